"""The equation of a drift, a sigma and walls that the user has typed as functions.

Y is the user's X, unless its domain has a finite end that is not behind a wall. Then Y is the log
of the distance to that end, or the logit between two, so that every open end is at infinity. Where
sigma grows in proportion to x towards an open end, as for a price, Y is an inverse hyperbolic sine.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ..._numerics._extremes import extremes
from ..._numerics.arrays import Coefficient, Floats
from ..._utils.callables import (
    array_function,
    depends_on_time,
    fault,
    first_value,
    function_of_x_and_t,
    suppress_faults,
)
from ..._utils.lazy import lazy
from ._equation import linear_steps
from .equation import LOWER, SIGNS, UPPER, Calendar, Equation, Signal, StateEnd, Times

# Beside an end at x ≠ 0, functions of x keep half their digits up to this share of x from it.
_END_RESOLUTION = 2.0**-26
# Squares of lengths must not overflow or vanish.
_LONGEST = 1e140
# The time to diffuse across the sliver that is cut off, as a share of the time elapsed. The error
# is about that share. Where paths are reflected, rounding grows as its reciprocal.
_SLIVER_ABSORBING, _SLIVER_REFLECTING = 1e-12, 3e-9
# The power laws at a finite end are measured this many e-folds from it; a smaller one counts as 0.
_DEEPEST_LOOK, _LEAST_GROWTH = 40.0, 0.01
# A start on a reflecting end moves inwards, to where diffusion is this many e-folds faster.
_OFF_THE_END = 25.0
# Sigma grows in proportion if it gains this factor between 1e3 and 1e5 gaps from the start.
_PROPORTIONAL = 30.0
# The root of a rounding error, which is what sigma may be where it should be 0.
_VANISHED = 1e-7


class GivenWall(NamedTuple):
    """A boundary as the user gives it: a number or a function of t, and the argument's name."""

    position: Coefficient
    name: str
    reflects: bool = False

    @property
    def first(self) -> float:
        return first_value(self.position, self.name)


Walls = tuple[GivenWall | None, GivenWall | None]


class TypedEquation(Equation):
    """The equation of a drift and a sigma in x and t, on a `domain`, with one or two walls.

    A wall that stays on an end of the domain stands for that end.
    """

    names = "drift, sigma or a wall"

    def __init__(
        self,
        drift: Coefficient | Callable[..., Any],
        sigma: Coefficient | Callable[..., Any],
        x0: float,
        walls: Walls,
        calendar: Calendar,
        domain: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self._drift = function_of_x_and_t(drift, "drift")
        self._sigma = function_of_x_and_t(sigma, "sigma") if callable(sigma) else None
        self._constant_sigma = np.array([1.0 if self._sigma else sigma], dtype=float)
        self._in_time = depends_on_time(drift), depends_on_time(sigma)
        self.depends_on_both = any(self._in_time)
        self.given_walls = walls
        self._walls: list[Any]
        self.x0, self._walls = x0, [w and array_function(w.position, w.name) for w in walls]
        self.varies_in_space = callable(drift) or callable(sigma)
        inside = [w is not None and w.position != end for w, end in zip(walls, domain, strict=True)]
        self._low = -math.inf if inside[LOWER] else domain[LOWER]
        self._high = math.inf if inside[UPPER] else domain[UPPER]
        self._length = self._high - self._low
        self._has_finite_end = self._low > -math.inf or self._high < math.inf
        if math.isinf(self._length):
            self._length = 1.0
            if self._has_finite_end:
                finite = self._low if self._low > -math.inf else self._high
                self._length = max(abs(x - finite) for x in [x0, *(w.first for w in walls if w)])
        self._doubling = self._doubling_distance()
        self._is_mapped = self._doubling is not None or self._has_finite_end
        # Where floats end in x, the coefficients in Y go on as these powers of the distance left.
        self._powers = [0.0, 0.0]
        self._limits = [sign * math.log(_LONGEST) for sign in SIGNS]
        lower, upper = (self._end(side, walls[side], inside[side]) for side in (LOWER, UPPER))
        start = float(self.coordinate(np.array(x0)))
        if x0 == self._low:
            lower, start = lower._replace(is_start=True), -_OFF_THE_END / max(lower.growth, 1.0)
        elif x0 == self._high:
            upper, start = upper._replace(is_start=True), _OFF_THE_END / max(upper.growth, 1.0)
        super().__init__(start, (lower, upper), calendar)
        if not self._is_mapped:
            self.first_ends = [
                w.first if w else s * math.inf for s, w in zip(SIGNS, walls, strict=True)
            ]

    def _doubling_distance(self) -> float | None:
        """The distance in which sigma doubles, if it grows in proportion to x; else None.

        It only chooses a coordinate, and enters no answer.
        """
        if self._sigma is None or self._has_finite_end:
            return None
        if len(walls := [wall for wall in self.given_walls if wall]) != 1:
            return None
        reaches = (self.x0 - walls[0].first) * np.append(0, 10 ** np.linspace(-1, 5, 25))
        with suppress_faults():
            sigma = self._sigma(self.x0 + reaches, np.zeros(1))
            if sigma[-1] > _PROPORTIONAL * sigma[-9] > 0:
                return abs(float(reaches[np.argmax(sigma > 2 * sigma[0])])) or None
        return None

    def _end(self, side: int, wall: GivenWall | None, inside: bool) -> StateEnd:
        reflects, counts = bool(wall and wall.reflects), bool(wall and not wall.reflects)
        if wall is not None and inside:
            function = self._walls[side]

            def place(t: Floats) -> Floats:
                y = self.coordinate(function(t))
                if not np.isfinite(y).all():
                    raise fault(ValueError(f"{wall.name} must stay strictly inside domain"))
                return y

            return StateEnd(place if self._is_mapped else function, reflects, counts)
        end = (self._low, self._high)[side]
        if math.isinf(end):
            return StateEnd(None)
        return self._finite_end(side, end, reflects, counts)

    def _finite_end(self, side: int, end: float, reflects: bool, counts: bool) -> StateEnd:
        """A finite end of the domain, which is at infinity in Y.

        The density is cut off where diffusion is so fast that the sliver beyond is in equilibrium.
        """
        sign, other = SIGNS[side], self.given_walls[1 - side]
        furthest = -math.log(max(_END_RESOLUTION * abs(end) / self._length, 1 / _LONGEST))
        depths = np.arange(0.0, min(furthest, _DEEPEST_LOOK), 0.5)
        drift, variance = np.broadcast_arrays(*self.at(sign * depths, np.zeros(1)))
        self._limits[side] = sign * furthest
        growth = 2 * math.log(variance[-1] / variance[-2]) if variance.all() else 0.0
        swept = sign * drift[-1] > (1 + _LEAST_GROWTH) * abs(drift[-2]) > 0 and not reflects
        if growth < _LEAST_GROWTH and not swept:
            # Neither the noise nor the drift takes paths all the way, so they may yet come back.
            if counts or reflects:
                raise ValueError(
                    f"no path can diffuse to x = {end}, where sigma vanishes; "
                    "move the level, wall or barrier inside"
                )
            return StateEnd(None)
        if growth < _LEAST_GROWTH:
            self._limits[side] = sign * math.inf
            # The drift alone takes paths there. The cut is where it is faster by a set factor.
            rate = 2 * math.log(drift[-1] / drift[-2])
            excess = math.log(abs(drift[-1]) * _SLIVER_ABSORBING / np.abs(drift[:4]).max())
            place = sign * min(depths[-1] - excess / rate, furthest)
            return StateEnd(None, False, counts, lambda t: np.full(t.shape, place), 0.0, True)
        if end:
            self._powers[side] = growth
        else:
            self._limits[side] = sign * math.inf
        drift_ratio = 2 * sign * drift / variance
        if reflects and not drift_ratio[-1] < growth:
            raise ValueError("barrier must be inside domain: no path can leave that end of it")
        share = _SLIVER_REFLECTING if reflects else _SLIVER_ABSORBING
        # The drift must have its limit there too.
        unsettled = np.abs(drift_ratio - drift_ratio[-1]) > max(share, 1e-6) * (
            1 + abs(drift_ratio[-1])
        )
        depth = depths[unsettled].max(initial=0.0) + 0.5
        depth = max(depth, depths[-1] - math.log(variance[-1] / variance[0] * share) / growth)
        moves = other is not None and callable(other.position)

        def cut(t: Floats) -> Floats:
            places = depth + np.log1p(1 / (variance[0] * t + 1e-300)) / growth
            if moves:
                places += sign * np.diff(self.ends[1 - side].place(np.array([0 * t, t])), axis=0)[0]
            # A smooth minimum.
            return np.asarray(-sign * np.logaddexp(-places, -math.log(_LONGEST)))

        return StateEnd(None, reflects, counts, cut, growth, bool(drift_ratio[-1] > 1e-9))

    def coordinate(self, x: Floats) -> Floats:
        if not self._is_mapped:
            return x
        if self._doubling:
            return np.arcsinh((x - self.x0) / self._doubling)
        with np.errstate(divide="ignore", invalid="ignore"):
            below, above = (
                np.log(room / self._length) if math.isfinite(end) else 0.0
                for room, end in ((x - self._low, self._low), (self._high - x, self._high))
            )
        return np.asarray(below - above)

    def _mapping(self, y: Floats) -> tuple[Floats, Floats, Any]:
        """x, dx/dy, and the derivative of the log of that."""
        if self._doubling:
            return self.x0 + self._doubling * np.sinh(y), self._doubling * np.cosh(y), np.tanh(y)
        if math.isfinite(self._high - self._low):
            below, above = expit(y), expit(-y)
            x = np.where(y < 0, self._low + self._length * below, self._high - self._length * above)
            return x, self._length * below * above, above - below
        sign, end = (1.0, self._low) if math.isfinite(self._low) else (-1.0, self._high)
        room = self._length * np.exp(sign * y)
        return end + sign * room, room, sign

    def _clipped(self, y: Floats) -> Floats:
        return np.clip(y, self._limits[LOWER], self._limits[UPPER]) if self._is_mapped else y

    def position(self, y: Floats) -> Floats:
        return self._mapping(y)[0] if self._is_mapped else y

    def log_stretch(self, y: Floats) -> Floats:
        return np.log(self._mapping(y)[1]) if self._is_mapped else super().log_stretch(y)

    def coefficients(self, y: Floats, times: Times) -> tuple[Floats, Floats]:
        return self.at(y, times.inside)

    def at(self, y: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The drift and the squared sigma of Y."""
        if not self._is_mapped:
            drift, sigma = self.in_x(y, t)
            return drift, sigma * sigma
        x, stretch, bend = self._mapping(self._clipped(y))
        # Beside an end that is not at 0, the stretch must be that of x as it was rounded.
        if math.isfinite(self._high - self._low):
            stretch = (x - self._low) * (self._high - x) / self._length
        elif self._has_finite_end:
            stretch = np.minimum(x - self._low, self._high - x)
        drift, sigma = self.in_x(x, t)
        variance = (sigma / stretch) ** 2
        drift = drift / stretch - 0.5 * bend * variance  # Itô's formula
        if any(self._powers):
            # The power law at that end carries both from the rounded place to the true one.
            true = self._mapping(np.clip(y, -math.log(_LONGEST), math.log(_LONGEST)))[1]
            factor = (stretch / true) ** np.where(y < 0, *self._powers)
            drift, variance = factor * drift, factor * variance
        return drift, variance

    def in_x(self, x: Floats, t: Floats) -> tuple[Floats, Floats]:
        """The user's drift and sigma."""
        sigma = self._sigma(x, t) if self._sigma else self._constant_sigma
        if extremes(sigma)[0] < 0:
            worst = np.unravel_index(np.argmin(sigma), sigma.shape)
            place, time = (float(np.broadcast_to(a, sigma.shape)[worst]) for a in (x, t))
            raise fault(
                ValueError(
                    f"sigma must not be negative, as it is at x = {place}, t = {time}; "
                    "give a domain if paths can't get there"
                )
            )
        return self._drift(x, t), sigma

    def boundary_in_x(self, side: int, t: Floats) -> Floats | None:
        """The wall on one side, or the end of the domain if that is finite."""
        if self.ends[side].wall:
            return np.asarray(self._walls[side](t))
        end = (self._low, self._high)[side]
        return np.full(t.shape, end) if math.isfinite(end) else None

    def turns_back(self, side: int) -> bool:
        """Whether the boundary reflects, or is an end that the drift keeps paths from (Feller)."""
        end = self.ends[side]
        return end.reflects or not (end.wall or end.reachable)

    def signal_parts(self, y: Floats, t: Floats) -> list[Signal]:
        x, parts = self.position(self._clipped(y))[:, None], []
        if self._in_time[0]:
            parts.append((_across_places(self._drift(x, t)), self.least_drift))
        if self._sigma and self._in_time[1]:
            parts.append((_across_places(self._sigma(x, t)), 0.0))
        return parts + self.wall_signals(t) or [(np.ones(t.shape), 0.0)]

    def _first_stride(self, tiny: float, distance: float) -> tuple[float, float]:
        with suppress_faults():
            drift, variance = self.at(np.full(1, self.start), np.full(1, tiny))
            pace = max(abs(drift.item()) / distance, variance.item() / distance**2)
            if 0 < pace * tiny < 1e-6:
                return tiny, min(2 / pace, 2.0**110 * tiny, self.calendar.horizon)
        return 0.0, tiny

    @lazy
    def first_width(self) -> float:
        if self._is_mapped:
            return float(self.width(np.zeros(1))[0])
        return self.first_ends[UPPER] - self.first_ends[LOWER]

    def width(self, t: Floats) -> Floats:
        """The distance between the walls in x, where one may close in on an end of the domain."""
        low, high = (self.boundary_in_x(side, t) for side in (LOWER, UPPER))
        return np.full(t.shape, np.inf) if low is None or high is None else high - low

    def in_space(self, y: Floats, t: Floats) -> Floats:
        drift, variance = self.at(y, t)
        variance = np.maximum(variance, 1e-200)
        rows = [2 * drift / variance]
        return np.array(rows if variance.size == 1 else [*rows, np.log(variance)])

    def free_steps(self, y: float, t: Floats) -> tuple[Floats, Floats, Floats]:
        return self._linear_steps(y, t, np.array([[self._nudge(y)]]))

    def bounding_steps(self, y: float, t: Floats, reaches: Floats) -> tuple[Floats, Floats, Floats]:
        reaches = np.copysign(np.maximum(np.abs(reaches), self._nudge(y)), reaches)
        return self._linear_steps(y, t, reaches * np.array([[0.1], [0.55], [1.0]]))

    def _nudge(self, y: float) -> float:
        """The step of a difference that gives the drift's slope at y."""
        return 1e-6 * max(self.gap, abs(y - self.start))

    def _linear_steps(self, y: float, t: Floats, offsets: Floats) -> tuple[Floats, Floats, Floats]:
        """As `free_steps`, with the greatest slope of the drift and variance out to `offsets`."""
        places = np.full((1 + len(offsets), offsets.shape[1]), y)
        places[1:] += offsets
        return linear_steps(t, offsets, *self.at(places, (t[1:] + t[:-1]) / 2))


@cache
def _unrelated_weights(count: int) -> Floats:
    weights = np.sqrt(2.0 + 3 * np.arange(count))
    return np.asarray(weights / weights.sum())


def _across_places(values: Floats) -> Floats:
    """A mean of a function's rows of values, with weights so unrelated that no feature cancels."""
    if len(values) == 1 or not values.strides[0]:
        return values[0]
    weights = _unrelated_weights(len(values))
    if not values.strides[1]:
        return np.broadcast_to(weights @ values[:, 0], values.shape[1])
    return weights @ values


def level_walls(x0: float, level: Coefficient, barrier: Coefficient | None) -> Walls:
    """The lower and the upper wall, for a level on either side of the start."""
    walls = (
        None if barrier is None else GivenWall(barrier, "barrier", True),
        GivenWall(level, "level"),
    )
    return walls if x0 <= walls[1].first else walls[::-1]


def level_equation(
    drift: Any,
    sigma: Any,
    x0: float,
    level: Coefficient,
    barrier: Coefficient | None,
    calendar: Calendar,
    domain: tuple[float, float] = (-math.inf, math.inf),
) -> TypedEquation:
    return TypedEquation(drift, sigma, x0, level_walls(x0, level, barrier), calendar, domain)


def _is_singular(drift: Any, sigma: Any, place: Any, x0: float) -> bool:
    """Whether a function fails at a place as time starts, or sigma vanishes there."""
    x, t = np.array([place, x0]), np.zeros(1)
    with suppress_faults():
        if callable(drift):
            function_of_x_and_t(drift, "drift")(x, t)
        sigmas = function_of_x_and_t(sigma, "sigma")(x, t) if callable(sigma) else (1, 1)
        return bool(sigmas[0] < _VANISHED * sigmas[1])
    return True


def exit_equation(
    drift: Any, sigma: Any, x0: float, lower: Coefficient, upper: Coefficient, calendar: Calendar
) -> TypedEquation:
    """The equation between two walls that absorb.

    A fixed wall at which sigma vanishes, or the drift is singular, is an end of the domain.
    """
    walls, ends = (GivenWall(lower, "lower"), GivenWall(upper, "upper")), [-math.inf, math.inf]
    for side, wall in enumerate(walls):
        if not callable(wall.position) and _is_singular(drift, sigma, wall.position, x0):
            ends[side] = wall.position
    return TypedEquation(drift, sigma, x0, walls, calendar, (ends[LOWER], ends[UPPER]))
