from ..._numerics.arrays import Floats

def accumulate(
    shifts: Floats, gains: Floats, first: float, floors: Floats | None = None
) -> Floats: ...
def linear_steps(
    t: Floats, offsets: Floats, drifts: Floats, variances: Floats
) -> tuple[Floats, Floats, Floats]: ...
def greatest_moves(
    t: Floats,
    shifts: Floats,
    gains: Floats,
    variances: Floats,
    walls: list[Floats],
    distance: float,
) -> Floats: ...
