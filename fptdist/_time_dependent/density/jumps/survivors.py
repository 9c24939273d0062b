"""Where the paths of a jump diffusion are that have not yet arrived."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ...._core.tolerance import Tolerance
from ...._numerics.arrays import Floats
from ...._numerics.chebyshev import PiecewiseSeries, nodes_between
from ...._numerics.gauss import gauss_legendre_between
from ...._utils.warning import warn
from ....exceptions import AccuracyError
from ...model.equation import LOWER, UPPER
from ..positions import Positions
from ..results import SurvivorDensity
from .equation import JumpEquation
from .generator import Generator, element, mean_changes, sum_by_node
from .march import RadauMarch
from .mesh import LADDER
from .sizes import JumpSize
from .solver import JumpSolver, climb_ladder
from .squaring import state_at


class ForwardGenerator(Generator):
    """A generator whose p is a density times the nodes' weights, and not only so in the mean.

    It takes the gain at a node x from the density at x − Y, instead of spreading each node's jumps.
    """

    is_forward = True

    def moved_jump(self, kind: int, shift: float, growth: float) -> Floats:
        equation, mesh = self.equation, self.mesh
        if equation.jumps[kind].resets:
            return super().moved_jump(kind, shift, growth)
        size, weights = equation.sizes[kind], sum_by_node(self.weights)
        edges, nodes = (x * (1 + growth) for x in (mesh.edges, self.nodes))
        if size.atoms.size:
            return _projected(size, edges, mesh.degree) / weights[:, None] / (1 + growth)
        gains = mean_changes(size.tail, -nodes[::-1], -edges[::-1], mesh.degree)[::-1, ::-1]
        changes = gains.T * weights / weights[:, None]
        for end, sign in ((0, -1), (-1, 1)):
            if not mesh.absorbs[end]:
                # No path comes from beyond a barrier, and those that jump past it end on it.
                ways = sign * np.maximum(np.abs(edges[end] - nodes), 1e-300)
                changes[end] -= size.beyond(-ways) * weights / weights[end]
                changes[:, end] += size.beyond(ways)
        changes[:, self.absorbing] = 0.0
        changes[:, 0 if equation.ends[LOWER].counts else -1] = -changes.sum(axis=1)
        return changes


def _projected(size: JumpSize, edges: Floats, degree: int) -> Floats:
    """The integrals of `mean_changes` against each node's polynomial, for a discrete size.

    Such a jump copies the narrow peak at the start, which would fall between the nodes.
    """
    total = np.zeros(((len(edges) - 1) * degree + 1,) * 2)
    kinks = (edges[:, None] - size.atoms).ravel()
    for index, (left, right) in enumerate(pairwise(edges)):
        cuts = np.union1d(kinks[(left < kinks) & (kinks < right)], [left, right])
        x, weights = (a.ravel() for a in gauss_legendre_between(cuts[:-1], cuts[1:], degree + 1))
        values = legendre.legvander((2 * x - left - right) / (right - left), degree)
        tests = (values @ element(degree).series).T * weights
        rows = slice(index * degree, (index + 1) * degree + 1)
        total[rows] += tests @ mean_changes(size.tail, x, edges, degree)
    return total


def _solved(solver: JumpSolver, rung: int) -> tuple[PiecewiseSeries, float]:
    """The density at the horizon, and the share of all paths that were lost at a domain's end."""
    equation, resolution = solver.equation, LADDER[rung]
    t = equation.calendar.horizon
    start = t if equation.is_constant else min(t, equation.motion_time) / 16
    generator = solver.generator(rung, start, t, ForwardGenerator)
    if equation.is_constant:
        state = state_at(generator, t, 4 * resolution.parts)
    else:
        state = RadauMarch(generator, start, resolution.step_error).state_at_horizon()
    lost = state[[-side for side in _losing(equation)]].sum()
    state[generator.absorbing] = 0.0
    (shift,), (growth,) = equation.frame(np.array([t]))
    edges, degree = generator.mesh.edges, generator.mesh.degree
    values = state / sum_by_node(generator.weights) / (1 + growth)
    by_element = np.lib.stride_tricks.sliding_window_view(values, degree + 1)[::degree]
    to_series = np.linalg.inv(chebyshev.chebvander(element(degree).nodes, degree))
    edges = edges + shift + growth * (edges - equation.x0)
    return PiecewiseSeries(edges, by_element @ to_series.T), float(lost)


def _losing(equation: JumpEquation) -> list[int]:
    """The side on which the domain has an end that paths can reach, if there is one."""
    ends = equation.ends
    return [side for side in (LOWER, UPPER) if not (ends[side].counts or equation.turns_back(side))]


def survivor_positions(equation: JumpEquation, tolerance: Tolerance) -> Positions:
    """The survivors' law at the horizon of the calendar. Its error is a share of its peak."""
    if equation.calendar.horizon <= 0:
        return Positions(equation, None, equation.x0)
    solver = JumpSolver(equation, tolerance)
    solutions = [_solved(solver, solver.first_rung)]
    edges = solutions[0][0].edges
    places = nodes_between(edges[:-1], edges[1:]).ravel()

    def solve(rung: int, _: object) -> Floats:
        if rung > solver.first_rung:
            solutions.append(_solved(solver, rung))
        density, lost = solutions[-1]
        if not (mass := density.piece_integrals().sum() + lost) > 0:
            raise AccuracyError("too few paths survive until t to follow them; take an earlier t")
        values = density(places) / mass
        return np.append(values.max(), values)[:, None]

    (peak,), (error,) = climb_ladder(
        solver.first_rung, solve, lambda peak, _: 0.1 * tolerance.relative * peak, 1
    )
    if not error <= tolerance.relative * peak:
        warn(
            f"with these jumps the survivors' density may be off by {error / peak:.0e} of its peak"
        )
    density, lost = solutions[-1]
    mass = float(density.piece_integrals().sum())

    def log_density(y: Floats) -> Floats:
        values = np.maximum(density(equation.position(y)) / mass, 1e-300)
        return np.asarray(np.log(values) + equation.log_stretch(y))

    # The equation's coordinate puts a finite end of the domain at infinity.
    ends = density.edges[[0, -1]]
    margin = 1e-13 * equation.distance + 2 * np.spacing(np.abs(ends))
    inner = equation.coordinate(np.clip(density.edges, *(ends + margin * [1, -1])))
    stretch = float(np.exp(equation.log_stretch(np.array(equation.start))))
    survivors = SurvivorDensity(inner, log_density, error=1e-12 * peak * stretch)
    end = equation.boundaries[_losing(equation)].sum()
    return Positions(equation, survivors, end, lost / (lost + mass), mass / (lost + mass))
