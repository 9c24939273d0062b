"""Kernels that are made of others take any kernel, compiled or not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sample_checks import assert_cdf_at, assert_frequencies
from scipy import stats

from fptdist._closed_form.density.wiener import WienerLaw
from fptdist._closed_form.sampling.direct import wiener_sampler
from fptdist._combinators.batch_sampler import PerParameterKernel
from fptdist._combinators.conditioned_sampler import waiting_sampler
from fptdist._combinators.mixture import FiniteMixture
from fptdist._core.inversion.sides import inversion_with_sides, one_side
from fptdist._core.sampling import driver
from fptdist._core.sampling.sampler import ArrayKernel, Draws, Sampler
from fptdist._core.sampling.seeds import stream_key

TIMES = np.array([0.3, 1, 3])


class Exponential(ArrayKernel):
    def draw_block(self, rng, indices, task):
        ones = np.ones(len(indices), dtype=np.int64)
        return Draws(rng.exponential(size=len(indices)), ones, 0 * ones)


class Untabulated(WienerLaw):
    fits_a_table = False


def draw(sampler, count, **options):
    return driver.draw(lambda: sampler, count, stream_key(1), detailed=True, **options)[0]


def test_a_batch_of_compiled_and_array_kernels_is_conditioned():
    wald = wiener_sampler(1.0, 1.0).kernel
    batch = Sampler(PerParameterKernel([wald, Exponential(), wald]), "", 20)
    limits, indices = np.array([0.4, 0.05, np.inf]), np.arange(3)
    sampler = waiting_sampler(batch, limits, indices, np.log(0.04))
    draws = draw(sampler, 600_000, indices=indices)
    assert_array_equal(*(draw(sampler, 150_000, indices=indices, workers=n).times for n in (1, 3)))
    peers = stats.invgauss(1), stats.expon(), stats.invgauss(1)
    for i, peer in enumerate(peers):
        shares = np.array([0.1, 0.5, 0.9])
        assert_cdf_at(draws.times[i::3], peer.ppf(shares * peer.cdf(limits[i])), shares)
        # A few tries beyond the first success are made, and counted.
        assert 0.99 < draws.iterations[i::3].mean() * peer.cdf(limits[i]) < 1.3


@pytest.mark.parametrize(("kind", "size"), [(WienerLaw, 10**6), (Untabulated, 10**5)])
def test_sides_that_some_paths_never_reach(kind, size):
    lower, upper = kind(1.0, -0.5), kind(0.5, -1.5)
    sampler = inversion_with_sides(lower, upper, np.exp(upper.log_hit), 1e-10)
    draws = draw(sampler, size)
    at_upper, never = draws.marks[:, 0] == 1, np.isinf(draws.times)
    assert_frequencies(never.sum(), size, 1 - np.exp(-1) - np.exp(-1.5))
    assert not (at_upper & never).any()
    for law, side in ((lower, False), (upper, True)):
        times = draw(one_side(sampler, side), size).times
        assert_array_equal(times, np.where(at_upper == side, draws.times, np.inf))
        assert_cdf_at(times, TIMES, np.exp(law.logcdf(TIMES)))


def test_the_sum_of_sides_that_some_paths_never_reach():
    whole = FiniteMixture([WienerLaw(1.0, -0.5), WienerLaw(0.5, -1.5)], certain=False)
    hits, peers = np.exp([-1, -1.5]), stats.invgauss([2, 4 / 3], scale=[1, 0.25])
    assert_allclose(np.exp(whole.log_hit), hits.sum())
    assert_allclose(np.exp(whole.logsf(TIMES)), 1 - peers.cdf(TIMES[:, None]) @ hits)
    assert_allclose(np.exp(whole.logtail(TIMES)), peers.sf(TIMES[:, None]) @ hits)
    mean = peers.mean() @ hits / hits.sum()
    assert_allclose(whole.moment(1), mean)
    assert_allclose(whole.central_moment(2), peers.moment(2) @ hits / hits.sum() - mean**2)
