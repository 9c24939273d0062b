"""Problems that depend on time: the Fokker–Planck law, unless the functions keep a simpler form."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._core.density.law import Law, Side
from .._core.sampling.sampler import Sampler
from .._core.tolerance import Tolerance
from .._numerics.arrays import Floats
from .._time_dependent.density.law import FokkerPlanckLaw
from .._time_dependent.density.protocol import Solver
from .._time_dependent.density.results import Outcomes
from .._time_dependent.density.solver import build_neighbour, build_solver
from .._time_dependent.model.equation import LOWER, UPPER, Calendar, Equation
from .._time_dependent.model.future import keeps_form
from .._time_dependent.model.probes import END_OF_TIME
from .._time_dependent.model.start import RandomStart
from .._time_dependent.sampling.grid import grid_sampler
from .._utils.callables import suppress_faults
from .._utils.lazy import lazy
from ..exceptions import AccuracyError
from ..methods import Grid
from .passage import Builders, Passage

# A condition that is this many e-folds rarer than a solver allows for gets a solver of its own.
_RARE = 8.0
# The log of the rarest condition, beyond which the window would need too many elements.
_RAREST = -5000.0
# Once this log of a probability is left, what the functions do can't show in any tail promised.
_NONE_LEFT = -100.0
SIDES: dict[Side, Outcomes] = {"lower": (LOWER,), "upper": (UPPER,)}


class TimeDependentPassage(Passage):
    """`build(calendar)` gives the equation. Only its functions' first values are read until needed.

    With `conditional`, the law will be divided by its hit probability, and is accurate beside it.
    """

    depends_on_time = True
    # The distribution of x0, if it is random; and the passage on whose meshes this one is solved.
    _start: RandomStart | None = None
    _centre: TimeDependentPassage | None = None

    def __init__(
        self, build: Callable[[Calendar], Any], calendar: Calendar, conditional: bool = False
    ) -> None:
        self._build, self._calendar, self._conditional = build, calendar, conditional
        self.equation = build(calendar)
        self.equation.watch_functions()
        self._counting = tuple(side for side, end in enumerate(self.equation.ends) if end.counts)
        self.two_sided = len(self._counting) == 2

    def until(self, t_max: float) -> Passage:
        self.equation.verify()
        calendar = self._calendar._replace(horizon=min(t_max, self._calendar.horizon))
        equation = self._build(calendar)
        equation.watch_functions()
        return self.replaced(equation=equation, _calendar=calendar, _conditional=True, _centre=None)

    def with_tolerance(self, tolerance: Tolerance) -> Passage:
        return self.replaced(tolerance=tolerance, _centre=None)

    def with_random_start(self, start: RandomStart) -> Passage:
        """The same problem from a random x0, in one solution of the linear solver.

        Its laws raise `UnresolvedError` for what that solver can't vouch for.
        """
        return self.replaced(_start=start, _centre=None)

    def near(self, centre: Passage) -> Passage:
        if type(centre) is not type(self):
            return self
        centre = centre._centre or centre
        own, other = (
            [(end.wall is None, end.reflects, end.counts) for end in passage.equation.ends]
            + [passage._start is None, passage._calendar.horizon, passage.tolerance]
            for passage in (self, centre)
        )
        if own != other or centre.equivalent is not None:
            return self
        solver = build_neighbour(centre.solver, self.equation, self._start)
        return self if solver is None else self.replaced(_centre=centre, solver=solver)

    def find_equivalent(self) -> Passage | None:
        """A passage of another engine, which this one has been seen to equal."""
        return None

    @lazy
    def equivalent(self) -> Passage | None:
        if self._start is not None or self._centre is not None:
            return None
        found = self.find_equivalent()
        if found is None:
            return None
        self.equation.verify()
        return found.with_tolerance(self.tolerance)

    @lazy
    def solver(self) -> Solver:
        return build_solver(self.equation, self.tolerance, start=self._start)

    def _solved(self, outcomes: Outcomes) -> Law:
        law, log_condition = FokkerPlanckLaw(self.solver, outcomes), 0.0
        while self._conditional and -math.inf < law.log_hit < log_condition - _RARE:
            if (log_condition := law.log_hit) < _RAREST:
                raise AccuracyError(
                    f"the condition has a probability of about exp({law.log_hit:.3g}), which is "
                    "too rare to resolve; raise t_max"
                )
            law = FokkerPlanckLaw(
                build_solver(self.equation, self.tolerance, log_condition, self._start), outcomes
            )
        return law

    def build_law(self) -> Law:
        return self._solved(self._counting) if self.equivalent is None else self.equivalent.law

    @lazy
    def _side_laws(self) -> dict[Side, Law]:
        return {}

    def side_law(self, side: Side) -> Law:
        if self.equivalent is not None:
            return self.equivalent.side_law(side)
        return self._side_laws.get(side) or self._side_laws.setdefault(
            side, self._solved(SIDES[side])
        )

    def own_builders(self) -> Builders:
        return {Grid: partial(grid_sampler, self.equation)}

    def builders(self) -> Builders:
        inherited = {} if self.equivalent is None else self.equivalent.builders()
        return {**inherited, **super().builders(), **self.own_builders()}

    def candidates(self) -> Sequence[Callable[[], Sampler]]:
        return super().candidates() if self.equivalent is None else self.equivalent.candidates()

    @property
    def is_closed_form(self) -> bool:
        return self.equivalent is not None and self.equivalent.is_closed_form


def stays_equivalent(
    passage: Passage,
    departs: Callable[[Floats], np.ndarray],
    equation: Equation,
    end: float = math.inf,
) -> bool:
    """Whether the functions keep a form until `end`, or for as long as `passage` has paths left."""
    t, stop = 0.0, min(end, equation.calendar.horizon, END_OF_TIME)
    # A curve shows itself in a few points, which spares the scan.
    with suppress_faults():
        if departs(min(equation.motion_time, stop) * np.array([0.13, 0.41, 0.77])).any():
            return False
    while t < stop:
        further = min(
            max(t, equation.time_scale) * (50 if t < 1e6 * equation.time_scale else 1e20), stop
        )
        t = keeps_form(equation, departs, t, further)
        if t == stop:
            break
        law = passage.law
        if t > 0 and np.max(law.logsf(np.full(math.prod(law.shape), t))) < _NONE_LEFT:
            return True
        if t < further:
            return False
    return True
