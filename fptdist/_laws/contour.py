"""Inversion of a Laplace transform F on a parabola through the saddle point of F(s)·exp(st).

There the integrand is about as small as the answer, so the trapezoidal rule has relative
accuracy far into both tails, and for weak noise. The parabola is s = vertex + μ((1 + iu)² − 1),
as in Weideman and Trefethen (2007), with nodes at u = (j + ½)h. If the integrand is analytic up
to the parabola that Im u = a gives, the error is its size there times exp(−2π|a|/h). A pole of
known residue may lie nearer, or on the wrong side: it adds residue/(1 + exp(2πa/h)).

That is how a tail that is hidden under a much stronger part of F is reached: the leading poles
are taken by their residues, and the contour passes to the left of them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numerics.arrays import Floats
from .transform import Transform

# Errors of discretisation and truncation are kept this many e-folds below the integrand.
_DIGITS = 35.0
# One contour serves times up to this ratio apart, at which its integrand stands
# at most this many e-folds above its least.
_TIME_RATIO = 4.0
_MAX_EXCESS = 5.5
_MAX_NODES = 1024


class Estimate(NamedTuple):
    """Rows for the density, P(τ ≤ t) and P(t < τ < ∞); a column for each time."""

    logs: Floats
    # The sum of the terms' sizes over the size of their sum: the factor lost to cancellation.
    losses: Floats

    @property
    def log_doubts(self) -> Floats:
        """The logs of the absolute errors, in units of rounding."""
        return self.logs + np.log(self.losses)


class _Profile:
    """Samples of log |F(s)| + st along the real axis, around its minimum."""

    def __init__(self, height: Callable[[float], float], t: float) -> None:
        self._height, self._t = height, t
        self.heights: dict[float, float] = {}
        bottom, step = self._find_bottom()
        floor = self(bottom)
        # Right of the saddle the parabola is further from the poles, and serves earlier times.
        near = 0.0
        while self(bottom + step) - floor < 2.5:
            near, step = step, 2 * step
        for _ in range(30):
            if self(bottom + step) - floor < 4.5:
                break
            middle = (near + step) / 2
            near, step = (middle, step) if self(bottom + middle) - floor < 2.5 else (near, middle)
        self.vertex = bottom + step
        for doubling in range(1, 5):
            if self(bottom + step * 2**doubling) - floor > _DIGITS:
                break
        self._survey_left(bottom, step, floor)

    def __call__(self, s: float) -> float:
        if s not in self.heights:
            self.heights[s] = self._height(s)
        return self.heights[s] + s * self._t

    def _find_bottom(self) -> tuple[float, float]:
        """A point within one e-fold of the minimum, and the width of its bracket."""
        unit = 1 / self._t
        left, middle, right = -unit, 0.01 * unit, unit
        while self(right) < self(middle):
            left, middle, right = middle, right, 4 * right
        while self(left) < self(middle):
            left, middle, right = 4 * left, left, middle
        while right - left > 1.5 * unit and max(self(left), self(right)) > self(middle) + 1:
            wide = left if middle - left > right - middle else right
            trial = middle + 0.4 * (wide - middle)
            if trial == middle:
                break
            if self(trial) < self(middle):
                middle, trial = trial, middle
            left, right = (trial, right) if trial < middle else (left, trial)
        return middle, max(right - middle, middle - left, unit)

    def _survey_left(self, bottom: float, step: float, floor: float) -> None:
        """Go left until the integrand is large, or a pole is near."""
        inside, outside = bottom, bottom - step / 2
        for _ in range(6):
            if self(outside) - floor > _DIGITS:
                break
            inside, outside = outside, 2 * outside - bottom
        while self(outside) == math.inf and inside - outside > 0.1 * (self.vertex - inside):
            middle = (inside + outside) / 2
            if middle in (inside, outside):
                break
            inside, outside = (inside, middle) if self(middle) == math.inf else (middle, outside)


class Contour:
    """A contour for the last of the increasing `times`, and as many before it as it can serve.

    The first `known` poles of the transform are taken by their residues.
    """

    def __init__(self, transform: Transform, times: Floats, known: int) -> None:
        self._transform, self._known = transform, known
        latest = float(times[-1])
        profile = _Profile(self._height_function(latest, float(times[0])), latest)
        self._vertex, self._peak = profile.vertex, profile.heights[profile.vertex]
        finite = [(s, height) for s, height in profile.heights.items() if height < math.inf]
        offsets, heights = (np.array(finite) - (self._vertex, self._peak)).T
        rises = heights[:, None] + offsets[:, None] * times
        served = (rises.min(axis=0) >= -_MAX_EXCESS) & (times * _TIME_RATIO >= latest)
        # How many of the latest times it serves.
        self.count = max(int(np.logical_and.accumulate(served[::-1]).sum()), 1)
        self._times = times[-self.count :]
        self._offsets = offsets
        self._rises = np.maximum(rises[:, -self.count], rises[:, -1])

    def _height_function(self, t: float, earliest: float) -> Callable[[float], float]:
        shooter, cut = self._transform.shooter, self._transform.cut
        if not self._known:
            return lambda s: shooter.height(cut, s)
        wall, first = -self._transform.rate(self._known), self._transform.rate(0)
        # Where the integrand is far below the first pole's term, going further gains nothing.
        early = max(earliest, t / _TIME_RATIO)
        enough = self._transform.residue(0)[0] - first * early + math.log(early) - _DIGITS

        def height(s: float) -> float:
            if s <= wall:
                return math.inf
            # Off the axis, the known poles and the zeros between them are smoothed away.
            log_size = shooter.log_transform(cut, complex(s, 2 / t)).real
            return math.inf if log_size + s * early < enough and s < -first - 20 / t else log_size

        return height

    def integrate(self, log_total: float) -> Estimate:
        """`log_total` is log F(0)."""
        width = -1.04 * float(self._offsets.min())
        for _ in range(5):
            step, strip = self._choose_step(width)
            nodes = self._nodes(width, step)
            if nodes is not None:
                return self._sum(*nodes, width, step, strip, log_total)
            # The parabola ran into a ridge near the negative axis: open it up.
            width *= 3
        return Estimate(np.zeros((3, self.count)), np.full((3, self.count), 1e300))

    def _choose_step(self, width: float) -> tuple[float, Floats]:
        """The widest step that both sides allow, and where their bounding lines cross the axis."""
        shifts = 1 - np.sqrt(1 + self._offsets / width)
        steps = 2 * math.pi * shifts / (_DIGITS + np.maximum(self._rises, 0))
        sides = [steps.argmax(), steps.argmin()]
        return float(np.abs(steps[sides]).min()), self._vertex + self._offsets[sides]

    def _nodes(self, width: float, step: float) -> tuple[Floats, Floats] | None:
        """The u of each node until the integrand is negligible, and log F there less the peak."""
        transform, earliest = self._transform, self._times[0]
        expected = math.sqrt(1 + _DIGITS / (width * earliest)) / step
        chunk = int(min(max(expected, 20), 64))
        u, logs = np.empty(0), np.empty(0, dtype=complex)
        while len(u) < _MAX_NODES:
            more = (len(u) + 0.5 + np.arange(chunk)) * step
            rates = np.asarray(self._vertex + width * more * (2j - more), dtype=complex)
            more_logs = transform.shooter.log_transforms(transform.cut, rates) - self._peak
            u, logs = np.append(u, more), np.append(logs, more_logs)
            sizes = logs.real - width * earliest * u * u
            small = sizes < -_DIGITS
            end = int(np.argmax(small)) + 1 if small.any() else len(u)
            later = sizes[min(3, end - 1) : end]
            if not (later - np.minimum.accumulate(later)).max() < 3:
                return None
            if small.any():
                return u[:end], logs[:end]  
            chunk = max(8, len(u) // 3)
        return None

    def _sum(
        self, u: Floats, logs: Floats, width: float, step: float, strip: Floats, log_total: float
    ) -> Estimate:
        times = self._times
        offsets = width * u * (2j - u)
        terms = np.exp(logs[:, None] + offsets[:, None] * times)
        # ds/(2πi) = μ(1 + iu)du/π, and the lower half of the contour doubles the real part.
        weights = 1 + 1j * u
        kernels = np.array([weights, weights * (width / (self._vertex + offsets))])
        sums, sizes = (kernels @ terms).real, np.abs(kernels) @ np.abs(terms)
        base = self._peak + self._vertex * times + math.log(2 * step / math.pi)
        # Each part is (log of a unit, value, size) in the three rows; the tail is F(0) − cdf.
        units = [np.array([base + math.log(width), base, base])]
        values, magnitudes = [sums[[0, 1, 1]] * [[1], [1], [-1]]], [sizes[[0, 1, 1]]]

        def log_weight(pole: float) -> tuple[float, float]:
            """The logs of the share of a pole's residue that the sum lacks, and of the rest."""
            if not strip[0] < pole < strip[1]:
                return (-math.inf, 0.0) if pole <= strip[0] else (0.0, -math.inf)
            phase = 2 * math.pi * (1 - math.sqrt(1 + (pole - self._vertex) / width)) / step
            soft = math.log1p(math.exp(-abs(phase)))
            return -max(phase, 0) - soft, min(phase, 0) - soft

        def add(log_units: list[float], decay: float, signs: list[int], size: float) -> None:
            units.append(np.array(log_units)[:, None] - decay * times)
            values.append(np.broadcast_to(np.array(signs)[:, None], values[0].shape))
            magnitudes.append(np.full(values[0].shape, size))

        lacking, rest = log_weight(0.0)
        add([-math.inf, log_total + lacking, log_total + rest], 0.0, [0, 1, 1], 1.0)
        for k in range(self._known):
            rate = self._transform.rate(k)
            log_residue, sign = self._transform.residue(k)
            density = log_residue + log_weight(-rate)[0]
            mass = density - math.log(rate)
            # Residues have about two digits fewer than the nodes.
            add([density, mass, mass], rate, [sign, -sign, sign], 100.0)
        unit = np.max(units, axis=0)
        shares = np.exp(np.array(units) - unit)
        total = np.maximum((shares * values).sum(axis=0), 1e-300)
        return Estimate(unit + np.log(total), (shares * magnitudes).sum(axis=0) / total)
