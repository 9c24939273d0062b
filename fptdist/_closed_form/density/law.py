"""What the laws in closed form share: flat arrays of parameters, and moments from cumulants."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core.density.law import Law
from ..._numerics.arrays import Floats
from ._series import Quantity

# Binomial coefficients overflow soon after this.
_HIGHEST_ORDER = 1000


class ClosedFormLaw(Law):
    """A law that keeps its parameters in flat arrays, of length 1 if it has no shape."""

    is_formula = True

    @abstractmethod
    def _log(self, quantity: Quantity, t: Floats) -> Floats: ...

    @abstractmethod
    def _moment(self, order: int, central: bool) -> Floats: ...

    def _per_set(self, values: Floats) -> Any:
        return values if self.shape else float(values[0])

    def logpdf(self, t: Floats) -> Floats:
        return self._log(Quantity.PDF, np.asarray(t, dtype=np.float64))

    def logcdf(self, t: Floats) -> Floats:
        return self._log(Quantity.CDF, np.asarray(t, dtype=np.float64))

    def logtail(self, t: Floats) -> Floats:
        return self._log(Quantity.TAIL, np.asarray(t, dtype=np.float64))

    def quantile(self, log_p: Floats, from_above: Any) -> Floats:
        if np.all(self.t_max):
            return super().quantile(log_p, from_above)
        # Some paths start on their level.
        times = np.zeros(log_p.shape)
        moving = np.flatnonzero(self.t_max)
        if moving.size:
            sides = np.broadcast_to(from_above, log_p.shape)
            times[moving] = self.take(moving).quantile(log_p[moving], sides[moving])
        return times

    def laplace(self, s: Floats) -> Floats:
        return np.where(np.equal(self.t_max, 0), 1.0, super().laplace(s))

    def moment(self, order: int) -> Any:
        if order > _HIGHEST_ORDER:
            raise ValueError(f"order must be at most {_HIGHEST_ORDER}, not {order}")
        return self._per_set(self._moment(order, central=False))

    def central_moment(self, order: int) -> Any:
        return self._per_set(self._moment(order, central=True))


def moment_from_cumulants(cumulants: Sequence[Floats]) -> Floats:
    """The moment of order ``len(cumulants)``; infinite where it overflows."""
    moments = [np.ones_like(cumulants[0])]
    with np.errstate(over="ignore", invalid="ignore"):
        for n in range(len(cumulants)):
            terms = [float(math.comb(n, k)) * cumulants[k] * moments[n - k] for k in range(n + 1)]
            moments.append(np.sum(terms, axis=0))
    return np.where(np.isnan(moments[-1]), np.inf, moments[-1])
