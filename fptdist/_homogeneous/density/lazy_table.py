"""A table of smooth functions of log time, computed piece by piece where it is asked for.

The pieces are fixed dyadic parts of a fixed grid, each computed by itself. So a value never
depends on what was asked before, and a likelihood pays only for the range of its data.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np

from ..._numerics._extremes import extremes
from ..._numerics.arrays import Floats
from ..._numerics.chebyshev import PiecewiseSeries
from ..._numerics.refinement import has_stalled
from ..._utils.warning import warn
from ._pieces import Piece
from .effort import Effort

_CELL = math.log(4)
# From this cell on, at 2e19 units of time, the cells of a long tail double in width.
_FIRST_WIDE = 32
WIDE_FROM = _FIRST_WIDE * _CELL
# After this many halvings, rounding blurs the nodes of a piece.
_MAX_DEPTH = 33
# A piece on which a function is lost in cancellation is halved only this often.
_LOST_DEPTH = 3
# An error below this that one halving doesn't reduce is noise.
_NOISE = 1e-8


class LazyTable:
    """Functions of u = log t.

    `compute(left, right)` gives rows of their values and errors at the nodes of a piece.
    `too_wide(left, right)` spares the work on pieces that are known to need halving.
    `is_straight()` tells whether the functions are nearly straight far out.
    """

    def __init__(
        self,
        compute: Callable[[float, float], tuple[Floats, Floats]],
        too_wide: Callable[[float, float], bool],
        is_straight: Callable[[], bool],
        lock: AbstractContextManager[object],
        effort: Effort,
    ) -> None:
        self._compute, self._too_wide, self._lock = compute, too_wide, lock
        self._is_straight, self._effort = is_straight, effort
        # Entries are only added, each whole, so an interrupt loses at most the one in hand.
        self._pieces: dict[tuple[float, float], Piece] = {}
        # The error of each piece that was halved.
        self._halved: dict[tuple[float, float], float] = {}
        # Each function, with nan wherever no piece has been computed; and where they are in doubt.
        self._assembled: tuple[list[PiecewiseSeries], list[PiecewiseSeries]] = [], []

    def __call__(self, row: int, u: Floats) -> Floats:
        rows, doubts = self._assembled
        values = rows[row](u) if rows else np.full(u.shape, np.nan)
        if math.isnan(extremes(values)[0]):
            missing = np.isnan(values) if rows else slice(None)
            with self._lock:
                self._fill(np.sort(u[missing]))
                rows, doubts = self._assembled
            values[missing] = rows[row](u[missing])
        if doubts and doubts[row](u).any():
            error = f"{self._effort.relative:.0e}".replace("e-0", "e-")
            warn(
                f"the distribution could not be computed to a relative {error} at some of these "
                "times"
            )
        return values

    def _fill(self, u: Floats) -> None:
        """Compute the pieces that hold these increasing u."""
        done = 0
        while done < u.size:
            left, right = self._cell(float(u[done]))
            self._cover(left, right, u, [])
            done = int(u.searchsorted(right))
        self._assemble()

    def _cell(self, u: float) -> tuple[float, float]:
        """The ends of the cell that holds u."""
        first = math.floor(u / _CELL)
        first += (u >= (first + 1) * _CELL) - (u < first * _CELL)
        if first < _FIRST_WIDE or not self._is_straight():
            return first * _CELL, (first + 1) * _CELL
        first = 1 << (first.bit_length() - 1)
        return first * _CELL, 2 * first * _CELL

    def _cover(self, left: float, right: float, u: Floats, ancestors: list[float]) -> None:
        """Compute a piece, or those of its halves that hold some u. `ancestors` are errors."""
        span, middle = (left, right), 0.5 * (left + right)
        if span not in self._pieces and span not in self._halved:
            if self._too_wide(left, right):
                self._halved[span] = math.inf
            else:
                self._try(left, right, ancestors)
        if span in self._halved:
            for half in (left, middle), (middle, right):
                if u.searchsorted(half[0]) < u.searchsorted(half[1]):
                    self._cover(*half, u, [*ancestors, self._halved[span]])

    def _try(self, left: float, right: float, ancestors: list[float]) -> None:
        """Keep the piece if it is good enough, or no better is to be had; else note its error."""
        values, errors = self._compute(left, right)
        piece = Piece(values, errors, self._effort.series_error, self._effort.relative)
        # A large error may stall while a sharp bend is being found, so it gets three halvings.
        error, (*_, third, _, parent) = piece.error, [math.inf] * 3 + ancestors
        stalled = error and (has_stalled(error, parent) if error < _NOISE else error > third / 2)
        # Halving may part the times at which a function is lost from those at which it isn't.
        is_done = piece.has_converged and (not any(piece.doubtful) or len(ancestors) >= _LOST_DEPTH)
        if (piece.is_even and (is_done or stalled)) or len(ancestors) >= _MAX_DEPTH:
            self._pieces[left, right] = piece
        else:
            self._halved[left, right] = error if piece.is_even and error else math.inf

    def _assemble(self) -> None:
        edges = [-1e4]
        pieces: list[Piece | None] = []
        for (left, right), piece in sorted(self._pieces.items()):
            pieces += [None, piece] if left > edges[-1] else [piece]
            edges += [left, right] if left > edges[-1] else [right]
        pieces.append(None)
        bounds, gap = np.array([*edges, 1e4]), np.full(piece.coefficients.shape, np.nan)
        series = np.array([piece.coefficients if piece else gap for piece in pieces])
        rows, doubts = range(len(gap)), []
        if any(True in piece.doubtful for piece in self._pieces.values()):
            flags = [[[bool(piece and piece.doubtful[row])] for piece in pieces] for row in rows]
            doubts = [PiecewiseSeries(bounds, row) for row in flags]
        self._assembled = [PiecewiseSeries(bounds, series[:, row]) for row in rows], doubts
