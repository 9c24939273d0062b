"""Logarithms of laws whose error is absolute.

A density that is good to 1e-12 serves `pdf` however small it is, but not `logpdf`. Whether that
matters shows only in the final result, since such a law may be a negligible part of a mixture. So
the law reports its error to the `current` doubt, and the public method judges.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from ..._utils.warning import warn

F = TypeVar("F", bound=Callable[..., Any])


@dataclass
class Doubt:
    """What a public method has asked for, and what the laws behind it could not vouch for."""

    # Whether the logs themselves are wanted; and whether small values are worth a finer solution.
    in_logs: bool
    insists: bool = False
    # Results below this may miss their relative tolerance.
    below: float = 0.0


current: ContextVar[Doubt | None] = ContextVar("doubt", default=None)


def _under(doubt: Doubt, method: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    token = current.set(doubt)
    try:
        return method(*args, **kwargs)
    finally:
        current.reset(token)


def returns_values(method: F) -> F:
    """Mark a method that returns the exponential of another's logs, so that they aren't judged."""

    @wraps(method)
    def marked(*args: Any, **kwargs: Any) -> Any:
        return _under(Doubt(in_logs=False), method, args, kwargs)

    return cast(F, marked)


def returns_logs(method: F) -> F:
    """Mark a method that returns logs. If any is in doubt it is tried harder, and then warns."""

    @wraps(method)
    def marked(*args: Any, **kwargs: Any) -> Any:
        if current.get() is not None:
            return method(*args, **kwargs)
        for insists in (False, True):
            logs = _under(doubt := Doubt(True, insists), method, args, kwargs)
            if not (doubt.below and np.any((-np.inf < logs) & (logs < np.log(doubt.below)))):
                return logs
        warn(
            f"with jumps, values below about {doubt.below:.0e} have only an absolute accuracy "
            "here, so their logs may be wrong"
        )
        return logs

    return cast(F, marked)
