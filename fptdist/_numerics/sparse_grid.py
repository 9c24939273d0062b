"""Interpolation of many smooth functions on the cube [−1, 1]^d, from as few nodes as will do.

The interpolant is Newton's, on a sparse tensor grid of Leja points. These are nested one at a time,
and each Newton polynomial is at most 1 in size, so each new term measures the error before it. The
grid grows only in the directions whose terms still matter (Narayan and Jakeman, 2014, SIAM J. Sci.
Comput. 36, A2952).
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Indices

Degrees = tuple[int, ...]

_MAX_DEGREE = 48
# Up to this total degree every term is taken, which puts a node on each corner of a square or cube.
LEAST_DEGREE = 3
# The rate of convergence is judged over this many degrees.
_WINDOW = 4
# Values beyond this size are held to a relative error, and others to an absolute one.
_LARGE = 1000.0


@cache
def _leja_points() -> Floats:
    """Leja's points: from 1 on, each has the greatest product of distances to those before it."""
    candidates, points = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 4097)), [1.0]
    distances = np.ones(len(candidates))
    for _ in range(_MAX_DEGREE):
        distances *= np.abs(candidates - points[-1])
        points.append(float(candidates[np.argmax(distances)]))
    return np.array(points)


@cache
def _newton_at_nodes() -> Floats:
    """Π_{i<j} (z − z_i) at z = z_k, for row j and column k."""
    z = _leja_points()
    return np.cumprod(np.vstack([np.ones(len(z)), z - z[:-1, None]]), axis=0)


class _Basis:
    """Products of Newton polynomials at some points, each scaled to be 1 at its own node."""

    def __init__(self, points: Floats) -> None:
        self._points = points.T
        self._products = [[np.ones(len(points))] for _ in self._points]

    def __call__(self, degrees: Degrees) -> Floats:
        values = 1.0
        for z, products, degree in zip(self._points, self._products, degrees, strict=True):
            while len(products) <= degree:
                products.append(products[-1] * (z - _leja_points()[len(products) - 1]))
            values = values * products[degree] / _newton_at_nodes()[degree, degree]
        return np.asarray(values)


def _neighbours(degrees: Degrees, step: int) -> Iterator[Degrees]:
    for axis, degree in enumerate(degrees):
        if 0 <= degree + step <= _MAX_DEGREE:
            yield (*degrees[:axis], degree + step, *degrees[axis + 1 :])


def _next_terms(last: list[Degrees], matters: dict[Degrees, bool]) -> list[Degrees]:
    """The successors of terms that matter, or whose predecessors do, and all that they rest on.

    One small term is no sign of convergence: symmetry makes every other one vanish.
    """
    growing = (d for d in last if matters[d] or any(matters[e] for e in _neighbours(d, -1)))
    wanted = {after for degrees in growing for after in _neighbours(degrees, 1)}
    closure = {lower for top in wanted for lower in product(*(range(k + 1) for k in top))}
    return sorted(closure - matters.keys(), key=lambda degrees: (sum(degrees), degrees))


def interpolate(
    at_node: Callable[[Floats, Indices], Floats],
    points: Floats,
    point: Indices,
    function: Indices,
    tolerance: Floats,
    max_nodes: int,
) -> tuple[Floats, NDArray[np.bool_]]:
    """For each i, function number `function[i]` at `points[point[i]]`; and if that converged.

    `at_node(z, numbers)` gives those functions at the node z, and `tolerance` has an entry for each
    function. One that has the same infinite value at every node has it everywhere. A function is
    given up once it is nan, or converges too slowly for `max_nodes`.
    """
    dim, count = points.shape[1], len(tolerance)
    nodes, table = _leja_points(), _newton_at_nodes() / np.diag(_newton_at_nodes())[:, None]
    highest = max(p for p in range(_MAX_DEGREE + 1) if math.comb(p + dim, dim) <= 2 * max_nodes)
    first = at_node(np.ones(dim), np.arange(count))
    results, converged, basis = first[function], np.zeros(len(point), dtype=bool), _Basis(points)
    pending = np.flatnonzero(~np.isnan(results))
    # A row of coefficients for each term, and a column for each function that is still active.
    active, coefficients = np.arange(count), np.zeros((1, count))
    terms = [(0,) * dim]
    matters = {terms[0]: True}
    errors: list[Floats] = [np.zeros(count)]
    for degree in range(1, _MAX_DEGREE + 1):
        terms = _next_terms([term for term in terms if sum(term) == degree - 1], matters)
        if not pending.size or len(matters) + len(terms) > max_nodes:
            break
        values, where, which = results[pending], point[pending], function[pending]
        needed = np.flatnonzero(np.bincount(which))
        coefficients, active = coefficients[:, active.searchsorted(needed)], needed
        found = np.reshape([at_node(nodes[list(t)], active) for t in terms], (-1, len(active)))
        # Every term's polynomial at each new node. Among the new terms that is a triangle.
        known, place = np.array([*matters, *terms]), active.searchsorted(which)
        old, own = np.hsplit(table[known, known[len(matters) :, None]].prod(axis=2), [len(matters)])
        error = np.zeros(count)
        with np.errstate(invalid="ignore", over="ignore"):
            new = np.where(found == first[active], 0.0, found - first[active]) - old @ coefficients
            for k, term in enumerate(terms):
                new[k] -= own[k, :k] @ new[:k]
                values += new[k, place] * basis(term)[where]
            error[active] = np.abs(new).sum(axis=0)
        is_large = (np.abs(new) > tolerance[active] / 4).any(axis=1) | (degree < LEAST_DEGREE)
        matters.update(zip(terms, is_large.tolist(), strict=True))
        coefficients = np.vstack([coefficients, new])
        errors.append(error)
        recent, forecast = _error_and_forecast(errors, highest)
        with np.errstate(invalid="ignore"):
            allowed = tolerance[which] * np.maximum(np.abs(values) / _LARGE, 1)
        usable = np.isfinite(recent)[which]
        done = usable & (recent[which] <= allowed) & (degree >= LEAST_DEGREE)
        results[pending], converged[pending] = values, done
        pending = pending[usable & ~done & (forecast[which] <= allowed)]
    return results, converged


def _error_and_forecast(errors: list[Floats], highest: int) -> tuple[Floats, Floats]:
    """From the size of each degree's terms: the error now, and what it may fall to by `highest`."""
    degree = len(errors) - 1
    # Among thousands of functions, two small terms in a row come by chance.
    recent = np.sum(errors[-3:], axis=0)
    if degree < 2 * _WINDOW:
        return recent, np.zeros(len(recent))
    with np.errstate(all="ignore"):
        ratio = recent / np.sum(errors[-3 - _WINDOW : -_WINDOW], axis=0)
        # Convergence often gathers speed, so the forecast has half as long again.
        return recent, recent * ratio ** ((1.5 * highest - degree) / _WINDOW)
