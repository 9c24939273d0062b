"""Typed models that depend on time. A Wiener process has closed forms, or tilts, where it can."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._core.density.law import Law, Side
from .._core.sampling.sampler import Sampler
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .._numerics.arrays import Floats
from .._numerics.columns import flat_columns
from .._time_dependent.density.results import Outcomes
from .._time_dependent.density.tilt import STEEPEST_TILT, Tilting
from .._time_dependent.density.tilted_law import TiltedLaw
from .._time_dependent.model.equation import LOWER, UPPER, Calendar
from .._time_dependent.model.typed_equation import (
    GivenWall,
    TypedEquation,
    exit_equation,
    level_equation,
)
from .._utils.callables import array_function, first_value, suppress_faults
from .._utils.lazy import lazy
from ..methods import Grid
from .batch import for_each_set
from .homogeneous import for_each_model, is_free
from .passage import Builders, Immediate, Passage
from .straight_walls import StraightWallsExit, WideningWallsExit
from .tilted_rejection import tilted_sampler
from .time_dependent import SIDES, TimeDependentPassage, stays_equivalent
from .wiener import WienerExit, WienerPassage

# With a tilt of more e-folds than this, one deep solution costs more than several plain ones.
_WORTH_TILTING = 300.0
# Drifts within this factor of each other make a band, of which there are so many for each sign. One
# with fewer drifts than this is not worth a tilt.
_BAND, _MOST_BANDS, _FEW = 30.0, 4, 2
# A deadline that is met with a smaller log probability would magnify what a tilt leaves out.
_RARE = -10.0
# A slope is measured over a time that is stretched by this factor, at most so often, until the wall
# has moved by this share of its place. The stretches make up for a gap of one rounding error.
_STRETCH, _MOST_STRETCHES, _RESOLVED = 50.0, 24, 1e-4


def _line(
    wall: GivenWall, equation: TypedEquation
) -> tuple[Any, Any, Callable[[Floats], np.ndarray]]:
    """The intercept and slope that a wall begins with, and a test for departures from that line."""
    if not callable(wall.position):
        return wall.position, 0.0, lambda t: np.zeros(t.shape, dtype=bool)
    function, lapse = array_function(wall.position, wall.name), equation.motion_time
    first, later = function(np.array([0.0, lapse])).tolist()
    slope = (later - first) / lapse

    def departs(t: Floats) -> np.ndarray:
        rounding = 2e-15 * (abs(first) + abs(later) + equation.gap) / lapse * (lapse + t)
        return np.asarray(np.abs(function(t) - (first + slope * t)) > rounding)

    # From a start beside it, a wall moves by mere rounding in that time, and any curve would pass.
    with suppress_faults():
        for _ in range(_MOST_STRETCHES):
            longer = np.array([_STRETCH * lapse])
            is_resolved = abs(later - first) >= _RESOLVED * abs(first)
            if is_resolved or longer > equation.calendar.horizon or departs(longer):
                break
            lapse, later = float(longer[0]), float(function(longer)[0])
            slope = (later - first) / lapse
    return first, slope, departs


class _WienerLevel(TimeDependentPassage):
    """A constant drift and sigma, with one level that moves and nothing behind the start."""

    equation: TypedEquation

    def find_equivalent(self) -> Passage | None:
        equation = self.equation
        (wall,) = (wall for wall in equation.given_walls if wall)
        first, slope, departs = _line(wall, equation)
        drift, sigma = (float(v[0]) for v in equation.in_x(np.array([equation.x0]), np.zeros(1)))
        relative = 0.0 if abs(drift - slope) < 1e-14 * abs(drift) else drift - slope
        passage = WienerPassage(relative, sigma, equation.x0, first)
        return passage if stays_equivalent(passage, departs, equation) else None


def _one_level(calendar: Calendar, **given: Any) -> Passage:
    if first_value(given["level"], "level") == given["x0"]:
        return Immediate()
    constant = not (callable(given["drift"]) or callable(given["sigma"]))
    is_wiener = constant and is_free(given)
    kind = _WienerLevel if is_wiener else TimeDependentPassage
    return kind(lambda calendar: level_equation(**given, calendar=calendar), calendar)


def _one_exit(calendar: Calendar, **given: Any) -> Passage:
    lower, upper = (first_value(given[name], name) for name in ("lower", "upper"))
    if given["x0"] in (lower, upper):
        return WienerExit(0.0, 1.0, given["x0"], lower, upper)
    return TimeDependentPassage(
        lambda calendar: exit_equation(**given, calendar=calendar), calendar
    )


def time_dependent_level(given: dict[str, Any], calendar: Calendar) -> Passage:
    """For the arguments of `DiffusionFPT`, of which the numbers broadcast."""
    others = {name: given[name] for name in ("domain", "barrier")}
    broadcast = {name: value for name, value in given.items() if name not in others}
    return for_each_model(partial(_one_level, calendar, **others), broadcast, "level")


def time_dependent_exit(given: dict[str, Any], calendar: Calendar) -> Passage:
    """For the arguments of `IntervalExit`, of which the numbers broadcast."""
    if callable(given["drift"]) or callable(given["sigma"]):
        return for_each_model(partial(_one_exit, calendar), given, "upper")
    return MovingWallsExit(given, calendar)


class MovingWallsExit(Passage):
    """`given` has numbers for the drift, sigma and x0, and a function for at least one wall."""

    two_sided = depends_on_time = True

    def __init__(
        self,
        given: dict[str, Any],
        calendar: Calendar,
        drift_sd: Any = 0.0,
        conditional: bool = False,
        tolerance: Tolerance = DEFAULT_TOLERANCE,
    ) -> None:
        self._given, self._calendar, self._drift_sd = given, calendar, drift_sd
        self._conditional, self.tolerance = conditional, tolerance
        self._numbers = {name: value for name, value in given.items() if not callable(value)}
        self._functions = {name: value for name, value in given.items() if callable(value)}
        self.shape = np.broadcast(*self._numbers.values(), drift_sd).shape
        # It has the walls of them all, and keeps watch on them.
        self._first = self._equation() if math.prod(self.shape) else None
        if self._first and self._first.gap:
            self._first.watch_functions()

    def until(self, t_max: float) -> Passage:
        if self._first:
            self._first.verify()
        calendar = self._calendar._replace(horizon=min(t_max, self._calendar.horizon))
        return MovingWallsExit(self._given, calendar, self._drift_sd, True, self.tolerance)

    def with_tolerance(self, tolerance: Tolerance) -> Passage:
        if self._first:
            self._first.verify()
        return MovingWallsExit(
            self._given, self._calendar, self._drift_sd, self._conditional, tolerance
        )

    def with_normal_drift(self, sd: Any) -> Passage:
        """The same problem with a drift that is normal about its own, with this deviation."""
        return MovingWallsExit(
            self._given,
            self._calendar,
            np.hypot(self._drift_sd, sd),
            self._conditional,
            self.tolerance,
        )

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, MovingWallsExit) or centre.equivalent is not None:
            return self
        if centre._tilting is not None:
            sigma, base = float(np.ravel(self._given["sigma"])[0]), centre._tilting.base
            tilting = self._tilting and centre._tilting.neighbour(
                self._equation(drift=base * sigma), sigma
            )
            return self.replaced(equivalent=None, _tilting=tilting) if tilting else self
        if np.any(self._drift_sd) or np.any(centre._drift_sd):
            return self
        return self.replaced(equivalent=None, _tilting=None, _each=self._each.near(centre._each))

    def _one(self, drift_sd: float = 0.0, **numbers: Any) -> Passage:
        if drift_sd:
            # Paths with a normal drift have the law of one diffusion, whose drift is the mean of
            # that drift given the path so far.
            mean, x0, rate = numbers["drift"], numbers["x0"], (drift_sd / numbers["sigma"]) ** 2
            numbers["drift"] = lambda x, t: (mean + rate * (x - x0)) / (1 + rate * t)
        passage = _one_exit(self._calendar, **self._functions, **numbers)
        return passage.until(math.inf) if self._conditional else passage

    @lazy
    def _each(self) -> Passage:
        """The plain route: a passage for each set of parameters."""
        spread = {"drift_sd": self._drift_sd} if np.any(self._drift_sd) else {}
        each = for_each_set(self._one, self._numbers | spread, two_sided=True)
        return each if self.tolerance == DEFAULT_TOLERANCE else each.with_tolerance(self.tolerance)

    @lazy
    def _by_bands(self) -> Passage:
        """A passage for each drift, which shares a tilt with those of its sign and about its size.

        Between widening walls, paths may escape at one drift and yet leave at all those of a band.
        """
        drifts = np.ravel(self._given["drift"])
        edges = np.abs(drifts).max() / _BAND ** np.arange(1, _MOST_BANDS + 1)
        labels = np.searchsorted(np.sort([*edges, *-edges]), drifts)
        bands = [band for k in np.unique(labels) if len(band := drifts[labels == k]) >= _FEW]
        if self._conditional or np.any(self._drift_sd) or np.ptp(labels) == 0 or not bands:
            return self._each

        def with_drift(drift: Any) -> MovingWallsExit:
            given = {**self._given, "drift": drift}
            return MovingWallsExit(given, self._calendar, tolerance=self.tolerance)

        tiltings = [(band.min(), band.max(), with_drift(band)._tilting) for band in bands]

        def one(drift: float) -> Passage:
            shared = next((each for low, high, each in tiltings if low <= drift <= high), None)
            return with_drift(drift).replaced(equivalent=None, _tilting=shared)

        return for_each_set(one, {"drift": self._given["drift"]}, two_sided=True)

    def _equation(self, **numbers: float) -> TypedEquation:
        """The equation of the first set of parameters, with these numbers in place of its own."""
        given = {
            **self._given,
            **{name: float(np.ravel(v)[0]) for name, v in self._numbers.items()},
            **numbers,
        }
        return exit_equation(**given, calendar=self._calendar)

    @lazy
    def equivalent(self) -> Passage | None:
        given, equation = self._given, self._first
        if equation is None or not equation.gap:
            return None
        equation.verify()
        (lower, rise, first), (upper, fall, second) = (
            _line(GivenWall(given[name], name), equation) for name in ("lower", "upper")
        )
        if math.isclose(rise, fall, rel_tol=1e-13):
            rise = fall
        if rise < fall and np.any(self._drift_sd):
            return None
        # The tangents of curved walls may be too steep for the closed form even to be built.
        with suppress_faults():
            midway = np.array([0.41 * equation.motion_time])
            if (first(midway) | second(midway)).any():
                return None
        numbers = given["sigma"], given["x0"], lower, upper
        passage: Any
        end = math.inf
        if rise < fall:
            passage = WideningWallsExit(given["drift"], *numbers, (rise, fall))
            if not passage.whole.keeps_digits():
                return None
        elif rise == fall:
            passage = WienerExit(given["drift"] - rise, *numbers)
        else:
            passage = StraightWallsExit(given["drift"], *numbers, rise, fall)
            end = float(np.max(upper - lower)) / (rise - fall) * (1 - 1e-9)
        if np.any(self._drift_sd):
            passage = passage.with_normal_drift(self._drift_sd)
        return (
            passage
            if stays_equivalent(passage, lambda t: first(t) | second(t), equation, end)
            else None
        )

    @lazy
    def _tilting(self) -> Tilting | None:
        """What serves all the drifts at once, if nothing else differs between paths."""
        varying = {name for name, value in self._numbers.items() if np.ndim(value)}
        is_normal = bool(np.any(self._drift_sd))
        if (
            varying - {"drift"}
            or not (varying or is_normal)
            or not (self._first and self._first.gap)
        ):
            return None
        sigma = float(self._given["sigma"])
        drifts, variances = (
            np.asarray(self._given["drift"] / sigma),
            np.square(self._drift_sd / sigma),
        )
        base = 0.0 if is_normal else float(np.clip(0, drifts.min(), drifts.max()))
        equation = self._equation(drift=base * sigma)
        tilting = Tilting(equation, self.tolerance, sigma, base, drifts - base, variances)
        if tilting.first_depth > (STEEPEST_TILT if is_normal else _WORTH_TILTING):
            return None
        if self._conditional:
            drifts, variances = tilting.sample_sets
            panels = tilting.panels
            if not (panels and panels.log_hits(drifts, variances[..., None]).min() > _RARE):
                return None
        return tilting

    def _columns(self, tilting: Tilting) -> Floats:
        """The further drifts and their variances, flat and at unit noise."""
        sigma = self._given["sigma"]
        drifts = np.broadcast_to(self._given["drift"] / sigma - tilting.base, self.shape)
        return flat_columns(drifts, (self._drift_sd / sigma) ** 2)[1]

    def _law(self, side: Side | None) -> Law:
        if self.equivalent is not None or self._tilting is None:
            return (self.equivalent or self._each).outcome_law(side)
        sides: Outcomes = (LOWER, UPPER) if side is None else SIDES[side]
        return TiltedLaw(
            self._tilting,
            sides,
            self._columns(self._tilting),
            self.shape,
            lambda: self._by_bands.outcome_law(side),
        )

    def build_law(self) -> Law:
        return self._law(None)

    def side_law(self, side: Side) -> Law:
        return self._law(side)

    def builders(self) -> Builders:
        inherited = {} if self.equivalent is None else self.equivalent.builders()
        return {**inherited, **super().builders(), Grid: lambda grid: self._each.sampler(grid)}

    def candidates(self) -> Sequence[Callable[[], Sampler]]:
        if self.equivalent is not None:
            return self.equivalent.candidates()
        if self._tilting is None or (panels := self._tilting.panels) is None:
            return ()
        drifts, variances = self._columns(self._tilting)
        return [partial(tilted_sampler, panels, drifts, np.sqrt(variances))]

    @property
    def is_closed_form(self) -> bool:
        return self.equivalent is not None or self._tilting is not None
