"""The motion between jumps, on strips that reach ever further behind the level.

Jumps can take a path anywhere, but tables and bounds on a rate need a bounded region. So paths move
within the first strip that holds them all, and one that reaches its far edge waits there for the
next.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from ..._core.sampling._kernel import Streams
from ..._utils.lazy import lazy
from ...exceptions import AccuracyError, MethodError
from ..model.diffusion import NEGLIGIBLE, Diffusion, attainable
from ..model.functions import Line
from ..model.lamperti import Lamperti
from ..model.state_space import Truncation
from ._boxes import BoxWalkKernel
from ._chords import ChordSteps
from ._jump_paths import Paths
from .jump_model import JumpModel, Wall
from .layout import Layout

# The first strip reaches this many times as far behind the start as the level is ahead, and each
# of the others twice as far as the one before.
_FIRST_REACH, _MAX_STRIPS = 3.0, 200


class Strip(ABC):
    """The region between the level and the wall `far`. No path passes that if it `is_last`."""

    far: Wall
    is_last: bool

    @abstractmethod
    def advance(self, paths: Paths, streams: Streams, rate: float) -> None:
        """Move each path some way, but no further than to its next event at this rate."""


class ChordStrip(Strip):
    """A strip for a linear drift, which may be the whole half-line."""

    def __init__(self, model: JumpModel, drift: Line, depth: float) -> None:
        level, self.is_last = model.level, model.other is not None or depth == math.inf
        self.far = model.other or Wall(level.position - model.sense * depth, level.velocity)
        assert not callable(model.sigma)
        self.steps = ChordSteps(drift, model.sigma, *model.ordered(self.far))

    def advance(self, paths: Paths, streams: Streams, rate: float) -> None:
        paths.step(self.steps, rate)


class BoxStrip(Strip):
    """A strip for any smooth drift and sigma, down to a cut."""

    def __init__(self, model: JumpModel, diffusion: Diffusion, cut: Truncation) -> None:
        self._model, self._diffusion, self._cut = model, diffusion, cut
        edge = diffusion.table_to(cut).edges[0]
        self.is_last = bool(edge == diffusion.wall)
        position = float(diffusion.coefficients.coordinate.position(edge))
        self.far = model.far_end if self.is_last else Wall(position)
        self._walks: dict[float, BoxWalkKernel] = {}

    @lazy
    def _lamperti(self) -> Lamperti:
        return Lamperti(self._diffusion, self._cut)

    def advance(self, paths: Paths, streams: Streams, rate: float) -> None:
        lamperti, count = self._lamperti, paths.count
        if rate not in self._walks:
            layout = Layout(lamperti, not lamperti.reflects, rate)
            self._walks[rate] = BoxWalkKernel(lamperti, layout, lamperti.start, False)
        y = lamperti.y_of(paths.x[:count])
        self._walks[rate].advance(streams, y, paths.t[:count], paths.events[:count])
        # The ends must come back as they are, since arrivals are told by them.
        lower, upper = self._model.ordered(self.far)
        x = lamperti.x_of(y).clip(lower.position, upper.position)
        x[y == 0], x[y == lamperti.bottom] = self._model.level.position, self.far.position
        paths.x[:count] = x


class Strips:
    """The strips of one model. They depend on it alone, and are made as they are needed."""

    def __init__(self, model: JumpModel) -> None:
        self._model, self._strips = model, dict[int, Strip]()
        self._diffusion = None if model.line else _smooth_diffusion(model)

    def __getitem__(self, index: int) -> Strip:
        if index not in self._strips:
            self._strips.setdefault(index, self._strip(2.0**index))
        return self._strips[index]

    def _strip(self, factor: float) -> Strip:
        model, diffusion = self._model, self._diffusion
        if diffusion is not None:
            length = diffusion.length
            reach = math.inf if model.other else _FIRST_REACH * factor * length
            surprisal = math.inf if model.other else NEGLIGIBLE * factor
            return BoxStrip(model, diffusion, diffusion.cut(surprisal, reach))
        assert model.line is not None
        is_bounded = any(callable(jump.rate) for jump in model.jumps)
        depth = (1 + _FIRST_REACH * factor) * model.length if is_bounded else math.inf
        return ChordStrip(model, model.line, depth)

    def holding(self, paths: Paths) -> Strip:
        """The first strip that has all the paths inside it."""
        x, t = paths.x[: paths.count], paths.t[: paths.count]
        for index in range(_MAX_STRIPS):
            strip = self[index]
            if strip.is_last or (self._model.sense * (x - strip.far.at(t)) > 0).all():
                return strip
        raise AccuracyError(
            f"jumps took a path to x = {x[np.argmax(self._model.depth(x, t))]:.6g}, further than "
            "drift and sigma can be followed; bound the sizes, or give a barrier"
        )


def _smooth_diffusion(model: JumpModel) -> Diffusion:
    """The model without its jumps. Raises MethodError if that has no walk on boxes."""
    domain = model.domain if model.other is None else (model.other.position, math.inf)
    diffusion = attainable(
        model.drift,
        model.sigma,
        model.x0,
        model.level.position,
        domain=domain,
        barrier=model.barrier,
    )
    if diffusion is None or (model.other and diffusion.wall is None):
        raise MethodError("drift or sigma is singular at a wall")
    Lamperti(diffusion)
    return diffusion
