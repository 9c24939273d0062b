"""Draws that lie far out or past the level, and entries of `args` that are drawn."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_checks import assert_cdf_at
from scipy import integrate, stats

import fptdist as fd
from fptdist._distributions.access import log_between

TIMES = np.array([0.05, 0.7, 4])


def wald_cdf(t, drift, distance):
    """From the textbook formula, with no code of the package."""
    direct = stats.norm.cdf((drift * t - distance) / np.sqrt(t))
    mirrored = stats.norm.logcdf(-(drift * t + distance) / np.sqrt(t))
    return direct + np.exp(np.minimum(2 * drift * distance + mirrored, 0))


def mean_over(variable, function, top=1.0):
    """Over the probabilities up to `top`, for each of TIMES."""
    return integrate.tanhsinh(
        lambda u, t: function(t, variable.ppf(u)), 0, top, args=(TIMES,)
    ).integral


@pytest.mark.parametrize(
    "drift",
    [stats.t(5, 1), stats.halfcauchy(), stats.cauchy(1), stats.invgauss(0.2)],
    ids=lambda drift: drift.dist.name,
)
def test_a_drift_with_a_heavy_tail(drift):
    dist = fd.Compound(fd.WienerFPT, drift=drift, level=1)
    ends = np.clip([-np.inf, 0, 1, 20, np.inf], *drift.support())[:, None]
    parts = integrate.tanhsinh(
        lambda v, t: wald_cdf(t, v, 1) * drift.pdf(v), ends[:-1], ends[1:], args=(TIMES,)
    )
    assert_allclose(dist.cdf(TIMES), parts.integral.sum(axis=0), rtol=1e-8)
    assert_allclose(dist.cdf(TIMES) + dist.sf(TIMES), 1)
    assert (dist.hit_probability == 1) == (drift.support()[0] == 0)


def test_a_level_with_a_heavy_tail():
    """By Wald's identity, the mean is that of the level over the drift."""
    level = stats.pareto(1.5)
    assert_allclose(fd.Compound(fd.WienerFPT, drift=1, level=level).stats(), [3, np.inf], 1e-9)
    assert fd.Compound(fd.WienerFPT, drift=1, level=stats.pareto(0.9)).mean() == np.inf
    both = fd.Compound(fd.WienerFPT, drift=stats.norm(1, 0.3), level=level)
    given = [fd.Compound(fd.WienerFPT, drift=stats.norm(1, 0.3), level=a) for a in (1, 1e4)]
    assert fd.Compound(fd.WienerFPT, drift=stats.halfcauchy(), level=level).hit_probability == 1
    assert given[1].cdf(4) < both.cdf(4) < given[0].cdf(4)


def remaining_life(model=fd.WienerFPT, mean=0.8, **others):
    return fd.Compound(model, drift=2, x0=stats.norm(mean, 0.2), level=1, direction="up", **others)


@pytest.mark.parametrize("mean", [0.8, 1.1])
def test_starts_past_the_level_arrive_at_once(mean):
    dist, x0 = remaining_life(mean=mean), stats.norm(mean, 0.2)
    atom = x0.sf(1)
    expected = atom + mean_over(x0, lambda t, x: wald_cdf(t, 2, 1 - x), 1 - atom)
    assert_allclose(dist.cdf([-1e-9, 0, *TIMES]), [0, atom, *expected], rtol=1e-8)
    assert_allclose(dist.sf(0), 1 - atom, rtol=1e-8)
    assert_array_equal(dist.ppf([0.99 * atom]), 0)
    assert_allclose(dist.ppf(expected[:2]), TIMES[:2], rtol=1e-6)
    assert_allclose(dist.mean(), x0.expect(lambda x: (1 - x) / 2, ub=1), rtol=1e-8)
    assert_cdf_at(dist.rvs(200_000, 1), np.array([0, *TIMES[:2]]), [atom, *expected[:2]])


def test_an_atom_in_expect_and_under_a_delay():
    values, chances = [0.0, 0.5, 1.5], [0.2, 0.5, 0.3]
    given = {"drift": 2, "level": 1, "direction": "up"}
    x0 = stats.rv_discrete(values=(values, chances))
    dist = fd.Compound(fd.WienerFPT, x0=x0, **given)
    parts = [fd.WienerFPT(x0=x, **given) for x in values]
    expected = np.dot(chances, [part.cdf([0, *TIMES[:2]]) for part in parts])
    assert_allclose(dist.expect(lambda t: np.exp(-t)), dist.laplace(1), rtol=1e-8)
    delayed = fd.Compound(fd.WienerFPT, x0=x0, loc=stats.uniform(0, 1), **given)
    assert_allclose(delayed.pdf(TIMES[:2]), expected[1:], rtol=1e-9)


def test_an_atom_under_a_normal_delay_counts_once():
    delay, t = stats.norm(0.5, 0.1), np.linspace(0.2, 0.8, 201)
    dist = remaining_life(loc=delay)
    assert_allclose(integrate.simpson(dist.pdf(t), x=t), np.diff(dist.cdf(t[[0, -1]])), rtol=1e-7)


def test_an_interval_that_starts_at_an_atom_leaves_it_out():
    later = log_between(remaining_life(loc=0.5), np.array([0.5]), np.array([np.inf]))
    assert_allclose(later, stats.norm.logcdf(1), rtol=1e-9)


def test_an_atom_in_a_mixture_and_under_a_deadline():
    x0, times = stats.randint(0, 4), np.array([0, 0.05, 0.7])
    life = fd.Compound(fd.WienerFPT, drift=2, x0=x0, level=2.1, direction="up")
    mixed = fd.Mixture([life, stats.expon()], [0.6, 0.4], loc=2)
    expected = 0.6 * life.cdf(times) + 0.4 * stats.expon.cdf(times)
    assert_allclose(mixed.cdf(2 + times), expected, rtol=1e-9)
    assert_allclose(mixed.ppf([0.99 * expected[0], *expected[1:]]), 2 + times, rtol=1e-8)
    assert_allclose(mixed.expect(), 2.4 + 0.6 * life.mean(), rtol=1e-9)
    early, expected = fd.ConditionedFPT(life, 0.7), life.cdf(times) / life.cdf(0.7)
    assert_allclose(early.cdf(times), expected, rtol=1e-9)
    first, second = (life.expect(lambda t, k=k: t**k, ub=0.7, conditional=True) for k in (1, 2))
    assert_allclose(early.stats(), [first, second - first**2], rtol=1e-8)
    for method in ("auto", "inversion"):
        draws = fd.ConditionedFPT(life, 0.7, method=method).rvs(200_000, 1)
        assert_cdf_at(draws, times[:2], expected[:2])


def test_atoms_in_a_race():
    """A racer beats an exponential time with the probability that its Laplace transform gives."""
    life = remaining_life()
    race, won = fd.Race([stats.expon(), life]), life.laplace(1)
    assert_allclose([race.won_by(i).hit_probability for i in (0, 1)], [1 - won, won], rtol=1e-8)
    assert_allclose([race.cdf(0), race.won_by(1).cdf(0)], life.cdf(0), rtol=1e-9)
    assert_allclose(race.laplace(1), (1 + life.laplace(2)) / 2, rtol=1e-8)
    # Ties at 0 go to the first in the list, and the rest is even.
    twins, second = fd.Race([life, life]), (1 - life.cdf(0) ** 2) / 2
    assert_allclose(twins.won_by(1).hit_probability, second, rtol=1e-8)
    assert_cdf_at(twins.won_by(1).rvs(200_000, 1), TIMES[:1], twins.won_by(1).cdf(TIMES[:1]))


def test_an_atom_after_the_start_of_another_part_is_refused():
    with pytest.raises(ValueError, match="make that loc a continuous"):
        fd.Race([remaining_life(loc=0.3), stats.expon()]).cdf(1)
    late = remaining_life(loc=stats.uniform(0.3, 0.1))
    assert_allclose(fd.Race([late, stats.expon()]).sf(1), late.sf(1) / np.e, rtol=1e-9)


def test_an_entry_at_an_atom_has_a_gradient():
    def model(drift):
        given = {"level": 1, "direction": "up", "loc": 0.25}
        return fd.Compound(fd.WienerFPT, drift=drift, x0=stats.norm(0.7, 0.2), **given)

    likelihood = fd.Likelihood(model, [0.25, 0.5], censored=[True, False], entry=[0, 0.25])
    slope = (model(1.0001).logpdf(0.5) - model(0.9999).logpdf(0.5)) / 2e-4
    assert_allclose(likelihood.value_and_grad(drift=1)[1]["drift"], slope, rtol=1e-6)


def test_an_atom_of_a_solved_model_is_sampled_exactly():
    given = {"rate": 1, "equilibrium": 0.5, "level": 1, "direction": "up"}
    dist = fd.Compound(fd.OrnsteinUhlenbeckFPT, x0=stats.norm(0.8, 0.2), **given)
    assert_allclose([dist.cdf(0), dist.laplace(np.inf)], stats.norm.sf(1), rtol=1e-9)
    assert_cdf_at(dist.rvs(200_000, 1), np.array([0, 0.7]), dist.cdf([0, 0.7]))
    assert dist.diagnostics.exact


def test_draws_on_both_sides_of_the_level_warn():
    def barrier(level):
        return fd.Race([fd.DiffusionFPT(lambda x: -x, 0, level), stats.expon()])

    with pytest.warns(UserWarning, match="direction"):
        fd.Compound(fd.WienerFPT, drift=2, x0=stats.norm(0.8, 0.2), level=1)
    with pytest.warns(UserWarning, match="direction"):
        fd.Compound(barrier, level=stats.uniform(-1, 1.1))
    # Neither crosses by itself, at 7 deviations, but together they do, at 4.9.
    with pytest.warns(UserWarning, match="direction"):
        fd.Compound(fd.WienerFPT, drift=2, x0=stats.norm(0, 1), level=stats.norm(7, 1))
    fd.Compound(fd.WienerFPT, drift=2, x0=stats.norm(0, 1), level=7)
    fd.Compound(fd.WienerFPT, drift=stats.norm(), level=[-1, 1])


def test_entries_of_args_are_drawn():
    table, walls = np.array([0.5, 2.0]), {"x0": 0, "lower": -1, "upper": 1}
    args = {"kind": stats.bernoulli(0.25), "gain": stats.uniform(1, 1), "sign": [1.0, -1.0]}
    dist = fd.Compound(fd.IntervalExit, drift=_drift, args=args, **walls)
    parts = [
        fd.Compound(fd.IntervalExit, drift=stats.uniform([v, -2 * v], v), **walls) for v in table
    ]
    expected = fd.Mixture(parts, [0.75, 0.25]).at_upper.pdf(0.7)
    assert_allclose(pickle.loads(pickle.dumps(dist)).at_upper.pdf(0.7), expected, rtol=1e-9)
    assert "args={'kind': stats.bernoulli(0.25), 'gain': stats.uniform(1, 1)," in repr(dist)


def _drift(kind, gain, sign):
    return np.array([0.5, 2.0])[kind] * gain * sign
