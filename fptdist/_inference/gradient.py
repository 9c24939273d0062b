"""Derivatives of each row's log-likelihood with respect to a model's parameters.

A distribution has derivatives in its *inputs*: the arguments of its closed forms, its weights and
its delays. For a parameter that moves only those, they are chained with differences of the inputs,
which cost no density. A parameter that moves a part which depends on time takes one difference of
that part, on a mesh that is held still. For any other, the log-likelihoods are differenced.

Most models are linear in most parameters, as in ``v[subject] + b * theta``. Their Jacobians are
kept, and at each new point one call of the model, in an irregular direction, checks them all.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._distributions.differentiable import Differentiable, Neighbourhood
from .._numerics.arrays import Floats, Indices
from .._passages.derivatives import NotDifferentiable
from .._utils.fingerprint import ChangedFunctionError, short_lived
from .._utils.warning import muted, warn
from ..exceptions import AccuracyError
from .analytic import Change, Expansion
from .differences import (
    ACCEPTABLE_ERROR,
    INPUTS,
    LOG_LIKELIHOODS,
    Differences,
    Jacobian,
    Precision,
    first_steps,
    irregular_shares,
)
from .model import Refusal, refusing
from .observations import Observations
from .terms import log_likelihoods

Params = Mapping[str, Any]
T = TypeVar("T")

# On a mesh that is held still a law's logs are smooth to 1e-12. So one difference is good to about
# 1e-5 if it changes them by an amount in this range. A step that misses it aims at the last.
_LEAST_CHANGE, _GREATEST_CHANGE, _AIMED_CHANGE = 5e-8, 3e-5, 2e-7
# Steps relative to the parameter: the first; the least that its rounding allows; and the longest
# that the model's curvature allows, on one side and on both.
_FIRST_STEP, _LEAST_STEP, _LONGEST_FORWARD, _LONGEST_CENTRAL = 2e-6, 1e-10, 4e-5, 3e-3


class Chain(NamedTuple):
    """Derivatives in two links: from some parameters to `size` outputs, and on to the terms."""

    jacobians: dict[str, Jacobian]
    # The slope of each observation's term along a stretch of outputs: one shared, or one each.
    slopes: list[tuple[slice, Floats]]
    size: int


class Linearisation(NamedTuple):
    """The log-likelihood of each observation, and its first derivatives."""

    params: Params
    terms: Floats
    chains: list[Chain]

    def gradient(self, weights: Floats | None = None) -> dict[str, Floats]:
        """The flat gradient of ``weights @ terms``, or of their sum; 0 if that is infinite."""
        gradient: dict[str, Floats] = {
            name: np.zeros(np.size(value)) for name, value in self.params.items()
        }
        for chain in self.chains:
            pulled = np.zeros(chain.size)
            for part, slopes in chain.slopes:
                products = slopes if weights is None else slopes * weights
                pulled[part] = products.sum() if part.stop - part.start == 1 else products
            for name, jacobian in chain.jacobians.items():
                gradient[name] = jacobian.transposed_times(pulled)
        return gradient

    def scores(self) -> Floats:
        """The derivative of each term, in a row, along each element of each parameter."""
        sizes = {name: np.size(value) for name, value in self.params.items()}
        blocks = {name: np.zeros((len(self.terms), size)) for name, size in sizes.items()}
        for chain in self.chains:
            for name, (outputs, elements, inner, *_) in chain.jacobians.items():
                for part, slopes in chain.slopes:
                    here = np.flatnonzero((part.start <= outputs) & (outputs < part.stop))
                    if part.stop - part.start == 1:
                        blocks[name][:, elements[here]] += np.outer(slopes, inner[here])
                    else:
                        rows = outputs[here] - part.start
                        blocks[name][rows, elements[here]] += slopes[rows] * inner[here]
        return np.hstack(list(blocks.values()))


class _SolvedPartChanged(NotDifferentiable):
    """A step in a parameter changed a part that has no derivatives in its arguments."""


class Differentiator:
    """Linearises one model. What it remembers saves calls, and can't make a result wrong."""

    def __init__(self, build: Callable[[Params], Any], data: Observations, is_class: bool) -> None:
        # With `is_class`, the parameters are the distribution's own arguments.
        self._build, self._data, self._is_class = build, data, is_class
        self._owners: dict[Any, Indices | None] = {}
        # For each layout of inputs and parameters, the Jacobians that have not changed so far.
        self._constant: dict[Any, dict[str, Jacobian]] = {}
        # For each layout of inputs, the parameters that have been seen to move more than those.
        self._beyond_inputs: dict[Any, frozenset[str]] = {}

    def linearise(self, params: Params, dist: Any) -> Linearisation:
        """The terms and their derivatives at `params`, for which the model has just made `dist`."""
        neighbourhood, expansion = Neighbourhood(dist), None
        try:
            expansion = Expansion(dist, self._data)
            # These keep all their digits where a difference of probabilities cancels.
            terms = self._terms_of(dist) if self._data.intervals else expansion.terms
            chains = self._through_inputs(params, expansion) if np.isfinite(terms.sum()) else []
        except NotDifferentiable:
            expansion, terms, chains = None, self._terms_of(dist), []
        left = [name for name in params if not (chains and name in chains[0].jacobians)]
        if not (left and np.isfinite(terms).all()):
            return Linearisation(params, terms, chains)
        jacobians = {}
        # Closed forms are cheap enough for checked differences, and intervals are quadratures.
        if expansion and expansion.inputs.is_solved and not self._data.intervals:
            held = ((name, self._on_held_mesh(params, name, expansion)) for name in left)
            jacobians = {name: jacobian for name, jacobian in held if jacobian}
        if left := [name for name in left if name not in jacobians]:
            # A difference is smooth only if both its ends take the same route.
            here = self._terms_of(dist) if expansion else terms
            jacobians |= {name: self._of_terms(params, name, here, neighbourhood) for name in left}
        identity = slice(0, len(terms)), np.ones(len(terms))
        return Linearisation(params, terms, [*chains, Chain(jacobians, [identity], len(terms))])

    def _terms_of(self, dist: Any) -> Floats:
        return log_likelihoods(dist, self._data)

    def _through_inputs(self, params: Params, expansion: Expansion) -> list[Chain]:
        """The chain of those parameters that move nothing but inputs, if any do."""
        inputs = expansion.inputs
        if not (
            names := [n for n in params if n not in self._beyond_inputs.get(inputs.layout, ())]
        ):
            return []
        # The distribution is read before the model is called again, which may change its functions.
        parts = [(inputs.slices[path], its) for path, its in expansion.slopes.items()]
        own = inputs.own_inputs() if self._is_class else {}
        if own.keys() >= params.keys():
            jacobians = {name: _identity(own[name]) for name in params}
        else:
            jacobians = self._of_inputs(params, names, inputs)
        for part, its in parts:
            if not np.isfinite(its.sum()):
                jacobians = {
                    name: jacobian
                    for name, jacobian in jacobians.items()
                    if not np.any((part.start <= jacobian.outputs) & (jacobian.outputs < part.stop))
                }
        return [Chain(jacobians, parts, len(inputs.values))]

    def _of_inputs(
        self, params: Params, names: list[str], inputs: Differentiable
    ) -> dict[str, Jacobian]:
        """The Jacobian of the inputs in each of these parameters that moves nothing else."""

        def outputs(moved: Params) -> Floats:
            other = Differentiable(self._build(moved))
            if other.layout != inputs.layout:
                raise NotDifferentiable
            if other.snapshots != inputs.snapshots:
                raise _SolvedPartChanged
            return other.values

        key = inputs.layout, *((name, np.size(value)) for name, value in params.items())
        earlier, holds = self._constant.get(key), False
        if earlier:
            with suppress(NotDifferentiable):
                holds = _predicts(earlier, outputs, params, inputs.values)
        jacobians = dict(earlier) if earlier and holds else {}
        varying = [name for name in names if name not in jacobians]
        if len(varying) > 1 and (holds or earlier == {}):
            with suppress(NotDifferentiable):
                jacobians.update(self._together(outputs, params, varying, inputs.values))
        for name in [name for name in varying if name not in jacobians]:
            try:
                found = self._difference(outputs, params, name, inputs.values, INPUTS)
            except _SolvedPartChanged:
                beyond = self._beyond_inputs.get(inputs.layout, frozenset())
                self._beyond_inputs[inputs.layout] = beyond | {name}
            except NotDifferentiable:
                continue
            else:
                if found and found.error <= ACCEPTABLE_ERROR:
                    jacobians[name] = found
        if not holds:
            self._constant[key] = {
                name: jacobian
                for name, jacobian in jacobians.items()
                if jacobian.is_linear and (earlier is None or _agree(earlier.get(name), jacobian))
            }
        return jacobians

    def _together(
        self, outputs: Callable[[Params], Floats], params: Params, names: list[str], here: Floats
    ) -> dict[str, Jacobian]:
        """The Jacobians of parameters that move different inputs, differenced as one vector."""
        values = [np.ravel(params[name]) for name in names]
        edges = np.cumsum([0, *map(len, values)])

        def function(flat: Floats) -> Floats | None:
            parts = dict(zip(names, np.split(flat, edges[1:-1]), strict=True))
            return _quietly(outputs, _replaced(params, parts))

        key = *names, *edges, len(here)
        steps = np.concatenate([first_steps(value, INPUTS) for value in values])
        differences = Differences(function, np.concatenate(values), here, INPUTS)
        whole, self._owners[key] = differences.all_at_once(steps, self._owners.get(key))
        if not whole or whole.error > 10 * INPUTS.tolerance:
            return {}
        return {name: whole.columns(*edges[i : i + 2]) for i, name in enumerate(names)}

    def _on_held_mesh(self, params: Params, name: str, expansion: Expansion) -> Jacobian | None:
        """The Jacobian of the terms in one number, if one difference on a held mesh gives it."""
        if len(value := np.ravel(params[name])) > 1:
            return None
        unit, share = np.where(value == 0, 1.0, np.abs(value)), _FIRST_STEP

        def change(moved: Params) -> Change | None:
            with suppress(NotDifferentiable, ChangedFunctionError):
                return expansion.change(self._build(moved))
            return None

        for _ in range(2):
            last = value + share * unit
            if not (ahead := _quietly(change, _replaced(params, {name: last}))):
                break
            if ahead.is_unseen or _LEAST_CHANGE < ahead.size < _GREATEST_CHANGE:
                first, changes = value, ahead.terms
                if share > _LONGEST_FORWARD:
                    first = value - share * unit
                    if not (behind := _quietly(change, _replaced(params, {name: first}))):
                        break
                    changes = changes - behind.terms
                rows = np.arange(len(changes))
                return Jacobian(rows, np.zeros_like(rows), changes / (last - first), last - value)
            share = np.clip(
                np.divide(share * _AIMED_CHANGE, ahead.size), _LEAST_STEP, _LONGEST_CENTRAL
            )
        return None

    def _of_terms(
        self, params: Params, name: str, terms: Floats, neighbourhood: Neighbourhood
    ) -> Jacobian:
        """The Jacobian of the terms in one parameter, by checked differences."""

        def outputs(moved: Params) -> Floats | None:
            terms = neighbourhood.apply(self._terms_of, self._build(moved))
            return terms if np.isfinite(terms).all() else None

        if not (jacobian := self._difference(outputs, params, name, terms, LOG_LIKELIHOODS)):
            raise AccuracyError(f"no gradient in {name}: the model refuses every value near it")
        if jacobian.error > ACCEPTABLE_ERROR:
            warn(f"the gradient in {name} is inaccurate, as the likelihood is not smooth there")
        return jacobian

    def _difference(
        self,
        outputs: Callable[[Params], Floats | None],
        params: Params,
        name: str,
        here: Floats,
        precision: Precision,
    ) -> Jacobian | None:
        """The Jacobian of any outputs in one parameter; None if every step is refused."""

        def function(flat: Floats) -> Floats | None:
            return _quietly(outputs, _replaced(params, {name: flat}))

        value = np.ravel(params[name])
        key = name, len(value), len(here), precision
        differences = Differences(function, value, here, precision)
        jacobian, self._owners[key] = differences.jacobian(self._owners.get(key))
        return jacobian


def _quietly(outputs: Callable[[Params], T | None], params: Params) -> T | None:
    """The outputs, without warnings; None where the model refuses these parameters."""
    with muted(), short_lived(), suppress(Refusal):
        return refusing(outputs, params)
    return None


def _replaced(params: Params, flat: Mapping[str, Floats]) -> Params:
    """The parameters with some of them replaced by flat values, each in its own shape."""
    return {**params, **{n: v.reshape(np.shape(params[n]))[()] for n, v in flat.items()}}


def _identity(part: slice) -> Jacobian:
    """The Jacobian of a parameter that is itself this stretch of the outputs."""
    elements = np.arange(part.stop - part.start)
    return Jacobian(
        part.start + elements, elements, np.ones(len(elements)), np.zeros(len(elements))
    )


def _predicts(
    jacobians: Mapping[str, Jacobian],
    outputs: Callable[[Params], Floats | None],
    params: Params,
    here: Floats,
) -> bool:
    """Whether the Jacobians give the change over one step of all their parameters together."""
    values = {name: np.ravel(params[name]) for name in jacobians}
    steps = {
        name: np.maximum(first_steps(value, INPUTS), jacobians[name].steps)
        * irregular_shares(len(value), seed)
        for seed, (name, value) in enumerate(values.items())
    }
    for sign in (1, -1):
        moved = {name: values[name] + sign * step for name, step in steps.items()}
        if (there := _quietly(outputs, _replaced(params, moved))) is not None:
            break
    else:
        return False
    # Each output may have been rounded several times on its way from the parameters.
    mismatch, allowed = there - here, 8 * INPUTS.noise * np.abs(here)
    for name, jacobian in jacobians.items():
        mismatch -= jacobian.times(moved[name] - values[name], len(here))
        slack = INPUTS.tolerance * steps[name] + 8 * INPUTS.noise * np.abs(values[name])
        allowed += jacobian._replace(slopes=np.abs(jacobian.slopes)).times(slack, len(here))
    return bool(np.all(np.abs(mismatch) <= allowed))


def _agree(first: Jacobian | None, second: Jacobian) -> bool:
    """Whether two Jacobians are the same, to a hundred times the tolerance of each."""
    return (
        first is not None
        and np.array_equal(first.outputs, second.outputs)
        and np.array_equal(first.elements, second.elements)
        and np.allclose(first.slopes, second.slopes, rtol=100 * INPUTS.tolerance, atol=0)
    )
