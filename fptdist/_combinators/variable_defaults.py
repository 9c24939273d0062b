"""What SciPy's continuous families leave to slow defaults, done for whole arrays at once.

A family without a formula for its quantiles, such as `exponnorm`, searches for one at a time, which
takes milliseconds for each. Its default ``logcdf`` and ``logsf`` even search for the median at each
point. Here the logs come from the cdf and the sf, and `Law` finds all the quantiles together.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.density.law import Law
from .._numerics.arrays import Floats, Indices

# The methods by which a subclass of ``rv_continuous`` gives these functions itself.
_HOOKS = ("_ppf", "_isf", "_logcdf", "_logsf")


def is_left_to_default(family: Any, function: str) -> bool:
    """Whether this module should stand in for a function of an ``rv_continuous``."""
    own = type(family)
    base: Any = next((kind for kind in own.__mro__ if kind.__name__ == "rv_continuous"), None)
    if base is None or own._ppf is not base._ppf or own._cdf is base._cdf:
        return False
    hook = f"_{function}"
    return hook in _HOOKS and getattr(own, hook) is getattr(base, hook)


def evaluate(family: Any, function: str, x: Floats, parameters: list[Floats]) -> Floats:
    """The family's ppf, isf, logcdf or logsf. `parameters` are its shapes, loc and scale."""
    *shapes, loc, scale = parameters
    if function in ("ppf", "isf"):
        return loc + scale * _standard_quantiles(family, shapes, x, function == "isf")
    return _log_probability(family, function, x, parameters)


def _log_probability(family: Any, function: str, x: Floats, parameters: list[Floats]) -> Floats:
    """The family's ``logcdf`` or its ``logsf``."""
    if not is_left_to_default(family, function):
        return np.asarray(getattr(family, function)(x, *parameters))
    own, other = (family.cdf, family.sf) if function == "logcdf" else (family.sf, family.cdf)
    p = own(x, *parameters)
    return np.where(p > 0.5, np.log1p(-other(x, *parameters)), np.log(np.maximum(p, 0.0)))


def _standard_quantiles(family: Any, shapes: list[Floats], p: Floats, from_above: bool) -> Floats:
    """The family's ``ppf``, or its ``isf``, at loc 0 and scale 1. The arrays broadcast."""
    p, *shapes = np.broadcast_arrays(p, *shapes)
    low, high = family.support(*shapes)
    values = np.select([p == 0, p == 1], [high, low] if from_above else [low, high], np.nan)
    inside = (p > 0) & (p < 1)
    law, p = _OnPositiveTimes(family, [shape[inside] for shape in shapes]), p[inside]
    times = law.quantile(np.log(np.minimum(p, 1 - p)), (p > 0.5) ^ from_above)
    values[inside], _ = law.place(times)
    return values


class _OnPositiveTimes(Law):
    """A family's standard form, as the law of a t > 0 that rises with it. `shapes` are flat."""

    log_hit, time_scale = 0.0, 1.0

    def __init__(self, family: Any, shapes: list[Floats]) -> None:
        self._family, self._shapes = family, shapes
        self._low, self._high = family.support(*shapes)
        self.shape = shapes[0].shape if shapes else ()

    def take(self, index: Indices) -> Law:
        return _OnPositiveTimes(self._family, [shape[index] for shape in self._shapes])

    def place(self, t: Floats) -> tuple[Floats, Floats]:
        """The value x that each t stands for, and dx/dt."""
        low, high, width = self._low, self._high, self._high - self._low
        kinds = [np.isfinite(width), np.isfinite(low), np.isfinite(high)]
        x = np.select(kinds, [low + width * t / (1 + t), low + t, high - 1 / t], t - 1 / t)
        return x, np.select(kinds, [width / (1 + t) ** 2, 1.0, t**-2], 1 + t**-2)

    def logpdf(self, t: Floats) -> Floats:
        x, slope = self.place(t)
        return np.asarray(self._family.logpdf(x, *self._shapes) + np.log(slope))

    def logcdf(self, t: Floats) -> Floats:
        return self._log_share("logcdf", t)

    def logtail(self, t: Floats) -> Floats:
        return self._log_share("logsf", t)

    def _log_share(self, function: str, t: Floats) -> Floats:
        logs = _log_probability(self._family, function, self.place(t)[0], self._shapes)
        return np.fmax(logs, -np.inf)  # Far out, some formulas give nan.
