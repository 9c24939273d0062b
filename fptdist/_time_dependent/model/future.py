"""What may be said of times that no solver has reached. Every solver and sampler asks here.

What the functions will do is never inferred from past arrivals. A form holds only as far as the
functions themselves have been seen to keep it, at probes as close as those of `Scan`, or as far as
the user has declared it:

- a line, for a closed form that stands in for a solver (`keeps_form`);
- a period, for periods that need not be solved again (`find_period`, `repeats_until`);
- a wall that recedes, for paths that will never arrive (`next_approach`).

No function can be read after `END_OF_TIME`, so a form that holds until then is taken to go on.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.arrays import ArrayFunction, Floats, log_row_sum
from ..._utils.callables import NotFiniteError, fault, suppress_faults
from ...exceptions import AccuracyError
from ._equation import accumulate
from .equation import SIGNS, Equation
from .probes import END_OF_TIME
from .scan import TOUCHING, blend

# How closely, relative to its size, a function must repeat: a tenth of the error of a cdf.
_TOLERANCE = 1e-10
# The bound on a period's error allows so many roundings of a time, of which about one is seen.
_ROUNDINGS = 16
# Probes are taken this many e-folds of time at once; and so few where a drift is linearised.
_BLOCK, _SHORT_BLOCK = 4.0, 0.5
# A process that has gone this many gaps away has left the range that floats can follow.
_GONE = 1e100
# A bound on a drift that has not closed after so many rounds is taken not to exist.
_ROUNDS = 5
# The log of a gain that floats can barely hold.
_UNDERFLOW = -690.0


def unknown_future(t: float) -> AccuracyError:
    """The refusal of an answer that needs the paths to be followed beyond t."""
    return fault(
        AccuracyError(
            f"paths are still on their way at t = {t:.4g}, and nothing shows what the functions do "
            "from then on; set a deadline with ConditionedFPT, or declare a period if they repeat"
        )
    )


def is_end_of_functions(error: Exception | None) -> bool:
    """Whether an error means that the functions have overflowed, and so have no later values.

    A table that ends, or a jump, is no such end: it says nothing of later times.
    """
    return isinstance(error, NotFiniteError | OverflowError)


def _probes(equation: Equation, start: float, stop: float) -> Floats:
    """The probes from `start` to `stop`, with some between each pair of declared breaks."""
    inner = equation.probes(start, stop)
    times = np.concatenate([[start], inner, [stop]])
    if (breaks := equation.calendar.breaks_within(start, stop)).size:
        ends = np.unique([start, *breaks, stop])
        shares = np.array([[0.001], [0.25], [0.5], [0.75], [0.999]])
        times = np.union1d(times, ends[:-1] + shares * np.diff(ends))
    return times


def keeps_form(
    equation: Equation, departs: Callable[[Floats], np.ndarray], start: float, stop: float
) -> float:
    """The last probe before one at which `departs` is true or fails; `stop` if there is none."""
    while start < min(stop, END_OF_TIME):
        end = min(max(start, equation.time_scale / 8) * math.exp(_BLOCK), stop, END_OF_TIME)
        times, start = _probes(equation, start, end), end
        if (last := _last_kept(departs, times)) is not None:
            return last
    return stop


def _last_kept(departs: Callable[[Floats], np.ndarray], times: Floats) -> float | None:
    """The time before the first at which `departs` is true or fails; None if there is none."""
    with suppress_faults():
        found = departs(times)
        return float(times[max(int(np.argmax(found)) - 1, 0)]) if found.any() else None
    if len(times) < 3:
        return float(times[0])
    half = len(times) // 2
    early = _last_kept(departs, times[: half + 1])
    return _last_kept(departs, times[half:]) if early is None else early


def support_end(equation: Equation) -> float:
    """The time at which the walls meet; inf if they don't.

    A width that underflows, or is lost in rounding, is no meeting.
    """
    if equation.first_width == math.inf:
        return math.inf
    stop = min(equation.calendar.horizon, END_OF_TIME)
    last = keeps_form(equation, lambda t: equation.width(t) <= 0, 0.0, stop)
    before = float(equation.width(np.array([last * 0.999]))[0])
    if last == stop or before < 1e-12 * equation.first_width:
        return math.inf
    # A wall such as √(1 − t) has no value after the meeting.
    end = first_nonpositive(equation.width, last, 1.01 * last)
    is_closed = equation.width(np.nextafter([end], 0))[0] < TOUCHING * equation.first_width
    return end if is_closed else math.inf


def first_nonpositive(function: ArrayFunction, low: float, high: float) -> float:
    """The first float after `low` at which a function fails or isn't positive, by bisection."""
    while low < (middle := (low + high) / 2) < high:
        is_positive = False
        with suppress_faults():
            is_positive = function(np.array([middle]))[0] > 0
        low, high = (middle, high) if is_positive else (low, middle)
    return high


class Period(NamedTuple):
    """The time after which the functions repeat, and how far rounding leaves it in doubt."""

    length: float
    error: float

    def error_of(self, log_density: ArrayFunction, t: Floats) -> Floats:
        """The relative error in a repeating density from the doubt in the phase of each time."""
        errors, doubts = np.zeros(t.shape), t * (self.error / self.length)
        if (late := doubts > _TOLERANCE * self.length).any():
            with np.errstate(invalid="ignore", over="ignore"):
                change = log_density(t[late] + doubts[late]) - log_density(t[late])
            # With a doubt of much of a period, the two values may agree by chance.
            errors[late] = np.fmax(np.abs(change), doubts[late] / self.length) / _ROUNDINGS
        return np.minimum(errors, 1.0)


def find_period(equation: Equation, start: float, stop: float, y: Floats) -> Period | None:
    """The least time after which the functions repeat between `start` and `stop`, near `y`."""
    if equation.calendar.period:
        return _declared_period(equation, equation.calendar.period, start, y)
    if start < equation.calendar.piecewise_until:
        return None  # One pulse that is missing from a long train could fall between the probes.
    times = np.linspace(start, stop, 4001)
    guide = blend(lambda t: equation.repeating_signals(y, t), times)
    values = guide(times)
    swing = float(np.ptp(values))
    if swing < _TOLERANCE:
        return None
    # Each rise through about the middle may begin the next period.
    middle = values.min() + 0.47 * swing
    rising = np.flatnonzero((values[:-1] < middle) & (values[1:] >= middle))
    if len(rising) < 2:
        return None
    low, high = times[rising], times[rising + 1]
    for _ in range(45):
        half = (low + high) / 2
        low, high = np.where(guide(half) < middle, (half, high), (low, half))
    for rises in range(1, min(len(low), 33)):
        turns = (len(low) - 1) // rises
        length = float(low[turns * rises] - low[0]) / turns
        rounding = _ROUNDINGS * math.ulp(abs(equation.t0) + stop) + 1e-15 * length / swing
        period = Period(length, rounding / turns)
        # A glance at the values in hand spares most of the calls.
        misfits = np.abs(np.interp(times + length, times, values) - values)[times < stop - length]
        if np.mean(misfits > 0.02 * swing) > 0.3:
            continue
        if not _departures(equation, start, period, y)(times).any():
            return period
    return None


def _declared_period(equation: Equation, length: float, start: float, y: Floats) -> Period:
    """The period that the user gave, once it has been seen to hold three times from `start`."""
    period, end = Period(length, 0.0), min(start + 3 * length, equation.calendar.horizon)
    if end > start + length:
        fails = keeps_form(equation, _departures(equation, start, period, y), start, end)
        if fails < end:
            raise fault(
                ValueError(
                    f"period is {length}, but {equation.names} does not repeat with it at "
                    f"t = {equation.t0 + fails:.6g}; correct period, or leave it out"
                )
            )
    return period


def _departures(
    equation: Equation, start: float, period: Period, y: Floats
) -> Callable[[Floats], np.ndarray]:
    """A test of whether at each time a function differs from that in the period after `start`."""
    first = equation.repeating_signals(y, start + period.length * np.linspace(0, 1, 4001))
    least, most = first.min(axis=1, keepdims=True), first.max(axis=1, keepdims=True)
    allowed = _TOLERANCE * (np.maximum(most, -least) + 1e-300)

    def departs(t: Floats) -> np.ndarray:
        found = equation.repeating_signals(y, t)
        blur = (t - start) / period.length * period.error + 8 * np.spacing(abs(equation.t0) + t)
        if blur[0] > 1e-4 * period.length:
            # So late, floats have lost the phase, and only the range can be told.
            low, high = least - 1e-3 * (most - least), most + 1e-3 * (most - least)
        else:
            phases = start + (t - start) % period.length
            ends = [equation.repeating_signals(y, phases + shift) for shift in (-blur, blur)]
            # A kink or a smooth peak between those two phases goes beyond both.
            share = blur / period.length
            slack = (most - least) * np.clip((100 * share) ** 2, 10 * share, 1)
            low, high = np.minimum(*ends) - slack, np.maximum(*ends) + slack
        return np.asarray(((found < low - allowed) | (found > high + allowed)).any(axis=0))

    return departs


def repeats_until(
    equation: Equation, first: float, period: Period, y: Floats, start: float, stop: float
) -> float:
    """How far from `start` towards `stop` the functions repeat the period that began at `first`."""
    if equation.calendar.period:
        return stop
    return keeps_form(equation, _departures(equation, first, period, y), start, stop)


def next_approach(equation: Equation, side: int, t: float, y: float, log_risk: float) -> float:
    """A time before which paths from y at t can't be shown safe from the wall on one side.

    It is infinite if their chance of ever arriving is below exp(`log_risk`). That is judged from
    the wall's z-score under a linear process that bounds theirs, to the end of time or of the
    functions. One that reverts has endless tries, so the chance must also be dying away.
    """
    sign, end, other = SIGNS[side], equation.ends[side], equation.ends[1 - side]
    variance, logs = 0.0, list[float]()

    def look(times: Floats) -> tuple[float, float, Floats]:
        """The bounding mean and variance at the last time, and the log chance of each interval."""
        floors = sign * (other.wall(times) - y) if other.wall and other.reflects else None
        wall, steps = end.place(times[1:]), equation.free_steps(y, times)
        # The drift is bounded as far as paths may get, which may then be further.
        covered, score = np.zeros(len(wall)), math.sqrt(-2 * log_risk) + 2
        for _ in range(_ROUNDS):
            shifts, gains, variances = steps
            means = accumulate(sign * shifts, gains, 0.0, floors)[1:]
            spread = accumulate(variances, gains * gains, variance)[1:]
            reaches = np.fmin(means + score * np.sqrt(np.abs(spread)), sign * (wall - y))
            if not (beyond := (reaches > covered) & equation.varies_in_space).any():
                break
            covered = np.clip(1.5 * reaches, covered, np.maximum(sign * (wall - y), 0))
            steps = equation.bounding_steps(y, times, sign * covered)
        z_scores = (sign * (wall - y) - means) / np.sqrt(np.maximum(spread, 1e-300))
        z_scores = np.minimum(z_scores, _GONE)
        # The level is tried afresh each time that the variance has been renewed.
        forgotten = np.maximum(np.diff(times) / equation.time_scale, -_UNDERFLOW)
        renewals = np.where(gains > math.exp(_UNDERFLOW), np.maximum(-np.log(gains), 1), forgotten)
        tries = np.abs(variances / np.maximum(spread, 1e-300)) * (1 + z_scores**2) * renewals
        chances = np.maximum(np.log(np.minimum(tries, 1e300)), -_GONE * _GONE) - z_scores**2 / 2
        gone = ~(np.abs(means) + np.sqrt(np.abs(spread)) < _GONE * equation.gap)
        gone |= np.abs(wall) > _GONE * equation.gap
        known = np.argmax(gone) if gone.any() else len(gone)
        return (
            y + sign * means[-1],
            spread[-1],
            np.where((z_scores > 0) & ~beyond, chances, 0.0)[:known],
        )

    stop = min(equation.calendar.horizon, END_OF_TIME)
    start, folds, failure = t, _SHORT_BLOCK / 8, None
    while t < stop and folds > 1e-9:
        times = _probes(equation, t, min(stop, t * math.exp(folds)))
        with np.errstate(all="ignore"), suppress_faults() as caught:
            (y, variance, chances), t = look(times), float(times[-1])
        if caught.error:
            folds, failure = folds / 16, caught.error
            continue
        if chances.size:
            if (worst := float(log_row_sum(chances))) > log_risk:
                return float(times[np.argmax(np.logaddexp.accumulate(chances) > log_risk)])
            logs.append(worst - math.log(chances.size))
        if chances.size < len(times) - 1:
            break
        longest = _SHORT_BLOCK if t < 1e6 * start else 4 * _BLOCK if t > 1e30 * start else _BLOCK
        folds = min(2 * folds, longest)
    if t >= equation.calendar.horizon:
        return math.inf
    if failure is not None and not is_end_of_functions(failure):
        return t
    fading = len(logs) > 1 and (logs[-1] < logs[(len(logs) - 1) // 2] - 1 or logs[-1] < -1e100)
    return math.inf if fading else t
