"""Whether a user's function of t is a straight line, told by calling it with a symbolic time.

A function that does nothing to t but add, scale and compare is straight until a comparison comes
out the other way. One call shows that for every time and every trial, where no probes could.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..._utils.callables import UserFunction, value_or_fault
from ..._utils.checks import real_array

_IS_ABOVE = {np.greater: True, np.greater_equal: True, np.less: False, np.less_equal: False}
_TAKES_ABOVE = {np.maximum: True, np.minimum: False}


class StraightLine(NamedTuple):
    """The function ``intercept + slope·t``, from t = 0 to `end`. All three broadcast."""

    intercept: Any
    slope: Any
    end: Any = math.inf


class _Symbol(NDArrayOperatorsMixin):
    """``intercept + slope·t``. Comparisons add the times at which they change to `ends`."""

    def __init__(self, intercept: Any, slope: Any, ends: list[Any]) -> None:
        self.intercept, self.slope, self._ends = intercept, slope, ends

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        if ufunc is np.negative:
            return self * -1
        if len(inputs) != 2:
            return NotImplemented
        (a, p), (b, q) = (
            (x.intercept, x.slope) if isinstance(x, _Symbol) else (real_array(x, "a term"), 0.0)
            for x in inputs
        )
        if ufunc in (np.add, np.subtract):
            return _Symbol(ufunc(a, b), ufunc(p, q), self._ends)
        if ufunc is np.multiply and not all(isinstance(x, _Symbol) for x in inputs):
            return _Symbol(a * b, a * q + b * p, self._ends)
        if ufunc is np.divide and not isinstance(inputs[1], _Symbol):
            return _Symbol(a / b, p / b, self._ends)
        if ufunc in _IS_ABOVE:
            return self._starts_above(a - b, p - q) == _IS_ABOVE[ufunc]
        if ufunc in _TAKES_ABOVE:
            first = self._starts_above(a - b, p - q) == _TAKES_ABOVE[ufunc]
            return _Symbol(np.where(first, a, b), np.where(first, p, q), self._ends)
        return NotImplemented

    def _starts_above(self, gap: Any, slope: Any) -> Any:
        """Whether a line is above 0 at first. A tie ends the line at once."""
        crossing = np.divide(-gap, slope)
        self._ends.append(np.where(gap == 0, 0.0, np.where(crossing > 0, crossing, np.inf)))
        return gap > 0

    def __bool__(self) -> bool:
        raise TypeError("a symbolic time is neither true nor false")

    def __array__(self, *arguments: Any, **options: Any) -> Any:
        raise TypeError("a symbolic time is not an array")


def straight_line(function: Any) -> StraightLine | None:
    """The line that a number, an array or a function of t begins as; None if that is not shown."""
    if not callable(function):
        return StraightLine(function, 0.0)
    if isinstance(function, UserFunction):
        function = function.function  # The wrapper takes only arrays.

    def trace() -> StraightLine:
        ends: list[Any] = []
        found = function(_Symbol(0.0, 1.0, ends))
        terms = (found.intercept, found.slope) if isinstance(found, _Symbol) else (found, 0.0)
        end: Any = math.inf
        for time in ends:
            end = np.minimum(end, time)
        return StraightLine(real_array(terms[0], "a wall"), real_array(terms[1], "a slope"), end)

    def values(line: StraightLine) -> Any:
        """A function may tell a symbol from a number, so it must give the line for a number too."""
        return real_array(function(np.minimum(line.end, 1.0) / 2), "a wall")

    with np.errstate(all="ignore"):
        line = value_or_fault(trace)
        found = line if isinstance(line, Exception) else value_or_fault(values, line)
        if isinstance(line, Exception) or isinstance(found, Exception):
            return None
        rise = line.slope * np.minimum(line.end, 1.0) / 2
        rounding = 1e-13 * (np.abs(line.intercept) + np.abs(rise))
        return line if (np.abs(found - line.intercept - rise) <= rounding).all() else None
