"""Gauss–Markov processes, as their mean, variance and gain from a given start.

Given X(s) = y, X(t) is normal with mean M(t) + ρ·(y − M(s)) and variance V(t) − ρ²·V(s), where
ρ = exp(K(t) − K(s)). Unlike the Brownian clock h1/h2, none of M, V and K overflows for a process
that reverts to a mean.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._numerics._extremes import extremes
from ..._numerics.approximation import approximate
from ..._numerics.arrays import ArrayFunction, Coefficient, Floats
from ..._numerics.chebyshev import PiecewiseSeries, nodes_between, running_integrals, subdivided
from ..._utils.callables import NotFiniteError, after_zero, array_function, fault
from ._equation import accumulate
from .probes import probe_times

# An input needs a piece for each time constant or so, and this many take some seconds.
_MAX_INPUT_PIECES = 300_000


class Moments(NamedTuple):
    """The mean M, the variance V and the log gain K of a process, at some times."""

    mean: Floats
    variance: Floats
    log_gain: Floats


class Flow(NamedTuple):
    """The moments at any times within a span, and where in it they may not be smooth."""

    moments: Callable[[Floats], Moments]
    edges: Floats


def growth(rate: float, t: Any) -> Any:
    """The integral of exp(rate·s) from 0 to t."""
    return np.expm1(rate * t) / rate if rate else t


class Linear:
    """dX = (weight·signal(t) + rate·X) dt + sigma(t) dB; `name` is the user's for the signal."""

    def __init__(
        self, rate: float, sigma: Coefficient, signal: Coefficient, weight: float, name: str
    ) -> None:
        self.rate, self.name, self._weight = rate, name, weight
        self._signal, self._sigma = array_function(signal, name), array_function(sigma, "sigma")
        self.constant_input = None if callable(signal) else weight * signal
        self.constant_sigma = None if callable(sigma) else sigma

    def input(self, t: Floats) -> Floats:
        return self._weight * self._signal(after_zero(t))

    def noise(self, t: Floats) -> Floats:
        """The squared sigma."""
        sigma = self._sigma(after_zero(t))
        if (sigma < 0).any():
            where = np.broadcast_to(t, sigma.shape).flat[np.argmin(sigma)]
            raise fault(ValueError(f"sigma must not be negative, as it is at t = {where}"))
        return sigma * sigma

    def flow(
        self, t0: float, x0: float, end: float, probes: Floats | None = None, breaks: Any = ()
    ) -> Flow:
        """The moments from x0 at `t0` until `end`.

        Functions are checked at the increasing `probes`; by default, as closely as by `Scan`.
        """
        edges = np.array([t0, *breaks, end])
        if self.constant_input is None or self.constant_sigma is None:
            turns = abs(self.rate) * (end - t0)
            if turns > _MAX_INPUT_PIECES:
                message = f"the times span too many time constants to follow {self.name} and sigma"
                raise fault(ValueError(message))
            if probes is None:
                probes = t0 + probe_times(0.0, end - t0, (end - t0) / max(turns, 1))
            floor = math.sqrt(self.noise(probes[::64]).max() * max(turns, 1) / (end - t0))
            fit = partial(approximate, probes=probes, max_pieces=_MAX_INPUT_PIECES + 4 * int(turns))
        mean: ArrayFunction
        variance: ArrayFunction
        if (push := self.constant_input) is None:
            edges = fit(self.input, edges, self.name, floor=floor).edges
            mean = _response(self.input, self.rate, x0, edges)
        else:
            mean = lambda t: x0 + (push + self.rate * x0) * growth(self.rate, t - t0)  # noqa: E731
        if (sigma := self.constant_sigma) is None:
            edges = fit(self.noise, edges, "sigma", floor=1e-3 * self.noise(probes).max()).edges  # type: ignore[arg-type]
            variance = _response(self.noise, 2 * self.rate, 0.0, edges)
        else:
            variance = lambda t: sigma**2 * growth(2 * self.rate, t - t0)  # noqa: E731
        return Flow(lambda t: Moments(mean(t), variance(t), self.rate * (t - t0)), edges)

    def steps(self, times: Floats, breaks: Any = ()) -> Moments:
        """The mean from 0, the variance and the gain (not its log) of each step between times."""
        unit = growth(self.rate, np.diff(times))
        gain = self.rate * unit + 1
        shift = unit * (self.constant_input or 0.0)
        variance = (gain + 1) * unit * (0.5 * (self.constant_sigma or 0.0) ** 2)
        if None in (self.constant_input, self.constant_sigma) and unit.size:
            first, last = times[[0, -1]].tolist()
            probes = np.union1d(times[1:-1], first + probe_times(0.0, last - first, last - first))
            moments = self.flow(first, 0.0, last, probes, breaks).moments(times)
            if self.constant_input is None:
                shift = moments.mean[1:] - gain * moments.mean[:-1]
            if self.constant_sigma is None:
                variance = np.maximum(moments.variance[1:] - gain * gain * moments.variance[:-1], 0)
        return Moments(shift, variance, gain)

    def rates(
        self, t: Floats, variance: PiecewiseSeries, log_gain: PiecewiseSeries
    ) -> tuple[Floats, Floats]:
        """The drift's slope K' and the squared sigma, at the nodes `t`."""
        return np.full(t.shape, self.rate), self.noise(t)

    def size_of_variance(self, t: float) -> float:
        """The size of the terms whose difference is the variance. Here there are none."""
        return 0.0

    def factors(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        """The functions m, h1 and h2 (Buonocore, Nobile and Pirozzi, 2017, equations 4 and 6)."""
        if (t < 0).any() and None in (self.constant_input, self.constant_sigma):
            raise ValueError(f"t must be at least 0 where {self.name} or sigma is a function")
        mean, variance, _ = self.flow(0.0, 0.0, max(float(t.max(initial=0)), 1e-100)).moments(t)
        if self.constant_sigma is None:
            return mean, variance * np.exp(-self.rate * t), np.exp(self.rate * t)
        spread = np.sinh(self.rate * t) / self.rate if self.rate else t
        return mean, self.constant_sigma**2 * spread, np.exp(self.rate * t)


def _response(source: ArrayFunction, rate: float, first: float, edges: Floats) -> PiecewiseSeries:
    """The solution of x' = rate·x + source(t), by variation of constants, piece by piece."""
    edges = subdivided(edges, abs(rate) * np.diff(edges) // 1.5)
    nodes, widths = nodes_between(edges[:-1], edges[1:]), np.diff(edges)
    gains = np.exp(rate * (nodes - edges[:-1, None]))
    within, totals = running_integrals(source(nodes) / gains, widths)
    starts = accumulate(totals * np.exp(rate * widths), np.exp(rate * widths), first)
    return PiecewiseSeries.from_values(edges, gains * (starts[:-1, None] + within))


class Factorised:
    """The process of mean m(t) and covariance h1(s)·h2(t), for s ≤ t."""

    name = "m"

    def __init__(self, m: Coefficient, h1: Coefficient, h2: Coefficient) -> None:
        self.mean = array_function(m, "m")
        self._functions = [array_function(f, n) for f, n in ((m, "m"), (h1, "h1"), (h2, "h2"))]

    def factors(self, t: Floats) -> tuple[Floats, Floats, Floats]:
        m, h1, h2 = (function(t) for function in self._functions)
        return m, h1, h2

    def moments(self, t0: float, x0: float, t: Floats) -> Moments:
        factors = self.factors(np.append(t0, t))
        (m0, h10, h20), (m, h1, h2) = (f[0] for f in factors), (f[1:] for f in factors)
        with np.errstate(all="ignore"):
            gain = _checked_gain(h2 / h20, np.ravel(t))
            found = m + gain * (x0 - m0), h2 * (h1 - gain * h10), np.log(gain)
        return Moments._make(row.reshape(np.shape(t)) for row in found)

    def flow(
        self, t0: float, x0: float, end: float, probes: Floats | None = None, breaks: Any = ()
    ) -> Flow:
        return Flow(lambda t: self.moments(t0, x0, t), np.array([t0, *breaks, end]))

    def unchecked_steps(self, times: Floats) -> tuple[Moments, Floats]:
        """The `steps`, whose variances may be negative; and the size of each variance's terms."""
        m, h1, h2 = self.factors(times)
        before, after = (m[:-1], h1[:-1], h2[:-1]), (m[1:], h1[1:], h2[1:])
        with np.errstate(all="ignore"):
            mean, variance, gain = step_between(before, after)
        _checked_gain(gain, times[1:])
        return Moments(mean, variance, gain), np.abs(h1 * h2)[1:]

    def steps(self, times: Floats, breaks: Any = ()) -> Moments:
        (mean, variance, gain), sizes = self.unchecked_steps(times)
        # Rounding may hide a short step, but not all of them.
        falling = variance < -1e-14 * sizes
        if falling.any() or (variance.size and not variance.max() > 0):
            raise not_increasing(times[np.argmax(falling)])
        return Moments(mean, np.maximum(variance, 0.0), gain)

    def rates(
        self, nodes: Floats, variance: PiecewiseSeries, log_gain: PiecewiseSeries
    ) -> tuple[Floats, Floats]:
        rate, slope = log_gain.derivative()(nodes), variance.derivative()(nodes)
        noise = slope - 2 * rate * variance(nodes)
        size = np.abs(slope) + self.size_of_variance(nodes[-1, -1]) / variance.widths[:, None]
        if (noise < -1e-10 * size).any():
            raise not_increasing(float(nodes.flat[np.argmin(noise / size)]))
        return rate, np.maximum(noise, 1e-13 * size)

    def size_of_variance(self, t: float) -> float:
        _, h1, h2 = self.factors(np.array(t))
        return abs(float(h1 * h2))


Process = Linear | Factorised


def step_between(before: tuple[Floats, ...], after: tuple[Floats, ...]) -> Moments:
    """A step's mean from 0, its variance and its gain itself, from m, h1 and h2 at its two ends."""
    (m, h1, h2), (next_m, next_h1, next_h2) = before, after
    gain = next_h2 / h2
    return Moments(next_m - gain * m, next_h2 * (next_h1 - gain * h1), gain)


def not_increasing(t: float) -> ValueError:
    return fault(ValueError(f"h1/h2 must be increasing, but it is not near t = {t:.6g}"))


def _checked_gain(gain: Floats, t: Floats) -> Floats:
    least, most = extremes(gain)
    if not (least > 0 and most < np.inf):
        where = t[np.argmin((gain > 0) & (gain < np.inf))]
        raise NotFiniteError(f"h2 must keep one sign and not be 0, but fails by t = {where:.6g}")
    return gain


def barrier_constant(process: Process, barrier: ArrayFunction, t0: float, end: float) -> float:
    """The constant A of a barrier m + A·h1 + B·h2 up to `end`, with h2 = 1 at `t0`.

    Its excess over the mean path from its own start is then A·V·exp(−K).
    """
    times = t0 + probe_times(0.0, end - t0, end - t0)
    moments = process.flow(t0, float(barrier(np.array(t0))), end).moments(times)
    values = barrier(times)
    with np.errstate(over="ignore", invalid="ignore"):
        excess, shape = values - moments.mean, moments.variance * np.exp(-moments.log_gain)
        size = np.abs(values) + np.abs(moments.mean) + np.sqrt(np.abs(moments.variance))
        best = np.argmax(np.where(np.abs(moments.log_gain) < 20, shape / size, 0))
        constant = (
            float(excess[best] / shape[best]) if abs(excess[best]) > 1e-12 * size[best] else 0.0
        )
        if not (np.abs(excess - (constant * shape if constant else 0.0)) <= 1e-9 * size).all():
            raise ValueError(
                "barrier must be m(t) + A·h1(t) + B·h2(t) for constants A and B: a line for a "
                "Wiener process, the mean plus a·exp(rate·t) + b·exp(−rate·t) for an "
                "Ornstein–Uhlenbeck one. process.barrier(A, B) makes one. ReflectedGaussMarkovFPT "
                "takes any barrier."
            )
    return constant
