"""Result rows that both auctions write."""

from collections.abc import Sequence

import numpy as np

from meritflow.arrays import Floats, Ints, total_by
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.book import Gap
from meritflow.models.tolerances import TINY_MW
from meritflow.tables.results.common import EXCHANGES, HUB_POSITIONS, NET_POSITIONS, NOTICES, PRICES
from meritflow.tables.rows import Picked, Rows, rows, rows_by_period
from meritflow.tasks.dag.stage import Inputs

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
        _unproven_rows(inputs, stage, auctions),
        _extreme_price_rows(inputs, stage, auctions),
    ]


def cut_short(among: str, gap: Gap, hours: float) -> str:
    gains = {
        f"exceed the domain by up to {amount(gap.overload_mw)} MW less": gap.overload_mw,
        f"serve up to {amount(gap.unserved_mw * hours)} MWh more": gap.unserved_mw,
        f"have up to {amount(gap.hourly_cost * hours)} more welfare": gap.hourly_cost,
    }
    could = ", or ".join(gain for gain, size in gains.items() if size)
    return f"The search among the {among} was cut short. Another choice may {could}."


def amount(value: float) -> str:
    """With two decimals, or with more if it would otherwise read as nothing."""
    return f"{value:,.2f}" if abs(value) >= 1 / 10 else f"{value:.3g}"


def _unproven_rows(inputs: Inputs, stage: str, auctions: Auctions) -> Rows:
    period = inputs.day.periods[np.array([period for period, _ in auctions.gaps], int)]
    messages = [cut_short("complex bids", gap, inputs.day.hours) for _, gap in auctions.gaps]
    return rows(NOTICES, period=period, stage=stage, kind="unproven", message=messages)


def _extreme_price_rows(inputs: Inputs, stage: str, auctions: Auctions) -> Rows:
    """For prices that miss the range of their period's bids and the price of scarcity by more than its width."""
    book, bids, utility = auctions.book, auctions.book.bids, inputs.settings.demand_utility
    lowest, highest = np.full(book.periods, -utility, float), np.full(book.periods, utility, float)
    for ends in (bids.price, bids.marginal_price(bids.mw)):
        np.minimum.at(lowest, book.period, ends)
        np.maximum.at(highest, book.period, ends)
    price = np.array([part.price for part in auctions.parts])  # direction x period x zone
    beyond = np.nan_to_num(np.maximum(lowest[:, None] - price, price - highest[:, None]))

    def extreme(period: int, zone: int) -> str:
        farthest = price[beyond[:, period, zone].argmax(), period, zone]
        return (
            f"The price of {amount(farthest)} in {inputs.system.zones[zone]} lies far outside the bids and "
            f"demand_utility, which span {amount(lowest[period])} to {amount(highest[period])}. It comes from a "
            "binding limit that the zones load almost equally: check that limit's margin and PTDFs."
        )

    return inputs.zone_notices(stage, "extreme_price", beyond.max(axis=0) > (highest - lowest)[:, None], extreme)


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


def isolation_notice(inputs: Inputs, stage: str) -> Rows:
    """For a zonal market that was given no capacity, though the grid joins its zones."""
    system = inputs.system
    could_trade = system.grid is not None and system.zones_joined.sum() > len(system.zones)
    message = (
        "The zones do not trade, though the grid joins them. "
        "Give their capacities in atc or domain, or add units and loads to compute them from."
    )
    return inputs.day_notice(stage, "no_capacity", message if could_trade else None)
