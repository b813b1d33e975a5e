from dataclasses import replace

import numpy as np
import pytest

from meritflow.models.clearing import market
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.terms import GroupKind
from meritflow.models.domains.capacity import Atcs
from meritflow.models.solver import Program

from support.books import Bid, atcs, clear, domain
from support.brute_force import UNSERVED, best_supported_cost
from support.random_books import large_book, small_book

UP, DOWN = 1, -1


def total_cost(cleared):
    return (
        cleared.book.bids.hourly_cost(cleared.accepted_mw).sum()
        + UNSERVED * (cleared.shortage_mw + cleared.surplus_mw).sum()
    )


def check_rules(cleared, needs, capacity):
    bids, terms, accepted, price = cleared.book.bids, cleared.book.terms, cleared.accepted_mw, cleared.settled_price[0]
    on, position = accepted > 1e-6, cleared.position_mw[0]
    supplied = np.bincount(bids.zone, bids.sign * accepted, len(needs))
    assert supplied + cleared.shortage_mw[0] - cleared.surplus_mw[0] - position == pytest.approx(needs, abs=1e-5)
    assert (accepted[on] >= terms.min_mw[on] - 1e-6).all()
    assert (accepted <= bids.mw + 1e-6).all()
    assert (bids.sign * (price[bids.zone] - bids.marginal_price(accepted)) > -1e-4)[on].all()
    assert ((cleared.reason == Reason.NONE) == (accepted > bids.mw - 1e-6)).all()
    if isinstance(capacity, Atcs):
        flow, rise = cleared.exchange_mw[0], price[capacity.borders[:, 1]] - price[capacity.borders[:, 0]]
        assert (flow <= capacity.mw + 1e-6).all()
        assert (rise[flow > 1e-6] > -1e-4).all()
        assert (rise[flow < capacity.mw - 1e-6] < 1e-4).all()
    else:
        assert (capacity.ptdf @ position <= capacity.ram_mw + 1e-6).all()
        assert abs(position.sum()) < 1e-6


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_is_that_of_brute_force(seed):
    bids, needs, capacity = small_book(seed, zones=3 if seed % 10 > 7 else 2)
    cleared = clear(bids, needs, capacity)
    check_rules(cleared, needs, capacity)
    assert total_cost(cleared) == pytest.approx(best_supported_cost(bids, needs, capacity, 1000), abs=1e-2)


@pytest.mark.parametrize("seed", range(30))
def test_the_core_of_a_book_has_the_optimum_of_the_whole(seed, monkeypatch):
    bids, needs, capacity = large_book(seed, zones=3, size=70, complex_share=0.5)
    if seed % 3 == 0:
        capacity = domain(np.random.default_rng(seed).uniform(-0.5, 0.5, (5, 3)), [10] * 5)
    if seed % 4 == 1:
        needs[0] = 2000
    if seed % 5 == 0:
        bids = [replace(bid, slope=0.2 * (at % 4 == 0)) for at, bid in enumerate(bids)]
    whole = clear(bids, needs, capacity)
    monkeypatch.setattr(market, "_FIRST_CORE_BIDS", 4)
    by_core = clear(bids, needs, capacity)
    check_rules(by_core, needs, capacity)
    assert total_cost(by_core) == pytest.approx(total_cost(whole), abs=1e-2)


def test_indivisible_bid_is_never_accepted_at_a_loss():
    # The block and the down bid would cost 200, but no price suits both.
    cleared = clear([Bid(0, UP, 80, 5, min_mw=80), Bid(0, DOWN, 20, 3), Bid(0, UP, 100, 30)], [60])
    assert (cleared.accepted_mw.tolist(), cleared.price.tolist()) == ([0, 0, 60], [[30]])
    assert cleared.reason.tolist() == [Reason.INDIVISIBLE, Reason.OUT_OF_THE_MONEY, Reason.OUT_OF_THE_MONEY]


def test_a_cheap_bid_gives_way_so_that_a_needed_block_can_be_paid():
    cleared = clear([Bid(0, UP, 40, 50, min_mw=40), Bid(0, UP, 100, 10), Bid(0, DOWN, 30, 30)], [120])
    assert (cleared.accepted_mw.tolist(), cleared.price.tolist()) == ([40, 80, 0], [[50]])


def test_a_block_never_exports_to_a_cheaper_zone():
    bids = [Bid(0, UP, 80, 50, min_mw=80), Bid(1, DOWN, 50, 20), Bid(0, UP, 100, 70)]
    assert clear(bids, [70, 0], atcs({(0, 1): 50})).accepted_mw.tolist() == [0, 0, 70]


def test_of_two_equal_blocks_the_local_one_is_taken():
    bids = [Bid(0, UP, 50, 20, min_mw=50), Bid(1, UP, 50, 20, min_mw=50), Bid(2, UP, 50, 20, min_mw=50)]
    assert clear(bids, [0, 50, 0], atcs({(0, 1): 90, (2, 1): 90})).accepted_mw.tolist() == [0, 50, 0]


@pytest.mark.parametrize(
    ("block_price", "accepted", "price"), [(29, [50, 50], 29), (26, [50, 50], 26), (41, [100, 0], 50)]
)
def test_a_block_competes_with_the_area_under_a_sloped_bid(block_price, accepted, price):
    # From 50 to 100 MW the sloped bid asks 25 to 50, so 37.5 on average.
    cleared = clear([Bid(0, UP, 200, 0, slope=0.5), Bid(0, UP, 50, block_price, min_mw=50)], [100])
    assert (*cleared.accepted_mw, cleared.price[0, 0]) == pytest.approx((*accepted, price), abs=1e-4)


def test_a_sloped_down_bid_offers_less_with_every_mw():
    cleared = clear([Bid(0, DOWN, 100, 40, slope=0.5), Bid(0, DOWN, 100, 25)], [-50])
    assert (*cleared.accepted_mw, cleared.price[0, 0]) == pytest.approx((30, 20, 25), abs=1e-4)


def test_an_inclusive_group_is_not_taken_if_one_of_its_bids_would_lose():
    group = {"group": 0, "kind": GroupKind.INCLUSIVE}
    bids = [Bid(0, UP, 50, 0, **group), Bid(0, UP, 10, 60, **group), Bid(0, DOWN, 60, 30), Bid(0, UP, 60, 20)]
    assert clear(bids, [0]).accepted_mw.tolist() == [0, 0, 60, 60]


def test_a_book_without_complex_bids_meets_no_integers(monkeypatch):
    monkeypatch.setattr(Program, "choose_integers", lambda *_: pytest.fail("a MILP was solved"))
    assert clear([Bid(0, UP, 100, 10, slope=1), Bid(0, UP, 100, 30)], [50]).price[0, 0] == pytest.approx(30)
    with pytest.raises(pytest.fail.Exception):
        clear([Bid(0, UP, 100, 10, min_mw=1)], [50])
