"""Where the density is followed: a window whose open ends keep to a level set far down in it.

Paths beyond a level set at a depth of d e-folds have a probability of about exp(−d), so nothing
that is done there can change any probability by more. A wall joins the window when the level set
comes near it, and leaves it when the density there has fallen much further.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._numerics._spans import ranges
from ...._numerics.arrays import Floats
from ...._numerics.chebyshev import PiecewiseSeries
from ...._numerics.gauss import gauss_legendre
from ...model.equation import LOWER, SIGNS, UPPER, Equation
from ._collocation import TIME_DERIVATIVE, TIME_SERIES
from ._step import DEVIATION, LEVEL_SETS, MEAN
from .clock import SHARES, Clock
from .profile import Profile

# An open end's distance from the mean, over the level set's: the least, the aim, and the most. For
# a normal density the aim is 1.4 times as deep, which leaves room for a wrong prediction.
_NEAREST, AIM, _FURTHEST = 1.07, 1.18, 1.45
# A wall joins the window within this distance, and leaves it beyond this one, in the same units.
# The gap between them keeps a wall from joining and leaving in turn.
_JOINS, _LEAVES = 1.33, 1.7
# At unit noise a finite end is as far as a wall that joins, or leaves, when sigma has grown by so
# many e-folds between the mean and the level set.
_END_JOINS, _END_LEAVES = 1.1, 0.7
# A window is never predicted to grow or shrink by more than these factors in one step.
_GROWTH = math.log(0.5), math.log(100.0)
# A drift is about linear if its slopes to either side part the paths by fewer e-folds in a step.
_BENT = 0.2
# A mean is carried by a wall if their speeds differ by less than this share.
_CARRIED = 0.3
# Shares of the distance between the walls at which the functions of time are scanned.
_PROBED_SHARES = np.linspace(0.04, 0.96, 5)
# The parts of a step, in θ, on each of which an open end is kept short of its wall.
_SPANS = np.linspace(0, 1, 49)
_GAUSS_NODES, _GAUSS_WEIGHTS = gauss_legendre(6)
_GAUSS_SHARES = np.append((1 + _GAUSS_NODES) / 2, 1)[:, None]


class Motion(NamedTuple):
    """The mean, its deviation and the two level sets at the end of a step, and a little earlier."""

    mean: float
    deviation: float
    level_sets: Floats
    lag: float
    earlier_mean: float
    earlier_sets: Floats

    @classmethod
    def after(cls, summary: Floats, clock: Clock) -> "Motion":
        """The motion at the end of a step, from the summary of its `Trial`."""
        (earlier, mean), deviation = summary[MEAN, -2:].tolist(), float(summary[DEVIATION, -1])
        lag = float(clock.elapsed[-1] - clock.elapsed[-2])
        return cls(
            mean, deviation, summary[LEVEL_SETS:, -1], lag, earlier, summary[LEVEL_SETS:, -2]
        )

    def place(self, side: int, share: float) -> float:
        """The place at this multiple of a level set's distance from the mean."""
        return float(self.mean + share * (self.level_sets[side] - self.mean))


def probes(equation: Equation, motion: Motion, t: float) -> Floats:
    """Places at which to read the functions of time: from wall to wall, or across the bulk."""
    if not equation.depends_on_both:
        return np.array([motion.mean])
    low, high = (
        float(end.wall(np.array([t]))[0]) if end.wall else motion.place(side, 0.3)
        for side, end in enumerate(equation.ends)
    )
    return np.append(low + (high - low) * _PROBED_SHARES, motion.mean)


def _nearness(equation: Equation, motion: Motion, side: int) -> float:
    """The log of the ratio of sigma at a level set to that at the mean, beside a finite end."""
    return float(equation.ends[side].growth / 2 * abs(motion.level_sets[side] - motion.mean))


def refitted(equation: Equation, profile: Profile, motion: Motion) -> Profile:
    """The profile with each open end near its level set, and no wall that the paths have left."""
    for side in (LOWER, UPPER):
        sign, edge = SIGNS[side], profile.edges[-side]
        share = (edge - motion.mean) / (motion.level_sets[side] - motion.mean)
        too_far = share > (_LEAVES if profile.attached[side] else _FURTHEST)
        too_far &= not (profile.attached[side] and _nearness(equation, motion, side) > _END_LEAVES)
        if too_far or (share < _NEAREST and not profile.attached[side]):
            upwards, aim = profile if side else profile.mirrored(), sign * motion.place(side, AIM)
            upwards = upwards.cut_at(aim) if too_far else upwards.extended_to(aim)
            profile = upwards if side else upwards.mirrored()
    return profile


def _attached(
    equation: Equation, profile: Profile, side: int, clock: Clock, wall: Floats
) -> Profile:
    """The profile with one end moved to a wall, whose places at the clock's times are given."""
    sign, end = SIGNS[side], equation.ends[side]
    upwards = profile if side else profile.mirrored()
    drift, variance = equation.coefficients(wall, clock)
    if end.wall is None:
        outwards = float(np.ravel(sign * 2 * drift / variance)[0])
        slope = (outwards if end.reflects else min(outwards, 0.0)) - end.growth
        upwards = upwards.attached_to_cut(sign * wall[0], slope, end.growth)
    else:
        drift_ratio = sign * (drift - clock.derivative(wall)) / np.maximum(variance / 2, 1e-200)
        upwards = upwards.attached_to(sign * wall[0], end.absorbs, float(drift_ratio[0]))
    return upwards if side else upwards.mirrored()


def _predicted_shift(equation: Equation, motion: Motion, clock: Clock) -> Floats:
    """How far the mean will move, with no wall near.

    It follows the drift if that is about linear across the window, and else goes straight on.
    """
    y = np.array([motion.level_sets[LOWER], motion.mean, motion.level_sets[UPPER]])
    drift = np.broadcast_to(equation.coefficients(y[:, None], clock)[0], (3, len(SHARES)))
    below, above = np.diff(drift, axis=0) / np.diff(y)[:, None]
    slope = (below + above) / 2
    if abs(above[0] - below[0]) * min(clock.elapsed[-1], 1 / (abs(slope[0]) + 1e-300)) > _BENT:
        return (motion.mean - motion.earlier_mean) / motion.lag * clock.elapsed
    matrix = TIME_DERIVATIVE[1:, 1:] - np.diag((clock.speed * slope)[1:])
    return np.append(0.0, np.linalg.solve(matrix, (clock.speed * drift[1])[1:]))


def _predicted_end(
    equation: Equation, profile: Profile, motion: Motion, side: int, clock: Clock
) -> tuple[Floats, Floats]:
    """The path of an open end, and its velocity.

    The mean moves freely, or with a wall or a cut, or not at all. The distance from it goes as a
    power of t.
    """
    held, edge = profile.attached[1 - side], profile.edges[-side]
    shift = motion.mean - motion.earlier_mean
    path: Floats = np.zeros(len(SHARES))
    carried = False
    if held:
        places = equation.ends[1 - side].place(np.append(clock.start - motion.lag, clock.times))
        path = places[1:] - places[1]
        carried = abs(shift - (places[1] - places[0])) < _CARRIED * abs(shift)
    if not held:
        path = _predicted_shift(equation, motion, clock)
    elif not carried:
        path, shift = 0 * path, 0.0
    earlier, reach = motion.earlier_sets[side] + shift, motion.level_sets[side] - motion.mean
    log_ratio, age = math.log(max((earlier - motion.mean) / reach, 1e-3)), clock.start
    # Paths that have spread mostly since the latest break do so as a power of the time since then.
    is_recent = motion.lag < clock.age < 0.1 * age
    if is_recent and log_ratio < 0.25 * math.log1p(-motion.lag / clock.age):
        age = clock.age
    power, folds = log_ratio / math.log1p(-motion.lag / age), np.log1p(clock.elapsed / age)
    power = min(max(power, _GROWTH[0] / folds[-1]), _GROWTH[1] / folds[-1])
    growth = (edge - motion.mean) * np.expm1(power * folds)
    rate = (growth + (edge - motion.mean)) * power / (age + clock.elapsed)
    return edge + path + growth, clock.derivative(path) + rate


def _is_near(profile: Profile, motion: Motion, side: int, wall: float) -> bool:
    """Whether a place is close enough to an open end, or its level set, to join the window."""
    edge = motion.mean + 1.05 * (profile.edges[-side] - motion.mean)
    return any(SIGNS[side] * (place - wall) > 0 for place in (edge, motion.place(side, _JOINS)))


def _past_kinks(
    profile: Profile, motion: Motion, side: int, kinks: list[float], wall: Floats | None
) -> Profile:
    """The profile with an open end moved past the kinks near it, so that no step need do that."""
    sign, edge = SIGNS[side], SIGNS[side] * profile.edges[-side]
    near = [sign * kink for kink in kinks if _is_near(profile, motion, side, kink)]
    if not near or max(near) < edge:
        return profile
    beyond = max(near) + 0.05 * (edge - sign * motion.mean)
    if wall is not None:
        beyond = min(beyond, (max(near) + sign * wall[0]) / 2)
    if beyond <= max(near):
        return profile
    upwards = (profile if side else profile.mirrored()).extended_to(beyond)
    return upwards if side else upwards.mirrored()


def _share_short_of(wall: Floats, end: Floats, sign: float, clock: Clock) -> float:
    """The share of a step for which an open end stays short of its wall, between the stages too."""
    series = TIME_SERIES @ (sign * (wall - end))
    sizes = np.abs(series)
    doubt = 2 * (sizes[-1] + sizes[-2])
    if series[0] - sizes[1:].sum() > doubt:
        return 1.0
    near = ranges(PiecewiseSeries([0.0, 1.0], series[None]), _SPANS, 0.01)[0] <= doubt
    return max(float(_SPANS[np.argmax(near)]), _SPANS[1] / 2) if near.any() else 1.0


def plan(
    equation: Equation, profile: Profile, motion: Motion, clock: Clock, kinks: list[float]
) -> tuple[Profile, Floats, list[Floats | None], float]:
    """Plan the motion of the window during a step.

    Returned are the profile, with any wall that joins it; rows of the places and the velocities of
    the window's ends; the walls' places; and the share of the step for which the plan holds.
    """
    walls = [end.place(clock.times) if end.wall or end.cut else None for end in equation.ends]
    window, share = np.empty((4, len(SHARES))), 1.0
    for side, wall in enumerate(walls):
        if not profile.attached[side] and _nearness(equation, motion, side) > _END_JOINS:
            profile = _attached(equation, profile, side, clock, wall)  # type: ignore[arg-type]
        if not profile.attached[side]:
            profile = _past_kinks(profile, motion, side, kinks, wall)
            window[side::2] = _predicted_end(equation, profile, motion, side, clock)
            own = 1.0 if wall is None else _share_short_of(wall, window[side], SIGNS[side], clock)
            if wall is None or own == 1:
                continue
            if not _is_near(profile, motion, side, wall[0]):
                share = min(share, own)
                continue
            profile = _attached(equation, profile, side, clock, wall)
        window[side::2] = wall, clock.derivative(wall)  # type: ignore[arg-type]
    if share == 1 and not (apart := window[UPPER] > window[LOWER]).all():
        share = 0.5 * SHARES[np.argmin(apart)]
    return profile, window, walls, share


def fronts(profile: Profile, motion: Motion, window: Floats, depth: float) -> list[float]:
    """The edges that should stay still, just beyond paths that a wall has left far behind.

    A wall that leaps away leaves a steep front, which is too near for the wall to leave the window.
    Elements that stretched with the wall would sweep across that front, and need tiny steps.
    """
    edges, found = profile.edges[1:-1], []
    for side in (LOWER, UPPER):
        sign = SIGNS[side]
        if not (profile.attached[side] and sign * (window[side, -1] - window[side, 0]) > 0):
            continue
        beyond = edges[sign * (edges - motion.level_sets[side]) > 0]
        is_deep = profile.values[-side, -side] < profile.values.max() - _LEAVES**2 * depth
        if is_deep and beyond.size and (sign * window[side]).min() == sign * window[side, 0]:
            found.append(float(beyond[side - 1]))
    return found


def share_within(summary: Floats, window: Floats, profile: Profile) -> float:
    """The share of a step for which both level sets stayed inside the open ends."""
    share = 1.0
    for side in (LOWER, UPPER):
        if not profile.attached[side]:
            room = SIGNS[side] * (window[side, 1:] - summary[LEVEL_SETS + side, 1:])
            if (escaped := room < 1e-3 * summary[DEVIATION, 1:]).any():
                share = min(share, 0.9 * max(SHARES[np.argmax(escaped)], 0.1))
    return share


def distant_log_hazard(
    equation: Equation, clock: Clock, side: int, marks: Floats, depth: float
) -> Floats:
    """The log hazard of a wall outside the window, as if the density went on as a normal one.

    This is the tangent approximation (Lerche, "Boundary Crossing of Brownian Motion", 1986), in the
    coordinate of unit noise. It is a fair guess at the logarithm of a negligible hazard.
    `marks` has rows for the mean, the level set at `depth`, and the wall.
    """
    wall = marks[2]
    spans = np.diff(marks, axis=0)[:, None]
    y = marks[:2, None] + spans * _GAUSS_SHARES
    drift, variance = np.broadcast_arrays(*equation.coefficients(y, clock))
    sigma = np.sqrt(np.maximum(variance, 1e-200))
    inner, outer = np.abs(_GAUSS_WEIGHTS / 2 @ (spans / sigma[:, :-1]))
    deviation = inner / math.sqrt(2 * depth)
    z_score = (inner + outer) / deviation
    diffusing = z_score / deviation
    speed = diffusing + SIGNS[side] * (drift[1, -1] - clock.derivative(wall)) / sigma[1, -1]
    speed = np.maximum(speed, 0.05 * diffusing)
    return np.asarray(np.log(speed / deviation / math.sqrt(2 * math.pi)) - z_score**2 / 2)
