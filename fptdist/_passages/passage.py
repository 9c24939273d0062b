"""A first-passage problem: its law, its samplers, and the choice among them."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np

from .. import methods
from .._core.density.law import Law, Side
from .._core.density.point_mass import PointMass
from .._core.inversion.sampler import inversion_sampler
from .._core.inversion.sides import inversion_with_outcomes, inversion_with_sides
from .._core.sampling._kernel import Constant
from .._core.sampling.sampler import BEARABLE_COST, HOPELESS_COST, Sampler
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .._numerics.arrays import Floats, Indices, Shape
from .._numerics.duals import Dual
from .._utils.lazy import lazy, without_lazy
from ..exceptions import MethodError
from ..methods import Direct, Inversion, Method
from .derivatives import Fixed, Function, Path, Reading, Site

# For each method on offer, the function from its options to a sampler.
# It raises MethodError, with the reason, where the method doesn't apply to the model.
Builders = Mapping[type[Method], Callable[[Any], Sampler]]
# How a path ends: at a side, or with the index of a race's winner.
Outcome = Side | int

_BY_NAME = {
    kind.name: kind for kind in (getattr(methods, n) for n in methods.__all__ if n != "Method")
}


def parse_method(method: Any) -> Method | None:
    """The options that `method` stands for; None for "auto"."""
    if isinstance(method, Method):
        return method
    if not isinstance(method, str):
        raise TypeError(
            f"method must be a name or an object such as fptdist.methods.A1(), not {method!r}"
        )
    if method == "auto":
        return None
    if method == "grid":
        raise ValueError('method "grid" needs a step: pass fptdist.methods.Grid(dt)')
    if method not in _BY_NAME:
        raise ValueError(f'method must be "auto" or one of {sorted(_BY_NAME)}, not {method!r}')
    return _BY_NAME[method]()


class Passage(ABC):
    """The time τ, without `loc`. Its law and its samplers are built when asked for."""

    # The shape that the parameters broadcast to.
    shape: Shape = ()
    # With two sides, `side_law` gives each, and a kernel's first mark is 1 at the upper one.
    two_sided = False
    # With a race, `winner_law` gives each racer, and a kernel's last mark is the winner, or −1.
    winner_count = 0
    # The methods among which "auto" chooses, inversion aside.
    preferred: Sequence[Method] = ()
    # What the law promises.
    tolerance = DEFAULT_TOLERANCE

    @abstractmethod
    def build_law(self) -> Law: ...

    @lazy
    def law(self) -> Law:
        return self.build_law()

    def side_law(self, side: Side) -> Law:
        """The defective law of the exit at one side."""
        raise NotImplementedError

    def winner_law(self, index: int) -> Law:
        """The defective law of one racer's win."""
        raise NotImplementedError

    def outcome_law(self, outcome: Outcome | None) -> Law:
        """The law of a side or of a winner; with None, the law of the whole."""
        if outcome is None:
            return self.law
        return self.winner_law(outcome) if isinstance(outcome, int) else self.side_law(outcome)

    def set_labels(self) -> Indices:
        """A label for each parameter set. Sets that are known to be equal have the same."""
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    @property
    def outcome_marks(self) -> int:
        return self.two_sided + (self.winner_count > 0)

    @property
    def is_closed_form(self) -> bool:
        """Whether a further set of parameters costs no set-up, in the law or in the sampler."""
        return any(isinstance(options, Direct) for options in self.preferred)

    def replaced(self, **attributes: Any) -> Self:
        """A copy with these attributes, and without anything that was computed from the old."""
        twin = without_lazy(self)
        vars(twin).update(attributes)
        return twin

    def until(self, t_max: float) -> Passage:
        """The same problem up to `t_max`, made so that it reads no function of a later time."""
        return self

    @property
    def depends_on_time(self) -> bool:
        """Whether the model has functions of time, so that its far future is dear or unknown."""
        return False

    def with_tolerance(self, tolerance: Tolerance) -> Passage:
        """The same problem, with this tolerance in place of its own. A closed form is itself."""
        return self

    @property
    def equivalent(self) -> Passage | None:
        """A simpler passage that this one has been seen to equal."""
        return None

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        """The arrays in which `log_dual` has derivatives, if this passage begins at `start`.

        For a law that is solved, that is the start alone, beside the `snapshot` of its arguments.
        """
        if self.equivalent is not None:
            return self.equivalent.inputs(start, snapshot)
        return {("loc",): start, ("fixed",): Fixed(self, snapshot)}

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        """The log of an outcome's pdf, cdf or sf at any times, with its derivatives in `inputs`;
        or, for a law that is solved, in the `Reading` of it.
        """
        if self.equivalent is not None:
            return self.equivalent.log_dual(function, outcome, t, site)
        reading = Reading(self.outcome_law(outcome), function, outcome, t, site)
        return Dual(reading.value, {reading: 1.0})

    def near(self, centre: Passage) -> Passage:
        """The same problem, solved on the mesh of `centre`, so that differences are smooth.

        `centre` is what the same model gave at parameters close by, and may be of any kind.
        """
        return self

    def name_marks(self, marks: Floats) -> dict[str, Any]:
        """The fields of `Simulation` that a kernel's marks, along the last axis, stand for."""
        fields = {"upper": marks[..., 0] == 1} if self.two_sided else {}
        if self.winner_count and marks.shape[-1] == self.outcome_marks:
            fields["winner"] = marks[..., -1].astype(np.intp)[()]
        return fields

    def builders(self) -> Builders:
        """The methods on offer. Subclasses add theirs to this one."""
        return {Inversion: self.inversion}

    @property
    def has_law(self) -> bool:
        """Whether the distribution can be computed, and not only sampled."""
        return True

    def check_inversion(self) -> None:
        """Raise MethodError if inversion doesn't apply. This solves nothing."""
        if not self.has_law:
            raise MethodError('inversion needs the cdf, which is not known here; use method="auto"')
        if self.winner_count and self.two_sided:
            raise MethodError('inversion draws a side or a winner, but not both; use method="auto"')

    def inversion(self, options: Inversion) -> Sampler:
        self.check_inversion()
        if self.winner_count:
            laws = enumerate(map(self.winner_law, range(self.winner_count)))
            outcomes = {index: (law, np.exp(law.log_hit)) for index, law in laws}
            return inversion_with_outcomes(outcomes, -1, options.u_error, self.law.may_miss)
        if not self.two_sided:
            return inversion_sampler(self.law, options.u_error)
        lower, upper = self.side_law("lower"), self.side_law("upper")
        share = np.exp(upper.log_hit)
        return inversion_with_sides(lower, upper, share, options.u_error, self.law.may_miss)

    def sampler_before(self, t_max: float, log_probability: float) -> Sampler:
        """A3, for τ given τ ≤ `t_max`, which has this probability."""
        raise MethodError('it needs one time-homogeneous diffusion and level; use "auto"')

    def sampler(self, options: Method | None) -> Sampler:
        """The sampler that was asked for; with None, that of "auto"."""
        return self._automatic() if options is None else self._requested(options)

    def sampler_among_many(self) -> Sampler:
        """What "auto" takes for one of many sets, where set-up costs more than the draws do."""
        return self.sampler(None)

    def candidates(self) -> Sequence[Callable[[], Sampler]]:
        """Each builds a sampler that "auto" may take, or raises MethodError."""
        builders = self.builders()
        return [partial(builders[type(options)], options) for options in self.preferred]

    def last_resort(self) -> Sampler:
        """What "auto" takes if no candidate applies at a bearable cost."""
        return self.builders()[Inversion](Inversion())

    def _automatic(self) -> Sampler:
        """Of the bearable samplers, an exact one before a walk, and then the cheapest."""
        built = []
        for build in self.candidates():
            with suppress(MethodError):
                built.append(build())
        if bearable := [sampler for sampler in built if sampler.cost <= BEARABLE_COST]:
            return min(bearable, key=lambda sampler: (sampler.tolerance is not None, sampler.cost))
        return self.last_resort()

    def _requested(self, options: Method) -> Sampler:
        builders = self.builders()
        if type(options) not in builders:
            offered = ", ".join(f'"{kind.name}"' for kind in builders)
            raise MethodError(
                f'method "{options.name}" does not apply to this kind of model, for which there '
                f'are {offered}; use method="auto"'
            )
        try:
            sampler = builders[type(options)](options)
        except MethodError as error:
            raise MethodError(f'method "{options.name}" does not apply: {error}') from None
        if not sampler.cost <= HOPELESS_COST:
            raise MethodError(
                f"method {options!r} would take about {sampler.cost * 1e-9:.1e} s for each sample; "
                'use method="auto"'
            )
        return sampler


class Immediate(Passage):
    """A path that starts on its level. Every method gives 0."""

    def build_law(self) -> Law:
        return PointMass()

    def builders(self) -> Builders:
        return dict.fromkeys(_BY_NAME.values(), lambda _: Sampler(Constant(0.0), "direct", 1.0))
