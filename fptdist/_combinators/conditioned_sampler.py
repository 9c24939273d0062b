"""Conditioning by rejection: draw from a sampler until a path arrives in time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.sampling.composite import Part, block_size_for, select
from .._core.sampling.sampler import BlockKernel, Counts, Draws, Sampler, Task
from .._numerics.arrays import Floats, Indices

# Where the probability is unknown, give up after this many paths in a row.
_BLIND_PATIENCE = 1_000_000


def waiting_sampler(
    sampler: Sampler, limits: Floats, sets: Indices, log_probability: float | None
) -> Sampler:
    """A sampler that draws until a path is in time. `log_probability` is the least chance of it."""
    tries = 1.0 if log_probability is None else math.exp(min(-log_probability, 300))
    tolerance = sampler.tolerance
    if tolerance is not None and sampler.error_in_cdf:
        tolerance = min(2 * tolerance * tries, 1.0)
    kernel = RejectAfterDeadline(sampler, limits, sets, tries)
    return replace(sampler, kernel=kernel, cost=sampler.cost * tries, tolerance=tolerance)


class RejectAfterDeadline(BlockKernel):
    """Draw until the time is finite and within a limit; `sets[i]` is limit i's parameter set."""

    def __init__(self, sampler: Sampler, limits: Floats, sets: Indices, tries: float) -> None:
        self._part = Part(sampler.kernel, sets)
        self._limits = np.minimum(limits, np.finfo(float).max)
        # Sixty times the mean wait is exceeded once in 1e26.
        self._patience = max(60 * tries, _BLIND_PATIENCE)
        self._batch = block_size_for(sampler.cost, [sampler.kernel])
        self.block_size = block_size_for(sampler.cost * tries / 4, [sampler.kernel])
        self.mark_count = sampler.kernel.mark_count

    def fill_block(self, rng: np.random.Generator, task: Task, draws: Draws) -> Counts:
        paths, (iterations, points) = self._part.draw(rng, task, len(draws.times), draws.detailed)
        draws.copy_from(paths)
        waiting = np.flatnonzero(paths.times > self._limits[task.indices])
        tried, failures = 1, 0
        while waiting.size:
            task.poll()
            # Each call has a fixed cost, so those that have long waited get many tries at once.
            repeats = max(1, min(tried // 4 + 1, self._batch // waiting.size))
            indices = select(task.indices, waiting)
            limits = self._limits[indices, None]
            repeated = task._replace(indices=indices.repeat(repeats if len(indices) > 1 else 1))
            paths, counts = self._part.draw(rng, repeated, repeats * waiting.size, draws.detailed)
            late = paths.times.reshape(-1, repeats) > limits
            # Each sample takes its first path that is in time, or for now a late one.
            firsts: Any = slice(None)
            if repeats > 1:
                firsts = late.argmin(axis=1) + np.arange(0, late.size, repeats)
            _keep(draws, waiting, paths, firsts)
            iterations, points = iterations + counts[0], points + counts[1]
            tried, failures = tried + repeats, failures + late.size if late.all() else 0
            if failures > self._patience:
                raise ValueError(f"none of {failures} paths arrived by t_max; raise t_max")
            waiting = waiting.compress(late.ravel()[firsts])
        return iterations, points


def _keep(draws: Draws, waiting: Indices, paths: Draws, chosen: Any) -> None:
    """Give the `chosen` paths to the samples that were `waiting`, with the cost of every try."""
    draws.times[waiting] = paths.times[chosen]
    if draws.marks is not None and paths.marks is not None:
        draws.marks[waiting] = paths.marks[chosen]
    for total, spent in ((draws.iterations, paths.iterations), (draws.points, paths.points)):
        if total is not None and spent is not None:
            total[waiting] += spent.reshape(waiting.size, -1).sum(axis=1)
