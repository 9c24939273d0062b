"""When a march may stop, and the hazards that stand for all time after its last step."""

import math
from collections.abc import Sequence

import numpy as np

from ...._numerics.arrays import Floats
from ...model import future
from ...model.equation import LOWER, UPPER, Equation
from ..results import Ending, Outcomes
from .clock import SHARES, Clock
from .first_state import State
from .history import LARGEST_FLOAT, Progress
from .periods import STEPS_PER_DOUBLING
from .stepper import Step
from .thresholds import Thresholds

# The last step before walls meet takes at least this many e-folds of the survivors, which is all of
# them to rounding.
_ALL_ARRIVE = 40.0
# Paths this many deviations from 0 have lost five digits of their place, so steps get short.
_FAR = 1e5
# A tail that falls faster than this power of t is taken to be exponential.
_LOW_POWER = 16.0


def next_approach(equation: Equation, state: State, log_risk: float) -> float:
    """A time before which the survivors can't be shown safe from the walls that count.

    It is infinite if a survivor's chance of ever arriving is below exp(`log_risk`).
    """
    for side in (LOWER, UPPER):
        if equation.ends[side].counts:
            nearest = state.profile.quantile_from_end(side, log_risk)
            if (
                time := future.next_approach(equation, side, state.t, nearest, log_risk)
            ) < math.inf:
                return time
    return math.inf


class Escape:
    """Whether the survivors of one march will never arrive. Only the functions can show that."""

    def __init__(self, equation: Equation, thresholds: Thresholds) -> None:
        self._equation, self._thresholds = equation, thresholds
        self._next_review = 0.0

    def is_shown(self, now: Progress) -> bool:
        """Whether later arrivals are negligible beside those so far."""
        log_risk = now.log_arrived.max() - now.log_survival + self._thresholds.log_escape
        return log_risk < 0 and next_approach(self._equation, now.state, log_risk) == math.inf

    def is_complete(self, progress: Sequence[Progress], log_risk: float) -> bool:
        """Whether every wall has left the window for good, so that even far tails are settled.

        The search is slow. So it is made only if steps have become costly while arrivals fall.
        """
        now, ends = progress[-1], self._equation.ends
        state = now.state
        near = any(on and end.counts for on, end in zip(state.profile.attached, ends, strict=True))
        if near or state.t < self._next_review or len(progress) <= 2 * STEPS_PER_DOUBLING:
            return False
        crowded = progress[-1 - STEPS_PER_DOUBLING].state.t > state.t / 2
        far = abs(state.motion.mean) > _FAR * state.motion.deviation
        falling = now.log_rates.max() < progress[-STEPS_PER_DOUBLING].log_rates.max()
        if not ((crowded or far) and falling):
            return False
        self._next_review = 1.5 * next_approach(self._equation, state, log_risk)
        return self._next_review == math.inf


def power_tail(progress: Sequence[Progress], outcomes: Outcomes, t: Floats) -> Floats:
    """The log of t times the density after the last step, if that fell as a low power; else −inf.

    An escape ends the steps once they have lost their digits, which may be within such a tail.
    """
    # The last steps may have stalled, so the power is read over the last decade.
    before = [now for now in progress if now.state.t < progress[-1].state.t / 10]
    ends = (before or progress[:1])[-1], progress[-1]
    earlier, last = (float(now.log_rates[list(outcomes)].max()) for now in ends)
    power = (earlier - last) / math.log(ends[1].state.t / ends[0].state.t)
    if not 0 < power < _LOW_POWER:
        return np.full(t.shape, -np.inf)
    folds = np.log(t) - math.log(ends[1].state.t)
    return np.where(folds > 0, last - power * folds, -np.inf)


def closing_step(ending: Ending, state: State, log_hazards: Floats, meeting: float) -> Step:
    """One last step to the end of the support, whose probability or length is negligible.

    `log_hazards` are those of each outcome at its start. Up to a `meeting` of the walls they grow
    as 1/(time left). After an escape their logs fall in proportion to time. Otherwise they stay.
    """
    t, logs = state.t, log_hazards[:, None] + np.zeros(len(SHARES))
    if ending is not Ending.WALLS_MEET:
        clock = Clock(t, min(LARGEST_FLOAT / 1e4, t * 1e290), t)
    elif t < (end := float(np.nextafter(meeting, 0))):
        clock = Clock(t, end, t - meeting)
        log_loss = np.logaddexp.reduce(log_hazards) + math.log((t - meeting) * clock.log_length)
        logs += max(math.log(_ALL_ARRIVE) - log_loss, 0.0) - clock.log_length * SHARES
    else:
        clock = Clock(t, 2 * t, t)
    if ending is Ending.ESCAPED:
        log_speed = np.log(clock.speed)
        growth = np.exp(SHARES * min(clock.log_length, 400))
        logs = np.minimum(logs + log_speed[0], -1) * growth - log_speed
    estimated = np.isfinite(log_hazards) & (ending is Ending.ESCAPED)
    return Step(clock, logs, tuple(estimated.tolist()), 0.0, state._replace(t=clock.end))
