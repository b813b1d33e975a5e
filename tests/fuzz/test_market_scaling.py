"""Synthetic markets give the same results in another currency, and in another unit of power."""

from dataclasses import replace

import numpy as np
import pytest

from meritflow.models.clearing import market
from meritflow.models.clearing.book import Bids, DayBook, Needs
from meritflow.models.clearing.rules import Rules
from meritflow.models.domains.capacity import Atcs
from meritflow.models.orders.book import Blocks, OrderBook
from meritflow.models.orders.market import clear_orders
from meritflow.models.reserves.clearing import Limits, clear_at_least_cost, intelligent_dispatch, payments_dispatch
from meritflow.models.reserves.merit_order import Stacks, to_watts
from meritflow.models.reserves.zones import UNLIMITED, Zones

from support.books import Bid, atcs, clear, domain
from support.fuzzing import draws
from support.random_books import large_book

SCALES = [(10_000, 1), (1 / 1000, 1), (1, 1000), (1, 1 / 100), (10_000, 1 / 100)]
"""Of prices and of MW."""


def assert_scales(results, seed):
    """`results` gives volumes and prices. Each seed tries two of the scales."""
    mw, price = results(1, 1)
    for money, power in (SCALES[seed % 5], SCALES[(seed + 2) % 5]):
        scaled_mw, scaled_price = results(money, power)
        assert scaled_mw / power == pytest.approx(mw, abs=5e-3), (money, power)
        assert scaled_price / money == pytest.approx(price, abs=5e-3, rel=1e-6, nan_ok=True), (money, power)


def some_capacity(rng):
    if rng.random() < 0.5:
        return domain(rng.uniform(-0.5, 0.5, (3, 3)), rng.choice([0, 5, 20], 3))
    return atcs({(a, b): rng.choice([0, 10, 100]) for a in range(3) for b in range(3) if a != b})


def resized(capacity, power):
    if isinstance(capacity, Atcs):
        return replace(capacity, mw=capacity.mw * power)
    return domain(capacity.ptdf, capacity.ram_mw * power)


def auction(bids, needs, capacity):
    def results(money, power):
        sized = [replace(bid, mw=bid.mw * power, min_mw=bid.min_mw * power) for bid in bids]
        priced = [replace(bid, price=bid.price * money, slope=bid.slope * money / power) for bid in sized]
        cleared = clear(priced, needs * power, resized(capacity, power), 200 * money)
        unserved_mw = np.array([cleared.shortage_mw[0], cleared.surplus_mw[0]])
        if cleared.book.terms.complex.any():  # of selections that differ only in which zone goes without, any is taken
            unserved_mw = unserved_mw.sum(axis=1)
        return np.r_[cleared.accepted_mw, unserved_mw.ravel()], cleared.price[0]

    return results


@pytest.mark.parametrize("seed", range(draws(25)))
def test_an_auction_of_divisible_bids_scales(seed):
    rng = np.random.default_rng(seed)
    bids = [
        Bid(rng.integers(3), rng.choice([1, -1]), rng.integers(1, 60), rng.normal(60, 150), rng.choice([0, 0, 0, 0.5]))
        for _ in range(rng.integers(9))
    ]
    assert_scales(auction(bids, rng.choice([-80, -10, 0, 15, 90], 3), some_capacity(rng)), seed)


@pytest.mark.parametrize("seed", range(draws(10)))
def test_an_auction_of_complex_bids_scales(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(market, "_FIRST_CORE_BIDS", 4 if seed % 2 else 300)
    bids = large_book(seed, zones=3, size=12, complex_share=0.4)[0]
    assert_scales(auction(bids, rng.uniform(-60, 60, 3), some_capacity(rng)), seed)


@pytest.mark.parametrize("seed", range(draws(5)))
def test_an_order_book_with_blocks_scales(seed):
    """Each of two periods has a row of each of four blocks, and then twelve plain orders."""
    rng = np.random.default_rng(seed)
    block, period = np.tile(np.r_[np.arange(4), np.full(12, -1)], 2), np.repeat([0, 1], 16)
    zone = np.tile(np.r_[rng.integers(3, size=4), np.arange(12) % 3], 2)
    sign = np.tile(np.r_[rng.choice([1, 1, -1], 4), np.repeat([1, -1], 6)], 2)
    mw, price = rng.uniform(5, 40, 32), rng.normal(50, 30, 32) - 15 * sign
    min_share, fixed_cost, capacity = rng.choice([0.3, 1], 4), rng.choice([0, 0, 200.0], 4), some_capacity(rng)

    def results(money, power):
        bids, names = Bids(zone, sign, mw * power, price * money, np.zeros(32)), np.full(32, "order", object)
        blocks = Blocks(min_share, np.full(4, -1), fixed_cost * money * power, fixed_cost > 0)
        priced, needs = DayBook.plain(2, period, names, names, zone, bids), Needs.from_net(np.zeros((2, 3)))
        book = OrderBook(priced, needs, block, np.zeros(32), blocks)
        auctions = clear_orders(book, [resized(capacity, power)] * 2, Rules(200 * money)).auctions
        return auctions.accepted_mw, auctions.price

    assert_scales(results, seed)


@pytest.mark.parametrize("seed", range(draws(10)))
def test_a_reserve_auction_scales(seed):
    rng = np.random.default_rng(seed)
    mw, price, whole = rng.uniform(1, 20, 8).round(2), np.sort(rng.uniform(1, 40, 8)), rng.random(8) < 0.6
    zone, demand_mw = rng.integers(2, size=8), rng.uniform(5, 25, 2).round(2)
    min_mw, core_mw = mw * rng.choice([0, 0, 1], 8) * (seed % 2), demand_mw * rng.integers(2, size=2) * (seed % 2)

    def results(money, power):
        demand = to_watts(demand_mw * power)
        zones = Zones(np.zeros(2, int), demand, to_watts(core_mw * power), np.full(2, UNLIMITED), zone)
        limits = Limits(zones, to_watts(min_mw * power))
        offers = Stacks(np.zeros(8, int), to_watts(mw * power), price * money, whole, demand.sum(keepdims=True))
        stacks = clear_at_least_cost(offers, limits, [])
        intelligent = intelligent_dispatch(stacks, limits, [])
        constrained = payments_dispatch(stacks, limits, intelligent, int(to_watts(0.5 * power)), [])
        return np.r_[stacks.merit_order, intelligent, constrained] / 1e6, stacks.paid_price

    assert_scales(results, seed)
