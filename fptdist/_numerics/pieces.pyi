from .arrays import Floats
from .chebyshev import Piecewise

def evaluate(piecewise: Piecewise, points: Floats) -> Floats: ...
