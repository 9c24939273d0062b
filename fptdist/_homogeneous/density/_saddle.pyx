"""A survey of log |F(s)| + st along the real axis, around the saddle point of F(s)·exp(st)."""

from libc.math cimport INFINITY


cdef class Survey:
    """`log_modulus(s)` is log |F(s)|, and infinite where a contour may not cross the axis."""

    cdef object log_modulus
    cdef dict log_moduli
    cdef double t

    def __init__(self, log_modulus, double t):
        self.log_modulus, self.log_moduli, self.t = log_modulus, {}, t

    cdef double at(self, double s) except? -1:
        value = self.log_moduli.get(s)
        if value is None:
            value = self.log_moduli[s] = self.log_modulus(s)
        return <double>value + s * self.t

    cdef (double, double) find_bottom(self):
        """A point within one e-fold of the minimum, and the width of its bracket."""
        cdef double unit = 1 / self.t, left = -unit, middle = 0.01 * unit, right = unit, trial
        while self.at(right) < self.at(middle):
            left, middle, right = middle, right, 4 * right
        while self.at(left) < self.at(middle):
            left, middle, right = 4 * left, left, middle
        while right - left > 1.5 * unit:
            if max(self.at(left), self.at(right)) < self.at(middle) + 1:
                break
            trial = middle + 0.4 * ((left if middle - left > right - middle else right) - middle)
            if trial == middle:
                break
            if self.at(trial) < self.at(middle):
                middle, trial = trial, middle
            left, right = (trial, right) if trial < middle else (left, trial)
        return middle, max(right - middle, middle - left, unit)

    cdef double find_step(self, double bottom, double step) except -1:
        """How far right the integrand has risen by three or four e-folds."""
        cdef double floor = self.at(bottom), near = 0, middle
        while self.at(bottom + step) - floor < 2.5:
            near, step = step, 2 * step
        for _ in range(30):
            if self.at(bottom + step) - floor < 4.5:
                break
            middle = (near + step) / 2
            too_near = self.at(bottom + middle) - floor < 2.5
            near, step = (middle, step) if too_near else (near, middle)
        return step

    cdef int look_left(self, double bottom, double step, double ceiling) except -1:
        """Go left until the integrand is large, or a pole is near."""
        cdef double inside = bottom, outside = bottom - step / 2, middle
        for _ in range(6):
            if self.at(outside) > ceiling:
                break
            inside, outside = outside, 2 * outside - bottom
        while self.at(outside) == INFINITY and inside - outside > 0.1 * (bottom + step - inside):
            middle = (inside + outside) / 2
            if middle == inside or middle == outside:
                break
            inside, outside = (inside, middle) if self.at(middle) == INFINITY else (middle, outside)
        return 0

    def run(self, double depth):
        """A vertex for the contour and log |F| there; then the offsets from both of points on
        either side, out to where the integrand has risen by `depth`.

        The vertex lies right of the saddle: further from the poles, and good for earlier times.
        """
        cdef double bottom, step, ceiling, vertex, peak
        bottom, step = self.find_bottom()
        step, ceiling = self.find_step(bottom, step), self.at(bottom) + depth
        for doubling in range(1, 5):
            if self.at(bottom + step * (1 << doubling)) > ceiling:
                break
        self.look_left(bottom, step, ceiling)
        vertex = bottom + step
        self.at(vertex)
        peak = self.log_moduli[vertex]
        points = [(s - vertex, h - peak) for s, h in self.log_moduli.items() if h < INFINITY]
        return vertex, peak, points
