"""The mean and the variance of paths that feel no wall, if the drift is linear over each step."""

from libc.math cimport INFINITY, exp, expm1, fabs, fmin, log

from fptdist._numerics._chebyshev cimport worse

import numpy as np


def accumulate(
    const double[:] shifts, const double[:] gains, double first, const double[:] floors=None
):
    """x[k + 1] = gains[k]·x[k] + shifts[k] from x[0] = first; but at least floors[k + 1]."""
    values = np.empty(shifts.shape[0] + 1)
    cdef double[::1] x = values
    cdef bint floored = floors is not None
    cdef Py_ssize_t k
    x[0] = first
    with nogil:
        for k in range(shifts.shape[0]):
            x[k + 1] = (gains[k] * x[k] if x[k] else 0) + shifts[k]
            if floored and x[k + 1] < floors[k + 1]:
                x[k + 1] = floors[k + 1]
    return values


def linear_steps(
    const double[:] t, const double[:, :] offsets, const double[:, :] drifts, variances
):
    """`Equation.free_steps`, from the coefficients midway through each step.

    Their first row is at the start of the paths, and the others are at `offsets` from it. The
    greatest slope of the drift and the greatest variance are taken.
    """
    cdef const double[:, :] noise = np.array(variances, ndmin=2, copy=None)
    cdef Py_ssize_t count = t.shape[0] - 1, k, row
    cdef double slope, variance, log_gain, span
    result = np.empty((3, count))
    cdef double[:, ::1] steps = result
    with nogil:
        for k in range(count):
            slope, variance = -INFINITY, 0
            for row in range(offsets.shape[0]):
                span = offsets[row, min(k, offsets.shape[1] - 1)]
                slope = worse(slope, (drifts[row + 1, k] - drifts[0, k]) / span)
            for row in range(noise.shape[0]):
                variance = worse(variance, noise[row, min(k, noise.shape[1] - 1)])
            span = t[k + 1] - t[k]
            log_gain = slope * span
            steps[1, k] = exp(log_gain) if log_gain else 1
            if log_gain:
                span *= expm1(log_gain) / log_gain if log_gain != INFINITY else log_gain
            steps[0, k], steps[2, k] = drifts[0, k] * span, variance * span * (steps[1, k] + 1) / 2
    return result[0], result[1], result[2]


def greatest_moves(
    const double[:] t, const double[:] shifts, const double[:] gains, const double[:] variances,
    list walls, double distance,
):
    """By each time, the greatest change in the paths or in a wall, but at most 1.

    The mean, the deviation and the walls are measured against `distance`, and the gain in e-folds.
    """
    cdef const double[:] wall
    cdef double mean = 0, variance = 0, folds = 0, power, first_power = 0, growth
    cdef bint is_quick_at_once = fabs(log(gains[0])) > 1e-6
    cdef Py_ssize_t k
    result = np.zeros(t.shape[0])
    cdef double[::1] moves = result
    for k in range(t.shape[0] - 1):
        mean = (gains[k] * mean if mean else 0) + shifts[k]
        variance = (gains[k] * gains[k] * variance if variance else 0) + variances[k]
        folds += log(gains[k])
        growth = fabs(folds)
        if is_quick_at_once:
            # A rate that goes as 1/t acts alike on every scale of time, and so sets none.
            power = log(gains[k]) / (t[k + 1] - t[k]) * (t[k + 1] + t[k])
            first_power = first_power if k else power
            growth = fmin(growth, fabs(power - first_power))
        moves[k + 1] = worse(worse(fabs(mean), fabs(variance) / distance) / distance, growth)
    for wall in walls:
        for k in range(t.shape[0]):
            moves[k] = worse(moves[k], fabs(wall[k] - wall[0]) / distance)
    for k in range(t.shape[0]):
        moves[k] = fmin(moves[k], 1)
    return result
