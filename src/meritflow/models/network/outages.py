"""The outages that a dispatch must withstand, and the search for those that it does not.

Where HVDC links can fail too, they are numbered on from the branches, and flows list them after the branches.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import csr_array, hstack

from meritflow.arrays import Floats, Ints
from meritflow.models.network.grid import Grid
from meritflow.models.tolerances import EQUAL_FLOW_MW, OVERLOAD_MW, SMALL_LODF

_BLOCK_CELLS = 2**22

LinkEnds = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Overloads:
    """After `outage`, `branch` carries its own flow plus `share` of the lost one, which is too much."""

    branch: Ints
    outage: Ints
    share: Floats
    excess_mw: Floats

    def followed_by(self, *others: "Overloads") -> "Overloads":
        return Overloads(*map(np.concatenate, zip(*(vars(each).values() for each in (self, *others)), strict=True)))


_NO_OVERLOADS = Overloads(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Outages:
    grid: Grid
    branches: Ints
    link_ends: LinkEnds = ()
    """The buses of every link, or nothing if their outages are not studied."""

    @cached_property
    def links(self) -> Ints:
        """Those within one synchronous area, whose flow the AC grid takes on. The loss of any other unbalances two."""
        start, end = self.grid.area[np.array(self.link_ends, int).reshape(-1, 2).T]
        return self.grid.branches + np.flatnonzero(start == end)

    def with_links(self, by_branch: Floats, by_link: Floats | float = 0.0) -> Floats:
        """Flows, or anything else along the last axis, in the form that these outages take."""
        if not self.link_ends:
            return by_branch
        return np.concatenate([by_branch, np.full((*by_branch.shape[:-1], len(self.link_ends)), by_link)], axis=-1)

    def lodf(self, branches: Ints) -> Floats:
        """All flows x these lost branches."""
        return self.with_links(self.grid.lodf(branches).T).T

    @cached_property
    def link_lodf(self) -> Floats:
        """All flows x `links`. What a lost link carried enters the AC grid at its start, and leaves at its end."""
        start, end = np.array(self.link_ends, int).reshape(-1, 2)[self.links - self.grid.branches].T
        buses = np.arange(self.grid.buses)[:, None]
        lodf = self.with_links(self.grid.ptdf(1.0 * (buses == start) - (buses == end)).T).T
        lodf[self.links, np.arange(len(self.links))] = -1
        return lodf

    @cached_property
    def limit_mw(self) -> Floats:
        """With nothing to switch, the flows just after an outage are also the lasting ones."""
        return np.minimum(self.grid.curative_rating_mw, self.grid.emergency_rating_mw)

    def overloads(self, flows_mw: Floats) -> Overloads:
        """The worst outage for each branch that any outage overloads."""
        if not self.link_ends:
            return self._after_branches(flows_mw)
        count = self.grid.branches
        assert len(flows_mw) == count + len(self.link_ends), "the links' flows must follow those of the branches"
        found = self._after_branches(flows_mw[:count])
        if not len(self.links):
            return found
        by_link = self._worst(np.arange(count), self.links, self.link_lodf[:count].T, flows_mw)
        both = found.followed_by(by_link)
        worst_first = np.argsort(-np.r_[found.excess_mw + EQUAL_FLOW_MW, by_link.excess_mw], kind="stable")
        kept = worst_first[np.unique(both.branch[worst_first], return_index=True)[1]]
        return Overloads(*(values[kept] for values in vars(both).values()))

    def _after_branches(self, flows_mw: Floats) -> Overloads:
        if not len(self.branches):
            return _NO_OVERLOADS
        if self._is_small:
            return self._worst(np.arange(self.grid.branches), self.branches, self._lodf, flows_mw)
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
            found.append(self._worst(block, self.branches, lodf, flows_mw))
        return Overloads.followed_by(*found)

    def lodf_blocks(self) -> Iterator[tuple[Ints, Floats]]:
        """Outages with their LODFs. Only a small grid's are kept; a large one's are never held whole."""
        for block in self._in_blocks(self.branches):
            yield block, self.with_links(self._lodf).T if self._is_small else self.lodf(block)
        if len(self.links):
            yield self.links, self.link_lodf

    def _worst(self, watched: Ints, lost: Ints, lodf: Floats, flows_mw: Floats) -> Overloads:
        """`lodf` is outages x watched branches."""
        after_mw = lodf * flows_mw[lost, None]
        after_mw += flows_mw[watched]
        most_mw = np.abs(after_mw, out=after_mw).max(axis=0)
        excess_mw = most_mw - self.limit_mw[watched]
        (over,) = (excess_mw > OVERLOAD_MW).nonzero()
        if not len(over):
            return _NO_OVERLOADS
        # Of outages that are equally bad, such as those of parallel circuits, rounding must not choose.
        worst = (after_mw[:, over] > most_mw[over] - EQUAL_FLOW_MW).argmax(axis=0)
        return Overloads(watched[over], lost[worst], lodf[worst, over], excess_mw[over])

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
def studied_outages(grid: Grid, contingencies: str, link_ends: LinkEnds = ()) -> Outages:
    """Every branch that can fail without splitting the grid, in this topology or the normal one; or none."""
    can_fail = grid.closed & ~grid.bridges & ~grid.normal.bridges & (contingencies == "all")
    return Outages(grid, np.flatnonzero(can_fail), link_ends)
