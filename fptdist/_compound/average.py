"""A law whose parameters are random: each of its functions is averaged over them.

    pdf(t) = ∫ pdf(t | θ) dP(θ),  and so for the cdf, the tail, the transform and the moments.

The integrals are nested, one for each parameter. Every time refines its own panels, but all panels
come from halving the same few, so the models at a panel's nodes are built once and shared.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._combinators.composite_law import Demands, IntegratedLaw, landmarks, moment_about
from .._combinators.log_quadrature import NODES, Integrals, checked, log_integrals
from .._core.density.law import Law
from .._core.tolerance import Tolerance
from .._numerics.arrays import Floats, Indices, Shape
from .._utils.lazy import lazy
from .parameter_axis import PanelNodes, ParameterAxis

# From a row of values of each parameter for each node: laws, each with its number of rows.
LawsAt = Callable[[list[Floats]], list[tuple[Law, int]]]
# The logarithm of what is averaged, from a law and a number for each of its sets.
LogQuantity = Callable[[Law, Floats], Any]
# A panel for each of the outer parameters.
Cell = tuple[tuple[float, float], ...]

# The means that are integrated together, which bounds the memory of the nested ones.
_AT_ONCE = 2048
# The laws of about this many parameter sets are kept.
_SETS_KEPT = 1 << 21
# The integral of a moment that is still this uncertain at an end of the range diverges there.
_DIVERGENT = 1e-3
# Values this many times their mean, at an end of the range, are taken for a pole.
_LOG_POLE = math.log(1e3)


def cells_kept(variables: int, shape: Shape) -> int:
    """How many cells fit in memory, with a model for each combination of nodes and each set."""
    return max(16, _SETS_KEPT // (max(math.prod(shape), 16) * NODES**variables))


class CompoundLaw(IntegratedLaw):
    """The average of the laws `laws_at(values)` over the parameters of `axes`.

    `typical` is the law at the parameters' medians. See `log_integrals` for `search`.
    """

    def __init__(
        self,
        axes: Sequence[ParameterAxis],
        laws_at: LawsAt,
        typical: Law,
        t_max: Any,
        search: float,
        demands: Demands,
    ) -> None:
        shape = typical.shape
        super().__init__(shape, t_max, demands)
        self._typical = typical
        self._average = _Average(axes, laws_at, shape, search, demands.tolerance)

    @property
    def time_scale(self) -> Any:
        return self._own(self._typical.time_scale)

    @property
    def fits_a_table(self) -> bool:
        return self._typical.fits_a_table

    def landmarks(self, end: float) -> list[Any]:
        return [self._own(time) for time in landmarks(self._typical, end)]

    def _mean_of(self, quantity: LogQuantity, x: Floats) -> Floats:
        return checked(
            *self._average(quantity, x, self._sets(x)), self._tolerance, self._average.names
        )

    def logpdf(self, t: Floats) -> Floats:
        return self._mean_of(lambda law, t: law.logpdf(t), t)

    def _integrate_cdf(self, t: Floats) -> Floats:
        return self._mean_of(lambda law, t: law.logcdf(t), t)

    def _integrate_sf(self, t: Floats) -> Floats:
        return self._mean_of(lambda law, t: law.logsf(t), t)

    def _integrate_tail(self, t: Floats) -> Floats:
        return self._mean_of(lambda law, t: law.logtail(t), t)

    def _find_log_hits(self) -> Any:
        return self._mean_of(lambda law, _: law.log_hit, np.zeros(len(self._index)))

    def _find_log_misses(self) -> Any:
        return self._mean_of(lambda law, _: law.log_miss, np.zeros(len(self._index)))

    def laplace(self, s: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.exp(self._mean_of(lambda law, s: np.log(law.laplace(s)), s))

    def _moment_about(self, order: int, centre: Any) -> Integrals:
        """E[(τ − centre)^order; τ < ∞]. For an odd order one factor is τ, to keep it positive."""

        def quantity(law: Law, centres: Floats) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                moments = moment_about(law, order, centres)
                if order % 2 and centres.any():
                    moments = moments + centres * moment_about(law, order - 1, centres)
                logs = np.log(moments) + law.log_hit
            return np.where(law.log_hit > -np.inf, logs, -np.inf)

        centres = np.broadcast_to(centre, len(self._index)).astype(float)
        logs, errors = self._average(quantity, centres, self._index, poles=True)
        diverges = errors > _DIVERGENT
        return Integrals(np.where(diverges, np.inf, logs), np.where(diverges, 0.0, errors))

    def _given_hit(self, order: int, centre: Any) -> Any:
        logs = checked(*self._moment_about(order, centre), self._tolerance, self._average.names)
        with np.errstate(over="ignore", invalid="ignore"):
            moments = np.exp(logs - self.log_hit)
        return moments if self.shape else moments[0]

    def moment(self, order: int) -> Any:
        return self._given_hit(order, 0.0)

    def central_moment(self, order: int) -> Any:
        mean = self.moment(1)
        centre = np.where(mean < np.inf, mean, 0.0)
        moment = self._given_hit(order, centre)
        if order % 2:
            with np.errstate(invalid="ignore"):
                moment = moment - centre * self._given_hit(order - 1, centre)
        return np.where(np.isfinite(moment), moment, np.inf)

    @lazy
    def _tail_indices(self) -> Floats:
        """The first order, up to the fourth, whose moment diverges; else infinity."""
        indices = np.full(len(self._index), np.inf)
        for order in (4, 3, 2, 1):
            diverges = np.isposinf(self._moment_about(order, 0.0).logs)
            indices[diverges] = order
            if not diverges.any():
                break
        return indices

    @property
    def tail_index(self) -> Any:
        return self._own(self._whole._tail_indices)


class _Average:
    """The logarithm of the mean of a quantity over the parameters."""

    def __init__(
        self,
        axes: Sequence[ParameterAxis],
        laws_at: LawsAt,
        shape: Shape,
        search: float,
        tolerance: Tolerance,
    ) -> None:
        self._axes, self._laws_at, self._shape, self._search = axes, laws_at, shape, search
        self._width, self._tolerance = math.prod(shape), tolerance
        self.names = " and ".join(axis.variable.name for axis in axes)
        kept = cells_kept(len(axes), shape)
        self._nodes = lru_cache(kept)(lambda level, panel: axes[level].nodes(*panel))
        self._laws = lru_cache(kept)(self._build)

    def __call__(
        self, quantity: LogQuantity, x: Floats, sets: Indices, poles: bool = False
    ) -> Integrals:
        """With `poles`, the errors allow for one at an end of a parameter's range."""
        logs, errors = np.empty((2, len(x)))
        for first in range(0, len(x), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            rows = np.zeros(len(x[some]), dtype=np.intp)
            logs[some], errors[some] = self._over((), rows, sets[some], x[some], quantity, poles)
        return Integrals(logs, errors)

    def _build(self, cell: Cell) -> list[tuple[Law, int]]:
        """The laws at every combination of the nodes of a cell's panels."""
        values = [self._nodes(level, panel).values for level, panel in enumerate(cell)]
        places = np.indices([len(v) for v in values]).reshape(len(values), -1)
        return self._laws_at([v[place] for v, place in zip(values, places, strict=True)])

    def _at_nodes(
        self, cell: Cell, rows: Indices, sets: Indices, x: Floats, quantity: LogQuantity
    ) -> Floats:
        logs, first = np.empty(len(x)), 0
        for law, height in self._laws(cell):
            chosen = np.flatnonzero((rows >= first) & (rows < first + height))
            if chosen.size:
                own = law.take((rows[chosen] - first) * self._width + sets[chosen])
                logs[chosen] = quantity(own, x[chosen])
            first += height
        return logs

    def _by_set(self, table: Floats, sets: Indices) -> Floats:
        """From a column of `PanelNodes`, a row for each of `sets`."""
        return np.broadcast_to(table, (len(table), *self._shape)).reshape(len(table), -1).T[sets]

    def _over(
        self,
        cell: Cell,
        rows: Indices,
        sets: Indices,
        x: Floats,
        quantity: LogQuantity,
        poles: bool,
    ) -> Integrals:
        """The mean over the remaining parameters, with the outer ones at `rows` of `cell`."""
        level, count = len(cell), len(x)
        if level == len(self._axes):
            return Integrals(self._at_nodes(cell, rows, sets, x, quantity), np.zeros(count))
        # For each mean: the largest inner error, relative and absolute; and at the ends of the
        # range, the largest value, and the most that it adds.
        largest = np.full((4, count), -np.inf)

        def on_panel(panel: tuple[float, float], owners: Indices) -> Floats:
            nodes: PanelNodes = self._nodes(level, panel)
            n, own = len(nodes.values), sets[owners]
            inner_rows = (rows[owners, None] * n + np.arange(n)).ravel()
            inner = self._over(
                (*cell, panel), inner_rows, own.repeat(n), x[owners].repeat(n), quantity, poles
            )
            values, errors = (array.reshape(-1, n) for array in inner)
            with np.errstate(divide="ignore", invalid="ignore"):
                weights = self._by_set(nodes.log_weights, own)
                logs = np.where(weights > -np.inf, values + weights, -np.inf)
                seen = {0: np.log(errors), 1: logs + np.log(errors)} if errors.any() else {}
                if poles:
                    cut = self._by_set(nodes.log_cut, own)
                    seen |= {2: np.where(cut > -np.inf, values, -np.inf), 3: values + cut}
                for row, table in seen.items():
                    largest[row, owners] = np.fmax(largest[row, owners], np.fmax.reduce(table, 1))
            return logs

        def integrand(owners: Indices, left: Floats, right: Floats) -> Floats:
            logs = np.empty((len(owners), NODES))
            order = np.lexsort((right, left))
            changes = (np.diff(left[order]) != 0) | (np.diff(right[order]) != 0)
            for group in np.split(order, np.flatnonzero(changes) + 1):
                logs[group] = on_panel((left[group[0]], right[group[0]]), owners[group])
            return logs

        axis = self._axes[level]
        if axis.variable.is_discrete:
            logs = np.logaddexp.reduce(on_panel((0.0, 1.0), np.arange(count)), axis=1)
            errors: Floats = np.zeros(count)
        else:
            edges = np.broadcast_to(axis.edges, (count, len(axis.edges)))
            logs, errors = log_integrals(
                integrand, edges, self._tolerance, axis.limits, self._search, axis.log_floor
            )
        with np.errstate(invalid="ignore"):
            inherited = np.fmin(largest[0], largest[1] - logs)
            pole = np.where(
                largest[2] - logs > _LOG_POLE, np.minimum(largest[3] - logs, 0), -np.inf
            )
        return Integrals(logs, errors + np.exp(inherited) + np.exp(pole))
