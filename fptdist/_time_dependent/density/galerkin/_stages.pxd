from fptdist._time_dependent.density.galerkin._radau cimport Step

# The rows of a piece of a `Table`: the strip's two edges, and then the terms in ξ of the drift and
# of the squared sigma, in turn. Each row is a Chebyshev series in time.
cdef enum:
    EDGE_ROWS = 2

ctypedef struct Table:
    Py_ssize_t count
    int time_terms
    int space_terms
    # `count` + 1 times; whether a coefficient jumps or has a kink as each piece begins; the rows.
    const double* times
    const unsigned char* breaks
    const double* series


cdef Table borrow(object chunk) except *
cdef void read_table(
    const Table* table, Py_ssize_t piece, double start, double length, double tilt, Step* step
) noexcept nogil
cdef double coefficient_at(const double* series, int terms, int stage, double place) noexcept nogil
