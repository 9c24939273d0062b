"""SciPy's frozen methods, with its conventions, over any law."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.density import doubt, integrals
from .._core.density.law import Law
from .._numerics.arrays import Floats, Shape, log_complement, log_difference
from .._numerics.columns import own_sets
from .._time_dependent.model.equation import Equation
from .._utils import checks
from .survivors import Survivors

_SLICE = 1 << 17
# A search for quantiles keeps some thirty arrays of its slice's size.
_QUANTILE_SLICE = 1 << 14
# Keywords of scipy.integrate.quad that only limit its effort.
_QUAD_LIMITS = {"epsabs", "epsrel", "limit", "limlst", "maxp1", "full_output"}


def _in_slices(
    function: Callable[[Law, Floats], Floats], law: Law, t: Floats, size: int = _SLICE
) -> Floats:
    """Compiled loops run without the GIL, so Ctrl-C is seen only between slices."""
    if t.size <= size:
        return function(law, t)
    values = np.empty(t.shape)
    for start in range(0, t.size, size):
        part = np.arange(start, min(start + size, t.size))
        values[part] = function(law.take(part), t[part])
    return values


def _either(t: Any, x: Any) -> Any:
    """The times, which SciPy calls x."""
    if t is not None and x is not None:
        raise TypeError("give the times either as t or as x, not both")
    return x if t is None else t


def _weighted(func: Any, weight: str | None, frequency: Any) -> Any:
    """`func` times one of quad's oscillating weights."""
    if weight is None:
        return func
    if weight not in ("cos", "sin"):
        raise ValueError(f'weight must be "cos" or "sin", not {weight!r}; put others into func')
    wave, frequency = getattr(np, weight), checks.finite_number(frequency, "wvar")
    return lambda t: (t if func is None else func(t)) * wave(frequency * t)


class Statistics(ABC):
    """Functions and moments of ``loc + τ``, where τ has the law `_law`."""

    _loc: Floats
    # The shape of the law's parameters and `loc`, broadcast together.
    _shape: Shape

    @property
    @abstractmethod
    def _law(self) -> Law: ...

    def _align(self, values: ArrayLike, name: str) -> tuple[Floats, Floats, Law]:
        """An argument and `loc` in their common shape, and the law of each flat element."""
        array, law = checks.real_array(values, name), self._law
        if not self._shape:
            return array, self._loc, law
        shape = checks.common_shape(**{name: array, "parameters": np.empty(self._shape)})
        if law.shape and law.shape != shape:
            law = law.take(own_sets(law.shape, shape))
        return np.broadcast_to(array, shape), np.broadcast_to(self._loc, shape), law

    def _of_time(
        self,
        times: ArrayLike,
        within: Callable[[Law, Floats], Floats],
        before: float,
        after: Callable[[Law], Any],
        closed: bool = False,
        at_start: Callable[[Law], Any] | None = None,
    ) -> Any:
        """A function of time, given its values before, within and after the support.

        With `closed`, a finite end of the support counts as within it. `at_start` gives the value
        at `loc` itself, if that may differ from the one before.
        """
        t, loc, law = self._align(times, "t")
        elapsed = (t - loc).ravel()
        if closed and np.any(law.t_max < np.inf):
            rounding = (4e-16 * np.minimum(np.abs(t), 1e308) * (loc != 0)).ravel()
            at_end = (law.t_max <= elapsed) & (elapsed <= law.t_max + rounding) & (elapsed < np.inf)
            elapsed = np.where(at_end, np.nextafter(law.t_max, 0), elapsed)
        inside = (elapsed > 0) & (elapsed < law.t_max)
        if inside.size and inside.all():
            return _in_slices(within, law, elapsed).reshape(t.shape)[()]
        values = np.where(np.isnan(elapsed), np.nan, before)
        if at_start and (first := np.flatnonzero(elapsed == 0)).size:
            values[first] = at_start(law.take(first))
        late = np.flatnonzero(elapsed >= law.t_max)
        if late.size:
            values[late] = after(law.take(late))
        if inside.any():
            values[inside] = _in_slices(within, law.take(np.flatnonzero(inside)), elapsed[inside])
        return values.reshape(t.shape)[()]

    def _of_probability(self, q: ArrayLike, from_above: bool) -> Any:
        array, loc, laws = self._align(q, "q")
        first, last = (1, 0) if from_above else (0, 1)

        def quantiles(law: Law, p: Floats) -> Floats:
            times = np.where(p == first, 0.0, np.nan)
            if (p == last).any():
                times = np.where(p == last, law.support_end, times)
            inside = np.flatnonzero((p > 0) & (p < 1))
            if inside.size:
                law = law.take(inside)
                times[inside] = law.isf(p[inside]) if from_above else law.ppf(p[inside])
            return times

        times = _in_slices(quantiles, laws, array.ravel(), _QUANTILE_SLICE).reshape(array.shape)
        times += loc
        return times[()]

    def _shaped(self, values: Any) -> Any:
        """One value for each of the law's parameter sets, in the shape of all parameters."""
        if np.ndim(values):
            values = np.reshape(values, self._law.shape)
        return np.array(np.broadcast_to(values, self._shape), dtype=np.float64)[()]

    def _if_certain(self, value_of: Callable[[Law], Any]) -> Any:
        """A moment; infinite where the level may be missed."""
        certain = np.logical_not(self._law.may_miss)
        return self._shaped(
            np.where(certain, value_of(self._law), np.inf) if certain.any() else np.inf
        )

    @property
    def hit_probability(self) -> Any:
        """The probability that the time is finite."""
        return self._shaped(np.exp(self._law.log_hit))

    @doubt.returns_logs
    def logpdf(self, t: ArrayLike | None = None, *, x: ArrayLike | None = None) -> Any:
        """The logarithm of the density; finite even where the density underflows."""
        return self._of_time(
            _either(t, x),
            lambda law, t: law.logpdf(t),
            -np.inf,
            lambda _: -np.inf,
            True,
            lambda law: law.log_first_density,
        )

    @doubt.returns_values
    def pdf(self, t: ArrayLike | None = None, *, x: ArrayLike | None = None) -> Any:
        """The density, which integrates to `hit_probability`."""
        return np.exp(self.logpdf(_either(t, x)))

    @doubt.returns_logs
    def logcdf(self, t: ArrayLike | None = None, *, x: ArrayLike | None = None) -> Any:
        """The logarithm of `cdf`."""
        return self._of_time(
            _either(t, x),
            lambda law, t: law.logcdf(t),
            -np.inf,
            lambda law: law.log_hit,
            at_start=lambda law: law.log_atom,
        )

    @doubt.returns_values
    def cdf(self, t: ArrayLike | None = None, *, x: ArrayLike | None = None) -> Any:
        """P(τ ≤ t), which rises to `hit_probability`."""
        return np.exp(self.logcdf(_either(t, x)))

    @doubt.returns_logs
    def logsf(self, t: ArrayLike | None = None, *, x: ArrayLike | None = None) -> Any:
        """The logarithm of `sf`."""
        return self._of_time(
            _either(t, x),
            lambda law, t: law.logsf(t),
            0.0,
            lambda law: law.log_miss,
            at_start=lambda law: log_complement(law.log_atom),
        )

    def _logtail(self, t: ArrayLike) -> Any:
        """log P(t < τ < ∞), which keeps its digits where `sf` has all but reached its limit."""
        # Before the support, +inf stands in for the hit probability, which may be costly.
        logs = self._of_time(
            t,
            lambda law, t: law.logtail(t),
            np.inf,
            lambda _: -np.inf,
            at_start=lambda law: log_difference(law.log_hit, law.log_atom),
        )
        return np.where(logs == np.inf, self.logcdf(np.where(logs == np.inf, np.inf, np.nan)), logs)

    @doubt.returns_values
    def sf(self, t: ArrayLike | None = None, *, x: ArrayLike | None = None) -> Any:
        """P(τ > t), which counts the paths that never reach the level."""
        return np.exp(self.logsf(_either(t, x)))

    def hazard(self, t: ArrayLike | None = None, *, x: ArrayLike | None = None) -> Any:
        """The hazard rate ``pdf(t) / sf(t)``; nan where no path is left."""
        return self._of_time(
            _either(t, x),
            lambda law, t: np.exp(law.loghazard(t)),
            0.0,
            lambda law: np.where(law.log_miss > -np.inf, 0.0, np.nan),
            at_start=lambda law: np.exp(law.log_first_density),
        )

    def ppf(self, q: ArrayLike) -> Any:
        """The inverse of `cdf`; infinite above `hit_probability`."""
        return self._of_probability(q, from_above=False)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return self._of_probability(q, from_above=True)

    def survivors(self, t: ArrayLike) -> Survivors:
        """The distribution of the position at time `t`, of the paths that have not yet arrived.

        It integrates to 1, and ``sf(t)`` is the share of all paths that it describes. As in `cdf`,
        `t` includes `loc`.
        """
        return Survivors(self, t)

    def _equation(self, own: Callable[[Any], Any], horizon: float) -> Equation:
        """The process up to `horizon`. `own(argument)` picks one set of parameters from many."""
        raise NotImplementedError(
            "survivors is known only for a single process in one dimension; for one side, or a "
            "conditioned or combined distribution, call it on the distributions inside"
        )

    def median(self) -> Any:
        """The time by which half of all paths have arrived."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike = 0.95) -> tuple[Any, Any]:
        """The range that holds `confidence` of the probability, with equal tails."""
        share = checks.real_array(confidence, "confidence")
        checks.require(~((share < 0) | (share > 1)), share, "confidence must be within [0, 1]")
        return self.ppf((1 - share) / 2), self.isf((1 - share) / 2)

    def support(self) -> tuple[Any, Any]:
        """The least and the greatest possible time."""
        return self._shaped(0.0) + self._loc, self._shaped(self._law.support_end) + self._loc

    def laplace(self, s: ArrayLike) -> Any:
        """E[exp(−sτ)] for s ≥ 0. Paths that never arrive count as 0, even at s = 0."""
        rates, loc, law = self._align(s, "s")
        checks.require(~(rates < 0), rates, "s must be at least 0")
        flat = rates.ravel()
        values = np.where(flat == 0, np.exp(law.log_hit), np.where(flat > 0, 0.0, np.nan))
        inside = np.flatnonzero((flat > 0) & (flat < np.inf))
        if inside.size:
            values[inside] = law.take(inside).laplace(flat[inside])
        if (endless := np.isinf(flat)).any():
            values[endless] = np.broadcast_to(self.cdf(0.0), rates.shape).ravel()[endless]
        delay = np.exp(-np.where(np.isinf(rates), 0.0, rates) * loc)
        return (values.reshape(rates.shape) * delay)[()]

    def mean(self) -> Any:
        """The mean; infinite if the level may be missed or the tail is heavy."""
        return self._if_certain(lambda law: law.moment(1)) + self._loc

    def var(self) -> Any:
        """The variance; infinite if the level may be missed or the tail is heavy."""
        return self._if_certain(lambda law: law.central_moment(2))

    def std(self) -> Any:
        """The standard deviation."""
        return self._if_certain(lambda law: law.central_root(2))

    def _standard_moment(self, order: int) -> Any:
        return (self._if_certain(lambda law: law.central_root(order)) / self.std()) ** order

    def moment(self, order: int) -> Any:
        """The raw moment E[τ**order], for an integer order."""
        if isinstance(order, float) and order % 1 == 0:
            order = int(order)
        order = checks.integer(order, "order", least=0)
        if order == 0:
            return self._shaped(1.0)
        highest = self._raw_moment(order)
        if not self._loc.any():
            return highest
        with np.errstate(invalid="ignore"):
            lower = self._loc**order + sum(
                math.comb(order, k) * self._loc ** (order - k) * self._raw_moment(k)
                for k in range(1, order)
            )
            return np.where(np.isinf(highest), np.inf, highest + lower)[()]

    def _raw_moment(self, order: int) -> Any:
        return self._if_certain(lambda law: law.moment(order))

    def stats(self, moments: str = "mv") -> Any:
        """Any of the mean, variance, skewness and excess kurtosis, chosen by letters of "mvsk".

        Skewness and kurtosis are nan where the variance is infinite or 0.
        """
        if not moments or set(moments) - set("mvsk"):
            raise ValueError(f'moments must be made of the letters "mvsk", not {moments!r}')
        formulas = {
            "m": self.mean,
            "v": self.var,
            "s": lambda: self._standard_moment(3),
            "k": lambda: self._standard_moment(4) - 3,
        }
        with np.errstate(invalid="ignore", over="ignore"):
            values = tuple(formula() for letter, formula in formulas.items() if letter in moments)
        return values[0] if len(values) == 1 else values

    def entropy(self) -> Any:
        """−∫ pdf·log pdf over finite times."""

        def of(law: Law) -> float:
            if np.all(law.t_max == 0) or np.any(law.log_atom > -np.inf):
                return -np.inf
            if (log_hit := float(np.sum(law.log_hit))) == -np.inf:
                return 0.0
            return math.exp(log_hit) * (integrals.entropy(law) - log_hit)

        return self._shaped(self._law.for_each(of))

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **quad_options: Any,
    ) -> Any:
        """The expectation of ``func(τ)`` over ``lb ≤ τ ≤ ub``.

        Parameters
        ----------
        func : callable, optional
            A function of time; by default the time itself.
        lb, ub : float, optional
            The range. With no `ub`, paths that never arrive count as ``func(inf)``;
            with ``ub=inf`` they are left out.
        conditional : bool
            Divide by the probability of the range.
        **quad_options
            Keywords of `scipy.integrate.quad`. The range is cut at `points`, and `complex_func`,
            `weight` and `wvar` act as they do there. Limits such as `epsrel` are accepted, but
            the tolerance is always a relative 1e-11.
        """
        if quad_options.pop("complex_func", False) and func is not None:
            f, rest = func, (lb, ub, conditional)
            real = self.expect(lambda t: np.real(f(t)), *rest, **quad_options)
            return real + 1j * self.expect(lambda t: np.imag(f(t)), *rest, **quad_options)
        func = _weighted(func, quad_options.pop("weight", None), quad_options.pop("wvar", None))
        points = quad_options.pop("points", None)
        points = checks.finite_array(() if points is None else points, "points").ravel()
        if unknown := sorted(quad_options.keys() - _QUAD_LIMITS):
            raise TypeError(f"expect takes the keywords of quad, and {unknown[0]!r} is not one")
        lower = -np.inf if lb is None else checks.real_number(lb, "lb")
        upper = None if ub is None else checks.real_number(ub, "ub")
        _, loc, laws = self._align(0.0, "t")
        values = [
            integrals.expectation(
                laws.take(np.array([i])), func, delay, lower, upper, conditional, points
            )
            for i, delay in enumerate(loc.ravel().tolist())
        ]
        return np.reshape(values, self._shape)[()]
