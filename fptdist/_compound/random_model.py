"""A user's model and its random parameters: how to call it, and what it refuses."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._combinators.variable import FARTHEST_SCORE, Variable
from .._numerics.arrays import Floats
from .._passages.component import Component
from .._passages.passage import Passage
from .._utils import checks
from .._utils.callables import call_marking_faults, is_fault, value_or_fault
from .._utils.direction import Direction
from .._utils.lazy import lazy
from .._utils.warning import warn
from .family import ModelFamily
from .parameter_axis import inner_range
from .random_start import Startable

# A function may round a far value to an invalid one, as expit(40) is 1. So it is tried only as far
# as a sample can go, which is this normal score.
_SAMPLED_SCORE = 8.3
# A heavy tail must be valid out to this many interquartile ranges. Beyond, it may be cut.
_FARTHEST_TRIAL = 1e3
# Heavy tails are cut so that the product of their values, in those ranges, stays below this.
_LARGEST_PRODUCT = 1e100
# The normal scores at which a call with arrays must give what separate calls give.
_TEST_SCORES = np.array([-0.6, 0.9, 0.2])
# The normal score of the probability 1e-9, below which draws can't show in a cdf.
_NOTICEABLE_SCORE = 6.0
# The width, in normal scores, to which the place where a start passes its level is bracketed.
_CROSSING_WIDTH = 1e-11

_NOT_MONOTONE = "the loc of model must rise or fall with each random parameter"

Range = tuple[Floats, Floats]


class Model(NamedTuple):
    """What is read of the distribution that one call of the user's model returns."""

    component: Component
    # For each level in it, how far that starts above x0, and its `direction`.
    levels: Callable[[], list[tuple[Floats, Direction]]]
    # The same problem for a start that is random, if one solve can serve that.
    startable: Callable[[], Startable | None]


class RandomModel:
    """The model `call(**fixed, **variables)`, whose `variables` are drawn for each path.

    The variable that is named `delay` is no argument, but is added to the time.
    If it `is_public`, the model is one of this package's classes, whose ways are known. `typical`
    is the model at the medians, if that has been made already.
    """

    def __init__(
        self,
        call: Callable[..., Model],
        fixed: dict[str, Any],
        variables: Sequence[Variable],
        delay: str | None,
        is_public: bool,
        typical: Model | None = None,
    ) -> None:
        self._call, self._fixed, self._delay = call, fixed, delay
        self.variables, self.is_public = list(variables), is_public
        self.typical = typical or self.at(self.medians(), variables)
        passage, delay_of_model = self.typical.component.passage, self.typical.component.delay
        own = np.empty(np.broadcast_shapes(passage.shape, delay_of_model.shape))
        self.shape = checks.common_shape(model=own, **{v.name: v.start for v in variables})

    def without(self, variable: Variable, passage_of: Callable[[Model], Passage]) -> RandomModel:
        """The model with `variable` held at its median, in passages that allow for its spread."""

        def spread(model: Model) -> Model:
            return model._replace(component=replace(model.component, passage=passage_of(model)))

        def call(**given: Any) -> Model:
            return spread(self._call(**given))

        fixed = {**self._fixed, variable.name: variable.quartiles[1][()]}
        others = [other for other in self.variables if other is not variable]
        return RandomModel(call, fixed, others, self._delay, self.is_public, spread(self.typical))

    def medians(self) -> list[Any]:
        """The median of each variable."""
        return [variable.quartiles[1][()] for variable in self.variables]

    def _unchecked(self, values: Sequence[Any]) -> Model:
        """The model at a value of each variable, with whatever error it raises."""
        given = {v.name: value for v, value in zip(self.variables, values, strict=True)}
        delay = given.pop(self._delay, 0.0) if self._delay else 0.0
        model = self._call(**self._fixed, **given)
        delayed = replace(model.component, delay=np.asarray(model.component.delay + delay))
        return model._replace(component=delayed)

    def at(self, values: Sequence[Any], suspects: Sequence[Variable]) -> Model:
        """The model at a value of each variable. If it refuses them, `suspects` are blamed."""
        try:
            return call_marking_faults(self._unchecked, values)
        except ValueError as error:
            if not is_fault(error) or not suspects:
                raise
            names = " or ".join(variable.name for variable in suspects)
            raise ValueError(
                f"the distribution of {names} reaches values that the model refuses ({error}); "
                "give it a valid range, as with scipy.stats.truncnorm or scipy.stats.uniform"
            ) from error

    def as_rows(self, values: Any) -> Floats:
        """Values of a variable along a first axis, with the other axes that `shape` needs."""
        values = np.asarray(values, dtype=float)
        missing = (1,) * (len(self.shape) + 1 - values.ndim)
        return values.reshape(len(values), *missing, *values.shape[1:])

    def at_test_scores(self) -> Model:
        """The model from one call with a few rows of values. It must be one that `broadcasts`."""
        return self._unchecked(self._test_values())

    def _test_values(self) -> list[Floats]:
        return [
            variable.at_score(self.as_rows(np.roll(_TEST_SCORES, i)))
            for i, variable in enumerate(self.variables)
        ]

    @lazy
    def broadcasts(self) -> bool:
        """Whether one call with arrays makes many models. If that call fails, it doesn't."""
        return value_or_fault(self._takes_arrays) is True

    def _takes_arrays(self) -> bool:
        """Whether a call with arrays gives the cdfs of separate calls. A function's need not."""
        values, shape = self._test_values(), (len(_TEST_SCORES), *self.shape)
        together, typical = self._unchecked(values).component, self.typical.component
        if self.is_public:
            return True
        is_few = len(self.variables) == 1 and not self.shape
        if is_few and typical.passage.depends_on_time and not typical.passage.is_closed_form:
            return False  # So few models are solved one by one anyway, and the test solves six.
        t = np.broadcast_to(typical.law(self.shape).time_scale, math.prod(self.shape))
        if self.has_atom:  # The typical time may be 0, which tells no models apart.
            t = np.fmax(t, np.max(together.law(shape).time_scale))
        models = (self._unchecked(row).component for row in calls_for(values))
        apart = [model.law(self.shape).logcdf(t) for model in models]
        logs = together.law(shape).logcdf(np.tile(t, len(apart)))
        return bool(np.allclose(logs, np.ravel(apart), rtol=1e-7, atol=1e-7))

    def _components(self, values: Sequence[Floats]) -> list[tuple[Component, int]]:
        """The models for rows of values, each with the number of rows that it serves."""
        if self.broadcasts:
            return [(self.at(values, self.variables).component, len(values[0]))]
        return [(self.at(row, self.variables).component, 1) for row in calls_for(values)]

    @lazy
    def ranges(self) -> list[Range]:
        """For each variable, the least and the greatest value that the model must take."""
        return [self._range(variable) for variable in self.variables]

    def _range(self, variable: Variable) -> Range:
        if variable.is_discrete:
            values = variable.atoms(len(variable.shape))[0]
            return values[0], values[-1]
        (lower, median, upper), (first, last) = variable.quartiles, inner_range(variable)
        reach = _FARTHEST_TRIAL * (upper - lower)
        first, last = np.maximum(first, median - reach), np.minimum(last, median + reach)
        if not variable.is_bounded:
            farthest = FARTHEST_SCORE if self.is_public else _SAMPLED_SCORE
            scores = [min(farthest, abs(scores[0])) for scores, _ in self._tails[variable]]
        elif not self.is_public:
            scores = [_SAMPLED_SCORE] * 2
        else:
            return first, last
        low, high = variable.at_score(-scores[0]), variable.at_score(scores[1])
        return np.fmax(low, first), np.fmin(high, last)

    @lazy
    def _tails(self) -> dict[Variable, list[tuple[Floats, Floats]]]:
        """The lower and the upper `far_tail` of each continuous variable that is not bounded."""
        endless = (v for v in self.variables if not (v.is_discrete or v.is_bounded))
        return {variable: [variable.far_tail(sign) for sign in (-1, 1)] for variable in endless}

    @lazy
    def extremes(self) -> list[Model]:
        """The models at the corners of the `ranges`. Making them checks the distributions."""
        variables, medians = self.variables, self.medians()
        # Each variable is tried alone first, so that the message can name one.
        for i, ends in enumerate(self.ranges if len(variables) > 1 else ()):
            for end in ends:
                self.at([*medians[:i], end[()], *medians[i + 1 :]], variables[i : i + 1])
        corners = itertools.product(*self.ranges)
        return [self.at([end[()] for end in corner], variables) for corner in corners]

    @lazy
    def has_atom(self) -> bool:
        """Whether some draws start at or past a level that has a direction."""
        models = self.extremes if self.variables and self.typical.levels() else ()
        return any(map(_starts_past, models))

    def _crossing(self, i: int) -> list[float]:
        """Scores that bracket the value of variable i at which the start passes the level.

        The others are at their medians. A quadrature would find this step too, but by solving
        a thousand models.
        """
        variable, medians = self.variables[i], self.medians()
        if not self.has_atom or self.shape or variable.is_discrete:
            return []

        def is_past(score: float) -> bool:
            value = np.clip(variable.at_score(score), *self.ranges[i])[()]
            return _starts_past(self.at([*medians[:i], value, *medians[i + 1 :]], [variable]))

        low, high = -_NOTICEABLE_SCORE, _NOTICEABLE_SCORE
        if (at_low := is_past(low)) == is_past(high):
            return []
        while high - low > _CROSSING_WIDTH:
            middle = (low + high) / 2
            low, high = (middle, high) if is_past(middle) == at_low else (low, middle)
        return [low - _CROSSING_WIDTH, high + _CROSSING_WIDTH]

    def _noticeable(self) -> list[Model]:
        """The models at the edge of the draws that can show in a cdf, and the typical one."""
        # The scores lie on a sphere: on its axes, and on its diagonals.
        signs = np.array(list(itertools.product((-1, 0, 1), repeat=len(self.variables))))
        lengths = np.maximum(np.linalg.norm(signs, axis=1, keepdims=True), 1)
        columns = zip(self.variables, self.ranges, (signs / lengths).T, strict=True)
        values = [
            np.clip(variable.at_score(self.as_rows(_NOTICEABLE_SCORE * scores)), *ends)
            for variable, ends, scores in columns
        ]
        return [self.at(row, self.variables) for row in calls_for(values)]

    def warn_of_either_side(self) -> None:
        """Warn if a noticeable share of the paths would travel back to a level."""
        if not (self.variables and self.typical.levels()) or not _on_either_side(
            [self.typical, *self.extremes]
        ):
            return
        if _on_either_side(self._noticeable()):
            warn(
                "the draws put the level on both sides of x0, so some paths travel back to it; if "
                'a start past the level has already arrived, give the model direction="up" or '
                '"down", and else keep the draws to one side, as with scipy.stats.truncnorm',
                UserWarning,
            )

    def _scores(self) -> list[tuple[float, float]]:
        """For each variable, the normal scores between which it is integrated."""
        return [
            (self._farthest(i, 0), self._farthest(i, 1))
            if variable in self._tails
            else (-FARTHEST_SCORE, FARTHEST_SCORE)
            for i, variable in enumerate(self.variables)
        ]

    def _farthest(self, i: int, side: int) -> float:
        """The farthest score of variable i's lower or upper tail that the model takes."""
        variable, medians = self.variables[i], self.medians()
        scores, values = self._tails[variable][side]
        if variable.is_normal or np.isfinite(variable.end if side else variable.start).all():
            return scores[0]
        reach = _LARGEST_PRODUCT ** (1 / len(self._tails)) * np.ptp(variable.quartiles, axis=0)
        for score, (value,) in zip(scores, calls_for([values]), strict=True):
            if np.any(np.abs(value - medians[i]) > reach):
                continue
            # A solver may spend long on an absurd model, and is given one only if that matters.
            if not self.typical.component.passage.is_closed_form:
                return score
            with np.errstate(all="ignore"):
                model = value_or_fault(self._unchecked, [*medians[:i], value, *medians[i + 1 :]])
            if isinstance(model, Model):
                return score
        return scores[-1]

    def family(self) -> tuple[ModelFamily | None, Floats]:
        """The family, or None if nothing is random; and the least delay, which is taken off it."""
        if not self.variables:
            return None, self.typical.component.delay
        extremes = [model.component for model in self.extremes]
        delays = np.broadcast_arrays(*(model.delay for model in extremes))
        origin = np.asarray(np.min(delays, axis=0))
        slack = 1e-9 * np.ptp(delays, axis=0) + 1e-15 * np.abs(origin)

        def from_origin(model: Component) -> Component:
            return replace(model, delay=np.asarray(model.delay - origin))

        def build(values: list[Floats]) -> list[tuple[Component, int]]:
            models = [(from_origin(model), rows) for model, rows in self._components(values)]
            early = [np.broadcast_to(m.delay < -slack, (n, *self.shape)) for m, n in models]
            culprits = np.concatenate(early)
            for value, (low, high) in zip(values, self.ranges, strict=True):
                culprits = culprits & (low <= value) & (value <= high)
            if culprits.any():
                raise ValueError(_NOT_MONOTONE)
            return models

        typical, *shifted = map(from_origin, [self.typical.component, *extremes])
        if np.any(typical.delay < -slack):
            raise ValueError(_NOT_MONOTONE)
        family = ModelFamily(
            self.variables,
            self.shape,
            build,
            typical,
            shifted,
            broadcasts=self.broadcasts,
            is_checked=self.is_public,
            has_atom=self.has_atom,
            has_common_atom=self.has_atom and any(map(_starts_past, self._noticeable())),
            scores=self._scores(),
            crossings=[self._crossing(i) for i in range(len(self.variables))],
        )
        return family, origin


def calls_for(values: Sequence[Floats]) -> list[list[Any]]:
    """From rows of values of each variable, the arguments of a call for each row."""
    return [[v.item() if v.size == 1 else v for v in row] for row in zip(*values, strict=True)]


def _starts_past(model: Model) -> bool:
    """Whether some start is at or past a level that has a direction."""
    return any(np.any(gap <= 0 if way == "up" else gap >= 0) for gap, way in model.levels() if way)


def _on_either_side(models: Sequence[Model]) -> bool:
    """Whether a level without a direction is above x0 in one model, and below it in another."""
    free = ([gap for gap, direction in model.levels() if not direction] for model in models)
    for gaps in zip(*free, strict=False):
        table = np.array(np.broadcast_arrays(*gaps))
        if np.any((table.min(axis=0) < 0) & (table.max(axis=0) > 0)):
            return True
    return False
