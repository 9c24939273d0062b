"""Nothing is assumed of a time at which the functions have not been read."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import interpolate
from scipy.special import ndtr

import fptdist as fd
from fptdist._time_dependent.density.log_density import checkpoints


def neuron(current, sigma=0.1):
    return fd.GaussMarkov.ornstein_uhlenbeck(rate=1, equilibrium=current, sigma=sigma)


@reference.named("future")
def test_reference_values(case):
    reference.assert_value_matches(case)


@pytest.mark.parametrize("start", [37.3, 4.1e5, 7.7e11])
@pytest.mark.parametrize("method", ["auto", "inversion"])
@pytest.mark.slow
def test_a_pulse_of_a_five_thousandth_of_the_time_elapsed_is_seen(start, method):
    """The noise is weak but for the pulse, so the time scale is far longer than the start."""
    length = start / 5000

    def sigma(t):
        return np.where((t > start) & (t < start + length), length**-0.5, 0.03 / start**0.5)

    dist = fd.GaussMarkovFPT(fd.GaussMarkov.wiener(sigma=sigma), 0, 1, method=method)
    expected = 2 * ndtr(-((1 + 0.03**2 * (2 - 1 / 5000)) ** -0.5))
    assert_allclose(dist.cdf(2 * start), expected, rtol=0, atol=2e-9)
    # Five standard errors.
    assert abs(np.mean(dist.rvs(10_000, random_state=0) < 2 * start) - expected) < 0.024


@pytest.mark.slow
def test_a_late_pulse_ends_a_run_of_repeats():
    def current(t):
        return 0.3 + 0.2 * np.sin(t) + 5 * (np.abs(t - 3000) < 0.5)

    dist = fd.GaussMarkovFPT(neuron(current), 0, 1)
    assert dist.cdf(2999) < 1e-6 and dist.sf(3001) < 1e-6
    assert_allclose(dist.mean(), 2999.7, atol=0.1)


def test_a_slow_trend_under_a_season_is_followed():
    process = fd.GaussMarkov.wiener(drift=lambda t: -1 + np.sin(t) + 0.02 * t)
    # By then the mean path is more than seven deviations past the level.
    assert fd.GaussMarkovFPT(process, 0, 3).sf(160) < ndtr(-7)


def test_a_declared_period_is_used_and_checked():
    def build(**options):
        return fd.GaussMarkovFPT(neuron(lambda t: 0.5 * np.sin(3 * t), 1), 0, 4, **options)

    assert_allclose(build(period=2 * np.pi / 3).mean(), build().mean(), rtol=1e-7)
    with pytest.raises(ValueError, match="period"):
        build(period=2).mean()


@pytest.mark.slow
def test_an_answer_that_is_not_in_sight_is_refused(monkeypatch):
    monkeypatch.setattr(checkpoints, "_PATIENCE", 150)
    process = fd.GaussMarkov.wiener(drift=lambda t: 1e-3 + np.sin(2 * np.pi * t) + np.sin(t))
    dist = fd.GaussMarkovFPT(process, 0, 1)
    with pytest.raises(fd.AccuracyError, match=r"ConditionedFPT.*period"):
        dist.mean()
    assert 0 < fd.ConditionedFPT(dist, 5).mean() < 5


def test_a_deadline_reads_no_later_time():
    def level(t):
        assert np.max(t) <= 2 or not watching
        return 1 + np.sin(t) / 2

    watching = False
    dist = fd.DiffusionFPT(lambda x, t: -x, 0, level)
    given = fd.ConditionedFPT(dist, 2)
    watching = True
    assert given.rvs(100, random_state=0).max() <= 2 and given.mean() < 2
    assert given.cdf(5) == 1


def test_noise_that_stops():
    dist = fd.GaussMarkovFPT(fd.GaussMarkov.wiener(sigma=lambda t: 1.0 * (t < 2)), 0, 1)
    assert_allclose(dist.cdf([3, np.inf]), 2 * ndtr(-(2**-0.5)), rtol=0, atol=1e-9)


def test_noise_that_dies_away_between_two_walls():
    """On the Brownian clock, time ends at 1/2."""
    dist = fd.IntervalExit(
        lambda x, t: 1.2 * np.exp(-2 * t), 0.1, -1, 1, sigma=lambda x, t: np.exp(-t)
    )
    assert_allclose(dist.hit_probability, fd.IntervalExit(1.2, 0.1, -1, 1).cdf(0.5), rtol=1e-8)


def test_noise_that_grows_from_nothing():
    dist = fd.IntervalExit(lambda x, t: 1.2 * t * t, 0.1, -1, 1, sigma=lambda x, t: t)
    assert_allclose(dist.cdf(1), fd.IntervalExit(1.2, 0.1, -1, 1).cdf(1 / 3), rtol=0, atol=1e-9)


def test_a_pulse_that_acts_only_near_the_level_is_seen():
    def drift(x, t):
        return -x + 30 * np.exp(-(((t - 50) / 0.1) ** 2)) * np.maximum(x - 1.5, 0) ** 2

    declared = fd.DiffusionFPT(drift, 0, 3, breaks=[49.7, 50, 50.3]).cdf(52)
    assert_allclose(fd.DiffusionFPT(drift, 0, 3).cdf(52), declared, rtol=0, atol=2e-9)
    assert declared > 1.5 * fd.DiffusionFPT(np.negative, 0, 3).cdf(52)


def test_a_quiet_spell_does_not_excuse_a_fault():
    with pytest.raises(ValueError, match="jumps"):
        fd.DiffusionFPT(-1, 0, lambda t: np.where(t < 100, 1.0, -200.0)).cdf(150)
    table = interpolate.interp1d([0, 1, 2, 10], [0.5, 0.5, -5, -5])
    dist = fd.DiffusionFPT(lambda x, t: table(t) - x, 0, 1, sigma=0.5)
    with pytest.raises(ValueError, match="interpolation range"):
        dist.cdf(1000)
    assert_allclose(dist.cdf(10), dist.cdf(9))


def test_rounding_in_daniels_boundary_is_not_taken_for_jumps():
    dist = fd.DiffusionFPT(
        0, 0, lambda t: 0.5 - t * np.log((1 + np.sqrt(1 + 8 * np.exp(-1 / t))) / 4)
    )
    assert dist.hit_probability == 1 and dist.mean() == np.inf


def test_a_late_pulse_that_tips_a_nonlinear_well_is_not_taken_for_harmless():
    """The linearised well would hold against it, as the noise has faded by then."""
    dist = fd.DiffusionFPT(
        lambda x, t: x * x - 1 + 1.6 * (t > 200) * (t < 205),
        *(-1, 10),
        sigma=lambda x, t: (1 + t / 2) ** -0.5,
    )
    assert dist.cdf(199) < 0.01 and dist.sf(220) < 1e-9


def test_paths_come_back_from_an_end_that_they_only_approach():
    """By t = 400 the price has fallen by 400 e-folds."""
    dist = fd.DiffusionFPT(
        lambda x, t: x * np.where(t < 400, -1, 1),
        *(1, 2),
        sigma=lambda x: 0.3 * x,
        domain=(0, np.inf),
    )
    assert dist.cdf(700) < 1e-6 and dist.sf(1000) < 1e-9


def test_a_level_that_keeps_pace_with_the_drift():
    dist = fd.GaussMarkovFPT(fd.GaussMarkov.wiener(drift=1), 0, lambda t: 1 + t + np.exp(-t))
    assert dist.hit_probability == 1
