"""Steps of the Fokker–Planck equation whose length and elements are chosen to meet a tolerance."""

import math
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Floats
from ...._utils.callables import fault
from ....exceptions import AccuracyError
from ...model.equation import LOWER, UPPER, Equation, StateEnd
from ...model.scan import BREAK_MARGIN, Scan
from . import window as windows
from ._collocation import STAGES
from ._step import LEVEL_SETS, MEAN, Boundary, Trial
from ._step_errors import leak, step_errors
from .clock import Clock
from .first_state import State, widened
from .kinks import Kinks
from .pauses import Pauses
from .profile import Profile
from .thresholds import (
    Thresholds,
    allowed_roughness,
    diffusion_lengths,
    error_in_mean,
    step_limits,
)

# Shares of an element's tolerance: above the first it is split for the next step, and below the
# second it is joined to a neighbour.
_SPLIT, _JOIN = 0.5, 0.05
# A step aims at this share of its tolerance in time. One that fails outright is cut to this share.
_AIM, _AFTER_FAILURE = 0.4, 0.3
# In the log of the time since the last break: the longest step, beyond which Newton's method starts
# too far off; and the first two steps after a break.
_LONGEST, _AFTER_BREAK = 7.0, 3.0
# The layer that a break starts at a wall is this many diffusion lengths wide.
_LAYER = 6.0
# A step leaves at least this share of the time until walls meet. Steps stop when what is left of
# that time, or of the width, has only seven digits.
_CLOSING, _MET = 0.3, 1e-9
# An open end is so deep that only a drift which explodes can carry this share out in a step.
_LEAK = 1e-20
# What is allowed for rounding is a bound, about this many times what is seen.
_ROUNDING_SLACK = 30.0
# A model that needs more elements, tries at one step, or steps running that miss their tolerance
# has a feature that no refinement will resolve.
_MAX_ELEMENTS, _MAX_TRIALS, _MAX_MISSES = 120, 80, 40
# A trial costs as much as its elements and so many more; an ordinary step, as much as so many.
_OVERHEAD, _ORDINARY_STEP = 4, 16
# A series through log hazards that are as rough as this may overshoot by any factor. They are taken
# to be constant across the step, whose error says so.
_ROUGH = 0.003


class Step(NamedTuple):
    """A step that has been accepted, and the state at its end."""

    clock: Clock
    # By outcome and time; −inf for an outcome that can't happen.
    log_hazards: Floats
    # Whether each is only estimated, for a wall that is outside the window.
    estimated: tuple[bool, ...]
    # The relative error, where that is above the tolerance or due to rounding.
    error: float
    state: State
    # What it cost, in ordinary steps.
    work: float = 0.0


class _Accepted(NamedTuple):
    clock: Clock
    profile: Profile
    walls: list[Floats | None]
    trial: Trial
    # The errors over what is allowed, as `step_errors` gives them.
    in_space: Floats
    in_time: float
    rounding: float
    shortened: bool


class Stepper:
    """The control of the steps of one march."""

    def __init__(self, equation: Equation, scan: Scan, thresholds: Thresholds) -> None:
        self._equation, self._scan, self._kinks = equation, scan, Kinks(equation)
        self._thresholds, self.trials = thresholds, 0
        # The most that a change of mesh has altered the mass; no later step undoes that.
        self._inherited_error = 0.0
        self._misses, self._work = 0, 0.0
        self.pauses = Pauses(equation)

    def step(self, state: State, limit: float, depth: float, survival: float) -> Step | None:
        """One step that ends by `limit`; None if the functions can be followed no further."""
        equation, scan, t = self._equation, self._scan, state.t
        length = state.age * math.expm1(min(state.log_length, _LONGEST))
        length = max(length if state.age else state.first_step, _shortest(t))
        scan.blur = allowed_roughness(equation, state)
        places = windows.probes(equation, state.motion, t)
        furthest, at_break = scan.reach(t, min(t + 1.6 * length, limit), places)
        # Steps close in on a meeting of the walls, but can't get there.
        left, width = scan.meeting - t, state.profile.edges[-1] - state.profile.edges[0]
        furthest = min(furthest, t + (1 - _CLOSING) * left)
        if furthest <= t or left < _MET * t or width < _MET * abs(state.motion.mean):
            return None
        # A step a little longer, or shorter, is better than a sliver after it.
        end = furthest if furthest < t + 1.1 * length else t + min(length, 0.7 * (furthest - t))
        next_break = furthest if at_break else math.inf
        self._work = 0.0
        if state.added_variance and not state.age:
            state = self._ready_for_noise(state, end)
        accepted = self._shorten_until_good(state, end, next_break, depth, survival)
        error, after = self._error(state, accepted), self._state_after(state, accepted, length)
        if after.t == next_break:
            after = after._replace(age=0.0, latest_break=after.t)
        lower, upper = (self._estimate(accepted, side, depth) for side in (LOWER, UPPER))
        return Step(
            accepted.clock, accepted.trial.log_hazards, (lower, upper), error, after, self._work
        )

    def _ready_for_noise(self, state: State, end: float) -> State:
        """If noise starts at this break, the density must be wide enough for steps to follow it.

        It gets the variance that it would have if the break were earlier by its own uncertainty.
        """
        margin = BREAK_MARGIN * (abs(self._equation.t0) + end)
        clock = Clock(state.t, end, end - state.t, state.t + margin)
        variance = self._equation.coefficients(np.array([[state.motion.mean]]), clock)[1]
        return widened(state, float(variance.flat[0]) * margin)

    def _shorten_until_good(
        self, state: State, end: float, next_break: float, depth: float, survival: float
    ) -> _Accepted:
        """Try steps towards `end`, with shorter lengths and finer elements, until one is good."""
        equation, t, profile, shortened = self._equation, state.t, state.profile, False
        margin = BREAK_MARGIN * (abs(equation.t0) + end)
        earliest = state.latest_break and state.latest_break + margin
        for _ in range(_MAX_TRIALS):
            age = state.age or (end - t) / math.expm1(_AFTER_BREAK)
            clock = Clock(t, end, age, earliest, next_break - margin)
            forced = end - t < 2 * _shortest(t)
            profile, window, walls, share = windows.plan(
                equation, profile, state.motion, clock, self._kinks.places
            )
            if not state.age:
                lengths = diffusion_lengths(
                    equation, window[:2], clock, self.pauses.least_variances
                )
                profile = profile.graded(_LAYER * lengths)
            # Elements are split until the step is good, or until it is seen to be too long.
            while share == 1:
                fronts = windows.fronts(profile, state.motion, window, depth)
                profile, trial, missed, passing = self._kinks.mesh(profile, window, clock, fronts)
                if (roughness := self._solve(trial, profile, window, clock, depth)) is None:
                    break
                if (share := windows.share_within(trial.summary, window, profile)) < 1:
                    break
                peak, jitter = trial.log_hazards.max(), _ROUNDING_SLACK * roughness.max()
                limits = step_limits(
                    equation, self._thresholds, state, clock, window, peak, depth, survival, jitter
                )
                in_space, in_time, rounding = step_errors(trial, limits, missed)
                in_time = max(in_time, error_in_mean(trial.summary, self._thresholds.in_mean))
                coarse = in_space[0] > 1
                if (coarse & passing).any() and not forced:
                    break
                if coarse.any() and len(coarse) < _MAX_ELEMENTS:
                    profile = profile.split(coarse)
                    if in_time < 3 or forced:
                        continue
                elif in_time <= 1 or forced:
                    for logs in (trial.log_hazards[k] for k in np.flatnonzero(roughness > _ROUGH)):
                        logs[:] = np.median(logs)
                    return _Accepted(
                        clock, profile, walls, trial, in_space, in_time, rounding, shortened
                    )
                share = max(_rescaling(in_time, state), 0.1 if state.age else 1e-3)
            if forced:
                break
            share = _AFTER_FAILURE if share == 1 else share
            length = age * math.expm1(share * clock.log_length) if state.age else share * (end - t)
            end, shortened = t + max(length, _shortest(t)), True
        raise self.too_fast(t)

    def _solve(
        self, trial: Trial, profile: Profile, window: Floats, clock: Clock, depth: float
    ) -> Floats | None:
        """Solve a trial, and return the roughness of each wall's noise; None if that fails."""
        boundaries = list(map(_boundary, self._equation.ends, profile.attached))
        y = trial.nodes()
        self.trials += 1
        self._work += (len(y) + _OVERHEAD) / _ORDINARY_STEP
        drift, variance = (
            c if c.shape == y.shape else np.broadcast_to(c, y.shape)
            for c in self._equation.coefficients(y, clock)
        )
        variance, roughness = self.pauses.regularised(
            drift, variance, window[2:], profile.absorbs, clock.end - clock.start
        )
        is_solved = trial.take(profile.values, drift, variance, clock.speed, boundaries, depth)
        return roughness if is_solved else None

    def _state_after(self, state: State, accepted: _Accepted, wanted: float) -> State:
        """The state after a step, with elements and a length for the next.

        `wanted` is the length that this step would have had, but for the scan.
        """
        clock, trial, (_, last, allowed) = accepted.clock, accepted.trial, accepted.in_space
        motion, taken = windows.Motion.after(trial.summary, clock), clock.end - clock.start
        profile = accepted.profile._replace(
            edges=trial.edges[:, -1].copy(), values=trial.final_values()
        ).adapted((last > _SPLIT) & (len(last) < _MAX_ELEMENTS), _JOIN * allowed)
        profile, age = windows.refitted(self._equation, profile, motion), clock.age + taken
        after = state._replace(t=clock.end, profile=profile, motion=motion, age=age)
        growth = _rescaling(accepted.in_time, state)
        if not state.age:
            return after._replace(log_length=_AFTER_BREAK, first_step=taken * min(growth, 10))
        growth = min(growth, 1.0 if accepted.shortened else 4.0)
        # A step that the scan cut short says nothing against the length that was wanted.
        least = math.log1p(wanted / age) if growth > 1 and taken < wanted else 0.0
        return after._replace(log_length=max(clock.log_length * growth, least))

    def _error(self, state: State, accepted: _Accepted) -> float:
        """The step's relative error. Raises if paths escape to infinity, or steps keep failing."""
        clock, trial = accepted.clock, accepted.trial
        if leak(trial) > _LEAK:
            raise fault(
                AccuracyError(
                    f"the drift carries paths off to infinity by t = {clock.end:.6g}; stop them at "
                    "a distant second wall, and take one side of that IntervalExit"
                )
            )
        excess = float(max(accepted.in_time, accepted.in_space[0].max()))
        self._misses = self._misses + 1 if excess > 1 else 0
        if self._misses > _MAX_MISSES:
            raise self.too_fast(clock.start)
        self._inherited_error = max(self._inherited_error, abs(trial.first_log_mass))
        own = max(
            self._thresholds.tail * excess * (excess > 1), accepted.rounding / _ROUNDING_SLACK
        )
        # A variance that was added moves the log of a normal density in proportion to its depth.
        deviation = state.motion.deviation
        added = state.added_variance / deviation / deviation * self._thresholds.depth
        return max(own, self._inherited_error, min(added, 1.0) * any(accepted.profile.attached))

    def _estimate(self, accepted: _Accepted, side: int, depth: float) -> bool:
        """Estimate the hazard of a wall that absorbs outside the window; False if there is none."""
        end, wall, trial = self._equation.ends[side], accepted.walls[side], accepted.trial
        can_absorb = end.absorbs and (end.wall or end.reachable)
        if wall is None or not can_absorb or accepted.profile.attached[side]:
            return False
        marks = np.array([trial.summary[MEAN], trial.summary[LEVEL_SETS + side], wall])
        trial.log_hazards[side] = windows.distant_log_hazard(
            self._equation, accepted.clock, side, marks, depth
        )
        return True

    def too_fast(self, t: float) -> AccuracyError:
        """The refusal of a model that no step from t can follow."""
        message = (
            f"the density changes too fast to follow near t = {self._equation.t0 + t:.6g}; "
            f"{self._equation.names} must be piecewise smooth, no wall may cross a jump of the "
            "drift, and sigma must not vanish"
        )
        return fault(AccuracyError(message))


def _boundary(end: StateEnd, attached: bool) -> Boundary:
    if not attached:
        return Boundary.OPEN
    if end.wall:
        return Boundary.REFLECTING if end.reflects else Boundary.ABSORBING
    return Boundary.NEAR_REFLECTING if end.reflects else Boundary.NEAR_ABSORBING


def _rescaling(error: float, state: State) -> float:
    """The factor on the length of a step from `state` that would bring its `error` to the aim.

    The error goes as the length to the power of the number of stages, as in the usual controller
    (Hairer and Wanner, "Solving Ordinary Differential Equations II"). In the first step after a
    break it goes as the square root.
    """
    return float((_AIM / max(error, 1e-9)) ** (1 / STAGES if state.age else 2))


def _shortest(t: float) -> float:
    """The shortest step whose stages floats can tell apart."""
    return 64 * math.ulp(t)
