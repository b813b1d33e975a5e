"""The bids and needs of a simulated system, whose units bid their own prices."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats, Ints, ratio, total_by
from meritflow.models.clearing.book import Bids, DayBook, Needs
from meritflow.models.system import Forecast, System
from meritflow.models.tolerances import TINY_MW


@dataclass(frozen=True)
class UnitBook:
    book: DayBook
    unit: Ints
    start_mw: Floats
    """Periods x units: the output that the bids start from."""

    def moved_mw(self, accepted_mw: Floats) -> Floats:
        """Periods x units: how far the accepted bids raise each unit."""
        cell = self.book.period * self.start_mw.shape[1] + self.unit
        return total_by(cell, self.book.bids.sign * accepted_mw, self.start_mw.size).reshape(self.start_mw.shape)


def unit_bids(system: System, start_mw: Floats, up_mw: Floats, down_mw: Floats) -> UnitBook:
    units = system.units
    room_mw = np.stack([down_mw, up_mw], axis=2)
    period, unit, upward = np.nonzero(room_mw > TINY_MW)
    price = units.marginal_price(start_mw)[period, unit]
    bids = Bids(system.unit_zone[unit], upward * 2 - 1, room_mw[period, unit, upward], price, units.slope[unit])
    names = np.column_stack([units.name + ":down", units.name + ":up"])
    book = DayBook.plain(len(start_mw), period, names[unit, upward], units.party[unit], units.bus[unit], bids)
    return UnitBook(book, unit, start_mw)


def day_ahead_offers(system: System, forecast: Forecast) -> tuple[UnitBook, Needs]:
    """Demand and must-run output take any price. All else is offered, and a buyer's offer starts by buying less."""
    floor_mw, must_run_mw = (
        system.units.floor_mw(forecast.available_mw),
        system.units.must_run_mw(forecast.available_mw),
    )
    offers = unit_bids(system, floor_mw, forecast.available_mw - floor_mw, np.zeros(floor_mw.shape))
    zone = np.r_[system.unit_zone, system.load_zone]
    demand = Needs.from_net(np.hstack([-must_run_mw, forecast.demand_mw]))
    firm_mw = system.by_zone(system.unit_zone, floor_mw - must_run_mw)
    return offers, Needs(system.by_zone(zone, demand.short_mw), system.by_zone(zone, demand.long_mw), firm_mw)


def balancing_bids(system: System, forecast: Forecast, schedule_mw: Floats) -> UnitBook:
    """Flexible units offer all their room, up and down."""
    units = system.units
    start_mw = units.deliverable_mw(schedule_mw, forecast.available_mw)
    up_mw, down_mw = forecast.available_mw - start_mw, start_mw - units.min_mw
    return unit_bids(system, start_mw, up_mw * units.flexible, down_mw * units.flexible)


def balancing_needs(system: System, forecast: Forecast, schedule_mw: Floats, bought_mw: Floats) -> Floats:
    """Periods x buses: forecast load that was not bought, and what units must give less or more than scheduled."""
    missing_mw = schedule_mw - system.units.deliverable_mw(schedule_mw, forecast.available_mw)
    return system.injections(missing_mw, bought_mw - forecast.demand_mw)


def unserved_shares(system: System, forecast: Forecast, shortage_mw: Floats, surplus_mw: Floats) -> Floats:
    """Periods x (units, loads): the price-taking demand that day-ahead left out, shared pro rata in a zone."""
    zone = np.r_[system.unit_zone, system.load_zone]
    demand = Needs.from_net(np.hstack([-system.units.must_run_mw(forecast.available_mw), forecast.demand_mw]))
    left_out = np.zeros(demand.short_mw.shape)
    for wanted_mw, missing_mw in ((demand.short_mw, shortage_mw), (demand.long_mw, -surplus_mw)):
        left_out += wanted_mw * ratio(missing_mw, system.by_zone(zone, wanted_mw))[:, zone]
    return left_out
