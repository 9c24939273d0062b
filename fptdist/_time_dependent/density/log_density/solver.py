"""The log-density solver's answers to the questions of the `Solver` protocol."""

from __future__ import annotations

import bisect
import itertools
import math
import threading
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from ...._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from ...._numerics.arrays import EPS, Floats
from ...._utils.callables import is_fault
from ...._utils.warning import warn
from ...model.equation import Equation
from ..results import (
    Checkpoint,
    Ending,
    Outcomes,
    Rule,
    SolverStatistics,
    SurvivorDensity,
    warn_of_density,
)
from .checkpoints import Checkpoints
from .endings import power_tail
from .history import Progress
from .march import March
from .recentred import Recentred, origin_for
from .thresholds import BOUND_SLACK, Thresholds

P = ParamSpec("P")
T = TypeVar("T")

# A share of the paths that no promised digit of any tail can show.
_LOG_NEGLIGIBLE = math.log(DEFAULT_TOLERANCE.least_probability * DEFAULT_TOLERANCE.relative)


def _exclusive(
    method: Callable[Concatenate[LogDensitySolver, P], T],
) -> Callable[Concatenate[LogDensitySolver, P], T]:
    """Run a method under the lock. If it is interrupted, the march starts afresh next time.

    A fault of the model is no interruption: it leaves the march whole, for earlier times.
    """

    @wraps(method)
    def guarded(self: LogDensitySolver, /, *arguments: P.args, **options: P.kwargs) -> T:
        with self._lock:
            if not self._is_whole:
                self._begin()
            self._is_whole = False
            try:
                result = method(self, *arguments, **options)
            except Exception as error:
                self._is_whole = is_fault(error)
                raise
            self._is_whole = True
            return result

    return guarded


class LogDensitySolver:
    """A `Solver` that marches the log of the density. The protocol documents its methods."""

    def __init__(self, equation: Equation, tolerance: Tolerance, log_condition: float) -> None:
        self.equation, self.tolerance = equation, tolerance
        self._log_condition = log_condition
        self._lock, self._is_whole = threading.RLock(), False

    def _begin(self) -> None:
        thresholds = Thresholds.of(self.tolerance)
        self._origin = origin_for(self.equation)
        equation = Recentred(self.equation, self._origin) if self._origin else self.equation
        self._march = March(equation, thresholds, thresholds.depth - self._log_condition)
        self._checkpoints = Checkpoints(self._march)

    def _march_to(self, t: Floats | float) -> March:
        self._march.advance_to(float(np.max(t, initial=0.0)))
        return self._march

    @_exclusive
    def log_density(self, outcomes: Outcomes, t: Floats, floor: Any = -np.inf) -> Floats:
        # The survivors may be too few to show, even if all of them arrive within one float of time.
        least = np.min(floor, initial=np.inf)
        last = self._time_of_few_survivors(
            t, lambda now: least + math.log(EPS * now.state.t or EPS)
        )
        is_over, t = t > last, np.minimum(t, last)
        history = self._march_to(t).history
        logs = np.where(is_over, -np.inf, history.log_hazard(outcomes, t) + self._log_survival(t))
        promised = t[logs + np.log(t) > self.tolerance.log_least]
        warn_of_density(history.error(outcomes, promised), self.tolerance)
        if self._march.ending is Ending.ESCAPED:
            is_lost = power_tail(self._march.progress[:-1], outcomes, t) > self.tolerance.log_least
            warn_of_density(1.0 * is_lost, self.tolerance)
        return np.where(t <= self.equation.calendar.horizon, logs, -np.inf)

    @_exclusive
    def log_hazard(self, outcomes: Outcomes, t: Floats) -> Floats:
        march = self._march_to(t)
        return np.where(t < march.t_max, march.history.log_hazard(outcomes, t), np.nan)

    def _log_survival(self, t: Floats) -> Floats:
        march = self._march_to(t)
        return np.where(t < march.t_max, march.history.log_survival(t), -np.inf)

    def _time_of_few_survivors(self, t: Floats, log_whole: Callable[[Progress], float]) -> float:
        """When the survivors become negligible beside a probability; inf if not by these times.

        The last survivors of a quick absorption take most of the steps, and no cdf needs them.
        """

        def are_few(now: Progress) -> bool:
            return now.log_survival < log_whole(now) + self._log_condition + _LOG_NEGLIGIBLE

        self._march.advance_to(float(t.max(initial=0.0)), are_few)
        progress = self._march.progress
        index = bisect.bisect_left(progress, True, key=are_few)
        return progress[index].state.t if index < len(progress) else math.inf

    @_exclusive
    def log_survival(self, t: Floats, floor: Any = -np.inf) -> Floats:
        last = self._time_of_few_survivors(t, lambda _: np.min(floor))
        logs = np.where(t > last, -np.inf, self._log_survival(np.minimum(t, last)))
        latest = t.max(initial=0.0, where=logs > np.maximum(floor, self.tolerance.log_least))
        progress = self._march.progress
        error = progress[bisect.bisect_left(progress, latest, 1, key=lambda p: p.state.t) - 1].error
        if error > BOUND_SLACK * self.tolerance.relative:
            warn(f"the sf is good only to about a relative {error:.0e} at some of these times")
        return logs

    @_exclusive
    def log_before(self, outcomes: Outcomes, t: Floats, floor: Any = -np.inf) -> Floats:
        last = self._time_of_few_survivors(t, lambda now: now.log_arrived[list(outcomes)].max())
        t = np.minimum(t, last)
        if error := self._march.history.error_in_cdf(float(t.max(initial=0.0))):
            warn(f"the cdf is good only to about {error:.0e} at some of these times")
        return self._march.history.log_before(outcomes, t)

    @_exclusive
    def log_between(self, outcomes: Outcomes, t: Floats, stop: float) -> Floats:
        return self._march_to(stop).history.log_between(outcomes, t, stop)

    @_exclusive
    def rule(self, outcomes: Outcomes, stop: float, rate: float = 0.0) -> Rule:
        times, logs = self._march_to(stop).history.rule(outcomes, stop, rate)
        return Rule(times, logs, np.ones(len(times)))

    @_exclusive
    def knots(self, stop: float) -> Floats:
        return self._march_to(stop).history.knots(stop)

    def checkpoints(self) -> Iterator[Checkpoint]:
        for index in itertools.count():
            yield (checkpoint := self._checkpoint(index))
            if checkpoint.ending:
                return

    @_exclusive
    def _checkpoint(self, index: int) -> Checkpoint:
        return self._checkpoints.checkpoint(index)

    @_exclusive
    def survivors(self, in_tails: bool = True) -> SurvivorDensity | None:
        march = self._march
        march.follows_escaped_paths = True
        march.advance_to(self.equation.calendar.horizon)
        if march.ending is not Ending.DEADLINE:
            return None
        profile, origin, at_end = march.state.profile, self._origin, (0.0, 0)
        for side, end in enumerate(self.equation.ends):
            if end.reflects and end.growth and profile.attached[side]:
                upwards, share = (profile if side else profile.mirrored()).beyond_cut(end.growth)
                profile, at_end = upwards if side else upwards.mirrored(), (share, side)
                break
        edges = profile.edges + origin
        return SurvivorDensity(edges, lambda y: profile.log_density(y - origin), *at_end)

    @_exclusive
    def statistics(self) -> SolverStatistics:
        return SolverStatistics("log density", len(self._march.progress) - 1, self._march.trials)
