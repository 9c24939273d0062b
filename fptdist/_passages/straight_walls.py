"""A constant drift between straight walls that approach each other, are parallel, or part."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._closed_form.density.gradients import Function, LogGradient, exit_log_gradient
from .._closed_form.density.straight_walls import StraightWallsLaw, remaining_width
from .._closed_form.density.widening_walls import WideningWallsLaw
from .._closed_form.sampling.direct import straight_walls_sampler
from .._closed_form.unit_noise import (
    RatcliffModel,
    require_resolved,
    unit_interval,
    unit_variance,
)
from .._core.density.law import Law, Side
from .._numerics.columns import flat_columns
from .._utils import checks
from ..methods import Direct
from .analytic import AnalyticPassage
from .passage import Builders, Passage
from .widening_rejection import widening_walls_sampler


class StraightWallsExit(AnalyticPassage):
    """The walls are ``lower + lower_slope·t`` and ``upper + upper_slope·t``. All broadcast.

    With `drift_sd`, the drift is normal, and drawn afresh for each path.
    """

    two_sided = True
    preferred = (Direct(),)

    def __init__(
        self,
        drift: Any,
        sigma: Any,
        x0: Any,
        lower: Any,
        upper: Any,
        lower_slope: Any,
        upper_slope: Any,
        drift_sd: Any = 0.0,
    ) -> None:
        self.arguments = {
            "drift": drift,
            "sigma": sigma,
            "x0": x0,
            "lower": lower,
            "upper": upper,
            "lower_slope": lower_slope,
            "upper_slope": upper_slope,
            "drift_sd": drift_sd,
        }
        approach = np.subtract(lower_slope, upper_slope)
        checks.require(approach >= 0, upper_slope, "upper_slope must be at most lower_slope")
        gap = np.subtract(upper, lower)
        # 1/T, where the walls meet at the time T.
        self.closing = approach / gap
        # The drift is measured from that of the line from the start to where they meet.
        relative = (drift - upper_slope) - self.closing * np.subtract(upper, x0)
        below, above, mean = unit_interval(relative, sigma, x0, lower, upper)
        variance = self.closing + unit_variance(drift_sd, sigma)
        require_resolved(mean, variance, below + above)
        self.model = RatcliffModel(below, 0.0, above, mean, variance, 0.0)
        self.shape = np.broadcast(*self.model).shape

    def with_normal_drift(self, sd: Any) -> Passage:
        """The same problem with a drift that is normal about its own, with this deviation."""
        sd = np.hypot(self.arguments["drift_sd"], sd)
        return StraightWallsExit(**{**self.arguments, "drift_sd": sd})

    def build_law(self) -> Law:
        return StraightWallsLaw.of(self.model, self.closing, None)

    def side_law(self, side: Side) -> Law:
        return StraightWallsLaw.of(self.model, self.closing, side)

    def builders(self) -> Builders:
        return {
            Direct: lambda _: straight_walls_sampler(self.model, self.closing),
            **super().builders(),
        }

    def log_gradient(self, function: Function, t: Any, side: Side | None = None) -> LogGradient:
        model, closing = self.model, self.closing
        _, sigma, x0, lower, upper, _, _, drift_sd = self.arguments.values()
        finite = np.where(np.isfinite(t), t, 0.0)
        is_open = np.less(t, np.inf) & (closing * finite < 1)
        width = np.where(is_open, remaining_width(closing, finite), 1.0)
        values, by = exit_log_gradient(model, function, np.where(is_open, t / width, np.inf), side)
        # The derivative in log(width) at a given t, through the clock and the density's factor.
        by_width = -by["t"] * finite / width
        if function == "pdf":
            values, by_width = values - 2 * np.log(width), by_width - 2 * (values > -np.inf)
        by_drift, by_sd = by["drift"] / sigma, by["variance"] * 2 * drift_sd / sigma / sigma
        by_closing = by["variance"] - by_width * finite / width - by_drift * (upper - x0)
        by_approach = by_closing / (upper - lower)
        by_below, by_above = by["below"] / sigma, by["above"] / sigma - closing * by_drift
        by_size = model.below * by["below"] + model.above * by["above"]
        return values, {
            "drift": by_drift,
            "sigma": (by_size + drift_sd * by_sd) / -sigma - model.drift * by_drift,
            "x0": by_below - by_above,
            "lower": closing * by_approach - by_below,
            "upper": by_above - closing * by_approach,
            "lower_slope": by_approach,
            "upper_slope": -by_approach - by_drift,
            "drift_sd": by_sd,
            "t": (by["t"] - closing * by_width) / width,
        }


class WideningWallsExit(Passage):
    """The exit between straight walls that part. It serves only where `whole.keeps_digits()`."""

    two_sided = True
    preferred = (Direct(),)

    def __init__(
        self, drift: Any, sigma: Any, x0: Any, lower: Any, upper: Any, slopes: tuple[float, float]
    ) -> None:
        # A drift that is a slope but for rounding keeps pace with that wall.
        speeds = (
            np.where(np.abs(drift - slope) < 1e-14 * abs(slope), 0.0, sign * (drift - slope))
            for sign, slope in zip((-1, 1), slopes, strict=True)
        )
        self.shape, columns = flat_columns(
            *(length / sigma for length in (x0 - lower, upper - x0, *speeds))
        )
        self.whole = WideningWallsLaw(columns[:2].T, columns[2:].T, [0, 1], self.shape)

    def build_law(self) -> Law:
        return self.whole

    def side_law(self, side: Side) -> Law:
        return self.whole.at([int(side == "upper")])

    def builders(self) -> Builders:
        return {Direct: lambda _: widening_walls_sampler(self.whole), **super().builders()}
