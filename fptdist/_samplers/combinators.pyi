from .._numerics.arrays import Floats, Indices
from .kernel import Kernel

class Sum(Kernel):
    def __init__(self, first: Kernel, second: Kernel) -> None: ...

class Until(Kernel):
    def __init__(self, kernel: Kernel, limits: Floats, sets: Indices, patience: int) -> None: ...
