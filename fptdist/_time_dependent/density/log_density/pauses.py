"""Noise that pauses, or touches 0, while paths are at a wall that absorbs.

If the drift carries paths into the wall, they cross a layer of thickness sigma²/(2·drift), which
floats can't follow down to 0. If it doesn't, the hazard goes as sigma², whose log is singular.
"""

import numpy as np

from ...._numerics.arrays import Floats
from ...model.equation import SIGNS, Equation
from .thresholds import roughness_in_time

# The noise at a wall has all but stopped when its variance is this share of the greatest so far;
# and what it adds in a step is this share of the squared gap, which moves the cdf by as much.
_HUSHED, _HUSHED_IN_A_STEP = 1e-6, 3e-10
# The variance is kept above this share of the greatest, which moves the cdf by as much; but no
# higher than makes a layer of this share of the size of Y, whose nodes then keep eight digits.
_LEAST_VARIANCE, _THINNEST_LAYER = 1e-9, 1e-8


class Pauses:
    """The greatest variance that each wall has had during one march, and what follows from it."""

    def __init__(self, equation: Equation) -> None:
        self._peaks, self._least_spread = np.zeros((2, 1)), _HUSHED_IN_A_STEP * equation.gap**2
        self._thinnest = _THINNEST_LAYER * max(equation.gap, abs(equation.start))
        # Whether the latest trial had no noise to speak of at a wall.
        self.is_silent = False

    @property
    def least_variances(self) -> Floats:
        """The most that the floor can be at each wall."""
        return _LEAST_VARIANCE * self._peaks[:, 0]

    def regularised(
        self,
        drift: Floats,
        variance: Floats,
        velocities: Floats,
        absorbs: tuple[bool, bool],
        length: float,
    ) -> tuple[Floats, Floats]:
        """The variances in a step of this length, floored if need be; and each wall's roughness.

        The coefficients are by element, node and time. The roughness is the part of a log hazard
        that no step can follow. No probability that matters arrives while it is large.
        """
        at_walls, roughness = _at_walls(variance), np.zeros(2)
        self._peaks = np.maximum(self._peaks, at_walls[:, :1])
        # Above this, the floor would change the variance by less than 1e-10 of itself.
        is_low = (at_walls < 100 * _HUSHED * self._peaks).any(axis=1) & np.array(absorbs)
        self.is_silent = bool((at_walls.max(axis=1) < self.least_variances)[is_low].any())
        if not is_low.any():
            return variance, roughness
        outflows = np.maximum(np.array(SIGNS)[:, None] * (_at_walls(drift) - velocities), 0)
        floors = np.minimum(_LEAST_VARIANCE * self._peaks, 2 * self._thinnest * outflows)
        # Where the floor is far below the variance, it is diffusion that sets the hazard.
        hushed = np.minimum(_HUSHED * self._peaks, self._least_spread / length)
        is_singular = (at_walls < hushed) & (floors <= 1e-4 * at_walls)
        for side in np.flatnonzero(is_singular.all(axis=1) & is_low):
            roughness[side] = roughness_in_time(np.log(np.maximum(at_walls[side, None], 1e-200)))
        return np.hypot(variance, floors[is_low].max(axis=0)), roughness


def _at_walls(values: Floats) -> Floats:
    """The rows in time at the first and the last node of the window."""
    return np.array([values[0, 0], values[-1, -1]])
