"""The series of one piece of the lazy table. In NumPy it costs half as much as a contour."""

from libc.math cimport INFINITY, exp, fabs

from fptdist._numerics._chebyshev cimport fit_series

import numpy as np
from numpy.polynomial import chebyshev

from fptdist._numerics.chebyshev import values_to_coefficients
from fptdist._numerics.refinement import judged_terms

cdef enum:
    TERMS = 24

cdef double NODES[TERMS]
cdef double TO_SERIES[TERMS][TERMS]
NODES, TO_SERIES = chebyshev.chebpts1(TERMS), values_to_coefficients(TERMS)
cdef Py_ssize_t JUDGED = judged_terms(TERMS)
# Logarithms are clipped here, so that sums of them don't overflow.
cdef double HUGE = 1e300
# With an error beyond this share of the tolerance, a value comes with a warning. The error of a
# logarithm is absolute, but relative for those larger than DEEP.
cdef double WARNING_SHARE = 0.3, DEEP = 85


def node_times(double left, double right, double unit):
    """The times at the nodes of a piece of log(t/unit); at most 1e308."""
    times = np.empty(TERMS)
    cdef double[::1] view = times
    cdef double root
    for j in range(TERMS):
        root = exp(((left + right) / 2 + (right - left) / 2 * NODES[j]) / 2)
        view[j] = min(unit * root * root, 1e308)
    return times


cdef class Piece:
    """The series through rows of `values` at the `node_times`, and how good they are.

    They have converged if their last terms are below `series_error` plus the values' own `errors`.
    A row is `doubtful` if it may miss the `relative` tolerance.
    """

    cdef readonly object coefficients
    cdef readonly list doubtful
    cdef readonly double error
    cdef readonly bint has_converged, is_even

    def __init__(
        self, const double[:, :] values, const double[:, :] errors, double series_error,
        double relative,
    ):
        self.coefficients, self.doubtful = np.empty((values.shape[0], TERMS)), []
        self.has_converged = self.is_even = True
        cdef double[:, ::1] series = self.coefficients
        cdef double clipped[TERMS]
        cdef double least, most, rounding
        cdef bint overflows = False
        for row in range(values.shape[0]):
            least, most, rounding = INFINITY, 0, 0
            for j in range(TERMS):
                clipped[j] = min(max(values[row, j], -HUGE), HUGE)
                least, most = min(least, fabs(clipped[j])), max(most, fabs(clipped[j]))
                rounding = max(rounding, errors[row, j]) if clipped[j] == clipped[j] else INFINITY
            fit_series(clipped, &TO_SERIES[0][0], TERMS, &series[row, 0])
            if most == HUGE:
                series[row, 1:] = 0
            self.judge(&series[row, 0], least, most, rounding, series_error, relative)
            overflows |= most == HUGE
        if overflows:
            self.has_converged, self.is_even, self.doubtful = True, True, [False] * len(series)

    cdef int judge(
        self, const double* series, double least, double most, double rounding,
        double series_error, double relative,
    ) except -1:
        """Take account of a row whose values have sizes from `least` to `most`."""
        # Far beyond underflow, a logarithm needs only relative accuracy.
        cdef double tail = 0, allowance = max(least / 1000, 1)
        # A function that is lost in cancellation is no reason to halve for ever.
        cdef bint is_lost = rounding > max(most / 1000, 1)
        for k in range(TERMS - JUDGED, TERMS):
            tail = max(tail, fabs(series[k]) / allowance)
        rounding /= allowance
        if not is_lost:
            self.error = max(self.error, tail)
            self.has_converged &= tail < series_error + min(rounding, 1e-3)
            # Large values at one end would swamp small ones at the other with their rounding.
            self.is_even &= most < 3000 + 30 * least
        relative *= WARNING_SHARE * (1 if least < DEEP else min(least, 1000))
        self.doubtful.append(not max(tail, rounding) < relative)
        return 0
