"""Blocking, redispatch, complex bids on the grid, and designs for some zones only."""

import itertools
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from meritflow.models.clearing.terms import GroupKind

from support.brute_force import volume_limits
from support.invariants import check_ledger
from support.power_flow import flow_matrix, random_system
from support.studies import T0, cli, copy_case, run, run_study, values, write_study

INTACT = 'grid.contingencies = "none"\ndemand_utility = 9999\n'
KINDS = [None, None, "exclusive", "exclusive", "inclusive", "inclusive", "multipart", "multipart"]


def complex_market(seed):
    """One zone, whose last two bids are divisible and dear, and stand at the need."""
    rng, grid = np.random.default_rng(seed), random_system(seed, buses=5, chords=1, zones=1)
    bids = pd.DataFrame({"period": T0, "zone": "Z0", "bid": list("abcdefghyz"), "group_kind": [*KINDS, None, None]})
    bids = bids.assign(
        group=bids["group_kind"],
        bus=[*rng.choice(grid["buses"]["bus"], 8), "b2", "b2"],
        direction=[rng.choice(["up", "down"]), *["up"] * 8, "down"],
        mw=[*rng.integers(15, 45, 8), 200, 200],
        price=[*rng.uniform(10, 60, 8).round(2), 90, -5],
    )
    return {
        "buses": grid["buses"],
        "branches": grid["branches"].assign(rating_mw=lambda each: each["rating_mw"] // 5),
        "bids": bids.assign(min_mw=bids["mw"] * [1, 0.5, *rng.choice([0, 0.5, 1], 6), 0, 0]),
        "needs": f"period,zone,bus,mw\n{T0},Z0,b2,90",
    }


def least_cost_within_ratings(market, upward_mw=None):
    """By trying every set of accepted bids."""
    frame, buses = market["bids"], market["buses"]["bus"]
    sign = np.where(frame["direction"] == "up", 1, -1)
    bids = [
        SimpleNamespace(**row, sign=own, group=GroupKind[kind.upper()] or -1, kind=GroupKind[kind.upper()])
        for row, own, kind in zip(
            frame[["mw", "min_mw", "price"]].to_dict("records"), sign, frame["group"].fillna("none"), strict=True
        )
    ]
    ptdf = pd.DataFrame(flow_matrix(buses, market["branches"])[0], columns=buses)
    loading, drawn_mw, rating_mw = (
        ptdf[frame["bus"]].to_numpy() * sign,
        90 * ptdf["b2"],
        market["branches"]["rating_mw"],
    )
    totals = ([sign], [90]) if upward_mw is None else ([sign, sign > 0], [90, upward_mw])
    best = np.inf
    for on in itertools.product([0, 1], repeat=8):
        if limits := volume_limits(bids, (*on, 1, 1)):
            found = linprog(
                sign * frame["price"],
                np.vstack([loading, -loading]),
                np.r_[rating_mw + drawn_mw, rating_mw - drawn_mw],
                np.vstack([*totals[0], limits[1]]),
                np.r_[totals[1], np.zeros(len(limits[1]))],
                limits[0],
            )
            best = min(best, found.fun if found.status == 0 else np.inf)
    return best


@pytest.mark.parametrize("seed", range(4))
def test_designs_choose_among_complex_bids_as_enumeration_does(seed, tmp_path):
    market, methods = complex_market(seed), ("zonal", "blocked", "redispatched", "nodal", "benders", "benders_two_step")
    scenarios = "".join(f'scenarios.{name}.balancing.method = "{name}"\n' for name in methods)
    result = run_study(tmp_path, INTACT + scenarios, **market)
    cost, best = values(result, "welfare", "scenario", "activation_cost"), least_cost_within_ratings(market)
    assert cost["zonal"] < best - 1
    assert [cost[name] for name in ("nodal", "benders", "redispatched")] == pytest.approx([best] * 3, abs=0.01)
    upward_mw = values(result, "activations", "scenario", "mw", direction="up")["zonal"]
    assert cost["blocked"] == pytest.approx(least_cost_within_ratings(market, upward_mw), abs=0.01)

    bids = result.table("activations").merge(market["bids"][["bid", "min_mw"]])
    assert ((bids["mw"] == 0) | (bids["mw"] >= bids["min_mw"] - 1e-5)).all()
    paid = result.table("statements").query("stage == 'balancing'")
    asked = bids.assign(asked=bids["mw"] * bids["price"] * np.where(bids["direction"] == "up", 1, -1))
    assert (asked.merge(paid, on=["scenario", "party"]).eval("amount - asked") > -0.01).all()
    check_ledger(result)


TWO_ZONES = {
    "buses": "bus,zone\na1,A\na2,A\nb1,B\nb2,B",
    "branches": "branch,from_bus,to_bus,reactance_pu,rating_mw\na,a1,a2,0.1,30\nb,b1,b2,0.1,30\ntie,a2,b2,0.1,500",
    "bids": f"""
        period,bid,zone,bus,direction,mw,price
        {T0},a_far,A,a1,up,100,10
        {T0},a_near,A,a2,up,100,30
        {T0},b_far,B,b1,up,100,12
        {T0},b_near,B,b2,up,100,32
    """,
    "needs": f"period,zone,bus,mw\n{T0},A,a2,50\n{T0},B,b2,50",
    "atc": f"period,stage,from_zone,to_zone,mw\n{T0},balancing,A,B,0",
}


@pytest.mark.parametrize("method", ["filtered", "blocked", "redispatched", "hierarchical", "benders"])
def test_only_the_zones_that_use_a_method_heed_their_lines(method, tmp_path):
    result = run_study(tmp_path, f'{INTACT}balancing = {{method = "{method}", zones = ["A"]}}', **TWO_ZONES)
    assert values(result, "activations", "bid", "mw") == pytest.approx(
        {"a_far": 30, "a_near": 20, "b_far": 50, "b_near": 0}, abs=1e-4
    )
    assert values(result, "overloads", "branch", "added_mw") == pytest.approx({"b": 20})
    assert result.table("prices").query("zone == 'B'")["price"].round(4).unique().tolist() == [12]
    check_ledger(result)


def test_zones_that_are_misspelt_or_cannot_be_set_apart_are_refused(tmp_path):
    study = write_study(tmp_path, 'balancing = {method = "nodal", zones = ["A", "b"]}', **TWO_ZONES)
    done = cli("check", study)
    assert (done.code, 'Did you mean "B"' in done.err, "clears the whole grid" in done.err) == (2, True, True)


def test_blocking_leaves_each_directions_price_and_total(tmp_path):
    tables = TWO_ZONES | {
        "bids": TWO_ZONES["bids"].rstrip(" ") + f"        {T0},a_down,A,a2,down,100,4\n",
        "needs": f"period,zone,bus,mw\n{T0},A,a2,50\n{T0},A,a2,-15",
    }
    result = run_study(tmp_path, INTACT + 'balancing = {method = "blocked", activation = "by_direction"}', **tables)
    paid = values(result, "statements", "party", "amount", stage="balancing")
    assert paid == {"a_far": 30 * 10, "a_near": 20 * 30, "a_down": -15 * 4, "tso:A": -840}


def test_recomputed_atcs_lie_within_the_new_domain(tmp_path):
    scenarios = {f"scenarios.{name}.balancing.cross_zonal": name for name in ("flow_based", "recomputed_atc")}
    result = run(copy_case("ring-domain", tmp_path), tmp_path, settings=scenarios)
    rows = result.table("domains").query("stage == 'balancing' and period == period.min()")
    domain, same = (rows[rows["scenario"] == name].drop(columns="scenario") for name in result.scenarios)
    assert domain.reset_index(drop=True).equals(same.reset_index(drop=True))
    atcs = result.table("atcs").query("stage == 'balancing' and period == period.min()")
    assert atcs["scenario"].unique().tolist() == ["recomputed_atc"]
    loading_mw = sum(
        (domain[f"ptdf_{each.from_zone}"] - domain[f"ptdf_{each.to_zone}"]).clip(0) * each.mw
        for each in atcs.itertuples()
    )
    assert (domain["ram_mw"] - loading_mw).min() == pytest.approx(0, abs=0.01)
