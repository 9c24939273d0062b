"""Sampling by the inverse of the distribution function."""

from typing import Any

import numpy as np

from .._numerics.arrays import Indices
from .sampler import ArrayKernel, Draws, Sampler, Task


class _Quantiles(ArrayKernel):
    def __init__(self, law: Any) -> None:
        self.law = law

    def draw_block(self, rng: np.random.Generator, indices: Indices, task: Task) -> Draws:
        ones = np.ones(len(indices), dtype=np.int64)
        return Draws(self.law.take(indices).ppf(rng.random(len(indices))), ones, 0 * ones)


def inversion_sampler(law: Any, u_error: float) -> Sampler:
    return Sampler(_Quantiles(law), "inversion", cost=2000, tolerance=u_error)
