"""A day's offers to the optimal power flow, grouped by kind."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, rank_in_group
from meritflow.models.clearing.book import DayBook
from meritflow.models.dispatch.offers import Offers, OfferSites
from meritflow.models.system import System


@dataclass(frozen=True)
class Moves:
    """One kind of offer, made by those resources that are `able`. Arrays are periods x resources."""

    site: Ints
    sign: Ints | int
    able: Flags
    mw: Floats
    cost: Floats | float
    slope: Floats | float = 0.0
    is_shedding: bool = False


def bids_as_moves(book: DayBook, chosen: Flags | slice = slice(None)) -> tuple[Moves, Ints]:
    """Bids change from period to period, so each site and direction gets as many places as it ever needs.

    Also returns each bid's place. Every bid that may be available counts, as if it were divisible.
    """
    bids, period = book.bids.only(chosen), book.period[chosen]
    may_be_available = book.available | np.isin(np.arange(len(book.period)), book.links.bid)
    kinds, kind = np.unique(book.site[chosen] * 2 + (bids.sign > 0), return_inverse=True)
    rank = rank_in_group(period * len(kinds) + kind)
    places = np.zeros(len(kinds), int)
    np.maximum.at(places, kind, rank + 1)
    column = (np.cumsum(places) - places)[kind] + rank
    mw, cost, slope = np.zeros((3, book.periods, places.sum()))
    mw[period, column], cost[period, column], slope[period, column] = (
        bids.mw * may_be_available[chosen],
        bids.merit,
        bids.slope,
    )
    site, upward = np.divmod(np.repeat(kinds, places), 2)
    return Moves(site, upward * 2 - 1, np.ones(len(site), bool), mw, cost, slope), column


def last_resorts(system: System, must_run_mw: Floats, demand_mw: Floats, price: float) -> list[Moves]:
    """Spill must-run output, or refuse what a unit must take; shed load, or hold back what a negative one feeds in."""
    return [
        undoing(system.units.bus, -1, must_run_mw, price),
        undoing(system.units.bus, 1, -must_run_mw, price),
        undoing(system.loads.bus, 1, demand_mw, price),
        undoing(system.loads.bus, -1, -demand_mw, price),
    ]


def spilled_and_shed_mw(made_mw: list[Floats]) -> tuple[Floats, Floats]:
    """By unit and by load, from the volumes of `last_resorts`. Each has the sign of what was given up."""
    spilled_mw, refused_mw, shed_mw, held_back_mw = made_mw
    return spilled_mw - refused_mw, shed_mw - held_back_mw


def undoing_bids(book: DayBook, accepted_mw: Floats, price: float) -> tuple[Moves, Ints]:
    """Give up what was accepted of each bid. Also returns the places of the bids that were."""
    accepted = replace(book, bids=replace(book.bids, mw=accepted_mw))
    moves, column = bids_as_moves(accepted, accepted_mw > 0)
    return replace(moves, sign=-moves.sign, cost=price, slope=0.0, is_shedding=True), column


def undoing(site: Ints, sign: int, mw: Floats, price: float) -> Moves:
    """Give up as much of a fixed quantity as is positive."""
    return Moves(site, sign, mw.max(axis=0) > 0, np.maximum(mw, 0), price, is_shedding=True)


def _link_sites(system: System) -> Ints:
    """They lie past those of the buses and the zones."""
    return len(system.buses) + len(system.zones) + np.arange(len(system.links.name))


def links_as_moves(system: System, periods: int) -> list[Moves]:
    """Forward and backward."""
    site = _link_sites(system)
    mw = np.broadcast_to(system.links.capacity_mw, (periods, len(site)))
    return [Moves(site, sign, np.ones(len(site), bool), mw, 0.0) for sign in (1, -1)]


@dataclass(frozen=True)
class DayOffers:
    """All moves side by side. Arrays are periods x offers."""

    moves: list[Moves]
    sites: OfferSites
    mw: Floats
    cost: Floats
    slope: Floats
    is_shedding: Flags

    @staticmethod
    def of(system: System, moves: list[Moves], *more_patterns: Floats) -> "DayOffers":
        """Sites are the buses, the zones, the links, and then `more_patterns` (buses x sites)."""
        made = [move for move in moves if move.able.any()] or moves[:1]
        able = np.concatenate([move.able for move in made])

        def gather(field: str) -> Floats:
            return np.hstack([np.full(move.mw.shape, getattr(move, field)) for move in made])[:, able]

        patterns = np.hstack([system.capacity_key, system.link_patterns, *more_patterns]).T
        spreads = tuple(tuple((int(bus), float(each[bus])) for bus in np.flatnonzero(each)) for each in patterns)
        links = tuple(_link_sites(system).tolist())
        sites = OfferSites(tuple(gather("site")[0].tolist()), tuple(gather("sign")[0].tolist()), spreads, links)
        return DayOffers(moves, sites, gather("mw"), gather("cost"), gather("slope"), gather("is_shedding")[0] > 0)

    def in_period(self, period: int) -> Offers:
        return Offers(self.mw[period], self.cost[period], self.slope[period], self.is_shedding, self._shed_price)

    @cached_property
    def _shed_price(self) -> float:
        return min((float(np.max(move.cost)) for move in self.moves if move.is_shedding), default=np.inf)

    def by_move(self, taken_mw: Floats) -> list[Floats]:
        able = np.concatenate([move.able for move in self.moves])
        volumes = np.zeros((len(taken_mw), len(able)))
        volumes[:, able] = taken_mw
        return np.split(volumes, np.cumsum([len(move.able) for move in self.moves])[:-1], axis=1)
