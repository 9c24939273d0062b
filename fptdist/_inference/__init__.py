"""Likelihoods, their gradients, and maximum-likelihood fits of any model.

`columns` reads the data into `observations`, and `model` reads the user's function.
`likelihood` joins them: `terms` gives each trial's log-likelihood, and `gradient` its derivatives,
from the distribution's own (`analytic`) and from `differences`.
`fitter` lays the free `parameters` out as coordinates x (`reparametrisation`, `location_scale`,
`objective`), and finds maxima from several `starts` (`multistart`, `rate_profile`, `search`,
`hidden_bounds`) in steps scaled by the `information`. `confirmation` checks one at the full
tolerance, and `diagnosis` says what to warn of.
`result` reports, and fits again (`refit`) for `profile` and `bootstrap` intervals.
`empirical` estimates a distribution from censored data with no model.

A term is one observation's log-likelihood, and a score is its derivative; S is their matrix.
Sources: Berndt, Hall, Hall and Hausman (1974) for SᵀS; Curtis, Powell and Reid (1974) for sparse
Jacobians; Efron (1987) and Davison and Hinkley (1997) for the bootstrap.
"""

from .fitter import fit
from .likelihood import Likelihood
from .result import FitResult

__all__ = ["FitResult", "Likelihood", "fit"]
