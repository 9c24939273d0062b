"""The right tail beyond the reach of the model's table, continued from just before it."""

import numpy as np

from .._numerics.arrays import Floats, log_complement
from .inverter import Inverter


class FarTail:
    """log f = a − λt − α·log t + c/t, for the density and for the tail.

    That is the form for a drift with a limit, or one that decays as 1/x. Four times fix the
    constants; a fifth measures how well the form holds.
    """

    def __init__(self, inverter: Inverter, end: float) -> None:
        self._end = end
        shares = 2.0 ** np.arange(-2, 0.5, 0.5)
        logs, errors = inverter.invert(end * shares)
        basis, values = self._basis(shares), logs[[0, 2]].T
        self._weights = np.linalg.solve(basis[1:], values[1:])
        if np.abs(self._weights[1]).max() < 1e-3:  # No exponential: a power law.
            self._weights[1] = 0.0
            self._weights[[0, 2, 3]] = np.linalg.solve(basis[2:, [0, 2, 3]], values[2:])
        self._error = float(np.abs(basis[0] @ self._weights - values[0]).max() + errors.max())

    @staticmethod
    def _basis(shares: Floats) -> Floats:
        return np.column_stack([np.ones(shares.shape), shares, np.log(shares), 1 / shares])

    def __call__(self, times: Floats) -> tuple[Floats, Floats]:
        """The same as `Inverter.invert`."""
        shares = np.minimum(times, 1e295 * min(self._end, 1)) / self._end
        density, tail = (self._basis(shares) @ self._weights).T
        growth = shares if self._weights[1].any() else 1 + np.abs(np.log(shares))
        logs = np.array([density, log_complement(np.minimum(tail, -1e-300)), tail])
        return logs, self._error * growth
