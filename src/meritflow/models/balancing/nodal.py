"""Nodal balancing, the benchmark: one optimal power flow over all bids, with a price at every bus."""

import numpy as np

from meritflow.models.balancing.area import Actions, Area
from meritflow.models.balancing.problem import Outcome, Problem, as_auctions, price_at_bids
from meritflow.models.network.grid import flows_by_period
from meritflow.models.settlement.rent import physical_rent
from meritflow.models.solver import Infeasible


def balance_nodally(problem: Problem, *, zones_alone: bool) -> Outcome:
    """The grid's own limits take the place of cross-zonal capacities."""
    system, book, links = problem.system, problem.book, problem.system.links
    free_links = (system.bus_zone[links.from_bus] == system.bus_zone[links.to_bus]) | (not zones_alone)
    area = Area(problem, np.ones(len(system.zones), bool), np.zeros((len(system.buses), 0)), links=free_links)
    done, bus_price = Actions.none(problem), np.zeros(problem.demand_mw.shape)
    no_exports = np.zeros(0)
    for period in range(book.periods):
        flow = area.start_period(period, may_leave_unserved=True)
        if zones_alone:
            flow.hold_supply(np.eye(len(system.zones))[:, system.bus_zone], problem.need_mw[period])
        try:
            priced = area.solve(no_exports, break_ties=True)
        except Infeasible:
            area.tolerate_overloads((no_exports, no_exports))
            priced = area.solve(no_exports, break_ties=True)
        area.fill_in(done, priced)
        bus_price[period] = priced.bus_price

    change_mw = problem.change_mw(done.accepted_mw, done.unserved_mw)
    position_mw, price = system.by_zone(system.bus_zone, change_mw), system.mean_price(bus_price, problem.demand_mw)
    auctions = as_auctions(problem, done.accepted_mw, position_mw, price, price_at_bids(problem, bus_price))
    injection_mw = problem.scheduled_mw + change_mw + done.link_change_mw @ system.link_patterns.T
    flow_change_mw = flows_by_period([each.grid for each in problem.outages], injection_mw) - problem.flows_mw
    rent = physical_rent(system, price, position_mw, flow_change_mw, done.link_change_mw)
    return Outcome(auctions, rent, done.link_change_mw, bus_price, done.unserved_mw)
