"""The law of the passage time of any time-homogeneous diffusion.

E[exp(−sτ)] solves the backward equation (_shooting.pyx). It is inverted at the nodes of a table
(laplace_inversion.py) that holds the log of the density and the log of the odds cdf/tail. From
the odds, both tails have relative accuracy, and sum to the hit probability.
"""

import math
from typing import Any

import numpy as np
from scipy.special import log_expit

from ..._core.density import integrals, quantiles
from ..._core.density.law import Law, loghazard_of_smooth_tail
from ..._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from ..._numerics._extremes import extremes
from ..._numerics.arrays import Floats, log_complement
from ..._utils.lazy import lazy
from ...exceptions import AccuracyError
from ..model.diffusion import UNDERFLOW, Diffusion
from . import moments
from ._pieces import node_times
from .effort import Effort
from .far_tail import Tail, far_tail, power_tail
from .laplace_inversion import LaplaceInversion, OutOfReachError
from .lazy_table import WIDE_FROM, LazyTable

_DENSITY, _ODDS = 0, 1
# Power series need panels in proportion to the Péclet number; beyond this, quadrature is quicker.
_MAX_SERIES_PECLET = 3e4
_LOG_LARGEST = math.log(1e308)
# A well is deep if a stay in it outlasts a Brownian passage by this many e-folds.
_DEEP_WELL = 20.0
# The share of the paths that enter a well is known far better than this.
_SURE_SHARE = 1e-9


class DiffusionLaw(Law):
    """The law of a `Diffusion`'s passage time. The model's lock guards all that either computes."""

    def __init__(self, model: Diffusion, tolerance: Tolerance) -> None:
        if not 1e-140 < model.length < 1e140:
            raise AccuracyError("the times of this model are beyond floats; change its units")
        self._model, self._inverter, self._lock = model, LaplaceInversion(model), model.lock
        self._unit, self._effort = model.length**2, Effort.of(tolerance)
        self._log_unit = math.log(self._unit)
        self._power_tails: dict[float, Tail | None] = {}
        self._table = LazyTable(
            self._compute, self._too_wide, lambda: self._is_long_lived, self._lock, self._effort
        )
        # Before this time the law is Brownian, up to a factor, to a relative 1e-9 of its log.
        self._earliest = self._unit * min(1e-9, 3e-5 / max(model.peclet, 1))

    @property
    def log_hit(self) -> float:
        return self._model.log_hit

    @property
    def may_miss(self) -> bool:
        return self._model.may_miss

    @lazy
    def tail_index(self) -> float:
        return self._model.tail_index()

    @lazy
    def _log_longest_stay(self) -> float:
        cut = self._model.cut(UNDERFLOW)
        return self._model.space.log_longest_stay(cut)

    @property
    def _log_beyond_floats(self) -> float:
        """The log of a stay that is longer than any float, although its estimate is rough."""
        return _LOG_LARGEST + math.log1p(self._model.peclet) + 10

    @lazy
    def _is_long_lived(self) -> bool:
        """Whether the logs stay nearly straight in log t for tens of decades."""
        if self.tail_index < math.inf:
            return True
        return self._log_longest_stay > self._log_unit + 2 * WIDE_FROM

    @lazy
    def _bulk(self) -> tuple[float, float]:
        """The mean and relative spread of τ under the tilt exp(−sτ) that costs one e-fold.

        Unlike the moments, these exist for every law and ignore rare long excursions.
        """

        def cost(s: float) -> float:
            return self.log_hit - self._log_laplace(s)

        s, least = 1 / self._unit, 1 / self._inverter.latest
        for step in range(200):
            at_s = cost(s)
            if s == least:
                return 1 / least, 1.0
            if 0.5 < at_s < 2:
                break
            slope = math.log2(cost(2 * s) / at_s) if at_s > 1e-9 else 1.0
            factor = max(at_s, 1e-9) ** (-1 / min(max(slope, 0.5), 1))
            # The cost is level between an early burst and a rare escape, so stride across.
            stride = 1e-10 if step > 8 and at_s > 2 and slope < 1e-6 else 1.0
            s = max(s * factor * stride, least)
        spread = math.sqrt(max(2 * at_s - cost(2 * s), 1e-14))
        return max(at_s, 0.5) / s, spread / max(at_s, 0.5)

    @property
    def time_scale(self) -> float:
        return self._bulk[0]

    def _too_wide(self, left: float, right: float) -> bool:
        if right - left > 2:
            # A wide cell must end before floats do, and well before an escape from a well.
            escape = math.inf if self.tail_index < math.inf else self._log_longest_stay - 40
            if right + self._log_unit > min(escape, _LOG_LARGEST):
                return True
        if self._model.peclet < 100:
            return False
        centre, spread = math.log(self._bulk[0] / self._unit), self._bulk[1]
        return right - left > 16 * spread + 2 * max(left - centre, centre - right, 0)

    def _compute(self, left: float, right: float) -> tuple[Floats, Floats]:
        times = node_times(left, right, self._unit)
        try:
            tail = self._power_tail(left)
            logs, errors = tail(times) if tail else self._inverter.invert(times, self._effort)
        except OutOfReachError:
            logs, errors = self._far_tail(times)
        logs[1] -= logs[2]
        return logs[:2], errors

    @lazy
    def _far_tail(self) -> Tail:
        return far_tail(self._inverter, self._earliest)

    def _power_tail(self, u: float) -> Tail | None:
        """A power law that has set in by u = log(t/unit). It is tried at fixed times."""
        onset = WIDE_FROM
        while onset <= u and onset < math.log(self._inverter.latest) - self._log_unit:
            if onset not in self._power_tails:
                heavy, t = self.tail_index < math.inf, self._unit * math.exp(onset)
                self._power_tails[onset] = power_tail(self._inverter, t) if heavy else None
            if self._power_tails[onset]:
                return self._power_tails[onset]
            onset *= 2
        return None

    def _look_up(self, row: int, t: Floats, power: float) -> Floats:
        """A row of the table; before its start, t^power·exp(−length²/2t) continues it."""
        if extremes(t)[0] >= self._earliest:
            return self._table(row, np.log(t) - self._log_unit)
        late = np.maximum(t, self._earliest)
        with np.errstate(over="ignore"):
            fall = self._unit / 2 / t * (1 - t / late)
        return self._look_up(row, late, power) - fall + power * (np.log(t) - np.log(late))

    def logpdf(self, t: Floats) -> Floats:
        return self._look_up(_DENSITY, t, -1.5) + self.log_hit

    def logcdf(self, t: Floats) -> Floats:
        return np.asarray(log_expit(self._look_up(_ODDS, t, 0.5)) + self.log_hit)

    def logtail(self, t: Floats) -> Floats:
        return np.asarray(log_expit(-self._look_up(_ODDS, t, 0.5)) + self.log_hit)

    def loghazard(self, t: Floats) -> Floats:
        return loghazard_of_smooth_tail(self, t)

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        """The quantiles, each searched from its own side of any lull.

        Between an early burst and the escape from a deep well the table is dear, and holds none.
        """
        from_above = np.broadcast_to(from_above, log_p.shape)
        if not self._deep_well:
            return quantiles.solve(self, log_p, from_above)
        log_share, log_escape = self._deep_well
        # The share of the well's paths that have arrived, while that is small.
        escaped = log_share - np.where(from_above, log_p, log_complement(log_p))
        burst = self._unit / (1 + self._model.peclet)
        starts = np.where(escaped > 0, math.exp(min(log_escape, _LOG_LARGEST)), burst)
        times = np.full(log_p.shape, np.inf)
        is_trapped = log_escape + math.log(_SURE_SHARE) > self._log_beyond_floats
        found = ~(is_trapped & (escaped > _SURE_SHARE))
        times[found] = quantiles.solve(self, log_p[found], from_above[found], starts[found])
        return times

    @lazy
    def _deep_well(self) -> tuple[float, float] | None:
        """The logs of the share of arrivals that come by way of a deep well, and of about the time
        that they take. None if there is no such well.
        """
        cut = self._model.cut(self._effort.margin)
        space = self._model.space
        log_stay = space.log_longest_stay(cut)
        if log_stay < self._log_unit + _DEEP_WELL or self.tail_index < math.inf:
            return None
        log_share = min(space.log_hit_by_deepest_well(cut) - cut.log_total, 0.0)
        return log_share, log_stay - log_share

    def _log_laplace(self, s: float) -> float:
        with self._lock:
            cut = self._inverter.transform(50.0, 8 / s).cut
            return self._inverter.shooter.log_laplace(cut, s)

    def laplace(self, s: Floats) -> Floats:
        # E[exp(−sτ)] ≤ exp(Péclet − length·√(2s)), give or take a power.
        hopeless = (2 * self._model.peclet + 1e4) ** 2 / self._unit
        return np.exp(
            [self._log_laplace(max(r, 1e-300)) if r < hopeless else -np.inf for r in s.tolist()]
        )

    def _moment(self, order: int, central: bool, power: float = 1.0) -> float:
        """A moment to this power, with its sign. That may be a float although the moment is not."""
        peclet = self._model.peclet
        if order >= self.tail_index:
            return math.inf
        if peclet > _MAX_SERIES_PECLET:
            if self._log_longest_stay > self._log_beyond_floats:
                return math.inf
            if self._model.level_gap or self._bulk[0] < self._unit:
                unit = self.moment(1) if central else 1.0
                scaled = integrals.moment(self, order, unit * central, unit)
                return _rescaled(scaled, order * math.log(unit), power)
        with self._lock:
            cumulants, unit = moments.cumulants(self._inverter, order, self.tail_index)
        if np.isinf(cumulants).any():
            return math.inf
        if central:
            cumulants[0] = 0.0
        # The exponential of the cumulants' series, from f' = f·(log f)'.
        weighted, raw = cumulants * np.arange(1, order + 1), [1.0]
        with np.errstate(over="ignore"):
            for n in range(1, order + 1):
                raw.append(float(np.dot(weighted[:n], raw[::-1])) / n)
        return _rescaled(raw[-1], math.lgamma(order + 1) + order * math.log(unit), power)

    def moment(self, order: int) -> float:
        return self._moment(order, central=False)

    def central_moment(self, order: int) -> float:
        return self._moment(order, central=True)

    def central_root(self, order: int) -> float:
        return self._moment(order, central=True, power=1 / order)


def _rescaled(value: float, log_factor: float, power: float) -> float:
    with np.errstate(over="ignore", divide="ignore"):
        return math.copysign(np.exp(power * (np.log(abs(value)) + log_factor)), value)


class Never(Law):
    """The law of a level that no path reaches."""

    log_hit = -math.inf
    time_scale = 1.0

    def logpdf(self, t: Floats) -> Floats:
        return np.full(t.shape, -np.inf)

    logcdf = logtail = logpdf

    def laplace(self, s: Floats) -> Floats:
        return np.zeros(s.shape)

    def moment(self, order: int) -> float:
        return math.inf

    central_moment = moment


def passage_law(model: Diffusion | None, tolerance: Tolerance = DEFAULT_TOLERANCE) -> Law:
    """The law of a model; None stands for a level that is never reached."""
    return Never() if model is None else DiffusionLaw(model, tolerance)
