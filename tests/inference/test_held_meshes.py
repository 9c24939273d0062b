"""Gradients from one difference on a held mesh, against central differences of fresh solutions."""

import numpy as np
import pytest
from scipy import stats

import fptdist as fd
from fptdist._inference.gradient import Differentiator

COUNT = 24
GROUP = np.arange(COUNT) % 3
LAPSES = stats.uniform(0, 3)


@pytest.fixture
def held_only(monkeypatch):
    monkeypatch.setattr(Differentiator, "_of_terms", lambda *_: pytest.fail("no mesh was held"))


def assert_scores(model, params, tol=1e-4, least_step=1e-4, **data):
    """Each row's derivatives are within 3e-4 of the typical size of their kind."""
    plain, loose = (fd.Likelihood(model, **data, tol=each) for each in (None, tol))
    scores = loose._linearise(loose._checked(params)).scores()
    for (name, value), found in zip(params.items(), scores.T, strict=True):
        step = max(3e-4 * abs(value), least_step)
        ahead, behind = (plain.pointwise(**{**params, name: value + s}) for s in (step, -step))
        expected = (ahead - behind) / (2 * step)
        assert np.linalg.norm(found - expected) < 3e-4 * np.linalg.norm(expected), name


def weibull(k, leak, b, scale, shape, loc=0.0):
    def wall(t):
        return b * np.exp(-((t / scale) ** shape))

    drifts = {"v": k * GROUP}
    return fd.IntervalExit(
        lambda x, v: v - leak * x, 0.1, lambda t: -wall(t), wall, args=drifts, loc=loc
    )


def random_walls(rng):
    def model(**params):
        return fd.Mixture([weibull(**params), LAPSES], [0.95, 0.05])

    low, high = [0.2, -2, 0.6, 0.5, 0.4, 0.1], [2, 6, 1.5, 2, 3, 0.3]
    names = "k", "leak", "b", "scale", "shape", "loc"
    return model, dict(zip(names, rng.uniform(low, high), strict=True))


def random_fixations(rng):
    starts, looks = np.cumsum(rng.gamma(3, 0.1, (COUNT, 9)), axis=1), rng.normal(size=(COUNT, 9))

    def model(gain, lag, b, closing, sigma):
        drift = fd.Piecewise(starts + lag, gain * looks)
        return fd.IntervalExit(drift, 0, -1, lambda t: b - closing * t, sigma=sigma)

    names = "gain", "lag", "b", "closing", "sigma"
    return model, dict(zip(names, rng.uniform(0.5, 1.5, 5) * [1, 0.1, 1, 0.2, 1], strict=True))


def random_current(rng):
    grid, current, t0 = np.arange(200) / 10, rng.normal(1, 1, 200), rng.uniform(0, 9, COUNT)

    def model(rate, gain, sigma, level):
        mean = fd.Piecewise(grid, gain * current)
        neuron = fd.GaussMarkov.ornstein_uhlenbeck(rate=rate, equilibrium=mean, sigma=sigma)
        return fd.GaussMarkovFPT(neuron, 0, level, t0=t0)

    return model, dict(
        zip(("rate", "gain", "sigma", "level"), rng.uniform(0.7, 1.4, 4), strict=True)
    )


def random_conditions(rng):
    """Three conditions of many trials, which share a solution with constant coefficients."""
    rows = rng.normal(size=(3, 2))[np.resize(GROUP, 200)]

    def model(gain, b):
        return fd.IntervalExit(fd.Piecewise([[0, 0.3]] * len(rows), gain * rows), 0, -b, b)

    return model, {"gain": rng.uniform(0.5, 2), "b": rng.uniform(0.5, 1.5)}


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(
    "make", [random_walls, random_fixations, random_current, random_conditions]
)
def test_random_models(make, seed, held_only):
    rng = np.random.default_rng(seed)
    model, params = make(rng)
    dist = model(**params)
    trials = dist.simulate(random_state=rng) if make is not random_walls else None
    times = trials.times if trials else rng.uniform(0.1, 1.5, COUNT)
    upper = trials.upper if trials else rng.random(COUNT) < 0.7
    censored = rng.random(len(times)) < 0.2 * (seed % 2)
    assert_scores(model, params, times=times, upper=upper, censored=censored)


def test_a_trial_whose_neighbour_gets_another_plan(held_only):
    def model(gain):
        return fd.IntervalExit(fd.Piecewise([0, 0.3], [[gain, -gain]]), 0, -1, 1)

    def plan(gain):
        law = model(gain).with_tolerance(1e-4).at_upper._law
        return law._loop("pdf", np.array([0]), np.array([0.5]), known=law.logpdf(np.array([0.5])))[
            1
        ]

    low, high = 1.0, 4.0
    while high - low > 1e-8:
        middle = (low + high) / 2
        low, high = (middle, high) if plan(middle) == plan(low) else (low, middle)
    assert plan(low) != plan(high)
    assert_scores(model, {"gain": low}, times=[0.5], upper=[1])


DATA = {"times": np.linspace(0.4, 1.4, COUNT), "upper": np.arange(COUNT) % 4 > 0}
WALLS = {"b": 1.1, "scale": 1.5, "shape": 2.0}


@pytest.mark.parametrize("leak", [0, 1e-3, -1e-3])
def test_a_parameter_near_zero(leak, held_only):
    assert_scores(lambda leak: weibull(1, leak, **WALLS), {"leak": leak}, **DATA)


def test_conditions_that_are_equal_only_at_the_centre():
    assert_scores(lambda k: weibull(k, 1, **WALLS), {"k": 0.0}, **DATA)


def test_a_model_that_explains_nothing_beside_its_lapses(held_only):
    def model(leak):
        return fd.Mixture([weibull(1, leak, b=0.12, scale=9, shape=2), LAPSES], [0.9, 0.1])

    gradient = fd.Likelihood(model, DATA["times"], tol=1e-4).value_and_grad(leak=1)[1]
    assert abs(gradient["leak"]) < 1e-9


def test_a_parameter_that_also_moves_a_delay_and_a_weight(held_only):
    def model(k):
        return fd.Mixture([weibull(k, 1, **WALLS, loc=k / 4), LAPSES], [1 - k / 9, k / 9])

    assert_scores(model, {"k": 1.0}, **DATA)


def test_functions_that_read_their_parameters_from_one_dict():
    state = {}

    def model(**params):
        state.update(params)
        return fd.IntervalExit(
            lambda x: 1 - state["leak"] * x, 0, -1, lambda t: np.exp(-state["rate"] * t)
        )

    assert_scores(model, {"leak": 1.0, "rate": 0.5}, **DATA)


def test_a_deadline_and_a_race(held_only):
    def model(k, leak):
        timely = fd.ConditionedFPT(weibull(k, leak, **WALLS), t_max=1.5)
        return fd.Race([timely, stats.expon(scale=k)])

    assert_scores(model, {"k": 1.0, "leak": 1.0}, times=DATA["times"], winner=DATA["upper"] * 1)
