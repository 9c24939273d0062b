"""The base of every public class: it joins a law and a sampler to SciPy's interface."""

from __future__ import annotations

import math
import operator
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.density.law import Law, Side
from .._core.sampling import driver
from .._core.sampling.driver import Diagnostics
from .._core.sampling.sampler import Draws, Sampler
from .._core.sampling.seeds import Seed, as_generator, stream_key
from .._core.sampling.workers import Workers
from .._core.tolerance import DEFAULT_TOLERANCE, Tolerance
from .._numerics.arrays import Shape
from .._numerics.columns import own_sets
from .._passages.analytic import AnalyticPassage
from .._passages.component import Combination, Component
from .._passages.passage import Outcome, Passage, parse_method
from .._passages.side import OutcomePassage
from .._utils import checks
from .._utils.lazy import lazy, without_lazy
from .._utils.snapshot import snapshot
from .._utils.storage import Exported, StoredByArguments
from ..methods import Inversion, Method
from .declaration import Declaration
from .statistics import Statistics

Size = int | Sequence[int] | None


@dataclass(frozen=True, eq=False)
class Simulation(metaclass=Exported):
    """What ``simulate`` returns: the sampled times, and what else is known of each.

    Attributes
    ----------
    times : ndarray
        The passage times; infinite for paths that never arrive.
    iterations : ndarray of int
        The number of proposals, or of steps of a walk, that each sample took.
    points : ndarray of int
        The number of Poisson points that a rejection sampler drew for each sample.
    upper : ndarray of bool or None
        For an interval, whether the path left at the upper end.
    positions : ndarray or None
        For a domain, where the path left it, along a last axis. With jumps, where it arrived,
        overshoot included; nan if it never did.
    winner : ndarray of int or None
        For a race, the index of the accumulator that won; −1 if none arrived.

    See Also
    --------
    Diagnostics : The sampler that ran, and its tolerance.

    Examples
    --------
    >>> import fptdist as fd
    >>> trials = fd.IntervalExit(drift=1, x0=0, lower=-1, upper=1).simulate(5, random_state=0)
    >>> trials.times.shape, trials.upper.shape, trials.winner
    ((5,), (5,), None)
    """

    times: Any
    iterations: Any
    points: Any
    upper: Any = None
    positions: Any = None
    winner: Any = None


class Distribution(Statistics, StoredByArguments):
    """The frozen distribution of a passage time: the interface that every class here has.

    See Also
    --------
    DiffusionFPT, IntervalExit : The general distributions, with one level and with two.

    Notes
    -----
    The methods follow those of a frozen distribution of `scipy.stats`, and broadcast as they do.
    They describe ``loc + τ``, where τ is the passage time. A path that never arrives has the time
    ``inf``, so `cdf` rises to `hit_probability`, which may be less than 1. What can't be computed
    raises NotImplementedError, and is never estimated from samples.

    Examples
    --------
    >>> import fptdist as fd
    >>> d = fd.WienerFPT(drift=-0.5, level=1)
    >>> print(isinstance(d, fd.Distribution), f"{d.hit_probability:.4f}", d.mean())
    True 0.3679 inf
    """

    # The numeric parameters, for checks, fits and adapters.
    _declaration: ClassVar[Declaration | None] = None
    _passage: Passage
    # The argument of `with_tolerance`, in a copy that it made.
    _tol: float | None = None

    @abstractmethod
    def __init__(
        self, arguments: dict[str, Any], loc: ArrayLike, method: Method | str, shape: Shape = ()
    ) -> None:
        """A subclass checks its `arguments`, sets `_passage`, and calls this last.

        `shape` is that of any arguments which broadcast but which the passage doesn't see.
        """
        self._loc = checks.finite_array(loc, "loc")
        self._shape = np.broadcast_shapes(shape, self._passage.shape)
        if self._loc.ndim:
            self._shape = checks.common_shape(loc=self._loc, parameters=np.empty(self._shape))
        self._arguments = {
            name: value[()] if isinstance(value, np.ndarray) else value
            for name, value in {**arguments, "loc": self._loc, "method": method}.items()
        }
        self._options = parse_method(method)
        self._diagnostics: Diagnostics | None = None
        self._random_state: Any = None
        # A method that doesn't apply is refused now, not at the first draw.
        if isinstance(self._options, Inversion):
            self._passage.check_inversion()
        elif self._options is not None:
            self._sampler()

    @property
    def _law(self) -> Law:
        return self._passage.law

    @lazy
    def _built_sampler(self) -> Sampler:
        passage = self._passage
        if passage.tolerance != DEFAULT_TOLERANCE:  # Inversion needs the cdf in full.
            passage = passage.with_tolerance(DEFAULT_TOLERANCE)
        return passage.sampler(self._options)

    def _sampler(self) -> Sampler:
        return self._built_sampler

    def _as_component(self) -> Component:
        """The distribution as a part of another, with a snapshot of what made its passage."""
        delay = self._loc
        if self._shape != self._passage.shape:
            delay = np.broadcast_to(delay, self._shape)
        if isinstance(self._passage, AnalyticPassage | Combination):
            # One has derivatives in all its arguments, and the other's parts have the snapshots.
            return Component(self._passage, delay, self._options)
        made_of = self._public_class(), self._tol, self._arguments_of_passage()
        return Component(self._passage, delay, self._options, snapshot(made_of))

    def _least_delay(self) -> float:
        """The least delay of any of the diffusions in it. A random delay counts as its median."""
        return float(np.min(self._loc))

    def _arguments_of_passage(self) -> dict[str, Any]:
        """The arguments on which the passage's law may depend."""
        return {name: v for name, v in self._arguments.items() if name not in ("loc", "method")}

    def __getstate__(self) -> dict[str, Any]:
        seeded = {} if self._random_state is None else {"random_state": self._random_state}
        loosened = {} if self._tol is None else {"tol": self._tol}
        return {**super().__getstate__(), **seeded, **loosened}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._random_state = state.get("random_state")
        if "tol" in state:
            self._loosen(state["tol"])

    def __repr__(self) -> str:
        loosened = "" if self._tol is None else f".with_tolerance({self._tol!r})"
        return self._call_text() + loosened

    def _call_text(self) -> str:
        """The call of the constructor that makes this distribution."""
        return super().__repr__()

    def with_tolerance(self, tol: float) -> Self:
        """A copy that trades accuracy for speed.

        Its pdf, cdf and sf have a relative error below `tol` down to probabilities of ``tol**2``,
        and a smooth, finite log beyond. It need see only those features of a function of time that
        last 1/200 of the time elapsed or of the time scale, whichever is longer; declare shorter
        ones in `breaks`. The tolerance reaches the parts of a combined distribution. Closed forms
        ignore it, and it never asks for more than the default. Samples keep their full accuracy.

        Parameters
        ----------
        tol : float
            The relative error, between 0 and 1. 1e-4 suits most fits.
        """
        twin = without_lazy(self)
        twin._loosen(checks.tolerance(tol))
        return twin

    def _loosen(self, tol: float) -> None:
        self._tol, self._diagnostics = tol, None
        self._passage = self._passage.with_tolerance(Tolerance.loosened(tol))
        vars(self).pop("_built_sampler", None)

    @property
    def random_state(self) -> Any:
        """The generator of draws that are given no seed. Set it to any seed, as in SciPy."""
        return np.random.mtrand._rand if self._random_state is None else self._random_state

    @random_state.setter
    def random_state(self, seed: Seed) -> None:
        self._random_state = None if seed is None else as_generator(seed, "random_state")

    @property
    def diagnostics(self) -> Diagnostics | None:
        """How the latest samples were drawn; None before the first."""
        return self._diagnostics

    def rvs(
        self,
        size: Size = None,
        random_state: Seed = None,
        *,
        rng: Seed = None,
        workers: Workers = 1,
        progress: bool = False,
    ) -> Any:
        """Draw passage times; infinite for paths that never arrive.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result; by default that of the parameters.
        random_state, rng : int, SeedSequence, Generator or RandomState, optional
            The seed, under either name. A generator is advanced. With none, the attribute
            `random_state` is used, which is NumPy's global state until it is set.
        workers : int or concurrent.futures.Executor
            A number of threads, -1 for all cores, or an executor. The samples don't depend on it.
        progress : bool
            Show a progress bar, which needs tqdm.

        Returns
        -------
        float or ndarray
        """
        draws, shape = self._draw(size, random_state, rng, False, workers, progress)
        return draws.times.reshape(shape)[()]

    def simulate(
        self,
        size: Size = None,
        random_state: Seed = None,
        *,
        rng: Seed = None,
        workers: Workers = 1,
        progress: bool = False,
    ) -> Simulation:
        """Draw the same times as `rvs`, with each one's cost, and its side, winner or position."""
        draws, shape = self._draw(size, random_state, rng, True, workers, progress)
        assert draws.iterations is not None and draws.points is not None and draws.marks is not None
        return Simulation(
            draws.times.reshape(shape)[()],
            draws.iterations.reshape(shape)[()],
            draws.points.reshape(shape)[()],
            **self._passage.name_marks(draws.marks.reshape(*shape, draws.marks.shape[1])),
        )

    def _draw(
        self, size: Size, seed: Seed, rng: Seed, detailed: bool, workers: Workers, progress: bool
    ) -> tuple[Draws, Shape]:
        key = stream_key(self._random_state if seed is None and rng is None else seed, rng)
        shape = self._shape if size is None else checks.size_to_shape(size)
        trailing = shape[len(shape) - len(self._shape) :]
        if len(trailing) < len(self._shape) or any(
            mine not in (1, asked) for mine, asked in zip(self._shape, trailing, strict=True)
        ):
            raise ValueError(f"size {shape} must end with the parameters' shape, {self._shape}")
        own = self._passage.shape
        indices = own_sets(own, shape[-len(own) :]) if own else None
        draws, self._diagnostics = driver.draw(
            self._sampler,
            math.prod(shape),
            key,
            indices=indices,
            detailed=detailed,
            workers=workers,
            progress=progress,
        )
        if self._loc.any():
            times = draws.times.reshape(shape)
            times += self._loc
        return draws, shape

    # The methods below are shorthands for the layer above, which they import when called.

    @classmethod
    def fit(cls, times: Any, **options: Any) -> Any:
        """Fit this class to data: the same as ``fptdist.fit(cls, times, **options)``."""
        from .._inference import fit

        return fit(cls, times, **options)

    @classmethod
    def scipy_family(cls) -> Any:
        """A named family as an unfrozen ``rv_continuous``, for ``stats.fit`` and its kin."""
        from .._interop.scipy_adapters import unfrozen

        return unfrozen(cls)

    def plot(self, kind: str = "pdf", data: ArrayLike | None = None, **options: Any) -> Any:
        """Plot "pdf", "cdf", "sf" or "hazard", over `data` if given, and return the axes.

        `ax` chooses the axes, and other options go to matplotlib's ``plot``.
        """
        from .._plotting.plots import plot_law

        return plot_law(self, kind, data, **options)

    def to_scipy(self) -> Any:
        """This distribution as a SciPy random variable, for ``truncate``, ``Mixture`` and so on."""
        from .._interop.scipy_adapters import random_variable

        return random_variable(self)


class TwoSided(Distribution):
    """A distribution whose paths may leave by an upper or a lower side."""

    def _side(self, side: Side) -> Distribution:
        if not self._passage.two_sided:
            raise AttributeError(f"this {type(self).__name__} has one side, so no at_{side}")
        return self._outcome(side)

    def _outcome(self, outcome: Outcome) -> Distribution:
        """The distribution of one side or winner. Pickles name this method."""
        return ExitSide(self, outcome, loc=self._arguments["loc"], method=self._arguments["method"])

    @lazy
    def at_upper(self) -> Distribution:
        """The time of an exit at the upper side; infinite for paths that leave at the lower."""
        return self._side("upper")

    @lazy
    def at_lower(self) -> Distribution:
        """The time of an exit at the lower side; infinite for paths that leave at the upper."""
        return self._side("lower")


class Racing(TwoSided):
    """A distribution whose paths may also be won by one of several accumulators."""

    @lazy
    def _winners(self) -> list[Distribution]:
        return [self._outcome(index) for index in range(self._passage.winner_count)]

    def won_by(self, index: int) -> Distribution:
        """The time of a win by this accumulator of a `Race`; infinite for paths that it loses.

        Its `hit_probability` is the chance of that win.
        """
        if not (count := self._passage.winner_count):
            raise AttributeError(f"this {type(self).__name__} holds no Race, so it has no winners")
        if (index := checks.integer(index, "index", least=0)) >= count:
            raise ValueError(f"index must be less than the {count} accumulators, not {index}")
        return self._winners[index]


class ExitSide(Distribution):
    """One side of an exit, or one winner. It prints as the expression that gives it."""

    def __init__(
        self, whole: TwoSided, side: Outcome, *, loc: ArrayLike, method: Method | str
    ) -> None:
        given = whole._arguments
        if loc is not given["loc"] or method is not given["method"]:
            tol, whole = (
                whole._tol,
                whole._public_class()(**{**given, "loc": loc, "method": method}),
            )
            whole = whole if tol is None else whole.with_tolerance(tol)
        self._whole, self._side = whole, side
        self._passage = OutcomePassage(whole._passage, side)
        super().__init__({"whole": whole, "side": side}, whole._loc, method)
        self._arguments["loc"] = whole._arguments["loc"]

    def _least_delay(self) -> float:
        return self._whole._least_delay()

    def _loosen(self, tol: float) -> None:
        self._whole, self._diagnostics = self._whole.with_tolerance(tol), None
        self._arguments = {**self._arguments, "whole": self._whole}
        self._passage = OutcomePassage(self._whole._passage, self._side)

    def __reduce__(self) -> tuple[Any, ...]:
        # A new side, so that its seed is not given to the one that the whole keeps.
        seed = {"random_state": self._random_state}
        return operator.methodcaller("_outcome", self._side), (self._whole,), seed

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._random_state = state["random_state"]

    def __repr__(self) -> str:
        name = f"won_by({self._side})" if isinstance(self._side, int) else f"at_{self._side}"
        return f"{self._whole!r}.{name}"
