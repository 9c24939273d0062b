"""Functions that repeat, and paths that spread over thousands of their periods."""

import numpy as np
import pytest
from scipy.special import log_ndtr

import fptdist as fd
from fptdist._time_dependent.density import solver as solvers
from fptdist._time_dependent.density.galerkin._solution import Quantity

wiener = fd.GaussMarkov.wiener


def wave(t):
    return 2 + np.cos(t)


def linear_solver(dist):
    return dist._passage.solver._linear


def by_periods(dist, quantity, side, t):
    return linear_solver(dist).periods.estimate(quantity, side, t, lambda _: np.True_)


@pytest.fixture
def no_fallback(monkeypatch):
    monkeypatch.setattr(solvers, "LogDensitySolver", None)


def test_values_from_a_floquet_series(no_fallback):
    # exp(λx + ikωt), with λ = −v + √(v² − 2ikω), solves the backward equation. These values are
    # from sums of 65 to 89 such terms, matched on the level in high precision.
    dist = fd.DiffusionFPT(0.1, 0, lambda t: 1 + 0.5 * np.cos(6 * t))
    assert dist.mean() == pytest.approx(7.538795822735999, rel=1e-10)
    dist = fd.GaussMarkovFPT(fd.GaussMarkov(lambda t: -0.1 * t, lambda t: t, 1), 0, wave)
    assert dist.hit_probability == pytest.approx(0.7296163274829192, rel=1e-10)


@pytest.mark.parametrize("v", [0.01, 0.0, -0.1])
def test_a_seasonal_clock_gives_the_inverse_gaussian_law(v, no_fallback):
    def pace(t):
        return 1 + 0.6 * np.sin(3 * t + 1)

    dist = fd.DiffusionFPT(lambda x, t: -v * pace(t), 0, -2, sigma=lambda x, t: np.sqrt(pace(t)))
    t = np.geomspace(100, 40 / v**2 if v else 1e9, 30)
    s = t + 0.2 * (np.cos(1) - np.cos(3 * t + 1))
    logpdf = np.log(2 * pace(t) / np.sqrt(2 * np.pi * s**3)) - (2 - v * s) ** 2 / (2 * s)
    logcdf = np.logaddexp(log_ndtr((v * s - 2) / s**0.5), 4 * v + log_ndtr(-(v * s + 2) / s**0.5))
    np.testing.assert_allclose(dist.logpdf(t), logpdf, rtol=0, atol=1e-6 + 3e-15 * t[-1])
    np.testing.assert_allclose(dist.cdf(t), np.exp(logcdf), rtol=0, atol=1e-10)
    assert dist.hit_probability == pytest.approx(min(np.exp(4 * v), 1), rel=1e-10)
    if v == 0:
        assert dist.mean() == np.inf
        assert dist.sf(1e20) == pytest.approx(2 * np.sqrt(2 / np.pi) * 1e-10, rel=1e-7)


def random_model(kind, rng):
    a, omega, phase, v = rng.uniform([0.2, 2, 0, -0.1], [0.6, 8, 6, 0.1])

    def season(t):
        return a * np.sin(omega * t + phase)

    if kind == "leaky":
        return fd.DiffusionFPT(lambda x, t: 2 * season(t) - x - abs(v) * x**3, 0, 2)
    if kind == "barrier":
        return fd.DiffusionFPT(v, 0, lambda t: 2 + season(t), barrier=-6)
    return fd.IntervalExit(
        lambda x: v - x / 50, 0, lambda t: season(2 * t) - 5, lambda t: 3 + season(t)
    )


@pytest.mark.parametrize("kind", ["leaky", "barrier", "walls"])
def test_the_map_agrees_with_the_march(kind):
    rng = np.random.default_rng(0)
    dist, t = random_model(kind, rng), rng.uniform(40, 60, 20)
    for quantity, error in (
        (Quantity.DENSITY, 1e-6),
        (Quantity.ARRIVED, 1e-9),
        (Quantity.SURVIVAL, 1e-7),
    ):
        for side in (0, 1) if kind == "walls" else (1,):
            marched = linear_solver(dist).backbone.checked.read(quantity, side, t)[0]
            found = by_periods(dist, quantity, side, t)[0]
            np.testing.assert_allclose(found, marched, rtol=0, atol=error)


@pytest.mark.parametrize("v", [-0.05, 0.0])
def test_samples_follow_the_law(v):
    # By Dvoretzky, Kiefer and Wolfowitz's inequality, a false alarm has a chance below 1e-5.
    dist = fd.GaussMarkovFPT(wiener(drift=lambda t: -v + np.sin(2 * t)), 0, lambda t: -wave(t))
    times, t = np.sort(dist.rvs(200_000, random_state=0)), np.geomspace(1, 1e6, 60)
    assert np.abs(np.searchsorted(times, t) / len(times) - dist.cdf(t)).max() < 0.0056


def test_a_price_has_the_law_of_its_logarithm():
    def drift(t):
        return 0.3 * np.sin(6 * t)

    price = fd.DiffusionFPT(
        lambda x, t: x * (0.15 + drift(t)), 1, 2, sigma=lambda x: x / 2, domain=(0, np.inf)
    )
    log = fd.GaussMarkovFPT(wiener(drift=lambda t: 0.025 + drift(t), sigma=0.5), 0, np.log(2))
    assert price.mean() == pytest.approx(log.mean(), rel=1e-9)


def test_nothing_is_inferred_past_a_late_change():
    def level(t):
        return wave(t) - np.maximum(t - 1e7, 0)

    dist = fd.GaussMarkovFPT(wiener(drift=-0.1), 0, level)
    errors = by_periods(dist, Quantity.ARRIVED, 1, np.array([0.9e7, 1.1e7]))[1]
    assert errors[0] < -20 and errors[1] == np.inf
    checkpoints = list(linear_solver(dist).periods.checkpoints())
    assert checkpoints and not any(c.escaped or c.ending for c in checkpoints)


@pytest.mark.parametrize("transient", [0, 1], ids=["by the map", "by the march"])
def test_a_density_warns_once_its_phase_is_lost(transient):
    dist = fd.DiffusionFPT(
        lambda x, t: np.sin(3 * t) / 3 - x + transient * np.exp(-t), 0, 1, sigma=0.2
    )
    assert dist.pdf(1e6) > 0 and 0 < dist.cdf(1e10) < 1
    with pytest.warns(fd.AccuracyWarning, match="density is good only"):
        dist.pdf(1e10)


def test_a_level_that_jumps_back_each_period_is_refused():
    dist = fd.GaussMarkovFPT(wiener(drift=0.1), 0, lambda t: 2 + t % 1)
    with pytest.raises(ValueError, match="jump"):
        dist.rvs(10, random_state=0)
