"""dY = drift(Y, t) dt + sigma(Y, t) dB between two ends.

t is measured from the start, and Y is the user's X or a function of it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from ..._numerics._extremes import extremes
from ..._numerics.arrays import ArrayFunction, Floats
from ..._utils.callables import suppress_faults
from ..._utils.fingerprint import Fingerprint, needs_fingerprint
from ..._utils.lazy import lazy
from ._equation import accumulate, greatest_moves
from .probes import BLOCK, EARLY, early_shares, probe_times

# A function's values, and an offset that keeps them from 0, where rounding would look rough.
Signal = tuple[Floats, float]

LOWER, UPPER = 0, 1
SIGNS = -1.0, 1.0
_SPREAD = np.linspace(0, 1, 160) ** 2
_MOST_TURNS = 1000
# A function that has moved by this share of its size is no longer as it began.
_CHANGED = 0.01
_NEVER = 1e290
# Times that double, give or take enough to be in step with no period.
_LADDER = np.append(0.0, 2.0 ** np.arange(-40.0, 1) * np.sqrt(np.linspace(0.6, 1, 41)))


class StateEnd(NamedTuple):
    """One end of the state space, in Y."""

    # Its place at given times; None for an open end, which is at infinity.
    wall: ArrayFunction | None
    reflects: bool = False
    # Whether a path that leaves here has arrived, as opposed to being lost.
    counts: bool = False
    # For an open end that stands for a finite one: the place at which the density is cut off, how
    # fast log sigma² grows towards it, and whether paths can reach it at first.
    cut: ArrayFunction | None = None
    growth: float = 0.0
    reachable: bool = False
    # Whether the paths start on that finite end, for which the equation's `start` stands in.
    is_start: bool = False

    @property
    def absorbs(self) -> bool:
        return not self.reflects and (self.wall is not None or self.cut is not None)

    def place(self, t: Floats) -> Floats:
        """That of the wall, or of the cut."""
        function = self.wall or self.cut
        assert function is not None
        return function(t)


class Calendar(NamedTuple):
    """What the user has said of time: jumps and kinks, a period, and how far functions are read."""

    breaks: Sequence[float] | Floats = ()
    period: float | None = None
    horizon: float = math.inf
    # The time after which every `Piecewise` is constant; and whether there is no other function,
    # so that nothing can hide between the breaks.
    piecewise_until: float = 0.0
    is_complete: bool = False

    def probing(self, tolerance: Tolerance = DEFAULT_TOLERANCE) -> Tolerance:
        """The tolerance that says how closely the functions must be probed."""
        return Tolerance.loosened(tolerance.relative) if self.is_complete else tolerance

    def breaks_within(self, start: float, stop: float) -> Floats:
        """Those in (start, stop]. With a period, they repeat."""
        breaks = np.asarray(self.breaks, dtype=float)
        if not breaks.size:
            return breaks
        if self.period:
            turns = np.arange(start // self.period, stop // self.period + 1)[:_MOST_TURNS, None]
            breaks = (
                np.unique(np.unique(np.round(breaks / self.period % 1, 13)) + turns) * self.period
            )
        return breaks[(breaks > start) & (breaks <= stop)]


class Times(Protocol):
    """The times of one step."""

    times: Floats
    # The same, but kept clear of any break at its ends.
    inside: Floats

    def derivative(self, values: Floats) -> Floats: ...


@dataclass
class _Inside:
    """`Times` that are all clear of breaks."""

    times: Floats
    inside: Floats
    derivative: Any


class Equation:
    """A subclass gives the coefficients. `names` are those of its functions, for messages."""

    names: str
    # What the user's clock reads at the start.
    t0 = 0.0
    # Whether a coefficient may have features in y that `in_space` would show.
    varies_in_space = False
    # Whether one may have features in time at some places and not at others.
    depends_on_both = False

    def __init__(self, start: float, ends: tuple[StateEnd, StateEnd], calendar: Calendar) -> None:
        self.start, self.ends, self.calendar = start, ends, calendar
        self._fingerprint: Fingerprint | None = None

    def coefficients(self, y: Floats, times: Times) -> tuple[Floats, Floats]:
        """The drift and the squared sigma, which broadcast with y. Time is the last axis."""
        raise NotImplementedError

    def on_pieces(self, y: Floats, t: Floats, derivative: ArrayFunction) -> tuple[Floats, Floats]:
        """As `coefficients`, at times within smooth pieces, along which `derivative` is taken."""
        return self.coefficients(y, _Inside(t, t, derivative))

    def signal_parts(self, y: Floats, t: Floats) -> list[Signal]:
        """Functions of time that are smooth only if the model is, near the points `y`.

        The last are the `wall_signals`.
        """
        raise NotImplementedError

    def signals(self, y: Floats, t: Floats) -> Floats:
        """A row for each of the `signal_parts`, with its offset added."""
        parts = self.signal_parts(y, t)
        rows = np.empty((len(parts), *t.shape))
        for i, (values, offset) in enumerate(parts):
            np.add(values, offset, out=rows[i])
        return rows

    def repeating_signals(self, y: Floats, t: Floats) -> Floats:
        """Rows of functions of time that repeat only if the model does."""
        return self.signals(y, t)

    def in_space(self, y: Floats, t: Floats) -> Floats:
        """Rows of 2·drift/sigma² and, unless it is constant, log sigma², at one time."""
        raise NotImplementedError

    def free_steps(self, y: float, t: Floats) -> tuple[Floats, Floats, Floats]:
        """The shift, gain and variance of Y − y from each time to the next, if there were no walls.

        The drift is taken to be linear about y.
        """
        raise NotImplementedError

    def bounding_steps(self, y: float, t: Floats, reaches: Floats) -> tuple[Floats, Floats, Floats]:
        """As `free_steps`, for a linear model that pushes no less from y to y + `reaches`."""
        return self.free_steps(y, t)

    def free_moments(self, y: float, t: Floats) -> tuple[float, float]:
        """The mean and the variance at the last of the times `t`, from y at the first."""
        shifts, gains, variances = self.free_steps(y, t)
        return y + accumulate(shifts, gains, 0.0)[-1], accumulate(variances, gains * gains, 0.0)[-1]

    def rounding(self, times: Times) -> float:
        """The relative error of the coefficients, if it is more than that of a float."""
        return 0.0

    def position(self, y: Floats) -> Floats:
        """The user's x."""
        return y

    def coordinate(self, x: Floats) -> Floats:
        return x

    def log_stretch(self, y: Floats) -> Floats:
        """log dx/dy."""
        return np.zeros(np.shape(y))

    def walls(self, t: Floats) -> list[Floats]:
        return [end.wall(t) for end in self.ends if end.wall is not None]

    def wall_signals(self, t: Floats) -> list[Signal]:
        """The walls, each with an offset of one gap."""
        return list(zip(self.walls(t), self._offsets, strict=True))

    @lazy
    def least_drift(self) -> float:
        """The offset of a drift's signal, in x: a thousandth of the speed of the noise."""
        stretch = math.exp(self.log_stretch(np.array(self.start)))
        speed = 1e-3 * self.gap * stretch / self.motion_time
        # From a start beside one of two walls, the noise is far faster at first than it is later.
        return (
            speed * min(30 * self.gap / self.first_width, 1)
            if self.first_width < math.inf
            else speed
        )

    @lazy
    def _offsets(self) -> list[float]:
        return [math.copysign(self.gap, y) for y in self.first_ends if math.isfinite(y)]

    def width(self, t: Floats) -> Floats:
        """From wall to wall; infinite unless there are two."""
        walls = self.walls(t)
        return walls[1] - walls[0] if len(walls) == 2 else np.full(t.shape, np.inf)

    @lazy
    def first_ends(self) -> list[float]:
        """The places of the two walls at the start; infinite for an end without a wall."""
        return [
            float(end.wall(np.zeros(1))[0]) if end.wall else sign * math.inf
            for sign, end in zip(SIGNS, self.ends, strict=True)
        ]

    @lazy
    def first_width(self) -> float:
        """The `width` at the start."""
        return float(self.width(np.zeros(1))[0])

    @lazy
    def gap(self) -> float:
        """From the start to the nearest wall that absorbs; with none, the unit of a logarithm."""
        ends = zip(self.ends, self.first_ends, strict=True)
        return min((abs(y - self.start) for e, y in ends if e.wall and not e.reflects), default=1.0)

    @lazy
    def time_scale(self) -> float:
        """The `motion_time`, or less if a function changes much sooner.

        A quiet start tells nothing of when the first event comes, so all of it is probed.
        """
        if self.calendar.is_complete:
            first_break = self.calendar.breaks_within(0.0, math.inf).min(initial=math.inf)
            return min(self.motion_time, float(first_break) / EARLY)
        shares, y = early_shares(), np.array([self.start])
        span = min(EARLY * self.motion_time, self.calendar.horizon)
        ranges = []
        with suppress_faults() as caught:
            for first in range(0, len(shares), BLOCK):
                parts = self.signal_parts(y, span * shares[first : first + BLOCK])
                ranges.append([[v + more for v in (row[0], *extremes(row))] for row, more in parts])
        if caught.error:
            return self.motion_time
        starts, lows, highs = np.moveaxis(np.array(ranges), 2, 0)
        change = _CHANGED * np.maximum(highs.max(axis=0), -lows.min(axis=0))
        changed = (np.maximum(highs - starts[0], starts[0] - lows) > change).any(axis=1)
        if not changed.any():
            return self.motion_time
        first = BLOCK * int(np.argmax(changed))
        rows = self.signals(y, span * shares[first : first + BLOCK])
        first += int(np.argmax((np.abs(rows.T - starts[0]) > change).any(axis=1)))
        return self.motion_time * float(shares[max(first - 1, 0)])

    @lazy
    def motion_time(self) -> float:
        """About the first time at which the noise, the drift or a wall changes the gap by half.

        If they never do, it is the time at which they change it by a smaller share.
        """
        for share in (0.5, 1e-2, 1e-6):
            if (time := self._time_to_move(share * self.gap)) < _NEVER:
                break
        return time

    def _first_stride(self, tiny: float, distance: float) -> tuple[float, float]:
        """A time by which nothing has moved by `distance`, and a good one to try next."""
        return 0.0, tiny

    def _time_to_move(self, distance: float) -> float:
        def moves(longest: float) -> Floats:
            t = longest * _LADDER
            with np.errstate(all="ignore"):
                return greatest_moves(t, *self.free_steps(self.start, t), self.walls(t), distance)

        # Upwards from a tiny time, by strides that read little beyond the first change.
        known = min(max(2.0**-100, 1e-9 * abs(self.t0)), self.calendar.horizon)
        known, longest = self._first_stride(known, distance)
        while True:
            with suppress_faults() as caught:
                found = moves(longest)
            if caught.error:
                if longest < 2 * known:
                    return known
                if not known:
                    raise caught.error
                longest = math.sqrt(known) * math.sqrt(longest)
            elif (most := extremes(found)[1]) >= 1:
                if found[1] < 1 or longest < 1e-280:
                    return float(longest * _LADDER[(found >= 1).argmax()])
                longest *= _LADDER[1]
            elif longest >= min(self.calendar.horizon, _NEVER):
                return longest
            else:
                stride = min(max(2 / max(most, 1e-300), 4), 2.0**110)
                known, longest = longest, min(longest * stride, self.calendar.horizon)

    def probes(self, start: float, stop: float, tolerance: Tolerance = DEFAULT_TOLERANCE) -> Floats:
        """The times within (start, stop) at which the functions are read to see every feature."""
        scale = self.motion_time if tolerance.quiet_start else self.time_scale
        return probe_times(start, stop, scale, self.calendar.probing(tolerance), self.motion_time)

    def verify(self) -> None:
        """Raise if a function has changed since `watch_functions`."""
        if self._fingerprint:
            self._fingerprint.verify()

    def watch_functions(self) -> None:
        """Take their fingerprint, over as many time scales as they allow. It looks ahead, but only
        to notice a change in them: nothing that it reads enters an answer.
        """
        if not needs_fingerprint():
            return
        y = np.array(
            [self.start, self.start + 0.3 * self.gap * (1 if self.ends[UPPER].counts else -1)]
        )
        for span in (300.0, 8.0, 0.5, 1e-3):
            t = min(span * self.motion_time, self.calendar.horizon) * _SPREAD
            with suppress_faults() as caught:
                self._fingerprint = Fingerprint(partial(self.signals, y, t), self.names)
                return
        assert caught.error is not None
        raise caught.error
