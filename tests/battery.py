"""The tests that every law goes through.

Subclass `LawBattery` and give `cases`: for each name, a function `build(length, time)` that
states one model in units in which 1 of the original length is `length`, and 1 of its time `time`.
"""

import copy
import inspect
import pickle
from typing import ClassVar

import cloudpickle
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_checks import (
    POWERFUL_SIZE,
    assert_draws_follow,
    assert_samples_follow,
)
from scipy import integrate

SHARES = np.array([1e-6, 1e-3, 0.05, 0.3, 0.5, 0.7, 0.95, 0.999])


class LawBattery:
    cases: ClassVar[dict]
    # The absolute accuracy of cdf.
    accuracy = 1e-9
    most_samples = POWERFUL_SIZE

    def pytest_generate_tests(self, metafunc):
        if "build" in metafunc.fixturenames:
            metafunc.parametrize("build", self.cases.values(), ids=self.cases, scope="class")

    @pytest.fixture(scope="class")
    @staticmethod
    def dist(build):
        return build(1.0, 1.0)

    @pytest.fixture(scope="class")
    @staticmethod
    def times(dist):
        return dist.ppf(SHARES * dist.hit_probability)

    def test_shapes_and_scalars(self, dist, times):
        for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "laplace"):
            function = getattr(dist, name)
            assert isinstance(function(times[3]), np.float64)
            assert function(times[2:4].reshape(2, 1)).shape == (2, 1)
            assert function([]).shape == (0,)
            assert np.isnan(function(np.nan))
        assert isinstance(dist.ppf(0.01), np.float64)
        assert isinstance(dist.rvs(random_state=0), np.float64)
        assert dist.rvs(size=(2, 3), random_state=0).shape == (2, 3)
        assert dist.rvs(size=0).shape == (0,)

    def test_outside_the_support(self, dist):
        start, end = dist.support()
        hit = dist.hit_probability
        assert_array_equal(dist.pdf([-np.inf, start - 1, start, np.inf]), 0)
        assert_allclose(dist.cdf([-np.inf, start, end, np.inf]), [0, 0, hit, hit])
        assert_allclose(dist.sf([-np.inf, start, np.inf]), [1, 1, 1 - hit], atol=1e-15)
        assert_array_equal(
            dist.ppf([-0.1, 0, 1, 1.1, np.nan]), [np.nan, start, end, np.nan, np.nan]
        )
        assert_array_equal(dist.isf([0, 1]), [end, start])
        if hit < 1:
            assert dist.ppf((1 + hit) / 2) == dist.mean() == np.inf

    def test_functions_agree(self, dist, times):
        assert_allclose(dist.cdf(times) + dist.sf(times), 1, rtol=1e-12)
        assert_allclose(dist.hazard(times), dist.pdf(times) / dist.sf(times), rtol=1e-9)
        assert_allclose(dist.laplace(0), dist.hit_probability)

    def test_pdf_integrates_to_cdf(self, dist, times):
        start = dist.support()[0]
        u = np.linspace(np.log(times[:-1] - start), np.log(times[1:] - start), 2049, axis=1)
        areas = integrate.simpson(dist.pdf(start + np.exp(u)) * np.exp(u), x=u)
        assert_allclose(areas, np.diff(dist.cdf(times)), rtol=0, atol=self.accuracy)

    def test_monotone_and_bounded(self, dist, times):
        start = dist.support()[0]
        t = start + np.geomspace((times[0] - start) / 100, (times[-1] - start) * 100, 3000)
        cdf, sf = dist.cdf(t), dist.sf(t)
        assert np.all(np.diff(cdf) >= -1e-15) and np.all(np.diff(sf) <= 1e-15)
        assert cdf.min() >= 0 and cdf.max() <= dist.hit_probability and sf.max() <= 1
        assert np.all(dist.pdf(t) >= 0)

    def test_quantiles_bracket(self, dist, times):
        q = SHARES * dist.hit_probability
        assert np.all(dist.cdf(times * (1 - 1e-7)) <= q) and np.all(
            q <= dist.cdf(times * (1 + 1e-7))
        )
        if dist.hit_probability > 1e-3:
            assert_allclose(dist.isf(1 - q[2:]), times[2:], rtol=1e-7)

    def test_transforms_match_quadrature(self, dist, times):
        s = 1 / times[4]
        expected = dist.expect(lambda t: np.exp(-s * t))
        assert_allclose(dist.laplace(s), expected, rtol=0, atol=self.accuracy)
        mean, variance = dist.stats()
        if np.isfinite(variance):
            assert_allclose(dist.expect(), mean, rtol=10 * self.accuracy)
            assert_allclose(dist.moment(2), variance + mean**2, rtol=10 * self.accuracy)
            assert_allclose(
                dist.expect(lambda t: (t - mean) ** 2), variance, rtol=100 * self.accuracy
            )

    def test_samples_follow_cdf(self, dist):
        assert_draws_follow(dist, 1, self.most_samples)

    def test_samples_do_not_depend_on_workers(self, dist):
        alone = dist.rvs(size=3000, random_state=2)
        assert_array_equal(dist.simulate(size=3000, random_state=2, workers=3).times, alone)

    def test_pickles_by_arguments(self, dist, times):
        stored = cloudpickle.dumps(dist)
        assert len(stored) < 10_000 and b"fptdist._" not in stored
        for twin in (pickle.loads(stored), copy.deepcopy(dist)):
            assert repr(twin) == repr(dist) and twin.diagnostics is None
        assert_allclose(twin.cdf(times), dist.cdf(times), rtol=1e-9, atol=self.accuracy)
        assert_array_equal(twin.rvs(size=9, random_state=3), dist.rvs(size=9, random_state=3))
        assert {"loc", "method"} <= set(inspect.signature(type(dist)).parameters)

    @pytest.mark.parametrize(("length", "time"), [(1e-8, 1e3), (5000.5, 1e-6)])
    def test_units_do_not_matter(self, build, dist, times, length, time):
        other = build(length, time)
        assert_allclose(other.cdf(times * time), dist.cdf(times), rtol=0, atol=self.accuracy)
        assert_samples_follow(other.rvs(size=20_000, random_state=4) / time, dist)
