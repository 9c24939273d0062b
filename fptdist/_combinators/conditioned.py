"""The law of τ given τ ≤ limit, or given τ < ∞."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.density.law import Law, loghazard_of_smooth_tail
from .._numerics.arrays import EPS, Floats, Indices, log_complement, log_difference
from .._numerics.gauss import gauss_legendre_between
from .._utils.lazy import lazy

# The nodes that integrate the density over the last hundredth of the time before the limit.
_NODES = 8


class Conditioned(Law):
    """The law given a `limit`: one number, or a flat array with one for each set of `law`.

    The condition is that `law` arrives by then. If it is one side of an exit, the condition is
    that either side does, and has the log-probability `log_condition`.
    """

    def __init__(
        self, law: Law, limit: Any, shape: tuple[int, ...] = (), log_condition: Any = None
    ) -> None:
        self._law, self._limit, self.shape, self._log_condition = law, limit, shape, log_condition
        self.t_max = np.minimum(limit, law.t_max)

    def take(self, index: Indices) -> Law:
        if not self.shape:
            return self
        condition = None if self._log_condition is None else self._log_condition[index]
        return Conditioned(self._law.take(index), self._limit[index], index.shape, condition)

    @property
    def log_hit(self) -> Any:
        if self._log_condition is None:
            return 0.0
        return np.minimum(self.log_probability - self._log_condition, 0.0)

    @property
    def log_atom(self) -> Any:
        if np.all((log_atom := self._law.log_atom) == -np.inf):
            return -np.inf
        return log_atom - self._log_divisor

    @property
    def _log_divisor(self) -> Any:
        """The log-probability of the condition. One outcome's own may take a quadrature."""
        return self.log_probability if self._log_condition is None else self._log_condition

    @property
    def log_miss(self) -> Any:
        if self._log_condition is None:
            return -np.inf
        # Where rounding hides the other side, all its paths stand in for those before the limit.
        hidden = np.minimum(self._law.log_miss - self._log_condition, math.log(EPS))
        return np.where(self.log_hit < 0, log_complement(self.log_hit), hidden)[()]

    def _at_limit(self, name: str, uncut: Callable[[Law], Any]) -> Any:
        """A function of the original law at the limit; or `uncut`, where that cuts nothing off."""
        limits = np.broadcast_to(self._limit, math.prod(self.shape))
        is_cut, values = limits < self._law.t_max, np.empty(limits.shape)
        if (cut := np.flatnonzero(is_cut)).size:
            values[cut] = getattr(self._law.take(cut), name)(limits[cut])
        if (whole := np.flatnonzero(~is_cut)).size:
            values[whole] = uncut(self._law.take(whole))
        return values if self.shape else float(values[0])

    @lazy
    def log_probability(self) -> Any:
        """The log of the probability that `law` arrives by the limit."""
        return self._at_limit("logcdf", lambda law: law.log_hit)

    @lazy
    def _tail_at_limit(self) -> Any:
        return self._at_limit("logtail", lambda law: -np.inf)

    @property
    def _cuts_nothing(self) -> bool:
        return bool(np.all(self._limit >= self._law.t_max))

    @property
    def support_end(self) -> Any:
        return np.minimum(self._limit, self._law.support_end)

    @property
    def fits_a_table(self) -> bool:
        return self._law.fits_a_table

    @property
    def time_scale(self) -> Any:
        return np.minimum(self._law.time_scale, self.t_max / 2)

    @property
    def tail_index(self) -> Any:
        unlimited = np.isinf(self.t_max)
        return np.where(unlimited, self._law.tail_index, np.inf) if unlimited.any() else np.inf

    def knots(self) -> Floats:
        return self._law.knots()

    def logpdf(self, t: Floats) -> Floats:
        return np.asarray(self._law.logpdf(t) - self._log_divisor)

    def logcdf(self, t: Floats) -> Floats:
        values = self._law.logcdf(t) - self.log_probability
        late = np.flatnonzero(values > -0.1)
        if late.size:
            law = self.take(late)
            values[late] = log_complement(law.logtail(t[late]) - law.log_hit)
        return np.asarray(values + self.log_hit)

    def logtail(self, t: Floats) -> Floats:
        # Subtract whichever pair is the smaller.
        cdf_at_limit, tail_at_limit = self.log_probability, self._tail_at_limit
        logcdf, logtail = self._law.logcdf(t), self._law.logtail(t)
        by_cdf = cdf_at_limit < logtail
        larger = np.where(by_cdf, cdf_at_limit, logtail)
        values = log_difference(larger, np.where(by_cdf, logcdf, tail_at_limit))
        # Just before the limit even that cancels, but the density is all but straight.
        limits = np.broadcast_to(self._limit, t.shape)
        close = np.flatnonzero((values < larger - 5) & (t > 0.99 * limits))
        if close.size:
            nodes, weights = gauss_legendre_between(t[close], limits[close], _NODES)
            logs = self._law.take(np.repeat(close, _NODES)).logpdf(nodes.ravel())
            parts = logs.reshape(nodes.shape) + np.log(weights)
            values[close] = np.logaddexp.reduce(parts, axis=1)
        early = logcdf - cdf_at_limit
        values = np.where(early < -1, log_complement(early), np.minimum(values - cdf_at_limit, 0.0))
        return np.asarray(values + self.log_hit)

    def loghazard(self, t: Floats) -> Floats:
        if not self._cuts_nothing or self._log_condition is not None:
            return super().loghazard(t)
        if np.all(self._law.log_miss == -np.inf):
            return self._law.loghazard(t)
        return loghazard_of_smooth_tail(self, t)

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        if self._cuts_nothing:
            return self._law.quantile(log_p, from_above)
        return super().quantile(log_p, from_above)

    @property
    def _keeps_moments(self) -> bool:
        return self._cuts_nothing or bool(np.all(self._limit >= self._law.deadline))

    def moment(self, order: int) -> Any:
        return self._law.moment(order) if self._keeps_moments else super().moment(order)

    def central_moment(self, order: int) -> Any:
        if self._keeps_moments:
            return self._law.central_moment(order)
        return super().central_moment(order)

    def laplace(self, s: Floats) -> Floats:
        if self._cuts_nothing and np.all(self.log_probability > -300):
            return np.asarray(self._law.laplace(s) * np.exp(self.log_hit - self.log_probability))
        return super().laplace(s)
