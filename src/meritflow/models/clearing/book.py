"""What goes into an auction, and what comes out."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, Labels, total_by

TINY_MW = 1e-6


@dataclass(frozen=True)
class Bids:
    zone: Ints
    sign: Ints
    """+1 sells energy (up), -1 buys it (down)."""
    mw: Floats
    price: Floats
    slope: Floats

    def only(self, rows: Ints | Flags | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def marginal_price(self, accepted_mw: Floats) -> Floats:
        return self.price + self.sign * self.slope * accepted_mw

    def hourly_cost(self, accepted_mw: Floats) -> Floats:
        """What up bids ask, and the negative of what down bids offer."""
        return (self.sign * self.price + self.slope * accepted_mw / 2) * accepted_mw


@dataclass(frozen=True)
class DayBook:
    """A day's bids, in the order of period and id."""

    periods: int
    period: Ints
    name: Labels
    party: Labels
    site: Ints
    """The bid's bus or, past the last bus, its zone."""
    bids: Bids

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

    @staticmethod
    def from_net(mw: Floats) -> "Needs":
        return Needs(np.maximum(mw, 0), np.maximum(-mw, 0))

    @property
    def net_mw(self) -> Floats:
        return self.short_mw - self.long_mw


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
