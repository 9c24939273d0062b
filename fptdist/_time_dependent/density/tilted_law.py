"""The law of an exit for many drifts at once, from a `Tilting` wherever that is accurate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._core.density.law import Follower, Law, Logs
from ..._numerics.arrays import Floats, Indices, Shape, log_complement, log_row_sum
from ..._numerics.gauss import gauss_legendre_between
from ..._utils.lazy import lazy
from ..model.equation import LOWER, UPPER
from ..model.future import support_end
from .results import Outcomes
from .tilt import GAUSS_NODES, LATEST_TILTED, LOG_UNSEEN, Tilting, TiltPanels

# So many sets, times the panels' nodes, take some tens of megabytes.
_SETS_AT_ONCE = 2048
# A tail that falls faster than this power of t, where the panels end, is taken to be exponential.
_STEEP = 27.0
# Where the tail falls as t^−α, the panels leave out about exp(−90·(1 − k/α)) of the k-th moment.
# That is below 1e-11 while k/α is below this.
_SAFE_ORDER = 0.7


class TiltedLaw(Law):
    """The law of an exit at `sides`. `columns` has a row of further drifts, and one of variances.

    `apart()` is the same law from a solution for each drift. It answers what the tilt can't: times
    at which that is too steep, and questions about all time if some paths may never leave.
    """

    def __init__(
        self,
        tilting: Tilting,
        sides: Outcomes,
        columns: Floats,
        shape: Shape,
        apart: Callable[[], Law],
        whole: Callable[[], Law] | None = None,
    ) -> None:
        self._tilting, self._sides, self._columns, self.shape = tilting, sides, columns, shape
        self._apart, self._taken_whole = apart, whole
        self.deadline = tilting.equation.calendar.horizon

    def take(self, index: Indices) -> Law:
        if not self.shape:
            return self
        return TiltedLaw(
            self._tilting,
            self._sides,
            self._columns[:, index],
            index.shape,
            lambda: self._apart().take(index),
            lambda: self._whole.take(index),
        )

    def _on(self, panels: TiltPanels | None) -> Law:
        if panels is None:
            return self._apart()
        return _PanelLaw(self._tilting, panels, self._sides, self._columns, self.shape)

    @lazy
    def _whole(self) -> Law:
        """The law for questions about all time."""
        return self._taken_whole() if self._taken_whole else self._on(self._tilting.panels)

    def follower(self, logs: Logs) -> Follower:
        def changes(other: Law) -> Floats:
            is_near = isinstance(other, TiltedLaw) and other._tilting.is_neighbour
            return logs.change_in(other) if is_near else logs.unknown()

        return changes

    def logpdf(self, t: Floats) -> Floats:
        return self.logpdf_in_sum(t, None)

    def logpdf_in_sum(self, t: Floats, floors: Floats | None) -> Floats:
        times = np.minimum(t, LATEST_TILTED)
        logs = self._tilting.log_density(self._sides, times, *self._columns, floors=floors)
        return self._apart().logpdf(t) if logs is None else logs

    def _log_before(self, t: Floats) -> Floats:
        """The log of the cdf, from no later time than it must."""
        return self._on(self._tilting.panels_to(float(t.max(initial=0.0)))).logcdf(t)

    def logcdf(self, t: Floats) -> Floats:
        logs = self._log_before(t)
        # A log near 0 gets its digits from the sf.
        if (late := np.flatnonzero(logs > -1e-3)).size and self._tilting.panels:
            logs[late] = log_complement(self._whole.take(late).logsf(t[late]))
        return logs

    def logsf(self, t: Floats) -> Floats:
        logs, tolerance = log_complement(self._log_before(t)), self._tilting.tolerance
        if (late := np.flatnonzero(logs < math.log(tolerance.absolute / tolerance.relative))).size:
            logs[late] = self._whole.take(late).logsf(t[late])
        return logs

    def logtail(self, t: Floats) -> Floats:
        return self._whole.logtail(t)

    @property
    def log_hit(self) -> Any:
        return self._whole.log_hit

    @property
    def log_miss(self) -> Any:
        return self._whole.log_miss

    @property
    def time_scale(self) -> Any:
        return self._whole.time_scale

    @property
    def support_end(self) -> float:
        return support_end(self._tilting.equation)

    def knots(self) -> Floats:
        return self._whole.knots()

    def knots_before(self, end: float) -> Floats:
        return self._on(self._tilting.panels_to(end)).knots_before(end)

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        return self._whole.quantile(log_p, from_above)

    def _for_moment(self, order: float) -> Law:
        """The panels serve only a moment to which their last times add nothing."""
        if (panels := self._tilting.panels) and panels.is_complete:
            end, bound = float(panels.edges[-1]), self._tilting.log_survival_bound
            if not order < _SAFE_ORDER * (bound(end / math.e) - bound(end)):
                return self._apart()
        return self._whole

    @property
    def tail_index(self) -> Any:
        return self._for_moment(_SAFE_ORDER * _STEEP).tail_index

    def moment(self, order: int) -> Any:
        return self._for_moment(order).moment(order)

    def central_moment(self, order: int) -> Any:
        return self._for_moment(order).central_moment(order)


class _PanelLaw(Law):
    """The tilted law of the exits that lie within `panels`. Later ones count as never arriving."""

    def __init__(
        self,
        tilting: Tilting,
        panels: TiltPanels,
        sides: Outcomes,
        columns: Floats,
        shape: Shape,
        masses: Floats | None = None,
    ) -> None:
        self._tilting, self._panels, self._sides = tilting, panels, sides
        self._columns, self.shape = columns, shape
        # The log of the probability of each exit, by set, side and panel.
        self._masses = masses if masses is not None else self._for_sets(self._masses_of)

    def take(self, index: Indices) -> Law:
        if not self.shape:
            return self
        columns, masses = self._columns[:, index], self._masses[index]
        return _PanelLaw(self._tilting, self._panels, self._sides, columns, index.shape, masses)

    def _for_sets(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """Evaluate `function(drifts, variances)` with the sets along the first of three axes."""
        distinct, choice = np.unique(self._columns, axis=1, return_inverse=True)
        rows = [
            function(*distinct[:, first : first + _SETS_AT_ONCE, None, None])
            for first in range(0, distinct.shape[1] or 1, _SETS_AT_ONCE)
        ]
        return np.concatenate(rows)[choice.ravel()]

    def _masses_of(self, drifts: Floats, variances: Floats) -> Floats:
        sides = [log_row_sum(self._panels.tilted((k,), drifts, variances)) for k in (LOWER, UPPER)]
        return np.stack(sides, axis=1)

    @lazy
    def _own_masses(self) -> Floats:
        return np.asarray(np.logaddexp.reduce(self._masses[:, self._sides], axis=1))

    def _per_set(self, values: Floats) -> Any:
        return values if self.shape else float(values[0])

    @lazy
    def log_hit(self) -> Any:
        hit = log_row_sum(self._own_masses)
        if not self._panels.is_complete:
            return self._per_set(np.minimum(hit, 0.0))
        if len(self._sides) == 2:
            return self._per_set(np.zeros(hit.shape))
        # A side that is nearly certain gets its digits from the other.
        missed = log_row_sum(self._masses[:, 1 - self._sides[0]])
        return self._per_set(np.where(hit < missed, hit, log_complement(missed)))

    @property
    def log_miss(self) -> Any:
        missed = np.atleast_1d(log_complement(self.log_hit))
        if self._panels.is_complete and len(self._sides) == 2:
            return self._per_set(missed)
        # Arrival is not certain, even where what is missed is too rare to be seen.
        return self._per_set(np.maximum(missed, LOG_UNSEEN))

    @property
    def time_scale(self) -> Any:
        heaviest = np.argmax(self._own_masses, axis=1)
        return self._per_set(self._panels.times[heaviest, GAUSS_NODES // 2])

    def knots(self) -> Floats:
        return self._panels.edges

    def logpdf(self, t: Floats) -> Floats:
        logs = self._tilting.log_density(self._sides, np.minimum(t, LATEST_TILTED), *self._columns)
        # A tilt is too steep only beyond the panels, where nothing is counted.
        return np.full(t.shape, -np.inf) if logs is None else logs

    def _log_part(self, t: Floats, after: bool) -> Floats:
        """The log of the probability of an exit by t, or `after` it."""
        panels, negligible = self._panels, self._tilting.log_negligible
        edges, every, t = (
            panels.edges,
            np.arange(len(panels.times)),
            np.minimum(t, LATEST_TILTED / 2),
        )
        panel = np.clip(np.searchsorted(edges, t) - 1, 0, every[-1])
        whole = every > panel[:, None] if after else every < panel[:, None]
        inside = np.clip(t, edges[0], edges[-1])
        nodes, weights = gauss_legendre_between(inside, edges[panel + after], GAUSS_NODES)
        log_weights, sets = np.log(np.abs(weights) + 1e-300), self._columns[..., None]
        own = [panels.log_density(k, nodes, *sets) + log_weights for k in self._sides]
        logs = log_row_sum(np.hstack([np.where(whole, self._own_masses, LOG_UNSEEN), *own]))
        # Beyond the promise the density may be steeper than the panels follow. Its integral is
        # then about t·density over the slope of its log in log t.
        beyond = panels.is_complete & ((t >= edges[-1]) | (logs < negligible + 15))
        if (steep := np.flatnonzero(beyond if after else logs < negligible)).size:
            law, t, step = self.take(steep), t[steep], 1e-7 if after else -1e-7
            here, there = law.logpdf(t), law.logpdf(t * (1 + step))
            with np.errstate(invalid="ignore"):
                slope = np.nan_to_num((here - there) / 1e-7, nan=1.0, posinf=1e7)
                guess = here + np.log(t) - np.log(np.maximum(slope, 1))
            logs[steep] = np.where((slope > _STEEP) | (t >= edges[-1]) & after, guess, logs[steep])
        return logs

    def logcdf(self, t: Floats) -> Floats:
        logs = self._log_part(np.minimum(t, self._panels.edges[-1]), False)
        return np.asarray(np.minimum(logs, self.log_hit))

    def logtail(self, t: Floats) -> Floats:
        last = math.inf if self._panels.is_complete else self._panels.edges[-1]
        logs = self._log_part(np.minimum(t, np.nextafter(last, 0)), True)
        return np.where(t < last, np.minimum(logs, self.log_hit), -np.inf)

    def _moment(self, order: int, central: bool) -> Any:
        times = np.tile(self._panels.times, len(self._sides)).ravel()

        def of(drifts: Floats, variances: Floats) -> Floats:
            logs = self._panels.tilted(self._sides, drifts, variances).reshape(-1, len(times))
            weights = np.exp(logs - log_row_sum(logs)[:, None])
            centre = (weights @ times)[:, None] * central
            return np.asarray(np.sum(weights * (times - centre) ** order, axis=1))

        return self._per_set(self._for_sets(of))

    def moment(self, order: int) -> Any:
        return self._moment(order, False)

    def central_moment(self, order: int) -> Any:
        return self._moment(order, True)
