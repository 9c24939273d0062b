"""Many integrals of positive functions at once, in logarithms, each to a relative tolerance.

Each integral halves its own panels, so its value doesn't depend on the others. The rule is
Gauss–Lobatto's. It includes both ends of a panel, so the panels on either side of the highest node
always see it, and a single peak is found however narrow it is. The error is estimated from the
last Legendre coefficients, with the power 1.5 of QUADPACK (Piessens and others, 1983).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import special

from .._core.tolerance import Tolerance
from .._numerics.arrays import Floats, Indices
from .._numerics.refinement import Panels, judged_terms
from .._utils.warning import warn

NODES = 21
_POINTS = np.concatenate([[-1.0], special.roots_jacobi(NODES - 2, 1, 1)[0], [1.0]])
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_POINTS, NODES - 1))
# The mean over a panel, and the coefficients that measure the error of its series.
_RULE = _TO_COEFFICIENTS[[0, *range(-judged_terms(NODES), 0)]]

# The errors of some ten panels add up, so each aims at this share of a law's tolerance.
_PANEL_SHARE = 0.1
# An error estimate above this means that the nodes may have missed the integrand's shape.
_COARSEST_AIM = 1e-4
# Coefficients below this share that halving doesn't reduce are noise in the integrand.
_NOISE = 1e-5
# A jump is resolved to the tolerance in 33 halvings, and each adds a panel.
_MAX_DEPTH, _MAX_PANELS = 42, 400
# An open end moves out by this step, and then by half as much again each time.
_FIRST_STEP, _GROWTH = 3.0, 1.5
# A nested integrand multiplies this by about a hundred.
_INTEGRALS_AT_ONCE = 2048
# The error of an integral that underflows is worth no warning.
_LOG_UNDERFLOW = -700.0
# Beyond this size, a logarithm is held to a relative error, and not its integral.
_LARGE_LOG = 50.0

# From each panel's integral and ends, a new array of the logarithms at `nodes(left, right)`.
LogIntegrand = Callable[[Indices, Floats, Floats], Floats]


def nodes(left: Any, right: Any) -> Floats:
    """The Gauss–Lobatto nodes between these ends, with a row for each panel."""
    return np.multiply.outer(left, (1 - _POINTS) / 2) + np.multiply.outer(right, (1 + _POINTS) / 2)


class Integrals(NamedTuple):
    """The logarithms of some integrals, and estimates of their errors."""

    logs: Floats
    # Relative to the integrals, or to their logarithms where those are huge.
    errors: Floats


def panel_tolerance(tolerance: Tolerance) -> float:
    """The error that one panel may have, relative to the whole integral: 1e-10 by default."""
    return min(_PANEL_SHARE * tolerance.absolute, _COARSEST_AIM)


def checked(logs: Floats, errors: Floats, tolerance: Tolerance, what: str) -> Floats:
    """The logarithms, with a warning if any that doesn't underflow is inaccurate."""
    worst = np.max(errors, where=logs > _LOG_UNDERFLOW, initial=0.0)
    if worst > max(tolerance.relative / 10, tolerance.absolute):
        warn(f"the integral over {what} has a relative error of about {worst:.0e}")
    return logs


def log_integrals(
    integrand: LogIntegrand,
    edges: Floats,
    tolerance: Tolerance,
    limits: Any = None,
    search: float = math.inf,
    log_floor: float = -math.inf,
) -> Integrals:
    """The integral over each row of increasing `edges`, which may repeat.

    `limits` are how far the two ends of each range may move out, while the integrand matters there.
    It must then decay over a distance of order 1. While an integral is 0, they move to ±`search`.
    The error of an integral below exp(`log_floor`) is measured against that.
    """
    logs, errors = np.empty((2, len(edges)))
    aim = panel_tolerance(tolerance)
    for first in range(0, len(edges), _INTEGRALS_AT_ONCE):
        some, ends = slice(first, first + _INTEGRALS_AT_ONCE), None
        if limits is not None:
            ends = _OpenEnds(edges[some], np.broadcast_to(limits, (len(edges), 2))[some], search)
        refinement = _Quadrature(integrand, first, ends)
        logs[some], errors[some] = refinement.run(edges[some], aim, log_floor)
    return Integrals(logs, errors)


class _OpenEnds:
    """The two ends of each range, which move out to their `limits` while the integrand matters."""

    def __init__(self, edges: Floats, limits: Floats, search: float) -> None:
        self._places, self._limits, self._search = edges[:, [0, -1]].astype(float), limits, search
        self._is_open = self._places != limits
        self._steps = np.full(limits.shape, _FIRST_STEP) * [-1, 1]
        # The integrand's logarithm at each end, and whether it grows outwards there.
        self._logs = np.full(limits.shape, -np.inf)
        self._rising = np.zeros(limits.shape, dtype=bool)

    def record(self, panels: Panels, logs: Floats) -> None:
        """Note the integrand at the ends, from its `logs` on some new panels."""
        left, right, owner = panels.left, panels.right, panels.owner
        for end, (place, last, inner) in enumerate(((left, 0, 1), (right, -1, -2))):
            outermost = np.flatnonzero(place == self._places[owner, end])
            self._logs[owner[outermost], end] = logs[outermost, last]
            self._rising[owner[outermost], end] = logs[outermost, last] > logs[outermost, inner]

    def errors(self, log_scale: Floats) -> Floats:
        """What may lie beyond each end, relative to the scale of its integral."""
        return np.exp(np.minimum(self._logs - log_scale[:, None], 0.0)) * self._is_open

    def move(self, matters: NDArray[np.bool_], logs: Floats) -> Panels:
        """Move the ends at which the integrand `matters`, or rises, or has yet to be found.

        `logs` are the integrals so far. The result is a panel for each stretch that is gained.
        """
        lost = np.isneginf(logs)[:, None] & (np.abs(self._places) < self._search)
        moves = matters | (self._rising & np.isfinite(logs)[:, None]) | lost
        moves &= self._places != self._limits
        old = self._places[moves]
        new = np.clip(self._places + self._steps, self._limits[:, :1], self._limits[:, 1:])[moves]
        self._places[moves] = new
        self._steps[moves] *= _GROWTH
        return Panels.first(np.minimum(old, new), np.maximum(old, new), np.nonzero(moves)[0])


class _Quadrature:
    """The integrals from number `first` on, whose ranges are closed unless they have `ends`."""

    def __init__(self, integrand: LogIntegrand, first: int, ends: _OpenEnds | None) -> None:
        self._integrand, self._first, self._ends = integrand, first, ends

    def run(self, edges: Floats, aim: float, log_floor: float) -> tuple[Floats, Floats]:
        count = len(edges)
        logs, errors = np.full(count, -np.inf), np.zeros(count)
        owner, column = np.nonzero(edges[:, 1:] > edges[:, :-1])
        panels = Panels.first(edges[owner, column], edges[owner, column + 1], owner)
        log_areas, roughness = self._evaluate(panels)
        while panels.size:
            owner = panels.owner
            sizes = np.bincount(owner, minlength=count)
            logs[sizes > 0] = -np.inf
            np.logaddexp.at(logs, owner, log_areas)
            # An integral that is 0 or infinite has no relative error.
            known = np.isfinite(logs)
            scale = np.where(known, np.maximum(logs, log_floor), 0.0)
            # A huge logarithm has lost digits, and nobody needs them.
            allowance = known / np.maximum(np.abs(scale) / _LARGE_LOG, 1.0)
            shares = np.exp(np.minimum(log_areas - scale[owner], 0.0))
            error = shares * _error_of_rule(roughness) * allowance[owner]
            total = np.bincount(owner, error, count)
            split = (error > aim) & (panels.depth < _MAX_DEPTH) & (sizes[owner] < _MAX_PANELS)
            new = halves = panels.halves(split, roughness)
            if self._ends is not None:
                beyond = self._ends.errors(scale) * allowance[:, None]
                total += beyond.sum(axis=1)
                new = halves.joined(self._ends.move(beyond > 0.3 * aim, logs))
            errors = np.where(sizes > 0, total, errors)
            if not new.size:
                break
            # An unfinished integral keeps all its panels, since their shares will change.
            kept = (np.bincount(new.owner, minlength=count) > 0)[owner] & ~split
            new_areas, new_roughness = self._evaluate(new)
            noisy = halves.are_noise(new_roughness[: halves.size], _NOISE)
            new.depth[: halves.size][noisy] = _MAX_DEPTH
            panels = panels.where(kept).joined(new)
            log_areas = np.concatenate([log_areas[kept], new_areas])
            roughness = np.concatenate([roughness[kept], new_roughness])
        return logs, errors

    def _evaluate(self, panels: Panels) -> tuple[Floats, Floats]:
        """The log of each panel's integral; and its roughness, the relative error of its series."""
        left, right = panels.left, panels.right
        if not panels.size:
            return left, left
        logs = self._integrand(panels.owner + self._first, left, right)
        if self._ends is not None:
            self._ends.record(panels, logs)
        # NumPy reduces far more quickly across long rows than along short ones.
        by_node = np.ascontiguousarray(logs.T)
        top = by_node.max(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            by_node -= top
            sums = _RULE @ np.exp(by_node, out=by_node)
            log_areas = top + np.log(sums[0]) + np.log(right - left)
            roughness = np.abs(sums[1:]).max(axis=0) / sums[0]
        finite = np.isfinite(top)
        return np.where(finite, log_areas, top), np.where(finite, roughness, 0)


def _error_of_rule(roughness: Floats) -> Floats:
    """The rule is exact to nearly twice the degree of the series, and so is better than that is.

    The gain is trusted only up to a factor of 300, in case the integrand has a faint kink.
    """
    return roughness * np.minimum(np.maximum(10 * np.sqrt(roughness), 3e-3), 1.0)
