"""What the driver asks of a sampler, and what it gets back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._numerics.arrays import Floats, Indices
from ._kernel import Kernel

# Limits on the predicted cost of one sample, in nanoseconds of a typical core. Predictions
# come from operation counts, never from a clock, so a model always gets the same sampler.
BEARABLE_COST = 1e5  # "auto" takes nothing dearer
HOPELESS_COST = 1e8  # anything dearer is refused

# The total iterations and points of some samples.
Counts = tuple[int, int]


class Task(NamedTuple):
    """A stretch of the output that starts on a block's edge."""

    key: NDArray[np.uint64]
    start: int
    # Sample i has the parameters of flat index indices[i % len(indices)].
    indices: Indices
    # One flag, raised when another thread has failed or the user has interrupted.
    cancelled: NDArray[np.uint8]

    def poll(self) -> None:
        """Raise InterruptedError if the task is cancelled. Call it in every long loop."""
        if self.cancelled[0]:
            raise InterruptedError("the draw was cancelled")


class Draws(NamedTuple):
    """Flat arrays of results. All but the times are None unless details were asked for."""

    times: Floats
    iterations: NDArray[np.int64] | None = None
    points: NDArray[np.int64] | None = None
    marks: Floats | None = None

    @staticmethod
    def empty(count: int, mark_count: int, detailed: bool) -> Draws:
        if not detailed:
            return Draws(np.empty(count))
        iterations, points = np.empty((2, count), dtype=np.int64)
        return Draws(np.empty(count), iterations, points, np.empty((count, mark_count)))

    @property
    def detailed(self) -> bool:
        return self.iterations is not None

    def between(self, start: int, stop: int) -> Draws:
        return Draws._make(None if array is None else array[start:stop] for array in self)

    def copy_from(self, source: Draws, places: Any = ...) -> None:
        for target, values in zip(self, source, strict=True):
            if target is not None and values is not None:
                target[places] = values


class PythonKernel(ABC):
    """What the driver asks of a kernel, for those that aren't compiled."""

    block_size = 8192
    mark_count = 0

    @abstractmethod
    def fill(self, task: Task, draws: Draws) -> Counts:
        """Draw the samples of a task."""


class BlockKernel(PythonKernel):
    """Each block of samples has a NumPy generator of its own."""

    @abstractmethod
    def fill_block(self, rng: np.random.Generator, task: Task, draws: Draws) -> Counts:
        """Fill one block. `task.indices` has an index for each sample, or one for them all."""

    def fill(self, task: Task, draws: Draws) -> Counts:
        iterations = points = 0
        for offset in range(0, len(draws.times), self.block_size):
            task.poll()
            target = draws.between(offset, offset + self.block_size)
            start = task.start + offset
            rng = np.random.default_rng([*task.key.tolist(), start // self.block_size])
            indices = _cycled(task.indices, start, len(target.times))
            counts = self.fill_block(rng, task._replace(start=0, indices=indices), target)
            iterations, points = iterations + counts[0], points + counts[1]
        return iterations, points


def _cycled(indices: Indices, start: int, count: int) -> Indices:
    if len(indices) == 1:
        return indices
    first = start % len(indices)
    repeats = -(-(first + count) // len(indices))
    return (np.tile(indices, repeats) if repeats > 1 else indices)[first : first + count]


class ArrayKernel(BlockKernel):
    """A sampler written with NumPy, for models that must call Python as they go."""

    @abstractmethod
    def draw_block(self, rng: np.random.Generator, indices: Indices, task: Task) -> Draws:
        """One detailed sample for each index. A long loop calls `task.poll`."""

    def fill_block(self, rng: np.random.Generator, task: Task, draws: Draws) -> Counts:
        block = self.draw_block(rng, np.broadcast_to(task.indices, len(draws.times)).copy(), task)
        assert block.iterations is not None and block.points is not None
        draws.copy_from(block)
        return int(block.iterations.sum()), int(block.points.sum())


AnyKernel = Kernel | PythonKernel


@dataclass(frozen=True)
class Sampler:
    """A kernel, with what is known of it before it runs."""

    kernel: AnyKernel
    method: str
    # Predicted nanoseconds a sample.
    cost: float
    # None where the only error is rounding.
    tolerance: float | None = None
    # Whether that is an error in probability, which conditioning magnifies, or one in position.
    error_in_cdf: bool = False


def joint_sampler(kernel: AnyKernel, parts: Sequence[Sampler], cost: float) -> Sampler:
    """The sampler of a kernel that draws from `parts`. It is exact if they all are."""
    return Sampler(
        kernel,
        "+".join(sorted({name for part in parts for name in part.method.split("+")})),
        cost,
        tolerance=max((p.tolerance for p in parts if p.tolerance is not None), default=None),
        error_in_cdf=any(part.error_in_cdf for part in parts),
    )
