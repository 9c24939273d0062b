"""Observed and predicted quantiles of response times, for each choice and condition."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._distributions.access import outcome_of
from .._inference.empirical import empirical_cdfs, quantiles
from .._inference.observations import Observations, Outcome
from .._numerics.arrays import Floats, Indices
from .averages import Average

_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
# With fewer responses than quantiles, a cell shows nothing.
_FEWEST_RESPONSES = 5
_MOST_CONDITIONS = 12
_MARKERS = "os^Dv<>p"


class _Cell(NamedTuple):
    """One choice in one condition: its probability, followed by its quantiles."""

    condition: int
    outcome: Outcome
    observed: Floats
    predicted: Floats


def outcome_label(outcome: Outcome) -> str:
    """The legend's name for a side or a winner."""
    if outcome is None:
        return "model"
    return f"{outcome} side" if isinstance(outcome, str) else f"won by {outcome}"


def draw_quantile_check(
    left: Any, right: Any, dist: Any, data: Observations, sets: Indices, by: Any
) -> None:
    """Draw the quantiles over each choice's probability, and observed against predicted."""
    names, conditions = _conditions(by, sets)
    cells = list(_cells(dist, data, sets, conditions))
    if not cells:
        raise ValueError(
            f"no choice was made {_FEWEST_RESPONSES} times in one condition, so there are no "
            "quantiles to show: give fewer conditions in by"
        )
    markers = {o: _MARKERS[i % len(_MARKERS)] for i, o in enumerate(data.outcomes)}
    for condition, outcome, observed, predicted in cells:
        style = {"color": f"C{condition}", "marker": markers[outcome], "linestyle": "none"}
        left.plot(np.full(len(_LEVELS), observed[0]), observed[1:], **style)
        left.plot(np.full(len(_LEVELS), predicted[0]), predicted[1:], "x", color=style["color"])
        right.plot(predicted[1:], observed[1:], **style)
    for outcome in data.outcomes:
        # As is the custom, each predicted quantile is joined across the conditions.
        if rows := sorted(cell.predicted.tolist() for cell in cells if cell.outcome == outcome):
            table = np.array(rows)
            left.plot(table[:, 0], table[:, 1:], color="0.6", linewidth=0.8, zorder=0)
    least = min(cell.observed[1] for cell in cells)
    most = max(*(cell.observed[-1] for cell in cells), 1.01 * least)
    # Unlike a slope, a second point lets the user make the axes logarithmic.
    points = (least, least), (most, most)
    right.axline(*points, color="0.35", linewidth=1, zorder=0)
    left.set(xlabel="probability of the choice", ylabel="10% to 90% quantiles", xlim=(-0.03, 1.03))
    right.set(xlabel="predicted quantile", ylabel="observed quantile")

    for outcome, marker in markers.items():
        left.plot([], [], marker, color="0.35", label=f"observed, {outcome_label(outcome)}")
    left.plot([], [], "x-", color="0.35", label="predicted")
    bottom, top = left.get_ylim()
    left.set_ylim(bottom, top + 0.25 * (top - bottom))  # Room for the legend.
    left.legend(fontsize="small")
    if 1 < len(names) <= _MOST_CONDITIONS:
        for i, name in enumerate(names):
            right.plot([], [], "-", color=f"C{i}", linewidth=5, label=name)
        right.legend(fontsize="small", title="condition")


def _conditions(by: Any, sets: Indices) -> tuple[list[str], Indices]:
    """The conditions' names, and the index of each row's condition."""
    if by is None:
        if sets.max() >= _MOST_CONDITIONS:
            return ["all"], np.zeros_like(sets)
        firsts = np.unique(sets, return_index=True)[1]
        return [f"as in row {row}" for row in firsts], sets
    labels = np.asarray(by)
    if labels.shape not in (sets.shape, (*sets.shape, 1)):
        raise ValueError(f"by must hold one label for each of the {len(sets)} times")
    labels = labels.astype(str) if labels.dtype == object else labels
    distinct, conditions = np.unique(labels.ravel(), return_inverse=True)
    return [f"{n:g}" if isinstance(n, float) else str(n) for n in distinct.tolist()], conditions


def _cells(dist: Any, data: Observations, sets: Indices, conditions: Indices) -> Iterator[_Cell]:
    """The cells that have enough responses."""
    for condition in np.unique(conditions[data.counts > 0]).tolist():
        part = data.weighted(data.counts * (conditions == condition))
        ends = part.earliest[part.survivors]
        if part.is_incomplete:
            # The estimate allows for censoring, and reaches as far as any row was watched.
            last = part.latest[part.timed].max(initial=0)
            deadline = ends.max(initial=last) if ends.size else np.inf
            steps, cdfs = empirical_cdfs(part)
        else:
            # Up to the first censoring every response was seen, so the comparison ends there.
            deadline = ends.min(initial=np.inf)
        included, average = part.timed & (part.latest <= deadline), Average(dist, part, sets)
        for outcome, chosen in part.by_outcome.items():
            seen = part.counts * (included & chosen)
            if np.maximum(seen, seen > 0).sum() < _FEWEST_RESPONSES:
                continue
            if part.is_incomplete:
                first = np.clip(part.earliest[part.timed].min(), 0, steps[0])
                observed = _summary(np.r_[first, steps[:-1]], np.r_[0, cdfs[outcome][:-1]])
            else:
                observed = np.r_[seen.sum() / part.total, quantiles(part.latest, seen, _LEVELS)]
            curve = average.cdf(outcome_of(dist, outcome), part.latest[included], deadline)
            yield _Cell(condition, outcome, observed, _summary(*curve))


def _summary(times: Floats, cdf: Floats) -> Floats:
    """A choice's probability and quantiles, from its cdf at increasing times."""
    return np.r_[cdf[-1], np.interp(_LEVELS * cdf[-1], cdf, times)]
