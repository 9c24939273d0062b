"""What the distributions that are made of others share: their parts, and how those are stored."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._combinators.variable import Variable, is_variable
from .._numerics.arrays import Floats, Shape
from .._passages.component import Component, VariablePassage
from .._utils import checks
from .._utils.snapshot import snapshot
from .._utils.storage import describe
from .base import Distribution, Racing

# A stored distribution of SciPy is a dict with this key for its name.
_SCIPY = "scipy.stats"


def listed(parts: Any, name: str) -> list[Any]:
    """The argument `name` as a list that is not empty."""
    if not isinstance(parts, Iterable) or isinstance(parts, str | dict):
        raise TypeError(f"{name} must be a list of distributions, not {parts!r:.60}")
    if not (parts := list(parts)):
        raise ValueError(f"{name} must hold at least one distribution")
    return parts


def as_components(
    parts: list[Any], name: str, **others: Any
) -> tuple[list[Component], Floats, Shape]:
    """The parts, timed from the earliest of their starts; that start; and the common shape."""
    named = {f"{name}[{i}]": part for i, part in enumerate(parts)}
    components = [_component(part, label) for label, part in named.items()]
    shapes = [np.broadcast_shapes(c.passage.shape, c.delay.shape) for c in components]
    shape = checks.common_shape(**dict(zip(named, map(np.empty, shapes), strict=True)), **others)
    origin = np.asarray(reduce(np.minimum, (component.delay for component in components)))
    return [replace(c, delay=c.delay - origin) for c in components], origin, shape


def _component(part: Any, name: str) -> Component:
    if isinstance(part, Distribution):
        return part._as_component()
    if not is_variable(part):
        raise TypeError(f"{name} must be a distribution of fptdist or of SciPy, not {part!r:.60}")
    variable = Variable(part, name)
    if variable.is_discrete:
        raise TypeError(f"{name} must be continuous, so that the result has a density")
    # SciPy counts the start as within the support, and data that define a range lie on it.
    origin = np.asarray(variable.earliest - 1e-15 * np.abs(variable.earliest))
    return Component(VariablePassage(variable, origin), origin, snapshot=snapshot(part))


def packed(value: Any) -> Any:
    """One of SciPy's own frozen distributions as plain data, which outlives its private names."""
    if isinstance(value, list):
        return [packed(item) for item in value]
    if type(value) is dict:
        return {key: packed(item) for key, item in value.items()}
    if hasattr(value, "kwds"):
        name = str(value.dist.name)
        if type(getattr(importlib.import_module(_SCIPY), name, None)) is type(value.dist):
            return {_SCIPY: name, "args": value.args, "kwds": value.kwds}
    return value


def _is_packed(value: Any) -> bool:
    return isinstance(value, dict) and _SCIPY in value


def unpacked(value: Any) -> Any:
    """The value that `packed` was given."""
    if isinstance(value, list):
        return [unpacked(item) for item in value]
    if _is_packed(value):
        family = getattr(importlib.import_module(_SCIPY), value[_SCIPY])
        return family(*value["args"], **value["kwds"])
    if type(value) is dict:
        return {key: unpacked(item) for key, item in value.items()}
    return value


def shown(value: Any) -> str:
    """A `packed` value as the text of the call that makes it."""
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if _is_packed(value):
        keywords = (f"{key}={describe(item)}" for key, item in value["kwds"].items())
        return f"stats.{value[_SCIPY]}({', '.join([*map(describe, value['args']), *keywords])})"
    if type(value) is dict:
        return f"{{{', '.join(f'{key!r}: {shown(item)}' for key, item in value.items())}}}"
    return describe(value)


class Combined(Racing):
    """A distribution whose arguments hold others, of this package or of SciPy."""

    def _least_delay(self) -> float:
        lists = (value for value in self._arguments.values() if isinstance(value, list))
        own = [p._least_delay() for parts in lists for p in parts if isinstance(p, Distribution)]
        return min(own) + float(np.min(self._arguments["loc"])) if own else super()._least_delay()

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "arguments": packed(self._arguments)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({**state, "arguments": unpacked(state["arguments"])})

    def _call_text(self) -> str:
        texts = {name: shown(packed(value)) for name, value in self._arguments.items()}
        given = (
            f"{name}={text}"
            for name, text in texts.items()
            if (name, text) not in (("loc", "0.0"), ("method", "'auto'"))
        )
        return f"{type(self).__name__}({', '.join(given)})"
