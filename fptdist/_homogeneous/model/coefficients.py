"""drift/sigma² and 1/sigma, sampled into piecewise polynomials."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..._numerics.approximation import approximate
from ..._numerics.arrays import Floats
from ..._numerics.chebyshev import PiecewiseSeries
from ..._utils.callables import fault
from ._lines import tabulate_line
from .coordinate import Coordinate
from .functions import Line, require_representable

# Enough that a bump a thousandth of the probed range wide meets several.
_PROBES = 4096


class Table(NamedTuple):
    """drift/sigma² and 1/sigma, on the same edges."""

    drift_over_variance: PiecewiseSeries
    inverse_sigma: PiecewiseSeries

    @property
    def edges(self) -> Floats:
        return self.inverse_sigma.edges

    def after(self, other: "Table") -> "Table":
        return Table(*map(PiecewiseSeries.join, other, self))


class Coefficients:
    """The two functions, of a coordinate."""

    def __init__(self, coordinate: Coordinate) -> None:
        self.coordinate, self.constant_sigma = coordinate, coordinate.constant_sigma
        self._line: Line | None = coordinate.functions.line
        source = coordinate.functions if coordinate.is_plain else coordinate
        self.drift_over_variance = source.drift_over_variance
        self.inverse_sigma = source.inverse_sigma

    def tabulate(self, places: list[float], *, probe: bool, max_pieces: int = 20_000) -> Table:
        """The table of both functions between `places`. `probe` looks for narrow features too."""
        if self._line is not None and self.constant_sigma is not None:
            return self._tabulate_line(places, self._line, self.constant_sigma)
        edges = np.array(places)
        coordinate, floor = self.coordinate, 1 / (edges[-1] - edges[0])
        if edges[0] < coordinate.joint < edges[-1]:
            edges = np.union1d(edges, coordinate.joint)
        fit = partial(
            approximate,
            probes=coordinate.evenly_between(edges[0], edges[-1], _PROBES) if probe else None,
            rounding=None if coordinate.is_plain else coordinate.rounding,
            max_pieces=max_pieces,
        )
        if self.constant_sigma is None:
            inverse = fit(self.inverse_sigma, edges, "sigma")
            self._refuse_poles(inverse, edges, "sigma must not vanish on the way, as it does")
            edges = inverse.edges
        ratio = fit(self.drift_over_variance, edges, "drift", floor=floor)
        self._refuse_poles(ratio, edges, "drift must be bounded on the way, but it diverges")
        if self.constant_sigma is not None:
            constant = np.zeros(ratio.coefficients.shape)
            constant[:, 0] = 1 / self.constant_sigma
            return Table(ratio, PiecewiseSeries(ratio.edges, constant))
        if not np.array_equal(ratio.edges, edges):
            inverse = PiecewiseSeries.from_values(ratio.edges, inverse(ratio.nodes()))
        return Table(ratio, inverse)

    def _tabulate_line(self, places: list[float], line: Line, sigma: float) -> Table:
        intercept = self.coordinate.functions.sign * float(line.intercept) / sigma / sigma
        slope = float(line.slope) / sigma / sigma
        furthest = max(-places[0], places[-1])
        require_representable((abs(intercept) + abs(slope) * furthest) * furthest)
        edges, ratio, inverse = tabulate_line(places, intercept, slope, 1 / sigma)
        return Table(PiecewiseSeries(edges, ratio), PiecewiseSeries(edges, inverse))

    def _refuse_poles(self, function: PiecewiseSeries, edges: Floats, complaint: str) -> None:
        """A pole shows as slivers on which the function dwarfs its size on the wide pieces."""
        if len(function.edges) - len(edges) < 25:
            return
        span = np.searchsorted(edges, function.edges[:-1], side="right") - 1
        shares = function.widths / np.diff(edges)[span]
        sizes = np.abs(function.coefficients).sum(axis=1)
        for i in np.unique(span[shares < 1e-9]):
            slivers = np.where((span == i) & (shares < 1e-9), sizes, 0)
            if slivers.max() > 10 * sizes[(span == i) & (shares >= 1e-5)].max(initial=0):
                place = self.coordinate.position(function.edges[np.argmax(slivers)])
                raise fault(
                    ValueError(
                        f"{complaint} near x = {place:.6g}; "
                        "if the state space ends there, say so with domain"
                    )
                )
