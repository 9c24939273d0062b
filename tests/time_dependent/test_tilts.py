"""A drift for each trial between curved walls, from one solution.

Each statistical check has a false-alarm rate below 1e-6.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_checks import POWERFUL_SIZE, assert_cdf_at, assert_frequencies
from scipy import stats

import fptdist as fd
from fptdist._core.density import integrals
from fptdist._passages import moving_walls
from fptdist._time_dependent.density import tilt

WALLS = {"x0": 0.1, "lower": lambda t: -np.exp(-t), "upper": lambda t: 1.2 / (1 + t * t)}
DRIFTS = np.array([-2.0, 0.3, 3.0])
TIMES = np.array([0.02, 0.15, 0.3, 0.6, 1.2, 2.5])


@pytest.fixture(scope="module", params=[np.inf, 0.7], ids=["no deadline", "deadline"])
def pair(request):
    """All the drifts at once; and each from a solution of its own."""

    def build(drift):
        dist = fd.IntervalExit(drift, sigma=0.9, **WALLS)
        return dist if request.param == np.inf else fd.ConditionedFPT(dist, request.param)

    return build(DRIFTS), [build(drift) for drift in DRIFTS.tolist()]


@pytest.mark.parametrize("name", ["logpdf", "logcdf", "logsf"])
def test_a_tilt_equals_a_solution(pair, name):
    together, apart = pair
    for part in (lambda dist: dist, lambda dist: dist.at_lower):
        expected = np.transpose([getattr(part(dist), name)(TIMES) for dist in apart])
        assert_allclose(getattr(part(together), name)(TIMES[:, None]), expected, atol=1e-6)


def test_the_cdf_quantiles_and_means(pair):
    together, apart = pair
    expected = np.transpose([dist.cdf(TIMES) for dist in apart])
    assert_allclose(together.cdf(TIMES[:, None]), expected, rtol=0, atol=2e-9)
    assert_allclose(together.median(), [dist.median() for dist in apart], rtol=1e-8)
    assert_allclose(together.mean(), [dist.mean() for dist in apart], rtol=1e-8)


def test_samples_follow_each_solution(pair):
    (together, apart), size = pair, POWERFUL_SIZE // 3
    paths = together.simulate((size, 3), random_state=0)
    assert together.diagnostics.method == "rejection"
    for times, upper, dist in zip(paths.times.T, paths.upper.T, apart, strict=True):
        assert_cdf_at(times, TIMES[:4], dist.cdf(TIMES[:4]))
        assert_frequencies(upper.sum(), size, dist.at_upper.hit_probability)


def test_a_normal_drift_against_gauss_hermite_quadrature():
    dist = fd.Compound(fd.IntervalExit, drift=stats.norm(1, 0.8), **WALLS)
    nodes, weights = np.polynomial.hermite_e.hermegauss(30)
    parts = fd.IntervalExit(1 + 0.8 * nodes, **WALLS).at_upper
    expected = parts.cdf(TIMES[:, None]) @ weights / weights.sum()
    assert_allclose(dist.at_upper.cdf(TIMES), expected, rtol=1e-7)
    assert_allclose(dist.cdf([1e3, 1e100, 1.7e308]), 1, rtol=1e-12)
    paths = dist.simulate(POWERFUL_SIZE // 2, random_state=1)
    assert_cdf_at(np.where(paths.upper, paths.times, np.inf), TIMES, expected)


def test_a_thousand_densities_cost_one_solution(monkeypatch):
    starts, build = [], tilt.build_solver
    monkeypatch.setattr(tilt, "build_solver", lambda *a: starts.append(a) or build(*a))
    dist = fd.IntervalExit(np.linspace(-1, 2, 1000), **WALLS)
    assert np.isfinite(dist.at_upper.logpdf(dist.rvs(random_state=2))).all() and len(starts) == 1


def widening(speed):
    """The far wall is curved, so that there is no closed form."""
    return {
        "x0": 0,
        "lower": lambda t: -3 - speed * t - np.tanh(t),
        "upper": lambda t: 1 + speed * t,
    }


def test_walls_that_widen_get_a_deeper_solution():
    """The far wall hardly matters, so the density is nearly that of one straight level."""
    drifts, t = np.array([-3, 2.5, 3]), 30
    found = fd.IntervalExit(drifts, **widening(3)).at_upper.pdf(t)[1:]
    assert_allclose(found, fd.WienerFPT(drift=drifts[1:] - 3, level=1).pdf(t), rtol=1e-6)


def test_a_normal_drift_between_widening_walls():
    dist = fd.Compound(fd.IntervalExit, drift=stats.norm(0, 1), **widening(6)).at_upper
    level = fd.Compound(fd.WienerFPT, drift=stats.norm(-6, 1), level=1)
    assert_allclose(dist.cdf(1), level.cdf(1), rtol=1e-6)


@pytest.mark.slow
def test_a_normal_drift_that_may_escape_straight_walls():
    walls = {"x0": 0, "lower": lambda t: -1 - t, "upper": lambda t: 1 + t}
    dist = fd.Compound(fd.IntervalExit, drift=stats.norm(), **walls)
    # This is the closed form for each drift, integrated by SciPy's quad.
    assert dist.hit_probability == pytest.approx(0.6292225702004761, abs=1e-9)
    with pytest.warns(fd.AccuracyWarning, match="density is good only"):
        dist.pdf(1e26)


def test_a_deadline_gives_the_moments_of_many_drifts_at_once(monkeypatch):
    drifts = np.linspace(0, 3, 200)
    last = fd.ConditionedFPT(fd.IntervalExit(3.0, **widening(1)), 2).stats()
    monkeypatch.delattr(integrals, "moment")
    found = fd.ConditionedFPT(fd.IntervalExit(drifts, **widening(1)), 2).stats()
    assert_allclose(np.array(found)[:, -1], last, rtol=1e-7)


def test_drifts_of_one_sign_share_a_solution_where_paths_escape_at_zero(monkeypatch):
    walls = {"x0": 0, "lower": lambda t: -1 - t**0.7, "upper": lambda t: 1 + t**0.7}
    alone = fd.IntervalExit(0.5, **walls).mean()
    monkeypatch.setattr(moving_walls, "_one_exit", None)
    means = fd.IntervalExit(np.outer([-1, 1], [0.25, 0.5, 1, 2]), **walls).mean()
    assert_allclose(means[:, 1], alone, rtol=1e-7)


def test_the_sf_of_a_nearly_certain_side():
    together = fd.IntervalExit([0, 25], **WALLS).at_upper
    assert_allclose(together.sf(0.6)[1], fd.IntervalExit(25, **WALLS).at_upper.sf(0.6), rtol=2e-6)


def test_an_infinite_mean_is_not_cut_short():
    walls = {"lower": lambda t: -1.02 * np.sqrt(1 + t), "upper": lambda t: 1.02 * np.sqrt(1 + t)}
    assert np.isinf(fd.IntervalExit([0, 0], 0, **walls).mean()).all()


def test_a_tilted_density_among_lapses():
    drifts, t = np.array([[-6.0], [1.0], [9.0]]), np.geomspace(1e-3, 4, 30)
    decision = fd.IntervalExit(drifts, 0, lambda t: -np.exp(-t), lambda t: np.exp(-t))
    mixed = fd.Mixture([decision, stats.uniform(0, 5)], [0.98, 0.02]).with_tolerance(1e-4)
    assert_allclose(mixed.at_lower.pdf(t), 0.98 * decision.at_lower.pdf(t) + 0.002, rtol=1e-4)
