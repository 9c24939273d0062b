"""The coefficients of the equation at the stages of a step, read from a strip's table."""

from libc.math cimport INFINITY, expm1, fabs
from libc.string cimport memset

from fptdist._numerics._chebyshev cimport clenshaw
from fptdist._time_dependent.density.galerkin._radau cimport MAX_TERMS, STAGES
from fptdist._time_dependent.model._blend cimport TERMS

from . import radau_rule

cdef double SHARES[STAGES]
cdef double WEIGHTS[STAGES]
SHARES = radau_rule.SHARES
WEIGHTS = radau_rule.INTEGRAL[STAGES - 1]


cdef Table borrow(object chunk) except *:
    """A view of a `strip.Chunk`, which the caller must keep alive."""
    cdef const double[::1] times = chunk.times
    cdef const unsigned char[::1] breaks = chunk.breaks
    cdef const double[:, :, ::1] series = chunk.series
    return Table(
        series.shape[0], series.shape[2], (series.shape[1] - EDGE_ROWS) // 2,
        &times[0], &breaks[0], &series[0, 0, 0],
    )


cdef void read_table(
    const Table* table, Py_ssize_t piece, double start, double length, double tilt, Step* step
) noexcept nogil:
    """Fill in a step's velocity and diffusivity, from the model's coefficients at its stages.

    On a strip y = centre + half·ξ, the drift in ξ is (drift − ∂y/∂t)/half, and D = σ²/(2·half²).
    The velocity is that drift, less ∂D/∂ξ, plus tilt·D.
    """
    cdef int terms = table.time_terms, count = table.space_terms, m, j, k, row
    cdef double left = table.times[piece], width = table.times[piece + 1] - left
    cdef const double* series = table.series + piece * (EDGE_ROWS + 2 * count) * terms
    cdef double values[TERMS][STAGES]
    cdef double slopes[TERMS][STAGES]
    cdef double edges[4][STAGES]
    cdef double bends[3][STAGES]
    cdef double over_half[STAGES]
    cdef double* target
    for j in range(STAGES):
        values[0][j], slopes[0][j], slopes[1][j] = 1, 0, 2 / width
        values[1][j] = 2 * ((start - left) + length * SHARES[j]) / width - 1
    for m in range(2, terms):
        for j in range(STAGES):
            values[m][j] = 2 * values[1][j] * values[m - 1][j] - values[m - 2][j]
            slopes[m][j] = (
                2 * (values[1][j] * slopes[m - 1][j] + slopes[1][j] * values[m - 1][j])
                - slopes[m - 2][j]
            )
    for row in range(EDGE_ROWS):
        combine(series + row * terms, terms, &values[0][0], edges[row])
        combine(series + row * terms, terms, &slopes[0][0], edges[2 + row])
    for row in range(2 * count):
        target = &step.diffusivity[row // 2][0] if row & 1 else &step.velocity[row // 2][0]
        combine(series + (EDGE_ROWS + row) * terms, terms, &values[0][0], target)
    step.terms = max(count, 2)
    for j in range(STAGES):
        if count == 1:
            step.velocity[1][j] = step.diffusivity[1][j] = 0
        over_half[j] = 2 / (edges[1][j] - edges[0][j])
        step.velocity[0][j] -= 0.5 * (edges[3][j] + edges[2][j])
        step.velocity[1][j] -= 0.5 * (edges[3][j] - edges[2][j])
    memset(bends, 0, sizeof(bends))
    for k in range(step.terms - 1, -1, -1):
        for j in range(STAGES):
            # The derivative of a Chebyshev series, by its recurrence from the top.
            step.diffusivity[k][j] *= 0.5 * over_half[j] * over_half[j]
            step.velocity[k][j] = (
                step.velocity[k][j] * over_half[j] + tilt * step.diffusivity[k][j]
                - bends[0][j] * (1.0 if k else 0.5)
            )
            bends[0][j], bends[1][j] = bends[1][j] + 2 * k * step.diffusivity[k][j], bends[0][j]
    step.length, step.tilt = length, tilt


cdef inline void combine(
    const double* series, int terms, const double* rows, double* total
) noexcept nogil:
    """The sum of `terms` rows of stages, each times its coefficient."""
    cdef double sums[STAGES]
    cdef int m, j
    for j in range(STAGES):
        sums[j] = series[0] * rows[j]
    for m in range(1, terms):
        for j in range(STAGES):
            sums[j] += series[m] * rows[m * STAGES + j]
    for j in range(STAGES):
        total[j] = sums[j]


cdef double coefficient_at(const double* series, int terms, int stage, double place) noexcept nogil:
    """A coefficient at one stage and one ξ."""
    cdef double column[MAX_TERMS]
    cdef int k
    for k in range(terms):
        column[k] = series[k * STAGES + stage]
    return clenshaw(column, terms, place)


cdef void follow_freely(
    const Table* table, Step* step, int side, double place, double t, double* moments
) noexcept nogil:
    """Carry the mean and the variance of ξ through a table, up to t, as if there were no walls and
    the drift were linear from `place` to one edge.
    """
    cdef double edge = 2 * side - 1, gap = edge * (fabs(edge - place) + 1e-3)
    cdef const double* velocity = &step.velocity[0][0]
    cdef double inner = max(min(edge - gap, 1), -1), left, length, at_edge, rate, lapse, gain
    cdef Py_ssize_t piece
    cdef int j
    for piece in range(table.count):
        left = table.times[piece]
        if (length := min(table.times[piece + 1], t) - left) <= 0:
            break
        read_table(table, piece, left, length, 0, step)
        for j in range(STAGES):
            at_edge = coefficient_at(velocity, step.terms, j, edge)
            rate = (at_edge - coefficient_at(velocity, step.terms, j, inner)) / gap
            if moments[0] * edge < -1:
                # Beyond the other edge no path survives, so the drift there must not hold them.
                at_edge, rate = at_edge - rate * edge, 0
            lapse = length * WEIGHTS[j]
            gain = expm1(rate * lapse)
            lapse = gain / rate if gain else lapse
            moments[0] += lapse * (at_edge + rate * (moments[0] - edge))
            moments[1] = moments[1] * (1 + gain) ** 2 + lapse * (2 + gain) * coefficient_at(
                &step.diffusivity[0][0], step.terms, j, 0.5 * (place + edge)
            )


def best_tilt(list chunks, int side, double place, double t):
    """The tilt that makes arrivals at one edge, at about the time t, as common as they can be."""
    cdef Table table
    cdef Step step
    cdef double moments[2]
    moments[0], moments[1] = place, 0
    for chunk in chunks:
        table = borrow(chunk)
        follow_freely(&table, &step, side, place, t, moments)
    return (2 * side - 1 - moments[0]) / moments[1] if 0 < moments[1] < INFINITY else 0.0
