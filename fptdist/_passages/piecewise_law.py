"""The law of many trials that each have their own `Piecewise` input and only a few times."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from .._combinators.batch import Batch
from .._core.density.law import Follower, Function, Law, Logs, Side, log_of
from .._core.tolerance import Tolerance
from .._numerics.arrays import Floats, Indices
from .._time_dependent.density.galerkin._trials import solve_trials
from .._time_dependent.model.piecewise import TrialTable

# A solution that serves all times costs about as much as so many marches to one time each.
_MOST_TIMES = 64
# The digits that are added in turn, for trials whose neighbours happen to get another plan.
_OTHER_PLANS = 0.0, 0.37, 0.81, 1.3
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
        return self._completed(Batch.logpdf, t, self._logs("pdf", t))

    def logpdf_in_sum(self, t: Floats, floors: Floats) -> Floats:
        return self._completed(Batch.logpdf_in_sum, t, self._logs("pdf", t), floors)

    def logcdf(self, t: Floats) -> Floats:
        return self._completed(Batch.logcdf, t, np.minimum(self._logs("cdf", t), 0))

    def logsf(self, t: Floats) -> Floats:
        return self._completed(Batch.logsf, t, np.minimum(self._logs("sf", t), 0))

    def loghazard(self, t: Floats) -> Floats:
        # A hazard is of ordinary size however few paths are left, so both need all their digits.
        with np.errstate(invalid="ignore"):
            logs = self._logs("pdf", t, log_least=-np.inf) - self._logs("sf", t, log_least=-np.inf)
        return self._completed(Batch.loghazard, t, logs)

    def follower(self, logs: Logs) -> Follower:
        """A trial's change is that of its cheapest solution which gives the known value.

        That is smooth so long as the neighbour's solution has the same whole numbers in its plan.
        """

        def solved(law: PiecewiseLaw, rows: Indices, digits: float, **aim: Any) -> Floats:
            return law._loop(logs.function, rows, logs.t[rows], more_digits=digits, **aim)

        rows = np.flatnonzero(self._has_few_times())
        first = solved(self, rows, _OTHER_PLANS[0], known=logs.values[rows])
        is_looped = ~np.isnan(first[0])
        rows, first = rows[is_looped], first[:, is_looped]
        rest = np.setdiff1d(np.arange(len(logs.t)), rows, assume_unique=True)
        of_rest = None
        if rest.size:
            # The loop may have given these values in another way, which is not followed.
            plain, own = self._plain(rest), logs.take(rest)
            values = log_of(plain, own.function, own.t, own.floors)
            of_rest = plain.follower(own._replace(values=values))

        def changes(other: Law) -> Floats:
            found, left = logs.unknown(), rows
            if not isinstance(other, PiecewiseLaw):
                return found
            if of_rest:
                found[rest] = of_rest(other._plain(rest))
            for digits in _OTHER_PLANS:
                own = solved(self, left, digits, known=logs.values[left]) if digits else first
                moved = solved(other, left, digits, plans=own[1])
                is_same = moved[1] == own[1]
                found[left[is_same]], left = (moved[0] - own[0])[is_same], left[~is_same]
                if not left.size:
                    break
            return found

        return changes

    def _plain(self, index: Indices) -> Batch:
        return Batch(self._members, self._choice[index])

    def _completed(
        self, function: Callable[..., Floats], t: Floats, logs: Floats, *others: Floats
    ) -> Floats:
        """The logs, with those that are nan replaced by a function of the plain law."""
        if (rest := np.flatnonzero(np.isnan(logs))).size:
            logs[rest] = function(self._plain(rest), *(a[rest] for a in (t, *others)))
        return logs

    def _has_few_times(self) -> np.ndarray:
        return np.asarray(np.bincount(self._choice)[self._choice] <= _MOST_TIMES)

    def _logs(self, function: Function, t: Floats, **changes: Any) -> Floats:
        """The logs of a function, from the loop; nan where that doesn't serve."""
        logs, rows = np.full(len(t), np.nan), np.flatnonzero(self._has_few_times())
        logs[rows] = self._loop(function, rows, t[rows], **changes)[0]
        if function != "sf" and all(self._sides) and (rows := rows[np.isnan(logs[rows])]).size:
            # Rare arrivals need a tilt, which serves one side at a time.
            lower, upper = (
                self._loop(function, rows, t[rows], sides=_SIDES[side], **changes)[0]
                for side in ("lower", "upper")
            )
            with np.errstate(invalid="ignore"):
                logs[rows] = np.logaddexp(lower, upper)
        return logs

    def _loop(
        self,
        function: Function,
        index: Indices,
        t: Floats,
        known: Any = None,
        plans: Any = None,
        **changes: Any,
    ) -> Floats:
        """`solve_trials` for some elements. `changes` replace fields of its `Question`."""
        tolerance = self._tolerance
        question = {
            "is_density": function == "pdf",
            "sides": [counts != (function == "sf") for counts in self._sides],
            "survivors": function == "sf",
            "relative": tolerance.relative,
            "absolute": tolerance.absolute,
            "log_least": tolerance.log_least,
            "more_digits": 0.0,
            **changes,
        }
        return solve_trials(self._table, self._rows[index], t, question, known, plans)
