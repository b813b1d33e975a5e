"""Prices for a whole day: each period's must clear its auction, and together they must pay for the blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyomo.core import Block, ConcreteModel, ConstraintList, Var, quicksum

from meritflow.arrays import Floats
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.book import Volumes
from meritflow.models.clearing.price_model import couple_prices, nearest_to_aims
from meritflow.models.clearing.price_rules import price_coupling
from meritflow.models.clearing.rules import PriceChoice
from meritflow.models.domains.capacity import Capacity
from meritflow.models.orders.book import OrderBook, Selection
from meritflow.models.solver import Program, compile_model
from meritflow.models.tolerances import ROUNDING_SHARE, TINY_MW, price_unit


def build_day_prices(
    book: OrderBook, selection: Selection, auctions: Auctions, capacities: Sequence[Capacity], unit: float
) -> ConcreteModel:
    """Its prices are multiples of `unit`."""
    model = ConcreteModel()
    clear_each_period(model, auctions, capacities, unit)
    keep_blocks_whole(model, book, selection, auctions.accepted_mw, unit)
    return model


def clear_each_period(model: ConcreteModel, auctions: Auctions, capacities: Sequence[Capacity], unit: float) -> None:
    assert auctions.price_range
    low, high = np.sort(auctions.price_range, axis=0) / unit  # the ends of a single point may cross by rounding
    periods, zones = (range(size) for size in low.shape)
    model.price = Var(periods, zones, bounds=lambda _, period, zone: (low[period, zone], high[period, zone]))
    model.period = Block(periods)
    for period, capacity in enumerate(capacities):
        model.period[period].price = [model.price[period, zone] for zone in zones]
        couple_prices(model.period[period], price_coupling(_volumes(auctions, period), capacity))


def keep_blocks_whole(
    model: ConcreteModel, book: OrderBook, selection: Selection, accepted_mw: Floats, unit: float
) -> None:
    """No block loses money, and one that is taken in part makes none. Rows are per MW, like the prices."""
    bids, period = book.priced.bids, book.priced.period
    asked = (book.by_block(bids.merit * accepted_mw) + book.blocks.hourly_fixed_cost) / unit
    model.no_loss = ConstraintList()
    for block in np.flatnonzero(selection.on).tolist():
        rows = np.flatnonzero((book.block == block) & (accepted_mw > 0))
        if (total_mw := float(accepted_mw[rows].sum())) > TINY_MW:
            weights = (bids.sign * accepted_mw)[rows] / total_mw
            cells = zip(weights.tolist(), period[rows].tolist(), bids.zone[rows].tolist(), strict=True)
            earned, least = (
                quicksum(share * model.price[at, zone] for share, at, zone in cells),
                asked[block] / total_mw,
            )
            in_part = not book.blocks.switched[block] and selection.share[block] < 1 - ROUNDING_SHARE
            model.no_loss.add((float(least), earned, float(least) if in_part else None))


def with_day_prices(
    book: OrderBook, selection: Selection, auctions: Auctions, capacities: Sequence[Capacity], choice: PriceChoice
) -> Auctions:
    """Raises `Infeasible` if no prices support the selection."""
    if not selection.on.any():
        return auctions
    assert auctions.price_range
    unit = price_unit(*auctions.price_range, book.priced.bids.price[book.by_row(selection.on) > 0])
    program = Program(compile_model(build_day_prices(book, selection, auctions, capacities, unit)))
    low, high = program.ranges("price")
    prices = nearest_to_aims(program, low, high, choice).times(unit)
    published, settled, low, high = (
        each.reshape(auctions.price.shape) for each in (prices.published, prices.settled, prices.low, prices.high)
    )
    at_rows = settled[book.priced.period, book.priced.bids.zone]
    return replace(auctions, price=published, settled_price=settled, bid_price=at_rows, price_range=(low, high))


def _volumes(auctions: Auctions, period: int) -> Volumes:
    by_period = (auctions.shortage_mw, auctions.surplus_mw, auctions.hub_mw, auctions.exchange_mw, auctions.overload_mw)
    return Volumes(auctions.accepted_mw[auctions.book.rows_of(period)], *(each[period] for each in by_period))
