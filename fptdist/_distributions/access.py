"""What inference and plots may ask of a distribution beyond its public methods.

Each function also takes one of SciPy's distributions, or any other object with their methods.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import special

from .._core.density.law import Law
from .._numerics.arrays import Floats, Shape, log_difference
from .base import Distribution, TwoSided
from .declaration import Declaration

# A subclass that replaces one of these is no longer the distribution that it extends.
EVALUATORS = ("logpdf", "logcdf", "logsf", "at_upper", "at_lower", "won_by")
# A difference below this share of its terms has lost two digits, and is found in another way.
_LOG_CANCELLED = math.log(1e-2)
# Lobatto's rule of five points on [0, 1], and Simpson's on three of them.
_NODES = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
_RULES = np.array([[9, 49, 64, 49, 9], [30, 0, 120, 0, 30]]) / 180
# Lobatto's error is of twice the order of Simpson's, so it is then about 1e-12.
_RULES_AGREE = 1e-6


def declaration_of(model: Any) -> Declaration | None:
    """The declared parameters of a model that is a class of distributions; else None."""
    return getattr(model, "_declaration", None) if isinstance(model, type) else None


def public_class(cls: type[Distribution]) -> Any:
    """The class of this package that a user's subclass extends."""
    return cls._public_class()


def inherits(cls: Any, names: Iterable[str]) -> bool:
    """Whether this is a class of the package, or a subclass that replaces none of these members."""
    if not (isinstance(cls, type) and issubclass(cls, Distribution)):
        return False
    public = public_class(cls)
    return cls is public or all(getattr(cls, n, None) is getattr(public, n, None) for n in names)


def arguments_of(dist: Distribution) -> dict[str, Any]:
    """The arguments from which the package's constructor made the distribution."""
    return dist._arguments


def least_delay(dist: Any) -> float:
    """The least delay of any part that is this package's own; infinite if there is none."""
    return dist._least_delay() if isinstance(dist, Distribution) else math.inf


def parameter_shape(dist: Any) -> Shape:
    """The shape that the distribution's parameters broadcast to."""
    return dist._shape if isinstance(dist, Distribution) else np.shape(dist.logpdf(np.nan))


def has_sides(dist: Any) -> bool:
    """Whether the distribution's paths leave by an upper or a lower side."""
    return isinstance(dist, TwoSided) and dist._passage.two_sided


def count_accumulators(dist: Any) -> int:
    """How many accumulators may win the distribution's race; 0 if it holds none."""
    return dist._passage.winner_count if hasattr(dist, "won_by") else 0


def outcome_of(dist: Any, outcome: str | int | None) -> Any:
    """The defective distribution of one side's or one winner's times; for None, the whole."""
    if outcome is None:
        return dist
    return getattr(dist, f"at_{outcome}") if isinstance(outcome, str) else dist.won_by(outcome)


def with_tolerance(dist: Any, tol: float | None) -> Any:
    """The distribution at this tolerance; itself if `tol` is None or it has none to choose."""
    return dist.with_tolerance(tol) if tol is not None and isinstance(dist, Distribution) else dist


def rough_pdf(dist: Any, t: Floats, error: float) -> Floats:
    """The density, in which a solver is allowed this absolute error."""
    if not inherits(type(dist), ("pdf", *EVALUATORS)) or not dist._passage.depends_on_time:
        return dist.pdf(t)

    def within(law: Law, t: Floats) -> Floats:
        return law.logpdf_in_sum(
            t, np.full(t.shape, math.log(error / dist._passage.tolerance.relative))
        )

    return np.exp(dist._of_time(t, within, -np.inf, lambda _: -np.inf))


def log_between(dist: Any, start: Floats, stop: Floats) -> Floats:
    """log P(start < T ≤ stop and T < ∞), with its digits however small; nan where `start` is.

    It is a difference of the cdf, or past the median of the survival function. That cancels for a
    narrow interval, where the density is integrated instead. It also cancels late in a defective
    distribution, where P(t < T < ∞) is differenced; that comes last, as it reads the far future.
    """

    def at(function: Any, rows: Any, *times: Floats) -> Any:
        # Distributions pass over nan, and both ends in one call share their quadratures.
        asked = np.where(rows, times, np.nan)
        return function(asked) if rows.any() else asked

    (before,) = at(dist.logcdf, ~np.isnan(start), start)
    is_late = before > -math.log(2)
    # With no end, the answer is the tail itself, which needs no difference.
    is_tail = np.isinf(stop) & (before > -np.inf) & _has_tail(dist)
    larger, smaller = np.where(
        is_late,
        at(dist.logsf, is_late & ~is_tail, start, stop),
        [*at(dist.logcdf, ~is_late & ~is_tail, stop), before],
    )
    logs = log_difference(larger, smaller)
    cancelled = logs < larger + _LOG_CANCELLED
    if (finite := cancelled & np.isfinite(stop - start)).any():
        width = np.where(finite, stop - start, np.nan)
        densities = dist.logpdf(start + np.multiply.outer(_NODES, width))
        with np.errstate(invalid="ignore"):
            fine, rough = (special.logsumexp(densities.T, -1, rule).T for rule in _RULES)
            is_narrow = np.abs(fine - rough) < _RULES_AGREE
        logs = np.where(is_narrow, fine + np.log(width), logs)
        cancelled &= ~is_narrow
    if _has_tail(dist) and (rows := is_tail | cancelled).any():
        after = at(dist._logtail, rows, start, stop)
        logs = np.where(rows & ~(after[0] > larger), log_difference(*after), logs)
    return logs


def _has_tail(dist: Any) -> bool:
    """Whether `_logtail` belongs with the cdf, which a user's subclass may have replaced."""
    return isinstance(dist, Distribution) and type(dist).logcdf is Distribution.logcdf
