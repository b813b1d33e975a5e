"""The core of a large book: the bids near the margin, about which there is anything to decide.

Take the prices of the relaxation in which all bids are divisible. For every selection of bids,

    cost = prices x needs - the bids' profits - congestion rent

where an unserved need counts as a bid at `unserved_price`. No bid earns more than at its preferred volume, and no
exchange earns more rent than the relaxation's. Those maxima give `lower_bound`, and what a selection forgoes of them
adds to it. A bid's `stake` is the least that is forgone if it departs from its preferred volume, so

    cost of an optimal selection in which the bid departs >= lower_bound + stake

Once a selection is known that costs `lower_bound + gap`, every bid with `stake > gap` can therefore be settled at its
preferred volume. The others are the core. That is a proof, not a heuristic.
"""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, total_by
from meritflow.models.clearing.book import Bids, Volumes
from meritflow.models.clearing.complex_model import ComplexBook
from meritflow.models.clearing.price_rules import accepted_limits, price_rules
from meritflow.models.clearing.prices import find_prices
from meritflow.models.clearing.terms import GroupKind, Terms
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
    """By bid, in money per hour. The bids of a group share the least of theirs."""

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
    unserved = _unserved_as_bids(book)
    taking_part = np.ones(len(bids.mw), bool)
    # The second round leaves out the exclusive bids that lose within their group, for a closer bound.
    for _ in range(2):
        relaxed = unserved.followed_by(bids.only(taking_part))
        volumes = relaxation.clear(relaxed, book.needs, book.capacity)
        if volumes.overload_mw > TINY_MW:
            return None
        price = find_prices(price_rules(relaxed, volumes, book.capacity, book.rules)).settled
        margin = bids.sign * price[bids.zone] - bids.merit
        best_mw, profit = _best_response(bids, margin)
        best_in_group = -terms.least_in_group(-profit)
        taking_part = ~_outdone(terms, profit, best_in_group)

    rent = -price @ volumes.position_mw[: len(price)]
    _, unserved_profit = _best_response(unserved, unserved.sign * price[unserved.zone] - unserved.merit)
    lower_bound = price @ book.needs.net_mw - profit[taking_part].sum() - rent - unserved_profit.sum()
    falls_short = bool(volumes.accepted_mw[: len(unserved.mw)].sum() > TINY_MW)

    stake = np.where(taking_part, _own_stake(bids, terms, margin), best_in_group - profit)
    stake[_torn(bids, terms, margin)] = 0
    return Margins(float(lower_bound), falls_short, np.where(taking_part, best_mw, 0.0), terms.least_in_group(stake))


def _unserved_as_bids(book: ComplexBook) -> Bids:
    zone = np.flatnonzero(book.needs.net_mw)
    need_mw = book.needs.net_mw[zone]
    sign = np.where(need_mw < 0, -1, 1)
    return Bids(zone, sign, np.abs(need_mw), sign * unserved_price(book), np.zeros(len(zone)))


def _best_response(bids: Bids, margin: Floats) -> tuple[Floats, Floats]:
    """The MW that maximise `profit = (margin - slope x MW / 2) x MW`, and that profit. `margin` is the first MW's."""
    all_or_none = np.sign(margin) * bids.mw
    best_mw = np.divide(margin, bids.slope, out=all_or_none, where=bids.slope > 0).clip(0, bids.mw)
    return best_mw, (margin - bids.slope * best_mw / 2) * best_mw


def _outdone(terms: Terms, profit: Floats, best_in_group: Floats) -> Flags:
    """All but the first most profitable bid of each exclusive group in which any bid profits."""
    row = np.arange(len(profit))
    winner = terms.least_in_group(np.where(profit == best_in_group, row, np.inf))
    outdone: Flags = (terms.kind == GroupKind.EXCLUSIVE) & (row != winner) & (best_in_group > 0)
    return outdone


def _torn(bids: Bids, terms: Terms, margin: Floats) -> Flags:
    """An inclusive group whose bids pull different ways has no simple preference, and stays in the core."""
    gains_and_loses = terms.any_in_group(margin > 0) & terms.any_in_group(margin <= 0)
    sells_and_buys = terms.any_in_group(bids.sign > 0) & terms.any_in_group(bids.sign < 0)
    torn: Flags = (terms.kind == GroupKind.INCLUSIVE) & (gains_and_loses | sells_and_buys)
    return torn


def _own_stake(bids: Bids, terms: Terms, margin: Floats) -> Floats:
    """A bid that is switched on or off forgoes its distance from the price on the MW that it moves.

    One that only slides could forgo next to nothing. But it would then be cheaper to move a plain bid of its
    queue that is nearer the price, so in an optimal selection all of those have moved first, in full.
    """
    in_the_money = margin > 0
    distance = np.where(in_the_money, (margin - bids.slope * bids.mw).clip(0), -margin)
    moved_in_full = distance * bids.mw
    is_plain = ~terms.complex & (bids.slope == 0)
    # The bids of one zone and direction, on the same side of the price, can stand in for each other.
    queue = np.ravel_multi_index((bids.zone, bids.sign > 0, in_the_money), (bids.zone.max() + 1, 2, 2))
    sliding = _total_ahead(moved_in_full * is_plain, queue, distance)
    switched_off = np.where(terms.complex, moved_in_full, np.inf)
    must_switch_on = ~in_the_money & (terms.min_mw > 0)
    return np.where(must_switch_on, distance * terms.min_mw, np.minimum(sliding, switched_off))


def _total_ahead(values: Floats, queue: Ints, distance: Floats) -> Floats:
    """For each bid, the sum of `values` over the bids of its queue at a strictly smaller distance."""
    order = np.lexsort((distance, queue))
    queue, distance = queue[order], distance[order]
    total_before = np.r_[0, np.cumsum(values[order])]
    starts_a_tie = np.r_[True, (np.diff(queue) != 0) | (np.diff(distance) > 0)]
    first_of_tie = np.flatnonzero(starts_a_tie)[np.cumsum(starts_a_tie) - 1]
    first_of_queue = np.searchsorted(queue, queue)
    ahead = np.empty(len(order))
    ahead[order] = total_before[first_of_tie] - total_before[first_of_queue]
    return ahead
