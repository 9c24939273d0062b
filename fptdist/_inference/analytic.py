"""The derivatives of each row's log-likelihood in a distribution's inputs; compare `terms`."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._distributions.differentiable import Differentiable
from .._numerics import duals
from .._numerics.arrays import Floats, Indices
from .._numerics.duals import Dual
from .._passages.derivatives import Path, Reading
from .._utils.checks import all_finite
from .._utils.lazy import lazy
from .observations import Observations


class Change(NamedTuple):
    """How the `terms` differ for a distribution close by."""

    terms: Floats
    # The typical change in the logs of the leaves that moved, in the rows where those count; and
    # whether they count in none.
    size: float
    is_unseen: bool


class Expansion:
    """The terms under `dist`, to first order in its inputs and in the readings of its leaves."""

    def __init__(self, dist: Any, data: Observations) -> None:
        self.inputs, self._data = Differentiable(dist), data

    @lazy
    def _dual(self) -> Dual:
        return _differentiate(self.inputs, self._data)

    @property
    def terms(self) -> Floats:
        """Each row's weighted log-likelihood."""
        return self._dual.value

    @lazy
    def _readings(self) -> dict[Reading, Floats]:
        """The derivatives of the terms in each reading, in the rows that it has."""
        slopes = self._dual.slopes.items()
        return {key: its[key.site.rows] for key, its in slopes if isinstance(key, Reading)}

    @lazy
    def slopes(self) -> dict[Path, Floats]:
        """The terms' derivatives in the inputs, directly and through the times of readings."""
        slopes = {key: its for key, its in self._dual.slopes.items() if key not in self._readings}
        for reading, outer in self._readings.items():
            inner = Dual(reading.value, reading.slopes())
            for path, slope in duals.chained(None, [(outer, inner)]).slopes.items():
                slopes.setdefault(path, np.zeros(self._data.count))[reading.site.rows] += slope
        return slopes

    def change(self, neighbour: Any) -> Change | None:
        """The change in the terms for a distribution close by; None unless it is smooth.

        Only the leaves that differ are solved again, on this one's meshes and at the times read.
        """
        own, other, changes = self.inputs, Differentiable(neighbour), np.zeros(self._data.count)
        if other.layout != own.layout or other.leaves.keys() != own.leaves.keys():
            return None
        squares, weights = [], []
        for path, leaf in other.leaves.items():
            if leaf.snapshot != own.snapshots[path]:
                readings = [reading for reading in self._readings if reading.site.path == path]
                if not all(reading.follower for reading in readings):
                    return None
                near = leaf.passage.near(own.leaves[path].passage)
                for reading in readings:
                    assert reading.follower is not None
                    slopes = self._readings[reading]
                    change = slopes * reading.follower(near.outcome_law(reading.outcome))
                    changes[reading.site.rows] += change
                    squares.append(change @ change)
                    weights.append(np.square(slopes[reading.seen]).sum())
        shifts = other.values - own.values
        for path, slopes in self.slopes.items() if shifts.any() else ():
            shift = shifts[own.slices[path]]
            changes += slopes * shift if shift.any() else 0.0
        size = math.sqrt(sum(squares) / (sum(weights) or 1.0))
        return (
            Change(changes, size, bool(weights) and not any(weights))
            if all_finite(changes)
            else None
        )


def _differentiate(dist: Differentiable, data: Observations) -> Dual:
    terms = np.zeros(data.count)
    slopes: dict[Any, Floats] = {}

    def add(rows: Indices, part: Dual, sign: float = 1.0) -> None:
        # A slice spares the work of picking rows out where all are of one kind.
        place = slice(None) if len(rows) == data.count else rows
        factor = sign if data.weights is None else sign * data.weights[place]
        terms[place] += factor * part.value
        for path, slope in part.slopes.items():
            if path not in slopes:
                slopes[path] = np.zeros(data.count)
            slopes[path][place] += factor * slope

    for outcome, rows in data.outcomes.items():
        if rows.size:
            add(rows, dist.log("pdf", outcome, data.latest[rows], rows))
    if (rows := data.survivors).size:
        add(rows, dist.log("sf", None, data.earliest[rows], rows))
    for outcome, rows in data.intervals.items():
        add(rows, dist.log_between(outcome, data.earliest[rows], data.latest[rows], rows))
    # A row that is impossible stays so, even if its entry is too.
    if data.entry is not None and (rows := data.entered[terms[data.entered] > -np.inf]).size:
        add(rows, dist.log("sf", None, data.entry[rows], rows), -1.0)
    return Dual(terms, slopes)
