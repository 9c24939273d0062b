"""What is promised of a computed law. Every threshold that follows from a promise starts here."""

from __future__ import annotations

import math
from typing import NamedTuple

# The change in a term that is less than this share of its floor is lost in the error of a gradient.
LOG_UNSEEN_CHANGE = math.log(1e-7)


class Tolerance(NamedTuple):
    """The accuracy of a pdf, a cdf and an sf. The defaults are those of docs/accuracy.md."""

    # The relative error of all three, down to `least_probability`.
    relative: float = 1e-6
    least_probability: float = 1e-30
    # The absolute error of the cdf, and the relative error of a moment.
    absolute: float = 1e-9
    # A feature of a function of time is seen if it lasts this share of the time elapsed.
    finest_feature: float = 1 / 5000
    # Before this many time scales, it must last that share of those instead.
    quiet_start: float = 0.0

    @classmethod
    def loosened(cls, tol: float) -> Tolerance:
        """The promise of ``with_tolerance(tol)``, which never asks for more than the default."""
        relative = max(tol, DEFAULT_TOLERANCE.relative)
        return cls(
            relative,
            max(tol * tol, DEFAULT_TOLERANCE.least_probability),
            max(tol, DEFAULT_TOLERANCE.absolute),
            1 / 200,
            1.0,
        )

    @property
    def log_least(self) -> float:
        """The log of the least probability for which a relative error is promised."""
        return math.log(self.least_probability)


DEFAULT_TOLERANCE = Tolerance()
