"""A time that comes about in one of several exclusive ways.

With f_k the defective density of way k, the density is Σ f_k, and so for the cdf, the tail and
the Laplace transform. Moments given τ < ∞ are averaged with the weights P(way k | τ < ∞).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .._core.density.law import Law
from .._numerics.arrays import Floats, Indices, log_complement
from .._utils.lazy import lazy
from .composite_law import CompositeLaw, landmarks, log_sum, moment_about, refined, refined_hit
from .delayed import Thinned

# A part that is too rare for its probability to be a float can't move a moment.
_LOG_RAREST = -700


class FiniteMixture(CompositeLaw):
    """The sum of defective `parts`, each with the same shape or with none.

    If arrival is `certain` their probabilities sum to 1, whatever their errors make of the sum.
    Otherwise the paths that they leave over never arrive.
    """

    def __init__(self, parts: Sequence[Law], certain: bool = True) -> None:
        self._parts, self._certain = parts, certain
        self.shape = max((part.shape for part in parts), key=len)
        self.t_max = reduce(np.maximum, (part.t_max for part in parts))

    def take(self, index: Indices) -> Law:
        if not self.shape:
            return self
        return FiniteMixture([part.take(index) for part in self._parts], self._certain)

    def _log_sum(self, log_of: Callable[[Law], Any]) -> Any:
        return log_sum(log_of(part) for part in self._parts)

    @lazy
    def log_hit(self) -> Any:
        return 0.0 if self._certain else np.minimum(self._log_sum(lambda p: p.log_hit), 0.0)

    @property
    def log_atom(self) -> Any:
        return self._log_sum(lambda part: part.log_atom)

    @lazy
    def _shares(self) -> list[Any]:
        """Each part's share of the paths that arrive."""
        with np.errstate(invalid="ignore"):
            logs = [np.subtract(part.log_hit, self.log_hit) for part in self._parts]
        return [np.where(log > _LOG_RAREST, np.exp(log), 0.0) for log in logs]

    @property
    def time_scale(self) -> Any:
        scale, largest = self._parts[0].time_scale, self._shares[0]
        for part, share in zip(self._parts[1:], self._shares[1:], strict=True):
            if np.any(share > largest):
                scale = np.where(share > largest, part.time_scale, scale)[()]
                largest = np.maximum(share, largest)
        return scale

    @property
    def tail_index(self) -> Any:
        pairs = zip(self._parts, self._shares, strict=True)
        return reduce(np.minimum, (np.where(s > 0, p.tail_index, np.inf) for p, s in pairs))

    @property
    def fits_a_table(self) -> bool:
        return all(part.fits_a_table for part in self._parts)

    def landmarks(self, end: float) -> list[Any]:
        return [time for part in self._parts for time in landmarks(part, end)]

    def logpdf(self, t: Floats) -> Floats:
        return self._log_sum(lambda part: part.logpdf(t))

    def _precise(self, t: Floats, own: str, opposite: str) -> Floats:
        """The cdf or the tail. Over half of the whole, it is taken from the other."""
        values = self._log_sum(lambda part: getattr(part, own)(t))
        high = np.flatnonzero(values > -math.log(2)) if self._certain else np.empty(0, dtype=int)
        if high.size:
            rest = log_sum(getattr(part.take(high), opposite)(t[high]) for part in self._parts)
            values = values.copy()
            values[high] = log_complement(rest)
        return np.minimum(values, 0.0)

    def logcdf(self, t: Floats) -> Floats:
        return self._precise(t, "logcdf", "logtail")

    def logtail(self, t: Floats) -> Floats:
        return self._precise(t, "logtail", "logcdf")

    def laplace(self, s: Floats) -> Floats:
        return np.sum([part.laplace(s) for part in self._parts], axis=0)

    def _average(self, value_of: Callable[[Law], Any]) -> Any:
        with np.errstate(over="ignore", invalid="ignore"):
            return sum(
                np.where(share > 0, share * value_of(part), 0.0)
                for part, share in zip(self._parts, self._shares, strict=True)
                if np.any(share > 0)
            )

    def moment(self, order: int) -> Any:
        return self._average(lambda part: part.moment(order))

    def central_moment(self, order: int) -> Any:
        mean = self.moment(1)
        return self._average(lambda part: moment_about(part, order, mean))


class WeightedMixture(FiniteMixture):
    """Each path takes one of `parts`, whose shares sum to 1, and may then still never arrive.

    A density need be accurate only beside exp(`log_floor_share`) times the sum of those before it,
    so the dearest parts should come last.
    """

    _parts: Sequence[Thinned]

    def __init__(self, parts: Sequence[Thinned], log_floor_share: float) -> None:
        super().__init__(parts, certain=False)
        self._log_floor_share = log_floor_share
        if any(np.any(part.t_max < np.inf) for part in parts):
            ends = (np.where(part.log_share > -np.inf, part.t_max, 0.0) for part in parts)
            self.t_max = reduce(np.maximum, ends)[()]

    def take(self, index: Indices) -> Law:
        if not self.shape:
            return self
        return WeightedMixture([part.take(index) for part in self._parts], self._log_floor_share)

    @lazy
    def log_hit(self) -> Any:
        return refined_hit(self._log_sum(lambda part: part.log_hit), lambda: self.log_miss)

    @lazy
    def log_miss(self) -> Any:
        return np.minimum(log_sum(part.log_share + part.law.log_miss for part in self._parts), 0.0)

    def logpdf(self, t: Floats) -> Floats:
        logs = self._parts[0].logpdf(t)
        for part in self._parts[1:]:
            logs = np.logaddexp(logs, part.logpdf_in_sum(t, logs + self._log_floor_share))
        return logs

    def _sum_of_arrivals(self, t: Floats) -> Floats:
        return self._log_sum(lambda part: part.logcdf(t))

    def _sum_of_survivors(self, t: Floats) -> Floats:
        return log_sum(part.log_share + part.law.logsf(t) for part in self._parts)

    def logcdf(self, t: Floats) -> Floats:
        return refined(self, t, WeightedMixture._sum_of_arrivals, WeightedMixture._sum_of_survivors)

    def logsf(self, t: Floats) -> Floats:
        return refined(self, t, WeightedMixture._sum_of_survivors, WeightedMixture._sum_of_arrivals)
