"""Extremes and exponential integrals of a piecewise Chebyshev series, over spans of x."""

from libc.math cimport INFINITY, exp, fabs, log, log1p

from fptdist._numerics._chebyshev cimport Pieces, borrow_pieces, find_cell, piece_value

import numpy as np

from fptdist._numerics.gauss import gauss_legendre

cdef enum:
    GAUSS_POINTS = 16
    MAX_DEPTH = 50

cdef double NODES[GAUSS_POINTS]
cdef double WEIGHTS[GAUSS_POINTS]
NODES = gauss_legendre(GAUSS_POINTS)[0]
WEIGHTS = gauss_legendre(GAUSS_POINTS)[1]

ctypedef struct Search:
    const Pieces* pieces
    Py_ssize_t piece
    # Between two points d apart the series is within bend·(d/width)² of its chord.
    double bend
    double width
    double slack
    double low
    double high


cdef void enter_piece(Search* search, Py_ssize_t piece) noexcept nogil:
    cdef const double* series = search.pieces.coefficients + piece * search.pieces.terms
    cdef Py_ssize_t k
    if piece == search.piece:
        return
    search.piece, search.bend = piece, 0
    search.width = search.pieces.edges[piece + 1] - search.pieces.edges[piece]
    for k in range(2, search.pieces.terms):
        search.bend += fabs(series[k]) * k * k * (k * k - 1) / 6.0  # Markov's bound on T_k''


cdef void widen_range(
    Search* search, double a, double b, double at_a, double at_b, int depth
) noexcept nogil:
    """Branch and bound, until nothing on [a, b] can pass the range by more than the slack."""
    cdef double share = (b - a) / search.width, middle = 0.5 * (a + b), at_middle
    cdef double excess = search.bend * share * share - search.slack
    search.low, search.high = min(search.low, at_a, at_b), max(search.high, at_a, at_b)
    if min(at_a, at_b) - excess >= search.low and max(at_a, at_b) + excess <= search.high:
        return
    if depth < MAX_DEPTH and a < middle < b:
        at_middle = piece_value(search.pieces, search.piece, middle)
        widen_range(search, a, middle, at_a, at_middle, depth + 1)
        widen_range(search, middle, b, at_middle, at_b, depth + 1)


def ranges(piecewise, const double[::1] edges, double looseness=0):
    """Lower and upper bounds between each pair of edges.

    They are tight to rounding, plus `looseness` times the change across the span.
    """
    cdef Pieces pieces
    cdef Search search
    cdef Py_ssize_t i, piece
    cdef double a, b, at_a, at_b, size
    borrow_pieces(piecewise, &pieces)
    search.pieces, search.piece = &pieces, -1
    bounds = np.empty((2, edges.shape[0] - 1))
    cdef double[:, ::1] view = bounds
    with nogil:
        for i in range(edges.shape[0] - 1):
            view[0, i], view[1, i] = INFINITY, -INFINITY
            piece = find_cell(pieces.edges, pieces.count, edges[i])
            while piece < pieces.count and pieces.edges[piece] < edges[i + 1]:
                enter_piece(&search, piece)
                a = max(edges[i], pieces.edges[piece])
                b = min(edges[i + 1], pieces.edges[piece + 1])
                at_a, at_b = piece_value(&pieces, piece, a), piece_value(&pieces, piece, b)
                size = fabs(pieces.coefficients[piece * pieces.terms]) + search.bend
                search.slack = 1e-14 * size + looseness * fabs(at_b - at_a)
                search.low, search.high = at_a, at_a
                widen_range(&search, a, b, at_a, at_b, 0)
                view[0, i] = min(view[0, i], search.low - search.slack)
                view[1, i] = max(view[1, i], search.high + search.slack)
                piece += 1
    return bounds[0], bounds[1]


cdef inline double log_sum(double a, double b) noexcept nogil:
    return max(a, b) + log1p(exp(-fabs(a - b))) if min(a, b) > -INFINITY else max(a, b)


cdef double log_area(
    Search* search, double a, double b, double at_a, double at_b, int depth
) noexcept nogil:
    cdef double share = (b - a) / search.width, middle = 0.5 * (a + b), at_middle
    cdef double bulge = search.bend * share * share, top = max(at_a, at_b), total = 0, x
    cdef int k
    search.high = max(search.high, top)
    if top + bulge < search.high - 45:
        return -INFINITY
    if fabs(at_b - at_a) + 4 * bulge < 8:
        for k in range(GAUSS_POINTS):
            x = middle + 0.5 * (b - a) * NODES[k]
            total += WEIGHTS[k] * exp(piece_value(search.pieces, search.piece, x) - top)
        return top + log(0.5 * (b - a) * total)
    # Here the exponent is so large that rounding it moves the answer more than this does.
    if depth == MAX_DEPTH or fabs(at_b - at_a) + bulge < 1e-13 * fabs(top) or not a < middle < b:
        return top + log(b - a)
    at_middle = piece_value(search.pieces, search.piece, middle)
    return log_sum(
        log_area(search, a, middle, at_a, at_middle, depth + 1),
        log_area(search, middle, b, at_middle, at_b, depth + 1),
    )


def log_integrals(exponent, const double[::1] edges):
    """log ∫ exp(exponent) between each pair of edges, however steep the exponent."""
    cdef Pieces pieces
    cdef Search search
    cdef Py_ssize_t i, piece
    cdef double a, b, at_a, at_b
    borrow_pieces(exponent, &pieces)
    search.pieces, search.piece = &pieces, -1
    logs = np.full(edges.shape[0] - 1, -INFINITY)
    cdef double[::1] view = logs
    with nogil:
        for i in range(edges.shape[0] - 1):
            piece = find_cell(pieces.edges, pieces.count, edges[i])
            while piece < pieces.count and pieces.edges[piece] < edges[i + 1]:
                enter_piece(&search, piece)
                a = max(edges[i], pieces.edges[piece])
                b = min(edges[i + 1], pieces.edges[piece + 1])
                at_a, at_b = piece_value(&pieces, piece, a), piece_value(&pieces, piece, b)
                search.high = -INFINITY
                view[i] = log_sum(view[i], log_area(&search, a, b, at_a, at_b, 0))
                piece += 1
    return logs
