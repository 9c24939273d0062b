"""Threshold regression for a trial with censored lifetimes, in which treatment cures some.

Damage drifts from 0 until it meets a level. Treatment may raise the level, and may turn the drift
away from it, so that some patients never relapse.
"""

import sys

import numpy as np
from scipy import stats

import fptdist as fd


def main(size=600, plot=False):
    rng = np.random.default_rng(0)
    treated = np.arange(size) % 2

    def model(log_level, drift, level_effect=0, drift_effect=0):
        level = np.exp(log_level + level_effect * treated)
        return fd.WienerFPT(drift=drift + drift_effect * treated, level=level)

    lifetimes = model(1, 0.3, 0.3, -0.4).rvs(random_state=rng)
    follow_up = rng.uniform(20, 80, size)
    times, censored = np.minimum(lifetimes, follow_up), lifetimes > follow_up

    # The two effects have defaults, so they stay at 0 until the guess names them.
    null = fd.fit(model, times, censored=censored, guess={"log_level": 0, "drift": 0.1})
    guess = {**null.params, "level_effect": 0, "drift_effect": 0}
    full = fd.fit(model, times, censored=censored, guess=guess)
    print(full.summary())

    p_value = stats.chi2(2).sf(2 * (full.loglik - null.loglik))
    print(f"\nLikelihood-ratio test of no effect: p = {p_value:.2g}")
    print(f"Cured by the treatment: {full.dist.sf(np.inf)[treated == 1].mean():.0%}")
    if plot:
        from matplotlib import pyplot

        full.plot()
        pyplot.show()


if __name__ == "__main__":
    main(plot="--plot" in sys.argv)
