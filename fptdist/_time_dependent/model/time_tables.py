"""A moving level and its process as tables in elapsed time, which grow a chunk at a time.

Everything is mirrored, so that the level is above the process.
"""

import math
import threading
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._numerics.approximation import approximate
from ..._numerics.arrays import Floats
from ..._numerics.chebyshev import PiecewiseSeries
from ..._utils.callables import fault, suppress_faults
from ..._utils.retry import Backoff
from .future import unknown_future
from .gauss_markov import Linear, Moments
from .moving_level import MovingLevelProblem
from .probes import END_OF_TIME, probe_times
from .scan import wall_jumps

# So many pieces take some seconds to make, and 180 MB to keep.
_MAX_PIECES = 200_000
# Functions that hold exponentials stop being followed at this size.
_LARGEST = 1e300


class Tables(NamedTuple):
    """The functions of elapsed time that a sampler needs, all on the same edges."""

    height: PiecewiseSeries  # of the level, above the mean of the free process
    variance: PiecewiseSeries
    log_gain: PiecewiseSeries
    retreat: PiecewiseSeries  # the level's velocity, less the drift at the level
    noise: PiecewiseSeries  # squared
    rate: PiecewiseSeries  # the slope of the drift
    width: PiecewiseSeries  # from the barrier to the level; 0 if there is none


class TableChunk(NamedTuple):
    tables: Tables
    # A rough integral of the hazard, from which a sampler's cost is predicted.
    hazard: float
    # The mean, variance and log gain at its end; the pieces so far; and the next chunk's length.
    final: tuple[float, float, float]
    total_pieces: int
    backoff: Backoff

    @property
    def end(self) -> float:
        return float(self.tables.height.edges[-1])


class TimeTables:
    """A problem's tables, in chunks that don't depend on when they were asked for."""

    def __init__(self, problem: MovingLevelProblem) -> None:
        self.problem = problem
        self._chunks: list[TableChunk] = []
        self._lock = threading.RLock()
        # Why there are no more chunks.
        self._deferred_error: Exception | None = None

    def chunk(self, index: int) -> TableChunk:
        """One chunk of the tables. Raises the reason why, if they can't be taken this far."""
        with self._lock:
            while len(self._chunks) <= index:
                if self._deferred_error is not None:
                    raise self._deferred_error
                self._extend()
            return self._chunks[index]

    def has_chunk(self, index: int) -> bool:
        """Whether the tables can be taken this far."""
        with suppress_faults():
            self.chunk(index)
            return True
        return False

    def until(self, stop: float) -> Tables:
        """The tables from the start to `stop` in one span, apart from the chunks."""
        with np.errstate(all="ignore"):
            return self._tabulate(0.0, stop, (self.problem.x0, 0.0, 0.0))[0]

    def _extend(self) -> None:
        problem, last = self.problem, self._chunks[-1] if self._chunks else None
        start, pieces = (last.end, last.total_pieces) if last else (0.0, 0)
        before = last.final if last else (problem.x0, 0.0, 0.0)
        end = min(problem.calendar.horizon, END_OF_TIME)
        if start >= end or pieces > _MAX_PIECES:
            self._deferred_error = unknown_future(problem.t0 + start)
            return
        problem.verify()
        backoff = last.backoff if last else Backoff(problem.motion_time)
        with np.errstate(all="ignore"):
            found, after = backoff.run(
                lambda size: self._tabulate(
                    start, min(start + max(size, 1e-12 * start), end), before
                )
            )
        if found is None:
            self._deferred_error = after.error
            return
        tables, final = found
        stop, count = float(tables.height.edges[-1]), len(tables.height.coefficients)
        # Tolerances follow a chunk's largest values, so it must not grow by many e-folds.
        change = float(np.abs(tables.rate.coefficients[:, 0]) @ tables.rate.widths)
        steady = change < 100 and final[1] < 3e3 * before[1]
        if after == backoff and count < 150 and (steady or not start):
            after = after._replace(size=min(2 * after.size, stop))
        self._chunks.append(TableChunk(tables, _rough_hazard(tables), final, pieces + count, after))

    def _tabulate(
        self, start: float, stop: float, before: tuple[float, float, float]
    ) -> tuple[Tables, tuple[float, float, float]]:
        """The tables from `start` to `stop`, and the mean, variance and log gain at `stop`.

        `before` holds those three at `start`.
        """
        problem, process, sign = self.problem, self.problem.process, self.problem.sign
        first, last = problem.t0 + start, problem.t0 + stop
        probes = problem.t0 + probe_times(start, stop, problem.time_scale)
        breaks = problem.t0 + problem.calendar.breaks_within(start, np.nextafter(stop, 0))
        flow = process.flow(first, before[0], last, probes, breaks)

        def moments(t: Floats) -> Moments:
            mean, variance, log_gain = flow.moments(t)
            variance = variance + before[1] * np.exp(2 * log_gain)
            if not np.abs(mean).max() + variance.max() < _LARGEST:
                raise fault(
                    OverflowError(f"the process leaves the range of floats by t = {last:.3g}")
                )
            return Moments(mean, variance, log_gain)

        def height(t: Floats) -> Floats:
            return sign * (problem.level(t) - moments(t).mean)

        final = moments(np.array([last]))
        spread = math.sqrt(abs(final.variance[0]))
        floor = spread + 0.1 * abs(final.mean[0]) + problem.gap * math.exp(before[2])
        # Few paths last long unless they spread out, so late times need fewer digits.
        tolerance = min(1e-14 * math.sqrt(max(stop / problem.time_scale, 1)), 1e-7)
        fit = partial(approximate, tolerance=tolerance, max_pieces=4000 + len(flow.edges))
        edges, glance = flow.edges, probes[:: len(probes) // 256 + 1]
        edges = fit(lambda t: moments(t).log_gain, edges, "h2", floor=1.0, probes=glance).edges
        size = 10 * process.size_of_variance(first) + problem.gap**2
        size = min(size, process.size_of_variance(last))
        edges = fit(lambda t: moments(t).variance, edges, "h1", floor=size, probes=glance).edges
        table = fit(height, edges, "level", floor=floor, probes=probes)
        self._refuse_jumps(table, max(1e-8, 1e3 * tolerance) * floor)
        edges, nodes, retreat = table.edges, table.nodes(), None
        if isinstance(process, Linear) and process.rate > 0:
            # Once the mean has run away, the level's own motion is lost in the height.
            level = fit(problem.level, edges, "level", floor=problem.gap)
            edges, nodes = level.edges, level.nodes()
            drift = process.input(nodes) + process.rate * level(nodes)
            retreat = sign * (level.derivative()(nodes) - drift)
            table = PiecewiseSeries.from_values(edges, height(nodes))

        local = moments(nodes)
        variance, log_gain = (PiecewiseSeries.from_values(edges, v) for v in local[1:])
        rate, noise = process.rates(nodes, variance, log_gain)
        width = problem.level(nodes) - problem.barrier(nodes) if problem.barrier else 0 * nodes
        if retreat is None:
            retreat = table.derivative()(nodes) - rate * table(nodes)
        log_gain.coefficients[:, 0] += before[2]
        series = [table, variance, log_gain]
        series += [PiecewiseSeries.from_values(edges, v) for v in (retreat, noise, rate, width)]
        elapsed = np.append(start, edges[1:] - problem.t0)
        after = float(final.mean[0]), float(final.variance[0]), before[2] + float(final.log_gain[0])
        return Tables._make(PiecewiseSeries(elapsed, s.coefficients) for s in series), after

    def _refuse_jumps(self, height: PiecewiseSeries, tolerance: float) -> None:
        left, right = height.end_values()
        before = (
            self._chunks[-1].tables.height.end_values()[1][-1] if self._chunks else self.problem.gap
        )
        # Beside a square-root singularity the pieces are slivers, which match less well.
        slivers = height.widths < 1e-9 * height.edges[-1]
        allowed = tolerance * np.where(slivers | np.roll(slivers, 1), 1e3, 1) + 1e-11 * np.abs(left)
        jumps = np.abs(left - np.append(before, right[:-1])) > allowed
        if jumps.any():
            where = height.edges[np.argmax(jumps)]
            raise wall_jumps(where)


def _rough_hazard(tables: Tables) -> float:
    """A rough integral of the hazard over a chunk, for a process that reverts.

    Far below the level it is the tangent approximation. Near the level it is the rate of mixing.
    """
    nodes = tables.height.nodes()
    height, variance, _, retreat, noise, rate, _ = (table(nodes) for table in tables)
    with np.errstate(all="ignore"):
        spread = np.sqrt(np.maximum(variance, 1e-300))
        z = height / spread
        upward = np.nan_to_num(0.4 * np.exp(-0.5 * z**2) * (z * noise / spread - retreat) / spread)
        hazard = np.where(z < 0.7, np.maximum(-rate / 2, 0), upward * (rate < 0))
    return max(float(hazard.mean(axis=1) @ tables.height.widths), 0.0)
