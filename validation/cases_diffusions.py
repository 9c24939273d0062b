"""The rejection samplers and the walks on boxes and on chords."""

from functools import partial

import numpy as np

import fptdist as fd
from fptdist.methods import A1

sine = partial(fd.DiffusionFPT, lambda x: 2 + np.sin(x), x0=0, level=2)
neuron = partial(fd.OrnsteinUhlenbeckFPT, rate=1, method="boxes")


class AmongMany:
    """One side of an exit, drawn as one of so many equal sets that they share a walk on chords."""

    SETS = 100

    def __init__(self, side, drift, x0, *walls, **options):
        one, self._many = (
            getattr(fd.IntervalExit(drift, start, *walls, **options), side)
            for start in (x0, np.full(self.SETS, x0))
        )
        self.hit_probability, self.cdf, self.ppf = one.hit_probability, one.cdf, one.ppf

    def rvs(self, size, **options):
        return self._many.rvs((-(-size // self.SETS), self.SETS), **options).ravel()[:size]

    @property
    def diagnostics(self):
        return self._many.diagnostics


CASES = {
    "diffusion/sine-a1": partial(sine, method="a1"),
    "diffusion/sine-a2": partial(sine, method="a2"),
    "diffusion/sine-boxes": partial(sine, method="boxes"),
    "diffusion/sine-barrier": partial(sine, barrier=-1, method="boxes"),
    "diffusion/half-line-kinks": partial(
        fd.DiffusionFPT, lambda x: 2 - np.abs(np.sin(x)), 0, 2, method="boxes"
    ),
    "diffusion/half-line-negative": partial(
        fd.DiffusionFPT, lambda x: 0.8 + np.sin(x), 0, 3, method="boxes"
    ),
    "diffusion/truncated": partial(
        neuron, rate=0.3, equilibrium=1 / 0.3, level=1, method=A1(rho=5)
    ),
    "diffusion/defective": partial(neuron, rate=-1, equilibrium=0, level=1),
    "diffusion/double-well": partial(fd.DiffusionFPT, lambda x: x - x**3, -1, 1, method="boxes"),
    "diffusion/barrier": partial(
        fd.DiffusionFPT, np.cos, 0, 1, sigma=lambda x: 1 + x * x, barrier=-0.2, method="boxes"
    ),
    "named/ou-subthreshold": partial(neuron, equilibrium=0, level=1.5),
    "named/ou-suprathreshold": partial(neuron, equilibrium=2, sigma=0.4, level=1),
    "diffusion/nearly-linear": partial(fd.DiffusionFPT, lambda x: 0.1 * np.sin(x) - x, 0, 1),
    "named/ou-rare": partial(neuron, equilibrium=0, level=4.5, method="inversion"),
    "conditioned/a3": lambda: fd.ConditionedFPT(
        neuron(equilibrium=0, level=4, method="auto"), 0.5, method="a3"
    ),
    "interval/leaky-upper": lambda: fd.IntervalExit(lambda x: 0.5 - 2 * x, 0, -1, 1).at_upper,
    "interval/chords-leaky": partial(
        AmongMany, "at_upper", fd.LinearDrift(0.5, -2), -0.2, -1, 0.8, sigma=1.2
    ),
    "interval/chords-unstable": partial(AmongMany, "at_lower", fd.LinearDrift(1, 3), -0.3, -1, 1),
}
