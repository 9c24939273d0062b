"""One step of the search of `quantiles`. In NumPy it takes longer than most laws do."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, exp, fabs, log, sqrt

import numpy as np

from fptdist._numerics.arrays import LARGEST_TIME, SMALLEST_TIME

cdef double SMALLEST = SMALLEST_TIME, LARGEST = LARGEST_TIME


def advance(
    double[:, :] searches, const double[:] log_hits, const double[:] log_masses,
    const double[:] log_densities, double sign, double reach,
):
    """Move each search by at most `reach` in log t, and return which of them have ended.

    The rows of `searches` are t, the two ends of its bracket, the size of its last step, and the
    log of the probability that is sought. `sign` is 1 if the masses are tails, and −1 if cdfs.
    """
    cdef double t, low, high, depth, excess, step, trial, factor = exp(reach)
    cdef bint converged, is_slow
    ended = np.empty(searches.shape[1], dtype=bool)
    cdef unsigned char[::1] flags = ended
    for i in range(searches.shape[1]):
        t, low, high = searches[0, i], searches[1, i], searches[2, i]
        depth = log_hits[i if log_hits.shape[0] > 1 else 0] - log_masses[i]
        depth = 0 if depth < 0 else depth
        excess = sign * log(depth / -searches[4, i])
        low, high = (t, high) if excess < 0 else (low, t)
        step = -excess * depth / (t * exp(log_densities[i] - log_masses[i]))
        if log_masses[i] < -1e13 and excess:
            # So far out, the two logarithms cancel to noise; only the direction can be trusted.
            step = copysign(INFINITY, -excess)
        converged = fabs(step) <= 2 * DBL_EPSILON or fabs(excess) <= 4 * DBL_EPSILON
        converged |= fabs(excess) < 1e-9 and fabs(step) < 1e-9
        is_slow = SMALLEST < low and high < LARGEST and fabs(step) > 0.7 * searches[3, i]
        # A step that is nan stays so, and fails the test of the bracket.
        trial = t * exp(copysign(reach, step) if fabs(step) > reach else step)
        if not (low < trial < high and (converged or not is_slow)):
            trial = t if converged else min(max(sqrt(low) * sqrt(high), t / factor), t * factor)
        searches[0, i], searches[1, i], searches[2, i] = trial, low, high
        searches[3, i] = fabs(log(trial / t))
        flags[i] = converged or high - low <= 4 * DBL_EPSILON * high
    return ended
