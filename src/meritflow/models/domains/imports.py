"""The most that the network lets each zone import, whatever the others have to sell."""

import numpy as np

from meritflow.arrays import Floats, total_by
from meritflow.models.domains.capacity import Atcs, Capacity
from meritflow.models.domains.polytope import Polytope
from meritflow.models.network.grid import Grid
from meritflow.models.system import System


def import_limit_mw(capacity: Capacity, zones: int) -> Floats:
    """Negative where a domain forces the zone to export."""
    if isinstance(capacity, Atcs):
        return total_by(capacity.borders[:, 1], capacity.mw, zones)
    polytope = Polytope(capacity)
    return np.array([polytope.furthest(-hub) for hub in np.eye(capacity.balance.shape[1])[:zones]])


def tie_limit_mw(system: System, grid: Grid) -> Floats:
    """The ratings of each zone's closed tie-lines and its links: a bound, as loop flows may fill one of them first."""
    links = system.links
    ends = system.bus_zone[np.array([np.r_[grid.from_bus, links.from_bus], np.r_[grid.to_bus, links.to_bus]])]
    rating_mw = np.r_[np.where(grid.closed, grid.rating_mw, 0), links.capacity_mw]
    crossing_mw = np.where(ends[0] != ends[1], rating_mw, 0)
    return total_by(ends.ravel(), np.tile(crossing_mw, 2), len(system.zones))
