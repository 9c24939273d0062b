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

KNOWN_FAILURES: dict[str, Failure] = {
    "curved 4": _UNRELATED_PERIODS,
    # Here the end seems to be in sight, so the solver goes on.
    "curved 13": _UNRELATED_PERIODS._replace(symptom="too slow", seconds=10),
}
