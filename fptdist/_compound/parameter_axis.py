"""The variable in which a random parameter is integrated out, and its nodes.

A parameter whose density is bounded and flat is integrated over its probability u, with weight 1.
Any other is integrated over its normal score z, with weight φ(z), which makes its tails short and
smooth. A discrete one is summed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._combinators.log_quadrature import nodes
from .._combinators.variable import Variable
from .._numerics.arrays import Floats

# The end of a support may be invalid, as is a start on a wall. Values stay this share inside,
INSET = 2.0**-44
# but may come closer to 0, where a float has the digits for it.
_INSET_AT_ZERO = 1e-40


def log_normal_density(z: Any) -> Floats:
    return -0.5 * (z * z + math.log(2 * math.pi))


def inner_range(variable: Variable, inset_at_zero: float = INSET) -> tuple[Floats, Floats]:
    """The least and the greatest value that a model is given."""
    if variable.is_discrete:
        return variable.start, variable.end
    median = variable.quartiles[1]

    def within(end: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            step = np.where(end == 0, inset_at_zero, INSET) * np.abs(median - end)
            step = np.maximum(step, 4 * np.abs(np.spacing(end)))
            return np.where(np.isfinite(end), end + np.copysign(step, median - end), end)

    return within(variable.start), within(variable.end)


class PanelNodes(NamedTuple):
    """The nodes of one panel, along a first axis. The other axes broadcast to the model's shape."""

    values: Floats
    log_weights: Floats
    # For a node that stands in for values nearer to an end, the log of their share; else −inf.
    log_cut: Floats


class ParameterAxis:
    """The quadrature over one `variable`, for a model whose shape has `dimensions` axes.

    The range of scores grows as each integral needs, within `scores`, unless it is cut at ±`reach`.
    Then probabilities below that of the cut are not worth resolving. Panels end at the
    scores `cuts`.
    """

    def __init__(
        self,
        variable: Variable,
        dimensions: int,
        scores: tuple[float, float],
        cuts: Sequence[float],
        reach: float | None,
    ) -> None:
        self.variable, self._dimensions = variable, dimensions
        flat = variable.is_flat
        self.edges = np.array([0.0, 1.0] if flat else [-4.0, 0.0, 4.0])
        self.limits = None if flat or reach else scores
        self.log_floor = float(special.log_ndtr(-reach)) if reach else -math.inf
        if reach and not flat:
            self.edges = np.clip([-reach, *self.edges, reach], *scores)
        self.edges = np.sort(np.append(self.edges, special.ndtr(cuts) if flat else cuts))
        self._range = inner_range(variable, INSET if flat else _INSET_AT_ZERO)

    def clipped(self, values: Floats) -> Floats:
        return np.clip(values, *self._range)

    def nodes(self, left: float, right: float) -> PanelNodes:
        """The nodes of a panel; for a discrete parameter, all its values."""
        if self.variable.is_discrete:
            values, log_weights = self.variable.atoms(self._dimensions)
            return PanelNodes(values, log_weights, np.full(log_weights.shape, -np.inf))
        x = nodes(left, right).reshape((-1,) + (1,) * self._dimensions)
        if self.variable.is_flat:
            values, log_weights, log_cut = self.variable("ppf", x), 0 * x, 0 * x + math.log(INSET)
        else:
            values, log_weights = self.variable.at_score(x), log_normal_density(x)
            log_cut = log_weights
        # Some quantile functions give up far out, where the weight is negligible.
        failed: NDArray[np.bool_] = ~np.isfinite(values)
        inside = self.clipped(np.where(failed, self.variable.quartiles[1], values))
        return PanelNodes(
            inside,
            np.where(failed, -np.inf, log_weights),
            np.where(~failed & (inside != values), log_cut, -np.inf),
        )
