"""First-passage times of diffusions, as frozen distributions like those of scipy.stats."""

from . import methods
from ._distributions.base import Distribution, Simulation
from ._distributions.brownian_exit import BrownianExit
from ._distributions.conditioned import ConditionedFPT
from ._distributions.diffusion import DiffusionFPT
from ._distributions.gauss_markov import GaussMarkovFPT, ReflectedGaussMarkovFPT
from ._distributions.gauss_markov_process import Barrier, GaussMarkov
from ._distributions.interval import IntervalExit
from ._distributions.ornstein_uhlenbeck import OrnsteinUhlenbeckFPT
from ._distributions.radial import CIRFPT, BesselFPT
from ._distributions.wiener import WienerFPT
from ._fitting import FitResult, fit
from ._models.domains import Ball, Box, Domain, Polytope
from ._numerics.errors import AccuracyError, AccuracyWarning, MethodError
from ._pde import Solution, solve_heat, solve_laplace
from ._samplers.driver import Diagnostics

__all__ = [
    "CIRFPT",
    "AccuracyError",
    "AccuracyWarning",
    "Ball",
    "Barrier",
    "BesselFPT",
    "Box",
    "BrownianExit",
    "ConditionedFPT",
    "Diagnostics",
    "DiffusionFPT",
    "Distribution",
    "Domain",
    "FitResult",
    "GaussMarkov",
    "GaussMarkovFPT",
    "IntervalExit",
    "MethodError",
    "OrnsteinUhlenbeckFPT",
    "Polytope",
    "ReflectedGaussMarkovFPT",
    "Simulation",
    "Solution",
    "WienerFPT",
    "fit",
    "methods",
    "solve_heat",
    "solve_laplace",
]
