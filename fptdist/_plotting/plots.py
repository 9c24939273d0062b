"""Distributions and fits, drawn over what the data alone say."""

import itertools
from typing import Any

import numpy as np

from .._distributions.access import outcome_of, parameter_shape, with_tolerance
from .._inference.columns import read_observations
from .._inference.empirical import empirical_cdfs, kaplan_meier_masses, quantiles
from .._inference.observations import Mask, Observations, Outcome
from .._numerics.arrays import Floats
from .averages import UNSEEN_ERROR, Average, parameter_sets
from .choices import draw_quantile_check, outcome_label

_LABELS = {
    "pdf": "density",
    "cdf": "probability of arrival",
    "sf": "probability of no arrival yet",
    "hazard": "hazard rate",
}
_POINTS = 400
# Whole curves for so many sets of parameters take too long at the default tolerance.
_MANY_SETS = 20
_SHOWN_SHARE = 0.995
_MOST_MARKERS = 1000
_DATA_COLOUR = "0.35"
# What `empirical_cdfs` returns.
_Estimate = tuple[Floats, dict[Outcome, Floats]]


def plot_law(dist: Any, kind: str = "pdf", data: Any = None, ax: Any = None, **options: Any) -> Any:
    """One curve for each set of parameters, over an estimate from `data`; returns the axes."""
    if not isinstance(kind, str):
        raise TypeError("kind must be a name such as 'pdf'; pass times as data=...")
    if kind not in _LABELS:
        raise ValueError(f"kind must be one of {', '.join(map(repr, _LABELS))}, not {kind!r}")
    seen = None if data is None else read_observations(data, name="data")
    times = _times_of_law(dist)
    if seen is not None and np.isfinite(seen.earliest).any():
        start, stop = _span_of_data(seen)
        times = np.union1d(times[times < stop], _grid(min(start, times[0]), stop))
    parameter_axes = np.ndim(dist.hit_probability)
    values = getattr(dist, kind)(times.reshape(-1, *[1] * parameter_axes))
    if ax is None:
        ax = _pyplot().gca()
    if seen is not None and kind in ("cdf", "sf"):
        steps, cdfs = empirical_cdfs(seen)
        _draw_steps(ax, seen, steps, cdfs[None], kind)
    elif seen is not None:
        _draw_histogram(ax, seen, _bins(seen), ~seen.unfinished, hazard=kind == "hazard")
    ax.plot(times, values.reshape(len(times), -1), **options)
    ax.set(xlabel="time", ylabel=_LABELS[kind])
    return ax


def plot_fit(dist: Any, data: Observations, axes: Any, kind: str | None, by: Any) -> Any:
    """Draw the two panels of `FitResult.plot`, and return their axes."""
    kind = kind or ("density" if by is None else "quantiles")
    if kind not in ("density", "quantiles"):
        raise ValueError(f'kind must be "density" or "quantiles", not {kind!r}')
    if kind == "density" and by is not None:
        raise ValueError('by goes with kind="quantiles"; the density is pooled over all trials')
    if kind == "quantiles" and data.choices is None:
        raise ValueError('kind="quantiles" and by need choices: fit with upper or winner')
    if not data.timed.any():
        raise ValueError("no time of arrival was seen, so there is nothing to draw the fit over")
    if axes is None:
        _, axes = _pyplot().subplots(1, 2, figsize=(10, 4), layout="constrained")
    if np.size(axes) != 2:
        raise ValueError("axes must be a pair of matplotlib Axes")
    (left, right), sets = np.ravel(axes), parameter_sets(dist, data)
    dist = with_tolerance(dist, UNSEEN_ERROR if sets.max() >= _MANY_SETS else None)
    if kind == "quantiles":
        draw_quantile_check(left, right, dist, data, sets, by)
    else:
        average, estimate = Average(dist, data, sets), empirical_cdfs(data)
        _draw_fit(left, dist, data, average, estimate)
        _draw_quantiles(right, dist, data, average, estimate)
    return axes


def _timed_outcomes(data: Observations) -> list[Outcome]:
    """The outcomes of which some time was seen; the data alone can't place the others."""
    return [outcome for outcome, rows in data.by_outcome.items() if (rows & data.timed).any()]


def _draw_fit(
    ax: Any, dist: Any, data: Observations, average: Average, estimate: _Estimate
) -> None:
    """Draw the density over a histogram; or, where none can be made, probabilities over steps."""
    (start, stop), (steps, cdfs) = _span_of_data(data), estimate
    first = np.clip(np.min(dist.support()[0]), start - (stop - start) / 4, start)
    times = _grid(max(first, average.start), stop)
    given = f", given none by {average.start:.3g}" if average.start > 0 else ""
    if data.choices is None and (data.is_incomplete or data.survivors.size):
        _draw_steps(ax, data, steps, cdfs[None], "sf")
        ax.plot(times, average(dist.sf, times), label="model")
        ax.set(ylabel=_LABELS["sf"] + given, ylim=(0, 1.03))
    elif data.is_incomplete:
        for outcome in _timed_outcomes(data):
            curve = average.cdf(outcome_of(dist, outcome), times, stop)
            (line,) = ax.plot(*curve, label=outcome_label(outcome))
            _draw_steps(ax, data, steps, cdfs[outcome], "cdf").set(c=line.get_color(), label=None)
        ax.set(ylabel=_LABELS["cdf"] + given)
    else:
        bins = _bins(data)
        for outcome, chosen in data.by_outcome.items():
            sign = -1 if outcome == "lower" else 1
            bars = _draw_histogram(ax, data, bins, chosen, sign=sign)
            density = average.pdf(outcome_of(dist, outcome), times)
            (line,) = ax.plot(times, sign * density, label=outcome_label(outcome))
            if data.winner is not None:
                bars.set(color=line.get_color(), alpha=0.25, label=None)
        ax.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")
        ax.set(ylabel=_LABELS["pdf"])
    ax.set(xlabel="time")
    ax.legend()


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return pyplot


def _grid(start: float, stop: float) -> Floats:
    """Times that lie closer at the start, where a density of passage times rises steeply."""
    return start + (stop - start) * np.linspace(0, 1, _POINTS) ** 2


def _shown_span(first: Any, quartiles: Any, last: Any) -> tuple[float, float]:
    """A range that shows the bulk, however heavy the tail."""
    low, high = quartiles
    return np.min(first), np.max(np.where(high > low, np.minimum(last, 7 * high - 6 * low), last))


def _times_of_law(dist: Any) -> Floats:
    """The times at which a distribution's curve is drawn."""
    hit = np.asarray(dist.hit_probability)
    if not hit.all():
        raise ValueError("hit_probability underflows: plot ConditionedFPT(dist, inf) instead")
    first, low, high, last = (dist.ppf(q * hit) for q in (1e-4, 0.25, 0.75, _SHOWN_SHARE))
    start, stop = _shown_span(first, (low, high), last)
    if not start < stop:
        raise ValueError(
            f"this distribution is a point mass at {start:g}, so it has no curve to plot"
        )
    return _grid(max(np.min(dist.support()[0]), start - (stop - start) / 4), stop)


def _span_of_data(data: Observations) -> tuple[float, float]:
    """The range of times that shows the bulk of the data."""
    # An interval is shown up to its end, and one without an end suggests no time.
    times = np.r_[data.representative, data.latest]
    weights = np.r_[data.timed | data.unfinished, data.bracketed] * np.tile(data.counts, 2)
    first, *quartiles, last = quantiles(times, weights * np.isfinite(times), [0, 0.25, 0.75, 1])
    start, stop = _shown_span(first, quartiles, last)
    return (start, stop) if start < stop else (0.0, 2 * stop)


def _bins(data: Observations) -> Floats:
    """The edges of a histogram's bins."""
    start, stop = _span_of_data(data)
    times = data.representative[data.timed]
    size = max(len(times), data.counts[data.timed].sum())
    count = int(np.clip(2 * np.sqrt(size), 5, 60))
    width = (stop - start) / count
    # Times that were rounded fall on a lattice, and each bin must hold as many of its points.
    gaps = np.diff(np.unique(times))
    if len(gaps) and len(gaps) < 0.9 * size:
        width = max(1, round(width / gaps.min())) * gaps.min()
        start -= gaps.min() / 2
    return start + width * np.arange(np.ceil((stop - start) / width) + 1)


def _draw_histogram(
    ax: Any, data: Observations, bins: Floats, chosen: Mask, sign: int = 1, hazard: bool = False
) -> Any:
    """A histogram on the scale of the density: censored and unseen times keep their share."""
    times = data.representative
    if hazard:
        # Few paths are left in the tail, so its bins are merged until each has enough arrivals.
        before = np.searchsorted(np.sort(times[chosen]), bins)
        bins = bins[np.unique(before // np.ceil(np.sqrt(before[-1] + 1)), return_index=True)[1]]
        exposure = [np.clip(times - a, 0, b - a).sum() for a, b in itertools.pairwise(bins)]
        heights = np.histogram(times[chosen], bins)[0] / np.where(exposure, exposure, np.inf)
    else:
        masses = kaplan_meier_masses(times, data.timed, data.counts)
        heights = np.histogram(times[chosen], bins, weights=masses[chosen])[0] / np.diff(bins)
    label = "data" if sign > 0 else None
    return ax.stairs(sign * heights, bins, fill=True, color="0.8", label=label)


def _draw_steps(ax: Any, data: Observations, times: Floats, cdf: Floats, kind: str) -> Any:
    """Draw an empirical cdf, or for the `kind` "sf" its complement, and return the line."""
    start, stop = _span_of_data(data)
    shown = times <= stop
    corners = np.r_[min(start, times[0]), times[shown], stop]
    heights = np.r_[0, cdf[shown]] if kind == "cdf" else 1 - np.r_[0, cdf[shown]]
    label = "Turnbull" if data.bracketed.any() else "Kaplan–Meier"
    style = {"where": "post", "color": _DATA_COLOUR, "label": label}
    return ax.step(corners, np.r_[heights, heights[-1]], **style)[0]


def _draw_quantiles(
    ax: Any, dist: Any, data: Observations, average: Average, estimate: _Estimate
) -> None:
    """Draw each outcome's observed times against the model's quantiles of the same probability."""
    times, cdfs = estimate
    for outcome in _timed_outcomes(data):
        masses = np.diff(cdfs[outcome], prepend=0)
        # Turnbull's rounds leave traces of probability at times that should have none.
        trace = 0.1 / max(data.count, data.total) if data.bracketed.any() else 0
        rises = (masses > trace) & (times < np.inf)
        # An interval's end has all of its step behind it, and an exact time half.
        shares = cdfs[outcome] - (0 if data.bracketed.any() else masses / 2)
        if not (steps := np.flatnonzero(rises & (shares < 1 - 1e-9))).size:
            continue
        # Thin the middle of a large sample, and keep its tails.
        places = (1 - np.cos(np.linspace(0, np.pi, _MOST_MARKERS))) / 2
        shown = steps[np.unique(np.round(places * (len(steps) - 1)).astype(int))]
        law, observed, shares = outcome_of(dist, outcome), times[shown], shares[shown]
        is_plain = not parameter_shape(law) and average.start <= 0
        grid, cdf = (None, None) if is_plain else average.cdf(law, observed)
        if outcome is not None and average.start <= 0 and not data.survivors.size:
            # Given the side, so that a slight misfit of the two shares doesn't bend the tails.
            shares *= (law.hit_probability if cdf is None else cdf[-1]) / cdfs[outcome][-1]
        predicted = (
            law.ppf(shares)
            if grid is None or cdf is None
            else np.interp(shares, cdf, grid, right=np.inf)
        )
        ax.plot(predicted, observed, ".", label=outcome_label(outcome))
    least = data.representative[data.timed].min()
    ax.axline((least, least), slope=1, color=_DATA_COLOUR, linewidth=1)
    ax.set(xlabel="quantile of the model", ylabel="observed time")
    if data.choices is not None:
        ax.legend()
