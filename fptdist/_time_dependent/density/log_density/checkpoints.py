"""How much can still arrive after each step of a march, for answers about all time."""

import math

from ...._utils.callables import fault
from ....exceptions import AccuracyError
from ...model import future
from ...model.repeats import first_period
from ..results import Checkpoint, Ending
from .endings import next_approach
from .march import MOST_WORK, March
from .window import probes

# An escape is looked for once the rate of arrivals in log t is this many e-folds above the share
# that may be neglected, since the search is slow and can't succeed much sooner.
_SEARCH_FROM = 4.0
# After the work of this many ordinary steps, about 4 s, an answer about all time must be in sight.
_PATIENCE = 1400
# An answer that will miss its tolerance anyway is worth the first of these numbers of steps, some
# ten periods. Whether it will take more is judged from the second on.
_WORTH_IF_INACCURATE, _JUDGED_FROM = 250, 50


class Checkpoints:
    """The checkpoints of one march: one for each of its steps, and each run of periods."""

    def __init__(self, march: March) -> None:
        self._march, self._found = march, list[Checkpoint]()
        self._counting = [k for k, end in enumerate(march.equation.ends) if end.counts]
        # No escape can be shown before this time. It is infinite once one has been shown.
        self._next_review = 0.0

    def checkpoint(self, index: int) -> Checkpoint:
        """The march is taken as far as that needs. It must not have ended sooner."""
        while len(self._found) <= index:
            self._found.append(self._after_step(len(self._found) + 1))
        return self._found[index]

    def _after_step(self, index: int) -> Checkpoint:
        march = self._march
        while index == len(march.progress):
            march.advance()
        now, t = march.progress[index], march.progress[index].state.t
        if now.work > _PATIENCE and not index % 50 and not self._is_end_in_sight(index):
            raise future.unknown_future(march.equation.t0 + t)
        if now.state.age == 0:
            self._refuse_long_inaccuracy(index)
        ending = march.ending if index == len(march.progress) - 1 else None
        remaining = now.log_survival
        if ending in (Ending.ESCAPED, Ending.DEADLINE):
            escaped, remaining = True, -math.inf
        elif escaped := self._has_escaped(index):
            # The escape has bounded all later arrivals by a negligible share of the earlier ones.
            # For a far tail, the latest rates say how much smaller still they have become.
            recent = march.progress[max(index - 2, 0) : index + 1]
            remaining = min(remaining, max(step.log_rates.max() for step in recent))
        if self._found:
            remaining = min(remaining, self._found[-1].log_remaining)
        error = march.progress[index - 1].error
        return Checkpoint(
            t, now.log_survival, now.log_arrived, remaining, escaped, ending, now.periods, error
        )

    def _has_escaped(self, index: int) -> bool:
        """Whether the functions show, by this step, that later arrivals are negligible."""
        march = self._march
        now, negligible = march.progress[index], march.thresholds.log_escape
        rate, arrived = now.log_rates[self._counting].max(), now.log_arrived[self._counting].max()
        # While the survivors are dying out, a low rate is no sign of an escape.
        has_faded = rate < min(arrived + negligible + _SEARCH_FROM, now.log_survival - 3)
        if has_faded and self._next_review < now.state.t:
            # The window says nothing of a share of the survivors that is deeper than it.
            log_risk = max(arrived - now.log_survival + negligible, 16 - march.first_depth)
            self._next_review = 1.2 * next_approach(march.equation, now.state, min(log_risk, -1.0))
        return self._next_review == math.inf

    def _refuse_long_inaccuracy(self, index: int) -> None:
        """Raise if the cdf has missed its tolerance, at breaks that many more periods will repeat.

        Steps are dear where that happens, and the survival falls about evenly with their number.
        """
        march, equation, now = self._march, self._march.equation, self._march.progress[index]
        if (
            index > _JUDGED_FROM
            and index * march.thresholds.log_escape < _WORTH_IF_INACCURATE * now.log_survival
            and march.history.error_in_cdf(now.state.t)
            and first_period(equation, probes(equation, now.state.motion, now.state.t))
        ):
            raise fault(
                AccuracyError(
                    "each period has a jump too abrupt to follow for long, as where the noise "
                    "stops; keep sigma above 1% of its greatest value, or set a deadline with "
                    "ConditionedFPT"
                )
            )

    def _is_end_in_sight(self, index: int) -> bool:
        """Whether arrivals, if they go on as of late, will die out before the march gives up.

        This guess from the past only decides how soon to refuse. It enters no answer.
        """
        progress = self._march.progress
        before, now = (
            max(step.log_rates.max() for step in progress[i - index // 10 : i])
            for i in (index * 3 // 4, index)
        )
        fall = progress[index].log_arrived.max() + self._march.thresholds.log_escape - now
        # The steps that are left, as a multiple of those between the two rates.
        left = (MOST_WORK - min(progress[index].work, index)) / (index / 4)
        # A rate that soars is on its way to taking every path.
        return bool(now > before + 10 or (now - before) * left < fall)
