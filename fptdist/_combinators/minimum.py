"""The earliest of independent times: a race, or the exits of the coordinates from a box.

With S_k the survival functions, sf = Π S_k. The rest is written as sums of positive terms, so that
nothing cancels; m_k is the chance that k never arrives:

    pdf = Σ f_k Π_{j≠k} S_j,    cdf = Σ F_k Π_{j<k} S_j,    tail = Σ tail_k Π_{j<k} m_j Π_{j>k} S_j.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .._core.density.law import Law
from .._numerics.arrays import Floats, Indices, log_complement
from .._utils.lazy import lazy
from .composite_law import CompositeLaw, landmarks, log_sum, refined, refined_hit


def _telescoped(terms: Sequence[Any], before: Sequence[Any], after: Sequence[Any] = ()) -> Any:
    """log Σ_k term_k·Π_{j<k} before_j·Π_{j>k} after_j, from logarithms."""
    # Horner's scheme, so that the cost is linear in the number of parts.
    total, product = terms[0], 0.0
    for k in range(1, len(terms)):
        product = product + before[k - 1]
        total = np.logaddexp(total + after[k] if after else total, terms[k] + product)
    return total


class Minimum(CompositeLaw):
    """The earliest of `parts`, which have one shape or none, and answer at any positive time."""

    def __init__(self, parts: Sequence[Law]) -> None:
        self._parts = parts
        self.shape = max((part.shape for part in parts), key=len)
        self.t_max = reduce(np.maximum, (part.t_max for part in parts))
        for part in parts:
            self.t_max = np.minimum(self.t_max, certain_end(part))

    def _each(self, function: Callable[[Law], Any]) -> list[Any]:
        """The function of each part. A law that stands for several parts is asked once."""
        values = {part: function(part) for part in dict.fromkeys(self._parts)}
        return [values[part] for part in self._parts]

    def take(self, index: Indices) -> Law:
        return Minimum(self._each(lambda part: part.take(index))) if self.shape else self

    @lazy
    def _log_misses(self) -> list[Any]:
        return [part.log_miss for part in self._parts]

    @lazy
    def log_hit(self) -> Any:
        log_hit = _telescoped([part.log_hit for part in self._parts], self._log_misses)
        return refined_hit(log_hit, lambda: self.log_miss)

    @property
    def log_atom(self) -> Any:
        atoms = [part.log_atom for part in self._parts]
        return _telescoped(atoms, [log_complement(atom) for atom in atoms])

    @property
    def log_miss(self) -> Any:
        return sum(self._log_misses)

    @property
    def time_scale(self) -> Any:
        return reduce(np.minimum, (part.time_scale for part in self._parts))

    @property
    def tail_index(self) -> Any:
        """The sum of the indices of the parts that surely arrive; without any, the least index."""
        certain = sum(np.where(part.may_miss, 0.0, part.tail_index) for part in self._parts)
        heaviest = reduce(np.minimum, (part.tail_index for part in self._parts))
        return np.where(np.greater(certain, 0), certain, heaviest)

    @property
    def fits_a_table(self) -> bool:
        return all(part.fits_a_table for part in self._parts)

    def landmarks(self, end: float) -> list[Any]:
        return [time for part in dict.fromkeys(self._parts) for time in landmarks(part, end)]

    def _survivals(self, t: Floats) -> list[Floats]:
        return self._each(lambda part: part.logsf(t))

    def logsf(self, t: Floats) -> Floats:
        return np.sum(self._survivals(t), axis=0)

    def loghazard(self, t: Floats) -> Floats:
        return log_sum(self._each(lambda part: part.loghazard(t)))

    def logpdf(self, t: Floats) -> Floats:
        survivals = self._survivals(t)
        return _telescoped(self._each(lambda part: part.logpdf(t)), survivals, survivals)

    def _sum_of_arrivals(self, t: Floats) -> Floats:
        return _telescoped(self._each(lambda part: part.logcdf(t)), self._survivals(t))

    def logcdf(self, t: Floats) -> Floats:
        return refined(self, t, Minimum._sum_of_arrivals, Minimum.logsf)

    def logtail(self, t: Floats) -> Floats:
        if np.all(self.log_miss == -np.inf):
            return self.logsf(t)
        tails = self._each(lambda part: part.logtail(t))
        return _telescoped(tails, self._log_misses, self._survivals(t))


def certain_end(law: Law) -> Any:
    """The time by which every path has arrived."""
    if np.all(law.t_max == np.inf):
        return np.inf
    return np.where(law.may_miss, np.inf, law.t_max)[()]
