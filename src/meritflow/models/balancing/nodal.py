"""Nodal balancing, the benchmark: one optimal power flow over all bids, with a price at every bus."""

from dataclasses import replace

import numpy as np

from meritflow.models.balancing.area import Actions, Area
from meritflow.models.balancing.problem import Outcome, Problem
from meritflow.models.balancing.results import as_auctions, covering_price, price_at_bids
from meritflow.models.clearing.book import Gap
from meritflow.models.clearing.rent import physical_rent
from meritflow.models.network.grid import flows_by_period


def balance_nodally(problem: Problem, *, zones_alone: bool) -> Outcome:
    """The grid's own limits take the place of cross-zonal capacities."""
    system, book, links = problem.system, problem.book, problem.system.links
    free_links = (system.bus_zone[links.from_bus] == system.bus_zone[links.to_bus]) | (not zones_alone)
    area = Area(
        problem, np.ones(len(system.zones), bool), np.zeros((len(system.buses), 0)), links=free_links, takes_terms=True
    )
    done, bus_price = Actions.none(problem), np.zeros(problem.demand_mw.shape)
    is_priced, gaps = np.zeros(bus_price.shape, bool), []
    for period in range(book.periods):
        flow = area.start_period(period)
        if zones_alone:
            flow.hold_supply(np.eye(len(system.zones))[:, system.bus_zone], problem.need_mw[period])
        if flow.inherited_mw.any():
            area.tolerate_overloads()
        priced = area.activate(np.zeros(0))
        area.fill_in(done, priced)
        gaps += [(period, gap)] if (gap := Gap.of(flow.program.gaps)) else []
        bus_price[period], is_priced[period] = priced.prices.bus_price, priced.prices.is_bounded

    change_mw = problem.change_mw(done.accepted_mw, done.unserved_mw)
    position_mw, price = system.by_zone(system.bus_zone, change_mw), system.mean_price(bus_price, problem.demand_mw)
    published = system.where_priced(price, is_priced)
    bid_price = covering_price(book.bids, done.accepted_mw, price_at_bids(problem, bus_price))
    auctions = replace(as_auctions(problem, done, position_mw, published, price, bid_price), gaps=gaps)
    injection_mw = problem.scheduled_mw + change_mw + done.link_change_mw @ system.link_patterns.T
    flow_change_mw = flows_by_period([each.grid for each in problem.outages], injection_mw) - problem.flows_mw
    rent = physical_rent(system, price, position_mw, flow_change_mw, done.link_change_mw)
    return Outcome(auctions, rent, done.link_change_mw, np.where(is_priced, bus_price, np.nan), done.unserved_mw)
