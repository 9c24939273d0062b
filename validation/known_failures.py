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
_PARETO = Failure(
    "the quadrature of a moment over a Pareto level stops short of its tolerance",
    "integral over level",
    30,
)
_JUMP_TAIL = Failure(
    "with jumps the error is absolute, and a small value is read", "with these jumps", 30
)
_FAR_TAIL = Failure(
    "between straight walls that widen the tail goes as 1/t, and rounding defeats the steps long "
    "before it is 1e-30",
    "density is good only",
    60,
)

KNOWN_FAILURES: dict[str, Failure] = {
    **dict.fromkeys(["curved 4", "curved 52"], _UNRELATED_PERIODS),
    # Here the end seems to be in sight, so the solver goes on.
    "curved 13": _UNRELATED_PERIODS._replace(symptom="too slow", seconds=10),
    **{f"normal_drift {seed}": _FAR_TAIL for seed in (36, 62, 74, 78, 85)},
    "normal_drift 25": _FAR_TAIL._replace(symptom="too fast to follow"),
    "normal_drift 26": _FAR_TAIL._replace(symptom="too slow", seconds=10),
    # In these three the two routes differ by up to 4e-6, and neither warns.
    **{f"normal_drift {seed}": _FAR_TAIL._replace(symptom="logpdf") for seed in (45, 81, 90)},
    **{f"singular_clock {seed}": _LATE_NOISE for seed in (25, 29, 59)},
    "singular_clock 88": _LATE_NOISE._replace(symptom="density is good only"),
    **{f"heavy_parameter {seed}": _PARETO for seed in (29, 48, 58, 82)},
    **{f"jump_interval {seed}": _JUMP_TAIL for seed in (22, 76, 79, 85)},
    "conditioned 44": Failure(
        "a conditioned law warns that it missed its tolerance; the cause has not been found",
        "could not be computed",
        30,
    ),
    "clocked_wiener 79": Failure(
        "with very weak noise the cdf is off by 2e-9, without a warning, as functions of time are "
        "resolved to eleven digits; docs/accuracy.md names this limit",
        "'cdf'",
        30,
    ),
}
