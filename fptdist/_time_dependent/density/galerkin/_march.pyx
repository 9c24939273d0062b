"""The choice of steps and modes for one solution of the Fokker–Planck equation on a strip.

The error of a flux is the product of two errors, those of the forward and of the backward
equation's solution. So a step long before the flux is wanted needs only about the root of the error
that is aimed at, and a rough start, or a jump of the drift, needs no graded steps: it is enough to
take a few equal ones before the flux is read. The constants below were tuned for the least work at
a given error. No promise rests on them, since every answer is checked against a second solution.
"""

from libc.math cimport INFINITY, ceil, exp, expm1, fabs, log, pow, sqrt
from libc.string cimport memset

from fptdist._numerics._chebyshev cimport clenshaw
from fptdist._time_dependent.density.galerkin._radau cimport SMOOTH_ITERATIONS, STAGES, solve_step
from fptdist._time_dependent.density.galerkin._stages cimport coefficient_at, read_table

import numpy as np

from ...._numerics.gauss import gauss_legendre
from .. import results
from . import radau_rule

cdef enum:
    GAUSS_POINTS = 10
    LEAST_MODES = 8
    # The last so many modes show whether there are enough.
    TAIL = 3
    MAX_TRIES = 30
    # A step that has failed so often is taken all the same, but only so many times after a break.
    FORCED_TRY = 3
    MOST_FORCED = 5

cdef double LOG_EXTINCT = results.LOG_EXTINCT
cdef double SHARES[STAGES]
cdef double INTEGRAL[STAGES][STAGES]
cdef double STAGES_TO_SERIES[STAGES][STAGES]
cdef double POINTS_TO_SERIES[POINTS][POINTS]
cdef double GAUSS_NODES[GAUSS_POINTS]
cdef double GAUSS_WEIGHTS[GAUSS_POINTS]
# The norm of each Legendre polynomial, over that of P_0.
cdef double NORMS[MAX_MODES]
SHARES = radau_rule.SHARES
INTEGRAL = radau_rule.INTEGRAL
STAGES_TO_SERIES = radau_rule.STAGES_TO_SERIES
POINTS_TO_SERIES = radau_rule.POINTS_TO_SERIES
GAUSS_NODES = gauss_legendre(GAUSS_POINTS)[0].tolist()
GAUSS_WEIGHTS = gauss_legendre(GAUSS_POINTS)[1].tolist()
NORMS = 1 / np.sqrt(2 * np.arange(MAX_MODES) + 1)

# The errors of the two solutions must not be alike. So the finer one's steps are at most this share
# of the coarser's, which is a factor of 20 in the error; and before a flux is read, this share of
# equal ones.
cdef double SHORTER = 0.68, UNEVEN = 0.87
# It has this many times the modes, and two more.
cdef double MORE_MODES = 1.1
# The iteration aims at this many times the error of the step, but at no less than rounding.
cdef double IN_ITERATION = 2, ROUNDING = 1e-15
# Where a flux is read: the last term of its series in time is about ten times its error, and the
# last modes may be this many times the error that is aimed at.
cdef double LAST_TERM = 0.1, LAST_MODES = 2
# A flux that is less than this share of the natural one, D·u, is allowed the error of that.
cdef double SMALL_FLUX = 0.1
# Where none is read, the last term in time may be this share of the root of the error, and the last
# modes this share of its power of 0.6. Modes that are dropped are slow to be forgotten.
cdef double UNREAD_TERM = 0.3, UNREAD_MODES = 0.005
# The modes are as for a flux that is read over this last share of the wait for it.
cdef double NEARLY_READ = 0.15
# Each step damps what is too fast for it by this many e-folds, or more.
cdef double DAMPING = 3.5
# While the start is rough, the drift may carry its peak by so many of its widths.
cdef double WIDTHS = 5.5


cdef inline double digits(const Control* control) noexcept nogil:
    """The e-folds by which an error must fall."""
    return -log(control.error)


cdef inline double settling_steps(const Control* control) noexcept nogil:
    """The equal steps that are taken between the start, or a break, and a flux that is read."""
    return ceil(digits(control) / DAMPING) + control.is_finer


cdef inline double longest_share(const Control* control, bint follows_break) noexcept nogil:
    """The most of a piece that one step may take. The finer solution always takes more steps.

    Between two breaks the backward solution is rough too, which no estimate of the error sees.
    """
    cdef int steps = 1 + control.is_finer + follows_break * <int>max(digits(control) / 4 - 4.25, 0)
    return 1 / (steps - 0.45) if steps > 1 else 1.0


cdef inline int whole_modes(const Control* control, double modes) noexcept nogil:
    """So many modes for the coarser solution, and enough more for the finer to err otherwise."""
    return <int>min(MORE_MODES * modes + 2 if control.is_finer else modes, 2.0 * MAX_MODES)


cdef double modes_after(const Control* control, double spread, double place) noexcept nogil:
    """The modes that resolve a peak at `place`, or a layer at an edge, once D·t is `spread`.

    A normal density has wave numbers up to √(digits/spread), and P_n has n/√(1 − ξ²) at ξ. Beside
    an edge the tail of the peak reaches √(digits·spread) inwards, where that root is not so small.
    """
    cdef double room = 1 - fabs(place), reach = sqrt(digits(control) * spread)
    cdef double modes = sqrt(digits(control) / spread * min(room * (2 - room) + reach, 1))
    return modes + 6


cdef inline double inward_ratio(const Step* step, int edge) noexcept nogil:
    """The velocity away from the edge at ξ = ±1 over the diffusivity: the Péclet number there."""
    return -edge * (
        coefficient_at(step.velocity[0], step.terms, STAGES // 2, edge)
        / coefficient_at(step.diffusivity[0], step.terms, STAGES // 2, edge)
    )


cdef inline int reflecting_edge(const Control* control, const Step* step) noexcept nogil:
    """A far edge reflects where the drift is inward, and else absorbs, so that it has no layer."""
    if control.far_edge and inward_ratio(step, control.far_edge) > 0:
        return control.far_edge
    return control.reflecting


cdef Status begin(
    const Table* table, const Control* control, State* state, Step* step, double centre
) noexcept nogil:
    cdef double diffusivity, speed, layer, modes, delay = control.focus
    cdef int edge
    memset(state, 0, sizeof(State))
    read_table(table, 0, 0, min(delay, table.times[1]), control.tilt, step)
    diffusivity = coefficient_at(step.diffusivity[0], step.terms, 0, centre)
    speed = coefficient_at(step.velocity[0], step.terms, 0, centre) + control.tilt * diffusivity
    # While it is rough, the peak must move by no more than a few of its widths.
    delay = min(delay, 2 * WIDTHS * WIDTHS * diffusivity / (speed * speed + 1e-300))
    if not delay * diffusivity > 0:
        return UNRESOLVED
    # Each term of a coefficient beyond a line widens the spectrum of the solution.
    modes = modes_after(control, delay * diffusivity, centre) + (step.terms - 2)
    for edge in range(-1, 2, 2):
        # The backward equation has a layer at an edge that the drift points away from. It is weak
        # if that edge reflects.
        layer = sqrt(2 * digits(control) * max(inward_ratio(step, edge), 0)) * (
            0.8 if edge == reflecting_edge(control, step) else 1.0
        )
        modes = max(modes, layer)
    state.modes = whole_modes(control, modes)
    state.settled, state.rough_until = control.focus, 0.99 * delay
    state.length, state.first_length = delay / settling_steps(control), INFINITY
    state.log_scale = control.tilt * centre
    return TAKEN if state.modes <= MAX_MODES else UNRESOLVED


cdef void add_paths(
    const Control* control, State* state, double below, double above, double weight
) noexcept nogil:
    """P_n(ξ) is summed from its differences, which keep their digits beside an edge.

    If that edge absorbs, P_n(±1) is left out: it stands for paths that have left already.
    """
    cdef int side = above < below, sign = 2 * side - 1, n
    cdef double room = min(below, above), change = 0
    cdef double left_out = room < 0.01 and control.watched[side], value = 1 - left_out
    if left_out:
        state.arrived[side] += weight * exp(-control.tilt * sign * room)
    weight *= exp(control.tilt * sign * (1 - room) - state.log_scale)
    state.density[0] += 0.5 * weight * value
    for n in range(1, state.modes):
        change = ((n - 1) * change - (2 * n - 1) * room * (value + left_out)) / n
        value, weight = value + change, weight * sign
        state.density[n] += (n + 0.5) * weight * value


cdef void enter_break(const Control* control, State* state, const Step* step) noexcept nogil:
    """Start the count of time and steps after a jump or a kink."""
    cdef double delay = max(control.focus - state.t, control.settling)
    state.origin, state.settled, state.forced_steps = state.t, state.t + delay, 0
    state.settling_modes = whole_modes(
        control, modes_after(control, delay * step.diffusivity[0][0], 1)
    )


ctypedef struct Errors:
    # The norm of the density at a step's end, and its errors over what is allowed.
    double norm
    double in_time
    double in_space
    # The modes that the next step should have.
    int modes


cdef Errors judge(
    const Control* control, const State* state, const Step* step, const Record* record,
    bint is_read, bint ends_read,
) noexcept nogil:
    """A step's errors, from the last terms of its series in time and in ξ."""
    cdef Errors errors
    cdef const double* row
    cdef double norm = 0, last = 0, term, allowed, noise, size
    cdef int n, j, side
    for n in range(step.modes):
        row = step.density + n * STAGES
        term = POINTS_TO_SERIES[STAGES][0] * step.start[n]
        for j in range(STAGES):
            term += POINTS_TO_SERIES[STAGES][j + 1] * row[j]
        last += (term * NORMS[n]) ** 2
        norm += (row[STAGES - 1] * NORMS[n]) ** 2
    errors.norm = norm = sqrt(norm)
    errors.in_time = sqrt(last) / (UNREAD_TERM * sqrt(control.error) * norm)
    for side in range(2 * is_read):
        if control.watched[side]:
            size = min(fabs(step.flux[side][0]), fabs(step.flux[side][STAGES - 1]))
            noise = SMALL_FLUX * norm * (step.diffusivity[0][0] + 0.1 / step.length)
            term = fabs(record.flux[side][STAGES - 1]) + 0.1 * fabs(record.flux[side][STAGES - 2])
            term *= LAST_TERM / (control.flux_error * (size + noise))
            errors.in_time = max(errors.in_time, term)
    allowed = norm * (
        LAST_MODES * control.error if ends_read else UNREAD_MODES * pow(control.error, 0.6)
    )
    errors.in_space, n = 0, step.modes
    for j in range(step.modes - TAIL, step.modes):
        term = fabs(step.density[j * STAGES + STAGES - 1]) * NORMS[j]
        errors.in_space = max(errors.in_space, term / allowed)
    while n > 1 and fabs(step.density[n * STAGES - 1]) * NORMS[n - 1] < 0.2 * allowed:
        n -= 1
    errors.modes = max(n + TAIL + control.is_finer, LEAST_MODES)
    return errors


cdef void find_masses(const Step* step, double* masses) noexcept nogil:
    """∫ u·exp(−tilt·ξ − |tilt|) dξ at a step's start and at its stages: the mass without the tilt.

    P_n adds 2·(∓1)^n·i_n(|tilt|) to the integral, where i_n is the modified spherical Bessel
    function. Its ratios come from their continued fraction, and the sum is Horner's.
    """
    cdef double size = fabs(step.tilt), ratio = 0
    cdef int n, j
    memset(masses, 0, POINTS * sizeof(double))
    for n in range(step.modes + <int>(6 * sqrt(size)) if size else 0, -1, -1):
        if n < step.modes:
            masses[0] = step.start[n] + ratio * masses[0]
            for j in range(STAGES):
                masses[j + 1] = step.density[n * STAGES + j] + ratio * masses[j + 1]
        ratio = -step.tilt / (2 * n + 1 - step.tilt * ratio)
    for j in range(POINTS):
        masses[j] *= -expm1(-2 * size) / size if size else 2.0


cdef void keep(const Step* step, const State* state, double end, Record* record) noexcept nogil:
    """Fill in a record's series."""
    cdef double exponents[STAGES]
    cdef double masses[POINTS]
    cdef int m, j
    find_masses(step, masses)
    record.start, record.end, record.log_scale = state.t, end, state.log_scale
    record.decay, record.modes, record.iterations = state.decay, step.modes, step.iterations
    for m in range(STAGES):
        exponents[m] = record.flux[0][m] = record.flux[1][m] = 0
        for j in range(STAGES):
            exponents[m] -= step.length * INTEGRAL[m][j] * step.shift[j]
            record.flux[0][m] += STAGES_TO_SERIES[m][j] * step.flux[0][j]
            record.flux[1][m] += STAGES_TO_SERIES[m][j] * step.flux[1][j]
    record.flux[0][STAGES] = record.flux[1][STAGES] = 0
    for m in range(POINTS):
        record.exponent[m], record.mass[m] = 0, POINTS_TO_SERIES[m][0] * masses[0]
        for j in range(STAGES):
            record.exponent[m] += POINTS_TO_SERIES[m][j + 1] * exponents[j]
            record.mass[m] += POINTS_TO_SERIES[m][j + 1] * masses[j + 1]


cdef double arrivals_within(
    const Record* record, int side, double first, double last
) noexcept nogil:
    # Gauss's rule of ten points integrates a flux times four e-folds of an exponential to rounding.
    cdef double fall = 2 * fabs(record.exponent[1]) * (last - first), total = 0, z, part
    cdef int panels = <int>min(fall / 4 + 1, 1e6), i, k
    cdef double width = (last - first) / panels
    for i in range(panels):
        part = 0
        for k in range(GAUSS_POINTS):
            z = 2 * first + width * (2 * i + 1 + GAUSS_NODES[k]) - 1
            part += (
                GAUSS_WEIGHTS[k] * clenshaw(record.flux[side], STAGES, z)
                * exp(clenshaw(record.exponent, POINTS, z))
            )
        total += part
        if fabs(part) < 1e-17 * fabs(total):
            break
    return 0.5 * width * (record.end - record.start) * total


cdef void set_shift(const State* state, Step* step) noexcept nogil:
    """Take the growth or decay that is expected out of the solution, so that steps can be long."""
    cdef double centre = 0
    cdef int j
    if step.tilt:
        centre = max(min(state.density[1] / (3 * state.density[0] + 1e-300), 1.0), -1.0)
    for j in range(STAGES):
        step.shift[j] = state.decay * step.diffusivity[0][j]
        if step.tilt:
            step.shift[j] -= step.tilt * coefficient_at(step.velocity[0], step.terms, j, centre)


cdef void move_on(
    const Control* control, State* state, const Step* step, Record* record, int modes, double norm
) noexcept nogil:
    """Bring the state to the end of a step, with so many modes and a density of norm 1."""
    cdef double log_unit
    cdef int side, n
    for side in range(2):
        record.arrived[side] = state.arrived[side]
        log_unit = state.log_scale - (2 * side - 1) * control.tilt
        if control.watched[side] and log_unit > LOG_EXTINCT:
            state.arrived[side] += arrivals_within(record, side, 0, 1) * exp(log_unit)
    state.t, state.modes, record.kept_modes = record.end, modes, modes
    state.log_scale += log(norm) + clenshaw(record.exponent, POINTS, 1.0)
    for n in range(step.modes):
        state.density[n] = step.density[n * STAGES + STAGES - 1] / norm if n < modes else 0


cdef Status take_step(
    const Table* table, Py_ssize_t piece, const Record* coarser, const Control* control,
    State* state, Step* step, Record* record,
) noexcept nogil:
    cdef double left = table.times[piece], right = table.times[piece + 1]
    cdef bint at_break = table.breaks[piece] and state.t == left, is_read, ends_read
    cdef bint is_rough = state.t < state.rough_until, is_forced = False, is_uneven
    cdef double length = state.length, end, limit, first_length, count, order, growth, mass
    cdef Errors errors
    cdef int tries, modes = state.modes
    if at_break:
        read_table(table, piece, left, right - left, control.tilt, step)
        enter_break(control, state, step)
        length = state.length if is_rough else state.first_length
    length = min(length, (right - left) * longest_share(control, table.breaks[piece]))
    if state.origin == 0 and piece + 1 < table.count and table.breaks[piece + 1]:
        # What is too fast for the steps must be damped before a break can turn it into a flux.
        length = min(length, right / (settling_steps(control) - 2))
    is_read = state.t >= state.settled
    if not is_read:
        length = min(length, (state.settled - state.origin) / settling_steps(control))
    elif coarser != NULL:
        length = min(length, SHORTER * (coarser.end - coarser.start))
        modes = min(max(modes, whole_modes(control, coarser.kept_modes)), MAX_MODES)
    limit = right if is_read or state.settled > right - 0.3 * length else state.settled
    # After a break the error falls only a little faster than the step's length.
    order = 1.25 if at_break else STAGES
    step.start, is_uneven = state.density, control.is_finer and not is_read
    record.work, step.least_iterations = 0, 1 if control.is_finer else SMOOTH_ITERATIONS
    first_length = min(length, limit - state.t)
    for tries in range(MAX_TRIES):
        count = ceil((limit - state.t) / length - 0.05)
        end = state.t + (limit - state.t) / count * (UNEVEN if is_uneven else 1.0)
        end = end if count > 1 else limit
        ends_read = state.settled - end < NEARLY_READ * (state.settled - state.origin)
        if not is_read:
            modes = max(modes, state.settling_modes)
        if modes > MAX_MODES or not end > state.t:
            return UNRESOLVED
        read_table(table, piece, state.t, end - state.t, control.tilt, step)
        set_shift(state, step)
        step.modes, step.reflecting = modes, reflecting_edge(control, step)
        # The flux divides the iteration's error by the step's length.
        step.tolerance = IN_ITERATION * control.error * min(
            100 * step.length * step.diffusivity[0][0] if ends_read else 1.0, 1.0
        ) + ROUNDING
        solve_step(step)
        record.work += modes * (step.iterations or 4)
        if not step.iterations:
            length = 0.4 * step.length
            continue
        keep(step, state, end, record)
        errors = judge(control, state, step, record, is_read, ends_read)
        if not 0 < errors.norm < INFINITY:
            return UNRESOLVED
        growth = 0.9 * pow(errors.in_time + 1e-9, -1 / order)
        if is_rough or is_forced or max(errors.in_time, errors.in_space) <= 1:
            break
        if tries >= FORCED_TRY and state.forced_steps < MOST_FORCED and not at_break:
            # Roughness that earlier steps have left is damped only by a long step.
            is_forced, length, modes = True, 0.5 * first_length, min(2 * state.modes, modes)
            continue
        # A step that is too long leaves high modes behind, which more modes would not mend.
        if errors.in_time > 1:
            length = step.length * max(growth, 0.1)
        elif tries & 1:
            length = 0.5 * step.length
        if errors.in_space > 1 and errors.in_time < 10:
            if modes == MAX_MODES:
                return UNRESOLVED
            modes = min(modes + modes // 4 + 4, MAX_MODES)
    else:
        return UNRESOLVED

    if is_read and not control.tilt and step.density[STAGES - 1] < 0:
        return UNRESOLVED  # Nothing is left of the density but its error.
    record.tries, state.forced_steps = tries + 1, state.forced_steps + is_forced
    if at_break:
        state.first_length = step.length * min(growth, 4.0)
    if is_rough:
        errors.modes = modes
    else:
        growth = 3.0 if at_break else 1.0 if is_forced else min(growth, 1.0 if tries else 3.0)
        # A step that the table cut short says nothing against the length that was wanted.
        state.length = max(step.length * growth, state.length if growth > 1 and not at_break else 0)
        mass = 2 * step.density[STAGES - 1]
        if is_read and mass > 0:
            state.decay = (
                max(step.flux[0][STAGES - 1] + step.flux[1][STAGES - 1], 0)
                / (mass * step.diffusivity[0][STAGES - 1])
            )
        elif at_break:
            state.decay = 0
    move_on(control, state, step, record, min(errors.modes, MAX_MODES), errors.norm)
    return TAKEN


cdef void repeat_step(
    const Table* table, Py_ssize_t piece, const Record* model, const Control* control, State* state,
    Step* step, Record* record,
) noexcept nogil:
    state.decay, step.tolerance, step.least_iterations = model.decay, INFINITY, model.iterations
    take_given_step(
        table, piece, model.end, model.modes, model.kept_modes, control, state, step, record
    )


cdef void take_given_step(
    const Table* table, Py_ssize_t piece, double end, int modes, int kept_modes,
    const Control* control, State* state, Step* step, Record* record,
) noexcept nogil:
    cdef double norm = 0
    cdef int n
    read_table(table, piece, state.t, end - state.t, control.tilt, step)
    set_shift(state, step)
    step.start, step.modes, step.reflecting = state.density, modes, reflecting_edge(control, step)
    solve_step(step)
    keep(step, state, end, record)
    record.tries, record.work = 1, modes * step.iterations
    for n in range(step.modes):
        norm += (step.density[n * STAGES + STAGES - 1] * NORMS[n]) ** 2
    move_on(control, state, step, record, kept_modes, sqrt(norm))
