"""Walks on spheres. Each statistical check has a false-alarm rate below 1e-6."""

from functools import partial
from typing import ClassVar

import numpy as np
import pytest
import reference
from battery import LawBattery
from numpy.testing import assert_allclose
from sample_checks import (
    POWERFUL_SIZE,
    assert_cdf_at,
    assert_draws_follow,
    assert_draws_match,
    assert_samples_follow,
)
from scipy import stats

import fptdist as fd
from fptdist.methods import MovingSpheres

DISC = fd.Ball([0, 0], 1)
ANNULUS = fd.Domain(lambda x: 0.5 - np.abs(np.sqrt(x[:, 0] ** 2 + x[:, 1] ** 2) - 1.5), 2)


class TestBattery(LawBattery):
    most_samples = POWERFUL_SIZE // 2
    cases: ClassVar = {
        "bessel": lambda length, time: fd.BesselFPT(2.5, 0.3 * time**0.5, time**0.5),
        "cir": lambda length, time: fd.CIRFPT(
            rate=1 / time, equilibrium=length, sigma=3 * (length / time) ** 0.5, x0=0, level=length
        ),
        "box": lambda length, time: fd.BrownianExit(
            fd.Box([0, 0], [length, 2 * length]), [length / 4, length], sigma=length / time**0.5
        ),
    }


@reference.named("bessel", "named/cir", "domain")
def test_reference_values(case):
    dist = reference.build(case)
    reference.assert_law_matches(dist, case)
    # A hundred dimensions take 1,700 steps, and their time varies so little that few samples tell.
    size = 20_000 if case["name"] == "bessel/100" else 200_000
    assert_draws_match(dist, case, 0, size)


@pytest.mark.parametrize("rate", [1, -1])
def test_cir_by_spheres(rate):
    dist = fd.CIRFPT(rate=rate, equilibrium=0.4 * rate, sigma=1, x0=0.2, level=1, method="spheres")
    assert_draws_follow(dist, 1)


def test_a_square_root_level_is_a_cir_law_on_another_clock():
    dist, t = fd.BesselFPT(3, 0.5, lambda t: np.sqrt(1 - 2 * t)), np.array([0.02, 0.1, 0.3, 0.49])
    twin = fd.CIRFPT(rate=-2, equilibrium=-1.5, sigma=2, x0=0.25, level=1)
    assert_allclose(dist.cdf(t), twin.cdf(-np.log1p(-2 * t) / 2), atol=1e-8)
    assert_draws_follow(dist, 2, 500_000)


@pytest.mark.parametrize(("dim", "counts"), [(6, [40, 139, 205]), (2, [19, 54, 77])])
def test_steps_grow_with_the_log_of_eps(dim, counts):
    for eps, count in zip((1e-2, 1e-5, 1e-7), counts, strict=True):
        dist = fd.BesselFPT(dim, 0, 2, method=MovingSpheres(eps / 2, 0.9))
        dist.rvs(20_000, random_state=3)
        assert_allclose(dist.diagnostics.mean_iterations, count, rtol=0.05)


def test_positions_follow_the_poisson_kernel():
    x, y = fd.BrownianExit(DISC, [0.5, 0]).simulate(300_000, random_state=4).positions.T
    angles = np.linspace(-3, 3, 13)
    assert_allclose(np.hypot(x, y), 1, rtol=1e-14)
    assert_cdf_at(np.arctan2(y, x), angles, 0.5 + np.arctan(3 * np.tan(angles / 2)) / np.pi)


SOLIDS = {
    "rectangle": (fd.Box([0, -1], [1, 2]), [0.3, 1.6]),
    "box": (fd.Box([0, 0, 0, 0, 0], [1, 2, 1.5, 1, 3]), [0.5, 0.2, 1, 0.9, 1.1]),
    "disc": (fd.Ball([1, -2], 1.2), [1.3, -1.5]),
    "ball": (fd.Ball([0, 0, 0, 1], 1.5), [0.5, -0.5, 0, 1.4]),
    "from the centre": (fd.Ball([0, 0, 0], 1), [0, 0, 0]),
}


@pytest.mark.parametrize(("domain", "x0"), SOLIDS.values(), ids=SOLIDS)
def test_times_and_positions_have_the_right_joint_law(domain, x0):
    """exp(λ·(X − x0) − |λ|²σ²t/2) is a martingale for every λ, and so is each (X − x0)² − σ²t."""
    dist, size = fd.BrownianExit(domain, x0, sigma=0.7), 200_000 if domain.dim > 3 else 400_000
    result = dist.simulate(size, random_state=9)
    assert_allclose(domain.distances(result.positions), 0, atol=1e-15)
    assert_samples_follow(result.times, dist)
    moves, clock = result.positions - x0, 0.7**2 * result.times
    tilts = np.vstack([np.eye(domain.dim), -np.eye(domain.dim), np.resize([1, -0.5], domain.dim)])
    errors = [np.exp(moves @ tilt - tilt @ tilt * clock / 2) - 1 for tilt in 2 * tilts]
    for error in (*errors, *(move**2 - clock for move in moves.T)):
        assert abs(error.mean()) < 5.5 * error.std() / size**0.5


@pytest.mark.parametrize("name", ["box", "ball"])
def test_positions_leave_the_times_alone_and_do_not_depend_on_workers(name):
    dist = fd.BrownianExit(*SOLIDS[name])
    alone, shared = dist.simulate(1001, 10), dist.simulate(1001, 10, workers=2)
    assert np.array_equal(dist.rvs(1001, 10), alone.times)
    assert np.array_equal(shared.positions, alone.positions)
    assert dist.diagnostics.exact == (name == "box")


def test_a_box_with_many_like_axes_is_a_product_of_intervals():
    # Axes that mirror each other are alike too.
    dist = fd.BrownianExit(fd.Box(-1, np.ones(100)), np.repeat([0.2, -0.2, 0], [30, 30, 40]))
    t, (off, centred) = np.array([0.01, 0.1, 1]), (fd.IntervalExit(0, x, -1, 1) for x in (0.2, 0))
    logsf = 60 * off.logsf(t) + 40 * centred.logsf(t)
    hazard = 60 * off.hazard(t) + 40 * centred.hazard(t)
    np.testing.assert_allclose(dist.cdf(t), -np.expm1(logsf), rtol=1e-11)
    np.testing.assert_allclose(dist.logpdf(t), logsf + np.log(hazard), rtol=1e-11)


def test_the_exact_exit_from_a_box_agrees_with_the_walk():
    exact, walked = (
        fd.BrownianExit(*SOLIDS["rectangle"], method=method).simulate(100_000, seed)
        for seed, method in enumerate(["direct", "spheres"])
    )
    for statistic in (lambda r: r.positions[:, 1], lambda r: r.positions[:, 1] - 5 * r.times):
        assert stats.ks_2samp(statistic(exact), statistic(walked)).pvalue > 5e-7


@pytest.mark.parametrize("shape", ["box", "ball"])
def test_the_work_is_linear_in_the_dimension(shape):
    def steps(dim):
        domain = fd.Box(-1, np.ones(dim)) if shape == "box" else fd.Ball(np.zeros(dim), 1)
        return fd.BrownianExit(domain, np.full(dim, 0.01)).simulate(300, 11).iterations.mean()

    assert steps(100) < 12 * steps(10)


def test_a_start_very_near_a_sphere_keeps_its_angle():
    """So close, the exit is that from a half-plane: Cauchy, with the gap as its scale."""
    gap = 2.0**-33
    y = fd.BrownianExit(DISC, [1 - gap, 0]).simulate(100_000, 12).positions[:, 1]
    assert_cdf_at(y / gap, [-5, -1, 0.3, 2], stats.cauchy.cdf([-5, -1, 0.3, 2]))


@pytest.mark.parametrize("dim", [1, 1.4, 2, 3, 3.3, 7])
def test_each_route_to_a_gamma_variate(dim):
    dist = fd.BesselFPT(dim, 0.2, 1, method=MovingSpheres(eps=1e-4))
    assert_samples_follow(dist.rvs(200_000, random_state=13), dist)


@pytest.mark.parametrize(
    ("domain", "x0", "mean"),
    [
        # In an equilateral triangle: twice the product of the side distances, over their sum.
        (fd.Polytope([[0, -1], [3**0.5, 1], [-(3**0.5), 1]], [1, 2, 2]), [0, 0], 2 / 3),
        (ANNULUS, [1.5, 0], (1 - 1.5**2 + 3 * np.log2(1.5)) / 2),
    ],
    ids=["triangle", "annulus"],
)
def test_mean_exit_times(domain, x0, mean):
    dist = fd.BrownianExit(domain, x0)
    times = dist.rvs(200_000, random_state=5)
    assert abs(times.mean() - mean) < 5 * times.std() / times.size**0.5
    with pytest.raises(NotImplementedError, match="rvs"):
        dist.cdf(1)


@pytest.mark.parametrize("dim", [3, 10])
def test_heat_in_a_hypercube(dim):
    def mode(x):
        return np.sin(np.pi * x).prod(axis=1)

    cube, x = fd.Box(np.zeros(dim), np.ones(dim)), np.full(dim, 0.5)
    u = fd.solve_heat(cube, 0.01, x, initial=mode, boundary=0, size=50_000, random_state=6)
    assert abs(u.value - np.exp(-dim * np.pi**2 * 0.01)) < 5 * u.stderr < 0.05


@pytest.mark.parametrize("domain", [fd.Ball([0, 0], 2), ANNULUS], ids=["ball", "annulus"])
def test_intervals_cover_with_moving_boundary_data(domain):
    def exact(t, x):
        return (x**2).sum(axis=1) + 4 * t

    points = np.tile([1.4, 0.3], (400, 1))
    u = fd.solve_heat(
        domain, 0.1, points, initial=lambda x: exact(0, x), boundary=exact, size=300, random_state=7
    )
    low, high = u.confidence_interval()
    assert 0.89 < np.mean((low < exact(0.1, points)) & (exact(0.1, points) < high)) < 0.998


def test_laplace():
    points = np.array([[0.3, 0.4], [0, 1]])
    u = fd.solve_laplace(
        DISC, points, boundary=lambda x: x.prod(axis=1), size=100_000, random_state=8
    )
    assert np.all(np.abs(u.value - points.prod(axis=1)) <= 5 * u.stderr) and u.stderr.max() < 0.02


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fd.BesselFPT(0, 0, 1), "dim must be positive"),
        (lambda: fd.BesselFPT(2, 0, np.exp), "decreasing"),
        (lambda: fd.BesselFPT(2, 2, 1, method="spheres"), "level above x0"),
        (lambda: fd.BrownianExit(DISC, [2, 0]), "inside"),
        (lambda: fd.BrownianExit(DISC, [0, 0, 0]), "2 coordinates"),
        (lambda: fd.BrownianExit(DISC, [0, 0], method="direct"), "does not apply"),
        (
            lambda: fd.BrownianExit(fd.Domain(lambda x: 3 - 3 * x[:, 0] ** 2, 1), [0]).rvs(9, 0),
            "left",
        ),
        (lambda: fd.Polytope([[1, 0], [0, 1]], [1, 1]), "unbounded"),
        (lambda: fd.Polytope([[1], [-1]], [0, -1]), "empty"),
        (lambda: MovingSpheres(safety=1), "safety"),
        (lambda: fd.BrownianExit(fd.Domain(lambda x: x, 2), [1, 1]), "shape"),
        (lambda: fd.BrownianExit(fd.Domain(lambda x: x[:, 0] * np.nan, 1), [1]), "finite"),
        (lambda: fd.BrownianExit(fd.Domain(lambda x: np.ones(len(x)), 1), [0]).rvs(), "not end"),
    ],
)
def test_bad_input(call, message, monkeypatch):
    monkeypatch.setattr("fptdist._spheres.walk_on_spheres._MAX_IDLE_WORK", 5e5)
    with pytest.raises(ValueError, match=message):
        call()


def test_a_small_dimension_in_small_units():
    dist = fd.BesselFPT(0.1, 1e-7, 2e-7)
    assert_allclose(dist.expect(), 3e-14 / 0.1, rtol=1e-9)


def test_a_start_just_under_a_falling_level():
    """R² − 3t is a martingale."""
    dist = fd.BesselFPT(3, 0.999, lambda t: 1 - t)
    assert_allclose(dist.expect(lambda t: (1 - t) ** 2 - 3 * t), 0.999**2, rtol=1e-9)


def test_a_distance_may_be_a_loose_lower_bound():
    disc = fd.Domain(lambda x: 0.2 * (1 - np.linalg.norm(x, axis=1)), 2)
    times = fd.BrownianExit(disc, [0, 0]).rvs(500, random_state=0)
    assert abs(times.mean() - 0.5) < 5 * np.sqrt(1 / 8 / 500)


@pytest.mark.parametrize(
    "domain", [fd.Polytope([[1], [-1]], [1, 1]), fd.Domain(lambda x: 1 - np.abs(x[:, 0]), 1)]
)
def test_inversion_without_a_cdf_is_refused_at_construction(domain):
    with pytest.raises(fd.MethodError, match="needs the cdf"):
        fd.BrownianExit(domain, [0], method="inversion")
    dist = fd.BrownianExit(domain, [0])
    for combine in (partial(fd.Race, [dist, dist]), partial(fd.ConditionedFPT, dist, 1)):
        with pytest.raises(fd.MethodError, match="needs the cdf"):
            combine(method="inversion")
        assert (combine().rvs(3, random_state=0) > 0).all()


def test_boundary_data_that_forget_their_axis():
    with pytest.raises(ValueError, match="one number for each point"):
        fd.solve_laplace(fd.Ball([0, 0], 1), [0, 0], boundary=lambda x: np.sum(x**2), size=9)


@pytest.mark.parametrize("dim", [0.05, 300])
def test_the_mean_under_a_square_root_level(dim):
    """R² − dim·t is a martingale."""
    dist = fd.BesselFPT(dim, 0, lambda t: np.sqrt(np.maximum(1 - t, 0)))
    assert_allclose(dist.mean(), 1 / (1 + dim), rtol=1e-7)
