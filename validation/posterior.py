"""NUTS for Weibull walls, a leak and lapses: two chains of 500 + 500, each in its own process.

The trials have the number and design of one monkey's in Roitman and Shadlen (2002). The chains must
agree with each other, and the posterior with the maximum of the likelihood.
"""

import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import optimize, stats

import fptdist as fd

TUNE = DRAWS = 500
COHERENCE = np.resize([0, 0.032, 0.064, 0.128, 0.256, 0.512], 2611)
LAPSES = stats.uniform(0, 2)
# The data fix the wall's height at a typical decision time, and the power of t with which it falls
# there. Its height at 0 and its time scale lie along a long, curved ridge.
TYPICAL = 0.4
NAMES = "k", "leak", "height", "fall", "shape", "loc"
TRUTH = 12, 8, 0.47, 0.6, 0.7, 0.25
# The logs of the parameters have normal priors, with these means and deviations.
PRIOR = np.log([8, 3, 1, 1, 1, 0.25]), np.array([1, 1.5, 1, 1, 0.7, 0.5])
# A path that diverges flies to absurd parameters, where a gradient may take a minute. So the
# posterior is cut off this many deviations from its mode, far beyond where any draw lies.
FURTHEST = 15.0
GREATEST_R_HAT = 1.01
# The maximum may be so many posterior deviations from the posterior's mean.
GREATEST_GAP = 1.0


def model(coherence, k, leak, height, fall, shape, loc):
    def wall(t):
        """b·exp(−(t/scale)^shape), for the b and the scale that give this height and fall."""
        return height * np.exp(fall / shape * (1 - (t / TYPICAL) ** shape))

    decision = fd.IntervalExit(
        lambda x, v: v - leak * x, 0, lambda t: -wall(t), wall, args={"v": k * coherence}, loc=loc
    )
    return fd.Mixture([decision, LAPSES], [0.98, 0.02])


def potential(likelihood):
    """Minus the log posterior of the parameters' logs, as a JAX function."""
    import jax

    jax.config.update("jax_enable_x64", True)
    log_likelihood = likelihood.to_jax()

    def function(logs):
        params = dict(zip(NAMES, jax.numpy.exp(logs), strict=True))
        return (((logs - PRIOR[0]) / PRIOR[1]) ** 2).sum() / 2 - log_likelihood(**params)

    return function


def normal_approximation(likelihood):
    """The posterior's mode, and the inverse of its curvature there, from the prior's mean."""
    import jax

    both = jax.jit(jax.value_and_grad(potential(likelihood)))
    bounds = optimize.Bounds(PRIOR[0] - 4 * PRIOR[1], PRIOR[0] + 4 * PRIOR[1])
    mode = optimize.minimize(both, PRIOR[0], jac=True, method="L-BFGS-B", bounds=bounds).x
    steps = 1e-3 * np.eye(len(mode))
    curvature = np.array([both(mode + step)[1] - both(mode - step)[1] for step in steps]) / 2e-3
    return mode, np.linalg.inv((curvature + curvature.T) / 2)


def chain(likelihood, mode, covariance, seed):
    """One chain's draws of the logs, and for each its leapfrog steps and whether it diverged."""
    import jax
    from numpyro.infer import MCMC, NUTS

    whole, precision = potential(likelihood), np.linalg.inv(covariance)

    def truncated(logs):
        is_near = (logs - mode) @ precision @ (logs - mode) < FURTHEST**2
        return jax.lax.cond(is_near, whole, lambda _: np.inf, logs)

    kernel = NUTS(
        potential_fn=truncated,
        # With this metric, seven long steps cross the posterior.
        target_accept_prob=0.7,
        max_tree_depth=3,
        dense_mass=True,
        inverse_mass_matrix=covariance,
        adapt_mass_matrix=False,
    )
    start = np.random.default_rng(seed).multivariate_normal(mode, covariance)
    sampler = MCMC(kernel, num_warmup=TUNE, num_samples=DRAWS, progress_bar=False)
    sampler.run(jax.random.key(seed), init_params=start, extra_fields=("num_steps",))
    extra = sampler.get_extra_fields()
    return [np.array(a) for a in (sampler.get_samples(), extra["num_steps"], extra["diverging"])]


def sample(likelihood):
    """The posterior's mode and both chains' draws. It prints what they cost."""
    began = time.perf_counter()
    mode, covariance = normal_approximation(likelihood)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        chains = pool.map(partial(chain, likelihood, mode, covariance), (0, 1))
        draws, steps, diverged = map(np.array, zip(*chains, strict=True))
    print(
        f"\nTwo chains of {TUNE} + {DRAWS} in {(time.perf_counter() - began) / 60:.1f} minutes: "
        f"{steps.mean():.1f} gradients a draw, and {diverged.sum()} divergences\n"
    )
    return mode, draws


def compare(draws, maximum):
    """Print the posterior beside the logs at a maximum, and return whether all is well."""
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

    r_hats, sizes = split_gelman_rubin(draws), effective_sample_size(draws)
    means, deviations = draws.mean(axis=(0, 1)), draws.std(axis=(0, 1))
    gaps = (maximum - means) / deviations
    print("| Parameter | Geometric mean | Maximum | Gap in deviations | R-hat | Effective draws |")
    print("|---|---:|---:|---:|---:|---:|")
    for row in zip(NAMES, np.exp(means), np.exp(maximum), gaps, r_hats, sizes, strict=True):
        print("| {} | {:.3g} | {:.3g} | {:+.2f} | {:.4f} | {:.0f} |".format(*row))
    return bool(r_hats.max() < GREATEST_R_HAT and np.abs(gaps).max() < GREATEST_GAP)


def main(replicates=None):
    """Sample one posterior, whatever the `replicates` of the other studies."""
    trials, fixed = model(COHERENCE, *TRUTH).simulate(random_state=0), {"coherence": COHERENCE}
    data = {"times": trials.times, "upper": trials.upper, "fixed": fixed}
    mode, draws = sample(fd.Likelihood(model, **data, tol=1e-4))
    fitted = fd.fit(model, **data, guess=dict(zip(NAMES, np.exp(mode), strict=True)))
    return compare(draws, np.log([fitted.params[name] for name in NAMES]))


if __name__ == "__main__":
    sys.exit(not main())
