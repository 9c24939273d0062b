"""A model whose functions differ from trial to trial, by `args`, rows of a `Piecewise` or `t0`.

`Trials` is the table of what each trial has, and makes the model of any one row. `TrialsPassage`
solves the distinct rows one by one, which is right for every model.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, Self

import numpy as np

from .._combinators.parameter_sets import MANY, ParameterSets
from .._homogeneous.model.functions import Line
from .._numerics.arrays import EPS, Floats, Indices
from .._time_dependent.model.equation import Calendar
from .._time_dependent.model.piecewise import PiecewiseFunction
from .._time_dependent.model.straight_line import StraightLine, straight_line
from .._utils import checks
from .._utils.args import Args, FunctionOfArgs, entry_name, is_label
from .._utils.callables import (
    array_function,
    attempt,
    call_marking_faults,
    first_value,
    function_of_x_and_t,
)
from .._utils.direction import directed_start
from .._utils.fingerprint import Fingerprint, needs_fingerprint
from .._utils.lazy import lazy
from .batch import BatchPassage, distinct_rows
from .composite import Change
from .homogeneous import place_between
from .passage import Passage
from .straight_walls import StraightWallsExit
from .wiener import WienerPassage

# The passage of a model's arguments, by name.
Build = Callable[[dict[str, Any], Calendar], Passage]
# It raises ValueError for a model whose start and walls are out of order.
Check = Callable[["Trials"], None]
COEFFICIENTS = ("drift", "sigma")
WALLS = ("level", "lower", "upper", "barrier")
_NUMBERS = np.ndarray, np.generic
# The times at which functions are compared, between trials or with their earlier selves. The unit
# of time is unknown, so they span the usual ones. Nothing that is read there enters an answer.
_GLANCES = np.append(1e-100, np.geomspace(1.3e-3, 1.3e3, 19))
# They are also compared between the first so many declared breaks.
_GLANCED_BREAKS = 16
# The places go with those times in turn. Each is a share of the way to the upper wall or the level;
# or if negative, to the lower wall.
_PLACES = np.array([0.382, -0.7, 0.9, -0.3, 0.05, -0.93, 0.66])
# How closely, beside its size, interpolation between trials must give back a function's values.
_SMOOTH = 1e-8


def is_coefficient(name: str) -> bool:
    """Whether an argument is a function of x, or of x and t. All others are functions of t."""
    return name in COEFFICIENTS or name.startswith("jumps[")


class Trials:
    """`given` holds the model's arguments: arrays, functions, and settings that pass unchanged.

    `breaks` are times, or a function of `args`. They are on the clock that starts at `given["t0"]`.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        args: Args | None = None,
        breaks: Any = (),
        period: float | None = None,
    ) -> None:
        self.given, self.args, self._breaks, self._period = dict(given), args or {}, breaks, period
        self._direction = self.given.pop("direction", None)
        # The same, with the coefficients of a linear drift in its place.
        self.parts = dict(self.given)
        if isinstance(line := given.get("drift"), Line):
            del self.parts["drift"]
            self.parts.update(intercept=line.intercept, slope=line.slope)
        self._numbers = self._parts_of(_NUMBERS)
        self._of_args = self._parts_of(FunctionOfArgs)
        self.piecewise = self._parts_of(PiecewiseFunction)
        # The names of the user's own functions, of which nothing is known until they are called.
        self._typed = [n for n, f in self.parts.items() if callable(f) and n not in self.piecewise]
        # All the trials share the walls that take no `args`, and what is learnt of them.
        shared = [name for name in WALLS if name in self._typed and name not in self._of_args]
        self.shared_walls = {name: array_function(self.parts[name], name) for name in shared}
        entries = {entry_name(key): entry for key, entry in self.args.items()}
        self.shape = checks.common_shape(**self._numbers, **self.piecewise, **entries)
        self._firsts: dict[str, Any] = {}
        if self._direction:
            x0 = directed_start(given["x0"], self.first("level"), self._direction)
            self.given["x0"] = self.parts["x0"] = x0

    def _parts_of(self, kind: Any) -> dict[str, Any]:
        return {name: part for name, part in self.parts.items() if isinstance(part, kind)}

    @property
    def is_ordinary(self) -> bool:
        """Whether `given` and `calendar` state the whole model, as the engines take it."""
        of_args = self._of_args or isinstance(self._breaks, FunctionOfArgs)
        return not (
            of_args or self.piecewise or "barrier" in self._numbers or "jumps" in self.given
        )

    @property
    def calendar(self) -> Calendar:
        return Calendar(self._breaks, self._period)

    def with_start(self, labels: Indices) -> Trials:
        """The trials with a further argument, "start", which labels their distributions of x0."""
        return Trials({**self.given, "start": labels}, self.args, self._breaks, self._period)

    def first(self, name: str) -> Any:
        """A position or a wall at the start, for every trial."""
        if not callable(part := self.parts[name]):
            return part
        if name not in self._firsts:
            start = self.parts.get("t0", np.zeros(()))
            if name in self._of_args:
                first = part.of_all(self.args, name, start)
                checks.require(np.isfinite(first), first, f"{name} must be finite at the start")
            elif name in self.shared_walls and "t0" not in self.parts:
                first = np.array(first_value(self.shared_walls[name], name))
            else:
                first = (part if name in self.piecewise else array_function(part, name))(start)
            self._firsts[name] = first
        return self._firsts[name]

    def line(self, name: str) -> StraightLine | None:
        """The straight line that a wall begins as in every trial, if it can be shown to."""
        part = self.parts[name]
        if name in self.piecewise or (callable(part) and np.any(self.parts.get("t0", 0) < 0)):
            return None
        return straight_line(partial(part, self.args) if isinstance(part, FunctionOfArgs) else part)

    def straight_walls(self) -> tuple[StraightLine, StraightLine] | None:
        """The lower and the upper wall, if both are straight for ever or until they meet."""
        if (lower := self.line("lower")) is None or (upper := self.line("upper")) is None:
            return None
        closing = np.maximum((lower.slope - upper.slope) / (upper.intercept - lower.intercept), 0)
        with np.errstate(divide="ignore"):
            lasts = np.divide(1, np.minimum(lower.end, upper.end)) <= closing * (1 + 8 * EPS)
        return (lower, upper) if lasts.all() else None

    def glance(self, args: Args, count: int = 1) -> Floats:
        """The user's functions, by function, time and trial, for `count` trials with these `args`.

        A fault at the start is raised. A later one may lie where no path goes, and gives 0.
        """
        x, times = self._glanced_points
        values = np.zeros((len(self._typed), len(times), count))
        for i, name in enumerate(self._typed):
            found = attempt(self._read, name, args, x, times)
            values[i] = (
                self._read(name, args, x[:1], times[:1]) if isinstance(found, Exception) else found
            )
        return np.where(np.isfinite(values), values, 0.0)

    @lazy
    def _glanced_points(self) -> tuple[Floats, Floats]:
        """Columns of places and of times, which suit the first trial."""
        names = ["level"] * 2 if "level" in self.parts else ["lower", "upper"]
        x0, lower, upper = (self.first(name).flat[0] for name in ("x0", *names))
        times = _GLANCES + self.parts["t0"].flat[0] if "t0" in self.parts else _GLANCES
        if isinstance(self._breaks, np.ndarray):
            breaks = self._breaks[self._breaks > times[0]][:_GLANCED_BREAKS]
            times = np.append(times, place_between(breaks[:-1], breaks[1:]))
        shares = np.resize(_PLACES, len(times))
        x = x0 + np.abs(shares) * (np.where(shares > 0, upper, lower) - x0)
        return x[:, None], times[:, None]

    def _read(self, name: str, args: Args, x: Floats, t: Floats) -> Floats:
        part, points = self.parts[name], (x, t) if is_coefficient(name) else (t,)
        if isinstance(part, FunctionOfArgs):
            return part.of_all(args, name, *points[: len(part.variables)])
        reader = function_of_x_and_t if is_coefficient(name) else array_function
        return reader(part, name, finite=False)(*points)

    @lazy
    def _labels(self) -> dict[str, tuple[np.ndarray, Indices]]:
        """For each entry of `args` that holds labels, the distinct ones and each trial's index."""
        labelled = {key: entry for key, entry in self.args.items() if is_label(entry)}
        return {key: np.unique(entry, return_inverse=True) for key, entry in labelled.items()}

    @lazy
    def columns(self) -> dict[str, Any]:
        """The numbers that tell the trials apart. Rows and labels stand as their indices."""
        columns = {**self._numbers, **{n: f.first_equals for n, f in self.piecewise.items()}}
        for key, entry in self.args.items():
            indices = self._labels[key][1].reshape(entry.shape) if key in self._labels else None
            columns[entry_name(key)] = entry if indices is None else indices
        return columns

    @lazy
    def distinct(self) -> tuple[Floats, Indices]:
        """The distinct rows of `columns`, and which one each trial has."""
        return distinct_rows(self.columns)

    @property
    def discrete(self) -> set[str]:
        """The columns that are never interpolated across."""
        return {"t0", "start", *self.piecewise, *map(entry_name, self._labels)}

    def args_in(self, columns: Mapping[str, Any]) -> Args:
        """The entries of `args` that these numbers stand for, as NumPy's scalars or arrays."""
        args = {key: np.asarray(columns[entry_name(key)])[()] for key in self.args}
        labels = {key: own[args[key].astype(np.intp)] for key, (own, _) in self._labels.items()}
        return {**args, **labels}

    def one(self, numbers: Mapping[str, float]) -> tuple[dict[str, Any], Calendar]:
        """The arguments and the calendar of the trial that has these numbers in its columns."""
        args = self.args_in(numbers)
        own = {**self.parts, **self.shared_walls, **{name: numbers[name] for name in self._numbers}}
        own.update({n: f.bound(args) for n, f in self._of_args.items()})
        breaks = self._breaks
        if isinstance(breaks, FunctionOfArgs):
            breaks = checks.finite_array(call_marking_faults(breaks, args), "breaks").ravel()
        start = until = own.get("t0", 0.0)
        for name, function in self.piecewise.items():
            row = function.row(int(numbers[name]))
            own[name] = _of_x_and_t(row) if is_coefficient(name) else row
            breaks, until = np.append(breaks, row.breaks), row.breaks.max(initial=until)
        if "jumps" in own:
            own["jumps"] = tuple(jump.taken_from(own, i) for i, jump in enumerate(own["jumps"]))
        if "slope" in own:
            own["drift"] = _linear_drift(own.pop("intercept"), own.pop("slope"))
        if self._direction:  # Its own level may round otherwise than that of all the trials.
            level = array_function(own["level"], "level")(np.asarray(start))
            own["x0"] = float(directed_start(own["x0"], level, self._direction))
        is_complete = bool(self.piecewise) and not self._typed
        breaks = np.unique(breaks) - start if len(breaks) else ()
        return own, Calendar(breaks, self._period, math.inf, until - start, is_complete)

    def picked(self, own: Callable[[Any], Any], horizon: float) -> tuple[dict[str, Any], Calendar]:
        """As `one`, up to `horizon`, for the trial whose element `own` picks from any array."""
        given, calendar = self.one({name: own(column) for name, column in self.columns.items()})
        return given, calendar._replace(horizon=horizon)


def _of_x_and_t(function: PiecewiseFunction) -> Callable[[Floats, Floats], Floats]:
    return lambda x, t: function(t) + 0 * x


def _linear_drift(intercept: Any, slope: Any) -> Callable[..., Floats]:
    if not (callable(intercept) or callable(slope)):
        return Line(intercept, slope)
    return lambda x, t: Line(*(f(t) if callable(f) else f for f in (intercept, slope)))(x)


def for_each_trial(trials: Trials, build: Build, check: Check | None = None) -> Passage:
    """The passage that `build` makes of the only trial, or of each of many."""
    if trials.shape:
        return TrialsPassage(trials, build, check)
    return build(*trials.picked(float, math.inf))


class TrialsPassage(BatchPassage):
    """The passages that `build` makes of the distinct trials, each when it is first needed."""

    # It would take a member to tell.
    depends_on_time = True

    def __init__(self, trials: Trials, build: Build, check: Check | None) -> None:
        self._trials, self._build_one, self._check = trials, build, check
        super().__init__(self._member, {}, two_sided="upper" in trials.parts)
        self.shape, self._guard = trials.shape, None
        if math.prod(self.shape) and needs_fingerprint():
            last = {key: entry.ravel()[-1:] for key, entry in trials.args.items()}
            # Members are built when they are needed, by when a function may have changed.
            self._guard = Fingerprint(lambda: trials.glance(last)[..., 0], "a function")

    def _member(self, **numbers: float) -> Passage:
        if self._guard:
            self._guard.verify()
        given, calendar = self._trials.one(numbers)
        if self._check and self._count_sets() >= MANY:
            # A node of an interpolant may combine the trials' numbers as none of them does.
            call_marking_faults(self._check, Trials(given))
        return self._build_one(given, calendar)

    @lazy
    def _distinct(self) -> tuple[ParameterSets[Passage], Indices]:
        trials = self._trials
        names, (rows, choice) = list(trials.columns), trials.distinct
        entries, discrete = set(map(entry_name, trials.args)), trials.discrete
        if len(rows) >= MANY and entries - discrete and not _is_smooth(trials, names, rows):
            discrete |= entries
        elif len(rows) >= MANY:
            # A regressor of 0 often marks trials of another kind, anywhere in place and time.
            marks = {f"{n} == 0": rows[:, names.index(n)] == 0 for n in sorted(entries - discrete)}
            names, rows = [*names, *marks], np.column_stack([rows, *marks.values()])
            discrete |= set(marks)
        return ParameterSets(self._build, names, rows, discrete), choice

    def _count_sets(self) -> int:
        return len(self._trials.distinct[0])

    def name_marks(self, marks: Floats) -> dict[str, Any]:
        return self._distinct[0][0].name_marks(marks) if marks.size else super().name_marks(marks)

    def with_parts(self, change: Change) -> Self:
        """A copy in any case, since it would take a member to tell whether any changes."""
        return self._with_each(change)


def _is_smooth(trials: Trials, names: list[str], rows: Floats) -> bool:
    """Whether interpolation across these rows gives back the functions of each, where it converges.

    A function may single out a few values of a regressor, which the nodes would step over.
    """
    exact = trials.glance(trials.args_in(dict(zip(names, rows.T, strict=True))), len(rows))
    exact = exact.reshape(-1, len(rows))
    sizes = np.abs(exact).max(axis=1) + np.finfo(float).tiny

    def at_node(**numbers: float) -> Floats:
        return np.asarray(trials.glance(trials.args_in(numbers)).ravel() / sizes)

    signals, sets = np.indices(exact.shape).reshape(2, -1)
    values, found = ParameterSets(at_node, names, rows, trials.discrete).interpolate(
        lambda node, wanted: node[wanted.astype(np.intp)], sets, signals.astype(float), _SMOOTH
    )
    return bool((np.abs(values - exact.ravel() / sizes[signals])[found] < 100 * _SMOOTH).all())


def straight_passage(trials: Trials) -> Passage | None:
    """The closed form for all the trials at once, if they have a constant drift and sigma, and one
    straight level or two straight walls that don't part.
    """
    parts = trials.parts
    if "slope" in parts or callable(parts["drift"]) or callable(parts["sigma"]):
        return None
    drift, sigma, x0 = parts["drift"], parts["sigma"], parts["x0"]
    if "level" in parts:
        if (level := trials.line("level")) is None or np.any(level.end < np.inf):
            return None
        return WienerPassage(drift - level.slope, sigma, x0, level.intercept)
    if (walls := trials.straight_walls()) is None or np.any(walls[0].slope < walls[1].slope):
        return None
    lower, upper = walls
    return StraightWallsExit(
        drift, sigma, x0, lower.intercept, upper.intercept, lower.slope, upper.slope
    )
