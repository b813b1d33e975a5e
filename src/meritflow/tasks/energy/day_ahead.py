"""The day-ahead market, which stands for intraday too."""

import numpy as np

from meritflow.models.clearing.auction import clear_day
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.clearing.unit_bids import day_ahead_offers, unserved_shares
from meritflow.tables.results.common import DISPATCH, FLOWS, SHEDDING
from meritflow.tasks.dag.auction_rows import AUCTION_TABLES, auction_rows, exchange_rows
from meritflow.tasks.dag.products import BASE_CASE, DAY_AHEAD, DAY_AHEAD_CAPACITY, DayAhead
from meritflow.tasks.dag.stage import Inputs, Output, Stage
from meritflow.tasks.dag.state_rows import dispatch_rows, flow_rows, shedding_rows, with_links
from meritflow.tasks.energy.day_ahead_on_grid import GRID_MARKET_TABLES, clear_day_ahead_on_grid


def clear_zonal(inputs: Inputs) -> Output:
    system, forecast = inputs.system, inputs.forecast
    cross_zonal = inputs.find(DAY_AHEAD_CAPACITY) or CrossZonal.isolated(len(inputs.day.periods))
    offers, needs = day_ahead_offers(system, forecast)
    auctions = clear_day(offers.book, needs, cross_zonal.capacities, inputs.clearing_rules())

    left_out_mw = unserved_shares(system, forecast, auctions.shortage_mw, auctions.surplus_mw)
    unit_change_mw, shed_mw = np.split(left_out_mw, [len(system.units.name)], axis=1)
    output_mw = offers.start_mw + offers.moved_mw(auctions.accepted_mw) + unit_change_mw
    bought_mw = forecast.demand_mw - shed_mw
    base_case, link_mw = inputs.find(BASE_CASE), cross_zonal.link_mw(auctions, len(system.links.name))
    grids = base_case.state.grids if base_case else []
    injection_mw, link_mw, uncarried = with_links(inputs, "day_ahead", system.injections(output_mw, bought_mw), link_mw)
    tables = [
        *auction_rows(inputs, "day_ahead", auctions, cross_zonal.virtual_hubs),
        exchange_rows(inputs, "day_ahead", cross_zonal.borders, cross_zonal.border_flow_mw(auctions)),
        dispatch_rows(inputs, "day_ahead", output_mw),
        shedding_rows(inputs, "day_ahead", -unit_change_mw, shed_mw),
        *flow_rows(inputs, "day_ahead", grids, injection_mw, link_mw),
        uncarried,
    ]
    rent, bus_price = cross_zonal.hourly_rent(auctions), auctions.settled_price[:, system.bus_zone]
    return Output(tables, DayAhead(auctions, rent, output_mw, bought_mw, link_mw, injection_mw, grids, bus_price))


STAGES = [
    Stage(
        "day_ahead",
        "zonal auction of the units' offers",
        clear_zonal,
        reads=("units", "loads"),
        may_read=(BASE_CASE, DAY_AHEAD_CAPACITY),
        writes=(*AUCTION_TABLES, DISPATCH, SHEDDING, FLOWS),
        hands_on=DAY_AHEAD,
        settings=("demand_utility", "clearing", "day_ahead"),
        lead="day_ahead.lead_hours",
        applies=lambda settings: settings.day_ahead.method == "zonal",
    ),
    Stage(
        "day_ahead",
        "auction of the units' offers within the grid's own limits",
        clear_day_ahead_on_grid,
        reads=("grid", "units", "loads", BASE_CASE),
        may_read=(DAY_AHEAD_CAPACITY,),
        writes=(*AUCTION_TABLES, *GRID_MARKET_TABLES, DISPATCH, SHEDDING, FLOWS),
        hands_on=DAY_AHEAD,
        settings=("demand_utility", "day_ahead", "grid"),
        lead="day_ahead.lead_hours",
        applies=lambda settings: settings.day_ahead.method != "zonal",
    ),
]
