"""A passage as a part of a mixture or a race, and what those two have in common."""

from __future__ import annotations

import math
import operator
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from .._combinators.delayed import Delayed, Thinned
from .._combinators.variable import Variable
from .._combinators.variable_law import VariableLaw
from .._combinators.variable_sampler import VARIATE_COST, RandomDelay
from .._core.density.law import Law
from .._core.sampling._kernel import Constant
from .._core.sampling.composite import Part
from .._core.sampling.sampler import Draws, Sampler
from .._numerics.arrays import Floats, Shape
from .._numerics.columns import own_sets
from .._numerics.duals import Dual, complement
from ..methods import Method
from .composite import Change, CompositePassage, loosest
from .derivatives import Fixed, Function, Path, Site, prefixed
from .passage import Builders, Outcome, Passage

# An atom this rare is far below the accuracy of any cdf.
_LOG_NEGLIGIBLE_ATOM = math.log(1e-15)


def flattened(values: Any, shape: Shape) -> Any:
    """Values as a law of this shape holds its parameters: flat, or one number for all."""
    return np.broadcast_to(values, shape).ravel() if np.ndim(values) else float(values)


def aligned(law: Any, own: Shape, shape: Shape) -> Any:
    """A law of shape `own`, with its parameter sets laid out as those of `shape`."""
    return law if own in ((), shape) else law.take(own_sets(own, shape))


@dataclass(frozen=True)
class Component:
    """A passage that starts after `delay`. `options` are the method that was chosen for it."""

    passage: Passage
    delay: Floats
    options: Method | None = None
    # Of the arguments that made the passage. The default is equal to no other.
    snapshot: Any = field(default_factory=object)

    def changed(self, change: Change) -> Component:
        """The component with its passage changed; itself, if that stays the same."""
        passage = change(self.passage, float(np.min(self.delay, initial=np.inf)))
        return self if passage is self.passage else replace(self, passage=passage)

    def near(self, centre: Component, deadline: float = math.inf) -> Component:
        """The component with the passage of `centre` if that is the same, or else on its mesh.

        Under a `deadline` two passages with the same arguments may have been cut differently.
        """
        if deadline == math.inf and self.snapshot == centre.snapshot:
            return replace(self, passage=centre.passage)
        return replace(self, passage=self.passage.near(centre.passage))

    def inputs(self, start: Floats) -> dict[Path, Any]:
        """The passage's inputs, if the delay begins at `start`."""
        return self.passage.inputs(start + self.delay, self.snapshot)

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        """The passage's `log_dual`, at times that include the delay."""
        return self.passage.log_dual(function, outcome, t.plus(-site.select(self.delay)), site)

    def undelayed_law(self, shape: Shape, outcome: Outcome | None = None) -> Law:
        return aligned(self.passage.outcome_law(outcome), self.passage.shape, shape)

    def law(self, shape: Shape, outcome: Outcome | None = None) -> Delayed:
        return Delayed(self.undelayed_law(shape, outcome), flattened(self.delay, shape), shape)

    def sampler(self, options: Method | None) -> Sampler:
        return self.passage.sampler(self.options if options is None else options)

    def part(self, sampler: Sampler, shape: Shape, two_sided: bool, winner_count: int) -> Part:
        """Within a whole that has this `shape`, and these outcomes."""
        return Part(
            sampler.kernel,
            own_sets(self.passage.shape, shape if self.passage.shape else ()),
            np.atleast_1d(flattened(self.delay, shape)) if np.any(self.delay) else None,
            partial(self._marks, two_sided, winner_count),
        )

    def _marks(self, two_sided: bool, winner_count: int, draws: Draws, seed: int) -> Floats:
        """An outcome that the passage doesn't have is left to chance, at even odds."""
        assert draws.marks is not None
        count, arrived = len(draws.times), np.isfinite(draws.times)
        marks = np.empty((count, two_sided + (winner_count > 0)))
        rng = np.random.default_rng(seed)
        if two_sided:
            known = self.passage.two_sided
            marks[:, 0] = draws.marks[:, 0] if known else arrived & (rng.random(count) < 0.5)
        if winner_count and self.passage.winner_count:
            marks[:, -1] = draws.marks[:, -1]
        elif winner_count:
            marks[:, -1] = np.where(arrived, rng.integers(winner_count, size=count), -1)
        return marks


def require_density(law: Law) -> None:
    if np.any(law.t_max == 0):
        raise ValueError("a part that starts on its level has no density; move its x0 or its level")


class Combination(CompositePassage):
    """Independent `components`, of which a path's time is one."""

    def __init__(self, components: Sequence[Component], shape: Shape) -> None:
        self._components, self.shape = components, shape
        self.tolerance = loosest(component.passage for component in components)
        self.two_sided = any(component.passage.two_sided for component in components)

    @property
    def is_closed_form(self) -> bool:
        return all(component.passage.is_closed_form for component in self._components)

    def with_parts(self, change: Change) -> Self:
        components = [component.changed(change) for component in self._components]
        same = all(map(operator.is_, components, self._components))
        return self if same else self.replaced(_components=components)

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, Combination) or len(centre._components) != len(self._components):
            return self
        pairs = zip(self._components, centre._components, strict=True)
        deadline = min(self.deadline, centre.deadline)
        return self.replaced(_components=[own.near(other, deadline) for own, other in pairs])

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        parts = (prefixed(i, part.inputs(start)) for i, part in enumerate(self._components))
        return {path: value for part in parts for path, value in part.items()}

    def _log_share(self, component: Component, outcome: Outcome | None) -> float | None:
        """The log of the odds at which a component without this outcome takes it; else None."""
        passage = component.passage
        if not isinstance(outcome, int):
            return None if outcome is None or passage.two_sided else -math.log(2)
        if passage.winner_count:
            return None if outcome < passage.winner_count else -math.inf
        return -math.log(self.winner_count)

    def _dual_of(
        self,
        index: int,
        function: Function,
        outcome: Outcome | None,
        t: Dual,
        site: Site,
        floors: Any = -np.inf,
    ) -> Dual:
        """One component's `log_dual`. If it has no such outcomes, it takes each at even odds."""
        component, site = self._components[index], site.child(index)._replace(floors=floors)
        if (log_share := self._log_share(component, outcome)) is None:
            return component.log_dual(function, outcome, t, site)
        if function == "sf":
            return complement(component.log_dual("cdf", None, t, site).plus(log_share))
        return component.log_dual(function, None, t, site).plus(log_share)

    def _law_of(self, component: Component, outcome: Outcome | None = None) -> Delayed:
        """A component's law. If it has no such outcomes, it takes each at even odds."""
        log_share = self._log_share(component, outcome)
        law = component.undelayed_law(self.shape, outcome if log_share is None else None)
        require_density(law)
        delay = flattened(component.delay, self.shape)
        if np.any((law.log_atom > _LOG_NEGLIGIBLE_ATOM) & (delay > 0)):
            raise ValueError(
                "a Compound with paths that start past their level must not begin after another "
                "part; move its loc to the Mixture or Race, or make that loc a continuous "
                "distribution"
            )
        if log_share is not None:
            law = Thinned(law, log_share, self.shape)
        return Delayed(law, delay, self.shape)

    @abstractmethod
    def _combine(self, samplers: Sequence[Sampler]) -> Sampler: ...

    def builders(self) -> Builders:
        return {kind: self.sampler for c in self._components for kind in c.passage.builders()}

    def sampler(self, options: Method | None) -> Sampler:
        return self._combine([component.sampler(options) for component in self._components])


class VariablePassage(Passage):
    """A distribution of SciPy, less `origin`. Every method means SciPy's own sampler."""

    is_closed_form = True

    def __init__(self, variable: Variable, origin: Floats) -> None:
        self._variable, self._origin, self.shape = variable, origin, variable.shape

    def build_law(self) -> Law:
        return VariableLaw(self._variable, self._origin)

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        return {("loc",): start, ("fixed",): Fixed(self, snapshot, is_solved=False)}

    def sampler(self, options: Method | None) -> Sampler:
        nothing = Part(Constant(0.0), np.zeros(1, dtype=np.intp))
        kernel = RandomDelay(nothing, VARIATE_COST, self._variable, self._origin, self.shape)
        return Sampler(kernel, "direct", VARIATE_COST)
