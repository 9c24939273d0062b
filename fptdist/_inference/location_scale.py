"""Coordinates for a model that declares a `Rate`, when its `rate`, `sigma` and `loc` are all free.

Under dX = rate·(equilibrium − X) dt + sigma·g(X) dB, the time is loc + τ₁/sigma², where τ₁ is the
time at sigma 1 and rate/sigma². So these times form a location–scale family. The coordinates are
the parameters of τ₁, with a low quantile in place of `loc`, and the logarithm of its distance from
a high one in place of `sigma`. Data fix those two whatever the shape, which straightens a thin,
curved ridge; and a step in either needs no new solution.
"""

import functools
from contextlib import suppress
from typing import Any

import numpy as np

from .._numerics.arrays import Floats
from .._utils.warning import muted
from .differences import LOG_LIKELIHOODS, Differences
from .likelihood import Likelihood
from .model import Refusal, refusing
from .objective import Objective, Point
from .parameters import Parameters
from .reparametrisation import Reparametrisation
from .starts import mean_time
from .terms import log_likelihoods

# The low quantile pins the steep onset, and the high one the bulk; data fix both well.
_ANCHORS = np.array([0.04, 0.75])
# Quantiles beyond this many mean times belong to no likely model, and are slow to find.
_HORIZON = 1e3
# The solutions that are kept: more than one round of the search comes back to.
_SHAPES_KEPT = 32
# The parameters are differenced through the quantiles, which are as accurate as a log-density.
_VALUES = LOG_LIKELIHOODS._replace(floor=0.0)


def is_location_scale(likelihood: Likelihood, parameters: Parameters) -> bool:
    """Whether these coordinates apply to the fit."""
    return (
        likelihood._is_class
        and (rate := parameters.rate) is not None
        and {rate.name, rate.sigma, "loc"} <= parameters.shapes.keys()
        and not any(map(np.ndim, parameters.held.values()))
        and not any(parameters.shapes.values())
        # The data say little of a quantile that lies far beyond the censoring.
        and (data := likelihood._data).counts[data.unfinished].sum() < data.total / 2
    )


class LocationScale(Reparametrisation):
    """The coordinates. They ignore bounds on the rate, sigma and loc, which are no box in them."""

    def __init__(self, likelihood: Likelihood, parameters: Parameters) -> None:
        plain, rate = parameters.coordinates, parameters.rate
        assert rate is not None
        self._axes = [parameters.slices[name].start for name in (rate.name, rate.sigma, "loc")]
        self.cheap_axes = self._axes[1:]
        # A rough value, which sets the least rate and the horizon.
        sigma = plain.values(parameters.start_groups[-1][0])[self._axes[1]]
        least, most = plain.least.copy(), plain.most.copy()
        least[self._axes] = min(least[self._axes[0]], parameters.least_rate) / sigma**2, 0, -np.inf
        most[self._axes] = np.inf
        super().__init__(least, most, plain.logged, plain.pair, plain.origin)

        horizon = _HORIZON * mean_time(likelihood._data) * sigma**2

        @functools.lru_cache(_SHAPES_KEPT)
        def solve(*values: float) -> tuple[Any, Floats]:
            dist = likelihood._build(parameters.unpack(np.array(values)))
            with muted():
                shares = _ANCHORS * dist.hit_probability
                # This stands for the cdf at the horizon, which would cost as much as all the rest.
                if not dist.laplace(1 / horizon) > shares[-1]:
                    raise ValueError("these parameters make a passage far too rare")
                return dist, dist.ppf(shares)

        self._solve = solve

    def _standard(self, values: Floats) -> tuple[Any, Floats]:
        """The distribution of τ₁ and its two quantiles."""
        values = values.copy()
        values[self._axes[1:]] = 1.0, 0.0
        return self._solve(*values)

    def standardise(self, x: Floats) -> tuple[Any, float, float]:
        """The distribution of τ₁, and the location and the scale that it is given at `x`."""
        values = super().values(x)
        dist, (low, high) = self._standard(values)
        _, spread, anchor = values[self._axes]
        return dist, anchor - low * spread / (high - low), spread / (high - low)

    def values(self, x: Floats) -> Floats:
        values, (_, loc, scale) = super().values(x), self.standardise(x)
        values[self._axes] = values[self._axes[0]] / scale, scale**-0.5, loc
        return values

    def point(self, values: Floats) -> Floats:
        (rate, sigma, loc), values = values[self._axes], values.copy()
        values[self._axes[0]] = rate / sigma**2
        low, high = self._standard(super().values(super().point(values)))[1] / sigma**2
        values[self._axes[1:]] = high - low, loc + low
        return super().point(values)

    def jacobian(self, x: Floats) -> Floats:
        def values_along(axis: int, coordinate: Floats) -> Floats | None:
            moved = np.where(np.arange(len(x)) == axis, coordinate, x)
            with suppress(Refusal):
                return refusing(self.values, moved) if moved[axis] >= low[axis] else None
            return None

        matrix, low = np.full((len(x), len(x)), np.nan), self.box()[0]
        for axis in range(len(x)):
            along = functools.partial(values_along, axis)
            with np.errstate(all="ignore"):
                found, _ = Differences(along, x[[axis]], self.values(x), _VALUES).jacobian(None)
            if found:
                matrix[:, axis] = found.times(np.ones(1), len(x))
        return matrix


class LocationScaleObjective(Objective):
    """The objective in those coordinates, which solves τ₁ and rescales the data."""

    coordinates: LocationScale
    # Along the profile sigma falls as the rate rises, so rate/sigma² takes longer steps.
    rate_factor = 2.0

    def __init__(self, likelihood: Likelihood, parameters: Parameters) -> None:
        super().__init__(likelihood, parameters, LocationScale(likelihood, parameters))
        self.cheap_axes = list(self.coordinates.cheap_axes)

    def start_groups(self) -> list[list[Floats]]:
        groups: list[list[Floats]] = [[] for _ in self.parameters.start_groups]
        for group, plain in zip(groups, self.parameters.start_groups, strict=True):
            for values in map(self.parameters.coordinates.values, plain):
                with np.errstate(all="ignore"), suppress(Refusal):
                    group.append(refusing(self.coordinates.point, values))
        return [group for group in groups if group]

    def _evaluate(self, x: Floats, near: Point | None) -> tuple[Floats, None]:
        (dist, loc, scale), data = self.coordinates.standardise(x), self.data
        stretch = data.counts * data.exact * np.log(scale)
        return log_likelihoods(dist, data.rescaled(loc, scale)) - stretch, None
