"""What the arguments `workers` and `progress` mean, for samples and for repeated fits."""

import importlib
import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

from ..._utils.checks import integer

Workers = int | Executor

# A wait without a timeout doesn't see Ctrl-C on Windows, or from another thread.
SECONDS_BETWEEN_LOOKS = 0.05


def thread_count(workers: Any) -> int:
    try:
        threads = integer(workers, "workers", least=-1)
    except TypeError:
        raise TypeError(f"workers must be an integer or an Executor, not {workers!r}") from None
    if threads == 0:
        raise ValueError("workers must be positive, or -1 for all cores, not 0")
    if threads > 0:
        return threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pack_function(function: Callable, executor: Executor) -> Callable | bytes:
    """The function as bytes, by cloudpickle if it is installed, so that a lambda can travel."""
    if isinstance(executor, ThreadPoolExecutor):
        return function
    dumps = pickle.dumps
    with suppress(ImportError):
        dumps = importlib.import_module("cloudpickle").dumps
    try:
        return dumps(function)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if not isinstance(executor, ProcessPoolExecutor):
            return function  # Another executor may have its own way, or need none.
        raise TypeError(
            f"workers in other processes need a picklable distribution ({error}): define its "
            "functions at the top of a module, install cloudpickle for lambdas, or use threads"
        ) from error


def unpack_function(packed: Callable | bytes) -> Callable:
    """The function that `pack_function` was given."""
    return pickle.loads(packed) if isinstance(packed, bytes) else packed


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], Any]]:
    if not shown:
        yield lambda _: None
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        raise ImportError("progress=True needs tqdm: pip install tqdm") from None
    with tqdm(total=total, unit="sample", unit_scale=True) as bar:
        yield bar.update
