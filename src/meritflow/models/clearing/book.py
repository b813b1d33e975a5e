"""What goes into an auction, and what comes out."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, Labels, total_by
from meritflow.models.clearing.terms import Terms


@dataclass(frozen=True)
class Bids:
    zone: Ints
    sign: Ints
    """+1 sells energy (up), -1 buys it (down)."""
    mw: Floats
    price: Floats
    slope: Floats

    def only(self, rows: Ints | Flags | slice) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def followed_by(self, other: "Bids") -> "Bids":
        return Bids(*(np.concatenate([getattr(self, each.name), getattr(other, each.name)]) for each in fields(self)))

    def in_units_of(self, unit: float) -> Self:
        return replace(self, price=self.price / unit, slope=self.slope / unit)

    @property
    def merit(self) -> Floats:
        """The cost of the first MW: lower is better, in either direction."""
        return self.sign * self.price

    def marginal_price(self, accepted_mw: Floats) -> Floats:
        return self.price + self.sign * self.slope * accepted_mw

    def hourly_cost(self, accepted_mw: Floats) -> Floats:
        """What up bids ask, and the negative of what down bids offer."""
        return (self.merit + self.slope * accepted_mw / 2) * accepted_mw


@dataclass(frozen=True)
class Links:
    """Conditions on bids, which are given by their row in the day's book."""

    bid: Ints
    linked: Ints
    """-1 for a bid that is not in this day's book, for which `activated_earlier` counts."""
    activated_earlier: Flags
    when_activated: Flags
    frees: Flags

    @staticmethod
    def none() -> "Links":
        rows, flags = np.zeros(0, int), np.zeros(0, bool)
        return Links(rows, rows, flags, flags, flags)


@dataclass(frozen=True)
class DayBook:
    """A day's bids and elastic needs, in the order of period and id."""

    periods: int
    period: Ints
    name: Labels
    party: Labels
    site: Ints
    """The bid's bus or, past the last bus, its zone."""
    bids: Bids
    terms: Terms
    available: Flags
    is_need: Flags
    links: Links

    @staticmethod
    def plain(
        periods: int, period: Ints, name: Labels, party: Labels, site: Ints, bids: Bids, *, are_needs: bool = False
    ) -> "DayBook":
        """Of divisible bids with no conditions."""
        terms, every = Terms.none(len(period)), np.ones(len(period), bool)
        return DayBook(periods, period, name, party, site, bids, terms, every, every & are_needs, Links.none())

    def with_needs(self, needs: "DayBook") -> "DayBook":
        """The bids keep their order, so `[~is_need]` of the joint book gives them back."""
        at = np.searchsorted(self.period, needs.period, side="right")
        row = np.arange(len(self.period)) + np.searchsorted(at, np.arange(len(self.period)), side="right")

        def joined(own: Any, added: Any) -> Any:
            if isinstance(own, np.ndarray):
                return np.insert(own, at, added)
            if isinstance(own, Bids | Terms | DayBook):
                return type(own)(*(joined(getattr(own, each.name), getattr(added, each.name)) for each in fields(own)))
            return own

        links = replace(self.links, bid=row[self.links.bid], linked=np.append(row, -1)[self.links.linked])
        book: DayBook = joined(self, needs)
        return replace(book, links=links)

    def rows_of(self, period: int) -> slice:
        return slice(*self._starts[period : period + 2])

    def by_zone(self, values: Floats, zones: int) -> Floats:
        """Periods x zones."""
        return total_by(self.period * zones + self.bids.zone, values, self.periods * zones).reshape(-1, zones)

    @cached_property
    def _starts(self) -> list[int]:
        return list(np.searchsorted(self.period, np.arange(self.periods + 1)))


@dataclass(frozen=True)
class Needs:
    """Inelastic demand by zone: energy that must be bought, and energy that must be sold."""

    short_mw: Floats
    long_mw: Floats
    firm_mw: Floats | float = 0.0
    """What was sold before the auction, in a book without complex bids. Unlike a need, it is never cut."""

    def at(self, period: int) -> "Needs":
        firm_mw = self.firm_mw[period] if isinstance(self.firm_mw, np.ndarray) else self.firm_mw
        return Needs(self.short_mw[period], self.long_mw[period], firm_mw)

    @staticmethod
    def from_net(mw: Floats) -> "Needs":
        return Needs(np.maximum(mw, 0), np.maximum(-mw, 0))

    @property
    def net_mw(self) -> Floats:
        return self.short_mw - self.long_mw


@dataclass(frozen=True)
class Gap:
    """How much better another selection of bids could be at most, where the search for it was cut short."""

    overload_mw: float = 0.0
    unserved_mw: float = 0.0
    hourly_cost: float = 0.0
    """Of the selections that are no worse in the other two."""

    @staticmethod
    def of(gaps: list[float]) -> "Gap":
        """From those of a search for the least cost, which may have minimised the last resorts first."""
        return Gap(*[0.0, 0.0, *gaps][-3:])

    def __bool__(self) -> bool:
        return bool(self.overload_mw or self.unserved_mw or self.hourly_cost)


@dataclass(frozen=True)
class Volumes:
    accepted_mw: Floats
    shortage_mw: Floats
    surplus_mw: Floats
    position_mw: Floats
    exchange_mw: Floats
    """By directed border, under ATCs."""
    overload_mw: float
    """What had to be added to a domain's margins because the bids reach no position inside it."""
    gap: Gap = field(default_factory=Gap)
