"""The times of one step: Radau points in the logarithm of the time since an origin.

A density that spreads from a point, or a boundary layer that grows from a jump, changes with the
square root of the time since then. Both are smooth in that logarithm.
"""

import math

import numpy as np

from ...._numerics.arrays import Floats
from ._collocation import TIME_DERIVATIVE, TIME_POINTS

# θ at the start of the step and at its stages.
SHARES = (1 + TIME_POINTS) / 2


class Clock:
    """The map t = start + age·(exp(θ·log_length) − 1), from θ in [0, 1] to the times of a step.

    `age` is the time from the origin to `start`, and `speed` is dt/dθ. Coefficients are read at the
    times `inside`, which are kept between `earliest` and `latest`, clear of any break.
    """

    def __init__(
        self, start: float, end: float, age: float, earliest: float = 0.0, latest: float = math.inf
    ) -> None:
        self.start, self.end, self.age = start, end, age
        self.log_length = math.log1p((end - start) / age)
        self.elapsed = age * np.expm1(self.log_length * SHARES)
        self.speed = self.log_length * (age + self.elapsed)
        self.times: Floats = start + self.elapsed
        self.times[-1] = end
        self.inside: Floats = np.minimum(np.maximum(self.times, earliest), latest)

    def derivative(self, values: Floats) -> Floats:
        """The derivative in t of values at `times`, which lie along the last axis."""
        return np.asarray((values - values[..., :1]) @ TIME_DERIVATIVE.T / self.speed)
