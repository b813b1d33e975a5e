from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from meritflow.models.clearing.book import Needs
from meritflow.models.clearing.price_model import solve_prices
from meritflow.models.clearing.price_rules import price_rules
from meritflow.models.clearing.prices import find_prices
from meritflow.models.clearing.rules import Rules
from meritflow.models.clearing.volumes import DivisibleVolumes
from meritflow.models.domains.capacity import Atcs

from support.books import atcs, clear, domain

UP, DOWN = 1, -1


def test_a_need_that_ends_on_a_step_takes_the_midpoint():
    assert clear([(0, UP, 50, 10), (0, UP, 50, 30)], [50]).price.tolist() == [[20]]


def test_a_range_with_one_end_takes_that_end_and_one_with_none_is_empty():
    assert clear([(0, UP, 50, 10)], [50, 0]).price[0] == pytest.approx([10, np.nan], nan_ok=True)


def test_bids_at_one_price_share_pro_rata():
    assert clear([(0, UP, 100, 40), (0, UP, 300, 40)], [100]).accepted_mw.tolist() == [25, 75]


def test_bids_at_one_price_do_not_trade_with_each_other():
    assert clear([(0, UP, 100, 40), (0, DOWN, 100, 40)], [10]).accepted_mw.tolist() == [10, 0]


@pytest.mark.parametrize("capacity", [atcs({(0, 1): 500, (1, 0): 500}), domain([[1, 0], [-1, 0]], [500, 500])])
def test_a_local_bid_goes_before_an_equal_one_abroad(capacity):
    assert clear([(0, UP, 100, 40), (1, UP, 100, 40)], [0, 60], capacity).accepted_mw.tolist() == [0, 60]


def test_a_need_is_served_even_above_the_demand_utility_and_a_shortage_is_no_cheaper():
    cleared = clear([(0, UP, 40, 1500), (1, UP, 40, 100)], [100, 100])
    assert (cleared.price.tolist(), cleared.shortage_mw.tolist()) == ([[1500, 1000]], [[60, 60]])


def test_an_unabsorbed_surplus_sets_the_lowest_price():
    assert clear([(0, DOWN, 40, -1500), (1, DOWN, 40, 5)], [-100, -100]).price.tolist() == [[-1500, -1000]]


def test_no_rejected_bid_moves_the_price_of_a_shortage():
    assert clear([(0, UP, 10, 50), (0, DOWN, 10, 5000), (1, UP, 10, -5000)], [30, -30]).price.tolist() == [
        [1000, -1000]
    ]


def test_a_sloped_bid_taken_in_full_sets_its_last_price_exactly():
    assert clear([(0, UP, 1000, 10, 5)], [1000]).price.tolist() == [[5010]]


def test_a_full_border_separates_prices():
    cleared = clear([(0, UP, 200, 20), (1, UP, 200, 80)], [0, 100], atcs({(0, 1): 30}))
    assert (cleared.price.tolist(), cleared.position_mw.tolist()) == ([[20, 80]], [[30, -30]])


def test_a_zone_with_no_bids_is_priced_by_the_binding_row():
    # Two marginal bids give a shadow price of 60 / 0.6; the third zone's PTDF lies a third of the way.
    cleared = clear([(0, UP, 500, 20), (1, UP, 500, 80)], [0, 300, 0], domain([[0.6, 0, 0.2]], [60]))
    assert cleared.position_mw[0] == pytest.approx([100, -100, 0])
    assert cleared.price[0] == pytest.approx([20, 80, 60])


def test_aims_that_are_not_jointly_valid_are_met_by_least_squares():
    # Zone 0 may lie in [10, 30], aiming at 20; zone 1 is no cheaper and open above, aiming at 10.
    cleared = clear([(0, UP, 50, 10), (0, UP, 50, 30)], [0, 50], atcs({(0, 1): 50}))
    assert cleared.price[0] == pytest.approx([15, 15], abs=1e-4)


def test_a_domain_without_zero_exchange_forces_trade():
    cleared = clear([(0, UP, 100, 50), (1, UP, 100, 10)], [0, 60], domain([[-1, 0]], [-25]))
    assert (cleared.accepted_mw.tolist(), cleared.price.tolist()) == ([25, 35], [[50, 10]])


def test_a_domain_that_the_bids_cannot_reach_is_exceeded_as_little_as_possible():
    cleared = clear([(0, UP, 10, 50), (1, UP, 100, 10)], [0, 60], domain([[-1, 0]], [-25]))
    assert (cleared.accepted_mw.tolist(), cleared.overload_mw.tolist()) == ([10, 50], [15])


prices = st.sampled_from([-20, 0, 10, 10, 25, 40, 40, 90])
bids = st.lists(
    st.tuples(st.integers(0, 2), st.sampled_from([UP, DOWN]), st.sampled_from([10, 20, 50]), prices), max_size=9
)
needs = st.lists(st.sampled_from([-30, -10, 0, 10, 20, 70]), min_size=3, max_size=3)
limits = st.sampled_from([0, 10, 20, 100])
pairs = [(0, 1), (1, 0), (1, 2), (2, 1), (0, 2), (2, 0)]
rows = st.lists(
    st.tuples(st.lists(st.sampled_from([-0.5, -0.2, 0, 0.1, 0.4]), min_size=3, max_size=3), limits),
    min_size=1,
    max_size=5,
)
capacities = st.fixed_dictionaries(dict.fromkeys(pairs, limits)).map(atcs) | rows.map(
    lambda r: domain(*zip(*r, strict=True))
)


def reference_cost(book, need, capacity):
    """One plain LP, with a price on unserved needs that is far above any bid."""
    supply = np.array([np.eye(3)[zone] * sign for zone, sign, *_ in book]).reshape(-1, 3).T
    if isinstance(capacity, Atcs):
        leaving = (np.eye(3)[capacity.borders[:, 0]] - np.eye(3)[capacity.borders[:, 1]]).T
        bounds, limits = [(0, mw) for mw in capacity.mw], {}
    else:
        leaving, bounds = np.array([[1, 0], [0, 1], [-1, -1]]), [(None, None)] * 2
        limits = {
            "A_ub": np.hstack([np.zeros((len(capacity.ptdf), len(book) + 3)), capacity.ptdf @ leaving]),
            "b_ub": capacity.ram_mw,
        }
    cost = np.r_[[sign * price for _, sign, _, price in book], [1e6] * 3, np.zeros(len(bounds))]
    bounds = [*((0, bid[2]) for bid in book), *((0, abs(mw)) for mw in need), *bounds]
    return linprog(
        cost, A_eq=np.hstack([supply, np.diag(np.sign(need)), -leaving]), b_eq=need, bounds=bounds, **limits
    ).fun


@given(bids, needs, capacities)
def test_random_books_clear_at_the_optimum_with_prices_that_every_bid_agrees_with(book, need, capacity):
    cleared = clear(book, need, capacity)
    offered, accepted = cleared.book.bids, cleared.accepted_mw
    unserved = (cleared.shortage_mw + cleared.surplus_mw).sum()
    assert offered.hourly_cost(accepted).sum() + 1e6 * unserved == pytest.approx(
        reference_cost(book, need, capacity), abs=1e-3
    )
    margin = offered.sign * (cleared.settled_price[0, offered.zone] - offered.price)
    assert (margin[accepted > 1e-6] > -1e-4).all()
    assert unserved > 0 or (margin[accepted < offered.mw - 1e-6] < 1e-4).all()
    assert -cleared.settled_price[0] @ cleared.position_mw[0] > -1e-2


@given(bids, needs, capacities)
def test_the_shortcuts_give_the_prices_of_the_full_model(book, need, capacity):
    offered = clear(book, need, capacity).book.bids
    volumes = DivisibleVolumes(3, Rules(1000)).clear(offered, Needs.from_net(np.array(need, float)), capacity)
    rules = price_rules(offered, volumes, capacity, Rules(1000))
    assert find_prices(rules).published == pytest.approx(solve_prices(rules).published, abs=1e-4, nan_ok=True)


def test_another_user_of_highs_may_have_chosen_its_threads():
    def after_the_other():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 3)
        other.run()
        return clear([(0, UP, 50, 10)], [20]).price.tolist()

    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps that choice for each thread that calls it
        assert thread.submit(after_the_other).result() == [[10]]


@pytest.mark.parametrize("way", [UP, DOWN])
def test_two_zones_in_need_leave_no_bid_of_a_third_in_the_money(way):
    """The line passes 60 MW. Zone 0 is at 200, so with 30 in zone 2 its shadow price is 340, and zone 1 at 234."""
    line = domain([[-0.5 * way, -0.6 * way, 0]], [30])
    cleared = clear([(2, way, 60, 20 * way), (2, way, 99, 30 * way)], [100 * way, 100 * way, 0], line, utility=200)
    assert cleared.price[0] * way == pytest.approx([200, 234, 30])


@pytest.mark.parametrize(("sold_mw", "price"), [(15, 500), (10, 200)])
def test_a_buyer_above_the_price_of_scarcity_sets_it_only_if_it_is_served_in_part(sold_mw, price):
    cleared = clear([(1, UP, sold_mw, 20), (1, DOWN, 40, 500)], [30, 0], atcs({(1, 0): 10}), utility=200)
    assert (cleared.shortage_mw[0, 0], *cleared.price[0]) == pytest.approx((20, price, price))
