"""A model whose parameters vary at random from path to path."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np

from .._combinators.variable import Variable, is_variable
from .._compound.passage import compound_passage
from .._compound.random_delay import RandomDelayPassage
from .._compound.random_model import Model, RandomModel
from .._compound.random_parameters import CompoundPassage
from .._compound.random_start import RandomStartPassage, Startable
from .._passages.component import Component
from .._passages.trials import Trials, straight_passage
from .._utils import checks
from .._utils.args import entry_name
from .._utils.direction import Direction
from .._utils.snapshot import snapshot
from ..methods import Method
from .base import Distribution
from .combined import Combined
from .diffusion import DiffusionFPT
from .interval import IntervalExit


class Compound(Combined):
    """The time of ``model(**parameters)``, with some parameters drawn afresh for each path.

    The density is ``∫ model(θ).pdf(t) dP(θ)``, over the random parameters θ.

    Parameters
    ----------
    model : class or callable
        A class of this package, or a function of keywords that returns one of its distributions.
    loc : array_like or SciPy distribution
        A delay that is added to the time. If `model` is a function with an argument of this name,
        it is given to the function instead.
    method : str or fptdist.methods.Method
        With "auto", a model in closed form draws its parameters and then the path, which is exact;
        any other is sampled by inverting the compound's own cdf. A method of the model, such as
        "boxes", is set up anew for each path, which is slow.
    **parameters
        The model's arguments. Any may be a distribution of SciPy, frozen or of the newer kind,
        continuous or discrete. Those are independent of one another. An entry of the model's
        `args` may be one too. Arrays broadcast, as the model's arguments or as a distribution's.

    See Also
    --------
    RatcliffDDM : The usual random drift, start and delay of a decision, and much faster.
    Mixture : One of a few distributions.

    Notes
    -----
    The compound keeps the model's `at_upper` and `at_lower`, or its `won_by`. A distribution that
    reaches values which the model refuses, such as a normal one for `sigma`, is a ValueError.

    If the draws may put the start past a level, give the model a `direction`. Those paths then
    arrive at once, and ``cdf(loc)`` is their share. Without one they travel back, with a warning.

    A normal `drift` of a Wiener process between straight walls has a closed form. Other
    parameters are integrated out adaptively, to a relative 1e-9, with an `AccuracyWarning` if the
    estimated error exceeds 1e-7. Each of them multiplies the work by 20 to 200. A random `x0` of
    a `DiffusionFPT` or an `IntervalExit` is the exception: it usually costs one solve, and has the
    accuracy of a model that depends on time.

    Examples
    --------
    Units wear at different rates, and a few so slowly that they never fail:

    >>> import fptdist as fd
    >>> from scipy import stats
    >>> life = fd.Compound(fd.WienerFPT, drift=stats.norm(0.002, 0.0005), sigma=0.011, level=10)
    >>> print(f"{life.cdf(3000):.6f} {life.hit_probability:.6f}")
    0.006886 0.999970
    """

    def __init__(
        self,
        model: Callable[..., Distribution],
        *,
        loc: Any = 0,
        method: Method | str = "auto",
        **parameters: Any,
    ) -> None:
        if isinstance(model, Distribution) or not callable(model):
            raise TypeError(
                "model must be a class such as fptdist.WienerFPT, or a function that returns a "
                f"distribution, not {model!r:.60}"
            )
        parameters = {name: _own_copy(value) for name, value in parameters.items()}
        loc = loc if is_variable(loc) else checks.finite_array(loc, "loc")[()]
        # `loc` goes to a model that takes it, or is a number, a variable like the others if it is
        # discrete, or else the `delay` of a convolution.
        own_loc: Any = 0.0
        given, delay = _flattened(parameters), None
        if passed := _takes_loc(model, loc):
            given["loc"] = loc
        elif not is_variable(loc):
            own_loc = loc
        elif (delay := Variable(loc, "loc")).is_discrete:
            given["loc"], delay = loc, None
        variables = [Variable(value, name) for name, value in given.items() if is_variable(value)]
        fixed = {name: value for name, value in given.items() if not is_variable(value)}
        call = partial(_call, model, _entries(parameters, variables))
        random = RandomModel(call, fixed, variables, None if passed else "loc", _is_public(model))
        self._passage, origin, self._has_atom = compound_passage(random)
        typical = random.typical.component
        self._typical_delay = typical.delay + (delay.quartiles[1] if delay else own_loc)
        is_averaged = isinstance(self._passage, CompoundPassage | RandomStartPassage)
        if delay is not None:
            shape = checks.common_shape(loc=delay.start, parameters=np.empty(random.shape))
            made_of = snapshot((model, parameters))
            inner = Component(self._passage, np.zeros(()), typical.options, made_of)
            self._passage, own_loc = RandomDelayPassage(inner, delay, shape), delay.earliest
        super().__init__({"model": model, **parameters}, own_loc, method, random.shape)
        self._arguments["loc"], self._loc = loc, self._loc + origin
        if not is_averaged and self._options is None:
            self._options = typical.options

    def _least_delay(self) -> float:
        return float(np.min(self._typical_delay))

    def _arguments_of_passage(self) -> dict[str, Any]:
        own, loc = super()._arguments_of_passage(), self._arguments["loc"]
        return {**own, "loc": loc} if is_variable(loc) or _takes_loc(own["model"], loc) else own


def _is_public(model: Any) -> bool:
    """Whether the model is one of this package's classes."""
    is_distribution = isinstance(model, type) and issubclass(model, Distribution)
    return is_distribution and model.__module__.startswith("fptdist.")


def _own_copy(value: Any) -> Any:
    """The model is called again later, by when the caller may have changed an array."""
    if isinstance(value, dict):
        return {key: _own_copy(entry) for key, entry in value.items()}
    return copy(value) if isinstance(value, np.ndarray | list) else value


def _flattened(parameters: dict[str, Any]) -> dict[str, Any]:
    """The parameters, and beside them each random entry of `args`, under its `entry_name`."""
    args = parameters.get("args")
    entries = args.items() if isinstance(args, dict) else ()
    return parameters | {entry_name(key): entry for key, entry in entries if is_variable(entry)}


def _entries(parameters: dict[str, Any], variables: list[Variable]) -> dict[Any, Variable]:
    """The variables that are entries of `args`, by their keys."""
    args, named = parameters.get("args"), {variable.name: variable for variable in variables}
    keys = args if isinstance(args, dict) else ()
    return {key: named[entry_name(key)] for key in keys if entry_name(key) in named}


def _call(model: Callable[..., Any], entries: dict[Any, Variable], /, **keywords: Any) -> Model:
    """Call the model, with the values of these `entries` put back into its `args`."""
    for key, variable in entries.items():
        value = np.asarray(keywords.pop(variable.name))
        is_label = variable.is_discrete and np.all(value % 1 == 0)
        keywords["args"] = {**keywords["args"], key: (value.astype(int) if is_label else value)[()]}
    dist = model(**keywords)
    if not isinstance(dist, Distribution):
        raise TypeError(f"model must return a distribution of fptdist, not {dist!r:.60}")
    component = Component(dist._passage, dist._loc, dist._options)
    return Model(component, partial(_levels, dist), partial(_startable, dist))


def _levels(dist: Any) -> list[tuple[Any, Direction]]:
    """For each level in a distribution, how far it starts above x0, and its direction."""
    if isinstance(dist, list):
        return [level for part in dist for level in _levels(part)]
    if isinstance(dist, Compound):
        return [(0.0, "up")] if dist._has_atom else []
    given = dist._arguments if isinstance(dist, Distribution) else {}
    if "level" not in given:
        return _levels([part for part in given.values() if isinstance(part, list | Distribution)])
    if callable(level := given["level"]):
        trials = getattr(dist, "_trials", None) or Trials(given)
        level = trials.first("level")
    return [(level - given["x0"], given.get("direction"))]


def _startable(dist: Distribution) -> Startable | None:
    """The distribution as one that can be solved from a random start, unless it has a formula."""
    if not isinstance(dist, DiffusionFPT | IntervalExit) or "jumps" in dist._trials.parts:
        return None
    trials, parts = dist._trials, dist._trials.parts
    if "slope" not in parts and not (callable(parts["drift"]) or callable(parts["sigma"])):
        moves = any(map(callable, parts.values()))
        if parts.get("barrier") is None and not (moves and straight_passage(trials) is None):
            return None
    return Startable(trials, dist._passage, dist._arguments)


def _takes_loc(model: Callable[..., Any], loc: Any) -> bool:
    """Whether a user's model has its own use for `loc`, and needs it or has been given it."""
    own = None if _is_public(model) else inspect.signature(model).parameters.get("loc")
    return own is not None and (own.default is own.empty or is_variable(loc) or bool(np.any(loc)))
