"""The series of a strip's table, and the terms of them that matter.

`error` is the relative error allowed in a function, and `gap` is from the start to the wall.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from fptdist._time_dependent.density.galerkin._stages cimport EDGE_ROWS
from fptdist._time_dependent.model._blend cimport TERMS, find_series

import numpy as np

# Terms in ξ and in time are dropped if they are within these shares of what is allowed.
cdef double MINOR_IN_SPACE = 0.1, MINOR_IN_TIME = 0.01
# Where two pieces meet, a continuous wall differs by less than this many times its error.
cdef double JUMP = 100
# The change to a neighbouring model must be resolved to this share of its size.
cdef double NEIGHBOURS_ERROR = 1e-4
# The errors of its solution are taken to be the centre's, so it may differ by this share at most.
cdef double NEAR = 1e-2


cpdef double wall_error(double lower, double upper, double error, double gap) noexcept nogil:
    """The error allowed in the place of a wall, in the units of y, rounding included."""
    cdef double width = upper - lower
    return error * min(width, max(gap, 1e-3 * width)) + 8 * DBL_EPSILON * max(-lower, upper)


def fill_rows(double[:, ::1] values, drift, variance, const double[:, :] to_series):
    """Fill in the terms in ξ of two coefficients, from their values by place and time.

    Either may lack the axis of places, or both axes.
    """
    cdef const double[:, :] given
    cdef Py_ssize_t row, i, j, k, column
    cdef double change
    for row in range(EDGE_ROWS, EDGE_ROWS + 2):
        given = np.array(variance if row & 1 else drift, dtype=float, ndmin=2, copy=None)
        for i in range(values.shape[1]):
            column = min(i, given.shape[1] - 1)
            for k in range(to_series.shape[1]):
                values[row + 2 * k, i] = 0
            # Taking out a constant keeps its rounding error out of the higher terms.
            for j in range(1, given.shape[0]):
                change = given[j, column] - given[0, column]
                for k in range(to_series.shape[1]):
                    values[row + 2 * k, i] += to_series[j, k] * change
            values[row, i] += given[0, column]


def fit_table(
    const double[:, ::1] values, const double[::1] edges, double error, double gap, double t0
):
    """The series in time of a table's rows, from their values at the nodes of each piece.

    The result is the series by piece, row and term; the terms in ξ that matter, or 0 if the last
    two still do; the terms in time that matter; and whether each piece is too long for its series.
    """
    cdef Py_ssize_t count = edges.shape[0] - 1, rows = values.shape[0], piece, row, first, i
    cdef int in_space = 1, in_time = 2, m
    cdef double limits[3]
    cdef double width, speed, variance, allowed, blur, excess
    result, is_coarse = np.empty((count, rows, TERMS)), np.zeros(count, dtype=bool)
    cdef double[:, :, ::1] series = result
    cdef unsigned char[::1] coarse = is_coarse.view(np.uint8)
    for piece in range(count):
        first, limits[0], width, variance, speed = piece * TERMS, INFINITY, INFINITY, INFINITY, 0
        for i in range(first, first + TERMS):
            limits[0] = min(limits[0], wall_error(values[0, i], values[1, i], error, gap))
            width, variance = min(width, values[1, i] - values[0, i]), min(variance, values[3, i])
            speed = max(speed, fabs(values[2, i]), fabs(values[4, i]))
        limits[1], limits[2] = error * (speed + variance / width), error * variance
        if edges[piece] == 0:
            # Where a coefficient is singular at 0, only its effect over the first piece matters.
            excess = max(1e-3 * gap * gap / (variance * edges[1]), 1)
            limits[1], limits[2] = excess * limits[1], excess * limits[2]
        # A function can be read only at times that are rounded.
        blur = 32 * DBL_EPSILON * (fabs(t0) + edges[piece + 1]) / (edges[piece + 1] - edges[piece])
        for row in range(rows):
            find_series(&values[row, first], &series[piece, row, 0])
            allowed = limits[kind_of(row)] + blur * (
                fabs(series[piece, row, 1]) + 4 * fabs(series[piece, row, 2])
            )
            for m in range(TERMS):
                excess = fabs(series[piece, row, m]) / allowed
                if row >= rows - 4 and not excess <= 1:
                    return result, 0, 0, is_coarse
                if EDGE_ROWS <= row < rows - 4 and excess > MINOR_IN_SPACE:
                    in_space = max(in_space, row // 2)
                if excess > MINOR_IN_TIME:
                    in_time = max(in_time, m + 1)
                coarse[piece] |= m >= TERMS - 2 and not excess <= 1
    return result, in_space, in_time, is_coarse


def moved_table(const double[:, :] before, const double[:, :] after, const double[:, :, :] series):
    """The `series` of a table plus those of the change in its values; None unless that is small and
    resolved. The last two terms in ξ, which are negligible, are left out.
    """
    cdef Py_ssize_t rows = before.shape[0], piece, row, i, m
    cdef double change[TERMS]
    cdef double terms[TERMS]
    # For the edges, the drift and the variance in turn: the scale of a change; the greatest value;
    # the greatest term of the change; and the greatest of its last terms, in time or in ξ.
    cdef double scales[3]
    cdef double sizes[3][3]
    cdef int kind
    result = np.empty((series.shape[0], rows - 4, TERMS))
    cdef double[:, :, ::1] moved = result
    memset(sizes, 0, sizeof(sizes))
    for i in range(before.shape[1]):
        scales[0], scales[2] = before[1, i] - before[0, i], before[3, i]
        scales[1] = scales[2] / scales[0]
        for row in range(EDGE_ROWS, rows, 2):
            scales[1] += fabs(before[row, i])
        for row in range(rows):
            kind = kind_of(row)
            if not fabs(after[row, i] - before[row, i]) <= NEAR * scales[kind]:
                return None
            sizes[kind][0] = max(sizes[kind][0], fabs(after[row, i]))
    for piece in range(series.shape[0]):
        for row in range(rows):
            kind = kind_of(row)
            for m in range(TERMS):
                change[m] = after[row, piece * TERMS + m] - before[row, piece * TERMS + m]
            find_series(change, terms)
            for m in range(TERMS):
                sizes[kind][1] = max(sizes[kind][1], fabs(terms[m]))
                if m >= TERMS - 2 or row >= rows - 4:
                    sizes[kind][2] = max(sizes[kind][2], fabs(terms[m]))
                if row < series.shape[1] and m < series.shape[2]:
                    terms[m] += series[piece, row, m]
                if row < rows - 4:
                    moved[piece, row, m] = terms[m]
    for kind in range(3):
        if sizes[kind][2] > NEIGHBOURS_ERROR * sizes[kind][1] + 1e3 * DBL_EPSILON * sizes[kind][0]:
            return None
    return result


cdef inline int kind_of(Py_ssize_t row) noexcept nogil:
    """0 for a row of an edge, 1 for one of the drift, and 2 for one of the variance."""
    return 0 if row < EDGE_ROWS else 1 + (row & 1)


def first_jump(const double[:, :, :] series, double error, double gap):
    """The first piece at whose start an edge of the strip jumps; or else the number of pieces."""
    cdef double before[EDGE_ROWS]
    cdef double after[EDGE_ROWS]
    cdef Py_ssize_t piece, row, m
    for piece in range(1, series.shape[0]):
        for row in range(EDGE_ROWS):
            before[row] = after[row] = 0
            for m in range(series.shape[2]):
                before[row] += series[piece - 1, row, m]
                after[row] += -series[piece, row, m] if m & 1 else series[piece, row, m]
        if max(fabs(after[0] - before[0]), fabs(after[1] - before[1])) > JUMP * wall_error(
            after[0], after[1], error, gap
        ):
            return piece
    return series.shape[0]
