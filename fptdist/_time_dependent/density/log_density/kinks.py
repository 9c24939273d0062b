"""Fixed places at which a coefficient jumps or has a kink. Each gets an edge that stays on it.

They are sought only in an element whose nodes miss something of the coefficients.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from ...._numerics.arrays import Floats
from ...._utils.callables import fault
from ....exceptions import AccuracyError
from ...model.equation import LOWER, UPPER, Equation
from ._profile import NODES, POINTS, TO_SERIES
from ._step import INSET, Trial
from .clock import Clock
from .profile import Profile

# Points on each element at which the coefficients are checked for features between the nodes.
_PROBES = (np.arange(64) + 0.5) / 32 - 1
_PLACES = 1 + np.append(POINTS, _PROBES)
_TO_MISFITS = np.vstack(
    [(chebyshev.chebvander(_PROBES, NODES - 1) @ TO_SERIES).T, -np.eye(len(_PROBES))]
)
# A search narrows to 6 of 64 cells at a time. After four rounds, fourth differences have fallen by
# 1e4 at a kink, and by 1e8 or more where the slope is continuous.
_CELLS, _ROUNDS, _KINKED = np.linspace(0, 1, 65), 4, 1e-6
# A kink is sought in an element whose v is wrong by this much, about the tolerance of the tails.
_SUSPECT = 1e-7


class Kinks:
    """The `places` that one march has found."""

    def __init__(self, equation: Equation) -> None:
        self._equation, self.places = equation, list[float]()

    def mesh(
        self, profile: Profile, window: Floats, clock: Clock, fronts: list[float]
    ) -> tuple[Profile, Trial, Floats | None, Any]:
        """Pin an edge on each kink, and on each of the `fronts`.

        Returned are the profile and its trial; what each element misses of the coefficients; and
        whether each holds a kink that an end of the window passes in this step.
        """
        while True:
            pinned = np.zeros(len(profile.edges), dtype=bool)
            if self.places:
                profile, held = _pin(profile, self.places, window)
                pinned = np.isin(profile.edges, held)
            pinned |= (profile.edges[:, None] == fronts).any(axis=1)
            trial = Trial(profile.edges, pinned.view(np.uint8), window)
            if not self._equation.varies_in_space:
                return profile, trial, None, False
            edges, passing = trial.edges[:, -1], np.zeros(len(pinned) - 1, dtype=bool)
            missed = _missed(self._equation, edges, pinned, clock.inside[-1:])
            for m in np.flatnonzero(missed > _SUSPECT).tolist():
                margin = 1e-9 * (edges[m + 1] - edges[m])
                low, high = edges[m] + margin, edges[m + 1] - margin
                passing[m] = any(low < place < high for place in self.places)
                place = None if passing[m] else _find(self._equation, low, high, clock.inside)
                if place is not None:
                    self.places.append(place)
                    break
            else:
                return profile, trial, missed, passing


def _missed(equation: Equation, edges: Floats, pinned: np.ndarray, t: Floats) -> Floats:
    """Each element's error in v from features of the coefficients that lie between its nodes."""
    half = np.diff(edges)[:, None] / 2
    y = edges[:-1, None] + half * _PLACES
    if pinned.any():
        inset = INSET * (half[:, 0] + np.abs(edges[1:]))
        y[:, 0] += inset * pinned[:-1]
        y[:, NODES - 1] -= inset * pinned[1:]
    rows = equation.in_space(y, t)
    rows[0] *= half
    misfits = np.abs(rows @ _TO_MISFITS).sum(axis=2) - 1e-14 * np.abs(rows).sum(axis=2)
    # Misfits of either sign mostly cancel.
    return np.asarray(misfits.sum(axis=0) / (20 * len(_PROBES)))


def _roughest(equation: Equation, low: float, high: float, t: Floats) -> float | None:
    """The place of a jump or a kink between two others, at one time."""
    first = 0.0
    for index in range(20):
        y = low + (high - low) * _CELLS
        rows = equation.in_space(y, t)
        rows[0] *= equation.gap
        differences = np.abs(np.diff(rows, 4, axis=1)).sum(axis=0)
        first, cell = first or differences.max(), int(np.argmax(differences))
        rounding = 1e-13 * np.abs(rows).max()
        if index <= _ROUNDS and not differences.max() > _KINKED * first + rounding:
            return None
        if differences.max() < rounding:
            break
        low, high = y[max(cell - 1, 0)], y[min(cell + 5, len(y) - 1)]
    return (low + high) / 2


def _find(equation: Equation, low: float, high: float, times: Floats) -> float | None:
    """A kink between two places. It must be in the same place at a step's first and last time."""
    place = _roughest(equation, low, high, times[-1:])
    if place is None:
        return None
    reach = 1e-3 * (high - low)
    earlier = _roughest(equation, max(place - reach, low), min(place + reach, high), times[:1])
    stays = earlier is not None and abs(earlier - place) < 1e-3 * reach
    rows = equation.in_space(place + INSET * (reach + abs(place)) * np.array([-1, 1]), times[-1:])
    jumps, x = np.ptp(rows, axis=1), float(equation.position(np.array(place)))
    if len(rows) > 1 and jumps[1] > _KINKED:
        raise fault(
            AccuracyError(
                f"sigma must be continuous and positive, but is not at x = {x:.6g}; "
                "give a domain if it ends there"
            )
        )
    if not stays and jumps[0] > _KINKED * np.abs(rows[0]).max() + _KINKED / equation.gap:
        raise fault(
            AccuracyError(
                f"drift has a jump near x = {x:.6g} that moves with time; measure x from the jump, "
                "or smooth it"
            )
        )
    return place if stays else None


def _pin(profile: Profile, kinks: list[float], window: Floats) -> tuple[Profile, Floats]:
    """The profile with an edge on each kink that stays well inside the window; and those kinks."""
    low, high = window[LOWER].max(), window[UPPER].min()
    room = 0.5 * (np.ptp(window[:2], axis=1) * [profile.attached[LOWER], profile.attached[UPPER]])
    held = np.array([kink for kink in kinks if low + room[LOWER] < kink < high - room[UPPER]])
    edges = np.union1d(profile.edges, held)
    return profile if len(edges) == len(profile.edges) else profile.on(edges), held
