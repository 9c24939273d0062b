"""A diffusion after the Lamperti transform: dY = b(Y) dt + dB, with the level at y = 0.

By Girsanov's theorem its paths are Brownian ones weighted by exp(Δβ − ∫γ dt), where β' = b and
γ = (b² + b')/2. All exact samplers work from these two functions.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from ..._numerics.approximation import TooRoughError, approximate
from ..._numerics.arrays import Floats
from ..._numerics.chebyshev import TERMS, PiecewiseSeries, values_to_coefficients
from ..._utils.lazy import lazy
from ...exceptions import MethodError
from .coefficients import Table
from .diffusion import NEGLIGIBLE, UNDERFLOW, Diffusion
from .functions import Line, line_through
from .scale import Scale
from .state_space import Truncation

# b² has twice the degree of b.
_FINE_NODES = chebyshev.chebpts1(2 * TERMS)
_TO_FINE_VALUES = chebyshev.chebvander(_FINE_NODES, 2 * TERMS - 1).T
# The relative error of a derivative of the table.
_SLOPE_ERROR = 1e-11
_USE_INVERSION = '; use method="inversion"'


class Lamperti:
    """The model between a cut and the level; by default a cut that no path will ever reach."""

    def __init__(self, model: Diffusion, cut: Truncation | None = None) -> None:
        if cut is None:
            cut = model.cut(NEGLIGIBLE)
            if cut.surprisal < NEGLIGIBLE:
                raise MethodError(
                    "paths go further than the drift can be tabulated" + _USE_INVERSION
                )
        table = model.table_to(cut)
        self.cut, self.start = cut, -model.length
        self.at_wall = table.edges[0] == model.wall
        self.reflects = self.at_wall and model.reflects
        if model.level_gap or (cut.surprisal == math.inf and not self.at_wall):
            raise MethodError("paths reach a singular end of the state space" + _USE_INVERSION)
        self._coordinate, self._inverse_sigma = model.coefficients.coordinate, table.inverse_sigma
        self._edges = -np.append(np.cumsum(table.inverse_sigma.piece_integrals()[::-1])[::-1], 0.0)
        self.drift = self._lamperti(table, model.coefficients.constant_sigma, model.length)
        self.beta = self.drift.antiderivative(0.0).trimmed()
        self.gamma = _gamma(self.drift)
        self.bottom = float(self.drift.edges[0])
        self.start = self.bottom if model.start == model.wall else max(self.start, self.bottom)
        # The density of the scale function in y, and what lies beyond the cut in its units.
        self._log_density = self.beta * -2.0
        stretch = math.log(table.inverse_sigma(model.start)) + float(self._log_density(self.start))
        self._log_rest = model.log_scale_behind(cut) + stretch

    def scale(self, grid: Floats) -> Scale:
        """The scale function on a grid from `bottom` to 0."""
        return Scale.on_grid(self._log_density, grid, self._log_rest)

    def as_line(self) -> Line | None:
        """The drift b, if it is linear all the way to the cut."""
        y = self.drift.nodes().ravel()
        return line_through(y, self.drift(y))

    def y_of(self, x: Floats) -> Floats:
        """The y of positions between the cut and the level."""
        coordinate = self._coordinate
        y = self._y_in_table(coordinate.functions.sign * x - coordinate.origin)
        return np.clip(y, self.bottom, 0.0)

    def x_of(self, y: Floats) -> Floats:
        """The positions at which the transformed process is y."""
        return self._coordinate.position(self._in_table(y))

    @lazy
    def _y_in_table(self) -> PiecewiseSeries:
        """y as a function of the tables' coordinate."""
        return self._inverse_sigma.antiderivative(self._inverse_sigma.edges[-1]).trimmed()

    @lazy
    def _guide(self) -> tuple[Floats, Floats]:
        """Pairs of y and of the tables' coordinate, between which to interpolate."""
        edges, nodes = self._inverse_sigma.edges, self._inverse_sigma.nodes().ravel()
        y = np.concatenate([self._edges[:1], self._y_in_table(nodes), [0.0]])
        return y, np.concatenate([edges[:1], nodes, edges[-1:]])

    def _in_table(self, y: Floats) -> Floats:
        """The tables' coordinate at y, by Newton's method within the piece that holds it."""
        edges, inverse_sigma = self._inverse_sigma.edges, self._inverse_sigma
        if (sigma := self._coordinate.constant_sigma) is not None:
            return np.asarray(edges[-1] + sigma * y)
        piece = np.clip(np.searchsorted(self._edges, y) - 1, 0, len(edges) - 2)
        inside = np.nextafter(edges[piece], np.inf), np.nextafter(edges[piece + 1], -np.inf)
        at = np.interp(y, *self._guide)
        for _ in range(4):
            at = np.clip(at - (self._y_in_table(at) - y) / inverse_sigma(at), *inside)
        return at

    def _lamperti(self, table: Table, sigma: float | None, length: float) -> PiecewiseSeries:
        drift_over_variance, inverse_sigma = table
        x, edges = drift_over_variance.edges, self._edges
        if (np.diff(edges) < -1e-9 * edges[:-1]).any():
            raise MethodError("the drift or sigma is not smooth, or is singular" + _USE_INVERSION)
        if sigma is not None:
            drift = PiecewiseSeries(edges, drift_over_variance.coefficients * sigma)
        else:
            self._refuse_jumps(inverse_sigma, x, 0.0, "sigma jumps")
            slope = inverse_sigma.derivative()

            def drift_at(y: Floats) -> Floats:
                at = self._in_table(y)
                return _unit_drift(drift_over_variance(at), inverse_sigma(at), slope(at))

            size = np.abs(slope(x[-2:]) / inverse_sigma(x[-2:]) ** 2).max() + 1 / length
            try:
                drift = approximate(drift_at, edges, "sigma", floor=size, tolerance=_SLOPE_ERROR)
            except TooRoughError:
                raise MethodError("the slope of sigma is too rough" + _USE_INVERSION) from None
        places = np.interp(drift.edges, edges, x)
        self._refuse_jumps(drift, places, 1 / length, "the drift, or the slope of sigma, jumps")
        return drift

    def _refuse_jumps(
        self, function: PiecewiseSeries, places: Floats, floor: float, what: str
    ) -> None:
        jumps = _jumps(function, floor)
        if jumps.any():
            place = self._coordinate.position(places[1:-1][jumps][-1])
            raise MethodError(f"{what} at x = {place:.6g}, which puts a delta in γ{_USE_INVERSION}")


def _jumps(function: PiecewiseSeries, floor: float) -> NDArray[np.bool_]:
    """Whether the function jumps at each inner edge."""
    left, right = function.end_values()
    sizes = np.abs(function.coefficients).sum(axis=1)
    return np.abs(left[1:] - right[:-1]) > 1e-8 * (sizes[1:] + sizes[:-1] + floor)


def _unit_drift(drift_over_variance: Floats, inverse_sigma: Floats, slope: Floats) -> Floats:
    """b = drift/sigma − sigma'/2."""
    return (drift_over_variance + 0.5 * slope / inverse_sigma) / inverse_sigma


def _gamma(drift: PiecewiseSeries) -> PiecewiseSeries:
    square = (drift.coefficients @ _TO_FINE_VALUES[:TERMS]) ** 2
    slope = drift.derivative().coefficients @ _TO_FINE_VALUES[: TERMS - 1]
    coefficients = 0.5 * (square + slope) @ values_to_coefficients(2 * TERMS)
    sizes = (square + np.abs(slope)).max(axis=1, keepdims=True)
    coefficients[np.abs(coefficients) < 1e-15 * sizes] = 0.0
    # Where b² and b' cancel, as for the Bessel process of dimension 3, what is left is rounding.
    coefficients[np.abs(coefficients).sum(axis=1) < _SLOPE_ERROR * sizes[:, 0]] = 0.0
    return PiecewiseSeries(drift.edges, coefficients).trimmed()


def constant_drift(model: Diffusion) -> float | None:
    """b, if it is constant on a half-line, as for geometric Brownian motion."""
    if model.wall is not None or model.level_gap:
        return None
    for surprisal in (0.0, UNDERFLOW):
        cut = model.cut(surprisal)
        drift_over_variance, inverse_sigma = model.table_to(cut)
        x = drift_over_variance.nodes()
        values = drift_over_variance(x), inverse_sigma(x), inverse_sigma.derivative()(x)
        drifts = _unit_drift(*values)
        size = np.abs(values[0] / values[1]).max() + np.abs(drifts).max()
        if (
            np.ptp(drifts) > _SLOPE_ERROR * size
            or cut.surprisal == math.inf
            or _jumps(inverse_sigma, 0.0).any()
        ):
            return None
    drift = float(np.median(drifts))
    return drift if abs(drift) > 1e-13 * size else 0.0
