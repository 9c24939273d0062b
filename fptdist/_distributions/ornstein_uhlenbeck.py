"""The first-passage time of the Ornstein–Uhlenbeck process."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._passages.homogeneous import ornstein_uhlenbeck_passages
from .._time_dependent.model.equation import Calendar, Equation
from .._time_dependent.model.typed_equation import level_equation
from .._utils.direction import Direction, checked_direction, directed
from ..methods import Method
from .base import Distribution
from .declaration import DataSummary, Declaration, Parameter, Rate, Values
from .wiener import wiener_guesses

_DRIVEN = "GaussMarkovFPT with GaussMarkov.ornstein_uhlenbeck, or DiffusionFPT"


def ornstein_uhlenbeck_guesses(data: DataSummary, known: Values) -> Iterator[Values]:
    if "equilibrium" in known and ("x0" in known) != ("level" in known):
        # The equilibrium sets the unit of length for the end that is unknown.
        given, other = ("x0", "level") if "x0" in known else ("level", "x0")
        length = known["equilibrium"] - known[given]
        shares = (
            (-2.0, 0.1, 0.5, 0.9, 1.2, 2.0)
            if given == "x0"
            else (-10.0, -4.0, -1.0, 0.5, 1.0, 2.0, 4.0, 10.0)
        )
        if length:
            for share in shares:
                end = {other: known[given] + share * length}
                yield from ornstein_uhlenbeck_guesses(data, {**known, **end})
            return
    wiener = next(wiener_guesses(data, known))
    x0, level, drift = wiener["x0"], wiener["level"], wiener.pop("drift")
    middle = (x0 + level) / 2
    rates = [known["rate"]] if "rate" in known else [r / data.mean for r in (0.1, 1, 4, 16)]
    if "rate" not in known and (offset := known.get("equilibrium", middle) - middle) * drift > 0:
        rates.append(drift / offset)
    for rate in rates:
        # Driven by the drift: that at the midpoint is the Wiener model's.
        equilibrium = known.get("equilibrium", middle + drift / (rate or 1.0))
        yield {**wiener, "rate": rate, "equilibrium": equilibrium}
        if rate * data.mean > 2:
            # Driven by the noise: the mean is about exp(rate·gap² / sigma²) / rate.
            gap_over_sigma = math.sqrt(math.log(rate * data.mean / 1.5) / rate)
            gap = level - equilibrium
            if "sigma" in known:
                gap = math.copysign(known["sigma"] * gap_over_sigma, drift)
            sigma = abs(gap) / gap_over_sigma
            yield {**wiener, "rate": rate, "equilibrium": level - gap, "sigma": sigma}


def reverting_journey(known: Values) -> float:
    """The time in which the drift rate·(equilibrium − x) alone would reach the level."""
    first, last = (known["equilibrium"] - known[name] for name in ("x0", "level"))
    return np.log(first / last) / known["rate"]


class OrnsteinUhlenbeckFPT(Distribution):
    r"""The first time that ``dX = rate·(equilibrium − X) dt + sigma dB`` reaches a level.

    This is the leaky integrate-and-fire neuron, and Vasicek's short rate. All numeric
    parameters broadcast.

    Parameters
    ----------
    rate : float or array_like
        The reciprocal of the time constant. If it is negative the equilibrium repels, and the
        level may be missed.
    equilibrium : float or array_like
        Where the drift is 0.
    sigma : float or array_like
        The noise, as a standard deviation.
    x0, level : float or array_like
        The start, and the level above or below it.
    direction : {"up", "down"}, optional
        The way in which paths cross the level. A start that is already past it then arrives at
        once. By default it travels back to the level.
    loc : float or array_like
        A delay that is added to the time.
    method : str or fptdist.methods.Method
        "auto", "a1", "a2", "boxes" or "inversion".

    See Also
    --------
    DiffusionFPT : An input or a level that changes with time, or a reflecting barrier.
    CIRFPT : The same drift, with a noise that vanishes at 0.

    Notes
    -----
    For a positive rate :math:`k` and a level above the start, the mean is Siegert's integral [1]_,

    .. math:: E[T] = \frac{\sqrt\pi}{k} \int_{z(x_0)}^{z(\text{level})} \mathrm{erfcx}(-u) \, du,

    where :math:`z(x) = (x - \text{equilibrium}) \sqrt{k} / \sigma`. For a neuron, `rate` is one
    over the membrane time constant, `x0` is the reset, `level` the threshold, and `loc` the
    refractory period.

    References
    ----------
    .. [1] A. J. F. Siegert, "On the first passage time probability problem", Physical Review 81,
       617–623, 1951.

    Examples
    --------
    >>> import fptdist as fd
    >>> d = fd.OrnsteinUhlenbeckFPT(rate=1, equilibrium=0, level=[1.5, 4.5])
    >>> print(*(f"{mean:.7g}" for mean in d.mean()))
    12.92817 2.519477e+08
    """

    _declaration = Declaration(
        (
            Parameter("rate", instead="DiffusionFPT"),
            Parameter("equilibrium", instead=_DRIVEN),
            Parameter("sigma", low=0, estimated=True, instead=_DRIVEN),
            Parameter("x0"),
            Parameter("level", instead=_DRIVEN),
        ),
        ornstein_uhlenbeck_guesses,
        named=True,
        journey=reverting_journey,
        # At this rate the model is its Wiener limit, as far as any data can tell.
        rate=Rate(origin="x0", least=1e-8),
    )

    def __init__(
        self,
        *,
        rate: ArrayLike,
        equilibrium: ArrayLike,
        sigma: ArrayLike = 1,
        x0: ArrayLike = 0,
        level: ArrayLike,
        direction: Direction = None,
        loc: ArrayLike = 0,
        method: Method | str = "auto",
    ) -> None:
        numbers = self._declaration.numbers(
            rate=rate, equilibrium=equilibrium, sigma=sigma, x0=x0, level=level
        )
        arguments = {**numbers, **checked_direction(direction)}
        self._directed = directed(numbers, direction)
        self._passage = ornstein_uhlenbeck_passages(self._directed)
        super().__init__(arguments, loc, method)

    def _equation(self, own: Callable[[Any], Any], horizon: float) -> Equation:
        rate, equilibrium, sigma, x0, level = (
            own(self._directed[name]) for name in ("rate", "equilibrium", "sigma", "x0", "level")
        )
        calendar = Calendar(horizon=horizon)
        return level_equation(lambda x: rate * (equilibrium - x), sigma, x0, level, None, calendar)
