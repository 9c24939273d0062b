"""One step of Radau's method for the Fokker–Planck equation on −1 ≤ ξ ≤ 1.

The density is a sum of the polynomials φ_k = (P_k − P_{k−2})/(2k − 1), k ≥ 2, which vanish at both
ends and have the slope P_{k−1} (Shen 1994). At an end that reflects, φ_1 = (1 ± ξ)/2 joins them.
Galerkin's equations are then banded, so a step costs time in proportion to the number of modes.

With the coefficients frozen in time, the eight stages fall apart into four complex banded systems
(Hairer and Wanner 1996, IV.8). Those are solved side by side, again and again, for what is left of
the true equations. Every array has a row of eight numbers for each mode.
"""

from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

import os

import numpy as np

from . import radau_rule

cdef extern from "fptdist/_time_dependent/density/galerkin/quad.h" nogil:
    "TWINS(iterate)"
    ctypedef double Quad
    const Quad ZERO
    enum:
        ROW
        HALF
    bint cpu_has_avx2()
    void iterate_twins(bint avx2, Step* step)

cdef enum:
    # The most diagonals on either side of the main one. Beyond, the iteration must do the rest.
    MAX_BAND = 20
    # The rows of an array: one for each mode and each term, and zeros on both sides of those.
    MAX_ROWS = MAX_MODES + MAX_TERMS + 2 * MAX_BAND + 8
    ARRAYS = 7
    MAX_ITERATIONS = 40

# Terms in ξ are left out of the banded systems if they slow the iteration by less than this factor.
cdef double MINOR_TERMS = 0.02
# The eigenvectors have a condition number of 2e4, which limits the accuracy of one solution.
cdef double ONE_SOLUTION = 3e-12
# A shorter step is cheaper than an iteration whose error falls by less than this factor.
cdef double SLOWEST = 0.6

cdef bint AVX2 = cpu_has_avx2() and os.environ.get("FPTDIST_DISABLE_AVX2", "") in ("", "0")

# Each matrix is stored by columns.
cdef double DERIVATIVE[STAGES][STAGES]
cdef double TO_EIGENVECTORS[STAGES][STAGES]
cdef double FROM_EIGENVECTORS[STAGES][STAGES]
cdef double EIGENVALUES[STAGES]
cdef double WEIGHTS[STAGES]
# 1/(2n − 1); and the factors in ξ·P_n = FROM_BELOW[n + 1]·P_{n+1} + FROM_ABOVE[n − 1]·P_{n−1}.
cdef double OVER_ODD[MAX_ROWS]
cdef double FROM_BELOW[MAX_ROWS]
cdef double FROM_ABOVE[MAX_ROWS]
DERIVATIVE = radau_rule.DERIVATIVE.T
TO_EIGENVECTORS = radau_rule.TO_EIGENVECTORS.T
FROM_EIGENVECTORS = radau_rule.FROM_EIGENVECTORS.T
EIGENVALUES = radau_rule.EIGENVALUES
WEIGHTS = radau_rule.INTEGRAL[STAGES - 1]
OVER_ODD = 1 / (2 * np.arange(MAX_ROWS) - 1)
FROM_BELOW = np.arange(MAX_ROWS) / (2 * np.arange(MAX_ROWS) - 1)
FROM_ABOVE = (np.arange(MAX_ROWS) + 1) / (2 * np.arange(MAX_ROWS) + 3)

ctypedef struct Coefficients:
    int terms
    const Quad* velocity
    const Quad* diffusivity
    const Quad* shift

ctypedef struct Work:
    Step* step
    # The first φ_k that is in use, and the diagonals on either side of the main one.
    int first
    int band
    # The coefficients of the φ_k; and the residuals of their equations, or the corrections.
    Quad* unknowns
    Quad* residuals
    # Legendre coefficients: of u; of J; of ∂u/∂t less the sources; and room for Clenshaw's sums.
    Quad* density
    Quad* current
    Quad* growth
    Quad* sums[2]
    # The factors L and U by row and diagonal, with the reciprocals of the pivots.
    Quad* factors


cdef Py_ssize_t workspace_size() noexcept nogil:
    return (ARRAYS + 2 * MAX_BAND + 1) * MAX_ROWS * STAGES


cdef void solve_step(Step* step) noexcept nogil:
    iterate_twins(AVX2, step)


cdef inline void multiply(const double* matrix, const Quad* row, Quad* product) noexcept nogil:
    """An 8 × 8 matrix times one row, which `product` may overwrite."""
    cdef const Quad* columns = <const Quad*>matrix
    cdef const double* values = <const double*>row
    cdef Quad even[ROW]
    cdef Quad odd[ROW]
    cdef int j, h
    for h in range(ROW):
        even[h] = values[0] * columns[h]
        odd[h] = values[1] * columns[ROW + h]
    for j in range(2, 8, 2):
        for h in range(ROW):
            even[h] += values[j] * columns[j * ROW + h]
            odd[h] += values[j + 1] * columns[(j + 1) * ROW + h]
    for h in range(ROW):
        product[h] = even[h] + odd[h]


cdef inline void find_density(Work* work, int count) noexcept nogil:
    """The first `count` Legendre coefficients of u, from the unknowns."""
    cdef const Quad* x = work.unknowns
    cdef Quad* u = work.density
    cdef int n, h
    for h in range(ROW):
        u[h] = 0.5 * x[ROW + h] - OVER_ODD[2] * x[2 * ROW + h]
        u[ROW + h] = (0.5 * work.step.reflecting) * x[ROW + h] - OVER_ODD[3] * x[3 * ROW + h]
    for n in range(2, count):
        for h in range(ROW):
            u[n * ROW + h] = OVER_ODD[n] * x[n * ROW + h] - OVER_ODD[n + 2] * x[(n + 2) * ROW + h]


cdef inline void find_current(Work* work, const Coefficients* given, int count) noexcept nogil:
    """The first `count` Legendre coefficients of J, by Clenshaw's recurrence with ξ as a matrix."""
    cdef const Quad* u = work.density
    cdef const Quad* slopes = work.unknowns + ROW
    cdef Quad* latest = work.sums[0]
    cdef Quad* earlier = work.sums[1]
    cdef Quad* target
    cdef Quad velocity[ROW]
    cdef Quad diffusivity[ROW]
    cdef int k, n, h, i, last = given.terms - 1
    cdef double twice
    for k in range(last, -1, -1):
        target = earlier if k else work.current
        twice = 2.0 if k else 1.0
        for h in range(ROW):
            velocity[h] = given.velocity[k * ROW + h]
            diffusivity[h] = given.diffusivity[k * ROW + h]
        for n in range(count + k):
            for h in range(ROW):
                i = n * ROW + h
                if k == last:
                    target[i] = velocity[h] * u[i] - diffusivity[h] * slopes[i]
                else:
                    target[i] = (
                        velocity[h] * u[i] - diffusivity[h] * slopes[i]
                        + (twice * FROM_BELOW[n]) * latest[i - ROW]
                        + (twice * FROM_ABOVE[n]) * latest[i + ROW]
                        - (earlier[i] if k < last - 1 else ZERO)
                    )
        # The slope of φ_1 is ±1/2, and not 1 as the loop took it to be.
        for h in range(ROW):
            target[h] += (1 - 0.5 * work.step.reflecting) * diffusivity[h] * slopes[h]
        latest, earlier = target, latest


cdef inline void find_growth(
    Work* work, const Coefficients* given, int count, bint in_time
) noexcept nogil:
    """The first `count` Legendre coefficients of ∂u/∂t − tilt·J − shift·u; or of the last two."""
    cdef Quad change[ROW]
    cdef double rate = 1 / work.step.length, tilt = work.step.tilt
    cdef int n, h, i
    for n in range(count):
        for h in range(ROW):
            change[h] = rate * (work.density[n * ROW + h] - work.step.start[n]) if in_time else ZERO
        if in_time:
            multiply(&DERIVATIVE[0][0], change, change)
        for h in range(ROW):
            i = n * ROW + h
            work.growth[i] = change[h] - tilt * work.current[i] - given.shift[h] * work.density[i]


cdef inline void find_flux(const Work* work, int sign, Quad* flux) noexcept nogil:
    """The flux out of the end at ξ = sign, from the weak form with the test function (1 ± ξ)/2.

    Its error is the product of those of the forward and the backward equation's solutions, and so
    far less than that of the slope at the end.
    """
    cdef int h
    for h in range(ROW):
        flux[h] = <double>sign * (work.current[h] - work.growth[ROW + h] * (1 / 3.0))
        flux[h] -= work.growth[h]


cdef inline void find_residuals(Work* work) noexcept nogil:
    """∫ J·φ_k' − ∫ growth·φ_k, for each k."""
    cdef int k, h, i
    find_flux(work, work.step.reflecting, work.residuals + ROW)
    for k in range(2, work.step.modes):
        for h in range(ROW):
            i = k * ROW + h
            work.residuals[i] = (2 * OVER_ODD[k]) * (
                work.current[i - ROW]
                - OVER_ODD[k + 1] * work.growth[i]
                + OVER_ODD[k - 1] * work.growth[i - 2 * ROW]
            )


cdef inline void evaluate(
    Work* work, const Coefficients* given, int count, bint in_time
) noexcept nogil:
    find_density(work, count + given.terms)
    find_current(work, given, count)
    find_growth(work, given, count, in_time)


cdef inline double mass_entry(int row, int column, int reflecting) noexcept nogil:
    """∫ φ_row·φ_column."""
    cdef int k = min(row, column), apart = max(row, column) - k
    if k == 1:
        return 2 / 3.0 if apart == 0 else -1 / 3.0 if apart == 1 else -reflecting / 15.0
    if apart == 0:
        return 2 * OVER_ODD[k] * OVER_ODD[k] * (OVER_ODD[k + 1] + OVER_ODD[k - 1])
    return -2 * OVER_ODD[k] * OVER_ODD[k + 1] * OVER_ODD[k + 2] if apart == 2 else 0.0


cdef inline void assemble(Work* work, const Coefficients* frozen) noexcept nogil:
    """The four banded matrices. Columns that share no row are found at once, from one residual."""
    cdef int modes = work.step.modes, band = work.band, width = 2 * band + 1
    cdef int offset, k, d, j, lane, column
    cdef double* unknowns = <double*>work.unknowns
    cdef double* entry
    cdef double mass, stiffness
    for offset in range(0, width, 8):
        for lane in range(min(STAGES, width - offset)):
            k = work.first + offset + lane
            while k < modes:
                unknowns[k * STAGES + lane] = 1
                k += width
        evaluate(work, frozen, modes, False)
        find_residuals(work)
        memset(unknowns, 0, modes * STAGES * sizeof(double))
        for lane in range(min(STAGES, width - offset)):
            column = work.first + offset + lane
            while column < modes:
                for k in range(max(column - band, work.first), min(column + band + 1, modes)):
                    d = column - k
                    entry = <double*>(work.factors + (k * width + band + d) * ROW)
                    stiffness = -(<double*>work.residuals)[k * STAGES + lane]
                    mass = mass_entry(k, column, work.step.reflecting) if -2 <= d <= 2 else 0.0
                    mass /= work.step.length
                    for j in range(STAGES // 2):
                        entry[j] = mass * EIGENVALUES[j] + stiffness
                        entry[STAGES // 2 + j] = mass * EIGENVALUES[STAGES // 2 + j]
                column += width


cdef inline void subtract_product(Quad* target, const Quad* a, const Quad* b) noexcept nogil:
    """target −= a·b, for rows of four complex numbers."""
    cdef Quad real, imaginary
    cdef int h
    for h in range(HALF):
        real = a[h] * b[h] - a[HALF + h] * b[HALF + h]
        imaginary = a[h] * b[HALF + h] + a[HALF + h] * b[h]
        target[h] -= real
        target[HALF + h] -= imaginary


cdef inline void scale(Quad* target, const Quad* factor) noexcept nogil:
    """target *= factor, for rows of four complex numbers."""
    cdef Quad real
    cdef int h
    for h in range(HALF):
        real = target[h] * factor[h] - target[HALF + h] * factor[HALF + h]
        target[HALF + h] = target[h] * factor[HALF + h] + target[HALF + h] * factor[h]
        target[h] = real


cdef inline void factorise(Work* work, int band) noexcept nogil:
    """Gaussian elimination without pivoting; should that be unstable, the iteration shows it."""
    cdef int modes = work.step.modes, width = 2 * band + 1, k, i, d, h, reach
    cdef Quad* pivot
    cdef Quad* below
    cdef Quad size
    for k in range(work.first, modes):
        pivot = work.factors + (k * width + band) * ROW
        for h in range(HALF):
            size = (ZERO + 1) / (pivot[h] * pivot[h] + pivot[HALF + h] * pivot[HALF + h])
            pivot[h] *= size
            pivot[HALF + h] *= -size
        reach = min(band, modes - 1 - k)
        for i in range(1, reach + 1):
            below = pivot + i * (width - 1) * ROW
            scale(below, pivot)
            for d in range(1, reach + 1):
                subtract_product(below + d * ROW, below, pivot + d * ROW)


cdef inline double correct(Work* work, int band) noexcept nogil:
    """Solve the banded systems for the residuals, and add that to the unknowns.

    The result is the square of the correction's norm, summed over the stages.
    """
    cdef int modes = work.step.modes, width = 2 * band + 1, k, d, h
    cdef Quad* r = work.residuals
    cdef const Quad* pivot
    cdef Quad row[ROW]
    cdef Quad squares[ROW]
    cdef double total = 0
    for k in range(work.first, modes):
        pivot = work.factors + (k * width + band) * ROW
        multiply(&TO_EIGENVECTORS[0][0], r + k * ROW, row)
        for d in range(band, 0, -1):
            if k - d >= work.first:
                subtract_product(row, pivot - d * ROW, r + (k - d) * ROW)
        for h in range(ROW):
            r[k * ROW + h] = row[h]
    for k in range(modes - 1, work.first - 1, -1):
        pivot = work.factors + (k * width + band) * ROW
        for h in range(ROW):
            row[h] = r[k * ROW + h]
        for d in range(band, 0, -1):
            if k + d < modes:
                subtract_product(row, pivot + d * ROW, r + (k + d) * ROW)
        scale(row, pivot)
        for h in range(ROW):
            r[k * ROW + h] = row[h]
    for h in range(ROW):
        squares[h] = ZERO
    for k in range(work.first, modes):
        multiply(&FROM_EIGENVECTORS[0][0], r + k * ROW, row)
        for h in range(ROW):
            work.unknowns[k * ROW + h] += row[h]
            squares[h] += (OVER_ODD[k] * OVER_ODD[k] * OVER_ODD[k]) * (row[h] * row[h])
    for k in range(STAGES):
        total += (<double*>squares)[k]
    return total


cdef inline int major_terms(const Step* step) noexcept nogil:
    """How many terms in ξ the banded systems need, for the iteration to be quick."""
    cdef double ends[2]
    cdef double least, reach, rest = 0
    cdef int k, j = STAGES // 2
    ends[0] = ends[1] = 0
    for k in range(step.terms):
        ends[k & 1] += step.diffusivity[k][j]
    least = min(ends[0] - fabs(ends[1]), step.diffusivity[0][j])
    # A velocity competes with diffusion over the distance that a step spreads the density.
    reach = min(sqrt(step.diffusivity[0][j] * step.length), 1.0)
    for k in range(step.terms - 1, 1, -1):
        rest += fabs(step.velocity[k][j]) * reach + fabs(step.diffusivity[k][j])
        if rest > MINOR_TERMS * least:
            return min(k + 1, MAX_BAND - 1)
    return min(step.terms, 2)


cdef inline bint freeze(const double* stages, double* frozen) noexcept nogil:
    """Fill a row with the mean of another over the step. Were all its stages the same?"""
    cdef double mean = stages[0]
    cdef bint is_constant = True
    cdef int j
    for j in range(1, STAGES):
        mean += WEIGHTS[j] * (stages[j] - stages[0])
        is_constant &= stages[j] == stages[0]
    for j in range(STAGES):
        frozen[j] = mean
    return is_constant


cdef inline void lay_out(Work* work, Step* step) noexcept nogil:
    """Share out the workspace, and clear the rows that are read before they are written."""
    cdef int rows = step.modes + step.terms + 4
    cdef Quad* memory = <Quad*>step.workspace + ROW
    work.step, work.first = step, 1 if step.reflecting else 2
    work.unknowns, work.residuals = memory, memory + rows * ROW
    work.density, work.current = memory + 2 * rows * ROW, memory + 3 * rows * ROW
    work.growth, work.factors = memory + 4 * rows * ROW, memory + ARRAYS * rows * ROW
    work.sums[0], work.sums[1] = memory + 5 * rows * ROW, memory + 6 * rows * ROW
    memset(work.unknowns, 0, rows * STAGES * sizeof(double))
    memset(work.sums[0] - ROW, 0, STAGES * sizeof(double))
    memset(work.sums[1] - ROW, 0, STAGES * sizeof(double))
    step.density = <double*>work.density


cdef inline void start_from_nothing(Work* work) noexcept nogil:
    """What `evaluate` would give while the unknowns are 0."""
    cdef Quad slopes[ROW]
    cdef int n, h
    for h in range(ROW):
        slopes[h] = ZERO - 1 / work.step.length
    multiply(&DERIVATIVE[0][0], slopes, slopes)
    for n in range(work.step.modes):
        for h in range(ROW):
            work.growth[n * ROW + h] = work.step.start[n] * slopes[h]
            work.current[n * ROW + h] = ZERO


cdef inline void iterate "iterate"(void* pointer) noexcept nogil:
    cdef Step* step = <Step*>pointer
    cdef Work work
    cdef Coefficients given, frozen
    cdef double means[2 * MAX_BAND + 1][STAGES]
    cdef double size = 0, change, before = 0, rate = 1
    cdef int k, count, terms = major_terms(step)
    cdef bint is_exact = terms == step.terms, may_stop
    cdef Quad flux[ROW]

    lay_out(&work, step)
    given = Coefficients(
        step.terms, <Quad*>step.velocity, <Quad*>step.diffusivity, <Quad*>step.shift
    )
    frozen = Coefficients(terms, <Quad*>means[1], <Quad*>means[1 + terms], <Quad*>means[0])
    is_exact &= freeze(step.shift, means[0])
    for k in range(terms):
        is_exact &= freeze(step.velocity[k], means[1 + k])
        is_exact &= freeze(step.diffusivity[k], means[1 + terms + k])
    work.band = max(terms + (step.tilt != 0), 2)
    assemble(&work, &frozen)
    # The usual bandwidth is given as a constant, so that the compiler unrolls its loops.
    if work.band == 2:
        factorise(&work, 2)
    else:
        factorise(&work, work.band)

    start_from_nothing(&work)
    step.iterations = 0
    for count in range(1, MAX_ITERATIONS + 1):
        find_residuals(&work)
        change = sqrt(correct(&work, 2) if work.band == 2 else correct(&work, work.band))
        if count == 1:
            size, rate = change, ONE_SOLUTION if is_exact else 1.0
        elif count == 2 and not is_exact:
            # The first solution is often far better than the rate of later ones would make it.
            rate = sqrt(change / before)
        else:
            rate = change / before
        # The error that is left is about the next correction.
        may_stop = count >= step.least_iterations
        if may_stop and change * rate < step.tolerance * size * (1 - min(rate, SLOWEST)):
            step.iterations = count
            break
        if may_stop and count > 2 and not rate < SLOWEST:
            # So small a correction is the rounding of the residuals, which no iteration removes.
            step.iterations = count if change < 100 * step.tolerance * size else 0
            break
        before = change
        evaluate(&work, &given, step.modes, True)

    evaluate(&work, &given, 2, True)
    for k in range(2):
        find_flux(&work, 2 * k - 1, flux)
        memcpy(step.flux[k], flux, STAGES * sizeof(double))
    find_density(&work, step.modes)
