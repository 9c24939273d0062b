"""Answers from the first two rungs of a ladder of solutions that agree.

Time is cut into windows, each with meshes of its own, and each solved from t = 0. So an early time
pays for narrow layers, and a late one for a far edge, only if it is asked about.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...._core.tolerance import Tolerance
from ...._numerics.arrays import Floats
from ...model.equation import LOWER, UPPER
from ..results import Outcomes
from .equation import JumpEquation
from .generator import FLUX, INSIDE, LEFT, Generator
from .march import RadauMarch
from .mesh import LADDER, build_mesh
from .reach import Reach
from .sizes import LEAST_TAIL, UnsolvableError
from .squaring import Squaring

# Window 0 begins at this share of the model's time, and each window spans this factor. More
# squarings would magnify rounding errors beyond 1e-10.
_FIRST, _SPAN = 2.0**-8, 2.0**14
# The far edge of a model that depends on time is placed for this factor of time at once.
_OUTLOOK = 4.0
# A difference between two solutions may cross 0, so it is taken at this share of the time too.
_EARLIER = 0.98


def climb_ladder(
    first: int,
    solve: Callable[[int, Any], Floats],
    allowed: Callable[[Floats, Any], Floats],
    count: int,
) -> tuple[Floats, Floats]:
    """`count` values and their errors, each from the lowest rung that is within what is `allowed`.

    `solve(rung, chosen)` has a row of the chosen values, and perhaps more rows that only add to the
    error. That is the difference from the rung below, and so is far more than the true error.
    """
    values, errors = np.empty(count), np.full(count, np.inf)
    chosen = np.arange(count)
    coarse = solve(first, chosen)
    for rung in range(first + 1, len(LADDER)):
        try:
            fine = solve(rung, chosen)
        except UnsolvableError:
            if rung == first + 1:
                raise
            break
        # Once rounding has the upper hand, a higher rung is worse.
        differences = np.abs(fine - coarse).max(axis=0)
        better = ~(differences > errors[chosen])
        values[chosen[better]], errors[chosen[better]] = fine[0, better], differences[better]
        again = ~(errors[chosen] <= allowed(values[chosen], chosen))
        chosen, coarse = chosen[again], fine[:, again]
        if not chosen.size:
            break
    return values, errors


class JumpSolver:
    """The solutions of one equation. Threads may share it, and no answer depends on an earlier."""

    def __init__(self, equation: JumpEquation, tolerance: Tolerance) -> None:
        self.equation, self.tolerance = equation, tolerance
        self.first_rung = 0 if tolerance.relative >= 1e-3 else 1 if tolerance.absolute > 1e-7 else 2
        self._start = _FIRST * equation.motion_time
        self._solutions: dict[tuple[int, int], Squaring | RadauMarch] = {}
        self._reaches: dict[int, Reach] = {}

    def generator(
        self, rung: int, start: float, stop: float, kind: type[Generator] = Generator
    ) -> Generator:
        """The generator for the times from `start` to `stop`, which may be infinite."""
        equation, resolution, far = self.equation, LADDER[rung], None
        equation.verify()
        if equation.open_side is None:
            times = equation.sample_times(min(stop, equation.motion_time))
        else:
            if rung not in self._reaches:
                self._reaches[rung] = Reach(equation, resolution.depth, resolution.furthest)
            times = equation.sample_times(stop)
            far = self._reaches[rung].edge(times, stop, kind.is_forward)
        return kind(equation, build_mesh(equation, resolution, far, start, times, kind.is_forward))

    def _windows(self, t: Floats) -> Any:
        """The index of the window of each time; −2 for all that are before window −1."""
        equation, octaves = self.equation, np.log2(t) - math.log2(self._start)
        windows = np.maximum(np.floor(octaves / math.log2(_SPAN)), -2)
        if not equation.is_constant:
            late = np.ceil((octaves + math.log2(_FIRST)) / math.log2(_OUTLOOK)).clip(1) - 1
            windows = np.where(windows < 0, windows, late * (equation.open_side is not None))
        return windows.astype(int)

    def _bounds(self, window: int) -> tuple[float, float]:
        if self.equation.is_constant or window < 0:
            return self._start * _SPAN**window, self._start * _SPAN ** (window + 1)
        if self.equation.open_side is None:
            return self._start, math.inf
        return self._start, self.equation.motion_time * _OUTLOOK ** (window + 1)

    def _solution(self, window: int, rung: int) -> Squaring | RadauMarch:
        if (window, rung) not in self._solutions:
            (start, stop), resolution = self._bounds(window), LADDER[rung]
            generator = self.generator(rung, start, stop)
            self._solutions[window, rung] = (
                Squaring(generator, start, stop, resolution.parts)
                if self.equation.is_constant
                else RadauMarch(generator, start, resolution.step_error)
            )
        return self._solutions[window, rung]

    def _last_window(self, window: int, rung: int) -> int:
        """This window, or an earlier one by whose end no path is left."""
        for earlier in range(window):
            stop = self._bounds(earlier)[1]
            solution = self._solution(earlier, rung)
            if not solution.until(stop)[INSIDE](stop) and (
                self.equation.is_constant or self._has_kept_all(solution, stop)
            ):
                return earlier
        return window

    def _has_kept_all(self, solution: Squaring | RadauMarch, t: float) -> bool:
        """Whether so few paths were lost at the far edge that their return could not show."""
        assert self.equation.open_side is not None
        lost = solution.until(t)[LEFT + self.equation.open_side](t)
        return bool(lost < 1e-3 * self.tolerance.absolute)

    def _sums(self, columns: list[int], t: Floats, window: int, rung: int, chosen: Any) -> Floats:
        t = t[chosen]
        series = self._solution(self._last_window(window, rung), rung).until(float(t.max()))
        # At a break a flux is taken from the left, where it is smooth.
        times = np.array([np.nextafter(t, 0), np.maximum(_EARLIER * t, self._bounds(window)[0])])
        return sum((series[column](times) for column in columns), np.zeros(times.shape))

    def _later(self, outcomes: Outcomes, t: Floats, rung: int, chosen: Any) -> Floats:
        """As `_sums`, for the integral of the fluxes from each time on."""
        t, total, window = t[chosen], np.zeros(len(chosen)), -int(t.min() < self._start)
        while True:
            stop = self._bounds(window)[1]
            series = self._solution(window, rung).until(stop)
            for flux in (series[FLUX + side] for side in outcomes):
                total -= flux.antiderivative(flux.edges[-1])(t) * (t < flux.edges[-1])
            if not series[INSIDE](stop):
                return total[None]
            window += 1

    def later(self, outcomes: Outcomes, t: Floats) -> tuple[Floats, Floats]:
        """The probability of these outcomes after each time, and its error, in a constant model."""
        allowed = self.tolerance.absolute
        solve = partial(self._later, outcomes, t)
        return climb_ladder(
            self.first_rung, solve, lambda values, _: np.full(values.shape, allowed), len(t)
        )

    def read(
        self, columns: list[int], t: Floats, allowed: Callable[[Floats, Any], Floats]
    ) -> tuple[Floats, Floats]:
        """The sum of these readings at each time, and its error.

        `allowed(values, chosen)` is the error that will do for the values at the chosen indices.
        """
        windows, (values, errors) = self._windows(t), np.empty((2, len(t)))
        for window in np.unique(windows).tolist():
            own = np.flatnonzero(windows == window)
            values[own], errors[own] = climb_ladder(
                self.first_rung,
                partial(self._onset, columns, t[own])
                if window < -1
                else partial(self._sums, columns, t[own], window),
                partial(lambda own, found, chosen: allowed(found, own[chosen]), own),
                len(own),
            )
        # The tails of the sizes are cut off, and so are the last survivors.
        time = self.equation.motion_time
        cut_off = 1 / np.maximum(t, time) if columns[0] < LEFT else np.minimum(t, time) / time
        return values, errors + LEAST_TAIL * cut_off

    def _onset(self, columns: list[int], t: Floats, rung: int, chosen: Any) -> Floats:
        """As `_sums`, before window −1. There a flux is a series in √t, from its value at 0.

        The series is cut one term sooner on odd rungs, so that their difference shows its error.
        """
        start, powers = self._bounds(-1)[0], np.arange(5 - rung % 2) / 2
        times, shares = start * 4.0 ** np.arange(len(powers) - 1), t[chosen, None] / start
        total = np.full(len(shares), float(INSIDE in columns))
        for side in (LOWER, UPPER):
            fluxes = np.append(
                self.first_flux(side), self._sums([FLUX + side], times, -1, rung, ...)[0]
            )
            terms = np.linalg.solve(np.append(0.0, times / start)[:, None] ** powers, fluxes)
            total += (FLUX + side in columns) * (shares**powers @ terms)
            sign = (LEFT + side in columns) - (INSIDE in columns)
            total += sign * t[chosen] * (shares**powers @ (terms / (1 + powers)))
        return total[None]

    def first_flux(self, side: int) -> float:
        """The rate of the jumps that go from the start past the wall on one side, at t = 0."""
        equation = self.equation
        if not equation.ends[side].counts:
            return 0.0
        rates = equation.coefficients_at(np.array([equation.x0]), np.zeros(1))[2:, 0]
        ways = (equation.boundaries[side] - equation.x0) * np.array([1 - 1e-14, 1 + 1e-14])
        reaching, passing = np.array([size.beyond(ways) for size in equation.sizes]).T
        # Of the jumps that are as long as the way, the noise puts a half past the wall at once, and
        # a quarter soon after.
        shares = np.array([1.0 if jump.resets else 0.75 for jump in equation.jumps])
        return float(rates @ (passing + shares * (reaching - passing)))
