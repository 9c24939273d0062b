"""The table of a straight drift. In NumPy it takes as long as a contour."""

from libc.math cimport fabs

import numpy as np

from fptdist._numerics.chebyshev import TERMS

# A straight drift is cut into parts with width·|drift|/sigma² below this, if so few suffice.
# Solvers would halve a steep piece anyway, and its parts offer nearer places for a cut.
cdef double STEEPNESS = 4, MAX_PARTS = 12


def tabulate_line(list edges, double intercept, double slope, double constant):
    """Edges that include the given ones, and on those the series of a line and of a constant."""
    cdef double left, right, steepness, half_width
    cdef Py_ssize_t i, k, parts
    cdef list finer = []
    for i in range(len(edges) - 1):
        left, right = edges[i], edges[i + 1]
        steepness = max(fabs(intercept + slope * left), fabs(intercept + slope * right))
        steepness *= (right - left) / STEEPNESS
        parts = 1 + (<Py_ssize_t>steepness if steepness < MAX_PARTS else 0)
        finer += [left + (right - left) / parts * k for k in range(parts)]
    finer.append(edges[len(edges) - 1])
    series = np.zeros((2, len(finer) - 1, TERMS))
    cdef double[:, :, ::1] terms = series
    for i in range(len(finer) - 1):
        left, right = finer[i], finer[i + 1]
        half_width = 0.5 * (right - left)
        terms[0, i, 0], terms[0, i, 1] = intercept + slope * (left + half_width), half_width * slope
        terms[1, i, 0] = constant
    return np.array(finer), series[0], series[1]
