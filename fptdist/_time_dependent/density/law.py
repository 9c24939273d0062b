"""The law of the time of some outcomes, from any solver of the Fokker–Planck equation.

A function of t solves up to t and no further. An answer about all time reads the solver's
checkpoints until what may still arrive can't matter to it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp

from ..._core.density import quantiles
from ..._core.density.law import Follower, Law, Logs
from ..._numerics.arrays import EPS, ArrayFunction, Floats, log_complement
from ..._utils.callables import suppress_faults
from ..._utils.checks import all_finite
from ..._utils.lazy import lazy
from ..._utils.warning import muted, warn
from ..model.future import support_end
from ..model.probes import END_OF_TIME
from .hybrid import HybridNeighbour, HybridSolver
from .protocol import Solver
from .results import LOG_EXTINCT, Checkpoint, Outcomes, Rule

# The log of a share that is lost in rounding.
_ROUNDING = -37.0
_LOG_HALF = -math.log(2)
# What is left out of a probability is this many e-folds, or 1/70, below its tolerance.
_SAFETY = 4.3
# A survival is still a float, with all its digits, at this log.
_LOG_LEAST_FLOAT = LOG_EXTINCT + 50
# A tail that falls faster than this power of t where it is 1e-16 is taken to be exponential.
_STEEP = 16.0
# A table of quantiles needs pieces for every period, and is made for at most so many.
_TABULATED_PERIODS = 3000
# A tail whose survival has this relative error is no longer followed, but goes on as a power of t.
_NO_DIGITS = 1e-3
# A peak of the density takes a solver more than this many steps, and so knots.
_KNOTS_APART = 4


def first_checkpoint(solver: Solver, holds: Callable[[Checkpoint], bool]) -> Checkpoint:
    """The first at which a condition holds; or else the last."""
    return next(c for c in solver.checkpoints() if c.ending or holds(c))


def _is_followed(now: Checkpoint) -> bool:
    """Whether floats still hold a checkpoint's time, and its survival with some digits."""
    return now.t <= END_OF_TIME and now.log_survival > _LOG_LEAST_FLOAT and now.error < _NO_DIGITS


def time_by_which(solver: Solver, holds: Callable[[float], bool], log_negligible: float) -> float:
    """A time at which a condition holds, or after which less than exp(`log_negligible`) arrives.

    The condition may be costly, so it is tried at ever fewer of the checkpoints.
    """
    due = 0
    for index, checkpoint in enumerate(solver.checkpoints()):
        if checkpoint.log_remaining < log_negligible or (index == due and holds(checkpoint.t)):
            break
        if index == due:
            due += 1 + index // 8
    return checkpoint.t


class FokkerPlanckLaw(Law):
    """The law of the time of these `outcomes`. Paths that stop in another way never arrive."""

    def __init__(self, solver: Solver, outcomes: Outcomes) -> None:
        self.solver, self.outcomes = solver, outcomes

    @lazy
    def _others(self) -> Outcomes:
        """The other ways in which a path may stop."""
        ends = enumerate(self.solver.equation.ends)
        return tuple(k for k, end in ends if k not in self.outcomes and end.absorbs)

    @property
    def _negligible(self) -> float:
        """The log of the share of the arrivals that a probability or a moment may leave out."""
        return math.log(self.solver.tolerance.absolute) - _SAFETY

    @property
    def _none(self) -> float:
        """The same, if the survivors are then to be treated as if there were none."""
        return max(self.solver.tolerance.log_least + self._negligible, _ROUNDING)

    def logpdf(self, t: Floats) -> Floats:
        return self.solver.log_density(self.outcomes, t)

    def logpdf_in_sum(self, t: Floats, floors: Floats) -> Floats:
        return self.solver.log_density(self.outcomes, t, floors)

    def follower(self, logs: Logs) -> Follower | None:
        if not isinstance(solver := self.solver, HybridSolver):
            return None
        side, is_direct = self.outcomes[0], logs.function == "pdf" and len(self.outcomes) == 1
        sources = solver.sources(side, logs.t, logs.values) if is_direct else []
        parts = [(pair, own, logs.t[own]) for pair, own in sources]

        def changes(other: Law) -> Floats:
            found, near = logs.unknown(), getattr(other, "solver", None)
            if isinstance(near, HybridNeighbour) and near.centre is solver:
                for pair, own, t in parts:
                    found[own] = near.density_change(pair, side, t)
                if not all_finite(found):
                    rest = np.isnan(found)
                    found[rest] = logs.take(rest).change_in(other)
            return found

        return changes

    def _log_missing(self, t: Floats, floor: float) -> Floats:
        """The log of the probability of no arrival by t, with the solver's meaning of `floor`."""
        logs = self.solver.log_survival(t, floor)
        if not self._others:
            return logs
        return np.logaddexp(logs, self.solver.log_before(self._others, t, np.maximum(logs, floor)))

    def logcdf(self, t: Floats) -> Floats:
        logs = self.solver.log_before(self.outcomes, t)
        if (late := logs > _LOG_HALF).any():
            # The complement of the smaller tail has more digits, but none is promised of it here.
            logs[late] = log_complement(self._log_missing(t[late], 0.0))
        return logs

    def logsf(self, t: Floats) -> Floats:
        # By default, even a log of the sf that is nearly 0 has its digits.
        floor = -np.inf if self.solver.tolerance.log_least < _ROUNDING else 0.0
        logs = self.solver.log_before(self.outcomes, t, floor)
        late = logs > _LOG_HALF
        logs[~late] = log_complement(logs[~late])
        if late.any():
            logs[late] = self._log_missing(t[late], -np.inf)
        return logs

    def loghazard(self, t: Floats) -> Floats:
        return super().loghazard(t) if self._others else self.solver.log_hazard(self.outcomes, t)

    def _settled(
        self,
        if_escaped: float,
        otherwise: float,
        order: int = 0,
        unit: float = 1.0,
        most_error: float = math.inf,
    ) -> Checkpoint:
        """The checkpoint after which arrivals add little to those before it.

        The first two arguments are the logs of the share that they may add, if the survivors are
        known to escape and if not. Arrivals are weighted by the power `order` of t/`unit`. The
        search ends sooner if the survival's error passes `most_error`.
        """

        def holds(now: Checkpoint) -> bool:
            weight = order * max(math.log(now.t) - math.log(unit), 0.0)
            arrived = max(now.log_arrived[k] for k in self.outcomes)
            level = arrived + (if_escaped if now.escaped else otherwise)
            return now.log_remaining + weight < max(level, LOG_EXTINCT) or now.error > most_error

        return first_checkpoint(self.solver, holds)

    @lazy
    def _horizon(self) -> Checkpoint:
        """The checkpoint after which arrivals add nothing to the hit probability."""
        with suppress_faults():
            return self._settled(self._negligible, self._none)
        # Where paths can't be followed so far, it is enough to meet the tolerance.
        barely = math.floor(math.log(self.solver.tolerance.absolute))
        return self._settled(barely, barely)

    @lazy
    def _log_hit_and_miss(self) -> tuple[float, float]:
        """The logs of both chances, of which the larger gets its digits from the smaller."""
        solver, end = self.solver, np.array([self._horizon.t])
        log_hit = float(solver.log_before(self.outcomes, end)[0])
        missed = float(solver.log_before(self._others, end)[0])
        if self._horizon.escaped:
            missed = float(np.logaddexp(missed, solver.log_survival(end)[0]))
        if missed < _ROUNDING and not any(solver.equation.ends[k].counts for k in self._others):
            return 0.0, -math.inf
        if log_hit < missed:
            # It is rounded up, since the arrivals that are left out could tip a later cdf past it.
            if self._horizon.log_remaining > -math.inf:
                log_hit *= 1 - 2 * EPS
            return log_hit, float(log_complement(log_hit))
        # A side is never certain, even where the other is too rare to be followed.
        return float(log_complement(missed)), max(missed, LOG_EXTINCT)

    @property
    def log_hit(self) -> float:
        return self._log_hit_and_miss[0]

    @property
    def log_miss(self) -> float:
        return self._log_hit_and_miss[1]

    def logtail(self, t: Floats) -> Floats:
        if not (self.may_miss or self._others):
            return self.logsf(t)
        solver, outcomes = self.solver, self.outcomes
        survival, logs = solver.log_survival(t), np.full(t.shape, -np.inf)
        # Where no survivor is left in floats, the outcomes keep the shares that they have then.
        if (deep := (survival <= _LOG_LEAST_FLOAT) & (survival > -np.inf)).any():
            own, every = (
                solver.log_hazard(k, t[deep]) for k in (outcomes, outcomes + self._others)
            )
            logs[deep] = survival[deep] + own - every
        # The rest are integrated until what remains is exp(−20) of the least of them, but for
        # outcomes that are exp(−150) times as likely as others.
        last = t.max(initial=0.0)
        level = first_checkpoint(solver, lambda now: now.t > last).log_remaining
        floor = max(level - 150, LOG_EXTINCT)
        while True:
            level = max(level - 20, floor)
            stop = next(
                now.t
                for now in solver.checkpoints()
                if now.ending or (now.t > last and now.log_remaining <= level)
            )
            chosen = (survival > _LOG_LEAST_FLOAT) & (t < stop)
            logs[chosen] = solver.log_between(outcomes, t[chosen], stop)
            if (least := logs[chosen].min(initial=0.0)) > level + 19 or level == floor:
                return np.minimum(logs, self.log_hit)
            level = least

    def _checkpoints_to(self, stop: float) -> list[Checkpoint]:
        """All of them up to the one at `stop`. The solver is taken no further."""
        found = []
        for checkpoint in self.solver.checkpoints():
            found.append(checkpoint)
            if checkpoint.t >= stop:
                break
        return found

    @lazy
    def time_scale(self) -> float:
        """Roughly the median of the paths that arrive."""
        stop = self._horizon.t
        times = np.array([now.t for now in self._checkpoints_to(stop)])
        half = self.log_hit + _LOG_HALF
        logs = np.append(self.solver.log_before(self.outcomes, times[:-1], half), 0.0)
        after = int(np.argmax(logs >= half))
        # One stretch between checkpoints may span many powers of ten.
        times = np.geomspace(times[max(after - 1, 0)], min(times[after], END_OF_TIME), 32)
        logs = self.solver.log_before(self.outcomes, times[:-1], half)
        return float(min(times[np.argmax(np.append(logs, 0.0) >= half)], 0.9 * stop))

    @property
    def support_end(self) -> float:
        return support_end(self.solver.equation)

    def _power_between(self, earlier: float, later: float) -> float:
        """The power of t with which the rate of arrivals in log t falls between two times."""
        t = np.array([earlier, later])
        with muted():  # The phase of a period is lost by then, but it hardly changes the power.
            logs = self.solver.log_hazard(self.outcomes, t)
        logs = logs + self.solver.log_survival(t) + np.log(t)
        return float(-np.diff(logs)[0] / np.diff(np.log(t))[0])

    @lazy
    def tail_index(self) -> float:
        """The power of t that the tail has settled to; inf if it falls faster than any power."""
        index = math.inf
        for depth, most_error in ((_ROUNDING, math.inf), (4 * _ROUNDING, _NO_DIGITS)):
            earlier, later = (
                self._settled(share, share, most_error=most_error) for share in (0.7 * depth, depth)
            )
            if later.error > most_error:
                break
            outlast = later.t >= END_OF_TIME and not later.escaped
            if outlast and self.solver.log_survival(np.array([END_OF_TIME]))[0] > _ROUNDING:
                return 0.0
            if later.t < 3 * earlier.t or (later.ending and later.t < END_OF_TIME):
                return math.inf
            index = self._power_between(
                min(earlier.t, END_OF_TIME / 1e10), min(later.t, END_OF_TIME)
            )
            if not index < _STEEP * depth / _ROUNDING:
                return math.inf
        return round(index, round(-math.log10(self.solver.tolerance.relative)) + 1)

    def knots(self) -> Floats:
        return self.solver.knots(self._horizon.t)

    def knots_before(self, end: float) -> Floats:
        return self.solver.knots(end)[::_KNOTS_APART] if end < math.inf else self.knots()

    @property
    def fits_a_table(self) -> bool:
        return self._horizon.periods < _TABULATED_PERIODS

    # Quantiles need the solution only as far as they lie.

    def ppf(self, q: Floats) -> Floats:
        return self._invert(np.log(np.minimum(q, 1 - q)), q > 0.5)

    def isf(self, q: Floats) -> Floats:
        return self._invert(np.log(np.minimum(q, 1 - q)), q < 0.5)

    def _invert(self, log_p: Floats, from_above: Any) -> Floats:
        """The times at which the cdf, or where `from_above` the sf, is p."""

        def reached(end: float) -> Any:
            t = np.array([end])
            late = np.any(from_above) and self.logsf(t) <= log_p
            return np.where(from_above, late, np.all(from_above) or self.logcdf(t) >= log_p)

        # What may still arrive must be small beside the least of these probabilities.
        level = min(float(log_p.min(initial=0.0)) - _SAFETY, self._negligible)
        end = time_by_which(self.solver, lambda end: bool(reached(end).all()), level)
        times, finite = np.full(log_p.shape, np.inf), np.flatnonzero(reached(end))
        # The density only guides the search, so an error of 1e-3 of these probabilities will do.
        floor = np.median(log_p if log_p.size else 0) + math.log(
            1e-3 / self.solver.tolerance.relative
        )
        early = EarlyLaw(
            self, end, lambda t: self.solver.log_density(self.outcomes, t, floor - np.log(t))
        )
        times[finite] = quantiles.solve(early, log_p[finite], from_above[finite])
        return times

    # Moments come from the solver's own quadrature rule, which sums any number of periods.

    def _rule(self, order: int) -> Rule:
        """A rule for the law given τ < ∞, which reaches far enough for a moment of this order."""
        solver = self.solver
        end = self._settled(self._negligible, self._none, order, self.time_scale)
        if _is_followed(end) or self.tail_index == math.inf:
            times, logs, signs = solver.rule(self.outcomes, end.t)
            return Rule(times, logs - logsumexp(logs, b=signs), signs)
        # Floats end before the integral does. Beyond T, a density f that falls as t^(−α−1) adds
        # T^order·T·f(T)/(α − order), which is one more node.
        last = max(c.t for c in self._checkpoints_to(end.t) if _is_followed(c))
        times, logs, signs = solver.rule(self.outcomes, last)
        middle = math.sqrt(last) * math.sqrt(self.time_scale)
        excess = self._power_between(middle, last) - order
        beyond = self.logpdf(np.array([last]))[0] + math.log(last) - math.log(max(excess, 1e-300))
        times, logs = np.append(times, last), np.append(logs, beyond) - logsumexp(logs, b=signs)
        # The power that the latter half of that range shows tells how well it has settled.
        doubt = self._power_between(math.sqrt(middle) * math.sqrt(last), last) - order - excess
        terms = logs + order * np.log(times)
        error = math.exp(terms[-1] - logsumexp(terms)) * abs(doubt) / max(excess, 1e-300)
        if error > solver.tolerance.relative:
            warn(f"this moment is barely finite, and good only to about a relative {error:.0e}")
        return Rule(times, logs, np.append(signs, 1.0))

    def _moment(self, order: int, centre: float) -> float:
        if order >= self.tail_index:
            return math.inf
        times, logs, signs = self._rule(order)
        with np.errstate(divide="ignore", over="ignore"):
            terms = np.exp(logs + order * np.log(np.abs(times - centre)))
        return float(np.sum(signs * np.sign(times - centre) ** order * terms))

    def moment(self, order: int) -> float:
        return self._moment(order, 0.0)

    def central_moment(self, order: int) -> float:
        return self._moment(order, self.moment(1))

    def _is_discounted(self, rate: float, end: float) -> bool:
        """Whether the discount alone makes arrivals after `end` negligible beside earlier ones."""
        return bool(-rate * end / 2 < self.logcdf(np.array([end / 2]))[0] + _ROUNDING)

    def laplace(self, s: Floats) -> Floats:
        values = np.empty(s.shape)
        for i, rate in enumerate(s.tolist()):
            is_late = partial(self._is_discounted, rate)
            early = time_by_which(self.solver, is_late, _ROUNDING)
            times, logs, signs = self.solver.rule(self.outcomes, early, rate)
            values[i] = math.exp(max(logsumexp(logs - rate * times, b=signs), LOG_EXTINCT))
        return values


class EarlyLaw(Law):
    """A law up to `t_max`, with every later or missing path counted in its tail.

    A rougher `logpdf` than the law's own may be given.
    """

    log_hit = 0.0

    def __init__(self, law: Law, t_max: float, logpdf: ArrayFunction | None = None) -> None:
        self._law, self.t_max, self._logpdf = law, t_max, logpdf or law.logpdf

    @property
    def time_scale(self) -> float:
        return float(self.t_max / 4)

    def logpdf(self, t: Floats) -> Floats:
        return self._logpdf(t)

    def logcdf(self, t: Floats) -> Floats:
        return self._law.logcdf(t)

    def logtail(self, t: Floats) -> Floats:
        return self._law.logsf(t)
