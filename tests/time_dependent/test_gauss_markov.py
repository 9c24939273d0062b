"""Paths, moving levels and barriers. Each statistical check has a false-alarm rate below 1e-6."""

from typing import ClassVar

import numpy as np
import pytest
import reference
from battery import LawBattery
from numpy.testing import assert_allclose
from sample_checks import (
    POWERFUL_SIZE,
    assert_cdf_at,
    assert_draws_follow,
    assert_draws_match,
    assert_samples_follow,
)
from scipy import integrate
from scipy.special import ndtr

import fptdist as fd
from fptdist.methods import Grid

WIENER = fd.GaussMarkov.wiener()
NEURON = fd.GaussMarkov.ornstein_uhlenbeck(rate=0.5, equilibrium=2)


def periodic_input(length, time):
    process = fd.GaussMarkov.ornstein_uhlenbeck(
        rate=1 / time,
        equilibrium=lambda t: length * (0.8 + 0.5 * np.sin(3 * t / time)),
        sigma=0.5 * length / time**0.5,
    )
    return fd.GaussMarkovFPT(process, 0, length)


def closing_in(length, time):
    process = fd.GaussMarkov.wiener(drift=-length / time, sigma=length / time**0.5)
    return fd.ReflectedGaussMarkovFPT(process, 0, lambda t: length * (0.5 + np.exp(-t / time)), 0)


class TestBattery(LawBattery):
    cases: ClassVar = {"periodic input": periodic_input, "reflected": closing_in}


@reference.named("curved", "reflected")
def test_reference_values(case):
    dist = reference.build(case)
    reference.assert_law_matches(dist, case)
    assert_draws_match(dist, case, 0)


def test_general_factors_of_either_sign():
    def level(t):
        return 2 + np.cos(t)

    named = fd.GaussMarkovFPT(fd.GaussMarkov.ornstein_uhlenbeck(rate=1), 0, level, t0=1)
    typed = fd.GaussMarkovFPT(
        fd.GaussMarkov(0, lambda t: -np.sinh(t), lambda t: -np.exp(-t)), 0, level, t0=1
    )
    assert_allclose(typed.cdf([0.5, 3, 9]), named.cdf([0.5, 3, 9]), atol=1e-9)


def test_a_line_in_brownian_time_is_exact_and_may_escape():
    dist = fd.GaussMarkovFPT(NEURON, 2, lambda t: 2 - np.exp(-t / 2) - np.sinh(t / 2))
    assert_allclose(dist.hit_probability, np.exp(-1), rtol=1e-8)
    assert_draws_follow(dist, 1)
    assert dist.diagnostics.exact


@pytest.mark.parametrize(
    ("h1", "h2", "level", "t0"),
    [
        pytest.param(lambda t: t, lambda t: 1 - t, 1, 0, id="bridge"),
        pytest.param(lambda t: t, lambda t: 1 - t / 3, -0.5, 0.5, id="bridge, later and below"),
        pytest.param(np.expm1, np.ones_like, 1, 0, id="flat"),
    ],
)
def test_a_constant_level_that_is_a_line_in_brownian_time_is_exact(h1, h2, level, t0):
    """X/h2 is Brownian motion on the clock h1/h2, and level/h2 is linear in that clock."""
    dist = fd.GaussMarkovFPT(fd.GaussMarkov(0, h1, h2), 0, level, t0=t0)
    t = t0 + np.array([0, 0.3, 0.5, 0.7, 0.9])
    clock, heights = h1(t) / h2(t) - h1(t[0]) / h2(t[0]), abs(level) / h2(t)
    brownian = fd.WienerFPT(drift=(heights[0] - heights[1]) / clock[1], level=heights[0])
    assert_cdf_at(dist.rvs(POWERFUL_SIZE, random_state=1), t[1:] - t0, brownian.cdf(clock[1:]))
    assert dist.diagnostics.exact


def test_steps_on_the_square_root():
    dist = fd.GaussMarkovFPT(WIENER, 0, lambda t: np.sqrt(1 + t), method="iterative")
    dist.rvs(50_000, random_state=2)
    assert_allclose(dist.diagnostics.mean_iterations, 6.4, rtol=0.05)


def test_thousands_of_time_constants():
    dist = fd.GaussMarkovFPT(NEURON, 2, lambda t: 6.5 + 0.3 * np.sin(t))
    assert dist.mean() > 4000
    assert_allclose(dist.sf(dist.mean()), np.exp(-1), rtol=1e-2)
    assert_samples_follow(dist.rvs(4000, random_state=3), dist)


@pytest.mark.parametrize("constant", [0, 0.35, -0.2, None])
def test_paths_follow_the_transition_law(constant):
    barrier = None if constant is None else NEURON.barrier(constant, 1.35)
    times = np.array([0.5, 0.6, 1.9, 3])
    paths = NEURON.paths(times, 2, size=POWERFUL_SIZE, barrier=barrier, random_state=4)
    law, x = NEURON.transition(3, 2, t0=0.5, barrier=barrier), np.linspace(1, 6, 11)
    assert_cdf_at(paths[:, -1], x, law.cdf(x))
    if barrier is not None:
        assert np.all(paths >= barrier(times))
        assert_allclose(integrate.quad(law.pdf, barrier(3), 4)[0], law.cdf(4))


def test_the_bridge_removes_the_grids_bias():
    def bias(bridge):
        dist = fd.ReflectedGaussMarkovFPT(WIENER, 0, 1, 0, method=Grid(0.01, bridge))
        return dist.rvs(200_000, random_state=5).mean() - 1

    # Without it the level is in effect 0.5826·√dt further. The standard error is 0.002.
    assert_allclose([bias(False), bias(True)], [1.05826**2 - 1, 0], atol=0.011)


@pytest.mark.parametrize(
    ("process", "level"),
    [(WIENER, lambda t: 1 - t / 2), (NEURON, lambda t: 2 - np.exp(-t / 2))],
    ids=["Wiener", "Ornstein–Uhlenbeck"],
)
def test_the_bridge_is_exact_at_the_grids_times_for_a_brownian_line(process, level):
    dist = fd.GaussMarkovFPT(process, 0, level, method=Grid(0.02))
    t = np.array([0.1, 0.4, 0.8, 1.6, 3])
    assert_cdf_at(dist.rvs(POWERFUL_SIZE, random_state=12), t, dist.cdf(t))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fd.ReflectedGaussMarkovFPT(WIENER, -1, 1, 0), "below the barrier"),
        (lambda: fd.GaussMarkovFPT(fd.GaussMarkov(0, np.negative, 1), 0, 1), "increasing"),
        (lambda: fd.GaussMarkovFPT(WIENER, 0, lambda t: 1 + (t > 1)).cdf(2), "jumps"),
        (lambda: fd.GaussMarkovFPT(WIENER, 0, lambda t: np.where(t < 1, 1, np.nan)).cdf(2), "nan"),
        (lambda: WIENER.paths([0, 2, 1], 0), "increasing"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("equilibrium", "level"),
    [(0.9, lambda t: 1 + 0.5 * np.exp(-t / 2.5)), (lambda t: np.where(t < 1, 0, 1.5), 1)],
    ids=["decaying threshold", "step of input"],
)
def test_common_neurons(equilibrium, level):
    process = fd.GaussMarkov.ornstein_uhlenbeck(rate=1, equilibrium=equilibrium)
    dist = fd.GaussMarkovFPT(process, 0, level)
    assert_draws_follow(dist, 6)
    assert_allclose(dist.expect(), dist.mean())


@pytest.mark.parametrize(
    ("h1", "h2", "hit"),
    [
        (lambda t: t, lambda t: 1 - t, np.exp(-2)),
        (lambda t: -np.expm1(-t), 1, 2 * ndtr(-1)),
        (lambda t: t, lambda t: 1 + t, 0.5 + np.exp(2) * ndtr(-2)),
    ],
    ids=["Brownian bridge", "fading noise", "growing gain"],
)
@pytest.mark.slow
def test_a_process_that_ends(h1, h2, hit):
    """In Brownian time each level is a line, up to the limit of h1/h2."""
    dist = fd.GaussMarkovFPT(fd.GaussMarkov(0, h1, h2), 0, 1)
    assert_allclose(dist.hit_probability, hit, rtol=1e-8)
    assert_samples_follow(dist.rvs(200_000, random_state=7), dist)


def test_a_repelling_process_against_a_line_in_brownian_time():
    process = fd.GaussMarkov.ornstein_uhlenbeck(rate=-1)
    dist = fd.GaussMarkovFPT(process, 0, lambda t: np.exp(t) - 0.3 * np.sinh(t))
    t = np.array([0.1, 1, 5, 20, np.inf])
    line = fd.WienerFPT(drift=0.3, level=1)
    assert_allclose(dist.cdf(t), line.cdf(-np.expm1(-2 * t) / 2), atol=1e-9)


@pytest.mark.slow
def test_a_repelling_process_under_an_oscillating_level():
    process = fd.GaussMarkov.ornstein_uhlenbeck(rate=-1)
    dist = fd.GaussMarkovFPT(process, 0, lambda t: 1 + 0.5 * np.sin(t))
    assert_draws_follow(dist, 8)


def neuron(current, sigma=1):
    return fd.GaussMarkov.ornstein_uhlenbeck(rate=0.1, equilibrium=current, sigma=sigma)


@pytest.mark.parametrize(
    "current",
    [
        lambda t: np.where(abs(t - 500.5) < 0.5, 300, 12),
        lambda t: 10 + 3 * np.sin(t / 5) + 300 * (abs(t - 500.5) < 0.5),
    ],
    ids=["after a constant input", "after a periodic input"],
)
def test_a_late_pulse_is_seen(current):
    dist = fd.GaussMarkovFPT(neuron(current), 0, 20)
    assert dist.cdf(500) < 0.1 and dist.cdf(501) > 0.999


@pytest.mark.slow
def test_a_pulse_train_and_weak_noise():
    for process in (
        neuron(lambda t: np.where(t % 25 < 2, 70, 10)),
        neuron(lambda t: 19 + 5 * np.sin(t / 5), 0.02),
    ):
        dist = fd.GaussMarkovFPT(process, 0, 20)
        assert_draws_follow(dist, 9, 300_000)
        assert dist.diagnostics.method == "iterative"


def test_a_process_that_reverts_arrives_in_the_end():
    dist = fd.GaussMarkovFPT(neuron(lambda t: np.where(abs(t - 100.5) < 0.5, 250, 0)), 0, 20)
    assert dist.hit_probability == 1 and dist.sf(1e6) > 0.03


def test_paths_see_every_pulse_that_their_times_resolve():
    process = neuron(lambda t: np.where((t + 37) % 100 < 0.1, 250, 0), 1e-3)
    rises = np.diff(process.paths(np.arange(0.01, 2000, 0.02), 0, random_state=0)) > 0.1
    assert np.count_nonzero(rises[1:] & ~rises[:-1]) == 20


@pytest.mark.parametrize(
    ("process", "level", "barrier"),
    [
        (WIENER, 1, lambda t: -0.2 - 0.5 * t),
        (NEURON, 2, NEURON.barrier(-0.3, -0.1)),
        (WIENER, lambda t: 0.7 + np.exp(-t), 0),
        (fd.GaussMarkov.wiener(drift=-1), lambda t: 1 + 0.3 * np.sin(t), 0),
    ],
    ids=["falling line", "falling exponential", "closing in", "periodic queue"],
)
def test_reflected_laws_against_paths_on_a_grid(process, level, barrier):
    """The step is short enough that its bias is far below the sampling error."""
    dist = fd.ReflectedGaussMarkovFPT(process, 0, level, barrier)
    assert dist.hit_probability == 1
    steps = np.linspace(0, 2, 401)
    paths = process.paths(steps, 0, size=40_000, barrier=barrier, random_state=10)
    heights = level(steps) if callable(level) else level

    def survival_of(block):
        gaps = np.maximum(heights - block, 0)
        return np.prod(-np.expm1(-2 * gaps[:, 1:] * gaps[:, :-1] / steps[1]), axis=1)

    # Blocks stay in the processor's cache.
    survival = np.concatenate([survival_of(block) for block in np.split(paths, 1000)])
    assert abs(survival.mean() - dist.sf(2)) < 5 * survival.std() / 200


def test_a_level_may_approach_the_barrier_for_ever():
    assert fd.ReflectedGaussMarkovFPT(WIENER, 0, lambda t: np.exp(-t), 0).sf(3) < 1e-9


def test_noise_that_starts_from_nothing():
    dist = fd.GaussMarkovFPT(fd.GaussMarkov(0, lambda t: t**3, 1), 0, 1)
    t = np.array([0.5, 1, 4])
    assert_cdf_at(dist.rvs(200_000, random_state=11), t, 2 * ndtr(-(t**-1.5)))


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (fd.GaussMarkov(0, np.sin, 1), "increasing"),
        (neuron(lambda t: np.where(t < 300, np.sin(t), np.nan), 3), "nan"),
    ],
)
def test_a_late_fault_is_not_taken_for_an_escape(process, message):
    with pytest.raises(ValueError, match=message):
        fd.GaussMarkovFPT(process, 0, 20 if message == "nan" else 3).mean()


def test_a_level_that_changes_later_is_refused():
    swing = [0.3]
    dist = fd.GaussMarkovFPT(NEURON, 0, lambda t: 4 + swing[0] * np.sin(t))
    swing[0] = 0.5
    with pytest.raises(ValueError, match="has changed"):
        dist.mean()


@pytest.mark.parametrize(
    ("sigma", "level", "t", "cdf"),
    [
        (1, lambda t: np.interp(t, [0, 1, 1 + 1e-4], [1, 1, 0]), 3, 0.808638504),
        (0.003, lambda t: abs(t - 1.3) / 1.3, 2.6, 0.50102344),
    ],
    ids=["steep ramp", "sharp retreat"],
)
def test_after_a_kink(sigma, level, t, cdf):
    """The values are quadratures of the Brownian bridge's crossing formula, line by line."""
    dist = fd.GaussMarkovFPT(fd.GaussMarkov.wiener(sigma=sigma), 0, level)
    assert_allclose(dist.cdf(t), cdf, rtol=0, atol=2e-8)


def test_a_late_change_in_a_general_mean():
    def mean(t):
        return 0.3 * np.sin(2 * t) + 0.75 * (1 + np.tanh(t - 80))

    dist = fd.GaussMarkovFPT(fd.GaussMarkov(mean, np.sinh, lambda t: np.exp(-t)), 0, 2.5)
    # From the Fokker–Planck equation.
    assert_allclose(dist.cdf([85, 100]), [0.7663830873, 0.9952984666], rtol=0, atol=1e-8)


def test_weak_noise_and_a_brief_approach():
    process = fd.GaussMarkov.wiener(sigma=1e-3)
    dist = fd.GaussMarkovFPT(process, 0, lambda t: 1 - np.sin(2 * np.pi * t))
    # The level touches 0 at t = 1/4 and 5/4, where the two heights have a correlation of 1/√5.
    at_touches = np.array([1 / 2, 3 / 4 - np.arcsin(5**-0.5) / (2 * np.pi)])
    excess = dist.cdf([0.5, 1.5]) - at_touches
    assert np.all((excess > 0) & (excess < 0.03))


@pytest.mark.slow
def test_moments_count_every_narrow_peak():
    process = fd.GaussMarkov.ornstein_uhlenbeck(
        rate=1, equilibrium=lambda t: np.sin(t) + np.cos(t), sigma=3e-3
    )
    dist, t = fd.GaussMarkovFPT(process, 0, 1.0), np.linspace(0, 250, 50_001)
    assert_allclose([dist.mean(), dist.expect()], integrate.trapezoid(dist.sf(t), t), rtol=1e-7)


@pytest.mark.slow
def test_a_periodic_tail_of_1e26_periods():
    process = fd.GaussMarkov.ornstein_uhlenbeck(rate=1, equilibrium=lambda t: 0.5 * np.sin(3 * t))
    dist, period = fd.GaussMarkovFPT(process, 0, 8), 2 * np.pi / 3
    assert_allclose(dist.mean(), period / np.diff(dist.cdf([30, 30 + period])), rtol=1e-6)


@pytest.mark.parametrize(
    ("h1", "h2", "level", "hit"),
    [(np.positive, lambda t: 1 - t, 0.02, np.exp(-8e-4)), (np.tanh, 1, 3, 2 * ndtr(-3))],
)
def test_levels_near_and_far_from_a_process_that_ends(h1, h2, level, hit):
    dist = fd.GaussMarkovFPT(fd.GaussMarkov(0, h1, h2), 0, level)
    assert_allclose(dist.hit_probability, hit, rtol=0, atol=1e-10)


def test_a_slow_escape_from_an_oscillating_level_is_not_taken_for_a_certain_hit():
    process = fd.GaussMarkov.wiener(drift=-0.2)
    dist = fd.GaussMarkovFPT(process, 0, lambda t: 0.3 + 0.03 * np.cos(t / 2))
    # It lies between those of the highest and the lowest constant level.
    assert np.exp(-0.4 * 0.33) < dist.hit_probability < np.exp(-0.4 * 0.27)
