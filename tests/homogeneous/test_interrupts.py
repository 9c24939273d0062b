"""An exception at any point gets out and damages nothing, and threads may share a distribution."""

import signal

import numpy as np
import pytest
from interrupts import assert_survives_interrupts, assert_threads_agree
from numpy.testing import assert_array_equal

import fptdist as fd

OWN = ("_homogeneous", "_numerics", "_core/density", "_utils/retry.py", "_utils/lazy.py")


def sine_drift(x):
    return 2 + np.sin(x)


def sine():
    return fd.DiffusionFPT(sine_drift, x0=0, level=2)


def neuron():
    return fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=2, sigma=0.1, level=1)


def near_level():
    """Its tail needs eigenvalues, and a table that grows."""
    return fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, x0=0.99999, level=1)


def branching():
    return fd.CIRFPT(rate=1, equilibrium=0, sigma=1, x0=0.3, level=0)


def many():
    return fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=np.linspace(1, 1.1, 90), level=1)


@pytest.mark.parametrize(
    ("build", "points"), [(sine, 40), (neuron, 20), (near_level, 30), (branching, 12)]
)
@pytest.mark.slow
def test_interrupted_values(build, points):
    def query(dist):
        return [*dist.logsf([0.7, 4]), dist.var()]

    assert_survives_interrupts(build, query, within=OWN, points=points)


def test_interrupts_while_the_table_grows_and_inside_the_users_function():
    within = ("_homogeneous/model", "_utils/retry.py")
    assert_survives_interrupts(sine, lambda d: d.mean(), within=within, points=50)
    assert_survives_interrupts(sine, lambda d: d.mean(), within=(), also=(__file__,), points=12)


def test_interrupted_arrays():
    within = ("_combinators", "_numerics/sparse_grid.py", "_passages/batch.py")
    assert_survives_interrupts(many, lambda d: d.cdf(0.7), within=within, points=25)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")
def test_signals_inside_compiled_loops():
    """A tracer can't reach the places where the shooter looks for signals; a fast timer does."""

    def handler(_, frame):
        # Only while panels may be in the making.
        if frame.f_code.co_filename.endswith("laplace_inversion.py"):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise TimeoutError

    times, previous = np.geomspace(0.02, 30, 9), signal.signal(signal.SIGVTALRM, handler)
    expected = neuron().logpdf(times)
    try:
        for _ in range(10):
            dist = neuron()
            signal.setitimer(signal.ITIMER_VIRTUAL, 1e-4, 1e-4)
            try:
                dist.logpdf(times)
            except TimeoutError:
                pass
            finally:
                signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            assert_array_equal(dist.logpdf(times), expected)
    finally:
        signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.parametrize("build", [sine, neuron, branching, many])
@pytest.mark.slow
def test_threads(build):
    queries = [
        lambda d: d.ppf(0.5),
        lambda d: d.cdf(0.7),
        lambda d: d.mean(),
        lambda d: d.logsf(9),
    ]
    if build is not many:
        queries.append(lambda d: d.rvs(5, random_state=0))
    assert_threads_agree(build, queries, rounds=2)
