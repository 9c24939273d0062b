"""A constant drift. The laws and the direct samplers take all sets of parameters at once."""

from typing import Any

import numpy as np

from .._closed_form.density.gradients import (
    Function,
    LogGradient,
    exit_log_gradient,
    level_log_gradient,
)
from .._closed_form.density.normal_drift import NormalDriftLaw
from .._closed_form.density.wiener import WienerLaw
from .._closed_form.density.wiener_interval import IntervalLaw
from .._closed_form.sampling.direct import interval_sampler, normal_drift_sampler, wiener_sampler
from .._closed_form.unit_noise import (
    RatcliffModel,
    require_resolved,
    unit_distance,
    unit_drift,
    unit_interval,
    unit_variance,
)
from .._core.density.law import Law, Side
from .._core.sampling.sampler import Sampler
from .._utils.lazy import lazy
from ..methods import A1, A2, BoxWalk, Direct
from .analytic import AnalyticPassage
from .batch import for_each_set
from .homogeneous import HomogeneousExit, diffusion_passage
from .passage import Builders, Passage
from .ratcliff import VaryingExit


class WienerPassage(AnalyticPassage):
    """The passage to one level. All the arguments broadcast."""

    preferred = (Direct(),)

    def __init__(self, drift: Any, sigma: Any, x0: Any, level: Any) -> None:
        self.arguments = {"drift": drift, "sigma": sigma, "x0": x0, "level": level}
        self.distance = unit_distance(x0, level, sigma, "level")
        self.speed = unit_drift(np.where(level < x0, -drift, drift), sigma, self.distance)
        self.shape = np.broadcast(self.distance, self.speed).shape

    def build_law(self) -> Law:
        return WienerLaw(self.distance, self.speed)

    def with_normal_drift(self, sd: Any) -> Passage:
        """The same problem with a drift that is normal about its own, with this deviation."""
        variance = unit_variance(sd, self.arguments["sigma"])
        return NormalDriftPassage(self.distance, self.speed, variance)

    def log_gradient(self, function: Function, t: Any, side: None = None) -> LogGradient:
        given = self.arguments
        values, by = level_log_gradient(self.distance, self.speed, function, t)
        unit = np.where(given["level"] < given["x0"], -1.0, 1.0) / given["sigma"]
        by_level = by["distance"] * unit
        return values, {
            "drift": by["speed"] * unit,
            "sigma": (self.distance * by["distance"] + self.speed * by["speed"]) / -given["sigma"],
            "x0": -by_level,
            "level": by_level,
            "t": by["t"],
        }

    @lazy
    def _as_any_diffusion(self) -> Passage:
        return for_each_set(diffusion_passage, self.arguments)

    def builders(self) -> Builders:
        def general(options: A1 | A2 | BoxWalk) -> Sampler:
            return self._as_any_diffusion.builders()[type(options)](options)

        return {
            Direct: lambda _: wiener_sampler(self.distance, self.speed),
            **dict.fromkeys((A1, A2, BoxWalk), general),
            **super().builders(),
        }


class NormalDriftPassage(Passage):
    """One level, at unit noise, with a normal drift towards it."""

    preferred = (Direct(),)

    def __init__(self, distance: Any, speed: Any, variance: Any) -> None:
        require_resolved(speed, variance, distance)
        self.distance, self.speed, self.variance = distance, speed, variance
        self.shape = np.broadcast(distance, speed, variance).shape

    def build_law(self) -> Law:
        return NormalDriftLaw(self.distance, self.speed, self.variance)

    def builders(self) -> Builders:
        constants = self.distance, self.speed, np.sqrt(self.variance)
        return {Direct: lambda _: normal_drift_sampler(*constants), **super().builders()}


class WienerExit(AnalyticPassage):
    """The exit from between fixed walls. All the arguments broadcast."""

    two_sided = True
    preferred = (Direct(),)

    def __init__(self, drift: Any, sigma: Any, x0: Any, lower: Any, upper: Any) -> None:
        self.arguments = {"drift": drift, "sigma": sigma, "x0": x0, "lower": lower, "upper": upper}
        self.constants = unit_interval(drift, sigma, x0, lower, upper)
        self.shape = np.broadcast(*self.constants).shape

    def build_law(self) -> Law:
        return IntervalLaw(*self.constants)

    def side_law(self, side: Side) -> Law:
        return IntervalLaw(*self.constants, side)

    def with_normal_drift(self, sd: Any) -> Passage:
        """The same problem with a drift that is normal about its own, with this deviation."""
        below, above, drift = self.constants
        variance = unit_variance(sd, self.arguments["sigma"])
        require_resolved(drift, variance, below + above)
        return VaryingExit(RatcliffModel(below, 0.0, above, drift, variance, 0.0))

    def log_gradient(self, function: Function, t: Any, side: Side | None = None) -> LogGradient:
        (below, above, drift), sigma = self.constants, self.arguments["sigma"]
        model = RatcliffModel(below, 0.0, above, drift, 0.0, 0.0)
        values, by = exit_log_gradient(model, function, t, side)
        by_below, by_above, by_drift = by["below"] / sigma, by["above"] / sigma, by["drift"] / sigma
        return values, {
            "drift": by_drift,
            "sigma": -(below * by_below + above * by_above + drift * by_drift),
            "x0": by_below - by_above,
            "lower": -by_below,
            "upper": by_above,
            "t": by["t"],
        }

    def builders(self) -> Builders:
        def boxes(options: BoxWalk) -> Sampler:
            general = for_each_set(HomogeneousExit, self.arguments, two_sided=True)
            return general.builders()[BoxWalk](options)

        return {
            Direct: lambda _: interval_sampler(*self.constants),
            BoxWalk: boxes,
            **super().builders(),
        }
