"""The solver that users get: the linear one where it can vouch for an answer, and else another.

The choice is made for each time, from the model and that time alone.
"""

from __future__ import annotations

import itertools
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._core.tolerance import Tolerance
from ..._numerics.arrays import Floats, Indices
from ..._utils.lazy import lazy
from .galerkin._solution import Quantity
from .galerkin.neighbour import NeighbourSolver, find_sources
from .galerkin.outlook import Outlook
from .galerkin.pair import Pair, Paths, difference
from .galerkin.periods import PeriodSolver
from .galerkin.solver import GalerkinSolver
from .protocol import Solver
from .results import Checkpoint, Outcomes, Rule, SolverStatistics, SurvivorDensity

# One of a solver's functions of time, as a function of the solver and of the indices of the times.
Question = Callable[[Solver, Any], Floats]


class HybridSolver:
    """A `Solver` that asks `fallback()` for what the linear solver can't give to its `tolerance`.

    `log_condition` is as in `solver.build_solver`.
    """

    def __init__(
        self,
        paths: Paths,
        tolerance: Tolerance,
        log_condition: float,
        fallback: Callable[[], Solver],
    ) -> None:
        self.equation, self.tolerance = paths.equation, tolerance
        self._paths, self._log_condition, self._make_fallback = paths, log_condition, fallback
        self._lock = threading.RLock()

    @lazy
    def _fallback(self) -> Solver:
        return self._make_fallback()

    @lazy
    def _linear(self) -> GalerkinSolver | None:
        solver = GalerkinSolver(self._paths, self.tolerance, self._log_condition)
        return solver if solver.backbone else None

    @lazy
    def _outlook(self) -> Outlook | None:
        return Outlook(self._linear) if self._linear else None

    @lazy
    def _periods(self) -> PeriodSolver | None:
        with self._lock:
            return self._linear.periods if self._linear else None

    def _vouched(self, quantity: Quantity, sides: Outcomes, t: Floats, floor: Any) -> Floats:
        """The log of a quantity's sum over some sides; nan where the linear solver has none."""
        if (linear := self._linear) is None:
            return np.full(t.shape, np.nan)
        t = np.minimum(t, self.equation.calendar.horizon, dtype=float)
        with self._lock:
            parts = [linear.rough_estimate(quantity, side, t, floor) for side in sides]
            for logs, errors in parts if len(parts) > 1 else ():
                # A side need not be refined where another is known to outweigh it.
                floor = np.maximum(floor, np.where(errors < logs - 2, logs - 1, -np.inf))
            accurate = [
                linear.refine(quantity, s, t, rows, floor)
                for s, rows in zip(sides, parts, strict=True)
            ]
            for i, (side, rows) in enumerate(zip(sides, parts, strict=True)):
                if not accurate[i].all() and (late := rows[1] == np.inf).any() and self._periods:
                    floors = np.broadcast_to(floor, t.shape)[late]
                    check = partial(linear.promise.is_kept, quantity, t[late], floor=floors)
                    rows[:, late] = self._periods.estimate(quantity, side, t[late], check)
                    accurate[i] = linear.promise.is_kept(quantity, t, rows, floor)
        return _sum_of(parts, accurate)

    def _completed(self, logs: Floats, question: Question) -> Floats:
        """These logs, with the fallback's answer wherever one is nan."""
        if (missing := np.isnan(logs)).any():
            logs[missing] = question(self._fallback, missing)
        return logs

    def log_density(self, outcomes: Outcomes, t: Floats, floor: Any = -np.inf) -> Floats:
        logs = self._vouched(Quantity.DENSITY, outcomes, t, floor)
        logs[t > self.equation.calendar.horizon] = -np.inf
        return self._completed(
            logs, lambda solver, i: solver.log_density(outcomes, t[i], np.min(floor))
        )

    def sources(self, side: int, t: Floats, logs: Floats) -> list[tuple[Pair, Indices]]:
        """The pairs from which these log densities were read, with the indices of their times."""
        with self._lock:
            return find_sources(self._linear, side, t, logs) if self._linear else []

    def log_hazard(self, outcomes: Outcomes, t: Floats) -> Floats:
        survival = self._vouched(Quantity.SURVIVAL, (0,), t, -np.inf)
        logs = self._vouched(Quantity.DENSITY, outcomes, t, -np.inf) - survival
        # The difference of two huge logs has no digits.
        logs[survival < -1e7] = np.nan
        return self._completed(logs, lambda solver, i: solver.log_hazard(outcomes, t[i]))

    def log_survival(self, t: Floats, floor: Any = -np.inf) -> Floats:
        logs = np.minimum(self._vouched(Quantity.SURVIVAL, (0,), t, floor), 0.0)
        return self._completed(logs, lambda solver, i: solver.log_survival(t[i], np.min(floor)))

    def log_before(self, outcomes: Outcomes, t: Floats, floor: Any = -np.inf) -> Floats:
        if not outcomes:
            return np.full(t.shape, -np.inf)
        logs = np.minimum(self._vouched(Quantity.ARRIVED, outcomes, t, floor), 0.0)
        return self._completed(logs, lambda solver, i: solver.log_before(outcomes, t[i]))

    def _fallback_stop(self, stop: float) -> float:
        """The time of the fallback's first checkpoint from `stop` on."""
        return next(c.t for c in self._fallback.checkpoints() if c.ending or c.t >= stop)

    def log_between(self, outcomes: Outcomes, t: Floats, stop: float) -> Floats:
        logs = np.full(t.shape, np.nan)
        if (outlook := self._outlook) and (linear := self._linear):
            with self._lock:
                parts = [outlook.to_come(side, t, stop) for side in outcomes]
            logs = _sum_of(
                parts, [linear.promise.is_kept(Quantity.TO_COME, t, p, -np.inf) for p in parts]
            )
            if (missing := np.isnan(logs)).any() and self._periods:
                logs[missing] = self._between_by_periods(outcomes, t[missing], stop)
        return self._completed(
            logs, lambda solver, i: solver.log_between(outcomes, t[i], self._fallback_stop(stop))
        )

    def _between_by_periods(self, outcomes: Outcomes, t: Floats, stop: float) -> Floats:
        """`log_between` for a `stop` that the march doesn't reach; nan where it is not known."""
        linear, periods, end, parts = self._linear, self._periods, np.array([stop]), []
        assert linear is not None and periods is not None
        check = partial(linear.promise.is_kept, Quantity.TO_COME, t, floor=-np.inf)
        with self._lock:
            for side in outcomes:
                after, total = (
                    periods.estimate(quantity, side, end, lambda _: np.True_)
                    for quantity in (Quantity.TO_COME, Quantity.ARRIVED)
                )
                rows = difference(periods.estimate(Quantity.TO_COME, side, t, check), after)
                if (early := ~check(rows)).any():
                    arrived = linear.rough_estimate(Quantity.ARRIVED, side, t[early])
                    linear.refine(Quantity.ARRIVED, side, t[early], arrived, total[0])
                    rows[:, early] = difference(total, arrived)
                parts.append(rows)
        return _sum_of(parts, [check(rows) for rows in parts])

    def rule(self, outcomes: Outcomes, stop: float, rate: float = 0.0) -> Rule:
        with self._lock:
            found = self._outlook.rule(outcomes, stop, rate) if self._outlook else None
            if found is None and self._periods:
                found = self._periods.rule(outcomes, stop, rate)
        if found is None:
            return self._fallback.rule(outcomes, self._fallback_stop(stop), rate)
        with np.errstate(divide="ignore"):
            return Rule(found[0], np.log(np.abs(found[1])), np.sign(found[1]))

    def knots(self, stop: float) -> Floats:
        with self._lock:
            knots = self._outlook.knots(stop) if self._outlook else None
            if knots is None and self._periods:
                knots = self._periods.knots(stop)
        return self._fallback.knots(stop) if knots is None else knots

    def checkpoints(self) -> Iterator[Checkpoint]:
        last = None
        for stage in self._stages():
            is_first, start = last is None, last.t if last else 0.0
            for checkpoint in stage:
                if last is None or is_first:
                    yield (last := checkpoint)
                elif checkpoint.t > start or checkpoint.ending:
                    remaining = min(checkpoint.log_remaining, last.log_remaining)
                    yield (last := checkpoint._replace(log_remaining=remaining))
                if checkpoint.ending:
                    return

    def _stages(self) -> Iterator[Iterator[Checkpoint]]:
        """The checkpoints of each solver, which is made only once those before it have given up."""
        if outlook := self._outlook:
            yield self._locked(map(outlook.checkpoint, itertools.count()))
        if periods := self._periods:
            yield self._locked(periods.checkpoints())
        yield self._fallback.checkpoints()

    def _locked(self, checkpoints: Iterator[Checkpoint | None]) -> Iterator[Checkpoint]:
        """Those before the first that is None, each computed under the lock."""
        while True:
            with self._lock:
                checkpoint = next(checkpoints, None)
            if checkpoint is None:
                return
            yield checkpoint

    def survivors(self, in_tails: bool = True) -> SurvivorDensity | None:
        with self._lock:
            found = self._outlook.survivors() if self._outlook and not in_tails else None
        return found or self._fallback.survivors()

    def statistics(self) -> SolverStatistics:
        with self._lock:
            pairs = self._linear.backbone.family() if self._linear and self._linear.backbone else []
        solutions = [solution for pair in pairs for solution in (pair.fine, pair.coarse)]
        own = SolverStatistics(
            "linear", sum(s.steps for s in solutions), sum(s.tries for s in solutions)
        )
        if "_fallback" not in vars(self):
            return own
        other = self._fallback.statistics()
        name = f"linear and {other.solver}" if own.steps else other.solver
        return SolverStatistics(name, own.steps + other.steps, own.trials + other.trials)


class HybridNeighbour(HybridSolver):
    """The solver for a model close to that of `centre`, whose answers differ smoothly from its.

    `solver_of(paths)` makes a solver at the default tolerance. Where the centre's meshes don't
    serve, the difference is that of two such solvers.
    """

    def __init__(
        self, centre: HybridSolver, paths: Paths, solver_of: Callable[[Paths], Solver]
    ) -> None:
        super().__init__(paths, centre.tolerance, 0.0, lambda: solver_of(paths))
        self.centre, self._lock, self._solver_of = centre, centre._lock, solver_of

    def is_near(self) -> bool:
        """Whether the meshes that the centre has made so far suit this model."""
        with self._lock:
            return self._linear is not None and self._linear.is_near()

    def density_change(self, pair: Pair, side: int, t: Floats) -> Floats:
        """How much the log density of one of the centre's pairs differs here; or else nan."""
        assert self._linear is not None
        with self._lock:
            return self._linear.change(pair, Quantity.DENSITY, side, t)

    @lazy
    def _linear(self) -> NeighbourSolver | None:
        return NeighbourSolver(self.centre._linear, self._paths) if self.centre._linear else None

    @lazy
    def _outlook(self) -> None:
        return None

    @lazy
    def _periods(self) -> None:
        return None

    def _completed(self, logs: Floats, question: Question) -> Floats:
        if (missing := np.isnan(logs)).any():
            centre = self.centre
            if "_finest" not in vars(centre):
                vars(centre)["_finest"] = self._solver_of(centre._paths)
            own, other = (
                question(solver, missing) for solver in (self._fallback, vars(centre)["_finest"])
            )
            with np.errstate(invalid="ignore"):
                logs[missing] = np.where(
                    np.isfinite(other), question(centre, missing) + (own - other), own
                )
        return logs

    def checkpoints(self) -> Iterator[Checkpoint]:
        return self.centre.checkpoints()


def _sum_of(parts: list[Floats], accurate: list[np.ndarray]) -> Floats:
    """The log of the sum of some estimates; nan where any is not accurate."""
    logs = np.where(accurate[0], parts[0][0], np.nan)
    for part, is_accurate in zip(parts[1:], accurate[1:], strict=True):
        with np.errstate(invalid="ignore"):
            logs = np.logaddexp(logs, np.where(is_accurate, part[0], np.nan))
    return logs
