"""The radial Ornstein–Uhlenbeck process, behind the Bessel and Cox–Ingersoll–Ross families."""

import math

from .diffusion import Diffusion, attainable


def radial_diffusion(dim: float, rate: float, x0: float, level: float) -> Diffusion | None:
    """dR = ((dim − 1)/2R − rate·R/2) dt + dB on [0, ∞); None if no path reaches the level.

    Paths get to 0 if dim < 2. They are reflected there, but in dimension 0 they stay.
    """
    if dim == x0 == 0:
        return None
    return attainable(
        lambda r: (dim - 1) / (2 * r) - rate * r / 2 if dim != 1 else -rate * r / 2,
        1.0,
        x0,
        level,
        domain=(0.0, math.inf),
        barrier=0.0 if level > x0 and dim > 0 else None,
        exact_misses=rate < 0 or (dim == 0 and level > x0),
        trusted=True,
        reverting=rate > 0 and level < x0,
    )
