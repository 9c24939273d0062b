"""Broadcast parameters in the form that compiled loops take."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Indices, Shape


def flat_columns(*parameters: ArrayLike) -> tuple[Shape, Floats]:
    """The parameters' common shape, and a contiguous row of flat values for each."""
    shape = np.broadcast(*parameters).shape
    table = np.empty((len(parameters), *shape))
    for i, parameter in enumerate(parameters):
        table[i] = parameter
    return shape, table.reshape(len(parameters), -1)


def own_sets(own: Shape, shape: Shape) -> Indices:
    """For each flat element of `shape`, the flat index in `own` that broadcasts to it."""
    return np.broadcast_to(np.arange(math.prod(own)).reshape(own), shape).flatten()


def rows_of(sets: Indices) -> Indices:
    """How often each set has occurred before: its row, in a table with a column for each set."""
    order, places = np.argsort(sets, kind="stable"), np.arange(len(sets))
    starts = np.maximum.accumulate(np.where(np.diff(sets[order], prepend=-1), places, 0))
    rows = np.empty_like(places)
    rows[order] = places - starts
    return rows
