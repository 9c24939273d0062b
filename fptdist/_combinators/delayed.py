"""A law as a part of another: it starts later, or serves only a share of the paths."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.density.law import Law
from .._numerics._extremes import extremes
from .._numerics.arrays import EPS, Floats, Indices, Shape, log_complement
from .composite_law import CompositeLaw, landmarks, moment_about, pick, refined


class Delayed(CompositeLaw):
    """delay + τ, at any time, within the support or not. `law` has this `shape`, or none."""

    def __init__(self, law: Law, delay: Any, shape: Shape) -> None:
        self.law, self.delay, self.shape = law, delay, shape
        self.t_max = law.t_max + delay

    def take(self, index: Indices) -> Delayed:
        if not self.shape:
            return self
        return Delayed(self.law.take(index), pick(self.delay, index), index.shape)

    @property
    def log_hit(self) -> Any:
        return self.law.log_hit

    @property
    def log_atom(self) -> Any:
        return np.where(self.delay == 0, self.law.log_atom, -np.inf)[()]

    @property
    def log_miss(self) -> Any:
        return self.law.log_miss

    @property
    def may_miss(self) -> Any:
        return self.law.may_miss

    @property
    def time_scale(self) -> Any:
        return self.law.time_scale + self.delay

    @property
    def tail_index(self) -> Any:
        return self.law.tail_index

    @property
    def fits_a_table(self) -> bool:
        return self.law.fits_a_table

    def landmarks(self, end: float) -> list[Any]:
        own = landmarks(self.law, max(end - float(np.min(self.delay)), 0.0))
        return [self.delay, *(self.delay + time for time in own)]

    def _piecewise(
        self,
        elapsed: Floats,
        name: str,
        before: Callable[[Law], Any],
        after: Callable[[Law], Any],
        *others: Floats,
    ) -> Floats:
        """The law's function of this name, which may take `others` that pair with the times."""
        law = self.law
        early, late = elapsed <= 0, elapsed >= law.t_max
        (inside,) = (~(early | late)).nonzero()
        if inside.size == elapsed.size:
            return getattr(law, name)(elapsed, *others)
        values = np.empty(elapsed.shape)
        if early.any():
            values[early] = pick(before(law), early)
        if (ended := np.flatnonzero(late & ~early)).size:
            values[ended] = after(law.take(ended))
        if inside.size:
            arguments = (array[inside] for array in (elapsed, *others))
            values[inside] = getattr(law.take(inside), name)(*arguments)
        return values

    def _elapsed_for_density(self, t: Floats) -> Floats:
        """The times less the delay. The end belongs to the support, whatever rounding does."""
        elapsed, end = t - self.delay, self.law.t_max
        if extremes(np.asarray(end))[0] < np.inf:
            at_end = (elapsed >= end) & (elapsed <= end + 4 * EPS * t)
            elapsed = np.where(at_end, np.nextafter(end, 0), elapsed)
        return elapsed

    def logpdf(self, t: Floats) -> Floats:
        return self._piecewise(self._elapsed_for_density(t), "logpdf", _never, _never)

    def logpdf_in_sum(self, t: Floats, floors: Floats) -> Floats:
        elapsed = self._elapsed_for_density(t)
        return self._piecewise(elapsed, "logpdf_in_sum", _never, _never, floors)

    def logcdf(self, t: Floats) -> Floats:
        elapsed = t - self.delay
        return self._piecewise(elapsed, "logcdf", _atom_at(elapsed), lambda law: law.log_hit)

    def logtail(self, t: Floats) -> Floats:
        return self._piecewise(t - self.delay, "logtail", lambda law: law.log_hit, _never)

    def logsf(self, t: Floats) -> Floats:
        elapsed = t - self.delay

        def before(law: Law) -> Any:
            return log_complement(_atom_at(elapsed)(law))

        return self._piecewise(elapsed, "logsf", before, lambda law: law.log_miss)

    def loghazard(self, t: Floats) -> Floats:
        return self._piecewise(t - self.delay, "loghazard", _never, _never)

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        return np.asarray(self.law.quantile(log_p, from_above) + self.delay)

    def laplace(self, s: Floats) -> Floats:
        return np.asarray(self.law.laplace(s) * np.exp(-s * self.delay))

    def moment(self, order: int) -> Any:
        if not np.any(self.delay):
            return self.law.moment(order)
        return moment_about(self.law, order, -self.delay)

    def central_moment(self, order: int) -> Any:
        return self.law.central_moment(order)


def _never(_: Law) -> float:
    return -np.inf


def _atom_at(elapsed: Floats) -> Callable[[Law], Any]:
    """The log of a law's cdf where the times `elapsed` are not positive."""
    return lambda law: np.where(elapsed == 0, law.log_atom, -np.inf)


def floor_of(floors: Floats, log_share: Any) -> Floats:
    """The floors for a density that enters its sum with this share, which may be 0."""
    return np.asarray(floors - np.maximum(log_share, -1e300))


class Thinned(Delayed):
    """A share of the paths have `law`, and the others never arrive."""

    def __init__(self, law: Law, log_share: Any, shape: Shape) -> None:
        super().__init__(law, 0.0, shape)
        self.log_share = log_share

    def take(self, index: Indices) -> Thinned:
        if not self.shape:
            return self
        return Thinned(self.law.take(index), pick(self.log_share, index), index.shape)

    @property
    def log_hit(self) -> Any:
        return self.law.log_hit + self.log_share

    @property
    def log_atom(self) -> Any:
        return self.law.log_atom + self.log_share

    @property
    def log_miss(self) -> Any:
        return np.logaddexp(self.law.log_miss + self.log_share, log_complement(self.log_share))

    @property
    def may_miss(self) -> Any:
        return self.law.may_miss | np.less(self.log_share, 0)

    def landmarks(self, end: float) -> list[Any]:
        return landmarks(self.law, end)

    def logpdf(self, t: Floats) -> Floats:
        return np.asarray(self.law.logpdf(t) + self.log_share)

    def logpdf_in_sum(self, t: Floats, floors: Floats) -> Floats:
        return np.asarray(
            self.law.logpdf_in_sum(t, floor_of(floors, self.log_share)) + self.log_share
        )

    def logcdf(self, t: Floats) -> Floats:
        return np.asarray(self.law.logcdf(t) + self.log_share)

    def logtail(self, t: Floats) -> Floats:
        return np.asarray(self.law.logtail(t) + self.log_share)

    def _sum_of_survivors(self, t: Floats) -> Floats:
        return np.logaddexp(self.law.logsf(t) + self.log_share, log_complement(self.log_share))

    def logsf(self, t: Floats) -> Floats:
        return refined(self, t, Thinned._sum_of_survivors, Thinned.logcdf)

    def loghazard(self, t: Floats) -> Floats:
        return self.logpdf(t) - self.logsf(t)

    def laplace(self, s: Floats) -> Floats:
        return np.asarray(self.law.laplace(s) * np.exp(self.log_share))
