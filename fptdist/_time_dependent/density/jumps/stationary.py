"""Answers about all time for a model that is constant in time, from linear systems.

With b the rates of arrival from the nodes inside, the Laplace transform v solves (s − A)·v = b. At
s = 0 that is the hit probability, and the moments follow from −A·m_k = k·m_{k−1} (Kac's formula).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from ...._numerics.arrays import Floats
from ...._utils.warning import warn
from ..results import Outcomes
from .generator import Generator
from .reach import DISCOUNT
from .solver import JumpSolver, climb_ladder

# A moment that grows by this factor when the far edge moves out is infinite.
_DIVERGING = 1.5
# Below this, a Laplace transform has only an absolute accuracy.
_LEAST_TRANSFORM = 1e-3


class Resolvent:
    """The solutions of (`rate` − A)·v = source that have given values at the ends that absorb."""

    def __init__(self, generator: Generator, rate: float) -> None:
        self.generator, self._rate = generator, rate
        inside = generator.inside
        matrix = (rate * np.eye(generator.mesh.size) - generator.matrix)[inside, inside]
        self._sizes = np.abs(matrix).max(axis=1)
        self._factors = lu_factor(matrix / self._sizes[:, None])

    def solve(self, source: Floats, ends: Outcomes = ()) -> Floats:
        """The values at the nodes, which are 1 at these `ends` and 0 at any other that absorbs."""
        generator, values = self.generator, np.zeros(len(source))
        values[[-side for side in ends if generator.mesh.absorbs[side]]] = 1.0
        for _ in range(3):
            # Taken in differences, the residual loses no path to rounding, however long they stay.
            changes = (generator.matrix * (values - values[:, None])).sum(axis=1)
            residual = (source + changes - self._rate * values)[generator.inside]
            values[generator.inside] += lu_solve(self._factors, residual / self._sizes)
        return values

    def moments(self, ends: Outcomes, order: int) -> Floats:
        """E[τ^k·exp(−rate·τ); the path leaves by one of these ends], for k from 0 to `order`."""
        start = self.generator.start
        rows = [self.solve(0 * start, ends)]
        for k in range(1, order + 1):
            rows.append(self.solve(k * rows[-1]))
        return np.asarray(rows @ start)


class Stationary:
    """The hit probabilities, moments and Laplace transforms of a solver's equation."""

    def __init__(self, solver: JumpSolver) -> None:
        self._solver, self._time = solver, solver.equation.motion_time
        self._relative = min(10 * solver.tolerance.absolute, solver.tolerance.relative)
        self._resolvents: dict[int, Resolvent] = {}

    def _resolvent(self, rung: int) -> Resolvent:
        if rung not in self._resolvents:
            generator = self._solver.generator(rung, self._time, math.inf)
            self._resolvents[rung] = Resolvent(generator, 0.0)
        return self._resolvents[rung]

    @property
    def _first_two(self) -> list[Resolvent]:
        return [self._resolvent(self._solver.first_rung + k) for k in range(2)]

    @property
    def _has_long_tail(self) -> bool:
        """Whether the far edge moves out by a large factor, as it does under a power law."""
        near, far = (np.ptp(each.generator.mesh.edges) for each in self._first_two)
        return bool(far > 2 * near)

    def _refined(self, solve: Callable[[int], float], floor: float) -> tuple[float, float]:
        values, errors = climb_ladder(
            self._solver.first_rung,
            lambda rung, _: np.array([[solve(rung)]]),
            lambda values, _: self._relative * np.maximum(np.abs(values), floor),
            1,
        )
        return float(values[0]), float(errors[0])

    def _judged(self, value: float, error: float, name: str) -> float:
        if not error <= self._solver.tolerance.relative * value:
            warn(f"with these jumps the {name} is {value:.6g}, but may be off by {error:.0e}")
        return max(value, 0.0)

    def probability(self, ends: Outcomes) -> float:
        """The probability of leaving by one of these ends, which all absorb."""
        value, error = self._refined(lambda rung: self._resolvent(rung).moments(ends, 0)[0], 0.0)
        return self._judged(value, error, "probability of arrival")

    def escapes(self, side: int) -> bool:
        """Whether some paths leave for good by an open side.

        Paths without a mean drift get to any far edge, but ever fewer as it moves out.
        """
        near, far = (each.moments((side,), 0)[0] for each in self._first_two)
        return bool(far > 0 and not (self._has_long_tail and near > _DIVERGING * far))

    def is_finite(self, ends: Outcomes, order: int) -> bool:
        """Whether a moment stays as it is when the far edge moves out."""
        if not self._has_long_tail:
            return True
        near, far = (each.moments(ends, order)[-1] for each in self._first_two)
        return bool(0 <= far <= _DIVERGING * abs(near))

    def moment(self, ends: Outcomes, order: int, is_central: bool) -> float:
        """A moment of the time of leaving by one of these ends, given that a path does."""
        if not self.is_finite(ends, order):
            return math.inf

        def solve(rung: int) -> float:
            moments = self._resolvent(rung).moments(ends, order)
            moments /= moments[0]
            if not is_central:
                return float(moments[-1])
            shifts = (-moments[1]) ** np.arange(order, -1, -1)
            return float(moments @ (shifts * [math.comb(order, k) for k in range(order + 1)]))

        # An odd central moment may be near 0, and is measured by the standard deviation.
        size = self.moment(ends, 2, True) ** (order / 2) if is_central and order % 2 else 0.0
        value, error = self._refined(solve, size)
        self._judged(max(abs(value), size), error, f"moment of order {order}")
        return value

    def laplace(self, ends: Outcomes, s: float) -> float:
        """E[exp(−sτ); the path leaves by one of these ends]."""

        def solve(rung: int) -> float:
            generator = self._solver.generator(rung, min(1 / s, self._time), DISCOUNT / s)
            return float(Resolvent(generator, s).moments(ends, 0)[0])

        value, error = self._refined(solve, _LEAST_TRANSFORM)
        self._judged(max(value, _LEAST_TRANSFORM), error, "Laplace transform")
        return max(value, 0.0)
