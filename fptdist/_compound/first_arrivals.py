"""The earliest arrivals of a law, as two points, in its convolution with a normal delay.

A solver pays dearly for its first moments, where the density is a far tail or a layer at a wall.
But the delay hardly tells those moments apart, so their mass and rough place are enough. Before a
time s, the cdf F is taken to be a power of the time, with the exponent p = s·f(s)/F(s) that it has
at s. The change of p from s to 2s measures the error. Times are in deviations of the delay.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from .._numerics.arrays import Floats
from .parameter_axis import log_normal_density

# The cdf at these times gives a first estimate of each integral. The first is the first s tried.
_ROUGH_TIMES = np.array([0.5, 1.0, 1.5, 2.0, 3.0, 5.0])
_MIDDLES = _ROUGH_TIMES - np.diff(_ROUGH_TIMES, prepend=0.0) / 2
# The share of the allowed error that is aimed at, since that estimate may be too high.
_MARGIN = 0.7
# Before this time the delay is constant to rounding.
_EARLIEST = 1e-16
# A cdf that rises more slowly than √t has had its bulk already, at a place that p doesn't tell.
_LEAST_EXPONENT = 0.4
# The most octaves by which s falls at once, in steps of half an octave.
_STEP_IN_A_TAIL, _STEP_IN_A_LAYER = 2, 8
# An early bump moves the mean by up to this many times what it moves p/(p + 1) from s to 2s.
_SAFETY = 3.0
# The least error of the mean, over s, since p may pass through an extreme between the two.
_LEAST_ERROR = 0.005


class FirstArrivals(NamedTuple):
    """The paths that arrive by `end`. Their mean time is uncertain by `error`."""

    end: float
    log_mass: float
    exponent: float
    error: float
    # The relative error of the mass.
    mass_error: float = 0.0

    def integrated(self) -> FirstArrivals:
        """The same for their cdf in place of their density. Its integral is F·(end − mean)."""
        rest = self.end / (self.exponent + 1)
        mass_error = self.error / rest
        log_mass = self.log_mass + math.log(rest)
        return FirstArrivals(self.end, log_mass, self.exponent + 1, self.error, mass_error)

    @property
    def spread(self) -> float:
        """The standard deviation of their times."""
        return self.end * math.sqrt(self.exponent / (self.exponent + 2)) / (self.exponent + 1)

    def log_part(self, scores: Floats) -> Floats:
        """The log of their part of ∫ f(s)·φ(s − score) ds, for each score."""
        offsets = self.end * self.exponent / (self.exponent + 1) - scores
        early, late = (log_normal_density(offsets + way * self.spread) for way in (-1, 1))
        return np.logaddexp(early, late) + (self.log_mass - math.log(2))

    def log_error(self, scores: Floats) -> Floats:
        """The log of the error of that part. Two points leave one of the third order."""
        slope = np.abs(scores) + self.end
        peak = log_normal_density(np.minimum(np.maximum(scores, 0), self.end) - scores)
        relative = self.mass_error + self.error * slope + (self.spread * (slope + 1)) ** 3
        return np.log(relative + 1e-300) + peak + self.log_mass


def first_arrivals(
    logpdf: Callable[[Floats], Floats],
    logcdf: Callable[[Floats], Floats],
    scores: Floats,
    allowed: float,
    of_cdf: bool,
) -> FirstArrivals:
    """As many arrivals as can be lumped together, with the `allowed` error in each integral.

    The integrals are of the density, or with `of_cdf` of the cdf.
    """
    times, logs = _ROUGH_TIMES, logcdf(_ROUGH_TIMES)
    shift = logs[-1] if logs[-1] > -np.inf else 0.0
    masses = np.maximum(np.diff(np.exp(np.append(-np.inf, logs) - shift)), 0.0)
    # The first arrivals weigh most at the least score, and their place matters most at a far one.
    scores = np.array([scores.min(), scores.max()]).clip(max=times[-1])
    kernel = log_ndtr if of_cdf else log_normal_density
    with np.errstate(divide="ignore"):
        terms = np.log(masses) + shift + kernel(scores[:, None] - _MIDDLES)
    log_allowed = np.logaddexp.reduce(terms, axis=1) + math.log(_MARGIN * allowed)
    times, logs = times[:2], logs[:2]
    while logs[0] > -np.inf:
        p, later = np.exp(np.minimum(np.log(times) + logpdf(times) - logs, 30.0)).tolist()
        change = abs(p / (p + 1) - later / (later + 1))
        error = 1.0 if p < _LEAST_EXPONENT else min(_SAFETY * change + _LEAST_ERROR, 1.0)
        arrivals = FirstArrivals(float(times[0]), float(logs[0]), p, error * float(times[0]))
        arrivals = arrivals.integrated() if of_cdf else arrivals
        excess = float((arrivals.log_error(scores) - log_allowed).max())
        if not excess > 0 or times[0] < _EARLIEST:
            return arrivals
        # The error falls as s^(p + 1). Where p grows, a long step would land in the far tail.
        most = _STEP_IN_A_TAIL if p > max(1.2 * later, 1) else _STEP_IN_A_LAYER
        halvings = min(math.ceil(2 * excess / (p + 1) / math.log(2)) / 2, most)
        logs = logcdf(times := times / 2**halvings)
    return FirstArrivals(float(times[0]), -np.inf, 1.0, 0.0)
