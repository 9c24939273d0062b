"""Walls that are singular at t = 0, made straight for as long as no path can get to them.

A wall such as exp(−√t) sets off at an infinite speed. Following it from the start takes dozens of
pieces and hundreds of modes, although no path is near enough to feel it.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._core.tolerance import Tolerance
from ...._numerics.arrays import EPS, ArrayFunction, Floats
from ...._numerics.chebyshev import TERMS
from ...._utils.callables import suppress_faults
from ...._utils.lazy import without_lazy
from ...model.equation import SIGNS, Equation
from .strip import Chunk

# A wall is read at the start, and at two shares of the time scale that are a decade apart. One that
# moves as t^p is singular if p < 2, unless p is within this of 1. Above 2, a few pieces serve.
_FIRST_MOMENTS, _NEARLY = np.array([0.0, 1e-5, 1e-4]), 0.01
# The noise alone may take paths this share of the way to a wall. The rest is left for the drift.
_NOISE_SHARE = 0.75


class QuietStart(NamedTuple):
    """Before the time `end`, no wall comes within `room` of the start."""

    end: float
    room: float

    def straightened(self, equation: Equation) -> Equation:
        """The equation with walls that, before `end`, are their chords from then to twice that."""
        twin, ends, firsts = without_lazy(equation), [], []
        for sign, end in zip(SIGNS, equation.ends, strict=True):
            first = sign * math.inf
            if end.wall:
                then, later = end.wall(np.array([self.end, 2 * self.end])).tolist()
                slope, first = (later - then) / self.end, 2 * then - later
                end = end._replace(wall=partial(self._place, end.wall, slope))
            ends.append(end)
            firsts.append(first)
        twin.ends, twin.first_ends = (ends[0], ends[1]), firsts
        return twin

    def _place(self, wall: ArrayFunction, slope: float, t: Floats) -> Floats:
        later = np.maximum(t, self.end)
        return wall(later) + slope * (t - later)

    def holds(self, straightened: Equation, table: Chunk, depth: float) -> bool:
        """Whether paths reach neither kind of wall by `end`, but for a chance of exp(−`depth`).

        No Chebyshev series in ξ exceeds the sum of its terms' sizes. Only the drift away from the
        start counts, which leaves out the slope of a leak.
        """
        count = TERMS * int(np.searchsorted(table.times, self.end))
        rows = table.values[:, :count]
        (low, high, mean, _, slope), sizes = rows[:5], np.abs(rows)
        start = (2 * straightened.start - low - high) / (high - low)
        outward = np.abs(mean + slope * start) + np.maximum(slope, 0) * (1 + np.abs(start))
        speed, variance = (outward + sizes[6::2].sum(axis=0)).max(), sizes[3::2].sum(axis=0).max()
        reach = speed * self.end + math.sqrt(2 * depth * variance * self.end)
        return bool(table.times[-1] >= self.end and reach < min(self.room, straightened.gap))


def quiet_start(equation: Equation, tolerance: Tolerance, depth: float) -> QuietStart | None:
    """One that is likely to hold at this `depth`; None unless a wall is singular."""
    if any(end.reflects or end.cut for end in equation.ends):
        return None
    start, moments = equation.start, equation.motion_time * _FIRST_MOMENTS
    with suppress_faults():
        if not any(map(_is_singular, equation.walls(moments))):
            return None
        mean, variance = equation.free_moments(start, moments)
        speed, spread = abs(mean - start) / moments[-1], 2 * depth * variance / moments[-1]
        if not spread > 0:
            return None
        calendar = equation.calendar
        latest = min(equation.gap**2 / spread, calendar.horizon / 2)
        t = equation.probes(0.0, calendar.breaks_within(0.0, latest).min(initial=latest), tolerance)
        walls = [(sign, e.wall) for sign, e in zip(SIGNS, equation.ends, strict=True) if e.wall]
        rooms = np.minimum.accumulate(np.min([s * (wall(t) - start) for s, wall in walls], axis=0))
        is_quiet = np.sqrt(spread * t) / _NOISE_SHARE + speed * t < rooms
        if count := int(is_quiet.sum()):
            return QuietStart(float(t[count - 1]), float(rooms[count - 1]))
    return None


def _is_singular(places: Floats) -> bool:
    first, early, later = places.tolist()
    if not 1e3 * EPS * abs(first) < abs(early - first) < abs(later - first):
        return False
    power = math.log10(abs((later - first) / (early - first)))
    return power < 2 - _NEARLY and abs(power - 1) > _NEARLY
