from typing import Any

from ...._core.tolerance import Tolerance
from ...._numerics.arrays import Floats
from ._solution import GalerkinSolution, Quantity

class Promise:
    log_absolute: float
    log_least: float
    beyond: float
    def __init__(self, tolerance: Tolerance, log_condition: float, beyond: float) -> None: ...
    def is_kept(self, quantity: Quantity, t: Floats, rows: Floats, floor: Any) -> Any: ...

class CheckedSolution:
    def __init__(
        self,
        fine: GalerkinSolution,
        coarse: GalerkinSolution,
        safety: float,
        log_lost: float,
        late: float,
    ) -> None: ...
    def advance(self, t: float) -> float: ...
    def count_to(self, side: int, stop: float) -> None: ...
    def read(self, quantity: Quantity, side: int, t: Floats) -> Floats: ...
