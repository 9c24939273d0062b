"""Profile and bootstrap intervals, against the inverse Gaussian's exact theory."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.optimize import OptimizeWarning

import fptdist as fd
from fptdist._inference.bootstrap import _censoring_times
from fptdist._inference.columns import read_observations

COUNT = 15
TIMES = np.random.default_rng(1).wald(0.5, 2, COUNT)
RESULT = fd.WienerFPT.fit(TIMES, fixed={"level": 1})
DROP = stats.chi2.ppf(0.95, 1) / 2


def test_profiles_of_the_wiener_model():
    drift, sigma = RESULT.params.values()
    limits = RESULT.confidence_interval(method="profile")
    # For each drift the best sigma² is the mean of (1 − drift·t)²/t, and the best drift is 1/mean.
    half = sigma * np.sqrt(np.expm1(2 * DROP / COUNT) / TIMES.mean())
    assert_allclose(limits["drift"], [drift - half, drift + half], atol=1e-3 * half)
    ratios = (sigma / np.array(limits["sigma"])) ** 2
    assert_allclose(COUNT / 2 * (ratios - 1 - np.log(ratios)), DROP, rtol=2e-3)
    assert ratios[0] > 1 > ratios[1]


def test_the_profile_of_a_delay():
    times = np.random.default_rng(2).wald(0.5, 0.6, 60) + 0.3
    result = fd.WienerFPT.fit(times, fixed={"level": 1}, guess={"loc": 0.1})
    limits = result.confidence_interval(method="profile", parameters="loc", workers=2)
    assert list(limits) == ["loc"] and limits["loc"][1] < times.min()
    for loc in limits["loc"]:
        peer = stats.invgauss(*stats.invgauss.fit(times, floc=loc))
        assert_allclose(result.loglik - peer.logpdf(times).sum(), DROP, rtol=2e-3)


@pytest.mark.parametrize("bounds", [None, {"p": (0, 1)}])
def test_the_profile_of_a_lapse_rate_that_is_estimated_as_zero(bounds):
    decision, lapse = fd.WienerFPT(drift=2, level=1), stats.uniform(0, 10)
    with pytest.warns(OptimizeWarning, match="edge"):
        result = fd.fit(
            lambda p: fd.Mixture([decision, lapse], [1 - p, p]),
            TIMES,
            guess={"p": 0.1},
            bounds=bounds,
        )
    ratios = lapse.pdf(TIMES) / decision.pdf(TIMES)
    expected = optimize.brentq(lambda p: np.log1p(p * (ratios - 1)).sum() + DROP, 0, 0.9)
    for method in ("profile", "bootstrap"):
        limits = result.confidence_interval(method=method, n_resamples=3, rng=0)
        assert_allclose(limits["p"], [0, expected], 2e-3, 1e-6)


def test_a_profile_that_never_falls_has_no_end():
    def model(x):
        return fd.WienerFPT(drift=RESULT.params["drift"] + 0.1 * np.tanh(x), level=1)

    result = fd.fit(model, TIMES, guess={"x": 0.3})
    assert result.confidence_interval(method="profile")["x"] == (-np.inf, np.inf)


@pytest.mark.slow
def test_the_profile_of_an_equilibrium_whose_coordinate_is_shared_with_the_rate():
    fixed = {"sigma": 1, "x0": -1, "level": 0}
    times = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, **fixed).ppf(np.arange(0.5, 200) / 200)
    result = fd.OrnsteinUhlenbeckFPT.fit(times, fixed=fixed)
    for end in result.confidence_interval(method="profile", parameters="equilibrium")[
        "equilibrium"
    ]:
        held = fd.OrnsteinUhlenbeckFPT.fit(times, fixed={**fixed, "equilibrium": end})
        assert_allclose(result.loglik - held.loglik, DROP, rtol=2e-3)


@pytest.mark.slow
def test_the_bootstrap_of_sigma():
    """n·(estimate / sigma)² is χ² with n − 1 degrees of freedom. False alarms: 1 in 1,000."""
    limits = RESULT.confidence_interval(0.6, method="bootstrap", n_resamples=500, rng=0)["sigma"]
    pivot = stats.chi2(COUNT - 1)
    scores = stats.norm.ppf(pivot.cdf(COUNT * (np.array(limits) / RESULT.params["sigma"]) ** 2))
    # Without the correction of bias they would be off by 0.6; their standard error is 0.12.
    bias = stats.norm.ppf(pivot.cdf(COUNT))
    skewness = stats.skew((1 - RESULT.params["drift"] * TIMES) ** 2 / TIMES)
    shifted = bias + stats.norm.ppf([0.2, 0.8])
    expected = bias + shifted / (1 - skewness / (6 * np.sqrt(COUNT)) * shifted)
    assert_allclose(scores, expected, atol=0.45)
    assert_allclose(np.diff(scores), np.diff(expected), atol=0.35)


@pytest.mark.slow
def test_the_bootstrap_does_not_depend_on_workers(processes, capsys):
    condition = np.arange(80) % 2

    def model(v):
        return fd.RatcliffDDM(v=v[condition], a=1.5)

    trials = model(np.array([-1, 1])).simulate(random_state=0)
    late = trials.times > 1
    result = fd.fit(
        model, trials.times.clip(0, 1), upper=trials.upper, censored=late, guess={"v": [0, 0]}
    )
    options = {"method": "bootstrap", "n_resamples": 12, "random_state": 1}
    low, high = alone = result.confidence_interval(0.8, **options)["v"]
    assert np.all((low < result.params["v"]) & (result.params["v"] < high)) and high[0] < 0 < low[1]
    for workers in (2, processes):
        shared = result.confidence_interval(0.8, **options, workers=workers, progress=True)
        assert np.array_equal(shared["v"], alone)
    assert "100%" in capsys.readouterr().err


@pytest.mark.slow
def test_the_bootstrap_of_rounded_times():
    ends = np.ceil(10 * TIMES) / 10
    result = fd.WienerFPT.fit(
        stats.CensoredData(interval=np.c_[ends - 0.1, ends]), fixed={"level": 1}
    )
    low, high = result.confidence_interval(0.68, method="bootstrap", n_resamples=40, rng=0)["drift"]
    assert 0.3 < (high - low) / (2 * result.stderr["drift"]) < 3


def test_simulated_censoring_follows_the_data():
    rng = np.random.default_rng(0)
    deadline = read_observations(TIMES.clip(0, 0.5), TIMES > 0.5)
    assert np.all(_censoring_times(deadline, rng) == 0.5)
    assert np.all(_censoring_times(read_observations(TIMES), rng) == np.inf)
    times, ends = rng.exponential(1, 20_000), rng.uniform(0, 2, 20_000)
    limits = _censoring_times(read_observations(np.minimum(times, ends), times > ends), rng)
    assert np.all(limits >= np.minimum(times, ends))
    assert stats.kstest(limits, stats.uniform(0, 2).cdf).statistic < 0.025


def test_a_stored_result_keeps_a_model_that_pickles():
    expected = RESULT.confidence_interval(method="profile")
    stored = pickle.dumps(pickle.loads(pickle.dumps(RESULT)))
    assert b"fptdist._" not in stored
    assert pickle.loads(stored).confidence_interval(method="profile") == expected


def test_refusals():
    dose = np.ones(COUNT)
    result = fd.fit(lambda v: fd.WienerFPT(drift=v * dose, level=1), TIMES, guess={"v": 1})
    assert copy.deepcopy(result).confidence_interval(method="profile")
    with pytest.raises(ValueError, match="stored without its model"):
        pickle.loads(pickle.dumps(result)).confidence_interval(method="bootstrap")
    for options, message in [
        ({"method": "score"}, "method must be"),
        ({"parameters": ["drift"]}, "those estimated are v"),
        ({"method": "bootstrap", "n_resamples": 0}, "n_resamples"),
        ({"method": "profile", "workers": 0}, "workers"),
    ]:
        with pytest.raises(ValueError, match=message):
            result.confidence_interval(**options)
    dose[0] = 2
    with pytest.raises(ValueError, match="changed since the fit"):
        result.confidence_interval(method="profile")
