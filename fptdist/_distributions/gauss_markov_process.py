"""Gauss–Markov processes: their exact paths and transition distributions."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.sampling import driver
from .._core.sampling.sampler import Sampler
from .._core.sampling.seeds import Seed, stream_key
from .._homogeneous.model.functions import Line
from .._numerics.arrays import Coefficient, Floats
from .._time_dependent.model.gauss_markov import (
    Factorised,
    Linear,
    Process,
    barrier_constant,
)
from .._time_dependent.model.piecewise import PiecewiseFunction
from .._time_dependent.sampling._paths import PathKernel
from .._utils import checks
from .._utils.callables import array_function
from .._utils.storage import FORMAT_VERSION, Exported, StoredByArguments, check_format, describe
from .base import Size
from .reflected_normal import ReflectedNormal

# Pickles of format 1 name it so.
_ReflectedNormal = ReflectedNormal


def _checked_sigma(sigma: Coefficient) -> Coefficient:
    return sigma if callable(sigma) else checks.positive_number(sigma, "sigma")


class GaussMarkov(metaclass=Exported):
    r"""The Gaussian process of mean ``m(t)`` and covariance ``h1(s)·h2(t)``, for s ≤ t.

    Parameters
    ----------
    m, h1, h2 : float or callable
        Functions of t. `h2` is never 0, and ``h1/h2`` is increasing.

    See Also
    --------
    GaussMarkovFPT, ReflectedGaussMarkovFPT : Its first-passage times.

    Notes
    -----
    The process is a Brownian motion :math:`B` on another clock and scale:

    .. math:: X_t = m(t) + h_2(t) \, B_{h_1(t) / h_2(t)}.

    Most models are easier to state with `wiener` or `ornstein_uhlenbeck`. Paths, free or reflected,
    follow [1]_, and are exact at the times that you give.

    References
    ----------
    .. [1] A. Buonocore, A. G. Nobile and E. Pirozzi, "Simulation of sample paths for Gauss–Markov
       processes in the presence of a reflecting boundary", Cogent Mathematics 4, 1354469, 2017.

    Examples
    --------
    >>> import fptdist as fd
    >>> neuron = fd.GaussMarkov.ornstein_uhlenbeck(rate=1, equilibrium=2, sigma=0.5)
    >>> neuron.paths([0, 0.5, 4], x0=0, size=10, random_state=0).shape
    (10, 3)
    >>> print(f"{neuron.transition(4, x0=0).mean():.4f}")
    1.9634
    """

    # What `transition` returns for a barrier. Pickles find the class here.
    ReflectedNormal = ReflectedNormal

    def __init__(self, m: Coefficient, h1: Coefficient, h2: Coefficient) -> None:
        self._model: Process = Factorised(m, h1, h2)
        self._maker, self._arguments = "", {"m": m, "h1": h1, "h2": h2}

    @classmethod
    def _named(cls, maker: str, model: Linear, arguments: dict[str, Any]) -> GaussMarkov:
        process = cls.__new__(cls)
        process._model, process._maker, process._arguments = model, maker, arguments
        return process

    @classmethod
    def wiener(cls, *, drift: Coefficient = 0, sigma: Coefficient = 1) -> GaussMarkov:
        """``dX = drift dt + sigma dB``; `drift` and `sigma` may be functions of t.

        Either may be a `Piecewise`.
        """
        model = Linear(0.0, _checked_sigma(sigma), drift, 1.0, "drift")
        return cls._named("wiener", model, {"drift": drift, "sigma": sigma})

    @classmethod
    def ornstein_uhlenbeck(
        cls, *, rate: float, equilibrium: Coefficient = 0, sigma: Coefficient = 1
    ) -> GaussMarkov:
        """``dX = rate·(equilibrium − X) dt + sigma dB``.

        `equilibrium` and `sigma` may be functions of t, such as a `Piecewise`.
        """
        if callable(rate):
            raise TypeError("rate must be a number here; for a function, use DiffusionFPT")
        reversion = checks.finite_number(rate, "rate")
        model = Linear(-reversion, _checked_sigma(sigma), equilibrium, reversion, "equilibrium")
        arguments = {"rate": rate, "equilibrium": equilibrium, "sigma": sigma}
        return cls._named("ornstein_uhlenbeck", model, arguments)

    @property
    def _has_rows(self) -> bool:
        return any(isinstance(f, PiecewiseFunction) and f.shape for f in self._arguments.values())

    def _of_one_trial(self, functions: dict[str, Any]) -> Process:
        """The process with these functions, which hold one row each, in place of its own."""
        if not self._has_rows:
            return self._model
        maker = getattr(GaussMarkov, self._maker) if self._maker else GaussMarkov
        return maker(**{**self._arguments, **functions})._model

    def _coefficients(self) -> dict[str, Any] | None:
        """The drift and sigma of a named process, if they are numbers or `Piecewise` functions."""
        given: dict[str, Any] = self._arguments
        if not self._maker or any(
            callable(f) and not isinstance(f, PiecewiseFunction) for f in given.values()
        ):
            return None
        if self._maker == "wiener":
            return given
        rate, mean = given["rate"], given["equilibrium"]
        push = mean.scaled(rate) if callable(mean) else rate * mean
        return {"drift": Line(push, -rate), "sigma": given["sigma"]}

    def _breaks(self, start: float, stop: float) -> Floats:
        """The breaks of its `Piecewise` functions, strictly between two times."""
        if self._has_rows:
            raise ValueError("this needs one process, but a Piecewise has a row for each trial")
        given = (f.breaks for f in self._arguments.values() if isinstance(f, PiecewiseFunction))
        breaks = np.unique(np.concatenate([np.empty(0), *given]))
        return breaks[(start < breaks) & (breaks < stop)]

    def __getstate__(self) -> dict[str, Any]:
        state = {"format": FORMAT_VERSION, "maker": self._maker, "arguments": self._arguments}
        # A subclass keeps the attributes that it added, as it may have another constructor.
        added = {k: v for k, v in vars(self).items() if k not in ("_model", "_maker", "_arguments")}
        return state if type(self) is GaussMarkov else {**state, "attributes": added}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "GaussMarkov")
        cls = GaussMarkov if "attributes" in state else type(self)
        maker = getattr(cls, state["maker"]) if state["maker"] else cls
        vars(self).update(vars(maker(**state["arguments"])), **state.get("attributes", {}))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={describe(value)}" for name, value in self._arguments.items())
        return f"GaussMarkov{'.' * bool(self._maker)}{self._maker}({listed})"

    def barrier(self, A: float, B: float) -> Barrier:
        """The reflecting barrier ``m(t) + A·h1(t) + B·h2(t)``, as a function of t.

        For the named processes m(0) = h1(0) = 0 and h2 = exp(−rate·t), so it starts at `B`.
        """
        return Barrier(self, A, B)

    def paths(
        self,
        times: ArrayLike,
        x0: float,
        *,
        size: Size = None,
        barrier: Coefficient | None = None,
        random_state: Seed = None,
        rng: Seed = None,
    ) -> Floats:
        """Draw paths, exactly, at any increasing times.

        Parameters
        ----------
        times : array_like
            Strictly increasing. The paths are at `x0` at the first.
        x0 : float
            The start.
        size : int or tuple of ints, optional
            How many paths.
        barrier : float or callable, optional
            A barrier of the family that `barrier` makes, which reflects from below.
        random_state, rng : int, SeedSequence, Generator or RandomState, optional
            The seed, under either name.

        Returns
        -------
        ndarray
            Of shape ``size + (len(times),)``.
        """
        t, x0 = checks.real_array(times, "times"), checks.finite_number(x0, "x0")
        if t.ndim != 1 or not t.size:
            raise ValueError(f"times must be one-dimensional and not empty, not of shape {t.shape}")
        if not (np.isfinite(t[[0, -1]]).all() and (t[1:] > t[:-1]).all()):
            raise ValueError("times must be finite and strictly increasing; sort them")
        shape = () if size is None else checks.size_to_shape(size)
        with np.errstate(over="ignore", invalid="ignore"):
            shifts, variances, gains = self._model.steps(t, self._breaks(t[0], t[-1]))
        barriers = None
        if barrier is not None:
            function = array_function(barrier, "barrier")
            constant = self._checked_barrier(function, t[0], x0, t[-1])
            barriers = function(t)
            shifts = (shifts + gains * barriers[:-1] - barriers[1:]) * bool(constant)
        kernel = PathKernel(x0, gains, shifts, np.sqrt(variances), barriers)
        draws, _ = driver.draw(
            lambda: Sampler(kernel, "paths", 0.0),
            math.prod(shape),
            stream_key(random_state, rng),
            detailed=True,
        )
        assert draws.marks is not None
        if not np.isfinite(draws.marks[:, -1]).all():
            raise ValueError("the paths leave the range of floats; shorten the times")
        return draws.marks.reshape(*shape, len(t))

    def transition(
        self, t: ArrayLike, x0: float, *, t0: float = 0, barrier: Coefficient | None = None
    ) -> Any:
        """The distribution of X(t), given X(t0) = x0.

        Without a barrier it is a frozen ``scipy.stats.norm``. With one, it has `pdf` and `cdf`.
        """
        times, x0 = checks.finite_array(t, "t"), checks.finite_number(x0, "x0")
        t0 = checks.finite_number(t0, "t0")
        checks.require(times > t0, times, f"t must be after t0 ({t0})")
        end = float(times.max(initial=t0 + 1e-300))
        with np.errstate(over="ignore", invalid="ignore"):
            flow = self._model.flow(t0, x0, end, breaks=self._breaks(t0, end))
            mean, variance, log_gain = flow.moments(times)
        checks.require(variance > 0, variance, "h1/h2 must be increasing, for a positive variance")
        checks.require(np.isfinite(mean + variance), times, "t is so late that X(t) overflows")
        if barrier is None:
            from scipy import stats  # It is slow to import.

            return stats.norm(mean, np.sqrt(variance))
        function = array_function(barrier, "barrier")
        constant = self._checked_barrier(function, t0, x0, end)
        tilt = constant * np.exp(-log_gain) if constant else 0 * mean
        return ReflectedNormal(mean, np.sqrt(variance), function(times), tilt)

    def _checked_barrier(self, barrier: Any, t0: float, x0: float, end: float) -> float:
        """The barrier's constant A, if h2 is 1 at `t0`. Raises ValueError if `x0` is below it."""
        first = float(barrier(np.array(t0)))
        if x0 < first - 1e-14 * abs(first):
            raise ValueError(f"x0 ({x0}) must not be below the barrier, which starts at {first}")
        return barrier_constant(self._model, barrier, t0, end) if end > t0 else 0.0


class Barrier(StoredByArguments):
    """A reflecting barrier, as `GaussMarkov.barrier` makes it. Call it with times.

    See Also
    --------
    GaussMarkov.paths, GaussMarkov.transition : They take it as `barrier`.

    Notes
    -----
    It is ``m(t) + A·h1(t) + B·h2(t)``. Above such a barrier, the reflected process has a transition
    density in closed form [1]_. For a Wiener process, these are all the straight lines.

    References
    ----------
    .. [1] A. Buonocore, A. G. Nobile and E. Pirozzi, "Simulation of sample paths for Gauss–Markov
       processes in the presence of a reflecting boundary", Cogent Mathematics 4, 1354469, 2017.

    Examples
    --------
    >>> import fptdist as fd
    >>> fd.GaussMarkov.wiener(drift=-1).barrier(A=0.5, B=1)([0, 2, 4])
    array([ 1.,  0., -1.])
    """

    def __init__(self, process: GaussMarkov, A: float, B: float) -> None:
        self._arguments = {
            "process": process,
            "A": checks.finite_number(A, "A"),
            "B": checks.finite_number(B, "B"),
        }

    def __call__(self, t: ArrayLike) -> Any:
        process, *constants = self._arguments.values()
        with np.errstate(over="ignore"):
            m, *factors = process._model.factors(checks.real_array(t, "t"))
        # A factor that overflows must not spoil a barrier that doesn't use it.
        return (m + sum(c * h for c, h in zip(constants, factors, strict=True) if c))[()]
