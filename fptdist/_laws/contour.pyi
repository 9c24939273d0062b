from .._numerics.arrays import Floats
from .transform import Transform

def integrate(transform: Transform, times: Floats, known: int) -> Floats: ...
