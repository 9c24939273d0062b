"""A loosened fixed-level law keeps its promise, and a quantile stays out of a lull."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import fptdist as fd


def assert_keeps_promise(dist, tol):
    shares = np.geomspace(tol**2, 0.5, 12) * dist.hit_probability
    t = np.append(dist.ppf(shares), dist.ppf(dist.hit_probability - shares[shares > 1e-13]))
    loose = dist.with_tolerance(tol)
    for name in ("logpdf", "logcdf", "logsf"):
        assert_allclose(getattr(loose, name)(t), getattr(dist, name)(t), rtol=0, atol=tol / 3)
        assert np.isfinite(getattr(loose, name)([t.min() / 30, t.max() * 30])).all()


@settings(max_examples=12)
@given(st.floats(-1, 4), st.floats(0.2, 2), st.sampled_from([1e-2, 1e-4, 1e-6]))
def test_neurons(equilibrium, sigma, tol):
    dist = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=equilibrium, sigma=sigma, level=1)
    assert_keeps_promise(dist, tol)


@pytest.mark.parametrize(
    "dist",
    [
        fd.DiffusionFPT(lambda x: 2 + np.sin(x), 0, 2),
        fd.DiffusionFPT(lambda x: x - x**3, 0.3, 1, sigma=0.3),
        fd.BesselFPT(1.5, 2, 1),
        fd.IntervalExit(fd.LinearDrift(1, -2), 0, -1, 1).at_lower,
    ],
    ids=["sine", "well behind the start", "power tail", "one side"],
)
def test_other_models(dist):
    assert_keeps_promise(dist, 1e-4)


def test_a_loose_law_is_another_law():
    dist = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=2, sigma=0.3, level=1)
    t = np.linspace(0.3, 2, 20)
    before, loose = dist.logpdf(t), dist.with_tolerance(1e-3)
    assert not np.array_equal(loose.logpdf(t), before) and np.array_equal(dist.logpdf(t), before)
    assert len(loose._law._table._pieces) < len(dist._law._table._pieces)


def test_quantiles_on_both_sides_of_a_lull():
    """Beside the level this is a Wiener process that drifts away, and 82% of its paths arrive."""
    dist = fd.OrnsteinUhlenbeckFPT(rate=1.6e-8, equilibrium=-0.1 / 1.6e-8, level=1)
    q = [0.01, 0.5, 0.81, 0.82, 0.99]
    assert_allclose(dist.ppf(q), fd.WienerFPT(drift=-0.1, level=1).ppf(q), rtol=1e-4)
    assert len(dist._law._table._pieces) < 12


def test_a_quantile_beyond_floats_needs_no_table():
    trapped = fd.OrnsteinUhlenbeckFPT(rate=1.6e-8, equilibrium=-30 / 1.6e-8, level=1)
    assert (trapped.ppf([1e-6, 0.5]) == np.inf).all() and not trapped._law._table._pieces
    # The mean is beyond floats, but the rarest arrivals are not.
    rare = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=28)
    assert_allclose(rare.cdf(rare.ppf(1e-100)), 1e-100, rtol=1e-6)
