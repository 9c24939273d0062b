from .._models.unit_noise import UnitNoise
from .kernel import Kernel
from .slices import Slices

class InOrderOfTime(Kernel):
    def __init__(self, model: UnitNoise, slices: Slices, hit_probability: float) -> None: ...

class InOrderOfHeight(InOrderOfTime): ...

class BeforeHorizon(InOrderOfTime):
    def __init__(self, model: UnitNoise, slices: Slices, horizon: float) -> None: ...
