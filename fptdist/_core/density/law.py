"""What every law computes, and the defaults that follow from its three logarithms."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np

from ..._numerics.arrays import Floats, Indices, Shape, log_complement
from . import integrals, quantiles

Side = Literal["lower", "upper"]
Function = Literal["pdf", "cdf", "sf"]
# From the law of a model close by to the change in some logs, which is nan where it is not smooth.
Follower = Callable[[Any], Floats]


def log_of(law: Law, function: Function, t: Floats, floors: Floats) -> Floats:
    """The log of a law's pdf, cdf or sf. Only a density has `floors`, as in `logpdf_in_sum`."""
    if function == "pdf":
        return law.logpdf_in_sum(t, floors)
    return law.logcdf(t) if function == "cdf" else law.logsf(t)


class Logs(NamedTuple):
    """The `values` of the log of a law's `function` at the times `t`, with a density's `floors`."""

    function: Function
    t: Floats
    floors: Floats
    values: Floats

    def take(self, index: Any) -> Logs:
        return Logs(self.function, self.t[index], self.floors[index], self.values[index])

    def change_in(self, law: Law) -> Floats:
        """The same logs under another law, less these."""
        return log_of(law, self.function, self.t, self.floors) - self.values

    def unknown(self) -> Floats:
        """A nan for each time."""
        return np.full(len(self.t), np.nan)


class Law(ABC):
    """The law of a time τ > 0 that may be infinite.

    Functions of time take one-dimensional arrays within (0, `t_max`); the public base class
    deals with shapes, `loc`, nan and the rest of the line.

    A law with a `shape` holds many sets of parameters, in flat arrays. Its attributes and
    moments are then flat arrays too, and its functions pair the i-th time with the i-th set:
    use `take` to line them up.
    """

    shape: Shape = ()
    t_max: Any = np.inf
    # Paths that come later than this count as never arriving, in the moments too.
    deadline = np.inf
    # E[τ^order | τ < ∞] is infinite from this order on.
    tail_index: Any = np.inf
    # Whether the values come from a formula, and not from a solver.
    is_formula = False

    @property
    def log_atom(self) -> Any:
        """log P(τ = 0), where some paths start past their level and the others have a density."""
        return -np.inf

    @property
    def log_first_density(self) -> Any:
        """The log of the density at t = 0, which is positive only where a jump can arrive."""
        return -np.inf

    @property
    @abstractmethod
    def log_hit(self) -> Any:
        """log P(τ < ∞)."""

    @property
    def log_miss(self) -> Any:
        """log P(τ = ∞). A law overrides it if that can be too small for `log_hit` to show."""
        return log_complement(self.log_hit)

    @property
    def may_miss(self) -> Any:
        """Whether paths that never arrive count in expectations."""
        return np.greater(self.log_miss, -np.inf)

    @property
    @abstractmethod
    def time_scale(self) -> Any:
        """A time in the bulk of the law, from which searches start."""

    @abstractmethod
    def logpdf(self, t: Floats) -> Floats: ...

    def logpdf_in_sum(self, t: Floats, floors: Floats) -> Floats:
        """`logpdf`, for terms of sums that are exp(`floors`) or more.

        The error need only be small beside those sums, which spares a solver its far tails.
        """
        return self.logpdf(t)

    @abstractmethod
    def logcdf(self, t: Floats) -> Floats: ...

    @abstractmethod
    def logtail(self, t: Floats) -> Floats:
        """log P(t < τ < ∞)."""

    def logsf(self, t: Floats) -> Floats:
        if np.all(self.log_miss == -np.inf):
            return self.logtail(t)
        logcdf = self.logcdf(t)
        far = np.logaddexp(self.logtail(t), self.log_miss)
        return np.where(logcdf < -1, log_complement(logcdf), far)

    def loghazard(self, t: Floats) -> Floats:
        return self.logpdf(t) - self.logsf(t)

    def follower(self, logs: Logs) -> Follower | None:
        """How some of this law's own logs change with the model; None if never smoothly.

        No choice of a mesh may show in the change, so a law that is solved holds its choices still.
        """
        if not self.is_formula:
            return None
        return lambda other: logs.change_in(other) if other.is_formula else logs.unknown()

    @property
    def support_end(self) -> Any:
        """`t_max`, unless finding the end takes a look far ahead: that is then left at infinity."""
        return self.t_max

    @property
    def fits_a_table(self) -> bool:
        """False if the density has so many peaks that a table of quantiles would be huge."""
        return True

    def knots(self) -> Floats:
        """Times at which a quadrature must cut, lest it step over a narrow peak of the density."""
        return np.empty(0)

    def knots_before(self, end: float) -> Floats:
        """The `knots` up to `end` at least, and a time in the bulk of the law.

        A law of functions of time overrides this, so as to read none of them beyond `end`.
        """
        return np.append(self.time_scale, self.knots())

    def take(self, index: Indices) -> Law:
        """The law of the parameter sets at these flat indices; a law of one set is itself."""
        return self

    def ppf(self, q: Floats) -> Floats:
        """For 0 < q < 1."""
        return self._quantile(q, np.exp(self.log_hit) - q)

    def isf(self, q: Floats) -> Floats:
        """For 0 < q < 1."""
        return self._quantile(1 - q, q + np.expm1(self.log_hit))

    def _quantile(self, before: Floats, after: Floats) -> Floats:
        times = np.full(before.shape, np.inf)
        finite = np.flatnonzero(after > 0)
        smaller = np.minimum(before, after)[finite]
        law = self.take(finite)
        times[finite] = law.quantile(np.log(smaller) - law.log_hit, (after < before)[finite])
        return times

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        """The t at which P(τ ≤ t | τ < ∞), or P(τ > t | τ < ∞) if `from_above`, is p ≤ 1/2."""
        from_above = np.broadcast_to(from_above, log_p.shape)
        if np.all(self.log_atom == -np.inf):
            return quantiles.solve(self, log_p, from_above)
        log_before = np.where(from_above, log_complement(log_p), log_p) + self.log_hit
        times, later = np.zeros(log_p.shape), np.flatnonzero(log_before > self.log_atom)
        times[later] = quantiles.solve(self.take(later), log_p[later], from_above[later])
        return times

    def moment(self, order: int) -> Any:
        """E[τ^order | τ < ∞], for an order of 1 or more."""
        return self.for_each(lambda law: integrals.moment(law, order, 0.0))

    def central_moment(self, order: int) -> Any:
        """E[(τ − mean)^order | τ < ∞], for an order of 2 or more."""
        return self.for_each(lambda law: integrals.moment(law, order, np.sum(law.moment(1))))

    def central_root(self, order: int) -> Any:
        """The signed root of `central_moment`, which may be a float although that is not."""
        moments = np.array(self.central_moment(order), dtype=float, ndmin=1)
        roots = np.sign(moments) * np.abs(moments) ** (1 / order)
        for i in np.flatnonzero(~((np.abs(moments) > 1e-300) & (np.abs(moments) < np.inf))):
            law = self.take(np.array([i]))
            if np.all(order < law.tail_index) and 0 < (mean := np.sum(law.moment(1))) < 1e296:
                scaled = integrals.moment(law, order, mean, unit=mean)
                roots[i] = mean * np.sign(scaled) * abs(scaled) ** (1 / order)
        return roots if self.shape else roots[0]

    def laplace(self, s: Floats) -> Floats:
        """E[exp(−sτ); τ < ∞], for finite s > 0."""
        return np.array(
            [integrals.laplace(self.take(np.array([i])), rate) for i, rate in enumerate(s)]
        )

    def for_each(self, number_of: Any) -> Any:
        """`number_of(law)` for each set of parameters in turn."""
        if not self.shape:
            return number_of(self)
        count = int(np.prod(self.shape))
        return np.array([number_of(self.take(np.array([i]))) for i in range(count)])


def loghazard_of_smooth_tail(law: Law, t: Floats) -> Floats:
    """Far out, the difference of two huge logarithms is noise, but the slope of one is not."""
    logsf = law.logsf(t)
    values = law.logpdf(t) - logsf
    far = np.flatnonzero(logsf < -1e5)
    if far.size:
        law = law.take(far)
        t = np.minimum(t[far], 1e280 * np.minimum(law.time_scale, 1))
        values[far] = np.log((law.logtail(t * (1 - 1e-4)) - law.logtail(t * (1 + 1e-4))) / 2e-4 / t)
    return values
