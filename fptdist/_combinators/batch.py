"""Broadcast parameters for laws that are computed one set at a time.

Each quantity is put in a form that is smooth in the parameters and keeps its relative accuracy: a
logarithm, or the log of odds. That is interpolated where it can be, and else computed for each set.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import log_expit

from .._core.density.law import Follower, Law, Logs
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .._numerics.arrays import Floats, Indices, log_complement
from .._utils.lazy import lazy
from .parameter_sets import MANY, ParameterSets, Quantity
from .quantile_series import QuantileSeries

T = TypeVar("T")

# Bounds on the last three degrees of an interpolant, whose error is several times less:
# for log-densities, for odds and quantiles, and for moments and hit probabilities.
_DENSITY_TOLERANCE, _TOLERANCE, _NUMBER_TOLERANCE = 1e-7, 1e-8, 2e-9
# The error of an interpolated quantile, in probability.
U_ERROR = 1e-10
# Draws for up to this many sets come from a series for each, some megabytes in all.
_MAX_SERIES = 1 << 13


def _log(values: Any) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.log(values))


def _exp(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(values)


def _within_support(function: Quantity[Law]) -> Quantity[Law]:
    """The function, with nan beyond a law's support, which at a node may end early."""

    def restricted(law: Law, t: Floats) -> Floats:
        values, inside = np.full(t.shape, np.nan), t < law.t_max
        if inside.any():
            values[inside] = function(law, t[inside])
        return values

    return restricted


def _log_odds(law: Law, t: Floats) -> Floats:
    """The log of the odds of an arrival before t against one after it."""
    return law.logcdf(t) - law.logtail(t) if law.log_hit > -np.inf else np.zeros(t.shape)


def _log_quantile(law: Law, logits: Floats) -> Floats:
    if law.log_hit == -np.inf:
        return np.full(logits.shape, np.inf)
    return _log(law.quantile(log_expit(-np.abs(logits)), logits > 0))


class Members(Generic[T]):
    """The laws `law_of(member)` of some parameter sets, and what is known of them all.

    `means`, if given, is a quicker way to the mean of every set, of which none may miss.
    """

    def __init__(
        self,
        sets: ParameterSets[T],
        law_of: Callable[[T], Law],
        means: Callable[[], Floats] | None = None,
        tolerance: Tolerance = DEFAULT_TOLERANCE,
    ) -> None:
        self.sets, self.law_of, self.means = sets, law_of, means
        # No interpolant is asked to be better than this. It matters once a tolerance is loosened.
        self.least_error = tolerance.absolute / 2
        self.u_error = U_ERROR * (tolerance.absolute / DEFAULT_TOLERANCE.absolute)
        # For each name, a number for each set.
        self.numbers: dict[Any, Floats] = {}

    @lazy
    def series(self) -> QuantileSeries:
        def log_quantiles(logits: Floats) -> Floats:
            sets = np.arange(len(self.sets)).repeat(len(logits))
            every = np.tile(logits, len(self.sets))
            logs, found = self.interpolate_quantiles(sets, every)
            rest = np.flatnonzero(~found)
            Batch(self, sets).solve_each(lambda law, i: _log_quantile(law, every[i]), logs, rest)
            return logs.reshape(len(self.sets), len(logits))

        return QuantileSeries(log_quantiles, self.u_error / 2)

    def interpolate_quantiles(self, sets: Indices, logits: Floats) -> tuple[Floats, Any]:
        """The logs of the quantiles, and whether each was found."""

        def tolerance(member: T, logits: Floats) -> Floats:
            law = self.law_of(member)
            t = _exp(_log_quantile(law, logits))
            log_slope, inside = np.zeros(t.shape), (t > 0) & (t < law.t_max)
            log_slope[inside] = law.logpdf(t[inside]) + np.log(t[inside]) - law.log_hit
            return np.minimum(self.u_error * _exp(-log_slope), max(_TOLERANCE, self.u_error))

        return self.sets.interpolate(
            lambda member, z: _log_quantile(self.law_of(member), z), sets, logits, tolerance
        )


class Batch(Law):
    """Element i has the law of the set `choice.flat[i]`."""

    def __init__(self, members: Members[Any], choice: Indices) -> None:
        self._members, self._choice, self.shape = members, choice.ravel(), choice.shape

    def take(self, index: Indices) -> Law:
        return type(self)(self._members, self._choice[index])

    def _law_of_element(self, index: int) -> Law:
        return self._members.law_of(self._members.sets[self._choice[index]])

    def _by_set(self, wanted: Indices) -> Iterator[Indices]:
        """The `wanted` elements, in groups that have one set each."""
        # NumPy sorts short integers by their digits, which is five times as fast.
        labels = self._choice[wanted].astype(np.min_scalar_type(len(self._members.sets)))
        order = wanted[labels.argsort(kind="stable")]
        sets, first = self._choice[order], 0
        while first < len(sets):
            yield (group := order[first : sets.searchsorted(sets[first], side="right")])
            first += len(group)

    def solve_each(
        self, value_of: Callable[[Law, Indices], Any], values: Floats, wanted: Indices
    ) -> Floats:
        """Fill in the `wanted` elements, from the law of each one's own set."""
        for group in self._by_set(wanted):
            values[group] = value_of(self._law_of_element(group[0]), group)
        return values

    def _solve_all(self, value_of: Callable[[Law, Indices], Any]) -> Floats:
        size = len(self._choice)
        return self.solve_each(value_of, np.empty(size), np.arange(size))

    def for_each(self, number_of: Any) -> Floats:
        return self._solve_all(lambda law, _: number_of(law))

    def _evaluate(
        self,
        exact: Quantity[Law],
        arguments: Floats,
        smooth: Quantity[Law],
        restore: Callable[[Floats], Floats] = np.asarray,
        tolerance: float = _TOLERANCE,
    ) -> Floats:
        """`exact`, which is `restore` of `smooth`, for each element at its argument."""
        members, tolerance = self._members, max(tolerance, self._members.least_error)
        if not members.sets.may_interpolate:
            return self._solve_all(lambda law, i: exact(law, arguments[i]))
        values, found = members.sets.interpolate(
            lambda member, x: smooth(members.law_of(member), x), self._choice, arguments, tolerance
        )
        if found.any():
            values = restore(np.where(found, values, 0.0))
        return self.solve_each(
            lambda law, i: exact(law, arguments[i]), values, np.flatnonzero(~found)
        )

    def _number(
        self,
        name: Any,
        number_of: Callable[[Law], Any],
        smooth: Callable[[Any], Any] = _log,
        restore: Callable[[Floats], Floats] = _exp,
        tolerance: float = _NUMBER_TOLERANCE,
    ) -> Floats:
        """A number for each element. It is kept, once it has been found for all the sets."""
        numbers, count = self._members.numbers, len(self._members.sets)
        if name not in numbers:
            is_whole = np.bincount(self._choice, minlength=count).all()
            if not (is_whole or self._members.sets.may_interpolate):
                return self.for_each(number_of)  # The other sets may be far dearer.
            numbers[name] = Batch(self._members, np.arange(count))._evaluate(
                lambda law, _: number_of(law),
                np.zeros(count),
                lambda law, _: np.full(1, smooth(number_of(law))),
                restore,
                tolerance,
            )
        return numbers[name][self._choice]

    @property
    def t_max(self) -> Floats:
        return self._number("t_max", lambda law: law.t_max)

    @property
    def log_first_density(self) -> Floats:
        return self._number(
            "log_first_density", lambda law: law.log_first_density, np.asarray, np.asarray
        )

    @property
    def tail_index(self) -> Floats:
        # Whole orders are compared with it, so the error of interpolation is rounded away.
        return self._number(
            "tail_index", lambda law: law.tail_index, restore=lambda x: _exp(x).round(9)
        )

    @property
    def log_hit(self) -> Floats:
        return self._number(
            "log_hit", lambda law: law.log_hit, lambda x: x - log_complement(x), log_expit
        )

    @property
    def log_miss(self) -> Floats:
        if not np.any((self.log_hit == 0) & self.may_miss):
            return log_complement(self.log_hit)
        return self._number(
            "log_miss", lambda law: law.log_miss, lambda x: x - log_complement(x), log_expit
        )

    @property
    def may_miss(self) -> Any:
        if self._members.means is not None:
            return np.zeros(len(self._choice), dtype=bool)
        # As an infinite value, it is taken from the nodes only where they all agree.
        return self._number("may_miss", lambda law: np.inf if law.may_miss else 0.0) > 0

    @property
    def time_scale(self) -> Floats:
        return self._number("time_scale", lambda law: law.time_scale, tolerance=3.0)

    def moment(self, order: int) -> Floats:
        members = self._members
        if order == 1 and members.means is not None and len(members.sets) >= MANY:
            return members.means()[self._choice]
        return self._number(("moment", order), lambda law: law.moment(order))

    def central_moment(self, order: int) -> Floats:
        return self._number(("central_moment", order), lambda law: law.central_moment(order))

    def central_root(self, order: int) -> Floats:
        return self._number(("central_root", order), lambda law: law.central_root(order))

    def _laws(self) -> list[Law]:
        return [self._members.law_of(self._members.sets[i]) for i in np.unique(self._choice)]

    def knots(self) -> Floats:
        return np.concatenate([np.empty(0), *(law.knots() for law in self._laws())])

    def knots_before(self, end: float) -> Floats:
        return np.concatenate([np.empty(0), *(law.knots_before(end) for law in self._laws())])

    def logpdf(self, t: Floats) -> Floats:
        return self._of_time(lambda law, t: law.logpdf(t), t)

    def logpdf_in_sum(self, t: Floats, floors: Floats) -> Floats:
        if self._members.sets.may_interpolate:
            return self.logpdf(t)
        return self._solve_all(lambda law, i: law.logpdf_in_sum(t[i], floors[i]))

    def follower(self, logs: Logs) -> Follower | None:
        if self._members.sets.may_interpolate:
            return None
        groups = list(self._by_set(np.arange(len(logs.t))))
        followers: list[Any] = [self._law_of_element(i[0]).follower(logs.take(i)) for i in groups]
        firsts = np.empty(len(logs.t), dtype=np.intp)
        for group in groups:
            firsts[group] = group[0]

        def changes(other: Law) -> Floats:
            found = logs.unknown()
            # Sets that are equal here may differ there.
            if isinstance(other, Batch) and np.array_equal(other._choice[firsts], other._choice):
                laws = [other._law_of_element(group[0]) for group in groups]
                for group, follow, law in zip(groups, followers, laws, strict=True):
                    found[group] = follow(law)
            return found

        return changes if all(followers) else None

    def loghazard(self, t: Floats) -> Floats:
        return self._of_time(lambda law, t: law.loghazard(t), t)

    def _of_time(self, function: Quantity[Law], t: Floats) -> Floats:
        return self._evaluate(function, t, _within_support(function), tolerance=_DENSITY_TOLERANCE)

    def _from_odds(
        self, exact: Quantity[Law], t: Floats, restore: Callable[[Floats], Floats]
    ) -> Floats:
        return self._evaluate(exact, t, _within_support(_log_odds), restore)

    def logcdf(self, t: Floats) -> Floats:
        return self._from_odds(
            lambda law, t: law.logcdf(t), t, lambda odds: log_expit(odds) + self.log_hit
        )

    def logtail(self, t: Floats) -> Floats:
        return self._from_odds(
            lambda law, t: law.logtail(t), t, lambda odds: log_expit(-odds) + self.log_hit
        )

    def logsf(self, t: Floats) -> Floats:
        def restore(odds: Floats) -> Floats:
            logcdf = log_expit(odds) + self.log_hit
            late = np.logaddexp(log_expit(-odds) + self.log_hit, self.log_miss)
            return np.where(logcdf < -1, log_complement(logcdf), late)

        return self._from_odds(lambda law, t: law.logsf(t), t, restore)

    def laplace(self, s: Floats) -> Floats:
        return self._evaluate(
            lambda law, s: law.laplace(s), s, lambda law, s: _log(law.laplace(s)), _exp
        )

    # A set's own quantiles need no hit probability, which may take a look at all time.

    def ppf(self, q: Floats) -> Floats:
        if self._members.sets.may_interpolate:
            return super().ppf(q)
        return self._solve_all(lambda law, i: law.ppf(q[i]))

    def isf(self, q: Floats) -> Floats:
        if self._members.sets.may_interpolate:
            return super().isf(q)
        return self._solve_all(lambda law, i: law.isf(q[i]))

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        sides = np.broadcast_to(from_above, log_p.shape)
        logs, found = self._log_quantiles(np.where(sides, -1, 1) * (log_p - log_complement(log_p)))
        return self.solve_each(
            lambda law, i: law.quantile(log_p[i], sides[i]), _exp(logs), np.flatnonzero(~found)
        )

    def _log_quantiles(self, logits: Floats) -> tuple[Floats, Any]:
        return self._members.interpolate_quantiles(self._choice, logits)


class BatchForDraws(Batch):
    """A `Batch` whose quantiles are slower to set up and much quicker to look up."""

    def _log_quantiles(self, logits: Floats) -> tuple[Floats, Any]:
        # With one draw for each set, the series would take longer than the draws.
        if len(self._members.sets) > _MAX_SERIES or len(np.unique(self._choice)) == len(logits):
            return super()._log_quantiles(logits)
        logs = self._members.series(self._choice, logits)
        return logs, ~np.isnan(logs)
