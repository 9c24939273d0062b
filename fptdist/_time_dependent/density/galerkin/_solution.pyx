"""One solution of the Fokker–Planck equation as Python sees it: advance it, branch it, read it."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from cpython.pyport cimport PY_SSIZE_T_MAX
from libc.math cimport INFINITY, NAN, ceil, exp, fabs, isfinite, log
from libc.string cimport memcpy, memset

from fptdist._numerics._chebyshev cimport clenshaw
from fptdist._time_dependent.density.galerkin._march cimport (
    TAKEN,
    Record,
    State,
    add_paths,
    arrivals_within,
    begin,
    repeat_step,
    take_step,
)
from fptdist._time_dependent.density.galerkin._radau cimport (
    MAX_MODES,
    POINTS,
    STAGES,
    Step,
    workspace_size,
)
from fptdist._time_dependent.density.galerkin._stages cimport Table, borrow

import threading

import numpy as np

from ...._numerics.gauss import gauss_legendre
from .. import results

cdef enum:
    # The log-density solver is the cheaper for a piece of a table that needs more steps than this.
    MOST_STEPS_IN_A_PIECE = 500
    # Once no survivor is left in floats, the logs are followed for so many steps more.
    STEPS_AFTER_EXTINCTION = 200
    # The GIL is taken, and Ctrl-C is seen, at least this often.
    STEPS_AT_ONCE = 64

# A time this little after a step's end, as a share of it, is that end but for rounding.
cdef double SAME_TIME = 1e-13
globals()["SAME_TIME"] = SAME_TIME
# A solution gives up after this much work, which takes a second or two; each break earns it more.
cdef double MOST_WORK = 2e7, WORK_FOR_A_BREAK = 2e4
cdef double LOG_EXTINCT = results.LOG_EXTINCT

_threads = threading.local()


cdef double* own_workspace() except NULL:
    """The calling thread's workspace, which is too large to allocate for each solution."""
    if not hasattr(_threads, "workspace"):
        _threads.workspace = np.zeros(workspace_size() + STAGES)
    cdef double[::1] memory = _threads.workspace
    # Rows that start a cache line are read faster.
    return &memory[(-(<size_t>&memory[0]) % 64) // sizeof(double)]


cdef void widen(State* state, double scale, double offset) noexcept nogil:
    """Project the density onto a wider strip, on which the old ξ is at scale·ξ + offset.

    Legendre's recurrence, with that as a matrix, gives P_n times the density, and so its integral.
    """
    cdef double rows[2][MAX_MODES + 2]
    cdef double* latest = &rows[0][1]
    cdef double* earlier = &rows[1][1]
    cdef double times_place
    cdef int modes = <int>min(ceil(state.modes / scale), <double>MAX_MODES), n, k
    memset(rows, 0, sizeof(rows))
    memcpy(latest, state.density, state.modes * sizeof(double))
    for n in range(1, modes):
        for k in range(modes - n):
            times_place = offset * latest[k] + scale * (
                k / (2.0 * k - 1) * latest[k - 1] + (k + 1) / (2.0 * k + 3) * latest[k + 1]
            )
            earlier[k] = ((2 * n - 1) * times_place - (n - 1) * earlier[k]) / n
        latest, earlier = earlier, latest
        state.density[n] = (2 * n + 1) * latest[0]
    state.modes = modes


@cython.final
cdef class GalerkinSolution:
    """A solution on a `strip.Strip`, as far as it has been advanced. See `Control` for the options.

    It is consistent between any two steps, so an interrupt does no harm. Its owner must keep two
    threads from advancing it at once.
    """

    def __init__(self, strip, dict control):
        self.strip, self.control = strip, control

    def __cinit__(self):
        self.checkpoints, self.break_times = [], []

    def repeated_on(self, strip):
        """A new solution on a neighbouring model's strip, which will take this one's steps."""
        cdef GalerkinSolution twin = GalerkinSolution.__new__(GalerkinSolution)
        twin.strip, twin.control, twin.model = strip, self.control, self
        return twin

    def __dealloc__(self):
        PyMem_RawFree(self.records)

    @property
    def end(self):
        """The time that has been reached."""
        return self.state.t

    @property
    def is_extinct(self):
        """Whether it has ended because no survivor has long been left in floats."""
        return self.extinct_steps > STEPS_AFTER_EXTINCTION

    def start(self, double centre, paths):
        """Place the paths. `paths(degree)` is a rule for them: rows for `add_paths`."""
        cdef Step step
        cdef Table table = borrow(self.strip.chunks[0])
        cdef const double[:, :] rule
        cdef Py_ssize_t i
        self.has_ended = begin(&table, &self.control, &self.state, &step, centre) != TAKEN
        if self.model is not None:
            self.has_ended, self.state.modes = not self.model.steps, self.model.first_modes
        self.first_modes = self.state.modes
        if not self.has_ended:
            rule = paths(self.state.modes)
            for i in range(rule.shape[1]):
                add_paths(&self.control, &self.state, rule[0, i], rule[1, i], rule[2, i])

    def resume(self, GalerkinSolution other, Py_ssize_t number):
        """Take the state that another solution had just before its break of this number."""
        cdef bytes state
        state, self.chunk, self.piece = other.checkpoints[number]
        memcpy(&self.state, <char*>state, len(state))

    cpdef bint advance(self, double t, Py_ssize_t most_steps=PY_SSIZE_T_MAX) except -1:
        """Take steps until one ends at or after t, or there are enough. Has t been reached?"""
        cdef Table table
        cdef Step step
        while self.state.t * (1 + SAME_TIME) < t and not self.has_ended:
            table, step.workspace = borrow(self.strip.chunks[self.chunk]), own_workspace()
            while self.piece < table.count and self.state.t * (1 + SAME_TIME) < t:
                if self.has_ended or self.steps >= most_steps:
                    return False
                self.step_in_piece(&table, &step, t, min(most_steps - self.steps, STEPS_AT_ONCE))
                PyErr_CheckSignals()
            if self.piece == table.count and self.state.t * (1 + SAME_TIME) < t:
                if (chunk := self.strip.chunk(self.chunk + 1)) is None:
                    return False
                if chunk.scale < 1:
                    widen(&self.state, chunk.scale, chunk.offset)
                self.chunk, self.piece = self.chunk + 1, 0
        return self.state.t * (1 + SAME_TIME) >= t

    cdef int step_in_piece(
        self, const Table* table, Step* step, double t, Py_ssize_t count
    ) except -1:
        """Take at most so many steps towards t, within the present piece."""
        cdef Py_ssize_t size, _
        cdef Record* record
        cdef const Record* coarser = NULL
        cdef bint repeats = self.model is not None, is_checked = self.coarser is not None
        cdef double most_work = MOST_WORK + WORK_FOR_A_BREAK * len(self.break_times)
        if self.room < self.steps + count:
            size = 2 * self.steps + count
            record = <Record*>PyMem_RawRealloc(self.records, size * sizeof(Record))
            if record == NULL:
                raise MemoryError
            self.records, self.room = record, size
        at_break = table.breaks[self.piece] and self.state.t == table.times[self.piece]
        if at_break and self.state.t not in self.break_times[len(self.break_times) - 1 :]:
            size = <char*>&self.state.density[self.state.modes] - <char*>&self.state
            self.checkpoints.append(((<char*>&self.state)[:size], self.chunk, self.piece))
            self.break_times.append(self.state.t)
        if repeats and not self.model.advance(t):
            count = min(count, self.model.steps - self.steps)
            self.has_ended = not count
        if is_checked and self.coarser.state.t <= self.state.t:
            size = self.coarser.steps
            self.coarser.advance(t, size + count)
            self.has_ended = self.coarser.steps == size
        with nogil:
            for _ in range(count):
                record = self.records + self.steps
                if is_checked:
                    if self.coarser.state.t <= self.state.t:
                        break
                    while self.coarser.records[self.twin].end <= self.state.t:
                        self.twin += 1
                    coarser = self.coarser.records + self.twin
                if repeats:
                    repeat_step(
                        table, self.piece, self.model.records + self.steps, &self.control,
                        &self.state, step, record,
                    )
                elif TAKEN != take_step(
                    table, self.piece, coarser, &self.control, &self.state, step, record
                ):
                    self.has_ended = True
                    break
                self.work, self.tries = self.work + record.work, self.tries + record.tries
                self.steps, self.steps_in_piece = self.steps + 1, self.steps_in_piece + 1
                self.extinct_steps += self.state.log_scale < LOG_EXTINCT
                self.has_ended = (
                    self.steps_in_piece > MOST_STEPS_IN_A_PIECE
                    or self.extinct_steps > STEPS_AFTER_EXTINCTION
                    or self.work > most_work
                )
                if self.state.t == table.times[self.piece + 1]:
                    self.piece, self.steps_in_piece = self.piece + 1, 0
                    break
                if self.has_ended or self.state.t * (1 + SAME_TIME) >= t:
                    break
        return 0

    def step_ends(self, Py_ssize_t first=0):
        """The time at which each step ends, from the one of this number on."""
        return np.array([self.records[i].end for i in range(first, self.steps)])

    def rule(self, int side, double stop, double rate, double start=0):
        """Times from `start` to `stop`, and weights that integrate a low power times e^(−rate·t).

        The weights are signed: after a rough start or a break, only their sum is accurate.
        """
        cdef const double[::1] nodes, shares
        cdef Py_ssize_t count = self.step_at(stop, 0) + 1, i, k, panel, n = 0
        cdef const Record* record
        cdef double first, width, unit, value
        nodes, shares = gauss_legendre(POINTS + 3)
        cdef Py_ssize_t[::1] panels = np.empty(count, np.intp)
        for i in range(count):
            record = self.records + i
            # The rule integrates a flux times four e-folds of an exponential to rounding.
            value = 2 * fabs(record.exponent[1]) + rate * (record.end - record.start)
            panels[i] = <Py_ssize_t>min(value / 4 + 1, -LOG_EXTINCT) * (record.end > start)
        result = np.empty((2, np.sum(panels) * len(nodes)))
        cdef double[:, ::1] rows = result
        for i in range(count):
            record = self.records + i
            first = max(record.start, start)
            width = (min(record.end, stop) - first) / max(panels[i], 1)
            for panel in range(panels[i]):
                for k in range(nodes.shape[0]):
                    rows[0, n] = first + width * (panel + 0.5 * (1 + nodes[k]))
                    value = self.value(i, DENSITY, side, rows[0, n], &unit)
                    rows[1, n], n = 0.5 * width * shares[k] * value * exp(unit), n + 1
        # Paths that start beside the wall and leave at once are a node of their own.
        return np.append(result, [[0.0], [self.records[0].arrived[side] * (start == 0)]], axis=1)

    def count_to(self, int side, double stop):
        """Prepare `TO_COME` for one side, up to `stop`."""
        cdef Py_ssize_t i, last = self.step_at(stop, 0)
        cdef double unit
        self.stop, self.later = stop, np.zeros(self.steps)
        for i in range(last - 1, -1, -1):
            self.later[i] = self.value(i + 1, TO_COME, side, self.records[i].end, &unit) * exp(
                self.records[i + 1].log_scale - self.records[i].log_scale
            )

    def density(self):
        """The Legendre series in ξ of the density at `end`, up to a factor."""
        return np.array(<double[:self.state.modes]>self.state.density)

    def change_from_model(self, Quantity quantity, int side, const double[::1] t):
        """The log of a quantity, less that of the solution that this one repeats; or else nan."""
        cdef Py_ssize_t index = 0, i
        cdef double latest = 0, own, other, unit, other_unit, change
        for i in range(t.shape[0]):
            latest = max(latest, t[i])
        self.advance(latest)
        result = np.empty(t.shape[0])
        cdef double[::1] changes = result
        with nogil:
            for i in range(t.shape[0]):
                change = NAN
                if t[i] <= self.state.t * (1 + SAME_TIME):
                    index = self.step_at(t[i], index)
                    own = self.value(index, quantity, side, t[i], &unit)
                    other = self.model.value(index, quantity, side, t[i], &other_unit)
                    change = log(own / other) + (unit - other_unit)
                changes[i] = change if isfinite(change) else NAN
        return result

    def time_of_few(self, double log_share, double t, Py_ssize_t most_steps):
        """About when the survivors fall to this share; inf if not by t, or within so many steps."""
        cdef Py_ssize_t i
        for i in range(most_steps):
            if i == self.steps:
                self.advance(t, i + 1)
            if i == self.steps or self.records[i].start >= t:
                break
            if self.records[i].log_scale < log_share:
                return self.records[i].start
        return INFINITY

    cdef Py_ssize_t step_at(self, double t, Py_ssize_t guess) noexcept nogil:
        """The step that holds t. A time between two steps belongs to the first."""
        cdef Py_ssize_t low = 0, high = self.steps - 1, middle
        t /= 1 + SAME_TIME
        if self.records[guess].start < t <= self.records[guess].end:
            return guess
        while low < high:
            middle = (low + high) // 2
            if self.records[middle].end < t:
                low = middle + 1
            else:
                high = middle
        return low

    cdef double value(
        self, Py_ssize_t index, Quantity quantity, int side, double t, double* log_unit
    ) noexcept nogil:
        """A quantity at t, in a unit that keeps it within floats. It is negative if it is noise."""
        cdef const Record* record = self.records + index
        cdef double share = min((t - record.start) / (record.end - record.start), 1.0)
        cdef double untilted = record.log_scale - (2 * side - 1) * self.control.tilt
        if quantity == ARRIVED:
            log_unit[0] = 0
            return record.arrived[side] + exp(untilted) * arrivals_within(record, side, 0, share)
        if quantity == TO_COME:
            log_unit[0] = untilted
            return self.later[index] + arrivals_within(
                record, side, share,
                max(min((self.stop - record.start) / (record.end - record.start), 1.0), share),
            )
        log_unit[0] = untilted + clenshaw(record.exponent, POINTS, 2 * share - 1)
        if quantity == SURVIVAL:
            log_unit[0] += fabs(self.control.tilt) + (2 * side - 1) * self.control.tilt
            return clenshaw(record.mass, POINTS, 2 * share - 1)
        return clenshaw(record.flux[side], STAGES, 2 * share - 1)
