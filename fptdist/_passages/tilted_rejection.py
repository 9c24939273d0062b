"""Exits between two walls with a drift for each path, by rejection from one solution.

Drifts are put in bins. Over a bin and a short cell of time the tilted density is nearly constant,
so its greatest value there is a close envelope.
"""

import numpy as np

from .._core.sampling.sampler import ArrayKernel, Draws, Sampler, Task
from .._numerics.approximation import approximate
from .._numerics.arrays import Floats, Indices
from .._numerics.chebyshev import subdivided
from .._time_dependent.density.tilt import TiltPanels, log_tilt

# A panel's log density changes by at most six, so that of a cell by about a half; and between its
# ends and its middle, where it is read, it can't rise above them by as much as the margin.
_CELLS_IN_PANEL, _MARGIN = 12, 0.05
# The width of a bin times that of the interval: the envelope is about so many e-folds too high.
_BIN = 0.25
# Nanoseconds a sample, and the relative error of the density in its bulk.
_COST, _TOLERANCE = 1000.0, 1e-8


class _TiltedRejection(ArrayKernel):
    """Draws for flat arrays of further `drifts`, which are normal with these `deviations`."""

    block_size, mark_count = 32768, 1

    def __init__(self, panels: TiltPanels, drifts: Floats, deviations: Floats) -> None:
        self._panels, self._drifts, self._deviations = panels, drifts, deviations
        times = subdivided(panels.edges, np.full(len(panels.times), 2 * _CELLS_IN_PANEL - 1))
        self._times, self._starts, self._lengths = times, times[:-1:2], np.diff(times[::2])
        self._logs, self._places = np.stack([[f(times) for f in pair] for pair in panels.series], 1)
        self._bin = _BIN / float(self._places[1, 0] - self._places[0, 0])

    def _envelope(self, index: int) -> Floats:
        """One bin's log envelope, by side and cell. The tilt is greatest for the drift place/t."""
        best = np.clip(self._places / self._times, index * self._bin, (index + 1) * self._bin)
        logs = self._logs + log_tilt(self._places, self._times, best, 0.0)
        return np.maximum(np.maximum(logs[:, :-1:2], logs[:, 1::2]), logs[:, 2::2]) + _MARGIN

    def _propose(self, rng: np.random.Generator, bins: Indices) -> tuple[Indices, Floats, Floats]:
        """Sides, times, and the log of the envelope there, for bins in increasing order."""
        cells, bounds = np.empty(len(bins), dtype=np.intp), np.empty(len(bins))
        starts = np.flatnonzero(np.diff(bins, prepend=bins[0] - 1))
        for start, stop in zip(starts, [*starts[1:], len(bins)], strict=True):
            envelope = self._envelope(int(bins[start]))
            masses = np.cumsum(np.exp(envelope - envelope.max()) * self._lengths)
            chosen = np.searchsorted(masses, masses[-1] * (1 - rng.random(stop - start)))
            cells[start:stop], bounds[start:stop] = chosen, envelope.ravel()[chosen]
        sides, cells = np.divmod(cells, len(self._lengths))
        return sides, self._starts[cells] + self._lengths[cells] * rng.random(len(bins)), bounds

    def _log_hits(self, drifts: Floats) -> Floats:
        """The log of the probability of an exit by the deadline, which is smooth in the drift."""

        def exact(v: Floats) -> Floats:
            return self._panels.log_hits(v.reshape(-1, 1), 0.0).reshape(v.shape)

        ends = np.array([drifts.min() - self._bin, drifts.max() + self._bin])
        return approximate(exact, ends, "the drift", floor=1.0, tolerance=1e-12)(drifts)

    def draw_block(self, rng: np.random.Generator, indices: Indices, task: Task) -> Draws:
        count = len(indices)
        drifts = self._drifts[indices] + self._deviations[indices] * rng.standard_normal(count)
        bins = np.floor(drifts / self._bin).astype(np.intp)
        times, upper = np.full(count, np.inf), np.zeros(count)
        tries, waiting = np.zeros(count, dtype=np.int64), np.argsort(bins, kind="stable")
        if not self._panels.is_complete:
            waiting = waiting[-self._log_hits(drifts[waiting]) < rng.standard_exponential(count)]
        while waiting.size:
            task.poll()
            sides, t, bounds = self._propose(rng, bins[waiting])
            logs = np.empty(len(t))
            for side in (0, 1):
                own = sides == side
                logs[own] = self._panels.log_density(side, t[own], drifts[waiting[own]], 0.0)
            times[waiting], upper[waiting] = t, sides
            tries[waiting] += 1
            waiting = waiting[bounds - logs > rng.standard_exponential(len(t))]
        return Draws(times, tries, 0 * tries, upper[:, None])


def tilted_sampler(panels: TiltPanels, drifts: Floats, deviations: Floats) -> Sampler:
    kernel = _TiltedRejection(panels, drifts, deviations)
    return Sampler(kernel, "rejection", _COST, _TOLERANCE)
