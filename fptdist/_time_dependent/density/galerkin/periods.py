"""Late times and sums over all time, for functions that repeat from the start.

Two period maps check each other, and give estimates in the form that `solver.py` describes. The
first few periods are too rough for them, but sums that include those periods are not.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...._core.tolerance import Tolerance
from ...._numerics.arrays import EPS, Floats, log_complement
from ...._utils.callables import suppress_faults
from ...._utils.lazy import lazy
from ...model.equation import Equation
from ...model.probes import END_OF_TIME
from ...model.repeats import Repeats, first_period
from ..results import LOG_EXTINCT, Checkpoint, Ending, Outcomes, warn_of_density
from ._solution import Quantity
from .pair import checked_rule
from .period_map import PeriodMap
from .period_mesh import FarEnd, PeriodMesh, period_mesh

# The degree and the least number of steps of each map that is tried. Each checks the next.
_RESOLUTIONS = (11, 8), (13, 11), (15, 17), (18, 26)
# Finer maps are not tried for a cdf that misses its tolerance by this factor.
_HOPELESS = 1e5
# Two maps must agree from this many periods on, at these shares of a period.
_FIRST_PERIODS, _PHASES = 16, (np.arange(12) + 0.4) / 12
# Densities are compared at these shares of a period from a time, lest they cross there by chance.
_NEARBY = np.array([[0.0], [-0.011], [0.017]])
# Times are taken in blocks that bound the memory.
_BLOCK = 4096
# A quadrature is offered at most so many knots, which are this many to a period.
_MOST_KNOTS, _KNOTS_IN_A_PERIOD = 20_000, 4

# Whether each value of an estimate keeps the promise.
Check = Callable[[Floats], Any]


def period_solver(equation: Equation, tolerance: Tolerance, places: Floats) -> PeriodSolver | None:
    """The first pair of maps that agree; None if there is none, or no period near `places`."""
    if not (period := first_period(equation, places)):
        return None
    with suppress_faults():
        if not (mesh := period_mesh(equation, tolerance, period.length, places)):
            return None
        repeats, settled = Repeats(equation, period, mesh.places()), _FIRST_PERIODS * period.length
        if repeats.until(settled) < settled:
            return None
        coarsest = PeriodMap(mesh, *_RESOLUTIONS[0], shortened=True)
        solver, least = _paired(mesh, coarsest, 1, repeats, tolerance), _HOPELESS
        # An error that finer maps don't cut to a third is rounding.
        while solver and 1 < (excess := solver.excess_error()) < least:
            solver, least = solver.finer, excess / 3
        return solver if solver and excess <= 1 else None
    return None


def _paired(
    mesh: PeriodMesh, coarse: PeriodMap, rank: int, repeats: Repeats, tolerance: Tolerance
) -> PeriodSolver | None:
    """A map beside that of the resolution of this rank; None if either is of no use."""
    if rank == len(_RESOLUTIONS) or coarse.periods < 2 * _FIRST_PERIODS:
        return None
    # Every other map is shortened, so that each pair has two far edges.
    fine = PeriodMap(mesh, *_RESOLUTIONS[rank], shortened=rank % 2 == 0)
    if fine.periods < 2 * _FIRST_PERIODS:
        return None
    return PeriodSolver(mesh, (fine, coarse), rank, repeats, tolerance)


class PeriodSolver:
    """A fine map of this `rank`, and a coarse one. No two threads may use it at once."""

    def __init__(
        self,
        mesh: PeriodMesh,
        maps: tuple[PeriodMap, PeriodMap],
        rank: int,
        repeats: Repeats,
        tolerance: Tolerance,
    ) -> None:
        self._mesh, self._maps, self._rank = mesh, maps, rank
        self._repeats, self._tolerance = repeats, tolerance
        self._period, self._far_end = mesh.period, mesh.far_end
        self._sides = [side for side, end in enumerate(mesh.equation.ends) if end.absorbs]
        # After so many periods, the tail is continued by its asymptotic form.
        self._last = min(each.periods for each in maps)

    @lazy
    def finer(self) -> PeriodSolver | None:
        """The next pair, in which this one's fine map is the coarse one."""
        with suppress_faults():
            return _paired(
                self._mesh, self._maps[0], self._rank + 1, self._repeats, self._tolerance
            )
        return None

    def excess_error(self) -> float:
        """The largest error of the cdf at some late times, over what is allowed."""
        counts = _FIRST_PERIODS * 2.0 ** np.arange(math.log2(self._last / _FIRST_PERIODS) + 1)
        t, tolerance = self._period * (counts[:, None] + _PHASES).ravel(), self._tolerance
        rows = np.hstack([self._estimate(Quantity.ARRIVED, side, t) for side in self._sides])
        cdf, error = np.exp(rows.max(axis=1)).tolist()
        # Other times may be a few times worse.
        return 3 * float(error / min(tolerance.absolute, cdf * tolerance.relative + 1e-300))

    def estimate(self, quantity: Quantity, side: int, t: Floats, is_accurate: Check) -> Floats:
        """The estimate of a quantity; unknown where the functions have ceased to repeat.

        Finer maps are asked where `is_accurate` of it fails. `TO_COME` counts all later arrivals as
        if the functions repeated for ever.
        """
        rows = logs, errors = self._estimate(quantity, side, t)
        # Below the least probability, the fine map's smooth values are all that is promised.
        least = self._tolerance.log_least - np.log(t) * (quantity == Quantity.DENSITY)
        is_deep = (rows.max(axis=0) < least) & (logs > -np.inf)
        errors[is_deep] = np.minimum(errors, logs - 5)[is_deep]
        is_noise = errors > logs - 1
        errors[is_noise], logs[is_noise] = np.logaddexp(logs, errors)[is_noise], -np.inf
        is_known = t <= self._repeats.until(float(t.max(initial=0.0)))
        rows[:, ~is_known] = [[-np.inf], [np.inf]]
        failed = ~is_accurate(rows) & is_known & (t > _FIRST_PERIODS * self._period)
        if failed.any() and self.finer:
            finer = self.finer.estimate(
                quantity, side, t, lambda found: is_accurate(found) | ~failed
            )
            rows[:, failed] = finer[:, failed]
        if quantity == Quantity.DENSITY:
            doubts = self._repeats.period.error_of(
                lambda t: self._estimate(quantity, side, t)[0], t[is_known & (logs > least)]
            )
            warn_of_density(doubts, self._tolerance)
        return rows

    def _estimate(self, quantity: Quantity, side: int, t: Floats) -> Floats:
        """This pair's own estimate, as if the functions repeated for ever."""
        rows, order = np.empty((2, len(t))), np.argsort(t)
        phases = t % self._period
        with np.errstate(over="ignore"):
            counts = np.minimum(np.round((t - phases) / self._period), END_OF_TIME)
        for first in range(0, len(t), _BLOCK):
            chosen = order[first : first + _BLOCK]
            rows[:, chosen] = self._compared(quantity, side, counts[chosen], phases[chosen])
        late = counts > self._last
        stays = quantity == Quantity.SURVIVAL and self._far_end is FarEnd.ESCAPE
        if not late.any() or stays:
            return rows
        if self._far_end is not FarEnd.SPREAD:
            decay = 0.0 if quantity == Quantity.ARRIVED else self._decay()
            with np.errstate(over="ignore"):
                rows[:, late] -= np.minimum(decay * (counts[late] - self._last), 1e300)
        elif quantity == Quantity.ARRIVED:
            logs, errors = self._estimate(Quantity.SURVIVAL, 0, t[late])
            rows[:, late] = log_complement(logs), np.maximum(errors, math.log(EPS))
        else:
            # Without a net drift the survival falls as 1/√t, with a correction of the order 1/t.
            power = 1.5 if quantity == Quantity.DENSITY else 0.5
            rows[:, late] -= power * np.log(counts[late] / self._last)
        return rows

    def _decay(self) -> float:
        """The e-folds by which arrivals fall in one of the last periods that are followed."""
        counts = np.array([self._last // 2, self._last])
        left = self._maps[0].values(Quantity.TO_COME, self._sides[0], counts, np.zeros(2))
        return max(-float(np.diff(np.log(np.abs(left) + 1e-300))[0]), 1.0) / counts[0]

    def _compared(self, quantity: Quantity, side: int, counts: Floats, phases: Floats) -> Floats:
        """The estimate at these phases, after so many periods or the last that is followed."""
        if quantity == Quantity.TO_COME and self._far_end is FarEnd.SPREAD:
            quantity = Quantity.SURVIVAL
        shares = _NEARBY if quantity == Quantity.DENSITY else _NEARBY[:1]
        nearby = np.clip(phases + self._period * shares, 0, self._period)
        whole = np.minimum(counts, self._last).astype(np.int64)
        fine, coarse = (each.values(quantity, side, whole, nearby) for each in self._maps)
        errors = np.abs(fine - coarse).max(axis=0) + EPS * np.abs(fine[0]) + 1e-300
        with np.errstate(divide="ignore"):
            return np.log([np.maximum(fine[0], 0), errors])

    def checkpoints(self) -> Iterator[Checkpoint]:
        """One for each doubling of time, as far as the functions repeat."""
        return itertools.takewhile(lambda c: c.t <= self._repeats.until(c.t), self._checkpoints)

    @lazy
    def _checkpoints(self) -> list[Checkpoint]:
        most = math.log2(END_OF_TIME / max(self._period, 1))
        t = self._period * 2.0 ** np.arange(math.log2(_FIRST_PERIODS), most)
        survival = self._estimate(Quantity.SURVIVAL, 0, t)
        arrived = np.full((len(t), 2), -np.inf)
        for side in self._sides:
            arrived[:, side] = self._estimate(Quantity.ARRIVED, side, t)[0]
        # An escape holds only if the functions repeat for ever.
        escaped = self._far_end is FarEnd.ESCAPE and self._repeats.until(math.inf) == math.inf
        left = self._estimate(Quantity.TO_COME, self._sides[0], t) if escaped else survival
        remaining = np.minimum.accumulate(np.minimum(np.logaddexp(*left), 0.0))
        columns = zip(t.tolist(), survival[0].tolist(), arrived, remaining.tolist(), strict=True)
        found = [Checkpoint(*row, escaped, None, row[0] / self._period) for row in columns]
        del found[int(np.sum(remaining >= LOG_EXTINCT)) + 1 :]
        ending = Ending.ESCAPED if escaped else Ending.EXTINCT
        if found[-1].log_remaining >= LOG_EXTINCT:
            ending = Ending.OUTLASTS_FLOATS
        return [*found[:-1], found[-1]._replace(ending=ending)]

    def rule(self, outcomes: Outcomes, stop: float, rate: float) -> tuple[Floats, Floats] | None:
        """Times and signed weights, as in `Solver.rule`; None unless both maps agree."""
        last = self._last * self._period
        if self._repeats.until(stop) < stop or (self._far_end is FarEnd.SPREAD and stop > last):
            return None
        fine, coarse = (
            np.hstack([each.rule(side, stop) for side in outcomes]) for each in self._maps
        )
        found = checked_rule(fine, coarse, stop, rate, self._tolerance.absolute)
        return found or (self.finer.rule(outcomes, stop, rate) if self.finer else None)

    def knots(self, stop: float) -> Floats | None:
        """A few times in each period before `stop`, or in the first thousands of them."""
        if self._repeats.until(stop) < stop:
            return None
        phases = self._maps[1].phases[:-1]
        phases = phases[:: len(phases) // _KNOTS_IN_A_PERIOD]
        counts = np.arange(min(stop / self._period, _MOST_KNOTS / len(phases)))
        knots = (self._period * counts[:, None] + phases).ravel()
        return np.asarray(knots[(knots > 0) & (knots < stop)])
