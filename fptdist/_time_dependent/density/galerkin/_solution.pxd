cimport cython

from fptdist._time_dependent.density.galerkin._march cimport Control, Record, State
from fptdist._time_dependent.density.galerkin._radau cimport Step
from fptdist._time_dependent.density.galerkin._stages cimport Table

cpdef enum Quantity:
    DENSITY
    ARRIVED
    SURVIVAL
    # The probability of arriving after t, and by the solution's `stop`.
    TO_COME


@cython.final
cdef class GalerkinSolution:
    cdef Control control
    cdef State state
    cdef Record* records
    cdef Py_ssize_t room, chunk, piece, steps_in_piece
    cdef int first_modes
    cdef object strip
    # The state just before each break, and the chunk and the piece that it was about to enter.
    cdef list checkpoints
    # The solution of a neighbouring model whose steps this one repeats, if there is one.
    cdef GalerkinSolution model
    # The solution that checks this one, if there is one, and its step at the present time.
    cdef GalerkinSolution coarser
    cdef Py_ssize_t twin
    # For `TO_COME`: its last time; and by step, what arrives after it, over its exp(log_scale).
    cdef double stop
    cdef double[::1] later
    cdef readonly list break_times
    cdef readonly Py_ssize_t steps, tries, extinct_steps
    cdef readonly double work
    # Whether it can take no further step.
    cdef readonly bint has_ended

    cpdef bint advance(self, double t, Py_ssize_t most_steps=*) except -1
    cdef int step_in_piece(
        self, const Table* table, Step* step, double t, Py_ssize_t count
    ) except -1
    cdef Py_ssize_t step_at(self, double t, Py_ssize_t guess) noexcept nogil
    cdef double value(
        self, Py_ssize_t index, Quantity quantity, int side, double t, double* log_unit
    ) noexcept nogil
