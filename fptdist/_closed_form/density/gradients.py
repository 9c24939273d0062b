"""Logarithms of the laws with their derivatives, at unit noise.

A result is a stack of rows: the logarithm, and then its derivative in each parameter.
"""

from typing import Any

import numpy as np

from ..._core.density.law import Function, Side
from ..._numerics.arrays import Floats, Shape
from ..._numerics.columns import flat_columns
from ..unit_noise import RatcliffModel
from ._ratcliff import DERIVATIVES
from ._series import Quantity, level_log_gradients
from .ratcliff import RatcliffWall

# A logarithm, and its derivative in each named argument.
LogGradient = tuple[Floats, dict[str, Floats]]

_QUANTITIES = {"pdf": Quantity.PDF, "cdf": Quantity.CDF, "sf": Quantity.TAIL}
_DISTANCE, _OTHER, _DRIFT = (1 + DERIVATIVES.index(name) for name in ("distance", "other", "drift"))
_SIDES: tuple[Side, Side] = ("lower", "upper")


def _paired(t: Any, *parameters: Any) -> tuple[Shape, Floats, Floats]:
    """The common shape, flat times, and flat parameters: one set for all, or one for each time."""
    shape = np.broadcast(t, *parameters).shape
    own, columns = flat_columns(*parameters)
    if own != shape and columns.shape[1] != 1:
        columns = flat_columns(*parameters, t)[1][:-1]
    if np.shape(t) != shape:
        t = np.broadcast_to(t, shape)
    return shape, np.asarray(t, dtype=np.float64).ravel(), columns


def _add(first: Floats, second: Floats) -> Floats:
    """The rows of a sum."""
    total = np.logaddexp(first[0], second[0])
    finite = np.where(total > -np.inf, total, 0.0)
    with np.errstate(invalid="ignore"):
        rows = first * np.exp(first[0] - finite) + second * np.exp(second[0] - finite)
    rows[0] = total
    return rows


def level_log_gradient(distance: Any, speed: Any, function: Function, t: Any) -> LogGradient:
    """Derivatives in "distance", "speed" and "t"."""
    shape, t, (distance, speed) = _paired(t, distance, speed)
    rows = level_log_gradients(_QUANTITIES[function], t, distance, speed)
    values, *derivatives = rows.reshape(len(rows), *shape)
    return values, dict(zip(("distance", "speed", "t"), derivatives, strict=True))


def exit_log_gradient(
    model: RatcliffModel, function: Function, t: Any, side: Side | None
) -> LogGradient:
    """Derivatives in "t" and in the model's fields.

    Those in `below` and `above` are in the distances from the centre of the start to the walls,
    and that in `width` holds those still.
    """
    shape, t, columns = _paired(t, *model)

    def rows_of(side: Side, quantity: Quantity | None) -> Floats:
        wall = RatcliffWall(columns, side)
        rows = wall.total(True) if quantity is None else wall.integrated(quantity, t, True)
        if side == "upper":
            rows[_DISTANCE], rows[_OTHER] = rows[_OTHER], rows[_DISTANCE].copy()
        else:
            rows[_DRIFT] *= -1
        return rows

    quantity = _QUANTITIES[function]
    if side is None:
        rows = _add(rows_of("lower", quantity), rows_of("upper", quantity))
    elif function == "sf":
        rows = _add(rows_of(side, quantity), rows_of(_SIDES[side == "lower"], None))
    else:
        rows = rows_of(side, quantity)
    if function == "sf":
        rows[:, t <= 0] = 0
    values, *derivatives = rows.reshape(len(rows), *shape)
    return values, dict(zip(("below", "above", *DERIVATIVES[2:]), derivatives, strict=True))
