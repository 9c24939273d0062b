"""The solution as far as it has been asked for: steps, runs of periods, and an ending.

The sequence of steps is fixed by the model, so no result depends on what was asked before.
"""

import math
from collections.abc import Callable

import numpy as np

from ...._utils.callables import is_fault
from ...model import future
from ...model.equation import Equation
from ...model.probes import END_OF_TIME
from ...model.scan import Scan
from ..results import LOG_EXTINCT, Ending
from .endings import Escape, closing_step, next_approach
from .first_state import State, first_state
from .history import LARGEST_FLOAT, History, Progress, Record, RepeatedPeriod
from .periods import Periods
from .stepper import Step, Stepper
from .thresholds import MARGIN, Thresholds

# Work is counted in ordinary steps, of about 3 ms, less an allowance for each break of the
# functions. The march gives up once both that and the number of its steps are above this.
MOST_WORK, _WORK_FOR_A_BREAK = 20_000, 100
# It has stalled if this much work has not added this share to the time. Without noise no layer is
# on its way to becoming smooth, so less work shows it.
_STALLED_WORK, _STALLED_WORK_IN_SILENCE, _STALLED_SHARE = 1500, 300, 1e-3
# Once no survivor is left in floats, the logs are followed for this many steps more.
_AFTER_EXTINCTION = 200
# The scan stops this share of the time short of the place where a function ends.
_SAME_TIME = 1e-11
# A step whose error is this many times the tolerance may have lost its hazard in rounding.
_NO_DIGITS = 30.0


class March:
    """Steps from the start, with level sets at `depth`.

    It is not safe to interrupt or share: its owner holds a lock, and drops it if interrupted.
    """

    def __init__(self, equation: Equation, thresholds: Thresholds, depth: float) -> None:
        self.equation, self.thresholds = equation, thresholds
        self.first_depth = self._depth = depth
        state, nothing = first_state(equation, depth), np.full(len(equation.ends), -np.inf)
        self._scan = Scan(equation, state.t)
        self._stepper = Stepper(equation, self._scan, thresholds)
        self._periods, self._escape = Periods(equation, thresholds), Escape(equation, thresholds)
        self.history = History(state.t, thresholds)
        self.progress = [Progress(state, 0.0, nothing, nothing, 0, 0.0)]
        self.ending: Ending | None = None
        # Whether to go on after an escape, because the places of the paths are wanted.
        self.follows_escaped_paths = False
        self._steps_since_extinction = 0
        # The latest step that added a notable share to the time.
        self._milestone = self.progress[0]

    @property
    def state(self) -> State:
        return self.progress[-1].state

    @property
    def t_max(self) -> float:
        """The end of the support, if the march has come to it; else inf."""
        return self._scan.meeting if self.ending is Ending.WALLS_MEET else math.inf

    @property
    def trials(self) -> int:
        return self._stepper.trials

    def advance_to(self, t: float, is_enough: Callable[[Progress], bool] = lambda _: False) -> None:
        """March until t is passed, or the progress is enough, or the march has ended."""
        while not self.ending and (
            (self.state.t < t and not is_enough(self.progress[-1])) or len(self.progress) < 2
        ):
            try:
                self.advance()
            except Exception as error:
                # A table may end at the very time that is asked for.
                if is_fault(error) and self.state.t >= (1 - _SAME_TIME) * t > 0:
                    return
                raise

    def advance(self) -> None:
        """Add a step, or a run of periods, or the closing step."""
        now = self.progress[-1]
        if repeats := self._periods.repeats(now.state, now.log_survival):
            self._append_repeats(repeats)
        elif ending := self._early_ending() or self._step():
            self._close(ending)
        if not self.ending and self.state.t >= self.equation.calendar.horizon:
            self.ending = Ending.DEADLINE

    def _depth_at(self, t: float) -> float:
        """The depth of the level sets. It grows as log t, since a tiny hazard adds up over time."""
        scale = self.equation.motion_time
        return self._depth + math.log(t + scale) - math.log(scale)

    def _step(self) -> Ending | None:
        """Add a step; or else return the reason why there can be none."""
        now, limit = self.progress[-1], self._periods.next_end
        depth = self._depth_at(now.state.t)
        try:
            self._require_progress(now)
            step = self._stepper.step(now.state, limit, depth, math.exp(now.log_survival))
        except Exception as error:
            # A fault that no path meets does no harm.
            if is_fault(error) and now.log_survival < LOG_EXTINCT:
                return self._extinction()
            raise
        if step is None:
            return self._forced_ending()
        self._append(step)
        state, records = step.state, self.history.records
        if state.t == limit:
            self._depth += self._periods.complete(state, records, self._depth_at(state.t))
        else:
            self._periods.search(state, records)
        return None

    def _require_progress(self, now: Progress) -> None:
        """Raise if the march has used up its work, or has stalled."""
        if min(now.work, len(self.progress)) > MOST_WORK:
            raise future.unknown_future(self.equation.t0 + now.state.t)
        allowed = _STALLED_WORK_IN_SILENCE if self._stepper.pauses.is_silent else _STALLED_WORK
        if now.state.t > (1 + _STALLED_SHARE) * self._milestone.state.t:
            self._milestone = now
        elif now.work > self._milestone.work + allowed:
            raise self._stepper.too_fast(now.state.t)

    def _append(self, step: Step) -> None:
        before = self.progress[-1]
        self.history.append(record := Record.of(step, before.log_survival))
        arrived = before.log_survival + np.minimum(record.log_losses, 0)
        log_survival = max(before.log_survival - record.loss, -1e300)
        # Breaks that repeat never end, so they earn no allowance.
        is_excused = not step.state.age and self._periods.next_end == math.inf
        after = Progress(
            step.state,
            log_survival,
            np.logaddexp(before.log_arrived, arrived),
            log_survival + (step.log_hazards + np.log(step.clock.times)).max(axis=1),
            before.work + step.work - _WORK_FOR_A_BREAK * is_excused,
            before.periods,
            before.error + step.error * min(record.loss, max(before.log_survival - LOG_EXTINCT, 0)),
        )
        self.progress.append(after)

    def _append_repeats(self, repeats: RepeatedPeriod) -> None:
        before, log_survival = self.progress[-1], repeats.log_survival_at_end
        self.history.append_repeats(repeats)
        end = np.array([min(repeats.end, LARGEST_FLOAT / 2)])
        arrived = [repeats.log_before(k, end)[0] for k in range(len(before.log_arrived))]
        stretch = math.log(repeats.end) - math.log(repeats.start)
        after = Progress(
            before.state._replace(t=repeats.end, latest_break=0.0),
            log_survival,
            np.logaddexp(before.log_arrived, arrived),
            before.log_rates + (log_survival - before.log_survival) + stretch,
            before.work,
            before.periods + repeats.periods_that_matter(),
            before.error,
        )
        self.progress.append(after)
        self._scan.restart(repeats.end)
        if repeats.end == LARGEST_FLOAT:
            is_extinct = before.log_survival < LOG_EXTINCT
            self.ending = Ending.EXTINCT if is_extinct else Ending.OUTLASTS_FLOATS

    def _extinction(self) -> Ending:
        return Ending.WALLS_MEET if self._scan.meeting < math.inf else Ending.EXTINCT

    def _early_ending(self) -> Ending | None:
        """A reason to stop although further steps could be taken."""
        now, records = self.progress[-1], self.history.records
        if now.log_survival < LOG_EXTINCT:
            self._steps_since_extinction += 1
            is_over = self._steps_since_extinction > _AFTER_EXTINCTION or now.log_survival < -1e100
            return self._extinction() if is_over else None
        if self.follows_escaped_paths or not records:
            return None
        is_noise = records[-1].error >= _NO_DIGITS * self.thresholds.relative
        if self._escape.is_complete(self.progress, MARGIN - self._depth) or (
            is_noise and self._escape.is_shown(now)
        ):
            return Ending.ESCAPED
        return None

    def _forced_ending(self) -> Ending:
        """The ending where the functions can be followed no further. Raises if none is known."""
        now, scan = self.progress[-1], self._scan
        t = now.state.t
        if scan.meeting < 1.001 * t or now.log_survival < LOG_EXTINCT:
            return self._extinction()
        if t >= END_OF_TIME:
            # Survivors arrive in the end, unless the functions show that the chance of a typical
            # one dies away over the latter half of the range of floats.
            halfway = math.sqrt(t) * math.sqrt(self.progress[0].state.t)
            midway = next(p for p in reversed(self.progress) if p.state.t <= halfway)
            escapes = next_approach(self.equation, midway.state, -1.0) == math.inf
            return Ending.ESCAPED if escapes else Ending.OUTLASTS_FLOATS
        # An escape is judged from a little earlier, where the functions still have values ahead.
        earlier = next((p for p in reversed(self.progress) if p.state.t < 0.9 * t), now)
        if future.is_end_of_functions(scan.deferred_error) and self._escape.is_shown(earlier):
            return Ending.ESCAPED
        raise scan.deferred_error or future.unknown_future(self.equation.t0 + t)

    def _close(self, ending: Ending) -> None:
        before, outcomes = self.progress[-1], range(len(self.equation.ends))
        t = np.array([before.state.t])
        hazards = np.concatenate([self.history.log_hazard((k,), t) for k in outcomes])
        self._append(closing_step(ending, before.state, hazards, self._scan.meeting))
        if ending is Ending.ESCAPED:
            self.progress[-1] = self.progress[-1]._replace(log_survival=before.log_survival)
        self.ending = ending
