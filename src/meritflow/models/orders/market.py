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
from meritflow.models.clearing.book import Gap
from meritflow.models.clearing.rules import Rules
from meritflow.models.domains.capacity import Capacity
from meritflow.models.orders.book import OrderBook, Selection
from meritflow.models.orders.prices import with_day_prices
from meritflow.models.orders.reach import within_reach
from meritflow.models.orders.selection import Selector
from meritflow.models.solver import Infeasible
from meritflow.models.tolerances import ROUNDING_SHARE, TINY_MW

EXACT_SELECTIONS = 30
"""After so many, or after a search that was cut short, the block that loses most is barred each time.
That ends soon, but proves nothing."""


@dataclass(frozen=True)
class Cleared:
    auctions: Auctions
    selection: Selection
    gap: Gap
    """Summed over the day's periods."""


def clear_orders(book: OrderBook, capacities: Sequence[Capacity], rules: Rules) -> Cleared:
    if not len(book.rows_in_blocks):
        nothing = Selection(np.zeros(0, bool), np.zeros(0), 0.0)
        return Cleared(_clear_periods(book, nothing, capacities, rules), nothing, Gap())
    selector = Selector(within_reach(book, capacities, rules), capacities)
    selection = bounding = selector.best()
    for tried in count():
        auctions = _clear_periods(book, selection, capacities, rules)
        try:
            auctions = with_day_prices(book, selection, auctions, capacities, rules.price_range)
            break
        except Infeasible:
            profit = np.where(selection.on, book.hourly_profit(auctions.accepted_mw, auctions.settled_price), np.inf)
            is_exact = tried < EXACT_SELECTIONS and not bounding.gap
            selector.never_together(selection.on if is_exact else np.arange(len(profit)) == profit.argmin())
            selection = selector.best()
            bounding = selection if is_exact else bounding
    return Cleared(auctions, selection, _gap(selection, bounding))


def _gap(selection: Selection, bounding: Selection) -> Gap:
    """`bounding` is the last selection that was sought among all that prices could support."""
    overload_mw, unserved_mw = (
        more_mw if more_mw > TINY_MW else 0.0
        for more_mw in (selection.overload_mw - bounding.overload_mw, selection.unserved_mw - bounding.unserved_mw)
    )
    dearer, gap = selection.hourly_cost - bounding.hourly_cost, bounding.gap
    dearer = dearer if dearer > ROUNDING_SHARE * abs(selection.hourly_cost) else 0.0
    return Gap(gap.overload_mw + overload_mw, gap.unserved_mw + unserved_mw, gap.hourly_cost + dearer)


def _clear_periods(book: OrderBook, selection: Selection, capacities: Sequence[Capacity], rules: Rules) -> Auctions:
    rest = clear_day(*selection.rest_of(book), capacities, rules)
    return replace(rest, book=book.priced, accepted_mw=rest.accepted_mw + selection.firm_mw(book))
