"""The time of one racer, which is infinite unless it comes first.

The density is f(t)·S(t), with f the racer's own and S the survival function of its rivals. The cdf
and the tail integrate that in log t, from each time that is asked for to the next.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import numpy as np

from .._core.density.integrals import BESIDE_AN_ATOM
from .._core.density.law import Law
from .._numerics.arrays import EPS, Floats, Indices, Shape, log_complement
from ..exceptions import AccuracyError
from .composite_law import Demands, IntegratedLaw, landmark_table, landmarks, pick
from .log_quadrature import NODES, checked, log_integrals, nodes
from .minimum import certain_end

_SHORTEST, _LONGEST = 1e-305, 1e305


class Winner(IntegratedLaw):
    """The law of a win by the racer with the law `own`, before the first of its `rivals`.

    Both have this `shape` or none, and the rivals answer at any positive time.
    A law that was made for a `deadline` may stop there, so the quadrature is cut at it.
    An arrival at the time 0 loses to a rival's with the log-probability `log_tie_lost`.
    """

    def __init__(
        self,
        own: Law,
        rivals: Law,
        shape: Shape,
        deadline: Any,
        demands: Demands,
        log_tie_lost: Any,
    ) -> None:
        super().__init__(shape, np.minimum(own.t_max, certain_end(rivals)), demands)
        self._racer, self._rivals, self._deadline = own, rivals, deadline
        # The racer's atom, split as its density is by each function of the rivals.
        shares = {"logsf": log_complement(log_tie_lost), "logcdf": log_tie_lost}
        self._log_atoms = {name: own.log_atom + share for name, share in shares.items()}

    @property
    def log_atom(self) -> Any:
        return self._own(self._log_atoms["logsf"])

    @property
    def time_scale(self) -> Any:
        end = np.where(self.t_max > 0, self.t_max, np.inf)
        return np.minimum(self._own(self._racer.time_scale), end / 2)

    @property
    def tail_index(self) -> Any:
        rivals = np.where(self._rivals.may_miss, 0.0, self._rivals.tail_index)
        return self._own(self._racer.tail_index + rivals)

    @property
    def fits_a_table(self) -> bool:
        return self._racer.fits_a_table and self._rivals.fits_a_table

    def _landmarks(self, end: float) -> list[Any]:
        """The landmarks of all the sets of `_whole`."""
        times = [self._racer.t_max, self._deadline]
        for law in (self._racer, self._rivals):
            with suppress(AccuracyError):  # They may lie in a future that can't be told.
                times += landmarks(law, end)
        return times

    def landmarks(self, end: float) -> list[Any]:
        return [self._own(time) for time in self._landmarks(end)]

    def logpdf(self, t: Floats) -> Floats:
        sets = self._sets(t)
        return np.asarray(self._racer.take(sets).logpdf(t) + self._rivals.take(sets).logsf(t))

    def _log_integrand(self, t: Floats, sets: Indices, of_rivals: str) -> Floats:
        """The racer's log density, plus the rivals' function of this name: logsf or logcdf."""
        racer, rivals = self._racer.take(sets), getattr(self._rivals.take(sets), of_rivals)
        if not np.any(has_atom := racer.log_atom > -np.inf):
            return np.asarray(racer.logpdf(t) + rivals(t))
        # Beside an atom the density is 1/√t, which is continued to times that rounding blurs.
        resolved = np.maximum(t, has_atom * BESIDE_AN_ATOM * racer.time_scale)
        return np.asarray(racer.logpdf(resolved) + np.log(resolved / t) / 2 + rivals(t))

    def _integrate_all(self, of_rivals: str) -> Floats:
        count, ends = len(self._index), self._racer.t_max
        middle = np.broadcast_to(np.minimum(self._racer.time_scale, ends / 2), count)
        return np.logaddexp(*(self._beyond(middle, side, of_rivals) for side in (-1, 1)))

    def _find_log_hits(self) -> Any:
        return self._integrate_all("logsf")

    def _find_log_misses(self) -> Any:
        return np.logaddexp(self._racer.log_miss, self._integrate_all("logcdf"))

    def _integrate_cdf(self, t: Floats) -> Floats:
        return self._beyond(t, -1, "logsf")

    def _integrate_sf(self, t: Floats) -> Floats:
        """The racer has yet to arrive, or has arrived after a rival."""
        return np.logaddexp(self._racer.take(self._sets(t)).logsf(t), self._beyond(t, -1, "logcdf"))

    def _integrate_tail(self, t: Floats) -> Floats:
        return self._beyond(t, 1, "logsf")

    def _beyond(self, t: Floats, side: int, of_rivals: str) -> Floats:
        """The integral before each time, or with a `side` of 1 after it."""
        asked = self._sets(t)
        distinct, which = np.unique(asked, return_inverse=True)
        marks = self._landmarks(float(t.max(initial=0.0)) if side < 0 else math.inf)
        cuts = landmark_table([pick(time, distinct) for time in marks], len(distinct))
        innermost = np.full(len(distinct), np.inf)
        np.minimum.at(innermost, which, side * t)
        ends = np.broadcast_to(pick(self._racer.t_max, distinct), len(distinct))[:, None]
        rows, columns = np.nonzero(
            (side * cuts > innermost[:, None]) & (cuts > 0) & (cuts < np.inf) & (cuts <= ends)
        )
        sets, times = np.append(asked, distinct[rows]), np.append(t, cuts[rows, columns])
        # Within each set, from the far end inwards.
        order = np.lexsort((-side * times, sets))
        sets, times = sets[order], np.clip(times[order], _SHORTEST, _LONGEST)
        sums = _accumulate(self._between(times, sets, side, of_rivals), sets)
        sums = sums[np.argsort(order)[: len(t)]]
        return np.logaddexp(sums, pick(self._log_atoms[of_rivals], asked)) if side < 0 else sums

    def _between(self, times: Floats, sets: Indices, side: int, of_rivals: str) -> Floats:
        """The integral from each time to the one before it in its set, or else to the far end."""
        first = np.diff(sets, prepend=-1) != 0
        end = _SHORTEST if side < 0 else np.minimum(pick(self._racer.t_max, sets), _LONGEST)
        outer = np.where(first, end, np.roll(times, 1))
        low, high = np.sort([times, outer], axis=0)
        # The variable is log(t / times), and only a range without an end is left open.
        narrow = np.log1p(np.minimum(high - low, low) / low)
        span = np.where(high > 2 * low, np.log(high) - np.log(low), narrow)
        limits = np.sort(np.column_stack([0 * span, side * span]))
        edges = np.where(first[:, None], np.clip(limits, -1, 1), limits)
        # A jump at an end must be seen from within.
        margin = np.minimum(8 * EPS, span / 2)
        low, high = low * (1 + margin), high * (1 - margin)

        def integrand(gaps: Indices, left: Floats, right: Floats) -> Floats:
            half = np.exp(nodes(left, right) / 2)
            t = np.clip(times[gaps, None] * half * half, low[gaps, None], high[gaps, None])
            logs = self._log_integrand(t.ravel(), np.repeat(sets[gaps], NODES), of_rivals)
            return logs.reshape(t.shape) + np.log(t)

        logs, errors = log_integrals(integrand, edges, self._tolerance, limits, search=0.0)
        # A stretch matters only by its share of the sums that it goes into.
        # And rounding t blurs its ends, which nothing can mend.
        with np.errstate(invalid="ignore", divide="ignore"):
            errors = (errors - 64 * EPS / span) * np.exp(logs - _accumulate(logs, sets))
        return checked(logs, errors, self._tolerance, "the time of a race")


def _accumulate(logs: Floats, sets: Indices) -> Floats:
    """The running sums within each run of equal `sets`, by doubling."""
    sums, step = logs.copy(), 1
    while (same := sets[step:] == sets[:-step]).any():
        sums[step:] = np.logaddexp(sums[step:], np.where(same, sums[:-step], -np.inf))
        step *= 2
    return sums
