"""Densities and probabilities from the linear solver, each with an estimate of its error.

A value is read from the backbone, and then from close-ups until it keeps the promise. `family.py`
makes those pairs, but for the close-ups just after a break, past which a pair takes long steps.
`_checked.pyx` says what an estimate is.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...._core.tolerance import Tolerance
from ...._numerics._extremes import extremes
from ...._numerics.arrays import EPS, Floats
from ...._utils.lazy import lazy
from ...model import future
from ..results import LOG_EXTINCT
from ._checked import Promise
from ._solution import SAME_TIME, Quantity
from .family import LAYER_OCTAVES, Family
from .pair import Pair, Paths, unknown
from .periods import PeriodSolver, period_solver

# A value whose error is this many times what is allowed has lost its digits to its being small.
_LOST_DIGITS = 3.0
# The relative error allowed below the least probability. From a random start any value will do, as
# the other solver would be needed for every node of a quadrature.
_BEYOND = 0.01, math.inf
# An estimate is plainly better than another if the log of its error is less by this.
_PLAINLY = math.log(30)
# The log of a share of a sum that is far below any tolerance.
_UNSEEN = -20.0
# After so many steps, functions that repeat are left to a solver that can skip periods. The march
# goes this many times as far if that is slow, or if the log of the survival is already below this.
_MANY_STEPS, _FAR_LATER, _FEW_LEFT = 300, 20.0, -10.0


class GalerkinSolver:
    """The linear solver for one equation. Its owner must keep two threads from using it at once.

    `backbone` is None if the model is beyond it. `log_condition` is as in `build_solver`.
    """

    def __init__(self, paths: Paths, tolerance: Tolerance, log_condition: float) -> None:
        self.paths, self.tolerance = paths, tolerance
        self._family = Family(paths, tolerance, log_condition)
        self.backbone = self._family.backbone
        self.promise = Promise(tolerance, log_condition, _BEYOND[paths.start is not None])

    def _read(
        self, pair: Pair, quantity: Quantity, side: int, t: Floats, floor: Any = -np.inf
    ) -> Floats:
        """One pair's estimate. Every value that this solver gives is read here."""
        return pair.checked.read(quantity, side, t)

    def reaches(self, t: float) -> bool:
        """Whether it is worth marching to t, which is not so after very many periods."""
        return self.is_cheap(t) or t <= self._last_time

    def is_cheap(self, t: float) -> bool:
        """Whether the march to t costs less than it would to sum periods."""
        assert self.backbone is not None
        fine = self.backbone.fine
        if fine.steps < _MANY_STEPS and fine.advance(t, _MANY_STEPS):
            return True
        return t <= self._last_cheap_time

    @lazy
    def _last_cheap_time(self) -> float:
        assert self.backbone is not None
        ends = self.backbone.fine.step_ends()[:_MANY_STEPS]
        if len(ends) < _MANY_STEPS or not future.find_period(
            self.paths.equation, ends[-1] / 2, ends[-1], self._scanned_places()
        ):
            return math.inf
        is_ending = self.backbone.fine.time_of_few(_FEW_LEFT, ends[-1], _MANY_STEPS) < math.inf
        return float(ends[-1]) * (_FAR_LATER if is_ending else 1.0)

    @lazy
    def _last_time(self) -> float:
        cheap = self._last_cheap_time
        return cheap if cheap == math.inf or self.periods else _FAR_LATER * cheap

    def _scanned_places(self) -> Floats:
        assert self.backbone is not None
        return self.backbone.strip.scanned_places(self.backbone.strip.chunks[0])

    @lazy
    def periods(self) -> PeriodSolver | None:
        """What answers for the times that are out of reach, if the functions repeat."""
        if self.paths.start is not None:
            return None
        return period_solver(self.paths.equation, self.tolerance, self._scanned_places())

    def rough_estimate(
        self, quantity: Quantity, side: int, t: Floats, floor: Any = -np.inf
    ) -> Floats:
        """The backbone's estimate of a quantity."""
        assert self.backbone is not None
        latest = extremes(t)[1]
        if quantity == Quantity.DENSITY and (end := self._end_beside(floor, latest)) < latest:
            rows, early = np.array([np.full(t.shape, -np.inf), floor + _UNSEEN + 0 * t]), t <= end
            floor = floor[early] if np.ndim(floor) else floor
            rows[:, early] = self._read(self.backbone, quantity, side, t[early], floor)
            return rows
        if not self.reaches(latest):
            rows, near = unknown(len(t)), t <= self._last_time
            rows[:, near] = self._read(self.backbone, quantity, side, t[near])
            return rows
        rows = self._read(self.backbone, quantity, side, t, floor)
        if extremes(rows[1])[1] == np.inf and (late := rows[1] == np.inf).any():
            rows[:, late] = self._after_the_end(quantity, side, t[late])
        return rows

    def _end_beside(self, floor: Any, t: float) -> float:
        """A time after which no density can show beside its floor; inf if there is none before t.

        The survivors are then too few, even if all of them should arrive within one float of time.
        """
        assert self.backbone is not None
        if (least := extremes(np.asarray(floor))[0]) == -np.inf:
            return math.inf
        log_share = least + _UNSEEN + math.log(EPS * self.backbone.aim.focus)
        end = self.backbone.fine.time_of_few(log_share - 1, t, _MANY_STEPS)
        if not end < t:
            return math.inf
        survival = self.backbone.checked.read(Quantity.SURVIVAL, 0, np.array([end]))
        return end if survival.max() < log_share else math.inf

    def _after_the_end(self, quantity: Quantity, side: int, t: Floats) -> Floats:
        """An estimate for times that the backbone can't reach, if hardly a path is left by then."""
        assert self.backbone is not None
        last = np.array([self.backbone.checked.advance(float(t.max())) / (1 + SAME_TIME)])
        if not last[0]:
            return unknown(len(t))
        rows = self._read(self.backbone, quantity, side, last) + 0 * t
        if self.backbone.fine.is_extinct:
            return self._after_extinction(quantity, rows, last, t)
        left = np.logaddexp(*self.backbone.checked.read(Quantity.SURVIVAL, 0, last)[:, 0])
        if not left < self.promise.log_absolute:
            return unknown(len(t))
        if quantity == Quantity.DENSITY:
            # Nothing is known of it, but a finite error lets a tilted close-up try.
            return np.full(rows.shape, [[-np.inf], [-LOG_EXTINCT]])
        # Whatever the functions do later, no more than the survivors can arrive.
        rows[1] = np.logaddexp(rows[1], left)
        rows[0] = rows[0] if quantity == Quantity.ARRIVED else -np.inf
        return rows

    def _after_extinction(
        self, quantity: Quantity, rows: Floats, last: Floats, t: Floats
    ) -> Floats:
        """Carry an estimate on from when no float could hold the survival, at its hazards."""
        assert self.backbone is not None
        if quantity != Quantity.ARRIVED:
            sides = np.flatnonzero(self._family.absorbing).tolist()
            density = [self._read(self.backbone, Quantity.DENSITY, s, last)[0] for s in sides]
            survival = self._read(self.backbone, Quantity.SURVIVAL, 0, last)[0]
            with np.errstate(over="ignore", invalid="ignore"):
                rows -= np.minimum(
                    np.exp(np.logaddexp.reduce(density) - survival) * (t - last), 1e300
                )
        ended = (t >= future.support_end(self.paths.equation)) | np.isnan(rows).any(axis=0)
        return np.where(ended, unknown(len(t)), rows)

    def refine(self, quantity: Quantity, side: int, t: Floats, rows: Floats, floor: Any) -> Any:
        """Improve a rough estimate in place, as far as need be, and return where it is accurate."""
        assert self.backbone is not None
        is_kept, backbone = self.promise.is_kept, self.backbone
        if (accurate := is_kept(quantity, t, rows, floor)).all():
            return accurate
        floor = np.full(t.shape, floor)
        if backbone.fine.break_times:
            self._after_breaks(backbone, quantity, side, t, rows, floor)
            accurate = is_kept(quantity, t, rows, floor)
        # No close-up will get much further than the backbone.
        (failed,) = (~accurate & (rows[1] < np.inf)).nonzero()
        if backbone.fine.has_ended:
            failed = failed[t[failed] < _FAR_LATER * backbone.fine.end]
        t, found, floor = t[failed], rows[:, failed], floor[failed]
        # A tilt helps a late value only if that is small, and so has lost most of its digits. It
        # helps the survival only if there is one wall to tilt away from.
        helps = t < 2 * backbone.aim.focus
        if quantity != Quantity.SURVIVAL or backbone.strip.open_sides:
            helps |= found[1] > found[0] + math.log(_LOST_DIGITS * self.tolerance.relative)
        if (chosen := helps.nonzero()[0]).size:
            _improve(found, chosen, self._from_the_start(quantity, side, t[chosen], floor[chosen]))
        kept = is_kept(quantity, t, found, floor)
        if (chosen := (~kept).nonzero()[0]).size and (finer := self._family.finer_backbone()):
            others = self._read(finer, quantity, side, t[chosen], floor[chosen])
            self._after_breaks(finer, quantity, side, t[chosen], others, floor[chosen])
            _improve(found, chosen, others)
            kept = is_kept(quantity, t, found, floor)
        rows[:, failed], accurate[failed] = found, kept
        return accurate

    def _after_breaks(
        self, pair: Pair, quantity: Quantity, side: int, t: Floats, rows: Floats, floor: Floats
    ) -> None:
        """Improve a pair's estimate in place, where a break has left it rough."""
        if not pair.fine.break_times:
            return
        breaks, ratio = np.array(pair.fine.break_times), 2.0**LAYER_OCTAVES
        failed = np.flatnonzero(
            ~self.promise.is_kept(quantity, t, rows, floor) & (rows[1] < np.inf)
        )
        numbers = np.searchsorted(breaks, t[failed] / (1 + SAME_TIME)) - 1
        delays = (t[failed] - breaks[numbers]) / pair.aim.settling
        is_near = (numbers >= 0) & (delays < 2 * ratio)
        failed, numbers = failed[is_near], numbers[is_near]
        bands = 2 * ratio ** np.floor(np.log(delays[is_near] / 2) / math.log(ratio))
        for key, chosen in _groups(numbers, bands):
            if key not in pair.close_ups:
                pair.close_ups[key] = pair.after_break(key[0], 0.99 * key[1] * pair.aim.settling)
            if close_up := pair.close_ups[key]:
                _improve(
                    rows, failed[chosen], self._read(close_up, quantity, side, t[failed[chosen]])
                )

    def _from_the_start(self, quantity: Quantity, side: int, t: Floats, floor: Floats) -> Floats:
        """An estimate by close-ups from t = 0; and before the first, by an asymptotic form."""
        assert self.backbone is not None
        first, rows = self._family.first_times[side], unknown(len(t))
        if quantity == Quantity.SURVIVAL:
            early, wall = t < 2 * self.backbone.aim.focus, self._family.absorbing.index(True)
            rows[:, early] = self._in_bands(quantity, None, t[early], floor[early])
            rows[:, ~early] = self._in_bands(quantity, wall, t[~early], floor[~early])
            return rows
        if (early := t < first).any():
            rows[:, early] = self._asymptote(quantity, side, first, t[early], floor[early].min())
        if (rest := rows[1] == np.inf).any():
            rows[:, rest] = self._in_bands(quantity, side, t[rest], floor[rest])
        return rows

    def _asymptote(
        self, quantity: Quantity, side: int, first: float, t: Floats, floor: float
    ) -> Floats:
        """An estimate before the time `first`, if arrivals by then are too rare to promise.

        The log is taken to be a + p·log t − gap²/(2σ²t), as for a Wiener process. For paths that
        start on the wall, that power law is accurate however common they are.
        """
        anchors, floors = first * np.array([1.0, 1.1]), np.full(2, floor)
        logs, errors = self._in_bands(quantity, side, anchors, floors)
        arrived = self._in_bands(Quantity.ARRIVED, side, anchors[:1], floors[:1])
        # A density is promised while the time times it is as large as the least probability.
        size = logs[0] + math.log(first) * (quantity == Quantity.DENSITY)
        is_rare = max(arrived.max(), size) < self.promise.log_least
        if not (
            (errors < logs + math.log(self.promise.beyond)).all()
            and (is_rare or not self._family.gaps[side])
        ):
            return unknown(len(t))
        action = self._action(side)
        rest = logs + action / anchors
        with np.errstate(over="ignore"):
            found = rest[0] + (rest[1] - rest[0]) * np.log(t / first) / math.log(1.1) - action / t
        return np.array([found, found + (errors[0] - logs[0])]).clip(-1e300)

    def _action(self, side: int) -> float:
        """The limit of −t times the log of the density at a wall, as t falls to 0."""
        assert self.backbone is not None
        return self.paths.action(side, self.backbone.strip)

    def _in_bands(self, quantity: Quantity, side: int | None, t: Floats, floor: Floats) -> Floats:
        """An estimate by close-ups from t = 0, for one side or, with None, for the survivors."""
        assert self.backbone is not None
        rows = unknown(len(t))
        for (octave,), chosen in _groups(np.floor(np.log2(t) - math.log2(self.backbone.aim.focus))):
            if close_up := self._family.band(side, int(octave)):
                found = self._read(close_up, quantity, side or 0, t[chosen], floor[chosen])
                self._after_breaks(close_up, quantity, side or 0, t[chosen], found, floor[chosen])
                rows[:, chosen] = found
        return rows


def _improve(rows: Floats, chosen: np.ndarray, others: Floats) -> None:
    """Replace the chosen estimates by others that have the smaller error, or are not noise.

    Of several pairs with like errors, one may agree with itself by chance. So an estimate that is
    not plainly the better is taken to err by at least its distance from the other.
    """
    logs, errors = rows[:, chosen]
    if (
        is_alike := (errors < others[1] + _PLAINLY) & (np.minimum(logs, others[0]) > -np.inf)
    ).any():
        with np.errstate(all="ignore"):
            apart = others[0] + np.log(np.abs(others[0] - logs))
        others[1] = np.where(is_alike, np.maximum(others[1], apart), others[1])
    is_better = (others[1] < errors) | (logs == -np.inf) & (others[0] > -np.inf)
    rows[:, chosen[is_better]] = others[:, is_better]


def _groups(*keys: np.ndarray) -> list[tuple[tuple[Any, ...], list[int]]]:
    """Each distinct row of keys, and the indices at which it stands."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    for index, key in enumerate(zip(*(column.tolist() for column in keys), strict=True)):
        groups.setdefault(key, []).append(index)
    return list(groups.items())
