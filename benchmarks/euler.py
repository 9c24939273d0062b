"""The baseline: a compiled Euler loop, with the Brownian-bridge correction."""

import numba
import numpy as np


def euler_sampler(drift, x0, level, dt=1e-3):
    """A function of (size, rng) that gives passage times of dX = drift(X) dt + dB, upwards."""
    drift = numba.njit(drift)

    @numba.njit
    def draw(size, rng, dt=dt):
        times, deviation = np.empty(size), np.sqrt(dt)
        for i in range(size):
            x, steps = float(x0), 0
            while True:
                moved = x + drift(x) * dt + deviation * rng.standard_normal()
                steps += 1
                # The bridge crosses with probability exp(−exponent); it is drawn only if it may.
                exponent = 2 * (level - x) * (level - moved) / dt
                if exponent <= 0 or (exponent < 37 and rng.standard_exponential() > exponent):
                    break
                x = moved
            times[i] = steps * dt
        return times

    return draw
