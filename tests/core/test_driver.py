"""Seeds, threads, executors, progress, interrupts and memory: what every sampler shares."""

import _thread
import signal
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from operator import methodcaller

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal

import fptdist as fd
from fptdist._core.sampling import driver
from fptdist._core.sampling.sampler import ArrayKernel, Sampler
from fptdist._core.sampling.seeds import stream_key

SIZE = 20_001


def sine(**options):
    return fd.DiffusionFPT(lambda x: 2 + np.sin(x), 0, 2, **options)


def neuron(**options):
    return fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=2, level=1, **options)


LAWS = {
    "lambda": sine,
    "inversion": lambda: neuron(method="inversion"),
    "broadcast": lambda: fd.WienerFPT(drift=[1, 2, -1], level=1),
    "interval": lambda: fd.IntervalExit(0.5, 0, -1, 1),
}


def assert_same_simulation(dist, workers):
    alone = dist.simulate((SIZE, 3), 1)
    diagnostics = dist.diagnostics
    shared = dist.simulate((SIZE, 3), 1, workers=workers)
    for field, values in vars(alone).items():
        assert_array_equal(getattr(shared, field), values)
    assert dist.diagnostics == diagnostics
    assert_array_equal(dist.rvs((SIZE, 3), 1, workers=workers), alone.times)


@pytest.mark.parametrize(
    "seed",
    [int, np.int64, np.random.SeedSequence, np.random.default_rng, np.random.RandomState],
)
def test_every_kind_of_seed_repeats(seed):
    dist = sine()
    first = dist.rvs(5, seed(1))
    assert_array_equal(dist.rvs(5, rng=seed(1)), first)
    assert not np.isin(dist.rvs(5, seed(2)), first).any()


@pytest.mark.parametrize("kind", [np.random.default_rng, np.random.RandomState, np.random.PCG64])
def test_a_generator_is_advanced(kind):
    dist, generator = sine(), kind(1)
    assert not np.isin(dist.rvs(5, generator), dist.rvs(5, generator)).any()


def test_no_seed_means_the_global_state():
    dist, saved = sine(), np.random.get_state()  # noqa: NPY002
    first, second = dist.rvs(5), dist.rvs(5)
    np.random.set_state(saved)  # noqa: NPY002
    assert_array_equal(dist.rvs(5), first)
    assert not np.isin(first, second).any()


def test_blocks_have_streams_of_their_own():
    times = sine().rvs(SIZE, 1, workers=3)
    assert len(np.unique(times)) == SIZE
    assert_array_equal(sine().rvs(512, 1), times[:512])


@pytest.mark.parametrize("name", LAWS)
def test_threads_do_not_change_the_samples(name):
    with ThreadPoolExecutor(2) as pool:
        for workers in (3, -1, pool):
            assert_same_simulation(LAWS[name](), workers)


@pytest.mark.slow
def test_a_process_pool_takes_a_lambda(processes):
    assert_same_simulation(sine(), processes)


def test_without_cloudpickle_only_a_lambda_is_refused(processes, monkeypatch):
    monkeypatch.setitem(sys.modules, "cloudpickle", None)
    assert_array_equal(neuron().rvs(600, 1, workers=processes), neuron().rvs(600, 1))
    with pytest.raises(TypeError, match="install cloudpickle"):
        sine().rvs(600, 1, workers=processes)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_local_samples():
    # The scheduler serves a few pages even without a dashboard: keep them on a free local port.
    local = {"host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, scheduler_kwargs=scheduler, **local) as c,
        Client(c) as client,
    ):
        for name in ("lambda", "interval"):
            assert_same_simulation(LAWS[name](), client.get_executor())
        assert client.submit(sine().cdf, 1.0).result() == sine().cdf(1.0)


@pytest.mark.slow
def test_laws_travel_under_joblib_and_multiprocessing(processes):
    seeds = np.random.SeedSequence(1).spawn(2)
    with joblib.Parallel(n_jobs=2) as parallel:
        parts = parallel(joblib.delayed(sine().rvs)(5, seed) for seed in seeds)
    assert_array_equal(parts, [sine().rvs(5, seed) for seed in seeds])
    (samples,) = processes.map(methodcaller("rvs", 5, 1), [neuron()])
    assert_array_equal(samples, neuron().rvs(5, 1))


@pytest.mark.parametrize("workers", [1, 2])
def test_progress_is_shown_and_changes_nothing(workers, capsys):
    assert_array_equal(sine().rvs(SIZE, 1, workers=workers, progress=True), sine().rvs(SIZE, 1))
    assert "100%" in capsys.readouterr().err


def test_progress_without_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="pip install tqdm"):
        sine().rvs(5, progress=True)


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    "interrupt", [_thread.interrupt_main, lambda: signal.raise_signal(signal.SIGINT)]
)
def test_ctrl_c_stops_the_draw_and_its_threads(workers, interrupt, monkeypatch):
    dist, outputs = sine(method=fd.methods.A1(shift=False, splits=1)), []

    def allocate(count, marks, detailed):
        outputs.append(np.zeros(count))
        timer.start()
        return driver.Draws(outputs[0])

    threads, timer = set(threading.enumerate()), threading.Timer(0.05, interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(driver.Draws, "empty", allocate)
        dist.rvs(10_000_000, 1, workers=workers)
    signal.signal(signal.SIGINT, previous)
    timer.join()
    # Not even one task of the 48 ran to its end.
    assert not outputs[0][10_000_000 // 48 - 256]
    assert set(threading.enumerate()) <= threads
    assert dist.rvs(random_state=1) > 0


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_in_a_worker_reaches_the_caller(workers):
    class Failing(ArrayKernel):
        def draw_block(self, rng, indices, task):
            raise ZeroDivisionError("in a worker")

    with pytest.raises(ZeroDivisionError, match="in a worker"):
        driver.draw(lambda: Sampler(Failing(), "", 1), 10**5, stream_key(1), workers=workers)


@pytest.mark.parametrize("workers", [1, 2])
def test_memory_is_the_output_and_a_constant(workers):
    dist = fd.WienerFPT(drift=[1, 2], level=1, loc=1)
    tracemalloc.start()
    times = dist.rvs((2_000_000, 2), 1, workers=workers)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert times.nbytes <= peak < times.nbytes + 1_000_000


@pytest.mark.parametrize("size", [0, (2, 0), (), (2, 3), np.int32(4)])
def test_sizes(size):
    with ThreadPoolExecutor(1) as pool:
        for workers in (1, 2, pool):
            assert np.shape(sine().rvs(size, 1, workers=workers)) == np.empty(size).shape


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"size": -1}, ValueError, "size"),
        ({"size": (2, -1)}, ValueError, "size"),
        ({"size": 1e3}, TypeError, "size"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": -2}, ValueError, "workers"),
        ({"workers": "all"}, TypeError, "workers"),
        ({"random_state": -1}, ValueError, "random_state"),
        ({"rng": 0.5}, TypeError, "rng"),
        ({"random_state": 1, "rng": 1}, TypeError, "not both"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        sine().rvs(**options)
