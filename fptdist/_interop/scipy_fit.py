"""SciPy's ``fit`` for an unfrozen family: its arguments and data, as `fptdist.fit` takes them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import stats

from .._distributions.declaration import DataSummary, Values
from .._inference import fit
from .._numerics.arrays import Floats
from .._utils import checks


def fit_family(generic: Any, data: Any, args: tuple[float, ...], options: Any) -> tuple[float, ...]:
    """The shapes, `loc` and `scale` of an unfrozen family, at which it is always valid."""
    fixed, guess, others = _read_arguments(generic.names, args, options)
    data = _read_data(data)
    free = [name for name in (*generic.names, "loc") if name not in fixed]
    if not free and "scale" in fixed:
        raise ValueError("all parameters are fixed, so there is nothing to fit")
    if free and "scale" not in guess:
        # The shapes can change the unit of time, so `scale` is estimated only on request.
        fixed.setdefault("scale", 1.0)
    if "loc" in fixed and (least := _ends(data).min(initial=np.inf)) <= fixed["loc"]:
        raise ValueError(f"the data must be above floc ({fixed['loc']}), but one is {least}")
    is_plain = others.keys() <= {"method"} and others.get("method", "mle").lower() == "mle"
    if is_plain and "scale" in fixed and ("loc" in fixed or generic.takes_loc):
        found = _by_fptdist(generic, data, fixed, guess, free)
        # Censored times may be likeliest under a distribution that can miss its level.
        if generic._argcheck(*found[:-2]):
            return found
    *shapes, loc, scale = best_start(generic, data, fixed, guess)
    held = {f"f{name}": value for name, value in fixed.items()}
    return stats.rv_continuous.fit(generic, data, *shapes, loc=loc, scale=scale, **held, **others)


def best_start(generic: Any, data: Any, fixed: Values, guess: Values) -> tuple[float, ...]:
    """Valid shapes, `loc` and `scale`, which follow the guess if it leads to any."""
    for known in ({**guess, **fixed}, fixed):
        if valid := [s for s in _starts(generic, data, known) if generic._argcheck(*s[:-2])]:
            return min(valid, key=lambda start: generic._penalized_nnlf(start, data))
    raise stats.FitError(
        f"found no {generic.name} with {fixed} that is sure to reach its level, as SciPy requires; "
        "give starting values, or use fptdist.fit"
    )


def _read_arguments(
    shapes: list[str], args: tuple[float, ...], options: dict[str, Any]
) -> tuple[Values, Values, dict[str, Any]]:
    """The fixed values, the guesses, and the options that are left."""
    if len(args) > len(shapes) + 1:
        raise TypeError(f"too many starting values: the shapes are {', '.join(shapes)}")
    others = {key: value for key, value in options.items() if value is not None}
    fixed, guess = {}, dict(zip((*shapes, "loc"), args, strict=False))
    for i, name in enumerate((*shapes, "loc", "scale")):
        keys = [key for key in (f"f{i}", f"f{name}", f"fix_{name}") if key in others]
        if len(keys) > 1:
            raise ValueError(f"{' and '.join(keys)} fix the same parameter, {name}; give one")
        if keys:
            check = checks.positive_number if name == "scale" else checks.finite_number
            fixed[name] = check(others.pop(keys[0]), keys[0])
    if "loc" in others:
        guess["loc"] = checks.finite_number(others.pop("loc"), "loc")
    if "scale" in others:
        guess["scale"] = checks.positive_number(others.pop("scale"), "scale")
    return fixed, {name: value for name, value in guess.items() if name not in fixed}, others


def _read_data(data: Any) -> Any:
    """A flat array, or a CensoredData in which something is censored."""
    if isinstance(data, stats.CensoredData):
        data = data if data.num_censored() else data._uncensored
    if not isinstance(data, stats.CensoredData):
        data = checks.finite_array(data, "data").ravel()
    if not _ends(data).size:
        raise ValueError("data must hold at least one time that is not right-censored")
    return data


def _parts(data: Any) -> tuple[Floats, Floats, Floats, Floats]:
    """Exact, left-censored and right-censored times, and intervals. SciPy has no public fields."""
    if not isinstance(data, stats.CensoredData):
        data = stats.CensoredData(data)
    return data._uncensored, data._left, data._right, data._interval


def _ends(data: Any) -> Floats:
    """The times by which paths are known to have arrived. `loc` must be below them all."""
    exact, left, _, interval = _parts(data)
    return np.concatenate([exact, left, interval[:, 1]])


def _below(times: Floats) -> float:
    """A `loc` that is below the times by a part of their spread."""
    least = times.min()
    return float(least - ((times.mean() - least) / 2 or abs(least) or 1.0))


def _by_fptdist(
    generic: Any, data: Any, fixed: Values, guess: Values, free: list[str]
) -> tuple[float, ...]:
    # fptdist.fit takes positive times, so they are measured from an origin below them.
    parts = _parts(data)
    times = np.concatenate([part.ravel() for part in parts])
    origin, scale = fixed.get("loc", 0.0 if times.min() > 0 else _below(times)), fixed["scale"]
    # A path has surely not arrived before `loc`, so an earlier bound says no more than `loc`.
    exact, left, right, interval = (np.maximum(part - origin, 0) / scale for part in parts)
    shifted = stats.CensoredData(exact, left=left, right=right, interval=interval)
    starts = {**dict.fromkeys(generic.undeclared, 1.0), **guess}
    if "loc" in starts:
        starts["loc"] = (starts["loc"] - origin) / scale
    held = {name: fixed[name] for name in generic.names if name in fixed}
    result = fit(
        generic.family,
        shifted if shifted.num_censored() else exact,
        guess={name: starts[name] for name in free if name in starts},
        fixed=held if "loc" in free else {**held, **generic.no_delay},
        # Bounds free a parameter that has a default.
        bounds={name: (None, None) for name in free if name in (*generic.defaulted, "loc")},
    )
    found = {**held, **result.params}
    return *(found[name] for name in generic.names), origin + scale * found.get("loc", 0.0), scale


def _starts(generic: Any, data: Any, known: Values) -> Iterator[tuple[float, ...]]:
    """The class's own guesses. SciPy's start, all ones, would have x0 on the level."""
    ends, scale = _ends(data), known.get("scale", 1.0)
    loc = known.get("loc", np.inf)
    if loc >= ends.min():
        loc = 0.0 if ends.min() > 0 else _below(ends)
    times = (ends - loc) / scale
    mean = times.mean()
    # The inverse Gaussian's estimate of (distance / sigma)², which is infinite for equal times.
    reach = math.sqrt(mean / (np.mean((times - mean) ** 2 / times) / mean or 1.0))
    shapes = {name: known[name] for name in generic.names if name in known}
    for own in generic.family._declaration.guesses(DataSummary(mean, reach, 0.0, None), shapes):
        start = {**own, **shapes}
        yield *(start.get(name, 1.0) for name in generic.names), loc, scale
