import numpy as np
from numpy.typing import NDArray

from ..._core.sampling._kernel import Kernel, Streams
from ..._numerics.arrays import Floats
from ..model.lamperti import Lamperti
from .layout import Layout

PART: np.dtype[np.void]

class BoxWalkKernel(Kernel):
    def __init__(self, model: Lamperti, layout: Layout, start: float, two_sided: bool) -> None: ...
    def advance(self, streams: Streams, y: Floats, t: Floats, events: NDArray[np.intc]) -> None: ...
