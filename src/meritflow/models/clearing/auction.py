"""A day of auctions, one per period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.clearing.availability import Reason, reasons_for_rejection, reasons_to_sit_out
from meritflow.models.clearing.book import DayBook, Needs
from meritflow.models.clearing.market import Market
from meritflow.models.domains.capacity import Capacity


@dataclass(frozen=True)
class Auctions:
    """`accepted_mw` and `reason` follow the book; the other results have one row per period."""

    book: DayBook
    needs: Needs
    accepted_mw: Floats
    reason: Ints
    shortage_mw: Floats
    surplus_mw: Floats
    hub_mw: Floats
    """The zones' net positions, and then those of a domain's other hubs."""
    exchange_mw: Floats
    overload_mw: Floats
    price: Floats
    settled_price: Floats
    bid_price: Floats
    """What each bid settles at: its zone's price, unless the design is locational."""

    @property
    def hourly_internal_rent(self) -> Floats:
        """Periods x zones: what is left when bids settle at other prices than their zone's."""
        book, bids = self.book, self.book.bids
        spread = self.settled_price[book.period, bids.zone] - self.bid_price
        return book.by_zone(spread * bids.sign * self.accepted_mw, self.price.shape[1])

    @property
    def position_mw(self) -> Floats:
        return self.hub_mw[:, : self.price.shape[1]]

    @property
    def served(self) -> Needs:
        return Needs(self.needs.short_mw - self.shortage_mw, self.needs.long_mw - self.surplus_mw)

    @property
    def netted_mw(self) -> Floats:
        """By period: how much of some zones' shortages was met from other zones' surpluses."""
        zones = self.price.shape[1]
        elastic_mw = self.book.by_zone(-self.book.bids.sign * self.accepted_mw * self.book.is_need, zones)
        served, traded = Needs.from_net(self.served.net_mw + elastic_mw), Needs.from_net(-self.position_mw)
        bought_mw, sold_mw = np.minimum(served.short_mw, traded.short_mw), np.minimum(served.long_mw, traded.long_mw)
        netted: Floats = np.minimum(bought_mw.sum(axis=1), sold_mw.sum(axis=1))
        return netted


def clear_day(
    book: DayBook, needs: Needs, capacities: Sequence[Capacity], demand_utility: float, withheld: Flags | None = None
) -> Auctions:
    market = Market(needs.short_mw.shape[1], demand_utility)
    accepted_mw, reason = np.zeros(len(book.period)), np.zeros(len(book.period), int)
    volumes, prices = [], []
    for period, capacity in enumerate(capacities):
        offered = book.rows_of(period)
        reason[offered] = reasons_to_sit_out(book, offered, accepted_mw, withheld)
        rows = offered.start + np.flatnonzero(reason[offered] == Reason.NONE)
        bids, terms = book.bids.only(rows), book.terms.only(rows)
        cleared, priced = market.clear(bids, terms, Needs(needs.short_mw[period], needs.long_mw[period]), capacity)
        accepted_mw[rows] = cleared.accepted_mw
        reason[rows] = reasons_for_rejection(bids, terms, cleared.accepted_mw, priced.published)
        volumes.append(cleared)
        prices.append(priced)
    settled_price = np.array([each.settled for each in prices])
    return Auctions(
        book,
        needs,
        accepted_mw,
        reason,
        shortage_mw=np.array([each.shortage_mw for each in volumes]),
        surplus_mw=np.array([each.surplus_mw for each in volumes]),
        hub_mw=np.array([each.position_mw for each in volumes]),
        exchange_mw=np.array([each.exchange_mw for each in volumes]),
        overload_mw=np.array([each.overload_mw for each in volumes]),
        price=np.array([each.published for each in prices]),
        settled_price=settled_price,
        bid_price=settled_price[book.period, book.bids.zone],
    )
