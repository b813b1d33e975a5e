"""Balancing by direction, paid as bid, and the two clearing settings. All values are worked out by hand."""

import pytest

import meritflow

from support.invariants import check_ledger
from support.studies import CASES, T0, T1, run, run_study, values

TWO_LADDERS = f"""
    period,bid,zone,direction,mw,price
    {T0},a_up,A,up,50,40
    {T0},a_down,A,down,50,30
    {T0},b_up,B,up,50,70
    {T0},b_down,B,down,50,60
"""
OPPOSITE_NEEDS = f"period,zone,mw\n{T0},A,30\n{T0},B,-20\n"


def atc(mw, period=T0):
    return f"period,stage,from_zone,to_zone,mw\n{period},balancing,A,B,{mw}\n{period},balancing,B,A,{mw}\n"


def balance(tmp_path, study, **tables):
    done = run_study(tmp_path, f"demand_utility = 1000\n{study}", **tables)
    check_ledger(done)
    return done, {bid: mw for bid, mw in values(done, "activations", "bid", "mw").items() if mw}


def test_only_matched_bids_get_a_notice_of_what_they_traded(tmp_path):
    notices = run(CASES / "crossed-ladder", tmp_path).table("notices")
    assert notices[["scenario", "kind"]].to_numpy().tolist() == [["matched", "crossing_bids"]]
    assert "10.0 MWh" in notices["message"][0]
    assert "40.0 MW" in notices["message"][0]


def test_each_direction_is_settled_at_its_own_price(tmp_path):
    done = run(CASES / "crossed-ladder", tmp_path)
    check_ledger(done)
    paid = values(done, "statements", "party", "amount", scenario="by_direction")
    assert paid == {"u1": 30 * 40 / 4, "d1": -20 * 60 / 4}
    assert values(done, "welfare", "scenario", "congestion_rent") == dict.fromkeys(done.scenarios, 0)
    # The net 10 MW are worth 2,500 in each design, less what the bids ask.
    assert values(done, "welfare", "scenario", "social_welfare") == {"matched": 2600, "net": 2400, "by_direction": 2500}


@pytest.mark.parametrize(("down_mw", "single"), [(20, 40), (35, 60)])
def test_the_single_imbalance_price_is_that_of_the_direction_with_more_energy(tmp_path, down_mw, single):
    bids = (CASES / "crossed-ladder" / "bids.csv").read_text().replace("2024-05-06T00:00:00Z", T0)
    study = 'balancing.activation = "by_direction"\n[scenarios.one]\n[scenarios.two]\nsettlement.imbalance = "tennet"'
    done, _ = balance(tmp_path, study, bids=bids, needs=f"period,zone,mw\n{T0},Z,30\n{T0},Z,-{down_mw}\n")
    assert values(done, "imbalance_prices", "scenario", "shortage_price") == {"one": single, "two": 50}
    assert values(done, "imbalance_prices", "scenario", "state") == {"one": 2, "two": 2}


def test_a_direction_without_a_need_has_no_price(tmp_path):
    study = 'balancing.activation = "by_direction"'
    done, taken = balance(tmp_path, study, bids=TWO_LADDERS, needs=f"period,zone,mw\n{T0},B,30\n", atc=atc(10))
    assert taken == {"a_up": 10, "b_up": 20}
    prices = done.table("prices").set_index(["direction", "zone"])["price"]
    assert prices["up"].to_dict() == {"A": 40, "B": 70}
    assert prices["down"].isna().all()
    assert set(done.table("activations").query("direction == 'down'")["reason"]) == {"not_needed"}
    assert values(done, "welfare", "scenario", "congestion_rent") == {"base": 10 * 30}


@pytest.mark.parametrize(
    ("activation", "limit", "taken", "import_mw"),
    [
        ("net", 100, {"a_up": 10}, 20),
        ("net", 5, {"a_up": 25, "b_down": 15}, 5),
        ("by_direction", 100, {"a_up": 30, "b_down": 20}, 0),
        ("matched", 100, {"a_up": 50, "b_down": 40}, -20),
    ],
)
def test_opposite_needs_of_two_zones(tmp_path, activation, limit, taken, import_mw):
    study = f'balancing.activation = "{activation}"'
    done, found = balance(tmp_path, study, bids=TWO_LADDERS, needs=OPPOSITE_NEEDS, atc=atc(limit))
    assert found == taken
    assert values(done, "exchanges", "to_zone", "mw") == {"A": max(import_mw, 0), "B": max(-import_mw, 0)}


def test_both_directions_together_keep_within_a_border(tmp_path):
    """A's cheap up bid and B's dear down bid both send energy from A to B."""
    needs = f"period,zone,mw\n{T0},B,30\n{T0},A,-30\n"
    _, taken = balance(tmp_path, 'balancing.activation = "by_direction"', bids=TWO_LADDERS, needs=needs, atc=atc(40))
    assert taken == {"a_up": 30, "b_down": 10, "a_down": 20}


def test_an_exclusive_group_is_taken_in_one_direction_only(tmp_path):
    bids = f"""
        period,bid,zone,direction,mw,price,group,group_kind
        {T0},up,Z,up,50,40,g,exclusive
        {T0},down,Z,down,50,60,g,exclusive
        {T0},other,Z,down,50,10,,
    """
    needs = f"period,zone,mw\n{T0},Z,30\n{T0},Z,-20\n"
    assert balance(tmp_path, 'balancing.activation = "by_direction"', bids=bids, needs=needs)[1] == {
        "up": 30,
        "other": 20,
    }


def test_a_link_reaches_across_directions(tmp_path):
    bids = f"period,bid,zone,direction,mw,price\n{T0},d,Z,down,50,10\n{T1},cheap,Z,up,50,40\n{T1},dear,Z,up,50,90\n"
    tables = {
        "needs": f"period,zone,mw\n{T0},Z,-5\n{T1},Z,30\n",
        "bid_links": "bid,linked_bid,when,becomes\ncheap,d,activated,unavailable\n",
    }
    assert balance(tmp_path, 'balancing.activation = "by_direction"', bids=bids, **tables)[1] == {"d": 5, "dear": 30}


def test_paid_as_bid_the_price_stays_marginal_and_the_operator_keeps_the_difference(tmp_path):
    study = 'balancing.pricing = "pay_as_bid"\nbalancing.activation = "net"'
    done, _ = balance(tmp_path, study, bids=TWO_LADDERS, needs=f"period,zone,mw\n{T0},B,60\n", atc=atc(100))
    assert values(done, "prices", "zone", "price") == {"A": 70, "B": 70}
    assert values(done, "statements", "party", "amount") == {"a_up": 2000, "b_up": 700, "tso:A": 1500, "tso:B": -4200}
    assert values(done, "welfare", "scenario", "producer_surplus") == {"base": 0}
    assert values(done, "welfare", "scenario", "social_welfare") == {"base": 60 * 1000 - 2700}


@pytest.mark.parametrize(("choice", "price"), [("midpoint", 55), ("lowest", 40), ("highest", 70)])
def test_a_need_that_ends_on_a_step_takes_the_chosen_price(tmp_path, choice, price):
    study = f'clearing.price_range = "{choice}"\nbalancing.activation = "net"'
    done, _ = balance(tmp_path, study, bids=TWO_LADDERS, needs=f"period,zone,mw\n{T0},B,50\n", atc=atc(100))
    assert values(done, "prices", "zone", "price") == {"A": price, "B": price}


@pytest.mark.parametrize(("ties", "limit", "in_a"), [("local", 100, 0), ("pro_rata", 100, 30), ("pro_rata", 12, 12)])
def test_steps_at_the_price_share_across_zones_as_far_as_the_border_allows(tmp_path, ties, limit, in_a):
    bids = f"period,bid,zone,direction,mw,price\n{T0},a,A,up,150,40\n{T0},b,B,up,50,40\n"
    _, taken = balance(
        tmp_path, f'clearing.ties = "{ties}"', bids=bids, needs=f"period,zone,mw\n{T0},B,40\n", atc=atc(limit)
    )
    assert (taken.get("a", 0), taken["b"]) == pytest.approx((in_a, 40 - in_a), abs=1e-4)


def test_a_design_that_needs_counter_activation_refuses_to_go_without(tmp_path):
    with pytest.raises(meritflow.InputError, match='activation = "net" forbids'):
        balance(
            tmp_path, 'balancing.method = "nodal"\nbalancing.activation = "net"', bids=TWO_LADDERS, needs=OPPOSITE_NEEDS
        )
