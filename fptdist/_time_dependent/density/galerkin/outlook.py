"""What the linear solver can say of the survivors: where they are, and that they die out."""

import math

import numpy as np
from numpy.polynomial import Legendre

from ...._numerics.arrays import EPS, Floats
from ..results import LOG_EXTINCT, Checkpoint, Ending, Outcomes, SurvivorDensity
from ._solution import SAME_TIME, Quantity
from .pair import COARSER, Pair, checked_rule, difference, unknown
from .solver import GalerkinSolver

# Checkpoints are made a few at a time, at these multiples of the last one's time.
_REVIEW = 1.15 ** np.arange(1, 6)
# Survivors are dying out if time's growing by this factor costs them this many e-folds, or this
# many and more than the last such growth did. A low power of t, or an escape, is the log-density
# solver's to follow.
_LATER, _STEEP_FALL, _LEAST_FALL = 10.0, 6.0, 2.0
# That is not asked before this many of the backbone's first times, by when paths have set out.
_SET_OUT = 3000.0


class Outlook:
    """The checkpoints of a solver's backbone, and its integrals up to one of them."""

    def __init__(self, solver: GalerkinSolver) -> None:
        assert solver.backbone is not None
        self._solver, self._backbone = solver, solver.backbone
        self._checkpoints: list[Checkpoint] = []
        self._has_given_up = False

    def checkpoint(self, index: int) -> Checkpoint | None:
        """The checkpoint of this number, which may be the next; None if no end is in sight."""
        if index == len(self._checkpoints) and not self._has_given_up:
            found = self._next_checkpoints()
            self._checkpoints, self._has_given_up = self._checkpoints + found, not found
        return self._checkpoints[index] if index < len(self._checkpoints) else None

    def _is_dying_out(self) -> bool:
        """Whether the survival falls fast enough for an end to be in sight. It enters no answer."""
        known, focus = self._checkpoints, self._backbone.aim.focus
        if known and not self._solver.is_cheap(known[-1].t):
            return False
        if not known or known[-1].t < _SET_OUT * focus:
            return True
        times = math.log(known[-1].t) - math.log(_LATER) * np.arange(3)
        logs = np.interp(times, np.log([c.t for c in known]), [c.log_remaining for c in known])
        fall, earlier = np.diff(logs)
        return bool(fall > min(max(_LEAST_FALL, 1.1 * earlier), _STEEP_FALL))

    def _next_checkpoints(self) -> list[Checkpoint]:
        solver, backbone, known = self._solver, self._backbone, self._checkpoints
        horizon = solver.paths.equation.calendar.horizon
        if horizon == math.inf and not self._is_dying_out():
            return []
        start = known[-1].t if known else backbone.aim.focus
        t = np.unique(np.minimum(start * _REVIEW, horizon))
        rows = solver.rough_estimate(Quantity.SURVIVAL, 0, t)
        # Close-ups are dear, so they wait until the backbone can't give even the next checkpoint.
        if backbone.strip.open_sides and rows[1, 0] > rows[0, 0] + math.log(0.1):
            solver.refine(Quantity.SURVIVAL, 0, t, rows, -np.inf)
        survival, errors = rows.tolist()
        arrived = np.full((len(t), 2), -np.inf)
        for side in np.flatnonzero(backbone.aim.watched).tolist():
            arrived[:, side] = solver.rough_estimate(Quantity.ARRIVED, side, t)[0]
        found, remaining = [], known[-1].log_remaining if known else 0.0
        for i in range(len(t)):
            # A bound needs one digit; or five in its log, if that is huge.
            if not errors[i] - survival[i] < math.log(max(0.1, -1e-5 * survival[i])):
                break
            remaining, ending = min(remaining, survival[i] + 0.1), None
            if t[i] == horizon:
                remaining, ending = -math.inf, Ending.DEADLINE
            elif remaining < LOG_EXTINCT:
                ending = Ending.EXTINCT
            escaped = ending is Ending.DEADLINE
            found.append(
                Checkpoint(float(t[i]), survival[i], arrived[i], remaining, escaped, ending)
            )
            if ending:
                break
        return found

    def _reaches(self, stop: float) -> bool:
        return self._solver.reaches(stop) and self._backbone.checked.advance(stop) >= stop

    def knots(self, stop: float) -> Floats | None:
        """The ends of the steps before `stop`; None if they don't get so far."""
        if not self._reaches(stop):
            return None
        ends = self._backbone.coarse.step_ends()
        return np.asarray(ends[ends < stop / (1 + SAME_TIME)])

    def rule(self, outcomes: Outcomes, stop: float, rate: float) -> tuple[Floats, Floats] | None:
        """Times and signed weights, as in `Solver.rule`; None unless both solutions agree."""
        backbone = self._backbone
        if not self._reaches(stop):
            return None
        fine, coarse = (
            np.hstack([solution.rule(side, stop, rate) for side in outcomes])
            for solution in (backbone.fine, backbone.coarse)
        )
        error, lost = self._solver.tolerance.absolute, math.exp(backbone.log_lost)
        return checked_rule(fine, coarse, stop, rate, error, lost)

    def to_come(self, side: int, t: Floats, stop: float) -> Floats:
        """An estimate of the probability of an arrival at one side after t, and by `stop`."""
        solver, backbone = self._solver, self._backbone
        if not self._reaches(stop):
            return unknown(len(t))
        backbone.checked.count_to(side, stop)
        rows = backbone.checked.read(Quantity.TO_COME, side, t)
        failed = np.flatnonzero(~solver.promise.is_kept(Quantity.TO_COME, t, rows, -np.inf))
        if failed.size:
            # Where the backbone is rough, close-ups may give what has come so far.
            times = np.append(t[failed], stop)
            arrived = solver.rough_estimate(Quantity.ARRIVED, side, times)
            solver.refine(Quantity.ARRIVED, side, times, arrived, arrived[0, -1])
            found = difference(arrived[:, -1:], arrived[:, :-1])
            rows[:, failed] = np.where(found[1] < rows[1, failed], found, rows[:, failed])
        return rows

    def survivors(self) -> SurvivorDensity | None:
        """Their density at the horizon; None unless its error in probability is as promised."""
        solver, strip = self._solver, self._backbone.strip
        horizon = solver.paths.equation.calendar.horizon
        # The pair is made for that one time, however soon after the start or a break it comes.
        aim = self._backbone.aim.finer()._replace(focus=horizon, settling=0.0)
        if not solver.reaches(horizon):
            return None
        pair = Pair(self._backbone.paths, strip, aim, self._backbone.log_lost)
        logs, errors = pair.checked.read(Quantity.SURVIVAL, 0, np.array([horizon]))[:, 0]
        if not errors < logs + math.log(solver.tolerance.absolute):
            return None
        low, high = strip.chunks[-1].edges_at_end()
        fine, coarse = (
            Legendre(series / (series[0] * (high - low)), [low, high])
            for series in (pair.fine.density(), pair.coarse.density())
        )
        # No Legendre polynomial exceeds 1.
        error = float(np.abs((fine - coarse).coef).sum() + EPS * np.abs(fine.coef).sum())
        if not error * (high - low) < COARSER * solver.tolerance.absolute:
            return None
        edges = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, 2 + len(fine) // 8))) / 2
        return SurvivorDensity(edges, lambda y: np.log(np.maximum(fine(y), 1e-300)), error=error)
