"""Datasets of bids and needs, with no grid."""

import pandas as pd
import pytest

from meritflow.tasks.dag import bids_and_needs as order_book

from support.invariants import check_ledger
from support.random_books import small_book
from support.studies import CASES, T0, T1, assert_same_results, cli, copy_case, run, run_study, values, write_study

OVER_MIDNIGHT = {
    "bids": """
        period,bid,zone,direction,mw,price,available
        2024-01-01T23:00Z,first,A,up,50,10,
        2024-01-02T00:00Z,barred,A,up,50,10,
        2024-01-02T00:00Z,fill,A,up,50,45,
        2024-01-03T00:00Z,freed,A,up,50,15,false
        2024-01-03T00:00Z,fill,A,up,50,45,
        2024-01-04T00:00Z,fill,A,up,50,45,
    """,
    "needs": "period,zone,mw\n2024-01-01T23:00Z,A,30\n" + "".join(f"2024-01-0{day}T00:00Z,A,30\n" for day in (2, 3, 4)),
    "bid_links": """
        bid,linked_bid,when,becomes
        barred,first,activated,unavailable
        freed,barred,not_activated,available
    """,
}


def test_every_bid_that_is_not_accepted_in_full_has_its_reason(tmp_path):
    bids = run(CASES / "bid-rules", tmp_path).table("activations").set_index("bid")
    assert bids["reason"].isna().equals(bids["mw"] == bids["offered_mw"])
    expected = {
        **dict.fromkeys(["step_high", "tie_a", "dear", "el_dear"], "out_of_the_money"),
        **dict.fromkeys(["cheap", "part_1", "inc_b", "floor"], "indivisible"),
        **dict.fromkeys(["ex_small", "part_2", "inc_a"], "group"),
        "barred": "link",
    }
    assert bids["reason"][list(expected)].to_dict() == expected
    assert "zero" not in bids.index


def test_an_unavailable_bid_keeps_out_the_bids_that_depend_on_it(tmp_path):
    bids = f"""
        period,bid,zone,direction,mw,price,group,group_kind,available
        {T0},i1,A,up,10,1,i,inclusive,no
        {T0},i2,A,up,10,1,i,inclusive,
        {T0},m1,A,up,10,1,m,multipart,
        {T0},m2,A,up,10,2,m,multipart,no
        {T0},m3,A,up,10,3,m,multipart,
    """
    found = run_study(tmp_path, bids=bids, needs=f"period,zone,mw\n{T0},A,50").table("activations")
    assert found["reason"].fillna("").tolist() == ["unavailable", "group", "", "unavailable", "group"]


def test_an_elastic_need_is_paid_by_the_operator_and_counts_as_consumer_surplus(tmp_path):
    result = run_study(
        tmp_path,
        bids=f"period,bid,zone,direction,mw,price\n{T0},a,A,up,30,40\n{T0},b,A,up,30,50\n{T1},c,A,down,30,10",
        needs=f"period,zone,mw,price\n{T0},A,10,\n{T0},A,30,60\n{T1},A,-50,-5",
    )
    welfare = result.table("welfare")[["consumer_surplus", "producer_surplus", "activation_cost", "unserved_mw"]]
    assert welfare.to_numpy().tolist() == [[10 * 150 + 30 * 10, 300, 1700, 0], [0, 30 * 15, -300, 0]]
    assert values(result, "statements", "party", "amount") == {"a": 1500, "b": 500, "c": 150, "tso:A": -2150}


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"first_day": "2024-01-03"}])
def test_links_reach_across_midnight(options, tmp_path):
    result = run(write_study(tmp_path / "study", **OVER_MIDNIGHT), tmp_path, **options)
    assert result.table("prices")["price"].tolist() == [10, 45, 15, 45]


def test_a_correction_is_passed_along_the_links_and_no_further(tmp_path):
    study = write_study(tmp_path / "study", **OVER_MIDNIGHT)
    run(study, tmp_path)
    write_study(study, needs=OVER_MIDNIGHT["needs"].replace("23:00Z,A,30", "23:00Z,A,0"))
    assert "1 of 4 days were stored before" in cli("run", study, "--direct", "--store", tmp_path / "store").err
    assert run(study, tmp_path).table("prices")["price"].tolist() == [10, 10, 45, 45]


def test_a_day_that_waits_for_a_failed_one_fails_too(tmp_path, monkeypatch):
    links = order_book._links
    monkeypatch.setattr(
        order_book, "_links", lambda inputs, names: 1 / 0 if "barred" in names else links(inputs, names)
    )
    done = cli("run", write_study(tmp_path, **OVER_MIDNIGHT), "--direct", "--store", tmp_path / "store")
    assert (done.code, "2024-01-04 done" in done.err) == (1, True)
    assert "2024-01-03 failed in balancing: its bids are linked to 2024-01-02, which failed." in done.err


@pytest.mark.parametrize("capacity", ["atc", "domain", "extracted"])
def test_cooperation_nets_opposite_needs_and_the_summary_says_what_it_saves(capacity, tmp_path):
    limits = {
        "domain": f"period,stage,constraint,ram_mw,ptdf_A,ptdf_B\n{T0},balancing,c,20,0,0.5\n{T0},balancing,d,0,1,0"
    }
    if capacity == "atc":
        limits = {"atc": f"period,stage,from_zone,to_zone,mw\n{T0},balancing,B,A,40"}
    together = 'balancing.cross_zonal = "flow_based"' * (capacity == "domain")
    study = write_study(
        tmp_path / "study",
        f'[scenarios.alone]\nbalancing.cross_zonal = "none"\n[scenarios.together]\n{together}',
        bids=f"period,bid,zone,direction,mw,price\n{T0},up,A,up,100,60\n{T0},down,B,down,100,20",
        needs=f"period,zone,mw\n{T0},A,70\n{T0},B,-50",
        **limits,
    )
    out = cli("run", study, "--direct", "--store", tmp_path / "store").out
    assert [line.split()[-1] for line in out.splitlines() if line.startswith("Cooperation")] == ["1,600.00"] * 2
    result = run(study, tmp_path)
    assert values(result, "welfare", "scenario", "netted_mw") == {"alone": 0, "together": 40}
    assert values(result, "ledger", "payee", "amount", kind="congestion_rent") == {"tso:A": 800, "tso:B": 800}


def test_random_books_settle_to_zero_whatever_the_order_of_their_rows(tmp_path):
    bids, needs, atcs = [], [], []
    for seed, period in zip(range(1, 60, 2), pd.date_range(T0, periods=30, freq="15min"), strict=True):
        book, need, capacity = small_book(seed, zones=3, entries=9)
        for at, b in enumerate(book):
            group = (f"g{seed}-{b.group}", b.kind.name) if b.kind else (None, None)
            bids.append(
                (period, f"b{at}", b.zone, "up" if b.sign > 0 else "down", b.mw, b.price + 0.37, b.min_mw, *group)
            )
        needs += [(period, zone, mw * 1.013) for zone, mw in enumerate(need)]
        atcs += [(period, "balancing", *border, mw) for border, mw in zip(capacity.borders, capacity.mw, strict=True)]
    tables = {
        "bids": pd.DataFrame(
            bids, columns=["period", "bid", "zone", "direction", "mw", "price", "min_mw", "group", "group_kind"]
        ),
        "needs": pd.DataFrame(needs, columns=["period", "zone", "mw"]),
        "atc": pd.DataFrame(atcs, columns=["period", "stage", "from_zone", "to_zone", "mw"]),
    }
    result = run_study(tmp_path / "a", "period_minutes = 15", **tables)
    check_ledger(result)
    shuffled = {name: frame.sample(frac=1, random_state=1) for name, frame in tables.items()}
    assert_same_results(run_study(tmp_path / "b", "period_minutes = 15", **shuffled), result)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("bids", "80,50,80", "80,50,90", 'row 8, column min_mw: bid "block" has a minimum of 90 MW, above its volume'),
        ("bids", "ex_large,A", "ex_large,B", 'bid "ex_large" differs in zone from the bid of its group "e" in row 10.'),
        ("bids", "00:45:00Z,ex_large", "01:45:00Z,ex_large", 'bid "ex_large" differs in period'),
        ("bids", "60,20,,e,exclusive", "60,20,,e,inclusive", 'bid "ex_large" differs in kind'),
        ("bids", "60,20,,e,exclusive", "60,20,,e,", 'group "e" of bid "ex_large" needs a kind.'),
        ("bids", "part_2,A,up", "part_2,A,down", 'bid "part_2" differs in direction'),
        ("bids", "step_low", "first", '"first" names several bids in bids.csv'),
        ("bid_links", "barred,first", "barred,frist", '"frist" is not a bid in bids.csv. Did you mean "first"?'),
        ("bid_links", "barred,first", "barred,floor", 'bid "barred" cannot depend on "floor"'),
        ("bid_links", "barred,first", "barred,freed", 'bid "barred" cannot depend on "freed"'),
    ],
)
def test_contradictory_bids_are_refused_by_name(file, old, new, message, tmp_path):
    path = copy_case("bid-rules", tmp_path) / f"{file}.csv"
    path.write_text(path.read_text().replace(old, new, 1))
    done = cli("check", path.parent)
    assert (done.code, message in done.err) == (2, True), done.err
