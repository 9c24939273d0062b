"""A model as a function of its random parameters, in the form in which they are integrated out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from .._combinators.variable import Variable
from .._numerics.arrays import Floats, Shape
from .._passages.component import Component
from .._passages.composite import Change
from .._utils.lazy import lazy
from .average import cells_kept


@dataclass(frozen=True)
class ModelFamily:
    """The models for all values of some `variables`. The other parameters have this `shape`."""

    variables: Sequence[Variable]
    shape: Shape
    # From a row of values of each variable for each model: models, each with its number of rows.
    build: Callable[[list[Floats]], list[tuple[Component, int]]]
    # The models at the variables' medians, and at their extremes.
    typical: Component
    extremes: Sequence[Component]
    # Whether one call makes all the models, and whether any possible value is known to be valid.
    broadcasts: bool
    is_checked: bool
    # Whether some paths may start past their level, and so arrive at once; and whether enough
    # of them do to show in a cdf.
    has_atom: bool
    has_common_atom: bool
    # For each variable, the least and the greatest normal score at which a model can be made.
    scores: Sequence[tuple[float, float]]
    # For each variable, scores just either side of where the start passes the level, if it does.
    crossings: Sequence[Sequence[float]]

    @lazy
    def _remembered(self) -> Callable[..., list[tuple[Component, int]]]:
        @lru_cache(cells_kept(len(self.variables), self.shape))
        def build(*arrays: tuple[bytes, Shape]) -> list[tuple[Component, int]]:
            return self.build([np.frombuffer(data).reshape(shape).copy() for data, shape in arrays])

        return build

    def at_nodes(self, values: list[Floats]) -> list[tuple[Component, int]]:
        """The models of `build`, kept so that the whole, its sides and its sampler share them."""
        return self._remembered(*((v.astype(float).tobytes(), v.shape) for v in values))

    def changed(self, change: Change) -> ModelFamily:
        """The family with each model changed; itself, if those that were tried stay the same."""
        tried = [self.typical, *self.extremes]
        typical, *extremes = changed = [model.changed(change) for model in tried]
        if all(new is old for new, old in zip(changed, tried, strict=True)):
            return self

        def build(values: list[Floats]) -> list[tuple[Component, int]]:
            return [(model.changed(change), rows) for model, rows in self.build(values)]

        return replace(self, build=build, typical=typical, extremes=extremes)
