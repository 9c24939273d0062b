"""The choice among the ways in which a model's random parameters are integrated out."""

from functools import partial
from typing import Any

import numpy as np

from .._numerics.arrays import EPS, Floats
from .._passages.passage import Passage
from .random_model import Model, RandomModel, calls_for
from .random_parameters import CompoundPassage
from .random_start import RandomStartPassage, Startable
from .start_rule import Starts

# The normal scores at which a function must pass a variable on to x0, besides its median and ends.
_START_SCORES = np.array([-2.5, -1.1, -0.4, 0.7, 1.6])


def compound_passage(model: RandomModel) -> tuple[Passage, Floats, bool]:
    """The passage of a random model, its least delay, and whether it has an atom.

    The passage is timed from that delay. An atom is a share of paths that start past their level.
    """
    started = _with_random_start(model)
    started.warn_of_either_side()
    if started is model:
        return *_by_quadrature(_with_normal_drift(model)), model.has_atom
    at_once, origin = _by_quadrature(started)

    def fallback() -> Passage:
        return _by_quadrature(_with_normal_drift(model))[0]

    plain = model.typical.component.passage
    return RandomStartPassage(at_once, fallback, plain, model.shape), origin, False


def _by_quadrature(model: RandomModel) -> tuple[Passage, Floats]:
    family, origin = model.family()
    return model.typical.component.passage if family is None else CompoundPassage(family), origin


def _with_normal_drift(model: RandomModel) -> RandomModel:
    """The model that leaves a normal drift to its passage, if that has a formula for it."""
    drift = next((v for v in model.variables if v.name == "drift" and v.is_normal), None)
    if drift is None or not model.is_public:
        return model
    tried = model.typical, model.at_test_scores() if model.broadcasts else model.typical
    if not all(hasattr(each.component.passage, "with_normal_drift") for each in tried):
        return model

    def spread(each: Any) -> Passage:
        return each.component.passage.with_normal_drift(drift.normal_parameters[1])

    return model.without(drift, spread)


def _with_random_start(model: RandomModel) -> RandomModel:
    """The model that leaves a random x0 to its passage, if one solve can serve that."""
    if not model.variables or 0 in model.shape or (typical := model.typical.startable()) is None:
        return model
    for i, variable in enumerate(model.variables):
        # Only a frozen distribution shows the parameters of each of its sets.
        is_hidden = bool(variable.shape) and not variable.is_frozen
        if is_hidden or (model.is_public and variable.name != "x0"):
            continue
        line = (0.0, 1.0) if model.is_public else _start_as_a_line(model, i, typical)
        if line is None or not (starts := Starts(variable, *line)).are_resolved:
            continue
        tried = model.extremes if len(model.variables) > 1 else [model.typical]
        if all((own := each.startable()) and own.takes(starts) for each in tried):
            return model.without(variable, partial(_started, starts))
    return model


def _started(starts: Starts, model: Model) -> Passage:
    if (startable := model.startable()) is None:
        raise ValueError("model must return one kind of distribution for all its parameters")
    return startable.passage(starts)


def _start_as_a_line(
    model: RandomModel, i: int, typical: Startable
) -> tuple[Floats, Floats] | None:
    """The a and b for which x0 is a + b·(variable i), if that variable changes nothing else.

    Like a quadrature, this can only try some values: across the variable's range, with the others
    at their medians, and at its ends, with the others at each of their corners.
    """
    variable, (low, high), medians = model.variables[i], model.ranges[i], model.medians()
    corners = [own for each in model.extremes if (own := each.startable())]
    if len(corners) < len(model.extremes) or np.any(low == high):
        return None
    # The corners are in binary order, so those that differ in this variable are a step apart.
    step = len(corners) >> (i + 1)
    pairs = [(corners[k], corners[k + step]) for k in range(len(corners)) if not k & step]
    if any(a.rest() != b.rest() for a, b in pairs):
        return None
    slope = (pairs[0][1].x0 - pairs[0][0].x0) / (high - low)
    offset = typical.x0 - slope * medians[i]
    tried = [pair for a, b in pairs for pair in ((low, a), (high, b))]
    rest = typical.rest()
    for (value,) in calls_for([variable.at_score(model.as_rows(_START_SCORES))]):
        own = model.at([*medians[:i], value, *medians[i + 1 :]], [variable]).startable()
        if own is None or own.rest() != rest:
            return None
        tried.append((value, own))
    rounding = 16 * EPS * (np.abs(offset) + np.abs(slope) * np.maximum(-low, high))
    is_line = all(np.all(np.abs(offset + slope * v - own.x0) <= rounding) for v, own in tried)
    return (offset, slope) if is_line and np.all(slope) else None
