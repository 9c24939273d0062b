"""Chebyshev series on pieces of time, and how far they miss the functions that they were fitted to.

A fit builds a new model at every step, and on arrays so small NumPy's overhead would be most of it.
"""

from libc.math cimport fabs, sqrt

from fptdist._numerics._chebyshev cimport fit_series

import numpy as np

from ..._numerics import chebyshev

cdef enum:
    # Probes are compared so many at a time, in loops that the compiler can vectorise.
    BATCH = 64

cdef double TO_SERIES[TERMS][TERMS]
TO_SERIES = chebyshev.values_to_coefficients(chebyshev.TERMS).tolist()


cdef void find_series(const double* values, double* series) noexcept nogil:
    fit_series(values, &TO_SERIES[0][0], TERMS, series)


def blend_weights(const double[:, :] rows, floors=()):
    """Unrelated weights, with which a sum of functions is smooth only where all of them are.

    Each is measured against the size of its row of values; the last ones, against at least their
    `floors`.
    """
    cdef Py_ssize_t count = rows.shape[0], i, j
    cdef double size
    result = np.empty(count)
    cdef double[::1] weights = result
    for i in range(count):
        size = 0
        for j in range(rows.shape[1]):
            size = max(size, fabs(rows[i, j]))
        if i >= count - len(floors):
            size += floors[i - count + len(floors)]
        weights[i] = sqrt(2.0 + 3 * i) / (size if size > 1e-300 else 1) / (2 + count)
    return result


def fit_blend(const double[:, :] values, const double[::1] margins):
    """The series of a function on each piece, and its error beyond what rounding t explains.

    Each row of `values` is at a piece's nodes, and then just within its two ends, where a jump
    could hide from the nodes. `margins` say how far within, as shares of the piece.
    """
    cdef Py_ssize_t count = values.shape[0], i
    cdef double at_nodes[TERMS]
    cdef double first, last, moved
    cdef int m
    series, errors = np.empty((count, TERMS)), np.empty(count)
    cdef double[:, ::1] terms = series
    cdef double[::1] found = errors
    for i in range(count):
        for m in range(TERMS):
            at_nodes[m] = values[i, m]
        find_series(at_nodes, &terms[i, 0])
        first, last, moved = -values[i, TERMS], -values[i, TERMS + 1], 0
        for m in range(TERMS):
            first, last = first + (-terms[i, m] if m & 1 else terms[i, m]), last + terms[i, m]
            # Markov's inequality bounds the slope, by which a margin moves the value at an end.
            moved += 2 * margins[i] * m * m * fabs(terms[i, m])
        found[i] = max(
            fabs(terms[i, TERMS - 1]) + fabs(terms[i, TERMS - 2]) - 1e-3 * moved,
            (max(fabs(first), fabs(last)) - moved) / 10,
        )
    return series, errors


def add_misses(
    const double[::1] edges, const double[:, ::1] series, const double[::1] probes, list signals,
    const double[::1] weights, double negligible, double[::1] misses,
):
    """Raise each piece's `misses` to the most by which it misses a blend at increasing probes.

    `signals` holds each function's values and offset. Terms that are `negligible` are not summed.
    """
    cdef Py_ssize_t first = 0, piece = 0, count, i
    cdef const double[:] values
    cdef double[::1] blend = np.zeros(probes.shape[0])
    cdef double weight, offset
    for number, (values, offset) in enumerate(signals):
        weight = weights[number]
        for i in range(probes.shape[0]):
            blend[i] += weight * (values[i] + offset)
    with nogil:
        while first < probes.shape[0]:
            while piece < series.shape[0] - 1 and edges[piece + 1] < probes[first]:
                piece += 1
            count = min(BATCH, probes.shape[0] - first)
            while count > 1 and edges[piece + 1] < probes[first + count - 1]:
                count -= 1
            misses[piece] = max(
                misses[piece],
                greatest_miss(
                    &series[piece, 0], &edges[piece], &probes[first], &blend[first], count,
                    negligible,
                ),
            )
            first += count


cdef double greatest_miss(
    const double* series, const double* ends, const double* probes, const double* values,
    Py_ssize_t count, double negligible,
) noexcept nogil:
    """The most by which one piece's series misses a batch of values."""
    cdef double twice[BATCH]
    cdef double latest[BATCH]
    cdef double earlier[BATCH]
    cdef double centre = (ends[0] + ends[1]) / 2, scale = 4 / (ends[1] - ends[0]), miss = 0
    cdef double odd, even
    cdef int terms = TERMS, m
    cdef Py_ssize_t i
    while terms > 2 and fabs(series[terms - 1]) + fabs(series[terms - 2]) < negligible:
        terms -= 2
    for i in range(count):
        twice[i], latest[i], earlier[i] = (probes[i] - centre) * scale, series[terms - 1], 0
    # Clenshaw's recurrence, two terms at a turn.
    for m in range(terms - 2, 0, -2):
        even, odd = series[m], series[m - 1]
        for i in range(count):
            earlier[i] = twice[i] * latest[i] - earlier[i] + even
            latest[i] = twice[i] * earlier[i] - latest[i] + odd
    for i in range(count):
        latest[i] = fabs(0.5 * twice[i] * latest[i] - earlier[i] + series[0] - values[i])
    for i in range(count):
        if latest[i] > miss:
            miss = latest[i]
    return miss
