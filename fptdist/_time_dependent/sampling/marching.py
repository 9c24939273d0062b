"""Samplers that take all paths of a block through one stretch of time after another.

So the user's functions are read only as far as some path goes.
"""

import math
from abc import abstractmethod

import numpy as np

from ..._core.sampling.sampler import ArrayKernel, Draws, Task
from ..._numerics.arrays import Indices, Records
from ..model.equation import SIGNS, Equation
from ..model.future import next_approach
from ..model.probes import END_OF_TIME

# `place` is the sampler's own measure of where a path is, and `spare` a second one.
PATH = np.dtype([(name, float) for name in ("place", "spare", "time", "steps")])
# The chance of arriving below which a path is said to have escaped: that of rounding.
_LOG_RISK = math.log(1e-16)
# An exponential tail leaves 1e-12 of the paths after this many medians, so more mean a heavy one.
_STRAGGLING = 40.0


class Escapes:
    """Whether paths that are this far from the walls will never arrive.

    The distance is rounded down to a power of √2, so that blocks of paths can share an answer.
    """

    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        self._approaches: dict[tuple[int, float, int], float] = {}

    def next_approach(self, t: float, extremes: tuple[float, float]) -> float:
        """A time before which paths between these two Y at t may arrive; inf if they never can."""
        equation = self._equation
        for side, end in enumerate(equation.ends):
            if not end.counts:
                continue
            wall = float(end.place(np.array([t]))[0])
            room = SIGNS[side] * (wall - extremes[side]) / equation.gap
            if not room > 0:
                return t
            key = side, t, math.floor(2 * math.log2(min(room, 1e150)))
            if key not in self._approaches:
                y = wall - SIGNS[side] * equation.gap * 2 ** (key[2] / 2)
                self._approaches[key] = next_approach(equation, side, t, y, _LOG_RISK)
            if self._approaches[key] < math.inf:
                return self._approaches[key]
        return math.inf


class Marcher(ArrayKernel):
    """A sampler that goes by stretches. With two sides, it leaves a path's side in `spare`."""

    block_size = 16384

    def __init__(self, equation: Equation, first_place: float) -> None:
        self.equation, self._first_place, self.escapes = equation, first_place, Escapes(equation)

    @abstractmethod
    def cross(self, index: int, paths: Records, rng: np.random.Generator, task: Task) -> float:
        """Take the paths through a stretch, and return its end. Those that stop get a time."""

    @abstractmethod
    def extremes(self, paths: Records, t: float) -> tuple[float, float]:
        """The least and the greatest Y of the paths."""

    def watch_stragglers(self, index: int, t: float) -> None:
        """Raise if it costs too much to follow paths that have far outlasted the others."""

    def draw_block(self, rng: np.random.Generator, indices: Indices, task: Task) -> Draws:
        results = np.zeros(len(indices), dtype=PATH)
        results["place"], results["time"] = self._first_place, np.nan
        paths, waiting = results.copy(), np.arange(len(indices))
        index, t, next_review, median = 0, 0.0, 0.0, math.inf
        while waiting.size and t < min(self.equation.calendar.horizon, END_OF_TIME):
            task.poll()
            t, index = self.cross(index, paths, rng, task), index + 1
            going = np.isnan(paths["time"])
            if (stopped := np.flatnonzero(~going)).size:
                # An index would copy the records field by field, which is several times as slow.
                results.put(waiting[stopped], paths.take(stopped))
                paths, waiting = paths.compress(going), waiting.compress(going)
            elif t > next_review:
                next_review = self.escapes.next_approach(t, self.extremes(paths, t))
                if next_review == math.inf:
                    break
            if 0 < 2 * waiting.size <= len(indices):
                median = min(median, t)
                if t > _STRAGGLING * median:
                    self.watch_stragglers(index, t)
        paths["time"], paths["spare"] = np.inf, 0.0
        results[waiting] = paths
        steps = results["steps"].astype(np.int64)
        sides = results["spare"][:, None][:, : self.mark_count]
        return Draws(results["time"], steps, 0 * steps, sides)
