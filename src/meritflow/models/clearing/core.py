"""The core of a large book: the bids near the margin, about which there is anything to decide.

At any valid prices of the divisible relaxation, a selection costs a lower bound plus the profit that each
bid or group forgoes, plus forgone rent. So in a selection within some gap of that bound, a bid that
would forgo more than the gap does just what the prices tell it. That is a proof, not a heuristic.
"""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Flags, Floats, total_by
from meritflow.models.clearing.book import Bids, Volumes
from meritflow.models.clearing.complex_model import ComplexBook
from meritflow.models.clearing.price_rules import accepted_limits, price_rules
from meritflow.models.clearing.prices import find_prices
from meritflow.models.clearing.terms import GroupKind
from meritflow.models.clearing.volumes import DivisibleVolumes
from meritflow.models.tolerances import TINY_MW, price_level

_UNSERVED_LEVELS = 1000


def unserved_price(book: ComplexBook) -> float:
    """Stands in for serving needs first. It only bounds the search, and is never a market price."""
    bids = book.bids
    return _UNSERVED_LEVELS * price_level(bids.price, bids.marginal_price(bids.mw), book.rules.demand_utility)


def penalised_cost(book: ComplexBook, volumes: Volumes) -> float:
    unserved_mw = (volumes.shortage_mw + volumes.surplus_mw).sum()
    return float(book.bids.hourly_cost(volumes.accepted_mw).sum() + unserved_price(book) * unserved_mw)


@dataclass(frozen=True)
class Margins:
    lower_bound: float
    """On `penalised_cost`."""
    falls_short: bool
    preferred_mw: Floats
    stake: Floats
    """By bid: the least that an optimal selection forgoes if the bid, or its group, does anything else."""

    def core(self, book: ComplexBook, inside: Flags) -> ComplexBook:
        """The book in which all other bids are settled."""
        settled_mw: Floats = np.where(inside, 0.0, self.preferred_mw)
        floor, ceiling = accepted_limits(book.bids, settled_mw, len(book.floor))
        fixed_mw = total_by(book.bids.zone, book.bids.sign * settled_mw, len(floor))
        bids, terms = book.bids.only(inside), book.terms.only(inside)
        return replace(book, bids=bids, terms=terms, fixed_mw=fixed_mw, floor=floor, ceiling=ceiling)

    def whole(self, volumes: Volumes, inside: Flags) -> Volumes:
        accepted_mw = self.preferred_mw.copy()
        accepted_mw[inside] = volumes.accepted_mw
        return replace(volumes, accepted_mw=accepted_mw)


def find_margins(book: ComplexBook, relaxation: DivisibleVolumes) -> Margins | None:
    """None if even divisible bids cannot reach the domain, as prices then bound nothing."""
    bids, terms = book.bids, book.terms
    need_mw, penalty = book.needs.net_mw, unserved_price(book)
    way, zones = np.where(need_mw < 0, -1, 1), np.arange(len(need_mw))
    unserved = Bids(zones, way, np.abs(need_mw), way * penalty, np.zeros(len(zones))).only(need_mw != 0)
    taking_part = np.ones(len(bids.mw), bool)
    # The second round leaves out the exclusive bids that lose within their group, for a closer bound.
    for _ in range(2):
        relaxed = unserved.followed_by(bids.only(taking_part))
        volumes = relaxation.clear(relaxed, book.needs, book.capacity)
        if volumes.overload_mw > TINY_MW:
            return None
        price = find_prices(price_rules(relaxed, volumes, book.capacity, book.rules)).settled
        margin = bids.sign * price[bids.zone] - bids.merit
        best_mw = np.where(bids.slope > 0, margin / np.where(bids.slope > 0, bids.slope, 1), np.sign(margin) * bids.mw)
        best_mw = best_mw.clip(0, bids.mw)
        profit = (margin - bids.slope * best_mw / 2) * best_mw
        is_best = profit == -terms.least_in_group(-profit)
        is_best &= np.arange(len(profit)) == terms.least_in_group(np.where(is_best, np.arange(len(profit)), np.inf))
        taking_part = (terms.kind != GroupKind.EXCLUSIVE) | is_best | (terms.least_in_group(-profit) == 0)
    preferred_mw = np.where(taking_part, best_mw, 0.0)

    stake = _stakes(book, margin)
    stake = np.where(taking_part, stake, -terms.least_in_group(-profit) - profit)
    # An inclusive group whose bids pull different ways has no simple preference, and stays in the core.
    torn = terms.any_in_group(margin > 0) & terms.any_in_group(margin <= 0)
    torn |= terms.any_in_group(bids.sign > 0) & terms.any_in_group(bids.sign < 0)
    stake[torn & (terms.kind == GroupKind.INCLUSIVE)] = 0
    rent = -price @ volumes.position_mw[: len(price)]
    lower_bound = price @ book.needs.net_mw - profit[taking_part].sum() - rent
    lower_bound -= (way * price - penalty).clip(0) @ np.abs(need_mw)
    falls_short = bool(volumes.accepted_mw[: len(unserved.mw)].sum() > TINY_MW)
    return Margins(float(lower_bound), falls_short, preferred_mw, terms.least_in_group(stake))


def _stakes(book: ComplexBook, margin: Floats) -> Floats:
    """A bid that is switched on or off forgoes its distance from the price on the MW that it moves.

    One that only slides could forgo next to nothing. But it would then be cheaper to move a plain bid
    nearer the price, so in an optimal selection all of those have moved first.
    """
    bids, terms = book.bids, book.terms
    at_full = margin - bids.slope * bids.mw
    distance = np.where(margin <= 0, -margin, at_full.clip(0))
    side = (bids.zone * 2 + (bids.sign > 0)) * 2 + (margin > 0)
    order = np.lexsort((distance, side))
    moved = np.r_[0, np.cumsum((distance * bids.mw * (~terms.complex & (bids.slope == 0)))[order])]
    ranked_side = side[order]
    new_level = np.r_[True, (np.diff(ranked_side) != 0) | (np.diff(distance[order]) > 0)]
    level_start = np.maximum.accumulate(np.where(new_level, np.arange(len(order)), 0))
    nearer = np.empty(len(order))
    nearer[order] = moved[level_start] - moved[np.searchsorted(ranked_side, ranked_side)]

    switched_on = (margin <= 0) & (terms.min_mw > 0)
    switched_off = np.where(terms.complex, distance * bids.mw, np.inf)
    return np.where(switched_on, distance * terms.min_mw, np.minimum(nearer, switched_off))
