"""Thousands of parameter sets agree with each set solved alone, at the price of a few.

Each statistical assertion raises a false alarm with probability below 1e-6.
"""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sample_checks import assert_cdf_at, assert_frequencies

import fptdist as fd
from fptdist._homogeneous.density.siegert import ornstein_uhlenbeck_means

SIZE = 1000


def uniform(low, high, seed=0):
    return np.random.default_rng(seed).uniform(low, high, SIZE)


def solves(dist):
    return dist._passage._distinct[0]._built.cache_info().misses


def neuron(equilibrium, sigma=0.5, x0=0.0, rate=1.0, **options):
    return fd.OrnsteinUhlenbeckFPT(
        rate=rate, equilibrium=equilibrium, sigma=sigma, x0=x0, level=1, **options
    )


def leaky(intercept, bound=1.0, **options):
    return fd.IntervalExit(fd.LinearDrift(intercept, -1.5), 0, -bound, bound, **options)


def assert_agrees(build, columns, functions, side=lambda dist: dist):
    dist, t = build(*columns), uniform(0.2, 3, seed=9)
    chosen = [*range(6), *(k for c in columns for k in (np.argmin(c), np.argmax(c)))]
    singles = [side(build(*(column[i] for column in columns))) for i in chosen]
    for function in functions:
        expected = [function(single, t[i]) for single, i in zip(singles, chosen, strict=True)]
        assert_allclose(function(side(dist), t)[chosen], expected, rtol=1e-9, atol=2e-8)
    return dist


DENSITY = [lambda d, t: d.logpdf(t)]
ALL = [
    *DENSITY,
    lambda d, t: d.logcdf(t),
    lambda d, t: d.logsf(t),
    lambda d, t: d.hazard(t),
    lambda d, t: d.laplace(t),
    lambda d, t: np.log(d.ppf(t / 4 * d.hit_probability)),
    lambda d, _: np.log(d.hit_probability),
    lambda d, _: d.mean(),
    lambda d, _: d.var(),
]


def test_one_parameter():
    assert solves(assert_agrees(neuron, [uniform(0.5, 1.6)], ALL)) < 40


def test_two_parameters():
    columns = [uniform(0.8, 1.6), uniform(0.4, 0.7, seed=1)]
    assert solves(assert_agrees(neuron, columns, DENSITY)) < 200


def test_a_side_with_a_drift_for_each_trial():
    dist = assert_agrees(leaky, [uniform(-2, 2)], ALL, lambda d: d.at_lower)
    assert solves(dist) < 60


def test_an_interpolant_asks_no_more_than_its_loose_nodes_give():
    def lower(t):
        return -np.exp(-t / 2)

    dist, t = fd.IntervalExit(1, uniform(-0.4, 0.4), lower, lambda t: -lower(t)), uniform(0.1, 2, 9)
    loose = dist.with_tolerance(1e-4)
    assert_allclose(loose.at_upper.logpdf(t), dist.at_upper.logpdf(t), rtol=0, atol=1e-4)
    counts = [d._passage._each._distinct[0]._built.cache_info().misses for d in (loose, dist)]
    assert counts[0] < counts[1]


def test_walls_that_move_together_are_one_parameter():
    assert solves(assert_agrees(lambda b: leaky(0.5, b), [uniform(0.5, 1.2)], DENSITY)) < 40


def test_starts_on_both_sides_of_the_level_and_on_it():
    x0 = np.where(np.arange(SIZE) == 2, 1.0, uniform(0, 2))
    assert solves(assert_agrees(lambda x: neuron(0.8, x0=x), [x0], ALL[:2])) < SIZE / 3


def test_a_kink_in_the_parameter_is_not_smoothed_over():
    def build(level):
        return fd.DiffusionFPT(jump, 0, level)

    def jump(x):
        return np.where(x < 0.7, 1.0, 3.0)

    level = uniform(0.5, 1)[:200]
    near = np.argsort(np.abs(level - 0.7))[:4]
    assert_allclose(build(level).mean()[near], [build(x).mean() for x in level[near]], rtol=1e-9)


def test_sets_that_may_miss_among_those_that_do_not():
    rate = uniform(-0.5, 1)[:300]
    assert_array_equal(np.isinf(neuron(0.5, rate=rate).mean()), rate < 0)


@given(st.floats(-25, 1e4), st.floats(-9, 3), st.sampled_from([-1, 1]))
def test_siegert_agrees_with_the_recursion(drive, log_gap, sign):
    given = {"rate": 2.0, "sigma": 1.5, "level": 0.0, "x0": -sign * 10**log_gap}
    given["equilibrium"] = sign * drive
    (mean,) = ornstein_uhlenbeck_means(**{name: np.array([x]) for name, x in given.items()})
    assert_allclose(mean, fd.OrnsteinUhlenbeckFPT(**given).mean(), rtol=1e-9)


def test_silent_neurons_do_not_abort_an_array():
    equilibrium, sigma = uniform(-30, 30), 10 ** uniform(-2, 0, seed=1)
    means = neuron(equilibrium, sigma).mean()
    assert_array_equal(np.isinf(means)[equilibrium > 0.9], False)
    assert np.isinf(means[(1 - equilibrium) / sigma > 27]).all()


@pytest.mark.parametrize(
    ("method", "repeats"), [("inversion", 1), ("inversion", 1000), ("auto", 1000)]
)
def test_draws(method, repeats):
    """Each set's cdf makes its draws uniform."""
    equilibrium = uniform(0.9, 1.6)
    dist = neuron(equilibrium, method=method)
    times = dist.rvs((repeats, SIZE), random_state=0)
    assert dist.diagnostics.exact == (method == "auto") and solves(dist) < 60
    shares = np.array([0.001, 0.1, 0.5, 0.63, 0.9, 0.999])
    counts = [np.count_nonzero(times <= quantiles) for quantiles in dist.ppf(shares[:, None])]
    assert_frequencies(counts, times.size, shares)
    assert_array_equal(dist.rvs((repeats, SIZE), random_state=0, workers=3), times)


def test_the_series_of_quantiles_keep_their_u_error():
    equilibrium, logits = uniform(0.9, 1.6), np.linspace(-16, 16, 41)
    series = neuron(equilibrium)._passage._laws[None].series
    for i in (0, 500, 999):
        u = neuron(np.sort(equilibrium)[i]).cdf(np.exp(series(np.full(41, i), logits)))
        assert_allclose(u, 1 / (1 + np.exp(-logits)), rtol=0, atol=1e-10)


@pytest.mark.parametrize("method", ["inversion", "auto"])
def test_draws_of_two_sides(method):
    intercept = uniform(-1, 1)
    draws = leaky(intercept, method=method).simulate((200, SIZE), random_state=0)
    for i in (np.argmin(intercept), np.argmax(intercept)):
        near = np.abs(intercept - intercept[i]) < 0.2
        upper = np.where(draws.upper, draws.times, np.inf)[:, near]
        # Unequal chances only narrow a binomial count.
        chances = leaky(intercept[near]).at_upper.cdf([[1], [3], [1e3]]).mean(axis=1)
        assert_cdf_at(upper.ravel(), [1, 3, 1e3], chances)


@pytest.mark.parametrize(
    ("drift", "count", "shared"),
    [
        (lambda x: 1 - x, 100_000, True),
        (lambda x: 1 - np.maximum(x, -30), 256, False),
        (lambda x: 1 - x, 2, False),
    ],
    ids=["linear", "linear but far off", "few"],
)
def test_any_number_of_sets_keep_exact_samples(drift, count, shared):
    dist = fd.DiffusionFPT(drift, 0, np.linspace(0.5, 1, count))
    dist.rvs(random_state=0)
    assert dist.diagnostics.exact and (solves(dist) < count) == shared


def test_draws_from_many_nonlinear_drifts():
    base = np.linspace(1.5, 2.5, 64)
    dist = fd.DiffusionFPT(lambda x, a: a + np.sin(x), 0, 2, args={"a": base})
    times = dist.rvs((4000, len(base)), random_state=0)
    assert dist.diagnostics.exact
    # Unequal chances only narrow a binomial count.
    for half in base < 2, base > 2:
        chances = dist.cdf([[0.5], [0.8], [1.3]])[:, half].mean(axis=1)
        assert_cdf_at(times[:, half].ravel(), [0.5, 0.8, 1.3], chances)


def test_linear_drift():
    drift = fd.LinearDrift([1, 2], -3)
    assert_array_equal(drift(2.0), [-5, -4])
    stored = pickle.dumps(fd.DiffusionFPT(drift, 0, 1))
    assert b"fptdist._" not in stored
    typed = fd.DiffusionFPT(lambda x: 2 - 3 * x, 0, 1)
    assert_allclose(pickle.loads(stored).cdf(1)[1], typed.cdf(1), rtol=1e-11)
    with pytest.raises(ValueError, match="slope must be finite"):
        fd.LinearDrift(0, np.nan)


def test_a_function_that_changes_before_its_members_are_built():
    rate = [1.0]
    dist = fd.DiffusionFPT(lambda x: -rate[0] * x, 0, uniform(0.5, 1))
    rate[0] = 2.0
    with pytest.raises(ValueError, match="drift has changed"):
        dist.mean()


def test_no_sets():
    dist = fd.DiffusionFPT(np.cos, 0, np.empty((0, 3)))
    assert dist.cdf(1).shape == dist.mean().shape == dist.rvs().shape == (0, 3)
