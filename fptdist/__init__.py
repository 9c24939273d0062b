"""First-passage times of diffusions, as frozen distributions like those of scipy.stats."""

import importlib
import importlib.util

from . import methods
from ._distributions.base import Distribution, Simulation
from ._numerics.errors import AccuracyError, AccuracyWarning, MethodError
from ._samplers.driver import Diagnostics

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "Diagnostics",
    "Distribution",
    "MethodError",
    "Simulation",
    "methods",
]

for _name in (
    "_distributions.diffusion",
    "_distributions.wiener",
    "_distributions.ornstein_uhlenbeck",
    "_distributions.bessel",
    "_distributions.cir",
    "_distributions.conditioned",
    "_distributions.interval",
    "_distributions.gauss_markov_process",
    "_distributions.gauss_markov",
    "_distributions.reflected",
    "_models.domains",
    "_distributions.brownian_exit",
    "_pde",
    "_fitting",
    "_scipy_adapters",
):
    if importlib.util.find_spec(f"{__name__}.{_name}"):
        _module = importlib.import_module(f"{__name__}.{_name}")
        globals().update({name: getattr(_module, name) for name in _module.__all__})
        __all__ += _module.__all__
