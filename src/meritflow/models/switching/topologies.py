"""The topologies that switching can reach, each a low-rank change of the grid with every switch closed.

A topology is an array that marks the open switches. Its flows, also after an outage, are a linear mix of the
reference grid's flows, so one factorisation and one linear program serve them all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations
from math import comb

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import LinkEnds, Outages, studied_outages

_MOST_TOPOLOGIES = 2**14
_MOST_CELLS = 2**25


@dataclass(frozen=True, eq=False)
class Topologies:
    """Several topologies, none of which splits the grid, with the fewest changes first."""

    open: Flags
    gain: Floats
    """Topologies x switches x switches: the phase shifts that open its switches, per MW of their reference flows."""
    bridges: Flags
    """Topologies x branches: those whose loss would split it."""
    changes: Ints
    complete: bool
    """False if there were too many to list."""

    def only(self, rows: Flags | Ints) -> "Topologies":
        return Topologies(self.open[rows], self.gain[rows], self.bridges[rows], self.changes[rows], self.complete)


class SwitchSpace:
    def __init__(self, grid: Grid, switchable: Flags, contingencies: str, link_ends: LinkEnds = ()) -> None:
        self.switches = np.flatnonzero(switchable)
        self.normal = ~grid.closed[self.switches]
        self.reference = grid.with_closed(grid.closed | switchable)
        self.outages: Outages = studied_outages(self.reference, contingencies, link_ends)
        self.response = self.outages.with_links(self.reference.response(self.switches).T).T
        """All flows x switches. No switch changes the flow on a link."""
        self.curative_rating_mw = self.outages.with_links(grid.curative_rating_mw, np.inf)
        self._known: dict[bytes, Flags | None] = {}
        self._responses: dict[int, Floats] = {}
        self.near = lru_cache(maxsize=48)(self._near)

    def grid(self, is_open: Flags) -> Grid:
        closed = self.reference.closed.copy()
        closed[self.switches[is_open]] = False
        return self.reference.with_closed(closed)

    def preventive(self, centre: Flags, most_changes: int) -> Topologies:
        """Those in which no studied outage splits the grid."""
        found = self.near(centre.tobytes(), most_changes)
        return found.only(found.bridges[:, self.outages.branches].sum(axis=1) < 1)

    def curative(self, centre: Flags, most_changes: int, outage: int) -> Topologies:
        """Those that leave the grid whole without the lost branch, and do not switch that branch itself."""
        found = self.near(centre.tobytes(), most_changes)
        if outage >= self.reference.branches:  # a link
            return found
        return found.only(~found.bridges[:, outage] & ~found.open[:, self.switches == outage].any(axis=1))

    def gain(self, is_open: Flags) -> Floats:
        """The inverse of the open switches' responses to each other, and 0 for the closed ones."""
        # [topologies x] switches x switches. The identity stands in for closed switches, so all invert at one size.
        both = is_open[..., :, None] & is_open[..., None, :]
        gain: Floats = np.linalg.inv(np.where(both, self.response[self.switches], np.eye(len(self.switches)))) * both
        return gain

    def in_topology(self, gain: Floats, reference: Floats) -> Floats:
        """From values by reference branch (branches x any) to those in one topology, or in several."""
        # value = reference - response @ gain @ the switches' reference values: [topologies x] branches x any
        changed: Floats = reference - self.response @ (gain @ reference[self.switches])
        return changed

    def after_outage(self, gain: Floats, outage: int, reference: Floats) -> Floats:
        """As `in_topology`, with one more branch or link lost."""
        both = self.in_topology(gain, np.column_stack([reference, self.response_to(outage)]))
        values, response = both[..., :-1], both[..., -1:]
        # after = value - response x the lost branch's value / its own response: [topologies x] branches x any
        after: Floats = values - response * (values[..., [outage], :] / response[..., [outage], :])
        return after

    def flows_after_each(self, is_open: Flags, gain: Floats, flows_mw: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Outages with the flows just after them (branches x outages), given the topology's own flows."""
        for block, reference_lodf in self.outages.lodf_blocks():
            can_fail = ~np.isin(block, self.switches[is_open])
            response = self.in_topology(gain, reference_lodf[:, can_fail])
            lost = block[can_fail]
            own_response = response[lost, np.arange(len(lost))]
            # after = flow - response x the lost branch's flow / its own response: branches x outages
            yield lost, flows_mw[:, None] - response * (flows_mw[lost] / own_response)

    def response_to(self, lost: int) -> Floats:
        """The flows that a phase shift on a branch drives, or a change on a link. Enough of either is a loss."""
        if lost >= self.reference.branches:
            return -self.outages.link_lodf[:, int(np.searchsorted(self.outages.links, lost))]
        if lost not in self._responses:
            self._responses[lost] = self.outages.with_links(self.reference.response(np.array([lost]))[:, 0])
        return self._responses[lost]

    def _near(self, centre: bytes, most_changes: int) -> Topologies:
        count, wanted = len(self.switches), min(most_changes, len(self.switches))
        room = min(_MOST_TOPOLOGIES, _MOST_CELLS // max(1, count**2, self.reference.branches))
        depth = min(1, wanted)
        while depth < wanted and sum(comb(count, changes) for changes in range(depth + 2)) <= room:
            depth += 1
        flips = _flips(count, depth)
        is_open = flips ^ np.frombuffer(centre, bool)  # topologies x switches
        bridges = [self._bridges(each) for each in is_open]
        whole = np.array([each is not None for each in bridges])
        found = np.array([each for each in bridges if each is not None])
        if self.reference.may_cancel:
            self._check_power_flows(is_open[whole], found)
        return Topologies(is_open[whole], self.gain(is_open[whole]), found, flips[whole].sum(axis=1), depth == wanted)

    def _check_power_flows(self, topologies: Flags, bridges: Flags) -> None:
        """Refuse a topology that has no power flow, intact or after a studied outage."""
        grid, lost = self.reference, self.outages.branches
        own = np.array([self.response_to(branch)[branch] for branch in lost.tolist()])
        for is_open, splits in zip(topologies, bridges, strict=True):
            opened, closed = self.switches[is_open], grid.closed.copy()
            closed[opened] = False
            among, towards = (self.response[np.ix_(rows, is_open)] for rows in (opened, lost))
            if grid.vanishes(np.linalg.eigvalsh(among)).any():
                raise grid.no_power_flow(closed)
            # own response in the topology = own - towards x inverse(among) x towards, for each outage
            left = own - (towards @ np.linalg.inv(among) * towards).sum(axis=1)
            if (vanishes := grid.vanishes(left) & closed[lost] & ~splits[lost]).any():
                raise grid.no_power_flow(closed, lost[vanishes.argmax()])

    def _bridges(self, is_open: Flags) -> Flags | None:
        """None if the topology splits the grid: one of its switches was a bridge when it was opened."""
        key = is_open.tobytes()
        if key not in self._known:
            closed, before = self.reference.closed.copy(), is_open.copy()
            closed[self.switches[is_open]] = False
            splits = False
            if is_open.any():
                before[last := np.flatnonzero(is_open)[-1]] = False
                splits = (earlier := self._bridges(before)) is None or bool(earlier[self.switches[last]])
            self._known[key] = None if splits else self.reference.bridges_among(closed)
        return self._known[key]


@lru_cache(maxsize=8)
def _flips(count: int, depth: int) -> Flags:
    chosen = [each for changes in range(depth + 1) for each in combinations(range(count), changes)]
    flips = np.zeros((len(chosen), count), bool)
    for row, each in enumerate(chosen):
        flips[row, list(each)] = True
    return flips


@lru_cache(maxsize=2)
def switch_space(grid: Grid, switchable: bytes, contingencies: str, link_ends: LinkEnds = ()) -> SwitchSpace:
    return SwitchSpace(grid, np.frombuffer(switchable, bool), contingencies, link_ends)
