"""Broadcast parameters in the form that compiled loops take."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Shape


def flat_columns(*parameters: ArrayLike) -> tuple[Shape, Floats]:
    """The parameters' common shape, and a contiguous row of flat values for each."""
    shape = np.broadcast(*parameters).shape
    table = np.empty((len(parameters), *shape))
    for i, parameter in enumerate(parameters):
        table[i] = parameter
    return shape, table.reshape(len(parameters), -1)
