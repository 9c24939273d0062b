"""The region of the (y, t) plane on which the equation is solved, and the model as a table on it.

A strip has two edges. Each is a wall, or a far edge that paths all but never reach. The strip is
mapped to −1 ≤ ξ ≤ 1, and the drift and the squared sigma become Chebyshev series in ξ and t, so
that the compiled march calls no function of the user's.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...._core.tolerance import Tolerance
from ...._numerics._extremes import extremes
from ...._numerics.arrays import Floats
from ...._numerics.chebyshev import TERMS, values_to_coefficients
from ...._utils.callables import suppress_faults
from ...model.equation import LOWER, SIGNS, UPPER, Equation
from ...model.timeline import Span, Timeline, function_error, joined
from ._table import fill_rows, first_jump, fit_table, moved_table, wall_error
from .nodes import Nodes
from .reach import reach

# The numbers of points in ξ that are tried in turn. The last two terms must be negligible.
_POINTS = (4, 12, 24, 48)
# Pieces of time are halved at most so often, beyond what the timeline has done.
_ROUNDS = 5
# A far edge that must move goes this much further, so that it seldom has to.
_SPARE = 1.15
# Paths that spread over this many gaps do so as a power of t, which the log-density solver follows
# in fewer steps.
_WIDEST = 1e20
# The shares of the strip at which functions of both x and t are scanned, beside the start.
_SCANNED = np.linspace(0.04, 0.96, 5)
# Over the root of the finest feature in time, this gives 1,000 probes across the strip by default.
_PROBES_IN_SPACE = 14
_SIGNS = (-1.0) ** np.arange(TERMS)


class Chunk(NamedTuple):
    """The table of a span of time, laid out as the `Table` of `_march.pxd`."""

    times: Floats
    breaks: np.ndarray
    series: Floats
    # The place of each far edge, or None for a wall.
    far_edges: tuple[float | None, ...]
    # The rows at each of these nodes, before any term was dropped.
    nodes: Nodes
    values: Floats
    # The ξ of the chunk before is at scale·ξ + offset in this one.
    scale: float = 1.0
    offset: float = 0.0

    def rows_at_start(self) -> Floats:
        """The two edges, and the terms in ξ of the coefficients, as the chunk begins."""
        return np.asarray(self.series[0] @ _SIGNS[: self.series.shape[2]])

    def edges_at_end(self) -> Floats:
        """The places of the two edges as the chunk ends."""
        return np.asarray(self.series[-1, :2].sum(axis=1))

    def following(self, last: "Chunk") -> "Chunk":
        """This chunk with the map from the ξ of the one before, if a far edge has moved."""
        if self.far_edges == last.far_edges:
            return self
        before, after = last.edges_at_end(), self.rows_at_start()[:2]
        width = after[UPPER] - after[LOWER]
        scale, offset = (before[UPPER] - before[LOWER]) / width, (before - after).sum() / width
        return self._replace(scale=scale, offset=offset)


class Strip:
    """A strip that reaches from wall to wall; or, on the `open_sides`, as far as the paths get.

    The paths start within `support`, and reach a far edge with a probability of exp(−`depth`).
    """

    def __init__(
        self,
        equation: Equation,
        tolerance: Tolerance,
        timeline: Timeline,
        support: tuple[float, float],
        open_sides: tuple[int, ...],
        depth: float,
    ) -> None:
        self._equation, self._tolerance, self.timeline = equation, tolerance, timeline
        self._support, self.open_sides, self.depth = support, open_sides, depth
        self.chunks: list[Chunk] = []
        self._has_ended = False

    def chunk(self, index: int) -> Chunk | None:
        """A chunk, which may be the next; None if the model can't be tabulated so far."""
        if index == len(self.chunks) and not self._has_ended:
            found = None
            # A fault of the model is for the other solver to report, if paths get there.
            with suppress_faults():
                found = self._next()
            if found:
                self.chunks.append(found)
            else:
                self._has_ended = True
        return self.chunks[index] if index < len(self.chunks) else None

    def deeper(self, depth: float) -> "Strip":
        """Another strip on the same timeline, whose far edge paths reach more rarely."""
        return Strip(
            self._equation, self._tolerance, self.timeline, self._support, self.open_sides, depth
        )

    def until(
        self, stop: float, support: tuple[float, float], open_side: int, depth: float
    ) -> "Strip | None":
        """Another strip, of one chunk that ends by `stop`, on the pieces that this one has read.

        If paths may get as far as a wall on its open side, that is its edge.
        """
        while self.chunks[-1].times[-1] < stop and self.chunk(len(self.chunks)):
            pass
        span = joined(self.timeline.spans[: len(self.chunks)]).until(stop)
        other = Strip(self._equation, self._tolerance, self.timeline, support, (open_side,), depth)
        chunk = None
        with suppress_faults():
            chunk = other._tabulated(span, span.edges)
        if chunk is None:
            return None
        other.chunks, other._has_ended = [chunk], True
        other.open_sides = () if chunk.far_edges[open_side] is None else (open_side,)
        return other

    def _next(self) -> Chunk | None:
        last = self.chunks[-1] if self.chunks else None
        span = self.timeline.span(len(self.chunks), self.scanned_places(last))
        if span is None or (last and np.ptp(last.edges_at_end()) > _WIDEST * self._equation.gap):
            return None
        so_far = joined(self.timeline.spans[: len(self.chunks) + 1]) if self.open_sides else span
        chunk = self._tabulated(span, so_far.edges)
        if chunk is None or last is None:
            return chunk
        before, after = last.edges_at_end(), chunk.rows_at_start()[:2]
        walls = [side not in self.open_sides for side in (LOWER, UPPER)]
        allowed = wall_error(
            after[LOWER], after[UPPER], function_error(self._tolerance), self._equation.gap
        )
        jumps = (np.abs(after - before) > 100 * allowed)[walls].any()
        return None if jumps else chunk.following(last)

    def scanned_places(self, last: Chunk | None) -> Floats:
        """The places at which functions of both x and t are read, to find their features in t."""
        equation = self._equation
        if not equation.depends_on_both:
            return np.array([equation.start])
        low, high = last.edges_at_end() if last else equation.first_ends
        # Paths seldom get a third of the way to a far edge.
        if LOWER in self.open_sides:
            low = (
                (2 * min(equation.start, high) + low) / 3
                if last
                else equation.start - 2 * equation.gap
            )
        if UPPER in self.open_sides:
            high = (
                (2 * max(equation.start, low) + high) / 3
                if last
                else equation.start + 2 * equation.gap
            )
        return np.append(low + (high - low) * _SCANNED, min(max(equation.start, low), high))

    def _far_edge(self, side: int, span: Span, so_far: Floats) -> float | None:
        """The place of the edge on an open side; None if paths may get as far as a wall there."""
        equation, sign, origin = self._equation, SIGNS[side], self._support[side]
        furthest = sign * origin + reach(equation, side, origin, Nodes(so_far), self.depth)
        times = Nodes(span.edges).times
        # The opposite wall may sweep past all the paths.
        opposite = sign * equation.ends[1 - side].place(times)
        furthest = max(furthest, opposite.max() + 0.1 * (furthest - opposite[0]))
        wall = equation.ends[side].wall
        if wall is not None and furthest >= (sign * wall(times)).min():
            return None
        if self.chunks and (known := self.chunks[-1].far_edges[side]) is not None:
            if furthest <= sign * known:
                return known
            furthest += (_SPARE - 1) * (furthest - opposite.min())
        return sign * furthest

    def _tabulated(self, span: Span, so_far: Floats) -> Chunk | None:
        """The table of a span, with pieces halved as need be; None if no series converge."""
        equation, error = self._equation, function_error(self._tolerance)
        far_edges = tuple(
            self._far_edge(side, span, so_far) if side in self.open_sides else None
            for side in (LOWER, UPPER)
        )
        if not all(edge is None or math.isfinite(edge) for edge in far_edges):
            return None
        points = iter(_POINTS if equation.varies_in_space else _POINTS[:1])
        count, rounds = next(points), 0
        while count and rounds <= _ROUNDS:
            nodes = Nodes(span.edges)
            if (values := _values(equation, nodes, far_edges, count)) is None:
                return None
            series, terms, time_terms, coarse = fit_table(
                values, span.edges, error, equation.gap, equation.t0
            )
            if terms and coarse.any():
                span, rounds = span.split(coarse), rounds + 1
            elif terms and self._matches_between_points(nodes, values):
                # A wall that jumps ends the strip. It is the other solver's to refuse.
                pieces = first_jump(series, error, equation.gap)
                self._has_ended = pieces < len(series)
                series = np.ascontiguousarray(series[:pieces, : 2 + 2 * terms, :time_terms])
                breaks = span.breaks[:pieces].view(np.uint8)
                nodes = Nodes(span.edges[: pieces + 1]) if self._has_ended else nodes
                return Chunk(
                    nodes.edges, breaks, series, far_edges, nodes, values[:, : pieces * TERMS]
                )
            else:
                count = next(points, 0)
        return None

    def _matches_between_points(self, nodes: Nodes, values: Floats) -> bool:
        """Whether the series in ξ match the functions at close probes, once on each piece."""
        if not self._equation.varies_in_space:
            return True
        shares, polynomials = _probes(round(_PROBES_IN_SPACE / self._tolerance.finest_feature**0.5))
        columns, times = values[:, TERMS // 2 :: TERMS], nodes.times[TERMS // 2 :: TERMS]
        width = columns[UPPER] - columns[LOWER]
        found = self._equation.on_pieces(columns[LOWER] + width * shares, times, nodes.derivative)
        sizes = np.abs(columns[2::2]).sum(axis=0) + columns[3] / width, columns[3]
        return all(
            (
                np.abs(polynomials[:, : len(values) // 2 - 1] @ columns[row::2] - coefficient)
                <= 100 * function_error(self._tolerance) * size
            ).all()
            for row, coefficient, size in zip((2, 3), found, sizes, strict=True)
            if coefficient.size > 1
        )


class NeighbouringStrip(Strip):
    """The chunks of another strip, for a model at slightly other parameters.

    Each is the other's plus the series of their difference, so that no choice of terms shows in it.
    """

    def __init__(self, centre: Strip, equation: Equation) -> None:
        vars(self).update(vars(centre))
        self._centre, self._equation, self.chunks, self._has_ended = centre, equation, [], False

    def _next(self) -> Chunk | None:
        index, equation = len(self.chunks), self._equation
        if (model := self._centre.chunk(index)) is None:
            return None
        # A break that moves with the parameters would have no effect on pieces that are held still.
        if model.breaks.any() and not self.timeline.suits(
            equation, model.times, self.scanned_places(model)
        ):
            return None
        values = _values(equation, model.nodes, model.far_edges, len(model.values) // 2 - 1)
        if values is None or (series := moved_table(model.values, values, model.series)) is None:
            return None
        chunk = model._replace(series=series)
        return chunk.following(self.chunks[-1]) if index else chunk


def _values(
    equation: Equation, nodes: Nodes, far_edges: tuple[float | None, ...], count: int
) -> Floats | None:
    """The rows of a table at each time. None if the walls meet, or if the noise stops."""
    values = np.empty((2 + 2 * count, len(nodes.times)))
    for side, edge in enumerate(far_edges):
        values[side] = equation.ends[side].place(nodes.times) if edge is None else edge
    width = values[UPPER] - values[LOWER]
    if not extremes(width)[0] > 0:
        return None
    drift, variance = nodes.coefficients(equation, values[LOWER] + width * _shares(count))
    if not extremes(variance)[0] > 0:
        return None
    fill_rows(values, drift, variance, values_to_coefficients(count))
    return values


@cache
def _shares(count: int) -> Floats:
    """A column of Chebyshev points, as shares of the strip's width."""
    return (1 + chebyshev.chebpts1(count)[:, None]) / 2


@cache
def _probes(count: int) -> tuple[Floats, Floats]:
    """A column of equally spaced shares of the strip's width, and Chebyshev's polynomials there."""
    shares = (np.arange(count) + 0.5) / count
    return shares[:, None], chebyshev.chebvander(2 * shares - 1, _POINTS[-1] - 1)
