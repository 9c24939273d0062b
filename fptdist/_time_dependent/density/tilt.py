"""Many drifts from one solution, for a Wiener process between any two walls.

Take unit noise, and measure places and drifts from the path x0 + base·t of the drift that is
solved. By Girsanov's theorem, a path that leaves at the place b at time t is exp(v·b − v²t/2) times
as likely with the further drift v. Averaged over a normal v of variance s, that *tilt* is

    exp((s·b² + 2v·b − v²t) / (2(1 + s·t))) / √(1 + s·t).

A tilt of exp(d) lifts a density that is exp(d) times below the promised range into it. So every
answer here comes from a solver whose promise reaches deeper by the greatest tilt that is applied.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._core.tolerance import Tolerance
from ..._numerics.arrays import Floats, log_row_sum
from ..._numerics.chebyshev import PiecewiseSeries, nodes_between, subdivided
from ..._numerics.gauss import gauss_legendre_between
from ..._utils.callables import suppress_faults
from ..._utils.lazy import lazy, without_lazy
from ..model.equation import LOWER, UPPER, Equation
from .protocol import Solver
from .results import Outcomes
from .solver import build_integrable_solver, build_neighbour, build_solver

# Gauss's rule with so many nodes integrates so many e-folds to 1e-13.
GAUSS_NODES, _GAUSS_RANGE = 12, 6.0
# Panels leave out probabilities this many e-folds below the least that is promised: 1e-9 of it.
_HEADROOM = 21.0
# By this share of the time scale, the log of the cdf is below −1e4, which no tilt makes up for.
_FIRST = 1e-4
# The greatest tilt, in e-folds. A solution that is so much deeper takes seconds.
STEEPEST_TILT = 2000.0
# The tilt of a later time would overflow.
LATEST_TILTED = 1e150
# It stands for the log of 0 in a series.
LOG_UNSEEN = -1e200


def log_tilt(place: Any, t: Any, drift: Any, variance: Any) -> Floats:
    """The log of the factor by which a further drift changes the density of an exit."""
    if not np.any(variance):
        return np.asarray(drift * (place - 0.5 * drift * t))
    spread = 1 + variance * t
    return np.asarray(
        (variance * place**2 + drift * (2 * place - drift * t)) / (2 * spread)
        - 0.5 * np.log(spread)
    )


class TiltPanels(NamedTuple):
    """A quadrature rule in time that serves every drift."""

    edges: Floats
    # By panel and node: the time; and for each side, the wall's place and the log of the weight.
    times: Floats
    places: Floats
    logs: Floats
    # For each side, series of the solver's log density and of the wall's place.
    series: list[tuple[PiecewiseSeries, PiecewiseSeries]]
    # Whether every path leaves within the panels, whatever its drift.
    is_complete: bool

    def log_density(self, side: int, t: Floats, drift: Any, variance: Any) -> Floats:
        logs, places = self.series[side]
        return logs(t) + log_tilt(places(t), t, drift, variance)

    def tilted(self, sides: Outcomes, drift: Floats, variance: Any) -> Floats:
        """The log weights by set, panel and node, for drifts along the first of three axes."""
        logs = [self.logs[k] + log_tilt(self.places[k], self.times, drift, variance) for k in sides]
        return np.concatenate(logs, axis=2)

    def log_hits(self, drifts: Floats, variances: Any) -> Floats:
        """The log of the probability of any exit within the panels, for a column of drifts."""
        return log_row_sum(log_row_sum(self.tilted((LOWER, UPPER), drifts[..., None], variances)))


class Tilting:
    """The solutions of `equation`, whose drift is `base`, that serve further drifts.

    `drifts` and `variances` span those that will be asked for. All three are at unit noise. No tilt
    grows with time between fixed walls if `base` is the drift that is nearest to 0.
    """

    def __init__(
        self,
        equation: Equation,
        tolerance: Tolerance,
        sigma: float,
        base: float,
        drifts: Floats,
        variances: Floats,
    ) -> None:
        self.equation, self.tolerance, self._sigma, self.base = equation, tolerance, sigma, base
        self._drifts = float(drifts.min()), float(drifts.max())
        self._variances = float(variances.min()), float(variances.max())
        self.log_negligible = tolerance.log_least - _HEADROOM
        reach = max(abs(float(self._place(side, np.zeros(1))[0])) for side in (LOWER, UPPER))
        # The greatest tilt at any time, unless the walls move outwards.
        self.first_depth = float(np.abs(drifts).max()) * reach + self._variances[1] * reach**2 / 2
        # By depth: the solvers for densities, and those for panels.
        self._solvers: dict[float, Solver] = {}
        self._integrable: dict[float, Solver] = {}
        self._panels: dict[float, TiltPanels | None] = {}
        self._centre: Tilting | None = None

    def neighbour(self, equation: Equation, sigma: float) -> Tilting | None:
        """The tilting of a model close by, on this one's meshes; None if they don't suit it."""
        centre = self._centre or self
        solvers = {d: build_neighbour(s, equation, None) for d, s in centre._solvers.items()}
        if not (solvers and all(solvers.values())):
            return None
        twin = without_lazy(centre)
        vars(twin).update(
            equation=equation,
            _sigma=sigma,
            _solvers=solvers,
            _integrable={},
            _panels={},
            _centre=centre,
        )
        return twin

    @property
    def is_neighbour(self) -> bool:
        """Whether it uses the meshes and the panels of another."""
        return self._centre is not None

    def _solver(self, for_panels: bool, depth: float = 0.0) -> Solver:
        """A solver that serves tilts of this many e-folds. Depths double, so that few are built."""
        least = self.first_depth + 1
        depth = least * 2 ** math.ceil(math.log2(max(depth / least, 1)))
        built = self._integrable if for_panels else self._solvers
        build = build_integrable_solver if for_panels else build_solver
        return built.get(depth) or built.setdefault(
            depth, build(self.equation, self.tolerance, -min(depth, STEEPEST_TILT))
        )

    def _place(self, side: int, t: Floats) -> Floats:
        wall = self.equation.ends[side].place(t)
        return np.asarray((wall - self.equation.start) / self._sigma - self.base * t)

    def _greatest_tilt(self, place: Floats, t: Floats) -> Floats:
        """A bound on the log tilt. It is b²/2t − (b − vt)²/(2t(1 + st)) − log(1 + st)/2."""
        least, most = self._variances
        drift = np.clip(place / t, *self._drifts)
        return log_tilt(place, t, drift, most) + 0.5 * (np.log1p(most * t) - np.log1p(least * t))

    def _read(
        self, side: int, t: Floats, for_panels: bool, floors: Floats | None = None
    ) -> tuple[Floats, Floats] | None:
        """The solver's log density and the wall's place; None if a tilt there is too steep.

        `floors` are those of `Law.logpdf_in_sum`, for the tilted density.
        """
        untilted = np.full(t.shape, -np.inf)
        if floors is not None:
            with suppress_faults():
                untilted = floors - self._greatest_tilt(self._place(side, t), t)
        logs = (solver := self._solver(for_panels)).log_density((side,), t, untilted)
        # After the walls have met they may have no place.
        place = self._place(side, np.where(logs > -np.inf, t, 0.0))
        tilts = self._greatest_tilt(place, t)
        if (steep := (tilts > self.first_depth + 1) & (logs > -np.inf)).any():
            matters = solver.log_survival(t[steep]) + tilts[steep] > self.log_negligible
            if (depth := tilts[steep].max(initial=0.0, where=matters)) > STEEPEST_TILT:
                return None
            logs[steep] = self._solver(for_panels, depth).log_density(
                (side,), t[steep], untilted[steep]
            )
        return logs, place

    def log_density(
        self, sides: Outcomes, t: Floats, drift: Any, variance: Any, *, floors: Floats | None = None
    ) -> Floats | None:
        """The log of the tilted density; None if a tilt at these times is too steep."""
        parts = []
        for side in sides:
            if (found := self._read(side, t, False, floors)) is None:
                return None
            parts.append(found[0] + log_tilt(found[1], t, drift, variance))
        return np.asarray(np.logaddexp.reduce(parts))

    def log_survival_bound(self, t: float) -> float:
        """A bound for every drift. The log tilt is convex in b, and so greatest at a wall."""
        times = np.array([t])
        if (survival := self._solver(for_panels=True).log_survival(times)[0]) == -np.inf:
            return -math.inf
        places = np.array([self._place(side, times) for side in (LOWER, UPPER)])
        return float(survival + self._greatest_tilt(places, times).max())

    def panels_to(self, stop: float) -> TiltPanels | None:
        """Panels that reach `stop`, a deadline, or the exit of all paths; None if none can."""
        for checkpoint in (self._centre or self)._solver(for_panels=True).checkpoints():
            end, is_gone = checkpoint.t, checkpoint.log_survival < self.log_negligible
            if end > LATEST_TILTED:
                return None
            is_complete = is_gone and self.log_survival_bound(end) < self.log_negligible
            # The solver stops a hair short of the end of a table, which may be `stop`.
            if is_complete or end >= min(stop * (1 - 1e-11), self.equation.calendar.horizon):
                break
            # Paths that escape, or that are lost in floats, may be all there are at another drift.
            if stop == math.inf and checkpoint.escaped:
                return None
        else:
            return None
        if end not in self._panels:
            self._panels[end] = self._panels_until(end, is_complete)
        return self._panels[end]

    @lazy
    def panels(self) -> TiltPanels | None:
        """Panels for all time; None unless the solution shows that every path leaves."""
        with suppress_faults():
            return self.panels_to(math.inf)
        return None

    @property
    def sample_sets(self) -> tuple[Floats, Floats]:
        """Columns of drifts and of variances that are spread over their ranges."""
        drifts, variances = np.meshgrid(np.linspace(*self._drifts, 9), self._variances)
        return drifts.reshape(-1, 1), variances.reshape(-1, 1)

    def _panels_until(self, end: float, is_complete: bool) -> TiltPanels | None:
        """The solver's steps, divided until Gauss's rule serves each drift on each."""
        if self._centre and (held := self._centre._panels.get(end)):
            return self._panels_between(held.edges, is_complete)
        knots = self._solver(for_panels=True).knots(end)
        edges, floor = np.append(knots[knots > 0], end), 1.2 * self.log_negligible
        # A solver's first step may be long, and hold much of the left tail.
        quarters = math.ceil(math.log(edges[0] / (_FIRST * self.equation.time_scale), 4))
        edges = np.append(edges[0] / 4.0 ** np.arange(quarters, 0, -1), edges)
        drifts, variances = (column[..., None, None] for column in self.sample_sets)
        # Two rounds divide a step by up to 81, which brings 6 e-folds out of 486.
        for _ in range(2):
            if (panels := self._panels_between(edges, is_complete)) is None:
                return None
            tilted = panels.logs + log_tilt(panels.places, panels.times, drifts, variances)
            change = np.ptp(np.maximum(tilted, floor), axis=-1).max(axis=(0, 1))
            # A density that goes as a power of t needs panels that are short in log t.
            cuts = np.maximum(change / _GAUSS_RANGE, np.log2(edges[1:] / edges[:-1]))
            cuts = np.floor(np.minimum(cuts, 8)) * (tilted.max(axis=(0, 1, 3)) > floor)
            if not cuts.any():
                return panels
            edges = np.append(np.exp(subdivided(np.log(edges), cuts))[:-1], end)
        return self._panels_between(edges, is_complete)

    def _panels_between(self, edges: Floats, is_complete: bool) -> TiltPanels | None:
        nodes, series = nodes_between(edges[:-1], edges[1:]), []
        fit = partial(PiecewiseSeries.from_values, edges)
        for side in (LOWER, UPPER):
            if (found := self._read(side, nodes.ravel(), for_panels=True)) is None:
                return None
            logs, places = (values.reshape(nodes.shape) for values in found)
            series.append((fit(np.maximum(logs, LOG_UNSEEN)), fit(places)))
        times, weights = gauss_legendre_between(edges[:-1], edges[1:], GAUSS_NODES)
        logs, places = np.stack([[table(times) for table in pair] for pair in series], axis=1)
        return TiltPanels(edges, times, places, logs + np.log(weights), series, is_complete)
