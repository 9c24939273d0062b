"""What passages share in differentiating their laws; see `Passage.inputs` and `Passage.log_dual`.

A combined passage is a tree. Its *inputs* are the numbers in which it has derivatives: the
arguments of its closed forms, its weights and deadlines, and the time at which each leaf starts.
A leaf that is solved has no derivatives in its arguments, so its own logs stand in for them: the
whole has derivatives in each `Reading` of such a leaf.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._combinators.delayed import Delayed
from .._core.density.law import Follower, Law, Logs, log_of
from .._core.density.law import Function as Function
from .._core.tolerance import LOG_UNSEEN_CHANGE
from .._numerics import duals
from .._numerics.arrays import Floats, Indices
from .._numerics.duals import Dual
from .._utils.lazy import lazy

# The indices of the components on the way from the root of the tree, and then an input's name.
Path = tuple[int | str, ...]

# The relative step of a central difference in t, near the cube root of rounding, as is best.
_TIME_STEP = 1e-5
# A difference that is below this share of its terms leaves its derivatives fewer than 8 digits.
_LOG_CANCELLED = np.log(1e-6)


class NotDifferentiable(Exception):
    """The passage has no rule for this derivative, so its values must be differenced."""


class Fixed(NamedTuple):
    """In place of inputs, a leaf that has no derivatives in its arguments, and their snapshot."""

    passage: Any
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


class Reading:
    """The log of the pdf, cdf or sf of a solved leaf's `outcome`, at a time for each row of a site.

    Its slope in time, and its change with the leaf's arguments, are found only when asked for.
    """

    def __init__(self, law: Law, function: Function, outcome: Any, t: Dual, site: Site) -> None:
        self._law, self._function, self.outcome, self.site = law, function, outcome, site
        # A deadline that all rows share is evaluated once.
        sets = site.rows if math.prod(law.shape) > 1 else np.zeros(1, dtype=np.intp)
        floors = site.floors if function == "pdf" else -np.inf
        self._times = t
        self._t, self._sets, self._floors = np.broadcast_arrays(t.value, sets, floors)
        self.value = self._log(function, self._t, self._sets, self._floors)

    def _log(self, function: Function, t: Floats, sets: Any, floors: Any) -> Floats:
        """The log of any of the law's functions, within its support or not."""
        law = self._law.take(sets)
        return log_of(Delayed(law, 0.0, law.shape), function, t, floors)

    @lazy
    def seen(self) -> Indices:
        """The places of the values whose changes can show in their sums, in order of time."""
        order = self._t.argsort()
        return order[((self.value > self._floors + LOG_UNSEEN_CHANGE) & (self._t > 0))[order]]

    def slopes(self) -> dict[Path, Floats]:
        """The value's derivatives in the inputs that move its times."""
        by_time, seen = np.zeros(self.value.shape), self.seen
        t, sets, floors, value = (a[seen] for a in (self._t, self._sets, self._floors, self.value))
        if self._function == "pdf":
            step = _TIME_STEP * t
            twice = (np.concatenate([array, array]) for array in (sets, floors))
            logs = self._log("pdf", np.concatenate([t - step, t + step]), *twice)
            before, after = value - logs[: len(t)], logs[len(t) :] - value
            # At an end of the support the difference is one-sided.
            mean = np.where(np.isfinite(after), (before + after) / 2, before)
            by_time[seen] = np.where(np.isfinite(before), mean, after) / step
        else:
            rate = np.exp(self._log("pdf", t, sets, floors) - value)
            by_time[seen] = rate if self._function == "cdf" else -rate
        return self.site.leaf(self.value, by_time, self._times).slopes

    @lazy
    def follower(self) -> Follower | None:
        """How the value changes with the leaf's law, at the same times; None if never smoothly."""
        seen, sets = self.seen, self._sets[self.seen]
        logs = Logs(self._function, self._t, self._floors, self.value).take(seen)
        law = self._law.take(sets)
        # Past the end of its support, a cdf is an answer about all time.
        is_past = self._function != "pdf" and np.any(logs.t >= law.t_max)
        if is_past or (follow := law.follower(logs)) is None:
            return None

        def changes(other: Law) -> Floats:
            found = np.zeros(self.value.shape)
            found[seen] = follow(other.take(sets)) if seen.size else 0.0
            return found

        return changes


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
