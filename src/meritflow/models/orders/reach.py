"""Which plain orders the blocks can reach. Most of a real book is taken or rejected whichever blocks are."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.auction import clear_day
from meritflow.models.clearing.book import DayBook, Needs
from meritflow.models.clearing.rules import Rules
from meritflow.models.domains.capacity import Atcs, Capacity
from meritflow.models.orders.book import OrderBook
from meritflow.models.tolerances import AT_THE_PRICE, TINY_MW, typical_price


def within_reach(book: OrderBook, capacities: Sequence[Capacity], rules: Rules) -> OrderBook:
    """The book with all other orders settled.

    Under ATCs more supply raises no zone's price. So no price is lower than with every selling block and no buying
    one, and none is higher than the other way round. A flow-based market has no such order.
    """
    if not isinstance(capacities[0], Atcs):
        return book
    priced, bids, is_plain = book.priced, book.priced.bids, book.block < 0
    lowest, highest = (
        _extreme_price(book, sign, capacities, Rules(rules.demand_utility))[priced.period, bids.zone]
        for sign in (1, -1)
    )
    near = AT_THE_PRICE * typical_price(bids.price)
    below, above = is_plain & (bids.price < lowest - near), is_plain & (bids.price > highest + near)
    taken, rest = np.where(bids.sign > 0, below, above), ~below & ~above
    sold_mw = priced.by_zone(bids.sign * bids.mw * taken, book.needs.short_mw.shape[1])
    naming = priced.name[rest], priced.party[rest], priced.site[rest]
    core = DayBook.plain(priced.periods, priced.period[rest], *naming, bids.only(rest))
    return OrderBook(core, replace(book.needs, firm_mw=sold_mw), book.block[rest], book.min_mw[rest], book.blocks)


def _extreme_price(book: OrderBook, sign: int, capacities: Sequence[Capacity], rules: Rules) -> Floats:
    """Periods x zones, with one side's blocks all taken: the lowest price if they sell, else the highest."""
    priced, needs = book.priced, book.needs
    block_mw = priced.by_zone(priced.bids.mw * (book.block >= 0) * (priced.bids.sign == sign), needs.short_mw.shape[1])
    with_blocks = Needs(needs.short_mw + block_mw * (sign < 0), needs.long_mw + block_mw * (sign > 0))
    auctions = clear_day(replace(priced, available=book.block < 0), with_blocks, capacities, rules)
    assert auctions.price_range
    runs_out = (auctions.shortage_mw + auctions.surplus_mw > TINY_MW).any(axis=1, keepdims=True)
    return np.where(runs_out, -sign * np.inf, auctions.price_range[sign < 0])
