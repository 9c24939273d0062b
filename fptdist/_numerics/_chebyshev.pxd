# Fitting and evaluation of piecewise Chebyshev series without the GIL.

ctypedef struct Pieces:
    Py_ssize_t count
    Py_ssize_t terms
    const double* edges         # count + 1 of them, increasing
    const double* coefficients  # count rows of `terms`


# Borrow the arrays of a chebyshev.PiecewiseSeries, which the caller must keep alive.
cdef int borrow_pieces(object piecewise, Pieces* pieces) except -1


cdef inline Py_ssize_t find_cell(const double* edges, Py_ssize_t count, double x) noexcept nogil:
    """The i < count with edges[i] ≤ x < edges[i + 1]; the first or last if x is outside."""
    cdef Py_ssize_t first = 0, half
    while count > 1:
        half = count >> 1
        first += half * (edges[first + half] <= x)
        count -= half
    return first


cdef inline double worse(double error, double other) noexcept nogil:
    """The greater of two numbers; nan if either is."""
    return other if other > error or other != other else error


cdef inline void fit_series(
    const double* values, const double* to_series, Py_ssize_t terms, double* series
) noexcept nogil:
    """The series through values at the nodes, given `chebyshev.values_to_coefficients(terms)`."""
    # Taking out a constant keeps its rounding error out of the higher terms.
    cdef double middle = values[terms // 2], change
    cdef Py_ssize_t j, k
    for k in range(terms):
        series[k] = 0
    for j in range(terms):
        change = values[j] - middle
        for k in range(terms):
            series[k] += change * to_series[j * terms + k]
    series[0] += middle


cdef inline double clenshaw(const double* coefficients, Py_ssize_t terms, double z) noexcept nogil:
    """Even and odd terms each recur in T_2(z), and the two chains run side by side."""
    cdef double w = 4 * z * z - 2, even = 0, even_before = 0, odd = 0, odd_before = 0
    cdef Py_ssize_t k
    if terms & 1:
        even = coefficients[terms - 1]
    for k in range((terms & ~1) - 2, -1, -2):
        even, even_before = w * even + (coefficients[k] - even_before), even
        odd, odd_before = w * odd + (coefficients[k + 1] - odd_before), odd
    return (even - 0.5 * w * even_before) + z * (odd - odd_before)


cdef inline double piece_value(const Pieces* pieces, Py_ssize_t i, double x) noexcept nogil:
    cdef double left = pieces.edges[i], right = pieces.edges[i + 1]
    cdef double z = ((x - left) - (right - x)) / (right - left)
    z = -1.0 if z < -1 else 1.0 if z > 1 else z
    return clenshaw(pieces.coefficients + i * pieces.terms, pieces.terms, z)


cdef inline double value_at(const Pieces* pieces, double x) noexcept nogil:
    """The value at x; beyond the edges, the value at the nearer end."""
    return piece_value(pieces, find_cell(pieces.edges, pieces.count, x), x)
