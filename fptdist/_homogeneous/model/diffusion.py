"""A time-homogeneous diffusion and a level: how far back its paths go, and whether they arrive."""

import copy
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numerics.approximation import TooRoughError
from ..._numerics.arrays import Coefficient
from ..._utils.callables import attempt
from ..._utils.fingerprint import Fingerprint
from ..._utils.warning import warn
from .coefficients import Coefficients, Table
from .continuation import continued
from .coordinate import Coordinate
from .ends import End
from .functions import Functions
from .outer_mesh import END_RESOLUTION, OuterMesh, graded_edges
from .state_space import StateSpace, Truncation

# Surprisals, each −log of a probability.
NEGLIGIBLE = 37.0  # below rounding: 1e-16
_CERTAIN = 80.0  # the search for a way to escape ends here
UNDERFLOW = 750.0  # below the least float
# A cut leaves out this share of the way that paths go, beside a singular end.
_SLIVER = 1e-9
# The table ends this near a singular end, as a share of the way to the level at unit sigma.
_NEAREST = 1e-18
# Between the start and the level: room for a drift that is interpolated through 25,000 points.
_MAX_INNER_PIECES = 50_000
# An error that is put down to a singular end is reported from here on.
_END_TOLERANCE = 1e-7
# A wall that is this many times nearer than the level needs a table of its own, graded towards it.
_MOST_LOPSIDED = 16


class _UnattainableError(Exception):
    """The level is a singular end that no path reaches."""


class Diffusion:
    """dX = drift dt + sigma dB from `x0` to `level`, mirrored so that the level is above.

    A path that reaches the far end of `domain` is lost, unless `barrier` reflects it first.
    A miss rarer than 1e-16 makes the moments infinite only with `exact_misses`, since a fitted
    drift often turns outwards far beyond its data. `trusted` functions have no narrow features
    to look for, and no singular point but at the ends of `domain`. A `reverting` drift is known to
    bring paths back from afar, however long that takes.

    `start`, `level` and `wall` are in the coordinate of the tables. Where the level is singular,
    these stop short of it, and `level_gap` is the rest of the scale function, in units of its
    density there. All that grows on demand is `_space`, which is replaced whole, under `lock`.
    """

    def __init__(
        self,
        drift: Coefficient,
        sigma: Coefficient,
        x0: float,
        level: float,
        *,
        domain: tuple[float, float] = (-math.inf, math.inf),
        barrier: float | None = None,
        exact_misses: bool = False,
        trusted: bool = False,
        reverting: bool = False,
    ) -> None:
        functions = Functions(drift, sigma, x0, level)
        sign = functions.sign
        start, level, (lower, upper) = sign * x0, sign * level, sorted(sign * x for x in domain)
        wall = None if barrier is None or sign * barrier == lower else sign * barrier
        if wall is None and lower > -math.inf and functions.is_regular_at(lower, level - start):
            wall, lower = lower, -math.inf
        coordinate = _coordinate(functions, start, level, (lower, upper), wall, trusted)
        self.coefficients, self.reflects = Coefficients(coordinate), barrier is not None
        # A regular end of the state space.
        self.wall = None if wall is None else coordinate.of(wall)
        self.start, end = coordinate.of(start), lower - coordinate.origin
        if wall is None and start == lower:
            # From this near a singular end, the time to leave is below rounding.
            share = 1e-14 if functions.constant_sigma else 1e-28
            self.start += max(share * (level - lower), 8 * END_RESOLUTION * abs(end))
        edges, centre = self._inner_edges(level, end, upper)
        self.level, self.level_gap = edges[-1], 0.0
        probe = not trusted and functions.line is None
        table = self.coefficients.tabulate(edges, probe=probe, max_pieces=_MAX_INNER_PIECES)
        if coordinate.joint < math.inf:
            self.level_gap = 0.5 / float(self.coefficients.drift_over_variance(table.edges[-1:])[0])
        self.inner_pieces = len(table.edges) - 1
        mesh = OuterMesh(
            self.coefficients,
            table,
            self.inner_pieces,
            (self.start,),
            centre,
            end,
            self.wall,
            probe,
        )
        reverting |= functions.line is not None and bool(functions.line.slope < 0)
        self._settle(mesh if mesh.exhausted else mesh.extended(), exact_misses, reverting)

    def _settle(self, mesh: OuterMesh, exact_misses: bool, reverting: bool) -> None:
        """Extend the first mesh as far as the hit probability needs, and sum the model up."""
        # Up to the end of the first batch of segments, 16 times as far as the level.
        self.near_pieces = len(mesh.table.edges) - 1
        self.lock = threading.RLock()
        self._verify: Callable[[], None] | None = None
        self._space = StateSpace(mesh, self.reflects, self.level_gap)
        self._resolve_hit_probability(math.inf if exact_misses else _CERTAIN, reverting)
        if mesh.probe and not self._space.mesh.exhausted and self._space.mesh.reach is None:
            self._verify = self._fingerprint().verify
        self.log_hit = self._space.log_hit
        self.may_miss = -self.log_hit > (0.0 if exact_misses else math.exp(-NEGLIGIBLE))
        # The distance to the level at unit sigma, and the drift's strength over that distance.
        self.length = self._space.length
        inner = mesh.table.drift_over_variance.from_piece(self.near_pieces - self.inner_pieces)
        self.peclet = float(np.abs(inner.coefficients).sum(axis=1) @ inner.widths)

    @property
    def can_mirror(self) -> bool:
        """Whether the table reaches a regular wall that absorbs, and is fine enough beside it."""
        absorbs = self._space.mesh.at_wall and not self.reflects
        is_fine = bool(self._space.depths[0] - self.length > self.length / _MOST_LOPSIDED)
        return absorbs and is_fine and self.coefficients.coordinate.is_plain

    def mirrored(self) -> "Diffusion":
        """The passage to the wall by paths that are lost at the level, from the same table."""
        assert self.wall is not None
        twin, (ratio, inverse) = copy.copy(self), self._space.table
        functions = self.coefficients.coordinate.functions.mirrored()
        twin.coefficients = Coefficients(Coordinate(functions))
        twin.start, twin.level, twin.wall = -self.start, -self.wall, -self.level
        twin.inner_pieces = self._space.start_edge
        mesh = self._space.mesh._replace(
            coefficients=twin.coefficients,
            table=Table(ratio.mirrored() * -1.0, inverse.mirrored()),
            inner_pieces=twin.inner_pieces,
            edges=(twin.start, twin.wall),
            centre=twin.level,
            wall=twin.wall,
        )
        twin._settle(mesh, exact_misses=True, reverting=False)
        return twin

    def _inner_edges(self, level: float, lower: float, upper: float) -> tuple[list[float], float]:
        """Edges from the start to the level, and the centre from which the outer mesh grows."""
        coordinate = self.coefficients.coordinate
        if coordinate.joint == math.inf:
            stop = coordinate.of(level)
            return graded_edges(self.start, stop, lower, upper - coordinate.origin), stop
        first = max(self.start, coordinate.joint)
        edges = graded_edges(self.start, first, lower, math.inf)[:-1]
        return edges + coordinate.edges_to_level(first).tolist(), first + coordinate.joint_distance

    def _fingerprint(self) -> Fingerprint:
        """A record of the functions' values, so that the table ends if they have changed."""
        coefficients, y = self.coefficients, self._space.table.inverse_sigma.nodes()[:, 0]
        y = y[:: len(y) // 64 + 1]
        return Fingerprint(
            lambda: np.array([coefficients.drift_over_variance(y), coefficients.inverse_sigma(y)]),
            "drift or sigma",
        )

    def _extend(self) -> bool:
        """Tabulate further; False if the table has ended."""
        space = self._space
        mesh = continued(space) if space.mesh.exhausted else space.mesh
        if mesh is None or mesh.exhausted or space.at_singular_end(_NEAREST * space.length, True):
            return False
        self._space = StateSpace(mesh.extended(self._verify), self.reflects, self.level_gap)
        return True

    def _resolve_hit_probability(self, certain: float, reverting: bool) -> None:
        """Extend the table until it shows whether every path arrives."""
        while True:
            space = self._space
            reach = space.scale.above[0] - space.scale.above[space.start_edge]
            if reach >= certain and space.scale.certain:
                return
            # Paths that climb back from further out would take longer than any float.
            lost = self.wall is None and not reverting and space.surprisals[0] >= UNDERFLOW
            if lost or not self._extend():
                break
        mesh, error = space.mesh, space.mesh.deferred_error
        if error is not None and space.surprisals[0] < NEGLIGIBLE:
            far_out = len(mesh.edges) > 100 or (
                isinstance(error, TooRoughError) and len(space.depths) > 2000
            )
            if not far_out:
                error.add_note(
                    "A path can get there before the level. If the state space ends sooner, "
                    "say so with domain or barrier."
                )
                raise error
        if mesh.too_rough_nearby and space.surprisals[0] < NEGLIGIBLE:
            place = self.coefficients.coordinate.position(np.array(mesh.edges[-1]))
            warn(
                f"drift or sigma has too many kinks or turns to follow beyond x = {place:.6g}, "
                "where paths still go; results may be far off. Smooth it, or use fewer points"
            )
        elif not (lost or mesh.at_wall) and len(mesh.edges) > 3:
            last = len(mesh.edges) - 1
            if self.reflects and mesh.at_singular_end and space.mass_beyond(last) == math.inf:
                raise ValueError("barrier must be inside domain: no path can leave that end of it")
            if space.hit_probability_error() > 1e-8:
                warn("hit_probability is uncertain: the drift has no clear limit far away")

    def cut(self, surprisal: float, distance: float = math.inf, t: float = math.inf) -> Truncation:
        """The nearest cut that is this rare, or this far; failing that, the furthest.

        A singular end is cut where what is left is negligible from the time `t` on.
        """
        sliver = _SLIVER * min(self.length, t / self.length)
        with self.lock:
            while (cut := self._space.nearest_cut(surprisal, distance, sliver)) is None:
                if not self._extend():
                    return self._space.at_singular_end(math.inf, last=True) or self._space.cut_at(0)
            return cut

    def whole(self) -> Truncation:
        """The furthest cut of all."""
        with self.lock:
            while self._extend():
                pass
            return self._space.cut_at(0)

    def table_to(self, cut: Truncation) -> Table:
        """The table between a cut and the level."""
        table = self._space.table
        return Table(
            *(function.from_piece(len(table.edges) - 1 - cut.pieces) for function in table)
        )

    def log_scale_behind(self, cut: Truncation) -> float:
        """The log of S from the far end to a cut, where the density of S at the start is 1."""
        return float(self._space.scale.below[-1 - cut.pieces])

    @property
    def space(self) -> StateSpace:
        """What is known so far. It covers every cut that has been given out."""
        return self._space

    def tail_index(self) -> float:
        """The order from which moments of τ, given a hit, are infinite.

        An excursion to a distance D at unit sigma lasts about D² if the drift there is weak, so
        a chance of D^-κ of getting there gives moments below κ/2.
        """
        cut = self.cut(UNDERFLOW)
        if cut.surprisal == math.inf:
            return math.inf
        space = self._space
        edges = space.edges_at_shares(cut, [1 / 16, 1 / 4, 1])
        stretches, rises = np.diff(np.log(space.depths[edges])), np.diff(space.surprisals[edges])
        # Where the table ends early, a power that keeps growing shows a lighter tail.
        growing = stretches[0] > 1 and rises[1] / stretches[1] > 1.5 * rises[0] / stretches[0] + 0.1
        if growing or not rises[1] < 300 * stretches[1]:
            return math.inf
        if cut.surprisal < NEGLIGIBLE < math.log(cut.distance / self.length):
            # S ~ D^±κ + constant has not yet outgrown its constant, but its density has none.
            y = space.table.edges[edges[1:]]
            logs = space.log_scale_density(y) - np.log(space.table.inverse_sigma(y))
            rises[1] = abs(logs[1] - logs[0] + stretches[1])
        return round(float(rises[1] / (2 * stretches[1])), 9)

    def tail_exponent_beyond(self, distance: float) -> float | None:
        """κ/2, if the chance of getting to D goes as D^-κ wherever the table is this far out."""
        cut, space = self.cut(UNDERFLOW, t=0.0), self._space
        far = np.flatnonzero(space.depths > distance)
        far = far[far >= len(space.depths) - 1 - cut.pieces]
        if len(far) < 8:
            return None
        logs, surprisals, middle = np.log(space.depths[far]), space.surprisals[far], len(far) // 2
        power = (surprisals[0] - surprisals[middle]) / (logs[0] - logs[middle])
        return float(power / 2) if np.ptp(surprisals - power * logs) < 1e-8 else None


def attainable(*arguments: Any, **options: Any) -> Diffusion | None:
    """A `Diffusion`, or None if its level is a singular end that no path reaches."""
    try:
        return Diffusion(*arguments, **options)
    except _UnattainableError:
        return None


def _coordinate(
    functions: Functions,
    start: float,
    level: float,
    domain: tuple[float, float],
    wall: float | None,
    trusted: bool,
) -> Coordinate:
    """The coordinate that the singular ends, if there are any, call for."""
    (lower, upper), gap = domain, level - start
    behind = lower if wall is None else wall
    if start != behind and not (trusted or functions.line):
        functions.drift_over_variance(np.array([start]))
    level_end = lower_end = None
    if (level == upper or not trusted) and not functions.is_regular_at(level, -gap):
        level_end = End.fit(functions, level, start, behind - level)
        _warn_if_inaccurate(level_end, start, functions.sign)
        if not level_end.is_attainable:
            raise _UnattainableError
    if wall is None and math.isfinite(lower) and not trusted:
        # Moving this end to 0 must not round away a short way to a regular level.
        harmless = level_end or abs((level - lower) - (start - lower) - gap) < 1e-10 * gap
        found = attempt(End.fit, functions, lower, level, level - lower) if harmless else None
        if isinstance(found, End) and found.spacing:
            lower_end = found
            _warn_if_inaccurate(found, start, functions.sign)
    if level_end is None:
        return Coordinate(functions, lower if lower_end else 0.0, lower_end)
    if behind == -math.inf:
        return Coordinate(functions, level, None, level_end, gap)
    return Coordinate(functions, behind, lower_end, level_end, (level - behind) / 2)


def _warn_if_inaccurate(end: End, start: float, sign: float) -> None:
    error = end.error(abs(end.position - start) or end.radius)
    if error > _END_TOLERANCE:
        remedy = (
            "floats are too coarse there. Shift x so that this end is at 0"
            if end.position
            else "drift and sigma follow no power law there"
        )
        warn(
            f"results may be off by {error:.0e} for the singular end at "
            f"x = {sign * end.position + 0.0:g}: {remedy}"
        )
