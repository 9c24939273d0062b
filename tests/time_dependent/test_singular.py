"""Models for the log-density solver alone: singular starts, noise that stops, and steep ramps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fptdist as fd
from fptdist._core.tolerance import Tolerance
from fptdist._time_dependent.density.log_density import march
from fptdist._time_dependent.density.log_density.solver import LogDensitySolver


def brownian_cdf(clock, drift=0.0):
    return fd.WienerFPT(drift=drift, level=1).cdf(clock)


def test_a_leak_that_goes_as_one_over_t():
    """t·X is a Brownian motion on the clock t³/3, on which the level is (3·clock)^(1/3)."""
    brownian = fd.DiffusionFPT(0, 0, lambda s: np.cbrt(3 * s + 1e-12))
    assert_allclose(fd.DiffusionFPT(lambda x, t: -x / t, 0, 1).cdf(1), brownian.cdf(1 / 3), 1e-6)


def test_urgency_gating():
    """X/t is a Wiener process between the walls ±1/t."""
    gated = fd.IntervalExit(lambda x, t: t + x / t, 0, -1, 1, sigma=lambda x, t: t)
    plain = fd.IntervalExit(1, 0, lambda t: -1 / (t + 1e-9), lambda t: 1 / (t + 1e-9))
    assert_allclose(gated.at_upper.cdf(1), plain.at_upper.cdf(1), rtol=1e-7)


def test_a_drift_that_is_a_negative_power_of_t():
    dist = fd.DiffusionFPT(lambda x, t: 0.3 * t**-0.7, 5, lambda t: 6 + t**0.3)
    assert_allclose(dist.cdf(1), brownian_cdf(1), rtol=0, atol=1e-9)


def test_a_drift_that_no_process_has_is_refused():
    with pytest.raises(ValueError, match="singular"):
        fd.DiffusionFPT(lambda x, t: x / t, 0, 1).cdf(1)


@pytest.mark.parametrize(
    ("pace", "clock"),
    [
        (lambda t: 1.0 * (t > 0.3), 0.7),
        (lambda t: np.maximum(t - 0.2, 0) ** 2, 0.8**3 / 3),
        (lambda t: 1 + np.sin(2 * np.pi * t), 1.0),
    ],
    ids=["starts late", "rises late", "touches 0"],
)
def test_noise_and_drift_that_keep_one_pace(pace, clock):
    dist = fd.DiffusionFPT(lambda x, t: 1.5 * pace(t), 0, 1, sigma=lambda x, t: np.sqrt(pace(t)))
    assert_allclose(dist.cdf(1), brownian_cdf(clock, 1.5), rtol=0, atol=1e-9)


def test_noise_that_touches_zero_while_the_drift_goes_on():
    """By Wald's identity, the mean is the distance over the drift, whatever the noise does."""
    dist = fd.DiffusionFPT(1, 0, 1, sigma=lambda x, t: np.abs(np.tanh(2 * t - 2)))
    assert_allclose(dist.mean(), 1, rtol=1e-8)


def test_a_start_within_rounding_of_a_wall():
    """The density is proportional to so small a distance, and x = 0 keeps all its digits."""
    near = fd.IntervalExit(lambda x, t: 1 + t, 1 - 2.0**-43, -1, 1).at_upper
    moved = fd.IntervalExit(lambda x, t: 1 + t, -(2.0**-30), -2, 0).at_upper
    assert_allclose(near.pdf([1e-12, 0.1, 1]) * 2**13, moved.pdf([1e-12, 0.1, 1]), rtol=1e-6)


def test_a_steep_ramp_needs_no_breaks():
    """The paths between the two levels arrive during the ramp, and the rest start afresh."""
    dist = fd.DiffusionFPT(0, 0, lambda t: np.interp(t, [2.5, 2.5 + 1e-6], [2, 1]))
    before = fd.WienerFPT(drift=0, level=2)
    later = before.survivors(2.5).expect(lambda x: fd.WienerFPT(drift=0, x0=x, level=1).sf(1), ub=1)
    assert_allclose(dist.sf(3.5), before.sf(2.5) * later, rtol=2e-6)


def test_a_mean_that_is_barely_finite():
    """X² − t is a martingale, so the mean is c²/(1 − c²)."""
    walls = {"lower": lambda t: -0.999 * np.sqrt(1 + t), "upper": lambda t: 0.999 * np.sqrt(1 + t)}
    assert_allclose(fd.IntervalExit(0, 0, **walls).mean(), 0.999**2 / (1 - 0.999**2), rtol=1e-6)


def test_a_heavy_tail_is_not_cut_where_steps_lose_their_digits():
    """It stands for a normal drift v. Paths last until v^(−10/3), so the sf goes as t^−0.6."""
    dist = fd.IntervalExit(lambda x, t: x / (1 + t), 0, -1, lambda t: 1 + t**0.7)
    assert dist.mean() == np.inf
    with pytest.warns(fd.AccuracyWarning, match="sf is good only"):
        dist.sf(1e45)


def test_a_rare_deadline_gets_a_deeper_solution():
    steady, typed = (fd.DiffusionFPT(f, 0, 1) for f in (np.negative, lambda x, t: 0 * t - x))
    t = np.array([0.0019, 0.002])
    found, expected = (fd.ConditionedFPT(dist, 0.002).logpdf(t) for dist in (typed, steady))
    assert_allclose(found, expected, rtol=0, atol=1e-6)


def test_a_march_that_stalls_is_refused(monkeypatch):
    monkeypatch.setattr(march, "_STALLED_WORK", 20)
    dist = fd.DiffusionFPT(-1, 0, 1, sigma=lambda x, t: np.where(t < 0.5, 1, 1e-4))
    with pytest.raises(fd.AccuracyError, match="too fast"):
        dist.cdf(1)


def test_noise_that_stops_beside_a_front_is_refused_soon():
    dist = fd.IntervalExit(1, 0, -1, 1, sigma=lambda x, t: 1.0 * (t < 0.5))
    with pytest.raises(fd.AccuracyError, match="sigma must not vanish"):
        dist.cdf(0.7)
    assert dist._passage.solver.statistics().trials < 300


def test_a_loose_tolerance_is_met_with_less_work():
    equation = fd.DiffusionFPT(lambda x, t: np.sin(t) - x, 0, 1)._passage.equation
    t = np.geomspace(0.04, 6, 30)
    strict, loose = (
        LogDensitySolver(equation, k, 0.0) for k in (Tolerance(), Tolerance.loosened(1e-4))
    )
    assert_allclose(loose.log_density((1,), t), strict.log_density((1,), t), rtol=0, atol=1e-4)
    assert loose.statistics().trials < 0.8 * strict.statistics().trials


def test_a_start_on_an_entrance_end_takes_few_steps():
    """The density keeps its shape in log x, so steps can be long if the window moves with it."""
    dist = fd.BesselFPT(3, 0, lambda t: 1 + np.exp(-t))
    assert 0 < dist.cdf(0.5) < 1 and dist._passage.solver.statistics().trials < 35


@pytest.mark.parametrize(
    ("end", "sign", "power", "dim", "x0"),
    [(0, 1, 0.75, 3, 0), (5, -1, 0.5, 3, 0), (5, 1, 0.5, 0.5, 0.2)],
)
def test_a_bessel_process_beside_any_end(end, sign, power, dim, x0):
    """X is `end` + `sign`·R^k, for a Bessel process R."""
    k, t = 1 / (1 - power), np.array([0.02, 0.1, 0.3])
    dist = fd.DiffusionFPT(
        lambda x, t: sign * k * (dim + k - 2) / 2 * abs(x - end) ** (1 - 2 / k),
        end + sign * x0,
        end + sign,
        sigma=lambda x: k * abs(x - end) ** power,
        domain=sorted([end, sign * np.inf]),
        barrier=end,
    )
    assert_allclose(dist.cdf(t), fd.BesselFPT(dim, x0 ** (1 / k), 1).cdf(t), rtol=0, atol=1e-9)
