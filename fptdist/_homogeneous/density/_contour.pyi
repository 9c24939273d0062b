from ..._numerics.arrays import Floats
from ._sums import Sums
from .eigenvalues import Transform

def integrate(transform: Transform, times: Floats, known: int, digits: float) -> Sums: ...
