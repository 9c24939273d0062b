"""The equation of a jump diffusion. Its solver works in the user's x, where jumps are sums."""

from typing import Any

import numpy as np

from ...._core.jumps import Jump
from ...._core.tolerance import DEFAULT_TOLERANCE
from ...._numerics.arrays import Floats
from ...._utils.callables import depends_on_time
from ...._utils.lazy import lazy
from ...model.equation import LOWER, UPPER, Calendar, Signal
from ...model.timeline import Span, Timeline
from ...model.typed_equation import GivenWall, TypedEquation, level_walls
from .sizes import JumpSize

# The shares of the strip, and of a smooth piece of time, at which the functions are looked at.
_PLACES, _TIMES = np.linspace(0.03, 0.97, 12), np.array([0.01, 0.2, 0.5, 0.8, 0.99])


class JumpEquation(TypedEquation):
    """The equation for one set of arguments of `DiffusionFPT` or `IntervalExit`."""

    names = "drift, sigma, a wall or the rate of jumps"

    def __init__(self, given: dict[str, Any], calendar: Calendar) -> None:
        drift, sigma, x0 = given["drift"], given["sigma"], given["x0"]
        if "level" in given:
            walls = level_walls(x0, given["level"], given["barrier"])
        else:
            walls = GivenWall(given["lower"], "lower"), GivenWall(given["upper"], "upper")
        super().__init__(drift, sigma, x0, walls, calendar, given.get("domain", (-np.inf, np.inf)))
        self.jumps: tuple[Jump, ...] = given["jumps"]
        self.rates = [jump.rate_function() for jump in self.jumps]
        functions = [drift, sigma, *(jump.rate for jump in self.jumps)]
        self.varies_in_space = any(map(callable, functions))
        self.depends_on_both = any(map(depends_on_time, functions))
        self.moves = any(wall and callable(wall.position) for wall in walls)
        self.is_constant = not (self.depends_on_both or self.moves)

    @lazy
    def sizes(self) -> list[JumpSize]:
        """The size of each kind of jump. A destination is measured from x0."""
        return [JumpSize(jump.amount, self.x0 if jump.resets else 0.0) for jump in self.jumps]

    def sizes_of(self, resets: bool) -> list[JumpSize]:
        """The `sizes` of the jumps that reset, or of those that don't."""
        pairs = zip(self.jumps, self.sizes, strict=True)
        return [size for jump, size in pairs if jump.resets == resets]

    @lazy
    def boundaries(self) -> Floats:
        """The lower and the upper boundary at the start; infinite on an open side."""
        lower, upper = (self.boundary_in_x(side, np.zeros(1)) for side in (LOWER, UPPER))
        return np.append(-np.inf if lower is None else lower, np.inf if upper is None else upper)

    @lazy
    def open_side(self) -> int | None:
        """The side without a boundary, if there is one."""
        return next((side for side in (LOWER, UPPER) if np.isinf(self.boundaries[side])), None)

    @lazy
    def distance(self) -> float:
        """From the start to the nearest wall at which paths arrive, in x."""
        counts = [end.counts for end in self.ends]
        return float(np.abs(self.boundaries[counts] - self.x0).min())

    @lazy
    def timeline(self) -> Timeline:
        return Timeline(self, DEFAULT_TOLERANCE, self.motion_time)

    def span(self, index: int) -> Span | None:
        """A span of the `timeline`, for which the functions are read between and near the walls."""
        ends, behind = self.boundaries, 3 * self.distance
        lower, upper = np.where(np.isinf(ends), self.x0 + behind * np.sign(ends), ends)
        return self.timeline.span(index, self.coordinate(lower + (upper - lower) * _PLACES))

    def time_edges(self, stop: float) -> Floats:
        """Times from 0 to `stop`, or to where the functions end, between which they are smooth."""
        spans: list[Floats] = [np.zeros(1)]
        while spans[-1][-1] < stop and (span := self.span(len(spans) - 1)) is not None:
            spans.append(span.edges[1:])
        return np.unique(np.minimum(np.concatenate(spans), stop))

    def sample_times(self, stop: float) -> Floats:
        """Times before `stop` at which the functions show all that they do."""
        if self.is_constant:
            return np.zeros(1)
        edges = self.time_edges(stop)
        return (edges[:-1, None] + np.diff(edges)[:, None] * _TIMES).ravel()

    def frame(self, t: Floats) -> tuple[Floats, Floats]:
        """How a mesh follows the walls: a place x goes to x + shift + growth·(x − x0)."""
        if not self.moves:
            return np.zeros(t.shape), np.zeros(t.shape)
        places = [self.boundary_in_x(side, t) for side in (LOWER, UPPER)]
        moved = [x - x0 for x, x0 in zip(places, self.boundaries, strict=True) if x is not None]
        if len(moved) == 1:
            return moved[0], np.zeros(t.shape)
        lower, upper = self.boundaries
        growth = (moved[1] - moved[0]) / (upper - lower)
        return moved[0] + growth * (self.x0 - lower), growth

    def coefficients_at(self, x: Floats, t: Floats) -> Floats:
        """The drift, sigma²/2 and each rate, along a new first axis."""
        values = np.empty((2 + len(self.jumps), *np.broadcast(x, t).shape))
        values[0], values[1] = self.in_x(x, t)
        values[1] *= values[1] / 2
        for row, jump, rate in zip(values[2:], self.jumps, self.rates, strict=True):
            row[...] = rate(x, t) if callable(jump.rate) else jump.rate
        return values

    def in_frame(self, x: Floats, t: Floats) -> Floats:
        """`coefficients_at` places that move with the `frame`, with rising times on a last axis.

        The drift is relative to the frame, whose velocity is only estimated.
        """
        shift, growth = self.frame(t)
        places = x[..., None] + shift + growth * (x[..., None] - self.x0)
        values = self.coefficients_at(places, t)
        if self.moves:
            values[0] -= np.gradient(places, t, axis=-1)
        return values

    def signal_parts(self, y: Floats, t: Floats) -> list[Signal]:
        x = self.position(self._clipped(y))[:, None]
        # The offset keeps rounding in a rate that is near 0 from looking rough.
        rates = [
            (np.broadcast_to(rate(x, t), (len(x), len(t))).mean(axis=0), 1e-3 / self.motion_time)
            for jump, rate in zip(self.jumps, self.rates, strict=True)
            if depends_on_time(jump.rate)
        ]
        return [*rates, *super().signal_parts(y, t)]
