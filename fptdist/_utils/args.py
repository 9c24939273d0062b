"""A distribution's `args`: arrays with a value for each trial, and the functions that name them."""

import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from .._numerics.arrays import Floats
from . import checks
from .callables import TIME_NAMES, array_function, parameters_of, value_or_fault

Args = Mapping[str, Any]


def checked_args(args: Any) -> dict[str, np.ndarray]:
    """Copies of the entries: floats, or labels, which are integers, booleans or strings."""
    if args is None:
        return {}
    if not hasattr(args, "keys"):
        raise TypeError(f"args must be a dict of arrays, as in dict(v=drifts), not {args!r:.60}")
    return {name: _checked_entry(value, name) for name, value in dict(args).items()}


def _checked_entry(value: Any, key: Any) -> np.ndarray:
    name = entry_name(key)
    if key in ("x", *TIME_NAMES):
        raise ValueError(f"{name} would be taken for the position or the time; rename it")
    if hasattr(value, "cdf"):
        raise TypeError(f"{name} is a distribution; to draw it for each path, use Compound")
    if isinstance(value, list | tuple) and len({*map(_length, value)}) > 1:
        raise ValueError(f"{name} has rows of unequal length; for inputs in time, use Piecewise")
    checks.refuse_masked(value, name)
    array = np.array(value)
    if array.dtype == object and all(isinstance(label, str) for label in array.flat):
        array = array.astype(str)
    if array.dtype.kind not in "biuU":
        array = checks.real_array(array, name)
        checks.require(np.isfinite(array), array, f"{name} must be finite")
    array.flags.writeable = False
    return array


def _length(item: Any) -> int | None:
    return len(item) if isinstance(item, list | tuple) or getattr(item, "ndim", 0) > 0 else None


def entry_name(key: Any) -> str:
    """What messages call an entry of `args`."""
    return f"args[{key!r}]"


def is_label(entry: np.ndarray) -> bool:
    return entry.dtype.kind != "f"


class FunctionOfArgs:
    """A user's function, which takes the entries `keys` of `args`, and its own `variables`."""

    def __init__(self, function: Callable[..., Any], available: Collection[str]) -> None:
        self._function = function
        positional, required, keywords = parameters_of(function)
        self.keys = [name for name in keywords if name in available]
        # The first parameter is a variable even if it has a default, as it is without `args`.
        self.variables = [name for name in positional[: required or 1] if name not in self.keys]
        self.optional = [name for name in positional[required or 1 :] if name not in self.keys]
        if not self.variables:
            self.variables = [name for name in self.optional if name in ("x", *TIME_NAMES)][:1]
        # The variables that follow an entry of `args` must be passed by keyword too.
        self._leading = sum(map(operator.eq, positional, self.variables))

    def __call__(self, args: Args, *points: Any) -> Any:
        """The value at x, at t, or at x and t, in that order whichever the function has."""
        function, leading = self._function, self._leading
        if len(points) == 2 and self.variables[0] in TIME_NAMES:
            points = points[::-1]
        keywords = dict(zip(self.variables[leading:], points[leading:], strict=True))
        if isinstance(function, np.vectorize):
            # It would round every value to an integer if the first happened to be one.
            function = np.vectorize(function.pyfunc, otypes=[float])
        return function(*points[:leading], **keywords, **{key: args[key] for key in self.keys})

    def bound(self, args: Args) -> Callable[..., Any]:
        """The function of the variables alone, for the one trial that has these `args`."""
        if len(self.variables) == 2:
            return lambda x, t: self(args, x, t)
        return lambda x: self(args, x)

    def of_all(self, args: Args, name: str, *points: Any) -> Floats:
        """The values for every trial, at points that broadcast with the entries of `args`."""
        shape = np.broadcast(*points, *(args[key] for key in self.keys)).shape
        with np.errstate(all="ignore"):
            values = value_or_fault(
                lambda: checks.real_array(self(args, *map(np.copy, points)), name)
            )
        if not isinstance(values, Exception) and values.shape == shape:
            return values
        # The function may not broadcast, or not take arrays at all.
        entries = np.broadcast_arrays(*(args[key] for key in self.keys))
        flat = {key: entry.ravel() for key, entry in zip(self.keys, entries, strict=True)}

        def of_trial(*variables: Any) -> Any:
            trial = np.asarray(variables[-1]).astype(np.intp)
            return self({key: entry[trial] for key, entry in flat.items()}, *variables[:-1])

        trials = np.arange(entries[0].size).reshape(entries[0].shape)
        return array_function(of_trial, name, finite=False)(*points, trials)
