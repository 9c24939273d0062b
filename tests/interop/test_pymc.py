"""`Likelihood.to_pymc` under the real PyMC, against its own Wald distribution and known laws."""

import os
import sys
import warnings

import arviz
import cloudpickle
import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose

import fptdist as fd

TIMES = np.random.default_rng(0).wald(0.5, 2, 40)
GROUP = np.arange(40) % 2
QUIET = {"progressbar": False, "compute_convergence_checks": False}


@pytest.fixture(autouse=True)
def without_a_compiler():
    with pytensor.config.change_flags(cxx=""):
        yield


def test_terms_and_gradients_are_those_of_pymcs_wald():
    lik = fd.Likelihood(
        lambda drift, sigma: fd.WienerFPT(drift=drift[GROUP, 0], sigma=sigma, level=1), TIMES
    )
    with pm.Model() as model:
        drift, sigma = pm.LogNormal("drift", shape=(2, 1)), pm.LogNormal("sigma")
        ours = lik.to_pymc("ours", drift=drift, sigma=sigma)
        theirs = pm.Wald("theirs", mu=1 / drift[GROUP, 0], lam=sigma**-2, observed=TIMES)
    outputs = []
    for terms in model.logp([ours, theirs], sum=False):
        outputs += [terms, *pytensor.grad(terms @ np.arange(40.0), model.value_vars)]
    function = pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE")
    for copy in (function, cloudpickle.loads(cloudpickle.dumps(function))):
        for point in (([[0.3], [0.9]], -0.2), ([[0.1], [0.2]], 0.4)):
            values = copy(*point)
            for mine, peer in zip(values[:3], values[3:], strict=True):
                assert_allclose(mine, peer, rtol=1e-9)
    # For other times than those observed.
    at = {drift: [[1.0], [2.0]], sigma: 0.5}
    assert_allclose(*(pm.logp(v, 2 * TIMES).eval(at, mode="FAST_COMPILE") for v in (ours, theirs)))


@pytest.mark.slow
def test_nuts_loo_and_predictive_choices():
    """The drift's posterior is normal, by Girsanov's formula. False alarms: under 1 in 1,000."""
    trials = fd.IntervalExit(0.8, 0, -1, 1).simulate(100, 0)
    lik = fd.Likelihood(fd.IntervalExit, trials.times, upper=trials.upper)
    with pm.Model(coords={"trial": range(100)}):
        lik.to_pymc("trials", drift=pm.Normal("drift"), x0=0, lower=-1, upper=1, dims="trial")
        data = pm.sample(300, tune=50, chains=1, random_seed=0, **QUIET)
        pm.compute_log_likelihood(data, progressbar=False)
        predicted = pm.sample_posterior_predictive(data, random_seed=0, progressbar=False)
    drifts, precision = data.posterior["drift"].values[0], 1 + trials.times.sum()
    scores = (drifts - np.sum(2 * trials.upper - 1) / precision) * np.sqrt(precision)
    assert abs(scores.mean()) < 0.5 and 0.7 < scores.std() < 1.3

    terms = lik.pointwise(drift=drifts[7], x0=0, lower=-1, upper=1)
    assert_allclose(data.log_likelihood["trials"][0, 7], terms)
    assert data.log_likelihood["trials"].dims == ("chain", "draw", "trial")
    loo = arviz.loo(data)
    assert 0.4 < (loo.p_loo if hasattr(loo, "p_loo") else loo.p) < 2.5  # Renamed in ArviZ 1.
    assert_allclose(data.observed_data["trials"], np.c_[trials.times, trials.upper])
    times, choices = predicted.posterior_predictive["trials"].values[0].T
    assert_allclose(choices.mean(), np.mean(1 / (1 + np.exp(-2 * drifts))), atol=0.01)
    assert_allclose(times.mean(), np.mean(np.tanh(drifts) / drifts), atol=0.02)


def test_nuts_with_collapsing_walls():
    def model(c):
        return fd.IntervalExit(1, 0, lambda t: c * t - 1.2, lambda t: 1.2 - c * t)

    trials = model(0.6).simulate(200, 0)
    result = fd.fit(model, trials.times, upper=trials.upper, guess={"c": 0.1})
    with pm.Model():
        lik = fd.Likelihood(model, trials.times, upper=trials.upper)
        lik.to_pymc("trials", c=0.5 + 0.05 * pm.Normal("z", 0, 10))
        data = pm.sample(15, tune=15, chains=1, random_seed=0, **QUIET)
    scores = (0.5 + 0.05 * data.posterior["z"].values - result.params["c"]) / result.stderr["c"]
    assert np.abs(scores).max() < 5 and scores.std() > 0.2


def test_a_censored_race():
    def race(drift):
        return fd.Race([fd.WienerFPT(drift=v, level=1) for v in drift])

    late = TIMES > 0.6
    lik = fd.Likelihood(race, TIMES.clip(0, 0.6), winner=np.arange(40) % 3, censored=late)
    with pm.Model() as model:
        variable = lik.to_pymc("trials", drift=[-9, -9, 9])
    assert_allclose(model.logp().eval(), lik(drift=[-9, -9, 9]))
    assert np.array_equal(model.rvs_to_values[variable].data[:, 1] == -1, late)
    assert np.all(pm.draw(variable, random_seed=0)[:, 1] == 2)


LATE = TIMES > 0.6
KINDS = {
    "censored": {"times": TIMES.clip(0, 0.6), "censored": LATE},
    "all": {
        "times": TIMES,
        "until": np.choose(np.arange(40) % 3, [TIMES, TIMES + 0.2, np.inf]),
        "upper": GROUP,
        "entry": TIMES / 2,
        "weights": np.arange(40) % 4,
    },
}


def exit_model(v):
    return fd.IntervalExit(v, 0, -1, 1)


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_row_is_kept_in_either_precision(kind, precision):
    lik = fd.Likelihood(exit_model, **KINDS[kind])
    with pytensor.config.change_flags(floatX=precision), pm.Model() as model:
        variable = lik.to_pymc("trials", v=pm.Flat("v"))
        outputs = [model.logp(), model.dlogp()]
        value, slope = pytensor.function(model.value_vars, outputs, mode="FAST_COMPILE")(0.75)
        other = pm.logp(variable, 2 * model.rvs_to_values[variable].data)
    expected, gradient = lik.value_and_grad(v=0.75)
    assert_allclose([value, *slope], [expected, gradient["v"]], rtol=1e-6)
    with pytest.raises(ValueError, match="make a new Likelihood"):
        other.eval({model["v"]: 0.75}, mode="FAST_COMPILE")


def test_the_jax_form_that_numpyros_sampler_calls():
    from pymc.sampling.jax import get_jaxified_logp, jax

    lik = fd.Likelihood(exit_model, **KINDS["all"])
    with pm.Model() as model:
        lik.to_pymc("trials", v=pm.Flat("v"))
    value, gradient = lik.value_and_grad(v=0.75)
    jax.config.update("jax_enable_x64", True)
    found, (slope,) = jax.jit(jax.value_and_grad(get_jaxified_logp(model)))([0.75])
    assert_allclose([found, slope], [value, gradient["v"]])
    assert_allclose(model.compile_dlogp(mode="JAX")({"v": 0.75}), gradient["v"])


@pytest.mark.skipif(
    "DISTCHECK" not in os.environ, reason="slow to compile: `make distcheck` runs it"
)
def test_numpyros_nuts():
    """The drift's posterior is normal, by Girsanov's formula. False alarms: under 1 in 1,000."""
    trials, counts = exit_model(0.8).simulate(40, 0), 1 + np.arange(40) % 4
    lik = fd.Likelihood(exit_model, trials.times, upper=trials.upper, weights=counts)
    with pm.Model():
        lik.to_pymc("trials", v=pm.Normal("v"))
        data = pm.sample(500, tune=300, chains=1, nuts_sampler="numpyro", random_seed=0, **QUIET)
    precision = 1 + counts @ trials.times
    drifts, mean = data.posterior["v"].values, counts @ (2 * trials.upper - 1) / precision
    scores = (drifts - mean) * np.sqrt(precision)
    assert abs(scores.mean()) < 0.4 and 0.75 < scores.std() < 1.3


def test_dims_and_a_new_number_of_trials():
    lik = fd.Likelihood(exit_model, TIMES, upper=GROUP)
    for dims in ("trial", None):
        with pm.Model(coords={"trial": np.arange(40) + 100}) as model:
            strength = pm.Data("strength", np.ones(40), dims="trial")
            lik.to_pymc("trials", v=pm.Normal("k", 20, 0.1) * strength, dims=dims)
            pm.set_data({"strength": [1.0, -1.0, 1.0]}, coords={"trial": [7, 8, 9]})
            if dims is None:
                with pytest.raises(ValueError, match="give it dims"):
                    pm.sample_prior_predictive(2, random_seed=0)
                continue
            options = {"predictions": True, "random_seed": 0, "progressbar": False}
            drawn = pm.sample_posterior_predictive([{"k": 20.0}] * 2, **options)
            drawn = drawn["predictions"]["trials"]
            assert drawn.sel(trials_column="choice", trial=[8, 9]).values.tolist() == [[[0, 1]] * 2]
            with pytest.raises(ValueError, match="make a new Likelihood"):
                model.compile_logp(mode="FAST_COMPILE")({"k": 1.0})
            with pytest.raises(ValueError, match="dims must name a coordinate"):
                lik.to_pymc("other", v=1, dims="trial")


def test_a_prior_draw_out_of_range_is_nan():
    lik = fd.Likelihood(fd.WienerFPT, TIMES, entry=TIMES, fixed={"drift": 1, "level": 1})
    with pm.Model(), warnings.catch_warnings(record=True, action="always") as caught:
        lik.to_pymc("times", sigma=pm.Normal("sigma", 0.5, 1))
        data = pm.sample_prior_predictive(20, random_seed=0)
    assert any("out of the model's range" in str(warning.message) for warning in caught)
    valid, times = data.prior["sigma"].values[0] > 0, data.prior_predictive["times"].values[0]
    assert np.isnan(times[~valid]).all() and (times[valid] > TIMES).all() and 0 < valid.sum() < 20


def test_a_missing_pymc_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "fptdist._interop.pymc_adapter", raising=False)
    monkeypatch.setitem(sys.modules, "pymc", None)
    with pytest.raises(ImportError, match=r"pip install 'fptdist\[pymc\]'"):
        fd.Likelihood(fd.WienerFPT, TIMES).to_pymc("times", drift=1, level=1)
