"""A day of auctions, one per period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.book import DayBook, Needs
from meritflow.models.clearing.price_rules import price_rules
from meritflow.models.clearing.prices import find_prices
from meritflow.models.clearing.volumes import DivisibleVolumes
from meritflow.models.domains.capacity import Capacity


@dataclass(frozen=True)
class Auctions:
    """`accepted_mw` follows the book; the other results have one row per period."""

    book: DayBook
    needs: Needs
    accepted_mw: Floats
    shortage_mw: Floats
    surplus_mw: Floats
    position_mw: Floats
    exchange_mw: Floats
    overload_mw: Floats
    price: Floats
    settled_price: Floats

    @property
    def served(self) -> Needs:
        return Needs(self.needs.short_mw - self.shortage_mw, self.needs.long_mw - self.surplus_mw)


def clear_day(book: DayBook, needs: Needs, capacities: Sequence[Capacity], demand_utility: float) -> Auctions:
    market = DivisibleVolumes(needs.short_mw.shape[1])
    volumes, prices = [], []
    for period, capacity in enumerate(capacities):
        bids = book.bids.only(book.rows_of(period))
        volumes.append(market.clear(bids, Needs(needs.short_mw[period], needs.long_mw[period]), capacity))
        prices.append(find_prices(price_rules(bids, volumes[-1], capacity, demand_utility)))
    return Auctions(
        book,
        needs,
        accepted_mw=np.concatenate([each.accepted_mw for each in volumes]),
        shortage_mw=np.array([each.shortage_mw for each in volumes]),
        surplus_mw=np.array([each.surplus_mw for each in volumes]),
        position_mw=np.array([each.position_mw for each in volumes]),
        exchange_mw=np.array([each.exchange_mw for each in volumes]),
        overload_mw=np.array([each.overload_mw for each in volumes]),
        price=np.array([each.published for each in prices]),
        settled_price=np.array([each.settled for each in prices]),
    )
