"""What the laws that are made of others share."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from copy import copy
from functools import reduce
from typing import Any, NamedTuple, Self

import numpy as np

from .._core.density.law import Law, loghazard_of_smooth_tail
from .._core.tolerance import Tolerance
from .._numerics.arrays import Floats, Indices, Shape, log_complement, log_difference
from .._utils.lazy import lazy
from ..exceptions import AccuracyError

# Above this, the logarithm of a sum has lost digits that its complement still has.
_LOG_NEARLY_ONE = math.log(0.99)


def log_sum(terms: Iterable[Any]) -> Any:
    """The log of a sum, from the logs of its terms."""
    return reduce(np.logaddexp, terms)


def pick(values: Any, index: Any) -> Any:
    """The values at `index` of a law's attribute, which has one for each set or one for all."""
    return values[index] if np.ndim(values) else values


def refined(law: Any, t: Floats, own: Callable, opposite: Callable) -> Floats:
    """`own(law, t)`, a log-probability; near 1, it is taken from its complement `opposite`."""
    values = np.array(own(law, t))
    if (high := np.flatnonzero(values > _LOG_NEARLY_ONE)).size:
        values[high] = log_complement(opposite(law.take(high), t[high]))
    return values


def refined_hit(log_hit: Any, log_miss: Callable[[], Any]) -> Any:
    """The log of the chance of arriving; near 1, it is taken from the chance of missing."""
    if not np.any(high := log_hit > _LOG_NEARLY_ONE):
        return log_hit
    return np.where(high, log_complement(log_miss()), log_hit)[()]


def moment_about(law: Law, order: int, centre: Any) -> Any:
    """E[(τ − centre)^order | τ < ∞], from the central moments; infinite if any of them is."""
    with np.errstate(over="ignore", invalid="ignore"):
        shift = np.subtract(law.moment(1), centre)
        total = shift**order + sum(
            math.comb(order, k) * law.central_moment(k) * shift ** (order - k)
            for k in range(2, order + 1)
        )
    return np.where(np.isfinite(total), total, np.inf)


class CompositeLaw(Law):
    """A law that knows where its parts begin, peak and end."""

    @abstractmethod
    def landmarks(self, end: float) -> list[Any]:
        """Times at which a quadrature up to `end` must cut.

        Each is a number, or has one for each set.
        """

    def knots(self) -> Floats:
        times = np.concatenate([np.ravel(time) for time in self.landmarks(math.inf)])
        return np.unique(times[(times > 0) & (times < np.inf)])

    def loghazard(self, t: Floats) -> Floats:
        return loghazard_of_smooth_tail(self, t)


def landmarks(law: Law, end: float) -> list[Any]:
    """The times at which a quadrature of any law up to `end` must cut, as in `CompositeLaw`."""
    if isinstance(law, CompositeLaw):
        return law.landmarks(end)
    return [law.t_max, *(law.knots_before(end) if math.prod(law.shape) == 1 else [law.time_scale])]


def landmark_table(times: list[Any], count: int) -> Floats:
    """Some landmarks as a table, with a row for each of `count` parameter sets."""
    return np.column_stack([np.broadcast_to(time, count) for time in times])


class Demands(NamedTuple):
    """What a passage asks of the quadratures of its law."""

    tolerance: Tolerance
    # Whether the parts depend on time. The cdf and the sf at t then ask them nothing beyond t.
    depends_on_time: Callable[[], bool]


class IntegratedLaw(CompositeLaw):
    """A law whose cdf and tail are quadratures. The larger of the two is taken from the smaller.

    `take` gives a view, so that what is costly is found once, in `_whole`, for all the sets.
    """

    def __init__(self, shape: Shape, t_max: Any, demands: Demands) -> None:
        self.shape, self.t_max, self._viewed = shape, t_max, None
        self._tolerance, self._depends_on_time = demands
        self._index: Indices = np.arange(math.prod(shape))

    @property
    def _whole(self) -> Self:
        return self._viewed or self

    def take(self, index: Indices) -> Self:
        if not self.shape:
            return self
        view: Any = copy(self)
        view._viewed, view._index = self._whole, self._index[index]
        view.shape, view.t_max = index.shape, pick(self.t_max, index)
        return view

    def _sets(self, t: Floats) -> Indices:
        """For each time, its parameter set in `_whole`."""
        return np.broadcast_to(self._index, t.shape)

    def _own(self, values: Any) -> Any:
        """From a value for each set of `_whole`, those of this view."""
        return pick(values, self._index if self.shape else 0)

    @abstractmethod
    def _integrate_cdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _integrate_sf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _integrate_tail(self, t: Floats) -> Floats: ...

    @abstractmethod
    def _find_log_hits(self) -> Any:
        """The log of the chance of arriving, for all the sets of `_whole`."""

    @abstractmethod
    def _find_log_misses(self) -> Any:
        """The log of the chance of never arriving, for all the sets of `_whole`."""

    @lazy
    def _log_hits(self) -> Any:
        return refined_hit(self._find_log_hits(), lambda: self._found_log_misses)

    @lazy
    def _found_log_misses(self) -> Any:
        return self._find_log_misses()

    @property
    def log_miss(self) -> Any:
        if np.all(self.log_hit < 0):
            return log_complement(self.log_hit)
        return self._own(self._whole._found_log_misses)

    @property
    def log_hit(self) -> Any:
        return self._own(self._whole._log_hits)

    @lazy
    def _uses_hit(self) -> bool:
        """Whether a late cdf is the hit probability less the tail, and so rises exactly to it."""
        with suppress(AccuracyError):
            return not self._depends_on_time() and self._log_hits is not None
        return False

    def _cdf_and_sf(self, t: Floats) -> tuple[Floats, Floats]:
        """The logs of both. Once half of the paths have arrived, the rest are integrated."""
        uses_hit = self._whole._uses_hit
        cdf = self._integrate_cdf(t)
        sf = log_complement(cdf)
        late = np.flatnonzero(cdf > (self.log_hit if uses_hit else 0.0) - math.log(2))
        if late.size and uses_hit:
            tail, log_hit = self.take(late)._integrate_tail(t[late]), pick(self.log_hit, late)
            cdf[late] = log_difference(log_hit, tail)
            sf[late] = np.logaddexp(tail, pick(self.log_miss, late))
        elif late.size:
            sf[late] = self.take(late)._integrate_sf(t[late])
            cdf[late] = log_complement(sf[late])
        return cdf, sf

    def logcdf(self, t: Floats) -> Floats:
        return self._cdf_and_sf(t)[0]

    def logsf(self, t: Floats) -> Floats:
        return self._cdf_and_sf(t)[1]

    def logtail(self, t: Floats) -> Floats:
        values = self._integrate_tail(t)
        if (early := np.flatnonzero(values > self.log_hit - math.log(2))).size:
            logcdf = self.take(early)._integrate_cdf(t[early])
            values[early] = log_difference(pick(self.log_hit, early), logcdf)
        return values
