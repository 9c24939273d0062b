"""Moving levels, reflected paths and walks on spheres."""

import numba
import numpy as np

import fptdist as fd

from .harness import Row, error_of_mean, race

RNG = np.random.default_rng(0)


@numba.njit
def on_a_grid(size, rng, rate, x0, reflects, level, signal, sigma):
    """Euler's steps of 1e-3; reflected at 0, this is Algorithm 5.2."""
    times, deviation = np.empty(size), sigma * np.sqrt(1e-3)
    for i in range(size):
        x, t = x0, 0.0
        while x < level(t):
            x += rate * (signal(t) - x) * 1e-3 + deviation * rng.standard_normal()
            x, t = abs(x) if reflects else x, t + 1e-3
        times[i] = t
    return times


@numba.njit
def in_a_disc(size, rng):
    times, deviation = np.empty(size), np.sqrt(0.5e-3)
    for i in range(size):
        x = y = t = 0.0
        while x * x + y * y < 1:
            x, y, t = (
                x + deviation * rng.standard_normal(),
                y + deviation * rng.standard_normal(),
                t + 0.5e-3,
            )
        times[i] = t
    return times


def against(case, dist, peer, draw, size):
    sides = (lambda: dist.rvs(100 * size, RNG), 100 * size), (lambda: draw(size), size)
    errors = (error_of_mean(function(), dist.mean()) for function, _ in sides)
    return Row(case, *race(*sides, rounds=2), peer, *errors)


def bench_levels():
    process = fd.GaussMarkov.ornstein_uhlenbeck
    for case, rate, x0, reflects, level, signal, sigma in (
        ("reflected/table-1", 0.0, 3.0, True, lambda t: 4.5, lambda t: 0.0, 1.0),
        ("reflected/table-2", 0.1, 3.0, True, lambda t: 4.5, lambda t: 0.0, 1.0),
        (
            "curved/periodic-threshold",
            0.5,
            0.0,
            False,
            lambda t: 2 + np.cos(np.pi * t / 5),
            lambda t: 0.0 * t,
            1.0,
        ),
        (
            "curved/periodic-input",
            1.0,
            0.0,
            False,
            lambda t: 1.0 + 0 * t,
            lambda t: 0.8 + 0.5 * np.sin(3 * t),
            0.5,
        ),
    ):
        model = process(rate=rate, equilibrium=signal, sigma=sigma), x0, level
        settings = rate, x0, reflects, numba.njit(level), numba.njit(signal), sigma
        dist = fd.ReflectedGaussMarkovFPT(*model, 0) if reflects else fd.GaussMarkovFPT(*model)
        yield against(
            case, dist, "Numba grid, dt = 1e-3", lambda n, s=settings: on_a_grid(n, RNG, *s), 1000
        )
        if not reflects:
            sides = (
                (lambda m=model: fd.GaussMarkovFPT(*m).median(), 1),
                (lambda s=settings: on_a_grid(1000, RNG, *s), 1),
            )
            yield Row(f"{case}, the whole law", *race(*sides, rounds=2), "1,000 Euler samples")


def bench_steps():
    normals = lambda: RNG.standard_normal(10**6), 10**6
    process, times = fd.GaussMarkov.ornstein_uhlenbeck(rate=1), np.linspace(0, 2, 1001)
    for case, barrier in (("a path's step", None), ("a reflected step", process.barrier(0.3, -1))):
        ours = lambda b=barrier: process.paths(times, 0, size=1000, barrier=b), 10**6
        yield Row(case, *race(ours, normals), "Generator.standard_normal")
    for dim in (2, 6):
        dist = fd.BesselFPT(dim, 0, 1)
        ours = lambda d=dist: d.rvs(20_000, 0), dist.simulate(20_000, 0).iterations.sum()
        yield Row(f"a Bessel step, dim {dim}", *race(ours, normals), "Generator.standard_normal")
    yield against(
        "bessel/2",
        fd.BesselFPT(2, 0, 1),
        "Numba Euler, 1,000 steps",
        lambda n: in_a_disc(n, RNG),
        2000,
    )


def bench_cubes():
    def walk(dim, size):
        dist = fd.BrownianExit(fd.Box(-np.ones(dim), np.ones(dim)), np.zeros(dim))
        return lambda: dist.rvs(size, 0), size

    for dim in (10, 30, 100):
        yield Row(
            f"exit from a cube, dim {dim}",
            *race(walk(dim, 100), walk(2, 20_000), rounds=2),
            "the same in dim 2",
        )
