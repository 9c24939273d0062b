"""A passage, given that it comes by a deadline."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from .._combinators.conditioned import Conditioned
from .._combinators.conditioned_sampler import waiting_sampler
from .._core.density.law import Law
from .._core.sampling.sampler import Sampler
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .._numerics import duals
from .._numerics.arrays import Floats
from .._numerics.columns import own_sets
from .._numerics.duals import Dual
from .._utils.lazy import lazy
from ..exceptions import AccuracyError, MethodError
from ..methods import A3, Inversion, Method
from .composite import Change, CompositePassage
from .derivatives import Function, Path, Site, log_between, prefixed
from .passage import Builders, Outcome, Passage

# Below this log-probability, even the cheapest sampler waits longer than is bearable.
_LEAST_WORTH_WAITING = -12.0
# A solution that is good to 1e-30 leaves nine digits for a condition this many e-folds rarer.
_WIDEST_SPREAD = 48.0


class ConditionedPassage(CompositePassage):
    """The time of `passage`, given that it is within `limits`.

    `options` are the method of `passage`, with which "auto" may wait for a path that is in time.
    """

    # The law is a quotient of two of the part's values.
    tolerance_share = 2

    def __init__(self, passage: Passage, limits: Floats, options: Method | None) -> None:
        self.shape = np.broadcast_shapes(limits.shape, passage.shape)
        self._passage = passage.until(float(limits.max(initial=0.0)))
        # One solution then serves several deadlines, and is resolved for the latest.
        self._is_cut = self._passage is not passage and len(np.unique(limits)) > 1
        self._options, self.two_sided = options, passage.two_sided
        self.winner_count, self.tolerance = passage.winner_count, passage.tolerance
        self._limits: Floats = np.broadcast_to(limits, self.shape).flatten()
        self._sets = own_sets(passage.shape, self.shape)

    def with_parts(self, change: Change) -> Self:
        passage = change(self._passage, 0.0)
        return self if passage is self._passage else self.replaced(_passage=passage)

    def until(self, t_max: float) -> Passage:
        """The probability of the condition needs the part up to its own deadline."""
        return self

    @property
    def depends_on_time(self) -> bool:
        """It is False, since the law has no future beyond what its condition has looked at."""
        return False

    def tolerance_of_parts(self, whole: Tolerance) -> Tolerance:
        """The condition may be rare, so any of the part's probabilities may matter."""
        least = DEFAULT_TOLERANCE.least_probability
        return super().tolerance_of_parts(whole)._replace(least_probability=least)

    def _condition(self, law: Law, log_probability: Any = None) -> Conditioned:
        if self.shape:
            return Conditioned(law.take(self._sets), self._limits, self.shape, log_probability)
        return Conditioned(law, float(self._limits[0]), (), log_probability)

    @lazy
    def _conditioned(self) -> Conditioned:
        law = self._condition(self._passage.law)
        if np.any(law.log_probability == -np.inf):
            raise ValueError(
                "no path of dist arrives by t_max, so there is nothing to condition on"
            )
        if self._is_cut and np.ptp(law.log_probability) > _WIDEST_SPREAD:
            raise AccuracyError(
                "some of these conditions are too much rarer than others to be resolved together; "
                "make a ConditionedFPT for each t_max"
            )
        return law

    def compose_law(self, outcome: Outcome | None) -> Law:
        whole = self._conditioned
        if outcome is None:
            return whole
        return self._condition(self._passage.outcome_law(outcome), whole.log_probability)

    def near(self, centre: Passage) -> Passage:
        if not isinstance(centre, ConditionedPassage):
            return self
        return self.replaced(_passage=self._passage.near(centre._passage))

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        deadline = start + self._limits.reshape(self.shape)
        return {("t_max",): deadline, **prefixed(0, self._passage.inputs(start, snapshot))}

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        def log(function: Function, t: Dual, outcome: Outcome | None = None) -> Dual:
            return self._passage.log_dual(function, outcome, t, site.child(0))

        limit = Dual(site.select(self._limits), {(*site.path, "t_max"): 1.0})
        condition = log("cdf", limit)
        if function == "pdf":
            density = duals.ratio(log("pdf", t, outcome), condition)
            return density.plus(np.where(t.value > limit.value, -np.inf, 0.0))
        t = duals.where(t.value < limit.value, t, limit)
        if function == "sf" and outcome is None:
            return duals.ratio(log_between(log, t, limit), condition)
        arrived = duals.ratio(log("cdf", t, outcome), condition)
        return arrived if function == "cdf" else duals.complement(arrived)

    @lazy
    def _log_probability(self) -> float | None:
        """The log-probability of the rarest condition; None if the law is not known."""
        try:
            return float(np.min(self._conditioned.log_probability, initial=0.0))
        except NotImplementedError:
            return None

    def builders(self) -> Builders:
        inherited = dict.fromkeys(self._passage.builders(), self._by_waiting)
        return {**inherited, A3: self._before_horizon, Inversion: self.inversion}

    def _by_waiting(self, options: Method | None) -> Sampler:
        sampler = self._passage.sampler(options)
        return waiting_sampler(sampler, self._limits, self._sets, self._log_probability)

    def _before_horizon(self, options: A3) -> Sampler:
        if self.shape:
            raise MethodError('it needs one set of parameters and one t_max; use "auto"')
        if self._limits[0] == np.inf:
            raise MethodError('it needs a finite t_max; use "auto"')
        return self._passage.sampler_before(float(self._limits[0]), self._log_probability or 0.0)

    def _worth_waiting(self) -> Sampler:
        if self._log_probability is None or self._log_probability < _LEAST_WORTH_WAITING:
            raise MethodError("the wait would be too long")
        sampler = self._by_waiting(self._options)
        if sampler.error_in_cdf:
            raise MethodError("waiting would magnify its error, which inversion does not")
        return sampler

    def candidates(self) -> Sequence[Callable[[], Sampler]]:
        return partial(self._before_horizon, A3()), self._worth_waiting

    def last_resort(self) -> Sampler:
        if self._log_probability is None:
            return self._by_waiting(self._options)
        return super().last_resort()

    def name_marks(self, marks: Floats) -> dict[str, Any]:
        return self._passage.name_marks(marks) if marks.shape[-1] else {}
