"""Inversion of a Laplace transform F on a parabola through the saddle point of F(s)·exp(st).

There the integrand is about as small as the answer, so the trapezoidal rule has relative
accuracy far into both tails, and for a small sigma. The parabola is s = vertex + μ((1 + iu)² − 1),
as in Weideman and Trefethen (2007), with nodes at u = (j + ½)h. If the integrand is analytic up
to the parabola that Im u = a gives, the error is its size there times exp(−2π|a|/h). A pole of
known residue may lie nearer, or on the wrong side: it adds residue/(1 + exp(2πa/h)).

That is how a tail that is hidden under a much stronger part of F is reached: the leading poles
are taken by their residues, and the contour passes to the left of them.
"""

from libc.math cimport INFINITY, cos, exp, fabs, log, log1p, pi, sin, sqrt

from fptdist._homogeneous.density._sums cimport MAX_TIMES, Sums

from fptdist._homogeneous.density._saddle import Survey

# Rounding is about this many e-folds below the integrand.
cdef double ROUNDING_DIGITS = 35
# One contour serves times up to this ratio apart, at which its integrand stands
# at most this many e-folds above its least.
cdef double TIME_RATIO = 4, MAX_EXCESS = 5.5
# Residues have about two digits fewer than the nodes.
cdef double RESIDUE_ROUNDING = 100

cdef enum:
    MAX_NODES = 1024
    # exp(st) is carried from node to node by products, and computed afresh after this many.
    RUN = 6

ctypedef struct Parabola:
    double vertex, peak  # s, and log |F(s)|, where it crosses the axis
    double width, step   # μ and h
    double left, right   # where the parabolas that bound the error cross it
    double digits        # errors are kept this many e-folds below the integrand
    Py_ssize_t count
    # The integrand of the density at the earliest time, and that of the cdf; then their sizes.
    double earliest
    double complex terms[MAX_NODES][2]
    double sizes[MAX_NODES][2]

ctypedef struct Total:
    # A sum, and the sum of its terms' sizes, both in units of exp(log_unit).
    double log_unit, value, size


cdef void add(Total* total, double log_unit, double value, double size) noexcept nogil:
    cdef double shrink = exp(-fabs(log_unit - total.log_unit))
    if log_unit > total.log_unit:
        total[0] = Total(log_unit, total.value * shrink + value, total.size * shrink + size)
    else:
        total.value += value * shrink
        total.size += size * shrink


cdef double log_lacking(const Parabola* path, double pole, double sense) noexcept nogil:
    """The log of the share of a pole's residue that the sum lacks; with sense −1, of the rest."""
    cdef double phase = INFINITY if pole <= path.left else -INFINITY
    if path.left < pole < path.right:
        phase = 2 * pi * (1 - sqrt(1 + (pole - path.vertex) / path.width)) / path.step
    return -max(sense * phase, 0) - log1p(exp(-fabs(phase)))


cdef void choose_step(Parabola* path, list points, double earliest, double latest):
    """The widest step that some point on each side allows."""
    cdef double offset, rise, step, on_left = 0, on_right = 0
    for offset, rise in points:
        rise = max(rise + max(offset * earliest, offset * latest), 0)
        step = 2 * pi * (1 - sqrt(1 + offset / path.width)) / (path.digits + rise)
        if step > on_left:
            on_left, path.left = step, path.vertex + offset
        if -step > on_right:
            on_right, path.right = -step, path.vertex + offset
    path.step = min(on_left, on_right)


cdef inline double complex polar(double size, double angle) noexcept nogil:
    cdef double complex z
    z.real, z.imag = size * cos(angle), size * sin(angle)
    return z


cdef void store_node(
    Parabola* path, Py_ssize_t j, double u, double log_size, double angle
) noexcept nogil:
    """ds/(2πi) = μ(1 + iu)du/π, and the cdf has the same integrand over s = μ(x + iy)."""
    cdef double size = exp(log_size), x = path.vertex / path.width - u * u, y = 2 * u
    cdef double inverse = 1 / (x * x + y * y)
    cdef double complex factor
    factor.real, factor.imag = 1, u
    path.terms[j][0], path.sizes[j][0] = polar(size, angle) * factor, size * sqrt(1 + u * u)
    factor.real, factor.imag = x * inverse, -y * inverse
    path.terms[j][1], path.sizes[j][1] = path.terms[j][0] * factor, path.sizes[j][0] * sqrt(inverse)


cdef bint lay_nodes(Parabola* path, log_transform, cut, double earliest) except -1:
    """Lay nodes until the integrand is negligible; False if it rises, on a ridge near the axis."""
    cdef double u, size = 0, least = INFINITY
    cdef double complex s, value
    cdef Py_ssize_t j
    path.earliest = earliest
    for j in range(MAX_NODES):
        u = (j + 0.5) * path.step
        s.real, s.imag = path.vertex - path.width * u * u, 2 * path.width * u
        # The integrand falls, so the last node bounds the weight of this one.
        value = log_transform(cut, s, size + path.digits - ROUNDING_DIGITS)
        size = value.real - path.peak - path.width * earliest * u * u
        store_node(path, j, u, size, value.imag + 2 * path.width * earliest * u)
        if size < -path.digits:
            path.count = j + 1
            return True
        if not size < least + 3:
            return False
        if j >= 3:
            least = min(least, size)
    return False


cdef void sum_nodes(const Parabola* path, double t, Total* density, Total* cdf) noexcept nogil:
    """The terms gain exp(μ(t − earliest)(2iu − u²)). The lower half doubles the real part."""
    cdef double u, h = path.step, reach = path.width * (t - path.earliest)
    cdef double log_unit = path.peak + path.vertex * t + log(2 * h / pi)
    cdef double size = 0, fall = 0, curvature = exp(-2 * reach * h * h)
    cdef double complex phase = 0, turn = polar(1, 2 * reach * h)
    cdef Py_ssize_t j
    density[0], cdf[0] = Total(log_unit + log(path.width), 0, 0), Total(log_unit, 0, 0)
    for j in range(path.count):
        if j % RUN == 0:
            u = (j + 0.5) * h
            if reach * u * u > 2 * path.digits:
                break
            size, fall = exp(-reach * u * u), exp(-reach * h * (2 * u + h))
            phase = polar(1, 2 * reach * u)
        density.value += size * (path.terms[j][0] * phase).real
        cdf.value += size * (path.terms[j][1] * phase).real
        density.size += size * path.sizes[j][0]
        cdf.size += size * path.sizes[j][1]
        size, fall, phase = size * fall, fall * curvature, phase * turn


def _smoothed_log_modulus(transform, known, double t, double earliest):
    """log |F| just off the axis, where the known poles and the zeros between them don't show."""
    first_unknown, first = -transform.rate(known), transform.rate(0)
    # Where the integrand is far below the first pole's term, going further gains nothing.
    enough = transform.residue(0)[0] - first * earliest + log(earliest) - ROUNDING_DIGITS

    def log_modulus(s):
        if s <= first_unknown:
            return INFINITY
        log_size = transform.shooter.log_transform(transform.cut, complex(s, 2 / t)).real
        return INFINITY if log_size + s * earliest < enough and s < -first - 20 / t else log_size

    return log_modulus


cdef Py_ssize_t first_served(list points, const double[::1] times) except -1:
    """The index of the earliest time that may share the contour of the latest."""
    cdef Py_ssize_t last = times.shape[0] - 1, first = last
    cdef double offset, rise, earliest = times[last] / TIME_RATIO
    for offset, rise in points:
        if offset > 0:
            earliest = max(earliest, -(MAX_EXCESS + rise) / offset)
    while first > max(last + 1 - MAX_TIMES, 0) and times[first - 1] >= earliest:
        first -= 1
    return first


def integrate(transform, const double[::1] times, Py_ssize_t known, double digits):
    """Invert at the last of the increasing times, and at as many before it as one contour serves.

    The first `known` poles are taken by their residues.
    """
    cdef Parabola path
    cdef Sums sums = Sums()
    cdef double offset, latest = times[times.shape[0] - 1]
    shooter, cut, path.digits = transform.shooter, transform.cut, digits

    def on_axis(s):
        return shooter.log_laplace(cut, s, True)

    log_modulus = on_axis
    if known:
        earliest = max(times[0], latest / TIME_RATIO)
        log_modulus = _smoothed_log_modulus(transform, known, latest, earliest)
    path.vertex, path.peak, points = Survey(log_modulus, latest).run(path.digits)
    cdef const double* served = &times[first_served(points, times)]
    sums.count = &times[0] + times.shape[0] - served

    path.width = 0
    for offset, _ in points:
        path.width = max(path.width, -1.04 * offset)
    for _ in range(5):
        choose_step(&path, points, served[0], latest)
        if lay_nodes(&path, shooter.log_transform, cut, served[0]):
            sum_up(&path, transform, known, served, sums)
            return sums
        path.width *= 3
    for i in range(sums.count):
        sums.at[i].sizes[:] = [700, 700, 700]
    return sums


cdef int sum_up(
    const Parabola* path, transform, Py_ssize_t known, const double* times, Sums sums
) except -1:
    """At each time, add the nodes, the pole of the cdf at 0, and the `known` poles."""
    cdef Total totals[MAX_TIMES][3]
    cdef double rate, log_rate, log_residue, sign, term, log_total = transform.cut.log_total
    cdef double of_cdf = log_lacking(path, 0, 1), of_tail = log_lacking(path, 0, -1)
    cdef Py_ssize_t i, k, row
    for i in range(sums.count):
        sum_nodes(path, times[i], &totals[i][0], &totals[i][1])
        totals[i][2] = Total(totals[i][1].log_unit, -totals[i][1].value, totals[i][1].size)
        add(&totals[i][1], log_total + of_cdf, 1, 1)
        add(&totals[i][2], log_total + of_tail, 1, 1)
    for k in range(known):
        rate, log_rate = transform.rate(k), transform.log_rate(k)
        log_residue, sign = transform.residue(k)
        for i in range(sums.count):
            term = log_residue - rate * times[i] + log_lacking(path, -rate, 1)
            add(&totals[i][0], term, sign, RESIDUE_ROUNDING)
            add(&totals[i][1], term - log_rate, -sign, RESIDUE_ROUNDING)
            add(&totals[i][2], term - log_rate, sign, RESIDUE_ROUNDING)
    for i in range(sums.count):
        for row in range(3):
            sums.at[i].logs[row] = totals[i][row].log_unit + log(max(totals[i][row].value, 1e-300))
            sums.at[i].sizes[row] = totals[i][row].log_unit + log(totals[i][row].size)
    return 0
