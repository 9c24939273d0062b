"""A passage whose parameters are drawn afresh for each path."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from .._combinators.variable import FARTHEST_SCORE
from .._combinators.variable_sampler import VARIATE_COST, RandomParameters
from .._core.density.law import Law
from .._core.sampling.composite import Part
from .._core.sampling.sampler import Sampler
from .._numerics.arrays import Floats, Shape
from .._passages.component import require_density
from .._passages.composite import Change, CompositePassage
from .._passages.passage import Builders, Outcome, Passage
from ..exceptions import MethodError
from ..methods import Inversion, Method
from .atom import CompoundLawWithAtom
from .average import CompoundLaw
from .family import ModelFamily
from .parameter_axis import ParameterAxis

# Where a function is 0 at every node so far, it is looked for out to this normal score, or 1e-12.
# Only closed forms are taken further, since extreme parameters can defeat a solver.
_SEARCHED_SCORE = 7.0


class CompoundPassage(CompositePassage):
    """A passage whose law is the average of a `family`, and whose paths each draw a member."""

    # The errors of the members and of the quadrature add up.
    tolerance_share = 2

    def __init__(self, family: ModelFamily, reach: float | None = None) -> None:
        """With a `reach`, parameters beyond that normal score are left out of the law."""
        self._family, self.shape, typical = family, family.shape, family.typical.passage
        self.two_sided, self.winner_count = typical.two_sided, typical.winner_count
        self.tolerance = typical.tolerance
        self._axes = [
            ParameterAxis(variable, len(self.shape), family.scores[i], family.crossings[i], reach)
            for i, variable in enumerate(family.variables)
        ]

    @property
    def is_closed_form(self) -> bool:
        return self._family.broadcasts and self._family.typical.passage.is_closed_form

    def with_parts(self, change: Change) -> Self:
        family = self._family.changed(change)
        return self if family is self._family else self.replaced(_family=family)

    def _shape_of(self, rows: int) -> Shape:
        return (rows, *self.shape) if self._family.broadcasts else self.shape

    def compose_law(self, outcome: Outcome | None) -> Law:
        family = self._family

        def laws_at(values: list[Floats]) -> list[tuple[Law, int]]:
            return [(m.law(self._shape_of(n), outcome), n) for m, n in family.at_nodes(values)]

        def extremes() -> list[Law]:
            return [model.law(self.shape, outcome) for model in family.extremes]

        typical = family.typical.law(self.shape, outcome)
        if not family.has_atom:
            require_density(typical.law)
        elif any(np.any(model.delay) for model in family.extremes):
            raise NotImplementedError(
                "some paths start past their level, and the delay of those is random too; give "
                "the Compound itself a continuous distribution as its loc"
            )
        # An end that moves with the parameters has no bound that is known.
        t_max: Any = typical.t_max
        for law in extremes() if np.any(t_max < np.inf) else ():
            t_max = np.where(law.t_max == t_max, t_max, np.inf)
            t_max = t_max if self.shape else t_max.item()
        search = FARTHEST_SCORE if self.is_closed_form and family.is_checked else _SEARCHED_SCORE
        kind = partial(CompoundLawWithAtom, extremes) if family.has_atom else CompoundLaw
        return kind(self._axes, laws_at, typical, t_max, search, self.demands)

    def builders(self) -> Builders:
        inherited = dict.fromkeys(self._family.typical.passage.builders(), self._path_by_path)
        return {**inherited, Inversion: self.inversion}

    def inversion(self, options: Inversion) -> Sampler:
        """Inversion, without the parameters that are far rarer than its error, which are dear."""
        reach = max(_SEARCHED_SCORE, -special.ndtri(options.u_error / 50))
        return Passage.inversion(CompoundPassage(self._family, reach), options)

    def last_resort(self) -> Sampler:
        """Inversion if the model needs a solver, and else a model for each path.

        Beside an atom that is not rare, a table of quantiles would need thousands of solves.
        """
        family = self._family
        is_cheap = family.broadcasts and all(m.passage.is_closed_form for m in family.extremes)
        if not (is_cheap or family.has_common_atom):
            with suppress(NotImplementedError, MethodError):
                return self.inversion(Inversion())
        return self._path_by_path(None)

    def _path_by_path(self, options: Method | None) -> Sampler:
        typical = self._family.typical.sampler(options)
        typical = replace(typical, cost=typical.cost + VARIATE_COST * len(self._axes))
        parts = partial(self._drawn_parts, options)
        return replace(
            typical, kernel=RandomParameters(parts, self.shape, typical, self.outcome_marks)
        )

    def _drawn_parts(
        self, options: Method | None, rng: np.random.Generator, count: int
    ) -> Iterator[tuple[Part, int]]:
        values = [
            axis.clipped(axis.variable.sample(rng, (count, *self.shape))) for axis in self._axes
        ]
        for model, rows in self._family.build(values):
            outcomes = self.two_sided, self.winner_count
            yield model.part(model.sampler(options), self._shape_of(rows), *outcomes), rows
