"""A day of auctions, one per period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, total_by
from meritflow.models.clearing.availability import Reason, reasons_for_rejection, reasons_to_sit_out
from meritflow.models.clearing.book import DayBook, Gap, Needs, Volumes
from meritflow.models.clearing.market import Market
from meritflow.models.clearing.price_model import Prices
from meritflow.models.clearing.rules import Rules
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
    price_range: tuple[Floats, Floats] | None = None
    """The lowest and highest prices that would clear the same volumes, where the design knows them."""
    by_direction: Mapping[str, "Auctions"] = field(default_factory=dict)
    """If up and down needs have prices of their own: the two auctions that these results add up."""
    gaps: Sequence[tuple[int, Gap]] = ()
    """Each auction whose search was cut short, with its period."""

    @property
    def parts(self) -> list["Auctions"]:
        """The auctions that have one price in each zone."""
        return list(self.by_direction.values()) or [self]

    @property
    def hourly_need_cost(self) -> Floats:
        """Periods x zones: what the inelastic needs pay."""
        cost: Floats = np.sum([part.settled_price * part.served.net_mw for part in self.parts], axis=0)
        return cost

    @property
    def crossed_mw(self) -> Floats:
        """By period: upward energy that no shortage took, and that went to down bids."""
        book, bids = self.book, self.book.bids
        is_upward = (bids.sign > 0) != book.is_need  # an up bid, or an elastic shortage
        beyond_mw = total_by(book.period, bids.sign * self.accepted_mw * is_upward, book.periods)
        crossed: Floats = (beyond_mw - self.served.short_mw.sum(axis=1)).clip(0)
        return crossed

    @property
    def hourly_internal_rent(self) -> Floats:
        """Periods x zones: what is left when bids settle at other prices than their zone's."""
        book, bids = self.book, self.book.bids
        kept = [(each.settled_price[book.period, bids.zone] - each.bid_price) * each.accepted_mw for each in self.parts]
        return book.by_zone(bids.sign * np.sum(kept, axis=0), self.price.shape[1])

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


class DayClearing:
    """A day's auctions as they are cleared, period by period."""

    def __init__(self, book: DayBook, zones: int, rules: Rules) -> None:
        self._book, self._market = book, Market(zones, rules)
        self.accepted_mw, self._reason = np.zeros(len(book.period)), np.zeros(len(book.period), int)
        self._needs: list[Needs] = []
        self._volumes: list[Volumes] = []
        self._prices: list[Prices] = []

    def clear_next(self, sits_out: Ints, needs: Needs, capacity: Capacity) -> Volumes:
        """`sits_out` has a `Reason` for each of the period's bids."""
        book, offered = self._book, self._book.rows_of(len(self._volumes))
        self._reason[offered] = sits_out
        rows = offered.start + np.flatnonzero(sits_out == Reason.NONE)
        bids, terms = book.bids.only(rows), book.terms.only(rows)
        volumes, prices = self._market.clear(bids, terms, needs, capacity)
        self.accepted_mw[rows] = volumes.accepted_mw
        self._reason[rows] = reasons_for_rejection(bids, terms, volumes.accepted_mw, prices.published)
        self._needs.append(needs)
        self._volumes.append(volumes)
        self._prices.append(prices)
        return volumes

    def auctions(self) -> Auctions:
        book, volumes, prices = self._book, self._volumes, self._prices
        settled_price = np.array([each.settled for each in prices])
        return Auctions(
            book,
            Needs(np.array([each.short_mw for each in self._needs]), np.array([each.long_mw for each in self._needs])),
            self.accepted_mw,
            self._reason,
            shortage_mw=np.array([each.shortage_mw for each in volumes]),
            surplus_mw=np.array([each.surplus_mw for each in volumes]),
            hub_mw=np.array([each.position_mw for each in volumes]),
            exchange_mw=np.array([each.exchange_mw for each in volumes]),
            overload_mw=np.array([each.overload_mw for each in volumes]),
            price=np.array([each.published for each in prices]),
            settled_price=settled_price,
            bid_price=settled_price[book.period, book.bids.zone],
            price_range=(np.array([each.low for each in prices]), np.array([each.high for each in prices])),
            gaps=[(period, each.gap) for period, each in enumerate(volumes) if each.gap],
        )


def clear_day(
    book: DayBook, needs: Needs, capacities: Sequence[Capacity], rules: Rules, withheld: Flags | None = None
) -> Auctions:
    day = DayClearing(book, needs.short_mw.shape[1], rules)
    for period, capacity in enumerate(capacities):
        day.clear_next(
            reasons_to_sit_out(book, book.rows_of(period), day.accepted_mw, withheld), needs.at(period), capacity
        )
    return day.auctions()
