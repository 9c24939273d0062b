"""A continuous distribution of SciPy as the law of a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.density.law import Law
from .._numerics.arrays import Floats, Indices
from .variable import Variable

# A tail is a power if it has one slope, in logarithms, between these probabilities.
_FAR_PROBABILITIES = np.array([1e-8, 1e-11, 1e-14])


class VariableLaw(Law):
    """The variable less `origin`, for its parameter sets `sets`; by default, for all of them."""

    log_hit, is_formula = 0.0, True

    def __init__(self, variable: Variable, origin: Floats, sets: Indices | None = None) -> None:
        self.variable, self._origins = variable, origin
        self.shape = variable.shape if sets is None else sets.shape
        self.sets = np.arange(origin.size) if sets is None and self.shape else sets
        self.origin, self._start, self._end = map(self.own, (origin, variable.start, variable.end))
        self.t_max = self._end - self.origin

    def own(self, values: Any) -> Any:
        """From a value for each of the variable's sets, those of this law."""
        return float(values) if self.sets is None else self.variable.flat(values)[self.sets]

    def take(self, index: Indices) -> VariableLaw:
        if self.sets is None:
            return self
        return VariableLaw(self.variable, self._origins, self.sets[index])

    @property
    def time_scale(self) -> Any:
        return self.own(self.variable.quartiles[1]) - self.origin

    @property
    def tail_index(self) -> Any:
        if np.all(self.t_max < np.inf):
            return np.inf
        times = [self.own(self.variable("isf", p)) - self.origin for p in _FAR_PROBABILITIES]
        with np.errstate(all="ignore"):
            near, far = -np.diff(np.log(_FAR_PROBABILITIES))[0] / np.diff(np.log(times), axis=0)
            return np.where(np.abs(far / near - 1) < 0.01, np.round(far, 3), np.inf)

    def logpdf(self, t: Floats) -> Floats:
        # SciPy's own rounding may put the end outside, and an infinite density has no mass.
        last = self._end * (1 - np.copysign(4e-16, self._end))
        logs = self.variable("logpdf", np.clip(self.origin + t, self._start, last), self.sets)
        return np.where(logs < np.inf, logs, -np.inf)

    def logcdf(self, t: Floats) -> Floats:
        return self.variable("logcdf", self.origin + t, self.sets)

    def logtail(self, t: Floats) -> Floats:
        return self.variable("logsf", self.origin + t, self.sets)

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        p = np.exp(log_p)
        name = "isf" if np.all(from_above) else "ppf"
        values = self.variable(name, p, self.sets)
        if name == "ppf" and np.any(from_above):
            values = np.where(from_above, self.variable("isf", p, self.sets), values)
        times = np.maximum(values - self.origin, np.finfo(float).tiny)
        # Some of SciPy's quantile functions give up in the far tails.
        if (failed := np.flatnonzero(~np.isfinite(values))).size:
            sides = np.broadcast_to(from_above, p.shape)[failed]
            times[failed] = Law.quantile(self.take(failed), log_p[failed], sides)
        return times
