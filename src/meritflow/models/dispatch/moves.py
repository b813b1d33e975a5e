"""A day's offers to the optimal power flow, grouped by kind."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, rank_in_group
from meritflow.models.clearing.book import DayBook
from meritflow.models.dispatch.secure import Offers, OfferSites, SecureDispatch
from meritflow.models.network.outages import Outages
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


def bids_as_moves(book: DayBook) -> Moves:
    """Bids change from period to period, so each site and direction gets as many places as it ever needs.

    Every bid that may be available counts, as if it were divisible and had no conditions.
    """
    bids = book.bids
    kinds, kind = np.unique(book.site * 2 + (bids.sign > 0), return_inverse=True)
    rank = rank_in_group(book.period * len(kinds) + kind)
    places = np.zeros(len(kinds), int)
    np.maximum.at(places, kind, rank + 1)
    column = (np.cumsum(places) - places)[kind] + rank
    mw, cost, slope = np.zeros((3, book.periods, places.sum()))
    mw[book.period, column] = bids.mw * (book.available | np.isin(np.arange(len(kind)), book.links.bid))
    cost[book.period, column] = bids.merit
    slope[book.period, column] = bids.slope
    site, upward = np.divmod(np.repeat(kinds, places), 2)
    return Moves(site, upward * 2 - 1, np.ones(len(site), bool), mw, cost, slope)


def make_moves(system: System, outages: Outages, fixed_mw: Floats, moves: list[Moves]) -> tuple[list[Floats], Floats]:
    """How far each move is made to reach a secure state, and each period's cost per hour."""
    able = np.concatenate([move.able for move in moves])

    def gather(field: str) -> Floats:
        return np.hstack([np.broadcast_to(getattr(move, field), move.mw.shape) for move in moves])[:, able]

    spreads = tuple(tuple((int(bus), float(key[bus])) for bus in np.flatnonzero(key)) for key in system.capacity_key.T)
    sites = OfferSites(tuple(gather("site")[0].tolist()), tuple(gather("sign")[0].tolist()), spreads)
    mw, cost, slope = gather("mw"), gather("cost"), gather("slope")
    dispatch = SecureDispatch(outages, sites)
    taken = np.array([dispatch.solve(fixed_mw[t], Offers(mw[t], cost[t], slope[t])) for t in range(len(mw))])
    volumes = np.zeros((len(mw), len(able)))
    volumes[:, able] = taken
    ends = np.cumsum([len(move.able) for move in moves])[:-1]
    return np.split(volumes, ends, axis=1), ((cost + slope * taken / 2) * taken).sum(axis=1)
