"""The matrix of the backward equation on a mesh of spectral elements (Patera 1984).

A function v is a continuous piecewise polynomial, given by its values at the Gauss–Lobatto nodes.
The equation ∂v/∂t = drift·v' + ½σ²·v'' + Σ rate·(E v(x + Y) − v) is divided by ½σ² and put in weak
form, with those nodes as the quadrature rule, which gives dv/dt = A·v. Beyond an end, v keeps its
value there. The rows of A sum to 0, like those of a Markov chain's generator, so a row p of signed
probabilities at the nodes obeys dp/dt = p·A, and an end that absorbs collects its arrivals.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi

from ...._numerics.arrays import Floats
from ...._numerics.chebyshev import PiecewiseSeries
from ...._numerics.gauss import gauss_legendre
from ...._utils.lazy import lazy
from .equation import JumpEquation
from .mesh import Mesh
from .sizes import UnsolvableError

# The columns of `readings`: the density in time and the probability of leaving by the lower end and
# by the upper one, and the probability of being between them.
FLUX, LEFT, INSIDE = 0, 2, 4
# Functions are read this share of an element inside its ends, at which they may jump.
_INSET = 1e-11


class Element(NamedTuple):
    """The Gauss–Lobatto rule on [−1, 1], and the polynomials that are 1 at one node of it."""

    nodes: Floats
    weights: Floats
    # A column for each polynomial: its Legendre series, that of its slope, and its slope at nodes.
    series: Floats
    slope_series: Floats
    slopes: Floats


@cache
def element(degree: int) -> Element:
    nodes = np.concatenate([[-1.0], roots_jacobi(degree - 1, 1, 1)[0], [1.0]])
    values = legendre.legvander(nodes, degree)
    series = np.linalg.inv(values)
    slope_series = legendre.legder(series)
    weights = 2 / (degree * (degree + 1) * values[:, -1] ** 2)
    return Element(nodes, weights, series, slope_series, values[:, :-1] @ slope_series)


def sum_by_node(values: Floats) -> Floats:
    """Sum values by element and node, along the last two axes, into values by node."""
    total = np.zeros((*values.shape[:-2], values.shape[-2] * (values.shape[-1] - 1) + 1))
    total[..., :-1] = values[..., :-1].reshape(*values.shape[:-2], -1)
    total[..., values.shape[-1] - 1 :: values.shape[-1] - 1] += values[..., -1]
    return total


def mean_changes(tail: PiecewiseSeries, origins: Floats, edges: Floats, degree: int) -> Floats:
    """E φ(x + Y) − φ(x), with a row for each x of `origins` and a column for each node's φ.

    That is ∫ φ'(x + y)·S(y) dy for the signed `tail` S, which is cut at the edges of both.
    """
    own = edges - origins[:, None]
    cuts = np.hstack([own, np.clip(tail.edges, own[:, :1], own[:, -1:])])
    order = np.argsort(cuts, axis=1, kind="stable")
    cuts = np.clip(np.take_along_axis(cuts, order, axis=1), tail.edges[0], tail.edges[-1])
    rows, pieces = np.nonzero(np.diff(cuts, axis=1) > 0)
    elements = np.cumsum(order < len(edges), axis=1)[rows, pieces] - 1
    left, width = cuts[rows, pieces], cuts[rows, pieces + 1] - cuts[rows, pieces]
    start, length = own[rows, elements], own[rows, elements + 1] - own[rows, elements]
    nodes, weights = gauss_legendre(degree // 2 + min(tail.coefficients.shape[1], 6))
    offsets = (1 + nodes[:, None]) / 2 * width
    xi = 2 * (left - start + offsets) / length - 1
    # Bonnet's recurrence gives the integrand for each Legendre polynomial in turn.
    term, before = tail(left + offsets) * (width / length), np.zeros(xi.shape)
    moments = np.empty((degree, len(origins) * (len(edges) - 1)))
    cells = rows * (len(edges) - 1) + elements
    for k in range(degree):
        moments[k] = np.bincount(cells, weights @ term, moments.shape[1])
        before *= -k / (2 * k + 1)
        before += xi * term
        before *= (2 * k + 1) / (k + 1)
        term, before = before, term
    changes = moments.T @ element(degree).slope_series
    return sum_by_node(changes.reshape(len(origins), len(edges) - 1, degree + 1))


class Generator:
    """The matrices A of an equation on a mesh, which follows the walls if they move."""

    # Whether the mesh must resolve the density itself, and not only its arrivals.
    is_forward = False

    def __init__(self, equation: JumpEquation, mesh: Mesh) -> None:
        self.equation, self.mesh, self._element = equation, mesh, element(mesh.degree)
        left, right = mesh.edges[:-1, None], mesh.edges[1:, None]
        self._halves = (right - left) / 2
        places = left + self._halves * (1 + self._element.nodes)
        self.nodes = np.append(places[:, :-1], mesh.edges[-1])
        self.weights = self._halves * self._element.weights
        inset = _INSET * self._halves + 4 * np.spacing(np.abs(places))
        self._places = np.clip(places, left + inset, right - inset)
        self.start = np.zeros(mesh.size)
        self.start[np.argmin(np.abs(self.nodes - equation.x0))] = 1.0
        self.absorbing = np.array([0, mesh.size - 1])[list(mesh.absorbs)]
        self.inside = slice(int(mesh.absorbs[0]), mesh.size - mesh.absorbs[1])

    def matrices(self, t: Floats, shift_rate: Floats, growth_rate: Floats) -> Floats:
        """A at each time, given the rates of change of the equation's `frame`."""
        equation, (_, weights, _, _, slopes) = self.equation, self._element
        shift, growth = equation.frame(t)
        x = self._places.reshape(-1, 1)
        values = equation.coefficients_at(x + shift + growth * (x - equation.x0), t)
        values[0] -= shift_rate + growth_rate * (x - equation.x0)
        drift, diffusivity, *rates = values.swapaxes(1, 2).reshape(-1, len(t), *self._places.shape)
        if not diffusivity.min() > 0:
            raise UnsolvableError(
                "the density of a model with jumps needs sigma > 0 at all x and t"
            )
        stretch = (1 + growth)[:, None, None]
        masses = self.weights * stretch**2 / diffusivity
        blocks = (masses * drift / stretch)[..., None] * slopes - slopes.T * weights @ slopes
        blocks /= self._halves[..., None]
        matrices = np.zeros((len(t), self.mesh.size, self.mesh.size))
        for index in range(len(self._halves)):
            own = slice(index * self.mesh.degree, (index + 1) * self.mesh.degree + 1)
            matrices[:, own, own] += blocks[:, index]
        for kind, rate in enumerate(rates):
            for matrix, row, *frame in zip(matrices, sum_by_node(masses * rate), shift, growth):  # noqa: B905
                matrix += row[:, None] * self._jump(kind, *frame)
        matrices /= sum_by_node(masses)[..., None]
        matrices[:, self.absorbing] = 0
        return matrices

    @lazy
    def matrix(self) -> Floats:
        """A, for a model that is constant in time."""
        return np.asarray(self.matrices(*np.zeros((3, 1)))[0])

    def _jump(self, kind: int, shift: float, growth: float) -> Floats:
        """`mean_changes` at the nodes, for one kind of jump and one state of the frame."""
        if growth or (shift and self.equation.jumps[kind].resets):
            return self.moved_jump(kind, shift, growth)
        return self._first_jumps[kind]

    @lazy
    def _first_jumps(self) -> list[Floats]:
        return [self.moved_jump(kind, 0.0, 0.0) for kind in range(len(self.equation.jumps))]

    def moved_jump(self, kind: int, shift: float, growth: float) -> Floats:
        """As `_jump`, computed afresh."""
        x0, tail, degree = self.equation.x0, self.equation.sizes[kind].tail, self.mesh.degree
        edges, nodes = (x + shift + growth * (x - x0) for x in (self.mesh.edges, self.nodes))
        if not self.equation.jumps[kind].resets:
            return mean_changes(tail, nodes, edges, degree)
        # E φ(Z) is φ(x0) and the mean change from there; and φ(x0) is φ at the start's node and
        # the change over the way by which that node has moved.
        landing = self.start + mean_changes(tail, np.array([x0]), edges, degree)[0]
        if shift:
            way = PiecewiseSeries(sorted([0.0, -shift]), [[-np.sign(shift)]])
            landing += mean_changes(way, np.array([x0 + shift]), edges, degree)[0]
        return np.asarray(landing - np.eye(self.mesh.size))

    def readings(self, matrix: Floats) -> Floats:
        """The matrix that takes p to the quantities `FLUX`, `LEFT` and `INSIDE`."""
        columns = np.zeros((self.mesh.size, INSIDE + 1))
        columns[self.inside, INSIDE] = 1.0
        for side, node in enumerate((0, -1)):
            if self.mesh.absorbs[side]:
                columns[:, FLUX + side], columns[node, LEFT + side] = matrix[:, node], 1.0
        return columns
