"""The cases of the sweep that are known to fail, by family and seed.

`python -m validation.sweep FAMILY --first SEED --cases 1` runs one of them.
"""

from typing import NamedTuple


class Failure(NamedTuple):
    """Why a case fails, words from its error, and the processor time within which it must."""

    reason: str
    symptom: str
    seconds: float


_UNRELATED_PERIODS = Failure(
    "the passage is rare, and the level and the input have unrelated periods, so each of thousands "
    "of cycles must be solved; docs/accuracy.md names this limit",
    "still on their way",
    30,
)
_LATE_NOISE = Failure(
    "the noise starts late, at an instant that is known only to 1e-12 of the time, and the bound "
    "on the error from that warns",
    "cdf is good only",
    30,
)
_FAR_TAIL = (
    "between straight walls that widen the tail goes as 1/t, and rounding defeats the steps long "
    "before it is 1e-30"
)

KNOWN_FAILURES: dict[str, Failure] = {
    "curved 4": _UNRELATED_PERIODS,
    # Here the end seems to be in sight, so the solver goes on.
    "curved 13": _UNRELATED_PERIODS._replace(symptom="too slow", seconds=10),
    "normal_drift 25": Failure(_FAR_TAIL, "too fast to follow", 60),
    "normal_drift 26": Failure(_FAR_TAIL, "too slow", 10),
    "normal_drift 36": Failure(_FAR_TAIL, "density is good only", 30),
    "singular_clock 25": _LATE_NOISE,
    "singular_clock 29": _LATE_NOISE,
    "heavy_parameter 29": Failure(
        "the quadrature of a moment over a Pareto level stops at 7e-7", "integral over level", 30
    ),
    "jump_interval 22": Failure(
        "a moment reads the density where its error is 2e-4 of it", "with these jumps", 30
    ),
}
