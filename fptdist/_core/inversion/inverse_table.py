"""A table of the inverse cdf of τ given τ < ∞, made from values of the cdf alone.

On each piece a polynomial interpolates t as a function of u = cdf(t), through Chebyshev points in
t, so that no quantile is solved for. Between each pair of nodes the polynomial's time goes back
through the cdf, and a piece that misses its u by too much is split. The idea of interpolating and
testing in u is that of Derflinger, Hörmann and Leydold (2010), as in SciPy's
NumericalInversePolynomial. For speed, the pieces are then interpolated once more, on equal cells of
u, wherever that adds little to the error.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import EPS, LARGEST_TIME, SMALLEST_TIME, Floats, Records
from ...exceptions import AccuracyError
from ..density.law import Law
from ..sampling.records import records
from ._inverse_table import CELL, CELL_DEGREE, CELLS, DEGREE, PIECE, Lookup

_NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
_CELL_NODES = 0.5 - 0.5 * np.cos(np.pi * np.arange(CELL_DEGREE + 1) / CELL_DEGREE)
# The table reaches as far into each tail as a uniform variate can.
_LOG_RAREST = math.log(EPS / 2)
# The search for each end multiplies t by factors within these, and aims at this multiple of that.
_SHORTEST_STEP, _LONGEST_STEP, _PAST_THE_END = 1.02, 4.0, 1.05
# Errors are measured at a few points, so they are held to this share of the tolerance.
_MARGIN = 0.25
# In a tail, the error is also held to this share of the probability beyond, while that is cheap.
_TAIL_SHARE, _FEW_PIECES = 1e-3, 10_000
_MAX_PIECES = 2_000_000
_PIECES_AT_ONCE = 20_000
_NO_CELLS = records(CELL, CELLS, start=np.nan, coefficients=0)


class Table(NamedTuple):
    """The structs of `Lookup`."""

    pieces: Records
    cells: Records = _NO_CELLS


# The table of a time that is always infinite.
NEVER = Table(
    records(PIECE, 1, u_start=0, reciprocal_mass=0, start=np.inf, width=0, coefficients=0)
)


class _Fits(NamedTuple):
    """Pieces, with a row of each array for each."""

    start: Floats
    end: Floats
    u_start: Floats
    u_end: Floats
    coefficients: Floats
    # The error in u, beyond what rounding t must cause.
    error: Floats


def _joined(parts: list[_Fits]) -> _Fits:
    return _Fits._make(np.concatenate(column) for column in zip(*parts, strict=True))


class TableBuilder:
    """Aims at `tolerance`, but settles for up to `ceiling` if the law's cdf is that rough."""

    def __init__(self, law: Law, tolerance: float, ceiling: float) -> None:
        self.law, self.tolerance, self.ceiling = law, tolerance, ceiling
        self.log_hit, self.t_max = float(np.sum(law.log_hit)), float(np.sum(law.t_max))
        self.atom, self.noise = math.exp(np.sum(law.log_atom) - self.log_hit), 0.0

    def build(self) -> tuple[Table, float]:
        """The table, and the largest error found."""
        edges = self._first_edges()
        fits = self._refine(edges[:-1], edges[1:])
        u = np.append(fits.u_start, fits.u_end[-1])
        rising = np.maximum.accumulate(u)
        overflows = edges[-1] == LARGEST_TIME
        error = np.max([
            np.max(fits.error + (rising - u)[:-1]),
            (u[0] - self.atom) * (edges[0] > SMALLEST_TIME),
            (1 - rising[-1]) * (not overflows),
        ])  # fmt: skip
        if not error <= self.ceiling:
            raise self._failure(f"the cdf is only consistent to {error:.1e}")
        # The first and the last piece are constant, for what lies beyond the edges.
        first = 0.0 if self.atom > self.tolerance else edges[0]
        pieces = records(
            PIECE,
            len(u) + 1,
            u_start=np.append(0.0, rising),
            reciprocal_mass=np.pad(1 / np.maximum(np.diff(u), 1e-300), 1),
            start=np.concatenate([[first], fits.start, [np.inf if overflows else edges[-1]]]),
            width=np.pad(fits.end - fits.start, 1),
            coefficients=np.pad(fits.coefficients, ((1, 1), (0, 0))),
        )
        allowed = _MARGIN * self.tolerance
        return Table(pieces, _cells(pieces, allowed)), float(error + allowed)

    def _failure(self, reason: str) -> AccuracyError:
        return AccuracyError(
            f"inversion cannot reach its u_error: {reason}. "
            "Pass method=fptdist.methods.Inversion(u_error=...) with a larger one"
        )

    def _cdf(self, t: Floats) -> Floats:
        inside = np.minimum(t.ravel(), np.nextafter(self.t_max, 0))
        u = np.exp(np.minimum(self.law.logcdf(inside) - self.log_hit, 0)).reshape(t.shape)
        if np.isnan(u).any():
            raise AccuracyError(f"inversion needs the cdf, which is nan at t = {t[np.isnan(u)][0]}")
        return u if self.t_max == np.inf else np.where(t < self.t_max, u, 1.0)

    def _first_edges(self) -> Floats:
        last = min(self.t_max, LARGEST_TIME)
        middle = min(max(float(np.sum(self.law.time_scale)), 2 * SMALLEST_TIME), 0.5 * last)
        start, end = self._tail_end(middle, SMALLEST_TIME), self._tail_end(middle, last)
        return np.geomspace(start, end, math.ceil(2 * (math.log(end) - math.log(start))) + 8)

    def _tail_end(self, t: float, limit: float) -> float:
        """Step towards `limit`, and not far past the end: some laws are extended on demand."""
        upwards = limit > t
        log_beyond = self.law.logtail if upwards else self.law.logcdf
        factor, previous = _SHORTEST_STEP, np.inf
        while True:
            t = t * factor if upwards else t / factor
            if (t >= limit) if upwards else (t <= limit):
                return limit
            depth = log_beyond(np.array([t]))[0] - self.log_hit
            if depth < _LOG_RAREST or previous <= depth < math.log(self.ceiling):
                return t
            if not upwards and self.atom and math.exp(depth) < self.atom + _MARGIN * self.tolerance:
                return t
            factor, previous = _next_factor(factor, previous, depth), depth

    def _refine(self, start: Floats, end: Floats) -> _Fits:
        """Split pieces until all are accurate, and return them in order."""
        kept: list[_Fits] = []
        parent_error: Floats = np.full(len(start), np.inf)
        count = len(start)
        while len(start):
            blocks = [slice(i, i + _PIECES_AT_ONCE) for i in range(0, len(start), _PIECES_AT_ONCE)]
            fits = _joined([self._fit(start[block], end[block]) for block in blocks])
            beyond = np.minimum(fits.u_end, 1 - fits.u_start)
            in_tail = np.maximum(_TAIL_SHARE * beyond, 16 * EPS) if count < _FEW_PIECES else 1.0
            wanted = np.minimum(in_tail, _MARGIN * self.tolerance)
            stalled = (fits.error > np.maximum(wanted, parent_error / 16)) & (
                fits.error < self.ceiling
            )
            if stalled.any():
                self._measure_noise(start[stalled], end[stalled], fits.error[stalled])
            excess = fits.error / np.maximum(wanted, self.noise)
            done = (excess <= 1) | (end - start <= 8 * EPS * end)
            kept.append(_Fits._make(column[done] for column in fits))
            parts = np.clip(np.ceil(1.2 * excess[~done] ** (1 / (DEGREE + 1))), 2, 5).astype(int)
            count += int((parts - 1).sum())
            if count > _MAX_PIECES:
                raise self._failure(f"its table would have over {_MAX_PIECES} pieces")
            start, end = _split(start[~done], end[~done], parts)
            parent_error = np.repeat(fits.error[~done], parts)
        fits = _joined(kept)
        order = np.argsort(fits.start, kind="stable")
        return _Fits._make(column[order] for column in fits)

    def _fit(self, start: Floats, end: Floats) -> _Fits:
        """Polynomials where they are increasing at the points tested, and else straight lines."""
        width = end - start
        t = start[:, None] + width[:, None] * _NODES
        t[:, -1] = end
        u = self._cdf(t)
        mass = u[:, -1] - u[:, 0]
        with np.errstate(all="ignore"):
            x, y = (u - u[:, :1]) / mass[:, None], (t - start[:, None]) / width[:, None]
            coefficients = _interpolate(x, y)
            x_test = 0.5 * (x[:, :-1] + x[:, 1:])
            y_test = _evaluate(coefficients, x_test)
        usable = ((y[:, :-1] < y_test) & (y_test < y[:, 1:])).all(axis=1) & (mass > 0)
        error = np.ptp(u, axis=1)
        if usable.any():
            u_test = self._cdf(start[usable, None] + width[usable, None] * y_test[usable])
            misses = u_test - 0.5 * (u[usable, :-1] + u[usable, 1:])
            error[usable] = np.abs(misses).max(axis=1)
        coefficients[~usable] = np.eye(1, DEGREE)
        rounding = 8 * EPS * np.maximum(mass, 0) * (end / width)
        # That estimate is sound only where the piece has resolved the density.
        rounding[~usable & (width > 8 * EPS * end)] = 0
        return _Fits(start, end, u[:, 0], u[:, -1], coefficients, np.maximum(error - rounding, 0))

    def _measure_noise(self, start: Floats, end: Floats, error: Floats) -> None:
        """Fourth differences over a sliver of a piece see the cdf's noise, but not its shape."""
        some = slice(None, None, 1 + len(start) // 64)
        t = start[some, None] + (end - start)[some, None] * (0.4 + np.arange(12) / 2**18)
        u = self._cdf(t)
        rounding = 16 * EPS * t[:, 0] * np.ptp(u, axis=1) / np.maximum(np.ptp(t, axis=1), 1e-307)
        roughness = np.abs(np.diff(u, 4)).max(axis=1) - rounding
        # Noise that is to blame for a piece's error is at least as large in the sliver.
        noise = 0.5 * np.max(roughness, where=roughness > error[some], initial=0.0)
        self.noise = min(max(self.noise, noise), 0.5 * self.ceiling)


def _next_factor(factor: float, previous: float, depth: float) -> float:
    """The next step into a tail, whose log-probability fell from `previous` to `depth` in the last.

    Steps grow, but aim no further than just past the end. The depth is taken for a power of t.
    """
    step = min(4 * math.log(factor), math.log(_LONGEST_STEP))
    if depth < previous < 0:
        power = math.log(depth / previous) / math.log(factor)
        step = min(step, math.log(_PAST_THE_END * _LOG_RAREST / depth) / max(power, EPS))
    return max(math.exp(step), _SHORTEST_STEP)


def _cells(pieces: Records, allowed: float) -> Records:
    """A polynomial for each cell, if it stays within `allowed` of the pieces, measured in u."""
    lookup = Lookup(Table(pieces), 1.0)

    def times_at(u: Floats) -> Floats:
        return lookup.times_at(u.ravel()).reshape(u.shape)

    # The end cells hold the tails, which no polynomial in u follows.
    inner = np.arange(1, CELLS - 1)[:, None]
    t = times_at((inner + _CELL_NODES) / CELLS)
    x = (_CELL_NODES[:-1, None] + np.diff(_CELL_NODES)[:, None] * [1 / 3, 2 / 3]).ravel()
    u = (inner + x) / CELLS
    slack = np.minimum(allowed, _TAIL_SHARE * np.minimum(u, 1 - u))
    cells = _NO_CELLS.copy()
    with np.errstate(all="ignore"):
        coefficients = _interpolate(np.broadcast_to(_CELL_NODES, t.shape), t - t[:, :1])
        fitted = t[:, :1] + _evaluate(coefficients, x)
        close = (times_at(u - slack) <= fitted) & (fitted <= times_at(u + slack))
    cells["start"][1:-1] = np.where(close.all(axis=1), t[:, 0], np.nan)
    cells["coefficients"][1:-1] = coefficients
    return cells


def _split(start: Floats, end: Floats, parts: np.ndarray) -> tuple[Floats, Floats]:
    """Cut each interval into its number of equal parts."""
    last = np.cumsum(parts) - 1
    position = np.arange(parts.sum()) - np.repeat(last + 1 - parts, parts)
    starts = np.repeat(start, parts) + np.repeat((end - start) / parts, parts) * position
    ends = np.roll(starts, -1)
    ends[last] = end
    return starts, ends


def _interpolate(x: Floats, y: Floats) -> Floats:
    """The coefficients of x, x², ... of the polynomial through each row of points from (0, 0)."""
    x, c = x.T.copy(), y.T.copy()
    for k in range(1, len(x)):  # Newton's divided differences,
        c[k:] = (c[k:] - c[k - 1 : -1]) / (x[k:] - x[:-k])
    for k in range(len(x) - 2, 0, -1):  # multiplied out.
        c[k:-1] -= x[k] * c[k + 1 :]
    return c[1:].T


def _evaluate(coefficients: Floats, x: Floats) -> Floats:
    """Each row's polynomial from `_interpolate`, at the x along a last axis."""
    y = coefficients[:, -1:] * x
    for coefficient in coefficients.T[-2::-1]:
        y = (y + coefficient[:, None]) * x
    return y
