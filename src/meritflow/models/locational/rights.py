"""The simultaneous feasibility of financial transmission rights."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.dispatch.model import Dispatch
from meritflow.models.dispatch.moves import DayOffers, links_as_moves
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.network.limits import broken_limits
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Infeasible
from meritflow.models.system import System
from meritflow.models.tolerances import NOTICEABLE_MW


@dataclass(frozen=True)
class WorstOverload:
    mw: float = 0.0
    """Not a number if the links cannot carry the rights between synchronous areas."""
    branch: int = -1
    outage: int = -1


def worst_overload(system: System, outages: Outages, injection_mw: Floats) -> WorstOverload:
    """If the rights were all used at once, with the HVDC links set to relieve the grid."""
    grid = outages.grid
    if len(system.links.name):
        offers = DayOffers.of(system, links_as_moves(system, 1))
        flow = SecureDispatch(Dispatch(grid, offers.sites, may_overload=True), outages)
        try:
            flow.tolerate_overloads(injection_mw, offers.in_period(0))
        except Infeasible:
            return WorstOverload(np.nan)
        flows_mw = flow.flows_mw(injection_mw, offers.in_period(0))
    elif np.abs(np.bincount(grid.area, injection_mw)).max() > NOTICEABLE_MW:
        return WorstOverload(np.nan)
    else:
        flows_mw = grid.flows(injection_mw)
    broken, excess_mw = broken_limits(outages, flows_mw)
    if excess_mw.max(initial=0) <= NOTICEABLE_MW:
        return WorstOverload()
    worst = excess_mw.argmax()
    return WorstOverload(float(excess_mw[worst]), int(broken.branch[worst]), int(broken.outage[worst]))
