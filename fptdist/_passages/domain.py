"""The exit of Brownian motion from a domain in any dimension."""

from typing import Any

import numpy as np

from .._closed_form.density.wiener_interval import IntervalLaw
from .._combinators.minimum import Minimum
from .._core.density.law import Law
from .._core.sampling.sampler import Sampler
from .._homogeneous.density.law import passage_law
from .._homogeneous.model.radial import radial_diffusion
from .._numerics.arrays import Floats
from .._spheres.box_exit import box_exit_sampler
from .._spheres.domains import Ball, Box, Region
from .._spheres.walk_on_spheres import ball_sampler, domain_sampler
from ..exceptions import MethodError
from ..methods import Direct, MovingSpheres
from .passage import Builders, Passage


class DomainExit(Passage):
    """The exit from `domain`, which has a law only if it is a ball or a box."""

    def __init__(self, domain: Region, x0: Floats, sigma: float) -> None:
        self._domain, self._x0, self._sigma = domain, x0, sigma

    @property
    def has_law(self) -> bool:
        return isinstance(self._domain, Ball | Box)

    def build_law(self) -> Law:
        domain, x0, sigma = self._domain, self._x0, self._sigma
        if isinstance(domain, Ball):
            radius = float(np.linalg.norm(x0 - domain.center))
            return passage_law(
                radial_diffusion(domain.dim, 0, radius / sigma, domain.radius / sigma)
            )
        if isinstance(domain, Box):
            # Without drift, only the two distances matter, and like axes share a law.
            rooms = np.sort(np.abs(domain.rows - x0[:, None]) / sigma, axis=1)
            distinct, kinds = np.unique(rooms, axis=0, return_inverse=True)
            laws = [IntervalLaw(nearer, farther, 0.0, None) for nearer, farther in distinct]
            return Minimum([laws[kind] for kind in kinds.ravel()])
        raise NotImplementedError(
            "the exit time's distribution is known only for a Ball or a Box; use rvs or simulate"
        )

    def _direct(self, options: Direct) -> Sampler:
        if not isinstance(self._domain, Box):
            raise MethodError('it needs a Box; use method="spheres"')
        return box_exit_sampler(self._domain, self._x0, self._sigma)

    def _spheres(self, options: MovingSpheres) -> Sampler:
        if isinstance(self._domain, Ball) and self._domain.dim > 1:
            return ball_sampler(self._domain, self._x0, self._sigma, options)
        return domain_sampler(self._domain, self._x0[None], options, sigma=self._sigma)

    def builders(self) -> Builders:
        return {Direct: self._direct, MovingSpheres: self._spheres, **super().builders()}

    def last_resort(self) -> Sampler:
        """Whatever the cost, since inversion gives no positions."""
        if isinstance(self._domain, Box):
            return self._direct(Direct())
        return self._spheres(MovingSpheres())

    def name_marks(self, marks: Floats) -> dict[str, Any]:
        return {"positions": marks[..., :-1]} if marks.shape[-1] else {}
