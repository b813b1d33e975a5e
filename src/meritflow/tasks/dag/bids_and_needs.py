"""A day's balancing bids and needs: the dataset's, or else those that follow from the schedule."""

import numpy as np
import pandas as pd

from meritflow.arrays import Floats, Ints, Labels, total_by
from meritflow.models.clearing.book import Bids, DayBook, Links, Needs
from meritflow.models.clearing.terms import GroupKind, Terms
from meritflow.models.clearing.unit_bids import balancing_needs
from meritflow.models.tolerances import TINY_MW
from meritflow.tasks.dag.day_data import labels, period_numbers, positions
from meritflow.tasks.dag.products import DAY_AHEAD
from meritflow.tasks.dag.stage import Inputs

_KINDS = labels([kind.name.lower() for kind in GroupKind])


def given_bids(inputs: Inputs) -> DayBook:
    frame = inputs.table("bids")
    frame = frame[frame["mw"] > 0]
    zone, names = positions(frame["zone"], inputs.system.zones), labels(frame["bid"])
    sign = np.where(frame["direction"] == "up", 1, -1)
    mw, price, slope, min_mw = (frame[column].to_numpy() for column in ("mw", "price", "price_slope", "min_mw"))
    return DayBook(
        len(inputs.day.periods),
        period_numbers(inputs.day, frame),
        names,
        labels(frame["party"]),
        _sites(inputs, frame, zone),
        Bids(zone, sign, mw, price, slope),
        Terms(min_mw, pd.factorize(frame["group"])[0], positions(frame["group_kind"], _KINDS).clip(0)),
        available=frame["available"].to_numpy(),
        is_need=np.zeros(len(frame), bool),
        links=_links(inputs, names) if inputs.has("bid_links") else Links.none(),
    )


def _links(inputs: Inputs, bid_names: Labels) -> Links:
    frame = inputs.table("bid_links")
    frame = frame[positions(frame["bid"], bid_names) >= 0]
    return Links(
        positions(frame["bid"], bid_names),
        positions(frame["linked_bid"], bid_names),
        activated_earlier=frame["linked_bid"].isin(inputs.activated_earlier).to_numpy(),
        when_activated=(frame["when"] == "activated").to_numpy(),
        frees=(frame["becomes"] == "available").to_numpy(),
    )


def elastic_needs(inputs: Inputs) -> DayBook:
    """A shortage that is met only up to a price buys like a down bid, and such a surplus sells like an up bid."""
    frame = inputs.table("needs")
    frame = frame[frame["price"].notna() & (frame["mw"] != 0)]
    zone, mw = positions(frame["zone"], inputs.system.zones), frame["mw"].to_numpy()
    bids = Bids(zone, np.where(mw > 0, -1, 1), np.abs(mw), frame["price"].to_numpy(), np.zeros(len(mw)))
    operator, period = inputs.operators[zone], period_numbers(inputs.day, frame)
    site = _sites(inputs, frame, zone)
    return DayBook.plain(len(inputs.day.periods), period, operator, operator, site, bids, are_needs=True)


def local_needs(inputs: Inputs) -> tuple[Floats, Floats]:
    """The inelastic needs by zone and by bus; positive where short."""
    system, periods = inputs.system, len(inputs.day.periods)
    if not inputs.has("needs"):
        day_ahead = inputs.get(DAY_AHEAD)
        by_bus = balancing_needs(system, inputs.forecast, day_ahead.output_mw, day_ahead.bought_mw)
        by_zone = system.by_zone(system.bus_zone, by_bus)
        return by_zone * (np.abs(by_zone) > TINY_MW), by_bus
    frame = inputs.table("needs")
    frame = frame[frame["price"].isna()]
    period, zone, mw = period_numbers(inputs.day, frame), positions(frame["zone"], system.zones), frame["mw"].to_numpy()
    return _by_zone(inputs, frame, mw), system.by_site(_sites(inputs, frame, zone), period, mw, periods)


def directed_needs(inputs: Inputs) -> Needs:
    """The dataset's inelastic needs, with a zone's shortages and surpluses kept apart."""
    frame = inputs.table("needs")
    frame = frame[frame["price"].isna()]
    return Needs(*(_by_zone(inputs, frame, (sign * frame["mw"].to_numpy()).clip(0)) for sign in (1, -1)))


def _by_zone(inputs: Inputs, frame: pd.DataFrame, mw: Floats) -> Floats:
    zones, periods = inputs.system.zones, len(inputs.day.periods)
    cell = period_numbers(inputs.day, frame) * len(zones) + positions(frame["zone"], zones)
    return total_by(cell, mw, periods * len(zones)).reshape(periods, -1)


def _sites(inputs: Inputs, frame: pd.DataFrame, zone: Ints) -> Ints:
    bus = positions(frame["bus"], inputs.system.buses)
    return np.where(bus >= 0, bus, len(inputs.system.buses) + zone)
