"""Arrays of parameters: thousands of sets against a few solves, and against a loop."""

import numpy as np
from scipy import integrate, special

import fptdist as fd

from .harness import Row, race

SETS = 2000
_rng = np.random.default_rng(0)
EQUILIBRIA, SIGMAS = _rng.uniform(0.5, 1.6, SETS), _rng.uniform(0.3, 0.8, SETS)
SOME = slice(None, None, 40)


def neuron(equilibrium, sigma=0.5):
    return fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=equilibrium, sigma=sigma, level=1)


def siegert(equilibrium, sigma):
    limits = -equilibrium / sigma, (1 - equilibrium) / sigma
    return np.sqrt(np.pi) * integrate.quad(lambda u: special.erfcx(-u), *limits)[0]


def bench_means():
    def ours():
        return neuron(EQUILIBRIA, SIGMAS).mean()

    def loop():
        return np.array([siegert(*pair) for pair in zip(EQUILIBRIA, SIGMAS, strict=True)])

    error = f"relative {np.abs(ours() / loop() - 1).max():.0e}"
    times = race((ours, 1), (loop, 1))
    yield Row("2,000 OU means, two parameters vary", *times, "a loop of quad over Siegert", error)


def bench_log_densities():
    t = neuron(1.0).rvs(SETS, random_state=0)

    def choice(intercept):
        return fd.IntervalExit(fd.LinearDrift(intercept, -1.5), 0, -1, 1).at_upper

    for case, build, columns in (
        ("OU, each with its equilibrium", neuron, [EQUILIBRIA]),
        ("OU, each with its equilibrium and sigma", neuron, [EQUILIBRIA, SIGMAS]),
        ("leaky choices, each with its drift", choice, [4 * (EQUILIBRIA - 1)]),
    ):

        def ours(build=build, columns=columns):
            return build(*columns).logpdf(t)

        def one(build=build, columns=columns):
            return build(*(column.mean() for column in columns)).logpdf(t)

        rows = zip(t[SOME], *(column[SOME] for column in columns), strict=True)
        each = [build(*numbers).logpdf(time) for time, *numbers in rows]
        error = f"log {np.abs(ours()[SOME] - each).max():.0e} from solving each"
        times = race((ours, 1), (one, 1), rounds=3)
        yield Row(f"2,000 logpdf of {case}", *times, "one solve", error, table="costs")


def bench_draws():
    times = race(
        (lambda: neuron(EQUILIBRIA).rvs(random_state=0), SETS),
        (lambda: [neuron(e).rvs(random_state=0) for e in EQUILIBRIA[SOME]], len(EQUILIBRIA[SOME])),
        rounds=2,
    )
    yield Row("one draw from each of 2,000 OU sets", *times, "a sampler for each", table="costs")

    def sine(base):
        return fd.DiffusionFPT(lambda x, a: a + np.sin(x), 0, 2, args={"a": base})

    bases = 1 + EQUILIBRIA[:200]
    times = race(
        (lambda: sine(bases).rvs(random_state=0), len(bases)),
        (lambda: [sine(base).rvs(random_state=0) for base in bases[:20]], 20),
        rounds=1,
    )
    yield Row("one draw from each of 200 sine drifts", *times, "each by itself", table="costs")
