"""What the HVDC links carry when a market has not said, or has asked for more than they can."""

from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats
from meritflow.models.solver import Matrix, Objective, Program, compile_model
from meritflow.models.tolerances import OVERLOAD_MW

Feeds = tuple[tuple[float, ...], ...]


def carry_between_areas(surplus_mw: Floats, feeds: Floats, asked_mw: Floats, capacity_mw: Floats) -> Floats:
    """Flows within the capacities that leave the areas least out of balance, and of those the nearest to `asked_mw`.

    `surplus_mw` is periods x areas, without the links. `feeds` is areas x links: what one MW over each brings in.
    """
    link_mw: Floats = asked_mw - (surplus_mw + asked_mw @ feeds.T) @ np.linalg.pinv(feeds.T)
    for period in np.flatnonzero((np.abs(link_mw) > capacity_mw + OVERLOAD_MW).any(axis=1)).tolist():
        program = Program(_compiled(tuple(map(tuple, feeds.tolist()))))
        program.bound("flow", -capacity_mw, capacity_mw)
        program.require("area_balance", -surplus_mw[period])
        imbalance = Objective(program.vector(short=1.0, long=1.0))
        distance = Objective(program.vector(flow=-asked_mw[period]), program.vector(flow=1.0))
        link_mw[period] = program.minimise(imbalance, distance)["flow"]
    return link_mw


def build_link_flows(feeds: Feeds) -> ConcreteModel:
    model, areas = ConcreteModel(), range(len(feeds))
    model.flow = Var(range(len(feeds[0])))
    model.short = Var(areas, domain=NonNegativeReals)
    model.long = Var(areas, domain=NonNegativeReals)

    def balance(m: ConcreteModel, area: int) -> object:
        brought = quicksum(share * m.flow[link] for link, share in enumerate(feeds[area]) if share)
        return brought + m.short[area] - m.long[area] == 0

    model.area_balance = Constraint(areas, rule=balance)
    return model


@lru_cache(maxsize=4)
def _compiled(feeds: Feeds) -> Matrix:
    return compile_model(build_link_flows(feeds))
