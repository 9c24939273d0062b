"""A coordinate y in which floats resolve both singular ends, and the coefficients in it.

An end behind the start is moved to y = 0. A singular level is moved to infinity: past a joint, at a
distance D from the level, the distance is d = D·exp(−(y − joint)/D). By Itô's formula drift/sigma²
is then (α + ½)/D, with α as in `ends`, and 1/sigma gains the factor d/D. Power laws become
constants and exponentials, which take few pieces.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._numerics.arrays import Floats
from ..._utils.callables import fault
from .ends import End
from .functions import Functions, require_representable

# The table ends where the time left to the level is this share of the time spent on the way,
_TIME_LEFT = 1e-17
# and either the distance left is this share of the way, so that the power laws hold to rounding,
_DISTANCE_LEFT = 1e-18
# or α is this large, so that no path turns back.
_ONE_WAY = 1e8

_Expansions = list[tuple[End, NDArray[np.bool_], Floats]]


class Coordinate:
    """y = x − `origin`, short of the joint. `lower` and `level` are the ends that are singular."""

    def __init__(
        self,
        functions: Functions,
        origin: float = 0.0,
        lower: End | None = None,
        level: End | None = None,
        joint_distance: float = math.inf,
    ) -> None:
        self.functions, self.origin, self._lower, self._level = functions, origin, lower, level
        self.joint_distance = joint_distance
        self.joint = math.inf if level is None else level.position - origin - joint_distance
        self.constant_sigma = functions.constant_sigma if level is None else None

    def of(self, x: float) -> float:
        """The y of a mirrored position."""
        if self._level is None or self._level.position - x >= self.joint_distance:
            return x - self.origin
        return float(self._at_distance(np.array(self._level.position - x)))

    def position(self, y: Floats) -> Floats:
        """The user's x."""
        x = y + self.origin
        if self._level is not None:
            x = np.where(y > self.joint, self._level.position - np.exp(self._log_distance(y)), x)
        return self.functions.sign * x + 0.0

    def _log_distance(self, y: Floats) -> Floats:
        """The log of the distance from y to a singular level."""
        past = (y - self.joint) / self.joint_distance
        return math.log(self.joint_distance) + np.log1p(np.maximum(-past, 0)) - np.maximum(past, 0)

    def _at_distance(self, distance: Floats) -> Floats:
        share = distance / self.joint_distance
        return self.joint + self.joint_distance * np.where(share < 1, -np.log(share), 1 - share)

    def evenly_between(self, first: float, last: float, count: int) -> Floats:
        """Points that are evenly spaced in x."""
        halves = np.arange(0.5, count)
        if last <= self.joint:
            return first + (last - first) / count * halves
        far, near = np.exp(self._log_distance(np.array([first, last])))
        return self._at_distance(far + (near - far) / count * halves)

    def inverse_sigma(self, y: Floats) -> Floats:
        x, stretch, expansions = self._locate(y)
        values, plain = np.empty(y.shape), _outside(expansions, y)
        values[plain] = self.functions.inverse_sigma(x[plain]) * np.exp(stretch[plain])
        for end, within, log_z in expansions:
            logs = end.inverse_sigma.log_size(log_z) + stretch[within]
            if logs.max() > 690:
                raise fault(ValueError("sigma is too small to represent beside an end of domain"))
            values[within] = np.exp(logs)
        return values

    def drift_over_variance(self, y: Floats) -> Floats:
        x, stretch, expansions = self._locate(y)
        values, plain = np.empty(y.shape), _outside(expansions, y)
        values[plain] = self.functions.drift_over_variance(x[plain]) * np.exp(stretch[plain])
        for end, within, log_z in expansions:
            alpha = end.alpha(log_z)
            require_representable(np.abs(alpha).max())
            if end is self._lower:
                values[within] = -alpha / y[within]
            else:
                values[within] = alpha / (
                    self.joint_distance + np.maximum(self.joint - y[within], 0)
                )
        return values + (y > self.joint) * (0.5 / self.joint_distance)

    def _locate(self, y: Floats) -> tuple[Floats, Floats, _Expansions]:
        """The mirrored x, log dx/dy, and for each end the points within its radius, with log z."""
        x = self.functions.sign * self.position(y)
        stretch = -np.maximum(y - self.joint, 0) / self.joint_distance
        expansions = []
        for end, log_distance in self._log_distances(y):
            log_z = log_distance - math.log(end.radius)
            if (within := log_z < 0).any():
                expansions.append((end, within, log_z[within]))
        return x, stretch, expansions

    def _log_distances(self, y: Floats) -> list[tuple[End, Floats]]:
        ends = [] if self._lower is None else [(self._lower, np.log(y))]
        return ends if self._level is None else [*ends, (self._level, self._log_distance(y))]

    @property
    def is_plain(self) -> bool:
        """Whether y is the mirrored x, and the user's functions serve everywhere."""
        return self._lower is None and self._level is None

    def rounding(self, y: Floats) -> Floats:
        """The relative error that rounding x puts into both functions."""
        errors = (end.rounding(np.exp(logs)) for end, logs in self._log_distances(y))
        return sum(errors, np.zeros(y.shape))

    def edges_to_level(self, first: float) -> Floats:
        """Edges from `first`, at or past the joint, until what is left is negligible."""
        assert self._level is not None
        unit, exponent = self.joint_distance, self._level.time_exponent
        depths = [0.0]
        while True:
            # α grows by at most exp(8) in a step, so a few steps too many overflow nothing.
            for _ in range(12):
                depths.append(depths[-1] + min(1 + depths[-1] / 2, 8 / exponent))
            u = np.array(depths)
            y = first + unit * u
            alpha = np.abs(self.drift_over_variance(y)) * unit
            # The time that a path takes over one e-fold of the distance.
            log_time = 2 * np.log(np.maximum(self.inverse_sigma(y), 1e-300)) - np.log1p(alpha)
            longest = np.maximum.accumulate(log_time)
            done = log_time < longest + math.log(_TIME_LEFT * min(exponent, 1))
            done &= (u > -math.log(_DISTANCE_LEFT)) | (alpha > _ONE_WAY)
            if done.any():
                return y[: np.argmax(done) + 1]


def _outside(expansions: _Expansions, y: Floats) -> NDArray[np.bool_]:
    return np.logical_not(sum((within for _, within, _ in expansions), np.zeros(y.shape)))
