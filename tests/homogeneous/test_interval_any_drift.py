"""Exit from an interval with callable coefficients.

Each statistical assertion raises a false alarm with probability below 1e-6.
"""

from typing import ClassVar

import numpy as np
import pytest
import reference
from battery import LawBattery
from numpy.testing import assert_allclose
from sample_checks import (
    POWERFUL_SIZE,
    assert_draws_match,
    assert_samples_follow,
)

import fptdist as fd


def leaky(length, time):
    return fd.IntervalExit(
        lambda x: (0.5 * length - 2 * x) / time,
        x0=0,
        lower=-length,
        upper=length,
        sigma=lambda x: (length + x * x / length / 2) / time**0.5,
        loc=0.3 * time,
    )


class TestBattery(LawBattery):
    cases: ClassVar = {"leaky": leaky, "lower": lambda *units: leaky(*units).at_lower}


@reference.named("interval/leaky")
def test_reference_values(case):
    dist = reference.build(case)
    reference.assert_law_matches(dist, case)
    assert_draws_match(dist, case, 0)
    assert dist.diagnostics.exact


@pytest.mark.parametrize("drift", [-50, 0, 3, 50])
@pytest.mark.parametrize("x0", [1e-6, 0.4, 1 - 1e-6])
def test_agrees_with_the_series_for_a_constant_drift(drift, x0):
    ours, series = (fd.IntervalExit(d, x0, 0, 1) for d in (lambda x: drift + 0 * x, drift))
    t = np.geomspace(1e-6, 1e3, 19)
    for a, b in (
        (ours, series),
        (ours.at_lower, series.at_lower),
        (ours.at_upper, series.at_upper),
    ):
        for name in ("logpdf", "logcdf", "logsf"):
            assert_allclose(getattr(a, name)(t), getattr(b, name)(t), rtol=1e-8, atol=1e-7)
    assert_allclose(ours.stats("mvsk"), series.stats("mvsk"), rtol=1e-7)


@pytest.mark.parametrize(
    ("drift", "method"),
    [(1.5, "boxes"), (lambda x: -np.sign(x - 0.2), "auto")],
    ids=["1.5", "jump"],
)
def test_times_and_sides(drift, method):
    dist = fd.IntervalExit(drift, 0.4, -0.5, 1, method=method)
    result = dist.simulate(POWERFUL_SIZE, random_state=1)
    assert_samples_follow(np.where(result.upper, result.times, np.inf), dist.at_upper)
    assert_samples_follow(np.where(result.upper, np.inf, result.times), dist.at_lower)


def test_bad_input():
    with pytest.raises(ValueError, match="x0 must be between"):
        fd.IntervalExit(np.sin, 2, 0, 1)
    with pytest.raises(ValueError, match="sigma must be positive"):
        fd.IntervalExit(0, 0.5, 0, 1, sigma=lambda x: x - 0.1)
    with pytest.raises(ValueError, match="do not broadcast"):
        fd.IntervalExit(np.sin, [0.2, 0.5], 0, [1, 2, 3])
    with pytest.raises(ValueError, match="to be numbers"):
        fd.IntervalExit(np.sin, 0.5, 0, 1, method="direct")


@pytest.mark.parametrize("x0", [-0.999, -0.8, 0.3, 0.999])
def test_the_lower_side_is_the_upper_side_of_the_mirror_image(x0):
    """The lower side reads the upper one's table, unless the start is very near its wall."""

    def drift(x):
        return np.where(x < 0.1, 1.5, -x) + np.sin(4 * x)

    dist = fd.IntervalExit(drift, x0, -1, 1, sigma=lambda x: 1 + x / 3)
    image = fd.IntervalExit(lambda x: -drift(-x), -x0, -1, 1, sigma=lambda x: 1 - x / 3)
    assert dist._passage._is_mirrored == (x0 > -0.9)
    t = np.array([0.003, 0.1, 1, 30])
    assert_allclose(dist.at_lower.logpdf(t), image.at_upper.logpdf(t), rtol=1e-10, atol=1e-9)
    assert_allclose(dist.at_lower.hit_probability, image.at_upper.hit_probability, rtol=1e-10)
