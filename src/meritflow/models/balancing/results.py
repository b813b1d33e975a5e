"""The results of any design in the form of the zonal market's."""

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.balancing.area import Actions
from meritflow.models.balancing.problem import Problem
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.book import Bids, Needs
from meritflow.models.tolerances import NOTICEABLE_MW, NOTICEABLE_PRICE, TINY_MW, typical_price


def price_at_bids(problem: Problem, bus_price: Floats) -> Floats:
    by_site = np.hstack([bus_price, bus_price @ problem.system.capacity_key])
    return by_site[problem.book.period, problem.book.site]


def covering_price(bids: Bids, accepted_mw: Floats, price: Floats) -> Floats:
    """An operator that needs a bid which `price` would not cover pays the bid's own."""
    covering = bids.sign * np.maximum(bids.sign * price, bids.sign * bids.marginal_price(accepted_mw))
    return np.where(accepted_mw > TINY_MW, covering, price)


def as_auctions(
    problem: Problem, done: Actions, position_mw: Floats, price: Floats, settled: Floats, bid_price: Floats
) -> Auctions:
    """`settled` has a valid price where `price` is empty. A need always settles at its zone's price."""
    book, bids, terms = problem.book, problem.book.bids, problem.book.terms
    bid_price = np.where(book.is_need, settled[book.period, bids.zone], bid_price)
    gain = bids.sign * (bid_price - bids.marginal_price(done.accepted_mw))
    causes = {
        Reason.NONE: done.accepted_mw > bids.mw - TINY_MW,
        Reason.OUT_OF_THE_MONEY: gain <= NOTICEABLE_PRICE * typical_price(bids.price),
        Reason.GROUP: terms.group >= 0,
        Reason.INDIVISIBLE: (terms.min_mw > 0) & (done.accepted_mw < TINY_MW),
    }
    reason = np.select(list(causes.values()), list(causes), Reason.CONGESTION)
    return Auctions(
        book,
        Needs.from_net(problem.need_mw),
        done.accepted_mw,
        np.where(problem.sits_out == Reason.NONE, reason, problem.sits_out),
        *_left_mw(problem, done, position_mw),
        position_mw,
        exchange_mw=np.zeros((book.periods, 0)),
        overload_mw=np.zeros(book.periods),
        price=price,
        settled_price=settled,
        bid_price=bid_price,
    )


def _left_mw(problem: Problem, done: Actions, position_mw: Floats) -> tuple[Floats, Floats]:
    """By zone, shortage and surplus: at one bus and at another they do not cancel. An undelivered exchange counts."""
    system, unserved = problem.system, Needs.from_net(done.unserved_mw)
    delivered_mw = system.by_zone(system.bus_zone, problem.change_mw(done.accepted_mw, done.unserved_mw))
    missed = Needs.from_net(position_mw - delivered_mw)
    short_mw = system.by_zone(system.bus_zone, unserved.short_mw) + missed.short_mw
    long_mw = system.by_zone(system.bus_zone, unserved.long_mw) + missed.long_mw
    return short_mw * (short_mw > NOTICEABLE_MW), long_mw * (long_mw > NOTICEABLE_MW)
