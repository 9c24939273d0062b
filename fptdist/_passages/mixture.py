"""One of several passages, chosen at random for each path."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._combinators.delayed import Thinned, floor_of
from .._combinators.mixture import WeightedMixture
from .._core.density.law import Law
from .._core.sampling.composite import RandomChoice
from .._core.sampling.sampler import Sampler, joint_sampler
from .._numerics import duals
from .._numerics.arrays import Floats, Shape
from .._numerics.duals import Dual
from .._utils.lazy import lazy
from .analytic import AnalyticPassage
from .component import Combination, Component, VariablePassage, flattened
from .derivatives import Function, Path, Site
from .passage import Outcome


class MixturePassage(Combination):
    """A random choice among `components`, with a row of `weights` for each. The rows sum to 1."""

    def __init__(self, components: Sequence[Component], weights: Floats, shape: Shape) -> None:
        super().__init__(components, shape)
        self._weights = [flattened(weight, shape) for weight in weights]
        self.winner_count = max(component.passage.winner_count for component in components)

    @lazy
    def _order(self) -> list[int]:
        """The indices of the components, with those last whose far tails are the dearest."""
        dear = [component.passage.depends_on_time for component in self._components]
        return sorted(range(len(dear)), key=dear.__getitem__)

    @lazy
    def _log_floor_share(self) -> float:
        """The log of the share of the sum beside which each part's density must be accurate.

        Formulas leave all the error to a lone part that is solved. The errors of several add no
        more than a tenth to what the sum is allowed.
        """
        formulas = AnalyticPassage | VariablePassage
        solved = sum(not isinstance(part.passage, formulas) for part in self._components)
        return 0.0 if solved <= 1 else -math.log(10 * solved)

    def compose_law(self, outcome: Outcome | None) -> Law:
        with np.errstate(divide="ignore"):
            logs = [np.log(weight) for weight in self._weights]
        laws = [self._law_of(component, outcome) for component in self._components]
        parts = [Thinned(laws[i], logs[i], self.shape) for i in self._order]
        return WeightedMixture(parts, self._log_floor_share)

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        weights: dict[Path, Any] = {(i, "weight"): w for i, w in enumerate(self._weights)}
        return super().inputs(start, snapshot) | weights

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        logs = [np.log(site.select(weight)) for weight in self._weights]
        parts, so_far = {}, np.full(site.rows.shape, -np.inf)
        for i in self._order:
            floors = floor_of(so_far + self._log_floor_share, logs[i])
            parts[i] = self._dual_of(i, function, outcome, t, site, floors)
            so_far = np.logaddexp(so_far, parts[i].value + logs[i])
        total = duals.total([part.plus(logs[i]) for i, part in parts.items()])
        # Not by way of the logarithms of the weights, one of which may be 0.
        for i, part in parts.items():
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
