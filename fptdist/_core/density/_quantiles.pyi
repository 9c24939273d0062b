import numpy as np
from numpy.typing import NDArray

from ..._numerics.arrays import Floats

def advance(
    searches: Floats,
    log_hits: Floats,
    log_masses: Floats,
    log_densities: Floats,
    sign: float,
    reach: float,
) -> NDArray[np.bool_]: ...
