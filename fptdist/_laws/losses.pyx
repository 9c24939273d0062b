"""What cancellation has cost the results of contour.integrate, and the best use of them.

Results are the logs of values and then of their terms' sizes, each with rows for the density,
the cdf and the tail, and a column for each time.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport exp, expm1, fabs, log, log1p

import numpy as np


cdef inline double log_loss(const double[:, :, :] results, Py_ssize_t i) noexcept nogil:
    """What matters of the cdf and the tail is the smaller, from whichever gives it better."""
    return max(
        results[1, 0, i] - results[0, 0, i],
        min(results[1, 1, i], results[1, 2, i]) - min(results[0, 1, i], results[0, 2, i]),
    )


def lossy_times(const double[:, :, :] results, double bearable):
    """The columns that have lost more than this many e-folds."""
    return [i for i in range(results.shape[2]) if log_loss(results, i) > bearable]


def reconcile(results, double log_hit, double rarity):
    """The logs given a hit, and each time's error. exp(−rarity) is added to the tail."""
    results = results - log_hit
    errors = np.empty(results.shape[2])
    cdef double[:, :, :] view = results
    cdef double[::1] error = errors
    cdef double tail, known
    cdef Py_ssize_t i, row, better
    for i in range(view.shape[2]):
        for row in range(2):
            tail = view[row, 2, i]
            view[row, 2, i] = max(tail, -rarity) + log1p(exp(-fabs(tail + rarity)))
        error[i] = DBL_EPSILON * exp(min(log_loss(view, i), 600)) * (20 + fabs(view[0, 0, i]))
        # The cdf and the tail sum to 1, so the one with the smaller error gives the other.
        better = 1 if view[1, 1, i] < view[1, 2, i] else 2
        known = min(view[0, better, i], -DBL_EPSILON * DBL_EPSILON)
        view[0, 3 - better, i] = log(-expm1(known)) if known > -0.7 else log1p(-exp(known))
    return results[0], errors
