from ..._numerics.arrays import Floats

def tabulate_line(
    edges: list[float], intercept: float, slope: float, constant: float
) -> tuple[Floats, Floats, Floats]: ...
