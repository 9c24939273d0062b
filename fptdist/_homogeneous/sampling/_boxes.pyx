"""An exact walk on boxes, for any smooth drift.

In a box, take κ ≥ max(γ, 0), and expand the Girsanov weight exp(−∫γ) about exp(−κt), once:
a path from x either leaves the box with the Brownian law weighted by exp(Δβ − κt), or is
stopped inside it at (t, y), at the Brownian density weighted by (κ − γ(y))·exp(Δβ − κt), and
goes on from there. The weights sum to 1 because exp(β − ∫γ) is a martingale. So each move is a
step of a Markov chain, nothing is ever undone, γ may have either sign, and no horizon is needed.

A move is drawn by rejection. A try is an exit or a stop of Brownian motion, in proportion to upper
bounds on the weights, and a try that fails leaves the path where it was. A stop needs the time
given y. In the box (0, 1), with a = min(x, y), b = 1 − max(x, y) and q = √(2s), the Green
function is

    2·sinh(qa)·sinh(qb)/(q·sinh q) = ∫ sinh(qw)/sinh(q) dw   over |a − b| < w < a + b,

so that time is an exit time at 1 from a random start w. Herrmann and Zucca (arXiv 1905.04883
and 2004.02313) chain boxes too, but by rejection within a time horizon.

The events of a Poisson process with the rate λ need no clock. With κ ≥ γ + λ, the share λ/(κ − γ)
of the stops are events, which gives the time and the place of the next one.

Most tries are from the centre of a box. Those need no branch, and a block takes them for all its
walkers at once. A walker that needs anything else goes on alone until it is at a centre again.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport INT64_MAX, int64_t

from fptdist._core.sampling._exit_times cimport (
    Strip,
    centred_exit_time,
    exit_strips,
    exit_time_at_one,
)
from fptdist._core.sampling._kernel cimport BLOCK, Block, Kernel, Streams
from fptdist._core.sampling._lanes cimport (
    Lanes,
    fill_centred_exit_times,
    fill_exponentials,
    fill_uniforms,
    nonzero,
    open_lanes,
)
from fptdist._core.sampling._variates cimport Stream, exponential, normal, poll, uniform
from fptdist._homogeneous.sampling._layout cimport CENTRE, END, OFF_CENTRE, WIDEST, Box
from fptdist._numerics._chebyshev cimport Pieces, borrow_pieces, find_cell, value_at

import numpy as np

cdef enum:
    # Fewer walkers than this are quicker one at a time.
    FEWEST_WALKERS = 8
    # After so many tries from centres, `advance` hands a path back, however rare events are.
    TRIES_IN_A_CALL = 64

# Bounds over one of the equal parts of a cell. They settle most stops without the series.
ctypedef struct Part:
    double gamma_low, gamma_high, beta_low, beta_high

ctypedef struct Reflection:
    # A step of fixed duration from a barrier, b and β there, and bounds over all that it can reach.
    double duration, drift, beta
    double ceiling, floor, tilt_most

ctypedef struct Walker:
    const Box* box
    double place  # in a cell, between 0 and 1; at an event, y
    double time
    int64_t moves, points
    Py_ssize_t path

ctypedef struct Stop:
    # A try that leads to this place in this cell. It lasts as long as an exit at 1 from `start`.
    Walker* walker
    const Box* cell
    double place, start
    bint is_event

cdef Part A_PART
PART = np.asarray(<Part[:1]>&A_PART).dtype


cdef inline bint try_from_centre(Walker* walker, double exit_time, double e) noexcept nogil:
    """Try an exit, unless this try is to be a stop; then return True.

    One exponential variate tosses all three coins, since what it has left over is another.
    """
    cdef const Box* box = walker.box
    cdef double t = box.radius_squared * exit_time
    cdef bint stops = e < box.exit_surprisal
    e -= box.exit_surprisal + box.ceiling * t
    cdef Py_ssize_t moves = e > 0
    walker.box += box.jumps[moves + (e > box.up_surprisal)]
    walker.time += moves * t
    walker.moves += moves
    return stops


@cython.final
cdef class BoxWalkKernel(Kernel):
    """The walk on the grid of a `Layout`, from `start` to the level."""

    cdef object keep_alive
    cdef Pieces gamma, beta
    cdef const Strip* strips
    cdef const double* grid
    cdef const Box* boxes
    cdef const Part* parts
    cdef Py_ssize_t cell_count, parts_per_cell
    cdef Walker start
    cdef Reflection reflection
    cdef double event_rate
    cdef Box at_event

    def __init__(self, model, layout, double start, bint two_sided):
        self.cell_count = len(layout.grid) - 1
        # A search from any cell may look this far ahead, and must end in a cell.
        beyond = np.full(WIDEST, np.inf)
        cdef const double[::1] grid = np.append(layout.grid[:self.cell_count], beyond)
        cdef const Box[::1] boxes = layout.boxes
        cdef const Part[::1] parts = layout.parts
        self.keep_alive = model.gamma, model.beta, grid, boxes, parts
        borrow_pieces(model.gamma, &self.gamma)
        borrow_pieces(model.beta, &self.beta)
        self.strips, self.grid = exit_strips(), &grid[0]
        self.boxes, self.parts, self.mark_count = &boxes[0], &parts[0], two_sided
        self.parts_per_cell = parts.shape[0] // self.cell_count
        self.event_rate, self.at_event.kind = layout.event_rate, END
        self.locate(&self.start, start)
        if layout.reflection is not None:
            self.reflection = layout.reflection._asdict()

    cdef void locate(self, Walker* walker, double y) noexcept nogil:
        cdef Py_ssize_t cell = find_cell(self.grid, self.cell_count, y)
        walker.box = self.boxes + 2 * cell + (y > self.grid[cell]) + (y >= 0)  # 0 is the level
        walker.place = (y - walker.box.left) / walker.box.width

    cdef inline bint in_time(self, Stream* stream, Walker* walker, double start) noexcept nogil:
        """Draw a try's time, as an exit at 1 from `start`, and keep it with the chance exp(−κt)."""
        cdef double t = 4 * walker.box.radius_squared * exit_time_at_one(stream, self.strips, start)
        if exponential(stream) < walker.box.ceiling * t:
            return False
        walker.time += t
        walker.moves += 1
        return True

    cdef inline bint place_stop(
        self, Stop* stop, double place, const double* u, Py_ssize_t stride, double e
    ) noexcept nogil:
        """Draw a stop of Brownian motion, from four uniform variates and an exponential one.

        Return True with the probability (κ − γ)/(κ − floor) times exp(β − beta_most).
        """
        cdef const Box* box = stop.walker.box
        # The triangular law with its peak at `place`, as the Green function at s = 0 has it.
        cdef double z = (1 - place) * min(u[0], u[stride]) + place * max(u[0], u[stride])
        cdef double y = box.left + z * box.width
        cdef double least = z + place - 1, most = 1 - fabs(z - place), v = u[2 * stride]
        cdef Py_ssize_t k, cell = box.first_cell
        for k in range(1, WIDEST):
            cell += y > self.grid[box.first_cell + k]
        stop.cell = self.boxes + 2 * cell + 1
        stop.place = min((y - stop.cell.left) * stop.cell.reciprocal_width, 1 - 1e-16)
        stop.start = sqrt((1 - v) * least * least + v * most * most)
        stop.is_event = (1 - u[3 * stride]) * (box.ceiling - box.floor) < self.event_rate
        stop.walker.points += 1

        cdef const Part* part = self.parts + cell * self.parts_per_cell
        part += <Py_ssize_t>(stop.place * self.parts_per_cell)
        cdef double height = box.floor + u[3 * stride] * (box.ceiling - box.floor)
        cdef double depth = box.beta_most - e
        cdef bint surely = (height > part.gamma_high) & (depth < part.beta_low)
        if surely == (height > part.gamma_low) & (depth < part.beta_high):
            return surely
        return (height > part.gamma_high or height > value_at(&self.gamma, y)) and (
            depth < part.beta_low or depth < value_at(&self.beta, y)
        )

    cdef inline void time_stop(self, Stream* stream, const Stop* stop) noexcept nogil:
        if self.in_time(stream, stop.walker, stop.start):
            stop.walker.box, stop.walker.place = stop.cell, stop.place
            if stop.is_event:
                self.meet_event(stop.walker, stop.cell.left + stop.place * stop.cell.width)

    cdef inline void meet_event(self, Walker* walker, double y) noexcept nogil:
        walker.box, walker.place = &self.at_event, y

    cdef void try_stop(self, Stream* stream, Walker* walker, double place) noexcept nogil:
        cdef Stop stop
        cdef double u[4]
        cdef int k
        for k in range(4):
            u[k] = uniform(stream)
        stop.walker = walker
        if self.place_stop(&stop, place, u, 1, exponential(stream)):
            self.time_stop(stream, &stop)

    cdef inline void try_off_centre(self, Stream* stream, Walker* walker) noexcept nogil:
        cdef const Box* box = walker.box
        cdef double place = walker.place if box.place == 0 else box.place
        cdef double up = place * box.up, exits = up + (1 - place) * box.down
        cdef double u = uniform(stream) * (exits + place * (1 - place) * box.stop)
        cdef Py_ssize_t down = u >= up
        if u >= exits:
            self.try_stop(stream, walker, place)
        elif self.in_time(stream, walker, fabs(down - place)):
            walker.box += box.jumps[2 - down]

    cdef int leave_barrier(self, Stream* stream, Walker* walker) except -1 nogil:
        """Rejection from reflected Brownian motion with the barrier's own drift, for which the
        weight has no term in the local time. The step is too short to reach the level.
        """
        cdef const Reflection* step = &self.reflection
        cdef double rate = step.ceiling - step.floor, barrier = self.grid[0]
        cdef double duration = step.duration
        if self.event_rate:
            duration = min(duration, exponential(stream) / self.event_rate)
        cdef double left = duration, height = 0, wait, free, rebound, beta, tilt, gamma
        cdef bint rejected
        while True:
            poll(stream)
            wait = min(exponential(stream) / rate, left)
            # Skorokhod's formula, with the exact minimum of the free path.
            free = step.drift * wait + sqrt(wait) * normal(stream)
            rebound = 0.5 * (free + sqrt(free * free + 2 * wait * exponential(stream)))
            height = max(height + free, rebound)
            if wait < left:
                walker.points += 1
                left -= wait
                gamma = value_at(&self.gamma, barrier + height)
                rejected = step.floor + rate * uniform(stream) < gamma
            else:
                beta = value_at(&self.beta, barrier + height)
                tilt = beta - step.beta - step.drift * height
                rejected = exponential(stream) < step.tilt_most - tilt
                if not rejected:
                    walker.time += duration
                    walker.moves += 1
                    self.locate(walker, barrier + height)
                    if duration < step.duration:
                        self.meet_event(walker, barrier + height)
                    return 0
            if rejected:
                left, height = duration, 0

    cdef int reach_centre(self, Stream* stream, Walker* walker) except -1 nogil:
        """Go on to a centre or an end."""
        while walker.box.kind != CENTRE and walker.box.kind != END:
            poll(stream)
            if walker.box.kind == OFF_CENTRE:
                self.try_off_centre(stream, walker)
            elif self.reflection.duration > 0:
                self.leave_barrier(stream, walker)
            else:
                walker.box += 2
        return 0

    cdef int walk_alone(self, Stream* stream, Walker* walker, int64_t tries) except -1 nogil:
        """Go on from a centre to an end, or for this many tries from centres."""
        cdef double t
        while walker.box.kind != END and tries:
            poll(stream)
            tries -= 1
            t = centred_exit_time(stream, self.strips)
            if try_from_centre(walker, t, exponential(stream)):
                self.try_stop(stream, walker, 0.5)
            self.reach_centre(stream, walker)
        return 0

    cdef int try_together(
        self, Lanes* lanes, Walker* walkers, int count, Walker** displaced
    ) noexcept nogil:
        """One try for each walker. List those that may have left the centres; return how many."""
        cdef double exit_times[BLOCK]
        cdef double e[BLOCK]
        cdef double u[4][BLOCK]
        cdef Stop stops[BLOCK]
        cdef int flags[BLOCK]
        cdef int chosen[BLOCK]
        cdef int k, stopping, stop_count = 0, displaced_count = 0
        fill_centred_exit_times(lanes, exit_times, count)
        fill_exponentials(lanes, e, count)
        for k in range(count):
            # Bit 0 is for a stop, and the others for a move to any place but a centre.
            flags[k] = try_from_centre(&walkers[k], exit_times[k], e[k])
            flags[k] |= walkers[k].box.kind << 1
        for k in range(nonzero(flags, count, chosen)):
            stops[stop_count].walker = displaced[displaced_count] = &walkers[chosen[k]]
            stopping = flags[chosen[k]] == 1
            stop_count += stopping
            displaced_count += 1 - stopping
        for k in range(4):
            fill_uniforms(lanes, u[k], stop_count)
        fill_exponentials(lanes, e, stop_count)
        for k in range(stop_count):
            flags[k] = self.place_stop(&stops[k], 0.5, &u[0][k], BLOCK, e[k])
        for k in range(nonzero(flags, stop_count, chosen)):
            self.time_stop(lanes.stream, &stops[chosen[k]])
            displaced[displaced_count] = stops[chosen[k]].walker
            displaced_count += 1
        return displaced_count

    cdef inline void record(self, const Walker* walker, const Block* block) noexcept nogil:
        """Store a walker's results. Unless there are two sides, the lowest node is a miss."""
        cdef Py_ssize_t i = walker.path
        cdef bint at_level = walker.box > self.boxes
        block.times[i] = walker.time if at_level or self.mark_count else INFINITY
        block.iterations[i], block.points[i] = walker.moves, walker.points
        if self.mark_count:
            block.marks[i * block.marks_stride] = at_level

    cdef int draw_block(self, Stream* stream, const Block* block) except -1 nogil:
        cdef Walker walkers[BLOCK]
        cdef Walker* displaced[BLOCK]
        cdef Lanes lanes
        cdef int k, ended, count = block.count, displaced_count = count
        open_lanes(&lanes, stream)
        for k in range(count):
            walkers[k], displaced[k] = self.start, &walkers[k]
            walkers[k].path = k
        while True:
            ended = 0
            for k in range(displaced_count):
                self.reach_centre(stream, displaced[k])
                displaced[ended] = displaced[k]
                ended += displaced[k].box.kind == END
            for k in range(ended):
                self.record(displaced[k], block)
            # The last walkers that are still going fill the gaps.
            for k in range(ended):
                while count and walkers[count - 1].box.kind == END:
                    count -= 1
                if displaced[k] < walkers + count:
                    count -= 1
                    displaced[k][0] = walkers[count]
            if count < FEWEST_WALKERS:
                break
            stream.countdown -= count
            poll(stream)
            displaced_count = self.try_together(&lanes, walkers, count, displaced)
        for k in range(count):
            self.walk_alone(stream, &walkers[k], INT64_MAX)
            self.record(&walkers[k], block)
        return 0

    def advance(self, Streams streams, double[::1] y, double[::1] t, int[::1] events):
        """Move each path to its next event, and flag it; or else to an end, or some way on.

        Events come at the rate that the layout was made for.
        """
        cdef Stream* stream = &streams.stream
        cdef Walker walker = self.start
        cdef Py_ssize_t k, node
        with nogil:
            for k in range(y.shape[0]):
                self.locate(&walker, y[k])
                walker.time = t[k]
                self.reach_centre(stream, &walker)
                self.walk_alone(stream, &walker, TRIES_IN_A_CALL)
                t[k], events[k] = walker.time, walker.box == &self.at_event
                if events[k]:
                    y[k] = walker.place
                else:
                    node = (walker.box - self.boxes) // 2
                    y[k] = self.grid[node] if node < self.cell_count else 0
