"""Random parameters, against closed forms and SciPy's quadrature."""

import math
import pickle
from typing import ClassVar

import numpy as np
import pytest
import reference
from battery import LawBattery
from interrupts import assert_survives_interrupts, assert_threads_agree
from numpy.testing import assert_allclose
from sample_checks import assert_cdf_at, assert_frequencies, assert_samples_follow
from scipy import integrate, special, stats

import fptdist as fd

TIMES = np.array([0.35, 0.6, 1.5, 6])


def wald(drift, level=1, sigma=1, t0=0):
    """A function hides the model, so that no closed form is taken."""
    return fd.WienerFPT(drift=drift, level=level, sigma=sigma, loc=t0)


def gamma_rate(length=1.0, time=1.0):
    drift = stats.gamma(9, scale=length / time / 6)
    return fd.Compound(fd.WienerFPT, drift=drift, level=length, sigma=length / time**0.5)


def random_start(length=1.0, time=1.0):
    fixed = {"drift": length / time, "lower": 0, "upper": length, "sigma": length / time**0.5}
    return fd.Compound(fd.IntervalExit, x0=stats.uniform(0.2 * length, 0.5 * length), **fixed)


def random_delay(length=1.0, time=1.0):
    fixed = {"drift": 2 * length / time, "level": length, "sigma": length / time**0.5}
    return fd.Compound(fd.WienerFPT, loc=stats.uniform(0.3 * time, 0.2 * time), **fixed)


class TestCompound(LawBattery):
    cases: ClassVar[dict] = {
        "gamma rate": gamma_rate,
        "random start": lambda *units: random_start(*units).at_lower,
        "random delay": random_delay,
    }


@reference.named("compound/degradation", "compound/ratcliff", "compound/random-reset")
def test_reference(case):
    reference.assert_law_matches(reference.build(case), case)


@pytest.mark.parametrize("sigma", [3, 0.5, 0.003])
def test_a_normal_rate_by_quadrature(sigma):
    """With little noise, each time is explained by a sliver of the rates."""
    dist = fd.Compound(wald, drift=stats.Normal(mu=1, sigma=0.3), sigma=sigma)
    t = np.array([0.15, 0.5, 1, 3, 1e3, 1e8])
    variance = t * (sigma**2 + 0.09 * t)
    expected = stats.norm.logpdf(1, t, np.sqrt(variance)) - np.log(t)
    assert_allclose(dist.logpdf(t), expected, rtol=0, atol=1e-9)
    closed = fd.Compound(fd.WienerFPT, drift=stats.norm(1, 0.3), sigma=sigma, level=1)
    for name in ("logcdf", "logsf"):
        assert_allclose(getattr(dist, name)(t), getattr(closed, name)(t), rtol=0, atol=1e-9)
    assert_allclose(dist.sf(np.inf), closed.sf(np.inf), rtol=1e-8)
    assert dist.mean() == np.inf


def test_moments_and_their_divergence():
    """Given the rate v, the mean is 1/v and the variance 1/v³."""
    assert_allclose(gamma_rate().stats(), [6 / 8, 36 / 56 - 36 / 64 + 216 / 336], rtol=1e-9)
    skewed = gamma_rate().expect(lambda t: (t - 0.75) ** 3) / gamma_rate().std() ** 3
    assert_allclose(gamma_rate().stats("s"), skewed, rtol=1e-8)
    heavy = fd.Compound(wald, drift=stats.gamma(2.5))
    assert_allclose(heavy.mean(), 1 / 1.5, rtol=1e-9)
    assert heavy.var() == heavy.std() == np.inf
    for rate in (stats.expon(), stats.uniform(0, 2)):
        assert fd.Compound(wald, drift=rate).mean() == np.inf


def test_three_random_parameters_are_ratcliffs_model():
    peer = fd.RatcliffDDM(v=1, a=1.5, w=0.4, t0=0.3, sv=0.8, sw=0.2, st0=0.1)
    dist = fd.Compound(
        lambda v, z, t0: fd.IntervalExit(v, z, 0, 1.5, loc=t0),
        v=stats.norm(1, 0.8),
        z=stats.uniform(0.45, 0.3),
        t0=stats.uniform(0.3, 0.1),
    )
    assert_allclose(dist.at_lower.pdf(TIMES), peer.at_lower.pdf(TIMES), rtol=1e-9)
    paths = dist.simulate(10**6, 1)
    assert dist.diagnostics.exact
    assert_cdf_at(np.where(paths.upper, paths.times, np.inf), TIMES, peer.at_upper.cdf(TIMES))


@pytest.mark.parametrize(
    "delay",
    [stats.norm(0.3, 0.05), stats.gamma(0.4), stats.triang(0.3, 0.1, 0.4), stats.lognorm(2)],
    ids=lambda delay: delay.dist.name,
)
def test_any_delay(delay):
    dist, part = fd.Compound(wald, drift=2, loc=delay), wald(2)
    for t in TIMES[:3]:
        ends = (
            np.array([0, min(0.3, delay.cdf(t))]),
            np.array([min(0.3, delay.cdf(t)), delay.cdf(t)]),
        )
        found = integrate.tanhsinh(lambda u, t=t: part.pdf(t - delay.ppf(u)), *ends, minlevel=6)
        assert_allclose(dist.pdf(t), found.integral.sum(), rtol=1e-9)
    assert_allclose(dist.stats(), np.add(part.stats(), delay.stats()), rtol=1e-8)
    assert_samples_follow(dist.rvs(200_000, 2), dist)


def test_a_range_that_shrinks_to_a_point():
    dist = fd.Compound(wald, drift=stats.uniform(1, 1e-15), loc=stats.uniform(0.3, 1e-13))
    assert_allclose(dist.pdf(TIMES), wald(1, t0=0.3).pdf(TIMES), rtol=1e-9)


def test_a_delay_much_longer_than_the_passage():
    brief = fd.ConditionedFPT(fd.WienerFPT(drift=1e4, level=1), 1.01e-4, loc=0.01)
    dist = fd.Compound(lambda: brief, loc=stats.uniform(0, 2))
    assert_allclose(dist.pdf([0.02, 0.77, 2.0]), 0.5, rtol=1e-9)
    assert_allclose(dist.support(), [0.01, 2.010101])


@pytest.mark.parametrize(
    ("drift", "values"),
    [
        (stats.rv_discrete(values=([0.5, 1.25, 3], [0.2, 0.3, 0.5])), [0.5, 1.25, 3]),
        (stats.poisson(3, loc=-1), np.arange(-1, 40)),
        (stats.Binomial(n=4, p=0.3), np.arange(5)),
    ],
)
def test_discrete_parameters(drift, values):
    dist = fd.Compound(fd.WienerFPT, drift=drift, level=1, loc=stats.bernoulli(0.25))
    t = TIMES[:, None]
    expected = (0.75 * wald(values).cdf(t) + 0.25 * wald(values).cdf(t - 1)) @ drift.pmf(values)
    assert_allclose(dist.cdf(TIMES), expected, rtol=1e-12)
    assert_cdf_at(dist.rvs(200_000, 3), TIMES, expected)


@pytest.mark.parametrize(
    "model",
    [
        lambda k: wald(math.exp(k)),
        lambda k: wald(np.exp(np.max(k))),
        lambda k: fd.DiffusionFPT(lambda x: np.exp(k) + 0 * x, x0=0, level=1),
    ],
)
def test_functions_that_do_not_broadcast(model):
    dist = fd.Compound(model, k=stats.uniform(0, 1))
    peer = fd.Compound(fd.WienerFPT, drift=stats.loguniform(1, np.e), level=1)
    assert_allclose(dist.cdf(TIMES), peer.cdf(TIMES), rtol=1e-9)
    assert_samples_follow(dist.rvs(100_000, 4), peer)
    assert dist.diagnostics.method == "inversion"


def test_a_method_of_the_model_is_set_up_for_each_path():
    dist = fd.Compound(lambda k: wald(float(k)), k=stats.uniform(0.1, 4), method="direct")
    assert_samples_follow(dist.rvs(2000, 5), dist)
    assert dist.diagnostics.exact


def test_arrays_in_parameters_distributions_and_closures():
    means, levels, widths = np.array([1.0, 2, 3]), np.array([[0.5], [1]]), np.array([0.1, 0.5, 1])
    random = {"drift": stats.gamma(8, scale=means / 8), "loc": stats.Uniform(a=0, b=widths)}
    given = fd.Compound(fd.WienerFPT, level=levels, **random)
    closed_over = fd.Compound(lambda drift: wald(drift, levels), **random)
    for dist in (given, closed_over):
        values, means_found = dist.cdf(TIMES[:, None, None]), dist.mean()
        samples = dist.rvs((30_000, 2, 3), 6)
        for i, j in ((0, 2), (1, 0), (1, 1)):
            own = {"drift": stats.gamma(8, scale=means[j] / 8), "loc": stats.uniform(0, widths[j])}
            alone = fd.Compound(wald, level=levels[i, 0], **own)
            assert_allclose(values[:, i, j], alone.cdf(TIMES), rtol=1e-9)
            assert_allclose(means_found[i, j], alone.mean(), rtol=1e-9)
            assert_cdf_at(samples[:, i, j], TIMES, values[:, i, j])


@pytest.mark.parametrize("method", ["auto", fd.methods.Inversion(1e-5)])
@pytest.mark.slow
def test_a_race_whose_racers_share_a_random_level(method):
    def race(level):
        return fd.Race([wald(2, level), wald(1, level)])

    dist = fd.Compound(race, level=stats.uniform(0.5, 1), method=method)
    expected = integrate.fixed_quad(lambda a: race(a).won_by(1).cdf(0.6), 0.5, 1.5, n=20)[0]
    assert_allclose(dist.won_by(1).cdf(0.6), expected, rtol=1e-9)
    paths = dist.simulate(200_000, 7)
    assert_frequencies(np.sum((paths.winner == 1) & (paths.times <= 0.6)), 200_000, expected)


def test_conditioning_comes_after_the_draw():
    dist = random_start()
    given = fd.ConditionedFPT(dist, 0.05)
    assert_allclose(given.at_upper.cdf(0.03), dist.at_upper.cdf(0.03) / dist.cdf(0.05))
    assert_samples_follow(given.at_upper.rvs(200_000, 8), given.at_upper)


def test_ranges_that_touch_invalid_values_are_accepted():
    uniform = fd.Compound(fd.IntervalExit, drift=0, x0=stats.uniform(), lower=0, upper=1)
    assert_allclose([uniform.mean(), uniform.at_upper.hit_probability], [1 / 6, 0.5], rtol=1e-9)
    arcsine = fd.Compound(fd.IntervalExit, drift=0, x0=stats.beta(0.5, 0.5), lower=0, upper=1)
    assert_allclose(arcsine.mean(), 1 / 8, rtol=1e-9)
    logit = fd.Compound(lambda u: fd.IntervalExit(0, special.expit(u), 0, 1), u=stats.norm(0, 2))
    assert_allclose(logit.at_upper.hit_probability, 0.5, rtol=1e-9)


def test_an_integral_that_misses_its_tolerance_warns():
    rough = fd.Compound(lambda v: wald(2 + np.sin(1e6 * v)), v=stats.uniform())
    with pytest.warns(fd.AccuracyWarning, match="integral over v"):
        rough.pdf(1)


@pytest.mark.slow
def test_interrupts_and_threads_do_no_harm():
    drift = stats.uniform(1, 1)

    def build():
        return fd.Race([fd.Compound(wald, drift=drift), wald(1)]).won_by(0)

    assert_survives_interrupts(
        build, lambda d: d.cdf(0.5), points=18, within=["_combinators/", "_compound/"]
    )
    assert_survives_interrupts(
        lambda: None, lambda _: build().pdf(0.5), points=30, within=["_compound/family"]
    )
    assert_threads_agree(build, [lambda d: d.cdf(0.5), lambda d: d.sf(2)], rounds=2)


def test_repr_and_pickle():
    dist = fd.Compound(fd.WienerFPT, drift=stats.norm(1, 0.5), level=2, loc=stats.expon())
    assert repr(dist) == (
        "Compound(model=WienerFPT, drift=stats.norm(1, 0.5), level=2, loc=stats.expon())"
    )
    assert pickle.loads(pickle.dumps(dist)).pdf(2) == dist.pdf(2)


@pytest.mark.parametrize(
    ("model", "parameters", "error", "message"),
    [
        (wald(1), {}, TypeError, "model must be a class"),
        (lambda v: v, {"v": stats.norm()}, TypeError, "must return a distribution"),
        (wald, {"rate": stats.norm()}, TypeError, "rate"),
        (
            wald,
            {"drift": stats.norm(), "sigma": stats.norm(1, 0.2)},
            ValueError,
            "of sigma reaches",
        ),
        (wald, {"drift": stats.norm(0, -1)}, ValueError, "of drift are not valid"),
        (wald, {"drift": 1, "loc": stats.cauchy()}, ValueError, "loc is a time"),
        (lambda u: wald(1, t0=u * u), {"u": stats.norm()}, ValueError, "rise or fall"),
        (
            fd.IntervalExit,
            {"drift": 1, "x0": stats.norm(0.5, 0.03), "lower": 0, "upper": 1},
            ValueError,
            "of x0 reaches",
        ),
        (
            fd.IntervalExit,
            {"drift": 1, "x0": stats.uniform(0.1, 0.6), "lower": 0, "upper": stats.uniform(0.6, 1)},
            ValueError,
            "of x0 or upper reaches",
        ),
    ],
)
def test_bad_arguments(model, parameters, error, message):
    with pytest.raises(error, match=message):
        fd.Compound(model, **parameters)
