"""The first passage of Brownian motion with a constant drift."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from numpy.typing import ArrayLike

from .._passages.wiener import WienerPassage
from .._time_dependent.model.equation import Calendar, Equation
from .._time_dependent.model.typed_equation import level_equation
from .._utils.direction import Direction, checked_direction, directed
from ..methods import Method
from .base import Distribution
from .declaration import DataSummary, Declaration, Parameter, Values


def wiener_guesses(data: DataSummary, known: Values) -> Iterator[Values]:
    speed = abs(known.get("drift", 0.0))
    if "x0" in known and "level" in known:
        distance = known["level"] - known["x0"]
    else:
        size = known["sigma"] * data.reach if "sigma" in known else speed * data.mean or 1.0
        distance = math.copysign(size, known.get("drift", 1.0))
    x0 = known.get("x0", known.get("level", distance) - distance)
    sigma = known.get("sigma", abs(distance) / data.reach)
    start = {"drift": distance / data.mean, "sigma": sigma, "x0": x0, "level": x0 + distance}
    yield start
    if data.missed:
        # Against the drift, P(τ < ∞) = exp(2·drift·distance / sigma²).
        yield {**start, "drift": math.log1p(-data.missed) * sigma**2 / (2 * distance or 1.0)}
        yield {**start, "level": x0 - distance}


class WienerFPT(Distribution):
    r"""The first time at `level` of ``dX = drift dt + sigma dB``.

    This is the inverse Gaussian (Wald) distribution, or Lévy's if `drift` is 0. If the drift points
    away from the level, the level may never be reached. All numeric parameters broadcast.

    Parameters
    ----------
    drift : array_like
        The drift, of either sign.
    sigma : array_like
        The noise, as a standard deviation.
    x0 : array_like
        The start.
    level : array_like
        The level, above or below the start. At the start itself, the time is `loc`.
    direction : {"up", "down"}, optional
        The way in which paths cross the level. A start that is already past it then arrives at
        once. By default it travels back to the level.
    loc : array_like
        A delay added to the time.
    method : str or fptdist.methods.Method
        The sampler; "auto" is "direct", which is exact.

    See Also
    --------
    IntervalExit : Two levels.
    DiffusionFPT : A drift or a noise that is a function.

    Notes
    -----
    With the distance :math:`d = |level - x_0|` and the drift :math:`v` towards the level, the
    density of the time since `loc` is

    .. math::

        f(t) = \frac{d}{\sigma \sqrt{2 \pi t^3}} \exp \frac{-(d - v t)^2}{2 \sigma^2 t}.

    For :math:`v < 0` it integrates to :math:`\exp(2 v d / \sigma^2)`. Samples follow [1]_.

    References
    ----------
    .. [1] J. R. Michael, W. R. Schucany and R. W. Haas, "Generating random variates using
       transformations with multiple roots", The American Statistician 30, 88–90, 1976.

    Examples
    --------
    >>> import fptdist as fd
    >>> print(fd.WienerFPT(drift=0.5, level=2).mean())
    4.0
    >>> fd.WienerFPT(drift=[1, 0, -1], level=1).hit_probability.round(4)
    array([1.    , 1.    , 0.1353])
    """

    _declaration = Declaration(
        (
            Parameter("drift", instead="DiffusionFPT or GaussMarkovFPT"),
            Parameter("sigma", low=0, estimated=True, instead="DiffusionFPT or GaussMarkovFPT"),
            Parameter("x0"),
            Parameter("level", instead="DiffusionFPT or GaussMarkovFPT"),
        ),
        wiener_guesses,
        named=True,
    )

    def __init__(
        self,
        *,
        drift: ArrayLike,
        sigma: ArrayLike = 1,
        x0: ArrayLike = 0,
        level: ArrayLike,
        direction: Direction = None,
        loc: ArrayLike = 0,
        method: Method | str = "auto",
    ) -> None:
        numbers = self._declaration.numbers(drift=drift, sigma=sigma, x0=x0, level=level)
        arguments = {**numbers, **checked_direction(direction)}
        self._directed = directed(numbers, direction)
        self._passage = WienerPassage(**self._directed)
        super().__init__(arguments, loc, method)

    def _equation(self, own: Callable[[Any], Any], horizon: float) -> Equation:
        drift, sigma, x0, level = (
            own(self._directed[name]) for name in ("drift", "sigma", "x0", "level")
        )
        return level_equation(drift, sigma, x0, level, None, Calendar(horizon=horizon))
