"""One side of an exit, or one winner of a race: the same paths, the others' times made infinite."""

from typing import Any, Self

from .._core.density.law import Law
from .._core.inversion.sides import one_side, one_winner
from .._core.sampling.sampler import Sampler
from .._numerics.arrays import Floats
from .._numerics.duals import Dual
from ..methods import Method
from .composite import Change, CompositePassage
from .derivatives import Function, Path, Site, prefixed
from .passage import Builders, Outcome, Passage


class OutcomePassage(CompositePassage):
    """The time of `whole` for the paths that end with `outcome`."""

    def __init__(self, whole: Passage, outcome: Outcome) -> None:
        self._whole, self._outcome, self.shape = whole, outcome, whole.shape
        self.tolerance = whole.tolerance

    @property
    def is_closed_form(self) -> bool:
        return self._whole.is_closed_form

    def compose_law(self, outcome: Outcome | None) -> Law:
        return self._whole.outcome_law(self._outcome)

    def with_parts(self, change: Change) -> Self:
        whole = change(self._whole, 0.0)
        return self if whole is self._whole else self.replaced(_whole=whole)

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, OutcomePassage):
            return self
        return self.replaced(_whole=self._whole.near(centre._whole))

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        return prefixed(self._outcome, self._whole.inputs(start, snapshot))

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        return self._whole.log_dual(function, self._outcome, t, site.child(self._outcome))

    def builders(self) -> Builders:
        return dict.fromkeys(self._whole.builders(), self.sampler)

    def sampler(self, options: Method | None) -> Sampler:
        whole = self._whole.sampler(options)
        if isinstance(self._outcome, int):
            return one_winner(whole, self._outcome)
        return one_side(whole, self._outcome == "upper")

    def name_marks(self, marks: Floats) -> dict[str, Any]:
        return self._whole.name_marks(marks)
