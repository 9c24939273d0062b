"""The elements on which the backward equation is solved.

Its solution has a layer of width sigma·√t at a wall, and a kink wherever a jump can land exactly on
a wall or on another kink. Elements end at the kinks, and grow geometrically away from the layers.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._numerics.approximation import approximate
from ...._numerics.arrays import Floats
from ...._numerics.chebyshev import subdivided
from ...model.equation import LOWER, UPPER
from .equation import JumpEquation
from .reach import FarEdge
from .sizes import JumpSize, UnsolvableError

# An element's far end is at most this many times as far from a layer as its near end.
_RATIO = 3.0
# An element that is too wide by less than this factor is left whole.
_SLACK = 1.1
# An element spans so many widths of a front or a diffusive layer, or e-folds of an exponential one.
_WIDTHS, _E_FOLDS = 4.0, 8.0
# No layer is narrower than this share of the distance to the level.
_LEAST = 1e-9
# The shares of the bulk at which the coefficients are read.
_SHARES = np.linspace(0.02, 0.98, 9)
# Kinks get smoother with each jump, and only so many of the first are given an edge.
_MOST_KINKS = 24
# The matrices are dense: a solution takes about a second at these sizes, if constant or not.
_MOST_NODES = {True: 900, False: 500}
# So many points of each element look for narrow features of the user's functions.
_PROBES = 200


class Resolution(NamedTuple):
    """One rung of the solver's ladder. Every source of error shrinks from each to the next."""

    degree: int
    # Each element is cut into so many, and so is each doubling of time.
    parts: int
    # The elements at a wall are narrower than its layer by this factor.
    grading: float
    # How many jumps in a row make a kink that matters.
    generations: int
    # The arguments of `Reach`.
    depth: float
    furthest: float
    # The relative error allowed in a step of time.
    step_error: float


LADDER = (
    Resolution(7, 1, 1.0, 2, 14.0, 1e5, 1e-4),
    Resolution(10, 1, 1.0, 3, 20.0, 1e7, 3e-6),
    Resolution(13, 1, 1.0, 4, 25.0, 1e9, 1e-7),
    Resolution(15, 1, 1.0, 5, 30.0, 1e10, 1e-8),
    Resolution(19, 1, 1.5, 5, 35.0, 3e10, 3e-9),
    Resolution(15, 2, 4.0, 6, 40.0, 1e11, 1e-9),
    Resolution(19, 2, 30.0, 7, 54.0, 1e12, 1e-10),
    Resolution(18, 4, 100.0, 8, 70.0, 1e13, 3e-11),
)


class Mesh(NamedTuple):
    """The `edges` of the elements at t = 0, their degree, and whether each end absorbs."""

    edges: Floats
    degree: int
    absorbs: tuple[bool, ...]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return (len(self.edges) - 1) * self.degree + 1


def build_mesh(
    equation: JumpEquation,
    resolution: Resolution,
    far: FarEdge | None,
    earliest: float,
    times: Floats,
    forward: bool = False,
) -> Mesh:
    """The mesh for times from `earliest` on. The model is read at `times`.

    With `forward`, it also resolves the density of the survivors at that time.
    """
    x0, distance, ends = equation.x0, equation.distance, equation.boundaries.copy()
    absorbs = [not equation.turns_back(side) for side in (LOWER, UPPER)]
    # The bulk is where a front passes on its way to or from the start.
    bulk = np.nan_to_num(ends, neginf=x0 - distance, posinf=x0 + distance)
    if far is not None and equation.open_side is not None:
        ends[equation.open_side], absorbs[equation.open_side] = far
    bulk = np.clip(bulk, *ends)
    drift, diffusivity = equation.in_frame(bulk[0] + np.diff(bulk) * _SHARES, times)[:2]
    speed = float(np.median(np.abs(drift)))
    # The distance over which diffusion holds its own against the drift.
    balance = max(float(np.median(diffusivity)) / speed, _LEAST * distance) if speed else math.inf
    spread = math.sqrt(2 * diffusivity[:, 0].min() * earliest)

    walls = equation.boundaries[np.isfinite(equation.boundaries)]
    sizes = [size for size in equation.sizes_of(resets=False) if size.scale]
    layer = min(_WIDTHS * spread, _E_FOLDS * min([balance] + [size.scale for size in sizes]))
    layers = dict.fromkeys(walls.tolist(), min(layer, distance / _RATIO) / resolution.grading)
    atoms, steps = _corners(sizes)
    # One jump of a fixed size carries a wall's layer with it.
    for place in (walls[:, None] - atoms[:2]).ravel().tolist():
        if ends[0] < place < ends[1]:
            layers.setdefault(place, max(layer, abs(place - x0)))
    sources = walls
    if forward:
        targets = x0 + _corners(equation.sizes_of(resets=True))[1]
        targets = targets[(ends[0] < targets) & (targets < ends[1])]
        steps, sources = -steps, np.append(walls, targets)
        layers |= dict.fromkeys([x0, *targets.tolist()], min(_WIDTHS * spread, distance))
        travel = earliest * speed
        bulk = np.clip(ends, min(bulk[0], x0 - travel), max(bulk[1], x0 + travel))

    least, generations = _LEAST * distance, resolution.generations if atoms.size else 2
    kinks = _kinks(sources, steps, ends, generations, least)
    edges = np.sort(_distinct(np.concatenate([ends, [x0], kinks]), least))
    # The first arrivals have a narrow front, which must be resolved behind the start too.
    behind = x0 + distance * np.array([-1.0, 1.0])
    is_clear = np.abs(edges - behind[:, None]).min(axis=1) > distance / _RATIO
    edges = np.union1d(edges, behind[is_clear & (ends[0] < behind) & (behind < ends[1])])
    edges = _graded(edges, {place: max(width, least) for place, width in layers.items()})
    if equation.varies_in_space:
        edges = _following_functions(equation, edges, times)
    # A front that the drift carries across the bulk has the width √(2·balance·length).
    widest = _WIDTHS * math.sqrt(2 * balance * (bulk[1] - bulk[0]))
    parts = np.ceil(np.diff(np.clip(edges, *bulk)) / widest).clip(1) * resolution.parts
    if parts.sum() * resolution.degree > _MOST_NODES[equation.is_constant]:
        raise UnsolvableError(
            "the law of this model with jumps needs too fine a mesh, since sigma is too small, a "
            "function too rough or a size's tail too heavy; use with_tolerance, or rvs"
        )
    return Mesh(subdivided(edges, parts - 1), resolution.degree, tuple(absorbs))


def _corners(sizes: list[JumpSize]) -> tuple[Floats, Floats]:
    """The likeliest atoms of these sizes; and those again, with the kinks of the densities."""
    atoms = np.concatenate([np.empty(0), *(size.atoms[:_MOST_KINKS] for size in sizes)])
    return atoms, np.concatenate([atoms, *(size.kinks for size in sizes)])


def _kinks(sources: Floats, steps: Floats, ends: Floats, generations: int, apart: float) -> Floats:
    """The `sources`, and the places between the `ends` from which a few `steps` lead to one."""
    found = latest = sources
    for _ in range(generations):
        latest = (latest[:, None] - steps).ravel()
        latest = latest[(ends[0] < latest) & (latest < ends[1])][: _MOST_KINKS**2]
        known, found = len(found), _distinct(np.append(found, latest), apart)[:_MOST_KINKS]
        latest = found[known:]
    return found


def _distinct(places: Floats, apart: float) -> Floats:
    """The places, less those that are closer than `apart` to an earlier one."""
    is_close = np.tril(np.abs(places[:, None] - places) < apart, -1)
    return places[~is_close.any(axis=1)]


def _graded(edges: Floats, layers: dict[float, float]) -> Floats:
    """More edges, so that elements grow geometrically from each layer's place and first width."""
    done, waiting = [float(edges[0])], edges[:0:-1].tolist()
    while waiting:
        left, right = done[-1], waiting[-1]
        cuts = [_cut(left, right, place, first) for place, first in layers.items()]
        if (worst := max(cuts))[0]:
            waiting.append(worst[1])
        else:
            done.append(waiting.pop())
    return np.array(done)


def _cut(left: float, right: float, place: float, first: float) -> tuple[float, float]:
    """How many times too wide an element is for one layer, or else 0; and where to cut it."""
    near, far = sorted([abs(left - place), abs(right - place)])
    if far - near <= _SLACK * max(first, (_RATIO - 1) * near):
        return 0.0, left
    ratio = far / max(near, first)
    factor = max(ratio ** (1 / max(math.ceil(math.log(ratio, _RATIO)), 1)), 1.5)
    cut = far / factor if far / factor > _SLACK * near else (near + far) / 2
    return ratio, place + math.copysign(cut, left + right - 2 * place)


def _following_functions(equation: JumpEquation, edges: Floats, times: Floats) -> Floats:
    """More edges, at the jumps, kinks and narrow features of the user's functions of x."""
    times = times[:: max(len(times) // 4, 1)]
    shift, growth = equation.frame(times)

    def read(x: Floats) -> Floats:
        x = x[..., None]
        return equation.coefficients_at(x + shift + growth * (x - equation.x0), times).mean(axis=-1)

    def blend(weights: Floats, x: Floats) -> Floats:
        return np.asarray(np.tensordot(weights, read(x), 1))

    probes = subdivided(edges, np.full(len(edges) - 1, _PROBES))[1:-1]
    near = probes[np.argsort(np.abs(probes - equation.x0))[: 2 * _PROBES]]
    sizes = np.abs(read(near)).mean(axis=1)
    # Weights that are so unrelated let no feature of one function cancel that of another.
    weights = np.sqrt(2.0 + 3 * np.arange(len(sizes))) / np.where(sizes > 0, sizes, 1.0)
    function = partial(blend, weights)
    return approximate(
        function, edges, equation.names, floor=1.0, tolerance=1e-8, probes=probes
    ).edges
