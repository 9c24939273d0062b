"""Users' functions as functions of arrays, and their failures told apart from interruptions.

A function may fail where no path goes, so some failures are deferred. An exception from a signal
handler can surface inside the same call, may be of any class, and must never be held back. The two
differ in one way: a function's own failure happens again. Only such failures are marked, and
`attempt` holds back only what is marked.
"""

import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._numerics._extremes import extremes
from .._numerics.arrays import Floats, Shape
from .checks import all_finite, finite_number, real_array
from .lazy import lazy
from .recurrence import recurs

T = TypeVar("T")
E = TypeVar("E", bound=Exception)

# A function that takes no arrays is called at so many points between checks, which cost more.
_BATCH = 256
# A row of so many points is worth passing on an axis of its own. Whether a function takes that is
# tried once, at cells that are these shares of the way down and along the grid.
_LONG_ROW = 2500
_TRIED_CELLS = np.array([[0, 1, 0.3, 1, 0, 0.6, 0.8], [0, 0, 0.2, 1, 1, 0.55, 0.8]])
TIME_NAMES = ("t", "time")


def fault(error: E) -> E:
    """Mark an error as one that the model causes whenever it is evaluated there."""
    vars(error)["is_model_fault"] = True
    return error


class NotFiniteError(ValueError):
    """A function has no value somewhere, as when it overflows."""

    is_model_fault = True


def is_fault(error: BaseException | None) -> bool:
    """Whether an error is a fault of the model, and not an interruption."""
    return getattr(error, "is_model_fault", False)


class suppress_faults:
    """As `contextlib.suppress`, for faults of the model. One that occurs is kept as `error`."""

    error: Any = None

    def __enter__(self) -> "suppress_faults":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        self.error = error
        return is_fault(error)


def attempt(function: Callable[..., T], *arguments: Any, **options: Any) -> T | Exception:
    """The result, or else the fault of the model that prevented it. All else propagates."""
    try:
        return function(*arguments, **options)
    except Exception as error:
        if not is_fault(error):
            raise
        return error


def call_marking_faults(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function. What it raises is marked as a fault if it does so twice."""
    try:
        return function(*arguments)
    except Exception as error:
        if recurs(error, function, *arguments):
            fault(error)
        raise


def value_or_fault(function: Callable[..., T], *arguments: Any) -> T | Exception:
    """The result of a user's function, or the error that it raises every time."""
    return attempt(call_marking_faults, function, *arguments)


def array_function(coefficient: Any, name: str, *, finite: bool = True) -> Callable[..., Floats]:
    """A number or any callable of real variables, as a function of arrays that broadcast.

    With `finite`, a value of nan or inf is a ValueError.
    """
    if not callable(coefficient):
        constant = finite_number(coefficient, name)
        return lambda *x: np.full(np.broadcast(*x).shape, constant)
    if isinstance(coefficient, UserFunction):
        if coefficient.finite == finite:
            return coefficient
        coefficient = coefficient.function
    return UserFunction(coefficient, name, finite)


def first_value(coefficient: Any, name: str) -> float:
    """A number, or the value at 0 of a function of one variable."""
    if callable(coefficient):
        return cast(UserFunction, array_function(coefficient, name)).at_zero
    return finite_number(coefficient, name)


class UserFunction:
    """The `array_function` of a callable.

    One that fails on arrays is called point by point, and what it raises then reaches the user
    with its traceback.
    """

    # Whether it gives the same values for a column and a row as for their grid; None until tried.
    _broadcasts: bool | None = None

    def __init__(self, function: Callable[..., Any], name: str, finite: bool) -> None:
        self.function, self._name, self.finite = function, name, finite
        # NumPy's wrapper would round every value to an integer if the first happened to be one.
        self._takes_arrays = not isinstance(function, np.vectorize)

    @lazy
    def at_zero(self) -> float:
        return float(self(np.zeros(1))[0])

    @np.errstate(all="ignore")
    def __call__(self, *variables: Floats) -> Floats:
        points = np.broadcast(*variables) if len(variables) > 1 else np.asarray(variables[0])
        function, shape, values = self.function, points.shape, None
        if self._takes_arrays:
            if points.size >= _LONG_ROW and (values := self._on_grid(variables, shape)) is not None:
                return values
            values = _call_on_arrays(function, variables, shape, points.size)
        if values is None:
            function = function.pyfunc if isinstance(function, np.vectorize) else function
            values = _call_on_points(function, np.array(_flattened(variables, shape)), self._name)
            # Had a point failed, that and not the arrays would have been the trouble.
            self._takes_arrays = False
        if self.finite and not all_finite(values):
            bad = np.argmin(np.isfinite(values))
            point = [float(row[bad]) for row in _flattened(variables, shape)]
            raise NotFiniteError(
                f"{self._name} must be finite, but {_show_call(self._name, point)} is {values[bad]}"
            )
        return values if len(shape) == 1 else values.reshape(shape)

    def _on_grid(self, variables: Sequence[Floats], shape: Shape) -> Floats | None:
        """The values for a column and a long row, or None. A term in one alone is computed once."""
        if self._broadcasts is False or len(shape) != 2 or shape[1] < _LONG_ROW:
            return None
        if {np.shape(v) for v in variables} != {(shape[0], 1), shape[1:]}:
            return None
        # NumPy takes an array of one for a number, so a lone point goes in twice.
        axes = [np.atleast_2d(v) if v.size > 1 else np.repeat(v, 2, axis=0) for v in variables]
        values = value_or_fault(lambda: _real(self.function(*map(np.copy, axes))))
        grid = np.broadcast(*axes).shape
        if isinstance(values, Exception) or values.shape not in (grid, *(a.shape for a in axes)):
            self._broadcasts = False
            return None
        if self.finite and not all_finite(values):
            return None
        values = np.broadcast_to(values, grid)
        if self._broadcasts is None:
            rows, columns = (_TRIED_CELLS * (np.array(grid)[:, None] - 1)).round().astype(int)
            cells = [np.broadcast_to(axis, grid)[rows, columns] for axis in axes]
            flat = _call_on_arrays(self.function, cells, rows.shape, len(rows))
            self._broadcasts = flat is not None and bool(
                (np.abs(flat - values[rows, columns]) <= 1e-13 * np.abs(flat)).all()
            )
        return values[: shape[0]] if self._broadcasts else None


def _flattened(variables: Sequence[Floats], shape: Shape) -> list[Floats]:
    """A new flat array for each variable, with its value at every point."""
    rows: list[Floats] = []
    for variable in variables:
        row = np.empty(shape)
        row[...] = variable
        rows += [row if row.ndim == 1 else row.ravel()]
    return rows


def _show_call(name: str, point: Sequence[float]) -> str:
    return f"{name}({', '.join(map(str, point))})"


def _real(values: Any) -> Floats:
    is_plain = type(values) is np.ndarray and values.dtype == np.float64
    return values if is_plain else real_array(values, "the value")


def _call_on_arrays(
    function: Callable[..., Any], variables: Sequence[Floats], shape: Shape, count: int
) -> Floats | None:
    """A function's values at all `count` points from one call, in a flat array; None if it fails.

    It gets new arrays, which it may overwrite.
    """
    # NumPy takes an array of one for a number, so a lone point goes in twice.
    shape, size = ((2, *shape), 2) if count == 1 else (shape, count)

    def call() -> Floats:
        return _real(function(*_flattened(variables, shape)))

    try:
        values = call()
    except Exception as error:
        if is_fault(error) or recurs(error, call):
            return None
        raise
    # One number back may be a constant or a reduction, such as np.max([x, 0]): ask each point.
    return None if values.shape != (size,) else values if size == count else values[:1]


def _call_on_points(function: Callable[..., Any], points: Floats, name: str) -> Floats:
    """A function's values from a call for each point. Only a batch that fails is checked."""
    values = np.empty(points.shape[1])
    for start in range(0, len(values), _BATCH):
        batch = points[:, start : start + _BATCH].tolist()
        found = value_or_fault(lambda b: real_array(list(map(function, *b)), name), batch)
        if isinstance(found, Exception) or found.ndim != 1:
            found = np.array([_call_on_point(function, p, name) for p in zip(*batch, strict=True)])
        values[start : start + _BATCH] = found
    return values


def _call_on_point(function: Callable[..., Any], point: Sequence[float], name: str) -> float:
    value = value_or_fault(function, *point)
    if isinstance(value, float):
        return value
    call = _show_call(name, point)
    if isinstance(value, Exception):
        value.add_note(f"raised by {call}")
        raise value
    array = call_marking_faults(real_array, value, call)
    if array.size != 1:
        message = (
            f"{name} must return one number for each point, not shape {array.shape}; values that "
            "differ from trial to trial go in the args of DiffusionFPT or IntervalExit"
        )
        raise fault(TypeError(message))
    return float(array.item())


class ParameterNames(NamedTuple):
    """The names of a callable's parameters, without any ``*args`` and ``**kwargs``."""

    # Those that can be passed by position, of which the first `required` have no default.
    positional: tuple[str, ...]
    required: int
    # Those that can be passed by keyword.
    keywords: tuple[str, ...] = ()


def parameters_of(function: Any) -> ParameterNames:
    function = function.pyfunc if isinstance(function, np.vectorize) else function
    if type(function) is np.ufunc:
        return ParameterNames(("x", "t")[: function.nin], function.nin)
    if type(function) is FunctionType and not function.__dict__:
        # A fit reads these at every step, and `inspect.signature` takes thirty times as long.
        code = function.__code__
        names, count = code.co_varnames, code.co_argcount
        keywords = names[code.co_posonlyargcount : count + code.co_kwonlyargcount]
        return ParameterNames(names[:count], count - len(function.__defaults__ or ()), keywords)
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # Some compiled functions have no signature.
        return ParameterNames(("x",), 1)
    positional = [p for p in listed if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return ParameterNames(
        tuple(p.name for p in positional),
        sum(p.default is p.empty for p in positional),
        tuple(p.name for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)),
    )


def required_arguments(function: Any) -> list[str]:
    """The names of the positional arguments that a callable can't do without."""
    positional, required, _ = parameters_of(function)
    return list(positional[:required])


def depends_on_time(coefficient: Any) -> bool:
    """Whether a drift or sigma is a function of x and t, and not of x alone."""
    return callable(coefficient) and len(required_arguments(coefficient)) == 2


def function_of_x_and_t(
    coefficient: Any, name: str, *, finite: bool = True
) -> Callable[[Floats, Floats], Floats]:
    """A number, f(x), f(x, t) or f(t, x), as a function of arrays x and t that broadcast."""
    function = array_function(coefficient, name, finite=finite)
    names = required_arguments(coefficient) if callable(coefficient) else ["x", "t"]
    if len(names) < 2:
        return lambda x, t: _spread(function(x), np.broadcast(x, t).shape)
    if names[0] in TIME_NAMES:
        return lambda x, t: function(after_zero(t), x)
    return lambda x, t: function(x, after_zero(t))


def _spread(values: Floats, shape: Shape) -> Floats:
    return values if values.shape == shape else np.broadcast_to(values, shape)


def after_zero(t: Floats) -> Floats:
    """The times with 0 moved just after it, since many coefficients are typed with a 1/t."""
    return t if extremes(np.asarray(t))[0] > 0 else t + 1e-100 * (t == 0)
