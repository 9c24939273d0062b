"""What becomes of the paths of a jump diffusion that go far behind the start.

Where the mean drift μ is away from the level, a path returns from the depth d in one of two ways.
It may climb back by many steps, with a chance of about exp(−∫θ), where Lundberg's exponent θ solves

    drift·θ + sigma²θ²/2 + Σ rate·E[exp(θ·size) − 1] = 0

at each depth on the way. Or one jump may take it back, with the chance ∫ rate·P(size > depth)/μ
over the depths that it has yet to pass. The first rules for a light tail, and the second for a
heavy one.

Source: Asmussen and Albrecher (2010), Ruin Probabilities, 2nd edition.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core.jumps import Jump
from ..._core.sampling.array_variates import inverse_gaussian
from ..._numerics.arrays import Floats
from ..._utils.callables import depends_on_time, function_of_x_and_t
from ...exceptions import MethodError
from ..model.functions import values_or_nan
from .jump_model import JumpModel

# The depths that are looked at, as multiples of the start's.
_DEPTHS = np.geomspace(1, 1e18, 18 * 16 + 1)
# A size stands as its values at these normal scores, with these weights.
_SCORES = np.linspace(-9, 9, 145)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
# A path is lost once its chance of returning is below the first of these, which is rounding with a
# margin for the estimate. If that takes too many jumps, the second will do, and at worst the third.
_NEVER, _HARDLY, _SELDOM = math.exp(-42), 1e-10, 1e-3
# The jumps that one path may take to be lost for certain, and to be lost with a tolerance.
_MOST_JUMPS, _MOST_JUMPS_IF_INEXACT = 30_000, 3_000
# A Brownian motion stands in from this many sizes of a jump away.
_BROWNIAN_REACH = 100.0


class FarPaths(NamedTuple):
    """The rule for paths beyond `depth`: they are lost, or with a `variance` become Brownian."""

    depth: float = math.inf
    # The error in probability that this makes; None if it is below rounding.
    tolerance: float | None = None
    # About how many jumps a path takes to get there.
    jumps: float = 0.0
    # Those of the Brownian motion; the drift is towards the level.
    drift: float = 0.0
    variance: float = 0.0

    def return_times(self, rng: np.random.Generator, depths: Floats) -> Floats:
        """How long paths take from these depths back to half of `depth`; inf if they are lost."""
        if not self.variance:
            return np.full(depths.shape, np.inf)
        way = (depths - self.depth / 2) / math.sqrt(self.variance)
        speed = abs(self.drift) / math.sqrt(self.variance)
        times = inverse_gaussian(rng, way, speed)
        lost = (self.drift < 0) & (rng.standard_exponential(way.shape) < 2 * way * speed)
        return np.where(lost, np.inf, times)


def far_paths(model: JumpModel) -> FarPaths:
    """What to do with far paths. Raises MethodError if it takes too long to tell a lost one."""
    if math.isfinite(model.far_end.position) or model.horizon < math.inf:
        return FarPaths()
    with np.errstate(all="ignore"):
        if any(map(_has_discrete_power_tail, model.jumps)):
            return FarPaths()
        return _brownian(model) or _lost(model)


def _has_discrete_power_tail(jump: Jump) -> bool:
    """Whether the amount is like Zipf's, whose tails SciPy finds by summing every term to there."""
    amount = jump.amount
    if not (callable(amount) and amount.is_discrete):
        return False
    origin = amount.start if np.isfinite(amount.start) else 0.0
    first, second = np.diff(amount("logpmf", origin + 2.0 ** np.array([20, 25, 30])))
    return bool(second > 1.1 * first)


def _sizes(model: JumpModel, jump: Jump) -> Floats:
    """The sizes at `_SCORES`, positive towards the level."""
    if not callable(jump.amount):
        return np.full(_SCORES.shape, model.sense * jump.amount)
    sizes = model.sense * jump.amount.at_score(_SCORES)
    # SciPy's generic quantiles give up far out in a tail.
    known = np.isfinite(sizes)
    return np.interp(_SCORES, _SCORES[known], sizes[known])


def _brownian(model: JumpModel) -> FarPaths | None:
    """The far motion of a Lévy process whose mean drift is too weak to end its excursions.

    Their number of jumps has a huge or an infinite mean. By the Berry–Esseen bound, a Brownian
    motion over the distance D errs by about scale/D, where scale is the ratio of the third moment
    of the increments to their variance. A path gets that far with a chance of about
    (length + scale)/D.
    """
    if not model.is_levy or callable(model.sigma):
        return None
    drift = model.constant_drift
    variance, rate = model.sigma**2, 0.0
    for jump in model.jumps:
        mean, spread = jump.amount.mean_and_variance if callable(jump.amount) else (jump.amount, 0)
        drift += model.sense * jump.rate * float(mean)
        variance += jump.rate * float(spread + mean * mean)
        rate += jump.rate
    if not _MOST_JUMPS * drift**2 < -math.log(_NEVER) / 2 * variance * rate < math.inf:
        return None
    third = sum(
        jump.rate * float(np.abs(_sizes(model, jump)) ** 3 @ _WEIGHTS) for jump in model.jumps
    )
    scale = third / variance
    depth = 2 * model.length + _BROWNIAN_REACH * math.sqrt(scale * (model.length + scale))
    if drift * depth > variance / 2:
        return None  # The drift brings paths back before they get that far.
    tolerance = scale * (model.length + scale) / depth**2
    return FarPaths(depth, tolerance, depth**2 * rate / variance, drift, variance)


def _far_rate(model: JumpModel, jump: Jump, x: Floats) -> Floats:
    """A rate that serves for all time; nan where there is none."""
    if not depends_on_time(jump.rate):
        return _far_values(jump.rate, x)
    if model.period:
        t = model.period * (np.arange(256) + 0.5) / 256
        return np.asarray(_far_values(jump.rate, x[:, None], t).mean(axis=1))
    # Jumps away from the level only make a return less likely, however often they come.
    is_harmless = not jump.resets and max(model.sense * end for end in jump.support) <= 0
    return np.full(x.shape, 0.0 if is_harmless else np.nan)


def _far_values(coefficient: object, x: Floats, t: Floats | float = 0.0) -> Floats:
    """A function's values, or nan where it has none."""
    function = function_of_x_and_t(coefficient, "a coefficient", finite=False)
    values = values_or_nan(lambda x: function(x, np.asarray(t)), x)
    return np.full(np.broadcast(x, t).shape, np.nan) if values is None else values


def _chance_of_return(model: JumpModel, jump: Jump, depths: Floats) -> Floats:
    """The chance that one jump takes a path from each depth all the way back."""
    if jump.resets:
        return np.ones(depths.shape)
    if not callable(jump.amount):
        return 1.0 * (model.sense * jump.amount >= depths)
    log_tail = jump.amount("logsf" if model.sense > 0 else "logcdf", model.sense * depths)
    return np.nan_to_num(np.exp(log_tail))


class _Motion(NamedTuple):
    """The motion towards the level at some depths. `rates` has a column for each of `sizes`."""

    depths: Floats
    drift: Floats
    variance: Floats
    # The rate of the jumps that go all the way back.
    returns: Floats
    rates: Floats
    sizes: Floats

    @classmethod
    def of(cls, model: JumpModel) -> "_Motion":
        depths = model.length * _DEPTHS
        x = model.level.position - model.sense * depths
        drift = model.sense * (_far_values(model.drift, x) - model.level.velocity)
        sizes: list[Floats] = [np.zeros(1)]
        rates: list[Floats] = [np.zeros((len(x), 1))]
        returns = np.zeros(len(x))
        for jump in model.jumps:
            rate = _far_rate(model, jump, x)
            returns += rate * _chance_of_return(model, jump, depths)
            if not jump.resets:
                sizes.append(_sizes(model, jump))
                rates.append(np.outer(rate, _WEIGHTS))
        variance = _far_values(model.sigma, x) ** 2
        known = np.logical_and.accumulate(np.isfinite(drift + variance + returns))
        columns = depths, drift, variance, returns, np.hstack(rates)
        return cls._make([*(column[known] for column in columns), np.concatenate(sizes)])

    def exponents(self) -> Floats:
        """Lundberg's θ at each depth. Where the mean drift is inwards, its Brownian value."""
        sizes = np.minimum(self.sizes, self.depths[:, None])
        mean = self.drift + (self.rates * sizes).sum(axis=1)
        low, high = 1e-6 / self.depths, np.maximum(-2 * mean / self.variance, 1e-6 / self.depths)
        for _ in range(16):
            middle = np.sqrt(low * high)
            growth = np.expm1(np.minimum(middle[:, None] * sizes, 600))
            of_jumps = (self.rates * growth).sum(axis=1) / middle
            below = self.drift + self.variance * middle / 2 + of_jumps < 0
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        spread = self.variance + (self.rates * sizes**2).sum(axis=1)
        return np.where(mean < 0, low, -2 * mean / spread)


def _lost(model: JumpModel) -> FarPaths:
    motion = _Motion.of(model)
    speed = -(motion.drift + motion.rates @ motion.sizes)
    if len(speed) < 2 or not (speed[-16:] > 0).any():
        return FarPaths()
    widths, exponents = np.diff(motion.depths), motion.exponents()
    surprisals = np.cumsum((exponents[1:] + exponents[:-1]) / 2 * widths)
    # A well further out would send a path back, so it takes the least surprisal that is to come.
    climbs = np.exp(-np.minimum.accumulate(surprisals[::-1])[::-1])
    # A path crosses each stretch by its mean drift, or where that is weak by diffusion.
    stays = widths / (np.abs(speed) + motion.variance / motion.depths)[:-1]
    leaps = np.nan_to_num(motion.returns[:-1] * stays, nan=0.0)
    chances = climbs + np.append(np.cumsum(leaps[:0:-1])[::-1], 0.0)
    jumps = np.cumsum(np.nan_to_num(motion.rates[:-1].sum(axis=1) * stays, posinf=0.0))
    # The last depths have no chance of a leap only because nothing is known beyond them.
    if not chances[max(len(chances) - 32, 0)] < _SELDOM:
        return FarPaths()
    first = int(np.argmax(chances < _NEVER))
    if chances[first] < _NEVER and jumps[first] < _MOST_JUMPS:
        return FarPaths(float(motion.depths[first + 1]), None, float(jumps[first]))
    first = int(np.argmax((chances < _HARDLY) | (jumps > _MOST_JUMPS_IF_INEXACT)))
    if not chances[first] < _SELDOM:
        raise MethodError(
            "paths drift away too slowly, beside the tail of the jumps, to tell when they are "
            "lost; set a deadline with ConditionedFPT, and give the method to that"
        )
    return FarPaths(float(motion.depths[first + 1]), float(chances[first]), float(jumps[first]))
