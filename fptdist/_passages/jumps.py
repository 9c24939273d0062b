"""Jump diffusions, with one level or two walls."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.density import doubt
from .._core.density.law import Law, Side
from .._core.sampling.composite import Part, RandomChoice
from .._core.sampling.sampler import Draws, Sampler
from .._core.tolerance import Tolerance
from .._homogeneous.model.functions import as_line
from .._homogeneous.sampling.jump_loop import jump_sampler
from .._homogeneous.sampling.jump_model import JumpModel, Wall
from .._numerics.arrays import Floats
from .._time_dependent.density.jumps.equation import JumpEquation
from .._time_dependent.density.jumps.law import JumpLaw
from .._time_dependent.density.jumps.solver import JumpSolver
from .._time_dependent.density.results import Outcomes
from .._time_dependent.model.equation import Calendar
from .._time_dependent.model.straight_line import straight_line
from .._utils.callables import array_function, depends_on_time
from .._utils.lazy import lazy
from ..exceptions import AccuracyError, MethodError
from ..methods import BoxWalk, Method
from .homogeneous import guard_of, is_free, place_between
from .passage import Builders, Passage
from .time_dependent import SIDES
from .trials import Build

# The log of the rarest condition beside which a law can be accurate.
_RAREST = -45.0


def jump_passage(given: dict[str, Any], calendar: Calendar, build: Build) -> Passage:
    """The passage of one set of parameters. `build` makes that of a model without jumps."""
    x0, plain = given["x0"], {name: part for name, part in given.items() if name != "jumps"}
    jumps = tuple(jump for jump in given["jumps"] if callable(jump.rate) or jump.rate > 0)
    walls = [name for name in ("level", "lower", "upper") if name in given]
    if jumps and all(array_function(given[name], name)(np.zeros(())) != x0 for name in walls):
        return JumpPassage({**given, "jumps": jumps}, calendar)
    return _WithoutJumps(build(plain, calendar), [given[name] for name in walls])


def name_positions(passage: Passage, marks: Floats) -> dict[str, Any]:
    """The fields of `Simulation` for the marks of a jump diffusion, if they end with a position."""
    fields = Passage.name_marks(passage, marks)
    if marks.shape[-1] > passage.two_sided:
        fields["positions"] = marks[..., -1][()]
    return fields


class JumpPassage(Passage):
    """The passage for the arguments `given` of `DiffusionFPT` or `IntervalExit`, with no arrays.

    Its "jumps" are a tuple of `Jump`, of which none has the rate 0, and the start is off the walls.
    """

    preferred = (BoxWalk(),)
    name_marks = name_positions
    # Even without functions of time, answers about all time take solutions of their own.
    depends_on_time = True

    def __init__(self, given: dict[str, Any], calendar: Calendar) -> None:
        self._given, self._calendar, self.two_sided = given, calendar, "upper" in given
        wall = array_function(given["upper" if self.two_sided else "level"], "level")(np.zeros(1))
        x = place_between(given["x0"], wall)
        for jump in given["jumps"]:
            jump.rate_function()(x, np.zeros(1))  # So that a fault in a rate shows now.
        # The sampler reads these at the first draw, by when they may have changed.
        functions = (name for name in ("drift", "sigma") if callable(given[name]))
        self._guards = [guard_of(given[name], name, x) for name in functions]

    def build_law(self) -> Law:
        ends = self._solver.equation.ends
        return self._law_of(tuple(side for side, end in enumerate(ends) if end.counts))

    def side_law(self, side: Side) -> Law:
        return self._side_laws[side]

    @lazy
    def _side_laws(self) -> dict[Side, Law]:
        return {side: self._law_of(outcomes) for side, outcomes in SIDES.items()}

    @lazy
    def _solver(self) -> JumpSolver:
        for guard in self._guards:
            guard.verify()
        equation = JumpEquation(_level_at_rest(self._given), self._calendar)
        equation.watch_functions()
        return JumpSolver(equation, self.tolerance)

    def _law_of(self, outcomes: Outcomes) -> Law:
        """The law of these outcomes. It is accurate beside the chance of meeting a deadline."""
        law, horizon = JumpLaw(self._solver, outcomes), self._calendar.horizon
        if horizon == math.inf:
            return law
        log_condition = doubt.returns_logs(law.logcdf)(np.array([horizon]))[0]
        return JumpLaw(self._solver, outcomes, math.exp(max(log_condition, _RAREST)))

    def with_tolerance(self, tolerance: Tolerance) -> Passage:
        return self.replaced(tolerance=tolerance)

    def until(self, t_max: float) -> Passage:
        horizon = min(t_max, self._calendar.horizon)
        return self.replaced(_calendar=self._calendar._replace(horizon=horizon))

    def builders(self) -> Builders:
        return {BoxWalk: self._exact, **super().builders()}

    def last_resort(self) -> Sampler:
        """Inversion, or without a law the exact sampler at any cost short of hopeless."""
        try:
            return super().last_resort()
        except AccuracyError:
            with suppress(MethodError):
                return self._requested(BoxWalk())
            raise

    def _exact(self, options: BoxWalk) -> Sampler:
        given, calendar = self._given, self._calendar
        drift, sigma, x0 = given["drift"], given["sigma"], given["x0"]
        for guard in self._guards:
            guard.verify()
        if depends_on_time(drift) or depends_on_time(sigma) or callable(given.get("barrier")):
            raise MethodError("the drift, sigma or the barrier changes with time")
        level, other = self._walls()
        ends = {name: given[name] for name in ("domain", "barrier") if name in given}
        line = None
        if is_free(given) and not callable(sigma):
            places = np.array([(other or Wall(x0)).position, level.position])
            below, above = not other and x0 < level.position, x0 > level.position
            line = as_line(drift, places, below, above)
        if (level.velocity or (other and other.velocity)) and (callable(drift) or line is None):
            raise MethodError("a wall moves, and the drift or sigma is not a number")
        return jump_sampler(
            JumpModel(
                drift, sigma, x0, level, other, given["jumps"], line, **ends,
                period=calendar.period, horizon=calendar.horizon,
            )
        )  # fmt: skip

    def _walls(self) -> tuple[Wall, Wall | None]:
        """The level, or the upper and the lower wall. Raises MethodError if one is bent."""
        walls, end = [], math.inf
        for name in ("upper", "lower") if self.two_sided else ("level",):
            if (line := straight_line(self._given[name])) is None:
                raise MethodError(f"{name} is curved")
            walls.append(Wall(float(line.intercept), float(line.slope)))
            end = min(end, float(line.end))
        upper, lower = walls[0], walls[-1]
        has_closed = self.two_sided and end < math.inf and _meet_by(lower, upper, end)
        if end < self._calendar.horizon and not has_closed:
            raise MethodError("a wall has a kink")
        return upper, lower if self.two_sided else None


def _level_at_rest(given: dict[str, Any]) -> dict[str, Any]:
    """The same times from a fixed level, if it is a line and nothing else depends on x or t."""
    parts = given["drift"], given["sigma"], *(jump.rate for jump in given["jumps"])
    if not (is_free(given) and callable(given.get("level"))) or any(map(callable, parts)):
        return given
    line = straight_line(given["level"])
    if line is None or line.end < math.inf or any(jump.resets for jump in given["jumps"]):
        return given
    return {**given, "level": float(line.intercept), "drift": given["drift"] - float(line.slope)}


def _meet_by(lower: Wall, upper: Wall, t: float) -> bool:
    return (lower.velocity - upper.velocity) * t >= (upper.position - lower.position) * (1 - 1e-14)


class _WithoutJumps(Passage):
    """A passage in which no jump can happen. Its paths arrive on their `walls`."""

    name_marks = name_positions

    def __init__(self, plain: Passage, walls: list[Any]) -> None:
        self._plain, self._walls, self.two_sided = plain, walls, plain.two_sided
        self.tolerance = plain.tolerance

    @property
    def depends_on_time(self) -> bool:
        return self._plain.depends_on_time

    def build_law(self) -> Law:
        return self._plain.law

    def side_law(self, side: Side) -> Law:
        return self._plain.side_law(side)

    def until(self, t_max: float) -> Passage:
        return _WithoutJumps(self._plain.until(t_max), self._walls)

    def with_tolerance(self, tolerance: Tolerance) -> Passage:
        return _WithoutJumps(self._plain.with_tolerance(tolerance), self._walls)

    def builders(self) -> Builders:
        return dict.fromkeys(self._plain.builders(), self.sampler)

    def sampler(self, options: Method | None) -> Sampler:
        sampler = self._plain.sampler(options)
        part = Part(sampler.kernel, marks=self._marks)
        kernel = RandomChoice([part], [1.0], 1 + self.two_sided, sampler.cost)
        return replace(sampler, kernel=kernel)

    def _marks(self, draws: Draws, seed: int) -> Floats:
        assert draws.marks is not None
        sides = draws.marks[:, : self.two_sided]
        positions = np.full(len(sides), np.nan)
        for index, wall in enumerate(self._walls):
            there = np.isfinite(draws.times) & (sides.sum(axis=1) == index)
            positions[there] = array_function(wall, "a wall")(draws.times[there])
        return np.column_stack([sides, positions])
