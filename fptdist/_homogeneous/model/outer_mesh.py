"""The stretch behind the start, tabulated in segments as far as it is needed.

Segments grow geometrically towards an infinite end, and shrink geometrically towards a singular
one. A power law then gives a geometric sequence, from which the rest can be summed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numerics.approximation import TooRoughError
from ..._utils.retry import Backoff
from .coefficients import Coefficients, Table

RATIO = math.sqrt(2)
_FIRST_BATCH, _MAX_BATCH = 8, 256
# Narrow features are looked for in this many segments, which reach 1e6 times the way to the level.
_PROBED = 40
# Behind the start. A drift that oscillates for ever would take ever more.
_MAX_PIECES = 20_000
# Squares of distances must not overflow.
_MAX_STRETCH = 1e150
# Beside an end at y ≠ 0, floats resolve little closer than this share of y.
END_RESOLUTION = 2.0**-26


class OuterMesh(NamedTuple):
    """A table from the level down to the last segment. `extended` gives a longer one.

    The sequence of segments is fixed by the model, so no result depends on when it was extended.
    """

    coefficients: Coefficients
    table: Table
    inner_pieces: int
    # Those of the segments, from the start outwards.
    edges: tuple[float, ...]
    # Segments grow in proportion to their distance from this point, above the start.
    centre: float
    # The singular or infinite end, and the regular one that comes before it, if any.
    end: float
    wall: float | None
    probe: bool
    # The size of a step is a number of segments, or a part of one.
    backoff: Backoff = Backoff(_FIRST_BATCH)
    # How far from the centre a restarted mesh may go.
    reach: float | None = None

    @property
    def at_wall(self) -> bool:
        return self.edges[-1] == self.wall

    @property
    def at_singular_end(self) -> bool:
        """Whether the segments have been shrinking towards a finite end."""
        inner = self.edges[max(len(self.edges) - 3, 0)]
        return self.wall is None and inner - self.end < self.centre - inner

    @property
    def deferred_error(self) -> Exception | None:
        """What the functions raised beyond the last segment, if that is why it is the last."""
        return self.backoff.error

    @property
    def exhausted(self) -> bool:
        if self.deferred_error or len(self.table.edges) - self.inner_pieces > _MAX_PIECES:
            return True
        return not self._next_edges(min(self.backoff.size, 1))

    @property
    def too_rough_nearby(self) -> bool:
        """Whether the pieces ran out before there were segments enough to show a trend."""
        crowded = len(self.table.edges) - self.inner_pieces > _MAX_PIECES
        rough = crowded or isinstance(self.deferred_error, TooRoughError)
        stretch = (self.centre - self.edges[-1]) / (self.centre - self.edges[0])
        return rough and not self.at_wall and stretch < RATIO ** (_FIRST_BATCH - 1)

    @property
    def ended_by_floats(self) -> bool:
        """Whether nothing but their range stops the segments that the model's functions gave."""
        if self.wall is not None or self.deferred_error or self.reach is not None:
            return False
        return len(self.edges) > _PROBED and not self._next_edges(1)

    def restarted(self, coefficients: Coefficients, length: float, stretch: float) -> OuterMesh:
        """The mesh, to go on with other coefficients to `stretch`·`length` from a new centre."""
        return self._replace(
            coefficients=coefficients,
            centre=self.edges[-1] + length,
            end=-math.inf,
            probe=False,
            backoff=Backoff(_FIRST_BATCH),
            reach=length * stretch,
        )

    def extended(self, verify: Callable[[], None] | None = None) -> OuterMesh:
        """The mesh with more segments, or else exhausted. `verify` raises if a function changed."""

        def tabulate(size: float) -> tuple[list[float], Table]:
            if verify:
                verify()
            edges = self._next_edges(size)
            probe = self.probe and (len(self.edges) < _PROBED or self.wall is not None)
            return edges, self.coefficients.tabulate([*edges[::-1], self.edges[-1]], probe=probe)

        def shrink(size: float) -> float:
            count = len(self._next_edges(size))
            return max(count // 4, 1) if count > 1 else min(size, 1) / 2

        found, backoff = self.backoff.run(tabulate, shrink)
        if found is None:
            return self._replace(backoff=backoff)
        edges = (*self.edges, *found[0])
        if not backoff.failures:
            backoff = Backoff(min(len(edges) - 1, _MAX_BATCH))
        return self._replace(table=self.table.after(found[1]), edges=edges, backoff=backoff)

    def _next_edges(self, size: float) -> list[float]:
        centre, end, wall = self.centre, self.end, self.wall
        y, length = self.edges[-1], centre - self.edges[0]
        nearest = max(END_RESOLUTION * abs(end), length / _MAX_STRETCH, 1e-300)
        furthest, part = min(self.reach or _MAX_STRETCH * length, 1e300), min(size, 1)
        edges: list[float] = []
        while len(edges) < size and y != wall:
            step = part * min((centre - y) * (RATIO - 1), (y - end) * (1 - 1 / RATIO))
            if wall is not None and y - 1.5 * step <= wall:
                y = wall
            else:
                y -= max(step, 4 * math.ulp(y))
                if (wall is None and y - end < nearest) or centre - y > furthest:
                    break
            edges.append(y)
        return edges


def graded_edges(start: float, stop: float, lower: float, upper: float) -> list[float]:
    """Edges from `start` to `stop`, graded towards either end of the domain that is near."""
    middle, edges = 0.5 * (start + stop), {start, stop}
    for origin, end in ((start, lower), (stop, upper)):
        if 0 < abs(origin - end) < (stop - start) / 2:
            steps = math.log((middle - end) / (origin - end)) / math.log(RATIO)
            edges.update((end + (origin - end) * RATIO ** np.arange(1, steps)).tolist())
    return sorted(edges)
