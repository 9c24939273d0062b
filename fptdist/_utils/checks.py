"""Checks of what users pass in. Every message names the argument."""

import datetime
import math
import numbers
import operator
from typing import Any

import numpy as np

from .._numerics._extremes import extremes
from .._numerics.arrays import Floats, Shape


def real_array(value: Any, name: str) -> Floats:
    """`value` as floats; nan and inf pass, but None, text and complex numbers don't.

    Masked entries become nan, so that the values which they hide are never used.
    """
    if type(value) is float or (type(value) is np.ndarray and value.dtype == np.float64):
        return np.asarray(value)
    if isinstance(value, list | tuple) and np.ma.MaskedArray in map(type, value):
        value = np.ma.array(value)
    try:
        array = np.asarray(value)
    except ValueError as error:
        # That is NumPy's word for ragged lists. Another error may come from a signal handler.
        if "inhomogeneous" not in str(error):
            raise
    else:
        refuse_clock_values(array, name)
        boxed = array.dtype == object and all(isinstance(v, numbers.Real) for v in array.flat)
        if array.dtype.kind in "biuf" or boxed:
            array = array.astype(np.float64, copy=False)
            is_masked = isinstance(value, np.ma.MaskedArray)
            return np.where(np.ma.getmask(value), np.nan, array) if is_masked else array
    raise TypeError(f"{name} must be a real number or an array of them, not {value!r:.60}")


def refuse_masked(value: Any, name: str) -> None:
    """Raise ValueError for a masked array that hides any of its entries."""
    if np.ma.is_masked(value):
        row = np.argwhere(np.atleast_1d(value.mask))[0, 0]
        raise ValueError(f"{name} has masked entries, first in row {row}: drop those rows")


def refuse_clock_values(array: Any, name: str) -> None:
    """Raise TypeError for timedeltas and dates, whose unit only the user can choose."""
    if array.dtype.kind not in "mMO":
        return
    kinds = set(map(type, array.flat)) if array.dtype == object else {array.dtype.type}
    divide = "divide by a unit, as in pandas.to_timedelta({}) / pandas.Timedelta(days=1)"
    if any(issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds):
        raise TypeError(f"{name} must be real numbers, not timedeltas: {divide.format(name)}")
    if any(issubclass(kind, datetime.date | np.datetime64) for kind in kinds):
        raise TypeError(
            f"{name} must be real numbers, not dates: subtract the start and "
            + divide.format(f"{name} - start")
        )


def all_finite(array: Floats) -> bool:
    """Whether no number in an array is nan or infinite."""
    least, most = extremes(array)
    return -math.inf < least and most < math.inf


def finite_array(value: Any, name: str) -> Floats:
    """A copy of `value` as finite floats."""
    if type(value) in (int, float) and abs(value) < 1e300:
        return np.array(value, dtype=np.float64)
    refuse_masked(value, name)
    array = real_array(value, name)
    if not all_finite(array):
        require(np.isfinite(array), array, f"{name} must be finite")
    return array.copy()


def positive_array(value: Any, name: str) -> Floats:
    """A copy of `value` as finite, positive floats."""
    array = finite_array(value, name)
    require(array > 0, array, f"{name} must be positive")
    return array


def real_number(value: Any, name: str) -> float:
    """`value` as one float, which may be infinite but not nan."""
    array = real_array(value, name)
    if array.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {array.shape}")
    require(~np.isnan(array), array, f"{name} must be a number")
    return float(array)


def finite_number(value: Any, name: str) -> float:
    if type(value) in (int, float) and abs(value) < 1e300:
        return float(value)
    return float(finite_array(real_number(value, name), name))


def positive_number(value: Any, name: str) -> float:
    number = finite_number(value, name)
    return number if number > 0 else float(positive_array(number, name))


def tolerance(value: Any) -> float:
    """The argument `tol`, a relative error between 0 and 1."""
    if (tol := positive_number(value, "tol")) >= 1:
        raise ValueError(f"tol must be a relative error below 1, such as 1e-4, not {tol}")
    return tol


def integer(value: Any, name: str, *, least: int) -> int:
    """`value` as an int of at least `least`; a float is refused even if it is whole."""
    try:
        whole = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if whole < least:
        raise ValueError(f"{name} must be at least {least}, not {whole}")
    return whole


def require(holds: Any, values: Any, demand: str) -> None:
    """Raise ValueError with `demand` and the first of `values` at which it fails."""
    holds = np.asarray(holds)
    if not holds.all():
        culprit = np.broadcast_to(values, holds.shape)[~holds][0]
        raise ValueError(f"{demand}, not {culprit}")


def common_shape(**arrays: Any) -> Shape:
    """The shape that the named arguments broadcast to."""
    shapes = {name: () if type(a) is float else np.shape(a) for name, a in arrays.items()}
    if len(distinct := {*shapes.values()} - {()}) < 2:
        return min(distinct, default=())
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items() if shape)
        raise ValueError(f"these shapes do not broadcast together: {listed}") from None


def size_to_shape(size: Any) -> Shape:
    """NumPy's `size`, an integer or a sequence of them, as a shape."""
    lengths = size if np.iterable(size) else (size,)
    return tuple(integer(length, "size", least=0) for length in lengths)
