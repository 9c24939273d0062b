"""The public classes. Each declares its parameters, checks them, and makes a `Passage`.

base.py gives them their draws, statistics.py SciPy's frozen methods, and declaration.py the form
of a declaration. A new named distribution is one file here, and one export below.

The other files that export nothing:

inputs.py            checks a model's functions and `args`, and chooses its passage
combined.py          keeps and stores the parts of a `Mixture`, `Race` or `Compound`
access.py            what fits and plots may ask of a distribution; differentiable.py, gradients
reflected_normal.py  the transition distribution above a barrier
"""

from .base import Distribution, Simulation
from .brownian_exit import BrownianExit
from .compound import Compound
from .conditioned import ConditionedFPT
from .diffusion import DiffusionFPT
from .gauss_markov import GaussMarkovFPT, ReflectedGaussMarkovFPT
from .gauss_markov_process import Barrier, GaussMarkov
from .interval import IntervalExit
from .jumps import Jumps
from .linear_drift import LinearDrift
from .mixture import Mixture
from .ornstein_uhlenbeck import OrnsteinUhlenbeckFPT
from .piecewise import Piecewise
from .race import Race
from .radial import CIRFPT, BesselFPT
from .ratcliff import RatcliffDDM
from .survivors import Survivors
from .wiener import WienerFPT

__all__ = [
    "CIRFPT",
    "Barrier",
    "BesselFPT",
    "BrownianExit",
    "Compound",
    "ConditionedFPT",
    "DiffusionFPT",
    "Distribution",
    "GaussMarkov",
    "GaussMarkovFPT",
    "IntervalExit",
    "Jumps",
    "LinearDrift",
    "Mixture",
    "OrnsteinUhlenbeckFPT",
    "Piecewise",
    "Race",
    "RatcliffDDM",
    "ReflectedGaussMarkovFPT",
    "Simulation",
    "Survivors",
    "WienerFPT",
]
