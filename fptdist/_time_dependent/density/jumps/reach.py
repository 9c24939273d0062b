"""Where to cut off an open side, so that paths that go there and come back don't matter.

Let ψ(θ) = vθ + ½σ²θ² + Σ rate·(E exp(θY) − 1), with v and Y measured outwards. If ψ(θ) ≤ r, then
exp(θX − rt) is a supermartingale, so the chance of going a distance d by the time T is at most
exp(rT − θd). With r = 0 that is Lundberg's bound. Where the coefficients vary, θd becomes the
*action* ∫ θ dx, which is an estimate; the solver checks it by moving the edge as it refines.
"""

import math
from typing import NamedTuple

import numpy as np

from ...._numerics.arrays import Floats
from ...._utils.callables import attempt
from ...model.equation import SIGNS
from .equation import JumpEquation
from .sizes import UnsolvableError

# The exponents that are tried, in units of one over the distance to the level.
_EXPONENTS = np.geomspace(1e-13, 1e4, 130)
# The functions are read at distances that grow by these factors, and no further than is needed.
_BLOCK = np.geomspace(1, 4, 7)
# The product rT in the bound.
DISCOUNT = 8.0


class FarEdge(NamedTuple):
    """The place where an open side is cut off, and whether it absorbs paths or reflects them."""

    place: float
    absorbs: bool


class Reach:
    """The far edges of an equation. Round trips have a chance of exp(−`depth`), at most."""

    def __init__(self, equation: JumpEquation, depth: float, furthest: float) -> None:
        assert equation.open_side is not None
        self._equation, self._sign = equation, SIGNS[equation.open_side]
        self._depth, self._furthest = depth, furthest * equation.distance
        # The first row is for the way out, and the second for the way back.
        self._thetas = np.array([[self._sign], [-self._sign]]) * _EXPONENTS / equation.distance
        self._cumulants, beyond = [], 0.0
        for jump, size in zip(equation.jumps, equation.sizes, strict=True):
            if jump.resets:
                # A reset ends an excursion, and brings a path back from any distance.
                self._cumulants.append(np.array([[-1.0], [1e200]]))
                beyond = max(beyond, size.extent(self._sign, math.exp(-depth)))
            else:
                self._cumulants.append(size.cumulant(self._thetas, math.exp(-depth)))
        self._beyond = beyond

    def edge(self, times: Floats, stop: float, one_way: bool) -> FarEdge:
        """The far edge for paths until `stop`, which may be inf. The model is read at `times`.

        With `one_way`, paths hardly get there at all.
        """
        equation, actions, rate = self._equation, np.zeros((2, 1)), DISCOUNT / stop
        distances = equation.distance / 8 * _BLOCK
        depth = self._depth + (DISCOUNT if rate else 0.0)
        while distances[0] < self._furthest:
            slopes = self._exponents(distances, times, rate)
            gains = np.minimum(slopes[:, 1:], slopes[:, :-1]) * np.diff(distances)
            actions = actions[:, -1:] + np.cumsum(gains, axis=1)
            if (enough := (actions[0] if one_way else actions.sum(axis=0)) >= depth).any():
                first = int(np.argmax(enough))
                absorbs = bool(actions[1, first] > actions[0, first] + 1)
                if absorbs and not rate:
                    self._require_escape(distances, times)
                return FarEdge(float(self._places(distances[first + 1])), absorbs)
            distances = distances[-1] * _BLOCK
        # The action grows as a logarithm at most, and only the ladder can tell if paths escape.
        place = float(self._places(distances[0]))
        return FarEdge(place, bool(actions[0, -1] < self._depth / 2))

    def _places(self, distances: Floats) -> Floats:
        return self._equation.x0 + self._sign * (self._beyond + distances)

    def _exponents(self, distances: Floats, times: Floats, rate: float) -> Floats:
        """The greatest θ with ψ(θ) ≤ `rate` at all the times, for each way and distance."""
        equation, thetas = self._equation, self._thetas
        values = equation.in_frame(self._places(distances), times)
        drift, diffusivity, *rates = values[..., None, None]
        with np.errstate(over="ignore", invalid="ignore"):
            psi = thetas * (drift + diffusivity * thetas)
            for each, cumulant in zip(rates, self._cumulants, strict=True):
                psi += each * cumulant
        counts = np.logical_and.accumulate((psi <= rate).all(axis=1), axis=-1).sum(axis=-1)
        return np.asarray(np.append(0.0, np.abs(thetas[0]))[counts.T])

    def _require_escape(self, distances: Floats, times: Floats) -> None:
        """Raise unless paths are driven away at all distances at which the functions exist."""
        while distances[0] < self._furthest:
            slopes = attempt(self._exponents, distances, times, 0.0)
            if isinstance(slopes, Exception):
                return
            if (slopes[0] * distances).max() > 1:
                raise UnsolvableError(
                    "paths go far from the level, and may come back after a time too long to "
                    "solve for; set a deadline with ConditionedFPT"
                )
            distances = distances[-1] * _BLOCK
