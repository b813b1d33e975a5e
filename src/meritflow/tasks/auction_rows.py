"""Result rows that both auctions write."""

from collections.abc import Sequence

import numpy as np

from meritflow.arrays import Floats, Ints, total_by
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.terms import TINY_MW
from meritflow.tables.results import EXCHANGES, HUB_POSITIONS, NET_POSITIONS, NOTICES, PRICES
from meritflow.tables.rows import Picked, Rows, rows, rows_by_period
from meritflow.tasks.stage import Inputs

AUCTION_TABLES = (PRICES, NET_POSITIONS, HUB_POSITIONS, EXCHANGES, NOTICES)


def auction_rows(inputs: Inputs, stage: str, auctions: Auctions, virtual_hubs: Sequence[str] = ()) -> list[Rows]:
    periods, zones = inputs.day.periods, inputs.system.zones
    left_mw = {"shortage": auctions.shortage_mw, "surplus": auctions.surplus_mw}

    def unserved(period: int, zone: int) -> str:
        sides = (
            f"{mw[period, zone]:.1f} MW of the {side}" for side, mw in left_mw.items() if mw[period, zone] > TINY_MW
        )
        return f"{' and '.join(sides)} in {zones[zone]} found no bid."

    def outside(period: int) -> str:
        return f"The bids reach no position in the domain; it is exceeded by {auctions.overload_mw[period]:.1f} MW."

    return [
        *(
            rows_by_period(PRICES, periods, "zone", zones, stage=stage, price=part.price, direction=direction)
            for direction, part in auctions.by_direction.items() or [(None, auctions)]
        ),
        rows_by_period(NET_POSITIONS, periods, "zone", zones, stage=stage, mw=auctions.position_mw),
        rows_by_period(HUB_POSITIONS, periods, "hub", virtual_hubs, stage=stage, mw=auctions.hub_mw[:, len(zones) :]),
        inputs.zone_notices(stage, "unserved", np.maximum(*left_mw.values()) > TINY_MW, unserved),
        inputs.notices(stage, "outside_domain", auctions.overload_mw > TINY_MW, outside),
    ]


def bus_price_rows(inputs: Inputs, stage: str, bus_price: Floats) -> Rows:
    system, periods = inputs.system, inputs.day.periods
    zone = Picked(system.zones, np.tile(system.bus_zone, len(periods)))
    return rows_by_period(PRICES, periods, "bus", system.buses, stage=stage, zone=zone, price=bus_price)


def exchange_rows(inputs: Inputs, stage: str, borders: Ints, flow_mw: Floats) -> Rows:
    """`flow_mw` is periods x `borders`. These may repeat, face either way or lie within a zone, as lines do."""
    periods, zones = inputs.day.periods, inputs.system.zones
    between = borders[:, 0] != borders[:, 1]
    pairs, pair = np.unique(np.vstack([borders[between], borders[between, ::-1]]), axis=0, return_inverse=True)
    net_mw = total_by(pair, np.hstack([flow_mw[:, between], -flow_mw[:, between]]), len(pairs))
    start, end = np.tile(pairs, (len(periods), 1)).T
    ends = {"from_zone": Picked(zones, start), "to_zone": Picked(zones, end)}
    return rows(EXCHANGES, period=np.repeat(periods, len(pairs)), stage=stage, **ends, mw=net_mw.clip(0).ravel())


def tie_line_rows(inputs: Inputs, stage: str, flows_mw: Floats, link_mw: Floats) -> Rows:
    """The exchanges of a market that clears on the grid itself."""
    system, links = inputs.system, inputs.system.links
    assert system.grid is not None
    ends = np.column_stack([np.r_[system.grid.from_bus, links.from_bus], np.r_[system.grid.to_bus, links.to_bus]])
    return exchange_rows(inputs, stage, system.bus_zone[ends], np.hstack([flows_mw, link_mw]))
