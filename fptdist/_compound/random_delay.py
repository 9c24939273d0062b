"""A passage whose delay is drawn afresh for each path."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np

from .._combinators.variable import Variable
from .._combinators.variable_law import VariableLaw
from .._combinators.variable_sampler import VARIATE_COST, RandomDelay
from .._core.density.law import Law
from .._core.sampling.composite import Part
from .._core.sampling.sampler import Sampler
from .._numerics.arrays import Floats, Shape
from .._numerics.columns import own_sets
from .._passages.component import Component, aligned, require_density
from .._passages.composite import Change, CompositePassage
from .._passages.passage import Builders, Outcome, Passage
from ..methods import Method
from .convolution import Convolution


class RandomDelayPassage(CompositePassage):
    """The time of `model`, plus `variable` less its earliest value."""

    # The errors of the model and of the convolution add up.
    tolerance_share = 2

    def __init__(self, model: Component, variable: Variable, shape: Shape) -> None:
        self._model, self._variable, self.shape = model, variable, shape
        self.two_sided, self.winner_count = model.passage.two_sided, model.passage.winner_count
        self.tolerance = model.passage.tolerance

    @property
    def is_closed_form(self) -> bool:
        return self._model.passage.is_closed_form

    def with_parts(self, change: Change) -> Self:
        model = self._model.changed(change)
        return self if model is self._model else self.replaced(_model=model)

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, RandomDelayPassage):
            return self
        deadline = min(self.deadline, centre.deadline)
        return self.replaced(_model=self._model.near(centre._model, deadline))

    def compose_law(self, outcome: Outcome | None) -> Law:
        law, variable = self._model.undelayed_law(self.shape, outcome), self._variable
        require_density(law)
        delay = aligned(VariableLaw(variable, variable.earliest), variable.shape, self.shape)
        labels = np.broadcast_to(self._model.passage.set_labels(), self.shape).ravel()
        return Convolution(law, delay, self.shape, self.demands, labels)

    def name_marks(self, marks: Floats) -> dict[str, Any]:
        return self._model.passage.name_marks(marks)

    def builders(self) -> Builders:
        return dict.fromkeys(self._model.passage.builders(), self.sampler)

    def sampler(self, options: Method | None) -> Sampler:
        sampler, variable, own = self._model.sampler(options), self._variable, self._model.passage
        part = Part(sampler.kernel, own_sets(own.shape, self.shape if own.shape else ()))
        cost = sampler.cost + VARIATE_COST
        kernel = RandomDelay(part, cost, variable, variable.earliest, self.shape)
        return replace(sampler, kernel=kernel, cost=cost)
