"""Kernels that draw from distributions of SciPy: a time, a delay, or a model's parameters."""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from .._core.sampling.composite import Part, block_size_for, select
from .._core.sampling.sampler import BlockKernel, Counts, Draws, Sampler, Task
from .._numerics.arrays import Floats, Indices, Shape
from .._numerics.columns import rows_of

# Predicted nanoseconds for a draw of SciPy's.
VARIATE_COST = 40
_LARGEST_TABLE = 1 << 18


class Sampled(Protocol):
    """What a kernel may use of a `Variable`: its draws, and not its density."""

    shape: Shape

    def sample(self, rng: np.random.Generator, shape: Shape) -> Floats: ...


def _tables(indices: Indices, count: int, shape: Shape) -> Iterator[tuple[Any, int, Indices]]:
    """Lay samples out in tables with a column for each parameter set.

    For each table: which samples it holds, its number of rows, and their flat places in it.
    """
    if not shape:
        yield slice(None), count, np.arange(count)
        return
    sets, width = np.broadcast_to(indices, count), math.prod(shape)
    rows, height = rows_of(sets), max(1, _LARGEST_TABLE // width)
    for first in range(0, rows.max() + 1, height):
        chosen = np.flatnonzero((rows >= first) & (rows < first + height))
        own = rows[chosen] - first
        yield chosen, int(own.max()) + 1, own * width + sets[chosen]


class RandomDelay(BlockKernel):
    """The time of `part`, plus a variable less its `origin`. Both broadcast to `shape`."""

    def __init__(
        self, part: Part, cost: float, variable: Sampled, origin: Floats, shape: Shape
    ) -> None:
        self._part, self._variable, self._origin, self._shape = part, variable, origin, shape
        self.mark_count = part.kernel.mark_count
        self.block_size = block_size_for(cost, [part.kernel])

    def fill_block(self, rng: np.random.Generator, task: Task, draws: Draws) -> Counts:
        paths, counts = self._part.draw(rng, task, len(draws.times), draws.detailed)
        shape = self._shape if self._variable.shape else ()
        for chosen, rows, places in _tables(task.indices, len(draws.times), shape):
            delays = self._variable.sample(rng, (rows, *shape)) - self._origin
            paths.times[chosen] += delays.ravel()[places]
        draws.copy_from(paths)
        return counts


class RandomParameters(BlockKernel):
    """A kernel that draws the parameters of a model for each sample.

    `parts(rng, rows)` draws a table of parameters, of shape (rows, *shape), and gives the kernels
    of their models. Each comes with the number of rows that it serves.
    """

    def __init__(
        self,
        parts: Callable[[np.random.Generator, int], Iterator[tuple[Part, int]]],
        shape: Shape,
        typical: Sampler,
        mark_count: int,
    ) -> None:
        self._parts, self._shape, self.mark_count = parts, shape, mark_count
        # A table is made for every set, however few of them a block needs.
        self.block_size = max(block_size_for(typical.cost, [typical.kernel]), 8 * math.prod(shape))

    def fill_block(self, rng: np.random.Generator, task: Task, draws: Draws) -> Counts:
        iterations = points = 0
        samples, width = np.arange(len(draws.times)), math.prod(self._shape)
        for chosen, rows, places in _tables(task.indices, len(samples), self._shape):
            first = 0
            for part, height in self._parts(rng, rows):
                task.poll()
                served = np.flatnonzero((places >= first) & (places < first + height * width))
                own = task._replace(indices=select(places, served) - first)
                paths, counts = part.draw(rng, own, served.size, draws.detailed)
                draws.copy_from(paths, samples[chosen][served])
                iterations, points = iterations + counts[0], points + counts[1]
                first += height * width
        return iterations, points
