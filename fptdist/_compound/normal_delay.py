"""The convolution of a law with a normal delay, at many times that share their nodes.

With c a time less the mean delay, h(s)·φ((s − c)/sd)/sd is integrated over the passage time s, in a
window about c. All the windows are made of the panels of one lattice, or of their halves. So the
law is asked for some hundred values, in one call or a few, however many the times are.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._combinators.composite_law import landmarks
from .._combinators.log_quadrature import checked, log_integrals, nodes, panel_tolerance
from .._core.density.law import Law
from .._core.tolerance import Tolerance
from .._numerics.arrays import EPS, Floats, Indices, log_difference
from .first_arrivals import FirstArrivals, first_arrivals
from .parameter_axis import log_normal_density

# The step of the lattice, in deviations. One panel integrates a normal density so wide to 1e-13.
_STEP = 6.0
# A law rises steeply from 0. Cuts at these many deviations spare rounds of halving.
_FIRST_CUTS = 1.5 * 8.0 ** np.arange(-18, 1)
# A window is wide enough for values down to this, with densities in units of 1/sd.
_LEAST_VALUE = 1e-7
# Rounding s − c costs a relative 1e-11 at this many deviations from 0.
_FARTHEST = 1e5


def normal_convolution(
    law: Law, name: str, centres: Floats, sd: float, tolerance: Tolerance
) -> Floats:
    """The log of the integral for each c in `centres`, where log h is the law's function `name`.

    `law` has one parameter set, and answers at any time. The result is nan where the delay is too
    narrow, or where the window doesn't hold all that matters, as happens far out in the tails.
    """
    aim, logs = panel_tolerance(tolerance), np.full(len(centres), np.nan)
    near = np.flatnonzero(centres < _FARTHEST * sd)
    if not near.size:
        return logs
    # From here on, times are in deviations.
    scores, reach = centres[near] / sd, math.sqrt(-2 * math.log(aim * _LEAST_VALUE))

    def log_h(name: str, t: Floats) -> Floats:
        own = law.take(np.zeros(t.size, dtype=np.intp))
        return getattr(own, name)(sd * t.ravel()).reshape(t.shape) + (name == "logpdf") * log_sd

    def log_arrived(t: Floats) -> Floats:
        """The integral of the density, which leaves out any paths that arrive at once."""
        return log_difference(log_h("logcdf", t), np.sum(law.log_atom))

    # The first arrivals may have half of the error; the law's own is the other half.
    log_sd, allowed, lumped = math.log(sd), 5 * aim, FirstArrivals(0.0, -np.inf, 1.0, 0.0)
    if name in ("logpdf", "logcdf") and scores.min() < reach:
        of_cdf = name == "logcdf"
        log_mass = partial(log_h, name) if of_cdf else log_arrived
        lumped = first_arrivals(partial(log_h, "logpdf"), log_mass, scores, allowed, of_cdf)
    low, high = np.maximum(scores - reach, lumped.end), np.maximum(scores, 0.0) + reach

    def integrand(owners: Indices, left: Floats, right: Floats) -> Floats:
        # No two panels of the lattice, or of its halves, have the same middle.
        _, first, panel = np.unique(left + right, return_index=True, return_inverse=True)
        s = nodes(left[first], right[first])
        s[:, :: s.shape[1] - 1] *= [1 + 8 * EPS, 1 - 8 * EPS]  # A jump is seen from within.
        values = log_h(name, s) + log_normal_density(0.0)
        # This is nearly all the work, so it is done in place, with a row for each node.
        terms = s.T.take(panel, axis=1)
        terms -= scores[owners]
        terms *= terms
        terms *= -0.5
        terms += values.T.take(panel, axis=1)
        return terms.T

    found, errors = log_integrals(integrand, _windows(law, sd, lumped.end, low, high), tolerance)
    found = np.logaddexp(found, lumped.log_part(scores))
    # Outside a window φ is less than at its ends, and h is a probability, or integrates to one.
    outside = log_normal_density(np.where(low > lumped.end, reach, high - scores))
    held = (outside < found + math.log(aim)) & (
        lumped.log_error(scores) < found + math.log(allowed)
    )
    found -= log_sd if name == "logpdf" else 0.0
    logs[near[held]] = checked(found[held], errors[held], tolerance, "loc")
    return logs


def _windows(law: Law, sd: float, start: float, low: Floats, high: Floats) -> Floats:
    """A row of edges that covers each window: the lattice, and the landmarks of the law."""
    starts, last = np.unique(np.floor(low / _STEP)), math.ceil(high.max() / _STEP)
    steps = np.minimum(starts[:, None] + np.arange(np.max(high - low) / _STEP + 2), last)
    cuts = np.hstack(landmarks(law, last * _STEP * sd)) / sd
    graded = _FIRST_CUTS[2 * start < _FIRST_CUTS] if start else _FIRST_CUTS[-1:]
    edges = np.unique(np.concatenate([_STEP * steps.ravel(), graded, [start], cuts]))
    first, final = edges.searchsorted(low, side="right") - 1, edges.searchsorted(high)
    return edges[np.minimum(first[:, None] + np.arange(np.max(final - first) + 1), final[:, None])]
