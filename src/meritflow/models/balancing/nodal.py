"""Nodal balancing, the benchmark: one optimal power flow over all bids, with a price at every bus."""

import numpy as np

from meritflow.models.balancing.area import Area
from meritflow.models.balancing.problem import Outcome, Problem, as_auctions, mean_price, price_at_bids
from meritflow.models.dispatch.offers import placing
from meritflow.models.network.grid import flows_by_period
from meritflow.models.settlement.rent import physical_rent
from meritflow.models.solver import Infeasible


def balance_nodally(problem: Problem, *, zones_alone: bool) -> Outcome:
    """The grid's own limits take the place of cross-zonal capacities."""
    system, book, links = problem.system, problem.book, problem.system.links
    area = Area(problem, np.ones(len(system.zones), bool), -system.link_patterns)
    placed = placing(area.sites, len(system.buses))
    accepted_mw, held = np.zeros(len(book.period)), {}
    solved = []
    for period, link_mw in enumerate(problem.link_mw):
        flow = area.start_period(period, may_leave_unserved=True)
        if zones_alone:
            if flow not in held:
                held[flow] = flow.program.add_rows(
                    flow.program.columns("volume"), np.eye(len(system.zones))[system.bus_zone].T @ placed, 0.0, 0.0
                )
            flow.program.row_lower[held[flow]] = flow.program.row_upper[held[flow]] = problem.need_mw[period]
        room = (links.capacity_mw - link_mw).clip(0), (links.capacity_mw + link_mw).clip(0)
        try:
            priced = area.solve(0 * link_mw, room, break_ties=True)
        except Infeasible:
            area.tolerate_overloads(room)
            priced = area.solve(0 * link_mw, room, break_ties=True)
        area.fill_in(accepted_mw, priced)
        zone_price = priced.row_duals[held[flow]][system.bus_zone] if zones_alone else 0
        solved.append(
            (
                placed @ priced.volumes - problem.local_need_mw[period],
                priced.bus_price + zone_price,
                area.export_change_mw(priced),
            )
        )

    change_mw, bus_price, link_change_mw = map(np.array, zip(*solved, strict=True))
    position_mw = system.by_zone(system.bus_zone, change_mw - link_change_mw @ system.link_patterns.T)
    price = mean_price(system, bus_price, problem.demand_mw)
    auctions = as_auctions(problem, accepted_mw, position_mw, price, price_at_bids(problem, bus_price))
    flow_change_mw = (
        flows_by_period([each.grid for each in problem.outages], problem.scheduled_mw + change_mw) - problem.flows_mw
    )
    return Outcome(
        auctions, physical_rent(system, price, position_mw, flow_change_mw, link_change_mw), link_change_mw, bus_price
    )
