"""What gradients need of a distribution: derivatives where it has them, and smooth neighbours."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from .._core.density import doubt
from .._core.tolerance import DEFAULT_TOLERANCE
from .._numerics.arrays import Floats, Indices
from .._numerics.duals import Dual
from .._passages.derivatives import Fixed, Function, NotDifferentiable, Path, Site, log_between
from .._utils.fingerprint import ChangedFunctionError
from .._utils.lazy import without_lazy
from .access import EVALUATORS, inherits
from .base import Distribution

T = TypeVar("T")


class Differentiable:
    """The inputs of a distribution, and its logarithms with their derivatives in those inputs.

    The inputs are the arguments of its closed forms, its weights and deadlines, and the start of
    each part. Raises NotDifferentiable for an object that does not get its values from a passage.

    Attributes
    ----------
    values
        All the inputs, in one flat array.
    slices
        The place of each input in `values`, by its path.
    leaves
        The parts that have derivatives in time alone, by their paths.
    layout, snapshots
        The inputs' paths and sizes, and the arguments of the `leaves`. Two distributions that agree
        in both differ in nothing but `values`.
    """

    def __init__(self, dist: Any) -> None:
        if not inherits(type(dist), EVALUATORS):
            raise NotDifferentiable
        self._dist, self._root = dist, dist._as_component()
        inputs = self._root.inputs(np.zeros(()))
        self.leaves = {p[:-1]: item for p, item in inputs.items() if isinstance(item, Fixed)}
        self.snapshots = {path: leaf.snapshot for path, leaf in self.leaves.items()}
        arrays = {p: np.ravel(item) for p, item in inputs.items() if not isinstance(item, Fixed)}
        self.layout = tuple((path, array.size) for path, array in arrays.items())
        stops = np.cumsum([array.size for array in arrays.values()]).tolist()
        self.slices: dict[Path, slice] = dict(
            zip(arrays, map(slice, [0, *stops], stops), strict=False)
        )
        self.values = np.concatenate([*arrays.values()], dtype=float)
        # An infinite deadline has no slope, but its differences would be nan.
        self.values[np.isinf(self.values)] = 0

    @property
    def is_solved(self) -> bool:
        """Whether any part takes a numerical solver."""
        return any(leaf.is_solved for leaf in self.leaves.values())

    def own_inputs(self) -> dict[str, slice]:
        """The places of the constructor's arguments, if they are the inputs just as they stand."""
        declaration, given = self._dist._declaration, self._dist._arguments
        delays = {p.name for p in declaration.parameters if p.is_delay} if declaration else set()
        places = {str(path[0]): part for path, part in self.slices.items()}
        start = places.pop("loc", None)
        if start is None or not all(
            name in given and np.array_equal(np.ravel(given[name]), self.values[part])
            for name, part in places.items()
        ):
            return {}
        shifts = (n for n in ("loc", *delays) if np.size(given[n]) == start.stop - start.start)
        return {**places, **dict.fromkeys(shifts, start)} if places else {}

    def log(self, function: Function, outcome: Any, t: Floats, rows: Indices) -> Dual:
        """The log of the pdf, cdf or sf of an outcome, at one time for each of these rows."""
        duals = []

        @doubt.returns_logs
        def logs() -> Floats:
            duals.append(self._root.log_dual(function, outcome, Dual(t, {}), Site((), rows)))
            return duals[-1].value

        logs()
        return duals[-1]

    def log_between(self, outcome: Any, start: Floats, stop: Floats, rows: Indices) -> Dual:
        """The log-probability of an outcome within an interval, for each of these rows."""
        return log_between(
            lambda function, t: self.log(function, outcome, t.value, rows),
            Dual(start, {}),
            Dual(stop, {}),
        )


def is_analytic(dist: Any) -> bool:
    """Whether the distribution is made of closed forms and SciPy's, so that it needs no solver."""
    try:
        return not Differentiable(dist).is_solved
    except NotDifferentiable:
        return False


def may_be_loosened(dist: Any) -> bool:
    """Whether the distribution needs a solver, and the user has chosen no tolerance for it."""
    if not inherits(type(dist), EVALUATORS) or dist._tol is not None:
        return False
    return dist._passage.tolerance == DEFAULT_TOLERANCE and not is_analytic(dist)


class Neighbourhood:
    """The same model as `dist` at parameters close by. Make it before the model is called again.

    A model may keep its parameters in an object that all its functions read. The centre's meshes
    then can't be extended once the model has been called again, and the neighbour makes its own.
    """

    def __init__(self, dist: Any) -> None:
        self._centre = dist._as_component() if isinstance(dist, Distribution) else None

    def apply(self, function: Callable[[Any], T], neighbour: Any) -> T:
        """A function of the neighbour, which takes the centre's solutions, or else its meshes."""
        if self._centre is not None and inherits(type(neighbour), EVALUATORS):
            with suppress(ChangedFunctionError):
                twin = without_lazy(neighbour)
                twin._passage = neighbour._as_component().near(self._centre).passage
                return function(twin)
        return function(neighbour)
