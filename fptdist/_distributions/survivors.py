"""The distribution of the position of the paths that have not yet arrived."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.sampling.seeds import Seed, stream_key
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .._numerics.columns import own_sets
from .._time_dependent.density.jumps.equation import JumpEquation
from .._time_dependent.density.jumps.survivors import survivor_positions
from .._time_dependent.density.positions import SurvivorLaw
from .._utils import checks
from .._utils.callables import array_function
from .._utils.storage import Exported


class Survivors(metaclass=Exported):
    r"""Where the paths that have not yet arrived are, as ``dist.survivors(t)`` gives it.

    It has SciPy's frozen methods for a distribution of the position x. It integrates to 1;
    multiply by ``dist.sf(t)`` for a share of all paths. Paths that were lost at an end of the
    domain count as staying there, so they are in `cdf` and the moments, but not in `pdf`.

    See Also
    --------
    GaussMarkov.transition : The position of a process that no level stops.

    Notes
    -----
    The density is ``p(x, t) / dist.sf(t)``, where p is 0 at the level and solves the Fokker–Planck
    equation [1]_,

    .. math:: \partial_t p = -\partial_x (\mu p) + \tfrac12 \partial_x^2 (\sigma^2 p),

    for the drift :math:`\mu`. It is good to a relative 1e-6 down to 1e-30 of its peak; with jumps,
    to 1e-6 of its peak. Samples are drawn by inversion.

    References
    ----------
    .. [1] H. Risken, "The Fokker–Planck Equation", 2nd edition, Springer, 1989.

    Examples
    --------
    A call option that is knocked out at 90, before discounting:

    >>> import numpy as np, fptdist as fd
    >>> knock = fd.DiffusionFPT(
    ...     lambda s: 0.03 * s, 100, 90, sigma=lambda s: 0.2 * s, domain=(0, np.inf)
    ... )
    >>> print(f"{knock.sf(1) * knock.survivors(1).expect(lambda s: np.maximum(s - 100, 0)):.6f}")
    7.975945
    """

    def __init__(self, dist: Any, t: ArrayLike) -> None:
        self._dist, self._t = dist, checks.finite_array(t, "t")
        self._shape = checks.common_shape(t=self._t, parameters=np.empty(dist._shape))
        elapsed = np.broadcast_to(self._t - dist._loc, self._shape)
        tolerance = DEFAULT_TOLERANCE if dist._tol is None else Tolerance.loosened(dist._tol)
        self._parts: list[Any] = []
        for index in np.ndindex(self._shape):

            def own(value: Any, index: Any = index) -> Any:
                return (
                    value if callable(value) else float(np.broadcast_to(value, self._shape)[index])
                )

            equation = dist._equation(own, max(elapsed[index], 0.0))
            if elapsed[index] > 0 and equation.gap == 0:
                raise ValueError("no path survives, since x0 is on or past a level; move x0 back")
            if isinstance(equation, JumpEquation):
                self._parts.append(survivor_positions(equation, tolerance))
            else:
                self._parts.append(SurvivorLaw(equation, tolerance))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._dist, self._t)

    def __repr__(self) -> str:
        return f"{self._dist!r}.survivors({self._t.tolist()})"

    def _of_points(self, method: str, given: Any, name: str) -> Any:
        points = checks.real_array(given, name)
        shape = checks.common_shape(**{name: points, "parameters": np.empty(self._shape)})
        owners = own_sets(self._shape, shape).reshape(shape)
        values, points = np.empty(shape), np.broadcast_to(points, shape)
        for i, part in enumerate(self._parts):
            values[owners == i] = getattr(part, method)(points[owners == i])
        return values[()]

    def _of_parts(self, function: Callable[[SurvivorLaw], float]) -> Any:
        return np.reshape([function(part) for part in self._parts], self._shape)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        return self._of_points("pdf", x, "x")

    def cdf(self, x: ArrayLike) -> Any:
        """The share of the survivors that are at most at x."""
        return self._of_points("cdf", x, "x")

    def sf(self, x: ArrayLike) -> Any:
        """The share of the survivors that are above x."""
        return self._of_points("sf", x, "x")

    def ppf(self, q: ArrayLike) -> Any:
        """The inverse of `cdf`."""
        return self._of_points("ppf", q, "q")

    def median(self) -> Any:
        """The position that half of the survivors are below."""
        return self.ppf(0.5)

    def support(self) -> tuple[Any, Any]:
        """The least and the greatest possible position."""
        return self._of_parts(lambda p: p.support()[0]), self._of_parts(lambda p: p.support()[1])

    def expect(
        self,
        func: Callable[[Any], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
    ) -> Any:
        """The expectation of ``func(x)`` over ``lb ≤ x ≤ ub``; with `conditional`, given that."""
        function = array_function(np.positive if func is None else func, "func")
        lower = -math.inf if lb is None else checks.real_number(lb, "lb")
        upper = math.inf if ub is None else checks.real_number(ub, "ub")
        total = self._of_parts(lambda part: part.integral(function, lower, upper))
        if not conditional:
            return total
        mass = self._of_parts(lambda part: part.integral(np.ones_like, lower, upper))
        if not np.all(mass > 0):
            raise ValueError("the range from lb to ub has probability 0; widen it")
        return total / mass

    def mean(self) -> Any:
        """The mean position."""
        return self.expect()

    def var(self) -> Any:
        """The variance of the position."""

        def variance(part: SurvivorLaw) -> float:
            mean = part.integral(np.positive, -math.inf, math.inf)
            return part.integral(lambda x: (x - mean) ** 2, -math.inf, math.inf)

        return self._of_parts(variance)

    def std(self) -> Any:
        """The standard deviation of the position."""
        return np.sqrt(self.var())

    def rvs(self, size: Any = None, random_state: Seed = None, *, rng: Seed = None) -> Any:
        """Draw positions. The seed goes under either name."""
        shape = self._shape if size is None else checks.size_to_shape(size)
        if checks.common_shape(size=np.empty(shape), parameters=np.empty(self._shape)) != shape:
            raise ValueError(f"size {shape} must end with the parameters' shape, {self._shape}")
        uniform = np.random.default_rng(stream_key(random_state, rng)).random(shape)
        return self.ppf(np.maximum(uniform, 2.0**-53))
