"""Result rows that both auctions write."""

from collections.abc import Sequence

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.terms import TINY_MW
from meritflow.tables.results import HUB_POSITIONS, NET_POSITIONS, NOTICES, PRICES
from meritflow.tables.rows import Picked, Rows, rows_by_period
from meritflow.tasks.stage import Inputs

AUCTION_TABLES = (PRICES, NET_POSITIONS, HUB_POSITIONS, NOTICES)


def auction_rows(inputs: Inputs, stage: str, auctions: Auctions, virtual_hubs: Sequence[str] = ()) -> list[Rows]:
    periods, zones = inputs.day.periods, inputs.system.zones
    left_mw = auctions.shortage_mw - auctions.surplus_mw

    def unserved(period: int, zone: int) -> str:
        mw = left_mw[period, zone]
        return f"{abs(mw):.1f} MW of the {'shortage' if mw > 0 else 'surplus'} in {zones[zone]} found no bid."

    def outside(period: int) -> str:
        return f"The bids reach no position in the domain; it is exceeded by {auctions.overload_mw[period]:.1f} MW."

    return [
        rows_by_period(PRICES, periods, "zone", zones, stage=stage, price=auctions.price),
        rows_by_period(NET_POSITIONS, periods, "zone", zones, stage=stage, mw=auctions.position_mw),
        rows_by_period(HUB_POSITIONS, periods, "hub", virtual_hubs, stage=stage, mw=auctions.hub_mw[:, len(zones) :]),
        inputs.zone_notices(stage, "unserved", np.abs(left_mw) > TINY_MW, unserved),
        inputs.notices(stage, "outside_domain", auctions.overload_mw > TINY_MW, outside),
    ]


def bus_price_rows(inputs: Inputs, stage: str, bus_price: Floats) -> Rows:
    system, periods = inputs.system, inputs.day.periods
    zone = Picked(system.zones, np.tile(system.bus_zone, len(periods)))
    return rows_by_period(PRICES, periods, "bus", system.buses, stage=stage, zone=zone, price=bus_price)
