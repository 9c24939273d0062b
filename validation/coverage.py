"""How often the 95% intervals of `fit` cover the parameters that generated the data."""

import sys

import numpy as np
from scipy import stats

import fptdist as fd

SIZE = 500
# The chance that a run fails although every interval covers exactly 95% of the time.
FALSE_ALARM = 1e-3
CENSORED_SHARES = (0.0, 0.15)


def sine(push, sigma):
    return fd.DiffusionFPT(lambda x: push + np.sin(x), 0, 2, sigma=sigma)


# The model, its true parameters, those that are fixed, and a guess if it needs one.
MODELS = {
    "Wiener": (fd.WienerFPT, {"drift": 2, "sigma": 0.7}, {"level": 1}, None),
    "Ornstein–Uhlenbeck": (
        fd.OrnsteinUhlenbeckFPT,
        {"equilibrium": 0.8, "sigma": 0.5},
        {"rate": 1, "level": 1},
        None,
    ),
    "CIR": (
        fd.CIRFPT,
        {"equilibrium": 2, "sigma": 0.6},
        {"rate": 1, "x0": 0.5, "level": 1.8},
        None,
    ),
    "custom drift": (sine, {"push": 2, "sigma": 1}, {}, {"push": 1.5, "sigma": 1.5}),
    "interval": (
        fd.IntervalExit,
        {"drift": 1, "x0": 0.6, "upper": 1.6},
        {"lower": 0, "sigma": 1},
        None,
    ),
}


def count_covered(name, censored_share, replicates, rng):
    """For each parameter, how many intervals cover it. A failed fit covers nothing."""
    model, truth, fixed, guess = MODELS[name]
    dist = model(**truth, **fixed)
    deadline, covered = dist.isf(censored_share), dict.fromkeys(truth, 0)
    for _ in range(replicates):
        sample = dist.simulate(SIZE, rng)
        result = fd.fit(
            model,
            np.minimum(sample.times, deadline),
            guess=guess,
            fixed=fixed,
            censored=sample.times > deadline,
            upper=sample.upper,
        )
        for parameter, (low, high) in result.confidence_interval().items():
            covered[parameter] += result.success and low <= truth[parameter] <= high
    return covered


def main(replicates=400):
    """Print the coverage, and return whether binomial tests find it consistent with 95%."""
    rng = np.random.default_rng(0)
    tests = len(CENSORED_SHARES) * sum(len(truth) for _, truth, _, _ in MODELS.values())
    print(f"Coverage of 95% intervals in {replicates} fits to {SIZE} times each\n")
    print("| Model | Censored | Coverage | Verdict |\n|---|---:|---|---|")
    passed = True
    for name in MODELS:
        for share in CENSORED_SHARES:
            covered = count_covered(name, share, replicates, rng)
            p_value = min(stats.binomtest(k, replicates, 0.95).pvalue for k in covered.values())
            holds = bool(p_value > FALSE_ALARM / tests)
            passed &= holds
            rates = ", ".join(f"{key} {count / replicates:.1%}" for key, count in covered.items())
            print(f"| {name} | {share:.0%} | {rates} | {'ok' if holds else 'FAILS'} |", flush=True)
    return passed


if __name__ == "__main__":
    sys.exit(not main(*map(int, sys.argv[1:])))
