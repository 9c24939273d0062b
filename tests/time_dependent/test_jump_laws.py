"""The laws of jump diffusions, against closed forms, changes of clock and the exact sampler."""

import numpy as np
import pytest
from battery import LawBattery
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from sample_checks import assert_cdf_at
from scipy import integrate, stats

import fptdist as fd

SHOCKS = fd.Jumps(2, stats.expon(scale=0.2))


def kou(drift=0.1, level=0.3, sigma=0.2, up=(1.5, 0.02), down=(1.5, 0.03)):
    """`up` and `down` are each a rate and a mean size."""
    sizes = stats.expon(scale=up[1]), stats.weibull_max(1, scale=down[1])
    jumps = [fd.Jumps(up[0], sizes[0]), fd.Jumps(down[0], sizes[1])]
    return fd.DiffusionFPT(drift, 0, level, sigma=sigma, jumps=jumps)


def escaping(length=1.0, time=1.0):
    up, down = (1 / time, 0.25 * length), (0.5 / time, 0.1 * length)
    return kou(-0.4 * length / time, 0.5 * length, 0.3 * length / time**0.5, up, down)


class TestBattery(LawBattery):
    cases = {"escaping": escaping}  # noqa: RUF012
    accuracy, most_samples = 1e-8, 100_000

    def test_outside_the_support(self, dist):
        assert_allclose(dist.pdf([-1, 0, np.inf]), [0, np.exp(-2), 0])
        assert_allclose(dist.cdf([-1, 0, np.inf]), [0, 0, dist.hit_probability])
        assert dist.ppf(0.5) == dist.mean() == np.inf


def test_kou_and_wang():
    """The transform of Kou and Wang (2003), Theorem 3.1, inverted in high precision."""
    dist, t = kou(), [0.05, 0.3, 1, 5]
    pdf = [6.298753028505553e-05, 0.19076959980671288, 0.3387407989748828, 0.04937124855334044]
    cdf = [8.079003128756577e-07, 0.014895423378042071, 0.2558430400814394, 0.7995319521723158]
    assert_allclose(dist.logpdf(t), np.log(pdf), rtol=0, atol=1e-7)
    assert_allclose(dist.cdf(t), cdf, rtol=0, atol=1e-10)
    assert dist.hit_probability == 1
    assert_allclose(escaping().hit_probability, 0.37109436365415, rtol=1e-9)


@pytest.mark.parametrize("s", [1e-3, 1, 300])
def test_the_laplace_transform_of_one_sided_jumps(s):
    """With jumps away from the level only, it is exp(−β·level), where ψ(β) = s."""
    z = Polynomial([0, 1])
    beta = ((0.5 * z + z**2 / 2 - 2 - s) * (1 + 0.2 * z) + 2).roots().real.max()
    dist = fd.DiffusionFPT(0.5, 0, 0.2, jumps=fd.Jumps(2, stats.weibull_max(1, scale=0.2)))
    assert_allclose(dist.laplace(s), np.exp(-0.2 * beta), rtol=1e-9)


@pytest.mark.parametrize("size", [-0.3, stats.uniform(-0.6, 0.6)])
def test_walds_identities(size):
    """Without an overshoot, the mean is level/m and the variance level·v/m³."""
    square = 0.12 if hasattr(size, "rvs") else 0.09
    dist = fd.DiffusionFPT(1, 0, 1, sigma=0.5, jumps=fd.Jumps(2, size))
    assert_allclose(dist.stats(), [1 / 0.4, (0.25 + 2 * square) / 0.4**3], rtol=1e-8)


def test_resetting():
    """The mean is that of Evans and Majumdar (2011). A log that is too small warns."""
    dist = fd.DiffusionFPT(0, 0, 1, jumps=fd.Jumps(1, to=0))
    assert_allclose(dist.mean(), np.expm1(np.sqrt(2)), rtol=1e-9)
    assert_allclose(dist.sf([1, 20]), [0.7119940370221072, 0.0019599599021654646], rtol=1e-8)
    assert dist.pdf(0) == 0 and dist.sf(1e4) == 0
    # So early, a reset changes next to nothing.
    assert_allclose(dist.logpdf(0.02), stats.levy.logpdf(0.02), atol=0.02)
    with pytest.warns(fd.AccuracyWarning, match="absolute accuracy"):
        dist.logsf(1e4)
    delayed = fd.Likelihood(lambda t0: fd.Mixture([dist], [1], loc=t0), [1e4], censored=[True])
    with pytest.warns(fd.AccuracyWarning, match="absolute accuracy"):
        delayed.value_and_grad(t0=0.1)


@pytest.mark.parametrize(("jumps", "first"), [(fd.Jumps(2, to=1), 2), (fd.Jumps(2, 1), 1.5)])
def test_a_jump_onto_the_level(jumps, first):
    dist = fd.DiffusionFPT(0, 0, 1, jumps=jumps)
    assert_allclose(dist.pdf([0, 0.001]), first, rtol=0.01)
    assert dist.hazard(0) == dist.pdf(0) and dist.pdf(1e300) == 0
    assert fd.DiffusionFPT([0, 0], 0, 1, jumps=jumps).pdf(0)[1] == dist.pdf(0)


def test_no_mean_drift():
    dist = fd.DiffusionFPT(0, 0, 1, jumps=fd.Jumps(1, stats.norm(0, 0.3)))
    assert dist.hit_probability == 1 and dist.mean() == np.inf
    assert_allclose(dist.sf(1e4) / dist.sf(4e4), 2, rtol=1e-4)


def test_a_change_of_clock():
    """The drift, the variance and the rate all grow as 1 + t, so the clock reads t + t²/2."""
    size, t = stats.laplace(0, 0.3), np.array([0.1, 0.5])
    plain = fd.IntervalExit(lambda x: 0.5 - x, 0, -1, 1, sigma=0.7, jumps=fd.Jumps(1.5, size))
    faster = fd.IntervalExit(
        lambda x, t: (1 + t) * (0.5 - x), 0, -1, 1, sigma=lambda x, t: 0.7 * np.sqrt(1 + t),
        jumps=fd.Jumps(lambda x, t: 1.5 * (1 + t), size),
    )  # fmt: skip
    clock = t + t * t / 2
    assert_allclose(faster.at_upper.pdf(t), (1 + t) * plain.at_upper.pdf(clock), atol=1e-9, rtol=0)
    assert_allclose(faster.sf(t), plain.sf(clock), atol=1e-9, rtol=0)


def test_a_curved_level_is_a_drift_in_time():
    curved = fd.DiffusionFPT(0.2, 0, lambda t: 1 + np.sin(t) / 3, jumps=SHOCKS)
    pushed = fd.DiffusionFPT(lambda x, t: 0.2 - np.cos(t) / 3, 0, 1, jumps=SHOCKS)
    assert_allclose(curved.cdf(0.5), pushed.cdf(0.5), atol=1e-9, rtol=0)


def test_closing_walls_against_the_exact_sampler():
    walls = {"lower": lambda t: t / 2 - 1, "upper": lambda t: 1 - t}
    dist = fd.IntervalExit(0.3, 0, **walls, jumps=[SHOCKS, fd.Jumps(1, to=-0.3)], method="boxes")
    side, t = dist.at_upper, np.array([0.1, 0.25])
    assert_cdf_at(side.rvs(200_000, random_state=0), t, side.with_tolerance(1e-3).cdf(t))


def test_inversion_where_no_sampler_is_exact():
    dist = fd.IntervalExit(np.sign, 0.2, -1, 1, jumps=SHOCKS)
    t = np.array([0.1, 0.5, 2])
    assert_cdf_at(dist.rvs(400_000, random_state=0), t, dist.cdf(t))
    assert dist.diagnostics.method == "inversion"


@pytest.mark.parametrize("size", [stats.norm(-0.1, 0.3), -0.25])
def test_survivors_of_a_far_level(size):
    """They are all the paths, whose mean and variance grow in proportion to t."""
    alive = fd.DiffusionFPT(0.3, 0, 9, jumps=fd.Jumps(2, size)).survivors(0.5)
    mean, square = (-0.1, 0.1) if hasattr(size, "rvs") else (-0.25, 0.0625)
    assert_allclose([alive.mean(), alive.var()], [0.15 + mean, 0.5 + square], rtol=1e-7)


def test_survivors_between_a_barrier_and_a_level():
    """The mean time is that spent so far, and the mean time from where the survivors are."""
    jumps = fd.Jumps(2, stats.norm(0, 0.4))
    dist = fd.DiffusionFPT(0, 0, 1, barrier=-0.5, jumps=jumps)
    x, weights = np.polynomial.legendre.leggauss(10)
    x = 0.25 + 0.75 * x
    means = fd.DiffusionFPT(0, x, 1, barrier=-0.5, jumps=jumps).mean()
    rest = dist.sf(1) * 0.75 * weights @ (means * dist.survivors(1).pdf(x))
    spent = integrate.fixed_quad(dist.sf, 0, 1, n=40)[0]
    assert_allclose(spent + rest, dist.mean(), rtol=1e-6)


def test_a_rare_condition():
    """So early, only one jump can arrive, and its time is uniform."""
    assert_allclose(fd.ConditionedFPT(kou(), 1e-7).cdf(4e-8), 0.4, rtol=2e-3)


def test_a_fit_recovers_kous_parameters():
    """Each estimate is within 4.5 standard errors, but for a chance of 2e-5."""

    def model(rate, size):
        return kou(0.3, 0.5, 0.4, (rate, size), (1, 0.05))

    truth = {"rate": 1.0, "size": 0.2}
    # Counts in bins spare the solutions for early times.
    times = model(**truth).rvs(20_000, random_state=0)
    counts, edges = np.histogram(times, np.append(0, np.geomspace(0.02, times.max(), 40)))
    bounds = dict.fromkeys(truth, (0.02, 5))
    data = {"until": edges[1:], "weights": counts}
    result = fd.fit(model, edges[:-1], **data, guess={"rate": 1.3, "size": 0.15}, bounds=bounds)
    for name, value in truth.items():
        assert abs(result.params[name] - value) < 4.5 * result.stderr[name] < value


def test_refusals():
    with pytest.raises(fd.AccuracyError, match="too heavy a tail"):
        fd.DiffusionFPT(0.2, 0, 1, jumps=fd.Jumps(1, stats.zipf(1.5))).cdf(1)
    weak = fd.DiffusionFPT(1, 0, 1, sigma=1e-4, jumps=SHOCKS)
    with pytest.raises(fd.AccuracyError, match="sigma is too small"):
        weak.cdf(1)
    assert np.all(weak.rvs(9, random_state=0) < 1.01)
    receding = fd.DiffusionFPT(0, 0, lambda t: 1 + 9 * t * t, jumps=SHOCKS).with_tolerance(1e-3)
    with pytest.raises(fd.AccuracyError, match="set a deadline"):
        receding.mean()
