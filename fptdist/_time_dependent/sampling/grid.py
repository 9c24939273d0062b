"""Passage times on a grid: the first of its times at which a path is found beyond a wall.

A Gauss–Markov process takes exact steps, and any other Euler's. With the bridge, a path also stops
with the probability exp(−2·before·after/variance) that it touched a wall between two times.

A heavy tail would need endless steps. So late steps grow with the time, wherever the process is a
Brownian motion and the walls are all but straight; the bridge then finds the crossings.
"""

import math
from abc import abstractmethod

import numpy as np

from ..._core.sampling._kernel import Streams
from ..._core.sampling.sampler import Sampler, Task
from ..._numerics.arrays import Floats, Records
from ..._utils.callables import suppress_faults
from ...exceptions import AccuracyError
from ...methods import Grid
from ..model.equation import LOWER, SIGNS, UPPER, Equation
from ..model.moving_level import MovingLevelProblem
from ..model.probes import probe_times
from ..model.typed_equation import TypedEquation
from ._paths import cross_grid
from .marching import Marcher

# Nanoseconds: an exact step, and one that calls the user's functions.
_EXACT_COST, _EULER_COST = 6.0, 40.0
# Steps may be long after this many time scales, and ten times as many steps. So many of them then
# double the time.
_LONG_FROM, _LONG_STEPS = 100, 64
# Shares of the paths' range at which the coefficients must agree, closer together near its ends.
_PLACES = np.array([1e-6, 1e-4, 1e-2, 0.3, 0.7, 1 - 1e-2, 1 - 1e-4, 1 - 1e-6])
_STEP = np.dtype(
    [(name, float) for name in ("time", "gain", "deviation", "shift", "before", "after", "push")]
)


class _OnGrid(Marcher):
    """Paths that take `steps_at_once` steps in each stretch, unless it is one of long steps."""

    steps_at_once: int
    # So many stretches take about five seconds, however few paths are left.
    most_stretches: int

    def __init__(self, equation: Equation, first_place: float, options: Grid) -> None:
        super().__init__(equation, first_place)
        self.options = options
        # For each stretch so far: its first step's number, and that from which steps may be long.
        self._stretches = {0: (0.0, _LONG_FROM * max(equation.motion_time / options.dt, 10))}

    @abstractmethod
    def advance(
        self, elapsed: Floats, bridge: bool, paths: Records, rng: np.random.Generator, task: Task
    ) -> None:
        """Take the paths through the steps between these times."""

    def cross(self, index: int, paths: Records, rng: np.random.Generator, task: Task) -> float:
        if index == 0:
            self.equation.verify()
        (first, long_from), dt = self._stretches[index], self.options.dt
        is_long = first >= long_from and self._is_brownian(first * dt)
        stride, count = (first // _LONG_STEPS, _LONG_STEPS) if is_long else (1, self.steps_at_once)
        steps = first + stride * np.arange(count + 1.0)
        if first >= long_from and not is_long:
            long_from = 1.5 * first
        self._stretches[index + 1] = float(steps[-1]), long_from
        elapsed = np.unique(np.minimum(dt * steps, self.equation.calendar.horizon))
        self.advance(elapsed, self.options.bridge or is_long, paths, rng, task)
        return float(elapsed[-1])

    def _is_brownian(self, t: float) -> bool:
        """Whether until 2t the paths are Brownian, and the walls straight, across each long step.

        A wall that is off by δ moves the cdf by about δ·gap/(sigma²·t), which must be well below
        the grid's own bias.
        """
        equation, step = self.equation, t / _LONG_STEPS
        times = probe_times(t, min(2 * t, max(equation.calendar.horizon, t)), equation.time_scale)
        with suppress_faults(), np.errstate(all="ignore"):
            walls, noise = equation.walls(times), equation.free_steps(equation.start, times)[2]
            spread = math.sqrt(abs(noise.sum()))
            low, high = (
                float(end.wall(times[:1])[0]) if end.wall else walls[0][0] + 8 * sign * spread
                for sign, end in zip(SIGNS, equation.ends, strict=True)
            )
            places = low + (high - low) * _PLACES
            found = np.array([equation.free_steps(y, times) for y in places.tolist()])
            drifts, variances = found[:, 0] / np.diff(times), found[:, 2] / np.diff(times)
            chords = np.linspace(times[0], times[-1], _LONG_STEPS + 1)
            errors = [w - np.interp(times, chords, np.interp(chords, times, w)) for w in walls]
            error = np.abs(errors).max() + np.ptp(drifts) * step
            bias = self.options.dt / equation.motion_time
            allowed = 0.05 * spread * min(1, bias * spread / equation.gap)
            # No step may reach both walls, as the bridge takes one at a time.
            is_wide = equation.width(times).min() > 10 * spread / math.sqrt(_LONG_STEPS)
            is_even = np.ptp(variances) < 0.01 * min(bias, 1) * variances.min()
            return bool(error < allowed and is_wide and is_even and self.is_in_x(places))
        return False

    def is_in_x(self, places: Floats) -> bool:
        """Whether the steps are taken in the coordinate Y of these places."""
        return True

    def watch_stragglers(self, index: int, t: float) -> None:
        if index > self.most_stretches:
            raise AccuracyError(
                f"the tail is so heavy that some paths are still on their way at t = {t:.4g}; "
                'use method="auto", or set a deadline with ConditionedFPT'
            )


def _found_at(elapsed: Floats, bridge: bool) -> Floats:
    """The time given to a crossing in each step. One that the bridge reveals is anywhere in it."""
    return elapsed[1:] - bridge * np.diff(elapsed) / 2


class _ExactSteps(_OnGrid):
    """Exact steps of a Gauss–Markov process. A path's `place` is its distance to the level."""

    equation: MovingLevelProblem
    steps_at_once, most_stretches = 4096, 20_000

    def extremes(self, paths: Records, t: float) -> tuple[float, float]:
        return self.equation.nearest(float(paths["place"].min()), t)

    def advance(
        self, elapsed: Floats, bridge: bool, paths: Records, rng: np.random.Generator, task: Task
    ) -> None:
        with suppress_faults() as caught:
            return cross_grid(self._steps(elapsed, bridge), paths, bridge, Streams(rng, task))
        if len(elapsed) == 2:
            raise caught.error
        # A function may fail after every path has arrived.
        self.advance(elapsed[: len(elapsed) // 2 + 1], bridge, paths, rng, task)
        if np.isnan(paths["time"]).any():
            self.advance(elapsed[len(elapsed) // 2 :], bridge, paths, rng, task)

    def _steps(self, elapsed: Floats, bridge: bool) -> Records:
        problem, steps = self.equation, np.zeros(len(elapsed) - 1, dtype=_STEP)
        times = problem.t0 + elapsed
        breaks = problem.calendar.breaks_within(elapsed[0], np.nextafter(elapsed[-1], 0))
        mean, variance, gain = problem.process.steps(times, problem.t0 + breaks)
        level, steps["time"] = problem.level(times), _found_at(elapsed, bridge)
        steps["gain"], steps["deviation"] = gain, np.sqrt(variance)
        steps["shift"] = problem.sign * (level[1:] - gain * level[:-1] - mean)
        if problem.barrier is not None:
            width = np.maximum(level - problem.barrier(times), 1e-300)
            push = steps["shift"] + gain * width[:-1] - width[1:]
            steps["push"] = np.where(np.abs(push) < 1e-10 * steps["deviation"], 0.0, push)
            steps["before"], steps["after"] = width[:-1], width[1:]
        return steps


class _EulerSteps(_OnGrid):
    """Euler–Maruyama steps. A path's `place` is the user's x."""

    equation: TypedEquation
    steps_at_once, most_stretches = 64, 1000

    def is_in_x(self, places: Floats) -> bool:
        return np.array_equal(self.equation.position(places), places)

    def extremes(self, paths: Records, t: float) -> tuple[float, float]:
        low, high = self.equation.coordinate(np.array([paths["place"].min(), paths["place"].max()]))
        return low, high

    def advance(
        self, elapsed: Floats, bridge: bool, paths: Records, rng: np.random.Generator, task: Task
    ) -> None:
        equation, found = self.equation, _found_at(elapsed, bridge)
        x, live = paths["place"].copy(), np.arange(len(paths))
        never = np.array([0.0 if end.counts else np.inf for end in equation.ends])
        for k, dt in enumerate(np.diff(elapsed).tolist()):
            middle = elapsed[k : k + 1] + dt / 2
            drift, sigma = equation.in_x(x, middle)
            variance = sigma * sigma * dt
            moved = x + drift * dt + np.sqrt(variance) * rng.standard_normal(len(x))
            sides = np.full(len(x), -1, dtype=np.int8)
            for side in (LOWER, UPPER):
                walls, sign = equation.boundary_in_x(side, elapsed[k : k + 2]), SIGNS[side]
                if walls is None:
                    continue
                before, after = sign * (walls[0] - x), sign * (walls[1] - moved)
                nearest, regular = after, equation.ends[side].wall is not None
                if regular and (bridge or equation.ends[side].reflects):
                    # The least distance on the bridge, which is drawn exactly.
                    swing = (after - before) ** 2 + 2 * variance * rng.standard_exponential(len(x))
                    nearest = (before + after - np.sqrt(swing)) / 2
                if equation.turns_back(side):
                    moved += sign * np.minimum(nearest, 0) * (1 if regular else 2)
                else:
                    sides[(nearest <= 0) & ((sides < 0) | (after <= 0))] = side
            x, going = moved, sides < 0
            if not going.all():
                done, sides = live[~going], sides[~going]
                paths["time"][done], paths["spare"][done] = found[k] + never[sides], sides
                paths["steps"][done] += k + 1
                x, live = x[going], live[going]
            if not live.size:
                break
        paths["place"][live] = x
        paths["steps"][live] += len(found)


def grid_sampler(equation: Equation, options: Grid) -> Sampler:
    """The sampler on a grid. Its cost is at least that of the steps in one time scale."""
    kernel: _OnGrid
    if isinstance(equation, MovingLevelProblem):
        kernel, cost = _ExactSteps(equation, equation.gap, options), _EXACT_COST
    else:
        assert isinstance(equation, TypedEquation)
        kernel, cost = _EulerSteps(equation, equation.x0, options), _EULER_COST
        kernel.mark_count = int(all(end.counts for end in equation.ends))
    return Sampler(kernel, "grid", cost * math.ceil(equation.motion_time / options.dt), options.dt)
