# What a compiled sampler implements: one draw. The loop around it is Kernel.fill.

from libc.stdint cimport int64_t

from fptdist._numerics.variates cimport Stream

ctypedef struct Draw:
    # Set by the loop.
    Py_ssize_t index    # the flat index of this draw's parameters, where they broadcast
    double* scratch     # Kernel.scratch_size doubles that belong to this thread
    # Set by the kernel. The counts start at 0.
    double time
    int64_t iterations  # proposals, or steps of a walk
    int64_t points      # Poisson points
    double* marks       # Kernel.mark_count more results: a side, a position


cdef class Kernel:
    cdef readonly Py_ssize_t mark_count
    cdef readonly Py_ssize_t scratch_size

    # Threads share a kernel, so a draw must not change it. Unbounded loops call `poll`.
    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil
