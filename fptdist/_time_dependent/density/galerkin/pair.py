"""Two solutions of one equation, a fine one that answers and a coarse one that checks it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ...._numerics.arrays import Floats, log_difference
from ...model.equation import LOWER, SIGNS, UPPER, Equation
from ...model.start import RandomStart
from ._checked import CheckedSolution
from ._solution import GalerkinSolution
from .strip import Strip

# The finer solution aims at this share of the coarser one's error.
FINER = 0.05
# A close-up after a break starts from this many breaks before it, whose roughness still matters.
_EARLIER_BREAKS = 2
# The coarser solution's integrals may be this many times further off than is promised of the finer.
COARSER = 10.0
# In a tilted pair that aims below the first of these, magnified rounding may rule both solutions.
# Their errors are then of one size and can agree by chance, so the second multiplies the estimate.
_NEAR_ROUNDING, _ROUNDING_SAFETY = 1e-10, 8.0
# Errors are those of the latest steps until this many times the `focus`.
_LATE = 8.0
_NOTHING_KNOWN = np.array([[-np.inf], [np.inf]])


class Aim(NamedTuple):
    """What the coarser solution of a pair aims at. `Control`, in `_march.pxd`, explains each."""

    error: float
    flux_error: float
    focus: float
    settling: float
    watched: tuple[bool, ...]
    tilt: float = 0.0

    def finer(self) -> Aim:
        """The aim of the finer solution."""
        return self._replace(error=FINER * self.error, flux_error=FINER * self.flux_error)


class Paths(NamedTuple):
    """An equation, and its start if that is random."""

    equation: Equation
    start: RandomStart | None = None

    def support(self) -> tuple[float, float]:
        """The least and the greatest start, in Y."""
        if self.start is None:
            return self.equation.start, self.equation.start
        low, high = self.equation.coordinate(np.array([self.start.low, self.start.high])).tolist()
        return low, high

    def action(self, side: int, strip: Strip) -> float:
        """gap²/(2σ²), for the nearest start to one wall and the sigma that a strip begins with."""
        gap = self.equation.first_ends[side] - self.support()[side]
        return gap * gap / (2 * max(float(strip.chunks[0].rows_at_start()[3]), 1e-300))

    def place(self, solution: GalerkinSolution, strip: Strip, tilt: float) -> None:
        """Start a solution with those of these paths that begin within its strip."""
        equation, far_edges, support = self.equation, strip.chunks[0].far_edges, self.support()
        low, high = (equation.first_ends[s] if e is None else e for s, e in enumerate(far_edges))
        first, last, half = max(support[LOWER], low), min(support[UPPER], high), (high - low) / 2
        # The peak that is hardest to resolve is the one that a tilt favours, or the most central.
        peak = last if tilt > 0 else first if tilt else min(max(low + half, first), last)

        def rule(modes: int) -> Floats:
            if self.start is None:
                return np.array([[(peak - low) / half], [(high - peak) / half], [1.0]])
            # The Chebyshev series of exp(a·z) has fallen to rounding after 6·√a terms.
            degree = modes + math.ceil(6 * math.sqrt(abs(tilt) * (last - first) / half))
            least, most = equation.position(np.array([first, last])).tolist()
            x, weights = self.start.rule(least, most, degree)
            y = equation.coordinate(x)
            return np.array([(y - low) / half, (high - y) / half, weights])

        solution.start((peak - low) / half - 1, rule)


class Pair:
    """Two solutions on a strip, which leaves out paths of a probability of exp(`log_lost`).

    They start at t = 0; or with a `branch`, from another pair's states at one of its breaks. `late`
    is as in `CheckedSolution`.
    """

    def __init__(
        self,
        paths: Paths,
        strip: Strip,
        aim: Aim,
        log_lost: float,
        branch: tuple[Pair, int] | None = None,
        late: float | None = None,
    ) -> None:
        self.paths, self.strip, self.aim = paths, strip, aim
        self.log_lost, self.branch = log_lost, branch
        self.fine = GalerkinSolution(strip, self._control(is_finer=True))
        self.coarse = GalerkinSolution(strip, self._control(is_finer=False))
        if branch is None:
            paths.place(self.fine, strip, aim.tilt)
            paths.place(self.coarse, strip, aim.tilt)
        else:
            self.fine.resume(branch[0].fine, branch[1])
            self.coarse.resume(branch[0].coarse, branch[1])
        safety = _ROUNDING_SAFETY if aim.tilt and aim.error < _NEAR_ROUNDING else 1.0
        self._late = late or _LATE * aim.focus
        if aim.tilt:  # A tilt magnifies what a break leaves behind.
            table = strip.chunks[0]
            self._late = table.times[:-1].min(initial=self._late, where=table.breaks.view(bool))
        self.checked = CheckedSolution(self.fine, self.coarse, safety, log_lost, self._late)
        # The pairs that have been made for some of this one's times; None where none could be.
        self.close_ups: dict[Any, Pair | None] = {}

    def _control(self, is_finer: bool) -> dict[str, Any]:
        """The `Control` of one of the two solutions."""
        ends, open_sides = self.paths.equation.ends, self.strip.open_sides
        barriers = (s for s in (LOWER, UPPER) if ends[s].reflects and s not in open_sides)
        return {
            **(self.aim.finer() if is_finer else self.aim)._asdict(),
            "is_finer": is_finer,
            "reflecting": int(sum(SIGNS[side] for side in barriers)),
            "far_edge": int(sum(SIGNS[side] for side in open_sides)),
        }

    def after_break(self, number: int, delay: float) -> Pair:
        """A close-up whose fluxes are accurate from this long after the break of this number."""
        aim = self.aim._replace(focus=self.fine.break_times[number] + delay, settling=delay)
        branch = (self, number - _EARLIER_BREAKS) if number >= _EARLIER_BREAKS else None
        return Pair(self.paths, self.strip, aim, self.log_lost, branch, self._late)

    def family(self) -> list[Pair]:
        """This pair, its close-ups, and theirs."""
        return [self, *(p for pair in self.close_ups.values() if pair for p in pair.family())]


def checked_rule(
    fine: Floats, coarse: Floats, stop: float, rate: float, error: float, lost: float = 0.0
) -> tuple[Floats, Floats] | None:
    """The times and weights of the finer of two rules; None unless their first moments agree.

    Those are discounted at `rate`, and may have a relative `error`. Both rules leave out `lost`.
    """
    own, other = (
        (times / stop) ** np.arange(5.0)[:, None] @ (weights * np.exp(-rate * times))
        for times, weights in (fine, coarse)
    )
    return (
        (fine[0], fine[1]) if (np.abs(own - other) + lost <= COARSER * error * own).all() else None
    )


def difference(larger: Floats, smaller: Floats) -> Floats:
    """The estimate of a difference, from those of its two terms."""
    return np.array([log_difference(larger[0], smaller[0]), np.logaddexp(larger[1], smaller[1])])


def unknown(count: int) -> Floats:
    """The estimate of so many values of which nothing is known."""
    return _NOTHING_KNOWN.repeat(count, axis=1)
