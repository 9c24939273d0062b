from enum import IntEnum

from ..._numerics.arrays import Floats, Records
from .layout import Cells

class Kind(IntEnum):
    CENTRE = 0
    OFF_CENTRE = 1
    BOTTOM = 2
    END = 3

def halved(grid: Floats, floor: Floats, ceiling: Floats, event_rate: float) -> Floats | None: ...

class BoxChooser:
    def __init__(self, cells: Cells) -> None: ...
    def cheapest(self) -> tuple[Records, Floats]: ...
