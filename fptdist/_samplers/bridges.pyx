"""Herrmann and Zucca's rejection samplers (2017), A1, A2 and A3.

Propose the passage time T of Brownian motion. Given T, the distance to the level is a
three-dimensional Bessel bridge R, and T must be kept with probability exp(−∫γ(level − R) dt):
the chance that a Poisson process in the plane has no point below that curve. The least value of
γ goes into the proposal, which makes it inverse Gaussian.
"""

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memmove

from fptdist._numerics.pieces cimport Pieces, borrow_pieces, value_at
from fptdist._numerics.variates cimport (
    Stream,
    exponential,
    normal,
    passage_root,
    passage_time,
    poll,
    uniform,
)
from fptdist._samplers.kernel cimport BLOCK, Block, Draw, Kernel

import numpy as np

from fptdist._numerics.spans import ranges

cdef enum:
    SKELETON_POINTS = 1 << 15

ctypedef struct Slice:
    double top, width
    double floor, speed  # the shift, and the drift √(2·shift) of the proposal
    double rate, wait    # of the Poisson points, and its reciprocal


ctypedef struct Bridge:
    const Slice* part
    double proposal, left  # its duration, and what remains of it
    double radius
    double step            # the time to the next Poisson point


ctypedef struct Variates:
    # What one proposal, or one Poisson point, consumes.
    double normal, uniform, wait, across


cdef inline int draw_variates(
    Stream* stream, Variates* out, int count, bint for_points
) except -1 nogil:
    cdef int k
    for k in range(count):
        out[k].normal = normal(stream)
        out[k].uniform = uniform(stream)
        out[k].wait = exponential(stream)
        if for_points:
            out[k].across = exponential(stream)
    stream.countdown -= count
    return poll(stream)


cdef inline void begin(Bridge* bridge, double proposal, double wait) noexcept nogil:
    bridge.proposal = bridge.left = proposal
    bridge.radius, bridge.step = bridge.part.width, wait * bridge.part.wait


cdef inline void advance(Bridge* bridge, const Variates* variates) noexcept nogil:
    """To the next Poisson point. Only the radius matters: a normal along it, a χ² across it."""
    cdef double kept = (bridge.left - bridge.step) / bridge.left, variance = bridge.step * kept
    cdef double along = bridge.radius * kept + sqrt(variance) * variates.normal
    bridge.radius = sqrt(along * along + 2 * variance * variates.across)
    bridge.left -= bridge.step
    bridge.step = variates.wait * bridge.part.wait


cdef class Thinning(Kernel):
    """Bridges across slices. A path is lost with probability 1 − `hit_probability`."""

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

    cdef inline bint rejects(self, const Bridge* bridge, const Variates* variates) noexcept nogil:
        cdef const Slice* part = bridge.part
        return self.is_below_gamma(
            part.top - bridge.radius, part.floor + part.rate * variates.uniform
        )

    cdef int survives(
        self, Stream* stream, const Slice* part, double proposal, Draw* out
    ) except -1 nogil:
        cdef Bridge bridge
        cdef Variates variates
        bridge.part = part
        begin(&bridge, proposal, exponential(stream))
        while bridge.step < bridge.left:
            out.points += 1
            draw_variates(stream, &variates, 1, True)
            advance(&bridge, &variates)
            if self.rejects(&bridge, &variates):
                return False
        return True

    cdef int draw(self, Stream* stream, Draw* out) except -1 nogil:
        cdef const Slice* part = self.slices
        cdef double proposal
        out.time = INFINITY if uniform(stream) > self.hit_probability else 0
        while out.time < INFINITY and part < self.slices + self.slice_count:
            poll(stream)
            out.iterations += 1
            proposal = passage_time(stream, part.width, part.speed)
            if self.survives(stream, part, proposal, out):
                out.time += proposal
                part += 1
        return 0


cdef class InOrderOfTime(Thinning):
    """A1, on a whole block at once.

    One path is a chain of square roots and unpredictable branches. Sweeping lists of paths that
    all need the same step lets the processor overlap them, and turns branches into counting.
    """

    cdef int draw_block(self, Stream* stream, const Block* block) except -1 nogil:
        cdef const Slice* end = self.slices + self.slice_count
        cdef Bridge bridges[BLOCK]
        cdef Variates variates[BLOCK]
        cdef Bridge* bridge
        cdef Variates* drawn
        cdef const Slice* part
        cdef double proposal
        # The paths that need a proposal, and those that need a Poisson point.
        cdef int idle[BLOCK + 1]
        cdef int busy[BLOCK + 1]
        cdef int i, k, count, idle_count = 0, busy_count = 0, alive, ongoing, accepted
        for i in range(block.count):
            alive = self.hit_probability == 1 or uniform(stream) < self.hit_probability
            block.times[i], block.iterations[i], block.points[i] = 0 if alive else INFINITY, 0, 0
            bridges[i].part, idle[idle_count] = self.slices, i
            idle_count += alive
        while idle_count or busy_count:
            count, idle_count = idle_count, 0
            draw_variates(stream, variates, count, False)
            for k in range(count):
                bridge, drawn, part = &bridges[idle[k]], &variates[k], bridges[idle[k]].part
                proposal = passage_root(part.width, part.speed, drawn.normal, drawn.uniform)
                begin(bridge, proposal, drawn.wait)
            for k in range(count):
                i = idle[k]
                bridge = &bridges[i]
                block.iterations[i] += 1
                ongoing = bridge.step < bridge.left
                block.times[i] += (1 - ongoing) * bridge.proposal
                bridge.part += 1 - ongoing
                idle[idle_count] = busy[busy_count] = i
                idle_count += (1 - ongoing) & (bridge.part < end)
                busy_count += ongoing
            count, busy_count = busy_count, 0
            draw_variates(stream, variates, count, True)
            for k in range(count):
                advance(&bridges[busy[k]], &variates[k])
            for k in range(count):
                i = busy[k]
                bridge = &bridges[i]
                block.points[i] += 1
                alive = not self.rejects(bridge, &variates[k])
                ongoing = alive & (bridge.step < bridge.left)
                accepted = alive - ongoing
                block.times[i] += accepted * bridge.proposal
                bridge.part += accepted
                idle[idle_count] = busy[busy_count] = i
                idle_count += (1 - ongoing) & (bridge.part < end)
                busy_count += ongoing
        return 0


cdef class InOrderOfHeight(Thinning):
    """A2. The lowest points, which are the likeliest to reject, come first."""

    def __init__(self, model, slices, hit_probability):
        Thinning.__init__(self, model, slices, hit_probability)
        self.scratch_size = 4 * SKELETON_POINTS

    cdef int survives(
        self, Stream* stream, const Slice* part, double duration, Draw* out
    ) except -1 nogil:
        # Rows of a time and a point of the three-dimensional bridge, in order of time.
        cdef double* skeleton = out.scratch
        cdef double* row
        cdef double* before
        cdef double* later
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
            before, later = row - 4, row + 4
            memmove(later, row, 4 * (count - after) * sizeof(double))
            count += 1
            share = (time - before[0]) / (later[0] - before[0])
            deviation, square = sqrt(share * (later[0] - time)), 0
            row[0] = time
            for axis in range(1, 4):
                row[axis] = before[axis] + share * (later[axis] - before[axis])
                row[axis] += deviation * normal(stream)
                square += row[axis] * row[axis]
            if self.is_below_gamma(part.top - sqrt(square), part.floor + height):
                return False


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


cdef class BeforeHorizon(Thinning):
    """A3: τ given τ ≤ `horizon`, on one slice whose floor may be negative."""

    cdef double horizon

    def __init__(self, model, slices, double horizon):
        Thinning.__init__(self, model, slices, 1.0)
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
