"""Piecewise Chebyshev series, and their calculus."""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from . import _chebyshev
from .arrays import Floats


@cache
def values_to_coefficients(count: int, kind: int = 1) -> Floats:
    """The matrix M for which ``values @ M`` is the series through values at Chebyshev points.

    The `count` points increase, and are of the first kind, or of the second, which has both ends.
    """
    points = chebyshev.chebpts1(count) if kind == 1 else chebyshev.chebpts2(count)
    matrix = np.linalg.inv(chebyshev.chebvander(points, count - 1)).T
    matrix.flags.writeable = False
    return matrix


TERMS = 16
# Points of the first kind: none is an edge, where a function may jump or be undefined.
NODES = chebyshev.chebpts1(TERMS)
_AT_NODES = chebyshev.chebvander(NODES, TERMS).T


def nodes_between(left: Floats, right: Floats) -> Floats:
    """The interpolation points of each interval, a row for each."""
    return (0.5 * (left + right))[:, None] + (0.5 * (right - left))[:, None] * NODES


def subdivided(edges: Floats, extra: Floats) -> Floats:
    """The edges, with this many more, equally spaced, between each pair."""
    places = np.zeros(len(edges))
    np.add.accumulate(extra + 1.0, out=places[1:])
    return np.interp(np.arange(places[-1] + 1), places, edges)


def coefficients_of(values: Floats) -> Floats:
    """The series through values at points of the first kind, along the last axis."""
    # Taking out a constant keeps its rounding error out of the higher terms.
    count = values.shape[-1]
    middle = values[..., count // 2]
    coefficients = (values - middle[..., None]) @ values_to_coefficients(count)
    coefficients[..., 0] += middle
    return coefficients


@cache
def _differentiation(terms: int) -> Floats:
    return chebyshev.chebder(np.eye(terms), axis=1)


@cache
def _integration(terms: int) -> Floats:
    return chebyshev.chebint(np.eye(terms), lbnd=-1, axis=1)


@cache
def _weights(terms: int) -> Floats:
    return _integration(terms).sum(axis=1)


def running_integrals(values: Floats, widths: Floats) -> tuple[Floats, Floats]:
    """From values at the nodes: the integral from each left edge to them, and to the right edge."""
    integrals = coefficients_of(values) @ _integration(TERMS) * (0.5 * widths)[:, None]
    return integrals @ _AT_NODES, integrals.sum(axis=-1)


class PiecewiseSeries:
    """A Chebyshev series between each pair of edges; constant beyond the outer two."""

    def __init__(self, edges: ArrayLike, coefficients: ArrayLike) -> None:
        self.edges = np.ascontiguousarray(edges, dtype=np.float64)
        self.coefficients = np.ascontiguousarray(coefficients, dtype=np.float64)

    @classmethod
    def from_values(cls, edges: Floats, values: Floats) -> PiecewiseSeries:
        """Interpolate values at `nodes_between(edges[:-1], edges[1:])`."""
        return cls(edges, coefficients_of(values))

    @classmethod
    def join(cls, *parts: PiecewiseSeries) -> PiecewiseSeries:
        """Parts that follow one another, as one function."""
        edges = [parts[0].edges] + [part.edges[1:] for part in parts[1:]]
        return cls(np.concatenate(edges), np.concatenate([part.coefficients for part in parts]))

    def __call__(self, x: ArrayLike) -> Floats:
        points = np.asarray(x, dtype=np.float64)
        return _chebyshev.evaluate(self, points.ravel()).reshape(points.shape)

    def __mul__(self, factor: float) -> PiecewiseSeries:
        return PiecewiseSeries(self.edges, self.coefficients * factor)

    def from_piece(self, first: int) -> PiecewiseSeries:
        """This function without the pieces before `first`."""
        return PiecewiseSeries(self.edges[first:], self.coefficients[first:])

    def mirrored(self) -> PiecewiseSeries:
        """This function of −x."""
        signs = (-1.0) ** np.arange(self.coefficients.shape[1])
        return PiecewiseSeries(-self.edges[::-1], self.coefficients[::-1] * signs)

    def trimmed(self) -> PiecewiseSeries:
        """The same function without the terms that are 0 in every piece."""
        used = np.flatnonzero(self.coefficients.any(axis=0))
        return PiecewiseSeries(self.edges, self.coefficients[:, : used.max(initial=0) + 1])

    @property
    def widths(self) -> Floats:
        return self.edges[1:] - self.edges[:-1]

    def nodes(self) -> Floats:
        return nodes_between(self.edges[:-1], self.edges[1:])

    def end_values(self) -> tuple[Floats, Floats]:
        """The value of each piece at its left and at its right edge."""
        even, odd = self.coefficients[:, ::2].sum(axis=1), self.coefficients[:, 1::2].sum(axis=1)
        return even - odd, even + odd

    def bounds(self) -> tuple[Floats, Floats]:
        """A lower and an upper bound on each piece, since no |T_k| exceeds 1."""
        swing = np.abs(self.coefficients[:, 1:]).sum(axis=1)
        return self.coefficients[:, 0] - swing, self.coefficients[:, 0] + swing

    def derivative(self) -> PiecewiseSeries:
        slopes = self.coefficients @ _differentiation(self.coefficients.shape[1])
        return PiecewiseSeries(self.edges, slopes * (2 / self.widths)[:, None])

    def piece_integrals(self) -> Floats:
        return self.coefficients @ _weights(self.coefficients.shape[1]) * (0.5 * self.widths)

    def antiderivative(self, origin: float) -> PiecewiseSeries:
        """The integral from the edge `origin`, summed outwards so that it is accurate there."""
        return PiecewiseSeries(self.edges, _chebyshev.antiderivative(self, origin))
