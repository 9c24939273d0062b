"""A compound of which some paths start past their level, so that the time 0 has a probability."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._core.density.law import Law
from .._numerics.arrays import Floats
from .._utils.lazy import lazy
from .average import CompoundLaw


class CompoundLawWithAtom(CompoundLaw):
    """An average of laws of which some are the time 0. Its cdf and moments count that atom."""

    def __init__(self, extremes: Callable[[], list[Law]], *arguments: Any) -> None:
        """`extremes()` are the laws at the ends of the ranges. The rest is as for `CompoundLaw`."""
        super().__init__(*arguments)
        self._extremes = extremes

    @lazy
    def _log_atoms(self) -> Floats:
        def quantity(law: Law, _: Floats) -> Any:
            return np.where(law.t_max == 0, 0.0, law.log_atom)

        return np.minimum(self._mean_of(quantity, np.zeros(len(self._index))), 0.0)

    @property
    def log_atom(self) -> Any:
        return self._own(self._whole._log_atoms)

    @property
    def time_scale(self) -> Any:
        # The typical law may be the atom itself.
        scale = self._typical.time_scale
        for law in () if np.all(self._typical.t_max > 0) else self._extremes():
            scale = np.where(self._typical.t_max > 0, scale, np.fmax(scale, law.time_scale))[()]
        return self._own(scale)
