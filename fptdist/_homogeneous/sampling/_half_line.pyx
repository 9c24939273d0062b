"""The walk on boxes with one box, the whole half-line under the level, for a γ that is bounded.

The moves are those of `_boxes`, with one κ ≥ γ and q = √(2κ). From the depth x, a path reaches the
level with the weight exp(Δβ − qx), or stops at the depth y with the weight (κ − γ)·exp(Δβ) times

    G(x, y) = ∫ exp(−qw) dw   over |x − y| < w < x + y.

Either takes an inverse Gaussian time, that of the drift q over the distance x or w. Such times add
up to one of the same kind, so a path sums its distances, and draws one time at the end.

Depths are counted in equal parts: part j lies between j − 1 and j, and the level is 0. A try from
part i picks the level or part j in proportion to a bound on its weight, in which w is anything
above |i − j| − 1. That bound is a product of functions of i and of j, so two tables serve every i.
"""

cimport cython
from libc.math cimport exp, fabs, sqrt

from fptdist._core.sampling._kernel cimport BLOCK, Block, Kernel
from fptdist._core.sampling._lanes cimport (
    Lanes,
    fill_exponentials,
    fill_passage_times,
    fill_uniforms,
    nonzero,
    open_lanes,
)
from fptdist._core.sampling._variates cimport Stream, poll
from fptdist._numerics._chebyshev cimport Pieces, borrow_pieces, value_at

import numpy as np

ctypedef struct Part:
    # The chances that a try from here is for the level, and that it is for no deeper part.
    double to_level, not_deeper
    double log_most  # the log of an upper bound on (κ − γ)·exp(β)
    double sure      # a lower bound, as a share of that; never negative

ctypedef struct Walkers:
    # The paths that have not arrived.
    int count
    int paths[BLOCK]
    # By path, in parts.
    int part[BLOCK]
    double depth[BLOCK]
    double travelled[BLOCK]

ctypedef struct Stops:
    # The tries at a stop: their paths, and whether each is for a deeper part.
    int count
    int paths[BLOCK]
    int deeper[BLOCK]

# Equal steps through a row of the sums, each with the part at which a search may begin.
ctypedef struct Guide:
    double origin, steps_per_unit
    int first_step

cdef Part A_PART
PART = np.asarray(<Part[:1]>&A_PART).dtype


@cython.final
cdef class HalfLineWalk(Kernel):
    """The walk with one box, which is cut into `parts` of this `width`.

    Row 0 of `sums` has the log of the weights of the parts before j, and row 1 minus the log of
    those from j on.
    """

    cdef object keep_alive
    cdef Pieces gamma, beta
    cdef const Part[::1] parts
    cdef const double[:, ::1] sums
    cdef const int[::1] guesses
    cdef Guide guides[2]
    cdef double ceiling, speed, width, start, decay
    cdef int start_part

    def __init__(self, model, parts, sums, double ceiling, double width):
        self.keep_alive = model.gamma, model.beta
        borrow_pieces(model.gamma, &self.gamma)
        borrow_pieces(model.beta, &self.beta)
        self.parts, self.sums, self.ceiling, self.width = parts, sums, ceiling, width
        self.speed, self.start = sqrt(2 * ceiling), -model.start / width
        self.decay = self.speed * width
        self.start_part = min(<int>self.start + 1, len(parts) - 1)
        # With two steps for each part, a search seldom goes more than one part past its guess.
        guesses = []
        for row, values in enumerate(sums):
            finite = values[np.isfinite(values)]
            steps, step = np.linspace(finite.min() - 1, finite.max(), 2 * len(parts), retstep=True)
            self.guides[row] = Guide(steps[0], 1 / step, row * len(steps))
            guesses.append(np.maximum(values.searchsorted(steps - 1e-6 * step) - 1, 0))
        self.guesses = np.concatenate(guesses, dtype=np.intc)

    cdef void try_level(self, Lanes* lanes, Walkers* walkers, Stops* stops) noexcept nogil:
        """Toss for each walker's kind of try. Drop those that arrive, and list the stops."""
        cdef double u[BLOCK]
        cdef int stays[BLOCK]
        cdef int kinds[BLOCK]
        cdef int chosen[BLOCK]
        cdef const Part* part
        cdef double excess, sure = exp(-self.decay)
        cdef int i, k, count = walkers.count
        fill_uniforms(lanes, u, count)
        for k in range(count):
            i = walkers.paths[k]
            part = &self.parts[walkers.part[i]]
            kinds[k] = (u[k] >= part.to_level) + (u[k] >= part.not_deeper)
            stays[k] = u[k] >= sure * part.to_level
            if stays[k] > kinds[k]:
                excess = walkers.depth[i] - (walkers.part[i] - 1)
                stays[k] = u[k] >= exp(-self.decay * excess) * part.to_level
        stops.count = nonzero(kinds, count, chosen)
        for k in range(stops.count):
            stops.paths[k], stops.deeper[k] = walkers.paths[chosen[k]], kinds[chosen[k]] - 1
        walkers.count = nonzero(stays, count, chosen)
        for k in range(walkers.count):
            walkers.paths[k] = walkers.paths[chosen[k]]

    cdef void pick_parts(
        self, Lanes* lanes, const Walkers* walkers, const Stops* stops, int* parts
    ) noexcept nogil:
        """Search a row of the sums for each stop. Short loops let the processor overlap them."""
        cdef double targets[BLOCK]
        cdef int lasts[BLOCK]
        cdef const double* sums
        cdef const Guide* guide
        cdef double place
        cdef int k, deeper, own, part, step, deepest = self.parts.shape[0] - 1
        cdef double last_step = self.guesses.shape[0] // 2 - 1
        fill_exponentials(lanes, targets, stops.count)
        for k in range(stops.count):
            own, deeper = walkers.part[stops.paths[k]], stops.deeper[k]
            targets[k] = self.sums[deeper, own + 1] + (2 * deeper - 1) * targets[k]
            # Rounding may carry a search of the first row past the walker's own part.
            lasts[k] = own + deeper * (deepest - own)
        for k in range(stops.count):
            guide = &self.guides[stops.deeper[k]]
            place = min((targets[k] - guide.origin) * guide.steps_per_unit, last_step)
            step = max(<int>place, 0)
            parts[k] = min(self.guesses[guide.first_step + step], lasts[k])
        for k in range(stops.count):
            sums, part = &self.sums[stops.deeper[k], 1], parts[k]
            part += (sums[part] <= targets[k]) & (part < lasts[k])
            while (sums[part] <= targets[k]) & (part < lasts[k]):
                part += 1
            parts[k] = part

    cdef bint is_under_weight(self, int part, double depth, double u) noexcept nogil:
        cdef double y = -depth * self.width, room = self.ceiling - value_at(&self.gamma, y)
        return u < room * exp(value_at(&self.beta, y) - self.parts[part].log_most)

    cdef void try_stops(
        self, Lanes* lanes, Walkers* walkers, const Stops* stops, const Block* block
    ) noexcept nogil:
        cdef double u[BLOCK]
        cdef double depths[BLOCK]
        cdef double distances[BLOCK]
        cdef int parts[BLOCK]
        cdef int flags[BLOCK]
        cdef int chosen[BLOCK]
        cdef int i, j, k
        cdef double x, y, w, mean_excess = 1 / self.decay
        self.pick_parts(lanes, walkers, stops, parts)
        fill_uniforms(lanes, depths, stops.count)
        fill_uniforms(lanes, u, stops.count)
        fill_exponentials(lanes, distances, stops.count)
        for k in range(stops.count):
            i, j = stops.paths[k], parts[k]
            x, y = walkers.depth[i], j - depths[k]
            w = abs(j - walkers.part[i]) - 1 + distances[k] * mean_excess
            depths[k], distances[k], flags[k] = y, w, (w > fabs(x - y)) & (w < x + y)
            block.points[i] += 1
        for k in range(stops.count):
            # One comparison, since a branch on the flag alone would be mispredicted.
            if flags[k] * u[k] > self.parts[parts[k]].sure:
                flags[k] = self.is_under_weight(parts[k], depths[k], u[k])
        for j in range(nonzero(flags, stops.count, chosen)):
            k = chosen[j]
            i = stops.paths[k]
            walkers.part[i], walkers.depth[i] = parts[k], depths[k]
            walkers.travelled[i] += distances[k]
            block.iterations[i] += 1

    cdef int draw_block(self, Stream* stream, const Block* block) except -1 nogil:
        cdef Walkers walkers
        cdef Stops stops
        cdef Lanes lanes
        cdef double speeds[BLOCK]
        cdef int i
        open_lanes(&lanes, stream)
        walkers.count = block.count
        for i in range(block.count):
            walkers.paths[i], walkers.part[i], walkers.depth[i] = i, self.start_part, self.start
            walkers.travelled[i], block.iterations[i], block.points[i] = 0, 1, 0
        while walkers.count:
            stream.countdown -= 8 + walkers.count
            poll(stream)
            self.try_level(&lanes, &walkers, &stops)
            self.try_stops(&lanes, &walkers, &stops, block)
        for i in range(block.count):
            walkers.travelled[i] = (walkers.travelled[i] + walkers.depth[i]) * self.width
            speeds[i] = self.speed
        fill_passage_times(&lanes, walkers.travelled, speeds, block.times, block.count)
        return 0
