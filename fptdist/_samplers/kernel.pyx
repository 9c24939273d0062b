"""The one loop that every compiled sampler runs in."""

from libc.stdint cimport uint64_t

from fptdist._numerics.variates cimport open_stream, poll, seed_stream

import threading

import numpy as np

cdef enum:
    BLOCK = 256


cdef class Kernel:
    """A compiled sampler. Each block of `block_size` samples has a stream of its own."""

    block_size = BLOCK

    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil:
        with gil:
            raise NotImplementedError(f"{type(self).__name__} must implement draw")

    def fill(self, task, draws):
        """Draw the samples of a task; return the total iterations and points."""
        cdef const uint64_t[::1] key = task.key
        cdef const Py_ssize_t[::1] indices = task.indices
        cdef const unsigned char[::1] cancelled = task.cancelled
        cdef Py_ssize_t start = task.start, i, slot = start % indices.shape[0]
        cdef double[::1] times = draws.times
        cdef int64_t[::1] iterations = draws.iterations, points = draws.points
        cdef double[:, ::1] marks = draws.marks
        cdef bint detailed = iterations is not None
        cdef double[::1] memory = np.empty(self.mark_count + self.scratch_size + 1)
        cdef int64_t total_iterations = 0, total_points = 0
        cdef Stream stream
        cdef Draw out

        open_stream(&stream, &cancelled[0], threading.current_thread() is threading.main_thread())
        out.marks, out.scratch = &memory[0], &memory[self.mark_count]
        with nogil:
            for i in range(times.shape[0]):
                if i % BLOCK == 0:
                    seed_stream(&stream, &key[0], (start + i) // BLOCK)
                poll(&stream)
                out.index, out.iterations, out.points = indices[slot], 0, 0
                slot = slot + 1 if slot + 1 < indices.shape[0] else 0
                if detailed and self.mark_count:
                    out.marks = &marks[i, 0]
                self.draw(&stream, &out)
                times[i] = out.time
                total_iterations += out.iterations
                total_points += out.points
                if detailed:
                    iterations[i], points[i] = out.iterations, out.points
        return total_iterations, total_points


cdef class Constant(Kernel):
    """The passage time of a path that starts on its level, or can never reach it."""

    cdef double time

    def __init__(self, double time):
        self.time = time

    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil:
        out.time = self.time
        return 0


cdef class Switch(Kernel):
    """One kernel for each set of broadcast parameters."""

    cdef list kernels
    cdef Py_ssize_t[::1] addresses

    def __init__(self, list kernels):
        self.kernels = kernels
        self.addresses = np.array(
            [<Py_ssize_t><void*><Kernel?>kernel for kernel in kernels], dtype=np.intp
        )
        self.mark_count = max([kernel.mark_count for kernel in kernels], default=0)
        self.scratch_size = max([kernel.scratch_size for kernel in kernels], default=0)

    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil:
        cdef void* kernel = <void*>self.addresses[out.index]
        out.index = 0
        return (<Kernel>kernel).draw(stream, out)
