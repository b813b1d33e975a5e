"""Auctions with zones and minimums, against a search of every purchase in whole MW."""

from itertools import product

import numpy as np
import pytest

from meritflow.models.reserves.clearing import Limits, clear_at_least_cost, intelligent_dispatch, payments_dispatch
from meritflow.models.reserves.merit_order import WATTS_PER_MW as W
from meritflow.models.reserves.merit_order import Stacks
from meritflow.models.reserves.zones import Zones, cleared_prices


class Book:
    def __init__(self, seed, minimums=True, interruptible=False):
        random = np.random.default_rng(seed)
        self.mw, self.price = random.integers(1, 6, 6), np.sort(random.integers(0, 6, 6)).astype(float)
        self.zone, self.demand = random.integers(0, 3, 6), random.integers(1, 5, 3)
        self.core = random.integers(0, self.demand + 1) * random.integers(0, 2, 3)
        self.ceiling = self.demand + random.choice([0, 1, 3, 99], 3)
        self.minimum = random.choice([0, 2, 9], 6).clip(0, self.mw) * minimums
        self.whole = (random.random(6) < 0.6) & interruptible
        self.zones = Zones(np.zeros(3, int), self.demand * W, self.core * W, self.ceiling * W, self.zone)
        self.limits = Limits(self.zones, self.minimum * W)
        offers = Stacks(np.zeros(6, int), self.mw * W, self.price, self.whole, self.demand.sum(keepdims=True) * W)
        self.stacks = clear_at_least_cost(offers, self.limits, [])
        self.bought = self.stacks.merit_order / W
        every = np.array(list(product(*({0, *range(a, b + 1)} for a, b in zip(self.minimum, self.mw, strict=True)))))
        self.allowed = every[(self.supply(every) <= self.ceiling).all(axis=1)]

    def supply(self, mw):
        return mw @ (self.zone[:, None] == np.arange(3))

    def lacks(self, mw):
        return int(max(self.demand.sum() - mw.sum(), 0)), *(self.core - self.supply(mw)).clip(0)

    def overhang(self, mw):
        return max(np.where(self.whole & (mw > 0), self.mw, mw).sum() - max(self.demand.sum(), self.bought.sum()), 0)

    def as_complete(self):
        return [mw for mw in self.allowed if sum(self.lacks(mw)) == sum(self.lacks(self.bought))]


@pytest.mark.parametrize("minimums", [False, True])
def test_no_purchase_within_the_limits_is_less_short_or_cheaper_or_smaller(minimums):
    for seed in range(60):
        book = Book(seed, minimums)
        scores = {tuple(mw): (sum(book.lacks(mw)), mw @ book.price, mw.sum()) for mw in book.allowed}
        assert scores[tuple(book.bought)] == min(scores.values()), seed


def test_zones_at_no_limit_share_their_dearest_award_and_the_others_depart_from_it_one_way():
    seen = set()
    for seed in range(150):
        book = Book(seed, minimums=seed % 3 == 0)
        supply, price = book.supply(book.bought), cleared_prices(book.stacks, book.zones)
        own = {zone: max(book.price[(book.zone == zone) & (book.bought > 0)]) for zone in np.flatnonzero(supply)}
        free = [own[zone] for zone in own if book.core[zone] < supply[zone] < book.ceiling[zone]]
        for zone in range(3):
            at_core, at_ceiling = supply[zone] <= book.core[zone], supply[zone] == book.ceiling[zone]
            if zone not in own:
                expected = max(free or own.values(), default=np.nan)
            elif not free or (at_core and at_ceiling):
                expected = own[zone]
            else:
                expected = (min if at_ceiling else max)(max(free), own[zone])
                seen.add(np.sign(expected - max(free)))
            assert price[zone] == pytest.approx(expected, nan_ok=True), seed
    assert seen == {-1, 0, 1}


def test_overhang_is_removed_within_the_limits_as_well_as_any_purchase_could():
    moved = 0
    for seed in range(70):
        book = Book(seed, minimums=seed % 2, interruptible=True)
        start, price, covers = book.bought, book.stacks.paid_price, book.as_complete()
        intelligent = intelligent_dispatch(book.stacks, book.limits, [])
        free = {
            tuple(mw): book.overhang(mw)
            for mw in covers
            if (mw.sum(), mw @ book.price) == (start.sum(), start @ book.price)
            and (mw == start)[book.price != price].all()
        }
        assert free[tuple(intelligent / W)] == min(free.values()), seed

        threshold = seed % 3
        dispatch = payments_dispatch(book.stacks, book.limits, intelligent, threshold * W, []) / W
        whole = {
            tuple(mw): (
                max(book.overhang(mw), threshold),
                mw @ (np.maximum(book.price, price) - price.min())
                + (start - mw).clip(0) @ (price - book.price).clip(0),
            )
            for mw in covers
            if ((mw == 0) | (mw == book.mw))[book.whole].all()
        }
        if not whole:
            assert (dispatch == intelligent / W).all(), seed
        elif min(free.values()) > threshold:
            assert whole[tuple(dispatch)] == min(whole.values()), seed
            moved += 1
        else:
            assert whole[tuple(dispatch)][0] == threshold, seed
    assert moved > 10
