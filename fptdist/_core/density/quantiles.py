"""Quantiles of any law, by Newton's method within a bracket.

In u = log t, log(−log P) is nearly straight in both tails: −log cdf grows as 1/t on the left,
and −log sf as t on the right.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numerics.arrays import LARGEST_TIME, SMALLEST_TIME, Floats
from ..._utils.warning import muted
from ...exceptions import AccuracyError
from ._quantiles import advance
from .protocol import LawFunctions

# Of so many quantiles of one law, every so-manyth is found first, to bracket the others.
_MANY, _STRIDE = 512, 8


def solve(
    law: LawFunctions, log_p: Floats, from_above: NDArray[np.bool_], starts: Floats | None = None
) -> Floats:
    """The quantiles that `Law.quantile` defines, searched from `starts` or from the time scale."""
    times = np.empty(log_p.shape)
    for side in (False, True):
        chosen = np.flatnonzero(from_above == side)
        if chosen.size:
            with np.errstate(all="ignore"):
                own = law.take(chosen)
                start = own.time_scale if starts is None else starts[chosen]
                times[chosen] = _solve_side(own, log_p[chosen], side, start)
    return times


def _solve_side(law: LawFunctions, log_p: Floats, from_above: bool, start: Any) -> Floats:
    times = np.empty(log_p.shape)
    active: Any = np.arange(log_p.size)
    searches, end = np.empty((5, log_p.size)), np.minimum(law.t_max, LARGEST_TIME)
    for row, first in enumerate((np.minimum(start, 0.9 * end), SMALLEST_TIME, end, np.inf, log_p)):
        searches[row] = first
    if log_p.size >= _MANY and not (law.shape or np.ndim(start)):
        _bracket(law, from_above, searches)
    for iteration in range(300):
        t = searches[0].copy()
        log_mass = law.logtail(t) if from_above else law.logcdf(t)
        with muted():  # The density only guides the search.
            log_density = law.logpdf(t)
        # Steps start small: some laws are extended on demand, at a cost.
        sign, reach = 1.0 if from_above else -1.0, min(1.5**iteration, 100.0)
        log_hit = np.array(law.log_hit, dtype=np.float64, ndmin=1)
        ended = advance(searches, log_hit, log_mass, log_density, sign, reach)
        if count := np.count_nonzero(ended):
            times[active[ended]] = searches[0, ended]
            if count == len(t):
                return np.where(times > 0.5 * LARGEST_TIME, np.inf, times)
            keep = np.flatnonzero(~ended)
            law, active, searches = law.take(keep), active[keep], searches[:, keep]
    raise AccuracyError(
        f"the search for the quantile of probability {np.exp(searches[4, 0])} failed"
    )


def _bracket(law: LawFunctions, from_above: bool, searches: Floats) -> None:
    """Start each search between two quantiles that are found first.

    A density that oscillates defeats Newton's method until the bracket is about one period wide.
    """
    log_p, ranked = searches[4], np.unique(searches[4])
    marks = np.append(ranked[:-1:_STRIDE], ranked[-1])
    known = _solve_side(law, marks, from_above, searches[0, 0])
    after = np.searchsorted(marks, log_p)
    low, high = np.sort(known[np.clip([after - 1, after], 0, len(marks) - 1)], axis=0)
    inside = (low > SMALLEST_TIME) & (low < high) & (high < searches[2] / 2)
    found = np.interp(log_p, marks, known), low * (1 - 1e-9), high * (1 + 1e-9)
    np.copyto(searches[:3], found, where=inside)
