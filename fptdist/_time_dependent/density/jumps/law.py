"""The law of the time at which a jump diffusion leaves by some of its ends."""

import math
from typing import Any

import numpy as np

from ...._core.density import doubt, quantiles
from ...._core.density.law import Law
from ...._core.tolerance import DEFAULT_TOLERANCE
from ...._numerics.arrays import Floats, log_complement
from ...._utils.lazy import lazy
from ...._utils.warning import warn
from ...model.equation import LOWER, UPPER
from ...model.future import support_end, unknown_future
from ..law import EarlyLaw
from ..results import Outcomes
from .generator import FLUX, INSIDE, LEFT
from .solver import JumpSolver
from .stationary import Stationary

# The relative error is promised down to this probability; below, the absolute error at that size.
_LEAST_RELATIVE = 1e-3
# A cdf is flat once it grows by less than this share in an e-fold of time.
_FLAT = 1e-6
# Paths that are on their way after so many doublings of the model's time are not waited for.
_DOUBLINGS = 40
# The highest order of a moment that is tried for being infinite.
_HIGHEST_ORDER = 4


def _log(values: Any) -> Any:
    with np.errstate(divide="ignore"):
        return np.log(values)


class JumpLaw(Law):
    """The law of leaving by one of these `outcomes`. Paths that stop elsewhere never arrive.

    The answers will be divided by the probability `condition`, and are accurate beside it.
    """

    def __init__(self, solver: JumpSolver, outcomes: Outcomes, condition: float = 1.0) -> None:
        self._solver, self._outcomes, self._condition = solver, outcomes, condition
        self._equation, self._horizon = solver.equation, solver.equation.calendar.horizon
        # Whether answers about all time come from linear systems, which know of no deadline.
        self._is_stationary = self._equation.is_constant and self._horizon == math.inf
        self._others = tuple(side for side in (LOWER, UPPER) if side not in outcomes)
        self._arrived = [LEFT + side for side in outcomes]
        self._missing = [INSIDE, *(LEFT + side for side in self._others)]

    def _read(self, columns: list[int], t: Floats, unit: Any, judged: bool = True) -> Floats:
        """A sum of readings, whose absolute error is measured in `unit`. It warns if it must.

        If the value is `judged`, and not just a means to another, doubt about its log is reported.
        """
        tolerance, asked = self._solver.tolerance, doubt.current.get() if judged else None
        unit = np.broadcast_to(unit, t.shape)
        is_default, insists = tolerance == DEFAULT_TOLERANCE, asked and asked.insists
        least = tolerance.least_probability if insists or not is_default else _LEAST_RELATIVE

        def allowed(values: Floats, chosen: Any, least: float = least) -> Floats:
            values, own = np.abs(values), unit[chosen]
            relative = tolerance.relative * np.maximum(values, least * own)
            return np.minimum(relative, 10 * tolerance.absolute * np.maximum(values, own))

        values, errors = self._solver.read(columns, np.minimum(t, self._horizon), allowed)
        promised = allowed(values, ..., max(least, _LEAST_RELATIVE))
        if (missed := ~(errors <= promised)).any():
            worst = int(np.argmax(np.where(missed, errors / promised, 0.0)))
            warn(
                f"with these jumps the error at t = {t[worst]:.4g} may be {errors[worst]:.0e}, in "
                f"a value of {values[worst]:.3g}; with_tolerance asks for less"
            )
        if not (asked and asked.in_logs):
            return np.where(values > errors, values, 0.0)
        doubtful = errors > tolerance.relative * values
        if not is_default:
            doubtful &= values + errors > tolerance.least_probability * unit
        below = errors[doubtful & ~missed].max(initial=0.0) / tolerance.relative / self._condition
        asked.below = max(asked.below, below)
        return np.maximum(values, errors)

    def _density(self, t: Floats, unit: Any, judged: bool = True) -> Floats:
        unit = unit / np.maximum(t, self._equation.motion_time)
        return self._read([FLUX + side for side in self._outcomes], t, unit, judged)

    def logpdf(self, t: Floats) -> Floats:
        return np.where(t <= self._horizon, _log(self._density(t, self._condition)), -np.inf)

    @property
    def log_first_density(self) -> float:
        return float(_log(sum(map(self._solver.first_flux, self._outcomes))))

    def logcdf(self, t: Floats) -> Floats:
        logs = _log(self._read(self._arrived, t, self._condition))
        if (late := logs > -0.1).any():
            logs[late] = np.log1p(-self._read(self._missing, t[late], 1.0, judged=False))
        if (flat := self._is_flat(t, np.exp(logs))).any():
            logs[flat] = self.log_hit + np.log1p(-np.exp(self.logtail(t[flat]) - self.log_hit))
        return np.asarray(logs)

    def _is_flat(self, t: Floats, arrived: Floats) -> Any:
        """Where the cdf has all but reached a limit below 1, and rounding would make it waver."""
        flat = (t > self._equation.motion_time) & self._equation.is_constant
        if flat.any():
            densities = self._density(t[flat], 1.0, judged=False)
            flat[flat] = t[flat] * densities < _FLAT * arrived[flat]
        return flat & (flat.any() and self.may_miss)

    def logsf(self, t: Floats) -> Floats:
        arrived = self._read(self._arrived, t, 1.0, judged=False)
        logs = np.log1p(-np.minimum(arrived, 0.5))
        if (late := arrived > 0.5).any():
            logs[late] = _log(self._read(self._missing, t[late], 1.0))
        if (flat := self._is_flat(t, arrived)).any():
            logs[flat] = np.logaddexp(self.log_miss, self.logtail(t[flat]))
        return np.asarray(logs)

    def loghazard(self, t: Floats) -> Floats:
        logsf = doubt.returns_logs(self.logsf)(t)
        return np.asarray(
            _log(self._density(t, np.maximum(np.exp(logsf), 1e-20), judged=False)) - logsf
        )

    def logtail(self, t: Floats) -> Floats:
        if not self.may_miss:
            return self.logsf(t)
        hit = math.exp(self.log_hit)
        rest = hit - self._read(self._arrived, t, self._condition, judged=False)
        # Late, that difference is rounding.
        if not self._equation.is_constant:
            rest = np.minimum(rest, self._read([INSIDE], t, 1.0, judged=False))
        elif (late := rest < _LEAST_RELATIVE * hit).any():
            values, errors = self._solver.later(self._outcomes, t[late])
            rest[late] = values * (values > errors)
        return np.asarray(_log(np.maximum(rest, 0.0)))

    @lazy
    def _end(self) -> float:
        """A time by which hardly a path is left, or else the horizon."""
        if self._horizon < math.inf:
            return self._horizon
        equation, negligible = self._equation, 0.01 * self._solver.tolerance.absolute
        t = np.array([equation.motion_time])
        far = [] if equation.open_side is None else [LEFT + equation.open_side]
        for _ in range(_DOUBLINGS):
            # These need no more than the first two rungs, for which any error will do.
            inside, lost = (
                self._solver.read(columns, t, lambda *_: np.ones(1))[0][0] if columns else 0.0
                for columns in ([INSIDE], far)
            )
            if inside + lost < negligible:
                return float(t[0])
            if lost > 0.1 * inside + negligible:
                break
            t *= 2 if inside > 1e-3 else 1.25
        raise unknown_future(float(t[0]))

    def _probability(self, ends: Outcomes) -> float:
        """The probability of ever leaving by one of these ends."""
        if self._is_stationary:
            return self._stationary.probability(ends)
        columns = [LEFT + side for side in ends] + [INSIDE] * (ends != self._outcomes)
        return float(self._read(columns, np.array([self._end]), self._condition, judged=False)[0])

    @lazy
    def _stationary(self) -> Stationary:
        return Stationary(self._solver)

    def _may_leave(self, side: int) -> bool:
        equation = self._equation
        if side != equation.open_side:
            return not equation.turns_back(side)
        return equation.is_constant and self._stationary.escapes(side)

    @lazy
    def _log_hit_and_miss(self) -> tuple[float, float]:
        """The logs of both chances, of which the larger gets its digits from the smaller."""
        # Finding the end of a model that depends on time shows that no path is left.
        has_deadline = not self._is_stationary and self._end == self._horizon
        if not (has_deadline or any(map(self._may_leave, self._others))):
            return 0.0, -math.inf
        if (hit := self._probability(self._outcomes)) < 0.9:
            return float(_log(hit)), math.log1p(-hit)
        log_miss = math.log(max(self._probability(self._others), 1e-300))
        return float(log_complement(log_miss)), log_miss

    @property
    def log_hit(self) -> float:
        return self._log_hit_and_miss[0]

    @property
    def log_miss(self) -> float:
        return self._log_hit_and_miss[1]

    def _time_of(self, probability: float) -> float:
        """The model's time, doubled until so many paths have arrived or no more will."""
        t = np.array([self._equation.motion_time])
        while (
            arrived := self._read(self._arrived, t, self._condition, judged=False)[0]
        ) < probability:
            # A time-dependent model looks far ahead only if paths are slow to arrive.
            is_slow = self._is_stationary or t[0] > 30 * self._equation.motion_time
            if is_slow and (probability >= math.exp(self.log_hit) or t[0] > 1e290):
                break
            t *= 2 if arrived > 1e-3 * probability or not is_slow else 8
        return float(t[0])

    @lazy
    def time_scale(self) -> float:
        return min(self._time_of(math.exp(self.log_hit) / 2), self._horizon / 2)

    def ppf(self, q: Floats) -> Floats:
        if self._is_stationary or not q.size or q.max() > 0.99:
            return super().ppf(q)
        # These quantiles need the solution only as far as they lie.
        end, times = self._time_of(float(q.max())), np.full(q.shape, np.inf)
        finite = np.log(q) <= self.logcdf(np.array([end]))
        from_above = np.zeros(finite.sum(), dtype=bool)
        times[finite] = quantiles.solve(EarlyLaw(self, end), np.log(q[finite]), from_above)
        return times

    @property
    def support_end(self) -> float:
        return support_end(self._equation) if self._equation.moves else math.inf

    def knots(self) -> Floats:
        return np.empty(0) if self._equation.is_constant else self.knots_before(self._end)

    def knots_before(self, end: float) -> Floats:
        if self._equation.is_constant or end == math.inf:
            return super().knots_before(end)
        return self._equation.time_edges(end)[1:]

    @lazy
    def tail_index(self) -> float:
        """The lowest whole order at which a moment is infinite."""
        orders = range(1, _HIGHEST_ORDER + 1) if self._is_stationary else ()
        return next(
            (k for k in orders if not self._stationary.is_finite(self._outcomes, k)), np.inf
        )

    def moment(self, order: int) -> Any:
        if not self._is_stationary:
            return super().moment(order)
        return self._stationary.moment(self._outcomes, order, False)

    def central_moment(self, order: int) -> Any:
        if not self._is_stationary:
            return super().central_moment(order)
        return self._stationary.moment(self._outcomes, order, True)

    def laplace(self, s: Floats) -> Floats:
        if not self._is_stationary:
            return super().laplace(s)
        return np.array([self._stationary.laplace(self._outcomes, rate) for rate in s.tolist()])
