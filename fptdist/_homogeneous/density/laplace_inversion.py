"""The density and both tails of a diffusion's passage time at given times, with their errors.

This module decides where to cut the state space for a time, and how many poles to take out.
"""

import math

import numpy as np

from ..._numerics.arrays import Floats
from ..model.diffusion import Diffusion
from ..model.state_space import Truncation
from ._contour import integrate
from ._shooting import Shooter
from ._sums import Sums
from .effort import FULL_EFFORT, Effort
from .eigenvalues import Transform, least_rate

# Paths that are this many e-folds rare are beyond floats.
_DEEP_SURPRISAL = 800.0
_BEARABLE_LOSS = math.log(3e4)
_MAX_POLES = 256
# So many decay times of the second mode that no number of later modes can add up to anything.
_LONG_AFTER = 1e4
# Or so many modes that they show the trend of the rest.
_MANY_MODES = 16
_MAX_PIECES = 4000


class OutOfReachError(Exception):
    """At this time, paths that matter go further than the model can be followed."""


class LaplaceInversion:
    """The inverse transform of one model, given a hit. Its owner's lock keeps calls apart."""

    def __init__(self, model: Diffusion) -> None:
        self.model, self.shooter = model, Shooter(model)
        # A contour for a later time would have to tell smaller rates from 0.
        self.latest = 1e-5 / least_rate(model)
        self._transforms: dict[Truncation, Transform] = {}

    def transform(
        self, surprisal: float, t: float = math.inf, detour_exponent: float = 0.0
    ) -> Transform:
        """The transform on a state space that paths of duration t leave only this rarely.

        A cut will also do if Brownian motion gets there and back within t with a probability of
        exp(−detour_exponent); by default `detour_exponent` is the same as `surprisal`.
        """
        cut = self.model.cut(surprisal, math.sqrt((detour_exponent or surprisal) * t / 2), t)
        if cut not in self._transforms:
            self._transforms[cut] = Transform(self.model, self.shooter, cut)
        return self._transforms[cut]

    def invert(self, times: Floats, effort: Effort = FULL_EFFORT) -> tuple[Floats, Floats]:
        """The logs of the density, P(τ ≤ t) and P(t < τ < ∞) at increasing times, a row for each.

        Their errors follow, in a row for the density and one for the other two.
        """
        rows = self._latest(times, effort) if len(times) else np.empty((5, 0))
        while (end := len(times) - rows.shape[1]) > 0:
            rows = np.hstack([self._latest(times[:end], effort), rows])
        return rows[:3], rows[3:]

    def _latest(self, times: Floats, effort: Effort) -> Floats:
        """The five rows of `invert`, at as many of the latest times as share a contour."""
        t, first_surprisal = float(times[-1]), effort.margin + effort.first_depth
        surprisal = first_surprisal
        if t > self.latest:
            raise OutOfReachError
        while True:
            transform = self.transform(surprisal, t)
            cut = transform.cut
            detour_exponent = 2 * cut.distance**2 / t
            estimate = self._on(
                transform, times, effort, beyond_cut_survive=detour_exponent >= cut.surprisal
            )
            density, cdf, tail = estimate[:3, -1].tolist()
            # A path that comes back from the cut starts afresh, so its share of the cdf is small
            # however small that is. But in a lull it may be all of the density.
            depth = -min(tail, density + math.log(t) - cdf, 0.0)
            needed = effort.margin + (effort.last_depth if -tail > effort.last_depth else depth)
            if max(cut.surprisal, detour_exponent) >= needed:
                return estimate
            if surprisal == first_surprisal and (power_law := self._power_law_transform(t)):
                estimate = self._on(power_law, times, effort, beyond_cut_survive=True)
                if estimate[0, -1] + math.log(t) > estimate[2, -1] - 20:
                    return estimate
            table_ends = max(cut.surprisal, detour_exponent) < 0.999 * surprisal
            if table_ends or surprisal == _DEEP_SURPRISAL:
                break
            doublings = min(math.ceil(math.log2(min(needed, 1e9) / surprisal)), 4)
            surprisal = min(surprisal * 2 ** max(doublings, 1), _DEEP_SURPRISAL)
        return self._on(self._deep_transform(t), times, effort, beyond_cut_survive=False)

    def _power_law_transform(self, t: float) -> Transform | None:
        """A cut on which even the slowest mode has hardly decayed by t, if there is one.

        The tail is then a power law, made by paths that wander freely. Those that go beyond the
        cut are rare among them, however rare they all are.
        """
        detour_exponent = 64.0
        while detour_exponent < 300:
            transform = self.transform(2 * _DEEP_SURPRISAL, t, detour_exponent)
            if 2 * transform.cut.distance**2 / t < 0.999 * detour_exponent:
                return None
            if self.shooter.log_laplace(transform.cut, -0.6 / t) == math.inf:
                return transform
            # Without drift, λ₀ falls as 1/distance²; this one would not fall enough.
            if self.shooter.log_laplace(transform.cut, -160 / detour_exponent / t) < math.inf:
                return None
            detour_exponent *= 2
        return None

    def _deep_transform(self, t: float) -> Transform:
        """The transform for a tail too deep to bound, on a cut that its decay hardly feels."""
        far = self.transform(_DEEP_SURPRISAL)
        near = self.transform(min(far.cut.surprisal, _DEEP_SURPRISAL) / 2)
        if near is far and far.cut.surprisal < _DEEP_SURPRISAL:
            raise OutOfReachError
        if math.isclose(near.rate(0), far.rate(0), rel_tol=1e-13):
            return far
        # The spectrum is continuous, and paths that last till t wander a few times √t.
        if far.rate(0) * t < 3e5 + 30 * self.model.peclet:
            for detour_exponent in (128.0, 512.0, 2048.0):
                near, far = (
                    self.transform(math.inf, t, h) for h in (detour_exponent / 4, detour_exponent)
                )
                if (
                    2 * far.cut.distance** 2 / t < 0.999 * detour_exponent
                    or self._has_too_many_pieces(far)
                ):
                    break
                is_rare = far.cut.surprisal > FULL_EFFORT.margin + FULL_EFFORT.first_depth
                if (near.rate(0) - far.rate(0)) * t < 1 and is_rare:
                    return far
        raise OutOfReachError

    def _has_too_many_pieces(self, transform: Transform) -> bool:
        """A drift that oscillates for ever takes ever more pieces, for ever less news."""
        return transform.cut.pieces - self.model.near_pieces > _MAX_PIECES

    def _on(
        self, transform: Transform, times: Floats, effort: Effort, beyond_cut_survive: bool
    ) -> Floats:
        """The values on one cut. With `beyond_cut_survive`, paths that pass it arrive later."""
        model, surprisal = self.model, transform.cut.surprisal
        if surprisal < 20 and self._has_too_many_pieces(transform):
            raise OutOfReachError
        sums = self._leading_pole(transform, times) or _by_contours(transform, times, effort.digits)
        surprisal = surprisal if beyond_cut_survive else math.inf
        return sums.given_hit(model.log_hit, surprisal, effort.digits)

    def _leading_pole(self, transform: Transform, times: Floats) -> Sums | None:
        """The slowest mode at the times, if any, that are so late that nothing else counts."""
        # The slowest rate is at most about (π + Péclet)²/(2·length²); it must have had 200 e-folds.
        if math.sqrt(times[-1] / 400) * (math.pi + self.model.peclet) < self.model.length:
            return None
        # Unless τ tilted by exp(200τ/t) is still far below t, that time has not come.
        for tilt in (8, 200):
            if (
                self.shooter.log_laplace(transform.cut, -tilt / float(times[-1]))
                - self.model.log_hit
                > tilt / 2
            ):
                return None
        sums = _slowest_mode(transform, times[times > 100 / max(transform.rate(0), 1e-307)], 3)
        return sums if sums.count else None


def _slowest_mode(transform: Transform, times: Floats, modes: int) -> Sums:
    """The slowest mode, at the times where it leads the others of so many `modes` by 40 e-folds."""
    rate, (log_first, sign) = transform.rate(0), transform.residue(0)
    onset = max(
        (40 + transform.residue(k)[0] - log_first) / (transform.rate(k) - rate)
        for k in range(1, modes)
    )
    return Sums.of_slowest_mode(transform, times[(times > onset) & (sign > 0)])


def _by_contours(transform: Transform, times: Floats, digits: float) -> Sums:
    """Take out more and more poles until each quantity has been had without much cancellation."""
    best, known = integrate(transform, times, 0, digits), 1
    while known <= _MAX_POLES and (poor := best.lossy_times(_BEARABLE_LOSS)):
        times = times[-best.count :]
        if known >= _MANY_MODES or transform.rate(1) * times[0] > _LONG_AFTER:
            # After an early burst only a rare escape from a well goes on, far below any contour.
            best.keep_better(_slowest_mode(transform, times, max(known, 3)), len(times))
            if not (poor := best.lossy_times(_BEARABLE_LOSS)):
                break
            if known >= _MANY_MODES and not transform.rate(0):
                break  # The modes of so deep a well lie closer than any number of them can span.
        end = poor[-1] + 1
        while end > poor[0]:
            new = integrate(transform, times[poor[0] : end], known, digits)
            best.keep_better(new, end)
            end -= new.count
        known = 4 * known if known < 8 else 2 * known
    return best
