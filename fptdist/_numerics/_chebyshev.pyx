"""Array loops over piecewise Chebyshev series."""

import numpy as np


cdef int borrow_pieces(object piecewise, Pieces* pieces) except -1:
    cdef const double[::1] edges = piecewise.edges
    cdef const double[:, ::1] coefficients = piecewise.coefficients
    pieces.count, pieces.terms = coefficients.shape[0], coefficients.shape[1]
    pieces.edges, pieces.coefficients = &edges[0], &coefficients[0, 0]
    return 0


def evaluate(piecewise, const double[::1] points):
    cdef Pieces pieces
    cdef Py_ssize_t i
    borrow_pieces(piecewise, &pieces)
    values = np.empty(points.shape[0])
    cdef double[::1] view = values
    with nogil:
        for i in range(points.shape[0]):
            view[i] = value_at(&pieces, points[i])
    return values


def antiderivative(piecewise, double origin):
    """The series of the integral from the edge `origin`, summed outwards from there."""
    cdef Pieces pieces
    borrow_pieces(piecewise, &pieces)
    integral = np.zeros((pieces.count, pieces.terms + 1))
    cdef double[:, ::1] rows = integral
    cdef const double* terms
    cdef double area, half_width, behind = 0, ahead = 0
    cdef Py_ssize_t n, i, k, split = 0
    while split < pieces.count and pieces.edges[split] < origin:
        split += 1
    for n in range(pieces.count):
        i = split - 1 - n if n < split else n
        terms, area = pieces.coefficients + i * pieces.terms, 0
        half_width = 0.5 * (pieces.edges[i + 1] - pieces.edges[i])
        # 2∫T_k = T_(k+1)/(k + 1) − T_(k−1)/(k − 1). The constant makes it 0 at the left edge.
        for k in range(pieces.terms, 0, -1):
            rows[i, k] = terms[k - 1] * (2 if k == 1 else 1)
            rows[i, k] -= terms[k + 1] if k + 1 < pieces.terms else 0
            rows[i, k] *= half_width / (2 * k)
            rows[i, 0] += rows[i, k] if k & 1 else -rows[i, k]
            area += 2 * rows[i, k] if k & 1 else 0
        if i < split:
            behind -= area
            rows[i, 0] += behind
        else:
            rows[i, 0] += ahead
            ahead += area
    return integral
