"""A distribution of SciPy, frozen or of the newer kind, behind one interface."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
from scipy import special

from .._numerics.arrays import Floats, Indices, Shape
from .._numerics.columns import rows_of
from .._utils.lazy import lazy
from . import variable_defaults

_NEWER_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}
# The normal score beyond which a tail's probability is no longer a float.
FARTHEST_SCORE = 37.0
# The normal scores at which a tail is tried, for where its quantiles fail or a model refuses them.
_FAR_SCORES = np.array([FARTHEST_SCORE, 26, 18, 13, 11, 9, 8, 7, 6.5, 6, 5.5, 5, 4.5])
# A tail's probability is within this many e-folds of its density times its length.
_PLAUSIBLE = 10.0
# A time measured from further than this many interquartile ranges has lost too many digits.
_FARTHEST_START = 1e4
_MAX_ATOMS, _RAREST_ATOM = 10_000, 1e-15


def is_variable(value: Any) -> bool:
    """Whether this is a distribution of SciPy, told without importing scipy.stats."""
    return any(hasattr(value, name) for name in ("kwds", "freeze", "iccdf"))


class Variable:
    """A distribution of SciPy whose parameters may be arrays. Messages call it `name`."""

    def __init__(self, dist: Any, name: str) -> None:
        if hasattr(dist, "freeze"):
            if dist.numargs:
                raise TypeError(f"{name} needs its parameters, as in stats.{dist.name}(...)")
            dist = dist.freeze()
        self._dist, self.name, self.is_frozen = dist, name, hasattr(dist, "kwds")
        with np.errstate(invalid="ignore"):
            self.start, self.end = (np.asarray(end, dtype=float) for end in dist.support())
        self.shape: Shape = self.start.shape
        if np.isnan(self.start).any():
            raise ValueError(f"the parameters of the distribution of {name} are not valid")
        kinds = {kind.__name__ for kind in type(dist.dist if self.is_frozen else dist).__mro__}
        self.is_discrete = bool(kinds & {"rv_discrete", "DiscreteDistribution"})
        self.is_normal = bool(kinds & {"norm_gen", "Normal"})

    def __call__(self, function: str, x: Any, sets: Indices | None = None) -> Floats:
        """A frozen method; with `sets`, each x goes with the parameters at that flat index."""
        dist = self._dist
        name = function if self.is_frozen else _NEWER_NAMES.get(function, function)
        with np.errstate(all="ignore"):
            if self.is_frozen and variable_defaults.is_left_to_default(dist.dist, function):
                own = self._parameters
                if sets is not None and self.shape:
                    own = [self.flat(value)[sets] for value in own]
                return np.asarray(variable_defaults.evaluate(dist.dist, function, x, own))
            if sets is None or not self.shape:
                return np.asarray(getattr(dist, name)(x), dtype=float)
            if self.is_frozen:
                args, kwds = self._arguments_at(sets)
                return getattr(dist.dist, name)(x, *args, **kwds)
            # The newer kind doesn't show its parameters, so each set gets a column.
            rows = rows_of(sets)
            table = np.full((rows.max(initial=0) + 1, math.prod(self.shape)), np.nan)
            table[rows, sets] = x
            return self(function, table.reshape(-1, *self.shape)).reshape(table.shape)[rows, sets]

    @lazy
    def _parameters(self) -> list[Floats]:
        """The shapes, the loc and the scale of a frozen, continuous variable."""
        dist = self._dist
        names = [*(dist.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        given = {"loc": 0, "scale": 1, **dict(zip(names, dist.args, strict=False)), **dist.kwds}
        return [np.asarray(given[name], dtype=float) for name in names]

    @lazy
    def first_equals(self) -> Indices:
        """For each parameter set, the flat index of the first equal one. See `one_set`."""
        if not self.shape:
            return np.zeros((), dtype=np.intp)
        given = np.column_stack([*map(self.flat, (*self._dist.args, *self._dist.kwds.values()))])
        _, first, inverse = np.unique(given, axis=0, return_index=True, return_inverse=True)
        return first[inverse].reshape(self.shape)

    def one_set(self, index: int) -> Variable:
        """The variable with the parameters at one flat index. It must be frozen, if it has many."""
        if not self.shape:
            return self
        args, kwds = self._arguments_at(index)
        return Variable(self._dist.dist(*args, **kwds), self.name)

    def _arguments_at(self, sets: Any) -> tuple[list[Any], dict[str, Any]]:
        """The arguments and keywords of a frozen variable, at these flat indices."""
        args = [self.flat(value)[sets] for value in self._dist.args]
        return args, {key: self.flat(value)[sets] for key, value in self._dist.kwds.items()}

    def flat(self, values: Any) -> Any:
        """Values that broadcast to the variable's shape, with one for each parameter set."""
        return np.broadcast_to(values, self.shape).ravel()

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats:
        """Independent draws. The variable's own shape broadcasts to `shape`."""
        if self.is_frozen:
            return np.asarray(self._dist.rvs(size=shape, random_state=rng), dtype=float)
        if not self.shape:
            return np.asarray(self._dist.sample(shape, rng=rng), dtype=float)
        return self("ppf", np.maximum(rng.random(shape), 2.0**-54))

    def at_score(self, z: Any, sets: Indices | None = None) -> Floats:
        """The value that is as probable as the standard normal `z`."""
        if self.is_normal and sets is None:
            mean, sd = self.normal_parameters
            return np.asarray(mean + sd * z)
        p, upper = special.ndtr(-np.abs(z)), np.greater(z, 0)
        if upper.all() or not upper.any():
            return self("isf" if upper.any() else "ppf", p, sets)
        return np.where(upper, self("isf", p, sets), self("ppf", p, sets))

    def far_tail(self, sign: int) -> tuple[Floats, Floats]:
        """Normal scores of this sign from the farthest inwards, and the values there.

        Far out, some of SciPy's quantiles are wild. Those that the density belies are left out.
        """
        z = (sign * _FAR_SCORES).reshape(-1, *(1,) * len(self.shape))
        if self.is_normal:
            return z.ravel(), self.at_score(z)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Error in function boost", RuntimeWarning)
            values = self.at_score(z)
        end = self.end if sign > 0 else self.start
        with np.errstate(all="ignore"):
            length = np.abs(values - np.where(np.isfinite(end), end, self.quartiles[1]))
            excess = self("logpdf", values) + np.log(length) - special.log_ndtr(-np.abs(z))
            is_end = np.isfinite(end) & (length <= 1e-10 * np.abs(end - self.quartiles[1]))
        sound = (is_end | (np.abs(excess) < _PLAUSIBLE)).reshape(len(z), -1).all(axis=1)
        sound[-1] = True
        kept = np.logical_and.accumulate(sound[::-1])[::-1]
        return z.ravel()[kept], values[kept]

    @lazy
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.start).all() and np.isfinite(self.end).all())

    @lazy
    def normal_parameters(self) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of a normal variable, each of its `shape`."""
        dist = self._dist
        if self.is_frozen:  # Its own `mean` and `std` take a hundred times as long.
            mean, sd = self._parameters
        else:
            mean, sd = dist.mean(), dist.standard_deviation()
        return np.full(self.shape, mean, dtype=float), np.full(self.shape, sd, dtype=float)

    @lazy
    def mean_and_variance(self) -> tuple[Floats, Floats]:
        """SciPy's own values, which are inf or nan for a heavy tail."""
        dist = self._dist
        mean, variance = dist.stats("mv") if self.is_frozen else (dist.mean(), dist.variance())
        return np.asarray(mean, dtype=float), np.asarray(variance, dtype=float)

    @lazy
    def quartiles(self) -> Floats:
        shares = np.reshape([0.25, 0.5, 0.75], (3,) + (1,) * len(self.shape))
        return self.at_score(special.ndtri(shares)) if self.is_normal else self("ppf", shares)

    @lazy
    def is_flat(self) -> bool:
        """Whether the support is bounded, with a density at its ends like that at its middle."""
        if self.is_discrete or not self.is_bounded:
            return False
        inset = 1e-9 * (self.end - self.start)
        logs = self("logpdf", np.array([self.start + inset, self.end - inset, self.quartiles[1]]))
        return bool(np.all(np.abs(logs[:2] - logs[2]) < 3))

    @lazy
    def earliest(self) -> Floats:
        """Where it starts, as a time. A tail without a start is cut where its mass underflows."""
        if np.isfinite(self.start).all():
            return self.start
        lower, median, upper = self.quartiles
        cut = np.maximum(self.at_score(-FARTHEST_SCORE), self.start)
        if not np.all(np.abs(median - cut) < _FARTHEST_START * (upper - lower)):
            raise ValueError(
                f"{self.name} is a time, and its left tail is too heavy for one; "
                "give it a start, as with scipy.stats.truncate"
            )
        return cut

    def atoms(self, dimensions: int) -> tuple[Floats, Floats]:
        """The values of a discrete variable and their log-probabilities, along a first axis."""
        column = (-1,) + (1,) * dimensions
        if self.is_frozen and hasattr(listed := self._dist.dist, "xk"):
            possible = listed.pk > 0
            values = (listed.xk[possible] - listed.xk[0]).reshape(column) + self.start
            return values, np.log(listed.pk[possible]).reshape(column)
        first, last = self("ppf", _RAREST_ATOM), self("isf", _RAREST_ATOM)
        if not np.all(last - first < _MAX_ATOMS):
            raise ValueError(
                f"{self.name} takes over {_MAX_ATOMS} values; give it a continuous distribution"
            )
        values = first + np.arange(np.max(last - first) + 1).reshape(column)
        return np.minimum(values, last), np.where(values <= last, self("logpmf", values), -np.inf)
