"""The cheapest form of the walk: many boxes, the same after A1, one half-line, or chords."""

import numpy as np

from ..._core.sampling._kernel import Sum
from ..._core.sampling.sampler import Sampler
from ..model.lamperti import Lamperti
from ._boxes import BoxWalkKernel
from ._herrmann_zucca import A1Kernel
from .chords import chord_sampler
from .half_line import half_line_sampler
from .herrmann_zucca import rounding_of_gamma
from .layout import Layout
from .space_splitting import Slicer, Slices

# Nanoseconds a sample. Below this, what A1 could save would not repay the search for its slices.
_WORTH_OPENING = 1000.0


def plain_box_sampler(model: Lamperti) -> Sampler:
    """The walk on many boxes to the level, without a search for a cheaper form."""
    layout = Layout(model, two_sided=False)
    return Sampler(
        BoxWalkKernel(model, layout, model.start, False), "boxes", layout.cost(model.start)
    )


def box_sampler(model: Lamperti, *, two_sided: bool = False) -> Sampler:
    """The cheapest walk to the level, or with `two_sided` to either it or the wall behind."""
    line = None if model.at_wall else model.as_line()
    if line and (sampler := chord_sampler(line, 1.0, model.start, 0.0)):
        return sampler
    layout = Layout(model, two_sided)
    start, cost, opening = model.start, layout.cost(model.start), None
    open_below = layout.scale.certain and not model.at_wall
    if open_below and cost > _WORTH_OPENING:
        slices = _opening_slices(model, layout)
        spent = np.cumsum(slices.cost)
        for last in range(len(spent) - 1, -1, -max(1, len(spent) // 16)):
            top = float(slices.top[last])
            if (total := spent[last] + layout.cost(top)) < cost:
                start, cost, opening = top, float(total), slices.select(slice(last + 1))
    if open_below and (sampler := half_line_sampler(model, layout, cost)):
        return sampler
    walk = BoxWalkKernel(model, layout, start, two_sided)
    if opening is None:
        return Sampler(walk, "boxes", cost)
    return Sampler(Sum(A1Kernel(model, opening, 1.0), walk), "boxes", cost)


def _opening_slices(model: Lamperti, layout: Layout) -> Slices:
    """A1's slices from the start up to the first cell in which γ may be negative."""
    negative = layout.cells.floor < -rounding_of_gamma(model)
    top = float(layout.grid[np.argmax(negative)]) if negative.any() else 0.0
    if top <= model.start:
        return Slices._make(np.empty((5, 0)))
    return Slicer(model, top).cheapest()
