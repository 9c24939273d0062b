"""A distribution with parameters for each trial, averaged over some of the trials."""

from typing import Any

import numpy as np

from .._distributions.access import outcome_of, parameter_shape, rough_pdf
from .._inference.empirical import quantiles
from .._inference.observations import Observations
from .._inference.terms import at_rows
from .._numerics.arrays import Floats, Indices

# More distinct sets of parameters than this are represented by a stratified sample.
_MOST_SETS = 200
# The most entries in one array of times by trials.
_MOST_ENTRIES = 1 << 20
_POINTS = 150
# No plot shows this relative error, nor one in a density that adds up to this probability.
UNSEEN_ERROR = 1e-3


def parameter_sets(dist: Any, data: Observations) -> Indices:
    """For each trial, a number that it shares with those that have the same distribution."""
    if parameter_shape(dist) in ((), (1,)):
        return np.zeros(data.count, dtype=np.intp)
    probes = quantiles(data.representative, data.counts * data.timed, [0.5, 0.9])
    values = [outcome_of(dist, o).logpdf(t).ravel() for o in data.outcomes for t in probes]
    return np.unique(np.round(values, 9), axis=1, return_inverse=True)[1].ravel()


class Average:
    """The mean of a distribution's functions over the weighted rows of some data.

    With late entry it is conditioned on survival until `start`, the first entry, as the data's own
    estimate is. Each row then also stands for those like it that arrived too soon to be seen.
    """

    def __init__(self, dist: Any, data: Observations, sets: Indices) -> None:
        """`sets` comes from `parameter_sets`."""
        self._shape = shape = parameter_shape(dist)
        rows = np.flatnonzero(data.counts)
        rows = rows[np.argsort(sets[rows], kind="stable")]
        weights, self.start = data.counts[rows], -np.inf
        if data.entry is not None:
            weights = weights / at_rows(dist.sf, shape, data.entry[rows], rows)
            self.start = data.entry[rows].min()
        if len(np.unique(sets[rows])) > _MOST_SETS:
            places = (np.arange(_MOST_SETS) + 0.5) * weights.sum() / _MOST_SETS
            rows, weights = rows[np.searchsorted(np.cumsum(weights), places)], np.ones(_MOST_SETS)
        _, first, members = np.unique(sets[rows], return_index=True, return_inverse=True)
        self._rows = rows[first]
        self._weights: Floats = np.bincount(members, weights).astype(float)
        self._weights /= self(dist.sf, np.array([self.start]))

    def __call__(self, function: Any, times: Floats) -> Floats:
        """The mean of one of the distribution's functions at each time."""
        if self._shape in ((), (1,)):
            return function(times) * self._weights.sum()
        count, averages = self._shape[0], []
        for part in np.array_split(times, 1 + len(times) * count // _MOST_ENTRIES):
            # A distribution passes over nan, so the other trials cost nothing.
            padded = np.full((len(part), count), np.nan)
            padded[:, self._rows] = part[:, None]
            values = function(padded.reshape(-1, *self._shape)).reshape(padded.shape)
            averages.append(values[:, self._rows] @ self._weights)
        return np.concatenate(averages)

    def pdf(self, dist: Any, times: Floats) -> Floats:
        """The mean of `dist`'s density at each time, without the far tails that no plot shows."""
        return self(lambda t: rough_pdf(dist, t, UNSEEN_ERROR / float(np.ptp(times) or 1)), times)

    def cdf(self, dist: Any, seen: Floats, deadline: float = np.inf) -> tuple[Floats, Floats]:
        """Times up to `deadline`, or else far beyond those `seen`, and `dist`'s mean cdf at each.

        It is the density's integral by Simpson's rule, as a winner's or a side's own cdf may cost
        a quadrature for every trial.
        """
        start = min(max(float(np.min(dist.support()[0])), self.start), seen.min())
        stop = min(deadline, start + 4 * (seen.max() - start))
        shares = np.linspace(0, 1, _POINTS)
        times = np.union1d(start + (stop - start) * shares**3, np.quantile(seen, shares[::3]))
        ends, middles = (self.pdf(dist, t) for t in (times, (times[1:] + times[:-1]) / 2))
        areas = np.diff(times) * (ends[1:] + 4 * middles + ends[:-1]) / 6
        return times, np.r_[0, np.cumsum(areas)]
