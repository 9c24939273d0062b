"""A likelihood and its sampler, in terms of the arrays that a PyMC variable holds.

The variable's value is a table: a time for each row, and a choice beside it if the data have any.
Each row's kind (exact, censored or an interval), its entry and its weight stay in the likelihood.
PyMC would broadcast parameters against the rows, but a model's may have any shape. So they travel
as two vectors: all their elements, and the lengths of all their axes.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._inference.gradient import Linearisation
from .._inference.likelihood import Likelihood
from .._inference.terms import RowCountError, draw_trials
from .._numerics.arrays import Floats
from .._utils.warning import warn
from .latest import Latest


class ObservedRows:
    """The rows of a likelihood, whose parameters have these numbers of axes."""

    def __init__(self, likelihood: Likelihood, ranks: dict[str, int]) -> None:
        self._likelihood, self._ranks = likelihood, ranks
        data = likelihood._data
        self.observed = _table(data.representative, data.choices)
        # A table can say that a time is censored only by a choice of −1, or by an infinite time.
        censored = data.unfinished & np.isfinite(data.earliest) & (data.choices is None)
        self._table_says_all = (
            data.entry is None and data.weights is None and not (data.bracketed | censored).any()
        )
        self.linearise = Latest(self._linearise)

    def terms(self, elements: Floats, lengths: Any, table: Floats) -> Floats:
        """The log-likelihood of each row of the table."""
        with _explaining_lengths():
            return self._likelihood_of(table)._terms(self._params(elements, lengths))

    def _linearise(self, elements: Floats, lengths: Any, table: Floats) -> Linearisation:
        with _explaining_lengths():
            return self._likelihood_of(table)._linearise(self._params(elements, lengths))

    def gradient(self, cotangent: Floats, *inputs: Any) -> Floats:
        """The gradient of ``cotangent @ terms(*inputs)`` in the elements."""
        return np.concatenate([*self.linearise(*inputs).gradient(cotangent).values()])

    def random(self, elements: Floats, lengths: Any, rng: Any = None, size: Any = None) -> Floats:
        """New tables, uncensored; nan, with a warning, if the parameters are out of range."""
        *repeats, count = size
        if elements.size != elements.shape[-1]:
            raise ValueError("the model draws all its trials at one set of parameters")
        likelihood = self._likelihood
        if count != len(self.observed):
            if likelihood._data.entry is not None:
                raise ValueError(
                    f"entry holds {len(self.observed)} times, so {count} trials can't be drawn: "
                    "make a new Likelihood for the new units"
                )
            likelihood = self._with_trials(np.zeros((count, *self.observed.shape[1:])))
        params, shape = self._params(elements, lengths), (*repeats, count, *self.observed.shape[1:])
        with _explaining_lengths():
            dist = likelihood._within_range(params, lambda dist: dist)
        if dist is None:
            warn("some predictive draws are nan, as their parameters are out of the model's range")
            return np.full(shape, np.nan)
        draws = (draw_trials(dist, likelihood._data, rng) for _ in range(math.prod(repeats)))
        return np.reshape([_table(*trials) for trials in draws], shape)

    def _params(self, elements: Floats, lengths: Any) -> dict[str, Floats]:
        """The parameters by name, in their shapes."""
        params, axes, start = {}, iter(lengths.ravel().tolist()), 0
        for name, rank in self._ranks.items():
            shape = tuple(itertools.islice(axes, rank))
            params[name] = elements.ravel()[start : start + math.prod(shape)].reshape(shape).copy()
            start += math.prod(shape)
        return params

    def _likelihood_of(self, table: Floats) -> Likelihood:
        """The likelihood of the data; or of another table, if a table says all that rows hold."""
        # PyMC and JAX may have rounded the data to single precision.
        with np.errstate(over="ignore"):
            if np.array_equal(table.astype(np.float32), self.observed.astype(np.float32)):
                return self._likelihood
        if not self._table_says_all:
            raise ValueError(
                "this variable's rows have censoring, intervals, entries or weights, which belong "
                "to its own times: make a new Likelihood for other times"
            )
        return self._with_trials(table)

    def _with_trials(self, table: Floats) -> Likelihood:
        """The same model, with the times and choices of a table."""
        times, choices = (table, None) if self.observed.ndim == 1 else table.T
        arrived = np.isfinite(times) & (True if choices is None else choices >= 0)
        data = self._likelihood._data.with_trials(times.astype(np.float64), arrived, choices)
        return self._likelihood._with(data=data)


@contextmanager
def _explaining_lengths() -> Iterator[None]:
    """Add to a mismatch of parameters and rows what `pm.set_data` can and can't change."""
    try:
        yield
    except RowCountError as error:
        raise ValueError(
            f"{error}. To predict a new number of trials, pass the regressors through pm.Data and "
            "the parameters of to_pymc, give it dims, resize those with pm.set_data(..., "
            "coords=...), and sample with predictions=True. To condition on new trials, make a "
            "new Likelihood"
        ) from None


def _table(times: Floats, choices: Any) -> Floats:
    return times if choices is None else np.column_stack([times, choices])
