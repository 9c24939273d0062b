"""Checks of a model's functions, and of the `args`, `breaks` and `period` that go with them."""

from collections.abc import Collection
from functools import partial
from typing import Any

import numpy as np

from .._homogeneous.model.functions import Line
from .._passages.homogeneous import is_free
from .._passages.jumps import jump_passage
from .._passages.passage import Passage
from .._passages.piecewise import piecewise_passage
from .._passages.trials import (
    COEFFICIENTS,
    WALLS,
    Build,
    Check,
    Trials,
    for_each_trial,
    is_coefficient,
    straight_passage,
)
from .._time_dependent.model.piecewise import PiecewiseFunction
from .._utils import checks
from .._utils.args import Args, FunctionOfArgs, checked_args, entry_name
from .._utils.callables import TIME_NAMES, depends_on_time
from .._utils.warning import warn
from ..methods import Grid


def checked_trials(
    given: dict[str, Any], args: Any, breaks: Any, period: Any
) -> tuple[Trials, dict[str, Any]]:
    """The model; and those of the last three arguments to keep, since defaults need no keeping."""
    entries, named = checked_args(args), set[str]()
    kept: dict[str, Any] = {"args": entries} if entries else {}
    given = {name: _read(value, name, entries, named) for name, value in given.items()}
    if callable(breaks):
        kept["breaks"], breaks = breaks, FunctionOfArgs(breaks, entries)
        if breaks.variables:
            raise TypeError(
                f"breaks needs {breaks.variables}, but it can take only entries of args"
            )
        named.update(breaks.keys)
    elif (breaks := checks.finite_array(breaks, "breaks").ravel()).size:
        kept["breaks"] = breaks = np.unique(breaks)
    if unused := [key for key in entries if key not in named]:
        raise ValueError(
            f"{entry_name(unused[0])} is not used; a function takes it by having an argument of "
            f"that name, as in lambda x, {unused[0]}: ..."
        )
    if period is not None:
        kept["period"] = checks.positive_number(period, "period")
    trials = Trials(given, entries, breaks, kept.get("period"))
    if trials.piecewise and period is not None:
        raise ValueError(
            "a Piecewise keeps its last value, so it has no period; to repeat one, call it with "
            "t % period in a function, and give its times as breaks"
        )
    return trials, kept


def _read(value: Any, name: str, args: Args, named: set[str]) -> Any:
    """An argument as `Trials` takes it. The entries of `args` that it uses are added to `named`."""
    if isinstance(value, PiecewiseFunction):
        if name in WALLS and value.jumps:
            raise ValueError(f'{name} must be continuous; give its Piecewise kind="linear"')
        if name.endswith("sigma") and value.least < 0:
            raise ValueError(f"sigma must not be negative, but its Piecewise is {value.least}")
        return value
    if not callable(value) or isinstance(value, Line):
        return value
    function = FunctionOfArgs(value, args)
    _check_variables(function.variables, function.optional, name)
    named.update(function.keys)
    if not function.keys:
        return value
    if function.variables:
        return function
    numbers = function.of_all(args, name)
    return (checks.positive_array if name == "sigma" else checks.finite_array)(numbers, name)


def _check_variables(variables: list[str], optional: Collection[str], name: str) -> None:
    most, form = (2, "x, or of x and t") if is_coefficient(name) else (1, "t")
    if len(variables) > most:
        raise TypeError(
            f"{name} must be a function of {form}, but it needs {variables}; values that differ "
            "from trial to trial go in the args of DiffusionFPT or IntervalExit"
        )
    if len(variables) == most or not variables:
        return
    if variables[0] in TIME_NAMES:
        reading = f"has one argument, so its {variables[0]} is taken for the position"
    elif times := [other for other in optional if other in TIME_NAMES]:
        reading = f"has a default for {times[0]}, so it is taken not to depend on time"
    else:
        return
    warn(f"{name} {reading}; for a function of time, write lambda x, t: ...", UserWarning)


def is_time_dependent(given: dict[str, Any]) -> bool:
    moves = any(callable(given.get(name)) for name in WALLS)
    return moves or any(depends_on_time(given[name]) for name in COEFFICIENTS)


def passage_of_trials(trials: Trials, build: Build, check: Check, method: Any) -> Passage:
    """The passage of all the trials, by the quickest route that serves them."""
    check(trials)
    if trials.is_ordinary:
        return build({**trials.given, **trials.shared_walls}, trials.calendar)
    if "jumps" in trials.given:
        return for_each_trial(trials, partial(jump_passage, build=build), check)
    plain = for_each_trial(trials, build, check)
    if not is_free(trials.given) or isinstance(method, Grid):
        return plain
    return straight_passage(trials) or piecewise_passage(trials, plain)
