"""A day's balancing bids and needs: the dataset's, or else those that follow from the schedule."""

import numpy as np

from meritflow.arrays import Floats, Ints, total_by
from meritflow.models.clearing.book import Bids, DayBook
from meritflow.models.clearing.unit_bids import balancing_needs
from meritflow.tasks.day_data import labels, period_numbers, positions
from meritflow.tasks.products import DAY_AHEAD
from meritflow.tasks.stage import Inputs


def given_bids(inputs: Inputs) -> DayBook:
    frame = inputs.table("bids")
    frame = frame[frame["mw"] > 0]
    zone = positions(frame["zone"], inputs.system.zones)
    sign = np.where(frame["direction"] == "up", 1, -1)
    bids = Bids(zone, sign, frame["mw"].to_numpy(), frame["price"].to_numpy(), np.zeros(len(frame)))
    site = _sites(inputs, positions(frame["bus"], inputs.system.buses), zone)
    period = period_numbers(inputs.day, frame)
    return DayBook(len(inputs.day.periods), period, labels(frame["bid"]), labels(frame["party"]), site, bids)


def zone_needs(inputs: Inputs) -> Floats:
    """Periods x zones; positive where a zone is short."""
    system = inputs.system
    if not inputs.has("needs"):
        day_ahead = inputs.get(DAY_AHEAD)
        return balancing_needs(system, inputs.forecast, day_ahead.output_mw, day_ahead.auctions.position_mw)
    frame, shape = inputs.table("needs"), (len(inputs.day.periods), len(system.zones))
    cell = period_numbers(inputs.day, frame) * shape[1] + positions(frame["zone"], system.zones)
    return total_by(cell, frame["mw"].to_numpy(), shape[0] * shape[1]).reshape(shape)


def needs_by_bus(inputs: Inputs) -> Floats:
    frame, system = inputs.table("needs"), inputs.system
    site = _sites(inputs, positions(frame["bus"], system.buses), positions(frame["zone"], system.zones))
    return system.by_site(site, period_numbers(inputs.day, frame), frame["mw"].to_numpy(), len(inputs.day.periods))


def _sites(inputs: Inputs, bus: Ints, zone: Ints) -> Ints:
    return np.where(bus >= 0, bus, len(inputs.system.buses) + zone)
