"""What cancellation has cost the sums of a contour or of the modes, and the best use of them."""

from libc.float cimport DBL_EPSILON
from libc.math cimport exp, expm1, fabs, log, log1p

import numpy as np


cdef inline double log_loss(const AtTime* at, bint of_tails) noexcept nogil:
    """The e-folds lost to cancellation, by the density or by the lesser tail."""
    if of_tails:
        return min(at.sizes[1], at.sizes[2]) - min(at.logs[1], at.logs[2])
    return at.sizes[0] - at.logs[0]


cdef inline double log_sum(double a, double b) noexcept nogil:
    return max(a, b) + log1p(exp(-fabs(a - b)))


cdef class Sums:
    """The sums at the last `count` of the times that were asked for."""

    @staticmethod
    def of_slowest_mode(transform, const double[::1] times):
        """The first pole's term alone. It says nothing of the cdf, which gets a huge error."""
        cdef Sums sums = Sums()
        cdef double density, rate = transform.rate(0), log_rate = transform.log_rate(0)
        cdef double log_residue = transform.residue(0)[0], total = transform.cut.log_total
        sums.count = min(times.shape[0], <Py_ssize_t>MAX_TIMES)
        times = times[times.shape[0] - sums.count:]
        for i in range(sums.count):
            density = max(log_residue - rate * times[i], -1e300)
            sums.at[i].logs[:] = [density, total, density - log_rate]
            sums.at[i].sizes[:] = [density, total + 100, density - log_rate]
        return sums

    def lossy_times(self, double bearable):
        """The indices of the times that have lost more than this many e-folds."""
        return [
            i for i in range(self.count)
            if max(log_loss(&self.at[i], False), log_loss(&self.at[i], True)) > bearable
        ]

    def keep_better(self, Sums new, Py_ssize_t end):
        """Take the `new` sums, for the times before index `end`, where their terms are smaller."""
        cdef AtTime* old
        for i in range(new.count):
            old = &self.at[end - new.count + i]
            for row in range(3):
                if new.at[i].sizes[row] < old.sizes[row]:
                    old.logs[row], old.sizes[row] = new.at[i].logs[row], new.at[i].sizes[row]

    def given_hit(self, double log_hit, double surprisal, double digits):
        """Rows of the three logs given a hit, and of the errors of the density and of the odds.

        exp(−surprisal) is added to the tail. `digits` are those with which the contours worked.
        """
        estimate = np.empty((5, self.count))
        cdef double[:, ::1] rows = estimate
        cdef AtTime at
        cdef double known, depth, of_sizes, discretisation = 4 * exp(-digits)
        cdef Py_ssize_t i, row, better
        for i in range(self.count):
            at = self.at[i]
            for row in range(3):
                at.logs[row] -= log_hit
                at.sizes[row] -= log_hit
            at.logs[2] = log_sum(at.logs[2], -surprisal)
            at.sizes[2] = log_sum(at.sizes[2], -surprisal)
            for row in range(2):
                depth = min(at.logs[1], at.logs[2]) if row else at.logs[0]
                of_sizes = max(DBL_EPSILON * (20 + fabs(depth)), discretisation)
                rows[3 + row, i] = of_sizes * exp(min(log_loss(&at, row), 600))
            # The cdf and the tail sum to 1, so the one with the smaller error gives the other.
            better = 1 if at.sizes[1] < at.sizes[2] else 2
            known = min(at.logs[better], -DBL_EPSILON * DBL_EPSILON)
            at.logs[3 - better] = log(-expm1(known)) if known > -0.7 else log1p(-exp(known))
            for row in range(3):
                rows[row, i] = at.logs[row]
        return estimate
