"""What was stored in an earlier format still opens, and no new pickle names a private module."""

import copy
import inspect
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from stored_objects import OBJECTS

import fptdist as fd

DATA = Path(__file__).parent / "data"
PICKLERS = pytest.mark.parametrize("pickler", [pickle, cloudpickle], ids=lambda m: m.__name__)
# What version 0.1.0 wrote with pickle and cloudpickle, under (name, pickler).
RELEASED = pickle.loads((DATA / "format-1-others.pickle").read_bytes())
# What each later version wrote of the classes and arguments that it added, with their values then.
ADDED = {v: pickle.loads((DATA / f"version-{v}.pickle").read_bytes()) for v in OBJECTS}


def wiener():
    return fd.WienerFPT(drift=2, level=1)


def process():
    return fd.GaussMarkov.ornstein_uhlenbeck(rate=1, equilibrium=0, sigma=1)


def private_modules(stored):
    words = (word for _, word, _ in pickletools.genops(stored) if isinstance(word, str))
    return {word for word in words if word.startswith("fptdist._")}


def test_format_1():
    stored = pickle.loads((DATA / "format-1.pickle").read_bytes())
    for dist, probability in stored["laws"]:
        assert_allclose(dist.cdf(1.0), probability, atol=1e-7)
    result, params = stored["fit"]
    assert result.params == params and result.summary()


@PICKLERS
def test_format_1_of_everything_else(pickler):
    old = {name: pickle.loads(b) for (name, by), b in RELEASED.items() if by == pickler.__name__}
    # Without drift at the barrier, the reflected position is the free one's absolute value.
    free = process().transition([0.5, 1.0], 0.3)
    for cdf in (old["transition"].cdf, old["transition_cdf"]):
        assert_allclose(cdf(0.7), free.cdf(0.7) - free.cdf(-0.7))
    for name in ("solve_heat", "solve_laplace", "fit"):
        assert old[name] is getattr(fd, name)
    assert_allclose(old["family"].cdf(0.5, 2, 1, 0, 1), wiener().cdf(0.5))
    assert_allclose([old["frozen"].cdf(0.6), old["cdf"](0.5)], wiener().cdf(0.5))
    assert_allclose(old["family_fit"]([1, 2, 3], fx0=0, flevel=1, floc=0)[0], 0.5, rtol=1e-5)
    assert_array_equal(old["rvs"](3, 0), wiener().rvs(3, 0))
    assert_array_equal(old["paths"]([0, 1], 0, rng=0), process().paths([0, 1], 0, rng=0))
    point = np.array([[0.5, 0]])
    assert old["distances"](point) == old["ball"].distances(point) == 1.5
    assert old["polytope"].distances(point) == 0.5 and old["domain"].dim == 2
    m = fd.methods
    assert old["methods"] == [m.A2(splits=2), m.Inversion(u_error=1e-9), m.MovingSpheres(eps=1e-5)]
    assert [*map(type, old["errors"])] == [fd.AccuracyError, fd.AccuracyWarning, fd.MethodError]
    assert_allclose(old["confidence_interval"](), [0.804, 1.196], atol=1e-5)
    # Every public method of every class, unbound.
    assert old["summary"] in old["allmethods"] and all(map(callable, old["allmethods"]))


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in OBJECTS for name in OBJECTS[v]])
def test_what_a_later_version_added(version, name):
    (stored, values), (_, read) = ADDED[version][name], OBJECTS[version][name]
    thing = pickle.loads(stored)
    # A profile's limits are the least precise of these values.
    assert_allclose(read(thing), values, rtol=1e-4 if name.startswith("fit") else 1e-6)
    assert not private_modules(stored)
    for pickler in (pickle, cloudpickle):
        again = pickler.dumps(thing)
        assert not private_modules(again) and repr(pickle.loads(again)) == repr(thing)


def test_a_moved_module_is_found_by_a_pickle_alone():
    code = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()).__name__)"
    stored = RELEASED["distances", "cloudpickle"]
    run = subprocess.run([sys.executable, "-c", code], input=stored, capture_output=True)
    assert run.stdout.split() == [b"distances"], run.stderr


def caught(function):
    with pytest.raises(fd.MethodError) as info:
        function()
    # Once Dask is imported, tracebacks are pickled too, and they hold the names of modules as text.
    info.value.__traceback__ = info.value.__context__ = info.value.__cause__ = None
    return info.value


def fitted():
    return fd.fit(fd.WienerFPT, [0.8, 1.1, 1.3, 1.9, 2.4, 4.5], fixed={"level": 1})


def diagnostics():
    dist = wiener()
    dist.rvs(2, 0)
    return dist.diagnostics


def at_half(dist):
    return dist.cdf(0.5)


# How to make each thing, and what to read of it.
THINGS = {
    "distribution": (wiener, at_half),
    "side": (lambda: fd.IntervalExit(1.0, 0, -1, 1).at_upper, at_half),
    "conditioned": (lambda: fd.ConditionedFPT(wiener(), 1), at_half),
    "reflected": (
        lambda: fd.ReflectedGaussMarkovFPT(process(), 0.5, 2, process().barrier(0, -0.5)),
        repr,
    ),
    "variable": (lambda: wiener().to_scipy(), at_half),
    "truncated variable": (lambda: stats.truncate(wiener().to_scipy(), 0.1, 1), at_half),
    "mixed variables": (lambda: stats.Mixture([wiener().to_scipy(), stats.Normal()]), at_half),
    "family": (fd.WienerFPT.scipy_family, lambda family: family.cdf(0.5, 2, 1, 0, 1)),
    "frozen family": (lambda: fd.WienerFPT.scipy_family()(2, 1, 0, 1, scale=2), at_half),
    "transition": (lambda: process().transition(1, 0.3), at_half),
    "reflected transition": (lambda: process().transition([1, 2], 0.3, barrier=0), at_half),
    "transition of functions": (
        lambda: fd.GaussMarkov.wiener(drift=lambda t: t).transition(
            1, 0.3, barrier=lambda t: t * t / 2
        ),
        at_half,
    ),
    "fit": (fitted, lambda result: result.summary()),
    "simulation": (lambda: wiener().simulate(3, 0), lambda simulation: simulation.times),
    "diagnostics": (diagnostics, repr),
    "solution": (lambda: fd.Solution(1.0, 0.1), repr),
    "domains": (
        lambda: [
            fd.Ball([0, 0], 1),
            fd.Box([0], [1]),
            fd.Polytope([[1], [-1]], [1, 1]),
            fd.Domain(np.sum, 2),
        ],
        repr,
    ),
    "methods": (lambda: [fd.methods.A2(splits=2), fd.methods.Inversion()], repr),
    "error": (lambda: caught(lambda: fd.WienerFPT(drift=1, level=1, method="spheres")), repr),
    "errors": (lambda: [fd.AccuracyError("a"), fd.AccuracyWarning("b")], repr),
}


@pytest.mark.parametrize("name", THINGS)
def test_objects_are_stored_under_public_names(name):
    make, read = THINGS[name]
    thing = make()
    stored = [pickler.dumps(thing) for pickler in (pickle, cloudpickle)]
    assert not any(map(private_modules, stored))
    expected = read(thing)
    for twin in (*map(pickle.loads, stored), copy.copy(thing), copy.deepcopy(thing)):
        assert_array_equal(read(twin), expected)


@PICKLERS
def test_classes_and_functions_are_stored_under_public_names(pickler):
    for module in (fd, fd.methods):
        for thing in filter(callable, (getattr(module, name) for name in module.__all__)):
            stored = pickler.dumps(thing)
            assert not private_modules(stored) and pickle.loads(stored) is thing, thing


@PICKLERS
def test_bound_methods_are_stored_under_public_names(pickler):
    reflected = process().transition(1, 0.3, barrier=0)
    owners = wiener(), process(), process().barrier(0, 1), reflected, fd.Ball([0], 1), fitted()
    for owner in owners:
        for name, _ in inspect.getmembers_static(type(owner), inspect.isfunction):
            if not name.startswith("_") or name == "__call__":
                stored = pickler.dumps(getattr(owner, name))
                assert pickle.loads(stored).__func__ is getattr(type(owner), name)
                assert not private_modules(stored), name


def test_a_subclass_that_is_stored_whole_names_no_private_module():
    class Local(fd.WienerFPT):
        pass

    stored = cloudpickle.dumps(Local(drift=2, level=1))
    assert not private_modules(stored) and pickle.loads(stored).mean() == 0.5


def test_a_random_variable_keeps_its_settings():
    variable = wiener().to_scipy()
    variable.tol, variable.cache_policy = 1e-4, "no_cache"
    twin = pickle.loads(pickle.dumps(variable))
    assert (twin.tol, twin.cache_policy) == (1e-4, "no_cache")
