"""A Gauss–Markov process, a level and perhaps a barrier, as an `Equation`."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ..._numerics.arrays import EPS, ArrayFunction, Coefficient, Floats
from ..._utils.callables import array_function
from ..._utils.lazy import lazy
from .equation import Calendar, Equation, Signal, StateEnd, Times
from .gauss_markov import Factorised, Linear, Process, growth, not_increasing, step_between

# Exponentials of more than this overflow soon, in the user's functions if not here.
_LARGEST_EXPONENT = 200.0
# Moments that agree to this share, a hundredth of the error of a cdf, are those of one process.
_SAME_MOMENT = 1e-11


class Steady(NamedTuple):
    """The distance Z to the level follows dZ = (push + rate·Z) dt + sigma dB."""

    push: float
    rate: float
    sigma: float
    # From the level to the barrier, if there is one.
    width: float | None


class MovingLevelProblem(Equation):
    """The equation of a process's passage to a level. Y is X less `centre`, a function of time.

    `level` and `barrier` are on the user's clock. `sign` is 1 if the level starts above `x0`.
    """

    names = "a function of the process, the level or the barrier"

    def __init__(
        self,
        process: Process,
        x0: float,
        level: Coefficient,
        barrier: Coefficient | None,
        t0: float,
        calendar: Calendar,
    ) -> None:
        self.process, self.x0, self.t0 = process, x0, t0
        self.level = array_function(level, "level")
        self.barrier = None if barrier is None else array_function(barrier, "barrier")
        self.is_constant = not (callable(level) or callable(barrier) or self._varies())
        first = float(self.level(np.array(t0)))
        self.sign, gap = math.copysign(1.0, first - x0), abs(first - x0)
        if self.barrier is not None:
            floor = float(self.barrier(np.array(t0)))
            if x0 < floor - 1e-14 * (abs(floor) + gap):
                raise ValueError(
                    f"x0 ({x0}) must not be below the barrier, which starts at {floor}"
                )
            if first <= floor and gap:
                raise ValueError(f"level must start above the barrier ({floor}), not at {first}")
            if self.sign < 0:
                self.barrier = None  # The level shields it.
        ends = self._end(self.barrier, True), self._end(self.level, False)
        start = x0 - float(self.centre(np.zeros(1))[0])
        super().__init__(start, ends if self.sign > 0 else ends[::-1], calendar)

    def _end(self, function: ArrayFunction | None, reflects: bool) -> StateEnd:
        if function is None:
            return StateEnd(None)
        return StateEnd(lambda t: function(self.t0 + t) - self.centre(t), reflects, not reflects)

    def _varies(self) -> bool:
        return True

    def watch_functions(self) -> None:
        if not self.is_constant:
            super().watch_functions()

    def centre(self, t: Floats) -> Floats:
        return np.zeros(t.shape)

    def position(self, y: Floats) -> Floats:
        """The user's x at the horizon, which is the only time at which places are asked for."""
        return y + self.centre(np.array(self.calendar.horizon))

    def coordinate(self, x: Floats) -> Floats:
        return x - self.centre(np.array(self.calendar.horizon))

    def nearest(self, distance: float, t: float) -> tuple[float, float]:
        """The Y at this distance from the level, as the extremes of paths that are no nearer."""
        y = float(self.walls(np.array([t]))[-1][0]) - self.sign * distance
        return y, y

    def constants(self) -> tuple[float, float, float]:
        """The input, rate and sigma that the process has at first."""
        raise NotImplementedError

    def changes(self, constants: tuple[float, float, float], t: Floats) -> np.ndarray:
        """Whether the process no longer has these, at each time on the user's clock."""
        raise NotImplementedError

    def first_form(self) -> tuple[Steady, ArrayFunction] | None:
        """The time-homogeneous problem that this one begins as, and a test for departures from it.

        The level must itself follow the drift, up to a constant.
        """
        constants = push, rate, sigma = self.constants()
        if not sigma > 0:
            return None
        lapse = 0.0 if self.is_constant else self.motion_time
        first = self.level(self.t0 + np.array([0.0, lapse]))
        speed = (first[1] - first[0]) / growth(rate, lapse) if lapse else 0.0
        width = None if self.barrier is None else float(first[0] - self.barrier(np.array(self.t0)))

        def departs(t: Floats) -> np.ndarray:
            t = t[(rate * t < _LARGEST_EXPONENT) | (not speed)] if rate > 0 else t
            moved, t = growth(rate, t) if speed else 0.0, self.t0 + t
            levels = self.level(t)
            rounding = 1e-13 * (np.abs(first).max() + self.gap) * (1 + moved / lapse)
            odd = self.changes(constants, t)
            odd |= np.abs(levels - (first[0] + speed * moved)) > rounding
            if self.barrier is not None and width is not None:
                odd |= np.abs(levels - self.barrier(t) - width) > rounding + 1e-13 * width
            return np.asarray(odd)

        drift = push + rate * first[0]
        away = 0.0 if abs(speed - drift) < 1e-14 * abs(drift) else self.sign * (speed - drift)
        return Steady(float(away), rate, sigma, width), departs


class _LinearProblem(MovingLevelProblem):
    process: Linear

    def _varies(self) -> bool:
        return None in (self.process.constant_input, self.process.constant_sigma)

    def coefficients(self, y: Floats, times: Times) -> tuple[Floats, Floats]:
        t = self.t0 + times.inside
        return self.process.input(t) + self.process.rate * y, self.process.noise(t)

    def signal_parts(self, y: Floats, t: Floats) -> list[Signal]:
        process, parts = self.process, []
        if process.constant_input is None:
            parts.append((process.input(self.t0 + t), self.least_drift))
        if process.constant_sigma is None:
            parts.append((process.noise(self.t0 + t), 0.0))
        return parts + self.wall_signals(t)

    def free_steps(self, y: float, t: Floats) -> tuple[Floats, Floats, Floats]:
        lengths, rate = np.diff(t), self.process.rate
        middles = self.t0 + t[:-1] + lengths / 2
        with np.errstate(over="ignore", invalid="ignore"):
            shifts = (self.process.input(middles) + rate * y) * growth(rate, lengths)
            variances = self.process.noise(middles) * growth(2 * rate, lengths)
            return shifts, np.exp(rate * lengths), variances

    def constants(self) -> tuple[float, float, float]:
        t0 = np.array(self.t0)
        return float(self.process.input(t0)), self.process.rate, math.sqrt(self.process.noise(t0))

    def changes(self, constants: tuple[float, float, float], t: Floats) -> np.ndarray:
        push, _, sigma = constants
        odd = np.abs(self.process.input(t) - push) > 1e-14 * abs(push)
        return np.asarray(odd | (np.abs(self.process.noise(t) - sigma**2) > 1e-14 * sigma**2))


class _FactorisedProblem(MovingLevelProblem):
    """Y = X − m has the drift K'·Y and the squared sigma V·(log V − 2K)'.

    They are differentiated within each step, which so gives exactly the user's gain and variance.
    """

    process: Factorised

    def centre(self, t: Floats) -> Floats:
        return self.process.mean(self.t0 + t)

    def _clock(self, t: Floats) -> tuple[Floats, Floats, Floats, float]:
        """The variance, the log gain, the log of the Brownian clock, and that log's rounding."""
        _, variance, log_gain = self.process.moments(self.t0, 0.0, self.t0 + t)
        if not (variance > 0).all():
            raise not_increasing(self.t0 + float(t[np.argmin(variance)]))
        terms = self.process.size_of_variance(self.t0 + t[-1]) / variance.min()
        rounding = (
            4 * EPS * (1 + terms + 2 * np.abs(log_gain).max() + np.abs(np.log(variance)).max() / 4)
        )
        return variance, log_gain, np.log(variance) - 2 * log_gain, float(rounding)

    def coefficients(self, y: Floats, times: Times) -> tuple[Floats, Floats]:
        variance, log_gain, clock, rounding = self._clock(times.times)
        if (falling := np.diff(clock) < -100 * rounding).any():
            raise not_increasing(self.t0 + float(times.times[np.argmax(falling)]))
        least = 1e-3 * rounding / (times.times[-1] - times.times[0])
        pace = times.derivative(clock) if np.ptp(clock) > 100 * rounding else 0.0
        return times.derivative(log_gain) * y, variance * np.maximum(pace, least)

    def on_pieces(self, y: Floats, t: Floats, derivative: ArrayFunction) -> tuple[Floats, Floats]:
        _, variance, log_gain = self.process.moments(self.t0, 0.0, self.t0 + t)
        rate = derivative(log_gain)
        return rate * y, derivative(variance) - 2 * rate * variance

    def rounding(self, times: Times) -> float:
        *_, clock, rounding = self._clock(times.times)
        rises = np.diff(clock) / np.diff(times.times) * np.ptp(times.times)
        return 100 * rounding / max(float(rises.min()), rounding)

    def signal_parts(self, y: Floats, t: Floats) -> list[Signal]:
        _, variance, log_gain = self.process.moments(self.t0, 0.0, self.t0 + t)
        size = self.process.size_of_variance(self.t0)
        return [(variance, size), (log_gain, 1.0), *self.wall_signals(t)]

    def repeating_signals(self, y: Floats, t: Floats) -> Floats:
        """The mean, variance and gain of a short step stand for the coefficients."""
        before, after = (
            self.process.factors(self.t0 + s) for s in (t, t + 0.381966 * self.time_scale)
        )
        walls = [wall(self.t0 + t) for wall in (self.barrier, self.level) if wall]
        steps = np.array(step_between(before, after))
        if constants := self._first_wiener_constants:
            # The differences of factors that grow lose their digits, as this test doesn't.
            steps = np.where(self.changes(constants, self.t0 + t), steps, 1.0)
        return np.array([*walls, *steps])

    @lazy
    def _first_wiener_constants(self) -> tuple[float, float, float] | None:
        """The `constants`, if the process begins as a Wiener process."""
        constants, t = self.constants(), self.t0 + self.time_scale * np.array([0.13, 0.41, 0.77])
        return None if constants[1] or self.changes(constants, t).any() else constants

    def free_steps(self, y: float, t: Floats) -> tuple[Floats, Floats, Floats]:
        (_, variances, gains), sizes = self.process.unchecked_steps(self.t0 + t)
        # A variance that is only the rounding of its two terms is none.
        variances[np.abs(variances) < 32 * EPS * sizes] = 0.0
        return (gains - 1) * y, gains, variances

    def watch_functions(self) -> None:
        if not self.free_moments(self.start, np.array([0.0, self.time_scale / 4]))[1] > 0:
            raise not_increasing(self.t0)
        super().watch_functions()

    def constants(self) -> tuple[float, float, float]:
        lapse = self.time_scale
        mean, variance, log_gain = map(
            float, self.process.moments(self.t0, 0.0, np.array(self.t0 + lapse))
        )
        log_gain *= abs(log_gain) > 1e-14
        noise = max(variance, 0.0) / lapse / exprel(2 * log_gain)
        return mean / lapse / exprel(log_gain), log_gain / lapse, math.sqrt(noise)

    def changes(self, constants: tuple[float, float, float], t: Floats) -> np.ndarray:
        push, rate, sigma = constants
        # The user's own exponentials would overflow: the functions end there.
        t = np.minimum(t, self.t0 + _LARGEST_EXPONENT / abs(rate)) if rate else t
        found, elapsed = self.process.moments(self.t0, 0.0, t), t - self.t0
        mean, variance = push * growth(rate, elapsed), sigma**2 * growth(2 * rate, elapsed)
        log_gain, spread = rate * elapsed if rate else 0.0, variance + sigma**2 * self.time_scale
        return np.asarray(
            (np.abs(found.mean - mean) > _SAME_MOMENT * (np.abs(mean) + np.sqrt(spread)))
            | (np.abs(found.variance - variance) > _SAME_MOMENT * spread)
            | (np.abs(found.log_gain - log_gain) > _SAME_MOMENT * (np.abs(log_gain) + 1))
        )


def moving_level_problem(
    process: Process,
    x0: float,
    level: Coefficient,
    barrier: Coefficient | None,
    t0: float,
    calendar: Calendar,
) -> MovingLevelProblem:
    kind = _LinearProblem if isinstance(process, Linear) else _FactorisedProblem
    return kind(process, x0, level, barrier, t0, calendar)
