"""The outages that a dispatch must withstand, and the search for those that it does not."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.network.grid import Grid

OVERLOAD_MW = 1e-6
_BLOCK_CELLS = 2**22


@dataclass(frozen=True)
class Overloads:
    """After `outage`, `branch` carries its own flow plus `share` of the lost one, which is too much."""

    branch: Ints
    outage: Ints
    share: Floats
    excess_mw: Floats


@dataclass(frozen=True, eq=False)
class Outages:
    grid: Grid
    branches: Ints

    @cached_property
    def limit_mw(self) -> Floats:
        """With nothing to switch, the flows just after an outage are also the lasting ones."""
        return np.minimum(self.grid.curative_rating_mw, self.grid.emergency_rating_mw)

    def overloads(self, flows_mw: Floats) -> Overloads:
        """The worst outage for each branch that any outage overloads."""
        each = np.arange(self.grid.branches)
        worst_mw = self.limit_mw + OVERLOAD_MW
        outage, share = np.full(len(each), -1), np.zeros(len(each))
        for block, lodf in self._blocks():
            after = np.abs(lodf * flows_mw[block] + flows_mw[:, None])
            column = after.argmax(axis=1)
            worse = np.flatnonzero(after[each, column] > worst_mw)
            column = column[worse]
            worst_mw[worse], outage[worse], share[worse] = (
                after[worse, column],
                block[column],
                lodf[worse, column],
            )
        found = np.flatnonzero(outage >= 0)
        return Overloads(found, outage[found], share[found], worst_mw[found] - self.limit_mw[found])

    def _blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """A small grid's LODFs are kept; a large one's are recomputed in blocks and never held whole."""
        size = max(1, _BLOCK_CELLS // max(1, self.grid.branches))
        for first in range(0, len(self.branches), size):
            block = self.branches[first : first + size]
            yield block, self._lodf if len(self.branches) <= size else self.grid.lodf(block)

    @cached_property
    def _lodf(self) -> Floats:
        return np.ascontiguousarray(self.grid.lodf(self.branches))


@lru_cache(maxsize=8)
def studied_outages(grid: Grid, contingencies: str) -> Outages:
    """Every branch that can fail without splitting the grid, or none."""
    return Outages(grid, np.flatnonzero(~grid.bridges & (contingencies == "all")))
