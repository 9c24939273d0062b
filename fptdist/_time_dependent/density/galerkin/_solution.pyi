from collections.abc import Callable
from enum import IntEnum
from typing import Any

from ...._numerics.arrays import Floats

SAME_TIME: float

class Quantity(IntEnum):
    DENSITY = 0
    ARRIVED = 1
    SURVIVAL = 2
    TO_COME = 3

class GalerkinSolution:
    break_times: list[float]
    steps: int
    tries: int
    work: float
    end: float
    has_ended: bool
    is_extinct: bool
    def __init__(
        self, strip: Any, control: dict[str, Any], model: GalerkinSolution | None = None
    ) -> None: ...
    def start(self, centre: float, paths: Callable[[int], Floats]) -> None: ...
    def resume(self, other: GalerkinSolution, number: int) -> None: ...
    def advance(self, t: float, most_steps: int = ...) -> bool: ...
    def step_ends(self) -> Floats: ...
    def rule(self, side: int, stop: float, rate: float, start: float = 0) -> Floats: ...
    def density(self) -> Floats: ...
    def time_of_few(self, log_share: float, t: float, most_steps: int) -> float: ...
