"""How hard the inversion of the transform works, for a given tolerance."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._core.tolerance import DEFAULT_TOLERANCE, Tolerance

# Beyond this many e-folds of slack, which a tolerance of 1e-3 gives, a contour gets little cheaper.
_MOST_SLACK = 14.0


class Effort(NamedTuple):
    """The settings of the contours and of the table. All but the last two are in e-folds."""

    # Errors of discretisation and truncation are kept this far below the integrand.
    digits: float
    # Paths beyond the cut are kept this much rarer than the tail that is computed.
    margin: float
    # The first cut that is tried serves a tail of this depth, and none need serve one deeper than
    # `last_depth`.
    first_depth: float
    last_depth: float
    # The error of a logarithm at which a piece of the table has converged.
    series_error: float
    # The relative error beyond which a value comes with a warning.
    relative: float

    @classmethod
    def of(cls, tolerance: Tolerance) -> Effort:
        """The effort that keeps all the errors as far below `tolerance` as they are by default."""
        slack = min(math.log(tolerance.absolute / DEFAULT_TOLERANCE.absolute), _MOST_SLACK)
        # By default the log of a tail keeps its accuracy at any depth. A loose one needs one cut.
        is_loose = tolerance.least_probability > DEFAULT_TOLERANCE.least_probability
        depths = (-tolerance.log_least,) * 2 if is_loose else (14.0, math.inf)
        return cls(35 - slack, 28 - slack, *depths, 1e-11 * math.exp(slack), tolerance.relative)


FULL_EFFORT = Effort.of(DEFAULT_TOLERANCE)
