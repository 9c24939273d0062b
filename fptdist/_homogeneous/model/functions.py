"""The user's drift and sigma as drift/sigma² and 1/sigma, of the mirrored position sign·x.

The scale and speed densities need no other functions, and no derivative.
"""

import copy
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ..._numerics.arrays import ArrayFunction, Coefficient, Floats
from ..._utils.callables import array_function, attempt, fault
from ..._utils.checks import positive_number

# A limit is taken from this share of the way to the level. Cancellation in a 0/0 then costs about
# 2^12 roundings, and the extrapolation, which is of fourth order, 2^-48.
_LIMIT_STEP = 2.0**-12
# A function that has no value at more points than this, in one call, lacks it on a stretch.
_MAX_ISOLATED = 32
# Around a known 0/0, a polynomial stands in over the first of these shares of the way that serves.
_BRIDGES = 2.0 ** np.array([-6, -9, -12])
_BRIDGE_NODES = np.array([-4, -3.5, -2.5, -1.5, -1, 1, 1.5, 2.5, 3.5, 4])
# A function is straight if it is this near a line, relative to the sizes of the line's two terms.
_STRAIGHT = 1e-14
# It is read at this many points between the start and the walls, as closely as a table reads it,
# and at half as many behind the start, out to this many times that distance.
_LINE_PROBES, _LINE_REACH = 4096, 1e20


class Line:
    """A drift that needs no approximating: intercept + slope·x."""

    def __init__(self, intercept: Any, slope: Any) -> None:
        self.intercept, self.slope = intercept, slope

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self.intercept + self.slope * np.asarray(x))[()]


def line_through(x: Floats, values: Floats) -> Line | None:
    """The line on which the values at increasing points lie, to rounding, if there is one."""
    near = np.abs(x).argmin()
    with np.errstate(all="ignore"):
        slope = (values[-1] - values[0]) / (x[-1] - x[0])
        line = Line(values[near] - slope * x[near], slope)
        size = abs(line.intercept) + abs(slope) * (np.abs(x) + np.median(np.abs(x)))
        return line if (np.abs(values - line(x)) <= _STRAIGHT * size).all() else None


def as_line(drift: Coefficient, places: Floats, below: bool, above: bool) -> Line | None:
    """A drift as a `Line`, if it is one among some places, and far `below` or `above` them."""
    if isinstance(drift, Line) or not callable(drift):
        return drift if isinstance(drift, Line) else Line(drift, 0.0)
    low, high = places.min(), places.max()
    function = array_function(drift, "drift", finite=False)
    # Most curves show in a few points.
    for count in (5, _LINE_PROBES):
        beyond = (high - low) * (np.geomspace(1, _LINE_REACH, count // 2)[1:] - 1)
        near = np.linspace(low, high, count)
        with np.errstate(over="ignore"):
            x = np.concatenate([low - beyond[::-1]] * below + [near] + [high + beyond] * above)
        values = values_or_nan(function, x)
        if values is None or (line := line_through(x, values)) is None:
            return None
    return line


class Functions:
    """The drift and sigma of a model, mirrored so that `level` lies above `x0`."""

    def __init__(self, drift: Coefficient, sigma: Coefficient, x0: float, level: float) -> None:
        self.sign = 1.0 if level > x0 else -1.0
        self.constant_sigma = None if callable(sigma) else positive_number(sigma, "sigma")
        if not callable(drift):
            drift = Line(drift, 0.0)
        # The drift, if that and sigma are known to be straight and constant.
        self.line = drift if isinstance(drift, Line) and self.constant_sigma else None
        self._drift = drift if isinstance(drift, Line) else _with_limits(drift, "drift", x0, level)
        self._sigma = _with_limits(sigma, "sigma", x0, level) if callable(sigma) else None

    def mirrored(self) -> "Functions":
        """The same functions, for a level on the other side of the start."""
        twin = copy.copy(self)
        twin.sign = -self.sign
        return twin

    def inverse_sigma(self, x: Floats) -> Floats:
        if self._sigma is None:
            return np.full(x.shape, 1 / float(self.constant_sigma or 0))
        sigma = self._sigma(self.sign * x)
        if not (sigma > 1e-300).all():
            worst = np.argmin(sigma)
            raise fault(
                ValueError(
                    "sigma must be positive wherever the path can go, but "
                    f"sigma({self.sign * x.flat[worst]}) is {sigma.flat[worst]}; if the state "
                    "space ends where sigma vanishes, say so, as with domain=(0, np.inf)"
                )
            )
        return 1 / sigma

    def drift_over_variance(self, x: Floats) -> Floats:
        inverse = 1 / self.constant_sigma if self.constant_sigma else self.inverse_sigma(x)
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = self._drift(self.sign * x) * (self.sign * inverse) * inverse
            require_representable(np.abs(ratio * x).max(initial=0.0))
        return ratio

    def is_regular_at(self, end: float, inwards: float) -> bool:
        """Whether both functions have finite limits at an end; the start is about `inwards` off."""
        if self.line is not None:
            return True
        step = np.copysign(max(abs(inwards) * 2.0**-40, abs(end) * 2.0**-44), inwards)
        x = end + step * np.array([1.0, 2.0])
        values = attempt(lambda: (self.drift_over_variance(x), self.inverse_sigma(x)))
        if isinstance(values, Exception):
            return False
        ratio, inverse = values
        steady = abs(ratio[0] - ratio[1]) <= 1e-3 * (abs(ratio[1]) + 1 / abs(inwards))
        return bool(steady and abs(inverse[0] - inverse[1]) <= 1e-3 * inverse[1])


def require_representable(exponent: float) -> None:
    """Squares of drift·distance/sigma² must not overflow."""
    if not exponent < 1e120:
        raise fault(ValueError("drift / sigma**2 is too large to represent; check their units"))


def _with_limits(function: Any, name: str, x0: float, level: float) -> ArrayFunction:
    """A function of arrays that takes its limit at an isolated 0/0, as of sin(x)/x."""
    strict, lenient = array_function(function, name), array_function(function, name, finite=False)
    length = abs(level - x0)
    # A 0/0 at one of these places is met for certain, and then met closely.
    places = np.array([x0, level, 0.0] if abs(x0) < 16 * length else [x0, level])
    at_places = values_or_nan(lenient, places)
    for place in () if at_places is None else np.unique(places[~np.isfinite(at_places)]):
        if isinstance(bridged := attempt(_bridged, strict, place, length), partial):
            strict = bridged

    def evaluate(x: Floats) -> Floats:
        values = attempt(strict, x)
        if not isinstance(values, Exception):
            return values
        found = values_or_nan(lenient, x)
        if found is not None and np.count_nonzero(gaps := ~np.isfinite(found)) <= _MAX_ISOLATED:
            limits = attempt(_limits, strict, x[gaps], length)
            if isinstance(limits, np.ndarray):
                found = found.copy()
                found[gaps] = limits
                return found
        raise values

    return evaluate


def _bridged(function: ArrayFunction, place: float, length: float) -> ArrayFunction | None:
    """The function without its cancellation around `place`, if it is smooth across it."""
    checked = np.array([-0.5, -0.25, 0.25, 0.5])
    for radius in _BRIDGES * length:
        values = function(place + radius * _BRIDGE_NODES)
        bridge = Polynomial.fit(_BRIDGE_NODES, values, len(values) - 1)
        misses = np.abs(bridge(checked) - function(place + radius * checked))
        if misses.max() <= 1e-10 * np.abs(values).max():
            return partial(_across, function, bridge, place, radius)
    return None


def _across(
    function: ArrayFunction, bridge: Polynomial, place: float, radius: float, x: Floats
) -> Floats:
    near = np.abs(x - place) < radius
    values = function(np.where(near, place + radius, x))
    return np.where(near, bridge(np.where(near, x - place, 0.0) / radius), values)


def values_or_nan(function: ArrayFunction, x: Floats) -> Floats | None:
    """A function's values, with nan where Python's floats divide by 0; None for any other fault."""
    values = attempt(function, x)
    if not isinstance(values, ZeroDivisionError):
        return None if isinstance(values, Exception) else values
    found, gaps = np.empty(x.shape), 0
    for index in np.ndindex(x.shape):
        value = attempt(function, x[index])
        gaps += isinstance(value, ZeroDivisionError)
        if isinstance(value, Exception) and (
            gaps > _MAX_ISOLATED or not isinstance(value, ZeroDivisionError)
        ):
            return None
        found[index] = np.nan if isinstance(value, Exception) else value
    return found


def _limits(function: ArrayFunction, x: Floats, length: float) -> Floats | None:
    """The mean of the limits from both sides, if the values settle on the way to each point."""
    step = np.maximum(_LIMIT_STEP * length, 1024 * np.spacing(np.abs(x)))
    near, middle, far = function(x + np.multiply.outer([[-1, 1], [-2, 2], [-4, 4]], step))
    last, earlier = np.abs(near - middle).max(axis=0), np.abs(middle - far).max(axis=0)
    if not (last <= 0.9 * earlier + 1e-9 * np.abs(near).max(axis=0)).all():
        return None
    return np.asarray((4 * near - middle).mean(axis=0) / 3)
