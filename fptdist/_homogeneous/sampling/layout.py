"""The grid and the boxes of the walk on boxes, sized from predicted operation counts."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.sampling.records import records
from ..._numerics._spans import ranges
from ..._numerics.arrays import Floats, Records
from ..._numerics.chebyshev import PiecewiseSeries
from ...exceptions import MethodError
from ..model.lamperti import Lamperti
from ._boxes import PART
from ._layout import BoxChooser, Kind, halved

# Nanoseconds: the way from the start to a node, and a step from a barrier.
_START_COST, _BARRIER_COST = 35.0, 150.0
_MAX_CELLS = 200_000
# About one stop in _PARTS_PER_CELL needs the series. A large grid has fewer, to keep set-up short.
_PARTS_PER_CELL, _MAX_PARTS = 16, 8192
_LOOSENESS, _PART_LOOSENESS = 0.01, 0.05
# Brownian motion strays this many standard deviations with a probability below 1e-16.
_REACH = 8.6


class Reflection(NamedTuple):
    duration: float
    drift: float
    beta: float
    ceiling: float
    floor: float
    tilt_most: float


class Layout:
    """A grid from the cut to the level, with the kernel's `boxes` and the `parts` of its cells.

    With an `event_rate`, the boxes leave room for the events of a Poisson process among the stops.
    """

    def __init__(self, model: Lamperti, two_sided: bool, event_rate: float = 0.0) -> None:
        self.grid = grid = _refined_grid(model, event_rate)
        self.event_rate = event_rate
        self.scale = model.scale(grid)
        self.parts = _parts(model, grid)
        self.cells = Cells(model, grid, self.parts, event_rate)
        self.boxes, self._cost_rates = BoxChooser(self.cells).cheapest()
        self.boxes["kind"][-1] = Kind.END
        ends_below = two_sided or not self.scale.certain
        self.boxes["kind"][0] = Kind.END if ends_below else Kind.BOTTOM
        self.reflection = _reflection(model) if model.reflects else None

    def _log_green(self, start: float) -> Floats:
        """The Green function at each node but the level, in the scale function's units."""
        scale, nodes = self.scale, np.arange(len(self.grid) - 1)
        origin = min(int(np.searchsorted(self.grid, start)), len(nodes) - 1)
        return scale.above[np.maximum(nodes, origin)] + scale.log_hit[np.minimum(nodes, origin)]

    def occupation(self, start: float) -> Floats:
        """The expected time near each inner node, from the visits of a walk between neighbours."""
        cells, widths = self.scale.cells, np.diff(self.grid)
        log_visits = self._log_green(start)[1:] + np.logaddexp(-cells[:-1], -cells[1:])
        return np.exp(np.minimum(log_visits, 300)) * widths[:-1] * widths[1:]

    def cost(self, start: float) -> float:
        """The predicted nanoseconds for one sample from `start`."""
        cost = _START_COST + self.occupation(start) @ self._cost_rates
        if self.reflection is not None:
            duration, drift = self.reflection.duration, self.reflection.drift
            local_time = math.exp(min(self._log_green(start)[0] + 2 * self.reflection.beta, 300))
            cost += (
                _BARRIER_COST * local_time / (0.8 * math.sqrt(duration) - min(drift, 0) * duration)
            )
        return float(cost)


def _refined_grid(model: Lamperti, event_rate: float) -> Floats:
    """Halve cells until they are cheap, and no more than twice as wide as a neighbour."""
    # Without a wall, the start is a node; with one, both ends are.
    width = -model.bottom if model.at_wall else -model.start
    doublings = np.arange(math.ceil(math.log2(-model.bottom / width / 1.3)))
    grid = np.unique([model.bottom, *-width * 2.0**doublings, 0.0])
    while (finer := halved(grid, *ranges(model.gamma, grid, _LOOSENESS), event_rate)) is not None:
        if len(finer) == len(grid):
            return grid
        if len(grid) > _MAX_CELLS:
            break
        grid = finer
    raise MethodError('the drift is too strong for so many boxes; use method="auto"')


def _parts(model: Lamperti, grid: Floats) -> Records:
    """Bounds on γ and β over equal parts of each cell."""
    count = int(np.clip(_MAX_PARTS // len(grid), 1, _PARTS_PER_CELL))
    edges = grid[:-1, None] + np.diff(grid)[:, None] * (np.arange(count) / count)
    edges = np.append(edges, grid[-1])
    gamma_low, gamma_high = ranges(model.gamma, edges, _PART_LOOSENESS)
    beta_low, beta_high = ranges(model.beta, edges, _PART_LOOSENESS)
    return records(
        PART,
        len(edges) - 1,
        gamma_low=gamma_low,
        gamma_high=gamma_high,
        beta_low=beta_low,
        beta_high=beta_high,
    )


class Cells:
    """The grid, with β and γ at its nodes and bounds between them."""

    def __init__(self, model: Lamperti, grid: Floats, parts: Records, event_rate: float) -> None:
        self.grid, self.beta, self.gamma = grid, model.beta(grid), model.gamma(grid)
        rows = parts.reshape(len(grid) - 1, -1)
        self.floor = rows["gamma_low"].min(axis=1)
        self.ceiling = rows["gamma_high"].max(axis=1) + event_rate
        self.beta_most = rows["beta_high"].max(axis=1)


def _reflection(model: Lamperti) -> Reflection:
    """The longest step from the barrier that can't reach the level and is often accepted."""
    barrier, drift = model.bottom, float(model.drift(model.bottom))
    coefficients = model.drift.coefficients.copy()
    coefficients[:, 0] -= drift
    tilt = PiecewiseSeries(model.drift.edges, coefficients).antiderivative(barrier)
    duration = (barrier / _REACH) ** 2
    while True:
        reach = _REACH * math.sqrt(duration) + max(drift, 0) * duration
        if barrier + reach <= 1e-15 * -barrier:
            span = np.array([barrier, barrier + reach])
            (floor,), (ceiling,) = ranges(model.gamma, span)
            (tilt_least,), (tilt_most,) = ranges(tilt, span)
            if (ceiling - floor) * duration + tilt_most < 1.5 and tilt_least > -30:
                beta = float(model.beta(barrier))
                return Reflection(duration, drift, beta, ceiling, floor, tilt_most)
        duration /= 1.5
