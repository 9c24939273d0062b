"""Walls that are singular at t = 0, made straight for as long as no path can get to them.

A wall such as exp(−√t) sets off at an infinite speed. Following it from the start takes dozens of
pieces and hundreds of modes, although no path is near enough to feel it.
"""

import math
from functools import partial

import numpy as np

from ...._core.tolerance import Tolerance
from ...._numerics.arrays import EPS, ArrayFunction, Floats
from ...._utils.callables import suppress_faults
from ...._utils.lazy import without_lazy
from ...model.equation import SIGNS, Equation
from .nodes import Nodes
from .reach import reach

# A wall is read at the start, and at two shares of the time scale that are a decade apart. One that
# moves as t^p is singular if p < 2, unless p is within this of 1. Above 2, a few pieces serve.
_FIRST_MOMENTS, _NEARLY = np.array([0.0, 1e-5, 1e-4]), 0.01
# Each try at the quiet time is this share of what a Wiener process would allow.
_CAUTION, _TRIES = 0.6, 6


def quiet_time(equation: Equation, tolerance: Tolerance, depth: float) -> float:
    """A time before which paths reach no wall, but for a probability of exp(−`depth`).

    It is 0 unless a wall is singular, and so is worth making `straightened`.
    """
    if any(end.reflects or end.cut for end in equation.ends):
        return 0.0
    with suppress_faults():
        if any(map(_is_singular, equation.walls(equation.motion_time * _FIRST_MOMENTS))):
            return _searched(equation, tolerance, depth)
    return 0.0


def _is_singular(places: Floats) -> bool:
    first, early, later = places.tolist()
    if not 1e3 * EPS * abs(first) < abs(early - first) < abs(later - first):
        return False
    power = math.log10(abs((later - first) / (early - first)))
    return power < 2 - _NEARLY and abs(power - 1) > _NEARLY


def _searched(equation: Equation, tolerance: Tolerance, depth: float) -> float:
    """The first of some ever shorter times by which paths reach no wall, true or straightened."""
    start, moments = equation.start, equation.motion_time * _FIRST_MOMENTS
    sides = [side for side, end in enumerate(equation.ends) if end.wall]
    spread = 2 * depth * equation.free_moments(start, moments)[1] / moments[-1]
    if not spread > 0:
        return 0.0
    t = min(_CAUTION * equation.gap**2 / spread, equation.calendar.horizon / 2)
    for _ in range(_TRIES):
        times = np.concatenate([[0.0], equation.probes(0.0, t, tolerance), [t]])
        nodes, share = Nodes(np.array([0.0, t])), np.inf
        for side in sides:
            wall = equation.ends[side].place
            places = np.concatenate([wall(times), _straight_before(wall, t, times[:1])])
            room = float((SIGNS[side] * (places - start)).min())
            share = min(share, room / reach(equation, side, start, nodes, depth))
        if share > 1:
            return t
        t *= _CAUTION * max(share, 0.3) ** 2
    return 0.0


def straightened(equation: Equation, until: float) -> Equation:
    """The same equation, but with walls that are straight before the time `until`."""
    twin = without_lazy(equation)
    lower, upper = (
        end._replace(wall=end.wall and partial(_straight_before, end.wall, until))
        for end in equation.ends
    )
    twin.ends = lower, upper
    return twin


def _straight_before(wall: ArrayFunction, until: float, t: Floats) -> Floats:
    """A wall's places; before `until`, those of its chord from then to twice that time."""
    places = wall(np.concatenate([np.maximum(t, until).ravel(), [until, 2 * until]]))
    slope = (places[-1] - places[-2]) / until
    return places[:-2].reshape(t.shape) + slope * np.minimum(t - until, 0)
