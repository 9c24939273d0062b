"""The solution of dp/dt = p·A(t), by steps of Radau's method with eight stages.

With A frozen, the stages fall apart into four complex systems, which are solved again and again for
what is left of the true equations (Hairer and Wanner 1996, IV.8).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zgetrf, zgetrs

from ...._numerics.arrays import Floats
from ...._numerics.chebyshev import PiecewiseSeries
from ...model.scan import BREAK_MARGIN
from ..galerkin import radau_rule as radau
from .generator import INSIDE, LEFT, Generator
from .sizes import UnsolvableError
from .squaring import as_series

_EIGENVALUES = radau.EIGENVALUES[:4] + 1j * radau.EIGENVALUES[4:]
_MOST_ITERATIONS = 30
# A march gives up after so many tries at a step, times the squared number of nodes: some seconds.
_MOST_WORK = 6e7
# After a break the density is singular. Steps shrink to this times their error, times t.
_SHORTEST = 1e4
# Errors are measured beside the survivors, until those are fewer than this times a step's error.
_FEW = 1e5
# Where the walls meet, fewer survivors than this count as none.
_LAST = 1e-12


class _Progress(NamedTuple):
    """A march so far. It is replaced whole, so that threads and interrupts do it no harm."""

    edges: tuple[float, ...]
    series: tuple[Floats, ...]
    state: Floats
    readings: Floats
    length: float
    # The index of the timeline's span, and the number of tries so far.
    span: int = 0
    tries: int = 0


class RadauMarch:
    """The generator's `readings`, as far as they are asked for. They are resolved from `start`."""

    def __init__(self, generator: Generator, start: float, error: float) -> None:
        self._generator, self._start, self._error = generator, start, error
        # Fewer survivors than this are lost in the error of the steps, and count as none.
        self._extinct = min(error**2, _LAST)
        first = start * error**0.125 / 4
        self._progress = _Progress((0.0,), (), generator.start, np.eye(INSIDE + 1)[INSIDE], first)

    def until(self, t: float) -> list[PiecewiseSeries]:
        """A series for each of the readings, which reaches `t` at least."""
        now = self._advanced(t)
        stop = math.inf if now.readings[INSIDE] < self._extinct else 0.0
        return as_series(np.array(now.edges), np.array(now.series), now.readings, stop)

    def state_at_horizon(self) -> Floats:
        """p at the horizon of the equation's calendar."""
        now = self._advanced(self._generator.equation.calendar.horizon)
        return now.state * (now.readings[INSIDE] >= self._extinct)

    def _advanced(self, t: float) -> _Progress:
        now, t = self._progress, min(t, self._generator.equation.calendar.horizon)
        while now.edges[-1] < t and now.readings[INSIDE] >= self._extinct:
            now = self._tried(now)
            if now.tries > self._progress.tries:
                self._progress = now
        return now

    def _tried(self, now: _Progress) -> _Progress:
        """The progress after one try at a step."""
        t, generator = now.edges[-1], self._generator
        span = generator.equation.span(now.span)
        if span is None and now.readings[INSIDE] < _LAST:
            return now._replace(readings=now.readings * (np.arange(INSIDE + 1) < INSIDE))
        if span is None or now.tries * max(generator.mesh.size, 150) ** 2 > _MOST_WORK:
            if span is None:
                # If a function ends here, its own error says why.
                generator.matrices(np.array([t * (1 + 1e-3)]), np.zeros(1), np.zeros(1))
            raise UnsolvableError(
                f"this model with jumps can't be followed beyond t = {t:.4g}; ask about earlier "
                "times, or set a deadline with ConditionedFPT"
            )
        if t >= span.edges[-1]:
            return now._replace(span=now.span + 1, tries=now.tries + 1)
        edge = float(span.edges[np.searchsorted(span.edges, t, "right")])
        count = math.ceil((edge - t) / now.length - 1e-9)
        stop = edge if count <= 1 else t + (edge - t) / count
        length, now = stop - t, now._replace(tries=now.tries + 1)
        found = self._stages(now.state, t, stop)
        if found is None:
            return now._replace(length=length / 2)
        stages, values = found
        series = radau.POINTS_TO_SERIES @ np.vstack([now.readings, values])
        # A flux may jump where a step begins.
        series[:-1, :LEFT], series[-1, :LEFT] = radau.STAGES_TO_SERIES @ values[:, :LEFT], 0.0
        survivors = max(now.readings[INSIDE], min(_FEW * self._error, 0.01))
        least = 0.01 * survivors / max(t, generator.equation.motion_time)
        scale = np.abs(series[0, :LEFT]).sum() + least
        in_flux = np.abs(series[-2, :LEFT]).sum() / scale / self._error
        # The end of a step has twice the order of its stages, and only it is needed of the state.
        last_term = radau.STAGES_TO_SERIES[-1] @ stages[:, generator.inside]
        in_state = np.abs(np.cumsum(last_term)).max() / survivors
        excess = max(in_flux, in_state / (0.1 * math.sqrt(self._error)))
        factor = min(max(0.85 * max(excess, 1e-9) ** (-1 / 7), 0.1), 3.0)
        shortest = min(_SHORTEST * self._error, 0.01) * stop
        if stop <= self._start:
            # Nothing is read yet, and the roughness of the start is damped unresolved.
            following = max(now.length, stop * 4 * self._error**0.125)
        elif excess > 1 and length > shortest:
            return now._replace(length=length * factor)
        else:
            following = max(length * factor, now.length * min(factor, 1), shortest / 2)
        return now._replace(
            edges=(*now.edges, stop),
            series=(*now.series, series),
            state=stages[-1],
            readings=values[-1],
            length=following,
        )

    def _stages(self, state: Floats, start: float, stop: float) -> tuple[Floats, Floats] | None:
        """p and the readings at the stages of a step; None if the iteration is too slow."""
        generator, length = self._generator, stop - start
        derivative = radau.DERIVATIVE / length
        times = np.minimum(start + length * radau.SHARES, stop * (1 - BREAK_MARGIN))
        frame = np.array(generator.equation.frame(np.append(start, times)))
        matrices = generator.matrices(times, *((frame[:, 1:] - frame[:, :1]) @ derivative.T))
        # The ends that absorb are left out, lest their rounding swamp the last survivors.
        inside, ends = generator.inside, generator.absorbing
        own, first = matrices[:, inside, inside], state[inside]
        frozen, identity = (own[1].T + own[-2].T) / 2, np.eye(len(first))
        factors = [zgetrf(value / length * identity - frozen)[:2] for value in _EIGENVALUES]
        stages, before = np.tile(state, (len(times), 1)), math.inf
        allowed = 0.01 * self._error * np.abs(first).sum()
        for count in range(_MOST_ITERATIONS):
            now = stages[:, inside]
            residuals = (now[:, None] @ own)[:, 0] - derivative @ (now - first)
            parts = radau.TO_EIGENVECTORS @ residuals
            rows = zip(factors, parts[:4] + 1j * parts[4:], strict=True)
            solved = np.array([zgetrs(*factor, row)[0] for factor, row in rows])
            correction = radau.FROM_EIGENVECTORS @ np.vstack([solved.real, solved.imag])
            now += correction
            change = np.abs(correction).sum(axis=1).max()
            has_stalled = count > 3 and not change < 0.7 * before
            # A small correction that has stalled is the rounding of the residuals.
            if change <= allowed * (100 if has_stalled else 1):
                fluxes = (stages[:, None] @ matrices[..., ends])[:, 0]
                stages[:, ends] += length * radau.INTEGRAL @ fluxes
                pairs = zip(stages, matrices, strict=True)
                return stages, np.array([p @ generator.readings(matrix) for p, matrix in pairs])
            if has_stalled:
                break
            before = change
        return None
