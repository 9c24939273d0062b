"""The distributions in the two forms that parts of scipy.stats insist on.

scipy.stats is slow to import, so the package imports this module only when asked for an adapter.
"""

import copy
import functools
import inspect
import numbers
import operator
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from .._distributions.declaration import Parameter
from .._numerics.arrays import Floats
from . import scipy_fit

# Users reach the adapters through `to_scipy` and `scipy_family`.
__all__: list[str] = []

# What `make_distribution` calls each method.
_NEW_NAMES = {
    "pdf": "pdf",
    "logpdf": "logpdf",
    "cdf": "cdf",
    "logcdf": "logcdf",
    "ccdf": "sf",
    "logccdf": "logsf",
    "icdf": "ppf",
    "iccdf": "isf",
    "median": "median",
    "entropy": "entropy",
}
# What a user may set on a random variable, and on a family. Pickles keep these.
_VARIABLE_SETTINGS = ("tol", "cache_policy", "validation_policy")
_FAMILY_SETTINGS = ("random_state", "badvalue")


def random_variable(dist: Any) -> Any:
    """`dist` as a ``ContinuousDistribution`` without parameters."""
    if np.ndim(dist.hit_probability):
        raise ValueError("to_scipy() takes one set of parameters, not arrays of them")
    if dist.hit_probability < 1:
        raise ValueError(
            f"SciPy takes cdf(inf) to be 1, but hit_probability is {dist.hit_probability:.6g}: "
            "convert ConditionedFPT(dist, inf) instead"
        )
    first, last = map(float, dist.support())
    if first == last:
        raise ValueError("a point mass is not one of SciPy's continuous distributions")

    def moment(order: int, kind: str) -> Any:
        # None leaves SciPy to derive the moment from the others.
        if kind == "raw":
            return dist.moment(order)
        if kind == "central":
            return dist.var() if order == 2 else None
        return dist.stats("s") if order == 3 else dist.stats("k") + 3 if order == 4 else None

    def sample(_: Any, full_shape: tuple[int, ...], rng: Any) -> Any:
        return np.asarray(dist.rvs(full_shape, rng=rng))

    members: dict[str, Any] = {new: getattr(dist, old) for new, old in _NEW_NAMES.items()}
    members.update(
        __make_distribution_version__="1.16.0",
        parameters=(),
        support={"endpoints": (first, last), "inclusive": (True, True)},
        moment=staticmethod(moment),
        # SciPy makes this a method of its own class, so it is passed a `self`.
        sample=staticmethod(sample),
    )

    def reduce(variable: Any) -> tuple[Any, ...]:
        settings = {name: getattr(variable, name) for name in _VARIABLE_SETTINGS}
        return operator.methodcaller("to_scipy"), (dist,), (None, settings)

    made = stats.make_distribution(type(type(dist).__name__, (), members)())
    # SciPy's class is local to a function, so a pickle can't name it.
    made.__reduce__ = reduce
    return made()


def _delegate(method: str) -> Any:
    def call(self: "_Unfrozen", x: Floats, /, *shapes: Floats, **named: Floats) -> Any:
        return self._apply(lambda dist: getattr(dist, method)(x), shapes, named, np.shape(x))

    return call


class _Unfrozen(stats.rv_continuous):
    """A named family as an ``rv_continuous``. Parameters that may miss the level are invalid.

    ``rv_continuous`` passes the shapes by position, once `_argcheck` has passed them.
    ``make_distribution`` passes them by name, and checks only the range of each.
    """

    family: ClassVar[Any]
    parameters: ClassVar[list[Parameter]]
    # The shapes; those that have a default; and those that the declaration can't guess.
    names: ClassVar[list[str]]
    defaulted: ClassVar[list[str]]
    undeclared: ClassVar[list[str]]
    # Whether the constructor takes `loc`, and the arguments that leave `loc` to SciPy.
    takes_loc: ClassVar[bool]
    no_delay: ClassVar[dict[str, float]]

    @classmethod
    def _new(cls) -> Any:
        return cls(a=0.0, name=cls.family.__name__, shapes=", ".join(cls.names))

    @classmethod
    def _build(cls, *shapes: Any) -> Any:
        return cls.family(**dict(zip(cls.names, shapes, strict=True)), **cls.no_delay)

    def _frozen(self, *shapes: Any) -> tuple[Any, Any]:
        """The distribution, and which of its parameter sets are valid; or None and False."""
        # SciPy repeats each parameter for every point.
        values = [
            v.flat[0] if v.size and np.all(v == v.flat[0]) else v for v in map(np.asarray, shapes)
        ]
        try:
            if any(np.ndim(value) for value in values):
                dist = self._build(*values)
            else:
                dist = _build_one(self.family, *map(float, values))
            first, last = dist.support()
            return dist, (dist.sf(np.inf) == 0) & (first >= 0) & (last > first)
        except (ValueError, ArithmeticError):
            return None, False

    def _argcheck(self, *shapes: Any) -> Any:
        columns = np.broadcast_arrays(*shapes)
        dist, valid = self._frozen(*shapes)
        if dist is None and columns[0].size > 1:
            # The class refuses all the sets if it refuses one.
            table = np.column_stack([column.ravel() for column in columns])
            rows, choice = np.unique(table, axis=0, return_inverse=True)
            each = np.array([self._frozen(*row)[1] for row in rows], dtype=bool)
            valid = each[choice].reshape(columns[0].shape)
        return np.array(np.broadcast_to(valid, columns[0].shape))

    def _apply(
        self, function: Callable[[Any], Any], shapes: Any, named: Any, size: tuple[int, ...] = ()
    ) -> Floats:
        """A function of the distribution, broadcast with `size`; nan for invalid parameters."""
        shapes = shapes or [named[name] for name in self.names]
        values = np.full(np.broadcast_shapes(size, *map(np.shape, shapes)), np.nan)
        dist, valid = self._frozen(*shapes)
        if not np.all(valid):
            valid = self._argcheck(*shapes)
            if not valid.any():
                return values
            # A valid set stands in for the others, which keeps the shape.
            columns = np.broadcast_arrays(*shapes)
            dist, _ = self._frozen(*(np.where(valid, c, c[valid][0]) for c in columns))
        np.copyto(values, function(dist), where=valid)
        return values

    def _shape_info(self) -> list[Any]:
        # stats.fit asks for this private class, and offers no public one.
        from scipy.stats._distn_infrastructure import _ShapeInfo

        return [
            _ShapeInfo(p.name, False, ends, tuple(p.closed and abs(end) < np.inf for end in ends))
            for p in self.parameters
            for ends in [(p.low, p.high)]
        ]

    _pdf, _cdf, _sf = _delegate("pdf"), _delegate("cdf"), _delegate("sf")
    _logpdf, _logcdf, _logsf = _delegate("logpdf"), _delegate("logcdf"), _delegate("logsf")
    _ppf, _isf = _delegate("ppf"), _delegate("isf")

    def _rvs(self, *shapes: Floats, size: Any = (), random_state: Any = None, **named: Any) -> Any:
        return self._apply(lambda dist: dist.rvs(size, random_state), shapes, named, size)

    def _stats(self, *shapes: Floats, moments: str = "mvsk", **named: Floats) -> Any:
        return tuple(
            self._apply(operator.methodcaller("stats", letter), shapes, named)
            if letter in moments
            else None
            for letter in "mvsk"
        )

    def _munp(self, order: int, /, *shapes: Floats, **named: Floats) -> Any:
        return self._apply(lambda dist: dist.moment(int(order)), shapes, named)

    def _entropy(self, *shapes: Floats, **named: Floats) -> Any:
        return self._apply(lambda dist: dist.entropy(), shapes, named)

    def fit(self, data: Any, *args: float, **options: Any) -> tuple[float, ...]:
        """SciPy's ``fit``, by way of `fptdist.fit` where that applies.

        `scale` stays 1 unless it is fixed, has a starting value, or is all that is left to fit.
        The result is always valid: where no valid maximum is found, ``FitError`` is raised.
        """
        return scipy_fit.fit_family(self, data, args, options)

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        return scipy_fit.best_start(self, data, {}, dict(zip(self.names, args or (), strict=False)))

    def __getstate__(self) -> dict[str, Any]:
        state = {name: getattr(self, name) for name in _FAMILY_SETTINGS}
        # Copies of NumPy's global generator would all draw the same numbers.
        unseeded = self.random_state is np.random.mtrand._rand
        return {**state, "random_state": None} if unseeded else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def __copy__(self) -> Any:
        twin = self._new()
        twin.__setstate__(self.__getstate__())
        return twin

    def __reduce__(self) -> tuple[Any, ...]:
        # The state must go to a copy, as `scipy_family` gives everyone the same object.
        return copy.copy, (_SharedFamily(self.family),), self.__getstate__()


class _SharedFamily:
    """In a pickle, the call ``family.scipy_family()``."""

    def __init__(self, family: type) -> None:
        self.family = family

    def __reduce__(self) -> tuple[Any, ...]:
        return operator.methodcaller("scipy_family"), (self.family,)


@functools.lru_cache(maxsize=4)
def _build_one(family: Any, *shapes: float) -> Any:
    """SciPy checks the parameters and then uses them, and one distribution serves both."""
    return unfrozen(family)._build(*shapes)


def _read_constructor(family: Any) -> dict[str, Any]:
    """The class attributes of an adapter. A subclass may drop arguments, and add its own."""
    declared = {p.name: p for p in family._declaration.parameters}
    listed = inspect.signature(family).parameters.values()
    defaults = {
        p.name: p.default for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
    }
    if passes_on := any(p.kind is p.VAR_KEYWORD for p in listed):
        inherited = inspect.signature(family._public_class()).parameters
        defaults = {name: inherited[name].default for name in declared} | defaults

    def is_number(default: Any) -> bool:
        is_real = isinstance(default, numbers.Real) and not isinstance(default, bool)
        return is_real or default is inspect.Parameter.empty

    own = [n for n, d in defaults.items() if n not in (*declared, "loc") and is_number(d)]
    names = [name for name in defaults if name in declared or name in own]
    if not names:
        raise TypeError(f"{family.__name__} takes no numbers, so it is no family; use to_scipy()")
    return {
        "family": family,
        "parameters": [declared.get(name, Parameter(name)) for name in names],
        "names": names,
        "defaulted": [n for n in names if defaults[n] is not inspect.Parameter.empty],
        "undeclared": own,
        "takes_loc": passes_on or "loc" in defaults,
        "no_delay": {"loc": 0.0} if "loc" in defaults else {},
    }


@functools.cache
def unfrozen(family: Any) -> Any:
    """The ``rv_continuous`` whose shapes are the family's numeric arguments, in their order."""
    if not (family._declaration and family._declaration.named):
        raise TypeError(
            f"only a named family such as WienerFPT has a scipy_family(); for a {family.__name__}, "
            "use to_scipy() or fptdist.fit"
        )
    adapter: Any = type(family.__name__, (_Unfrozen,), _read_constructor(family))
    return adapter._new()
