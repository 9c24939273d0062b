"""The law of many trials that each have their own `Piecewise` input and only a few times."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from .._combinators.batch import Batch
from .._core.density.law import Law, Side
from .._core.tolerance import Tolerance
from .._numerics.arrays import Floats, Indices
from .._time_dependent.density.galerkin._trials import solve_trials
from .._time_dependent.model.piecewise import TrialTable

# A solution that serves all times costs about as much as so many marches to one time each.
_MOST_TIMES = 64
_SIDES = {None: (True, True), "lower": (True, False), "upper": (False, True)}


class PiecewiseLaw(Batch):
    """`plain`, but with the density and its tails from a compiled loop over the rows of `table`.

    The loop keeps nothing. What it can't assure, and every question about all time, is left to the
    solution of each trial that `plain` makes. `arrived` marks the trials whose time is 0.
    """

    def __init__(
        self, plain: Batch, table: TrialTable, side: Side | None, tolerance: Tolerance, arrived: Any
    ) -> None:
        super().__init__(plain._members, plain._choice.reshape(plain.shape))
        self._table, self._sides, self._tolerance = table, _SIDES[side], tolerance
        self._rows, self._ends = np.arange(len(self._choice)), np.where(arrived, 0.0, np.inf)

    def take(self, index: Indices) -> Law:
        twin = copy(self)
        twin._choice, twin._rows, twin.shape = self._choice[index], self._rows[index], index.shape
        return twin

    @property
    def t_max(self) -> Floats:
        return self._ends[self._rows]

    def logpdf(self, t: Floats) -> Floats:
        return self._completed(Batch.logpdf, t, self._arrivals(t, is_density=True))

    def logpdf_in_sum(self, t: Floats, floors: Floats) -> Floats:
        return self.logpdf(t)

    def logcdf(self, t: Floats) -> Floats:
        logs = np.minimum(self._arrivals(t, is_density=False), 0)
        return self._completed(Batch.logcdf, t, logs)

    def logsf(self, t: Floats) -> Floats:
        logs = np.minimum(self._survivors(t), 0)
        return self._completed(Batch.logsf, t, logs)

    def loghazard(self, t: Floats) -> Floats:
        # A hazard is of ordinary size however few paths are left, so both need all their digits.
        with np.errstate(invalid="ignore"):
            logs = self._arrivals(t, is_density=True, log_least=-np.inf)
            logs -= self._survivors(t, log_least=-np.inf)
        return self._completed(Batch.loghazard, t, logs)

    def _completed(
        self, function: Callable[[Batch, Floats], Floats], t: Floats, logs: Floats
    ) -> Floats:
        """The logs, with those that are nan replaced by a function of the plain law."""
        if (rest := np.flatnonzero(np.isnan(logs))).size:
            logs[rest] = function(Batch(self._members, self._choice[rest]), t[rest])
        return logs

    def _has_few_times(self) -> np.ndarray:
        return np.asarray(np.bincount(self._choice)[self._choice] <= _MOST_TIMES)

    def _arrivals(self, t: Floats, **question: Any) -> Floats:
        wanted = self._has_few_times()
        logs = self._loop(t, wanted, sides=self._sides, **question)
        if all(self._sides) and (rest := wanted & np.isnan(logs)).any():
            # Rare arrivals need a tilt, which serves one side at a time.
            both = [self._loop(t, rest, sides=_SIDES[s], **question) for s in ("lower", "upper")]
            with np.errstate(invalid="ignore"):
                logs[rest] = np.logaddexp(*both)[rest]
        return logs

    def _survivors(self, t: Floats, **question: Any) -> Floats:
        others = tuple(not counts for counts in self._sides)
        return self._loop(t, self._has_few_times(), sides=others, survivors=True, **question)

    def _loop(self, t: Floats, wanted: np.ndarray, **changes: Any) -> Floats:
        """The log of the answer to a `Question` of _trials.pyx; nan where it isn't `wanted`."""
        tolerance = self._tolerance
        question = {
            "is_density": False,
            "survivors": False,
            "relative": tolerance.relative,
            "absolute": tolerance.absolute,
            "log_least": tolerance.log_least,
            **changes,
        }
        logs = np.full(len(t), np.nan)
        logs[wanted] = solve_trials(self._table, self._rows[wanted], t[wanted], question)
        return logs
