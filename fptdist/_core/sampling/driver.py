"""The driver that all samplers share: blocks, threads, executors, progress and counts.

A block's stream depends only on the key and the block's number, so the samples are the same
however the blocks are shared out.
"""

import queue
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._numerics.arrays import Indices
from ..._utils.storage import Exported
from .sampler import Draws, Sampler, Task
from .workers import (
    SECONDS_BETWEEN_LOOKS,
    Workers,
    pack_function,
    progress_bar,
    thread_count,
    unpack_function,
)

# How many samples a task drew, and their total iterations and points.
_Tally = tuple[int, int, int]
_Span = tuple[int, int]

_TASKS_PER_THREAD = 16
_TASKS_FOR_PROGRESS = 200
# Each remote task rebuilds its sampler, so there are few, unless each would then be predicted to
# take over a second (a running task can't be cancelled) or send back a large copy.
_REMOTE_TASKS = 32
_MAX_REMOTE_NANOSECONDS = 1e9
_MAX_REMOTE_SAMPLES = 1 << 21


@dataclass(frozen=True)
class Diagnostics(metaclass=Exported):
    """How the latest samples were drawn.

    Attributes
    ----------
    method : str
        The name of the sampler that ran.
    exact : bool
        Whether its only error is rounding.
    tolerance : float
        Its error bound or step, as `fptdist.methods` describes; 0 if it is exact.
    n_samples : int
        The number of samples.
    mean_iterations : float
        Proposals, or steps of a walk, for each sample.
    mean_points : float
        Poisson points for each sample.
    """

    method: str
    exact: bool
    tolerance: float
    n_samples: int
    mean_iterations: float
    mean_points: float


def draw(
    get_sampler: Callable[[], Sampler],
    count: int,
    key: NDArray[np.uint64],
    *,
    indices: Indices | None = None,
    detailed: bool = False,
    workers: Workers = 1,
    progress: bool = False,
) -> tuple[Draws, Diagnostics]:
    """Draw `count` samples. An executor's workers get `get_sampler` pickled, and call it."""
    sampler = get_sampler()
    if indices is None or count == 0:
        indices = np.zeros(1, dtype=np.intp)
    job = Task(key, 0, indices, np.zeros(1, dtype=np.uint8))
    draws = Draws.empty(count, sampler.kernel.mark_count, detailed)
    if isinstance(workers, Executor):
        share = max(1 / _MAX_REMOTE_SAMPLES, sampler.cost / _MAX_REMOTE_NANOSECONDS)
        tasks = max(_REMOTE_TASKS, int(count * min(share, 1)))
        tallies = _on_executor(get_sampler, job, draws, _spans(sampler, count, tasks), workers)
    else:
        threads = thread_count(workers)
        tasks = 1 if threads == 1 else threads * _TASKS_PER_THREAD
        spans = _spans(sampler, count, max(tasks, _TASKS_FOR_PROGRESS if progress else 1))
        tallies = _on_threads(sampler, job, draws, spans, threads)

    iterations = points = 0
    with progress_bar(count, progress) as advance, closing(tallies):
        for task_size, task_iterations, task_points in tallies:
            iterations += task_iterations
            points += task_points
            advance(task_size)
    return draws, Diagnostics(
        method=sampler.method,
        exact=sampler.tolerance is None,
        tolerance=sampler.tolerance or 0.0,
        n_samples=count,
        mean_iterations=iterations / max(count, 1),
        mean_points=points / max(count, 1),
    )


def _spans(sampler: Sampler, count: int, tasks: int) -> list[_Span]:
    """At most `tasks` stretches of whole blocks."""
    block = sampler.kernel.block_size
    step = block * max(1, -(-count // (block * tasks)))
    return [(start, min(start + step, count)) for start in range(0, count, step)]


def _as_finished(
    submit: Callable[[_Span], Future], spans: list[_Span], job: Task
) -> Generator[tuple[_Span, Any], None, None]:
    """Each span with its result, in any order. Closing this cancels the rest."""
    finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
    pending = {}
    try:
        for span in spans:
            future = submit(span)
            pending[future] = span
            future.add_done_callback(finished.put)
        while pending:
            try:
                future = finished.get(timeout=SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                continue
            yield pending.pop(future), future.result()
    finally:
        job.cancelled[0] = 1
        for future in pending:
            future.cancel()


def _on_threads(
    sampler: Sampler, job: Task, draws: Draws, spans: list[_Span], threads: int
) -> Generator[_Tally, None, None]:
    def fill(span: _Span) -> _Tally:
        start, stop = span
        counts = sampler.kernel.fill(job._replace(start=start), draws.between(start, stop))
        return stop - start, *counts

    if threads == 1 or len(spans) < 2:
        yield from map(fill, spans)
        return
    with (
        ThreadPoolExecutor(threads) as pool,
        closing(_as_finished(lambda span: pool.submit(fill, span), spans, job)) as results,
    ):
        for _, tally in results:
            yield tally


def _fill_remotely(
    packed: Callable[[], Sampler] | bytes, task: Task, count: int, detailed: bool
) -> tuple[Draws, tuple[int, int]]:
    sampler = unpack_function(packed)()
    draws = Draws.empty(count, sampler.kernel.mark_count, detailed)
    return draws, sampler.kernel.fill(task, draws)


def _on_executor(
    get_sampler: Callable[[], Sampler],
    job: Task,
    draws: Draws,
    spans: list[_Span],
    executor: Executor,
) -> Generator[_Tally, None, None]:
    packed, detailed = pack_function(get_sampler, executor), draws.detailed

    def submit(span: _Span) -> Future:
        start, stop = span
        task = job._replace(start=start)
        return executor.submit(_fill_remotely, packed, task, stop - start, detailed)

    with closing(_as_finished(submit, spans, job)) as results:
        for (start, stop), (part, (iterations, points)) in results:
            draws.between(start, stop).copy_from(part)
            yield stop - start, iterations, points
