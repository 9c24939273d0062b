"""Whether a crossing problem has become periodic, or constant, and stays so."""

import numpy as np

from .._numerics.arrays import Floats
from .gauss_markov import Linear
from .schedule import Schedule, Tables

_TOLERANCE = 1e-9


def find_period(schedule: Schedule, tables: Tables, end: float, horizon: float) -> float | None:
    """A period of the coefficients on the last half of (0, end), confirmed up to `horizon`."""
    edges = tables.height.edges
    pieces = np.searchsorted(edges, end) - np.searchsorted(edges, end / 2)
    times = np.linspace(end / 2, end, 8 * int(pieces) + 256)
    coefficients = (tables.retreat, tables.noise, tables.rate, tables.width)
    noise, rate = tables.noise(times).max(), np.abs(tables.rate(times)).max()
    floors = np.sqrt(noise * max(rate, 1 / end)), noise, 1 / end, 1e-300
    sizes = [
        np.abs(table(times)).max() + floor
        for table, floor in zip(coefficients, floors, strict=True)
    ]
    swings = [np.ptp(table(times)) / size for table, size in zip(coefficients, sizes, strict=True)]
    if max(swings) < _TOLERANCE:
        candidates = [end / 8]
    else:
        # A smooth function of the coefficients locates a period best, even if they jump.
        guide = (
            tables.height
            if np.ptp(tables.height(times)) > 1e-6 * np.sqrt(tables.variance(end))
            else coefficients[int(np.argmax(swings))]
        )
        values = guide(times)
        middle = values.min() + 0.47 * np.ptp(values)
        rising = np.flatnonzero((values[:-1] < middle) & (values[1:] >= middle))
        low, high = times[rising], times[rising + 1]
        for _ in range(50):
            half = (low + high) / 2
            low, high = np.where(guide(half) < middle, (half, high), (low, half))
        # Each rise may begin the next period; the longest baseline gives the most digits.
        candidates = [
            (low[(len(low) - 1) // step * step] - low[0]) / ((len(low) - 1) // step)
            for step in range(1, min(len(low), 17))
        ]
    for period in candidates:
        earlier = times[times + period <= end] if period <= end / 4 else times[:0]
        if earlier.size and all(
            _repeats(table(earlier), table(earlier + period), _TOLERANCE * size)
            for table, size in zip(coefficients, sizes, strict=True)
        ):
            return period if _lasts(schedule, tables, end, period, horizon) else None
    return None


def _repeats(before: Floats, after: Floats, tolerance: Floats | float) -> bool:
    """At all but a few points, which may have fallen on either side of a jump."""
    return bool(np.mean(np.abs(before - after) > tolerance) < 0.004)


def _lasts(schedule: Schedule, tables: Tables, end: float, period: float, horizon: float) -> bool:
    """Ask the user's own functions, at a great many later times."""
    crossing = schedule.crossing
    count = 8192
    turns = np.round(np.geomspace(1, min(max(horizon / period, 2), 1e11), count))
    times = crossing.t0 + end - period * ((np.arange(count) * 0.6180339887498949) % 1)
    process, spread = crossing.process, float(np.sqrt(tables.variance(end)))
    functions = [(crossing.level, spread)]
    if isinstance(process, Linear):
        functions.append((process.input, spread * abs(process.rate)))
    elif tables.rate(end) < 0:
        # Factors that hold exponentials can't be asked about later times.
        turns = np.minimum(turns, max(200 / abs(float(tables.rate(end))) / period, 1) // 1)
    if crossing.barrier is not None:
        barrier = crossing.barrier
        functions[0] = (lambda t: crossing.level(t) - barrier(t), spread)
        functions.append((lambda t: crossing.level(t + period) - crossing.level(t), spread))
    try:
        for function, floor in functions:
            now, later = function(times), function(times + turns * period)
            # The period has about twelve digits, so the phase drifts.
            allowed = _TOLERANCE * (np.abs(now).max() + floor) + 1e-10 * turns * np.ptp(now)
            misses = np.abs(now - later) > allowed
            if (misses.any() and not np.ptp(now)) or (
                misses[1:] & misses[:-1] & (turns[1:] < 1e6)
            ).any():
                return False
    except Exception:
        return False
    return True
