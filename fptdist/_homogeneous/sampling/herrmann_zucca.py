"""When Herrmann and Zucca's samplers apply to a model, and what they cost."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import log_ndtr

from ..._core.sampling.sampler import Sampler
from ..._numerics._spans import ranges
from ..._numerics.arrays import Floats
from ...exceptions import MethodError
from ...methods import A1, A2
from ..model.diffusion import NEGLIGIBLE, UNDERFLOW, Diffusion
from ..model.lamperti import Lamperti
from ._herrmann_zucca import A1Kernel, A2Kernel, A3Kernel
from .space_splitting import POINT_COST, PROPOSAL_COST, Slicer, Slices


def rounding_of_gamma(unit: Lamperti) -> float:
    """How far γ may pass a bound through rounding alone."""
    return 1e-11 * float(unit.start**-2 + (unit.drift([unit.start, 0.0]) ** 2).max())


def _gamma_range(unit: Lamperti) -> tuple[float, float]:
    if unit.at_wall:
        raise MethodError('paths reach a barrier or an end of domain; use method="boxes"')
    low, high = ranges(unit.gamma, np.array([unit.bottom, 0.0]))
    return float(low[0]), float(high[0])


def rejection_sampler(model: Diffusion, unit: Lamperti, options: A1 | A2) -> Sampler:
    low, high = _gamma_range(unit)
    rounding = rounding_of_gamma(unit) + 1e-13 * high
    if low < -rounding:
        raise MethodError(f'it needs γ ≥ 0, but γ falls to {low:.4g}; use method="boxes"')
    bounds = options.gamma_bounds
    if bounds is not None and not (bounds[0] - rounding <= low and high <= bounds[1] + rounding):
        raise MethodError(
            f"gamma_bounds {bounds} are false: where paths go, γ runs from {low:.6g} to "
            f"{high:.6g}; widen them or leave them out"
        )
    slicer = Slicer(unit, shift=options.shift, bounds=bounds)
    if options.splits != "auto" and options.splits > 1_000_000:
        raise MethodError('splits must be at most a million; use splits="auto"')
    slices = slicer.cheapest() if options.splits == "auto" else slicer.equal(options.splits)
    kernel = A1Kernel if isinstance(options, A1) else A2Kernel
    hit = math.exp(model.log_hit)
    return Sampler(kernel(unit, slices, hit), options.name, cost=float(slices.cost.sum()) * hit)


def truncated_sampler(model: Diffusion, options: A1 | A2) -> Sampler:
    """Rejection with the drift made bounded from `rho` behind the start on (equation 4.2)."""
    assert options.rho is not None
    unit = Lamperti(model, model.cut(UNDERFLOW, options.rho))
    if unit.at_wall and unit.start - options.rho <= unit.bottom:
        raise MethodError("rho reaches past the barrier or the end of domain; make it smaller")
    joint = max(unit.start - options.rho, unit.bottom)
    value, slope = unit.drift(joint), unit.drift.derivative()(joint)

    def bounded_drift(y: Floats) -> Floats:
        beyond = np.minimum(y - joint, 0.0)
        return np.where(y < joint, value + slope * beyond * np.exp(beyond), unit.drift(y))

    bounded = Diffusion(bounded_drift, 1.0, unit.start, 0.0)
    # The two processes differ only after a visit to the joint.
    above = unit.scale(np.array([joint, unit.start, 0.0])).above
    sampler = rejection_sampler(bounded, Lamperti(bounded), options)
    return replace(
        sampler, tolerance=min(2 * math.exp(above[1] - above[0]), 1.0), error_in_cdf=True
    )


def horizon_sampler(model: Diffusion, horizon: float, log_probability: float) -> Sampler:
    """A3. `log_probability`, of τ ≤ horizon, serves only to predict the cost."""
    # A bearable run makes fewer than exp(15) proposals, none of which goes this far.
    distance = math.sqrt((NEGLIGIBLE + 15) * horizon / 2)
    cut = model.cut(NEGLIGIBLE, distance)
    if cut.surprisal < NEGLIGIBLE and cut.distance < distance:
        raise MethodError('paths go further than the drift can be tabulated; use method="auto"')
    unit = Lamperti(model, cut)
    low, high = _gamma_range(unit)
    log_brownian = math.log(2) + log_ndtr(unit.start / math.sqrt(horizon))
    log_weight = max(-low, 0) * horizon - float(unit.beta(unit.start))
    proposals = math.exp(min(log_brownian + log_weight - log_probability, 300))
    duration = min(horizon, -unit.start * math.sqrt(horizon))
    cost = proposals * (2 * PROPOSAL_COST + POINT_COST * (high - low) * duration)
    whole = Slices._make(np.array([[unit.start], [0.0], [low], [high], [cost]]))
    return Sampler(A3Kernel(unit, whole, horizon), "a3", cost=cost)
