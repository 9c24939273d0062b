"""Each statistical assertion raises a false alarm with probability below 1e-6."""

from typing import ClassVar

import numpy as np
import pytest
import reference
from battery import LawBattery
from numpy.testing import assert_allclose
from sample_checks import (
    assert_cdf_at,
    assert_draws_match,
    assert_frequencies,
    assert_samples_follow,
)

import fptdist as fd


def conditioned(equilibrium, level, t_max):
    def build(length, time):
        dist = fd.OrnsteinUhlenbeckFPT(
            rate=1 / time,
            equilibrium=equilibrium * length,
            sigma=length / time**0.5,
            level=level * length,
            loc=0.2 * time,
        )
        return fd.ConditionedFPT(dist, t_max * time)

    return build


class TestBattery(LawBattery):
    cases: ClassVar = {
        "early": conditioned(0, 1, 1.2),
        "late": conditioned(0.5, 1, 9),
        "on hitting": lambda length, time: fd.ConditionedFPT(
            fd.WienerFPT(drift=-length / time, sigma=length / time**0.5, level=length), np.inf
        ),
    }


@reference.named("conditioned")
def test_reference_values(case):
    dist = reference.build(case)
    reference.assert_law_matches(dist, case)
    assert_draws_match(dist, case, 0)
    assert dist.diagnostics.exact


@pytest.mark.parametrize("method", ["a3", "boxes", "inversion"])
@reference.named("conditioned/arctan")
def test_each_method(case, method):
    dist = reference.build(case, method=method)
    assert_draws_match(dist, case, 1)
    assert dist.diagnostics.method == method


@pytest.mark.parametrize(
    "dist",
    [
        fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=7),
        fd.WienerFPT(drift=-3, level=7),
        fd.DiffusionFPT(lambda x: -np.sign(x), x0=0, level=8, barrier=-1),
    ],
    ids=repr,
)
@pytest.mark.slow
def test_a_condition_rarer_than_1e_30(dist):
    assert dist.cdf(0.5) < 1e-30
    rare = fd.ConditionedFPT(dist, 0.5)
    samples = rare.rvs(200_000, random_state=2)
    assert samples.max() <= 0.5
    assert_samples_follow(samples, rare)


def test_the_tail_just_before_the_deadline():
    dist = fd.ConditionedFPT(fd.WienerFPT(drift=1, level=1), t_max=1)
    assert_allclose(dist.sf(1 - 2.0**-40), dist.pdf(1) * 2.0**-40, rtol=1e-9)
    assert dist.pdf(1.001) == dist.sf(1) == 0 and dist.support() == (0, 1)


def test_deadlines_broadcast_and_nest():
    base = fd.WienerFPT(drift=[1, -1], level=1, loc=0.1)
    dist = fd.ConditionedFPT(fd.ConditionedFPT(base, 3), t_max=[[1], [np.inf]])
    assert_allclose(dist.cdf(0.7), base.cdf(0.7) / base.cdf([[1], [3]]))
    samples = dist.rvs((200_000, 2, 2), random_state=3)
    assert_cdf_at(samples[:, 1, 1], [0.7], [dist.cdf(0.7)[1, 1]])
    assert samples[:, 0].max() <= 1


def test_bad_input():
    dist = fd.WienerFPT(drift=1, level=1, loc=2)
    for t_max in (2, np.nan):
        with pytest.raises(ValueError, match="t_max must be after"):
            fd.ConditionedFPT(dist, t_max)
    with pytest.raises(TypeError, match="dist must be"):
        fd.ConditionedFPT(np.sin, 1)
    with pytest.raises(ValueError, match="would take"):
        fd.ConditionedFPT(dist, 2.001, method="direct")
    with pytest.raises(ValueError, match="finite t_max"):
        fd.ConditionedFPT(fd.DiffusionFPT(np.cos, 0, 1, barrier=0), np.inf, method="a3")


@pytest.mark.parametrize("drift", [-1.0, [-1.0], lambda x: -1 + 0 * x])
def test_inversion_keeps_the_sides_of_an_interval(drift):
    interval = fd.IntervalExit(drift, 0.74, 0, 1.5)
    dist = fd.ConditionedFPT(interval, 0.01)
    upper = dist.simulate((50_000, 1), random_state=0).upper
    assert dist.diagnostics.method == "inversion"
    assert_frequencies(upper.sum(), upper.size, interval.at_upper.cdf(0.01) / interval.cdf(0.01))
