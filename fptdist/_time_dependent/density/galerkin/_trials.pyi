from typing import Any

from ...._numerics.arrays import Floats, Indices
from ...model.piecewise import TrialTable

def solve_trials(
    table: TrialTable,
    rows: Indices,
    t: Floats,
    question: dict[str, Any],
    known: Floats | None = None,
    plans: Floats | None = None,
) -> Floats: ...
