"""Estimates from two solutions that check each other, and whether they keep the promise.

An estimate is two rows: the logs of some values, and those of their absolute errors. A value that
is only noise is −inf, with a bound on it for its error. A `floor` is as in the `Solver` protocol:
one number, or one for each time.
"""

from libc.math cimport INFINITY, exp, fabs, isfinite, isnan, log

from fptdist._time_dependent.density.galerkin._march cimport Record
from fptdist._time_dependent.density.galerkin._radau cimport POINTS
from fptdist._time_dependent.density.galerkin._solution cimport (
    ARRIVED,
    DENSITY,
    SURVIVAL,
    TO_COME,
    GalerkinSolution,
    Quantity,
)

import numpy as np

from . import _solution, radau_rule

cdef double SAME_TIME = _solution.SAME_TIME
# The error is taken to be this many times the difference, since the two may err alike in part; and
# at least this share of what the finer one aims at, since they may agree by chance.
cdef double SAFETY = 2, CHANCE = 0.05
# A cdf keeps an early error, so one chance agreement lasts. Its floor is this many times higher.
cdef double LASTING = 3
# A small value may inherit its error from an earlier time, or from rounding, and the finer solution
# is then no better than the other. Such an error counts this many times more. In a density it is
# the mean difference over a step, and in a probability it is any difference below this log.
cdef double INHERITED = 6, LOG_SMALL = log(1e-4)
# Two solutions that differ by this share have no digit in common.
cdef double UNRELATED = 0.3
# The shares of a step at which two solutions are compared: just after its start, and its stages.
cdef double SHARES[POINTS]
SHARES = np.append(1e-3, radau_rule.SHARES)
cdef double WEIGHTS[POINTS]
WEIGHTS = np.append(0, radau_rule.INTEGRAL[POINTS - 2])


cdef const double[:] each(object floor):
    return np.array(floor, dtype=float, ndmin=1, copy=None)


cdef inline double at(const double[:] floors, Py_ssize_t i) noexcept nogil:
    return floors[i if floors.shape[0] > 1 else 0]


cdef class Promise:
    """The errors that a `Tolerance` allows; `log_condition` is as in `build_solver`.

    A value below the least probability may have the relative error `beyond`.
    """

    cdef readonly double log_absolute, log_least, beyond
    cdef double log_relative, log_condition

    def __init__(self, tolerance, double log_condition, double beyond):
        self.beyond = beyond
        self.log_relative, self.log_condition = log(tolerance.relative), log_condition
        self.log_absolute = log(tolerance.absolute) + log_condition
        self.log_least = tolerance.log_least + log_condition

    def is_kept(self, Quantity quantity, const double[:] t, const double[:, :] rows, floor):
        """Whether each value of an estimate is accurate enough."""
        cdef const double[:] floors = each(floor)
        cdef double most = self.log_absolute, value, error, least
        cdef Py_ssize_t i
        result = np.empty(t.shape[0], dtype=bool)
        cdef unsigned char[::1] kept = result.view(np.uint8)
        if quantity == DENSITY:
            most = INFINITY
        elif quantity == SURVIVAL:
            most -= self.log_condition
        for i in range(t.shape[0]):
            value, error = rows[0, i], rows[1, i]
            kept[i] = error <= min(max(value, at(floors, i)) + self.log_relative, most)
            if not kept[i] and value > -INFINITY:
                # A huge log need only have five digits.
                least = self.log_least - (log(t[i]) + 3 if quantity == DENSITY else 0.1)
                kept[i] = max(value, error) < least and (
                    error - value <= log(max(self.beyond, -1e-5 * value))
                )
        return result


cdef class CheckedSolution:
    """A solution, and a coarser one whose difference from it is taken for its error.

    That error is the largest at any stage of a step, so that no chance crossing hides it, times
    `safety`. It is relative; but for a density that rises steeply, the absolute one may be less.
    Both solutions leave out paths of a probability of exp(`log_lost`). From the time `late` on,
    their errors may be inherited.
    """

    cdef readonly GalerkinSolution fine, coarse
    # For each quantity and side, three numbers for each step: see `compare`.
    cdef dict errors
    cdef double log_safety, log_lost, late

    def __init__(
        self, GalerkinSolution fine, GalerkinSolution coarse, double safety, double log_lost,
        double late,
    ):
        self.fine, self.coarse, self.errors, fine.coarser = fine, coarse, {}, coarse
        self.log_safety, self.log_lost, self.late = log(safety), log_lost, late

    cpdef double advance(self, double t) except -1:
        """Go on to t if that can be done, and return the time up to which `read` can answer."""
        cdef Py_ssize_t last
        self.fine.advance(t)
        self.coarse.advance(self.fine.state.t)
        for last in range(self.fine.steps - 1, -1, -1):
            if self.fine.records[last].end <= self.coarse.state.t * (1 + SAME_TIME):
                return self.fine.records[last].end * (1 + SAME_TIME)
        return 0.0

    def count_to(self, int side, double stop):
        """Prepare `TO_COME` for one side, up to a `stop` that has been reached."""
        self.errors.pop((<int>TO_COME, side), None)
        self.fine.count_to(side, stop)
        self.coarse.count_to(side, stop)

    cdef void compare(
        self, Py_ssize_t index, Quantity quantity, int side, double* error
    ) noexcept nogil:
        """The logs of a step's relative error, of a bound on its values if they are noise, and of
        its absolute error.
        """
        cdef const Record* record = self.fine.records + index
        cdef double t, own, other, unit, other_unit, relative = 1e-16, bound = -INFINITY
        cdef double difference, offset = 0
        cdef double absolute = -INFINITY if quantity == DENSITY else INFINITY
        cdef Py_ssize_t twin = 0
        cdef int j
        cdef double least = CHANCE * self.fine.control.error
        if quantity == DENSITY:
            # A flux has the error of a density times this rate: the step's own, and the decay's.
            least *= (0.5 + 2 * fabs(record.exponent[1])) / (record.end - record.start)
        elif quantity == ARRIVED:
            least *= LASTING * exp(record.log_scale - (2 * side - 1) * self.fine.control.tilt)
        else:
            least = 0
        # Nothing is to come at the very end of the last step.
        for j in range(POINTS - (quantity == TO_COME)):
            t = record.start + (record.end - record.start) * SHARES[j]
            twin = self.coarse.step_at(t, twin)
            own = self.fine.value(index, quantity, side, t, &unit)
            other = self.coarse.value(twin, quantity, side, t, &other_unit)
            if not isfinite(own + other + unit + other_unit):
                relative = bound = absolute = INFINITY
            elif own > 0 and other > 0:
                difference = log(own / other) + (unit - other_unit)
                relative = max(relative, fabs(difference), least / own)
                if quantity == DENSITY:
                    offset += WEIGHTS[j] * difference
                elif unit + log(own) < LOG_SMALL:
                    offset = max(offset, fabs(difference))
            else:
                relative = INFINITY
            difference = fabs(own - other * exp(other_unit - unit))
            absolute = max(absolute, unit + log(max(difference, least)))
            # A value that has underflowed is not known to be 0.
            bound = max(
                bound, unit + log(2 * fabs(own) + 1e-300), other_unit + log(2 * fabs(other))
            )
        # A difference that the coarser solution was allowed is its own.
        if record.start > self.late and fabs(offset) > self.coarse.control.flux_error:
            relative = max(relative, INHERITED * fabs(offset))
        error[0], error[1] = log(SAFETY * relative), bound
        error[2] = absolute + log(SAFETY * INHERITED)

    def read(self, Quantity quantity, int side, const double[::1] t):
        """Rows of the log of a quantity and of its absolute error; −inf and a bound, for noise.

        Where the solutions don't reach, the error is infinite.
        """
        cdef Py_ssize_t count = t.shape[0], index = 0, i
        cdef double latest = 0, earliest, reach, value, unit, relative, lost
        for i in range(count):
            latest = max(latest, t[i])
        reach = self.advance(latest)
        earliest = self.fine.records[0].start if reach else 0.0
        known = self.errors.get((<int>quantity, side))
        if known is None or len(known) <= self.fine.steps:
            longer = np.full((2 * self.fine.steps + 1, 3), np.nan)
            if known is not None:
                longer[: len(known)] = known
            known = self.errors[<int>quantity, side] = longer
        result = np.empty((2, count))
        cdef double[:, ::1] errors = known, rows = result
        with nogil:
            for i in range(count):
                rows[0, i], rows[1, i] = -INFINITY, INFINITY
                if not earliest < t[i] <= reach:
                    continue
                index = self.fine.step_at(t[i], index)
                if isnan(errors[index, 0]):
                    self.compare(index, quantity, side, &errors[index, 0])
                value = self.fine.value(index, quantity, side, t[i], &unit)
                value = unit + log(value) if value > 0 else -INFINITY
                relative = min(errors[index, 0], errors[index, 2] - value)
                # A log so large that its last digits are lost may differ by more than 1.
                if value > -INFINITY and (
                    relative < log(UNRELATED) or relative < log(-1e-5 * unit)
                ):
                    rows[0, i], rows[1, i] = value, value + relative
                else:
                    # The value is then less than its absolute error over `UNRELATED`.
                    rows[1, i] = min(errors[index, 1], errors[index, 2] + log(1 + 1 / UNRELATED))
                rows[1, i] += self.log_safety
                if (lost := self.log_lost) > -INFINITY:
                    # While that is negligible, a hazard times t is less than twice the depth.
                    lost += log(-2 * lost / t[i]) if quantity == DENSITY else 0
                    rows[1, i] = max(rows[1, i], lost)
        return result
