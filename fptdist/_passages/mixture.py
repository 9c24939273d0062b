"""One of several passages, chosen at random for each path."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._combinators.delayed import Thinned
from .._combinators.mixture import WeightedMixture
from .._core.density.law import Law
from .._core.sampling.composite import RandomChoice
from .._core.sampling.sampler import Sampler, joint_sampler
from .._numerics import duals
from .._numerics.arrays import Floats, Shape
from .._numerics.duals import Dual
from .component import Combination, Component, flattened
from .derivatives import Function, Path, Site
from .passage import Outcome


class MixturePassage(Combination):
    """A random choice among `components`, with a row of `weights` for each. The rows sum to 1."""

    def __init__(self, components: Sequence[Component], weights: Floats, shape: Shape) -> None:
        super().__init__(components, shape)
        self._weights = [flattened(weight, shape) for weight in weights]
        self.winner_count = max(component.passage.winner_count for component in components)

    def compose_law(self, outcome: Outcome | None) -> Law:
        with np.errstate(divide="ignore"):
            logs = [np.log(weight) for weight in self._weights]
        laws = [self._law_of(component, outcome) for component in self._components]
        pairs = zip(laws, logs, strict=True)
        return WeightedMixture([Thinned(law, log, self.shape) for law, log in pairs])

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        weights: dict[Path, Any] = {(i, "weight"): w for i, w in enumerate(self._weights)}
        return super().inputs(start, snapshot) | weights

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        parts = [self._dual_of(i, function, outcome, t, site) for i in range(len(self._weights))]
        logs = (np.log(site.select(weight)) for weight in self._weights)
        total = duals.total([part.plus(log) for part, log in zip(parts, logs, strict=True)])
        # Not by way of the logarithms of the weights, one of which may be 0.
        for i, part in enumerate(parts):
            total.slopes[*site.path, i, "weight"] = duals.share(part.value, total.value)
        return total

    def _combine(self, samplers: Sequence[Sampler]) -> Sampler:
        parts = [
            component.part(sampler, self.shape, self.two_sided, self.winner_count)
            for component, sampler in zip(self._components, samplers, strict=True)
        ]
        pairs = zip(self._weights, samplers, strict=True)
        cost = sum(float(np.max(weight, initial=0.0)) * sampler.cost for weight, sampler in pairs)
        kernel = RandomChoice(parts, self._weights, self.outcome_marks, cost)
        return joint_sampler(kernel, samplers, cost)
