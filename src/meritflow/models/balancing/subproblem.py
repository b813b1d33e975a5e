"""A zone's subproblem in the decomposition of Håberg and Doorman: its own grid, and a node for each neighbour."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.balancing.area import Area
from meritflow.models.balancing.problem import Problem
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.book import Bids
from meritflow.models.clearing.terms import Terms
from meritflow.models.network.outages import Outages, studied_outages
from meritflow.models.solver import Infeasible
from meritflow.models.system import System
from meritflow.models.tolerances import TINY_MW, typical_price


@dataclass(frozen=True)
class Cut:
    """`value` + `slope` x (exports - `export_mw`) is at most the zone's cost or, if infeasible there, at most 0.

    Its exports are those to its neighbours, and then what the platform's bids take out at each of their sites.
    """

    zone: int
    export_mw: Floats
    value: float
    slope: Floats
    feasible: bool


@dataclass(frozen=True)
class Platform:
    """What the master knows of a period. Bids with a minimum or a group are its own, as no cut can express them."""

    atc_mw: Floats
    typical_price: float
    rows: Ints
    """Of those bids, in the day's book."""
    bids: Bids
    terms: Terms
    site: Ints

    @staticmethod
    def of(problem: Problem, period: int, atc_mw: Floats) -> "Platform":
        book, typical = problem.book, typical_price(problem.prices_in(period))
        rows = np.flatnonzero((book.period == period) & book.terms.complex & (problem.sits_out == Reason.NONE))
        return Platform(atc_mw, typical, rows, book.bids.only(rows), book.terms.only(rows), book.site[rows])


@dataclass(frozen=True)
class Trade:
    """What the master proposes."""

    export_mw: Floats
    """Zones x zones."""
    accepted_mw: Floats
    """Of the platform's bids."""


@lru_cache(maxsize=32)
def _own_view(system: System, zone: int, outages: Outages) -> Outages:
    """Other zones' branches are open, and each neighbour's first bus stands in for all of it."""
    grid, own = outages.grid, system.bus_zone == zone
    node = np.where(own, np.arange(grid.buses), np.unique(system.bus_zone, return_index=True)[1][system.bus_zone])
    closed = grid.closed & (own[grid.from_bus] | own[grid.to_bus])
    start, end = (np.where(closed, node[ends], ends) for ends in (grid.from_bus, grid.to_bus))
    view = replace(grid, from_bus=start, to_bus=end, closed=closed, switched_from=None)
    # A link that the zone does not see gets both ends at one bus, so that its loss changes nothing.
    link_ends = tuple(
        (int(node[one]), int(node[other])) if link in outages.links and (own[one] or own[other]) else (0, 0)
        for link, (one, other) in enumerate(outages.link_ends, grid.branches)
    )
    return Outages(view, np.intersect1d(studied_outages(view, "all").branches, outages.branches), link_ends)


class Subproblem:
    def __init__(self, problem: Problem, zone: int) -> None:
        system, self.zone = problem.system, zone
        others = [other for other in range(len(system.zones)) if other != zone]
        ways = {other: way for other in others if (way := problem.way_out(zone, other)) is not None}
        for other, way in ways.items():
            if way[system.bus_zone == other].any():  # over AC lines, and not from a link's own terminal
                ways[other] = (np.arange(len(way)) == np.argmax(system.bus_zone == other)).astype(float)
        self.neighbours: Ints = np.array(list(ways), int)
        ways_out = np.array(list(ways.values())).reshape(len(ways), len(system.buses)).T
        self._sites = np.unique(problem.book.site[problem.book.terms.complex & (problem.book.bids.zone == zone)])
        ways_out = np.hstack([ways_out, system.site_patterns[:, self._sites].toarray()])
        own = np.arange(len(system.zones)) == zone
        if problem.uses_design[zone]:
            self.area = Area(problem, own, ways_out, view=partial(_own_view, system, zone))
        else:
            self.area = Area(problem, own, ways_out, watched=np.zeros(len(system.branches), bool))

    def taken_out(self, platform: Platform) -> Floats:
        """Sites x the platform's bids: what one MW of each takes out of the zone's grid."""
        taken_out: Floats = (self._sites[:, None] == platform.site) * -1.0 * platform.bids.sign
        return taken_out

    def exports_mw(self, platform: Platform, trade: Trade) -> Floats:
        return np.concatenate(
            [trade.export_mw[self.zone, self.neighbours], self.taken_out(platform) @ trade.accepted_mw]
        )

    def start_period(self, period: int, *, lenient: bool) -> None:
        """Lenient, it accepts what it could neither serve nor cure alone, so that no exchange is always feasible."""
        self.area.start_period(period, may_leave_unserved=lenient)
        if lenient:
            self.area.tolerate_overloads()

    def cut_at(self, export_mw: Floats) -> Cut:
        """Raises `Infeasible` if no exports at all would do."""
        try:
            priced, feasible = self.area.evaluate(export_mw), True
        except Infeasible:
            priced = self.area.nearest(export_mw)
            # Rounding can leave the edge of a feasibility cut just out of reach. The cut cannot stand further in,
            # since all that the zone can deliver may lie on that edge.
            if feasible := priced.cost < TINY_MW:
                priced = self.area.evaluate(export_mw, 2 * TINY_MW)
        return Cut(self.zone, export_mw, priced.cost, self.area.export_price(priced), feasible)
