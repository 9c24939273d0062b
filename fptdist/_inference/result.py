"""What a fit returns."""

from __future__ import annotations

import copy
import math
import pickle
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import special

from .._core.sampling.seeds import Seed, stream_key
from .._core.sampling.workers import Workers
from .._distributions.access import count_accumulators, has_sides
from .._numerics.arrays import Floats, Shape
from .._utils import checks
from .._utils.storage import FORMAT_VERSION, Exported, check_format, describe
from .bootstrap import bootstrap_limits
from .observations import Observations
from .parameters import labels_of, unpack
from .profile import profile_limits
from .refit import Fitted, Problem


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(metaclass=Exported):
    """Maximum-likelihood estimates, as `fit` returns them.

    Attributes
    ----------
    params : dict
        The estimate of each free parameter: a float, or an array for a vector.
    fixed : dict
        The numeric arguments that were held, at the user's values or at their defaults.
    cov : ndarray
        The inverse of the observed information, in the order of `params`, with a row for each
        element of a vector.
    loglik : float
        The log-likelihood at the estimates.
    rank : int
        How many parameters the data determine; `aic` and `bic` count these.
    success : bool
        Whether the search ended at a local maximum within the bounds.
    message : str
        How it ended, with the text of any warning.
    nfev : int
        The number of evaluations of the likelihood.
    dist : Distribution
        The fitted distribution.

    See Also
    --------
    fit : What makes it.

    Notes
    -----
    `stderr` assumes that the log-likelihood is about quadratic. Near the edge of a parameter's
    range it is not, so use ``confidence_interval(method="profile")`` there.

    Examples
    --------
    >>> import fptdist as fd
    >>> result = fd.fit(fd.WienerFPT, [0.8, 1.1, 1.3, 1.9, 2.4, 4.5], fixed={"level": 1})
    >>> result.success, round(result.stderr["drift"], 3), round(result.aic, 2)
    (True, 0.123, 20.28)
    """

    params: dict[str, Any]
    fixed: dict[str, Any]
    cov: Floats
    loglik: float
    rank: int
    success: bool
    message: str
    nfev: int
    dist: Any
    _data: Observations
    # The names in `fixed` that the user did not give.
    _defaults: tuple[str, ...] = ()
    _problem: Problem | bytes | None = None

    @property
    def _shapes(self) -> dict[str, Shape]:
        return {name: np.shape(value) for name, value in self.params.items()}

    @property
    def _estimates(self) -> Floats:
        return np.concatenate([np.ravel(value) for value in self.params.values()])

    @property
    def stderr(self) -> dict[str, Any]:
        """Standard errors: inf where the data can't determine a parameter, nan at an edge."""
        return unpack(np.sqrt(np.diag(self.cov)), self._shapes)

    @property
    def nobs(self) -> float:
        """The number of times, censored ones included; with weights, their sum."""
        return int(total) if (total := self._data.total).is_integer() else total

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * self.rank - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return math.log(self.nobs) * self.rank - 2 * self.loglik

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        method: str = "wald",
        parameters: str | Sequence[str] | None = None,
        n_resamples: int = 999,
        random_state: Seed = None,
        rng: Seed = None,
        workers: Workers = 1,
        progress: bool = False,
    ) -> dict[str, tuple[Any, Any]]:
        """The interval ``(low, high)`` of each free parameter; for a vector, two vectors.

        Parameters
        ----------
        confidence_level : float
            The share of such intervals that should hold the true value.
        method : {"wald", "profile", "bootstrap"}
            "wald" is the estimate plus or minus a multiple of the standard error. "profile" holds
            the values that a likelihood-ratio test accepts. "bootstrap" fits data simulated from
            the fitted model, or resampled if they have intervals, entries or weights. It takes
            bias-corrected and accelerated percentiles; for an estimate on the edge of its range,
            where those fail, it gives the profile's interval. The last two stay within the range,
            and suit a delay, or a variability or lapse rate near 0.
        parameters : str or sequence of str, optional
            The parameters to report; by default, all. A profile costs several fits for each.
        n_resamples : int
            The number of fits in the bootstrap.
        random_state, rng : int, SeedSequence, Generator or RandomState, optional
            The bootstrap's seed, under either name.
        workers : int or concurrent.futures.Executor
            A number of threads, -1 for all cores, or an executor. The result doesn't depend on it.
            Fits to a few thousand times or fewer run side by side only in processes.
        progress : bool
            Show a progress bar, which needs tqdm.

        Returns
        -------
        dict

        References
        ----------
        .. [1] A. C. Davison and D. V. Hinkley, "Bootstrap Methods and their Application",
           Cambridge University Press, 1997, sections 3.5 and 5.3.
        """
        level = checks.real_number(confidence_level, "confidence_level")
        checks.require(0 < level < 1, level, "confidence_level must be within (0, 1)")
        z, names = -float(special.ndtri((1 - level) / 2)), self._chosen(parameters)
        owners = [name for name, value in self.params.items() for _ in range(np.size(value))]
        axes = [axis for axis, name in enumerate(owners) if name in names]
        if method == "wald":
            estimates, errors = self._estimates, np.sqrt(np.diag(self.cov))
            limits = np.array([estimates - z * errors, estimates + z * errors])
        elif method == "profile":
            limits = profile_limits(self._fitted(), axes, z, workers, progress)
        elif method == "bootstrap":
            count = checks.integer(n_resamples, "n_resamples", least=2)
            key = stream_key(random_state, rng)
            limits = bootstrap_limits(self._fitted(), axes, z, count, key, workers, progress)
        else:
            raise ValueError(f'method must be "wald", "profile" or "bootstrap", not {method!r}')
        low, high = (unpack(ends, self._shapes) for ends in limits)
        return {name: (low[name], high[name]) for name in names}

    def _chosen(self, parameters: str | Sequence[str] | None) -> list[str]:
        """The names that the argument `parameters` of `confidence_interval` stands for."""
        if parameters is None:
            return list(self.params)
        names = [parameters] if isinstance(parameters, str) else list(parameters)
        if unknown := [name for name in names if name not in self.params]:
            free = ", ".join(self.params)
            raise ValueError(f"parameters names {unknown[0]!r}, but those estimated are {free}")
        return names

    def _fitted(self) -> Fitted:
        """All that is needed to fit again; ValueError if the model is lost or has changed."""
        if self._problem is None:
            raise ValueError(
                "this result was stored without its model, which profile and bootstrap intervals "
                "need: call fit again, with guess=result.params"
            )
        problem = self._problem
        if isinstance(problem, bytes):
            problem = Problem(*pickle.loads(problem))
        fitted = Fitted(problem, self._data, self.params, self.cov)
        if not math.isclose(fitted.likelihood()(**self.params), self.loglik, abs_tol=1e-4):
            raise ValueError("the model or its regressors have changed since the fit: fit it again")
        return fitted

    def summary(self, confidence_level: float = 0.95) -> str:
        """The data used, the estimates with Wald intervals, what was held, and how it ended."""
        intervals = self.confidence_interval(confidence_level).values()
        lows, highs = (np.concatenate([np.ravel(pair[i]) for pair in intervals]) for i in (0, 1))
        labels = labels_of(self._shapes)
        width = max(map(len, labels))
        lines = [
            *self._describe_data(),
            "",
            f"{'':{width}}{'estimate':>14}{'std. error':>14}"
            f"{f'{100 * confidence_level:g}% interval':>28}",
        ]
        columns = labels, self._estimates, np.sqrt(np.diag(self.cov)), lows, highs
        for label, estimate, error, low, high in zip(*columns, strict=True):
            lines.append(f"{label:{width}}{estimate:14.6g}{error:14.3g}{low:14.6g}{high:14.6g}")
        lines.append("")
        for title, by_default in (("Fixed", False), ("Held at their defaults", True)):
            names = [name for name in self.fixed if (name in self._defaults) == by_default]
            if names:
                lines.append(
                    f"{title}: {', '.join(f'{n} = {describe(self.fixed[n])}' for n in names)}"
                )
        lines.append(f"Log-likelihood {self.loglik:.4f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}")
        return "\n".join([*lines, *re.split(r"(?<=\.) (?=[A-Z])", self.message)])

    def _describe_data(self) -> Iterator[str]:
        """The summary's lines on the numbers of times and choices."""
        data = self._data

        def number(rows: Any) -> str:
            return f"{np.sum(data.counts * rows):.10g}"

        censored = f", {number(~data.exact)} of them censored"
        yield (
            f"{type(self.dist).__name__} fitted to {number(True)} times"
            + ("" if data.weights is None else f" in {data.count} weighted rows")
            + (censored if data.counts[~data.exact].any() else "")
        )
        if data.entry is not None:
            yield f"Late entry was allowed for: {number(data.entry > 0)} entered after time 0."
        counts = {outcome: number(rows) for outcome, rows in data.by_outcome.items()}
        if self._data.upper is not None:
            yield f"The choices were used: {counts['upper']} upper and {counts['lower']} lower."
        elif self._data.winner is not None:
            wins = ", ".join(f"{count} won by {i}" for i, count in counts.items())
            yield f"The choices were used: {wins}."
        elif has_sides(self.dist) or count_accumulators(self.dist):
            argument = "upper" if has_sides(self.dist) else "winner"
            yield f"The choices were not used, since {argument} was not given."

    def plot(self, axes: Any = None, *, kind: str | None = None, by: Any = None) -> Any:
        """Draw the fit over the data in two panels, and return their axes.

        Parameters
        ----------
        axes : pair of matplotlib Axes, optional
            Where to draw; by default, a new figure.
        kind : {"density", "quantiles"}, optional
            "density" draws the density over a histogram, mirrored for two sides, beside a
            quantile plot. With censored times and no choices it draws the survival function over
            Kaplan and Meier's or Turnbull's estimate, and with choices and intervals or late
            entry, each choice's cdf. Parameters for each time are averaged over; with more than 20
            sets of them, at a tolerance of 1e-3.

            "quantiles" is for data with choices. For each choice and condition it sets the
            observed 10%, 30%, 50%, 70% and 90% quantiles beside the predicted ones: over the
            choice's probability, and against each other.

            The default is "quantiles" if `by` is given, and "density" otherwise.
        by : array_like, optional
            The condition of each trial. By default, trials with the same parameters form one
            condition if there are at most 12 such sets, and all trials are pooled otherwise.
        """
        from .._plotting.plots import plot_fit

        return plot_fit(self.dist, self._data, axes, kind, by)

    def __repr__(self) -> str:
        estimates = ", ".join(
            f"{name}={describe(value.round(6)) if np.ndim(value) else format(value, '.6g')}"
            for name, value in self.params.items()
        )
        return f"FitResult({estimates}, loglik={self.loglik:.4f}, success={self.success})"

    def __getstate__(self) -> dict[str, Any]:
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        if isinstance(self._problem, Problem):
            # As bytes, so that the result opens even where its model can't be found.
            state["_problem"] = None
            with suppress(pickle.PicklingError, AttributeError, TypeError, NotImplementedError):
                state["_problem"] = pickle.dumps(tuple(self._problem))
        return {"format": FORMAT_VERSION, "data": state.pop("_data").as_dict(), "result": state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        check_format(state, "FitResult")
        vars(self).update(state["result"], _data=Observations(**state["data"]))

    def __copy__(self) -> FitResult:
        return replace(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> FitResult:
        return replace(self, **copy.deepcopy(vars(self), memo))
