"""The table of the inverse cdf, on laws chosen to be awkward."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sample_checks import POWERFUL_SIZE, assert_cdf_at, assert_samples_follow
from scipy import special, stats

import fptdist as fd
from fptdist._closed_form.density.wiener import WienerLaw
from fptdist._core.density.law import Law
from fptdist._core.inversion.inverse_table import TableBuilder
from fptdist._core.inversion.sampler import inversion_sampler


class FromCdf(Law):
    """A law of which inversion can learn only what a plain cdf tells it."""

    log_hit = time_scale = logpdf = None

    def __init__(self, cdf, time_scale=1.0, t_max=np.inf):
        self.cdf, self.time_scale, self.t_max, self.log_hit = cdf, time_scale, t_max, 0.0

    def logcdf(self, t):
        assert np.all((t > 0) & (t < self.t_max))
        with np.errstate(divide="ignore"):
            return np.log(np.clip(self.cdf(t), 0, 1))

    def logtail(self, t):
        with np.errstate(divide="ignore"):
            return np.log1p(-np.exp(self.logcdf(t)))


def exponential(t):
    return -np.expm1(-t)


def rough(size):
    return FromCdf(lambda t: exponential(t) + size * np.sin(1e15 * np.log(t)))


LAWS = {
    "inverse Gaussian": WienerLaw(2, 1),
    "defective": WienerLaw(2, -3),
    "Levy": WienerLaw(1, 0),
    "narrow": WienerLaw(1, 1e8),
    "skewed": WienerLaw(1, 1e-12),
    "tiny times": WienerLaw(1e-140, 1e140),
    "rare": FromCdf(lambda t: exponential(t / 1e100), 1e100),
    "misleading scale": FromCdf(lambda t: exponential(t / 1e30)),
    "bounded": FromCdf(lambda t: (t / 3) ** 0.1, t_max=3.0),
    "steep at its end": FromCdf(lambda t: np.exp(70 * (1 - 1 / t)), t_max=1.0),
    "humps": FromCdf(lambda t: exponential((t - np.sin(t)) / 300), 300.0),
    "spikes": FromCdf(lambda t: exponential((t // 1 + special.ndtr(50 * (t % 1) - 25)) / 100), 99),
    "gap": FromCdf(lambda t: (stats.norm.cdf(t, 1, 0.01) + stats.norm.cdf(t, 900, 0.1)) / 2),
    "kinks": FromCdf(lambda t: np.interp(t, [0, 1, 2, 5, 6], [0, 0.1, 0.7, 0.7, 1])),
}
TAIL = np.geomspace(1e-15, 0.1, 2000)
UNIFORMS = np.concatenate([TAIL, np.random.default_rng(0).random(100_000), 1 - TAIL])


def u_errors(law, kernel, u=UNIFORMS):
    t = kernel.times_at(u)
    assert np.all((t > 0) & (t <= law.t_max))
    return np.abs(np.exp(law.logcdf(np.minimum(t, np.nextafter(law.t_max, 0))) - law.log_hit) - u)


@pytest.mark.parametrize("u_error", [1e-5, 1e-10])
@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_u_error_holds_between_the_points_tested(law, u_error):
    sampler = inversion_sampler(law, u_error)
    assert sampler.tolerance == u_error
    assert u_errors(law, sampler.kernel).max() <= u_error


def test_nearly_every_cell_of_a_smooth_law_needs_no_search():
    table, _ = TableBuilder(LAWS["inverse Gaussian"], 1e-10, 1e-8).build()
    assert np.isnan(table.cells["start"]).mean() < 0.02


def test_the_smallest_u_error():
    law = LAWS["inverse Gaussian"]
    assert u_errors(law, inversion_sampler(law, 1e-13).kernel).max() <= 1e-13


@pytest.mark.parametrize("name", ["inverse Gaussian", "Levy", "rare"])
def test_tails_go_on_beyond_u_error(name):
    law, p = LAWS[name], np.array([1e-13, 1e-11, 1e-8])
    kernel = inversion_sampler(law, 1e-6).kernel
    assert_allclose(np.exp(law.logcdf(kernel.times_at(p))), p, rtol=0.05)
    assert_allclose(np.exp(law.logtail(kernel.times_at(1 - p))), p, rtol=0.05)


def test_times_beyond_the_largest_number_are_infinite():
    law = FromCdf(lambda t: 1 - 1 / (1 + np.log1p(t)))
    kernel = inversion_sampler(law, 1e-10).kernel
    assert kernel.times_at(np.array([0.999])) == np.inf
    assert u_errors(law, kernel, UNIFORMS[UNIFORMS < 0.998]).max() <= 1e-10


@pytest.mark.parametrize(
    "law",
    [
        rough(1e-9),
        FromCdf(lambda t: np.round(exponential(t), 9)),
        FromCdf(lambda t: (1 - 1e-9) * exponential(t)),
        FromCdf(lambda t: exponential(t) - 1e-9 * (t > 1) * (t < 2)),
        FromCdf(lambda t: exponential(t) + 1e-9 * np.sin(3 * t) * special.expit(40 - t)),
    ],
    ids=["noise", "stairs", "short of 1", "seams", "wiggles"],
)
def test_a_rough_cdf_is_served_and_its_error_reported(law):
    sampler = inversion_sampler(law, 1e-10)
    assert sampler.tolerance <= 1e-8
    assert u_errors(law, sampler.kernel).max() <= max(3 * sampler.tolerance, 1e-9)


@pytest.mark.parametrize(
    "law",
    [rough(1e-5), FromCdf(lambda t: np.where(t < 2, exponential(t), np.nan))],
    ids=["noise", "nan"],
)
def test_a_useless_cdf_is_refused(law, monkeypatch):
    monkeypatch.setattr("fptdist._core.inversion.inverse_table._MAX_PIECES", 200_000)
    with pytest.raises(fd.AccuracyError, match="inversion"):
        inversion_sampler(law, 1e-10)


@pytest.mark.parametrize(("drift", "level"), [(1, 2), (-0.3, 1), (0, 1), (1e20, 1)])
def test_samples_follow_cdf(drift, level):
    dist = fd.WienerFPT(drift=drift, level=level, method="inversion")
    samples = dist.rvs(size=POWERFUL_SIZE, random_state=0)
    assert_samples_follow(samples, dist)
    assert (dist.diagnostics.exact, dist.diagnostics.tolerance) == (False, 1e-10)


def test_degenerate_laws():
    def draw(**model):
        return fd.WienerFPT(**model, method="inversion").rvs(size=99, random_state=0)

    assert np.all(draw(drift=-35, level=1) == np.inf)
    assert np.all(draw(drift=1, level=0, loc=2) == 2)
    assert_allclose(draw(drift=1e40, level=1), 1e-40, rtol=1e-14)


def test_broadcast_parameters():
    dist = fd.WienerFPT(drift=[1, -1, 1], level=[1, 1, 0], method="inversion")
    samples = dist.rvs(size=(20_000, 3), random_state=0)
    for column, probability in zip(samples.T, dist.cdf(0.7), strict=True):
        assert_cdf_at(column, [0.7], [probability])
