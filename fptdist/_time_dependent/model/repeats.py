"""A period that the functions keep from the very start, and how long they are seen to keep it."""

import math

from ..._numerics.arrays import Floats
from ..._utils.callables import suppress_faults
from .equation import Equation
from .future import Period, find_period, repeats_until
from .probes import END_OF_TIME

# Spans of these many time scales are searched. One must hold from 2 to about 300 periods.
_SPANS = [16.0**k for k in range(1, 8)]
# Functions are read this many times as far at once.
_STRIDE = 50.0


def first_period(equation: Equation, places: Floats) -> Period | None:
    """The period with which the functions begin, near these places.

    It is None if none is found, and under a deadline, after which no function may be read.
    """
    if equation.calendar.horizon < math.inf:
        return None
    with suppress_faults():
        for stop in (span * equation.time_scale for span in _SPANS):
            if period := find_period(equation, 0.0, stop, places):
                return period
    return None


class Repeats:
    """The functions near `places`, read only as far as someone needs them to repeat."""

    def __init__(self, equation: Equation, period: Period, places: Floats) -> None:
        self._equation, self.period, self._places = equation, period, places
        # How far they have been seen to repeat, and whether that is all.
        self._seen = 0.0, False

    def until(self, t: float) -> float:
        """A time up to which they repeat. It is less than t only if they stop doing so by then."""
        equation, (seen, is_over) = self._equation, self._seen
        while seen < t and not is_over:
            equation.verify()
            stop = min(_STRIDE * max(seen, self.period.length), END_OF_TIME)
            seen = repeats_until(equation, 0.0, self.period, self._places, seen, stop)
            self._seen = seen, is_over = math.inf if seen == END_OF_TIME else seen, seen < stop
        return seen
