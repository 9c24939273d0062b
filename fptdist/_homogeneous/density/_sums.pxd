# The sums that give the density, P(τ ≤ t) and P(t < τ < ∞) at some increasing times.

cdef enum:
    MAX_TIMES = 24

ctypedef struct AtTime:
    # The logs of the three sums, and the logs of the sums of their terms' sizes.
    double logs[3]
    double sizes[3]


cdef class Sums:
    cdef readonly Py_ssize_t count
    cdef AtTime at[MAX_TIMES]
