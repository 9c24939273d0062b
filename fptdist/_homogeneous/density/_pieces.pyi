from ..._numerics.arrays import Floats

def node_times(left: float, right: float, unit: float) -> Floats: ...

class Piece:
    coefficients: Floats
    doubtful: list[bool]
    error: float
    has_converged: bool
    is_even: bool
    def __init__(
        self, values: Floats, errors: Floats, series_error: float, relative: float
    ) -> None: ...
