"""Imbalance prices. Arrays are periods x zones."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.auction import Auctions
from meritflow.models.clearing.availability import Reason
from meritflow.models.settlement.ledger import to_cents
from meritflow.models.tolerances import TINY_MW

NONE, UP, DOWN, BOTH = 0, 1, -1, 2


@dataclass(frozen=True)
class Regulation:
    state: Floats
    up_price: Floats
    down_price: Floats
    mid_price: Floats
    incentive: Floats

    def tennet_prices(self) -> tuple[Floats, Floats]:
        """For a shortage and for a surplus."""
        both = self.state == BOTH
        shortage = np.where(both, np.maximum(self.up_price, self.mid_price), self.single_price())
        surplus = np.where(both, np.minimum(self.down_price, self.mid_price), self.single_price())
        return shortage + self.incentive, surplus - self.incentive

    def single_price(self) -> Floats:
        """That of the one direction that was regulated, or else the mid price."""
        return np.select([self.state == UP, self.state == DOWN], [self.up_price, self.down_price], self.mid_price)


def mid_price(best_up: Floats, best_down: Floats) -> Floats:
    """Their mean to the cent; where only one side has bids, its best."""
    mean = (np.fmin(best_up, best_down) + np.fmax(best_up, best_down)) / 2
    return np.where(np.isnan(mean), np.nan, to_cents(np.nan_to_num(mean)) / 100)


def regulation_from(auctions: Auctions, price: Floats, incentive: float) -> Regulation:
    """The state says in which directions a zone's own bids were activated, or its need was left unserved."""
    book, zones = auctions.book, price.shape[1]
    offered = ~book.is_need & ~np.isin(auctions.reason, (Reason.UNAVAILABLE, Reason.LINK))
    regulated, best = [], []
    for sign, unserved_mw in ((1, auctions.shortage_mw), (-1, auctions.surplus_mw)):
        side = offered & (book.bids.sign == sign)
        regulated.append(book.by_zone(auctions.accepted_mw * side, zones) + unserved_mw > TINY_MW)
        merit = np.full(price.shape, np.nan)
        np.fmin.at(merit, (book.period[side], book.bids.zone[side]), book.bids.merit[side])
        best.append(sign * merit)
    up, down = regulated
    state = np.select([up & down, up, down], [BOTH, UP, DOWN], NONE).astype(float)
    mid = mid_price(*best)
    mid = np.where(np.isnan(mid), price, mid)
    up_price, down_price = (
        auctions.by_direction[way].price if auctions.by_direction else price for way in ("up", "down")
    )
    return Regulation(
        state, np.where(up, up_price, np.nan), np.where(down, down_price, np.nan), mid, np.full(price.shape, incentive)
    )
