"""Whole fits, from data to estimates."""

import logging
import warnings

import numpy as np

import fptdist as fd

from .harness import Row, race

NEURON = {"rate": 1, "x0": 0, "level": 1}
# The size, design and rough estimates of one monkey's data in Roitman and Shadlen (2002).
COHERENCE = np.resize([0, 0.032, 0.064, 0.128, 0.256, 0.512], 2611)
DECISION = {"k": 8.0, "b": 0.92, "loc": 0.195}
RANGES = {"k": (0, 20), "b": (0.3, 2), "loc": (0, 0.4)}


def bench_neuron():
    times = fd.OrnsteinUhlenbeckFPT(equilibrium=0.8, sigma=0.5, **NEURON).rvs(100_000, 0)

    def fitter(size):
        return lambda: fd.fit(fd.OrnsteinUhlenbeckFPT, times[:size], fixed=NEURON), 1

    ours, theirs = race(fitter(10_000), fitter(100_000), rounds=2)
    yield Row("Ornstein–Uhlenbeck fit, 10,000 times", ours, theirs, "fptdist, 100,000 times")


def decision_model(k, b, loc):
    return fd.IntervalExit(k * COHERENCE, 0, -b, b, loc=loc)


def fit_with_pyddm(trials, **options):
    import pyddm

    pyddm.set_log_level(logging.ERROR)
    table = np.column_stack([trials.times, trials.upper, COHERENCE])
    model = pyddm.gddm(
        drift=lambda k, coherence: k * coherence,
        bound="b",
        nondecision="loc",
        mixture_coef=0,
        parameters=RANGES,
        conditions=["coherence"],
        T_dur=np.ceil(trials.times.max()),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model.fit(pyddm.Sample.from_numpy_array(table, ["coherence"]), verbose=False, **options)
    fitted = model.parameters()
    return {
        "k": float(fitted["drift"]["k"]),
        "b": float(fitted["bound"]["B"]),
        "loc": float(fitted["overlay"]["nondectime"]),
    }


def bench_decision():
    trials = decision_model(**DECISION).simulate(random_state=0)
    found = {}

    def ours():
        found["ours"] = fd.fit(decision_model, trials.times, upper=trials.upper, bounds=RANGES)

    def theirs():
        found["theirs"] = fit_with_pyddm(trials, fitparams={"seed": 0})

    seconds = race((ours, 1), (theirs, 1), rounds=1)
    result = found["ours"]
    gap = max(abs(found["theirs"][p] - result.params[p]) / result.stderr[p] for p in RANGES)
    yield Row(
        "Two-choice fit, 2,611 trials",
        *seconds,
        "PyDDM, default grid and search",
        their_error=f"{gap:.2g} standard errors from the maximum",
    )
