"""What profile and bootstrap intervals share: a finished fit, and many more run on workers."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any, NamedTuple

from .._core.sampling.workers import (
    SECONDS_BETWEEN_LOOKS,
    Workers,
    pack_function,
    progress_bar,
    thread_count,
    unpack_function,
)
from .._numerics.arrays import Floats
from .likelihood import Likelihood
from .observations import Observations
from .parameters import Parameters


class Problem(NamedTuple):
    """The arguments of `fit` that are needed to fit again."""

    model: Callable[..., Any]
    fixed: dict[str, Any]
    bounds: dict[str, Any]


class Fitted(NamedTuple):
    """A finished fit, in a form that can be sent to workers."""

    problem: Problem
    data: Observations
    params: dict[str, Any]
    cov: Floats

    def likelihood(self) -> Likelihood:
        """The likelihood that was maximised."""
        return Likelihood._of(self.problem.model, self.problem.fixed, self.data)

    def restated(self, paired: bool = True) -> tuple[Likelihood, Parameters]:
        """The likelihood and its free parameters, with the estimates as their guess."""
        likelihood = self.likelihood()
        return likelihood, Parameters(likelihood, self.params, self.problem.bounds, paired)


def _call_packed(function: Any, task: Any) -> Any:
    return unpack_function(function)(task)


def run_all(function: Any, tasks: Sequence[Any], workers: Workers, progress: bool) -> list[Any]:
    """Run the function on each task, on these workers, and return the results in order."""
    with ExitStack() as stack:
        if not isinstance(workers, Executor) and (threads := thread_count(workers)) > 1:
            workers = stack.enter_context(ThreadPoolExecutor(threads))
        advance = stack.enter_context(progress_bar(len(tasks), progress))
        results = []
        futures: list[Future] = []
        if isinstance(workers, Executor):
            packed = pack_function(function, workers)
            stack.callback(lambda: [future.cancel() for future in futures])
            futures.extend(workers.submit(_call_packed, packed, task) for task in tasks)
        for i, task in enumerate(tasks):
            while futures and not futures[i].done():
                wait([futures[i]], SECONDS_BETWEEN_LOOKS)
            results.append(futures[i].result() if futures else function(task))
            advance(1)
        return results
