"""Models made of numbers and `Piecewise` functions alone, which compiled loops can read."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np

from .._closed_form.sampling._piecewise import PiecewiseKernel
from .._combinators.batch import Batch
from .._core.density.law import Law
from .._core.sampling.sampler import BEARABLE_COST, Sampler
from .._core.tolerance import Tolerance
from .._numerics.columns import flat_columns
from .._time_dependent.model.piecewise import PiecewiseFunction, TrialTable, knot_table
from .._time_dependent.model.straight_line import StraightLine
from .._utils.lazy import lazy
from ..exceptions import MethodError
from ..methods import Direct, Method
from .composite import Change, CompositePassage
from .passage import Builders, Passage
from .piecewise_law import PiecewiseLaw
from .trials import Trials

# Nanoseconds for a sample that crosses some ten pieces, and for each time constant of a leak.
_COST, _LEAK_COST = 400.0, 1500.0
# With many trials, "auto" bears a sampler this much dearer, to spare a set-up for each of them.
_PATIENCE = 100


class PiecewisePassage(CompositePassage):
    """`plain` is the same problem, solved trial by trial. It answers what the loops don't."""

    depends_on_time = True

    def __init__(self, trials: Trials, plain: Passage) -> None:
        self._trials, self._plain = trials, plain
        self.shape, self.two_sided = plain.shape, plain.two_sided
        # The walls are read now, since a function that was made in a loop may change later.
        names = ("lower", "upper") if self.two_sided else ("level",)
        self._firsts = {name: trials.first(name) for name in names}
        self._walls = _straight_by_pieces(trials, names)

    def with_parts(self, change: Change) -> Self:
        return self.replaced(_plain=change(self._plain, 0.0))

    def tolerance_of_parts(self, whole: Tolerance) -> Tolerance:
        return whole

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, PiecewisePassage):
            return self
        return self.replaced(_plain=self._plain.near(centre._plain))

    @lazy
    def _table(self) -> TrialTable | None:
        """The trials as the loops read them; None if the walls are not straight by pieces."""
        parts, walls = self._trials.parts, self._walls
        if walls is None:
            return None
        drift = parts["drift"] if "drift" in parts else parts["intercept"]
        functions = [drift, parts["sigma"], parts.get("slope", 0.0)]
        x0, t0 = flat_columns(parts["x0"], parts.get("t0", 0.0), np.empty(self.shape))[1][:2]
        if self.two_sided:
            return TrialTable(*knot_table([*walls, *functions], self.shape), x0, t0)
        knots, spans = knot_table([-np.inf, np.inf, *functions, *walls], self.shape)
        is_above = np.broadcast_to(self._firsts["level"], self.shape).ravel() > x0
        spans[np.arange(len(spans)), is_above.astype(np.intp)] = spans[:, -1]
        return TrialTable(knots, spans[:, :-1].copy(), x0, t0)

    def compose_law(self, side: Any) -> Law:
        """The plain law; for many trials that fit a table, with the compiled loop before it."""
        plain, trials, tolerance = self._plain.outcome_law(side), self._trials, self.tolerance
        if not isinstance(plain, Batch) or self._table is None:
            return plain
        if self.deadline < math.inf:
            # The law will be divided by the chance of arriving in time, however small that is.
            tolerance = tolerance._replace(least_probability=math.ulp(0))
        arrived = np.zeros(self.shape, dtype=bool)
        for name in [side] if side else self._firsts:
            arrived |= self._firsts[name] == trials.first("x0")
        return PiecewiseLaw(plain, self._table, side, tolerance, arrived.ravel())

    def builders(self) -> Builders:
        return {**dict.fromkeys(self._plain.builders(), self._plain.sampler), Direct: self._direct}

    @property
    def is_closed_form(self) -> bool:
        return bool(self.shape) and self._cost <= BEARABLE_COST

    @lazy
    def _cost(self) -> float:
        """The cost of an exact sample, in nanoseconds; infinite if there is no such sampler."""
        if (table := self._table) is None:
            return math.inf
        sigma, slope = (self._trials.parts.get(name, 0.0) for name in ("sigma", "slope"))
        drift = self._trials.piecewise.get("drift") or self._trials.piecewise.get("intercept")
        if any(callable(f) and f.has_ramps for f in (sigma, slope)):
            return math.inf
        leak = float(np.abs(slope.knots()[0][:, 1] if callable(slope) else slope).max(initial=0))
        if (leak or (drift and drift.has_ramps)) and callable(sigma) and not sigma.least > 0:
            return math.inf
        return _COST + (_LEAK_COST * _time_constants(table, leak) if leak else 0.0)

    def _direct(self, options: Method | None) -> Sampler:
        if self._table is None or self._cost == math.inf:
            raise MethodError(
                "it needs walls that are straight by pieces, a sigma and a slope in x that are "
                'constant by pieces, and with such a slope paths that all arrive; use "auto"'
            )
        return Sampler(PiecewiseKernel(*self._table, self.two_sided), "direct", self._cost)

    def last_resort(self) -> Sampler:
        is_bearable = self._cost <= BEARABLE_COST * (_PATIENCE if self.shape else 1)
        return self._direct(None) if is_bearable else self._plain.sampler(None)


def _straight_by_pieces(
    trials: Trials, names: tuple[str, ...]
) -> list[PiecewiseFunction | StraightLine] | None:
    """The walls of these names; None unless each is straight by pieces while any path is left."""
    if len(names) == 2 and (straight := trials.straight_walls()):
        return list(straight)
    walls: list[Any] = [trials.piecewise.get(name) or trials.line(name) for name in names]
    lines = (wall for wall in walls if not isinstance(wall, PiecewiseFunction))
    return walls if all(line and np.all(line.end == np.inf) for line in lines) else None


def _time_constants(table: TrialTable, leak: float) -> float:
    """Roughly how many times 1/`leak` a path may last: in the longest piece and after the last."""
    knots, spans, x0, t0 = table
    times, firsts = knots[:, 0], spans[..., 0]
    lengths = np.diff(times, prepend=0.0)
    lengths[firsts] = 0
    longest = max(lengths.max(initial=0), (times[firsts].T - t0).max(initial=0))
    _, (lower, upper, intercept, sigma, slope), speeds = knots[spans[..., 1] - 1].T
    with np.errstate(all="ignore"):
        mean, deviation = -intercept / slope, sigma / np.sqrt(2 * np.abs(slope))
        # Kramers: an escape from z deviations takes about exp(z²/2) time constants.
        z = np.where(slope < 0, np.clip(np.minimum(mean - lower, upper - mean), 0, None), 0)
        last = np.exp((z / deviation) ** 2 / 2) + np.abs(x0 - mean) / deviation
    is_endless = (speeds[0] < 0) | (speeds[1] > 0) | ((slope > 0) & (upper - lower == np.inf))
    last = np.where(slope == 0, 0.0, np.where(is_endless, np.inf, last))
    return float(leak * longest + last.max(initial=0))


def piecewise_passage(trials: Trials, plain: Passage) -> Passage:
    """A `PiecewisePassage` if the drift and sigma allow it, and else `plain`."""
    coefficients = (trials.parts.get(name) for name in ("drift", "intercept", "slope", "sigma"))
    if any(callable(part) and not isinstance(part, PiecewiseFunction) for part in coefficients):
        return plain
    return PiecewisePassage(trials, plain)
