"""An interval with a normal drift, a uniform start and a uniform delay."""

from typing import Any

import numpy as np

from .._closed_form.density.gradients import Function, LogGradient, exit_log_gradient
from .._closed_form.density.ratcliff import RatcliffLaw
from .._closed_form.sampling.direct import ratcliff_sampler
from .._closed_form.unit_noise import RatcliffModel, unit_ratcliff
from .._core.density.law import Law, Side
from ..methods import Direct
from .analytic import AnalyticPassage
from .passage import Builders, Passage


class VaryingExit(Passage):
    """The exit of Ratcliff's model, given at unit noise."""

    two_sided = True
    preferred = (Direct(),)

    def __init__(self, model: RatcliffModel) -> None:
        self.model, self.shape = model, np.broadcast(*model).shape

    def build_law(self) -> Law:
        return RatcliffLaw(self.model)

    def side_law(self, side: Side) -> Law:
        return RatcliffLaw(self.model, side)

    def builders(self) -> Builders:
        return {Direct: lambda _: ratcliff_sampler(self.model), **super().builders()}


class RatcliffPassage(VaryingExit, AnalyticPassage):
    """The exit for `RatcliffDDM`'s arguments. Its time leaves out `t0`, which goes into `loc`."""

    def __init__(
        self, v: Any, a: Any, w: Any, t0: Any, sv: Any, sw: Any, st0: Any, sigma: Any
    ) -> None:
        self.arguments = {"v": v, "a": a, "w": w, "sv": sv, "sw": sw, "st0": st0, "sigma": sigma}
        # Each side of the exit has the shape of its passage, so that must include t0's.
        super().__init__(unit_ratcliff(v, a, w, sv, sw, st0 + np.zeros_like(t0), sigma))

    def log_gradient(self, function: Function, t: Any, side: Side | None = None) -> LogGradient:
        model, (a, sv, sigma) = self.model, (self.arguments[n] for n in ("a", "sv", "sigma"))
        values, by = exit_log_gradient(model, function, t, side)
        length, half = a / sigma, model.width / 2
        by_size = (model.below + half) * by["below"] + (model.above + half) * by["above"]
        by_size += model.width * by["width"]
        by_v, by_sv = by["drift"] / sigma, by["variance"] * (2 * sv / sigma / sigma)
        return values, {
            "v": by_v,
            "a": by_size / a,
            "w": length * (by["below"] - by["above"]),
            "sv": by_sv,
            "sw": length * by["width"],
            "st0": by["delay"],
            "sigma": (by_size + sv * by_sv) / -sigma - model.drift * by_v,
            "t": by["t"],
        }
