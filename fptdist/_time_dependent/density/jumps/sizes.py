"""The distribution of a jump's size, in the form in which it enters the equations.

For any continuous f, E f(x + Y) − f(x) = ∫ f'(x + y)·S(y) dy, where the *signed tail* S(y) is
P(Y > y) for y > 0 and −P(Y ≤ y) for y < 0. Unlike a density, S exists and is bounded for every Y.
"""

import numpy as np

from ...._core.jumps import RandomAmount
from ...._numerics.approximation import approximate
from ...._numerics.arrays import Floats
from ...._numerics.chebyshev import PiecewiseSeries
from ...._numerics.gauss import gauss_legendre
from ....exceptions import AccuracyError

# A tail is cut off at this probability, or at the last of these multiples of the quartiles' range.
LEAST_TAIL = 1e-30
_DOUBLINGS = 2.0 ** np.arange(70)
# Every node of a mesh integrates over every piece of S.
_MOST_PIECES = 600
_TOO_MANY = (
    f"the size of a jump has too heavy a tail, or over {_MOST_PIECES} values or kinks, for the law "
    "to be solved for; give it a smooth distribution, or use rvs"
)
# A derivative of S that jumps by this share of its greatest size makes a kink in the solution.
_KINK = 1e-3


class UnsolvableError(AccuracyError, NotImplementedError):
    """The law of this model is beyond the solver. Exact samples may still be drawn."""


class JumpSize:
    """The jump `amount` − `origin`.

    `tail` is S, which is 0 beyond its edges. `atoms` are the values that have a probability, the
    likeliest first, and `kinks` those at which the density is not smooth.
    """

    def __init__(self, amount: float | RandomAmount, origin: float = 0.0) -> None:
        self.atoms: Floats = np.empty(0)
        self.kinks: Floats = np.empty(0)
        if callable(amount) and not amount.is_discrete:
            self.tail = _continuous_tail(amount, origin)
            ends = np.array([amount.start, amount.end]) - origin
            self.kinks = np.append(ends[np.isfinite(ends)], _kinks(self.tail))
        else:
            values, logs = _atoms(amount)
            self.tail = _discrete_tail(values - origin, np.exp(logs))
            self.atoms = values[np.argsort(-logs, kind="stable")] - origin
        if len(self.tail.widths) > _MOST_PIECES:
            raise UnsolvableError(_TOO_MANY)
        nodes, weights = gauss_legendre(16)
        halves = self.tail.widths[:, None] / 2
        self._points = self.tail.edges[:-1, None] + halves * (1 + nodes)
        values = np.maximum(np.sign(self._points) * self.tail(self._points), 0.0)
        self._weights, self._heights = halves * weights * values, values.max(axis=1)

    def extent(self, sign: float, least: float) -> float:
        """How far jumps go in one direction, but for a probability of `least`."""
        return float((sign * self._points[self._heights > least]).max(initial=0.0))

    def beyond(self, y: Floats) -> Floats:
        """The probability of a jump further than y, in the direction of y."""
        within = (self.tail.edges[0] < y) & (y < self.tail.edges[-1])
        return np.abs(self.tail(y)) * within

    @property
    def scale(self) -> float:
        """E|Y|, without the far tails that might make it infinite."""
        return float(self._weights[self._heights > 1e-2].sum())

    def cumulant(self, theta: Floats, least: float) -> Floats:
        """E exp(θY) − 1, without the tails beyond a probability of `least`."""
        kept = self._heights > least
        points, weights = self._points[kept].ravel(), self._weights[kept].ravel()
        growth = np.exp(np.clip(theta[..., None] * points, -100.0, 300.0))
        return np.asarray(theta * (growth @ (np.sign(points) * weights)))


def _atoms(amount: float | RandomAmount) -> tuple[Floats, Floats]:
    if not callable(amount):
        return np.full(1, amount), np.zeros(1)
    median = amount("ppf", 0.5)
    if amount("sf", median + 1e4) + amount("cdf", median - 1e4) > 1e-15:
        raise UnsolvableError(_TOO_MANY)
    return amount.atoms(0)


def _discrete_tail(values: Floats, probabilities: Floats) -> PiecewiseSeries:
    edges = np.union1d(values, [0.0] if values.any() else [0.0, 1.0])
    below = np.append(0.0, np.cumsum(probabilities))
    above = np.append(np.cumsum(probabilities[::-1])[::-1], 0.0)
    passed = np.searchsorted(values, edges[:-1], "right")
    return PiecewiseSeries(edges, np.where(edges[:-1] < 0, -below[passed], above[passed])[:, None])


def _continuous_tail(amount: RandomAmount, origin: float) -> PiecewiseSeries:
    lower, median, upper = amount("ppf", np.array([0.25, 0.5, 0.75]))
    edges = [np.array([median, origin])]
    for name, sign in (("cdf", -1), ("sf", 1)):
        places = np.clip(median + sign * 2 * (upper - lower) * _DOUBLINGS, amount.start, amount.end)
        tails = amount(name, places)
        # A tail that SciPy finds as a complement ends in rounding errors, which don't fall.
        is_noise = (np.diff(tails, prepend=1.0) >= 0) & (tails < 1e-14)
        edges.append(places[: 1 + np.argmax(np.append(~(tails > LEAST_TAIL) | is_noise, True))])
    cuts = np.unique(np.concatenate(edges) - origin)

    def side(name: str, sign: float, cuts: Floats) -> PiecewiseSeries:
        return approximate(
            lambda y: sign * amount(name, origin + y),
            cuts,
            "the distribution of a jump",
            floor=0.01,
            tolerance=1e-12,
        )

    sides = ("cdf", -1.0, cuts[cuts <= 0]), ("sf", 1.0, cuts[cuts >= 0])
    return PiecewiseSeries.join(*(side(*each) for each in sides if len(each[2]) > 1))


def _kinks(tail: PiecewiseSeries) -> Floats:
    """The edges at which the density or its slope jumps."""
    is_kink = np.zeros(len(tail.edges) - 2, dtype=bool)
    for _ in range(2):
        tail = tail.derivative()
        left, right = tail.end_values()
        is_kink |= np.abs(left[1:] - right[:-1]) > _KINK * np.abs([left, right]).max()
    # Pieces crowd towards a singular point, and are not kinks of their own.
    is_wide = np.minimum(tail.widths[1:], tail.widths[:-1]) > 1e-3 * np.median(tail.widths)
    return tail.edges[1:-1][is_kink & is_wide]
