import pytest

from support.invariants import check_ledger
from support.studies import T0, T1, T2, assert_same_results, cli, run, run_study, values, write_study

BOTH_PRICINGS = """
    period_minutes = 60
    [scenarios.cleared]
    [scenarios.as_bid]
    reserves.pricing = "pay_as_bid"
"""


def tables(wanted, offers, start=T0, end=""):
    """Rows of `zone,mw,core_mw,export_mw` and of `offer,zone,mw,min_mw,price`."""
    return {
        "reserve_requirements": "period,end,market,zone,mw,core_mw,export_mw\n"
        + "".join(f"{start},{end},R,{row}\n" for row in wanted),
        "reserve_offers": "period,end,market,interruptible,offer,zone,mw,min_mw,price\n"
        + "".join(f"{start},{end},R,no,{row}\n" for row in offers),
    }


def auction(folder, wanted, offers, study=BOTH_PRICINGS, **when):
    result = run_study(folder, study, **tables(wanted, offers, **when))
    check_ledger(result)
    costs = result.table("reserve_results").set_index("scenario")
    paid = values(result, "ledger", "scenario", "amount", kind="reserve")
    assert paid == pytest.approx(costs["procurement_cost"].to_dict(), abs=1e-9)
    return result


def amounts(result, scenario="cleared"):
    return values(result, "statements", "party", "amount", scenario=scenario)


def notices(result):
    return set(result.table("notices").query("scenario == 'cleared'")["kind"])


def test_an_importer_pays_what_the_exported_reserve_costs(tmp_path):
    result = auction(tmp_path, ["A,30,,40", "B,70,10,"], ["a1,A,20,,2", "a2,A,100,,5", "b,B,100,,20"])
    assert amounts(result) == {"a1": 100, "a2": 250, "b": 600, "tso:A": -30 * 5, "tso:B": -40 * 5 - 30 * 20}
    # A's awards cost 290 for 70 MW, of which it keeps 30.
    assert amounts(result, "as_bid") == {"a1": 40, "a2": 250, "b": 600, "tso:A": -124.29, "tso:B": -765.71}
    assert notices(result) == set()


def test_a_cheap_indivisible_offer_is_over_procured_and_all_buyers_share_the_surplus(tmp_path):
    result = auction(tmp_path, ["A,6,,", "B,3,,"], ["small,A,2,,1", "big,A,12,12,2", "dear,B,9,,9"])
    assert amounts(result) == {"big": 24, "tso:A": -16, "tso:B": -8}
    assert values(result, "reserve_zones", "zone", "price", scenario="cleared") == {"A": 2, "B": 2}
    assert notices(result) == {"over_procured", "rejected_below_price"}
    assert result.table("reserve_results")["overhang_mw"].tolist() == [0, 0]


def test_a_negative_price_is_no_reason_to_buy_more(tmp_path):
    result = run_study(tmp_path, **tables([",10,,"], ["a,,12,12,-5", "b,,50,,-4"]))
    assert values(result, "reserve_dispatch", "offer", "mw") == {"a": 12, "b": 0}


def test_no_award_is_paid_less_than_it_asked(tmp_path):
    result = auction(tmp_path, ["A,5,,5", "B,15,,"], ["a,A,50,,10", "b1,B,10,,4", "b2,B,10,,30"])
    assert values(result, "reserve_zones", "zone", "price", scenario="cleared") == {"A": 4, "B": 4}
    assert (amounts(result)["a"], amounts(result)["b1"]) == (100, 40)
    assert notices(result) == {"awarded_above_price"}


@pytest.mark.parametrize(
    ("wanted", "bought", "kind"),
    [(["A,10,,", "B,10,8,"], {"A": 15, "B": 5}, "core_short"), (["A,10,,2", "B,10,,"], {"A": 12, "B": 5}, "short")],
)
def test_a_shortage_is_reported(tmp_path, wanted, bought, kind):
    result = auction(tmp_path, wanted, ["a,A,50,,1", "b,B,5,,3"])
    assert values(result, "reserve_zones", "zone", "bought_mw", scenario="cleared") == bought
    assert (set(result.table("reserve_results")["status"]), notices(result)) == ({"short"}, {kind})


def test_offers_from_elsewhere_take_part_without_limits(tmp_path):
    result = auction(tmp_path, ["A,10,2,0"], ["a,A,50,,7", "x,X,5,,1", "nowhere,,5,,2"])
    assert amounts(result) == {"a": 14, "x": 10, "nowhere": 6, "tso:A": -30}
    assert notices(result) == {"no_zone_limits"}


def test_zones_are_only_labels_where_the_requirement_has_none(tmp_path):
    result = auction(tmp_path, [",10,,"], ["a,A,4,,1", "b,B,50,,2"])
    assert values(result, "reserve_zones", "zone", "mean_price", scenario="cleared") == {"A": 2, "B": 2}
    assert (amounts(result)["tso:R"], notices(result)) == (-20, set())


def test_a_market_without_zones_has_one_row_with_its_mean_price(tmp_path):
    zones = auction(tmp_path, [",10,,"], ["a,,4,,1", "b,,50,,2"]).table("reserve_zones")
    assert zones["zone"].isna().all()
    assert zones[["price", "mean_price"]].to_numpy().tolist() == [[2, 2], [2, 1.6]]


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [("2024-03-31T00:00+01:00", "2024-03-31T04:00+02:00", 3), ("2024-10-27T00:00+02:00", "2024-10-27T04:00+01:00", 5)],
)
def test_a_block_is_paid_for_its_real_length_when_the_clocks_change(tmp_path, start, end, hours):
    result = auction(tmp_path, [",10,,"], ["a,,50,,2"], 'timezone = "Europe/Berlin"', start=start, end=end)
    assert result.table("reserve_results")["procurement_cost"].tolist() == [20 * hours]


def test_a_symmetric_product_is_served_only_by_its_own_offers(tmp_path):
    result = run_study(
        tmp_path,
        reserve_requirements=f"period,market,direction,mw\n{T0},R,both,5\n{T0},R,up,3\n",
        reserve_offers="period,market,offer,direction,mw,price,interruptible\n"
        f"{T0},R,a,both,9,8,no\n{T0},R,b,up,9,1,no\n",
    )
    assert values(result, "reserve_results", "direction", "price") == {"both": 8, "up": 1}


def test_ties_do_not_depend_on_the_order_of_rows(tmp_path):
    wanted, offers = ["A,5,,", "B,5,1,"], ["a,A,7,7,3", "b,B,7,7,3", "c,A,3,3,3", "d,B,3,3,3"]
    one, other = (auction(tmp_path / str(way), wanted[::way], offers[::way]) for way in (1, -1))
    assert_same_results(one, other)
    assert set(one.table("reserve_results")["bought_mw"]) == {10}


def test_the_report_shows_zones_and_no_overhang_where_nothing_is_interruptible(tmp_path):
    study = write_study(tmp_path / "study", BOTH_PRICINGS, **tables(["A,5,,", "B,5,,"], ["a,A,50,,2"], end=T2))
    summary = cli("run", study, "--direct", "--store", tmp_path / "store").out
    assert cli("report", "--store", tmp_path / "store", "--out", tmp_path / "report.html").code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Reserve procurement cost" in summary
    assert "Mean MW bought" in page
    assert "overhang" not in (summary + page).lower()


def test_overhang_counts_for_the_whole_product(tmp_path):
    given = tables([",10,,"], ["a,,14,,2"], end=T2)
    given["reserve_offers"] = given["reserve_offers"].replace(",no,", ",yes,")
    run(write_study(tmp_path / "study", **given), tmp_path)
    cli("report", "--store", tmp_path / "store", "--out", tmp_path / "report.html")
    assert "overhang is 8.00 MWh" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("table", "row", "place", "cause"),
    [
        ("offers", f"{T0},{T2},R,no,x,A,5,6,1", "min_mw", "above its volume"),
        ("offers", f"{T0},{T1},R,no,x,A,5,,1", "end", "an offer is for the whole product"),
        ("offers", f"{T0},,R,no,x,A,5,,1", "end", "An empty end means one period"),
        ("offers", f"{T0},{T0},R,no,x,A,5,,1", "end", "is not after"),
        ("requirements", f"{T0},2024-01-01T01:10Z,S,A,5,,", "end", "does not end a period"),
        ("requirements", f"{T0},{T1},R,B,5,,", "end", "buy one product"),
        ("requirements", f"{T1},,R,A,5,,", "period", "lies within the product"),
        ("requirements", f"{T0},{T2},R,,5,,", "zone", "name a zone"),
        ("requirements", f"{T0},{T2},R,B,5,6,", "core_mw", "above the zone's requirement"),
        ("requirements", f"{T0},,S,,5,2,", "core_mw", "zone is empty"),
        ("requirements", f"{T0},,S,,5,,0", "export_mw", "zone is empty"),
    ],
)
def test_what_cannot_be_meant_is_refused(tmp_path, table, row, place, cause):
    given = tables(["A,5,,"], ["a,A,50,,2"], end=T2)
    given[f"reserve_{table}"] += row
    done = cli("run", write_study(tmp_path / "study", "period_minutes = 60", **given), "--direct", "--store", tmp_path)
    said = " ".join(done.err.split())
    assert done.code
    assert f"reserve_{table}.csv, row 3, column {place}:" in said
    assert cause in said


def test_robust_refuses_what_it_cannot_place_by_bus(tmp_path):
    given = tables(["A,5,1,1"], ["a,A,50,3,2"], end=T2)
    done = cli("run", write_study(tmp_path / "s", 'reserves.method = "robust"', **given), "--store", tmp_path)
    for column in ("min_mw", "end", "core_mw", "export_mw"):
        assert f'column {column}: reserves.method = "robust"' in " ".join(done.err.split())
