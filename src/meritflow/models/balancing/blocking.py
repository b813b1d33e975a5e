"""Bid blocking, as Girod et al. propose to study, and redispatch: operators mend what the zonal market chose."""

from dataclasses import replace

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.balancing.operator import Operator
from meritflow.models.balancing.problem import Outcome, Problem
from meritflow.models.balancing.results import covering_price
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.availability import Reason
from meritflow.models.network.grid import flows_by_period
from meritflow.models.tolerances import TINY_MW


def choose_again(problem: Problem, market: Outcome, *, redispatches: bool) -> Outcome:
    """Prices and net positions stand. Each operator starts from the market's flows, and knows nothing of the others."""
    book, auctions = problem.book, market.auctions
    asked_mw = problem.link_mw + market.link_change_mw
    injection_mw, link_mw, _ = problem.system.through_links(problem.injection_mw(market), asked_mw)
    flows_mw = flows_by_period([each.grid for each in problem.outages], injection_mw)
    chosen_mw, gaps = auctions.accepted_mw.copy(), list(auctions.gaps)
    for zone in np.flatnonzero(problem.uses_design).tolist():
        operator = Operator(problem, zone, redispatches=redispatches)
        for period in range(book.periods):
            rows = book.rows_of(period)
            chosen_mw[rows] = operator.choose_again(period, chosen_mw[rows], flows_mw[period], link_mw[period])
        gaps += operator.gaps

    parts = {
        direction: _with_volumes(part, chosen_mw, book.bids.sign == (1 if direction == "up" else -1))
        for direction, part in auctions.by_direction.items()
    }
    causes = {
        Reason.CONGESTION: chosen_mw < auctions.accepted_mw - TINY_MW,
        Reason.NONE: chosen_mw > book.bids.mw - TINY_MW,
    }
    reason = np.select(list(causes.values()), list(causes), auctions.reason)
    chosen = replace(_with_volumes(auctions, chosen_mw, True), reason=reason, by_direction=parts, gaps=gaps)
    return replace(market, auctions=chosen, through_operators=True)


def _with_volumes(auctions: Auctions, chosen_mw: Floats, where: Flags | bool) -> Auctions:
    book = auctions.book
    accepted_mw = np.where(where & ~book.is_need, chosen_mw, auctions.accepted_mw)
    bid_price = np.where(book.is_need, auctions.bid_price, covering_price(book.bids, accepted_mw, auctions.bid_price))
    return replace(auctions, accepted_mw=accepted_mw, bid_price=bid_price)
