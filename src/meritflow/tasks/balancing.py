"""The balancing market."""

from dataclasses import replace

import numpy as np

from meritflow.arrays import Floats, ratio
from meritflow.models.clearing.auction import Auctions, clear_day
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.book import DayBook, Needs
from meritflow.models.clearing.unit_bids import balancing_bids
from meritflow.tables.results import ACTIVATIONS, DISPATCH, FLOWS
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tasks.auction_rows import AUCTION_TABLES, auction_rows
from meritflow.tasks.order_book import elastic_needs, given_bids, needs_by_bus, zone_needs
from meritflow.tasks.products import BALANCING, BALANCING_CAPACITY, DAY_AHEAD, Balancing, CrossZonal
from meritflow.tasks.stage import Inputs, Output, Stage
from meritflow.tasks.state_rows import dispatch_rows, flow_rows, with_links

_REASONS = np.array([reason.name.lower() if reason else None for reason in Reason], object)


def clear_zonal(inputs: Inputs) -> Output:
    system, forecast, day_ahead = inputs.system, inputs.forecast, inputs.find(DAY_AHEAD)
    cross_zonal = inputs.find(BALANCING_CAPACITY) or CrossZonal.isolated(len(inputs.day.periods))
    schedule_mw = day_ahead.output_mw if day_ahead else np.zeros(forecast.available_mw.shape)
    unit_book = None if inputs.has("bids") else balancing_bids(system, forecast, schedule_mw)
    book = unit_book.book if unit_book else given_bids(inputs)
    joint = book.with_needs(elastic_needs(inputs)) if inputs.has("needs") else book
    needs = Needs.from_net(zone_needs(inputs))
    auctions = clear_day(joint, needs, cross_zonal.capacities, inputs.settings.demand_utility)

    accepted_mw = auctions.accepted_mw[~joint.is_need]
    activated_mw = unit_book.moved_mw(accepted_mw) if unit_book else np.zeros(schedule_mw.shape)
    output_mw = np.minimum(schedule_mw, forecast.available_mw) + activated_mw
    other_mw = system.by_site(book.site, book.period, book.bids.sign * accepted_mw * (not unit_book), book.periods)
    balancing = Balancing(auctions, cross_zonal.hourly_rent(auctions), output_mw, activated_mw, other_mw)

    tables = [
        *auction_rows(inputs, "balancing", auctions, cross_zonal.virtual_hubs),
        _activation_rows(inputs, book, auctions),
    ]
    if day_ahead:
        tables.append(dispatch_rows(inputs, "balancing", output_mw))
    if system.grid:
        link_mw = cross_zonal.link_mw(auctions, len(system.links.name)) + (day_ahead.link_mw if day_ahead else 0)
        grids = day_ahead.grids if day_ahead else [system.grid] * book.periods
        tables += flow_rows(inputs, "balancing", grids, *with_links(inputs, _injections(inputs, balancing), link_mw))
    return Output(tables, balancing)


def _injections(inputs: Inputs, balancing: Balancing) -> Floats:
    """By bus. Whatever keeps a zone from its cleared net position is spread over its loads."""
    system, position_mw = inputs.system, balancing.auctions.position_mw
    if day_ahead := inputs.find(DAY_AHEAD):
        injection_mw: Floats = system.injections(balancing.output_mw, inputs.forecast.demand_mw) + balancing.other_mw
        position_mw = position_mw + day_ahead.auctions.position_mw
    else:
        book, accepted_mw = balancing.auctions.book, balancing.auctions.accepted_mw
        injection_mw = system.by_site(book.site, book.period, book.bids.sign * accepted_mw, book.periods)
        injection_mw = injection_mw - needs_by_bus(inputs)
    missing_mw = position_mw - system.by_zone(system.bus_zone, injection_mw)
    demand_mw = system.by_bus(system.loads.bus, inputs.forecast.demand_mw)
    weight = np.maximum(demand_mw, 0)
    weight += (system.by_zone(system.bus_zone, weight) == 0)[:, system.bus_zone]
    return injection_mw + weight * ratio(missing_mw, system.by_zone(system.bus_zone, weight))[:, system.bus_zone]


def _activation_rows(inputs: Inputs, book: DayBook, auctions: Auctions) -> Rows:
    is_bid = ~auctions.book.is_need
    return rows(
        ACTIVATIONS,
        period=inputs.day.periods[book.period],
        bid=book.name,
        zone=Picked(inputs.system.zones, book.bids.zone),
        direction=Picked(["down", "up"], (book.bids.sign + 1) // 2),
        party=book.party,
        offered_mw=book.bids.mw,
        price=book.bids.price,
        mw=auctions.accepted_mw[is_bid],
        reason=Picked(_REASONS, auctions.reason[is_bid]),
    )


_SIMULATED = Stage(
    "balancing",
    "zonal auction; bids and needs follow from the schedule unless the dataset gives them",
    clear_zonal,
    reads=(DAY_AHEAD,),
    may_read=("bids", "bid_links", "needs", BALANCING_CAPACITY),
    writes=(*AUCTION_TABLES, ACTIVATIONS, DISPATCH, FLOWS),
    hands_on=BALANCING,
    settings=("demand_utility", "balancing.method"),
    lead="balancing.lead_hours",
)

STAGES = [
    _SIMULATED,
    replace(
        _SIMULATED,
        how="zonal auction of the dataset's bids and needs",
        reads=("bids", "needs"),
        may_read=("bid_links", BALANCING_CAPACITY),
    ),
]
