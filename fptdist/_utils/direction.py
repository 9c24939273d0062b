"""The `direction` of a class with one level: a start at or past the level arrives at once."""

from typing import Any, Literal

import numpy as np

Direction = Literal["up", "down"] | None


def checked_direction(direction: Any) -> dict[str, Any]:
    """The argument as it is kept among a distribution's. The default needs no keeping."""
    if direction is None:
        return {}
    if not (isinstance(direction, str) and direction in ("up", "down")):
        raise ValueError(f'direction must be "up", "down" or None, not {direction!r:.60}')
    return {"direction": direction}


def directed(numbers: dict[str, Any], direction: Direction) -> dict[str, Any]:
    """A class's checked numbers, with the `directed_start` in place of x0."""
    return {**numbers, "x0": directed_start(numbers["x0"], numbers["level"], direction)}


def directed_start(x0: Any, level: Any, direction: Direction) -> Any:
    """The start, moved back onto the level wherever it is past it. `level` is its first value."""
    if direction is None:
        return x0
    return np.minimum(x0, level) if direction == "up" else np.maximum(x0, level)
