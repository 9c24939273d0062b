"""When the walks on moving spheres apply, what they cost, and the walk in a user's own domain."""

import math

import numpy as np

from .._core.sampling._kernel import Streams
from .._core.sampling.sampler import ArrayKernel, Draws, Sampler, Task
from .._numerics.arrays import Floats, Indices
from .._numerics.chebyshev import PiecewiseSeries
from ..exceptions import MethodError
from ..methods import MovingSpheres
from ._domain_walk import DomainWalk, Spheres
from ._radial_walk import BallWalk, RadialWalk
from .domains import Ball, Region, Solid

# Nanoseconds: a step of the radius alone, and one in a domain, apart from its coordinates.
_RADIAL_STEP_COST, _STEP_COST = 20.0, 50.0
# In steps of one walker: the work allowed while no walk ends, and that of a call of `distance`.
_MAX_IDLE_WORK, _CALL_WORK = 5e6, 300


def _radial_eps(x0: float, level: float, options: MovingSpheres) -> float:
    return max(options.eps * (level - x0), 1e-15 * level)


def _bessel_steps(dim: float, x0: float, level: float, options: MovingSpheres) -> float:
    return 1.5 * dim * (1 + math.log(level / _radial_eps(x0, level, options))) / options.safety**2


def radial_sampler(
    dim: float,
    rate: float,
    x0: float,
    level: float,
    options: MovingSpheres,
    falling: PiecewiseSeries | None = None,
) -> Sampler:
    if dim < 1 or x0 > level:
        raise MethodError('it needs a dimension of at least 1 and a level above x0; use "auto"')
    eps, steps = _radial_eps(x0, level, options), _bessel_steps(dim, x0, level, options)
    if rate > 0:
        # Reversion slows the passage by the rise of the potential from the stationary mode.
        mode = min(math.sqrt((dim - 1) / rate), level)
        rise = rate * (level**2 - mode**2) / 2 - (dim - 1) * math.log(level / (mode or level))
        steps *= math.exp(min(rise, 300)) * (1 + rate * level**2 / dim)
    steps *= 1 + max(-rate, 0) * level**2 / dim
    kernel = RadialWalk(dim, rate, x0, level, eps, options.safety, falling)
    return Sampler(kernel, "spheres", _RADIAL_STEP_COST * steps, options.eps)


def ball_sampler(ball: Ball, start: Floats, sigma: float, options: MovingSpheres) -> Sampler:
    """In two or more dimensions, by the walk of the radius. Its marks are those of DomainWalk."""
    offset = start - ball.center
    length = math.hypot(*offset)
    axis = offset / length if length else np.eye(1, ball.dim)[0]
    x0, level = length / sigma, ball.radius / sigma
    eps, center = _radial_eps(x0, level, options), np.ascontiguousarray(ball.center)
    kernel = BallWalk(x0, level, eps, options.safety, center, ball.radius, axis)
    cost = _RADIAL_STEP_COST * _bessel_steps(ball.dim, x0, level, options)
    return Sampler(kernel, "spheres", cost, options.eps)


def domain_sampler(
    domain: Region,
    starts: Floats,
    options: MovingSpheres,
    *,
    sigma: float = 1.0,
    horizon: float = math.inf,
    timed: bool = True,
) -> Sampler:
    """The walk from each row of `starts`. Its marks are those of DomainWalk."""
    rooms = domain.distances(starts)
    tolerances = np.maximum(options.eps * rooms, 4e-15 * np.abs(starts).max(axis=1))
    safety = options.safety if timed else 1.0
    # The time left shrinks by a factor at each step, and so never quite runs out.
    last_moment = horizon * (1 - max(options.eps / 100, 1e-15))
    spheres = Spheres(domain.dim, safety, horizon, last_moment, sigma**2 * timed)
    settings = spheres, np.ascontiguousarray(starts), tolerances
    kernel = (
        DomainWalk(domain.shape, domain.rows, *settings)
        if isinstance(domain, Solid)
        else _UserDomainWalk(domain, *settings)
    )
    cost = domain.dim * -math.log(options.eps) * (_STEP_COST + 5 * domain.dim)
    return Sampler(kernel, "spheres", cost, options.eps)


class _UserDomainWalk(ArrayKernel):
    """The walk of a whole block at once, with one call of the user's distance for each step."""

    def __init__(
        self, domain: Region, spheres: Spheres, starts: Floats, tolerances: Floats
    ) -> None:
        self._domain, self._spheres = domain, spheres
        self._starts, self._tolerances, self.mark_count = starts, tolerances, domain.dim + 1

    def draw_block(self, rng: np.random.Generator, indices: Indices, task: Task) -> Draws:
        spheres, streams, count = self._spheres, Streams(rng, task), len(indices)
        times, marks = np.empty(count), np.empty((count, self.mark_count))
        steps = np.empty(count, dtype=np.int64)
        # These four hold only the walkers that are still going.
        paths: Indices = np.arange(count)
        t: Floats = np.zeros(count)
        x, tolerances = self._starts[indices], self._tolerances[indices]
        step = idle_work = 0
        while idle_work < _MAX_IDLE_WORK * (spheres.dim + 2) / spheres.safety**2:
            task.poll()
            rooms = self._domain.distances(x)
            arrived = rooms <= tolerances
            ended = arrived | (t >= spheres.last_moment)
            idle_work += len(paths) + _CALL_WORK
            if ended.any():
                done, last = paths[ended], x[ended]
                rounding = 1e3 * tolerances[ended] + 1e-13 * np.abs(last).max(axis=1)
                if (rooms[ended] < -rounding).any():
                    raise ValueError("a walker left the domain: distance must never overstate")
                times[done], steps[done], idle_work = t[ended], step, 0
                marks[done, :-1], marks[done, -1] = last, arrived[ended]
                going = np.flatnonzero(~ended)
                paths, x, t = paths[going], x.take(going, axis=0), t[going]
                tolerances, rooms = tolerances[going], rooms[going]
            if not paths.size:
                return Draws(times, steps, 0 * steps, marks)
            if rooms.max() > 1e100:
                break
            spheres.step_all(streams, x, t, np.ascontiguousarray(rooms))
            step += 1
        raise ValueError("a walk did not end: distance must fall to 0 on a bounded domain's edge")
