"""Time-homogeneous laws: exact sampling, threads, set-up and densities."""

import numpy as np
from scipy import stats

import fptdist as fd

from .euler import euler_sampler
from .harness import Row, error_of_mean, race


def sine_drift(x):
    return 2 + np.sin(x)


def sine():
    return fd.DiffusionFPT(sine_drift, x0=0, level=2)


def subthreshold():
    return fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=1.5)


def bench_exact_sampling():
    rng = np.random.default_rng(0)
    for case, dist, euler, size in (
        ("diffusion/sine", sine(), euler_sampler(sine_drift, 0, 2), 20_000),
        ("named/ou-subthreshold", subthreshold(), euler_sampler(lambda x: -x, 0, 1.5), 4000),
    ):
        sides = (lambda d=dist, n=50 * size: d.rvs(n, rng), lambda e=euler, n=size: e(n, rng))
        errors = [error_of_mean(draw(), dist.mean()) for draw in sides]
        times = race((sides[0], 50 * size), (sides[1], size))
        yield Row(case, *times, "Numba Euler, dt = 1e-3", *errors)


def bench_threads():
    dist, size = sine(), 2_000_000
    times = race((lambda: dist.rvs(size, 0, workers=2), size), (lambda: dist.rvs(size, 0), size))
    same = np.array_equal(dist.rvs(size, 0, workers=2), dist.rvs(size, 0))
    yield Row("diffusion/sine, two threads", *times, "one thread", f"same samples: {same}")


def bench_first_sample():
    euler, rng = euler_sampler(sine_drift, 0, 2), np.random.default_rng(0)
    times = race((lambda: sine().rvs(random_state=0), 1), (lambda: euler(1000, rng), 1), rounds=20)
    yield Row("diffusion/sine, set-up and one sample", *times, "1,000 Euler samples")


def bench_densities():
    import pyddm

    dist = subthreshold()
    t = dist.rvs(1000, random_state=0)
    # PyDDM has two walls, at ±bound: the lower one is put where no path goes.
    model = pyddm.gddm(
        drift=lambda x: -(x - 1.25),
        noise=1,
        bound=2.75,
        starting_position=1.25 / 2.75,
        mixture_coef=0,
    )
    solution = model.solve()
    their_error = np.abs(solution.cdf("correct") - dist.cdf(solution.t_domain)).max()
    # The interval whose lower wall is out of reach is a separate computation of the same law.
    twin = fd.IntervalExit(lambda x: -x, 0, -9, 1.5).at_upper
    our_error = np.abs(twin.cdf(t) - dist.cdf(t)).max()
    times = race((lambda: subthreshold().logpdf(t), 1), (model.solve, 1), rounds=30)
    errors = f"cdf {our_error:.0e}", f"cdf {their_error:.0e}"
    yield Row("fresh OU law and 1,000 logpdf", *times, "PyDDM solve, default grid", *errors)

    t, peer = dist.rvs(100_000, random_state=0), stats.invgauss(1, scale=13)
    for name in ("pdf", "cdf"):
        function = getattr(dist, name)
        times = race((lambda f=function: f(t), t.size), (lambda: peer.cdf(t), t.size))
        yield Row(f"OU {name}, for each point", *times, "scipy.stats.invgauss.cdf")
