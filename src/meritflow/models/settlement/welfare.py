"""What the balancing market gained, and what keeping the grid secure cost. Periods x zones, per hour."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.book import DayBook
from meritflow.models.schedule import SecureState
from meritflow.models.system import System


@dataclass(frozen=True)
class MarketSurplus:
    producers: Floats
    consumers: Floats
    activation_cost: Floats


def market_surplus(auctions: Auctions, demand_utility: float, *, as_bid: bool = False) -> MarketSurplus:
    """Serving a shortage is worth `demand_utility` per MWh, and so is absorbing a surplus.

    Only a zone's net need counts, so that designs which net it and designs which do not can be compared.
    """
    book, zones = auctions.book, auctions.price.shape[1]
    cost = book.bids.hourly_cost(auctions.accepted_mw)
    gain = auctions.bid_price * book.bids.sign * auctions.accepted_mw - cost
    served_mw = np.abs(auctions.needs.net_mw) - auctions.shortage_mw - auctions.surplus_mw
    inelastic = demand_utility * served_mw - auctions.hourly_need_cost
    producers, elastic = book.by_zone(gain * ~book.is_need, zones), book.by_zone(gain * book.is_need, zones)
    kept_back = producers * as_bid
    return MarketSurplus(
        producers - kept_back, inelastic + elastic + kept_back, book.by_zone(cost * ~book.is_need, zones)
    )


def cost_by_zone(system: System, state: SecureState, demand_utility: float, given: DayBook | None) -> Floats:
    """The units' costs in a state, plus what was shed, spilled or undone of the `given` bids to reach it."""
    by_unit = system.units.hourly_cost(state.produced_mw) + demand_utility * np.abs(state.spilled_mw)
    lost_mw = system.by_zone(system.load_zone, np.abs(state.shed_mw))
    if given:
        lost_mw += given.by_zone(state.undone_mw, len(system.zones))
    return system.by_zone(system.unit_zone, by_unit) + demand_utility * lost_mw


def switching_cost_by_zone(system: System, state: SecureState, hours: float, curative_shed_price: float) -> Floats:
    """A branch counts in the zone of its `from_bus`. Expected curative shedding is shared equally."""
    normal = state.grids[0].normal
    switched = np.array([grid.closed != normal.closed for grid in state.grids])
    shed_mw = np.array([[each.curative_shed_mw] for each in state.switched])
    by_zone = system.by_zone(system.bus_zone[normal.from_bus], switched * system.switching_cost / hours)
    cost: Floats = by_zone + shed_mw * curative_shed_price / len(system.zones)
    return cost
