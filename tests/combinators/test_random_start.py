"""A random x0 in one solve, against the quadrature over x0 of closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_checks import assert_cdf_at
from scipy import integrate, stats

import fptdist as fd
from fptdist._compound.random_start import RandomStartPassage
from fptdist._time_dependent.density.hybrid import HybridSolver

TIMES = np.array([0.004, 0.05, 0.3, 1.5])
NARROW = stats.norm(0.1, 0.02)
WALLS = {"lower": -1, "upper": 1}


def steady(x, t):
    """A drift of 1, for which nothing can tell that a closed form exists."""
    return 1 + 0 * x * t


@pytest.fixture
def no_quadrature(monkeypatch):
    monkeypatch.setattr(RandomStartPassage, "_fallback", property(lambda _: pytest.fail("slow")))


def in_one_solve(dist):
    passage = getattr(dist._passage, "_model", None)
    return isinstance(passage.passage if passage else dist._passage, RandomStartPassage)


@pytest.mark.parametrize(
    "x0",
    [
        stats.beta(4, 4, -1, 2),
        stats.beta(2.5, 1.3, -1, 2),
        stats.uniform(-1, 2),
        stats.triang(0.3, -0.5, 1.2),
        NARROW,
        stats.Uniform(a=-0.3, b=0.6),
        stats.rv_discrete(values=([-0.5, 0.1, 0.7], [0.2, 0.5, 0.3]))(),
    ],
    ids=["beta", "fractional", "wall to wall", "kink", "normal", "newer", "discrete"],
)
def test_any_start(x0, no_quadrature):
    dist, peer = (fd.Compound(fd.IntervalExit, drift=v, x0=x0, **WALLS) for v in (steady, 1))
    assert in_one_solve(dist) and not in_one_solve(peer)
    assert_allclose(dist.at_upper.pdf(TIMES), peer.at_upper.pdf(TIMES), rtol=1e-6)
    assert_allclose(dist.at_lower.cdf(TIMES), peer.at_lower.cdf(TIMES), rtol=0, atol=1e-9)
    assert_allclose(dist.mean(), peer.mean(), rtol=1e-8)


@pytest.mark.parametrize("drift", [steady, lambda x: 1 + 0 * x], ids=["of time", "homogeneous"])
def test_one_level(drift, no_quadrature):
    x0 = stats.uniform(-1, 1.5)
    dist = fd.Compound(fd.DiffusionFPT, drift=drift, x0=x0, level=1)
    peer = fd.Compound(fd.WienerFPT, drift=1, x0=x0, level=1)
    assert_allclose(dist.pdf(TIMES), peer.pdf(TIMES), rtol=1e-6)
    assert_allclose(dist.sf(TIMES), peer.sf(TIMES), rtol=1e-8)
    assert_allclose(dist.mean(), peer.mean(), rtol=1e-8)
    assert_cdf_at(dist.rvs(200_000, 1), TIMES[1:], peer.cdf(TIMES[1:]))


def test_the_variance_to_one_level(no_quadrature):
    dist = fd.Compound(fd.DiffusionFPT, drift=steady, x0=stats.uniform(-1, 1.5), level=1)
    assert_allclose(dist.var(), 1.25 + 1.5**2 / 12, rtol=1e-8)


def test_samples(no_quadrature):
    x0 = stats.beta(4, 4, -1, 2)
    dist, peer = (
        fd.Compound(fd.IntervalExit, drift=v, x0=x0, **WALLS).at_lower for v in (steady, 1)
    )
    assert_cdf_at(dist.rvs(200_000, 1), TIMES, peer.cdf(TIMES))


def test_samples_for_one_level_need_no_far_tail(no_quadrature):
    given = {"drift": lambda x: 2 + np.sin(x), "x0": stats.uniform(-0.5, 1), "level": 1}
    dist = fd.Compound(fd.DiffusionFPT, **given)
    assert_cdf_at(dist.rvs(200_000, 1), TIMES, dist.cdf(TIMES))


def test_the_conflict_model(no_quadrature):
    """The values are from a Legendre–Galerkin solution on two grids, with other code."""
    dist = fd.Compound(
        fd.IntervalExit,
        drift=lambda x, t: 4 - 2.5 * np.exp(1 - t / 0.04) * (1 - t / 0.04),
        x0=stats.beta(4, 4, -0.6, 1.2),
        lower=-0.6,
        upper=0.6,
        loc=stats.norm(0.3, 0.02),
    )
    t, expected = [0.3, 0.45, 0.9], [0.4288034677749858, 4.173918529780797, 0.026484374153213433]
    assert_allclose(dist.at_upper.pdf(t), expected, rtol=1e-6)
    assert_allclose(dist.with_tolerance(1e-4).at_upper.pdf(t), expected, rtol=1e-4)


def test_arrays_and_other_random_parameters(no_quadrature):
    b = np.array([0.8, 1.0, 0.8])
    given = {"x0": stats.beta(2, 3, -b, 2 * b), "lower": -b, "upper": b}
    args = {"v": stats.rv_discrete(values=([0.5, 1.5], [0.3, 0.7]))()}
    dist = fd.Compound(fd.IntervalExit, drift=lambda x, t, v: v + 0 * x * t, args=args, **given)
    peer = fd.Compound(fd.IntervalExit, drift=args["v"], **given)
    t = TIMES[:, None]
    assert_allclose(dist.at_upper.pdf(t), peer.at_upper.pdf(t), rtol=1e-6)


def test_a_function_is_served_only_if_it_passes_the_start_on():
    def passes(z, v=1):
        return fd.IntervalExit(lambda x, t: v + 0 * t, 1 - 2 * z, -1, 1, loc=0.01)

    z = stats.beta(3, 5)
    dist = fd.Compound(passes, z=z)
    peer = fd.Compound(fd.IntervalExit, drift=1, x0=stats.beta(5, 3, -1, 2), loc=0.01, **WALLS)
    assert in_one_solve(dist) and in_one_solve(fd.Compound(passes, z=z, v=stats.norm()))
    assert_allclose(dist.at_upper.pdf(TIMES), peer.at_upper.pdf(TIMES), rtol=1e-6)
    for model in (
        lambda z: fd.IntervalExit(lambda x, t: z + 0 * t, z, -1, 1),
        lambda z: fd.IntervalExit(steady, z * z, -1, 1),
        lambda z: fd.IntervalExit(steady, z, -1, 1, loc=z),
        lambda z: fd.IntervalExit(steady, z, -1 - (0.45 < z < 0.55), 1),
    ):
        assert not in_one_solve(fd.Compound(model, z=z))


def test_what_the_linear_solver_leaves_goes_to_the_quadrature(monkeypatch):
    monkeypatch.setattr(HybridSolver, "_linear", None)
    x0 = stats.randint(-1, 2)
    dist = fd.Compound(fd.IntervalExit, drift=lambda x: 1 + 0 * x, x0=x0, lower=-2, upper=2)
    peer = fd.Compound(fd.IntervalExit, drift=1, x0=x0, lower=-2, upper=2)
    assert in_one_solve(dist)
    assert_allclose(dist.with_tolerance(1e-4).cdf(TIMES[2:]), peer.cdf(TIMES[2:]), rtol=1e-4)


def test_a_range_so_narrow_that_its_ends_round():
    dist = fd.Compound(fd.IntervalExit, drift=steady, x0=stats.uniform(0.3, 1e-10), **WALLS)
    assert_allclose(dist.cdf(0.3), fd.IntervalExit(1, 0.3, **WALLS).cdf(0.3), rtol=0, atol=1e-9)


def test_a_start_beyond_a_wall_is_refused():
    with pytest.raises(ValueError, match="of x0 reaches"):
        fd.Compound(fd.IntervalExit, drift=steady, x0=stats.uniform(-0.5, 1.6), **WALLS)


def test_the_cdf_under_a_normal_delay_needs_no_far_left_tail(no_quadrature):
    random = {"x0": stats.uniform(-0.5, 1), "loc": stats.norm(0.3, 0.05), **WALLS}
    dist, exact = (fd.Compound(fd.IntervalExit, drift=drift, **random) for drift in (steady, 1.0))
    t = np.linspace(-0.1, 0.6, 701)
    integral = integrate.cumulative_simpson(exact.pdf(t), x=t, initial=0)
    assert_allclose(dist.cdf(t[400::100]), integral[400::100], rtol=1e-6)


@pytest.mark.parametrize("shape", [1, 2])
def test_the_rare_side_of_a_leaky_model_from_starts_that_reach_the_walls(shape, no_quadrature):
    """Late errors are a millionth of the flux, and the first arrivals need the narrowest strips."""

    def drift(x, t):
        return 5 + 2.5 * np.exp(1 - 10 * t) * (1 - 10 * t) - 2 * x

    start, t = stats.beta(shape, shape, -1, 2), np.array([0.7, 0.9])
    dist = fd.Compound(fd.IntervalExit, drift=drift, x0=start, **WALLS).at_lower
    x, weights = np.polynomial.legendre.leggauss(22)
    each = fd.IntervalExit(drift, x[:, None], **WALLS).at_lower.pdf(t)
    assert_allclose(dist.pdf(t), weights * start.pdf(x) @ each, rtol=1e-6)
    assert (np.diff(dist.logcdf(10.0 ** np.arange(-14, -6))) > 0).all()
