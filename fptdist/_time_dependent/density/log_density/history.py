"""The hazards that a march has found, and the probabilities that follow from them.

All probabilities are logs, and count all paths, not only those that have survived so far.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from ...._numerics._spans import log_integrals
from ...._numerics.approximation import approximate
from ...._numerics.arrays import Floats, Indices
from ...._numerics.chebyshev import PiecewiseSeries, subdivided
from ...._numerics.gauss import gauss_legendre_between
from ...model.future import Period
from ..results import LOG_EXTINCT, Outcomes
from ._collocation import TIME_SERIES
from .clock import SHARES, Clock
from .first_state import State
from .stepper import Step
from .thresholds import MARGIN, Thresholds

LARGEST_FLOAT = float(np.finfo(float).max)
# It stands for the log of 0 where a series must be finite.
_NOTHING = -1e200
# Gauss's rule with so many nodes integrates so many e-folds to rounding.
_GAUSS_NODES, _GAUSS_RANGE = 16, 10.0
_UNIT = np.array([0.0, 1.0])


def _pairwise_log_integrals(exponent: PiecewiseSeries, left: Floats, right: Floats) -> Floats:
    """log ∫ exp(exponent) over spans that each lie within one piece."""
    # In decreasing order, what lies between one span and the next is empty, and costs nothing.
    order, logs = np.argsort(-left), np.empty(left.shape)
    spans = np.column_stack([left[order], right[order]]).ravel()
    if spans.size:
        logs[order] = log_integrals(exponent, spans)[::2]
    return np.where(right > left, logs, -np.inf)


class Progress(NamedTuple):
    """What is known at the end of a step, or of a run of periods."""

    state: State
    log_survival: float
    # For each outcome, roughly: the log of its probability so far, and of its rate in log t.
    log_arrived: Floats
    log_rates: Floats
    # The work so far, in ordinary steps, less an allowance for each break of the functions.
    work: float
    # As in `Checkpoint`.
    periods: float
    # A bound on the relative error of the survival, from the errors of the steps so far.
    error: float = 0.0


class Record(NamedTuple):
    """What is kept of a step. θ runs from 0 to 1 across it."""

    clock: Clock
    # For each outcome, the series of the log of the hazard in θ. Where that is only estimated, it
    # may change by many orders of magnitude, so the series is of the log of minus it.
    series: Floats
    estimated: tuple[bool, ...]
    error: float
    log_survival: float  # at its start
    log_losses: Floats  # the log of the integral of each outcome's hazard

    @classmethod
    def of(cls, step: Step, log_survival: float) -> "Record":
        values = np.maximum(step.log_hazards + np.log(step.clock.speed), _NOTHING)
        losses = values.max(axis=1)
        for outcome, estimated in enumerate(step.estimated):
            if estimated:
                values[outcome] = np.log(np.maximum(-values[outcome], 1.0))
        series = (values - values[:, :1]) @ TIME_SERIES.T
        series[:, 0] += values[:, 0]
        for outcome, estimated in enumerate(step.estimated):
            if not estimated and losses[outcome] > _NOTHING:
                losses[outcome] = log_integrals(
                    PiecewiseSeries(_UNIT, series[outcome, None]), _UNIT
                )[0]
        return cls(step.clock, series, step.estimated, step.error, log_survival, losses)

    @property
    def loss(self) -> float:
        """The fall in the log of the survival."""
        return sum(math.exp(min(v, 700.0)) for v in self.log_losses.tolist())


class SolvedSteps:
    """Steps that follow one another. A *place* w among them is a step's index plus its θ."""

    def __init__(
        self,
        records: Sequence[Record],
        thresholds: Thresholds,
        earlier: "SolvedSteps | None" = None,
    ) -> None:
        """Densities that `earlier` has fitted, for the first of these records, are kept."""
        self.records, clocks = records, [record.clock for record in records]
        # A wall outside the window is this deep at least, whatever a series says between nodes.
        self._least_estimate = math.log(thresholds.depth - MARGIN)
        rows = [
            (c.start, c.age, c.log_length, r.log_survival, r.error)
            for c, r in zip(clocks, records, strict=True)
        ]
        columns = np.array(rows).T
        self._starts, self._ages, self._log_lengths, self._log_survivals, self._errors = columns
        self.start, self.end = clocks[0].start, clocks[-1].end
        edges, series = np.arange(len(records) + 1.0), np.array([r.series for r in records])
        self._estimated = np.array([record.estimated for record in records])
        outcomes = range(series.shape[1])
        self._series = [PiecewiseSeries(edges, series[:, outcome]) for outcome in outcomes]
        series[self._estimated] = np.eye(1, len(SHARES)) * _NOTHING
        self._solved = [
            PiecewiseSeries(edges, series[:, s])
            for s in outcomes
            if series[:, s, 0].max() > _NOTHING
        ]
        self._densities: dict[int, tuple[PiecewiseSeries, Floats]] = {}
        self._densities.update(earlier._densities if earlier else {})

    @property
    def loss(self) -> float:
        """The fall in the log of the survival over all these steps."""
        return math.fsum(record.loss for record in self.records)

    def _place(self, t: Floats) -> Floats:
        """The place of each time. One at which two steps meet belongs to the first."""
        index = np.maximum(np.searchsorted(self._starts, t) - 1, 0)
        theta = np.log1p((t - self._starts[index]) / self._ages[index]) / self._log_lengths[index]
        return np.asarray(np.clip(index + theta, index, np.nextafter(index + 1.0, 0)))

    def _time(self, w: Floats) -> Floats:
        index = np.minimum(w.astype(np.intp), len(self.records) - 1)
        return self._starts[index] + self._ages[index] * np.expm1(
            self._log_lengths[index] * (w - index)
        )

    def _log_rate(self, outcome: int, w: Floats, index: Indices) -> Floats:
        """The log of the hazard per unit of w, in the steps with this `index`."""
        values = self._series[outcome](w)
        return np.where(
            self._estimated[index, outcome],
            -np.exp(np.clip(values, self._least_estimate, 700)),
            values,
        )

    def _log_survival(self, w: Floats, index: Indices) -> Floats:
        losses = [_pairwise_log_integrals(rate, index + 0.0, w) for rate in self._solved]
        return np.asarray(self._log_survivals[index] - np.exp(np.minimum(losses, 700)).sum(axis=0))

    def log_survival(self, t: Floats) -> Floats:
        w = self._place(t)
        return self._log_survival(w, w.astype(np.intp))

    def log_hazard(self, outcome: int, t: Floats) -> Floats:
        w = self._place(t)
        index = w.astype(np.intp)
        folds = self._log_lengths[index]
        log_speed = np.log(self._ages[index] * folds) + folds * (w - index)
        values = self._log_rate(outcome, w, index)
        return np.where(values == _NOTHING, -np.inf, values - log_speed)

    def error(self, outcome: int, t: Floats) -> Floats:
        return np.asarray(self._errors[self._place(t).astype(np.intp)])

    def _density(self, outcome: int) -> tuple[PiecewiseSeries, Floats]:
        """The log of the density in w, and of its integral over each piece."""
        known = self._densities.get(outcome)
        first = int(known[0].edges[-1]) if known else 0
        if known and first == len(self.records):
            return known

        def log_density(places: Floats) -> Floats:
            w = places.ravel()
            index = np.minimum(w.astype(np.intp), len(self.records) - 1)
            values = self._log_rate(outcome, w, index) + self._log_survival(w, index)
            values[self._log_survivals[index] < LOG_EXTINCT] = _NOTHING
            return values.reshape(places.shape)

        edges = np.arange(first, len(self.records) + 1.0)
        most = 200 * len(edges)
        new = approximate(
            log_density, edges, "the density", floor=10.0, tolerance=1e-12, max_pieces=most
        )
        masses = log_integrals(new, new.edges)
        if known:
            new, masses = PiecewiseSeries.join(known[0], new), np.append(known[1], masses)
        self._densities[outcome] = new, masses
        return new, masses

    def log_before(self, outcome: int, t: Floats) -> Floats:
        """The log of the probability of an outcome after `start` and by t."""
        (density, masses), w = self._density(outcome), self._place(t)
        piece = np.searchsorted(density.edges, w, "right") - 1
        before = np.logaddexp.accumulate(np.append(-np.inf, masses))[piece]
        return np.logaddexp(before, _pairwise_log_integrals(density, density.edges[piece], w))

    def log_after(self, outcome: int, t: Floats, stop: float) -> Floats:
        """The log of the probability of an outcome after t and by `stop`, the end of a step."""
        (density, masses), w = self._density(outcome), self._place(t)
        piece = np.searchsorted(density.edges, w, "right")
        counted = np.where(
            density.edges[:-1] < np.searchsorted(self._starts, stop), masses, -np.inf
        )
        after = np.logaddexp.accumulate(np.append(counted, -np.inf)[::-1])[::-1][piece]
        return np.logaddexp(after, _pairwise_log_integrals(density, w, density.edges[piece]))

    def knots(self, stop: float) -> Floats:
        return self._starts[self._starts < stop]

    def rule(self, outcome: int, stop: float, rate: float) -> tuple[Floats, Floats]:
        """Times, and the logs of weights, that integrate smooth functions against the density."""
        density, masses = self._density(outcome)
        used = density.edges[:-1] < np.searchsorted(self._starts, stop)
        low, high = density.bounds()
        # Powers of t change too, by some e-folds for each of the clock's.
        folds = np.abs(self._log_lengths[density.edges[:-1].astype(np.intp)]) * density.widths
        times = self._time(density.edges)
        folds += np.diff(np.minimum(rate * times, -2 * LOG_EXTINCT)) / 6
        matters = used & (masses > masses[used].max() + LOG_EXTINCT)
        parts = np.minimum((high - low + 6 * folds) // _GAUSS_RANGE, 100) * matters
        edges = subdivided(density.edges, parts)
        kept = np.repeat(matters, parts.astype(int) + 1)
        w, weights = gauss_legendre_between(edges[:-1][kept], edges[1:][kept], _GAUSS_NODES)
        return self._time(w).ravel(), (density(w) + np.log(weights)).ravel()


class RepeatedPeriod:
    """The `steps` of one period again and again, from `start` to `end`."""

    def __init__(
        self, steps: SolvedSteps, period: Period, start: float, end: float, log_survival: float
    ):
        self._steps, self.start, self.end = steps, start, end
        self._found, self._period = period, period.length
        self.decay = steps.loss
        # The log of the factor from the solved period's probabilities to the first repeat's.
        self._shift = log_survival - steps.records[0].log_survival
        self.log_survival_at_end = log_survival - self.decay * self._count(end)

    def _count(self, t: float) -> float:
        """The number of repeats from `start` to t, which is the end of one."""
        return float(np.round(min((t - self.start) / self._period, 1e308)))

    def _count_and_phase(self, t: Floats) -> tuple[Floats, Floats]:
        """The number of whole repeats before each time, and the same phase in the solved period."""
        with np.errstate(over="ignore", invalid="ignore"):
            count, phase = np.divmod(t - self.start, self._period)
        return np.minimum(np.nan_to_num(count, nan=1e308), 1e308), self._steps.start + phase

    def _fall(self, count: Floats) -> Floats:
        """What is added to the solved period's log probabilities after so many repeats."""
        with np.errstate(over="ignore"):
            return np.maximum(self._shift - self.decay * count, -1e300)

    def _log_periods(self, outcome: int, count: Floats) -> Floats:
        """The log of one period's probability times 1 + q + ... + q^(count − 1).

        The ratio q is exp(−decay), the share of the survivors that outlast a period.
        """
        whole = self._steps.log_before(outcome, np.array([self._steps.end]))[0]
        count = np.minimum(count, -LOG_EXTINCT / max(self.decay, 1e-305) + 1)
        with np.errstate(divide="ignore"):
            return np.asarray(
                whole + np.log(count * exprel(-self.decay * count) / exprel(-self.decay))
            )

    def log_survival(self, t: Floats) -> Floats:
        count, within = self._count_and_phase(t)
        return self._steps.log_survival(within) + self._fall(count)

    def log_hazard(self, outcome: int, t: Floats) -> Floats:
        return self._steps.log_hazard(outcome, self._count_and_phase(t)[1])

    def error(self, outcome: int, t: Floats) -> Floats:
        in_phase = self._found.error_of(partial(self.log_hazard, outcome), t)
        return np.maximum(self._steps.error(outcome, self._count_and_phase(t)[1]), in_phase)

    def log_before(self, outcome: int, t: Floats) -> Floats:
        count, within = self._count_and_phase(t)
        latest = self._steps.log_before(outcome, within) + self._fall(count)
        return np.logaddexp(self._shift + self._log_periods(outcome, count), latest)

    def log_after(self, outcome: int, t: Floats, stop: float) -> Floats:
        count, within = self._count_and_phase(t)
        own = self._steps.log_after(outcome, within, math.inf) + self._fall(count)
        left = self._count(self.end) - count - 1
        later = self._log_periods(outcome, np.maximum(left, 0)) + self._fall(count + 1)
        return np.where(left < 0, -np.inf, np.logaddexp(own, later))

    def periods_that_matter(self) -> float:
        """How many repeats there are before the survivors are lost in rounding, at exp(−45)."""
        return min(self._count(self.end), 45 / max(self.decay, 1e-300))

    def knots(self, stop: float) -> Floats:
        phases = self._steps.knots(math.inf) - self._steps.start
        count = np.arange(min(self.periods_that_matter(), 20_000 / len(phases)))[:, None]
        return np.asarray(self.start + count * self._period + phases).ravel()

    def rule(self, outcome: int, stop: float, rate: float) -> tuple[Floats, Floats]:
        times, logs = self._steps.rule(outcome, math.inf, rate)
        count, weights = _sum_rule(
            min(self._count(self.end), 4 * self.periods_that_matter() // 1 + 1), self.decay
        )
        starts = self.start - self._steps.start + count * self._period
        shifts = self._fall(count) + np.log(weights)
        return np.add.outer(starts, times).ravel(), np.add.outer(shifts, logs).ravel()


Stretch = SolvedSteps | RepeatedPeriod


class History:
    """All that a march has found since `start`. Later times than it has reached are clipped."""

    def __init__(self, start: float, thresholds: Thresholds) -> None:
        self._start, self._thresholds = start, thresholds
        # The steps since the latest run of periods, and the stretches before them.
        self.records: list[Record] = []
        self._earlier: list[Stretch] = []
        self._latest: SolvedSteps | None = None
        # The steps whose error may matter.
        self._inexact: list[Record] = []

    def append(self, record: Record) -> None:
        self.records.append(record)
        if record.error > self._thresholds.summed:
            self._inexact.append(record)

    def append_repeats(self, repeats: RepeatedPeriod) -> None:
        self._earlier, self.records, self._latest = [*self._stretches(), repeats], [], None

    def _stretches(self, stop: float = math.inf) -> list[Stretch]:
        """The runs of steps, and of repeats, that begin before `stop`."""
        if len(self.records) > (len(self._latest.records) if self._latest else 0):
            self._latest = SolvedSteps(tuple(self.records), self._thresholds, self._latest)
        return [s for s in (*self._earlier, self._latest) if s and s.start < stop]

    def _gather(self, t: Floats, value_of: Callable[[Stretch, Floats, int], Floats]) -> Floats:
        """Evaluate `value_of(stretch, times, index)` on the times that lie in each stretch."""
        stretches = self._stretches()
        t = np.clip(t, self._start, stretches[-1].end)
        if len(stretches) == 1:
            return value_of(stretches[0], t, 0)
        values, which = np.empty(t.shape), np.searchsorted([s.end for s in stretches], t)
        for i in np.unique(which).tolist():
            values[which == i] = value_of(stretches[i], t[which == i], i)
        return values

    def log_hazard(self, outcomes: Outcomes, t: Floats) -> Floats:
        logs = self._gather(
            t, lambda s, t, _: np.logaddexp.reduce([s.log_hazard(k, t) for k in outcomes])
        )
        if (early := t < self._start).any():
            # So early, the log is −distance²/(2·variance), which goes as 1/t.
            with np.errstate(over="ignore"):
                logs[early] = np.minimum(logs[early], -1) * (self._start / t[early])
        return logs

    def log_survival(self, t: Floats) -> Floats:
        return self._gather(t, lambda stretch, t, _: stretch.log_survival(t))

    def log_before(self, outcomes: Outcomes, t: Floats) -> Floats:
        """The log of the probability of one of these outcomes by t."""

        def before(stretch: Stretch, t: Floats, index: int) -> Floats:
            parts = [stretch.log_before(k, t) for k in outcomes]
            for earlier in self._stretches()[:index]:
                parts += [earlier.log_before(k, np.array([earlier.end])) + 0 * t for k in outcomes]
            return np.logaddexp.reduce(parts)

        if not outcomes:
            return np.full(t.shape, -np.inf)
        logs = self._gather(t, before)
        # A hazard h whose log goes as −1/t has the integral h·t/|log(h·t)|, to leading order.
        if (early := t < 2 * self._start).any():
            rate = self.log_hazard(outcomes, t[early]) + np.log(t[early])
            logs[early] = rate - np.log(np.clip(-rate, 1, 1e300))
        return np.where(logs < _NOTHING / 10, -np.inf, logs)

    def log_between(self, outcomes: Outcomes, t: Floats, stop: float) -> Floats:
        """The log of the probability of one of these outcomes after t and by `stop`."""

        def after(stretch: Stretch, t: Floats, index: int) -> Floats:
            parts = [stretch.log_after(k, t, stop) for k in outcomes]
            for later in self._stretches(stop)[index + 1 :]:
                parts += [
                    later.log_after(k, np.array([later.start]), stop) + 0 * t for k in outcomes
                ]
            return np.logaddexp.reduce(parts)

        logs = self._gather(t, after)
        return np.where(logs < _NOTHING / 10, -np.inf, logs)

    def rule(self, outcomes: Outcomes, stop: float, rate: float) -> tuple[Floats, Floats]:
        """Times up to `stop` and log weights, for a smooth function times exp(−`rate`·t)."""
        parts = [s.rule(k, stop, rate) for s in self._stretches(stop) for k in outcomes]
        times, logs = zip(*parts, strict=True)
        return np.concatenate(times), np.concatenate(logs)

    def knots(self, stop: float) -> Floats:
        return np.concatenate([stretch.knots(stop) for stretch in self._stretches(stop)])

    def error(self, outcomes: Outcomes, t: Floats) -> Floats:
        """The relative error in the hazard of these outcomes at each time."""
        return self._gather(t, lambda s, t, _: np.max([s.error(k, t) for k in outcomes], axis=0))

    def error_in_cdf(self, t: float) -> float:
        """The sum of each step's error times its probability, up to t; 0 if that is allowed."""
        error = sum(
            r.error * math.exp(r.log_survival) * min(r.loss, 1)
            for r in self._inexact
            if r.clock.start < t
        )
        return error if error > self._thresholds.summed else 0.0


def _sum_rule(count: float, decay: float) -> tuple[Floats, Floats]:
    """Nodes and weights for a sum over 0 ≤ n < count of a smooth function times exp(−decay·n).

    It is Gauss's rule for the discrete Chebyshev polynomials, on blocks that double in length. Its
    nodes are the eigenvalues of their Jacobi matrix (Golub and Welsch, 1969).
    """
    nodes, weights, first = [], [], 0.0
    while first < count:
        size = min(max(min(first, _GAUSS_RANGE // max(decay, 1e-305)), 16.0), count - first)
        k = np.arange(1.0, min(size, 16))
        points, vectors = np.linalg.eigh(
            np.diag(k * np.sqrt((1 - (k / size) ** 2) / (16 * k * k - 4)), -1)
        )
        nodes.append(first + (size - 1) / 2 + size * points)
        weights.append(size * vectors[0] ** 2)
        first += size
    return np.concatenate(nodes), np.concatenate(weights)
