"""The exact samplers against the density route and the paper's counts.

Each statistical assertion raises a false alarm with probability below 1e-6.
"""

import math

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from sample_checks import (
    POWERFUL_SIZE,
    assert_draws_follow,
    assert_draws_match,
    assert_samples_follow,
    stretch_test,
)
from scipy import integrate, interpolate

import fptdist as fd
from fptdist._homogeneous.sampling._chords import ChordWalk
from fptdist._homogeneous.sampling._half_line import HalfLineWalk
from fptdist.methods import A1, A2


def sine(level=2, **options):
    return fd.DiffusionFPT(lambda x: 2 + np.sin(x), x0=0, level=level, **options)


def assert_matches(case, method, size=POWERFUL_SIZE):
    dist = reference.build(case, method=method)
    assert_draws_match(dist, case, 5, size)
    return dist.diagnostics


@pytest.mark.parametrize("method", ["a1", "a2"])
@reference.named("diffusion/sine", "diffusion/arctan", "diffusion/geometric", "named/ou-low")
def test_rejection(case, method):
    diagnostics = assert_matches(case, method)
    assert diagnostics.exact and diagnostics.method == method


@reference.named("diffusion", "named/ou-sub", "named/ou-neuron", "named/ou-low", "named/ou-down")
def test_boxes(case):
    assert assert_matches(case, "boxes").exact


@reference.named("diffusion", "named/ou")
def test_auto_is_exact_unless_the_event_is_rare(case):
    diagnostics = assert_matches(case, "auto", size=1000)
    assert diagnostics.exact == (case["name"] != "named/ou-rare")


@pytest.mark.parametrize(
    "options",
    [
        {"drift": lambda x: 2 - 3 * x, "x0": 0, "level": 1, "barrier": 0},
        {"drift": lambda x: x * x - 1, "x0": 0.1, "level": 0.6, "barrier": 0},
        {"drift": lambda x: np.interp(x, [-1, 0.1, 0.5, 2], [2, 0, 1, -1]), "x0": 0, "level": 1.3},
        {"drift": lambda x: -x / (1 + x * x), "x0": 0, "level": -1},
        {"drift": np.cos, "x0": 0, "level": 1, "domain": (-0.3, 5)},
        {"drift": lambda x: 0.1 * np.sin(x) - x, "x0": -30, "level": 0.5},
    ],
    ids=["pushed off a barrier", "pushed on it", "kinks", "heavy tail", "wall", "opening by A1"],
)
def test_boxes_on_awkward_models(options):
    dist = fd.DiffusionFPT(**options, method="boxes")
    assert_draws_follow(dist, 6, workers=2)


@pytest.mark.parametrize(
    ("drift", "level"),
    [
        (lambda x: 2 + np.sin(x), 2),
        (lambda x: 0.8 + np.sin(x), 3),
        (lambda x: 1 + np.sin(3 * x), 1e-7),
        (lambda x: 2 - np.abs(np.sin(x)), 2),
        (lambda x: -3 - 0.3 * np.tanh(x), -4),
    ],
    ids=["sine", "negative γ", "near the level", "jumps in γ", "downwards"],
)
def test_one_box_serves_a_bounded_gamma(drift, level):
    dist = fd.DiffusionFPT(drift, 0, level, method="boxes")
    assert isinstance(dist._sampler().kernel, HalfLineWalk)
    assert_draws_follow(dist, 12)


@pytest.mark.parametrize(
    "options",
    [
        {"drift": lambda x: 3 - x, "x0": 0, "level": 1, "sigma": 0.3},
        {"drift": lambda x: -x, "x0": 40, "level": -1},
        {"drift": lambda x: -x, "x0": 1 - 1e-7, "level": 1},
        {"drift": lambda x: 1 - 1e-9 * x, "x0": 0, "level": 1},
    ],
    ids=["tangents", "from afar", "near the level", "nearly constant"],
)
def test_chords_serve_a_linear_drift(options):
    dist = fd.DiffusionFPT(**options, method="boxes")
    assert isinstance(dist._sampler().kernel, ChordWalk)
    assert_draws_follow(dist, 16)


@pytest.mark.parametrize(("intercept", "slope"), [(0.5, -6), (-0.3, 4), (30, 0)])
def test_chords_between_two_walls(intercept, slope):
    many = fd.IntervalExit(fd.LinearDrift(np.full(100, intercept), slope), 0.2, -0.5, 0.8)
    assert isinstance(many._sampler().kernel, ChordWalk)
    one = fd.IntervalExit(fd.LinearDrift(intercept, slope), 0.2, -0.5, 0.8).at_upper
    test = stretch_test(one)
    test.check(many.at_upper.rvs((test.size(one.hit_probability) // 100, 100), 17).ravel())


def test_the_stops_on_a_half_line_are_as_many_as_the_theory_says():
    """Stops come at the rate κ − γ, so their mean number is E∫(κ − γ)dt."""
    result = sine(method="boxes").simulate(POWERFUL_SIZE, random_state=13)
    x = np.linspace(-14, 2, 16_001)
    gamma, beta = ((2 + np.sin(x)) ** 2 + np.cos(x)) / 2, 2 * x - np.cos(x)
    scale = integrate.cumulative_simpson(np.exp(-2 * beta[::-1]), dx=1e-3, initial=0)[::-1]
    green = 2 * np.minimum(scale, scale[14_000]) * np.exp(2 * beta)
    stops = result.iterations - 1
    expected = integrate.simpson((gamma.max() - gamma) * green, x=x)
    # κ may be a little above the greatest γ.
    assert -5 < (stops.mean() - expected) / stops.std() * POWERFUL_SIZE**0.5 < 10


@pytest.mark.parametrize("size", [1, 7, 9])
def test_blocks_too_small_to_walk_together(size):
    """Such blocks, like the last walkers of any block, take the kernels' other route."""
    dist, rng = fd.IntervalExit(lambda x: 1 - 3 * x, 0.2, -1, 1), np.random.default_rng(14)
    samples = np.concatenate([dist.rvs(size, rng) for _ in range(3000)])
    assert_samples_follow(samples, dist)


def test_an_interval_that_is_one_cell():
    dist = fd.IntervalExit(lambda x: 0.2 * np.sin(x), 0.3, 0, 1)
    assert_draws_follow(dist.at_upper, 15)


@pytest.mark.parametrize("method", [A1, A2])
@pytest.mark.parametrize(("shift", "least_gamma"), [(False, 0.0), (True, 0.38674)])
def test_proposals_follow_equations_2_2_and_2_4(method, shift, least_gamma):
    expected = math.exp(5 - math.cos(2) - 2 * math.sqrt(2 * least_gamma))
    dist, size = sine(method=method(shift=shift, splits=1)), 40_000
    result = dist.simulate(size, random_state=7)
    # The count is geometric, so its standard deviation is below its mean.
    assert_allclose(dist.diagnostics.mean_iterations, expected, rtol=5 / math.sqrt(size))
    assert result.iterations.mean() == dist.diagnostics.mean_iterations
    assert result.points.mean() == dist.diagnostics.mean_points
    assert_samples_follow(result.times, dist)


def test_splitting_makes_the_cost_linear_in_the_level():
    def work_per_length(level):
        dist = sine(level, method="a1")
        dist.rvs(2000, random_state=8)
        return (dist.diagnostics.mean_iterations + dist.diagnostics.mean_points) / level

    assert_allclose([work_per_length(50), work_per_length(200)], work_per_length(12.5), rtol=0.2)


@reference.named("diffusion/unbounded-gamma")
def test_truncation_states_its_error(case):
    diagnostics = assert_matches(case, A1(rho=5))

    def scale(start):
        return integrate.quad(lambda x: math.exp(0.3 * x * x - 2 * x), start, 1)[0]

    assert not diagnostics.exact
    assert_allclose(diagnostics.tolerance, 2 * scale(0) / scale(-5))


def test_a_coarse_truncation_keeps_within_its_bound():
    dist = fd.DiffusionFPT(lambda x: 1.5 - x / 2, x0=0, level=1, method=A1(rho=0.7))
    samples, times = dist.rvs(POWERFUL_SIZE, random_state=9), np.linspace(0.1, 4, 40)
    error = np.abs((samples[:, None] <= times).mean(axis=0) - dist.cdf(times)).max()
    assert error < dist.diagnostics.tolerance < 0.25


def test_true_gamma_bounds_are_used():
    dist = sine(method=A1(gamma_bounds=(0.25, 5), splits=1))
    assert_samples_follow(dist.rvs(40_000, random_state=10), dist)
    assert_allclose(dist.diagnostics.mean_iterations, 225.01 * math.exp(-math.sqrt(2)), rtol=0.025)


@pytest.mark.parametrize(
    "drift",
    [
        lambda x: 2 + math.sin(x),
        lambda x: 2 + np.sin(x) if x < 5 else 0,
        lambda x: np.max([2 + np.sin(x), 0]),
        interpolate.CubicSpline(np.linspace(-12, 3, 600), 2 + np.sin(np.linspace(-12, 3, 600))),
    ],
    ids=["math", "if", "reduction", "spline"],
)
def test_any_callable_serves(drift):
    dist = fd.DiffusionFPT(drift, x0=0, level=2)
    assert_allclose(dist.mean(), sine().mean(), rtol=1e-8)
    assert_samples_follow(dist.rvs(20_000, random_state=11), sine())
    assert dist.diagnostics.exact


def test_no_python_is_called_while_sampling():
    calls = []
    dist = fd.DiffusionFPT(lambda x: calls.append(x) or 1 - x, x0=0, level=1)
    dist.rvs(random_state=0)
    before = len(calls)
    dist.rvs(50_000, random_state=0)
    assert len(calls) == before


def test_auto_says_when_it_is_not_exact():
    for dist in (
        fd.DiffusionFPT(lambda x: -np.sign(x), x0=0, level=1),
        fd.DiffusionFPT(lambda x: 0.2 - x, 0.5, 1, sigma=np.sqrt, domain=(0, np.inf), barrier=0),
    ):
        dist.rvs(random_state=0)
        assert (dist.diagnostics.method, dist.diagnostics.exact) == ("inversion", False)


def test_a_start_on_the_level_is_a_point_mass():
    dist = fd.DiffusionFPT(np.sin, x0=1, level=1, loc=0.25)
    assert np.all(dist.rvs(3) == 0.25) and dist.stats() == (0.25, 0)
    assert list(dist.cdf([0.2, 0.25, 1])) == [0, 1, 1] and dist.ppf(0.3) == 0.25
