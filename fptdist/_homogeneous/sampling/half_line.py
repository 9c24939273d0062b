"""The tables for the walk whose one box is the half-line, and what that walk costs."""

import math

import numpy as np

from ..._core.sampling.records import records
from ..._core.sampling.sampler import Sampler
from ..._numerics._spans import ranges
from ..model.lamperti import Lamperti
from ._half_line import PART, HalfLineWalk
from .layout import Layout

# Nanoseconds.
_TRY_COST = 26.0
# The most that a log-weight changes across a part, and so about the share of tries that are wasted.
_CHANGE_IN_PART = 0.04
_MAX_PARTS = 50_000
_LOOSENESS = 0.1


def half_line_sampler(model: Lamperti, layout: Layout, most_cost: float) -> Sampler | None:
    """The walk with one box, if cheaper than `most_cost`. Paths must arrive, and meet no wall."""
    cells = layout.cells
    ceiling = float(cells.ceiling.max())
    floors = np.minimum(cells.floor[:-1], cells.floor[1:])
    stops = layout.occupation(model.start) * (ceiling - floors)
    steepest = np.abs(np.diff(cells.beta) / np.diff(cells.grid)).max()
    rate = max(steepest, math.sqrt(2 * (ceiling - min(cells.floor.min(), 0))))
    count = math.ceil(-model.bottom * rate / _CHANGE_IN_PART)
    if not (ceiling > 0 and count <= _MAX_PARTS and _TRY_COST * (1 + stops.sum()) < most_cost):
        return None

    edges, width = np.linspace(model.bottom, 0, count + 1, retstep=True)
    (gamma_low, gamma_high), (beta_low, beta_high) = (
        (bound[::-1] for bound in ranges(function, edges, _LOOSENESS))
        for function in (model.gamma, model.beta)
    )
    # Where γ is constant no path stops, but the logarithms must be finite.
    room = np.maximum(ceiling - gamma_low, 1e-17 * ceiling)
    log_most = np.log(room) + beta_high
    sure = np.maximum(ceiling - gamma_high, 0.0) / room * np.exp(beta_low - beta_high)

    speed = math.sqrt(2 * ceiling)
    log_weights = np.append(-np.inf, log_most + math.log(width / speed))
    decay = speed * width * np.arange(count + 1)
    before = np.logaddexp.accumulate(np.append(-np.inf, log_weights + decay))
    from_on = np.logaddexp.accumulate(np.append(log_weights - decay, -np.inf)[::-1])[::-1]
    to_level = model.beta(0.0) - decay
    not_deeper = np.logaddexp(to_level, before[1:] - decay)
    log_total = np.logaddexp(not_deeper, from_on[1:] + decay)
    parts = records(
        PART,
        count + 1,
        to_level=np.exp(to_level - log_total),
        not_deeper=np.exp(not_deeper - log_total),
        log_most=np.append(0.0, log_most),
        sure=np.append(1.0, sure),
    )

    # The true weights from y add up to exp(β(y)), and the bounds to this many times that.
    tries = np.exp(np.minimum(log_total[1:] + speed * width - beta_low, 300))[::-1]
    places = np.append(model.start, cells.grid[1:-1])
    cost = _TRY_COST * float(np.interp(places, edges[1:], tries) @ np.append(1.0, stops))
    kernel = HalfLineWalk(model, parts, np.array([before, -from_on]), ceiling, width)
    return Sampler(kernel, "boxes", cost) if cost < most_cost else None
