"""Many trials, each marched to one time of its own, without Python and without keeping anything.

The coefficients are straight by pieces, so the table of a piece is exact, and is filled in when the
march gets there. With one time in view the steps and the modes can be planned, from a number of
`digits`: the e-folds by which the error should fall. A trial is solved with more and more digits
until two solutions agree. Each has its own steps, modes and far edge, so all three are checked.

The factors in the plan were tuned for the least work on random models. A trial that they don't suit
takes more solutions, or is left to the caller.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, cbrt, ceil, exp, expm1, fabs, isnan, log, log1p, pi, sqrt
from libc.stdint cimport uint32_t
from libc.string cimport memcpy, memset

from fptdist._numerics._chebyshev cimport clenshaw
from fptdist._numerics._knots cimport Cursor, Knot, advance_cursor, open_cursor, value_at
from fptdist._time_dependent.density.galerkin._march cimport (
    Control,
    Record,
    State,
    add_paths,
    take_given_step,
)
from fptdist._time_dependent.density.galerkin._radau cimport (
    MAX_MODES,
    POINTS,
    SMOOTH_ITERATIONS,
    STAGES,
    Step,
    workspace_size,
)
from fptdist._time_dependent.density.galerkin._stages cimport EDGE_ROWS, Table

import numpy as np

cdef enum:
    # The functions of a trial. The drift is INTERCEPT + SLOPE·x.
    LOWER, UPPER, INTERCEPT, SIGMA, SLOPE, FUNCTIONS

cdef enum:
    # The drift is linear in ξ, and the product of two straight functions is quadratic in time.
    SPACE_TERMS = 2
    TIME_TERMS = 3
    # Beyond these, a solver that adapts its steps is the cheaper.
    MOST_SOLUTIONS = 5
    MOST_STEPS_IN_A_PIECE = 300
    # The paths that no wall stops are followed in at least so many steps.
    FREE_STEPS = 12
    # Ctrl-C is seen at least this often.
    STEPS_AT_ONCE = 1024

# The least digits of a first solution, and the factor by which each later one has more.
cdef double LEAST_DIGITS = 10, MORE_DIGITS = 1.4
# The rarity of an arrival is z²/2, for the z-score of the wall among the free paths. A common one
# needs no more digits than others. For a rare one, a tilt costs less than those digits would.
cdef double COMMON = 3, RARE = 9
# A solution is differenced only if it has this share of the allowed error, which a slope magnifies.
cdef double FOR_SLOPES = 0.05
# What rounding leaves of a solution, in e-folds; and of an iteration, as a share.
cdef double ALL_DIGITS = 30, ROUNDING = 1e-15

ctypedef struct Question:
    # A density or a probability, summed over some sides; the second may count the survivors too.
    bint is_density
    bint sides[2]
    bint survivors
    # What is promised: see `Tolerance`.
    double relative
    double absolute
    double log_least
    # The first solution has so many digits more than it needs.
    double more_digits

ctypedef struct Trial:
    Cursor cursors[FUNCTIONS]
    double x0
    double t
    # The side that has no wall, or −1.
    int open_side
    # A hash of the whole numbers in its solutions so far: their steps, modes and iterations.
    uint32_t plan
    # The first solution that gives this log, or that has this hash, is the last. Either may be nan.
    double known
    double wanted_plan

ctypedef struct FreePaths:
    # The mean and the variance at the trial's time, of paths that no wall stops.
    double mean
    double variance
    # The time constants that have passed, of their return to a mean.
    double turns
    # The places of the two edges at the trial's time.
    double edges[2]

ctypedef struct Plan:
    double digits
    # The least number of steps in a piece, and the length of the first over that of equal ones.
    # Solutions that shared the steps of a piece would share their error.
    double least_steps
    double first_share
    # The variance of the free paths.
    double variance

ctypedef struct Scales:
    # Those of the equation in ξ at one time: its diffusivity, its greatest speed, the rate at which
    # these two would empty the strip, and the rate at which they change.
    double diffusivity
    double speed
    double decay
    double change


cdef inline double piece_end(Cursor* cursors, double t, double stop) noexcept nogil:
    """Move the cursors on to t, and return the end of the piece there, or `stop` if sooner."""
    cdef int k
    for k in range(FUNCTIONS):
        advance_cursor(&cursors[k], t)
        stop = min(stop, cursors[k].end)
    return stop


cdef bint follow_free_paths(const Trial* trial, double depth, FreePaths* paths) noexcept nogil:
    """Fill in `paths`, and tell whether the walls stay apart.

    The edge on an open side is put where paths get with a probability of about exp(−depth).
    """
    cdef Cursor cursors[FUNCTIONS]
    cdef int open_side = trial.open_side, k
    cdef double t = 0, end, middle, rate, gain, lapse, sigma, mean, variance, reach
    cdef double sign = 2 * open_side - 1, furthest = -INFINITY
    memcpy(cursors, trial.cursors, sizeof(cursors))
    paths.mean, paths.variance, paths.turns = trial.x0, 0, 0
    while t < trial.t:
        end = piece_end(cursors, t, min(trial.t, max(t + trial.t / FREE_STEPS, 1e-300)))
        middle, mean, variance = 0.5 * (t + end), paths.mean, paths.variance
        rate, sigma = value_at(&cursors[SLOPE], middle), value_at(&cursors[SIGMA], middle)
        gain = expm1(rate * (end - t))
        lapse = gain / rate if gain else end - t
        paths.mean += lapse * (value_at(&cursors[INTERCEPT], middle) + rate * mean)
        paths.variance += (2 + gain) * (gain * variance + 0.5 * lapse * sigma * sigma)
        paths.turns += max(-rate, 0.0) * (end - t)
        for k in range(2):
            paths.edges[k] = value_at(&cursors[k], end)
        if open_side >= 0:
            # Paths that revert to a mean try afresh in each time constant.
            reach = sqrt(2 * (depth + log1p(paths.turns)) * max(variance, paths.variance))
            furthest = max(furthest, max(sign * mean, sign * paths.mean) + reach)
            # The level may sweep past all the paths.
            furthest = max(furthest, sign * paths.edges[1 - open_side] + 0.3 * reach)
        elif not paths.edges[LOWER] < paths.edges[UPPER]:
            return False
        t = end
    if open_side >= 0:
        paths.edges[open_side] = sign * furthest
    return True


cdef inline void set_product(double* series, const double* f, const double* g) noexcept nogil:
    """The Chebyshev series of the product of two lines."""
    series[2] = 0.5 * f[1] * g[1]
    series[0], series[1] = f[0] * g[0] + series[2], f[0] * g[1] + f[1] * g[0]


cdef inline void fill_piece(
    const Cursor* cursors, double start, double end, double[TIME_TERMS]* rows
) noexcept nogil:
    """The rows of a `Table` from `start` to `end`. Those terms that it leaves alone must be 0."""
    cdef double lines[FUNCTIONS][2]
    cdef double centre[2]
    cdef double half[2]
    cdef int k
    for k in range(FUNCTIONS):
        lines[k][0] = value_at(&cursors[k], 0.5 * (start + end))
        lines[k][1] = cursors[k].slope * 0.5 * (end - start)
    for k in range(2):
        rows[LOWER][k], rows[UPPER][k] = lines[LOWER][k], lines[UPPER][k]
        centre[k] = 0.5 * (lines[UPPER][k] + lines[LOWER][k])
        half[k] = 0.5 * (lines[UPPER][k] - lines[LOWER][k])
    set_product(rows[EDGE_ROWS], lines[SLOPE], centre)
    set_product(rows[EDGE_ROWS + 1], lines[SIGMA], lines[SIGMA])
    set_product(rows[EDGE_ROWS + 2], lines[SLOPE], half)
    for k in range(2):
        rows[EDGE_ROWS][k] += lines[INTERCEPT][k]


cdef inline Scales scales_at(
    const Cursor* cursors, const Control* control, double t
) noexcept nogil:
    cdef Scales scales
    cdef double half = 0.5 * (value_at(&cursors[UPPER], t) - value_at(&cursors[LOWER], t))
    cdef double sigma = value_at(&cursors[SIGMA], t), slope = value_at(&cursors[SLOPE], t)
    cdef double place, speed, acceleration, most = 0
    cdef int k
    scales.diffusivity, scales.speed = 0.5 * (sigma / half) * (sigma / half), 0
    for k in range(2):
        place = value_at(&cursors[k], t)
        speed = (value_at(&cursors[INTERCEPT], t) + slope * place - cursors[k].slope) / half
        speed = fabs(speed + 2 * control.tilt * scales.diffusivity)
        # Few paths are beside a far edge, so its speed counts for less.
        scales.speed = max(scales.speed, 0.4 * speed if 2 * k - 1 == control.far_edge else speed)
        acceleration = cursors[SLOPE].slope * place + slope * cursors[k].slope
        most = max(most, fabs(acceleration + cursors[INTERCEPT].slope) / sigma)
    scales.decay = scales.speed * scales.speed / (4 * scales.diffusivity)
    scales.decay += pi * pi / 4 * scales.diffusivity
    scales.change = fabs(cursors[UPPER].slope - cursors[LOWER].slope) / half
    scales.change += 2 * fabs(cursors[SIGMA].slope) / sigma
    if most:
        # In the reciprocal of this time, a drift that grows moves paths as far as the noise does.
        scales.change += cbrt(most * most)
    return scales


cdef inline double planned_modes(
    const Scales* scales, double digits, double peak, double time_left
) noexcept nogil:
    """The modes for the paths' `peak` and a drift's layer at an edge; or for a jump's layer."""
    cdef double drift_layer = sqrt(digits * scales.speed / scales.diffusivity)
    cdef double jump_layer = sqrt(digits * sqrt(digits / (scales.diffusivity * time_left)))
    return 3 + max(0.6 * (peak + drift_layer) + 0.4 * digits, jump_layer)


cdef inline double longest_in_piece(
    const Plan* plan, double duration, double decay, double time_left
) noexcept nogil:
    """The longest step in a piece that begins `time_left` before the trial's time.

    The forward solution is rough as a piece begins, and the backward one as it ends. That leaves an
    error of about 1e-4·(duration·decay)³ if the piece is one step, and each further step gains four
    e-folds or more. A flux can be read only after some steps, each of which damps the roughness.
    """
    cdef double steps = 1 + ceil((plan.digits + log(1e-4) + 3 * log(duration * decay)) / 4)
    return min(duration / max(steps, plan.least_steps), 4 * time_left / plan.digits)


cdef inline double planned_length(const Scales* scales, double digits, double age) noexcept nogil:
    """The length of a step that is this far into its piece. It grows once the density settles."""
    cdef double length = 80 / (scales.decay + 10 * scales.change)
    if not scales.change:
        length = max(length, 10 * (age - min(2 / scales.speed, 1 / scales.diffusivity)))
    return length / digits


cdef inline double iteration_tolerance(
    const Scales* scales, double digits, double length
) noexcept nogil:
    """The error allowed in a step's iteration. The flux divides it by the step's length.

    Where the coefficients change, the first corrections fall faster than the later ones, and so
    understate what is left.
    """
    cdef double share = min(10 * length * scales.diffusivity, 0.1) * (1e-3 if scales.change else 1)
    return exp(-digits) * share + ROUNDING


cdef inline void place_start(
    const Trial* trial, Control control, double below, double above, State* state
) noexcept nogil:
    """Put the paths at these distances in ξ from the edges, whose digits a watched wall keeps."""
    control.watched[LOWER] = trial.open_side != LOWER
    control.watched[UPPER] = trial.open_side != UPPER
    state.log_scale = control.tilt * (below - 1)
    add_paths(&control, state, below, above, 1)


cdef inline uint32_t mixed(uint32_t digest, int number) noexcept nogil:
    """A hash with one more number in it, by the rule of Fowler, Noll and Vo."""
    return (digest ^ <uint32_t>number) * <uint32_t>16777619


cdef double march(
    Trial* trial, const Question* question, const Control* control, const Plan* plan,
    Step* step,
) except? -2 nogil:
    """The log of the answer, from one solution; nan if that can't be had."""
    cdef Cursor cursors[FUNCTIONS]
    cdef double times[2]
    cdef double rows[EDGE_ROWS + 2 * SPACE_TERMS][TIME_TERMS]
    cdef unsigned char no_break = False
    cdef Table table = Table(1, TIME_TERMS, SPACE_TERMS, &times[0], &no_break, &rows[0][0])
    cdef State state
    cdef Record record
    cdef Scales scales
    cdef double below = trial.x0 - value_at(&trial.cursors[LOWER], 0), digits = plan.digits
    cdef double above = value_at(&trial.cursors[UPPER], 0) - trial.x0, half = 0.5 * (below + above)
    # The modes that a normal density of the free paths' variance needs, at the start.
    cdef double peak = sqrt(2 * digits * below * above / plan.variance)
    cdef double modes, earlier_decay = 0, longest = 0, left, count, end, log_mass
    cdef Py_ssize_t steps = 0, first_step = 0
    memcpy(cursors, trial.cursors, sizeof(cursors))
    memset(rows, 0, sizeof(rows))
    memset(&state, 0, sizeof(state))
    times[1] = 0
    state.decay = 0 if control.tilt or control.far_edge else pi * pi / 4
    while state.t < trial.t:
        if state.t == times[1]:
            times[0], times[1], first_step = state.t, piece_end(cursors, state.t, trial.t), steps
            fill_piece(cursors, times[0], times[1], rows)
            trial.plan = mixed(trial.plan, control.tilt != 0)
        scales, left = scales_at(cursors, control, state.t), times[1] - state.t
        modes = max(planned_modes(&scales, digits, peak, trial.t - times[0]), state.modes)
        if not (modes <= MAX_MODES and steps - first_step < MOST_STEPS_IN_A_PIECE):
            return NAN
        if not steps:
            state.modes = <int>modes
            place_start(trial, control[0], below / half, above / half, &state)
        if steps == first_step:
            earlier_decay = max(earlier_decay, scales.decay)
            longest = longest_in_piece(plan, left, earlier_decay, trial.t - state.t)
        count = left / min(planned_length(&scales, digits, state.t - times[0]), longest)
        if steps == first_step:
            count = ceil(count - 1e-6)
            end = state.t + plan.first_share * left / count
        else:
            # The later steps make up for a short first one.
            count = ceil(count - 0.3)
            end = state.t + left / count
        end = end if count > 1 else times[1]
        step.tolerance = iteration_tolerance(&scales, digits, end - state.t)
        state.decay = min(state.decay, scales.decay / scales.diffusivity)
        log_mass, earlier_decay = state.log_scale + log(state.density[0]), scales.decay
        take_given_step(&table, 0, end, <int>modes, <int>modes, control, &state, step, &record)
        trial.plan = mixed(trial.plan, (step.modes * 64 + step.iterations) * 4 + step.reflecting)
        if not (step.iterations and step.length > 0):
            return NAN
        # The fall of the mass gives the decay to take out of the next step, even while it is rough.
        log_mass -= state.log_scale + log(state.density[0])
        if not control.tilt:
            state.decay = log_mass / (step.length * scales.diffusivity) if log_mass > 0 else 0
        steps += 1
        if steps % STEPS_AT_ONCE == 0:
            with gil:
                PyErr_CheckSignals()
    return answer(question, control, &state, step, &record)


cdef inline double answer(
    const Question* question, const Control* control, const State* state, const Step* step,
    const Record* record,
) noexcept nogil:
    """The log of what is asked, at the end of the last step; nan if it came out negative."""
    cdef double unit = record.log_scale + clenshaw(record.exponent, POINTS, 1.0), total = 0
    cdef int k
    for k in range(2):
        if question.sides[k] and control.far_edge != 2 * k - 1:
            total += step.flux[k][STAGES - 1] if question.is_density else state.arrived[k]
    if question.is_density:
        # A tilt is towards the only side that counts.
        return unit - fabs(control.tilt) + log(total)
    if not question.survivors:
        return log(total)
    unit += log(clenshaw(record.mass, POINTS, 1.0))
    return log(total + exp(unit)) if total else unit


cdef inline double allowed_error(const Question* question, double value, double t) noexcept nogil:
    """The error that is promised in the log of an answer. Below the least, two digits will do."""
    if value + (log(t) if question.is_density else 0) < question.log_least - 1:
        return max(question.relative, 0.01)
    if question.is_density:
        return question.relative
    return min(question.relative, question.absolute * exp(-value))


cdef double refine(
    Trial* trial, const Question* question, FreePaths* paths, double digits, int towards, Step* step
) except? -2 nogil:
    """The log of the answer, once two solutions agree, or nan. They are tilted `towards` a side."""
    cdef Control control
    cdef Plan plan
    cdef double value = NAN, change = NAN, earlier, earlier_change, allowed
    cdef int k
    memset(&control, 0, sizeof(control))
    control.far_edge = 2 * trial.open_side - 1 if trial.open_side >= 0 else 0
    for k in range(2):
        control.watched[k] = question.sides[k] and k != trial.open_side and not question.is_density
    for k in range(MOST_SOLUTIONS):
        if control.far_edge:
            follow_free_paths(trial, digits, paths)
            trial.cursors[trial.open_side].value = paths.edges[trial.open_side]
        if towards >= 0:
            control.tilt = (paths.edges[towards] - paths.mean) / paths.variance
            control.tilt *= 0.5 * (paths.edges[UPPER] - paths.edges[LOWER])
        earlier, earlier_change = value, change
        plan = Plan(digits, k + 1, 0.8 if k & 1 else 1.0, paths.variance)
        value = march(trial, question, &control, &plan, step)
        change, allowed = fabs(value - earlier), allowed_error(question, value, trial.t)
        if fabs(value - trial.known) < FOR_SLOPES * allowed or trial.plan == trial.wanted_plan:
            return value
        # Two solutions that agree just after two that were far apart may do so by chance.
        if change < 0.5 * allowed and not earlier_change > 300 * allowed:
            return value
        digits *= MORE_DIGITS
    return NAN


cdef double solve(Trial* trial, const Question* question, Step* step) except? -2 nogil:
    """The log of the answer for one trial, with or without a tilt; nan if neither gives it."""
    cdef FreePaths paths
    cdef double digits = max(-log(question.relative), LEAST_DIGITS), rarity = 0, gap, value = NAN
    cdef bint lower = question.sides[LOWER] and trial.open_side != LOWER
    cdef bint upper = question.sides[UPPER] and trial.open_side != UPPER
    if not value_at(&trial.cursors[LOWER], 0) < trial.x0 < value_at(&trial.cursors[UPPER], 0):
        return NAN
    if not follow_free_paths(trial, digits, &paths):
        return -INFINITY if question.is_density or not (lower or upper) else NAN
    if not question.is_density:
        digits = max(digits, -log(30 * question.absolute))
    digits += question.more_digits
    if lower != upper and not question.survivors:
        gap = max((2 * upper - 1) * (paths.edges[upper] - paths.mean), 0.0)
        rarity = gap * gap / (2 * paths.variance)
    # Where a drift brings errors back from afar, a tilt magnifies them.
    cdef bint tilts_first = rarity > RARE and (paths.turns < 1 or digits + rarity > ALL_DIGITS)
    if tilts_first:
        value = refine(trial, question, &paths, digits, upper, step)
    if isnan(value) and digits + rarity < ALL_DIGITS + COMMON:
        value = refine(trial, question, &paths, digits + max(rarity - COMMON, 0.0), -1, step)
    if isnan(value) and rarity > COMMON and not tilts_first:
        value = refine(trial, question, &paths, digits, upper, step)
    return value


def solve_trials(
    table, const Py_ssize_t[::1] rows, const double[::1] t, Question question,
    const double[:] known=None, const double[:] plans=None,
):
    """The log of the answer for the trial `rows[i]` at `t[i]`, and below it the hash of its plan.

    The log is nan where it is not assured. `table` is a `TrialTable`, and `question` a dict with
    the fields of a `Question`. The last two are for differences; see `Trial`.
    """
    cdef const double[:, ::1] knots = table[0]
    cdef const Py_ssize_t[:, :, ::1] spans = table[1]
    cdef const double[::1] x0 = table[2], t0 = table[3]
    result = np.empty((2, t.shape[0]))
    cdef double[:, ::1] found = result
    cdef double[::1] memory = np.zeros(workspace_size() + STAGES)
    cdef const Knot* first = <const Knot*>&knots[0, 0]
    cdef Py_ssize_t i, row
    cdef Trial trial
    cdef Step step
    cdef int k
    step.workspace = &memory[(-(<size_t>&memory[0]) % 64) // sizeof(double)]
    step.least_iterations = 1 if known is None and plans is None else SMOOTH_ITERATIONS
    for i in range(t.shape[0]):
        PyErr_CheckSignals()
        with nogil:
            row = rows[i]
            trial.x0, trial.t, trial.open_side, trial.plan = x0[row], t[i], -1, 1
            trial.known = NAN if known is None else known[i]
            trial.wanted_plan = NAN if plans is None else plans[i]
            for k in range(FUNCTIONS):
                open_cursor(&trial.cursors[k], first, &spans[row, k, 0], t0[row])
                if fabs(trial.cursors[k].value) == INFINITY:
                    trial.open_side = k
            found[0, i] = solve(&trial, &question, &step)
            found[1, i] = trial.plan
    return result
