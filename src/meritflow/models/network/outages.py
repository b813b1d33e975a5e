"""The outages that a dispatch must withstand, and the search for those that it does not."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, hstack

from meritflow.arrays import Floats, Ints
from meritflow.models.network.grid import Grid
from meritflow.models.tolerances import EQUAL_FLOW_MW, OVERLOAD_MW, SMALL_LODF

_BLOCK_CELLS = 2**22


@dataclass(frozen=True)
class Overloads:
    """After `outage`, `branch` carries its own flow plus `share` of the lost one, which is too much."""

    branch: Ints
    outage: Ints
    share: Floats
    excess_mw: Floats


_NO_OVERLOADS = Overloads(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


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
        if not len(self.branches):
            return _NO_OVERLOADS
        if self._is_small:
            return self._worst(np.arange(self.grid.branches), self._lodf, flows_mw)
        # A small factor can only overload a branch that is nearly full, and for those all factors are computed.
        near = np.abs(flows_mw) + SMALL_LODF * np.abs(flows_mw).max() > self.limit_mw
        large = self._large_lodf
        own = np.repeat(np.arange(self.grid.branches), np.diff(large.indptr))
        after_mw = np.abs(flows_mw[own] + large.data * flows_mw[self.branches][large.indices])
        over = np.flatnonzero((after_mw > self.limit_mw[own] + OVERLOAD_MW) & ~near[own])
        worst_mw = np.zeros(self.grid.branches)
        np.maximum.at(worst_mw, own[over], after_mw[over])
        over = over[after_mw[over] > worst_mw[own[over]] - EQUAL_FLOW_MW]
        over = over[np.unique(own[over], return_index=True)[1]]
        found = [
            Overloads(
                own[over],
                self.branches[large.indices[over]],
                large.data[over],
                after_mw[over] - self.limit_mw[own[over]],
            )
        ]
        for block in self._in_blocks(np.flatnonzero(near)):
            lodf = self.grid.response(block)[self.branches] / -self._own_response[:, None]
            found.append(self._worst(block, lodf, flows_mw))
        return Overloads(*map(np.concatenate, zip(*(vars(each).values() for each in found), strict=True)))

    def lodf_blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """Outages with their LODFs. Only a small grid's are kept; a large one's are never held whole."""
        for block in self._in_blocks(self.branches):
            yield block, self._lodf.T if self._is_small else self.grid.lodf(block)

    def _worst(self, watched: Ints, lodf: Floats, flows_mw: Floats) -> Overloads:
        """`lodf` is outages x watched branches."""
        after_mw = lodf * flows_mw[self.branches, None]
        after_mw += flows_mw[watched]
        most_mw = np.abs(after_mw, out=after_mw).max(axis=0)
        excess_mw = most_mw - self.limit_mw[watched]
        (over,) = (excess_mw > OVERLOAD_MW).nonzero()
        if not len(over):
            return _NO_OVERLOADS
        # Of outages that are equally bad, such as those of parallel circuits, rounding must not choose.
        worst = (after_mw[:, over] > most_mw[over] - EQUAL_FLOW_MW).argmax(axis=0)
        return Overloads(watched[over], self.branches[worst], lodf[worst, over], excess_mw[over])

    def _in_blocks(self, branches: Ints) -> Iterator[Ints]:
        size = max(1, _BLOCK_CELLS // max(1, self.grid.branches))
        return (branches[first : first + size] for first in range(0, len(branches), size))

    @cached_property
    def _is_small(self) -> bool:
        return self.grid.branches * len(self.branches) <= _BLOCK_CELLS

    @cached_property
    def _lodf(self) -> Floats:
        return np.ascontiguousarray(self.grid.lodf(self.branches).T)

    @property
    def _large_lodf(self) -> csr_array:
        return self._summary[0]

    @property
    def _own_response(self) -> Floats:
        return self._summary[1]

    @cached_property
    def _summary(self) -> tuple[csr_array, Floats]:
        large, own = [], []
        for block in self._in_blocks(self.branches):
            response = self.grid.response(block)
            own.append(self.grid.own_response(response, block))
            lodf = response / -own[-1]
            large.append(csr_array(np.where(np.abs(lodf) > SMALL_LODF, lodf, 0)))
        return csr_array(hstack(large)), np.concatenate(own)


@lru_cache(maxsize=16)
def studied_outages(grid: Grid, contingencies: str) -> Outages:
    """Every branch that can fail without splitting the grid, in this topology or the normal one; or none."""
    return Outages(grid, np.flatnonzero(grid.closed & ~grid.bridges & ~grid.normal.bridges & (contingencies == "all")))
