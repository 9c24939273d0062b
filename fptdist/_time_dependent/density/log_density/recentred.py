"""An equation whose coordinate is measured from its start.

The solver needs places to some eight digits of the paths' spread. A start that is 1e-13 from a wall
at 1 leaves three, but its distance from that wall is exact.
"""

from functools import partial

from ...._numerics.arrays import ArrayFunction, Floats
from ...model.equation import Equation, Signal, Times

# A start is moved to 0 if the gap is less than this share of it. The first deviation is 3e-4 gaps.
_CLOSE = 1e-5


def origin_for(equation: Equation) -> float:
    """The place from which the solver should measure Y."""
    return equation.start if equation.gap < _CLOSE * abs(equation.start) else 0.0


class Recentred(Equation):
    """The equation `inner`, with its coordinate measured from `origin`."""

    def __init__(self, inner: Equation, origin: float) -> None:
        self._inner, self._origin = inner, origin
        lower, upper = (
            end._replace(
                wall=end.wall and partial(self._moved, end.wall),
                cut=end.cut and partial(self._moved, end.cut),
            )
            for end in inner.ends
        )
        super().__init__(inner.start - origin, (lower, upper), inner.calendar)
        self.names, self.t0 = inner.names, inner.t0
        self.varies_in_space, self.depends_on_both = inner.varies_in_space, inner.depends_on_both
        self.time_scale, self.motion_time = inner.time_scale, inner.motion_time

    def _moved(self, place: ArrayFunction, t: Floats) -> Floats:
        return place(t) - self._origin

    def coefficients(self, y: Floats, times: Times) -> tuple[Floats, Floats]:
        return self._inner.coefficients(y + self._origin, times)

    def signal_parts(self, y: Floats, t: Floats) -> list[Signal]:
        return self._inner.signal_parts(y + self._origin, t)

    def repeating_signals(self, y: Floats, t: Floats) -> Floats:
        return self._inner.repeating_signals(y + self._origin, t)

    def in_space(self, y: Floats, t: Floats) -> Floats:
        return self._inner.in_space(y + self._origin, t)

    def free_steps(self, y: float, t: Floats) -> tuple[Floats, Floats, Floats]:
        return self._inner.free_steps(y + self._origin, t)

    def bounding_steps(self, y: float, t: Floats, reaches: Floats) -> tuple[Floats, Floats, Floats]:
        return self._inner.bounding_steps(y + self._origin, t, reaches)

    def rounding(self, times: Times) -> float:
        return self._inner.rounding(times)

    def position(self, y: Floats) -> Floats:
        return self._inner.position(y + self._origin)

    def width(self, t: Floats) -> Floats:
        return self._inner.width(t)

    def verify(self) -> None:
        self._inner.verify()
