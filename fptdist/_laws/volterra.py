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

from .._models.escape import ends_safely_before, is_safe_from
from .._numerics.arrays import Floats
from .._numerics.chebyshev import TERMS, Piecewise
from .._numerics.errors import AccuracyError
from .equations import CLOCK, LOG_GAIN, MAX_SWING, RISE, SOURCE_COLUMNS, Equation, Frame

NODES, WEIGHTS = legendre.leggauss(TERMS)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))
_TOLERANCE = 1e-10
# Solving starts where the level is this many standard deviations away: a probability of 1e-33.
# If it doesn't come so near at first, the second serves.
_FIRST_CLEARANCES = 12.0, 34.0
_FORGOTTEN = 28.0
# The most that the log of the gain may fall on a panel, so that a frame doesn't overflow.
_MAX_FALL = 100.0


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
        # The nodes of the panels that are not forgotten, in the frame of `end`, and the
        # probability that each stands for.
        self._sources: Floats = np.empty((0, SOURCE_COLUMNS))
        self._shares: Floats = np.empty(0)
        self._kink = math.inf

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
                if index >= 8 and enough > 30 and is_safe_from(schedule, index, 1e-200):
                    return float(edges[-1]) / 2
                if ends_safely_before(schedule, index):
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
        failures = 0
        while (error := self._try(left, left + width if width < room else left + room)) > 1:
            failures += 1
            width /= 2 ** min(failures, 3)
            if width < 1e-14 * left:
                raise AccuracyError(f"the density changes too fast to follow near t = {left:.6g}")
        # The error goes as about the twelfth power of the width, unless it is rounding noise.
        # So a panel that passed is never followed by a narrower one.
        growth = min(max(0.85 * max(error, 1e-9) ** (-1 / 12), 1.1), 2.0)
        self._width = min(max(width * growth, self._width * (width == room)), self.end)
        # Repeated failures mark a kink. Panels may grow in proportion to their distance from it.
        if failures:
            self._kink = left if failures > 1 else math.inf
        self._width = max(self._width, 2 * (self.end - self._kink))

    def _try(self, left: float, right: float) -> float:
        """The error of a panel over what is allowed; it is kept if that is at most 1."""
        equation, half = self.equation, (right - left) / 2
        times = left + half * (1 + NODES)
        states = equation.states(times)
        swing = float(np.ptp(states[:, LOG_GAIN]))
        if swing > (_MAX_FALL if (np.diff(states[:, LOG_GAIN]) < 0).all() else MAX_SWING):
            return math.inf
        # The paths could come and go between the nodes.
        if np.ptp(np.clip(equation.clearance(states), -38, 38)) > 10:
            return math.inf
        sharpness, forcing = equation.sharpness(states) + swing / half, equation.forcing(states)
        # Gauss's rule on a panel holds from a little way beyond it. Narrow panels may have
        # passed that test while a wide one before them has not.
        recent = np.array(self.edges[-200:])
        widths = np.diff(recent)
        near = recent[np.argmax(np.append(left - recent[1:] < 0.4 * widths, True)) :]
        frame = equation.frame(np.append(near, right))
        states[:, :SOURCE_COLUMNS] = frame(times)
        known = forcing + self._near_history(times, states, near.tolist(), frame, sharpness)
        known += self._far_history(states, len(near) - 1)
        places, weights = _own_panel(_levels(2 * half * sharpness))
        kernel = equation.kernel(states, frame(left + half * (1 + places)))
        matrix = (kernel[:, None, :] @ weights)[:, 0] * half
        values = np.linalg.solve(np.eye(TERMS) - matrix, known)
        series = _TO_COEFFICIENTS @ values

        # A narrow panel holds little probability, and so needs fewer digits.
        leeway = max(widths[-30:].max(initial=0.0) / (2 * half), 1) ** 1.5
        # Rounding t itself leaves noise, and so does cancellation against the forcing.
        allowed = np.abs(values).max() * (min(_TOLERANCE * leeway, 1e-4) + 1e-14 * right / half)
        rounding = 2e-13 + 4e-15 * abs(states[-1, LOG_GAIN])
        allowed += 1e-14 * self.masses[-1] / half + rounding * np.abs(forcing).max() + 1e-305
        error = float(np.abs(series[-2:]).max() / allowed)
        if error <= 1:
            self._keep(series, states[:, :SOURCE_COLUMNS], values * WEIGHTS * half, frame)
        return error if error == error else math.inf

    def _near_history(
        self, times: Floats, states: Floats, edges: list[float], frame: Frame, sharpness: float
    ) -> Floats:
        """The integral over the latest panels, which have these edges."""
        total = np.zeros(TERMS)
        for series, begin, end in zip(self.series[::-1], edges[-2::-1], edges[::-1], strict=False):
            least, most = np.sqrt(times - end)[:, None], np.sqrt(times - begin)[:, None]
            # After a kink the integrand changes within the least u.
            closeness = math.ceil(math.log2(most[0, 0] / max(least[0, 0], 1e-9 * most[0, 0]))) - 4
            shares, weights = _graded_rule(max(_levels((end - begin) * sharpness), closeness))
            u = least + (most - least) * shares
            sources = times[:, None] - u * u
            kernel = self.equation.kernel(states, frame(sources))
            density = Piecewise([begin, end], series[None])(sources)
            total += (kernel * density * u) @ weights * 2 * (most - least)[:, 0]
        self.work += 20_000
        return total

    def _far_history(self, states: Floats, near_panels: int) -> Floats:
        """The integral over the panels before the near ones."""
        if not self.series:
            return np.zeros(TERMS)
        kept = len(self._shares) // TERMS
        count = max(kept - near_panels, 0) * TERMS
        kernel = self.equation.kernel(states, self._sources[None, : count or 1])
        self.work += kernel.size
        # The oldest source stands for all that came before it too.
        forgotten = self.masses[len(self.series) - max(kept, near_panels)]
        return kernel[:, :count] @ self._shares[:count] + kernel[:, 0] * forgotten

    def _keep(self, series: Floats, sources: Floats, shares: Floats, frame: Frame) -> None:
        self.end = float(frame.edges[-1])
        self.edges.append(self.end)
        self.series.append(series)
        self.masses.append(self.masses[-1] + float(shares.sum()))
        last = frame(np.array(self.end))
        sources, shares = np.concatenate([self._sources, sources]), np.append(self._shares, shares)
        forgotten = sources[::TERMS, LOG_GAIN] - last[LOG_GAIN] > _FORGOTTEN
        first = int(np.flatnonzero(forgotten).max(initial=0)) * TERMS
        self._sources, self._shares = sources[first:], shares[first:]
        gains = np.exp(self._sources[:, LOG_GAIN] - last[LOG_GAIN])
        self._sources[:, RISE] -= last[RISE] * gains
        self._sources[:, CLOCK] -= last[CLOCK] * gains * gains


def _levels(lags: float) -> int:
    """How often to halve in u, on a panel that is this many of the kernel's scales wide."""
    return min(max(math.ceil(0.5 * math.log2(lags / 16 + 1e-300)), 0), 24)
