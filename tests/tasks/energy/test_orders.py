"""Day-ahead order books."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import meritflow
from meritflow.models.orders import market

from support.invariants import check_ledger
from support.studies import CASES, T0, T1, T2, run, run_study, values

HEADER = "period,order,zone,side,mw,price,block,min_share,group,fixed_cost,min_mw\n"


def clear(tmp_path, *lines, study="", **tables):
    done = run_study(tmp_path, f"demand_utility = 1000\n{study}", orders=HEADER + "\n".join(lines), **tables)
    check_ledger(done)
    return done, values(done, "awards", "order", "mw")


def hour(period, demand_mw):
    return f"{period},demand,Z,buy,{demand_mw},\n{period},cheap,Z,sell,60,20\n{period},dear,Z,sell,100,50"


def test_a_price_that_may_vary_is_moved_so_that_the_block_loses_nothing(tmp_path):
    """The first hour clears from 20 to 50, and the block needs 40 of it: 30 on average with 20 in the second."""
    done = run(CASES / "block-orders", tmp_path)
    assert done.table("prices")["price"].tolist() == [45, 20, 50, 50]
    assert done.table("awards").query("order == 'plant'")["reason"].fillna("").tolist() == ["", "", "block", "block"]
    assert done.table("statements").query("party == 'plant'")["amount"].tolist() == [40 * 45 + 40 * 20]


def test_a_block_that_is_taken_in_part_sets_the_price(tmp_path):
    done, taken = clear(tmp_path, hour(T0, 120), f"{T0},plant,Z,sell,100,30,b,0.5")
    assert taken == {"demand": 120, "cheap": 60, "plant": 60, "dear": 0}
    assert done.table("prices")["price"].tolist() == [30]


def test_of_a_group_the_block_with_most_welfare_is_taken(tmp_path):
    done, taken = clear(tmp_path, hour(T0, 150), f"{T0},small,Z,sell,20,10,s,,g", f"{T0},large,Z,sell,50,30,l,,g")
    assert (taken["small"], taken["large"]) == (0, 50)  # they save 800 and 1,000
    assert done.table("awards").set_index("order")["reason"]["small"] == "group"


@pytest.mark.parametrize(("fixed_cost", "sold_mw"), [(699, 40 + 10), (701, 0)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_an_order_with_a_fixed_cost_is_on_only_if_its_day_pays_for_it(tmp_path, fixed_cost, sold_mw, minutes):
    """It earns 40 x (50 - 30) in one period, and loses 10 x (30 - 20) on its minimum in the other."""
    cost = fixed_cost * minutes / 60
    plant = [f"{period},plant,Z,sell,40,30,b,,,{cost},10" for period in (T0, T1)]
    _, taken = clear(tmp_path, hour(T0, 150), hour(T1, 50), *plant, study=f"period_minutes = {minutes}")
    assert taken["plant"] == sold_mw


def test_price_takers_are_cut_pro_rata_at_the_scarcity_price(tmp_path):
    done, taken = clear(tmp_path, hour(T0, 150), f"{T0},other,Z,buy,50,", f"{T0},nothing,Z,sell,0,1")
    assert taken == {"demand": 120, "other": 40, "cheap": 60, "dear": 100}
    assert done.table("prices")["price"].tolist() == [1000]
    assert done.table("notices")["kind"].tolist() == ["unserved"]


def test_orders_clear_in_a_domain_and_balancing_gets_what_is_left(tmp_path):
    tables = {
        "domain": f"period,stage,constraint,ram_mw,ptdf_A,ptdf_B\n"
        f"{T0},day_ahead,out,30,0.5,0\n{T0},day_ahead,in,30,-0.5,0",
        "bids": f"period,bid,zone,direction,mw,price\n{T0},a,A,up,50,10\n{T0},b,B,up,50,90",
        "needs": f"period,zone,mw\n{T0},B,20",
    }
    lines = f"{T0},plant,A,sell,50,10,b", f"{T0},gas,B,sell,200,70", f"{T0},demand,B,buy,100,"
    done, taken = clear(tmp_path, *lines, **tables)
    assert taken == {"plant": 50, "gas": 50, "demand": 100}
    assert values(done, "activations", "bid", "mw") == pytest.approx({"a": 10, "b": 10}, abs=0.01)
    assert values(done, "exchanges", "from_zone", "mw", stage="day_ahead") == {"A": 50, "B": 0}


def test_a_search_that_is_cut_short_keeps_a_valid_choice_and_states_its_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(market, "EXACT_SELECTIONS", 0)
    done = run(CASES / "block-orders", tmp_path)
    assert done.table("awards").query("order == 'plant'")["mw"].tolist() == [40, 40, 0, 0]
    assert done.table("notices")["message"].str.contains("up to 60.00 more").tolist() == [True]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([f"{T0},a,Z,sell,1,1,b", "2024-01-02T00:00Z,a,Z,sell,1,1,b"], 'row 3, column block: block "b" has rows on'),
        ([f"{T0},a,Z,sell,1,1,b,,,5", f"{T1},a,Z,sell,1,1,b,,,6"], "row 3, column fixed_cost"),
        ([f"{T0},a,Z,sell,1,1,b,,g", f"{T1},a,Z,sell,1,1,b,,h"], "row 3, column group"),
        ([f"{T0},a,Z,sell,1,1,b,1.5"], "row 2, column min_share: 1.5 is above 1"),
        ([f"{T0},a,Z,sell,1,1,b,,,,2"], "row 2, column min_mw"),
        ([f"{T0},a,Z,sell,1,1", f"{T0},a,Z,buy,1,1"], "row 3, column order: .* is already in row 2"),
    ],
)
def test_a_book_that_contradicts_itself_is_refused(tmp_path, lines, message):
    with pytest.raises(meritflow.InputError, match=f"orders.csv, {message}"):
        clear(tmp_path, *lines)


def random_book(random, day):
    rows = []
    periods = [each.replace("01T", f"{day:02}T") for each in (T0, T1, T2)]
    for period, zone, step in product(periods, "AB", range(3)):
        for side in ("sell", "buy"):
            price = random.uniform(10, 90) if step else {"sell": 100, "buy": 0}[side]
            rows.append(
                (period, f"{zone}{side}{step}", zone, side, random.integers(10, 40) if step else 500, price, None, None)
            )
    for block in range(4):
        zone, side, price = random.choice(["A", "B"]), random.choice(["sell", "sell", "buy"]), random.uniform(25, 65)
        group = f"g{day}" if block < 2 and day % 2 else None
        for period in periods[: random.integers(1, 4)]:
            rows.append((period, f"b{block}", zone, side, random.integers(10, 50), price, f"{day}/{block}", group))
    return pd.DataFrame(rows, columns=["period", "order", "zone", "side", "mw", "price", "block", "group"]).round(2)


def least_cost(book, taken, limit_mw, may_shrink):
    """With these blocks whole or, if they may shrink, each in any proportion. Columns: rows, then flows from A to B."""
    sign, (period, periods) = np.where(book["side"] == "sell", 1, -1), pd.factorize(book["period"])
    balance = np.zeros((2 * len(periods), len(book) + len(periods)))
    balance[2 * period + (book["zone"] == "B"), np.arange(len(book))] = sign * book["mw"]
    balance[:, len(book) :] = np.kron(np.eye(len(periods)), [[-1], [1]])
    eye = np.eye(balance.shape[1])
    ties = [eye[rows[0]] - eye[row] for rows in book.groupby("block").indices.values() for row in rows[1:]]
    bounds = [
        (0, 1) if pd.isna(block) else (0, 0) if block not in taken else (1 - may_shrink, 1) for block in book["block"]
    ]
    equations, cost = np.vstack([balance, *ties]), np.r_[sign * book["mw"] * book["price"], np.zeros(len(periods))]
    bounds += [(-limit_mw, limit_mw)] * len(periods)
    return linprog(cost, A_eq=equations, b_eq=np.zeros(len(equations)), bounds=bounds).fun


def test_the_blocks_taken_are_the_best_of_all_that_prices_support(tmp_path):
    """Prices exist at which no block of a selection loses money just if shrinking its blocks gains nothing."""
    random = np.random.default_rng(13)
    books = [random_book(random, day) for day in range(1, 13)]
    periods = pd.concat(books)["period"].unique()
    atc = pd.DataFrame(
        [(period, "day_ahead", *ends, 15) for period in periods for ends in ("AB", "BA")],
        columns=["period", "stage", "from_zone", "to_zone", "mw"],
    )
    done = run_study(tmp_path, orders=pd.concat(books), atc=atc)
    awards = done.table("awards").merge(done.table("prices"), on=["period", "zone"], suffixes=("", "_paid"))
    awards["sign"] = np.where(awards["side"] == "sell", 1, -1)
    awards["margin"] = awards["sign"] * (awards["price_paid"] - awards["price"])
    paradoxes = 0
    for book, (_, own) in zip(books, awards.groupby(awards["period"].dt.day), strict=True):
        groups = book.dropna(subset="block").groupby("block")["group"].first()
        choices = (groups[list(on)] for on in product([False, True], repeat=4))
        costs = [
            [least_cost(book, set(choice.index), 15, may_shrink) for may_shrink in (0, 1)]
            for choice in choices
            if choice.count() < 2
        ]
        best = min(whole for whole, shrunk in costs if whole < shrunk + 1e-6)
        paradoxes += best > min(costs)[0] + 1e-6
        assert (own["sign"] * own["mw"] * own["price"]).sum() == pytest.approx(best, abs=1e-3)
        blocks, plain = (own[own["order"].str.startswith("b") == wanted] for wanted in (True, False))
        assert (blocks["margin"] * blocks["mw"]).groupby(blocks["order"]).sum().min() > -1e-3
        assert plain.query("mw > 0")["margin"].min() > -1e-5
        assert plain.query("mw < offered_mw")["margin"].max() < 1e-5
    assert paradoxes >= 2
