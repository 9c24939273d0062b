from .arrays import Floats

def sample_points(left: Floats, right: Floats, first: Floats, last: Floats) -> Floats: ...
def fit_pieces(
    left: Floats,
    right: Floats,
    points: Floats,
    values: Floats,
    known_rounding: Floats | None,
    probes: Floats,
    floor: float,
    hopeless: float,
) -> tuple[Floats, Floats]: ...
