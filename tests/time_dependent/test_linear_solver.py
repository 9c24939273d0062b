"""The linear solver: that it serves ordinary models alone, and keeps the promises as it does.

Most models here are steady ones on another clock, whose law a Laplace transform gives.
"""

import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fptdist as fd
from fptdist._core.tolerance import DEFAULT_TOLERANCE
from fptdist._time_dependent.density.log_density.solver import LogDensitySolver

# The pace of a clock, and its reading.
CLOCKS = {
    "ramp": (lambda t: 1 + t, lambda t: t + t * t / 2),
    "wave": (lambda t: 1 + np.sin(5 * t) / 2, lambda t: t + (1 - np.cos(5 * t)) / 10),
    "jump": (lambda t: np.where(t < 0.3, 1, 2.5), lambda t: t + 1.5 * np.maximum(t - 0.3, 0)),
    "kink": (lambda t: 1 + np.maximum(t - 0.3, 0), lambda t: t + np.maximum(t - 0.3, 0) ** 2 / 2),
}


def solvers_of(dist):
    return dist._passage.solver.statistics().solver


def on_clock(name, kind, drift, *numbers, **options):
    """A steady model, the same on a clock, and a function of t that maps one to the other."""
    pace, reading = CLOCKS[name]
    clocked = kind(
        lambda x, t: pace(t) * drift(x), *numbers, sigma=lambda x, t: np.sqrt(pace(t)), **options
    )
    return kind(drift, *numbers, **options), clocked, pace, reading


def collapsing(drift=1.2):
    return fd.IntervalExit(lambda x: drift - 4 * x, 0, lambda t: -np.exp(-t), lambda t: np.exp(-t))


@reference.named("start/near-wall", "tolerance")
def test_reference_values(case):
    reference.assert_value_matches(case)


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("tol", [None, 1e-4])
@pytest.mark.parametrize("side", ["at_upper", "at_lower"])
def test_two_walls_from_the_far_left_tail_to_the_far_right_one(clock, tol, side):
    steady, whole, pace, reading = on_clock(clock, fd.IntervalExit, lambda x: 3 - x, 0.1, -1, 1)
    whole = whole.with_tolerance(tol) if tol else whole
    t = np.append(np.geomspace(0.005, 8, 60), 0.3 + np.array([0, 1e-3, 1e-2]))
    for name in ("logpdf", "logcdf", "logsf"):
        expected = getattr(getattr(steady, side), name)(reading(t))
        expected += np.log(pace(t - 1e-12)) if name == "logpdf" else 0
        found = getattr(getattr(whole, side), name)(t)
        promised = expected > np.log(tol**2 if tol else 1e-30)
        assert_allclose(found[promised], expected[promised], rtol=0, atol=tol or 1e-6)
        assert_allclose(found, expected, rtol=0.01, atol=1e-4)
    # In a trough of the wave, the rare side's density is too small for the linear solver.
    assert solvers_of(whole) == "linear" or (side, tol, clock) == ("at_lower", None, "wave")


@pytest.mark.parametrize("barrier", [None, -0.3, 0.0])
def test_one_level_and_its_moments(barrier):
    steady, dist, pace, reading = on_clock(
        "wave", fd.DiffusionFPT, lambda x: 0.8 - x - x**3, 0, 0.7, barrier=barrier
    )
    t = np.geomspace(0.01, 12, 40)
    assert_allclose(dist.cdf(t), steady.cdf(reading(t)), rtol=0, atol=1e-9)
    assert_allclose(dist.pdf(t), steady.pdf(reading(t)) * pace(t), rtol=1e-6)
    assert solvers_of(dist) == "linear"
    assert_allclose(dist.expect(reading), steady.mean(), rtol=1e-8)


def test_moments_and_samples_of_collapsing_walls_need_no_other_solver():
    dist = collapsing()
    plain = LogDensitySolver(dist._passage.equation, DEFAULT_TOLERANCE, 0.0)
    times, logs, _ = plain.rule((0, 1), next(c.t for c in plain.checkpoints() if c.t > 2.5))
    for order in (1, 4):
        assert_allclose(dist.moment(order), np.exp(logs) @ times**order, rtol=1e-8)
    assert_allclose(dist.laplace(3), np.exp(logs - 3 * times).sum(), rtol=1e-8)
    assert dist.at_lower.rvs(10, random_state=0).shape == (10,) and solvers_of(dist) == "linear"


@settings(max_examples=5)
@given(st.floats(-4, 4), st.floats(0, 5), st.floats(-0.7, 0.7), st.floats(1, 4), st.floats(0, 0.4))
def test_against_the_log_density_solver(drift, leak, x0, shape, bend):
    dist = fd.IntervalExit(
        lambda x, t: drift * np.cos(2 * t) - leak * x,
        x0,
        lambda t: -np.exp(-((t / 2) ** shape)),
        lambda t: 1 + np.sin(3 * t) / 4,
        sigma=lambda x: 1 + bend * np.sin(2 * x),
    )
    plain, t = (
        LogDensitySolver(dist._passage.equation, DEFAULT_TOLERANCE, 0.0),
        np.geomspace(0.03, 1.5, 20),
    )
    assert_allclose(dist.at_lower.logpdf(t), plain.log_density((0,), t), rtol=0, atol=2e-6)
    assert_allclose(dist.at_upper.cdf(t), np.exp(plain.log_before((1,), t)), rtol=0, atol=2e-9)


@pytest.mark.parametrize("shape", [0.11, 0.05])
def test_walls_that_fall_from_far_away_onto_a_strong_leak(shape):
    def wall(t):
        return 0.3 * np.exp(0.35 * (1 - (t / 0.4) ** shape) / shape)

    def later(t):
        """No path can tell it from the wall, and its start is one that any solver follows."""
        return wall(np.hypot(t, 1e-3 * np.exp(-(t / 1e-3))))

    dist, peer = (
        fd.IntervalExit(lambda x: 2 - 40 * x, 0, lambda t, f=f: -f(t), f) for f in (wall, later)
    )
    t = np.array([0.1, 0.4, 1])
    plain = LogDensitySolver(peer._passage.equation, DEFAULT_TOLERANCE, 0.0)
    assert_allclose(dist.at_upper.logpdf(t), plain.log_density((1,), t), rtol=0, atol=2e-6)
    assert solvers_of(dist) == "linear"


@pytest.mark.parametrize("dip", [0, 0.6])
def test_a_wall_that_sets_off_at_an_infinite_speed(dip):
    """It is made straight at first, but only while no path can reach it, however briefly."""

    def level(t):
        return np.exp(-np.sqrt(t)) - dip * np.exp(-(((t - 2e-3) / 3e-4) ** 2))

    dist, t = fd.DiffusionFPT(lambda x: 2 - x, 0, level), np.geomspace(0.004, 1, 20)
    plain = LogDensitySolver(dist._passage.equation, DEFAULT_TOLERANCE, 0.0)
    expected = plain.log_before((1,), t)
    promised = expected > np.log(1e-30)
    assert_allclose(dist.logcdf(t)[promised], expected[promised], rtol=0, atol=2e-6)
    assert_allclose(dist.logcdf(t), expected, rtol=0.02, atol=2e-6)
    assert dip or dist._passage.solver._linear.backbone.strip.chunks[0].times[1] > 1e-3


def test_lapses_spare_the_solver_its_tails():
    def model(drift):
        return fd.Mixture([collapsing(drift), stats.uniform(0, 9)], [0.98, 0.02])

    t, decision = np.geomspace(1e-3, 8, 50), collapsing(9).at_lower
    mixed = model(9)
    assert_allclose(mixed.at_lower.pdf(t), 0.98 * decision.pdf(t) + 0.01 / 9, rtol=1e-6)
    own, alone = mixed._passage._components[0].passage, decision._passage._whole
    assert own.solver.statistics().solver == "linear" != alone.solver.statistics().solver
    lik = fd.Likelihood(model, t, upper=np.arange(50) % 2 == 0)
    slope = (lik(drift=9.001) - lik(drift=8.999)) / 0.002
    assert_allclose(lik.value_and_grad(drift=9)[1]["drift"], slope, rtol=1e-5)


@pytest.mark.parametrize("room", [2.0**-20, 2.0**-43])
def test_a_start_beside_a_wall(room):
    """2^−43 is 1e-13."""
    _, dist, pace, reading = on_clock("ramp", fd.IntervalExit, lambda x: 1.0 + 0 * x, room, 0, 2)
    exact, t = fd.IntervalExit(1.0, room, 0, 2), np.array([room**2, 1e3 * room**2, 1e-4, 0.1, 1])
    assert_allclose(dist.at_lower.pdf(t), exact.at_lower.pdf(reading(t)) * pace(t), rtol=1e-6)
    assert_allclose(dist.sf(t), exact.sf(reading(t)), rtol=1e-6)
    assert_allclose(dist.at_upper.pdf(1), exact.at_upper.pdf(reading(1)) * pace(1), rtol=1e-6)


def test_what_the_linear_solver_cannot_resolve_is_handed_over():
    pace, reading = CLOCKS["ramp"]
    dist = fd.DiffusionFPT(lambda x, t: pace(t), 0, 1, sigma=lambda x, t: 0.003 * np.sqrt(pace(t)))
    t = np.array([0.72, 0.732, 0.74])
    assert_allclose(
        dist.cdf(t), fd.WienerFPT(drift=1, sigma=0.003, level=1).cdf(reading(t)), rtol=1e-6
    )
    assert "log density" in solvers_of(dist)


def test_a_narrow_obstacle_between_the_nodes_is_seen():
    def drift(x):
        return 1 - 40 * (np.abs(x - 0.41) < 0.004)

    typed = fd.IntervalExit(lambda x, t: drift(x) + 0 * t, 0, -1, 1)
    assert_allclose(typed.cdf(1), fd.IntervalExit(drift, 0, -1, 1).cdf(1), rtol=0, atol=1e-8)


def test_close_ups_do_not_depend_on_what_was_asked_before():
    t = np.array([0.004, 0.011, 0.3001, 0.31, 2.0])
    used = on_clock("jump", fd.IntervalExit, lambda x: 3 - x, 0, -1, 1)[1]
    used.mean(), used.at_lower.logpdf(np.geomspace(0.002, 9, 50))
    for time, value in zip(t, used.at_lower.logpdf(t), strict=True):
        fresh = on_clock("jump", fd.IntervalExit, lambda x: 3 - x, 0, -1, 1)[1]
        assert_array_equal(fresh.at_lower.logpdf(time), value)


def test_a_loose_log_density_is_finite_and_smooth_in_both_tails():
    t = [1e-6, 1e-3, 0.02, 5, 8]
    logs = np.array(
        [collapsing(v).with_tolerance(1e-4).at_upper.logpdf(t) for v in (1, 1.01, 1.02)]
    )
    assert np.isfinite(logs).all() and (np.diff(logs[:, :3], axis=0) > 0).all()
    assert (np.abs(np.diff(logs, 2, axis=0)) < 1e-3 + 1e-4 * np.abs(logs[1])).all()


def test_survivors_leave_only_their_tails_to_the_other_solver():
    """By the method of images, for a Wiener process on a clock."""
    pace, reading = CLOCKS["ramp"]
    dist = fd.DiffusionFPT(0, 0, 1, sigma=lambda x, t: np.sqrt(pace(t)))
    survivors, free = dist.survivors(1), stats.norm(0, np.sqrt(reading(1)))

    def cdf(x):
        return (free.cdf(x) - free.cdf(x - 2)) / dist.sf(1)

    assert_allclose(survivors.cdf([-1, 0.5]), cdf(np.array([-1, 0.5])), rtol=1e-8)
    assert_allclose(survivors.mean(), -dist.cdf(1) / dist.sf(1), rtol=1e-8)
    assert survivors._parts[0]._solver.statistics().solver == "linear"
    assert_allclose(survivors.cdf(-12), cdf(-12), rtol=1e-6)


def test_a_function_that_mistakes_a_grid_for_a_list_is_called_on_flat_arrays():
    def drift(x, t):
        return np.sin(t) - x * (np.ndim(x) < 2)

    plain = fd.DiffusionFPT(lambda x, t: np.sin(t) - x, 0, 1)
    assert_allclose(fd.DiffusionFPT(drift, 0, 1).cdf(3), plain.cdf(3), rtol=1e-12)


@pytest.mark.parametrize("t", [1e-15, 1e-10])
def test_starts_that_vanish_at_a_wall_are_solved_for_at_the_first_instants(t):
    dist = fd.Compound(
        fd.IntervalExit, drift=lambda x, t: t, x0=stats.beta(4, 4, -0.5, 1), lower=-0.5, upper=0.5
    ).with_tolerance(1e-4)
    # A density of starts 140·d³ has sent 140·E[(√t·Z)⁴]/4 = 105·t² to each wall, by reflection.
    assert dist.logpdf(t) == pytest.approx(np.log(2 * 210 * t), abs=1e-3)
