"""What passages share in differentiating their laws; see `Passage.inputs` and `Passage.log_dual`.

A combined passage is a tree. Its *inputs* are the numbers in which it has derivatives: the
arguments of its closed forms, its weights and deadlines, and the time at which each leaf starts.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._closed_form.density.gradients import Function as Function
from .._combinators.delayed import Delayed
from .._core.density.law import Law
from .._numerics import duals
from .._numerics.arrays import Floats, Indices
from .._numerics.duals import Dual

# The indices of the components on the way from the root of the tree, and then an input's name.
Path = tuple[int | str, ...]

# The relative step of a central difference in t, near the cube root of rounding, as is best.
_TIME_STEP = 1e-5
# A difference that is below this share of its terms leaves its derivatives fewer than 8 digits.
_LOG_CANCELLED = np.log(1e-6)


class NotDifferentiable(Exception):
    """The passage has no rule for this derivative, so its values must be differenced."""


class Fixed(NamedTuple):
    """In place of inputs, a snapshot of the arguments of a leaf that has no derivatives in them."""

    snapshot: Any
    # Whether the leaf takes a numerical solver, as SciPy's distributions do not.
    is_solved: bool = True


class Site(NamedTuple):
    """Where a passage stands in the tree, and the rows of the data that it is asked about.

    Each array of parameters holds one value for all rows, or one for each.
    """

    path: Path
    rows: Indices
    # Those of `Law.logpdf_in_sum`, for a part of a mixture.
    floors: Any = -np.inf

    def child(self, step: int | str) -> Site:
        """The site of one of the passage's parts."""
        return Site((*self.path, step), self.rows)

    def select(self, parameter: Any) -> Any:
        """The values of a parameter in these rows."""
        return np.ravel(parameter)[self.rows if np.size(parameter) > 1 else 0]

    def leaf(self, value: Floats, by_time: Floats, t: Dual, **by_input: Floats) -> Dual:
        """A leaf's value at the times `t`, from its derivatives in time and in its own inputs."""
        own = {(*self.path, name): slope for name, slope in {**by_input, "loc": -by_time}.items()}
        return Dual(value, {**own, **duals.chained(value, [(by_time, t)]).slopes})


def prefixed(step: int | str, inputs: dict[Path, Any]) -> dict[Path, Any]:
    """The inputs of a part, under the paths that they have in the whole."""
    return {(step, *path): value for path, value in inputs.items()}


def log_with_time_slope(law: Law, function: Function, t: Any, site: Site) -> tuple[Floats, Floats]:
    """The log of any law's pdf, cdf or sf in some rows, and its derivative in t."""

    def log(name: str, times: Floats, *others: Any) -> Floats:
        sets, *arguments = (a.flatten() for a in np.broadcast_arrays(rows, times, *others))
        own = law.take(sets)
        return getattr(Delayed(own, 0.0, own.shape), name)(*arguments).reshape(times.shape)

    # A deadline that all rows share is evaluated once.
    rows = site.rows if math.prod(law.shape) > 1 else np.zeros(1, dtype=np.intp)
    t = np.broadcast_arrays(t, rows, site.floors if function == "pdf" else 0)[0]
    if function != "pdf":
        value = log(f"log{function}", t)
        return value, duals.share(log("logpdf", t), value) * (1 if function == "cdf" else -1)
    step = _TIME_STEP * t
    before, value, after = log("logpdf_in_sum", np.array([t - step, t, t + step]), site.floors)
    # At an end of the support the difference is one-sided.
    changes = np.array([value - before, after - value])
    usable = np.isfinite(changes)
    mean = np.where(usable, changes, 0).sum(axis=0) / usable.sum(axis=0)
    return value, np.where(value > -np.inf, mean / step, 0.0)


def log_between(log: Callable[[Function, Dual], Dual], start: Dual, stop: Dual) -> Dual:
    """The log-probability of an interval, from the pair of cdfs or of sfs that is the smaller."""
    early = log("cdf", stop), log("cdf", start)
    late = log("sf", start), log("sf", stop)
    is_early = early[0].value < late[0].value
    result = duals.where(is_early, duals.difference(*early), duals.difference(*late))
    larger = np.minimum(early[0].value, late[0].value)
    if np.any((result.value < larger + _LOG_CANCELLED) & (start.value < stop.value)):
        raise NotDifferentiable
    return result
