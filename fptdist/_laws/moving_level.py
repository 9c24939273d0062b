"""The law of a moving level: a Volterra solution, marched on demand, and its tail."""

import math
import threading
import warnings
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .._models.period import find_period
from .._numerics.arrays import Floats, log_complement
from .._numerics.chebyshev import Piecewise
from .._numerics.errors import AccuracyError, AccuracyWarning
from .equations import Equation
from .law import Law
from .tails import Exponential, Periodic, PowerLaw, Tail, log_density
from .volterra import NODES, WEIGHTS, Volterra

# Marching stops when this little is left, since its rounding would soon be all that is left.
_LAST_SURVIVORS = 1e-9
_PROMISE = 1e-7
# Values of the kernel: a few seconds.
_MAX_WORK = 2e8


class MovingLevelLaw(Law):
    """Times are solved for only as far as they are asked about."""

    # If set, a doubtful tail brings no warning: the owner reports `tail.error` instead.
    quiet = False

    def __init__(self, equation: Equation) -> None:
        self._equation, self._solver = equation, Volterra(equation)
        self.t_max = equation.schedule.end
        self._lock = threading.RLock()
        self._tail: Tail | None = None
        self._escapes = False
        self._next_review = 0.0
        self._snapshot: tuple[Piecewise, Piecewise] | None = None
        self._early_mass = float(np.exp(self._early_logcdf(np.array([self._solver.start]))[0]))

    # Marching.

    def _solve_until(self, t: float) -> tuple[Piecewise, Piecewise]:
        """The density and its integral, up to t or to the start of the tail."""
        with self._lock:
            solver = self._solver
            while self._tail is None and (solver.end <= t or not solver.series):
                solver.advance()
                self._snapshot, self._tail = None, self._find_tail()
            if self._snapshot is None:
                density = solver.density()
                self._snapshot = density, density.antiderivative(solver.start)
            return self._snapshot

    def _survival(self, t: float) -> tuple[float, float]:
        """The last edge by t, and the probability of not having arrived by then."""
        edges = self._solver.edges
        edge = max(int(np.searchsorted(edges, t, side="right")) - 1, 0)
        return edges[edge], 1 - self._solver.masses[edge]

    def _find_tail(self) -> Tail | None:
        solver, schedule = self._solver, self._equation.schedule
        end, left = solver.end, 1 - solver.masses[-1]
        if self.t_max - end < 2e-7 * end and left > 0:
            hazard = float(solver.density(len(solver.series) - 1)(end)) / left
            return PowerLaw(end, left, max(hazard * (self.t_max - end), 1e-9), 0.0, self.t_max)
        if left < _LAST_SURVIVORS:
            return self._extrapolate(max(left, 1e-16))
        if solver.masses[-2] - solver.masses[-1] > 1e-4 * left:
            # Above threshold the equation amplifies its errors, and they have now overtaken it.
            if left > 1e-5:
                raise AccuracyError(f"the law's equation is unstable beyond t = {end:.4g}")
            return Exponential(end, left, -math.log(left) / end, left)
        if end < self._next_review and solver.work < _MAX_WORK:
            return None
        self._next_review = 1.3 * end
        halfway = max(int(np.searchsorted(solver.edges, end / 2)) - 1, 0)
        arrived = solver.masses[-1] - solver.masses[halfway]
        risk = 1e-12 * min(solver.masses[-1], 1) + 1e-200
        if arrived < 10 * risk and schedule.is_safe_from(self._equation.chunks - 1, 100 * risk):
            self._escapes = True
            return Exponential(end, 1e-3 * risk, 1 / end, 0.0)
        if periodic := self._periodic_tail(left, arrived):
            return periodic
        if solver.work >= _MAX_WORK or end > 1e40 * schedule.crossing.time_scale:
            return self._extrapolate(left)
        return None

    def _extrapolate(self, left: float) -> Tail:
        """A power law or an exponential, whichever has described the latest decay better."""
        end = self._solver.end
        times, survivals = np.array([self._survival(end * share) for share in (0.25, 0.5, 1)]).T
        survivals[-1] = left
        falls = np.maximum(-np.diff(np.log(survivals)), 1e-300)
        with np.errstate(divide="ignore", invalid="ignore"):
            powers, rates = falls / np.diff(np.log(times)), falls / np.diff(times)
            misfits = np.nan_to_num(
                np.abs([powers[0] / powers[1] - 1, rates[0] / rates[1] - 1]), nan=1.0
            )
        error = left * min(float(misfits.min()), 1.0)
        if misfits[0] < min(misfits[1], 0.1):
            return PowerLaw(end, left, -float(powers[1]), error)
        if left < _LAST_SURVIVORS:
            # The hazard may be rising fast, so take its latest mean.
            latest = self._solver.masses[-1] - self._solver.masses[-2]
            rate = math.log1p(max(latest, left / 100) / left) / (end - self._solver.edges[-2])
            return Exponential(end, left, max(rate, float(np.nan_to_num(rates[1]))), error)
        return Exponential(end, left, float(rates[1]), error)

    def _periodic_tail(self, left: float, arrived: float) -> Periodic | None:
        """Once the hazard repeats itself, as the coefficients do."""
        equation, solver = self._equation, self._solver
        end, tables = solver.end, equation.tables
        has_mixed = tables.log_gain(end) < -20 or (tables.width(end) > 0 and left < 0.5)
        if not (has_mixed and arrived > 0 and end > 4 * solver.start):
            return None
        horizon = end * (1 + 12 / math.log1p(arrived / left))
        period = find_period(equation.schedule, tables, end, horizon)
        if period is None:
            return None
        first = max(int(np.searchsorted(solver.edges, end - 2 * period)) - 1, 0)
        density = solver.density(first)
        tail = Periodic(density, period, left, 0.0)
        times = np.linspace(end - period, end, 101)
        now = density(times)
        misfit = np.abs(density(times - period) * math.exp(-tail.decay) - now).max() / now.max()
        tail.error = left * float(misfit)
        return tail if tail.decay > 0 and tail.error < 3e-10 else None

    @property
    def tail(self) -> Tail:
        self._solve_until(math.inf)
        assert self._tail is not None
        return self._tail

    # Before the solution starts, the density is the forcing.

    def _early_logpdf(self, t: Floats) -> Floats:
        # Still earlier the tables' rounding shows, but the log goes as 1/t.
        later = np.maximum(t, 1e-6 * self._solver.start)
        with np.errstate(over="ignore"):
            return self._equation.log_forcing(self._equation.states(later)) * (later / t)

    def _early_logcdf(self, t: Floats) -> Floats:
        """Laplace's approximation."""
        logpdf = self._early_logpdf(t)
        with np.errstate(invalid="ignore"):
            slope = np.nan_to_num((logpdf - self._early_logpdf(t * (1 - 1e-6))) / 1e-6, nan=1.0)
        return logpdf + np.log(t) - np.log(np.maximum(slope, 1))

    # The law.

    def logpdf(self, t: Floats) -> Floats:
        density, _ = self._solve_until(float(t.max(initial=0.0)))
        values = log_density(density, t)
        early, late = self._outside(t, density)
        if early.any():
            values[early] = self._early_logpdf(t[early])
        if late.any():
            values[late] = self.tail.logpdf(t[late])
        return values

    def logcdf(self, t: Floats) -> Floats:
        density, integral = self._solve_until(float(t.max(initial=0.0)))
        total = integral(t) + self._early_mass
        early, late = self._outside(t, density)
        if late.any():
            total[late] -= self.tail.mass * np.expm1(
                self.tail.logtail(t[late]) - math.log(self.tail.mass)
            )
        values = np.log(np.clip(total, self._early_mass + 1e-320, 1))
        if early.any():
            values[early] = self._early_logcdf(t[early])
        return np.minimum(values, self.log_hit) if self._tail is not None else values

    def logsf(self, t: Floats) -> Floats:
        values = log_complement(self.logcdf(t))
        late = t > self._solver.end
        if late.any() and not self._escapes:
            values[late] = self.tail.logtail(t[late])
        return values

    def logtail(self, t: Floats) -> Floats:
        tail = self.tail
        if not self._escapes:
            return self.logsf(t)
        values = np.log(np.maximum(-self._integral_to_end(t), 0) + tail.mass)
        return np.minimum(np.where(t > tail.start, tail.logtail(t), values), self.log_hit)

    @cached_property
    def _integral_to_end(self) -> Piecewise:
        return self._solve_until(math.inf)[0].antiderivative(self._solver.end)

    def _outside(
        self, t: Floats, density: Piecewise
    ) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        early, late = t < density.edges[0], t > density.edges[-1]
        if late.any() and self.tail.error > _PROMISE and not self.quiet:
            warnings.warn(
                f"beyond t = {density.edges[-1]:.3g} this law is extrapolated, and its cdf is "
                f"good only to about {self.tail.error:.0e}",
                AccuracyWarning,
                stacklevel=2,
            )
        return early, late

    @property
    def log_hit(self) -> float:
        tail = self.tail
        return (
            math.log(self._solver.masses[-1] + self._early_mass + tail.mass)
            if self._escapes
            else 0.0
        )

    @property
    def tail_index(self) -> float:
        return self.tail.index

    @property
    def time_scale(self) -> float:
        tail, solver = self.tail, self._solver
        half = np.searchsorted(solver.masses, (solver.masses[-1] + tail.mass) / 2)
        return min(solver.edges[min(int(half), len(solver.series))], 0.9 * self.t_max)

    # Millions of periods are too many for quadrature, but their sums have closed forms.

    def _rule(self, density: Piecewise, start: float) -> tuple[Floats, Floats]:
        edges = np.append(start, density.edges[density.edges > start])
        half = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + half * (1 + NODES)
        return times.ravel(), (density(times) * half * WEIGHTS).ravel()

    def _periodic_moment(self, tail: Periodic, order: int, centre: float) -> float:
        times, weights = self._rule(self._solve_until(math.inf)[0], self._solver.start)
        phases, shares = self._rule(tail.density, tail.start - tail.period)
        turns, factors = tail.turns_rule()
        with np.errstate(over="ignore"):
            later = shares @ (phases[:, None] + turns * tail.period - centre) ** order @ factors
        return float(weights @ (times - centre) ** order + later)

    def moment(self, order: int) -> float:
        if isinstance(tail := self.tail, Periodic):
            return self._periodic_moment(tail, order, 0.0)
        return float(super().moment(order))

    def central_moment(self, order: int) -> float:
        if isinstance(tail := self.tail, Periodic):
            return self._periodic_moment(tail, order, self.moment(1))
        return float(super().central_moment(order))

    def laplace(self, s: Floats) -> Floats:
        tail = self.tail
        slow = isinstance(tail, Periodic) & (s * tail.start < 30)
        values = np.empty(s.shape)
        values[~slow] = super().laplace(s[~slow])
        if isinstance(tail, Periodic):
            times, weights = self._rule(self._solve_until(math.inf)[0], self._solver.start)
            phases, shares = self._rule(tail.density, tail.start - tail.period)
            rates = s[slow, None]
            repeats = 1 / np.expm1(tail.decay + s[slow] * tail.period)
            values[slow] = (
                np.exp(-rates * times) @ weights + np.exp(-rates * phases) @ shares * repeats
            )
        return values
