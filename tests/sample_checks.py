"""Statistical checks of samples. Each raises a false alarm with probability below 1e-6."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-6
# Stretching an exponential law by 1% moves its cdf at the mean by 0.0037. With this many
# samples that is 7.6 standard errors, and the threshold below is 5.4: a power of 98%.
POWERFUL_SIZE = 1_000_000
PROBABILITIES = np.array([1e-4, 1e-3, 0.01, 0.1, 0.25, 0.4, 0.5, 0.63, 0.8, 0.9, 0.99, 0.999])
# A narrow law shows a stretch in very few samples, but other faults need some in its tails.
_LEAST_SIZE = 200_000
# A normal score is refused beyond 5, and one with the mean 7.1 is beyond that 98 times in 100.
_THRESHOLD, _SURELY_BEYOND = 5.0, 7.1


def assert_frequencies(counts, size, probabilities):
    """Exact two-sided binomial tests, with Bonferroni's correction."""
    counts, probabilities = np.atleast_1d(counts, np.minimum(probabilities, 1))
    below = stats.binom.cdf(counts, size, probabilities)
    p_values = 2 * np.minimum(below, stats.binom.sf(counts - 1, size, probabilities))
    assert p_values.min() > FALSE_ALARM / len(counts), f"{counts / size} for {probabilities}"


def assert_cdf_at(samples, times, probabilities):
    """The share of samples up to each time matches its probability."""
    assert samples.size and not np.isnan(samples).any()
    counts = [np.count_nonzero(samples <= t) for t in times]
    assert_frequencies(counts, samples.size, probabilities)


def _quantiles(dist):
    """Times that span a distribution, of which the last is after every arrival; and their cdf."""
    hit = dist.hit_probability
    times = [*dist.ppf(PROBABILITIES * hit), np.finfo(float).max]
    return np.array(times), np.append(PROBABILITIES * hit, hit)


def assert_samples_follow(samples, dist):
    """Samples match the quantiles of `dist`, and its share of misses."""
    assert_cdf_at(samples, *_quantiles(dist))


class StretchTest:
    """The score test for a stretch of time, on the bins between some `times` (Rao, 1948).

    It needs about half as many samples as `assert_cdf_at`, and far fewer for a narrow law. The
    `slopes` are t·pdf(t): stretching by a small share moves the cdf by that share of them.
    """

    def __init__(self, times, cdf, slopes):
        self._times, self._cdf = np.asarray(times), np.asarray(cdf)
        masses, changes = np.diff(np.r_[0, cdf, 1]), np.diff(np.r_[0, slopes, 0])
        # The count in a nearly empty bin is far from normal.
        weights = changes / np.where(masses > 5e-5, masses, np.inf)
        self._weights = weights - weights @ masses
        self._information = self._weights**2 @ masses
        inner = (self._cdf > 5e-5) & (self._cdf < 1 - 5e-5)
        self._best_point = np.max(np.square(slopes)[inner] / (self._cdf * (1 - self._cdf))[inner])

    def size(self, hit=1.0):
        """The samples that catch a 1% bias, in the times or in the probability `hit` of arriving.

        Where a million would not, so many are as powerful as a million are in `assert_cdf_at`.
        """
        needed = (_SURELY_BEYOND / 0.01) ** 2
        of_times = min(needed, POWERFUL_SIZE * self._best_point) / self._information
        of_hit = (7.6 / 0.01) ** 2 * (1 - hit) / hit
        return int(np.clip(max(of_times, of_hit), _LEAST_SIZE, POWERFUL_SIZE))

    def check(self, samples):
        """Check the cdf at each time, and then the score."""
        assert_cdf_at(samples, self._times, self._cdf)
        counts = np.bincount(self._times.searchsorted(samples), minlength=len(self._weights))
        score = self._weights @ counts / np.sqrt(self._information * samples.size)
        assert abs(score) < _THRESHOLD, f"the times are stretched, by a score of {score:.1f}"


def stretch_test(dist):
    """The `StretchTest` on the quantiles of a distribution."""
    times, cdf = _quantiles(dist)
    return StretchTest(times, cdf, np.append((times[:-1] - dist._loc) * dist.pdf(times[:-1]), 0))


def assert_draws_follow(dist, seed, most=POWERFUL_SIZE, **options):
    """Enough draws to catch a 1% bias, but at `most` so many, follow the distribution's own law."""
    test = stretch_test(dist)
    size = min(test.size(dist.hit_probability), most)
    test.check(dist.rvs(size, random_state=seed, **options))
    assert dist.diagnostics.n_samples == size


def assert_draws_match(dist, case, seed, most=POWERFUL_SIZE):
    """Enough draws to catch a 1% bias follow the values of a case of `reference`."""
    test = StretchTest(case["t"], case["cdf"], (np.array(case["t"]) - dist._loc) * case["pdf"])
    size = min(test.size(case.get("hit_probability", 1.0)), most)
    test.check(dist.rvs(size, random_state=seed))
