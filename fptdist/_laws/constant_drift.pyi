from enum import IntEnum

from .._numerics.arrays import Floats

class Quantity(IntEnum):
    PDF = 0
    CDF = 1
    TAIL = 2

def level_logs(quantity: Quantity, t: Floats, distance: Floats, speed: Floats) -> Floats: ...
def level_log_hazards(t: Floats, distance: Floats, speed: Floats) -> Floats: ...
def wall_logs(
    quantity: Quantity, t: Floats, distance: Floats, other: Floats, drift: Floats
) -> Floats: ...
def wall_log_probabilities(distance: Floats, other: Floats, drift: Floats) -> Floats: ...
