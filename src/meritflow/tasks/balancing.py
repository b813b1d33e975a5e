"""The balancing market."""

from dataclasses import replace

import numpy as np

from meritflow.arrays import Floats, ratio
from meritflow.models.clearing.auction import Auctions, clear_day
from meritflow.models.clearing.book import Needs
from meritflow.models.clearing.unit_bids import balancing_bids
from meritflow.tables.results import ACTIVATIONS, DISPATCH, FLOWS
from meritflow.tables.rows import Picked, Rows, rows
from meritflow.tasks.auction_rows import AUCTION_TABLES, auction_rows
from meritflow.tasks.order_book import given_bids, needs_by_bus, zone_needs
from meritflow.tasks.products import BALANCING, BALANCING_CAPACITY, DAY_AHEAD, Balancing, CrossZonal
from meritflow.tasks.stage import Inputs, Output, Stage
from meritflow.tasks.state_rows import dispatch_rows, flow_rows


def clear_zonal(inputs: Inputs) -> Output:
    system, forecast, day_ahead = inputs.system, inputs.forecast, inputs.find(DAY_AHEAD)
    cross_zonal = inputs.find(BALANCING_CAPACITY) or CrossZonal.isolated(len(inputs.day.periods))
    schedule_mw = day_ahead.output_mw if day_ahead else np.zeros(forecast.available_mw.shape)
    unit_book = None if inputs.has("bids") else balancing_bids(system, forecast, schedule_mw)
    book = unit_book.book if unit_book else given_bids(inputs)
    needs = Needs.from_net(zone_needs(inputs))
    auctions = clear_day(book, needs, cross_zonal.capacities, inputs.settings.demand_utility)

    output_mw = np.minimum(schedule_mw, forecast.available_mw)
    other_mw: Floats
    if unit_book:
        output_mw = output_mw + unit_book.moved_mw(auctions.accepted_mw)
        other_mw = np.zeros((book.periods, len(system.buses)))
    else:
        other_mw = system.by_site(book.site, book.period, book.bids.sign * auctions.accepted_mw, book.periods)
    balancing = Balancing(auctions, cross_zonal.hourly_rent(auctions), unit_book, output_mw, other_mw)

    tables = [*auction_rows(inputs, "balancing", auctions), _activation_rows(inputs, auctions)]
    if day_ahead:
        tables.append(dispatch_rows(inputs, "balancing", output_mw))
    if system.grid:
        tables += flow_rows(inputs, "balancing", _injections(inputs, balancing))
    return Output(tables, balancing)


def _injections(inputs: Inputs, balancing: Balancing) -> Floats:
    """By bus. Whatever keeps a zone from its cleared net position is spread over its loads."""
    system, position_mw = inputs.system, balancing.auctions.position_mw
    if day_ahead := inputs.find(DAY_AHEAD):
        injection_mw = system.injections(balancing.output_mw, inputs.forecast.demand_mw) + balancing.other_mw
        position_mw = position_mw + day_ahead.auctions.position_mw
    else:
        injection_mw = balancing.other_mw - needs_by_bus(inputs)
    missing_mw = position_mw - system.by_zone(system.bus_zone, injection_mw)
    demand_mw = system.by_bus(system.loads.bus, inputs.forecast.demand_mw)
    weight = np.maximum(demand_mw, 0)
    weight += (system.by_zone(system.bus_zone, weight) == 0)[:, system.bus_zone]
    return injection_mw + weight * ratio(missing_mw, system.by_zone(system.bus_zone, weight))[:, system.bus_zone]


def _activation_rows(inputs: Inputs, auctions: Auctions) -> Rows:
    book = auctions.book
    return rows(
        ACTIVATIONS,
        period=inputs.day.periods[book.period],
        bid=book.name,
        zone=Picked(inputs.system.zones, book.bids.zone),
        direction=Picked(["down", "up"], (book.bids.sign + 1) // 2),
        party=book.party,
        offered_mw=book.bids.mw,
        price=book.bids.price,
        mw=auctions.accepted_mw,
    )


_SIMULATED = Stage(
    "balancing",
    "zonal auction; bids and needs follow from the schedule unless the dataset gives them",
    clear_zonal,
    reads=(DAY_AHEAD,),
    may_read=("bids", "needs", BALANCING_CAPACITY),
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
        may_read=(BALANCING_CAPACITY,),
    ),
]
