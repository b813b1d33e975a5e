"""What a program minimises, and the unit in which the solver gets it.

The solver's tolerances are absolute. So each objective is divided by a unit of its own, which makes them relative
and the results independent of the currency. The unit is a power of two, so that dividing rounds nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.solver.status import SolverError

_TYPICAL_BITS, _LARGEST_BITS = 5, 18
"""A typical cost reaches the solver as about 2^5, unless the largest would then pass 2^18 and drown the duals in
rounding. Going by the largest alone would lose the cents beside one huge price."""


@dataclass(frozen=True)
class Objective:
    """To minimise: cost x value + slope / 2 x value squared, over all columns."""

    cost: Floats
    slope: Floats | None = None
    scale: float | None = None
    """The cost that the solver should see as about 1, for an objective whose smallest terms must count too."""

    @cached_property
    def unit(self) -> float:
        sizes = np.abs(self.cost) if self.slope is None else np.maximum(np.abs(self.cost), self.slope)
        largest = float(sizes.max(initial=0.0))
        if not math.isfinite(largest):
            raise SolverError("A cost is not a finite number; look for extreme numbers in the data.")
        if self.scale or not largest:
            return math.ldexp(1.0, math.frexp(self.scale or 0.0)[1])
        bits = np.frexp(sizes[sizes > 0])[1]
        typical = int(bits.sum()) // len(bits)
        return math.ldexp(1.0, max(typical - _TYPICAL_BITS, math.frexp(largest)[1] - _LARGEST_BITS))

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
