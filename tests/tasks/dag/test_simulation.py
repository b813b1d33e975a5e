"""What must hold of any simulated run, on synthetic grids."""

import numpy as np
import pandas as pd
import pytest

from meritflow.settings import Settings, setting_names

from support.invariants import check_invariants, check_ledger
from support.power_flow import least_cost, random_series, random_system
from support.studies import T0, assert_same_results, cli, copy_case, run, run_study, values, write_study

BOTH = """
    demand_utility = 300
    [scenarios.current]
    [scenarios.proposed]
    balancing.cross_zonal = "flow_based"
"""
WEEK = pd.DatetimeIndex([f"2024-03-0{day} {hour:02}:00Z" for day in range(1, 8) for hour in range(3)])
HOURS = pd.date_range("2024-03-01", periods=6, freq="h", tz="UTC")


def simulated(seed, periods=HOURS):
    system = random_system(seed)
    system["units"]["flexible"] = system["units"].index != 3
    system["units"]["min_mw"] = np.where(system["units"].index % 5 == seed % 8, 20, 0)
    return system | {"series": random_series(seed, system, periods)}


@pytest.mark.parametrize("seed", range(8))
def test_a_run_is_secure_balanced_and_never_better_than_foresight(seed, tmp_path):
    tables = simulated(seed)
    key = ["capacity", "flat", "dispatch", "headroom"][seed % 4]
    check_invariants(run_study(tmp_path, f'domain.gsk = "{key}"\n{BOTH}', **tables), tables, utility=300)


def test_every_balancing_design_goes_through_the_same_security_analysis_and_ledger(tmp_path):
    tables, methods = simulated(3), ("filtered", "hierarchical", "benders", "benders_two_step", "nodal")
    tables["links"] = "link,from_bus,to_bus,capacity_mw\ndc,b1,b5,10"
    result = run_study(
        tmp_path, "".join(f'[scenarios.{name}]\nbalancing.method = "{name}"\n' for name in methods), **tables
    )
    check_ledger(result)
    assert result.table("welfare")["regret"].min() > -1e-4
    assert len(result.table("welfare")) == len(methods) * len(HOURS)


def test_regret_is_measured_against_the_secure_optimum_on_the_actuals(tmp_path):
    tables = simulated(7, HOURS[:1])
    welfare = run_study(tmp_path, BOTH, **tables).table("welfare")
    actual = tables["series"].query("lead_hours == 0").set_index("resource")["mw"]
    units = tables["units"].assign(capacity_mw=lambda u: u["unit"].map(actual).fillna(u["capacity_mw"]))
    loads = tables["loads"].assign(demand_mw=lambda d: d["load"].map(actual))
    best = least_cost(tables["buses"]["bus"], tables["branches"], units, loads, 300)
    assert (welfare["system_cost"] - welfare["regret"]).tolist() == pytest.approx([best, best], abs=1e-3)


def test_must_run_output_that_nobody_can_use_is_spilled_and_leaves_no_regret(tmp_path):
    welfare = run_study(
        tmp_path,
        buses="bus,zone\na,A\nb,A",
        branches="branch,from_bus,to_bus,reactance_pu\nl,a,b,0.1",
        units="unit,bus,capacity_mw,min_mw,price\ng,a,300,250,10",
        loads="load,bus,demand_mw\nd,b,100",
    ).table("welfare")
    assert welfare[["system_cost", "regret"]].to_numpy().tolist() == [[250 * 10 + 150 * 200, 0]]


def test_an_empty_table_of_bids_means_that_nobody_bid(tmp_path):
    case = copy_case("chao-peck", tmp_path)
    (case / "bids.csv").write_text("period,bid,zone,direction,mw,price\n")
    assert run(case, tmp_path).table("welfare")["unserved_mw"].tolist() == [40]
    assert cli("reproduce", "--store", tmp_path / "store").code == 0


def test_row_order_changes_nothing(tmp_path):
    tables = simulated(1)
    shuffled = {name: frame.sample(frac=1, random_state=5).iloc[:, ::-1] for name, frame in tables.items()}
    one, other = run_study(tmp_path / "a", BOTH, **tables), run_study(tmp_path / "b", BOTH, **shuffled)
    assert one.id == other.id
    assert_same_results(one, other)


def test_a_day_alone_equals_that_day_within_a_week_and_two_workers_equal_one(tmp_path):
    study = write_study(tmp_path / "study", BOTH, **simulated(4, WEEK))
    week = run(study, tmp_path / "week")
    alone = run(study, tmp_path / "alone", first_day="2024-03-04", last_day="2024-03-04")
    assert len(week.days) == 7
    assert_same_results(alone, week, alone.days)
    assert_same_results(run(study, tmp_path / "two", workers=2), week)


def test_a_rerun_computes_only_the_days_that_are_missing(tmp_path):
    study = write_study(tmp_path / "study", BOTH, **simulated(4, WEEK))
    cli("run", study, "--direct", "--store", tmp_path / "store", "--to", "2024-03-05")
    again = cli("run", study, "--direct", "--store", tmp_path / "store")
    assert [line.split()[1] for line in again.err.splitlines() if line.endswith("done")] == ["2024-03-06", "2024-03-07"]
    assert_same_results(run(study, tmp_path), run(study, tmp_path / "fresh"))


def test_no_stage_sees_a_later_forecast(tmp_path):
    tables = simulated(5)
    first = run_study(tmp_path / "first", BOTH, **tables)
    for lead, unchanged, changed in ((0, "balancing", "security"), (1, "day_ahead", "balancing")):
        series = tables["series"].assign(mw=lambda s, lead=lead: s["mw"] * np.where(s["lead_hours"] == lead, 0.9, 1))
        second = run_study(tmp_path / str(lead), BOTH, **tables | {"series": series})
        for stage, same in ((unchanged, True), (changed, False)):
            one, other = (each.table("dispatch").query(f"stage == '{stage}'") for each in (first, second))
            assert one.equals(other) == same


OTHER_VALUES = {
    "demand_utility": 10,
    "until": '"balancing"',
    "grid.contingencies": '"none"',
    "base_case.lead_hours": 2,
    "base_case.shed_price": 10,
    "day_ahead.lead_hours": 24,
    "day_ahead.method": '"nodal"',
    "balancing.lead_hours": 0,
    "balancing.cross_zonal": '"none"',
    "domain.gsk": '"flat"',
    "domain.threshold": 0.45,
    "domain.frm": 0.2,
    "domain.min_ram": 0.95,
    "domain.keep_redundant": "true",
    "domain.round_atcs": "true",
    "reserves.method": '"merit_order"',
    "reserves.threshold_mw": 50,
    "reserves.sweep_mw": [5],
    "settlement.imbalance": '"single"',
    "settlement.incentive": 3,
    "reserves.pricing": '"pay_as_bid"',
    "balancing.pricing": '"pay_as_bid"',
    "balancing.activation": '"net"',
    "clearing.price_range": '"lowest"',
    "clearing.ties": '"pro_rata"',
    "grid.links": "false",
    "grid.link_outages": "true",
    "switching.enabled": "false",
    "switching.max_changes": 0,
    "switching.max_curative": 0,
    "switching.day_ahead_curative": 0,
    "switching.gap": 1,
    "switching.max_solves": 1,
    "switching.max_redispatch_solves": 1,
    "security.curative_redispatch": "true",
    "balancing.method": '"nodal"',
    "forecasts.load_error": 0.01,
    "forecasts.error_ratios": "{1 = 0.1}",
}
ONLY_WITH_ANOTHER = {
    *("reserves.history_days", "market_power.enabled", "market_power.elasticity", "security.outage_probability"),
    *("balancing.hub", "balancing.curve_points", "balancing.cut_points", "balancing.filter_share"),
    *("published_inputs", "balancing.zones", "security.move_price"),
}
"""These have tests of their own, and their stages declare their whole section."""


def test_every_setting_is_tried_for_sharing():
    assert set(setting_names(Settings)) == OTHER_VALUES.keys() | ONLY_WITH_ANOTHER


@pytest.mark.parametrize("setting", OTHER_VALUES)
def test_a_scenario_gives_the_same_results_beside_others_as_alone(setting, tmp_path):
    """A stage that reads a setting without declaring it would be shared wrongly."""
    tables = simulated(6, HOURS[:1])
    tables["series"] = tables["series"].query("lead_hours != 1")
    tables["reserve_requirements"] = f"period,market,mw\n{HOURS[0]},M,10"
    tables["reserve_offers"] = (
        f"period,market,offer,mw,price,interruptible\n{HOURS[0]},M,a,30,1,1\n{HOURS[0]},M,b,30,2,0"
    )
    tables["links"] = "link,from_bus,to_bus,capacity_mw\ndc,b1,b5,10"
    if setting.startswith(("switching", "security")):
        tables["branches"] = tables["branches"].assign(rating_mw=30, curative_rating_mw=30, emergency_rating_mw=60)
        tables["branches"]["switchable"] = tables["branches"].index >= 8
    if setting in ("demand_utility", "base_case.shed_price"):  # load is shed
        tables["branches"] = tables["branches"].assign(rating_mw=5, curative_rating_mw=5)
    if setting in ("balancing.pricing", "clearing.price_range"):  # the need ends exactly with the second bid
        zone = tables["buses"]["zone"].iloc[0]
        ladder = (f"{HOURS[0]},u{price},{zone},b0,up,5,{price}" for price in (10, 20, 40))
        tables["bids"] = "\n".join(["period,bid,zone,bus,direction,mw,price", *ladder])
        tables["needs"] = f"period,zone,bus,mw\n{HOURS[0]},{zone},b0,10"
    change = f"{setting} = {OTHER_VALUES[setting]}\n"
    flow_based = "" if setting == "balancing.cross_zonal" else 'balancing.cross_zonal = "flow_based"\n'
    tennet = 'settlement.imbalance = "tennet"\n'
    changed = f"[scenarios.x]\n{change}[scenarios.y]\n{flow_based}{change}"
    together = run_study(tmp_path / "a", f"{tennet}[scenarios.a]\n[scenarios.b]\n{flow_based}{changed}", **tables)
    alone = run_study(tmp_path / "b", tennet + changed, **tables)

    def of(result, name, *scenarios):
        rows = result.table(name)
        return (
            rows[rows["scenario"].isin(scenarios)]
            .drop(columns="scenario")
            .dropna(axis=1, how="all")
            .reset_index(drop=True)
        )

    assert all(of(together, name, "x", "y").equals(of(alone, name, "x", "y")) for name in alone.tables)
    assert not all(of(together, name, "x", "y").equals(of(together, name, "a", "b")) for name in together.tables), (
        "Its other value changes nothing here: give this study what its stage reads, or list it in ONLY_WITH_ANOTHER."
    )


def test_given_bids_are_activated_at_their_bus_and_count_in_the_system_cost(tmp_path):
    case = copy_case("chao-peck", tmp_path)
    (case / "bids.csv").write_text(f"period,bid,zone,direction,mw,price,bus\n{T0},battery,N,up,60,26,3\n")
    result = run(case, tmp_path)
    assert values(result, "activations", "bid", "mw") == {"battery": 40}
    # The battery stands at the load that rose, so the flows stay as they were a day ahead.
    assert values(result, "flows", "stage", "mw", branch="2-3")["security"] == pytest.approx(163.80, abs=0.01)
    welfare = result.table("welfare").iloc[0]
    assert welfare["system_cost"] == pytest.approx(300 * 20 + 250 * 25 + 87.5 * 55 + 262.5 * 47.5 + 40 * 26)
    assert welfare["regret"] > 0


def test_zones_without_a_grid_clear_alone_and_unserved_load_is_not_charged(tmp_path):
    result = run_study(
        tmp_path,
        "period_minutes = 15",
        buses="bus,zone\na,A\nb,B",
        units="unit,bus,capacity_mw,price\n007,a,150,50\nNA,b,30,10",
        loads="load,bus,demand_mw\nx,a,100\ny,b,20\nz,b,40",
    )
    assert values(result, "prices", "zone", "price", stage="day_ahead") == {"A": 50, "B": 200}
    assert values(result, "shedding", "resource", "mw") == {"y": 10, "z": 20}
    paid = values(result, "statements", "party", "amount", stage="day_ahead")
    assert paid == {"007": 1250, "x": -1250, "NA": 1500, "y": -500, "z": -1000}


@pytest.mark.parametrize(("day", "quarter_hours"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_days_of_23_and_25_hours_keep_every_period(day, quarter_hours, tmp_path):
    periods = pd.date_range(day, periods=quarter_hours + 1, freq="15min", tz="Europe/Brussels")
    needs = pd.DataFrame({"period": periods, "zone": "A", "mw": 10})
    bids = pd.DataFrame(
        {"period": periods, "bid": "b", "zone": "A", "direction": "up", "mw": 50, "price": range(len(periods))}
    )
    study = write_study(tmp_path / "s", 'timezone = "Europe/Brussels"\nperiod_minutes = 15', needs=needs, bids=bids)
    prices = run(study, tmp_path, last_day=day).table("prices")
    assert prices["period"].tolist() == periods[:-1].tolist()
    assert prices["price"].tolist() == list(range(quarter_hours))
