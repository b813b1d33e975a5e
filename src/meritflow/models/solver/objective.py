"""What a program minimises, and the unit in which the solver gets it.

The solver's tolerances are absolute. So each objective is divided by a unit of its own, which makes them relative
and the results independent of the currency.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.solver.status import SolverError
from meritflow.models.tolerances import price_unit


@dataclass(frozen=True)
class Objective:
    """To minimise: cost x value + slope / 2 x value squared, over all columns."""

    cost: Floats
    slope: Floats | None = None
    scale: float | None = None
    """The cost that the solver should see as about 1, for an objective whose smallest terms must count too."""

    def value(self, values: Floats) -> float:
        return float(self.cost @ values + (0.0 if self.slope is None else self.slope @ values**2 / 2))

    @cached_property
    def unit(self) -> float:
        sizes = np.abs(self.cost) if self.slope is None else np.maximum(np.abs(self.cost), self.slope)
        if not np.isfinite(sizes).all():
            raise SolverError("A cost is not a finite number; look for extreme numbers in the data.")
        return 2.0 ** round(math.log2(self.scale)) if self.scale else price_unit(sizes)

    @cached_property
    def unit_cost(self) -> Floats:
        return self.cost / self.unit

    @cached_property
    def unit_slope(self) -> Floats | None:
        return None if self.slope is None else self.slope / self.unit


def tie_weights(rank: Ints) -> Floats:
    """Costs that rise with rank. They are irrational, so that they leave no ties of their own."""
    weights: Floats = np.sqrt(rank + np.pi)
    return weights
