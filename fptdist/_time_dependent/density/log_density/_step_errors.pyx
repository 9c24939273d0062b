"""The errors of a step that has been tried, judged by the last terms of its series."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, exp, fabs, log, sqrt

from fptdist._time_dependent.density.log_density._collocation cimport STAGES, TIMES, Element
from fptdist._time_dependent.density.log_density._profile cimport NODES, basis, series_of
from fptdist._time_dependent.density.log_density._step cimport DEVIATION, MEAN, Boundary, Trial

import numpy as np

from fptdist._time_dependent.density.log_density._collocation import TIME_SERIES

cdef enum:
    LAST = NODES - 1

cdef double TO_SERIES[TIMES][TIMES]
TO_SERIES = TIME_SERIES
# A limit in time widens with depth by at most this factor: the error at a step's end is far less.
cdef double WIDEST_IN_TIME = 20
# No limit is tighter than this, which is some hundreds of roundings of v.
cdef double TIGHTEST = 1e-13

# The fields of `thresholds.StepLimits`.
ctypedef struct Limits:
    double bulk, tail, nodes, hazard, mildest, bulk_depth, promised_depth, loosest, rounding, jitter


cdef inline double growth(double exponent) noexcept nogil:
    """exp(exponent), but at least 1, and far from overflow."""
    return exp(min(max(exponent, 0), 50))


cdef inline double term_in_time(const double* values, int degree) noexcept nogil:
    """The size of one term of a series across the step."""
    cdef double term = 0
    cdef int j
    for j in range(1, TIMES):
        term += TO_SERIES[degree][j] * (values[j] - values[0])
    return fabs(term)


cdef inline double tail_in_time(const double* values) noexcept nogil:
    """The last term of a series across the step; or, if that is small by luck, its trend."""
    cdef double before = term_in_time(values, STAGES - 1)
    cdef double decay = sqrt(before / (term_in_time(values, STAGES - 3) + 1e-200))
    return max(before * min(max(decay, 0.1), 0.5), term_in_time(values, STAGES))


cdef inline double diffusivity(Trial trial, int m, int i) noexcept:
    """D at a node at the end of the step, up to a factor that all nodes share."""
    return trial.elements[m].alpha[i][STAGES] * trial.half_widths[m, STAGES] ** 2


cdef inline double outward_peclet(Trial trial, int m, int i, int side) noexcept:
    """The Péclet number of the drift towards one end, over one deviation, at the step's end."""
    cdef double w = trial.elements[m].beta[i][STAGES] / trial.elements[m].alpha[i][STAGES]
    cdef bint has_factor = trial.boundaries[side] == Boundary.ABSORBING
    if has_factor and m == side * (trial.count - 1) and i != side * LAST:
        w -= 2 / (basis().points[i] + 1 - 2 * side)  # The part of the linear factor
    return (1 - 2 * side) * w * trial.summary_view[DEVIATION, STAGES] / trial.half_widths[m, STAGES]


cdef (double, double, double) node_limits(
    Trial trial, int m, int i, const Limits* limits, double least_diffusivity
) noexcept:
    """The errors allowed at a node: in v across space, in v across time, and in a hazard there.

    They widen with the node's depth from those of the bulk to those of the tails. Beyond the
    promised depth they loosen without bound.
    """
    cdef double middle = 0.5 * (trial.edges_view[m, 0] + trial.edges_view[m + 1, 0])
    cdef int side = middle > trial.summary_view[MEAN, 0], boundary = trial.boundaries[side]
    cdef double depth = trial.depths[m, i], weight = 1, widening, loosening, in_time
    cdef double loosest = WIDEST_IN_TIME * limits.loosest
    cdef bint is_cut = boundary >= Boundary.NEAR_ABSORBING
    if is_cut:
        # An error in v is one in the flux, which goes as D·p, however small p is.
        depth -= log(diffusivity(trial, m, i) / least_diffusivity)
        weight = exp(min(depth, 0)) if boundary == Boundary.NEAR_REFLECTING else 1
    widening = growth(depth - limits.bulk_depth)
    if boundary == Boundary.ABSORBING or boundary == Boundary.NEAR_ABSORBING:
        # The same holds where a strong drift carries the flux to a wall.
        widening /= max(outward_peclet(trial, m, i, side), 1)
    widening = min(max(widening, 1), limits.tail / limits.bulk)
    loosening = growth(depth - limits.promised_depth)
    in_time = min(limits.nodes * min(widening, WIDEST_IN_TIME) * loosening, loosest)
    if is_cut:
        # A quasi-static density jumps with the coefficients.
        in_time = max(in_time, limits.nodes * exp(min(trial.depths[m, i], 50) - 4))
    return (
        max(limits.bulk * weight, TIGHTEST) * widening * loosening,
        in_time,
        min(limits.hazard * loosening, loosest),
    )


def step_errors(Trial trial, step_limits, const double[::1] missed):
    """The errors of a step, as multiples of what its `StepLimits` allow.

    `missed` is the error of each element from features of the coefficients between its nodes.
    Returned are three rows, of each element's worst error in space, its error at the step's end,
    and the error that it is allowed; the worst error in time; and the relative error that rounding
    causes in a hazard.
    """
    cdef Limits limits = step_limits._asdict()
    cdef double in_time = 0, at_walls = 0, least_diffusivity = INFINITY
    cdef double place, rounding, noise, allowed, in_space, in_v, in_hazard, error, worst
    cdef double series[NODES]
    cdef const Element* e
    cdef int m, i, j, side
    rows = np.empty((3, trial.count))
    cdef double[:, ::1] view = rows
    for m in range(trial.count):
        for i in (0, LAST):
            least_diffusivity = min(least_diffusivity, diffusivity(trial, m, i))
    for m in range(trial.count):
        e, allowed = &trial.elements[m], limits.loosest
        # The places of the nodes are rounded, and differentiating magnifies that.
        place = max(fabs(trial.edges_view[m, STAGES]), fabs(trial.edges_view[m + 1, STAGES]))
        rounding = limits.rounding + 100 * DBL_EPSILON * place / trial.half_widths[m, STAGES]
        noise = rounding + limits.jitter
        for i in range(NODES):
            in_space, in_v, in_hazard = node_limits(trial, m, i, &limits, least_diffusivity)
            allowed, side = min(allowed, in_space), i // LAST
            in_time = max(in_time, tail_in_time(e.v[i]) / (in_v + noise))
            if trial.leaves[side] and m == side * (trial.count - 1) and i == side * LAST:
                error = tail_in_time(&trial.hazards_view[side, 0]) / (in_hazard + noise)
                in_time, at_walls = max(in_time, error), max(at_walls, noise)
                # Between the stages a hazard may be off by as much as its last term but one.
                error = term_in_time(&trial.hazards_view[side, 0], STAGES - 1) / 2
                in_time = max(in_time, error / (in_hazard * limits.mildest / limits.hazard + noise))
        worst = missed[m] if missed is not None else 0
        for j in range(1, TIMES):
            series_of(&e.v[0][j], TIMES, series)
            error = fabs(series[LAST - 1]) + fabs(series[LAST])
            worst = max(worst, error)
        allowed += rounding
        view[0, m], view[1, m], view[2, m] = worst / allowed, error / allowed, allowed
    return rows, in_time, at_walls


def leak(Trial trial):
    """About the share of the paths that the drift carries out through the open ends in a step."""
    cdef double total = 0, speed
    cdef int side, m, i
    for side in range(2):
        m, i = side * (trial.count - 1), side * LAST
        speed = (1 - 2 * side) * trial.elements[m].beta[i][STAGES] * trial.half_widths[m, STAGES]
        if trial.boundaries[side] == Boundary.OPEN and speed > 0:
            total += exp(trial.elements[m].v[i][STAGES] + log(speed))
    return total
