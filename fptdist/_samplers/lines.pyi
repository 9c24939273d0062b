from .._numerics.arrays import Floats
from .kernel import Streams

def cross_cells(cells: Floats, paths: Floats, streams: Streams) -> None: ...
