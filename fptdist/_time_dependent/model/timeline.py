"""Time, cut into pieces on which every function of a model is a polynomial to within a tolerance.

Most functions are smooth but for a few corners, where they jump or have a kink, and a few rounds of
cutting show that. The full `Scan`, which also finds where functions end, is run only if they don't.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.tolerance import Tolerance
from ..._numerics._extremes import extremes
from ..._numerics.arrays import Floats, Indices
from ..._numerics.chebyshev import NODES
from ..._utils.callables import suppress_faults
from ._blend import add_misses, blend_weights, fit_blend
from .equation import Equation
from .probes import BLOCK, END_OF_TIME
from .scan import BREAK_MARGIN, Scan

# A span has about so many pieces at most, and ends at most this many times as late as it begins.
_MOST_PIECES, _GROWTH = 256, 4.0
# Functions that so many rounds of cutting don't resolve are left to the full scan.
_ROUNDS = 12
# A search for a corner reads a range at these shares, and narrows to the four cells that are the
# roughest, until fourth differences of the blend are rounding.
_CELLS, _SMOOTH = np.linspace(0, 1, 129), 3e-14
# Fourth differences of a smooth function fall as the fourth power of a cell, so they vanish before
# a cell is this share of the piece.
_CORNERED = 1e-6
# Weibull's function is singular at 0, so a piece that starts there is cut at these shares.
_TOWARDS_ZERO = np.array([1 / 81, 1 / 27, 1 / 9, 1 / 3])
_FIRST_EDGES = np.array([0.0, *_TOWARDS_ZERO[1:], 1.0])
# A power of t has a series of 16 terms on a piece that ends this many times as late as it begins.
_GRADING = 3.5
# A span ends where the walls have closed in to this share of their distance at its start.
_NARROWED = 0.02
_GLANCE = np.linspace(0, 1, 257)
# The nodes of a piece and then its two ends, as shares of it; and the way inwards from the ends.
_SHARES, _INWARDS = np.append((1 + NODES) / 2, [0.0, 1.0]), np.append(0 * NODES, [1.0, -1.0])


class Span(NamedTuple):
    """Pieces that follow one another: their edges, and whether a break begins each."""

    edges: Floats
    breaks: np.ndarray

    def until(self, stop: float) -> "Span":
        """The part of this span before `stop`."""
        count = int(np.searchsorted(self.edges[:-1], stop))
        edges = np.append(self.edges[:count], min(stop, self.edges[count]))
        return Span(edges, self.breaks[:count])

    def split(self, chosen: np.ndarray) -> "Span":
        """This span with the chosen pieces halved; one that begins at 0 is cut into several."""
        left, right = self.edges[:-1][chosen], self.edges[1:][chosen]
        cuts = (left + right) / 2
        if left[0] == 0:
            cuts = np.append(right[0] * _TOWARDS_ZERO, cuts[1:])
        places = np.searchsorted(self.edges, cuts)
        return Span(np.insert(self.edges, places, cuts), np.insert(self.breaks, places, False))


def joined(spans: list[Span]) -> Span:
    """Spans that follow one another, as one."""
    edges = [span.edges[:-1] for span in spans] + [spans[-1].edges[-1:]]
    return Span(np.concatenate(edges), np.concatenate([span.breaks for span in spans]))


def function_error(tolerance: Tolerance) -> float:
    """The relative error allowed in a function, which a steep cdf may magnify a hundredfold."""
    return 0.003 * min(tolerance.absolute, 0.01 * tolerance.relative)


class Timeline:
    """The `spans` of time that have been read so far. The first is about `first_length` long.

    With a `first_cut`, the first piece ends there, and the functions may be singular before that.
    """

    def __init__(
        self, equation: Equation, tolerance: Tolerance, first_length: float, first_cut: float = 0.0
    ) -> None:
        self._equation, self._tolerance, self._first_length = equation, tolerance, first_length
        self._first_cut = first_cut
        self.spans: list[Span] = []
        # The latest break so far. It is infinite once the functions can be followed no further.
        self._last_break = -math.inf

    def span(self, index: int, places: Floats) -> Span | None:
        """A span, or None if there is none. If it is the next, it is read near these places."""
        if index == len(self.spans) and self._last_break < math.inf:
            span, last_break = self._next(places)
            vars(self).update(spans=self.spans + [span] * bool(span), _last_break=last_break)
        return self.spans[index] if index < len(self.spans) else None

    def suits(self, equation: Equation, edges: Floats, places: Floats) -> bool:
        """Whether a neighbouring model's functions are smooth on the pieces between `edges`."""
        errors = _fitted(equation, edges, places)[2]
        return bool(errors.max() <= 100 * function_error(self._tolerance))

    def _next(self, places: Floats) -> tuple[Span | None, float]:
        """The next span, and the latest break up to its end."""
        equation, start, length = self._equation, 0.0, self._first_length
        count = 1
        if self.spans:
            edges = self.spans[-1].edges
            start, pieces = float(edges[-1]), len(edges) - 1
            length = (start - edges[0]) * min(_GROWTH, _MOST_PIECES / pieces)
            length = min(length, (_GROWTH - 1) * start)
            count = math.ceil(length / np.diff(edges).max() / (_GROWTH if pieces < 8 else 2))
        end = min(equation.calendar.horizon, END_OF_TIME)
        if start >= end or length < 1e-9 * start:
            return None, math.inf
        equation.verify()
        stop = end if start + 1.2 * length > end else start + length
        found, is_last = None, False
        with suppress_faults():
            found = self._halved(start, stop, count, places)
        if found is None:
            scan = Scan(equation, start)
            found = scan.pieces_until(stop, _MOST_PIECES, places)
            is_last = scan.deferred_error is not None or scan.meeting < math.inf
        edges, breaks = found
        if len(edges) < 2:
            return None, math.inf
        if not breaks.size and self._last_break < start:
            return Span(edges, np.zeros(len(edges) - 1, dtype=bool)), math.inf if is_last else -1.0
        breaks = np.append(self._last_break, breaks)
        is_break = breaks[np.searchsorted(breaks, edges[:-1], "right") - 1] == edges[:-1]
        return Span(edges, is_break), math.inf if is_last else float(
            breaks[breaks <= edges[-1]][-1]
        )

    def _halved(
        self, start: float, stop: float, count: int, places: Floats
    ) -> tuple[Floats, Floats] | None:
        """Edges from `start` to about `stop`, and the declared breaks; None if halving fails."""
        equation = self._equation
        if equation.first_width < math.inf:
            first = self._first_cut if start < self._first_cut < stop else start
            times = first + (stop - first) * _GLANCE
            widths = equation.width(times)
            if extremes(widths)[0] < (least := _NARROWED * widths[0]):
                stop = float(times[max(int(np.argmax(widths < least)) - 1, 1)])
        edges, breaks = self._first_edges(start, stop, count)
        span = _with_breaks(edges, breaks, equation.t0)
        probes = equation.probes(start, edges[-1], self._tolerance)
        allowed = function_error(self._tolerance)
        for rounds in range(_ROUNDS):
            weights, series, errors = _fitted(equation, span.edges, places)
            if extremes(errors)[1] <= allowed:
                misses: Floats = np.zeros(len(errors))
                for first in range(0, len(probes), BLOCK):
                    block = probes[first : first + BLOCK]
                    parts = equation.signal_parts(places, block)
                    add_misses(span.edges, series, block, parts, weights, allowed / 10, misses)
                if extremes(errors := misses / 10)[1] <= allowed:
                    return span.edges, breaks
            if len(errors) > 16 * _MOST_PIECES:
                break
            coarse = ~(errors <= allowed)
            # A function that fails on most pieces, or only since they were long, is just quick.
            suspects = np.flatnonzero(coarse & (span.edges[:-1] > 0))
            if rounds and 0 < len(suspects) < min(0.7 * len(errors), _MOST_PIECES):
                found = _corners(equation, span.edges, suspects, places, weights)
                coarse[suspects[found > 0]] = False
                breaks = np.union1d(breaks, found[found > 0])
            edges = span.split(coarse).edges if coarse.any() else span.edges
            span = _with_breaks(edges, breaks, equation.t0)
        return None

    def _first_edges(self, start: float, stop: float, count: int) -> tuple[Floats, Floats]:
        """The edges to try first, and the declared breaks. One of those may replace `stop`."""
        equation = self._equation
        reach = min(stop + 0.2 * (stop - start), equation.calendar.horizon)
        breaks = equation.calendar.breaks_within(start, reach)[:_MOST_PIECES]
        if breaks.size:
            edges = np.append(start, breaks)
            if len(breaks) < _MOST_PIECES and stop - breaks[-1] > 0.2 * (stop - start):
                edges = np.append(edges, stop)
        else:
            edges = np.linspace(start, stop, count + 1) if start else stop * _FIRST_EDGES
        if start < (cut := self._first_cut) < edges[-1]:
            count = math.ceil(math.log(edges[-1] / cut, _GRADING))
            graded = cut * (edges[-1] / cut) ** (np.arange(count) / count)
            edges = np.concatenate([[0.0], graded, edges[-1:]])
        return edges, breaks


def _corners(
    equation: Equation, edges: Floats, pieces: Indices, places: Floats, weights: Floats
) -> Floats:
    """For each of these pieces, the time of its sharpest jump or kink; 0 if it shows none."""
    margins = BREAK_MARGIN * (abs(equation.t0) + edges[pieces + 1])
    low, high = edges[pieces] + margins, edges[pieces + 1] - margins
    widths, active = high - low, np.arange(len(pieces))
    while active.size:
        times = low[active, None] + (high - low)[active, None] * _CELLS
        values = (weights @ equation.signals(places, times.ravel())).reshape(times.shape)
        roughness, rows = np.abs(np.diff(values, 4)), np.arange(len(active))
        cells = roughness.argmax(axis=1)
        # The rounding of t moves a function by its slope, for which the calmer end stands.
        slopes = np.abs(values[:, [1, -1]] - values[:, [0, -2]]).min(axis=1)
        cell, blur = times[:, 1] - times[:, 0], 1e-3 * margins[active]
        is_rough = roughness[rows, cells] * cell > _SMOOTH * cell + 4 * blur * slopes
        active, rows, cells = active[is_rough], rows[is_rough], cells[is_rough]
        low[active], high[active] = times[rows, cells], times[rows, cells + 4]
        active = active[(high - low)[active] > 10 * blur[is_rough]]
    return np.where(high - low < _CORNERED * widths * len(_CELLS), (low + high) / 2, 0.0)


def _with_breaks(edges: Floats, breaks: Floats, t0: float) -> Span:
    """The pieces between these edges and breaks, without an edge that would leave a sliver."""
    inner = breaks[(breaks > edges[0]) & (breaks < edges[-1])]
    if inner.size:
        cuts, room = edges[1:-1], np.minimum(np.diff(edges)[1:], np.diff(edges)[:-1])
        nearby = np.searchsorted(inner, cuts + room / 20) > np.searchsorted(inner, cuts - room / 20)
        edges = np.union1d(np.delete(edges, 1 + np.flatnonzero(nearby)), inner)
        # Breaks that floats can barely tell apart are one.
        apart = np.diff(edges) > 8 * BREAK_MARGIN * (abs(t0) + edges[1:])
        edges = edges[np.append(True, apart)] if apart.any() else edges[[0, -1]]
    return Span(edges, np.zeros(len(edges) - 1, dtype=bool))


def _fitted(equation: Equation, edges: Floats, places: Floats) -> tuple[Floats, Floats, Floats]:
    """The weights of a blend of the functions; and its series and its error on each piece."""
    widths = edges[1:] - edges[:-1]
    margins = BREAK_MARGIN * (abs(equation.t0) + edges[1:]) / widths
    shares = _SHARES + margins[:, None] * _INWARDS
    rows = equation.signals(places, (edges[:-1, None] + widths[:, None] * shares).ravel())
    weights = blend_weights(rows)
    return weights, *fit_blend((weights @ rows).reshape(shares.shape), margins)
