"""What users of SciPy and of Python take for granted: seeds, keywords, subclasses and help()."""

import copy
import importlib.metadata
import inspect
import itertools
import pickle
import subprocess
import sys
import threading
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fptdist as fd
from fptdist._utils.callables import array_function, attempt
from fptdist._utils.warning import muted, warn

MAKERS = {
    "wiener": lambda: fd.WienerFPT(drift=2, level=1),
    "ou": lambda: fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=1.5, level=1),
    "interval": lambda: fd.IntervalExit(1.0, 0, -1, 1),
    "side": lambda: fd.IntervalExit(1.0, 0, -1, 1).at_upper,
    "conditioned": lambda: fd.ConditionedFPT(fd.WienerFPT(drift=-1, level=1), 3),
}
COPIERS = {
    "copy": copy.copy,
    "deepcopy": copy.deepcopy,
    "pickle": lambda thing: pickle.loads(pickle.dumps(thing)),
}
CLASSES = [
    thing
    for module in (fd, fd.methods)
    for name in module.__all__
    if inspect.isclass(thing := getattr(module, name))
]
# WienerFPT(drift=2, level=1).
WALD = stats.invgauss(0.5)


@pytest.fixture(params=MAKERS)
def dist(request):
    return MAKERS[request.param]()


@pytest.fixture(params=COPIERS)
def copier(request):
    return COPIERS[request.param]


def test_random_state_seeds_later_draws(dist):
    dist.random_state = 42
    first, second = dist.rvs(20), dist.simulate(20).times
    assert not np.array_equal(first, second)
    dist.random_state = 42
    # A draw with its own seed leaves the attribute's generator where it was.
    assert_array_equal(dist.rvs(20, random_state=42), first)
    assert_array_equal([dist.rvs(20), dist.rvs(20)], [first, second])


def test_random_state_takes_generators_and_none(dist):
    assert dist.random_state is stats.norm.random_state
    for generator in (np.random.default_rng(1), np.random.RandomState(1)):
        expected = dist.rvs(20, copy.deepcopy(generator))
        dist.random_state = generator
        assert dist.random_state is generator
        assert_array_equal(dist.rvs(20), expected)
    dist.random_state = None
    assert dist.random_state is stats.norm.random_state
    with pytest.raises(TypeError, match="random_state"):
        dist.random_state = "seed"


@pytest.mark.parametrize("how", ["deepcopy", "pickle"])
def test_a_copy_goes_on_from_the_same_state(dist, how):
    dist.random_state = 42
    dist.rvs(5)
    twin = COPIERS[how](dist)
    assert_array_equal(twin.rvs(20), dist.rvs(20))


def test_seeding_a_copy_leaves_the_original_alone(dist, copier):
    twin = copier(dist)
    assert twin.random_state is stats.norm.random_state
    twin.random_state = 1
    assert dist.random_state is stats.norm.random_state


@pytest.mark.parametrize("name", ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard"])
def test_times_may_be_called_x_or_t(name):
    function, times = getattr(MAKERS["wiener"](), name), [0.2, 1.5]
    expected = WALD.pdf(times) / WALD.sf(times) if name == "hazard" else getattr(WALD, name)(times)
    assert_allclose([function(times), function(x=times), function(t=times)], [expected] * 3)
    with pytest.raises(TypeError, match="not both"):
        function(1, x=1)
    with pytest.raises(TypeError):
        function()


def test_the_other_keywords_are_scipys():
    ours = MAKERS["wiener"]()
    calls = {"ppf": "q", "isf": "q", "interval": "confidence"}
    for name, keywords in [
        *((name, {keyword: 0.3}) for name, keyword in calls.items()),
        ("moment", {"order": 3}),
        ("stats", {"moments": "mvsk"}),
    ]:
        assert_allclose(getattr(ours, name)(**keywords), getattr(WALD, name)(**keywords))


@pytest.mark.parametrize(
    ("func", "options"),
    [
        (np.sqrt, {"epsabs": 1e-12, "epsrel": 1e-10, "limit": 200}),
        (lambda t: abs(t - 0.7), {"points": [0.7], "lb": 0.1, "ub": 3}),
        (lambda t: 1.0 * (t > 0.7), {"points": [0.7], "lb": 0.1, "ub": 3, "conditional": True}),
        (np.sqrt, {"weight": "cos", "wvar": 3, "lb": 0.1, "ub": 3}),
        (None, {"weight": "sin", "wvar": 3, "lb": 0.1, "ub": 3}),
        (lambda t: np.exp(2j * t), {"complex_func": True, "lb": 0.1, "ub": 3}),
    ],
)
def test_expect_takes_the_keywords_of_quad(func, options):
    ours = MAKERS["wiener"]().expect(func, **options)
    assert_allclose(ours, WALD.expect(func, **options), rtol=1e-7)


def test_expect_refuses_what_it_would_ignore():
    with pytest.raises(TypeError, match="epsilon"):
        MAKERS["wiener"]().expect(epsilon=1)
    with pytest.raises(ValueError, match="weight"):
        MAKERS["wiener"]().expect(weight="cauchy", wvar=1)


def paths(**seed):
    return fd.GaussMarkov.wiener().paths([0, 1], 0, size=3, **seed)


def heat(**seed):
    data = {"initial": lambda x: x[:, 0], "boundary": lambda t, x: t}
    return fd.solve_heat(fd.Ball([0, 0], 1), 0.3, [0, 0], **data, size=20, **seed).value


def laplace(**seed):
    ball = fd.Ball([0, 0], 1)
    return fd.solve_laplace(ball, [0, 0], boundary=lambda x: x[:, 0], size=20, **seed).value


@pytest.mark.parametrize("draw", [paths, heat, laplace])
def test_rng_is_another_name_for_random_state(draw):
    assert_array_equal(draw(rng=3), draw(random_state=3))
    assert_array_equal(draw(rng=3), draw(rng=np.random.default_rng(3)))
    assert not np.array_equal(draw(rng=3), draw(rng=4))
    with pytest.raises(TypeError, match="not both"):
        draw(rng=3, random_state=3)


class Plain(fd.WienerFPT):
    pass


class OwnConstructor(fd.WienerFPT):
    def __init__(self, mean):
        super().__init__(drift=1 / mean, level=1)


class OwnAttributes(fd.OrnsteinUhlenbeckFPT):
    def __init__(self, name, current):
        self.name = name
        super().__init__(rate=1, equilibrium=current, level=1)
        self.notes = [current]


class OwnInterval(fd.IntervalExit):
    def __init__(self, width):
        super().__init__(1.0, 0, -width, width)
        self.width = width


class OwnProcess(fd.GaussMarkov):
    def __init__(self, mean):
        super().__init__(mean, np.polynomial.Polynomial([0, 1]), 1)
        self.mean = mean


class OwnBall(fd.Ball):
    def __init__(self, dim):
        super().__init__(np.zeros(dim), 1)
        self.label = "unit"


@pytest.mark.parametrize(
    "make",
    [
        lambda: Plain(drift=2, level=1, loc=0.1),
        lambda: OwnConstructor(0.5),
        lambda: OwnAttributes("cell", 1.5),
        lambda: OwnInterval(2),
    ],
    ids=["plain", "constructor", "attributes", "interval"],
)
def test_a_subclass_is_copied_whole(make, copier):
    original = make()
    original.tag = "added later"
    expected = original.cdf(0.6), *original.rvs(3, 0)
    original.random_state = 0
    twin = copier(original)
    assert type(twin) is type(original) and twin is not original
    assert_array_equal([twin.cdf(0.6), *twin.rvs(3)], expected)
    public = {name: value for name, value in vars(original).items() if not name.startswith("_")}
    assert public.items() <= vars(twin).items()


def test_subclasses_of_processes_and_domains_are_copied_whole(copier):
    process, ball = copier(OwnProcess(2.0)), copier(OwnBall(3))
    assert type(process) is OwnProcess and process.mean == 2
    assert_allclose(process.transition(4, x0=2).stats(), [2, 4])
    assert type(ball) is OwnBall and (ball.dim, ball.label) == (3, "unit")


def test_a_deep_copy_of_a_subclass_has_its_own_attributes():
    original = OwnAttributes("cell", 1.5)
    copy.deepcopy(original).notes.append(2)
    assert original.notes == [1.5]


def test_every_signature_is_short():
    functions = [f for name in fd.__all__ if inspect.isfunction(f := getattr(fd, name))]
    for cls in CLASSES:
        if not issubclass(cls, Exception):
            methods = inspect.getmembers(
                cls, lambda m: inspect.isfunction(m) or inspect.ismethod(m)
            )
            functions += [cls, *(method for name, method in methods if not name.startswith("_"))]
    for function in functions:
        # One argument with its type and default fits on a line. NumPy's aliases, spelt out, don't.
        signature = inspect.signature(function)
        assert all(len(str(p)) < 80 for p in signature.parameters.values()), function
        assert len(str(signature)) < 500, function


@pytest.mark.parametrize("cls", CLASSES, ids=lambda cls: cls.__name__)
def test_the_source_of_a_class_is_found(cls):
    assert f"class {cls.__name__}" in inspect.getsource(cls)


def test_the_version_is_the_packages():
    assert fd.__version__ == importlib.metadata.version("fptdist")
    citation = Path(__file__).parents[2] / "CITATION.cff"
    assert f"version: {fd.__version__}" in citation.read_text("utf-8").splitlines()


def test_importing_does_not_import_scipy_stats():
    code = "import sys, fptdist; sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", ["ppf", "isf"])
def test_quantiles_need_little_more_memory_than_their_result(name, monkeypatch):
    # Both the slices and the result are an eighth of their usual sizes.
    monkeypatch.setattr("fptdist._distributions.statistics._QUANTILE_SLICE", 1 << 11)
    dist, q = MAKERS["wiener"](), np.linspace(0, 1, 1 << 17)
    tracemalloc.start()
    try:
        times = getattr(dist, name)(q)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2 * times.nbytes
    assert_allclose(times[1::997], getattr(dist, name)(q[1::997]), rtol=1e-12)


def test_slices_of_quantiles_keep_their_own_parameters():
    drift, loc = np.array([[1.0], [2], [-0.1]]), np.array([[0.0], [1], [2]])
    q = np.linspace(0.01, 0.8, 15_000)
    dist = fd.WienerFPT(drift=drift, level=1, loc=loc)
    assert_allclose(dist.cdf(dist.ppf(q)), [q] * 3, rtol=1e-10)
    assert_allclose(dist.sf(dist.isf(1 - q)), [1 - q] * 3, rtol=1e-10)


class Alarm(Exception):
    pass


def interrupted(function, call, error):
    """`function`, but for one call, which raises `error` as a signal handler would."""
    calls = itertools.count()

    def wrapper(x):
        if next(calls) == call:
            raise error
        return function(x)

    return wrapper, calls


def scalar_only(x):
    return float(np.sin(x)) if x > 0 else 0.0


def fails_above_two(x):
    if np.max(x) > 2:
        raise LookupError("out of the table")
    return np.sin(x)


@pytest.mark.parametrize("function", [np.sin, scalar_only, fails_above_two])
@pytest.mark.parametrize(
    "kind",
    [Alarm, TimeoutError, TypeError, ValueError, LookupError, OverflowError, KeyboardInterrupt],
)
def test_an_exception_that_is_raised_once_gets_out(function, kind):
    points = np.array([0.5, 1.5, 2.5])
    counted, calls = interrupted(function, -1, None)
    attempt(array_function(counted, "drift"), points)
    for call in range(next(calls)):
        error = kind("time is up")
        with pytest.raises(kind) as info:
            attempt(array_function(interrupted(function, call, error)[0], "drift"), points)
        assert info.value is error


def test_an_exception_gets_out_of_the_check_of_an_argument():
    class Interrupted:
        def __array__(self, dtype=None, copy=None):
            raise ValueError("out of time")

    with pytest.raises(ValueError, match="out of time"):
        fd.WienerFPT(drift=Interrupted(), level=1)


def test_a_function_that_always_fails_is_held_back():
    failure = attempt(array_function(fails_above_two, "drift"), np.array([1.0, 3.0]))
    assert isinstance(failure, LookupError) and failure.__notes__ == ["raised by drift(3.0)"]


@pytest.mark.parametrize("kind", [Alarm, ValueError, ArithmeticError])
def test_an_exception_gets_out_of_a_distribution_at_any_call_of_its_drift(kind):
    def drift(x):
        return 2 + np.sin(x)

    counted, calls = interrupted(drift, -1, None)
    fd.DiffusionFPT(counted, 0, 1).cdf(0.5)
    for call in np.unique(np.linspace(0, next(calls) - 1, 12).astype(int)):
        with pytest.raises(kind, match="time is up"):
            fd.DiffusionFPT(interrupted(drift, call, kind("time is up"))[0], 0, 1).cdf(0.5)


def test_muting_affects_its_own_thread_alone():
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        with muted():
            other = threading.Thread(target=warn, args=("other thread",))
            other.start()
            other.join()
            warn("muted")
        with pytest.raises(Alarm), muted():
            raise Alarm
        warn("afterwards")
    assert [str(warning.message) for warning in seen] == ["other thread", "afterwards"]
    assert seen[1].filename == __file__
