"""A passage in closed form, whose law has analytic derivatives in all its arguments."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._closed_form.density.gradients import LogGradient
from .._numerics.arrays import Floats
from .._numerics.duals import Dual
from .derivatives import Function, Path, Site
from .passage import Outcome, Passage


class AnalyticPassage(Passage):
    """A subclass keeps its arguments by name in `arguments`, and writes `log_gradient`."""

    arguments: dict[str, Any]

    @abstractmethod
    def log_gradient(self, function: Function, t: Any, side: Any = None) -> LogGradient:
        """The log of a function at any times, and its derivatives in "t" and in `arguments`."""

    def inputs(self, start: Floats, snapshot: Any) -> dict[Path, Any]:
        return {(name,): value for name, value in {**self.arguments, "loc": start}.items()}

    def log_dual(self, function: Function, outcome: Outcome | None, t: Dual, site: Site) -> Dual:
        if self.shape in ((), (1,)):
            values, by = self.log_gradient(function, np.atleast_1d(t.value), outcome)
        else:
            # The kernels pass over nan, so each set of parameters meets its own time only.
            padded = np.full(self.shape, np.nan)
            padded.flat[site.rows] = t.value
            values, by = self.log_gradient(function, padded, outcome)
            values, by = site.select(values), {name: site.select(its) for name, its in by.items()}
        return site.leaf(values, by["t"], t, **{name: by[name] for name in self.arguments})
