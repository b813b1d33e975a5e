"""Nodal and split day-ahead markets and transmission rights, against hand calculations and a plain power flow."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from support.invariants import check_ledger
from support.power_flow import least_cost, random_series, random_system, secure_states, worst_overload
from support.studies import T0, cli, copy_case, run, run_study, values

NODAL = 'demand_utility = 300\nuntil = "rights"\nday_ahead.method = "nodal"\n'
SPLITTING = NODAL.replace("nodal", "splitting")
ONE_PERIOD = f"period,resource,lead_hours,mw\n{T0},idle,24,0\n{T0},idle,0,0"
TWO_BUSES = {
    "buses": "bus,zone\na,Z\nb,Z",
    "branches": "branch,from_bus,to_bus,reactance_pu,rating_mw\nl,a,b,0.1,50",
    "loads": "load,bus,demand_mw\nd,b,100\nidle,a,0",
    "series": ONE_PERIOD,
}


def one_period(seed, **options):
    system = random_system(seed, **options)
    system["loads"].loc[len(system["loads"])] = ["idle", "b0", 0]
    return system | {"series": ONE_PERIOD}


def bus_prices(result):
    return values(result, "prices", "bus", "price", stage="day_ahead")


def test_the_lectures_example_has_one_binding_line_whose_shadow_price_makes_the_rent(tmp_path):
    result = run(copy_case("three-bus-rights", tmp_path), tmp_path)
    # A transfer from A to B puts two thirds on AB, and the prices differ by 5.
    limit = result.table("shadow_prices").iloc[0]
    assert (limit["branch"], limit["flow_mw"], limit["price"]) == ("AB", 100, pytest.approx(7.5, abs=1e-4))
    energy = (100 * 35.5 + 400 * 40.5 + 700 * 38) / 1200
    assert values(result, "price_parts", "bus", "energy") == pytest.approx(dict.fromkeys("ABC", energy), abs=1e-4)
    assert values(result, "price_parts", "bus", "congestion")["A"] == pytest.approx(35.5 - energy, abs=1e-4)
    assert result.table("rights_adequacy")[["feasible", "funded"]].to_numpy().tolist() == [[True, True]]


@pytest.mark.parametrize(
    ("units", "prices"),
    [
        ("cheap,b,100,10\ndear,b,100,30", {"a": 20, "b": 20}),
        ("cheap,b,100,10", {"a": 10, "b": 10}),
        ("far,a,100,10\nnear,b,50,30\ndear,b,50,70", {"a": 10, "b": 30}),
    ],
    ids=["the midpoint", "the one end", "the least congestion"],
)
def test_demand_on_a_step_gets_a_stated_nodal_price(units, prices, tmp_path):
    result = run_study(tmp_path, NODAL, **TWO_BUSES, units="unit,bus,capacity_mw,price\n" + units)
    assert bus_prices(result) == prices


def test_rights_beyond_the_grid_are_paid_and_flagged(tmp_path):
    case = copy_case("three-bus-rights", tmp_path)
    (case / "rights.csv").write_text("right,party,from_bus,to_bus,mw\nr1,long,A,B,210\nr2,short,B,A,30\n")
    result = run(case, tmp_path)
    found = result.table("rights_adequacy").iloc[0]
    assert (found["feasible"], found["funded"], found["branch"], found["overload_mw"]) == (False, False, "AB", 20)
    paid = values(result, "statements", "party", "amount", stage="rights")
    assert paid == {"long": 1050, "short": -150, "tso:Z": -900}
    assert {"rights_infeasible", "rights_unfunded"} <= set(result.table("notices")["kind"])


@pytest.mark.parametrize("seed", range(5))
def test_nodal_prices_match_finite_differences_and_the_rent_is_what_the_limits_are_worth(seed, tmp_path):
    tables = one_period(seed)
    result = run_study(tmp_path, NODAL, **tables)

    def cost(bus, more_mw):
        loads = tables["loads"].assign(demand_mw=lambda d: d["demand_mw"] + more_mw * (d["load"] == f"d{bus[1:]}"))
        return least_cost(tables["buses"]["bus"], tables["branches"], tables["units"], loads, 300)

    outcome, base = result.table("day_ahead_results").iloc[0], cost("b0", 0)
    assert outcome["cost"] == pytest.approx(base, abs=1e-3)
    for bus, price in bus_prices(result).items():
        assert (base - cost(bus, -0.01)) / 0.01 - 1e-3 <= min(price, 300) <= (cost(bus, 0.01) - base) / 0.01 + 1e-3
    limits = result.table("shadow_prices")
    assert outcome["congestion_rent"] == pytest.approx((limits["price"] * limits["flow_mw"].abs()).sum(), abs=1e-2)
    assert outcome["congestion_rent"] >= 0


@pytest.mark.parametrize("seed", range(5))
def test_rights_that_just_fit_are_always_funded_and_a_little_more_does_not_fit(seed, tmp_path):
    tables, rng = random_system(seed), np.random.default_rng(seed)
    tables["series"] = random_series(seed, tables, pd.date_range(T0, periods=6, freq="h"))
    ends, mw = np.array([rng.choice(8, 2, replace=False) for _ in range(4)]), rng.uniform(10, 50, 4)
    injection = np.bincount(ends[:, 0], mw, 8) - np.bincount(ends[:, 1], mw, 8)
    states = secure_states(tables["buses"]["bus"], tables["branches"])
    mw /= max((np.abs(matrix @ injection) / limit).max() for matrix, _, limit in states)
    for scale in (1, 1.01):
        tables["rights"] = pd.DataFrame(
            {"right": list("abcd"), "from_bus": [f"b{k}" for k in ends[:, 0]], "to_bus": [f"b{k}" for k in ends[:, 1]]}
        ).assign(mw=mw * scale)
        found = run_study(tmp_path / str(scale), NODAL, **tables).table("rights_adequacy")
        assert found["feasible"].tolist() == [scale == 1] * 6
        assert scale > 1 or (found["funded"].all() and (found["payouts"] <= found["congestion_rent"] + 0.03).all())


def cheapest_at_zonal_prices(tables):
    """Try every price level in every zone; shedding is an offer at 300."""
    buses = list(tables["buses"]["bus"])
    shedding = tables["loads"].rename(columns={"demand_mw": "capacity_mw"}).assign(price=300)
    offers = pd.concat([tables["units"], shedding])
    at_bus = np.eye(len(buses))[[buses.index(bus) for bus in offers["bus"]]].T
    zone = offers["bus"].map(tables["buses"].set_index("bus")["zone"])
    demand = at_bus[:, len(tables["units"]) :] @ shedding["capacity_mw"].to_numpy()
    matrix, _, limit = map(np.concatenate, zip(*secure_states(buses, tables["branches"]), strict=True))
    rows, base, costs = matrix @ at_bus, matrix @ demand, []
    for prices in product(offers["price"].unique(), repeat=zone.nunique()):
        price = zone.map(dict(zip(zone.unique(), prices, strict=True)))
        bounds = [offers["capacity_mw"] * (offers["price"] < price), offers["capacity_mw"] * (offers["price"] <= price)]
        limits = np.vstack([rows, -rows]), np.r_[limit + base, limit - base]
        found = linprog(offers["price"], *limits, np.ones((1, len(offers))), [demand.sum()], np.column_stack(bounds))
        costs += [found.fun] * (found.status == 0)
    return min(costs, default=None)


@pytest.mark.parametrize("seed", range(8))
def test_splitting_equals_brute_force_is_secure_and_never_beats_nodal(seed, tmp_path):
    tables = one_period(seed, zones=2)
    result = run_study(tmp_path, SPLITTING, **tables)
    outcome, best = result.table("day_ahead_results").iloc[0], cheapest_at_zonal_prices(tables)
    assert outcome["status"] == ("no_zonal_prices" if best is None else "optimal")
    assert outcome["cost"] >= outcome["nodal_cost"] - 1e-4
    if best is None:
        return
    assert outcome["cost"] == pytest.approx(best, abs=1e-3)
    units, loads, buses = tables["units"], tables["loads"], tables["buses"].set_index("bus")
    mw = units["unit"].map(values(result, "dispatch", "unit", "mw", stage="day_ahead"))
    price = units["bus"].map(buses["zone"]).map(values(result, "prices", "zone", "price", stage="day_ahead"))
    assert (mw[units["price"] > price + 1e-6] < 1e-5).all()
    assert ((units["capacity_mw"] - mw)[units["price"] < price - 1e-6] < 1e-5).all()
    shed = loads["load"].map(values(result, "shedding", "resource", "mw", stage="day_ahead")).fillna(0)
    injection = mw.groupby(units["bus"]).sum() - (loads["demand_mw"] - shed).groupby(loads["bus"]).sum()
    assert worst_overload(secure_states(buses.index, tables["branches"]), injection.to_numpy()[None]) < 1e-3


def test_splitting_says_when_no_zonal_price_exists(tmp_path):
    units = "unit,bus,capacity_mw,price\ncheap,a,200,10\ndear,b,200,50"
    result = run_study(tmp_path, SPLITTING, units=units, **TWO_BUSES)
    assert "no_zonal_prices" in set(result.table("notices")["kind"])
    assert bus_prices(result) == {"a": 10, "b": 50}


def test_sloped_offers_of_a_zone_move_together_under_splitting(tmp_path):
    tables = TWO_BUSES | {
        "buses": "bus,zone\na,Z\nb,Z\nc,Y",
        "branches": TWO_BUSES["branches"] + "\nm,b,c,0.1,",
        "units": "unit,bus,capacity_mw,price,price_slope\nga,a,200,10,0.2\ngb,b,200,15,0.5\ngc,c,200,60,0",
    }
    result = run_study(tmp_path, SPLITTING, **tables)
    # The line holds ga at 50 MW and so Z's price at 20, where gb offers 10 MW.
    dispatch = values(result, "dispatch", "unit", "mw", stage="day_ahead")
    assert dispatch == pytest.approx({"ga": 50, "gb": 10, "gc": 40}, abs=1e-4)
    assert values(result, "prices", "zone", "price", stage="day_ahead") == pytest.approx({"Z": 20, "Y": 60}, abs=1e-4)


@pytest.mark.parametrize(("mw", "feasible"), [(30, True), (31, False)])
def test_a_full_link_has_a_shadow_price_and_limits_the_rights(mw, feasible, tmp_path):
    tables = TWO_BUSES | {
        "buses": "bus,zone\na,Z\nb,Z\nc,Y",
        "links": "link,from_bus,to_bus,capacity_mw\ndc,c,b,30",
        "units": "unit,bus,capacity_mw,price\ngb,b,200,50\ngc,c,200,10",
        "rights": f"right,from_bus,to_bus,mw\nr,c,b,{mw}",
    }
    result = run_study(tmp_path, 'day_ahead.method = "nodal"', **tables)
    assert values(result, "shadow_prices", "branch", "price") == {"dc": 40}
    assert result.table("rights_adequacy")[["feasible", "funded"]].to_numpy().tolist() == [[feasible, feasible]]
    paid = values(result, "statements", "party", "amount", stage="rights")
    assert paid == {"r": 40 * mw, "tso:Y": -20 * mw, "tso:Z": -20 * mw}


@pytest.mark.parametrize("given_atcs", [False, True])
def test_every_method_carries_on_to_balancing_and_a_sound_ledger(given_atcs, tmp_path):
    tables, hours = random_system(2), pd.date_range(T0, periods=3, freq="h")
    tables |= {"series": random_series(2, tables, hours), "links": "link,from_bus,to_bus,capacity_mw\ndc,b1,b5,10"}
    if given_atcs:
        rows = [(hour, "day_ahead", one, other, 80) for hour in hours for one, other in (("Z0", "Z1"), ("Z1", "Z0"))]
        tables["atc"] = pd.DataFrame(rows, columns=["period", "stage", "from_zone", "to_zone", "mw"])
    study = "".join(
        f'[scenarios.{method}_{way}]\nday_ahead.method = "{method}"\nbalancing.cross_zonal = "{way}"\n'
        for method, way in product(("nodal", "splitting"), ("atc", "flow_based"))
    )
    result = run_study(tmp_path, study, **tables)
    check_ledger(result)
    assert result.table("welfare")["regret"].min() > -1e-4


def test_the_example_is_reported(tmp_path):
    assert cli("run", "locational", "--direct", "--store", tmp_path).code == 0
    assert cli("report", "--store", tmp_path, "--out", tmp_path / "report.html").code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Binding limits", "coast-city", "Revenue adequacy"))
