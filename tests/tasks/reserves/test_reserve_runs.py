import numpy as np
import pytest

from meritflow.examples.synthetic_reserves import PAPER_PROBLEMS, synthetic_reserves
from meritflow.settings import Frame

from support.invariants import check_ledger
from support.studies import T0, cli, copy_case, run, run_study, shared, values

METHODS = """
    period_minutes = 30
    reserves.sweep_mw = [0, 25]
    [scenarios.merit_order]
    reserves.method = "merit_order"
    [scenarios.intelligent]
    reserves.method = "intelligent"
    [scenarios.payments]
    [scenarios.within_25]
    reserves.threshold_mw = 25
"""


def market(name, required, *offers):
    return f"{T0},{name},{required}\n", "".join(f"{T0},{name},{offer}\n" for offer in offers)


def run_markets(folder, *markets):
    required, offers = map("".join, zip(*markets, strict=True))
    return run_study(
        folder,
        METHODS,
        reserve_requirements="period,market,mw\n" + required,
        reserve_offers="period,market,offer,mw,price,interruptible\n" + offers,
    )


def results(result, scenario, *columns):
    rows = result.table("reserve_results").query("scenario == @scenario").set_index("market")
    return {name: tuple(row) for name, row in rows[list(columns)].fillna(-1).iterrows()}


def test_the_cheaper_of_constraining_on_and_off_is_chosen_and_paid(tmp_path):
    result = run_markets(
        tmp_path,
        # 30 MW of overhang: giving up 30 MW at 1 costs 4 each; replacing the 20 MW in use costs 2 each.
        market("on", 70, "base,50,1,no", "load,50,5,yes", "peak,40,7,no"),
        market("off", 70, "base,50,4,no", "load,50,5,yes", "peak,40,7,no"),
    )
    columns = ("price", "overhang_mw", "procurement_cost", "constrained_payments")
    assert results(result, "merit_order", *columns) == {"on": (5, 30, 175, 0), "off": (5, 30, 175, 0)}
    assert results(result, "payments", *columns) == {"on": (5, 0, 175, 20), "off": (5, 0, 175, 15)}
    assert results(result, "within_25", *columns) == {"on": (5, 25, 237.5, 10), "off": (5, 25, 237.5, 2.5)}
    moved = values(result, "reserve_dispatch", ["market", "offer"], "constrained", scenario="payments")
    assert {key: way for key, way in moved.items() if isinstance(way, str)} == {
        ("on", "peak"): "on",
        ("off", "base"): "off",
    }
    assert values(result, "reserve_dispatch", "market", "response_mw", scenario="merit_order") == {
        "on": 100,
        "off": 100,
    }
    assert values(result, "ledger", ["payer", "kind", "payee"], "amount", scenario="payments") == {
        ("tso:on", "reserve", "base"): 125,
        ("tso:on", "reserve", "peak"): 50,
        ("tso:on", "constrained_on", "peak"): 20,
        ("tso:off", "reserve", "base"): 50,
        ("tso:off", "reserve", "load"): 125,
        ("tso:off", "constrained_off", "base"): 15,
    }
    assert values(result, "reserve_summary", "scenario", "added_cost_share") == pytest.approx(
        {"merit_order": 0, "intelligent": 0, "payments": 35 / 350, "within_25": (12.5 + 125) / 350}, abs=1e-6
    )
    costs = values(
        result, "reserve_thresholds", ["threshold_mw", "above_mw", "up_to_mw"], "cost_per_mw", scenario="payments"
    )
    assert costs == pytest.approx({(0, 20, 30): 35 / 60, (25, 20, 30): 12.5 / 10}, abs=1e-6)


def test_shortage_no_requirement_no_cover_and_negative_prices(tmp_path):
    result = run_markets(
        tmp_path,
        market("short", 100, "a,30,2,yes", "b,20,6,no", "none,0,99,no"),
        market("zero", 0, "a,30,2,yes"),
        market("empty", 10),
        market("no_cover", 45, "a,30,1,yes", "b,30,2,yes", "c,50,3,yes"),
        market("negative", 10, "a,30,-4,yes", "b,30,-1,no"),
        market("tie", 20, "a,30,2,yes", "b,20,2,yes"),
    )
    columns = ("price", "bought_mw", "overhang_mw", "constrained_payments", "status")
    assert results(result, "payments", *columns) == {
        "short": (6, 50, 0, 0, "short"),
        "zero": (-1, 0, 0, 0, "optimal"),
        "empty": (-1, 0, 0, 0, "short"),
        "no_cover": (2, 50, 5, (30 + 50) / 2, "overhang_remains"),
        "negative": (-4, 10, 0, 15, "optimal"),
        "tie": (2, 20, 0, 0, "optimal"),
    }
    assert [results(result, method, "overhang_mw")["tie"] for method in ("merit_order", "intelligent")] == [(10,), (0,)]
    check_ledger(result)


def test_reserves_run_beside_the_energy_stages_and_by_direction(tmp_path):
    case = copy_case("chao-peck", tmp_path)
    (case / "reserve_requirements.csv").write_text(
        f"period,market,mw,direction,party\n{T0},M,10,up,tso:N\n{T0},M,5,down,tso:N\n"
    )
    offers = f"{T0},M,u,50,3,no,G1,up\n{T0},M,d,50,2,no,G1,down\n{T0},other,x,50,2,no,G1,up\n"
    (case / "reserve_offers.csv").write_text("period,market,offer,mw,price,interruptible,party,direction\n" + offers)
    result = run(case, tmp_path)
    assert values(result, "statements", "stage", "amount", party="G1") == {"day_ahead": 7500, "reserves": 40}
    assert values(result, "notices", "subject", "kind") == {"other": "no_requirement"}


def test_in_the_example_nobody_is_worse_off_or_paid_less_than_offered(tmp_path):
    done = cli("run", "reserves", "--direct", "--store", tmp_path / "store", "--to", "2013-01-02")
    assert "Added cost over merit order" in done.out
    assert "Threshold, MW" in done.out
    result = run("reserves", tmp_path, last_day="2013-01-02")
    offers, by = result.table("reserve_dispatch"), ["scenario", "period", "party"]
    asked = (offers["price"] * offers["mw"] / 2).groupby([offers[key] for key in by]).sum()
    ledger = result.table("ledger").rename(columns={"payee": "party"})
    profit = (ledger.groupby(by)["amount"].sum().reindex(asked.index).fillna(0) - asked).unstack("scenario")
    assert {"constrained_on", "constrained_off"} < set(ledger["kind"])
    rounding = 6 * 0.01  # a provider has three offers in each of two markets
    assert profit.min().min() > -rounding
    assert np.abs(profit["payments"] - profit["merit_order"]).max() < rounding


def test_the_generator_makes_the_papers_number_of_problems_and_a_short_run_is_its_start():
    short, full = (synthetic_reserves(Frame(), count)["reserve_requirements"] for count in (10, PAPER_PROBLEMS))
    assert (len(full), len(short), len(short.merge(full))) == (46_082, 10, 10)


def test_new_zealands_problems_give_the_figures_of_a_separate_milp(tmp_path):
    summary = run(shared("cases", "nz-reserves"), tmp_path).table("reserve_summary").set_index("scenario")
    assert summary["left_with_overhang"].tolist()[:3] == [131, 113, 0]
    assert summary.loc["payments", "added_cost_share"] == pytest.approx(0.0034, abs=5e-5)
