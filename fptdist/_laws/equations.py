"""The Volterra equation g(t) = ∫ k(t, s)·g(s) ds − k(t, start) of a moving level."""

import math

import numpy as np

from .._models.schedule import Schedule, clearance
from .._numerics.arrays import Floats
from . import flux

HEIGHT, VARIANCE, LOG_GAIN, RETREAT, NOISE, WIDTH, TILT = range(7)


class Equation:
    """That of a Gauss–Markov process. A subclass changes the transition density."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.chunks = schedule, 1
        self.tables = schedule.tables(1)
        self.horizon = schedule.chunk(0).end
        # The start, as a source: it lies on the mean path.
        self.origin = np.zeros((1, 1, 7))

    def extend(self) -> None:
        self.horizon = self.schedule.chunk(self.chunks).end
        self.chunks += 1
        self.tables = self.schedule.tables(self.chunks)

    def states(self, t: Floats, *, sources: bool = False) -> Floats:
        """What the kernel needs at each time, along a last axis; less, for its sources."""
        states, tables = np.zeros((*t.shape, 7)), self.tables
        columns = [tables.height, tables.variance, tables.log_gain]
        if not sources:
            columns += [tables.retreat, tables.noise, tables.width]
        for column, table in enumerate(columns):
            states[..., column] = table(t)
        if not sources and self.schedule.barrier_constant:
            states[..., TILT] = self.schedule.barrier_constant * np.exp(-states[..., LOG_GAIN])
        return states

    def kernel(self, targets: Floats, sources: Floats) -> Floats:
        return flux.kernel(targets, sources)

    def forcing(self, states: Floats) -> Floats:
        return -self.kernel(states, self.origin)[:, 0]

    def log_forcing(self, states: Floats) -> Floats:
        """For early times, at which the forcing underflows and is all that there is."""
        height, variance = states[:, HEIGHT], states[:, VARIANCE]
        speed = np.abs(states[:, NOISE] * height / variance - states[:, RETREAT])
        direct = np.log(speed) - 0.5 * (height**2 / variance + np.log(2 * math.pi * variance))
        with np.errstate(divide="ignore"):
            whole = np.log(np.abs(self.forcing(states)))
        return np.where(whole > -680, whole, direct)

    def clearance(self, states: Floats) -> Floats:
        """How many standard deviations the level is above the paths, at least."""
        return clearance(states[..., HEIGHT], states[..., VARIANCE], states[..., WIDTH])

    def cancellation(self, states: Floats, lag: float) -> float:
        """The relative noise on a panel, from differences of variances that have grown apart."""
        last = states[-1]
        if last[LOG_GAIN] <= 0:
            return 0.0
        spread = abs(last[RETREAT]) * last[VARIANCE] / last[NOISE] + abs(last[HEIGHT])
        return float(2e-12 * spread / math.sqrt(last[NOISE] * lag))

    def sharpness(self, states: Floats) -> float:
        """The reciprocal of the lag over which the kernel changes near the diagonal."""
        noise = states[:, NOISE]
        rates = states[:, RETREAT] ** 2 / noise + noise * states[:, TILT] ** 2
        if states[0, WIDTH] > 0:
            rates += 2 * noise / states[:, WIDTH] ** 2
        return float(rates.max())
