"""The exit from an interval: its time, and the defective law of each side."""

from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from .._laws.law import Law
from .._laws.wiener_interval import IntervalLaw, Side
from .._numerics import checks
from .._numerics.arrays import Floats
from .._samplers.interval import inversion_with_sides, one_side
from .._samplers.sampler import Sampler
from .._samplers.wiener import interval_sampler
from ..methods import Direct, Inversion, Method
from .base import Distribution
from .choice import Builders
from .direct_family import DirectFamily
from .unit_noise import unit_distance, unit_drift

__all__ = ["IntervalExit"]


class IntervalExit(DirectFamily):
    """The time at which ``dX = drift dt + sigma dB`` leaves the interval (`lower`, `upper`).

    With constant coefficients this is the drift-diffusion model of decision making, and all
    numeric parameters broadcast. ``simulate(...).upper`` tells the side of each sample.

    Parameters
    ----------
    drift : array_like
        The drift, positive towards `upper`.
    x0 : array_like
        The start, strictly between the walls.
    lower, upper : array_like
        The walls.
    sigma : array_like
        The noise, as a standard deviation.
    loc : array_like
        A delay added to the time, such as a non-decision time.
    method : str or fptdist.methods.Method
        The sampler; "auto" is "direct", which is exact.

    Examples
    --------
    >>> import fptdist as fd
    >>> decision = fd.IntervalExit(1.0, x0=0.6, lower=0, upper=1.5, loc=0.3)
    >>> print(f"{decision.at_upper.hit_probability:.4f} {decision.mean():.4f}")
    0.7354 0.8031
    >>> decision.simulate(size=1000, random_state=0).upper.dtype
    dtype('bool')
    """

    __module__ = "fptdist"

    def __init__(
        self,
        drift: ArrayLike,
        x0: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        sigma: ArrayLike = 1,
        loc: ArrayLike = 0,
        method: Method | str = "auto",
    ) -> None:
        drift, sigma = checks.finite_array(drift, "drift"), checks.positive_array(sigma, "sigma")
        x0 = checks.finite_array(x0, "x0")
        lower, upper = checks.finite_array(lower, "lower"), checks.finite_array(upper, "upper")
        self._parameters = dict(drift=drift, x0=x0, lower=lower, upper=upper, sigma=sigma)
        shape = checks.common_shape(**self._parameters)
        checks.require(lower < upper, lower, "lower must be less than upper")
        checks.require(
            (lower < x0) & (x0 < upper), x0, "x0 must be strictly between lower and upper"
        )
        to_lower = unit_distance(x0, lower, sigma, "lower")
        to_upper = unit_distance(x0, upper, sigma, "upper")
        checks.require(
            (to_lower > 1e-100 * to_upper) & (to_upper > 1e-100 * to_lower),
            x0,
            "x0 must be at least 1e-100 of the interval's length from each wall",
        )
        self._constants = to_lower, to_upper, unit_drift(drift, sigma, to_lower + to_upper)
        arguments = {name: value[()] for name, value in self._parameters.items()}
        super().__init__(arguments, loc, method, shape)

    @cached_property
    def at_upper(self) -> Distribution:
        """The time of an exit at `upper`; infinite for paths that leave at `lower`."""
        return self._side("upper")

    @cached_property
    def at_lower(self) -> Distribution:
        """The time of an exit at `lower`; infinite for paths that leave at `upper`."""
        return self._side("lower")

    def _side(self, side: Side) -> Distribution:
        return ExitSide(self, side, loc=self._arguments["loc"], method=self._arguments["method"])

    def _build_side_law(self, side: Side | None) -> Law:
        """The defective law of one side, or with None that of the exit at either."""
        return IntervalLaw(*self._constants, side)

    def _build_single_law(self) -> Law:
        return self._build_side_law(None)

    def _builders(self) -> Builders:
        return {Direct: lambda _: interval_sampler(*self._constants), Inversion: self._inversion}

    def _inversion(self, options: Inversion) -> Sampler:
        lower, upper = self._build_side_law("lower"), self._build_side_law("upper")
        return inversion_with_sides(lower, upper, options.u_error)

    def _name_marks(self, marks: Floats) -> dict[str, Any]:
        return {"upper": marks[..., 0] == 1}


class ExitSide(Distribution):
    """One side of an `IntervalExit`. It prints and pickles as the attribute that gives it."""

    def __init__(
        self, interval: IntervalExit, side: Side, *, loc: ArrayLike, method: Method | str
    ) -> None:
        given = interval._arguments
        if loc is not given["loc"] or method is not given["method"]:
            interval = type(interval)(**{**given, "loc": loc, "method": method})
        self._interval, self._side = interval, side
        super().__init__({"interval": interval, "side": side}, loc, method, interval._law_shape)

    def _build_law(self) -> Law:
        return self._interval._build_side_law(self._side)

    def _build_sampler(self, options: Method | None) -> Sampler:
        return one_side(self._interval._sampler(), self._side == "upper")

    def _name_marks(self, marks: Floats) -> dict[str, Any]:
        return self._interval._name_marks(marks)

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._interval, f"at_{self._side}")

    def __repr__(self) -> str:
        return f"{self._interval!r}.at_{self._side}"
