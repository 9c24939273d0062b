import gc
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run side by side, and a BLAS thread that waits for work spins on another's core.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Each of JAX's functions runs a few times, so compiling it is nearly all of its cost.
os.environ.setdefault("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")
pytest.register_assert_rewrite("battery", "sample_checks")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector away from the million lasting objects that the imports make."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def processes():
    """One pool of processes for all tests, since each process takes seconds to start."""
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool
