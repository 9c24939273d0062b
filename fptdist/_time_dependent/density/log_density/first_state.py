"""The state of a march, and the density from which it starts.

So soon after the start, the paths have felt no wall and the drift is linear over their range. Their
density is then normal, with a mean and a variance that solve two linear equations in time. From a
finite end of the domain they spread as a Bessel process does, and its square has a gamma density.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, gammaln, polygamma

from ...._numerics.arrays import Floats
from ...._utils.callables import fault
from ...model.equation import LOWER, SIGNS, UPPER, Equation
from ...model.probes import EARLY
from .clock import SHARES
from .profile import Profile, nodes_of
from .window import AIM, Motion

# The march starts at this share of the time scale. The error of doing so goes as its square.
_START = 1e-7
# It may start later, until the paths have spread or moved by this share of the gap.
_RESOLVED = 1e-5
# The error that is allowed in the first mean and variance, in gaps: that of the strictest cdf.
_AT_START = 1e-9
# A deviation of this share of the mean leaves the places of the nodes eight digits.
_NARROWEST = 1e-8
# A start this share of the gap from a barrier is as good as on it.
_ON_BARRIER = 1e-10
# For coefficients that are singular at 0: the step in log t, and the numbers of e-folds before the
# first time from which they are integrated. The last serves a drift that goes as t^−0.96.
_LOG_STEP, _LOG_SPANS = 0.02, (32, 64, 128, 256, 512)
# Beside a finite end, coefficients that keep within this share of their powers are a Bessel
# process's. In e-folds of sigma²: an element's length, and the least depth of the cut.
_BESSEL_MISFIT, _BESSEL_ELEMENT, _SHALLOWEST_CUT = 1e-3, 2.0, -10.0


class State(NamedTuple):
    """All that the next step needs."""

    t: float
    profile: Profile
    motion: Motion
    # The time since the clock's origin, which is 0 at a break, and the next step's length in the
    # log of that time.
    age: float
    log_length: float
    # The time of the latest break, and the length to try for the first step after the next.
    latest_break: float
    first_step: float
    # A variance that the paths were given because they began with no noise.
    added_variance: float


def first_state(equation: Equation, depth: float) -> State:
    """The state at a time so early that no wall is felt, but for a barrier at the start itself."""
    for side, end in enumerate(equation.ends):
        if end.is_start and end.reflects and (state := _from_an_end(equation, side, depth)):
            return state
    t, score = _earliest_resolved_time(equation), math.sqrt(2 * depth)
    # A finite end is felt within a unit or so of Y, which is a logarithm there.
    ends = zip(equation.ends, equation.first_ends, strict=True)
    rooms = [0.01 if end.cut else abs(place - equation.start) for end, place in ends]
    on_barrier = [room < _ON_BARRIER * equation.gap for room in rooms]
    nearest = min(math.inf if on else room for room, on in zip(rooms, on_barrier, strict=True))
    while True:
        mean, variance, error = _free_moments(equation, t)
        is_silent = not variance > (0.01 * _NARROWEST * mean) ** 2 + 1e-200 * equation.gap**2
        added = (_NARROWEST * (abs(mean) + equation.gap)) ** 2 if is_silent else 0.0
        deviation, shift = math.sqrt(variance + added), abs(mean - equation.start)
        is_free = 2 * score * deviation + shift < nearest
        is_pushed = any(on_barrier) and shift > 1e-4 * deviation
        if is_free and not is_pushed and error < _AT_START * equation.gap:
            break
        if (t := t / 16) < 1e-60 * equation.time_scale:
            raise _too_singular(equation)
    reaches, earlier = score * deviation * np.array(SIGNS), (mean + equation.start) / 2
    earlier_sets = earlier + reaches / (1 if is_silent else math.sqrt(2))
    motion = Motion(mean, deviation, mean + reaches, t / 2, earlier, earlier_sets)
    edges = np.array([motion.place(side, AIM) for side in (LOWER, UPPER)])
    for side in np.flatnonzero(on_barrier).tolist():
        edges[side] = mean = equation.ends[side].place(np.array([t]))[0]
    values = -0.5 * ((nodes_of(edges) - mean) / deviation) ** 2
    values += math.log((1 + any(on_barrier)) / math.sqrt(2 * math.pi) / deviation)
    profile = Profile(edges, values, (on_barrier[LOWER], on_barrier[UPPER]), (False, False))
    return State(t, profile, motion, t, math.inf, 0.0, 1e-6 * equation.motion_time, added)


def _from_an_end(equation: Equation, side: int, depth: float) -> State | None:
    """The state of a Bessel process from one end; None unless that describes the first paths.

    With u = log(r²/2t), for the distance r from the end at unit noise, the density of u is
    exp(k·u − exp(u))/Γ(k) in 2k dimensions. No error in it does more than to shift time by t.
    """
    end, times = equation.ends[side], np.array([EARLY * equation.time_scale])
    t, unit = float(times[0]), -SIGNS[side] / end.growth
    drift_ratio, log_variance = equation.in_space(np.full(2, equation.start), times)[:, 0].tolist()
    k = 1 + unit * drift_ratio
    origin = equation.start + unit * (log_variance + math.log(t / (2 * unit * unit)))
    cut = (float(end.place(times)[0]) - origin) / unit
    # In many dimensions the paths leave the end at once, and are soon normal.
    if not (0 < k < depth / 4 and cut < _SHALLOWEST_CUT):
        return None
    # The density is `depth` below its peak where w = exp(u)/k solves w − log w = 1 + depth/k.
    excess = 1 + depth / k
    top = math.log(k * brentq(lambda w: w - math.log(w) - excess, excess, 2 * excess))
    mean = float(digamma(k))
    last = mean + AIM * (top - mean)
    u = np.linspace(cut, last, 2 + int((last - cut) / _BESSEL_ELEMENT))
    rows = equation.in_space(origin + unit * u[:-1], times)
    if max(np.ptp(unit * rows[0]), np.ptp(rows[1] + u[:-1])) > _BESSEL_MISFIT:
        return None
    order = 1 if side == LOWER else -1
    edges, level_sets = (origin + unit * np.array(v)[::order] for v in (u, [cut, top]))
    nodes = (nodes_of(edges) - origin) / unit
    values = k * nodes - np.exp(nodes) - gammaln(k) - math.log(abs(unit))
    profile = Profile(edges, values, (side == LOWER, side == UPPER), (False, False))
    # Halving t moves the whole density by log 2.
    mean, shift = origin + unit * mean, unit * math.log(2)
    deviation = abs(unit) * math.sqrt(polygamma(1, k))
    motion = Motion(mean, deviation, level_sets, t / 2, mean - shift, level_sets - shift)
    return State(t, profile, motion, t, math.inf, 0.0, 1e-6 * equation.motion_time, 0.0)


def widened(state: State, variance: float) -> State:
    """The state with its density stretched about the mean, if that has less than this variance."""
    motion, profile = state.motion, state.profile
    if (factor := math.sqrt(variance) / motion.deviation) <= 1 or any(profile.attached):
        return state
    edges = motion.mean + factor * (profile.edges - motion.mean)
    reaches = factor * (motion.level_sets - motion.mean)
    return state._replace(
        profile=profile._replace(edges=edges, values=profile.values - math.log(factor)),
        motion=motion._replace(
            deviation=math.sqrt(variance),
            level_sets=motion.mean + reaches,
            earlier_sets=motion.earlier_mean + reaches,
        ),
        added_variance=state.added_variance + variance,
    )


def _earliest_resolved_time(equation: Equation) -> float:
    """Noise that grows from 0, or a singular drift, needs time to make a density wide enough."""
    t, start, gap = _START * equation.time_scale, equation.start, equation.gap
    while t < EARLY * equation.motion_time / 4:
        mean, variance = _last_moments(equation, 4 * t * SHARES)
        # Only before this time are the functions known to have no features.
        is_early = t < EARLY * equation.time_scale / 4
        is_narrow = variance < (_RESOLVED * (abs(start) + gap)) ** 2
        is_lost = 0 < variance < (10 * _NARROWEST * mean) ** 2
        if not (is_lost or (is_early and is_narrow and abs(mean - start) < _RESOLVED * gap)):
            break
        t *= 4
    return t


def _last_moments(equation: Equation, times: Floats) -> Floats:
    """The mean and the variance at the last time, of paths that start at the first."""
    return np.array(equation.free_moments(equation.start, times))


def _free_moments(equation: Equation, t: float) -> tuple[float, float, float]:
    """The mean and the variance at t with no walls, and their error in the units of Y."""
    units = np.array([1.0, equation.gap])
    moments = _last_moments(equation, t * SHARES)
    # A function that is singular at 0 shows in the difference from a single step.
    errors = np.abs(moments - _last_moments(equation, np.array([0.0, t])))
    if errors[1] > 1e-3 * moments[1] or errors[0] > _AT_START * equation.gap:
        moments, errors = _singular_moments(equation, t)
    mean, variance = moments.tolist()
    # The drift was linearised about the start. Its true value at the mean shows the error of that.
    times, shift = np.array([t / 2, t]), mean - equation.start
    (linear, gain, _), (true, *_) = (equation.free_steps(y, times) for y in (equation.start, mean))
    bend = abs(float(true[0] - linear[0] - (gain[0] - 1) * shift))
    return mean, variance, max(float((errors / units).max()), bend)


def _singular_moments(equation: Equation, t: float) -> tuple[Floats, Floats]:
    """The mean and the variance at t, and their errors, by steps that are even in log t.

    Powers of t are smooth on that scale. The midpoint rule's error goes as the square of the step,
    and is removed by Richardson's extrapolation.
    """
    before = np.full(2, np.inf)
    for span in _LOG_SPANS:
        folds = np.linspace(max(-span, math.log(1e-300 / t)), 0, round(span / _LOG_STEP) + 1)
        fine, middle, coarse = (_last_moments(equation, t * np.exp(folds[::k])) for k in (1, 2, 4))
        moments = fine + (fine - middle) / 3
        scales = np.array([equation.gap, abs(moments[1])])
        if np.all(np.abs(moments - before) <= 0.1 * _AT_START * scales):
            return moments, np.abs(moments - (middle + (middle - coarse) / 3)) / 15
        before = moments
    raise _too_singular(equation)


def _too_singular(equation: Equation) -> ValueError:
    return fault(
        ValueError(
            f"{equation.names} is so singular at the start that the paths jump at once; "
            "start the clock later, as with t + 1e-6 in place of t"
        )
    )
