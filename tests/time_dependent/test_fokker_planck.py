"""Drifts and sigmas in x and t, between moving walls.

Each statistical check has a false-alarm rate below 1e-6.
"""

from typing import ClassVar

import numpy as np
import pytest
import reference
from battery import LawBattery
from hypothesis import given, settings
from hypothesis import strategies as st
from interrupts import assert_survives_interrupts, assert_threads_agree
from numpy.testing import assert_allclose, assert_array_equal
from sample_checks import (
    POWERFUL_SIZE,
    assert_cdf_at,
    assert_draws_match,
    assert_frequencies,
)

import fptdist as fd
from fptdist._time_dependent.sampling import grid
from fptdist.methods import Grid


def leaky(length=1.0, time=1.0, **options):
    return fd.IntervalExit(
        lambda x, t: (1.2 * length - 2 * x) / time,
        x0=0,
        lower=lambda t: -length * np.exp(-t / time),
        upper=lambda t: length * np.exp(-t / time),
        sigma=length / time**0.5,
        **options,
    )


def driven_well(length=1.0, time=1.0, **options):
    def drift(x, t):
        y = x / length
        return (y - y * y * y + 0.3 * np.sin(t / time)) * length / time

    return fd.DiffusionFPT(drift, -length, length / 2, sigma=length / time**0.5, **options)


class TestBattery(LawBattery):
    cases: ClassVar = {
        "leaky": leaky,
        "one side": lambda length, time: leaky(length, time).at_lower,
        "driven well": driven_well,
    }


@reference.named("walls", "xt")
def test_reference_values(case):
    dist = reference.build(case)
    reference.assert_law_matches(dist, case)
    assert_draws_match(dist, case, 0)


@pytest.mark.parametrize(
    ("drift", "options"),
    [
        (lambda x: -np.sign(x), {}),
        (lambda x: np.where(x > 0.7, -2.0, 1.0), {}),
        (lambda x: np.interp(x, [-1, -0.3, 0.2, 0.6], [2, 0, 1, -1]), {}),
        (np.negative, {"sigma": lambda x: 1 + np.abs(x - 0.3) / 3}),
        (lambda x: 1 - x, {"barrier": -0.2}),
        (
            lambda x: 0.1 - x,
            {"sigma": lambda x: 2 * np.sqrt(x), "domain": (0, np.inf), "barrier": 0},
        ),
    ],
    ids=["friction", "jump", "table", "kink in sigma", "barrier", "an end that paths reach"],
)
def test_a_steady_model_against_its_laplace_transform(drift, options):
    steady = fd.DiffusionFPT(drift, 0.1, 1, **options)
    typed = fd.DiffusionFPT(lambda x, t: drift(x) + 0 * t, 0.1, 1, **options)
    t = np.concatenate([steady.ppf([1e-29, 1e-9, 0.1, 0.5]), steady.isf([0.1, 1e-9, 1e-29])])
    # The manual promises less where paths reach an end of the domain.
    assert_allclose(typed.cdf(t), steady.cdf(t), rtol=0, atol=2e-8 if "domain" in options else 1e-9)
    assert_allclose(typed.logpdf(t), steady.logpdf(t), rtol=0, atol=1e-6)


@pytest.mark.parametrize("level", [0, 2])
def test_a_drift_that_carries_paths_to_an_end_of_the_domain(level):
    options = {"sigma": lambda x: x, "domain": (0, np.inf)}
    steady, t = fd.DiffusionFPT(-1, 1, level, **options), [0.3, 1, 5, np.inf]
    typed = fd.DiffusionFPT(lambda x, t: -1 + 0 * t, 1, level, **options)
    assert_allclose(typed.cdf(t), steady.cdf(t), rtol=0, atol=2e-8)


def test_a_price_that_may_never_fall_to_a_growing_level():
    firm = fd.DiffusionFPT(
        lambda x: 0.05 * x, 100, lambda t: 60 * np.exp(0.02 * t), sigma=lambda x: 0.2 * x
    )
    logarithm, t = fd.WienerFPT(drift=0.01, sigma=0.2, level=np.log(0.6)), [1, 10, 1000, np.inf]
    assert_allclose(firm.cdf(t), logarithm.cdf(t), rtol=0, atol=1e-9)
    assert_cdf_at(firm.rvs(POWERFUL_SIZE, random_state=1), t[:-1], logarithm.cdf(t[:-1]))


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(-2, 2), st.floats(0, 3), st.floats(0.1, 0.9), st.floats(0.2, 2))
def test_a_change_of_clock(drift, leak, x0, gain):
    """With the pace 1 + gain·t, the time t is t + gain·t²/2 on the steady model's clock."""
    steady = fd.IntervalExit(lambda x: drift - leak * x, x0, 0, 1).at_upper
    urgent = fd.IntervalExit(
        lambda x, t: (1 + gain * t) * (drift - leak * x),
        *(x0, 0, 1),
        sigma=lambda x, t: np.sqrt(1 + gain * t),
    ).at_upper
    t = np.array([0.01, 0.1, 0.5, 2])
    expected = steady.logpdf(t + gain * t**2 / 2) + np.log1p(gain * t)
    assert_allclose(urgent.logpdf(t), expected, rtol=0, atol=1e-6)


def test_euler_steps_against_the_density():
    """The bias of this step is a fifth of the sampling error."""
    dist, t = leaky(method=Grid(2e-3)), np.array([0.15, 0.3, 0.5, 0.8])
    paths = dist.simulate(100_000, random_state=2)
    assert_cdf_at(paths.times, t, dist.cdf(t))
    assert_frequencies(paths.upper.sum(), 100_000, dist.at_upper.hit_probability)


def test_euler_steps_with_a_moving_barrier():
    dist = fd.DiffusionFPT(
        lambda x, t: 2 - x, 0, 1, barrier=lambda t: t / 2 - 0.2, method=Grid(2e-3)
    )
    t = np.array([0.1, 0.3, 0.6, 1.2])
    assert_cdf_at(dist.rvs(50_000, random_state=3), t, dist.cdf(t))


def test_walls_that_meet_end_the_support():
    dist = fd.IntervalExit(lambda x, t: -x, 0, lambda t: -np.sqrt(1 - t), lambda t: np.sqrt(1 - t))
    assert_allclose(dist.support(), [0, 1], rtol=1e-9)
    assert dist.cdf(1) == 1 and dist.pdf(1.5) == 0 and dist.rvs(1000, random_state=4).max() < 1


def test_the_log_density_is_finite_and_smooth_far_beyond_its_promise():
    def logs(drift):
        return fd.IntervalExit(lambda x, t: drift - x, 0, -1, lambda t: 1 + t).logpdf([1e-3, 1e-5])

    values = np.array([logs(drift) for drift in (1, 1.01, 1.02)])
    assert_allclose(values[0], [-500, -50_000], rtol=0.03)
    assert np.all(np.abs(np.diff(values, 2, axis=0)) < 1e-4)


def test_a_strong_drift_at_the_level_in_a_moving_frame():
    def drift(x):
        return (2 * np.exp((x + 50) / 2) - x - 51) / 10

    moving = fd.DiffusionFPT(
        lambda x, t: drift(x - 2 * np.sin(t / 8)) + np.cos(t / 8) / 4,
        -65,
        lambda t: -30 + 2 * np.sin(t / 8),
    )
    t = np.array([20, 50, 200])
    assert_allclose(moving.sf(t), fd.DiffusionFPT(drift, -65, -30).sf(t), rtol=2e-8)


@pytest.mark.parametrize(
    "drift",
    [
        lambda x, t: (0 if t < 0.2 else 2) - x,
        lambda x, t: 2 * (t >= 0.2) * t / t - x,
    ],
    ids=["only numbers", "nan at the start"],
)
def test_awkward_functions(drift):
    plain = fd.IntervalExit(lambda x, t: 2 * (t >= 0.2) - x, 0, -1, 1)
    assert_allclose(fd.IntervalExit(drift, 0, -1, 1).cdf(0.3), plain.cdf(0.3), rtol=1e-9)


def test_the_order_of_arguments_follows_their_names():
    swapped = fd.DiffusionFPT(lambda t, x: np.sin(t) - x, 0, 1)
    assert swapped.cdf(2) == fd.DiffusionFPT(lambda x, t: np.sin(t) - x, 0, 1).cdf(2)
    with pytest.warns(UserWarning, match="lambda x, t"):
        fd.IntervalExit(lambda t: 1 + 3 * np.exp(-t / 0.2), 0, -1, 1)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fd.WienerFPT(drift=1, level=np.cos), TypeError, "DiffusionFPT|GaussMarkovFPT"),
        (lambda: fd.IntervalExit(0, 2, np.negative, np.exp), ValueError, "x0"),
        (lambda: driven_well(period=-1), ValueError, "period"),
        (lambda: driven_well(breaks=[np.nan]), ValueError, "breaks"),
        (lambda: fd.DiffusionFPT(0, 1, 2, sigma=lambda x, t: x).cdf(9), ValueError, "domain"),
        (lambda: fd.DiffusionFPT(0, 0, lambda t: 1 + (t > 1.2)).cdf(2), ValueError, "jumps"),
        (
            lambda: fd.DiffusionFPT(0, 0, 1, sigma=lambda x, t: 1 + (x > 0.3)).cdf(1),
            fd.AccuracyError,
            "continuous",
        ),
        (
            lambda: fd.DiffusionFPT(lambda x, t: np.sign(t - x), 0.3, 1).cdf(1),
            fd.AccuracyError,
            "moves",
        ),
        (lambda: fd.DiffusionFPT(lambda x, t: -x * x, 0, 1).cdf(5), fd.AccuracyError, "infinity"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_results_do_not_depend_on_what_was_asked_before():
    used, t = driven_well(), np.array([0.3, 4.0])
    used.mean(), used.logsf(200)
    assert_array_equal(used.logpdf(t), driven_well().logpdf(t))


def test_interrupts_do_no_harm():
    assert_survives_interrupts(
        leaky, lambda dist: dist.at_upper.logcdf([0.002, 0.004]), points=24, within=["_time_dep"]
    )


def test_threads_may_share_a_solution():
    queries = [lambda d: d.logpdf([0.1, 1]), lambda d: d.mean(), lambda d: d.at_lower.ppf(0.01)]
    # Tables that grew in other stages may differ in the last digit.
    assert_threads_agree(leaky, [lambda d, q=q: np.float32(q(d)) for q in queries], rounds=2)


@pytest.mark.parametrize("exact", [False, True], ids=["Euler", "exact steps"])
def test_a_grid_gets_to_the_end_of_a_heavy_tail(exact):
    """With a constant level the bridge is exact, so only the late, long steps could show a bias."""
    options, t = {"x0": 0, "method": Grid(0.25)}, np.array([100, 1e3, 1e4, 1e6])
    options["level"] = lambda t: 3 + 0 * t
    process = fd.GaussMarkov.wiener()
    dist = fd.GaussMarkovFPT(process, **options) if exact else fd.DiffusionFPT(0, **options)
    assert_cdf_at(dist.rvs(16_000, random_state=5), t, fd.WienerFPT(drift=0, level=3).cdf(t))


def test_a_grid_refuses_a_heavy_tail_that_it_must_follow_step_by_step(monkeypatch):
    monkeypatch.setattr(grid._EulerSteps, "most_stretches", 50)
    dist = fd.DiffusionFPT(lambda x, t: np.sin(t) + 0 * x, 0, 1, method=Grid(0.25))
    with pytest.raises(fd.AccuracyError, match="ConditionedFPT"):
        dist.rvs(200, random_state=6)
    assert fd.ConditionedFPT(dist, 50).rvs(100, random_state=6).max() <= 50
