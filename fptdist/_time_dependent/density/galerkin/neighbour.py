"""A model at slightly other parameters, solved with every choice that was made for the first.

With the pieces, steps, modes and iterations held still, the solution is a smooth function of the
parameters, so one short difference gives its derivative. It costs one table and one bare march.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...._core.tolerance import LOG_UNSEEN_CHANGE
from ...._numerics.arrays import Floats, Indices
from ._solution import GalerkinSolution, Quantity
from .pair import Pair, Paths, unknown
from .solver import GalerkinSolver
from .strip import NeighbouringStrip, Strip

# The start may move by this share of its distance from the wall.
_NEAR = 1e-2


class NeighbourSolver(GalerkinSolver):
    """The solver for `paths`, on the meshes of `centre`. Use it under the same lock as that."""

    def __init__(self, centre: GalerkinSolver, paths: Paths) -> None:
        # The centre's pairs, gaps and bands serve both; only what is read from a pair differs.
        vars(self).update(vars(centre))
        self.paths, self._own_paths = paths, self._family.as_solved(paths)
        self._strips: dict[Strip, NeighbouringStrip] = {}
        self._solutions: dict[Pair, GalerkinSolution | None] = {}

    def is_near(self) -> bool:
        """Whether the meshes that the centre has made so far suit the neighbour."""
        assert self.backbone is not None
        strip = self.backbone.strip
        ends = zip(self.paths.support(), self._family.support, strict=True)
        shift = max(abs(own - other) for own, other in ends)
        if shift > _NEAR * self.backbone.paths.equation.gap or not self._solution(self.backbone):
            return False
        return all(self._strips[strip].chunk(index) for index in range(len(strip.chunks)))

    def _solution(self, pair: Pair) -> GalerkinSolution | None:
        """The coarser solution of one of the centre's pairs, repeated for the neighbour."""
        if pair not in self._solutions:
            if pair.strip not in self._strips:
                self._strips[pair.strip] = NeighbouringStrip(pair.strip, self._own_paths.equation)
            strip = self._strips[pair.strip]
            solution = pair.coarse.repeated_on(strip)
            if strip.chunk(0) is None:
                return self._solutions.setdefault(pair, None)
            if pair.branch is None:
                self._own_paths.place(solution, strip, pair.aim.tilt)
            else:
                trunk, number = self._solution(pair.branch[0]), pair.branch[1]
                time = pair.branch[0].coarse.break_times[number]
                if trunk is None or not trunk.advance(time * (1 + 1e-12)):
                    return self._solutions.setdefault(pair, None)
                solution.resume(trunk, number)
            self._solutions[pair] = solution
        return self._solutions[pair]

    def change(self, pair: Pair, quantity: Quantity, side: int, t: Floats) -> Floats:
        """How much the log of a pair's quantity differs for the neighbour; nan if that is unknown.

        It is taken from the coarser solution, which costs half as much and also keeps the promise.
        """
        if (solution := self._solution(pair)) is None:
            return np.full(len(t), np.nan)
        return solution.change_from_model(quantity, side, t)

    def _read(
        self, pair: Pair, quantity: Quantity, side: int, t: Floats, floor: Any = -np.inf
    ) -> Floats:
        rows = pair.checked.read(quantity, side, t)
        if (seen := rows[0] > floor + LOG_UNSEEN_CHANGE).any():
            changes = self.change(pair, quantity, side, t[seen])
            rows[:, seen] = np.where(np.isnan(changes), unknown(1), rows[:, seen] + changes)
        return rows

    def _action(self, side: int) -> float:
        assert self.backbone is not None
        return self.paths.action(side, self._strips[self.backbone.strip])


def find_sources(
    solver: GalerkinSolver, side: int, t: Floats, logs: Floats
) -> list[tuple[Pair, Indices]]:
    """`HybridSolver.sources`, among the pairs that a linear solver has made.

    A pair is known by giving the very same number. A value that came from elsewhere is left out.
    """
    assert solver.backbone is not None
    sources, is_left = [], np.ones(len(t), dtype=bool)
    for pair in solver.backbone.family():
        if (tried := (is_left & (t <= pair.fine.end)).nonzero()[0]).size:
            own = tried[pair.checked.read(Quantity.DENSITY, side, t[tried])[0] == logs[tried]]
            is_left[own] = False
            sources += [(pair, own)] if own.size else []
    return sources
