"""Herrmann and Zucca's rejection samplers (2017), A1, A2 and A3.

Propose the passage time T of Brownian motion. Given T, the distance to the level is a
three-dimensional Bessel bridge R, and T must be kept with probability exp(−∫γ(level − R) dt):
the chance that a Poisson process in the plane has no point below that curve. The least value of
γ goes into the proposal, which makes it inverse Gaussian.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memmove

from fptdist._numerics.pieces cimport Pieces, borrow_pieces, value_at
from fptdist._numerics.variates cimport Stream, exponential, normal, passage_time, poll, uniform
from fptdist._samplers.kernel cimport Draw, Kernel

import numpy as np

from fptdist._numerics.spans import ranges

cdef enum:
    SKELETON_POINTS = 1 << 15

ctypedef struct Slice:
    double top, width
    double floor, speed  # the shift, and the drift √(2·shift) of the proposal
    double rate, wait    # of the Poisson points, and its reciprocal


cdef class InOrderOfTime(Kernel):
    """A1. A path is lost with probability 1 − `hit_probability`."""

    cdef object keep_alive
    cdef Pieces gamma
    cdef const Slice* slices
    cdef Py_ssize_t slice_count
    cdef double hit_probability
    # Bounds on γ in equal cells, counted down from the level, which settle most points.
    cdef const double[:, ::1] cells
    cdef double cells_per_length

    def __init__(self, model, slices, double hit_probability):
        rate = slices.ceiling - slices.floor
        with np.errstate(divide="ignore"):
            speed, wait = np.sqrt(2 * np.maximum(slices.floor, 0)), 1 / rate
        cdef const double[:, ::1] rows = np.column_stack(
            [slices.top, slices.top - slices.bottom, slices.floor, speed, rate, wait]
        )
        self.keep_alive = model.gamma, rows
        self.slices, self.slice_count = <const Slice*>&rows[0, 0], rows.shape[0]
        self.hit_probability = hit_probability
        borrow_pieces(model.gamma, &self.gamma)
        depth = min(-model.bottom, -4 * model.start)
        count = min(256 + 8 * rows.shape[0], 1 << 16)
        low, high = ranges(model.gamma, np.linspace(-depth, 0, count + 1), 0.1)
        self.cells, self.cells_per_length = np.column_stack([low, high])[::-1].copy(), count / depth

    cdef inline bint is_below_gamma(self, double y, double height) noexcept nogil:
        cdef double cell = -y * self.cells_per_length
        cdef const double* bounds
        if cell < self.cells.shape[0]:
            bounds = &self.cells[<Py_ssize_t>cell, 0]
            if (height < bounds[0]) == (height < bounds[1]):
                return height < bounds[0]
        return height < value_at(&self.gamma, y)

    cdef inline int survives(
        self, Stream* stream, const Slice* part, double left, Draw* out
    ) except -1 nogil:
        cdef double radius = part.width, step, kept, variance, along
        while True:
            poll(stream)
            step = exponential(stream) * part.wait
            if not step < left:
                return True
            out.points += 1
            # Only the radius matters: one normal along it, and a χ² of two across it.
            kept = (left - step) / left
            variance, left = step * kept, left - step
            along = radius * kept + sqrt(variance) * normal(stream)
            radius = sqrt(along * along + 2 * variance * exponential(stream))
            if self.is_below_gamma(part.top - radius, part.floor + part.rate * uniform(stream)):
                return False

    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil:
        cdef const Slice* part = self.slices
        cdef double proposal, total = 0
        if self.hit_probability < 1 and uniform(stream) > self.hit_probability:
            out.time = INFINITY
            return 0
        while part < self.slices + self.slice_count:
            out.iterations += 1
            proposal = passage_time(stream, part.width, part.speed)
            if self.survives(stream, part, proposal, out):
                total += proposal
                part += 1
        out.time = total
        return 0


cdef class InOrderOfHeight(InOrderOfTime):
    """A2. The lowest points, which are the likeliest to reject, come first."""

    def __init__(self, model, slices, hit_probability):
        InOrderOfTime.__init__(self, model, slices, hit_probability)
        self.scratch_size = 4 * SKELETON_POINTS

    cdef int survives_upwards(
        self, Stream* stream, const Slice* part, double duration, Draw* out
    ) except -1 nogil:
        # Rows of a time and a point of the three-dimensional bridge, in order of time.
        cdef double* skeleton = out.scratch
        cdef double* row
        cdef double height = 0, time, share, deviation, square
        cdef Py_ssize_t count = 2, after, axis
        for axis in range(8):
            skeleton[axis] = 0
        skeleton[1], skeleton[4] = part.width, duration
        while True:
            poll(stream)
            height += exponential(stream) / duration
            if not height < part.rate:
                return True
            if count == SKELETON_POINTS:
                with gil:
                    raise ValueError('a path is too long for method "a2"; use "a1" or "auto"')
            out.points += 1
            time, after = duration * uniform(stream), count - 1
            while after > 1 and skeleton[4 * (after - 1)] >= time:
                after -= 1
            row = skeleton + 4 * after
            memmove(row + 4, row, 4 * (count - after) * sizeof(double))
            count += 1
            share = (time - row[-4]) / (row[4] - row[-4])
            deviation, square = sqrt(share * (row[4] - time)), 0
            row[0] = time
            for axis in range(1, 4):
                row[axis] = row[axis - 4] + share * (row[axis + 4] - row[axis - 4])
                row[axis] += deviation * normal(stream)
                square += row[axis] * row[axis]
            if self.is_below_gamma(part.top - sqrt(square), part.floor + height):
                return False

    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil:
        cdef const Slice* part = self.slices
        cdef double proposal
        out.time = INFINITY if uniform(stream) > self.hit_probability else 0
        while out.time < INFINITY and part < self.slices + self.slice_count:
            out.iterations += 1
            proposal = passage_time(stream, part.width, part.speed)
            if self.survives_upwards(stream, part, proposal, out):
                out.time += proposal
                part += 1
        return 0


cdef double normal_beyond(Stream* stream, double least) noexcept nogil:
    """|N| given that it is at least this; Robert's exponential proposal (1995) in the tail."""
    cdef double x, rate = 0.5 * (least + sqrt(least * least + 4))
    while least < 0.6:
        x = fabs(normal(stream))
        if x >= least:
            return x
    while True:
        x = least + exponential(stream) / rate
        if 2 * exponential(stream) > (x - rate) * (x - rate):
            return x


cdef class BeforeHorizon(InOrderOfTime):
    """A3: τ given τ ≤ `horizon`, on one slice whose floor may be negative."""

    cdef double horizon

    def __init__(self, model, slices, double horizon):
        InOrderOfTime.__init__(self, model, slices, 1.0)
        self.horizon = horizon

    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil:
        cdef const Slice* part = self.slices
        cdef double root, least = part.width / sqrt(self.horizon)
        # The weight exp(−floor·T) is greatest at one end of (0, horizon].
        cdef double best = self.horizon if part.floor < 0 else 0
        while True:
            poll(stream)
            out.iterations += 1
            root = part.width / normal_beyond(stream, least)
            out.time = min(root * root, self.horizon)
            if exponential(stream) > part.floor * (out.time - best):
                if self.survives(stream, part, out.time, out):
                    return 0
