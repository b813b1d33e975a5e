"""A zone's subproblem in the decomposition of Håberg and Doorman: its own grid, and a node for each neighbour."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.balancing.area import Area
from meritflow.models.balancing.problem import Problem
from meritflow.models.network.outages import Outages, studied_outages
from meritflow.models.solver import Infeasible
from meritflow.models.system import System
from meritflow.models.tolerances import TINY_MW


@dataclass(frozen=True)
class Cut:
    """`value` + `slope` x (exports - `export_mw`) is at most the zone's cost or, if infeasible there, at most 0."""

    zone: int
    export_mw: Floats
    value: float
    slope: Floats
    feasible: bool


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
        self.area = Area(problem, np.arange(len(system.zones)) == zone, ways_out, view=partial(_own_view, system, zone))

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
