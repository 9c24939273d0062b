from .._models.unit_noise import UnitNoise
from .boxes import Layout
from .kernel import Kernel

class Walk(Kernel):
    def __init__(
        self, model: UnitNoise, layout: Layout, start: float, bottom_ends: bool, two_sided: bool
    ) -> None: ...
