"""The first-passage time of any diffusion."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.arrays import Coefficient
from .._passages.homogeneous import homogeneous_passage
from .._passages.moving_walls import time_dependent_level
from .._passages.passage import Passage
from .._passages.trials import Trials
from .._time_dependent.density.jumps.equation import JumpEquation
from .._time_dependent.model.equation import Calendar, Equation
from .._time_dependent.model.typed_equation import level_equation
from .._utils import checks
from .._utils.direction import Direction, checked_direction
from ..methods import Method
from .base import Distribution
from .declaration import Declaration, Parameter
from .inputs import checked_trials, is_time_dependent, passage_of_trials
from .jumps import Jumps, checked_jumps, require_within
from .wiener import wiener_guesses


class DiffusionFPT(Distribution):
    r"""The first time that ``dX = drift dt + sigma dB`` reaches a level.

    All numeric parameters except `domain` and `barrier` broadcast, as do those of a `LinearDrift`.

    Parameters
    ----------
    drift : array_like or callable
        A number, a `Piecewise`, or a function of x, which need not take arrays. A function that
        requires two arguments, besides those in `args`, is called as ``f(x, t)``, or as ``f(t, x)``
        if the first is named `t` or `time`.
    x0 : array_like
        The start.
    level : array_like or callable
        The level, above or below the start, or a continuous function of t. It may be an end of
        `domain`, where `sigma` vanishes or the drift is singular; `hit_probability` is 0 if paths
        can't reach it in a finite time.
    sigma : array_like or callable
        The noise, as a standard deviation, in the same forms as `drift`. It must be positive
        wherever a path can go.
    domain : (float, float)
        The range of X, such as ``(0, inf)`` for a price. A path that reaches the end away from the
        level stops there and never arrives, unless `barrier` is at that end.
    barrier : float or callable, optional
        A wall that reflects the process; a barrier option's barrier is `level` instead. It is a
        number or a continuous function of t, and starts at `x0` or on the side away from the
        level. If it meets the level, every path has arrived by then.
    jumps : Jumps or list of Jumps, optional
        Jumps of X at random times. A path then arrives when it is at or past a level, and
        ``simulate(...).positions`` says where.
    args : dict of array_like, optional
        Values that differ from trial to trial, and broadcast with the other parameters. Each
        function gets those that it names, as in ``lambda x, v: v - x``. Integers, booleans and
        strings are labels, which are never interpolated between.
    breaks : array_like or callable, optional
        Times at which a function jumps or has a kink, or a function of `args` that gives them. They
        are found automatically, except for a pulse that lasts less than 1/5,000 of the time before
        it.
    period : float, optional
        The period with which all the functions repeat, for ever. Only a few are checked.
    direction : {"up", "down"}, optional
        The way in which paths cross the level. A start that is already past it then arrives at
        once. By default it travels back to the level.
    loc : float or array_like
        A delay that is added to the time.
    method : str or fptdist.methods.Method
        "auto", "a1", "a2", "boxes" or "inversion"; or "direct", if the drift at unit noise is
        constant. A model that depends on time has "inversion" and ``Grid(dt)``, and most that are
        made of `Piecewise` functions have "direct".

    See Also
    --------
    IntervalExit : Two levels.
    WienerFPT, OrnsteinUhlenbeckFPT, CIRFPT, BesselFPT : Named processes, which fit without a guess.

    Notes
    -----
    The time is :math:`T = \inf\{t : X_t = \text{level}\}`, where, in Itô's sense,

    .. math:: dX = \mu(X, t) \, dt + \sigma(X, t) \, dB, \quad X_0 = x_0.

    If nothing depends on time, the density comes from inverting the Laplace transform of T along a
    parabola [1]_, and samples are exact [2]_ unless that would be too slow or the functions are not
    smooth. Otherwise the density comes from the Fokker–Planck equation, and samples usually from
    inverting the cdf. `diagnostics` tells which sampler ran.

    The functions may be called at any later time, so they must not change. In a loop, bind each
    variable with a default, as in ``lambda x, k=k: -k * x``.

    References
    ----------
    .. [1] J. A. C. Weideman and L. N. Trefethen, "Parabolic and hyperbolic contours for computing
       the Bromwich integral", Mathematics of Computation 76, 1341–1356, 2007.
    .. [2] S. Herrmann and C. Zucca, "Exact simulation of the first-passage time of diffusions",
       arXiv:1705.06881, 2017.

    Examples
    --------
    >>> import numpy as np, fptdist as fd
    >>> d = fd.DiffusionFPT(lambda x: 2 + np.sin(x), x0=0, level=2)
    >>> print(f"{d.cdf(1.0):.9f} {d.mean():.9f}")
    0.776077669 0.801071352
    >>> t = d.rvs(size=1000, random_state=0)
    >>> d.diagnostics.exact
    True
    """

    _declaration = Declaration(
        (
            Parameter("drift", function=True),
            Parameter("x0"),
            Parameter("level", function=True),
            Parameter("sigma", low=0, estimated=True, function=True),
        ),
        wiener_guesses,
    )

    def __init__(
        self,
        drift: ArrayLike | Coefficient,
        x0: ArrayLike,
        level: ArrayLike | Coefficient,
        *,
        sigma: ArrayLike | Coefficient = 1,
        domain: tuple[float, float] = (-math.inf, math.inf),
        barrier: Coefficient | None = None,
        jumps: Jumps | Sequence[Jumps] | None = None,
        args: Mapping[str, ArrayLike] | None = None,
        breaks: ArrayLike | Callable[..., ArrayLike] = (),
        period: float | None = None,
        direction: Direction = None,
        loc: ArrayLike = 0,
        method: Method | str = "auto",
    ) -> None:
        given: dict[str, Any] = {"drift": drift, "x0": x0, "level": level, "sigma": sigma}
        given.update(self._declaration.numbers(**given))
        if not (barrier is None or callable(barrier)):
            barrier = checks.finite_number(barrier, "barrier")
        given.update(
            domain=_checked_domain(domain), barrier=barrier, **checked_direction(direction)
        )
        of_jumps, kept = checked_jumps(jumps)
        self._trials, declared = checked_trials({**given, **of_jumps}, args, breaks, period)
        self._passage = passage_of_trials(self._trials, _level_passage, _check_start, method)
        super().__init__({**given, **kept, **declared}, loc, method, self._trials.shape)

    def _equation(self, own: Callable[[Any], Any], horizon: float) -> Equation:
        given, calendar = self._trials.picked(own, horizon)
        if "jumps" in given:
            return JumpEquation(given, calendar)
        return level_equation(**given, calendar=calendar)


def _checked_domain(domain: Any) -> tuple[float, float]:
    ends = checks.real_array(domain, "domain")
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"domain must be (lower, upper) with lower < upper, not {domain!r}")
    return float(ends[0]), float(ends[1])


def _check_start(trials: Trials) -> None:
    x0, level, barrier = map(trials.first, ("x0", "level", "barrier"))
    domain = lower, upper = trials.given["domain"]
    if barrier is not None:
        inside = (lower <= barrier) & (barrier <= upper)
        checks.require(inside, barrier, f"barrier must be within domain {domain}")
        place = "" if np.ndim(barrier) else f" ({barrier})"
        checks.require(
            (x0 == level) | (x0 == barrier) | ((barrier < x0) == (x0 < level)),
            x0,
            f"barrier{place} must be at x0 or on its far side from level: x0 must lie between",
        )
    checks.require(
        (lower <= level) & (level <= upper), level, f"level must be within domain {domain}"
    )
    checks.require(
        ((lower < x0) & (x0 < upper)) | (x0 == barrier) | (x0 == level),
        x0,
        f"x0 must be strictly inside domain {domain}",
    )
    require_within(trials.given.get("jumps", ()), domain, x0, level, barrier is not None)


def _level_passage(given: dict[str, Any], calendar: Calendar) -> Passage:
    if is_time_dependent(given):
        return time_dependent_level(given, calendar)
    return homogeneous_passage(**given)
