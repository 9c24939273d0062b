"""Many sets of parameters of one model, and quantities that are interpolated across them.

Log-densities, log-moments and the like are smooth in the parameters, so some tens of solves at
nodes serve thousands of sets. Where interpolation doesn't converge the box of parameters is halved,
and what is left once that no longer pays is for the caller to solve set by set.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .._numerics import sparse_grid
from .._numerics.arrays import Floats, Indices
from .._utils.callables import attempt
from .._utils.lazy import lazy
from ..exceptions import AccuracyError

T = TypeVar("T")
# A quantity of one member, at each of some arguments.
Quantity = Callable[[T, Floats], Floats]

# Fewer sets are solved one by one.
MANY = 64
# The nodes of one box, and the members and nodes that are kept. So memory has a bound.
_MAX_NODES, _KEPT = 500, 640
# A solve costs about as much as this many look-ups in its result.
_LOOKUPS_IN_A_SOLVE = 25_000
# A typical total degree, from which the nodes that a box would need are foreseen.
_USUAL_DEGREE = 12
# Arguments at a time, which bounds the memory for coefficients.
_CHUNK = 8192
# Results are singular where the start meets a wall, or sigma vanishes.
_START, _WALLS, _SIGMA = "x0", ("level", "lower", "upper"), "sigma"


class _Axis:
    """One parameter, stretched logarithmically towards the singular values beside its range."""

    def __init__(self, values: Floats, singular: Sequence[float]) -> None:
        self._low, self._high = float(values.min()), float(values.max())
        self._below = max((x for x in singular if x < self._low), default=None)
        self._above = min((x for x in singular if x > self._high), default=None)

    def stretched(self, x: Floats) -> Floats:
        if self._below is None:
            return x if self._above is None else -np.log(self._above - x)
        return np.log(x - self._below) - (0 if self._above is None else np.log(self._above - x))

    def value(self, u: float) -> float:
        below, above = self._below, self._above
        if below is None:
            x = u if above is None else above - math.exp(-u)
        elif above is None:
            x = below + math.exp(u)
        else:
            x = (below if u < 0 else above) - math.copysign((above - below) * expit(-abs(u)), u)
        return min(max(float(x), self._low), self._high)


class _Box:
    """The least box that holds some sets, in the parameters that vary independently among them."""

    def __init__(self, names: Sequence[str], rows: Floats, sets: Indices, depth: int = 0) -> None:
        self._names, self._rows, self.sets, self._depth = names, rows, sets, depth
        own = rows[sets]
        self._low, self._high = own.min(axis=0), own.max(axis=0)
        self._free, self._slopes = _independent_columns(own)
        self._first, self._order = own[0], _order_of_positions(names, own[:1])
        self._axes = [_Axis(own[:, j], self._singular_values(names[j])) for j in self._free]
        self.dim, self.points = len(self._axes), np.empty((len(sets), len(self._axes)))
        for k, (axis, j) in enumerate(zip(self._axes, self._free, strict=True)):
            self.points[:, k] = axis.stretched(own[:, j])
        self._least, self._width = self.points.min(axis=0), np.ptp(self.points, axis=0)
        self.points = (self.points - self._least) / np.maximum(self._width / 2, 1e-300) - 1

    def _singular_values(self, name: str) -> list[float]:
        if name == _SIGMA:
            return [0.0]
        others = _WALLS if name == _START else (_START,) if name in _WALLS else ()
        listed = zip(self._names, self._low.tolist(), self._high.tolist(), strict=True)
        return [low for other, low, high in listed if other in others and low == high]

    def parameters_at(self, z: Floats) -> tuple[float, ...] | None:
        """None where they leave the range of the sets, or put the start beyond a wall."""
        stretched = (self._least + self._width * (z + 1) / 2).tolist()
        free = [axis.value(u) for axis, u in zip(self._axes, stretched, strict=True)]
        row = self._first + (free - self._first[self._free]) @ self._slopes
        row[self._free] = free
        within = np.clip(row, self._low, self._high)
        if (np.abs(row - within) > 1e-9 * (self._high - self._low)).any():
            return None
        same_order = (_order_of_positions(self._names, within[None]) == self._order).all()
        return tuple(within.tolist()) if same_order else None

    @lazy
    def halves(self) -> list[_Box]:
        above = self.points[:, self._depth % self.dim] > 0
        parts = (self.sets[chosen] for chosen in (~above, above))
        halves = [_Box(self._names, self._rows, p, self._depth + 1) for p in parts if len(p)]
        return halves if len(halves) == 2 else []


def _independent_columns(rows: Floats) -> tuple[list[int], Floats]:
    """The columns of which the others are affine functions, as −b is of b; and their slopes."""
    changes, spans = rows - rows[0], np.ptp(rows, axis=0)
    rounding = 16 * np.finfo(float).eps * np.abs(rows).max(axis=0)
    free: list[int] = []
    slopes = np.zeros((rows.shape[1], rows.shape[1]))
    for j in np.flatnonzero(spans).tolist():
        if free:
            scaled = changes[:, free] / spans[free]
            fit = np.linalg.lstsq(scaled, changes[:, j])[0]
            if np.abs(scaled @ fit - changes[:, j]).max() <= min(rounding[j], 1e-11 * spans[j]):
                slopes[free, j] = fit / spans[free]
                continue
        free.append(j)
    return free, slopes[free]


def _order_of_positions(names: Sequence[str], rows: Floats) -> Floats:
    """For each row, a number that tells on which side of the start each wall is."""
    walls = [j for j, name in enumerate(names) if name in _WALLS]
    if _START not in names:
        return np.zeros(len(rows))
    return np.sign(rows[:, walls] - rows[:, [names.index(_START)]]) @ 3.0 ** np.arange(len(walls))


class ParameterSets(Generic[T]):
    """The distinct sets of parameters of one model, as `rows`, and the member that each makes.

    `build(**numbers)` makes a member.
    Nothing is interpolated across the parameters that are `discrete`.
    """

    def __init__(
        self,
        build: Callable[..., T],
        names: Sequence[str],
        rows: Floats,
        discrete: Collection[str] = (),
    ) -> None:
        self.names, self.rows = list(names), rows
        self._discrete = [j for j, name in enumerate(names) if name in discrete]
        self._built = lru_cache(_KEPT)(lambda row: build(**dict(zip(names, row, strict=True))))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> T:
        return self._built(tuple(self.rows[index].tolist()))

    @lazy
    def _groups(self) -> list[Indices]:
        """The sets, by the order of their start and walls. Nothing is smooth across these."""
        orders = _order_of_positions(self.names, self.rows)
        return [np.flatnonzero(orders == order) for order in np.unique(orders)]

    @property
    def representatives(self) -> list[int]:
        """The indices of sets of every kind that there is."""
        return [int(group[i]) for group in self._groups for i in (0, -1)]

    @lazy
    def _boxes(self) -> list[_Box]:
        boxes = []
        for group in (group for group in self._groups if len(group) >= MANY):
            labels = self.rows[group][:, self._discrete]
            _, kinds, counts = np.unique(labels, axis=0, return_inverse=True, return_counts=True)
            for kind in np.flatnonzero(counts >= MANY):
                boxes.append(_Box(self.names, self.rows, group[kinds.ravel() == kind]))
        return boxes

    @property
    def may_interpolate(self) -> bool:
        """Whether enough of the sets differ in continuous parameters alone."""
        return len(self) >= MANY and bool(self._boxes)

    def interpolate(
        self,
        quantity: Quantity[T],
        sets: Indices,
        arguments: Floats,
        tolerance: float | Quantity[T],
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """For each i, the quantity of set `sets[i]` at `arguments[i]`; and whether it was found.

        The nodes depend on the rows alone, so no value depends on what was asked before.
        """
        values, found = np.full(len(sets), np.nan), np.zeros(len(sets), dtype=bool)
        boxes = (
            [(box, True) for box in self._boxes] if len(sets) and np.ptp(sets) >= MANY - 1 else []
        )
        while boxes:
            box, is_whole = boxes.pop()
            wanted = np.flatnonzero(np.isin(sets, box.sets, kind="table") & ~found)
            nodes = _affordable_nodes(sets[wanted], arguments[wanted])
            # A first try is cheap even in many dimensions, and many quantities are constant.
            degree = sparse_grid.LEAST_DEGREE if is_whole else _USUAL_DEGREE
            if nodes < math.comb(degree + box.dim, box.dim):
                continue
            distinct, which = np.unique(arguments[wanted], return_inverse=True)
            for first in range(0, len(distinct), _CHUNK):
                inside = (which >= first) & (which < first + _CHUNK)
                chunk, some = wanted[inside], distinct[first : first + _CHUNK]
                values[chunk], found[chunk] = self._in_box(
                    box, quantity, sets[chunk], some, which[inside] - first, tolerance, nodes
                )
            if not found[wanted].all():
                boxes += [(half, False) for half in box.halves]
        return values, found

    def _in_box(
        self,
        box: _Box,
        quantity: Quantity[T],
        sets: Indices,
        distinct: Floats,
        which: Indices,
        tolerance: float | Quantity[T],
        nodes: int,
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Element i has the set `sets[i]` and the argument `distinct[which[i]]`."""

        def at(function: Quantity[T], z: Floats, chosen: Any = slice(None)) -> Floats:
            # A node is no model of the user's, so its failure only means solving each set.
            if (row := box.parameters_at(z)) is not None:
                with suppress(AccuracyError):
                    values = attempt(lambda: function(self._built(row), distinct[chosen]))
                    if not isinstance(values, Exception):
                        return values
            return np.full(distinct[chosen].shape, np.nan)

        if callable(tolerance):
            allowed = np.minimum(*(at(tolerance, np.full(box.dim, z)) for z in (1.0, -1.0)))
        else:
            allowed = np.full(len(distinct), tolerance)
        own, point = np.unique(sets, return_inverse=True)
        points = box.points[box.sets.searchsorted(own)]
        return sparse_grid.interpolate(partial(at, quantity), points, point, which, allowed, nodes)


def _affordable_nodes(sets: Indices, arguments: Floats) -> int:
    """So many nodes cost less than solving each set, although every node sees every argument."""
    count = len(np.unique(sets))
    if count < MANY:
        return 0
    each_set = count + len(sets) / _LOOKUPS_IN_A_SOLVE
    # A term of the interpolant costs a small part of a look-up, for each element.
    one_node = 1 + (len(np.unique(arguments)) + len(sets) / 16) / _LOOKUPS_IN_A_SOLVE
    return min(int(each_set / 3 / one_node), _MAX_NODES)
