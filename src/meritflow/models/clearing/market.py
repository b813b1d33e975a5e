"""One auction: the best volumes that some prices support, and those prices."""

from dataclasses import replace

import numpy as np

from meritflow.models.clearing.book import Bids, Gap, Needs, Volumes
from meritflow.models.clearing.complex_model import ComplexBook
from meritflow.models.clearing.core import Margins, find_margins, penalised_cost, unserved_price
from meritflow.models.clearing.price_model import Prices
from meritflow.models.clearing.price_rules import price_rules
from meritflow.models.clearing.prices import find_prices
from meritflow.models.clearing.rules import Rules
from meritflow.models.clearing.selection import select_volumes
from meritflow.models.clearing.terms import Terms
from meritflow.models.clearing.volumes import DivisibleVolumes
from meritflow.models.domains.capacity import Capacity
from meritflow.models.solver import Infeasible, SolverError
from meritflow.models.tolerances import ROUNDING_SHARE, VOLUME_TIE, typical_price

_FIRST_CORE_BIDS = 300
_CORE_GROWTH = 4


class Market:
    """Clears one day's auctions. Only a book with complex bids meets integers."""

    def __init__(self, zones: int, rules: Rules) -> None:
        self._zones, self._rules = zones, rules
        self._divisible = DivisibleVolumes(zones, rules)

    def clear(self, bids: Bids, terms: Terms, needs: Needs, capacity: Capacity) -> tuple[Volumes, Prices]:
        if not terms.complex.any():
            volumes = self._divisible.clear(bids, needs, capacity)
            return volumes, find_prices(price_rules(bids, volumes, capacity, self._rules))
        no_limit = np.full(self._zones, np.inf)
        book = ComplexBook(bids, terms, needs, capacity, self._rules, np.zeros(self._zones), -no_limit, no_limit)
        margins = find_margins(book, self._divisible) if len(bids.mw) > _FIRST_CORE_BIDS else None
        return (margins and _clear_core(book, margins)) or _clear(book, None, np.inf, with_prices=False)[:2]


def _clear_core(book: ComplexBook, margins: Margins) -> tuple[Volumes, Prices] | None:
    """Widen the core until it holds every bid with `stake <= cost found - lower_bound`, and so the optimum.

    None if only whole bids leave needs unserved.
    """
    stakes = np.sort(margins.stake)
    gap, with_prices = stakes[_FIRST_CORE_BIDS], False
    best, least_cost = None, np.inf
    while True:
        size, found_gap = int(np.count_nonzero(stakes <= gap)), np.inf
        try:
            volumes, prices, with_prices = _clear(book, margins, gap, with_prices=with_prices)
        except Infeasible:
            if size == len(stakes):
                return best and _with_bound(book, *best, least_cost - margins.lower_bound)
        else:
            cost = penalised_cost(book, volumes)
            # A search that was cut short can do worse in a wider core. Its gap then holds for the better answer too.
            if best and volumes.gap and least_cost < cost:
                volumes, prices, cost = replace(best[0], gap=volumes.gap), best[1], least_cost
            best, least_cost = (volumes, prices), cost
            found_gap = cost - margins.lower_bound + _safety(book, volumes, cost)
            if np.count_nonzero(stakes <= found_gap) <= size:
                return best
        gap = min(found_gap, stakes[min(_CORE_GROWTH * size, len(stakes) - 1)])


def _with_bound(book: ComplexBook, volumes: Volumes, prices: Prices, above_bound: float) -> tuple[Volumes, Prices]:
    """For an answer from a narrow core that no wider search matched: its gap is that to the relaxation."""
    unserved_mw = min(float((volumes.shortage_mw + volumes.surplus_mw).sum()), above_bound / unserved_price(book))
    return replace(volumes, gap=Gap(0.0, unserved_mw, above_bound)), prices


def _safety(book: ComplexBook, volumes: Volumes, cost: float) -> float:
    """Money per hour added to a gap, to cover rounding and the weights that break ties."""
    moved_mw = float(volumes.accepted_mw.sum() + np.abs(volumes.position_mw).sum())
    return VOLUME_TIE * typical_price(book.bids.price) * moved_mw + ROUNDING_SHARE * abs(cost)


def _clear(
    book: ComplexBook, margins: Margins | None, gap: float, *, with_prices: bool
) -> tuple[Volumes, Prices, bool]:
    """Also says whether prices had to be part of the selection."""
    inside = margins.stake <= gap if margins else np.ones(len(book.bids.mw), bool)
    core = margins.core(book, inside) if margins else book
    selections = select_volumes(core, with_prices=with_prices, may_fall_short=margins is None or margins.falls_short)
    for selected in selections:
        volumes = margins.whole(selected, inside) if margins else selected
        could_rise = book.terms.could_rise(book.bids.mw, volumes.accepted_mw, book.bids.merit)
        try:
            rules = price_rules(book.bids, volumes, book.capacity, book.rules, could_rise)
            return volumes, find_prices(rules), with_prices
        except Infeasible:
            if not with_prices:
                return _clear(book, margins, gap, with_prices=True)
    raise SolverError("No selection of bids was found that prices support.")
