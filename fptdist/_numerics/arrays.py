"""Array types, and arithmetic on logarithms of probabilities."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Records = NDArray[np.void]
Indices = NDArray[np.intp]
Shape = tuple[int, ...]
ArrayFunction = Callable[[Floats], Floats]
# What a user may give as a drift, a noise or a level.
Coefficient = float | Callable[[Any], Any]

EPS = float(np.finfo(float).eps)
# The times between which quantiles are sought.
SMALLEST_TIME, LARGEST_TIME = 1e-307, 1e307


def log_complement(log_p: ArrayLike) -> Floats:
    """log(1 − p) from log p, without cancellation at either end."""
    log_p = np.minimum(log_p, 0.0)
    with np.errstate(divide="ignore"):
        return np.where(log_p > -np.log(2), np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def log_difference(log_a: Floats | float, log_b: Floats | float) -> Floats:
    """log(a − b) from log a and log b; −inf where a ≤ b."""
    with np.errstate(invalid="ignore"):
        difference = log_a + log_complement(np.subtract(log_b, log_a))
    return np.where(np.isneginf(log_a), -np.inf, difference)


def log_row_sum(logs: Floats) -> Floats:
    """SciPy's `logsumexp` along the last axis; for finite logs, at a fraction of its cost."""
    top = logs.max(axis=-1)
    return np.asarray(top + np.log(np.exp(np.maximum(logs - top[..., None], -700)).sum(axis=-1)))
