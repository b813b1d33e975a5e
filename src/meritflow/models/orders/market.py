"""Clearing an order book: the selection of blocks with the most welfare, of those that some prices support.

A best selection without such prices is ruled out together with all that contain it. That loses no optimum:
prices that support a larger selection make it the best of all its parts, this
one included, so they would support this one too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from meritflow.models.clearing.auction import Auctions, clear_day
from meritflow.models.clearing.rules import Rules
from meritflow.models.domains.capacity import Capacity
from meritflow.models.orders.book import OrderBook, Selection
from meritflow.models.orders.prices import with_day_prices
from meritflow.models.orders.reach import within_reach
from meritflow.models.orders.selection import Selector
from meritflow.models.solver import Infeasible

EXACT_SELECTIONS = 30
"""After so many, the block that loses most is barred each time. That ends soon, but proves nothing."""


@dataclass(frozen=True)
class Cleared:
    auctions: Auctions
    selection: Selection
    hourly_gap: float
    """How much more welfare another selection could have at most."""


def clear_orders(book: OrderBook, capacities: Sequence[Capacity], rules: Rules) -> Cleared:
    if not len(book.rows_in_blocks):
        nothing = Selection(np.zeros(0, bool), np.zeros(0), 0.0)
        return Cleared(_clear_periods(book, nothing, capacities, rules), nothing, 0.0)
    selector, bound = Selector(within_reach(book, capacities, rules), capacities), -np.inf
    for tried in count():
        selection = selector.best()
        bound = selection.hourly_cost if tried <= EXACT_SELECTIONS else bound
        auctions = _clear_periods(book, selection, capacities, rules)
        try:
            auctions = with_day_prices(book, selection, auctions, capacities, rules.price_range)
            break
        except Infeasible:
            profit = np.where(selection.on, book.hourly_profit(auctions.accepted_mw, auctions.settled_price), np.inf)
            selector.never_together(
                selection.on if tried < EXACT_SELECTIONS else np.arange(len(profit)) == profit.argmin()
            )
    return Cleared(auctions, selection, max(selection.hourly_cost - bound, 0.0))


def _clear_periods(book: OrderBook, selection: Selection, capacities: Sequence[Capacity], rules: Rules) -> Auctions:
    rest = clear_day(*selection.rest_of(book), capacities, rules)
    return replace(rest, book=book.priced, accepted_mw=rest.accepted_mw + selection.firm_mw(book))
