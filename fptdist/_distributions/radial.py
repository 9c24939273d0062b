"""The first-passage times of the Bessel and Cox–Ingersoll–Ross processes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Coefficient
from .._passages.batch import for_each_set
from .._passages.gauss_markov import BesselEquation, falling_level_passage
from .._passages.passage import Immediate
from .._passages.radial import bessel_passage, cir_passage
from .._time_dependent.model.equation import Calendar, Equation
from .._time_dependent.model.typed_equation import level_equation
from .._utils import checks
from .._utils.callables import array_function
from .._utils.direction import Direction, checked_direction, directed, directed_start
from ..methods import Method
from .base import Distribution
from .declaration import DataSummary, Declaration, Parameter, Rate, Values
from .ornstein_uhlenbeck import ornstein_uhlenbeck_guesses, reverting_journey


def _bessel_guesses(data: DataSummary, known: Values) -> Iterator[Values]:
    # Upwards, the mean is (level² − x0²) / dim.
    dims = [0.5, 1.5, 3.0, 10.0]
    if "level" in known and (rise := known["level"] ** 2 - known.get("x0", 0.0) ** 2) > 0:
        dims.append(rise / data.mean)
    for dim in [known["dim"]] if "dim" in known else dims:
        rise = abs(dim) * data.mean
        top = known.get("level", math.sqrt(4 * rise / 3))
        x0 = known.get("x0", math.sqrt(max(top**2 - rise, top**2 / 16)))
        level = known.get("level", math.sqrt(x0**2 + rise))
        yield {"dim": dim, "x0": x0, "level": level}
        if "x0" not in known and "level" in known:
            yield {"dim": dim, "x0": level + data.reach, "level": level}
        if "x0" in known and "level" not in known:
            yield {"dim": dim, "x0": x0, "level": max(x0 - data.reach, x0 / 10)}


class BesselFPT(Distribution):
    r"""The first time at `level` of the distance from 0 of Brownian motion in `dim` dimensions.

    Parameters
    ----------
    dim : float or array_like
        Any positive number. Below 2 the process reaches 0, where it is reflected.
    x0 : float or array_like
        The start, at least 0.
    level : float, array_like or callable
        A level above or below the start, or a decreasing function of t that starts above it.
    direction : {"up", "down"}, optional
        The way in which paths cross the level. A start that is already past it then arrives at
        once. By default it travels back to the level.
    loc : float or array_like
        A delay that is added to the time.
    method : str or fptdist.methods.Method
        "auto", "spheres" (upwards, for ``dim >= 1``), "inversion", or an exact sampler.

    See Also
    --------
    BrownianExit : The exit from a ball, with its position.
    CIRFPT : The square of this process, with mean reversion.

    Notes
    -----
    In :math:`\delta` dimensions the distance follows

    .. math:: dR = \frac{\delta - 1}{2 R} \, dt + dB.

    The mean time to a fixed level :math:`L` above the start is :math:`(L^2 - x_0^2) / \delta`. The
    method "spheres" is that of [1]_.

    References
    ----------
    .. [1] M. Deaconu and S. Herrmann, "Hitting time for Bessel processes: walk on moving spheres
       algorithm (WoMS)", Annals of Applied Probability 23, 2259–2289, 2013.

    Examples
    --------
    >>> import fptdist as fd
    >>> print(f"{fd.BesselFPT(3, x0=0.5, level=1).mean():.9f}")
    0.250000000
    """

    _declaration = Declaration(
        (
            Parameter("dim", low=0),
            Parameter("x0", low=0, closed=True),
            Parameter("level", low=0, closed=True, function=True),
        ),
        _bessel_guesses,
        named=True,
    )

    def __init__(
        self,
        dim: ArrayLike,
        x0: ArrayLike,
        level: ArrayLike | Coefficient,
        *,
        direction: Direction = None,
        loc: ArrayLike = 0,
        method: Method | str = "auto",
    ) -> None:
        numbers = self._declaration.numbers(dim=dim, x0=x0, level=level)
        arguments = {**numbers, "level": numbers.get("level", level)}
        first = array_function(level, "level")(np.zeros(())) if callable(level) else level
        self._directed = {**arguments, "x0": directed_start(numbers["x0"], first, direction)}
        arguments.update(checked_direction(direction))
        if not callable(level):
            self._passage = for_each_set(bessel_passage, self._directed)
        else:
            dim, x0 = (checks.real_number(self._directed[name], name) for name in numbers)
            is_past = direction is not None and x0 == first
            self._passage = Immediate() if is_past else falling_level_passage(dim, x0, level)
        super().__init__(arguments, loc, method)

    def _equation(self, own: Callable[[Any], Any], horizon: float) -> Equation:
        dim, x0, level = (own(self._directed[name]) for name in ("dim", "x0", "level"))
        return BesselEquation(dim, x0, level, Calendar(horizon=horizon))


def _cir_guesses(data: DataSummary, known: Values) -> Iterator[Values]:
    # √X has noise sigma / 2.
    root_gap = known["sigma"] * data.reach / 2 if "sigma" in known else None
    height = abs(known.get("equilibrium", 4 * (root_gap or 0.5) ** 2))
    x0 = known.get("x0", known.get("level", height) / 4)
    if "level" not in known:
        for factor in (0.1, 0.3, 0.5, 0.8, 1.2, 1.6, 2.4, 4.0) if x0 else ():
            yield from _cir_guesses(data, {**known, "x0": x0, "level": factor * x0})
    root = math.sqrt(abs(x0))
    level = known.get("level", (root + (root_gap or root or math.sqrt(height))) ** 2)
    noise = (root + math.sqrt(abs(level))) / 2 or 1.0
    local = {**known, "x0": x0, "level": level}
    if "sigma" in known:
        local["sigma"] *= noise
    for start in ornstein_uhlenbeck_guesses(data, local):
        start["sigma"] /= noise
        if start["rate"] * start["equilibrium"] <= 0:
            if "equilibrium" in known:
                start["rate"] *= -1
            else:
                start["equilibrium"] = start["sigma"] ** 2 / (4 * start["rate"] or 1.0)
        yield start


class CIRFPT(Distribution):
    r"""The first time at `level` of ``dX = rate·(equilibrium − X) dt + sigma·√X dB``.

    This is the Cox–Ingersoll–Ross short rate, and Feller's neuron. It is reflected at 0, if it
    gets there. If `rate` or `equilibrium` is 0 it is Feller's branching process, which stays at 0,
    and ``level=0`` gives the time of extinction. All numeric parameters broadcast.

    Parameters
    ----------
    rate, equilibrium : float or array_like
        The speed of mean reversion, and the long-run mean. Their product must not be negative.
    sigma : float or array_like
        The noise at X = 1, as a standard deviation.
    x0, level : float or array_like
        The start, and the level above or below it; both at least 0.
    direction : {"up", "down"}, optional
        The way in which paths cross the level. A start that is already past it then arrives at
        once. By default it travels back to the level.
    loc : float or array_like
        A delay that is added to the time.
    method : str or fptdist.methods.Method
        "auto", "spheres" (upwards, for ``4·rate·equilibrium >= sigma²``), "inversion", or an
        exact sampler.

    See Also
    --------
    OrnsteinUhlenbeckFPT : The same drift, with a constant noise.
    DiffusionFPT : Parameters or a level that change with time.

    Notes
    -----
    With the rate :math:`\kappa` and the equilibrium :math:`\theta`, the process [1]_ can reach 0
    only if :math:`2 \kappa \theta < \sigma^2` [2]_. If both are positive, the time to a level
    :math:`L` above the start has the Laplace transform

    .. math:: E[e^{-sT}] = \frac{M(s / \kappa, c \theta, c x_0)}{M(s / \kappa, c \theta, c L)},

    where :math:`c = 2 \kappa / \sigma^2` and :math:`M` is Kummer's function.

    References
    ----------
    .. [1] J. C. Cox, J. E. Ingersoll and S. A. Ross, "A theory of the term structure of interest
       rates", Econometrica 53, 385–407, 1985.
    .. [2] W. Feller, "Two singular diffusion problems", Annals of Mathematics 54, 173–182, 1951.

    Examples
    --------
    >>> import fptdist as fd
    >>> d = fd.CIRFPT(rate=0.5, equilibrium=0.04, sigma=0.1, x0=0.03, level=0.07)
    >>> print(f"{d.mean():.6f}")
    9.580089
    """

    _declaration = Declaration(
        (
            Parameter("rate", instead="DiffusionFPT"),
            Parameter("equilibrium", instead="DiffusionFPT"),
            Parameter("sigma", low=0, estimated=True, instead="DiffusionFPT"),
            Parameter("x0", low=0, closed=True),
            Parameter("level", low=0, closed=True, instead="DiffusionFPT"),
        ),
        _cir_guesses,
        named=True,
        journey=reverting_journey,
        rate=Rate(),
    )

    def __init__(
        self,
        *,
        rate: ArrayLike,
        equilibrium: ArrayLike,
        sigma: ArrayLike,
        x0: ArrayLike,
        level: ArrayLike,
        direction: Direction = None,
        loc: ArrayLike = 0,
        method: Method | str = "auto",
    ) -> None:
        numbers = self._declaration.numbers(
            rate=rate, equilibrium=equilibrium, sigma=sigma, x0=x0, level=level
        )
        inflow = numbers["rate"] * numbers["equilibrium"]
        checks.require(inflow >= 0, inflow, "rate·equilibrium must be positive or 0")
        arguments = {**numbers, **checked_direction(direction)}
        self._directed = directed(numbers, direction)
        self._passage = for_each_set(cir_passage, self._directed)
        super().__init__(arguments, loc, method)

    def _equation(self, own: Callable[[Any], Any], horizon: float) -> Equation:
        rate, equilibrium, sigma, x0, level = (
            own(self._directed[name]) for name in ("rate", "equilibrium", "sigma", "x0", "level")
        )
        # Without an inflow, a path that reaches 0 stays there.
        barrier = 0.0 if x0 < level and rate * equilibrium > 0 else None
        coefficients = (lambda x: rate * (equilibrium - x)), (lambda x: sigma * np.sqrt(x))
        return level_equation(
            *coefficients, x0, level, barrier, Calendar(horizon=horizon), (0.0, math.inf)
        )
