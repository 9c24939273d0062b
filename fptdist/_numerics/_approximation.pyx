"""The series of the pieces of `approximation`, and their errors."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from fptdist._numerics._chebyshev cimport find_cell, fit_series, worse

import numpy as np

from fptdist._numerics import chebyshev
from fptdist._numerics.refinement import judged_terms

cdef enum:
    TERMS = 16
    # So many points are checked side by side, which lets the compiler vectorise the loop.
    LANES = 32

cdef double NODES[TERMS]
cdef double TO_SERIES[TERMS][TERMS]
NODES, TO_SERIES = chebyshev.NODES, chebyshev.values_to_coefficients(chebyshev.TERMS)
cdef Py_ssize_t JUDGED = judged_terms(TERMS)


def sample_points(
    const double[:] left, const double[:] right, const double[:] first, const double[:] last
):
    """For each piece, its nodes and then its two ends, moved to within `first` and `last`.

    The ends are checked too, since a jump can hide between an edge and the nearest node.
    """
    points = np.empty((left.shape[0], TERMS + 2))
    cdef double[:, ::1] view = points
    for i in range(left.shape[0]):
        for j in range(TERMS):
            view[i, j] = 0.5 * (left[i] + right[i]) + 0.5 * (right[i] - left[i]) * NODES[j]
        view[i, TERMS] = min(max(left[i], first[i]), right[i])
        view[i, TERMS + 1] = max(min(right[i], last[i]), left[i])
    return points


cdef double worst_miss(
    const double* series, double left, double right, const double* x, const double* values,
    Py_ssize_t count,
) noexcept nogil:
    """The greatest error at some points, over the factor by which it may exceed the last terms."""
    cdef double z[LANES]
    cdef double newer[LANES]
    cdef double older[LANES]
    cdef double error = 0
    cdef Py_ssize_t i, k, size
    while count > 0:
        size = min(count, <Py_ssize_t>LANES)
        for i in range(size):
            z[i], newer[i], older[i] = ((x[i] - left) - (right - x[i])) / (right - left), 0, 0
        for k in range(TERMS - 1, 0, -3):  # Clenshaw's recurrence, three steps at a time
            for i in range(size):
                older[i] = 2 * z[i] * newer[i] + (series[k] - older[i])
                newer[i] = 2 * z[i] * older[i] + (series[k - 1] - newer[i])
                newer[i], older[i] = 2 * z[i] * newer[i] + (series[k - 2] - older[i]), newer[i]
        for i in range(size):
            error = worse(error, fabs(z[i] * newer[i] + (series[0] - older[i]) - values[i]))
        x, values, count = x + size, values + size, count - size
    return error / 8


def fit_pieces(
    const double[:] left, const double[:] right, const double[:, ::1] points,
    const double[:, ::1] values, const double[:] known_rounding, const double[:, ::1] probes,
    double floor, double hopeless,
):
    """The series of each piece, and its relative error beyond what rounding explains.

    `known_rounding` is a further relative error of each piece's values, or None. The rows of
    `probes` are increasing points and their values, which are skipped past a `hopeless` error.
    """
    coefficients, errors = np.empty((left.shape[0], TERMS)), np.empty(left.shape[0])
    cdef double[:, ::1] rows = coefficients
    cdef double[::1] view = errors
    cdef double* series
    cdef double a, b, top, bottom, size, rounding, least, error
    cdef Py_ssize_t i, j, k
    for i in range(left.shape[0]):
        a, b, series, error = left[i], right[i], &rows[i, 0], 0
        fit_series(&values[i, 0], &TO_SERIES[0][0], TERMS, series)
        top = bottom = values[i, TERMS // 2]
        for j in range(TERMS):
            top, bottom = max(top, values[i, j]), min(bottom, values[i, j])
        size = max(top, -bottom, floor)
        rounding = 4 * DBL_EPSILON * (max(-a, b) / (b - a)) * (top - bottom)
        least = max(2 * DBL_EPSILON * size, rounding / 8)
        rounding += 0 if known_rounding is None else size * known_rounding[i]
        for k in range(TERMS - JUDGED, TERMS):
            error = worse(error, fabs(series[k]))
        error = worse(error, worst_miss(series, a, b, &points[i, TERMS], &values[i, TERMS], 2))
        if probes.shape[1] and error - rounding < hopeless * size:
            j = k = find_cell(&probes[0, 0], probes.shape[1], a)
            while k < probes.shape[1] and probes[0, k] < b:
                j, k = j + (probes[0, k] <= a), k + 1
            if j < k:
                error = worse(error, worst_miss(series, a, b, &probes[0, j], &probes[1, j], k - j))
        view[i] = worse(0, error - rounding) / size
        # Terms below the rounding would only spoil derivatives.
        k = TERMS - 1
        while k and fabs(series[k]) <= least:
            series[k], k = 0, k - 1
    return coefficients, errors
