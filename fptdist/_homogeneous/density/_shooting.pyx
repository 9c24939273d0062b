"""E[exp(−sτ)] = ψ(x0)/ψ(level), by carrying ψ across panels from a cut to the level."""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, atan2, fabs, floor, hypot, log, pi
from libc.stdlib cimport free, malloc, realloc

from fptdist._homogeneous.density._transfer_matrices cimport (
    LEEWAYS,
    SERIES_TERMS,
    Panel,
    Step,
    extend_series,
    place_panel,
    release_panel,
    size_of,
    step_by_phase,
    step_by_series,
    step_by_turning,
)

import numpy as np

from fptdist.exceptions import AccuracyError

cdef enum Purpose:
    VALUE
    COUNT  # the zeros of ψ too
    SERIES  # power series on every panel

cdef enum:
    MAX_PANELS = 300_000

ctypedef struct Shot:
    # ψ(x0) is at_start·exp(log_size_at_start), and ψ(level) is at_level·exp(log_growth) times that
    # exponential. ψ may vanish at either.
    double complex at_start, at_level
    double log_size_at_start, log_growth
    Py_ssize_t zeros


cdef inline double complex log_of(double complex z, double log_size) noexcept nogil:
    z.real, z.imag = log(hypot(z.real, z.imag)) + log_size, atan2(z.imag, z.real)
    return z


cdef inline double log_at_level(const Shot* shot) noexcept nogil:
    return log_of(shot.at_level, shot.log_growth).real + shot.log_size_at_start


cdef inline Py_ssize_t zeros_crossed(
    const Step* step, double value, double slope, bint flipped
) noexcept nogil:
    """How often a real ψ vanished on a panel: the count of right parity nearest its phase."""
    cdef double angle, turns
    if step.phase < 1:
        return flipped
    angle = atan2(value * step.wave.imag, slope - value * step.wave.real)
    turns = (angle + (pi if angle < 0 else 0) + step.phase) / pi
    return flipped + 2 * <Py_ssize_t>floor((turns - flipped + 0.5) / 2)


cdef class Shooter:
    """The panels of one model, which are made as they are needed and then kept.

    A `cut` is a model.state_space.Truncation. Calls must not overlap: the owner holds a lock.
    """

    cdef object model
    cdef list tables
    cdef Panel* pieces  # from the level outwards
    cdef Py_ssize_t piece_count, panel_count, inner_pieces
    cdef double level_gap
    # The route of the latest sweep, and how many of its steps lie behind the start.
    cdef Step* steps
    cdef Py_ssize_t step_count, step_capacity, steps_behind

    def __init__(self, model):
        self.model, self.tables = model, []
        self.inner_pieces, self.level_gap = model.inner_pieces, model.level_gap

    def __dealloc__(self):
        for i in range(self.piece_count):
            release_panel(&self.pieces[i])
        free(self.pieces)
        free(self.steps)

    cdef int load(self, Py_ssize_t count) except -1:
        """Place the pieces up to this many from the level."""
        table = self.model.space.table
        cdef const double[:, ::1] drift_over_variance = table.drift_over_variance.coefficients
        cdef const double[:, ::1] inverse_sigma = table.inverse_sigma.coefficients
        cdef const double[::1] edges = table.edges
        cdef Py_ssize_t i, row
        cdef Panel* pieces = <Panel*>realloc(self.pieces, count * sizeof(Panel))
        if not pieces:
            raise MemoryError
        self.pieces = pieces
        self.tables.append(table)
        for i in range(self.piece_count, count):
            row = edges.shape[0] - 2 - i
            place_panel(
                &pieces[i], &drift_over_variance[row, 0], &inverse_sigma[row, 0],
                0, 1, (edges[row + 1] - edges[row]) / 2,
            )
        self.piece_count = count
        return 0

    cdef int cross(self, Panel* panel, double complex s, Purpose purpose, int leeway) except -1:
        """Append the steps across a panel, halving it until a method holds."""
        cdef Step* step
        cdef int side
        if self.step_count == self.step_capacity:
            step = <Step*>realloc(self.steps, (2 * self.step_count + 64) * sizeof(Step))
            if not step:
                raise MemoryError
            self.steps, self.step_capacity = step, 2 * self.step_count + 64
        step = &self.steps[self.step_count]
        if step_by_series(panel, s, purpose == COUNT, leeway, step) or (
            purpose != SERIES and (step_by_phase(panel, s, step) or step_by_turning(panel, s, step))
        ):
            self.step_count += 1
            return 0
        if not panel.halves:
            # An exception may leave only here, before the halves exist or once both are placed.
            PyErr_CheckSignals()
            if self.panel_count > MAX_PANELS or panel.radius < 1e-14:
                raise AccuracyError("sigma is too small beside the drift to resolve this model")
            panel.halves = <Panel*>malloc(2 * sizeof(Panel))
            if not panel.halves:
                raise MemoryError
            self.panel_count += 2
            for side in range(2):
                place_panel(
                    &panel.halves[side], panel.drift_over_variance, panel.inverse_sigma,
                    panel.centre + (side - 0.5) * panel.radius, panel.radius / 2,
                    panel.half_width / 2,
                )
        self.cross(&panel.halves[0], s, purpose, leeway)
        return self.cross(&panel.halves[1], s, purpose, leeway)

    cdef int sweep(self, cut, double complex s, Purpose purpose, int leeway=0) except -1:
        cdef Py_ssize_t i, count = cut[0]
        if count > self.piece_count:
            self.load(count)
        self.step_count = 0
        for i in range(count - 1, -1, -1):
            if i == self.inner_pieces - 1:
                self.steps_behind = self.step_count
            self.cross(&self.pieces[i], s, purpose, leeway)
        return 0

    cdef int shoot(
        self, cut, double complex s, Purpose purpose, Shot* shot, int leeway=0, double* trail=NULL
    ) except -1:
        """Carry ψ to the level. A `trail` gets ψ, dψ/dz and their log size before each step."""
        cdef double complex value = <double>cut[1], slope = <double>cut[2] + s * <double>cut[3]
        cdef double complex before, at_start = 0
        cdef double size, log_size = 0, log_size_at_start = 0, half_width = 1
        cdef const Step* step
        cdef Py_ssize_t i
        self.sweep(cut, s, purpose, leeway)
        shot.zeros = 0
        for i in range(self.step_count):
            step = &self.steps[i]
            slope *= step.panel.half_width / half_width
            half_width = step.panel.half_width
            size = size_of(value) + size_of(slope)
            if not 1e-6 < size < 1e6:
                value, slope = value * (1 / size), slope * (1 / size)
                log_size += log(size)
            if trail:
                trail[3 * i], trail[3 * i + 1] = value.real, slope.real
                trail[3 * i + 2] = log_size + log_size_at_start
            if i == self.steps_behind:
                at_start, log_size_at_start, log_size = value, log_size, 0
            before, value = value, step.matrix[0] * value + step.matrix[1] * slope
            if purpose == COUNT:
                shot.zeros += zeros_crossed(
                    step, before.real, slope.real, (before.real < 0) != (value.real < 0)
                )
            slope = step.matrix[2] * before + step.matrix[3] * slope
            log_size += step.log_size
        before, value = value, value + slope * (self.level_gap / half_width)
        shot.zeros += (before.real < 0) != (value.real < 0)
        shot.at_start, shot.log_size_at_start = at_start, log_size_at_start
        shot.at_level, shot.log_growth = value, log_size
        return 0

    def log_transform(self, cut, double complex s, double log_weight=0):
        """log E[exp(−sτ)], for s in the closed upper half plane.

        A value that will get a small weight in a sum is computed with as much less accuracy.
        """
        cdef Shot shot
        cdef int leeway = <int>min(max(-log_weight, 0) / log(1000), LEEWAYS - 1)
        self.shoot(cut, s, VALUE, &shot, leeway)
        return log_of(shot.at_start / shot.at_level, -shot.log_growth)

    def log_laplace(self, cut, double s, bint rough=False):
        """log E[exp(−sτ)] for real s: infinite at the first pole and to its left.

        A `rough` value has some five digits, which is enough to place a contour.
        """
        cdef Shot shot
        cdef int leeway = LEEWAYS - 1 if rough and s > 0 else 0
        self.shoot(cut, s, COUNT if s < 0 else VALUE, &shot, leeway)
        if shot.zeros:
            return INFINITY
        return log(fabs(shot.at_start.real)) - (log(fabs(shot.at_level.real)) + shot.log_growth)

    def count_poles(self, cut, double rate):
        """The number of poles between −rate and 0 (Sturm's theorem), and log |ψ(level)|."""
        cdef Shot shot
        self.shoot(cut, -rate, COUNT, &shot)
        return shot.zeros, log_at_level(&shot)

    def residue(self, cut, double rate, double gap):
        """log |residue| at the pole −rate, `gap` from the next, and the sign of ψ(x0) there."""
        cdef Shot shot
        cdef double offset = 1e-6 * gap
        self.shoot(cut, complex(-rate, offset), VALUE, &shot)
        # |ψ(level)| beside its zero is offset·|dψ/ds|, up to (offset/gap)².
        log_derivative = log_at_level(&shot) - log(offset)
        log_at_start, sign = self.eigenfunction_at_start(cut, rate)
        return log_at_start - log_derivative, sign

    cdef tuple eigenfunction_at_start(self, cut, double rate):
        """Where it peaks behind the start, ψ from the cut is swamped by rounding before it gets
        there. So match it, at the peak, to the solution χ that is carried back from the level.
        """
        cdef Shot shot
        cdef const Step* step
        cdef Py_ssize_t i
        self.sweep(cut, -rate, VALUE)
        cdef double[:, ::1] trail = np.empty((self.step_count, 3))
        self.shoot(cut, -rate, VALUE, &shot, 0, &trail[0, 0])
        cdef double value = self.level_gap, slope = -1, half_width = 1, size, weight
        cdef double log_size = 0, rise = 0, best = -INFINITY, log_start = 0, start = 0
        cdef double log_match = log_of(shot.at_start, shot.log_size_at_start).real
        cdef double match = trail[self.steps_behind, 0]
        for i in range(self.step_count - 1, -1, -1):
            step = &self.steps[i]
            slope *= step.panel.half_width / half_width
            half_width = step.panel.half_width
            # The adjugate carries χ·(speed density), since the determinant is exp(−rise).
            value, slope = (
                step.matrix[3].real * value - step.matrix[1].real * slope,
                step.matrix[0].real * slope - step.matrix[2].real * value,
            )
            size = hypot(value, slope)
            value, slope = value / size, slope / size
            log_size += step.log_size + log(size)
            weight = log_size + trail[i, 2] + log(hypot(trail[i, 0], trail[i, 1]) / half_width)
            if i > self.steps_behind:
                best = max(best, weight - 7)
                continue
            if i == self.steps_behind:
                start, log_start = value, log_size
            else:
                rise += step.panel.rise
            if weight > best:
                best, match = weight, start * (trail[i, 0] * value + trail[i, 1] * slope)
                log_match = log(fabs(match)) + trail[i, 2] + log_start - log_size - rise
        return log_match, 1 if match > 0 else -1

    def log_series(self, cut, Py_ssize_t order, double unit):
        """The Taylor coefficients of log E[exp(−sτ/unit)] at s = 0, from the first to `order`.

        This is Siegert's recursion, in a form that gives cumulants without cancellation:
        each panel adds the series of the log of its own ratio of ψ.
        """
        cdef Py_ssize_t i, count = order + 1
        cdef double half_width = 1
        cdef const Panel* panel
        self.sweep(cut, 0, SERIES)
        work = np.zeros((5, count))
        cdef double[:, ::1] rows = work
        cdef double* value = &rows[0, 0]
        cdef double* slope = &rows[1, 0]
        cdef double* new_value = &rows[2, 0]
        cdef double* new_slope = &rows[3, 0]
        value[0], slope[0], slope[1] = cut[1], cut[2], cut[3] / unit
        for i in range(self.step_count):
            panel = self.steps[i].panel
            multiply(panel, panel.clock / unit, panel.half_width / half_width, rows, count)
            half_width = panel.half_width
            divide(new_slope, new_value, slope, count)
            if i >= self.steps_behind:
                subtract_log(new_value, &rows[4, 0], value, count)
            for k in range(count):
                value[k] = k == 0
        for k in range(count):
            new_value[k] = value[k] + slope[k] * self.level_gap / half_width
        subtract_log(new_value, &rows[4, 0], value, count)
        return work[4, 1:]


cdef void multiply(
    const Panel* panel, double clock, double stretch, double[:, ::1] rows, Py_ssize_t count
) noexcept nogil:
    """Rows 2 and 3 become the panel's matrix times rows 0 and 1, as power series."""
    cdef Py_ssize_t n, k
    cdef const double* term
    cdef double power
    extend_series(panel.series, min(count, <Py_ssize_t>SERIES_TERMS))
    for n in range(count):
        rows[2, n] = rows[3, n] = 0
        power = 1
        for k in range(min(n + 1, <Py_ssize_t>SERIES_TERMS)):
            term = panel.series.terms[k]
            rows[2, n] += power * (term[0] * rows[0, n - k] + term[1] * stretch * rows[1, n - k])
            rows[3, n] += power * (term[2] * rows[0, n - k] + term[3] * stretch * rows[1, n - k])
            power *= clock


cdef void divide(
    const double* top, const double* bottom, double* out, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t n, k
    for n in range(count):
        out[n] = top[n]
        for k in range(n):
            out[n] -= out[k] * bottom[n - k]
        out[n] /= bottom[0]


cdef void subtract_log(
    const double* series, double* total, double* logs, Py_ssize_t count
) noexcept nogil:
    """From f·(log f)' = f'; `logs` is scratch."""
    cdef Py_ssize_t n, k
    for n in range(1, count):
        logs[n] = n * series[n]
        for k in range(1, n):
            logs[n] -= k * logs[k] * series[n - k]
        logs[n] /= n * series[0]
        total[n] -= logs[n]
