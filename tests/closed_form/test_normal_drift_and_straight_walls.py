"""What serves `Compound` with a normal drift, and `IntervalExit` with straight walls."""

import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal
from sample_checks import (
    assert_draws_follow,
)
from scipy import integrate, stats

import fptdist as fd
from fptdist._distributions.base import TwoSided
from fptdist._passages.straight_walls import StraightWallsExit
from fptdist._passages.wiener import WienerExit, WienerPassage


class Of(TwoSided):
    """The distribution of a passage."""

    def __init__(self, passage):
        self._passage = passage
        super().__init__({}, 0, "auto")


def distribution_of(case):
    kind = StraightWallsExit if case["side"] else WienerPassage
    dist = Of(kind(**case["arguments"]).with_normal_drift(case["sd"]))
    return getattr(dist, f"at_{case['side']}") if case["side"] else dist


@reference.named("straight/", "normal-drift/")
def test_reference(case):
    dist = distribution_of(case)
    for name in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(dist, name)(case["t"]), case[name], rtol=1e-10)
    assert_allclose(dist.hit_probability, case["hit_probability"], rtol=1e-11)


@reference.named("straight/upper", "straight/normal-drift", "normal-drift/")
def test_samples(case):
    dist = distribution_of(case)
    assert_draws_follow(dist, 0)
    assert dist.diagnostics.method == "direct"


@pytest.mark.parametrize("slopes", [(3.0, -20.0), (2.0, 1.0), (-4.0, -4.0), (1e-12, 0.0)])
def test_straight_walls_keep_walds_identities(slopes):
    """exp(θX − (θ·drift + θ²σ²/2)·t) and X − drift·t are martingales."""
    drift, sigma, x0, walls, theta = 7.0, 3.0, 1.0, (-2.0, 3.0), 0.2
    dist = Of(StraightWallsExit(drift, sigma, x0, *walls, *slopes))
    rate, exponential, linear, mean = theta * drift + (theta * sigma) ** 2 / 2, 0, 0, 0
    for side, wall, slope in zip((dist.at_lower, dist.at_upper), walls, slopes, strict=True):
        exponential += np.exp(theta * (wall - x0)) * side.laplace(rate - theta * slope)
        time = side.hit_probability * side._law.moment(1)
        linear += (wall - x0) * side.hit_probability + (slope - drift) * time
        mean += time
    assert_allclose([exponential, 1 + linear, dist.mean()], [1, 1, mean], rtol=1e-10)


def test_parallel_walls_are_fixed_ones_with_another_drift():
    moving, fixed = (
        Of(StraightWallsExit(1, 2, 0, -1, 3, 4, 4)),
        fd.IntervalExit(-3, 0, -1, 3, sigma=2),
    )
    t = np.geomspace(1e-3, 1e3, 20)
    assert moving.support() == (0, np.inf)
    for name in ("logpdf", "logcdf", "logsf"):
        found, expected = (getattr(dist.at_upper, name)(t) for dist in (moving, fixed))
        assert_allclose(found, expected, rtol=1e-11)


def test_the_support_ends_where_the_walls_meet():
    dist = Of(StraightWallsExit(np.array([0.5, -3]), 1, 0, -1, 1, np.array([0.25, 1]), -0.25))
    end = np.array([4, 1.6])
    assert_allclose(dist.support()[1], end)
    assert_array_equal([dist.pdf(end), dist.sf(end + 1e-9), dist.cdf(5)], [[0, 0], [0, 0], [1, 1]])
    assert np.all(np.isfinite(dist.logsf(end * (1 - 1e-12))))
    assert_allclose(dist.logsf(dist.isf(1e-200)), np.log(1e-200), rtol=1e-9)
    assert np.all(dist.rvs((1000, 2), random_state=0) < end)
    with pytest.raises(ValueError, match="upper_slope must be at most"):
        StraightWallsExit(0, 1, 0, -1, 1, 0, 0.1)


@pytest.mark.parametrize(("drift", "level"), [(2.0, 3.0), (2.0, -1.0), (0.0, 0.01)])
def test_one_level_is_the_average_over_drifts(drift, level):
    dist = Of(WienerPassage(drift, 1.5, 0.0, level).with_normal_drift(0.7))
    t, z = np.array([0.1, 1, 10]), np.linspace(-12, 12, 4801)[:, None]
    plain = fd.WienerFPT(drift=drift + 0.7 * z, sigma=1.5, level=level)
    for name in ("pdf", "cdf", "sf"):
        expected = integrate.trapezoid(stats.norm.pdf(z) * getattr(plain, name)(t), z, axis=0)
        assert_allclose(getattr(dist, name)(t), expected, rtol=1e-10)
    for start in (0.5, 1e3, 1e12):
        tail = integrate.quad(lambda u: dist.pdf(1 / u) / u**2, 0, 1 / start, epsabs=0)[0]
        assert_allclose(np.exp(dist._law.logtail(np.array([start]))), tail, rtol=1e-8)
    assert dist.mean() == np.inf


def test_members_without_a_spread_are_plain():
    dist = Of(WienerPassage(2.0, 1.0, 0.0, 3.0).with_normal_drift(np.array([0, 0.5])))
    plain = fd.WienerFPT(drift=2, level=3)
    assert_allclose(dist.mean(), [1.5, np.inf])
    assert_allclose([dist.sf(20)[0], dist.ppf(0.99)[0]], [plain.sf(20), plain.ppf(0.99)])


def test_an_interval_with_a_normal_drift_is_ratcliffs():
    dist = Of(WienerExit(0.3, 0.1, 1.04, 1.0, 1.12).with_normal_drift(0.08)).at_lower
    same = fd.RatcliffDDM(v=3, a=1.2, w=1 / 3, sv=0.8).at_lower
    assert_allclose(dist.logcdf([0.01, 1]), same.logcdf([0.01, 1]), rtol=1e-12)


@pytest.mark.parametrize(
    "passage",
    [
        lambda x0: WienerExit(0.5, 1.0, x0, 0.0, 1.0),
        lambda x0: WienerExit(0.5, 1.0, x0, 0.0, 1.0).with_normal_drift(0.5),
        lambda x0: StraightWallsExit(0.5, 1.0, x0, 0.0, 1.0, 0.1, -0.2),
    ],
    ids=["fixed", "normal drift", "straight"],
)
def test_a_start_on_a_wall_leaves_there_at_once(passage):
    dist, inside = Of(passage(np.array([0, 0.3, 1]))), Of(passage(0.3))
    for name, x, at_once, never in [
        ("pdf", 0.1, 0, 0),
        ("cdf", 0.1, 1, 0),
        ("sf", 0.1, 0, 1),
        ("ppf", 0.2, 0, np.inf),
        ("laplace", 2, 1, 0),
        ("moment", 6, 0, np.inf),
    ]:
        whole, upper = getattr(inside, name)(x), getattr(inside.at_upper, name)(x)
        assert_allclose(getattr(dist, name)(x), [at_once, whole, at_once])
        assert_allclose(getattr(dist.at_upper, name)(x), [never, upper, at_once])
    trials = dist.simulate((50, 3), random_state=0)
    assert np.all((trials.times > 0) == [False, True, False])
    assert np.all(trials.upper[:, ::2] == [False, True])
