"""Broadcast parameters, for problems that are solved one set at a time."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from .._combinators.batch import U_ERROR, Batch, BatchForDraws, Members
from .._combinators.batch_sampler import PerParameterKernel
from .._combinators.parameter_sets import MANY, ParameterSets
from .._core.density.law import Law, Side
from .._core.inversion.sampler import inversion_sampler
from .._core.inversion.sides import inversion_with_sides
from .._core.sampling.sampler import BEARABLE_COST, Sampler, joint_sampler
from .._core.tolerance import Tolerance
from .._numerics.arrays import Floats, Indices
from .._utils.checks import common_shape
from .._utils.lazy import lazy
from ..methods import BoxWalk, Inversion, Method
from .composite import Change, CompositePassage
from .passage import Builders, Outcome, Passage

# From this many sets on, a table of quantiles for each takes too long to set up. An exact sampler
# for each takes some milliseconds, and is worth a wait of up to about half a minute.
_TOO_MANY_TABLES, _TOO_MANY_SAMPLERS = 256, 4096
# Inversion then serves them all, if quantiles at these logits can be interpolated for most sets.
_TRIED_LOGITS, _MOST = np.array([-7.0, 0.0, 7.0]), 0.5


def for_each_set(
    build: Callable[..., Passage],
    parameters: Mapping[str, Any],
    two_sided: bool = False,
    means: Callable[..., Floats] | None = None,
    shared_walk: Callable[[], Sampler | None] | None = None,
) -> Passage:
    """`build(**numbers)`, for one set of parameters or for each of many.

    With many, results are interpolated across them, so `build` also gets other numbers within the
    range of each parameter. Name the positions x0, level, lower and upper: their order is kept.
    `means(**arrays)` is a closed form for the mean, where every path arrives. `shared_walk()` is
    one exact sampler for all the sets, or None.
    """
    if common_shape(**parameters):
        return BatchPassage(build, parameters, two_sided, means, shared_walk)
    return build(**{name: float(value) for name, value in parameters.items()})


def distinct_rows(columns: Mapping[str, Any]) -> tuple[Floats, Indices]:
    """The distinct rows of some columns that broadcast, and which one each element has."""
    shape = np.broadcast_shapes(*map(np.shape, columns.values()))
    table = np.empty((len(columns), *shape))
    for i, column in enumerate(columns.values()):
        table[i] = column
    table = table.reshape(len(columns), -1)
    keys = [row for row, c in zip(table, columns.values(), strict=True) if np.size(c) != 1]
    # One key needs no stable sort, which takes five times as long.
    order = np.lexsort(keys[::-1]) if len(keys) > 1 else (keys or table)[0].argsort()
    is_new, choice = np.zeros(len(order), dtype=bool), np.empty(len(order), dtype=np.intp)
    for ranked in (key[order] for key in keys):
        is_new[1:] |= ranked[1:] != ranked[:-1]
    choice[order], is_new[:1] = is_new.cumsum(), True
    return table.T[order[is_new]], choice.reshape(shape)


class BatchPassage(CompositePassage):
    # An interpolant magnifies the errors at its nodes, and can't converge below them.
    tolerance_share = 10

    def __init__(
        self,
        build: Callable[..., Passage],
        parameters: Mapping[str, Floats],
        two_sided: bool,
        means: Callable[..., Floats] | None = None,
        shared_walk: Callable[[], Sampler | None] | None = None,
    ) -> None:
        self._build, self._parameters, self.two_sided = build, parameters, two_sided
        self._means, self._shared_walk = means, shared_walk
        self.shape = np.broadcast_shapes(*map(np.shape, parameters.values()))

    @lazy
    def _distinct(self) -> tuple[ParameterSets[Passage], Indices]:
        """The distinct sets of parameters, and which one each element has."""
        rows, choice = distinct_rows(self._parameters)
        return ParameterSets(self._build, list(self._parameters), rows), choice

    def _count_sets(self) -> int:
        return len(self._distinct[0])

    def tolerance_of_parts(self, whole: Tolerance) -> Tolerance:
        """Without an interpolant, each part is the whole law of its sets."""
        return super().tolerance_of_parts(whole) if self._count_sets() >= MANY else whole

    def set_labels(self) -> Indices:
        return self._distinct[1]

    def members(self) -> Iterator[Passage]:
        """Those of all the sets if they are few, and else some of each kind, built in turn."""
        sets = self._distinct[0]
        return (sets[i] for i in (sets.representatives if len(sets) >= MANY else range(len(sets))))

    @lazy
    def _laws(self) -> dict[Outcome | None, Members[Passage]]:
        sets, means = self._distinct[0], None
        if self._means is not None:
            means = partial(self._means, **dict(zip(sets.names, sets.rows.T, strict=True)))
        members = partial(Members, sets, tolerance=self.tolerance)
        return {
            None: members(lambda member: member.law, means),
            "lower": members(lambda member: member.side_law("lower")),
            "upper": members(lambda member: member.side_law("upper")),
        }

    def compose_law(self, outcome: Outcome | None) -> Law:
        return Batch(self._laws[outcome], self._distinct[1])

    @property
    def has_law(self) -> bool:
        """Every member is a process in one dimension, so none need be built to tell."""
        return True

    def with_parts(self, change: Change) -> Self:
        if all(change(member, 0.0) is member for member in self.members()):
            return self
        return self._with_each(change)

    def _with_each(self, change: Change) -> Self:
        return self.replaced(_build=lambda **numbers: change(self._build(**numbers), 0.0))

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, BatchPassage) or centre.shape != self.shape:
            return self
        (sets, choice), (others, their_choice) = self._distinct, centre._distinct
        if sets.may_interpolate or others.may_interpolate:
            return self  # The nodes of two interpolants don't pair off.
        partners = np.empty(len(sets), dtype=np.intp)
        partners[choice] = their_choice
        indices = {tuple(row): i for i, row in enumerate(sets.rows.tolist())}

        def build(**numbers: float) -> Passage:
            index = indices[tuple(numbers.values())]
            if index == 0:  # Members that are made in a row find their code in the cache.
                list(self.members())
            return sets[index].near(others[partners[index]])

        moved = ParameterSets(build, sets.names, sets.rows, discrete=sets.names)
        return self.replaced(_distinct=(moved, choice))

    def builders(self) -> Builders:
        return {kind: self.sampler for member in self.members() for kind in member.builders()}

    def sampler(self, options: Method | None) -> Sampler:
        if self._shared_walk and (options is None or isinstance(options, BoxWalk)):
            shared = self._shared_walk()
            if shared and (options or shared.cost <= BEARABLE_COST):
                return shared
        sets, choice = self._distinct
        inversion = Inversion() if options is None and not self._stays_exact() else options
        if isinstance(inversion, Inversion) and inversion.u_error >= U_ERROR and self._interpolates:
            return self._by_interpolation(inversion.u_error)
        if options is None and len(sets) >= MANY:
            samplers = [sets[i].sampler_among_many() for i in range(len(sets))]
        else:
            samplers = [sets[i].sampler(options) for i in range(len(sets))]
        kernel = PerParameterKernel([samplers[i].kernel for i in choice.ravel()])
        return joint_sampler(kernel, samplers, max((s.cost for s in samplers), default=0.0))

    def _stays_exact(self) -> bool:
        """Whether "auto" gives each set its own sampler, however well quantiles interpolate."""
        count = len(self._distinct[0])
        return count < _TOO_MANY_TABLES or (
            count < _TOO_MANY_SAMPLERS
            and all(m.sampler(None).tolerance is None for m in self.members())
        )

    def _by_interpolation(self, u_error: float) -> Sampler:
        whole, lower, upper = (
            BatchForDraws(laws, self._distinct[1]) for laws in self._laws.values()
        )
        if not self.two_sided:
            return inversion_sampler(whole, u_error)
        return inversion_with_sides(lower, upper, np.exp(upper.log_hit), u_error, whole.may_miss)

    @lazy
    def _interpolates(self) -> bool:
        """Whether one interpolant of the quantiles serves in place of a sampler for each set."""
        count = len(self._distinct[0])
        if count < _TOO_MANY_TABLES:
            return False
        sets, logits = np.arange(count).repeat(len(_TRIED_LOGITS)), np.tile(_TRIED_LOGITS, count)
        sides: list[Side | None] = ["lower", "upper"] if self.two_sided else [None]
        return all(
            self._laws[side].interpolate_quantiles(sets, logits)[1].mean() > _MOST for side in sides
        )
