"""Cumulants of the passage time, from Siegert's recursion on a cut state space.

What lies beyond a cut of surprisal r at a distance D adds about D^2n·exp(−r) to the moment of
order n. In a heavy tail floats run out before that vanishes. It is then in proportion to that
expression, so two cuts give the limit, and a third its error.
"""

import math

import numpy as np

from ..._numerics.arrays import Floats
from ..._utils.warning import warn
from ..model.diffusion import UNDERFLOW
from ..model.state_space import Truncation
from .laplace_inversion import LaplaceInversion

# E-folds by which the paths beyond a cut are to be negligible.
_MARGIN = 40.0
# The decades of D^(2n + 1), in units of the way to the level, that leave the series room in floats.
_DECADES = 200
_TOLERANCE = 1e-7


def cumulants(inversion: LaplaceInversion, order: int, tail_index: float) -> tuple[Floats, float]:
    """The cumulants over their factorials, up to `order`, of τ/unit given a hit; and that unit."""
    model, share = inversion.model, 1 - order / tail_index
    surprisal = UNDERFLOW if share == 1 else min(max(200, _MARGIN / share), 650)
    cut = model.cut(surprisal)
    values, unit = _on(inversion, cut, order)
    if share == 1:
        accurate = cut.surprisal > 20
    elif cut.surprisal * share > 0.9 * _MARGIN and np.isfinite(values).all():
        accurate = True
    else:
        values, unit, accurate = _extrapolated(inversion, order, cut)
    if not accurate:
        warn(f"the moment of order {order} converges too slowly to be accurate")
    return np.nan_to_num(values, nan=np.inf, posinf=np.inf, neginf=np.inf), unit


def _on(
    inversion: LaplaceInversion, cut: Truncation, order: int, unit: float | None = None
) -> tuple[Floats, float]:
    """The cumulants on one cut, and their unit of time, which by default is the mean."""
    model = inversion.model

    def series(order: int, unit: float) -> Floats:
        return inversion.shooter.log_series(cut, order, unit) * (-1.0) ** np.arange(1, order + 1)

    if unit is None:
        unit = model.length**2 * float(series(1, model.length**2)[0])
        if order == 1 or not math.isfinite(unit):
            return (np.ones(1), unit) if math.isfinite(unit) else (np.full(order, np.inf), 1.0)
    return series(order, unit), unit


def _extrapolated(
    inversion: LaplaceInversion, order: int, furthest: Truncation
) -> tuple[Floats, float, bool]:
    """The cumulants extrapolated from three cuts, and whether both pairs of those agree."""
    model = inversion.model
    reach = min(furthest.distance / model.length, 10 ** (_DECADES / (2 * order + 1)))
    cuts = [model.cut(math.inf, model.length * reach**p, t=0.0) for p in (0.6, 0.8, 1 - 1e-9)]
    last, unit = _on(inversion, cuts[2], order)
    if not np.isfinite(last).all():
        return last, unit, True
    # The lower cumulants have converged, since their parts beyond are smaller by D² or more.
    tops = np.array([*(_on(inversion, cut, order, unit)[0][-1] for cut in cuts[:2]), last[-1]])
    log_beyond = [2 * order * math.log(cut.distance + model.length) - cut.surprisal for cut in cuts]
    falls = -np.diff(log_beyond)
    if not (falls > 0).all():
        return last, unit, False
    nearer, last[-1] = tops[1:] + np.diff(tops) / np.expm1(np.minimum(falls, 700))
    return last, unit, bool(abs(nearer - last[-1]) < _TOLERANCE * abs(last[-1]))
