"""Periods that need not be solved again.

Once the functions repeat, and the survivors are spread alike at the ends of successive periods,
each later period takes the same share of them: they are in the leading Floquet mode.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...model import future
from ...model.equation import Equation
from ...model.probes import END_OF_TIME
from ..results import LOG_EXTINCT
from .first_state import State
from .history import LARGEST_FLOAT, Record, RepeatedPeriod, SolvedSteps
from .thresholds import MARGIN, Thresholds
from .window import probes

# Steps that are this many to a doubling of time are held back by the functions, which may repeat.
STEPS_PER_DOUBLING = 8
# Repeats are checked, and added, up to this many times the time elapsed at once.
_LONGEST_RUN = 1e6
# A period's loss is resolved if it is this many e-folds above the least that the window covers.
_RESOLVED = 20.0


class _PeriodStart(NamedTuple):
    state: State
    first_record: int
    # The log of the integral of the hazards over the period before.
    log_loss: float


class Periods:
    """The search for a period during one march, and the repeats of the one that has settled."""

    def __init__(self, equation: Equation, thresholds: Thresholds) -> None:
        self._equation, self._thresholds = equation, thresholds
        self._period: future.Period | None = None
        self._starts: list[_PeriodStart] = []
        self._settled: SolvedSteps | None = None
        self._next_search = 0.0

    @property
    def next_end(self) -> float:
        """The time at which the present period ends, as a step must; inf if none is known."""
        return self._starts[-1].state.t + self._period.length if self._period else math.inf

    def search(self, state: State, records: Sequence[Record]) -> None:
        """Look for a period in the latter half of the time so far, if the steps hint at one."""
        equation, t = self._equation, state.t
        if t <= self._next_search or not state.age:
            return
        self._next_search = 1.4 * t
        recent = [r.clock.start for r in records[-400:] if r.clock.start > t / 2]
        if len(recent) < STEPS_PER_DOUBLING or t < equation.time_scale:
            return
        known = self._period
        self._period = found = future.find_period(
            equation, recent[0], t, probes(equation, state.motion, t)
        )
        if not (found and known and math.isclose(found.length, known.length, rel_tol=1e-9)):
            self._starts = [_PeriodStart(state, len(records), -math.inf)]

    def complete(self, state: State, records: Sequence[Record], depth: float) -> float:
        """Note that a period has ended, and return the e-folds by which the window must deepen.

        The period is compared with the one a quarter of the way back. If they agree, the part that
        is still to decay has fallen by another factor of 100 or so.
        """
        own = records[self._starts[-1].first_record :]
        log_loss = float(np.logaddexp.reduce([r.log_losses for r in own], axis=None))
        self._starts.append(_PeriodStart(state, len(records), log_loss))
        earlier = self._starts[max(len(self._starts) * 3 // 4 - 1, 1)]
        first, last, allowed = earlier.state.motion, state.motion, self._thresholds.settled
        misfit = abs(first.mean - last.mean) + abs(first.deviation - last.deviation)
        if earlier.state is state or not misfit < allowed * last.deviation:
            return 0.0
        shortfall = MARGIN + _RESOLVED - depth - log_loss
        if shortfall > 0 and depth < -LOG_EXTINCT:
            # All arrivals will come from this rare loss, so the window must take it in.
            self._starts = self._starts[-1:]
            return min(shortfall + 10, -LOG_EXTINCT - depth + 1)
        if shortfall > 0 or abs(log_loss - earlier.log_loss) < allowed:
            self._settled = SolvedSteps(own, self._thresholds)
        return 0.0

    def repeats(self, state: State, log_survival: float) -> RepeatedPeriod | None:
        """As many repeats from `state` on as the functions are seen to make, if there are any."""
        equation, period, steps, t = self._equation, self._period, self._settled, state.t
        if not (period and steps):
            return None
        if log_survival < LOG_EXTINCT or t > END_OF_TIME / 2:
            # What is left is 0 in floats, or arrives beyond them, whatever the functions do.
            return RepeatedPeriod(steps, period, t, LARGEST_FLOAT, log_survival)
        extinction = t + period.length * (2 - LOG_EXTINCT / max(steps.loss, 1e-300))
        stop = min(t * _LONGEST_RUN, END_OF_TIME, equation.calendar.horizon, extinction)
        places = probes(equation, state.motion, t)
        end = future.repeats_until(equation, steps.start, period, places, t, stop)
        is_last = end < stop or stop == equation.calendar.horizon
        # Beyond 1e15 periods, floats can't count them.
        if end < 1e15 * period.length:
            end = t + (end - t) // period.length * period.length
        if is_last or end <= t:
            self._settled = self._period = None
        return RepeatedPeriod(steps, period, t, end, log_survival) if end > t else None
