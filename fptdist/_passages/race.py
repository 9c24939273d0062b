"""The first of several independent passages."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .._combinators.delayed import Delayed
from .._combinators.minimum import Minimum
from .._combinators.mixture import FiniteMixture
from .._combinators.race_sampler import FirstToArrive
from .._combinators.winner import Winner
from .._core.density.law import Law, Side
from .._core.sampling.sampler import Sampler, joint_sampler
from .._numerics import duals
from .._numerics.arrays import Shape
from .._numerics.duals import Dual
from .component import Combination, Component
from .derivatives import Function, NotDifferentiable, Site
from .passage import Outcome


class RacePassage(Combination):
    """The first of `components` to arrive."""

    def __init__(self, components: Sequence[Component], shape: Shape) -> None:
        super().__init__(components, shape)
        self.winner_count = len(components)
        # A winner's cdf is a quadrature of a product with a factor from each racer.
        self.tolerance_share = len(components) + 1

    def compose_law(self, outcome: Outcome | None) -> Law:
        if outcome is None:
            return Minimum([self._law_of(component) for component in self._components])
        if isinstance(outcome, int):
            return self._law_of_win(outcome, None)
        wins = [self._law_of_win(index, outcome) for index in range(self.winner_count)]
        return FiniteMixture(wins, certain=False)

    def _law_of_win(self, index: int, side: Side | None) -> Law:
        """The defective law of one racer's win, at one side or at any."""
        own = self._law_of(self._components[index], side)
        others = [self._law_of(c) for i, c in enumerate(self._components) if i != index]
        if not others:
            return own
        # On the winner's own clock its onset is at 0, where log t resolves it.
        rivals = Minimum([Delayed(o.law, o.delay - own.delay, self.shape) for o in others])
        # Of racers that arrive at once, the first in the list wins, as in the sampler.
        log_tie_lost = Minimum(others[:index]).log_atom if index else -math.inf
        deadline = self.deadline - own.delay
        winner = Winner(own.law, rivals, self.shape, deadline, self.demands, log_tie_lost)
        return Delayed(winner, own.delay, self.shape)

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        if outcome is not None and function != "pdf":
            raise NotDifferentiable  # It is a quadrature.
        racers = range(self.winner_count)
        if isinstance(outcome, int):
            functions: list[Function] = ["pdf" if i == outcome else "sf" for i in racers]
            return duals.product([self._dual_of(i, functions[i], None, t, site) for i in racers])
        running = [self._dual_of(i, "sf", None, t, site) for i in racers]
        if function == "sf":
            return duals.product(running)
        ways = []
        for i in racers:
            # The cdf is split by the first in the list to have arrived, and so never cancels.
            others = running[:i] + (running[i + 1 :] if function == "pdf" else [])
            ways.append(duals.product([self._dual_of(i, function, outcome, t, site), *others]))
        return duals.total(ways)

    def _combine(self, samplers: Sequence[Sampler]) -> Sampler:
        parts = [
            component.part(sampler, self.shape, self.two_sided, 0)
            for component, sampler in zip(self._components, samplers, strict=True)
        ]
        cost = sum(sampler.cost for sampler in samplers)
        joint = joint_sampler(FirstToArrive(parts, self.two_sided, cost), samplers, cost)
        if joint.error_in_cdf:  # Each racer's error in probability adds to the others'.
            return replace(joint, tolerance=sum(sampler.tolerance or 0.0 for sampler in samplers))
        return joint
