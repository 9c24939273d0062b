"""A decreasing level for a Bessel process, which may reach 0 in a finite time."""

import math

import numpy as np

from ..._numerics.approximation import approximate
from ..._numerics.arrays import ArrayFunction, Floats
from ..._numerics.chebyshev import PiecewiseSeries
from ..._utils.callables import suppress_faults
from ...exceptions import MethodError
from .equation import Equation
from .future import first_nonpositive, keeps_form
from .probes import probe_times

# Below a fixed level, paths leave at a rate of at least dim/level², so after this many of those
# times fewer than 1e-19 are left.
_OUTLASTED = 45.0
_MUST_FALL = 'the level must fall; use method="auto" if it rises, and a ramp in place of any jump'


def _rises(values: Floats, first: float) -> np.ndarray:
    return np.append(False, np.diff(values) > 1e-12 * first)


def refuse_rises(level: ArrayFunction, dim: float, first: float) -> None:
    """Raise at once if a few values show that the level rises. Passing this proves nothing."""
    with suppress_faults():
        for times in np.split(_OUTLASTED * first**2 / dim * np.linspace(0, 1, 256) ** 3, 8):
            if not ((values := level(times)) > 0).all():
                return
            if (rising := _rises(values, first)).any():
                raise ValueError(
                    "level must be a number or a decreasing function; it rises by "
                    f"t = {times[np.argmax(rising)]:.4g}. For any level, use DiffusionFPT"
                )


def falling_table(equation: Equation, level: ArrayFunction, dim: float) -> PiecewiseSeries:
    """The level up to a time that no path outlasts, if it is seen to fall all the way there."""
    first = float(level(np.zeros(1))[0])
    scale = first**2 / dim
    stop = min(_OUTLASTED * scale, equation.calendar.horizon)
    end = keeps_form(equation, lambda t: level(t) <= 0, 0.0, stop)
    if end < stop:
        end = math.nextafter(first_nonpositive(level, end, end + 1e-3 * max(end, scale)), 0)
    probes = probe_times(0.0, end, scale)
    closed = end == stop or level(np.array(end)) < 1e-6 * first
    if not closed or _rises(level(probes), first).any():
        raise MethodError(_MUST_FALL)
    table = approximate(level, np.array([0.0, end]), "level", floor=first, probes=probes)
    left, right = table.end_values()
    if np.abs(left[1:] - right[:-1]).max(initial=0.0) > 1e-5 * first or math.isnan(left[0]):
        raise MethodError(_MUST_FALL)
    return table
