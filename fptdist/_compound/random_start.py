"""A random x0 in one solve: the linear solver starts from the whole distribution.

What that solver can't vouch for is left to the quadrature over x0, which solves for each node.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any, NamedTuple, Self

import numpy as np

from .._core.density.law import Law
from .._core.sampling.sampler import Sampler
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .._numerics.arrays import Floats, Indices, Shape
from .._passages.component import aligned
from .._passages.composite import Change, CompositePassage
from .._passages.passage import Builders, Outcome, Passage
from .._passages.time_dependent import TimeDependentPassage
from .._passages.trials import Trials, for_each_trial
from .._time_dependent.density.solver import UnresolvedError
from .._time_dependent.model.equation import Calendar
from .._time_dependent.model.typed_equation import exit_equation, level_equation
from .._utils.callables import fault
from .._utils.direction import Direction
from .._utils.lazy import lazy
from .._utils.patience import is_patient
from .._utils.snapshot import snapshot
from ..exceptions import AccuracyError
from ..methods import Inversion, Method
from .start_rule import Starts

# A table of quantiles needs the cdf's absolute accuracy, but only three digits of the tails. Asking
# for no more keeps their last digits from sending it to the quadrature.
_FOR_INVERSION = Tolerance(relative=1e-4, least_probability=1e-20)


class Startable(NamedTuple):
    """A diffusion with one level or two walls, whose fixed start a random one can replace."""

    trials: Trials
    # The passage and the arguments of its distribution.
    plain: Passage
    arguments: dict[str, Any]

    @property
    def x0(self) -> Floats:
        return self.arguments["x0"]

    def rest(self) -> Any:
        """A snapshot of everything but the start."""
        return self.plain.tolerance, snapshot({**self.arguments, "x0": None})

    def takes(self, starts: Starts) -> bool:
        """Whether all these starts lie where the same equation holds."""
        direction = self.arguments.get("direction")
        return starts.lie_between(*_room(self.trials, starts.middles(), direction))

    def passage(self, starts: Starts) -> Passage:
        """The problem from these starts."""
        if isinstance(self.plain, TimeDependentPassage) and not starts.labels.shape:
            lower, upper = map(float, _room(self.trials, self.x0))
            return self.plain.with_random_start(starts.distinct[0].between(lower, upper))
        trials, tolerance = self.trials.with_start(starts.labels), self.plain.tolerance
        passage = for_each_trial(trials, partial(_from_a_random_start, starts))
        return passage if tolerance == DEFAULT_TOLERANCE else passage.with_tolerance(tolerance)


def _room(trials: Trials, x0: Any, direction: Direction = None) -> tuple[Any, Any]:
    """The ends of the range in which paths start, if some start at `x0`."""
    if "level" not in trials.parts:
        return trials.first("lower"), trials.first("upper")
    level, barrier = trials.first("level"), trials.first("barrier")
    below, above = trials.given["domain"] if barrier is None else (barrier, barrier)
    rises = direction == "up" if direction else x0 < level
    return np.where(rises, below, level), np.where(rises, level, above)


def _from_a_random_start(starts: Starts, given: dict[str, Any], calendar: Calendar) -> Passage:
    """The passage of one trial, whose argument "start" is its label among `starts`."""
    start = starts.distinct[int(given.pop("start"))]
    lower, upper = map(float, _room(Trials(given), given["x0"]))
    if not start.lies_between(lower, upper):
        # A node of an interpolant may combine the trials' numbers as none of them does.
        raise fault(ValueError("x0 must be between the walls"))
    equation: Any = level_equation if "level" in given else exit_equation
    passage = TimeDependentPassage(lambda calendar: equation(**given, calendar=calendar), calendar)
    return passage.with_random_start(start.between(lower, upper))


class RandomStartPassage(CompositePassage):
    """A passage from a random x0, which one solve serves wherever it can.

    `at_once` is solved from the whole distribution of x0, and `by_quadrature()` for each node of a
    quadrature. `plain` is the model with a fixed start.
    """

    def __init__(
        self, at_once: Passage, by_quadrature: Callable[[], Passage], plain: Passage, shape: Shape
    ) -> None:
        self._at_once, self._by_quadrature, self._plain = at_once, by_quadrature, plain
        self.shape, self.two_sided, self.tolerance = shape, at_once.two_sided, at_once.tolerance

    @lazy
    def _fallback(self) -> Passage:
        return self._by_quadrature()

    def with_parts(self, change: Change) -> Self:
        return self.replaced(
            _at_once=change(self._at_once, 0.0),
            _by_quadrature=lambda: change(self._by_quadrature(), 0.0),
        )

    def set_labels(self) -> Indices:
        return np.broadcast_to(self._at_once.set_labels(), self.shape)

    def tolerance_of_parts(self, whole: Tolerance) -> Tolerance:
        """Either part is the whole law."""
        return whole

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, RandomStartPassage):
            return self
        return self.replaced(_at_once=self._at_once.near(centre._at_once))

    def compose_law(self, outcome: Outcome | None) -> Law:
        def law_of(passage: Passage) -> Law:
            return aligned(passage.outcome_law(outcome), passage.shape, self.shape)

        return _FirstToServe(
            lambda: law_of(self._at_once), lambda: law_of(self._fallback), self._yields, self.shape
        )

    def _yields(self, error: AccuracyError) -> bool:
        """Whether the quadrature may succeed. A future that can't be told defeats it too."""
        is_worth_it = isinstance(error, UnresolvedError) and is_patient()
        return is_worth_it or not self._plain.depends_on_time

    def builders(self) -> Builders:
        return {**self._fallback.builders(), Inversion: self.inversion}

    def inversion(self, options: Inversion) -> Sampler:
        return Passage.inversion(self.with_tolerance(_FOR_INVERSION), options)

    def sampler(self, options: Method | None) -> Sampler:
        if isinstance(options, Inversion) or (options is None and not self._plain.is_closed_form):
            return self.inversion(options or Inversion())
        return self._fallback.sampler(options)


def _forwarded(name: str) -> Any:
    """A method of `_FirstToServe` that asks whichever law serves."""
    return lambda self, *arguments: self._ask(methodcaller(name, *arguments))


def _forwarded_attribute(name: str) -> Any:
    return property(lambda self: self._ask(attrgetter(name)))


class _FirstToServe(Law):
    """The answers of the law `first()`; those of `second()` if it fails with what `yields`."""

    def __init__(
        self,
        first: Callable[[], Law],
        second: Callable[[], Law],
        yields: Callable[[AccuracyError], bool],
        shape: Shape,
    ) -> None:
        self._laws, self._yields, self.shape = (first, second), yields, shape

    @lazy
    def _first(self) -> Law:
        return self._laws[0]()

    @lazy
    def _second(self) -> Law:
        return self._laws[1]()

    def _ask(self, question: Callable[[Law], Any]) -> Any:
        try:
            return question(self._first)
        except AccuracyError as error:
            if not self._yields(error):
                raise
        return question(self._second)

    def take(self, index: Indices) -> Law:
        if not self.shape:
            return self
        first, second = lambda: self._first.take(index), lambda: self._second.take(index)
        return _FirstToServe(first, second, self._yields, index.shape)

    t_max, support_end, time_scale, tail_index, fits_a_table = map(
        _forwarded_attribute, ["t_max", "support_end", "time_scale", "tail_index", "fits_a_table"]
    )
    log_hit, log_miss, may_miss = map(_forwarded_attribute, ["log_hit", "log_miss", "may_miss"])
    logpdf, logcdf, logtail, logsf, loghazard, laplace = map(
        _forwarded, ["logpdf", "logcdf", "logtail", "logsf", "loghazard", "laplace"]
    )
    logpdf_in_sum = _forwarded("logpdf_in_sum")
    ppf, isf, quantile, moment, central_moment, knots, knots_before = map(
        _forwarded, ["ppf", "isf", "quantile", "moment", "central_moment", "knots", "knots_before"]
    )
