"""A marching solver for Volterra equations whose kernel goes as √(t − s).

The density is a polynomial on each panel, collocated at Gauss points. Near the diagonal the
integral is taken in u = √(t − s), in which the integrand is smooth, so the order is that of the
polynomials. Panels are halved until their series converge. Where the process forgets its past, old
panels merge into one source, and the cost is linear in time.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from .._numerics.arrays import Floats
from .._numerics.chebyshev import TERMS, Piecewise
from .._numerics.errors import AccuracyError
from .equations import LOG_GAIN, Equation

NODES, WEIGHTS = legendre.leggauss(TERMS)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))
_TOLERANCE = 1e-10
# Solving starts where the level is this many standard deviations away: a probability of 1e-33.
# If it doesn't come so near at first, the second serves.
_FIRST_CLEARANCES = 12.0, 34.0
_FORGOTTEN = 36.0


@cache
def _graded_rule(levels: int) -> tuple[Floats, Floats]:
    """Nodes and weights on (0, 1), on intervals that halve towards 0."""
    nodes, weights = legendre.leggauss(TERMS + 4)
    edges = np.append(0.0, 2.0 ** np.arange(-levels, 1))
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


@cache
def _own_panel(levels: int) -> tuple[Floats, Floats]:
    """On (−1, 1): the sources of each node, and the weights of the nodes' values at each."""
    u, weights = _graded_rule(levels)
    lags = (NODES + 1)[:, None]
    sources = NODES[:, None] - lags * u * u
    basis = chebyshev.chebvander(sources, TERMS - 1) @ _TO_COEFFICIENTS
    return sources, (2 * lags * u * weights)[..., None] * basis


class Volterra:
    """The solution from `start` to `end`; each call of `advance` adds a panel."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.start = self.end = self._find_start()
        self.edges, self.series = [self.start], list[Floats]()
        # The probability of arriving by each edge; `work` counts values of the kernel.
        self.masses, self.work = [0.0], 0
        self._width = self.start / 8
        # The states at the panels' nodes, and the probability that each stands for.
        self._sources, self._shares = np.empty((1, 64 * TERMS, 7)), np.empty(64 * TERMS)
        self._forgotten = 0

    def _find_start(self) -> float:
        equation, schedule = self.equation, self.equation.schedule
        for enough in _FIRST_CLEARANCES:
            index = 0
            while index < (8 if enough == _FIRST_CLEARANCES[0] else math.inf):
                if index == equation.chunks:
                    equation.extend()
                edges = schedule.chunk(index).tables.height.edges
                times = np.linspace(edges[:-1], edges[1:], 17, axis=1).ravel()
                near = equation.clearance(equation.states(times)) < enough
                if near[1:].any():
                    first = int(np.argmax(near[1:]))
                    return self._narrow_down(times[first], times[first + 1], enough)
                index += 1
                if index >= 8 and enough > 30 and schedule.is_safe_from(index, 1e-200):
                    return float(edges[-1]) / 2
                if index < 8 and not schedule.has_chunk(index):
                    break
        raise AssertionError

    def _narrow_down(self, far: float, near: float, enough: float) -> float:
        for _ in range(12):
            times = np.linspace(far, near, 33)
            clear = self.equation.clearance(self.equation.states(times[1:]))
            first = int(np.argmax(np.append(clear[:-1], 0.0) < enough))
            far, near = times[first], times[first + 1]
            if far > 0 and clear[first] > enough - 1:
                break
        return float(far or near)

    def density(self, first: int = 0) -> Piecewise:
        """The solution from this panel on."""
        return Piecewise(self.edges[first:], self.series[first:])

    def advance(self) -> None:
        equation, left = self.equation, self.end
        while left >= equation.horizon:
            equation.extend()
        # A panel ends at the tables' next edge at the latest, since a kink may be there.
        edges = equation.tables.height.edges
        room = float(edges[np.searchsorted(edges, left, side="right")]) - left
        width = room / math.ceil(room / self._width - 0.2) if room > self._width else room
        while (error := self._try(left, left + width if width < room else left + room)) > 1:
            width /= 2
            if width < 1e-14 * left:
                raise AccuracyError(f"the density changes too fast to follow near t = {left:.6g}")
        # The error goes as about the twelfth power of the width, unless it is rounding noise.
        # So a panel that passed is never followed by a narrower one.
        wanted = width * min(max(0.85 * max(error, 1e-6) ** (-1 / 12), 1.1), 2.0)
        self._width = min(max(wanted, self._width * (width == room)), self.end)

    def _try(self, left: float, right: float) -> float:
        """The error of a panel over what is allowed; it is kept if that is at most 1."""
        equation, half = self.equation, (right - left) / 2
        times = left + half * (1 + NODES)
        states = equation.states(times)
        # The paths could come and go between the nodes.
        if np.ptp(np.clip(equation.clearance(states), -38, 38)) > 10:
            return math.inf
        sharpness = equation.sharpness(states) + float(np.ptp(states[:, LOG_GAIN])) / half
        forcing = equation.forcing(states)
        known = forcing + self._history(times, states, left, sharpness)
        places, weights = _own_panel(_levels(2 * half * sharpness))
        kernel = equation.kernel(states, equation.states(left + half * (1 + places), sources=True))
        matrix = (kernel[:, None, :] @ weights)[:, 0] * half
        values = np.linalg.solve(np.eye(TERMS) - matrix, known)
        series = _TO_COEFFICIENTS @ values

        # Rounding t itself leaves noise, and so does cancellation against the forcing.
        noise = 1e-14 * right / half + min(equation.cancellation(states, half), 1e-7)
        size = np.abs(values).max() * (_TOLERANCE + noise)
        allowed = size + 1e-14 * (self.masses[-1] / half + 20 * np.abs(forcing).max()) + 1e-305
        error = float(np.abs(series[-2:]).max() / allowed)
        if error <= 1:
            self._keep(right, series, states, values * WEIGHTS * half)
        return error if error == error else math.inf

    def _history(self, times: Floats, states: Floats, left: float, sharpness: float) -> Floats:
        equation, edges, total = self.equation, self.edges, np.zeros(TERMS)
        # Gauss's rule on a panel holds from a little way beyond it. Narrow panels may have
        # passed that test while a wide one before them has not.
        recent = np.array(edges[-200:])
        near = np.append(left - recent[1:] < 0.4 * np.diff(recent), True)
        far = len(edges) - len(recent) + int(np.argmax(near))
        for panel in range(far, len(self.series)):
            begin, end = edges[panel], edges[panel + 1]
            least, most = np.sqrt(times - end)[:, None], np.sqrt(times - begin)[:, None]
            # After a kink the integrand changes within the least u.
            closeness = math.ceil(math.log2(most[0, 0] / max(least[0, 0], 1e-9 * most[0, 0]))) - 4
            shares, weights = _graded_rule(max(_levels((end - begin) * sharpness), closeness))
            u = least + (most - least) * shares
            sources = times[:, None] - u * u
            kernel = equation.kernel(states, equation.states(sources, sources=True))
            density = Piecewise([begin, end], self.series[panel][None])(sources)
            total += (kernel * density * u) @ weights * 2 * (most - least)[:, 0]
        self.work += 20_000
        if far:
            first = min(self._forgotten, far - 1)
            kept = slice(first * TERMS, far * TERMS)
            kernel = equation.kernel(states, self._sources[:, kept])
            total += kernel @ self._shares[kept] + kernel[:, 0] * self.masses[first]
            self.work += kernel.size
        return total

    def _keep(self, right: float, series: Floats, states: Floats, shares: Floats) -> None:
        count = len(self.series) * TERMS
        if count == len(self._shares):
            self._sources = np.concatenate([self._sources, self._sources], axis=1)
            self._shares = np.concatenate([self._shares, self._shares])
        self._sources[0, count : count + TERMS], self._shares[count : count + TERMS] = (
            states,
            shares,
        )
        self.end = right
        self.edges.append(right)
        self.series.append(series)
        self.masses.append(self.masses[-1] + float(shares.sum()))
        while (
            self._forgotten + 1 < len(self.series)
            and self._sources[0, (self._forgotten + 1) * TERMS, LOG_GAIN] - states[-1, LOG_GAIN]
            > _FORGOTTEN
        ):
            self._forgotten += 1


def _levels(lags: float) -> int:
    """How often to halve in u, on a panel that is this many of the kernel's scales wide."""
    return min(max(math.ceil(0.5 * math.log2(lags / 16 + 1e-300)), 0), 24)
