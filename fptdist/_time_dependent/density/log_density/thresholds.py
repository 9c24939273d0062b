"""The errors that a step may make, and those errors that its nodes don't show.

An error is judged by the last terms of a series. The true one is smaller: in time by a factor of
five within a step, and by far more at its end, where Radau's method has twice the order. The
factors between a promise and a threshold were found by holding the solver against closed forms.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._core.tolerance import Tolerance
from ...._numerics.arrays import Floats
from ...model.equation import Equation
from ._collocation import TIME_SERIES
from ._step import DEVIATION, MEAN
from .clock import Clock
from .first_state import State

# The level sets lie this many e-folds below the least probability that is promised, so that the
# paths beyond them change it by exp(−20) = 2e-9 of itself.
_HEADROOM = 20.0
# The last so many e-folds above a level set feel the open end, and no accuracy is asked of them.
MARGIN = 13.0
# A sum of the steps' errors is a bound, which is about this many times the true error.
BOUND_SLACK = 10.0
# With a larger relative error than this, Newton's method starts too far off, and steps cost more.
_LOOSEST_PROMISE = 1e-3
# However deep an element is, a larger error than this would upset its neighbours.
_LOOSEST = 0.05
# Within this share of the time scale after a break, the limits are up to so many times wider, since
# little probability falls in so short a time.
_JUST_AFTER, _LENIENCY = 1e-3, 3.0
# Differentiating within a step magnifies rounding errors by about this factor.
_NOISE_GAIN = 100.0
# Once paths have spread over this many gaps, a wall may be rough by this share of their spread.
# That is the most that rounding does to a difference of large terms, as in t·log(1 + 1/t).
_WIDE, _BLUR = 1e2, 3e-8


class Thresholds(NamedTuple):
    """What the promises of a `Tolerance` ask of the solver."""

    # The promises themselves: the relative error, down to the least probability.
    relative: float
    least_probability: float
    # The depth of the level sets.
    depth: float
    # The error in v across an element: in the bulk, where it enters the cdf, and in the tails.
    bulk: float
    tail: float
    # The error in v across a step. It may exceed the promise, as v is read only at the step's end.
    nodes: float
    # The error in a log hazard across a step: the least and the most that are asked for, and
    # between them that error times the step's probability.
    strictest_hazard: float
    mildest_hazard: float
    in_cdf: float
    # The error in the mean, in deviations. Its estimate is about a hundred times the true error.
    in_mean: float
    # The sum of the steps' errors in the cdf.
    summed: float
    # How closely two periods must agree for all later ones to be taken as their like.
    settled: float
    # The log of the share of the arrivals so far that may be neglected after an escape.
    log_escape: float

    @classmethod
    def of(cls, tolerance: Tolerance) -> Thresholds:
        relative = min(tolerance.relative, _LOOSEST_PROMISE)
        least = min(tolerance.least_probability, relative * relative)
        # The bulk is never held less tightly than the tails.
        absolute = min(tolerance.absolute, relative / 30)
        return cls(
            relative=relative,
            least_probability=least,
            depth=math.ceil(-math.log(least)) + _HEADROOM,
            bulk=3 * absolute,
            tail=relative / 5,
            nodes=2 * relative,
            strictest_hazard=15 * absolute,
            mildest_hazard=relative / 2,
            in_cdf=2 * absolute,
            in_mean=2 * absolute,
            summed=BOUND_SLACK * tolerance.absolute,
            settled=relative / 10,
            log_escape=math.floor(math.log(absolute)),
        )


class StepLimits(NamedTuple):
    """The errors that one step may make. The first four are as in `Thresholds`."""

    bulk: float
    tail: float
    nodes: float
    hazard: float
    # The error in a log hazard that the density's promise allows, whatever the cdf needs.
    mildest: float
    # The depth at which the bulk ends, and the one beyond which no answer is promised.
    bulk_depth: float
    promised_depth: float
    # The error that no element may exceed, however deep it is.
    loosest: float
    # The errors that no step can avoid: in the coefficients, and from one time to the next.
    rounding: float
    jitter: float


def step_limits(
    equation: Equation,
    thresholds: Thresholds,
    state: State,
    clock: Clock,
    window: Floats,
    log_hazard: float,
    depth: float,
    survival: float,
    jitter: float,
) -> StepLimits:
    """The limits for a step from `state`, which the share `survival` of the paths begin.

    `log_hazard` is the greatest within the step, and `depth` is that of the level sets. `jitter` is
    a relative error from one time to the next that is known to be beyond help.
    """
    length, mildest = clock.end - clock.start, thresholds.mildest_hazard
    loss = math.exp(min(log_hazard + math.log(length), 10))
    hazard = min(thresholds.in_cdf / max(survival * min(loss, 1.0), 1e-300), mildest)
    if survival > thresholds.least_probability:
        # An error in the hazard is one in the survival, times the e-folds that the step loses.
        hazard = min(hazard, mildest / max(loss, 1.0))
    leniency = 1.0
    if state.latest_break:
        share = (clock.end - state.latest_break) / equation.time_scale
        leniency = min(max(_JUST_AFTER / share, 1.0), _LENIENCY)
    jitter += _rounding_of_time(equation, window, clock, thresholds.bulk)
    if blur := allowed_roughness(equation, state):
        roughness = min(roughness_in_time(window[:2][list(state.profile.attached)]), blur)
        jitter += _NOISE_GAIN * roughness / state.motion.deviation
    # A rare arrival may in the end be all there is, if there is time enough.
    waiting = math.log1p(length / (clock.start + equation.motion_time))
    return StepLimits(
        bulk=thresholds.bulk * leniency,
        tail=thresholds.tail * leniency,
        nodes=thresholds.nodes * leniency,
        hazard=max(hazard, thresholds.strictest_hazard) * leniency,
        mildest=mildest * leniency,
        bulk_depth=depth - thresholds.depth + waiting,
        promised_depth=depth - MARGIN,
        loosest=_LOOSEST,
        rounding=equation.rounding(clock),
        jitter=jitter,
    )


def allowed_roughness(equation: Equation, state: State) -> float:
    """How far rounding may move a wall before that counts as a feature, in the units of Y."""
    deviation = state.motion.deviation
    return _BLUR * deviation if deviation > _WIDE * equation.gap else 0.0


def diffusion_lengths(
    equation: Equation, ends: Floats, clock: Clock, least_variances: Floats | float = 0.0
) -> Floats:
    """How far a change at each wall diffuses within the step; 0 for an end without a wall."""
    variance = np.broadcast_to(equation.coefficients(ends, clock)[1], ends.shape)
    has_wall = [end.wall is not None for end in equation.ends]
    return np.asarray(
        np.sqrt(np.maximum(variance[:, -1], least_variances) * clock.elapsed[-1]) * has_wall
    )


def error_in_mean(summary: Floats, allowed: float) -> float:
    """The error of the survivors' mean across a step, over what is `allowed`.

    The nodes don't show it, as they move with the mean. At the step's end it goes as the square of
    the last term of the mean's series. The root is returned, which has the order of other errors.
    """
    terms = np.abs(TIME_SERIES[1:] @ (summary[MEAN] - summary[MEAN, 0])) / summary[DEVIATION, -1]
    return float(terms[-1] / math.sqrt((terms.max() + 1e-300) * allowed))


def _rounding_of_time(equation: Equation, window: Floats, clock: Clock, negligible: float) -> float:
    """The relative error in a hazard from reading a moving wall at times that are rounded."""
    blur = _NOISE_GAIN * math.ulp(abs(equation.t0) + clock.end)
    if (in_speed := blur / clock.elapsed[-1]) < negligible:
        return 0.0
    lengths = diffusion_lengths(equation, window[:2], clock)
    shifts = blur * np.abs(window[2:]).max(axis=1)
    return float(min(in_speed, (shifts[lengths > 0] / lengths[lengths > 0]).max(initial=0.0)))


def roughness_in_time(rows: Floats) -> float:
    """The size of the last terms of some rows' series in a step, if those have stopped falling."""
    terms = np.abs((rows - rows[:, :1]) @ TIME_SERIES[-4:].T).sum(axis=0)
    return float(terms[2:].sum()) if terms[2:].sum() > 0.1 * terms[:2].sum() else 0.0
