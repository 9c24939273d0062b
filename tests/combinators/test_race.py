"""Races, against closed forms and SciPy's quadrature."""

import copy
import pickle
from typing import ClassVar

import numpy as np
import pytest
import reference
from battery import LawBattery
from numpy.testing import assert_allclose, assert_array_equal
from sample_checks import assert_cdf_at, assert_frequencies, assert_samples_follow
from scipy import integrate, stats

import fptdist as fd
from fptdist._combinators.variable import Variable


def walds(length=1.0, time=1.0, drifts=(2.5, 1.5, 0.7), locs=(0.1, 0.2, 0.0)):
    return [
        fd.WienerFPT(drift=v * length / time, level=length, sigma=length / time**0.5, loc=t0 * time)
        for v, t0 in zip(drifts, locs, strict=True)
    ]


def defective(length=1.0, time=1.0):
    return fd.Race(walds(length, time, (-0.5, -1.0), (0.0, 0.1)))


class TestRace(LawBattery):
    cases: ClassVar[dict] = {
        "three": lambda *units: fd.Race(walds(*units)),
        "winner": lambda *units: fd.Race(walds(*units)).won_by(1),
        "defective": defective,
        "defective winner": lambda *units: defective(*units).won_by(0),
    }


@reference.named("race/")
def test_reference(case):
    reference.assert_law_matches(reference.build(case), case)


@pytest.mark.parametrize("shape", [0.3, 1, 40])
def test_proportional_hazards_far_into_the_tails(shape):
    """Weibull times of one shape: the winner is independent of the time, itself Weibull."""
    rates = np.array([1.0, 3.0, 1e-20])
    race = fd.Race([stats.weibull_min(shape, scale=rate ** (-1 / shape)) for rate in rates])
    peer = stats.weibull_min(shape, scale=4 ** (-1 / shape))
    t = (np.array([1e-30, 1e-3, 1, 30, 600]) / 4) ** (1 / shape)
    for name in ("logpdf", "logcdf", "logsf"):
        assert_allclose(getattr(race, name)(t), getattr(peer, name)(t), rtol=1e-11)
    assert_allclose(race.stats(), peer.stats(), rtol=1e-9)
    for index, rate in enumerate(rates):
        winner = race.won_by(index)
        assert_allclose(winner.cdf(t), rate / 4 * peer.cdf(t), rtol=1e-9)
        late = fd.ConditionedFPT(winner).logsf(t[2:])
        assert_allclose(late, peer.logsf(t[2:]), rtol=1e-9)


def test_a_winner_that_is_all_but_certain():
    winner = fd.Race([stats.expon(), stats.expon(scale=1e20)]).won_by(0)
    assert_allclose(winner.sf(np.inf), 1e-20, rtol=1e-9)
    assert winner.mean() == np.inf


def test_jumps_and_ends():
    wald, timer, late = walds()[0], stats.uniform(0.3, 0.2), stats.uniform(0.6, 1)
    race = fd.Race([wald, timer, late])
    assert_allclose(race.support(), [0.1, 0.5])
    for t in (0.35, 0.5, 3):
        expected = integrate.quad(lambda s: 5 * wald.sf(s), 0.3, min(t, 0.5))[0]
        assert_allclose(race.won_by(1).cdf(t), expected, rtol=1e-10)
        assert_allclose(race.won_by(0).cdf(t), race.cdf(t) - expected, rtol=1e-10)
    assert race.won_by(2).hit_probability == race.won_by(2).cdf(1) == 0
    assert race.won_by(2).ppf(0.1) == np.inf


def test_heavy_tails_multiply():
    levy = fd.WienerFPT(drift=0, level=1)
    assert fd.Race([levy] * 2).mean() == fd.Race([levy] * 4).var() == np.inf
    expected = integrate.quad(lambda t: levy.sf(t) ** 6, 0, np.inf)[0]
    assert_allclose(fd.Race([levy] * 6).mean(), expected)
    assert_allclose(fd.Race([levy] * 2).won_by(0).hit_probability, 0.5, rtol=1e-9)


def test_winners_of_samples():
    race, t = defective(), np.array([0.3, 1, 5, 1e9])
    paths = race.simulate(10**6, 1)
    assert race.diagnostics.exact and paths.upper is None
    assert_array_equal(paths.winner == -1, np.isinf(paths.times))
    assert_frequencies(np.sum(paths.winner == -1), 10**6, (1 - np.exp(-1)) * (1 - np.exp(-2)))
    for index in range(2):
        times = np.where(paths.winner == index, paths.times, np.inf)
        assert_cdf_at(times, t, race.won_by(index).cdf(t))
        assert_array_equal(race.won_by(index).rvs(10**6, 1), times)
    assert np.ndim(race.simulate(rng=0).winner) == 0


def test_parameters_for_each_trial():
    drifts, locs = np.array([0.5, 2, -1]), np.array([[0.0], [0.4]])
    race = fd.Race(walds(drifts=(drifts, 1.0), locs=(0.2, locs)))
    winner, t = race.won_by(0), np.array([0.5, 0.3, 4])
    values = winner.cdf(t[:, None, None]), winner.ppf(0.01), race.median()
    samples = winner.rvs((50_000, 2, 3), 1)
    for i, j in np.ndindex(2, 3):
        alone = fd.Race(walds(drifts=(drifts[j], 1.0), locs=(0.2, locs[i, 0])))
        expected = alone.won_by(0).cdf(t), alone.won_by(0).ppf(0.01), alone.median()
        for many, one in zip(values, expected, strict=True):
            assert_allclose(many[..., i, j], one, rtol=1e-9)
        assert_cdf_at(samples[:, i, j], t, expected[0])


def test_a_decision_against_a_timed_guess():
    decision, timer = fd.IntervalExit(1, 0.6, 0, 1.5, loc=0.2), walds()[2]
    race, t = fd.Race([decision, timer]), np.array([0.15, 0.5, 3])
    density = decision.at_lower.pdf(t) * timer.sf(t) + timer.pdf(t) * decision.sf(t) / 2
    assert_allclose(race.at_lower.pdf(t), density)
    assert_allclose(race.at_lower.cdf(t) + race.at_upper.cdf(t), race.cdf(t), rtol=1e-10)
    paths = race.simulate(500_000, 2)
    assert_cdf_at(np.where(paths.upper, np.inf, paths.times), t, race.at_lower.cdf(t))
    assert_cdf_at(np.where(paths.winner == 1, paths.times, np.inf), t, race.won_by(1).cdf(t))


def test_a_race_with_lapses_and_a_race_of_races():
    race, t = fd.Race(walds()), np.array([0.05, 0.5, 3])
    mixture = fd.Mixture([race, stats.uniform(0, 2)], [0.7, 0.3])
    expected = 0.7 * race.won_by(2).cdf(t) + 0.1 * np.minimum(t / 2, 1)
    assert_allclose(mixture.won_by(2).cdf(t), expected)
    assert_cdf_at(mixture.won_by(2).rvs(500_000, 3), t, expected)
    nested = fd.Race([fd.Race(walds()[:2]), walds()[2]])
    assert_allclose(nested.won_by(1).cdf(t), race.won_by(2).cdf(t), rtol=1e-10)


def test_conditioning():
    given = fd.ConditionedFPT(fd.Race(walds()), 0.4)
    assert_samples_follow(given.rvs(200_000, 4), given)
    assert given.diagnostics.exact


def test_a_deadline_reaches_each_part_on_its_own_clock(monkeypatch):
    deadlines = []

    def until(passage, t_max):
        deadlines.append(t_max)
        return copy.copy(passage)

    first, second, third = walds()
    monkeypatch.setattr(type(first._passage), "until", until)
    late = fd.Compound(lambda v: fd.WienerFPT(drift=v, level=1, loc=0.5), v=stats.uniform(1, 1))
    race = fd.Race([fd.Mixture([first, second], [0.5, 0.5]), third, late], loc=1)
    assert_allclose(fd.ConditionedFPT(race, 3).cdf(2), race.cdf(2) / race.cdf(3))
    assert_allclose(np.unique(np.round(deadlines, 12)), [1.5, 1.8, 1.9, 2])


@pytest.mark.parametrize(
    "dist",
    [
        stats.exponnorm([0.5, 2, 30], loc=[[0.2], [-3]], scale=0.03),
        stats.recipinvgauss(mu=[0.3, 2, 5], scale=2),
        stats.argus(1.5, 1, [2, 3, 4]),
    ],
    ids=lambda dist: dist.dist.name,
)
def test_quantiles_that_scipy_searches_for_are_found_at_once(dist, monkeypatch):
    monkeypatch.delattr(stats.rv_continuous, "_ppf_to_solve")  # SciPy's search, one by one.
    variable, p = Variable(dist, "x"), np.reshape([0, 1e-9, 0.3, 0.9, 1], (-1, 1, 1))
    for quantile, share in (("ppf", dist.cdf), ("isf", dist.sf)):
        found = share(variable(quantile, p))
        assert_allclose(found, np.broadcast_to(p, found.shape), rtol=1e-6)
    race = fd.Race([walds()[0], dist])
    assert_allclose(race.won_by(0).hit_probability + race.won_by(1).hit_probability, 1, rtol=1e-9)


def test_hundreds_of_shapes_whose_quantiles_scipy_searches_for():
    shapes = np.linspace(1, 2, 300)
    found = Variable(stats.exponnorm(shapes), "x")("ppf", np.array([[0.2], [0.9]]))
    assert_allclose(stats.exponnorm.cdf(found, shapes).T, [[0.2, 0.9]] * 300, rtol=1e-6)


def test_winners_print_pickle_and_check_their_index():
    race = fd.Race(walds())
    assert repr(pickle.loads(pickle.dumps(race.won_by(2)))) == f"{race!r}.won_by(2)"
    with pytest.raises(ValueError, match="less than the 3 accumulators"):
        race.won_by(3)
    with pytest.raises(ValueError, match="index must be at least 0"):
        race.won_by(-1)
    with pytest.raises(AttributeError, match="no Race"):
        fd.Mixture(walds()[:1], [1]).won_by(0)


def test_a_simulation_stored_without_a_winner_opens():
    paths = walds()[0].simulate(2, 0)
    del vars(paths)["winner"]
    assert pickle.loads(pickle.dumps(paths)).winner is None
