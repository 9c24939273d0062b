"""Densities, tails and moments of time-homogeneous laws, against closed forms and mpmath."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import ClassVar

import mpmath
import numpy as np
import pytest
import reference
from battery import LawBattery
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import fptdist as fd
from fptdist._homogeneous.density.law import passage_law
from fptdist._homogeneous.model.diffusion import Diffusion


def in_units(drift, x0, level, sigma=lambda x: 1.0, barrier=None, **options):
    def build(length, time):
        return fd.DiffusionFPT(
            lambda x: drift(x / length) * length / time,
            x0 * length,
            level * length,
            sigma=lambda x: sigma(x / length) * length / math.sqrt(time) + 0 * x,
            barrier=None if barrier is None else barrier * length,
            **options,
        )

    return build


def ornstein_uhlenbeck(rate, equilibrium, sigma, x0, level):
    return lambda length, time: fd.OrnsteinUhlenbeckFPT(
        rate=rate / time,
        equilibrium=equilibrium * length,
        sigma=sigma * length / math.sqrt(time),
        x0=x0 * length,
        level=level * length,
        loc=0.1 * time,
    )


class TestBattery(LawBattery):
    cases: ClassVar = {
        "sine": in_units(lambda x: 2 + np.sin(x), 0, 2),
        "kink, defective": in_units(lambda x: 1 - np.abs(x), -0.5, 0.7),
        "jump, downwards": in_units(lambda x: -np.sign(x - 0.123), 0.5, -0.7),
        "varying noise, barrier": in_units(np.sin, 0, 1, lambda x: 2 + np.cos(x), barrier=-1),
        "singular end": in_units(lambda x: 1 - x, 0.5, 1.5, np.sqrt, domain=(0, np.inf)),
        "power-law tail": in_units(lambda x: -x / (1 + x * x), 0, 1),
        "neuron": ornstein_uhlenbeck(1, 0.8, 0.5, 0, 1),
        "low noise": ornstein_uhlenbeck(1, 2, 0.1, 0, 1),
        "rare": ornstein_uhlenbeck(1, 0, 1, 0, -4.5),
        "repelling": ornstein_uhlenbeck(-1, 0, 1, 0, 1),
    }


@reference.named("diffusion", "named/ou")
def test_reference_values(case):
    reference.assert_law_matches(reference.build(case), case)


def inverted(transform, times, digits=60):
    with mpmath.workdps(digits):
        return [float(mpmath.log(mpmath.invertlaplace(transform, t))) for t in times]


def test_a_jump_in_the_drift():
    def transform(s):
        # ψ = exp((q − 1)x) below 0, continued with its slope.
        q = mpmath.sqrt(1 + 2 * s)
        return q / ((q - 1) * mpmath.exp(1 + q) + mpmath.exp(1 - q))

    dist, times = fd.DiffusionFPT(lambda x: -np.sign(x), x0=0, level=1), [0.01, 0.3, 5, 300]
    assert_allclose(dist.logpdf(times), inverted(transform, times), rtol=0, atol=1e-9)
    assert_allclose(dist.mean(), math.e**2 - 2, rtol=1e-12)


def test_a_jump_in_the_noise():
    def transform(s):
        q = mpmath.sqrt(2 * s)
        return mpmath.exp(-q / 2) / (mpmath.cosh(q / 2) + 2 * mpmath.sinh(q / 2))

    dist = fd.DiffusionFPT(0.0, x0=0, level=1.5, sigma=lambda x: 1 if x < 0.5 else 2)
    times = [0.01, 1, 1e4, 1e20]
    assert_allclose(dist.logpdf(times), inverted(transform, times), rtol=0, atol=1e-9)


def test_a_rare_tail_under_an_early_burst():
    """Half of these paths arrive at once, and the rest after 1e15 time constants.

    The values are mpmath's inversion, in 35 digits, of the Laplace transform ψ(5.9)/ψ(6), where
    ψ(x) = M(s/2, 1/2, x²)/Γ((1 + s)/2) + 2x·M((1 + s)/2, 3/2, x²)/Γ(s/2).
    """
    dist = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, x0=5.9, level=6)
    expected = [2.4211576994540462, -31.966057365962445, -35.16540507175058, -35.939363550891535]
    assert_allclose(dist.logpdf([0.01, 3, 100, 1e15]), expected, rtol=0, atol=1e-8)


def test_a_lull_after_a_rare_burst():
    """Few paths arrive at once. What density there is later comes back from far behind."""
    dist, t = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, x0=14, level=15), np.array([4, 8])
    # So high a level takes the free process's density there at the speed of the drift.
    free = stats.norm(14 * np.exp(-t), np.sqrt(-np.expm1(-2 * t) / 2))
    assert_allclose(dist.logpdf(t), free.logpdf(15) + np.log(15), rtol=0, atol=0.1)


@pytest.mark.parametrize("drift", [30.0, 1.0, 0.0, -2.0])
def test_the_general_route_far_beyond_underflow(drift):
    law = passage_law(Diffusion(lambda x: drift + 0 * x, 1.0, 0.0, 1.0))
    t = np.array([1e-30, 1e-7, 1e-3, 0.03, 1, 300, 1e9])
    expected = -0.5 * np.log(2 * np.pi * t**3) - (1 - drift * t) ** 2 / (2 * t)
    assert_allclose(law.logpdf(t), expected, rtol=1e-7, atol=1e-9)
    assert_allclose(law.logcdf(t[:5]), fd.WienerFPT(drift=drift, level=1).logcdf(t[:5]), rtol=1e-8)


def test_moments_of_high_order():
    law, peer = (
        passage_law(Diffusion(lambda x: 2 + 0 * x, 1.0, 0.0, 3.0)),
        fd.WienerFPT(drift=2, level=3),
    )
    assert_allclose(
        [law.moment(n) for n in (1, 3, 25)], [peer.moment(n) for n in (1, 3, 25)], rtol=1e-11
    )


def test_shape_survives_weak_noise():
    law, peer = passage_law(Diffusion(1.0, 0.01, 0.0, 1.0)), stats.invgauss(1e-4, scale=1e4)
    variance = law.central_moment(2)
    shape = law.central_moment(3) / variance**1.5, law.central_moment(4) / variance**2 - 3
    assert_allclose((variance, *shape), peer.stats("vsk"), rtol=1e-8)


def test_moments_end_where_the_tail_says():
    """The drift −3/x gives a tail of t^-3.5."""
    dist = fd.DiffusionFPT(lambda x: -3 * x / (1 + x * x), x0=0, level=1)
    assert np.isfinite(dist.moment(3)) and dist.moment(4) == np.inf
    assert_allclose(np.diff(dist.logsf([1e9, 1e10])), -3.5 * np.log(10), rtol=1e-7)


def test_a_narrow_bump_is_seen():
    def exponent(x):
        return 2 * x + 600 * 5e-4 * math.sqrt(math.pi) / 2 * math.erf((x - 0.4171) / 5e-4)

    def scale(a, b):
        return integrate.quad(lambda x: math.exp(-exponent(x)), a, b, points=[0.414, 0.42])[0]

    dist = fd.DiffusionFPT(
        lambda x: 1 + 300 * np.exp(-(((x - 0.4171) / 5e-4) ** 2)), 0, 1, domain=(-1, np.inf)
    )
    assert_allclose(dist.hit_probability, 1 - scale(0, 1) / scale(-1, 1), rtol=1e-9)


def test_an_end_of_the_domain_loses_paths_unless_it_reflects():
    model = {"drift": 0.0, "x0": 1, "level": 4, "domain": (0, np.inf)}
    assert_allclose(fd.DiffusionFPT(**model).hit_probability, 0.25)
    assert_allclose(fd.DiffusionFPT(**model, barrier=0).mean(), 4**2 - 1)


def test_hazard_settles_on_the_slowest_rate():
    """Below its equilibrium the process has the spectrum 1, 3, 5, ..."""
    dist = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, x0=-1, level=0)
    assert_allclose(dist.hazard([30, 1e4, 1e12, 1e200]), 1, rtol=1e-7)


def test_smooth_in_the_parameters():
    rates, t = 1 + 1e-5 * np.arange(-2, 3), np.geomspace(0.05, 50, 30)[:, None]
    logs = fd.OrnsteinUhlenbeckFPT(rate=rates, equilibrium=0.5, level=1).logpdf(t)
    assert np.abs(np.diff(logs, 4)).max() < 1e-10


def test_values_do_not_depend_on_order_or_threads():
    def build():
        return fd.DiffusionFPT(lambda x: 2 + np.sin(x), x0=0, level=2)

    times = np.geomspace(1e-3, 300, 12)
    with ThreadPoolExecutor(4) as pool:
        shared = list(pool.map(build().logsf, times[::-1]))
    assert_array_equal(shared[::-1], build().logsf(times))


def test_parameters_broadcast():
    dist = fd.OrnsteinUhlenbeckFPT(rate=[[1], [2]], equilibrium=1, level=[0, 0.5, -1], loc=1)
    single = fd.OrnsteinUhlenbeckFPT(rate=2, equilibrium=1, level=-1, loc=1)
    for name, argument in (("cdf", 9), ("ppf", 0.3), ("laplace", 0.1), ("moment", 2)):
        assert getattr(dist, name)(argument)[1, 2] == getattr(single, name)(argument)
    samples = dist.rvs(size=(400, 2, 3), random_state=0)
    assert np.all(samples[..., 0] == 1)
    assert np.all(np.abs(samples.mean(axis=0) - dist.mean()) <= 7 * dist.std() / 20)


@given(st.floats(-2, 2), st.floats(0.3, 3), st.floats(0.05, 0.95), st.floats(0.01, 10))
def test_passages_add_up(equilibrium, sigma, between, s):
    """The way to a level leads through every nearer one."""
    whole, first, second = fd.OrnsteinUhlenbeckFPT(
        rate=1, equilibrium=equilibrium, sigma=sigma, x0=[0, 0, between], level=[1, between, 1]
    ).laplace(s)
    assert_allclose(whole, first * second, rtol=1e-10)


@pytest.mark.parametrize("level", [8, 8.5, 11])
def test_an_eigenfunction_that_vanishes_at_the_start(level):
    dist = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=level)
    assert_allclose(dist.logsf(300 * dist.mean()), -300, rtol=1e-9)


def test_the_critical_dimension_at_an_end_that_is_not_zero():
    up, down = (
        fd.DiffusionFPT(
            lambda x: 0.5 - x, 0.5, level, sigma=lambda x: np.sqrt(x * (1 - x)), domain=(0, 1)
        )
        for level in (0.8, 0.2)
    )
    assert_allclose(down.mean(), up.mean(), rtol=1e-8)


def test_a_miss_below_rounding_stays_in_sf_but_not_in_the_mean():
    dist = fd.DiffusionFPT(lambda x: x, 6.5, 8)
    assert_allclose(dist.sf(100), (math.erfc(6.5) - math.erfc(8)) / 2, rtol=1e-9)
    assert dist.hit_probability == 1
    assert_allclose(dist.expect(), dist.mean())


def test_shape_is_finite_although_its_moments_overflow():
    """So rare a passage is exponential."""
    dist = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=[14, 20])
    assert_allclose(dist.stats("sk"), [[2, 2], [6, 6]], rtol=1e-9)
    assert_allclose(dist.std(), dist.mean(), rtol=1e-9)


@pytest.mark.parametrize("sigma", [1e-3, 1e-5])
def test_weak_noise_beyond_a_turning_point(sigma):
    """At its equilibrium the level is a line in Brownian time, so the law is Lévy's there."""
    dist = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=1, sigma=sigma, level=1)
    t = np.array([1, 3, 8, 12, 30])
    clock = sigma**2 * np.expm1(2 * t) / 2
    expected = -0.5 * np.log(2 * np.pi * clock**3) - 0.5 / clock + 2 * np.log(sigma) + 2 * t
    assert_allclose(dist.logpdf(t), expected, rtol=1e-9, atol=1e-6)


def test_weak_noise_far_in_the_right_tail():
    """By large deviations: the cheapest path meets the level at a tangent, and waits there."""
    dist, tangent = (
        fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=2, sigma=1e-5, level=1),
        math.acosh(2),
    )
    action = (1 - 2 * math.exp(-tangent)) ** 2 / -math.expm1(-2 * tangent) + (3 - tangent) / 2
    assert_allclose(dist.logpdf(3), -action / 1e-10, rtol=1e-6)


def test_noise_in_proportion_to_a_small_population():
    dist = fd.DiffusionFPT(
        lambda x: 0.13 * x * (1 - x / 100), 10, 80, sigma=lambda x: 0.5 * x, domain=(0, np.inf)
    )
    in_logs = fd.DiffusionFPT(
        lambda y: 0.005 - 0.0013 * np.exp(y), np.log(10), np.log(80), sigma=0.5
    )
    assert_allclose(dist.cdf([5, 500]), in_logs.cdf([5, 500]), rtol=1e-9)


def test_a_drift_that_changes_later_is_not_spliced_in():
    rate = [1.0]
    dist = fd.DiffusionFPT(lambda x: -rate[0] * x, 0, 1)
    rate[0], twin = 0.0, fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=1)
    assert_allclose([dist.mean(), dist.logpdf(1e4)], [twin.mean(), twin.logpdf(1e4)])
