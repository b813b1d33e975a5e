"""The day-ahead market of a dataset that has an order book."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Floats, Ints, Labels, ratio, total_by
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.book import Bids, DayBook, Needs
from meritflow.models.clearing.cross_zonal import CrossZonal
from meritflow.models.orders.book import Blocks, OrderBook
from meritflow.models.orders.market import Cleared, clear_orders
from meritflow.models.settlement.markets import Trades
from meritflow.models.tolerances import AT_THE_PRICE, TINY_MW, typical_price
from meritflow.settings import Settings
from meritflow.tables.dataset import Dataset
from meritflow.tables.results.energy import AWARDS
from meritflow.tables.rows import Picked, rows
from meritflow.tasks.dag.auction_rows import AUCTION_TABLES, auction_rows, cut_short, exchange_rows, isolation_notice
from meritflow.tasks.dag.day_data import labels, period_numbers, positions
from meritflow.tasks.dag.products import DAY_AHEAD_CAPACITY, ORDER_MARKET, OrderMarket
from meritflow.tasks.dag.stage import Inputs, Output, Stage


def clear_order_book(inputs: Inputs) -> Output:
    day, zones = inputs.day, inputs.system.zones
    frame = inputs.table("orders").query("mw > 0")
    period, zone, party = period_numbers(day, frame), positions(frame["zone"], zones), labels(frame["party"])
    sign, block = np.where(frame["side"] == "sell", 1, -1), _block_numbers(frame)
    orders = Bids(zone, sign, frame["mw"].to_numpy(), frame["price"].to_numpy(), np.zeros(len(frame)))
    is_priced = ~np.isnan(orders.price) | (block >= 0)
    book = _book(inputs, frame, period, orders, block, is_priced)
    cross_zonal = inputs.find(DAY_AHEAD_CAPACITY) or CrossZonal.isolated(len(day.periods))
    cleared = clear_orders(book, cross_zonal.capacities, inputs.clearing_rules(trades_at_the_price=True))

    auctions = cleared.auctions
    accepted_mw, reason = _price_takers_mw(auctions, period, orders), np.full(len(frame), "curtailed", object)
    accepted_mw[is_priced], reason[is_priced] = auctions.accepted_mw, _reasons(book, cleared)
    awards = rows(
        AWARDS,
        period=day.periods[period],
        order=labels(frame["order"]),
        zone=Picked(zones, zone),
        side=Picked(["buy", "sell"], (sign + 1) // 2),
        party=party,
        offered_mw=orders.mw,
        price=orders.price,
        mw=accepted_mw,
        reason=np.where(accepted_mw < orders.mw - TINY_MW, reason, np.array(None)),
    )
    tables = [
        *auction_rows(inputs, "day_ahead", auctions, cross_zonal.virtual_hubs),
        exchange_rows(inputs, "day_ahead", cross_zonal.borders, cross_zonal.border_flow_mw(auctions)),
        awards,
        inputs.day_notice(
            "day_ahead", "unproven", cut_short("blocks", cleared.gap, day.hours) if cleared.gap else None
        ),
    ]
    if not inputs.find(DAY_AHEAD_CAPACITY):
        tables.append(isolation_notice(inputs, "day_ahead"))
    earned = sign * accepted_mw * auctions.settled_price[period, zone] * day.hours
    trades = Trades("energy", period, zone, party, earned)
    return Output(tables, OrderMarket(auctions, cross_zonal.hourly_rent(auctions), trades))


def _block_numbers(frame: pd.DataFrame) -> Ints:
    """-1 for a plain order. One that names no block but has a block's terms is a block of one row."""
    block, names = pd.factorize(frame["block"], sort=True)
    has_terms = frame["group"].notna() | (frame[["min_share", "fixed_cost", "min_mw"]] > 0).any(axis=1)
    alone = has_terms.to_numpy() & (block < 0)
    return np.where(alone, len(names) + np.cumsum(alone) - 1, block)


def _book(inputs: Inputs, frame: pd.DataFrame, period: Ints, orders: Bids, block: Ints, is_priced: Flags) -> OrderBook:
    shape = len(inputs.day.periods), len(inputs.system.zones)
    short_mw, long_mw = (
        total_by(period * shape[1] + orders.zone, orders.mw * (orders.sign == sign) * ~is_priced, shape[0] * shape[1])
        for sign in (-1, 1)
    )
    # A block's row that takes any price stands before every order that names one.
    farthest = np.nanmax(np.abs(orders.price), initial=inputs.settings.demand_utility)
    price = np.where(np.isnan(orders.price), -orders.sign * farthest, orders.price)
    bids = Bids(orders.zone, orders.sign, orders.mw, price, orders.slope).only(is_priced)
    names, parties = (labels(frame[column])[is_priced] for column in ("order", "party"))
    priced = DayBook.plain(shape[0], period[is_priced], names, parties, len(inputs.system.buses) + bids.zone, bids)

    terms = frame[["min_share", "fixed_cost", "min_mw"]].assign(group=pd.factorize(frame["group"], sort=True)[0])
    by_block = terms[block >= 0].groupby(block[block >= 0]).max()
    blocks = Blocks(
        by_block["min_share"].fillna(1).to_numpy(),
        by_block["group"].to_numpy(),
        by_block["fixed_cost"].fillna(0).to_numpy() / inputs.day.hours,
        switched=(by_block[["fixed_cost", "min_mw"]] > 0).any(axis=1).to_numpy(),
    )
    needs = Needs(short_mw.reshape(shape), long_mw.reshape(shape))
    return OrderBook(priced, needs, block[is_priced], frame["min_mw"].to_numpy()[is_priced], blocks)


def _price_takers_mw(auctions: Auctions, period: Ints, orders: Bids) -> Floats:
    """What a zone cannot serve of them is cut pro rata."""
    needs, served, cell = auctions.needs, auctions.served, (period, orders.zone)
    bought, sold = ratio(served.short_mw, needs.short_mw)[cell], ratio(served.long_mw, needs.long_mw)[cell]
    return orders.mw * np.where(orders.sign < 0, bought, sold)


def _reasons(book: OrderBook, cleared: Cleared) -> Labels:
    """Why each priced row would not be taken in full."""
    auctions, on, bids, blocks = cleared.auctions, cleared.selection.on, book.priced.bids, book.blocks
    margin = bids.sign * (auctions.bid_price - bids.price)
    near = AT_THE_PRICE * typical_price(bids.price)
    wanted_mw = np.where((book.by_row(blocks.switched) > 0) & (margin < 0), book.min_mw, bids.mw)
    loses = book.hourly_profit(wanted_mw, auctions.settled_price) < -near * book.by_block(bids.mw)
    outdone = (blocks.group >= 0) & np.isin(blocks.group, blocks.group[on])
    causes = {
        "group": book.by_row(~on & ~loses & outdone) > 0,
        "block": book.by_row(~on & ~loses) > 0,
        "marginal": (book.by_row(on & ~blocks.switched) > 0) | (book.by_row(~on) == 0) & (margin > -near),
    }
    return np.select(list(causes.values()), list(causes), "out_of_the_money").astype(object)


def _objections(settings: Settings, _dataset: Dataset) -> Iterator[str]:
    if (method := settings.day_ahead.method) != "zonal":
        yield f'day_ahead.method = "{method}" needs offers at buses, but the dataset\'s orders are by zone.'


STAGES = [
    Stage(
        "day_ahead",
        "zonal auction of the dataset's orders",
        clear_order_book,
        reads=("orders",),
        may_read=(DAY_AHEAD_CAPACITY,),
        writes=(*AUCTION_TABLES, AWARDS),
        hands_on=ORDER_MARKET,
        settings=("demand_utility", "clearing", "day_ahead.method"),
        objections=_objections,
    )
]
