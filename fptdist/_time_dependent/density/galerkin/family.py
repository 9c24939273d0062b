"""The pairs of solutions that serve one equation: the backbone, and its close-ups.

The backbone serves most times. Its error is absolute, so it has no digits where a flux is tiny.
Such a time is answered by a close-up: another pair, made for one band of times when that is first
asked for. Bands are fixed by the model, so no answer depends on what was asked before.
"""

from __future__ import annotations

import math

import numpy as np

from ...._core.tolerance import Tolerance
from ...._utils.lazy import lazy
from ...model.equation import LOWER, SIGNS, UPPER
from ...model.timeline import Timeline
from ._stages import best_tilt
from .pair import FINER, Aim, Pair, Paths
from .quiet_start import QuietStart, quiet_start
from .strip import Strip

# The error that the coarser solution aims at: over the relative one that is promised, so that
# fluxes are good enough down to about this share of their peak; and over the absolute one.
_AIM, _AIM_IN_CDF = 2e-3, 0.3
# The backbone's fluxes are accurate from when the density's log is this far below its peak.
_FIRST_DEPTH = 12.0
# It skips the first moments of a start that is within this share of the strip from a wall.
_BESIDE_A_WALL = 0.03
# Nor is it made for random starts that are nearer to a wall than this share of the typical one.
_NEAREST_START = 0.35
# The first span of time, in time scales. With a far edge it is short, so that the strip is narrow.
_FIRST_SPAN, _FIRST_OPEN_SPAN = 40.0, 8.0
# Paths reach the backbone's far edge with a probability of at most exp(−this), which is rounding
# even in a fourth moment.
_DEPTH = 60.0
# Early times are solved for until arrivals are this many e-folds rarer than the least probability.
_SPARE_DEPTH = 8.0
# The octaves in a band where the density is a layer at a wall, which changes as the root of time.
# A tilted band has one, over which a density of 1e-30 is e^8 off the tilted peak at most.
LAYER_OCTAVES = 4
# Starts of density d^k at a distance d from a wall arrive from about d² = (k + 0.5)·σ²t. Beyond
# this factor they are no layer, and their close-ups are tilted.
_STEEP_START = 2.5
# If the coarser solution aimed below this error, the finer one's would be lost in rounding.
_LEAST_ERROR = 1.5e-11
# A late close-up has accurate fluxes from this share of its first time.
_JUDGED_FROM = 1 / 16
# A strip of its own pays for a close-up that would need about 150 modes on the backbone's.
_WIDE = 900.0


class Family:
    """The maker of one equation's pairs. It chooses their strips, aims and tilts, and reads none.

    `backbone` is None if the model is beyond the linear solver, as beside an end of a domain.
    """

    def __init__(self, paths: Paths, tolerance: Tolerance, log_condition: float) -> None:
        self.support, self.tolerance = paths.support(), tolerance
        self.log_least = tolerance.log_least + log_condition
        # Paths that are left out must be negligible beside the least probability.
        self._full_depth = 8 - self.log_least - math.log(tolerance.relative)
        ends = paths.equation.ends
        self.absorbing = tuple(bool(end.wall) and not end.reflects for end in ends)
        self.backbone: Pair | None = None
        if not any(self.absorbing) or any(end.cut for end in ends):
            return
        quiet = None if paths.start else quiet_start(paths.equation, tolerance, self._full_depth)
        self.backbone = self._made_backbone(paths, quiet)
        if quiet and not self.backbone:
            self.backbone = self._made_backbone(paths, None)

    def as_solved(self, paths: Paths) -> Paths:
        """These paths or a neighbour's, with straight walls for as long as no path can tell."""
        if self._quiet is None:
            return paths
        return paths._replace(equation=self._quiet.straightened(paths.equation))

    def _made_backbone(self, paths: Paths, quiet: QuietStart | None) -> Pair | None:
        self._quiet = quiet
        self.paths = self.as_solved(paths)
        equation, tolerance = self.paths.equation, self.tolerance
        # From each wall that absorbs to the nearest start.
        sides = zip(equation.first_ends, self.support, self.absorbing, strict=True)
        self.gaps = [abs(wall - start) if absorbs else math.inf for wall, start, absorbs in sides]
        open_sides = tuple(side for side, end in enumerate(equation.ends) if end.wall is None)
        width = self.support[UPPER] - self.support[LOWER] if open_sides else equation.first_width
        gap = max(equation.gap, _BESIDE_A_WALL * width)
        scale = equation.motion_time * (gap / equation.gap) ** 2
        span = scale * (_FIRST_OPEN_SPAN if open_sides else _FIRST_SPAN)
        depth = min(_DEPTH, self._full_depth)
        strip = Strip(
            equation,
            tolerance,
            Timeline(equation, tolerance, span, quiet.end if quiet else 0.0),
            self.support,
            open_sides,
            depth,
        )
        if (chunk := strip.chunk(0)) is None:
            return None
        if quiet and not quiet.holds(equation, chunk, self._full_depth):
            return None
        low, high, _, variance = chunk.rows_at_start()[:4].tolist()
        self._first_width, self._variance = high - low, max(variance, 1e-300)
        # Of random starts the nearest arrive first, but a close-up is cheaper for the very nearest.
        gap = max(min(gap, *self.gaps), _NEAREST_START * gap) if self.paths.start else gap
        focus = min(gap * gap / (2 * _FIRST_DEPTH * self._variance), scale / 2)
        # Within a step, the cdf has about a thirtieth of the error of the flux.
        flux_error = min(0.3 * tolerance.relative, 30 * tolerance.absolute)
        error = min(_AIM * tolerance.relative, _AIM_IN_CDF * tolerance.absolute)
        aim = Aim(error, flux_error, focus, focus, self.absorbing)
        return Pair(self.paths, strip, aim, -depth if open_sides else -math.inf)

    def finer_backbone(self) -> Pair | None:
        """The last resort: a smaller error, more modes at the start, and a further far edge."""
        assert self.backbone is not None
        backbone, strip = self.backbone, self.backbone.strip
        if "finer" not in backbone.close_ups:
            error = max(FINER**2 * backbone.aim.error, _LEAST_ERROR)
            # What has failed so far is most often a flux that is small beside the density.
            aim = backbone.aim._replace(
                error=error, flux_error=error / FINER, focus=backbone.aim.focus / 3
            )
            strip = strip.deeper(self._full_depth) if strip.open_sides else strip
            log_lost = -self._full_depth if strip.open_sides else -math.inf
            pair = Pair(self.paths, strip, aim, log_lost) if strip.chunk(0) else None
            backbone.close_ups["finer"] = pair
        return backbone.close_ups["finer"]

    @lazy
    def first_times(self) -> list[float]:
        """For each wall, a time by which arrivals should still be rarer than the least probability.

        If paths start on the wall, it is a time before which their arrivals follow a power law.
        """
        assert self.backbone is not None
        chunks, half = self.backbone.strip.chunks[:1], self._first_width / 2
        depth, times = _SPARE_DEPTH - self.log_least, []
        for side, gap in enumerate(self.gaps):
            t = self.paths.action(side, self.backbone.strip) / depth
            for _ in range(3 if 0 < gap < math.inf else 0):
                # A drift towards the wall lowers the tilt that is needed, and the depth with it.
                tilt = best_tilt(chunks, side, SIGNS[side] * (1 - gap / half), t) / half
                t *= min(max(tilt * tilt * self._variance * t / (2 * depth), 0.5), 1.0) ** 0.7
            times.append(t or (0.1 * self.tolerance.relative * half) ** 2 / self._variance)
        return times

    def band(self, side: int | None, octave: int) -> Pair | None:
        """The close-up from t = 0 that holds the times from 2^octave times the backbone's focus."""
        assert self.backbone is not None
        backbone = self.backbone
        wall = int(self.gaps[UPPER] < self.gaps[LOWER]) if side is None else side
        wide = octave // LAYER_OCTAVES * LAYER_OCTAVES
        earliest = math.ldexp(backbone.aim.focus, wide)
        is_layer = octave < 0 and self.paths.action(wall, backbone.strip) < 4 * earliest
        if is_layer and self.paths.start is not None:
            # Where the density of starts vanishes at the wall, the others' errors swamp the layer.
            variance = self._variance * earliest
            is_layer = self._arriving_starts(wall, variance)[0] ** 2 < _STEEP_START * variance
        octave, octaves = (wide, LAYER_OCTAVES) if side is None or is_layer else (octave, 1)
        if (key := ("start", side, octave, octaves)) not in backbone.close_ups:
            first = math.ldexp(backbone.aim.focus, octave)
            backbone.close_ups[key] = self._close_up(side, wall, first, 2**octaves)
        return backbone.close_ups[key]

    def _arriving_starts(self, wall: int, variance: float) -> tuple[float, float]:
        """The mean distance from a wall, and the share, of the starts that reach it by this σ²t."""
        gap, equation, start = self.gaps[wall], self.paths.equation, self.paths.start
        if start is None or gap == math.inf:
            return gap, 1.0
        reach = math.sqrt(gap * gap + 2 * self._full_depth * variance) - gap
        ends = self.support[wall] - SIGNS[wall] * np.array([0, min(reach, np.ptp(self.support))])
        first, last = np.sort(equation.position(ends)).tolist()
        x, weights = start.rule(first, last, 64)
        gaps = np.abs(equation.coordinate(x) - equation.first_ends[wall])
        weights = weights * np.exp((gap * gap - gaps * gaps) / (2 * variance))
        share = float(weights.sum())
        return (float(weights @ gaps) / share, share) if share > 0 else (gap, 1.0)

    def _close_up(self, side: int | None, wall: int, first: float, ratio: float) -> Pair | None:
        """A pair for the times from `first` to `ratio` times that; for an octave, a tilted one."""
        assert self.backbone is not None
        backbone, variance, last = self.backbone, self._variance * first, first * ratio
        strip, log_lost, tilt = backbone.strip, backbone.log_lost, 0.0
        # The modes that a start needs go as the root of the ratio of these two.
        # A random start has paths everywhere, of which the central ones need the most.
        farthest = min(self.gaps[wall] + np.ptp(self.support), self._first_width / 2)
        distance = max(self.gaps[wall], farthest, math.sqrt(variance))
        is_wide = self._first_width * distance > _WIDE * variance
        usual_gap, share = self._arriving_starts(wall, 1.5 * variance)
        # A tilt would magnify the rounding far out on an open side, and a far edge that moves
        # would change its meaning.
        if is_wide or strip.open_sides:
            # Paths that start out of reach of the wall are left out, unless they are asked about.
            origin = self.support[wall]
            support = (origin, origin) if is_wide and side is not None else self.support
            # While nearly all survive, those that have been to the far edge are the least likely
            # to arrive, so their share of the arrivals is no more than their share of the paths.
            is_relative = ratio == 2 and last <= 2 * backbone.aim.focus and not self.paths.start
            depth = self._full_depth + self.log_least * is_relative
            # The starts that can arrive so soon may be rarer than the least probability.
            depth += max(self.log_least - math.log(share), 0.0)
            if not (own := strip.until(1.01 * last, support, 1 - wall, depth)):
                return None
            strip, log_lost = own, -depth if own.open_sides and not is_relative else -math.inf
        if ratio == 2:
            low, high = strip.chunks[0].rows_at_start()[:2]
            further = usual_gap - self.gaps[wall]
            place = 2 * (self.support[wall] - SIGNS[wall] * further - low) / (high - low) - 1
            tilt = best_tilt(strip.chunks, wall, place, math.sqrt(first * last))
        # The errors of the steps before a late band add up, so they are judged from early on.
        is_late = first > 2 * backbone.aim.focus
        aim = (backbone.aim.finer() if is_late else backbone.aim)._replace(
            focus=max(first * _JUDGED_FROM, backbone.aim.focus) if is_late else 0.99 * first,
            settling=min(first / 2, backbone.aim.settling),
            watched=tuple(
                absorbs and s not in strip.open_sides and side in (s, None)
                for s, absorbs in enumerate(self.absorbing)
            ),
            tilt=tilt,
        )
        return Pair(self.paths, strip, aim, log_lost)
