"""Where the paths that have not yet arrived are, at an equation's horizon."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from ..._core.tolerance import Tolerance
from ..._numerics.approximation import approximate
from ..._numerics.arrays import ArrayFunction, Floats
from ..._utils.lazy import lazy
from ...exceptions import AccuracyError
from ..model.equation import LOWER, SIGNS, UPPER, Equation
from .protocol import Solver
from .results import SurvivorDensity
from .solver import build_solver

# Enough that a payoff's feature is seen if it is a thousandth of the window wide.
_PROBES = 4096
# The relative error of the series through which a density is integrated.
_RESOLUTION = 1e-12


class Positions:
    """The law of a position, of which the `share` at the place `atom` has no density.

    The rest are spread as `survivors` are, times `weight`. Without those, the atom is all there is.
    """

    def __init__(
        self,
        equation: Equation,
        survivors: SurvivorDensity | None,
        atom: float,
        share: float = 1.0,
        weight: float = 1.0,
    ) -> None:
        self._equation, self._survivors, self._weight = equation, survivors, weight
        self._atom, self._share = atom, share
        if survivors is not None:
            self._ends = survivors.edges[[0, -1]]
            floor = survivors.error / _RESOLUTION
            density = approximate(
                self._density, survivors.edges, "the density", floor=floor, tolerance=_RESOLUTION
            )
            self._below, self._above = (density.antiderivative(end) for end in self._ends)

    @classmethod
    def at_horizon(cls, solver: Solver, in_tails: bool) -> Positions:
        """Solve an equation up to the horizon of its calendar; see `Solver.survivors`."""
        equation = solver.equation
        t = np.array([equation.calendar.horizon])
        if t[0] <= 0:
            return cls(equation, None, float(equation.position(np.array(equation.start))))
        survivors = solver.survivors(in_tails)
        if survivors is None:
            if solver.log_survival(t)[0] == -np.inf:
                raise ValueError("t must be before the end of the support, or no path survives")
            raise AccuracyError("too few paths survive until t to follow them; take an earlier t")

        def end_of_domain(side: int) -> float:
            return float(equation.position(np.array(SIGNS[side] * np.inf)))

        if survivors.share_at_end:
            return cls(equation, survivors, end_of_domain(survivors.side), survivors.share_at_end)
        for side, end in enumerate(equation.ends):
            if end.absorbs and not end.counts:
                # Paths that were lost at this end have not arrived, and count as staying there.
                odds = float(solver.log_before((side,), t)[0] - solver.log_survival(t)[0])
                if expit(odds) > 1e-16:
                    return cls(equation, survivors, end_of_domain(side), expit(odds), expit(-odds))
        return cls(equation, survivors, 0.0, 0.0)

    def _density(self, y: Floats) -> Floats:
        assert self._survivors is not None
        return np.asarray(self._weight * np.exp(self._survivors.log_density(y)))

    def _coordinate(self, x: Floats) -> Floats:
        """The Y of each x, which is infinite beyond an end of the domain."""
        y = self._equation.coordinate(x)
        inside = self._equation.position(self._ends[0])
        return np.where(np.isnan(y) & ~np.isnan(x), np.where(x < inside, -np.inf, np.inf), y)

    def pdf(self, x: Floats) -> Floats:
        if self._survivors is None:
            return 0 * np.sign(x)
        y = self._coordinate(x)
        within = np.clip(y, *self._ends)
        values = self._density(within) * np.exp(-self._equation.log_stretch(within))
        return np.where(np.isnan(x), np.nan, values * (y == within))

    def _tail(self, x: Floats, side: int) -> Floats:
        atom = self._share * (x < self._atom if side == UPPER else x >= self._atom)
        if self._survivors is not None:
            y = np.clip(self._coordinate(x), *self._ends)
            atom = atom + (-self._above(y) if side == UPPER else self._below(y))
        return np.where(np.isnan(x), np.nan, np.clip(atom, 0, 1))

    def cdf(self, x: Floats) -> Floats:
        return self._tail(x, LOWER)

    def sf(self, x: Floats) -> Floats:
        return self._tail(x, UPPER)

    def support(self) -> tuple[float, float]:
        equation, t = self._equation, np.array([self._equation.calendar.horizon])
        if self._survivors is None:
            return self._atom, self._atom
        y = [
            end.wall(t)[0] if end.wall else sign * np.inf
            for sign, end in zip(SIGNS, equation.ends, strict=True)
        ]
        low, high = equation.position(np.array(y)).tolist()
        return low, high

    def ppf(self, q: Floats) -> Floats:
        x = np.full(q.shape, self._atom)
        if self._survivors is not None:
            is_first = self._atom <= self._equation.position(self._ends[0])
            before, after = q - self._share * is_first, (1 - q) - self._share * (not is_first)
            y, is_low = np.empty(q.shape), before < after
            for own, tail, goal in (is_low, self._below, before), (~is_low, self._above, -after):
                (low, high), goal = self._ends, goal[own]
                for _ in range(55 if goal.size else 0):
                    short = tail(middle := (low + high) / 2) < goal
                    low, high = np.where(short, middle, low), np.where(short, high, middle)
                y[own] = (low + high) / 2
            x = np.where(np.minimum(before, after) > 0, self._equation.position(y), x)
        first, last = self.support()
        return np.where(
            (q > 0) & (q < 1), x, np.where(q == 0, first, np.where(q == 1, last, np.nan))
        )

    def integral(self, function: ArrayFunction, lower: float, upper: float) -> float:
        """The expectation of a function of x over a closed range, and of 0 outside it."""
        total = 0.0
        if self._share and lower <= self._atom <= upper:
            total = self._share * float(function(np.array(self._atom)))
        if self._survivors is None:
            return total
        first, last = np.clip(self._coordinate(np.array([lower, upper])), *self._ends)
        if first >= last:
            return total

        def integrand(y: Floats) -> Any:
            return function(self._equation.position(y)) * self._density(y)

        edges = np.unique(np.clip(self._survivors.edges, first, last))
        probes = np.linspace(first, last, _PROBES + 2)[1:-1]
        size = float(np.abs(integrand(probes)).mean())
        fitted = approximate(
            integrand, edges, "func", floor=size, tolerance=_RESOLUTION, probes=probes
        )
        return total + float(fitted.piece_integrals().sum())

    def error_of(self, function: ArrayFunction, lower: float, upper: float) -> float:
        """A bound on the error of `integral` that is due to the density's absolute error."""
        if self._survivors is None or not self._survivors.error:
            return 0.0
        first, last = np.clip(self._coordinate(np.array([lower, upper])), *self._ends)
        x = self._equation.position(np.linspace(first, last, _PROBES + 2)[1:-1])
        return float(self._survivors.error * (last - first) * np.abs(function(x)).mean())

    def density_error(self, x: Floats) -> Floats:
        """A bound on the absolute error of the density at each x."""
        if self._survivors is None or not self._survivors.error:
            return np.zeros(x.shape)
        y = np.clip(self._coordinate(x), *self._ends)
        return np.asarray(self._survivors.error * np.exp(-self._equation.log_stretch(y)))


class SurvivorLaw:
    """The survivors' positions from a quick solution; and in its tails, from a slower one."""

    def __init__(self, equation: Equation, tolerance: Tolerance) -> None:
        self._solver, self._relative = build_solver(equation, tolerance), tolerance.relative
        self._quick = Positions.at_horizon(self._solver, in_tails=False)
        self._error = self._quick.error_of(np.ones_like, -np.inf, np.inf)

    @lazy
    def _in_tails(self) -> Positions:
        return Positions.at_horizon(self._solver, in_tails=True)

    def support(self) -> tuple[float, float]:
        return self._quick.support()

    def _at_places(self, function: Any, x: Floats, error: Any) -> Floats:
        values, (low, high) = function(self._quick, x), self.support()
        if (small := (values * self._relative < error) & (low < x) & (x < high)).any():
            values[small] = function(self._in_tails, x[small])
        return np.asarray(values)

    def pdf(self, x: Floats) -> Floats:
        return self._at_places(Positions.pdf, x, self._quick.density_error(x))

    def cdf(self, x: Floats) -> Floats:
        return self._at_places(Positions.cdf, x, self._error)

    def sf(self, x: Floats) -> Floats:
        return self._at_places(Positions.sf, x, self._error)

    def ppf(self, q: Floats) -> Floats:
        x, tail = self._quick.ppf(q), np.minimum(q, 1 - q)
        if (small := (tail > 0) & (tail * self._relative < self._error)).any():
            x[small] = self._in_tails.ppf(q[small])
        return x

    def integral(self, function: ArrayFunction, lower: float, upper: float) -> float:
        """The expectation of a function of x over a closed range, and of 0 outside it."""
        quick = self._quick
        if self._error:
            size = quick.integral(lambda x: np.abs(function(x)), lower, upper)
            if not quick.error_of(function, lower, upper) < self._relative * size:
                return self._in_tails.integral(function, lower, upper)
        return quick.integral(function, lower, upper)
