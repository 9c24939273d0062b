"""A passage that is made of others, and how a deadline or a tolerance reaches them."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import Self

from .._combinators.composite_law import Demands
from .._core.density.law import Law, Side
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .passage import Outcome, Passage

# From a part, and the least delay after which it starts, to the part that replaces it.
Change = Callable[[Passage, float], Passage]


def loosest(parts: Iterable[Passage]) -> Tolerance:
    """The tolerance of a whole that has not been given one: it is no better than its parts."""
    return max(part.tolerance for part in parts)


class CompositePassage(Passage):
    """A subclass writes `compose_law` and `with_parts`; `until` and `with_tolerance` follow."""

    # The time after which the parts may know nothing.
    deadline = math.inf
    # The number of errors, of parts and of quadratures, that add up in one value of the law.
    tolerance_share = 1

    @abstractmethod
    def with_parts(self, change: Change) -> Self:
        """The same problem with each part changed; itself, if every part stays the same."""

    def _parts(self) -> list[Passage]:
        """The parts that `with_parts` visits."""
        parts = []

        def note(part: Passage, delay: float) -> Passage:
            parts.append(part)
            return part

        self.with_parts(note)
        return parts

    @abstractmethod
    def compose_law(self, outcome: Outcome | None) -> Law:
        """The law of a side or of a winner, or with None of the whole, from those of the parts."""

    def build_law(self) -> Law:
        return self.compose_law(None)

    def side_law(self, side: Side) -> Law:
        return self.compose_law(side)

    def winner_law(self, index: int) -> Law:
        return self.compose_law(index)

    @property
    def has_law(self) -> bool:
        return all(part.has_law for part in self._parts())

    @property
    def depends_on_time(self) -> bool:
        return any(part.depends_on_time for part in self._parts())

    @property
    def demands(self) -> Demands:
        return Demands(self.tolerance, lambda: self.depends_on_time)

    def until(self, t_max: float) -> Passage:
        twin = self.with_parts(
            lambda part, delay: part.until(t_max - delay if delay < t_max else t_max)
        )
        return self if twin is self else twin.replaced(deadline=t_max)

    def with_tolerance(self, tolerance: Tolerance) -> Passage:
        of_parts = self.tolerance_of_parts(tolerance)
        twin = self.with_parts(lambda part, _: part.with_tolerance(of_parts))
        return twin.replaced(tolerance=tolerance)

    def tolerance_of_parts(self, whole: Tolerance) -> Tolerance:
        """What the parts must promise, so that the whole keeps its own promise."""
        finest, share = DEFAULT_TOLERANCE, self.tolerance_share
        # Below its least probability a part may be all wrong, and that is added to the whole's.
        least = min(whole.least_probability, whole.relative**3)
        return whole._replace(
            relative=max(whole.relative / share, finest.relative),
            absolute=max(whole.absolute / share, finest.absolute),
            least_probability=max(least, finest.least_probability),
        )
