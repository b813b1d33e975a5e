"""Which bids take part in an auction, and why one was not accepted in full."""

from enum import IntEnum

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.clearing.book import Bids, DayBook
from meritflow.models.clearing.terms import GroupKind, Terms
from meritflow.models.tolerances import AT_THE_PRICE, TINY_MW, typical_price


class Reason(IntEnum):
    NONE = 0
    OUT_OF_THE_MONEY = 1
    INDIVISIBLE = 2
    GROUP = 3
    LINK = 4
    UNAVAILABLE = 5
    FILTERED = 6
    CONGESTION = 7
    NOT_NEEDED = 8


def reasons_to_sit_out(book: DayBook, rows: slice, accepted_mw: Floats, withheld: Flags | None) -> Ints:
    """For the bids in `rows` of a day's book, given what the day has accepted so far; `NONE` takes part."""
    available, links = book.available[rows], book.links
    reason = np.where(available, Reason.NONE, Reason.UNAVAILABLE)
    own = (links.bid >= rows.start) & (links.bid < rows.stop)
    if own.any():
        bid = links.bid[own] - rows.start
        activated = np.where(links.linked < 0, links.activated_earlier, accepted_mw[links.linked] > TINY_MW)
        fires, frees = (activated == links.when_activated)[own], links.frees[own]
        reason[bid[~available[bid]]] = Reason.LINK
        reason[bid[fires & frees]] = Reason.NONE
        reason[bid[fires & ~frees]] = Reason.LINK  # of two links that disagree, the one that bars wins
    if withheld is not None:
        reason[withheld[rows]] = Reason.FILTERED
    out = reason != Reason.NONE
    if out.any():
        terms = book.terms.only(rows)
        incomplete = (terms.kind == GroupKind.INCLUSIVE) & terms.any_in_group(out)
        reason[(incomplete | terms.behind(out, book.bids.only(rows).merit)) & ~out] = Reason.GROUP
    return reason


def reasons_for_rejection(bids: Bids, terms: Terms, accepted_mw: Floats, price: Floats) -> Ints:
    """For bids that took part. A divisible bid left in the money has made way for the terms of others."""
    rejected = accepted_mw < bids.mw - TINY_MW
    if not terms.complex.any():
        return np.where(rejected, Reason.OUT_OF_THE_MONEY, Reason.NONE)
    margin = bids.sign * (price[bids.zone] - bids.marginal_price(accepted_mw))
    could_rise = terms.could_rise(bids.mw, accepted_mw, bids.merit)
    near = AT_THE_PRICE * typical_price(bids.price, price)
    causes = {
        Reason.NONE: ~rejected,
        Reason.OUT_OF_THE_MONEY: margin < np.where(could_rise, near, -near),
        Reason.GROUP: terms.blocked_by_group(bids.mw, accepted_mw, bids.merit) | could_rise & (terms.group >= 0),
        Reason.INDIVISIBLE: ~could_rise | (terms.min_mw[accepted_mw > TINY_MW] > 0).any(),
    }
    return np.select(list(causes.values()), list(causes), Reason.GROUP)
