"""Adaptive approximation of a function by piecewise Chebyshev series (the idea of Chebfun).

Pieces are halved until their series has converged. Where halving goes very deep the function
has a jump or a kink; another pass puts an edge there, so that the pieces beside it are wide
and their derivatives can be trusted.
"""

import numpy as np

from ._approximation import fit_pieces, sample_points
from .arrays import EPS, ArrayFunction, Floats, Indices
from .chebyshev import PiecewiseSeries
from .refinement import Panels

# After this many halvings a piece is some tens of floats wide.
_MAX_DEPTH = 48
# A piece that needs this many, and so is 2e-7 of its range, is taken to hold a jump or a kink.
_BREAK_DEPTH = 22
# Moving the edges may uncover a further kink. This many passes end the search for those.
_MAX_PASSES = 5
# An error this small that halving doesn't reduce is rounding in the function itself.
_ROUNDING = 1e-10
# So is a larger one, as beside a 0/0, on a piece so narrow that it adds this little to an integral.
_LOCAL_ROUNDING = 1e-13


class TooRoughError(ValueError):
    """No piecewise polynomial of a bearable size matches the function."""

    is_model_fault = True


def approximate(
    function: ArrayFunction,
    edges: Floats,
    name: str,
    *,
    floor: float = 0.0,
    tolerance: float = 1e-14,
    probes: Floats | None = None,
    max_pieces: int = 20_000,
    rounding: ArrayFunction | None = None,
) -> PiecewiseSeries:
    """Approximate `function` between `edges`, all of which remain edges.

    The error on a piece is about `tolerance` times the function's size there, or times `floor`
    if that is larger. The result is also checked at the increasing points `probes`, which find
    features that would fall between the nodes. `function` gets arrays of any shape.
    `rounding` gives its relative error at each point, where that is known to be large.
    """
    edges = np.asarray(edges, dtype=np.float64)
    refinement = _Refinement(function, name, floor, tolerance, probes, max_pieces, rounding)
    # Each edge, and how uncertain its place is.
    blur = dict.fromkeys(edges.tolist(), 0.0)
    for _ in range(_MAX_PASSES):
        places = sorted(blur)
        result, depth = refinement.run(np.array(places), np.array([blur[x] for x in places]))
        # A kink that halving happened to meet shows only once the edges have moved.
        if depth.max() < _BREAK_DEPTH or not _add_breaks(blur, result, depth):
            break
    refinement.require_bearable(len(result.edges) - len(edges), result.edges)
    return result


def _add_breaks(blur: dict[float, float], fitted: PiecewiseSeries, depth: Indices) -> bool:
    """Put an edge at the centre of each run of deep pieces. Is any of them new?"""
    edges, known = np.array(list(blur)), np.count_nonzero(list(blur.values()))
    deep = np.flatnonzero(depth >= _BREAK_DEPTH)
    for run in np.split(deep, np.flatnonzero(np.diff(deep) > 1) + 1):
        deepest = run[depth[run] == depth[run].max()]
        left, right = fitted.edges[deepest[0]], fitted.edges[deepest[-1] + 1]
        centre, nearest = 0.5 * (left + right), edges[np.argmin(np.abs(edges - left))]
        is_known = abs(nearest - centre) < 8 * (right - left) + blur[nearest]
        place = nearest if is_known else centre
        blur[place] = blur.get(place) or 16 * (right - left)
    return bool(np.count_nonzero(list(blur.values())) > known)


class _Refinement:
    def __init__(
        self,
        function: ArrayFunction,
        name: str,
        floor: float,
        tolerance: float,
        probes: Floats | None,
        max_pieces: int,
        rounding: ArrayFunction | None,
    ) -> None:
        self.rounding = rounding
        self.function, self.name, self.max_pieces = function, name, max_pieces
        self.floor, self.tolerance = max(floor, 1e-290), tolerance
        self.probes = np.empty((2, 0)) if probes is None else np.array([probes, function(probes)])

    def require_bearable(self, count: int, places: Floats) -> None:
        if count > self.max_pieces:
            raise TooRoughError(
                f"{self.name} is too rough to resolve near {np.median(places):.6g}; it must be "
                "piecewise smooth, and computed in double precision"
            )

    def run(self, edges: Floats, blur: Floats) -> tuple[PiecewiseSeries, Indices]:
        """Halve all unresolved pieces together; return the result and each piece's depth."""
        left, right = edges[:-1], edges[1:]
        # The function is never asked for its value this close to one of the given edges.
        margin = np.maximum(2.0**-_MAX_DEPTH * (right - left), 2 * EPS * np.maximum(-left, right))
        first, last = left + np.maximum(margin, blur[:-1]), right - np.maximum(margin, blur[1:])
        panels, lasting = Panels.first(left, right), 0
        done: list[tuple[Floats, Floats, Indices]] = []
        for depth in range(_MAX_DEPTH + 1):
            left, right = panels.left, panels.right
            noise = max(_ROUNDING, 30 * self.tolerance, _LOCAL_ROUNDING * 2.0**depth)
            points = sample_points(left, right, first[panels.owner], last[panels.owner])
            values = np.ascontiguousarray(self.function(points), dtype=np.float64)
            rounding = None if self.rounding is None else self.rounding(points).max(axis=1)
            # How far an error exceeds 8 times the noise matters neither to a piece nor its halves.
            coefficients, error = fit_pieces(
                left, right, points, values, rounding, self.probes, self.floor, 8 * noise
            )
            is_last = (right - left <= 32 * EPS * np.maximum(-left, right)) | (depth == _MAX_DEPTH)
            resolved = (error <= self.tolerance) | is_last
            if depth:
                resolved |= panels.are_noise(error, noise)
                # A half whose twin goes on may be a step towards a kink, which a later pass merges.
                lasting += 2 * int((resolved[::2] & resolved[1::2]).sum())
            done.append((left[resolved], coefficients[resolved], panels.depth[resolved]))
            if resolved.all():
                break
            panels = panels.halves(~resolved, error)
            self.require_bearable(panels.size + lasting, panels.left)
        lefts, series, depths = (np.concatenate(column) for column in zip(*done, strict=True))
        order = np.argsort(lefts)
        return PiecewiseSeries(np.append(lefts[order], edges[-1]), series[order]), depths[order]
