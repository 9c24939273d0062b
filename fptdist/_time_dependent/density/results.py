"""The records in which every solver reports. Probabilities are logs, and count all paths."""

import enum
from typing import NamedTuple

from ..._core.tolerance import Tolerance
from ..._numerics.arrays import ArrayFunction, Floats
from ..._utils.warning import warn

# An outcome is a way in which a path stops: the index of the end by which it leaves.
Outcomes = tuple[int, ...]

# The log of a probability that is 0 in floats (below exp(−745)), even times a large factor.
LOG_EXTINCT = -800.0


class Ending(enum.Enum):
    """Why a solution goes no further."""

    DEADLINE = "it has reached the horizon of the equation's calendar"
    WALLS_MEET = "the walls have met, and every path has stopped"
    EXTINCT = "the probability of surviving is 0 in floats"
    ESCAPED = "the survivors have been shown never to arrive"
    OUTLASTS_FLOATS = "the survivors arrive in the end, but after the largest float"


class Checkpoint(NamedTuple):
    """What is known of all later time, once the equation has been solved up to `t`."""

    t: float
    log_survival: float
    # The log of the probability of each outcome by t, within a few e-folds.
    log_arrived: Floats
    # The log of a bound on the probability of any outcome after t. It never rises.
    log_remaining: float
    # Whether the survivors, but for that probability, are known never to arrive.
    escaped: bool = False
    # It is None at every checkpoint but the last.
    ending: Ending | None = None
    # How many periods were summed, and not solved, while the survivors still mattered.
    periods: float = 0.0
    # A bound on the survival's relative error at the checkpoint before, where steps lost digits.
    error: float = 0.0


class Rule(NamedTuple):
    """A quadrature rule: its times, the logs of the sizes of their weights, and the signs."""

    times: Floats
    logs: Floats
    signs: Floats


class SurvivorDensity(NamedTuple):
    """Where the survivors are, in the equation's coordinate Y."""

    # The density is smooth between these places, and negligible outside them.
    edges: Floats
    log_density: ArrayFunction
    # The share of the survivors that floats can't tell from a reflecting end of the domain, and
    # the side of that end. The density integrates to the rest.
    share_at_end: float = 0.0
    side: int = 0
    # A bound on the density's absolute error; 0 if its error is relative, as the tolerance says.
    error: float = 0.0


class SolverStatistics(NamedTuple):
    """The work that a solver has done so far."""

    solver: str
    steps: int
    # Attempts at a step, whether they were kept or not.
    trials: int


def warn_of_density(errors: Floats, tolerance: Tolerance) -> None:
    """Warn if any of these relative errors of a density is more than is promised."""
    if (error := errors.max(initial=0.0)) > tolerance.relative:
        warn(f"the density is good only to about a relative {error:.0e} at some of these times")
