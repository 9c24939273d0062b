"""Time-homogeneous diffusions with fixed walls."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._closed_form.density.wiener import WienerLaw
from .._closed_form.sampling.direct import wiener_sampler
from .._combinators.mixture import FiniteMixture
from .._combinators.parameter_sets import MANY
from .._core.density.law import Law, Side
from .._core.density.point_mass import PointMass
from .._core.sampling._kernel import Constant
from .._core.sampling.composite import Part, RandomChoice
from .._core.sampling.sampler import Sampler
from .._core.tolerance import Tolerance
from .._homogeneous.density.law import Never, passage_law
from .._homogeneous.density.siegert import ornstein_uhlenbeck_means
from .._homogeneous.model.diffusion import Diffusion, attainable
from .._homogeneous.model.functions import Line, as_line
from .._homogeneous.model.lamperti import Lamperti, constant_drift
from .._homogeneous.sampling.boxes import box_sampler, plain_box_sampler
from .._homogeneous.sampling.chords import chord_sampler
from .._homogeneous.sampling.herrmann_zucca import (
    horizon_sampler,
    rejection_sampler,
    truncated_sampler,
)
from .._numerics.arrays import Coefficient, Floats
from .._utils import checks
from .._utils.callables import attempt, function_of_x_and_t
from .._utils.fingerprint import Fingerprint
from .._utils.lazy import lazy
from ..exceptions import MethodError
from ..methods import A1, A2, BoxWalk, Direct, Inversion, Method
from .batch import BatchPassage, for_each_set
from .passage import Builders, Immediate, Passage

# Nanoseconds a sample. Beyond this, a few thousand samples repay the search for the best sampler.
_WORTH_A_SEARCH = 2000.0


class _SolvedPassage(Passage):
    """A passage whose laws come from inverting a transform, to its `tolerance`."""

    def with_tolerance(self, tolerance: Tolerance) -> Passage:
        return self.replaced(tolerance=tolerance)


class HomogeneousPassage(_SolvedPassage):
    """The passage to one level. `build_model` gives None if no path reaches it."""

    preferred: Sequence[Method] = (A1(), BoxWalk())

    def __init__(self, build_model: Callable[[], Diffusion | None]) -> None:
        self._build_model = build_model

    @lazy
    def model(self) -> Diffusion | None:
        return self._build_model()

    @lazy
    def _lamperti(self) -> Lamperti:
        assert self.model is not None
        return Lamperti(self.model)

    def build_law(self) -> Law:
        return passage_law(self.model, self.tolerance)

    def builders(self) -> Builders:
        return {**dict.fromkeys((A1, A2, BoxWalk), self._exact), **super().builders()}

    def _exact(self, options: A1 | A2 | BoxWalk) -> Sampler:
        if self.model is None:
            return Sampler(Constant(math.inf), "direct", 1.0)
        if isinstance(options, BoxWalk):
            return box_sampler(self._lamperti)
        if options.rho is None:
            return rejection_sampler(self.model, self._lamperti, options)
        return truncated_sampler(self.model, options)

    def sampler_among_many(self) -> Sampler:
        with suppress(MethodError):
            if self.model is not None:
                walk = plain_box_sampler(self._lamperti)
                if walk.cost < _WORTH_A_SEARCH:
                    return walk
        return super().sampler_among_many()

    def sampler_before(self, t_max: float, log_probability: float) -> Sampler:
        if self.model is None:
            return super().sampler_before(t_max, log_probability)
        return horizon_sampler(self.model, t_max, log_probability)


class _TypedPassage(HomogeneousPassage):
    """A drift that the user typed may turn out to be constant at unit noise."""

    @lazy
    def _wiener(self) -> tuple[float, float] | None:
        """The distance to the level and the drift, at unit noise, if that drift is constant."""
        if self.model is None or (speed := constant_drift(self.model)) is None:
            return None
        return self.model.length, speed

    def build_law(self) -> Law:
        return super().build_law() if self._wiener is None else WienerLaw(*self._wiener)

    def builders(self) -> Builders:
        return {Direct: self._direct, **super().builders()}

    def _direct(self, options: Direct) -> Sampler:
        if self._wiener is None:
            raise MethodError('it needs a constant drift at unit noise, and no wall; use "auto"')
        return wiener_sampler(*self._wiener)

    def sampler_among_many(self) -> Sampler:
        return super().sampler_among_many() if self._wiener is None else self._direct(Direct())

    def candidates(self) -> Sequence[Callable[[], Sampler]]:
        return super().candidates() if self._wiener is None else [partial(self._direct, Direct())]


def diffusion_passage(
    drift: Coefficient,
    sigma: Coefficient,
    x0: float,
    level: float,
    domain: tuple[float, float] = (-math.inf, math.inf),
    barrier: float | None = None,
) -> Passage:
    """The functions are tabulated at once, so that a fault in them shows now."""
    if x0 == level:
        return Immediate()
    model = attainable(drift, sigma, x0, level, domain=domain, barrier=barrier)
    return _TypedPassage(lambda: model)


def ornstein_uhlenbeck_passage(
    rate: float, equilibrium: float, sigma: float, x0: float, level: float
) -> Passage:
    if x0 == level:
        return Immediate()
    # Measured from the level, a short way to it keeps all its digits.
    drift = Line(rate * (equilibrium - level), -rate)
    return HomogeneousPassage(
        partial(Diffusion, drift, sigma, x0 - level, 0.0, exact_misses=rate < 0)
    )


def ornstein_uhlenbeck_passages(numbers: dict[str, Floats]) -> Passage:
    """The Ornstein–Uhlenbeck passage, for parameters that broadcast."""
    means = ornstein_uhlenbeck_means if (numbers["rate"] > 0).all() else None

    def walk() -> Sampler | None:
        rate, level = numbers["rate"], numbers["level"]
        drift = Line(rate * (numbers["equilibrium"] - level), -rate)
        return chord_sampler(drift, numbers["sigma"], numbers["x0"] - level, 0.0)

    return for_each_set(ornstein_uhlenbeck_passage, numbers, means=means, shared_walk=walk)


class HomogeneousExit(_SolvedPassage):
    """The exit from an interval. Each side is a passage by paths that are lost at the other."""

    two_sided = True
    preferred = (BoxWalk(),)

    def __init__(
        self, drift: Coefficient, sigma: Coefficient, x0: float, lower: float, upper: float
    ) -> None:
        # The wall that the paths start on, if any.
        self._wall: Side | None = "lower" if x0 == lower else "upper" if x0 == upper else None
        # None for a wall that no path travels to, and for a lower one that mirrors the upper.
        self._lower = self._upper = None
        self._is_mirrored = False
        if self._wall is None:
            to_wall = partial(attainable, drift, sigma, x0, exact_misses=True)
            self._upper = to_wall(upper, domain=(lower, math.inf))
            self._is_mirrored = self._upper is not None and self._upper.can_mirror
            if not self._is_mirrored:
                self._lower = to_wall(lower, domain=(-math.inf, upper))

    @lazy
    def _side_laws(self) -> dict[Side, Law]:
        lower = self._upper.mirrored() if self._upper and self._is_mirrored else self._lower
        models: dict[Side, Diffusion | None] = {"lower": lower, "upper": self._upper}
        return {
            side: PointMass() if side == self._wall else passage_law(model, self.tolerance)
            for side, model in models.items()
        }

    def side_law(self, side: Side) -> Law:
        return self._side_laws[side]

    def build_law(self) -> Law:
        parts = [law for law in self._side_laws.values() if not isinstance(law, Never)]
        return FiniteMixture(parts) if len(parts) == 2 else next(iter(parts), Never())

    def builders(self) -> Builders:
        if self._wall is not None:
            return dict.fromkeys((Direct, BoxWalk, Inversion), self._at_once)
        return {Direct: self._direct, BoxWalk: self._boxes, **super().builders()}

    def _at_once(self, options: Method) -> Sampler:
        part = Part(Constant(0.0), marks=lambda *_: self._wall == "upper")
        return Sampler(RandomChoice([part], [1.0], 1, 1.0), "direct", 1.0)

    def _direct(self, options: Direct) -> Sampler:
        raise MethodError('it needs drift and sigma to be numbers; use method="boxes"')

    def _boxes(self, options: BoxWalk) -> Sampler:
        model = self._upper
        if model is None or model.wall is None:
            raise MethodError('drift or sigma is singular at a wall; use method="inversion"')
        return box_sampler(Lamperti(model, model.whole()), two_sided=True)


def homogeneous_passage(
    drift: Any, sigma: Any, x0: Any, level: Any, domain: tuple[float, float], barrier: float | None
) -> Passage:
    """The passage to one level. All numbers broadcast but the last two, as do a `Line`'s."""
    ends: dict[str, Any] = {"domain": domain, "barrier": barrier}
    given = {"drift": drift, "sigma": sigma, "x0": x0, "level": level}
    walk = _shared_walk(drift, sigma, x0, level) if is_free(ends) else None
    return for_each_model(partial(diffusion_passage, **ends), given, "level", walk)


def homogeneous_exit(drift: Any, sigma: Any, x0: Any, lower: Any, upper: Any) -> Passage:
    """The exit from an interval. All numbers broadcast, and so do those of a `Line`."""
    given = {"drift": drift, "sigma": sigma, "x0": x0, "lower": lower, "upper": upper}
    return for_each_model(
        HomogeneousExit, given, "upper", _shared_walk(drift, sigma, x0, upper, lower)
    )


def _shared_walk(
    drift: Any, sigma: Any, x0: Any, *walls: Any
) -> Callable[[], Sampler | None] | None:
    """What builds one sampler for arrays of parameters, if the drift is linear and sigma a number.

    A function is read now, since it may have changed by the first draw.
    """
    of_line = (drift.intercept, drift.slope) if isinstance(drift, Line) else ()
    if (
        callable(sigma)
        or not callable(drift)
        or np.broadcast(sigma, x0, *walls, *of_line).size < MANY
    ):
        return None
    places = np.concatenate([np.ravel(place) for place in (x0, *walls)])
    # Behind the start, paths may go any distance.
    below, above = (
        len(walls) == 1 and bool(np.any(side(x0, walls[0]))) for side in (np.less, np.greater)
    )
    line = as_line(drift, places, below, above)
    return None if line is None else partial(chord_sampler, line, sigma, x0, *walls)


def for_each_model(
    build: Callable[..., Passage],
    given: dict[str, Any],
    wall: str,
    shared_walk: Callable[[], Sampler | None] | None = None,
) -> Passage:
    """`build(**given)`, for each set of the numbers in `given` and in a `Line`."""
    numbers = {name: value for name, value in given.items() if not callable(value)}
    functions = {name: value for name, value in given.items() if callable(value)}
    if isinstance(given["drift"], Line):
        line = functions.pop("drift")
        numbers.update(intercept=line.intercept, slope=line.slope)
    guards = []
    if math.prod(checks.common_shape(**numbers)) > 1:
        # Most members are built when they are needed, by when a function may have changed.
        x = np.ravel(place_between(numbers["x0"], numbers.get(wall, numbers["x0"])))
        of_x = [name for name in ("drift", "sigma") if name in functions]
        guards = [guard_of(functions[name], name, x[:: len(x) // 64 + 1]) for name in of_x]

    def member(**own: Any) -> Passage:
        for guard in guards:
            guard.verify()
        if "slope" in own:
            own["drift"] = Line(own.pop("intercept"), own.pop("slope"))
        return build(**functions, **own)

    passage = for_each_set(member, numbers, two_sided=wall == "upper", shared_walk=shared_walk)
    if isinstance(passage, BatchPassage):
        list(passage.members())  # So that a fault in the functions shows now.
    return passage


def is_free(given: dict[str, Any]) -> bool:
    """Whether nothing but its level or walls stops a path of the model with these arguments."""
    return given.get("barrier") is None and all(map(math.isinf, given.get("domain", ())))


def place_between(x0: Any, wall: Any) -> Any:
    """A place at which to try a user's function. No model singles out the golden section."""
    return 0.618 * x0 + 0.382 * wall


def guard_of(function: Any, name: str, x: Floats) -> Fingerprint:
    """A record of a drift's or a sigma's values at `x`, by which to tell if it has changed."""
    lenient = function_of_x_and_t(function, name, finite=False)

    def values() -> Floats:
        found = attempt(lenient, x, np.zeros(1))
        return np.zeros(x.shape) if isinstance(found, Exception) else np.nan_to_num(found)

    return Fingerprint(values, name)
