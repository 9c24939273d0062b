"""The kernel of the Volterra equation for a Gauss–Markov process, free or reflected.

It is retreat·f + noise·∂f/∂x at the level, where f is the transition density from the level at an
earlier time: the choice of Buonocore, Nobile and Ricciardi (1987), which vanishes with the lag.
With a barrier, f is equation 15 of Buonocore, Nobile and Pirozzi (2017).
"""

from libc.math cimport erfc, exp, pi, sqrt

import numpy as np

ctypedef struct State:
    # The tables of the same names, and the barrier's A over the gain.
    double height, variance, log_gain, retreat, noise, width, tilt


cdef inline double normal_tail(double z, double log_factor) noexcept nogil:
    """exp(log_factor)·P(N > z), where the factors alone may overflow and underflow."""
    cdef double inverse = 1 / (z * z), series = 1
    cdef int k
    if z < 20:
        return 0.5 * exp(log_factor) * erfc(z / sqrt(2.0))
    for k in range(15, 0, -2):
        series = 1 - k * inverse * series
    return exp(log_factor - 0.5 * z * z) * series / (z * sqrt(2 * pi))


cdef inline double flux(const State* now, const State* then, double gain) noexcept nogil:
    cdef double variance = now.variance - gain * gain * then.variance
    cdef double ahead = now.height - gain * then.height
    cdef double inverse = 1 / variance, exponent = 0.5 * ahead * ahead * inverse
    cdef double value = 0, mirrored, log_factor, image, tail
    if not variance > 0:
        return 0
    if exponent < 745:
        value = exp(-exponent) * (now.retreat - now.noise * ahead * inverse)
    if now.width > 0:
        mirrored, log_factor = 2 * now.width - ahead, -2 * now.tilt * now.width
        image = exp(log_factor - 0.5 * mirrored * mirrored * inverse)
        value += image * (now.retreat - now.noise * (4 * now.tilt + mirrored * inverse))
        if now.tilt != 0:
            tail = normal_tail(mirrored * sqrt(inverse), log_factor) * sqrt(2 * pi * variance)
            value += 2 * now.tilt * tail * (now.retreat - 2 * now.noise * now.tilt)
    return value * sqrt(inverse / (2 * pi))


def kernel(const double[:, ::1] targets, const double[:, :, ::1] sources):
    """For each target and each of its sources; one row of sources serves all targets."""
    cdef Py_ssize_t i, j, count = sources.shape[1]
    cdef bint shared = sources.shape[0] == 1
    cdef const State* now
    cdef const State* then
    values = np.empty((targets.shape[0], count))
    cdef double[:, ::1] view = values
    cdef double[::1] gains = np.empty(count)
    cdef double further
    with nogil:
        for i in range(targets.shape[0]):
            now = <const State*>&targets[i, 0]
            further = exp(now.log_gain - targets[0, 2]) if shared else 1
            for j in range(count):
                then = <const State*>&sources[0 if shared else i, j, 0]
                if i == 0 or not shared:
                    gains[j] = exp(now.log_gain - then.log_gain)
                view[i, j] = flux(now, then, gains[j] * further)
    return values
