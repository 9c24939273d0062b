"""Statistical checks of samples. Each call raises a false alarm with probability below 1e-6."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-6
# Stretching an exponential law by 1% moves its cdf at the mean by 0.0037. With this many
# samples that is 7.6 standard errors, and the threshold below is 5.4: a power of 98%.
POWERFUL_SIZE = 1_000_000
PROBABILITIES = np.array([1e-4, 1e-3, 0.01, 0.1, 0.25, 0.4, 0.5, 0.63, 0.8, 0.9, 0.99, 0.999])


def assert_frequencies(counts, size, probabilities):
    """Exact two-sided binomial tests, with Bonferroni's correction."""
    counts, probabilities = np.atleast_1d(counts, np.minimum(probabilities, 1))
    law = stats.binom(size, probabilities)
    p_values = 2 * np.minimum(law.cdf(counts), law.sf(counts - 1))
    assert p_values.min() > FALSE_ALARM / len(counts), f"{counts / size} for {probabilities}"


def assert_cdf_at(samples, times, probabilities):
    """The share of samples up to each time matches its probability."""
    assert samples.size and not np.isnan(samples).any()
    counts = [np.count_nonzero(samples <= t) for t in times]
    assert_frequencies(counts, samples.size, probabilities)


def assert_samples_follow(samples, dist):
    """Samples match the quantiles of `dist`, and its share of misses."""
    hit = dist.hit_probability
    times = [*dist.ppf(PROBABILITIES * hit), np.finfo(float).max]
    assert_cdf_at(samples, times, [*PROBABILITIES * hit, hit])
