"""Expectations under a law of one set of parameters, by quadrature in log t."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._numerics.approximation import TooRoughError, approximate
from ..._numerics.arrays import EPS, Floats, log_difference
from ..._numerics.chebyshev import nodes_between
from ..._utils.callables import array_function
from ..._utils.warning import warn
from ...exceptions import AccuracyError
from .protocol import LawFunctions

# The integrand, from times and the log of the density of log τ given τ < ∞.
Integrand = Callable[[Floats, Floats], Floats]

# −log of the tail probabilities at which the range is first cut, and then extended.
_BULK = np.array([0.7, 2.0, 5.0, 12.0, 25.0, 45.0])
_DEEPER = (90.0, 180.0, 360.0, 700.0)
_LONGEST = 1e300
# Beside an atom the density is 1/√t. Within this share of the time scale it comes from starts so
# near the level that their rounding shows, so those 1e-6 of the paths are taken together.
BESIDE_AN_ATOM = 1e-12
# In log t, between the points at which a power law is measured.
_POWER_LAW_STEP = 20.0
# The tolerance aimed at, and the one settled for in silence where the integrand is noisy.
_TOLERANCE, _LOOSE_TOLERANCE = 1e-11, 1e-7


def integrate(
    law: LawFunctions,
    integrand: Integrand,
    lower: float = 0.0,
    upper: float = np.inf,
    probes: int = 0,
    points: Any = (),
) -> float:
    """The integral over log t, extended into each tail until nothing more is gained.

    `probes` points between each pair of quantiles look for narrow features of the integrand.
    The range is cut at the times `points`. An atom at 0 is left out.
    """
    upper = min(upper, np.sum(law.t_max))
    if lower >= upper:
        return 0.0
    scale, (upper, log_rest) = float(np.sum(law.time_scale)), _short_of_singular_end(law, upper)
    if np.any(law.log_atom > -np.inf) and lower < (first := min(BESIDE_AN_ATOM * scale, upper)):
        before = law.logcdf(np.array([lower])) if lower else law.log_atom
        log_mass = log_difference(law.logcdf(np.array([first])), before) - law.log_hit
        lump = float(integrand(np.array([(lower + first) / 2]), log_mass)[0])
        return lump + integrate(law, integrand, first, upper, probes, points)

    def at_log_time(u: Floats) -> Floats:
        t = np.minimum(scale * np.exp(u.ravel()), np.nextafter(upper, 0))
        repeated = law.take(np.zeros(t.size, dtype=np.intp))
        with np.errstate(over="ignore", divide="ignore"):
            log_weight = repeated.logpdf(t) + np.log(t) - repeated.log_hit
            return integrand(t, log_weight).reshape(u.shape)

    def quantiles(depths: Floats, from_above: bool) -> Floats:
        times = law.take(np.zeros(depths.size, dtype=np.intp)).quantile(-depths, from_above)
        return np.minimum(times, _LONGEST)

    def cuts(times: Floats) -> Floats:
        return np.log(np.clip(times, min(lower, _LONGEST), upper)) - np.log(scale)

    def quadrature(edges: Floats, size: float) -> tuple[float, float]:
        between = np.linspace(edges[:-1], edges[1:], probes + 2, axis=1)[:, 1:-1].ravel()
        edges = np.union1d(edges, knots[(edges[0] < knots) & (knots < edges[-1])])
        return _quadrature(
            at_log_time, edges, size, max(_TOLERANCE, 10 * noise), between if probes else None
        )

    knots = cuts(np.append(law.knots(), np.maximum(points, np.finfo(float).tiny)))
    early, late = quantiles(_BULK, False), quantiles(_BULK[1:], True)
    width = 1 - early[1] / late[0] if late[0] else 1.0
    # Rounding t shakes the density of a narrow law, and a huge log_hit takes its digits.
    noise = EPS * (1 / max(width, EPS) - float(np.sum(law.log_hit)))
    if noise > 1e-3:
        raise AccuracyError("this distribution is too narrow, or too unlikely, to integrate over")
    if noise > _LOOSE_TOLERANCE:
        warn(f"rounding limits this integral to a relative error of about {noise:.0e}")
    edges = np.unique(cuts(np.concatenate([early, late])))
    total, size = quadrature(edges, 0.0)
    for from_above, end in ((False, edges[0]), (True, edges[-1])):
        for depth in _DEEPER:
            further = cuts(quantiles(np.array([depth]), from_above))[0]
            gain, gain_size = quadrature(np.unique([end, further]), size)
            total, size, end = total + gain, size + gain_size, further
            if gain_size < _TOLERANCE * size and end < np.log(_LONGEST) - np.log(scale):
                break
        else:
            if size > 0 and not (from_above and upper < _LONGEST):
                total += _power_law_rest(at_log_time, end, 1.0 if from_above else -1.0, size)
    if log_rest > -np.inf:
        total += float(integrand(np.array([upper]), np.array([log_rest]))[0])
    return total


def _power_law_rest(
    function: Callable[[Floats], Floats], end: float, outwards: float, size: float
) -> float:
    """The integral beyond the last float, if the integrand has been falling as a power of t."""
    values = function(end - outwards * _POWER_LAW_STEP * np.arange(3.0))
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.log(values[1:] / values[:-1]) / _POWER_LAW_STEP
        rests = values[0] / rates
    if (rates > 0).all() and abs(rests[0] - rests[1]) < 1e-8 * (size + abs(rests[0])):
        return float(rests[0])
    if abs(values[0]) > 1e-9 * size:
        warn("the integral has not converged in the tail; it may be infinite")
    return 0.0


def _short_of_singular_end(law: LawFunctions, upper: float) -> tuple[float, float]:
    """Where to stop if the density is infinite at `upper`, and the log of the mass left out."""
    if upper == np.sum(law.t_max) < np.inf:
        times = upper * (1 - np.array([2e-8, 1e-8]))
        farther, nearer = law.take(np.zeros(2, dtype=np.intp)).logtail(times) - np.sum(law.log_hit)
        if nearer > farther - 0.9 * np.log(2):
            return float(times[1]), float(nearer)
    return upper, -np.inf


def _quadrature(
    function: Callable[[Floats], Floats],
    edges: Floats,
    known_size: float,
    tolerance: float,
    probes: Floats | None,
) -> tuple[float, float]:
    """The integral, and that of its absolute value, with errors small beside `known_size`."""
    if len(edges) < 2:
        return 0.0, 0.0
    values = function(nodes_between(edges[:-1], edges[1:]))
    if not np.isfinite(values).all():
        return float(values.sum()), np.inf
    size = max(known_size, np.abs(values).mean(axis=1) @ np.diff(edges))
    floor = size / (edges[-1] - edges[0])
    fit = partial(approximate, function, edges, "func, or the density,", floor=floor, probes=probes)
    try:
        parts = fit(tolerance=tolerance, max_pieces=5000 + 4 * len(edges))
    except TooRoughError:
        looser = max(tolerance, _LOOSE_TOLERANCE / 10)
        parts = fit(tolerance=looser, max_pieces=20_000 + 4 * len(edges))
    areas = parts.piece_integrals()
    return float(areas.sum()), float(np.abs(areas).sum())


def moment(law: LawFunctions, order: int, centre: float, unit: float = 1.0) -> float:
    """E[((τ − centre)/unit)^order | τ < ∞]."""
    if np.all(order >= law.tail_index):
        return np.inf

    def integrand(t: Floats, log_weight: Floats) -> Floats:
        deviation = (t - centre) / unit
        return np.sign(deviation) ** order * np.exp(order * np.log(np.abs(deviation)) + log_weight)

    total = integrate(law, integrand)
    if (log_atom := np.sum(law.log_atom)) > -np.inf:
        total += math.exp(log_atom - np.sum(law.log_hit)) * (-centre / unit) ** order
    return total


def laplace(law: LawFunctions, s: float) -> float:
    """E[exp(−sτ); τ < ∞]."""
    log_hit = np.sum(law.log_hit)
    if np.exp(log_hit) == 0:
        return 0.0
    later = integrate(law, lambda t, log_weight: np.exp(log_weight + log_hit - s * t))
    return later + math.exp(np.sum(law.log_atom))


def entropy(law: LawFunctions) -> float:
    """The differential entropy of τ given τ < ∞; 0 if the chance of that underflows."""
    if np.exp(np.sum(law.log_hit)) == 0:
        return 0.0
    # The unit of time is taken out, so that it doesn't magnify the error of the quadrature.
    scale = float(np.sum(law.time_scale))

    def integrand(t: Floats, log_weight: Floats) -> Floats:
        return np.exp(log_weight) * (np.log(t) - np.log(scale) - np.maximum(log_weight, -1e300))

    return integrate(law, integrand) + np.log(scale)


def expectation(
    law: LawFunctions,
    func: Any,
    loc: float,
    lower: float,
    upper: float | None,
    conditional: bool,
    points: Floats,
) -> float:
    """E[func(loc + τ)] over a range; see the public `expect`."""
    function = array_function(np.positive if func is None else func, "func", finite=False)
    start, end = max(lower - loc, 0.0), np.inf if upper is None else upper - loc
    log_hit = float(np.sum(law.log_hit))
    if func is None and end == np.inf and np.all(law.tail_index <= 1):
        return np.inf

    def weighted(t: Floats, log_weight: Floats) -> Floats:
        weight = np.exp(log_weight + log_hit)
        return np.where(weight > 0, function(loc + t), 0.0) * weight

    atom = math.exp(np.sum(law.log_atom))
    if np.exp(log_hit) == 0:
        start = np.inf  # Every weight underflows.
    total = integrate(law, weighted, start, end, probes=1024, points=points - loc)
    mass = integrate(law, lambda _, w: np.exp(w + log_hit), start, end) if conditional else 1.0
    atoms = []
    if (atom or np.all(law.t_max == 0)) and lower <= loc and end >= 0:
        atoms.append((loc, atom or 1.0))
    if np.all(law.may_miss) and upper is None:
        atoms.append((np.inf, -np.expm1(log_hit)))
    for time, probability in atoms:
        total += probability * float(function(np.array(time)))
        mass += probability * conditional
    if np.isnan(total):
        raise ValueError("func returned nan; if it does so only at t = inf, pass ub=np.inf")
    if mass == 0:
        raise ValueError("the range from lb to ub has probability 0; widen it")
    return total / mass
