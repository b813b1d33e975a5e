"""The balancing designs on synthetic multi-area grids, against plain linear programs."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from meritflow.models.balancing.subproblem import Subproblem

from support.invariants import check_ledger
from support.power_flow import flow_matrix, random_system, secure_states, worst_overload
from support.studies import CASES, T0, cli, copy_case, run, run_study, values

ZONES = ["Z0", "Z1", "Z2"]
BORDERS = [("Z0", "Z1"), ("Z0", "Z2"), ("Z1", "Z2")]
INTACT = 'grid.contingencies = "none"\ndemand_utility = 9999\n'
ATC_MW = 60


def random_market(seed):
    rng, grid = np.random.default_rng(seed), random_system(seed, buses=9, chords=5)
    buses, branches = grid["buses"], grid["branches"].assign(rating_mw=lambda b: b["rating_mw"] // 3)
    at = buses.loc[np.tile(range(9), 2)].reset_index(drop=True).assign(period=T0)
    up = at.index < 9
    bids = at.assign(bid=at.index, direction=np.where(up, "up", "down"), mw=rng.integers(25, 45, 18))
    bids["price"] = np.where(up, rng.integers(30, 90, 18), rng.integers(0, 45, 18))
    atc = [(T0, "balancing", *pair, ATC_MW) for border in BORDERS for pair in (border, border[::-1])]
    return {
        "buses": buses,
        "branches": branches,
        "bids": bids,
        "needs": buses.assign(period=T0, mw=rng.integers(-20, 25, 9)),
        "atc": pd.DataFrame(atc, columns=["period", "stage", "from_zone", "to_zone", "mw"]),
    }


def zone_model(market, zone):
    """Cost, bounds, balance and flows of a zone whose neighbours are single nodes: over its bids, then its exports."""
    home, others = market["buses"].set_index("bus")["zone"], [other for other in ZONES if other != zone]
    node = {bus: bus if own == zone else own for bus, own in home.items()}
    lines = market["branches"].assign(
        from_bus=lambda b: b["from_bus"].map(node), to_bus=lambda b: b["to_bus"].map(node)
    )
    lines = lines[~(lines["from_bus"].isin(others) & lines["to_bus"].isin(others))]
    nodes, bids = [*home.index[home == zone], *others], market["bids"].query("zone == @zone")
    sign = np.where(bids["direction"] == "up", 1, -1)
    place = np.array([np.array(nodes) == name for name in (*bids["bus"], *others)]).T * np.r_[sign, -1, -1]
    need = market["needs"].set_index("bus")["mw"].reindex(nodes, fill_value=0).to_numpy()
    ptdf, rating = flow_matrix(nodes, lines)[0], lines["rating_mw"].to_numpy()
    rows, limits = np.vstack([ptdf @ place, -ptdf @ place]), np.r_[rating + ptdf @ need, rating - ptdf @ need]
    return (
        np.r_[sign * bids["price"], 0, 0],
        [(0, mw) for mw in bids["mw"]],
        place.sum(axis=0),
        need.sum(),
        rows,
        limits,
    )


def zone_cost(market, zone, exports):
    cost, bounds, balance, need, rows, limits = zone_model(market, zone)
    found = linprog(cost, rows, limits, balance[None], [need], [*bounds, *((mw, mw) for mw in exports)])
    return found.fun if found.status == 0 else None


def cost_in_one_piece(market):
    cost, bounds, balance, need, rows, limits = zip(*(zone_model(market, zone) for zone in ZONES), strict=True)
    opposite = np.zeros((3, 24))
    for row, columns in enumerate([(6, 14), (7, 22), (15, 23)]):
        opposite[row, columns] = 1
    bounds = [bound for own in bounds for bound in (*own, *[(-ATC_MW, ATC_MW)] * 2)]
    equal = np.vstack([block_diag(*balance), opposite])
    return linprog(np.concatenate(cost), block_diag(*rows), np.concatenate(limits), equal, [*need, 0, 0, 0], bounds).fun


@pytest.mark.parametrize("seed", range(6))
def test_benders_reaches_the_optimum_with_valid_cuts_and_two_steps_bracket_it(seed, tmp_path, monkeypatch):
    market, cuts, cut_at = random_market(seed), [], Subproblem.cut_at
    monkeypatch.setattr(Subproblem, "cut_at", lambda *args: cuts.append(cut_at(*args)) or cuts[-1])
    study = "".join(f'[scenarios.{name}]\nbalancing.method = "{name}"\n' for name in ("benders", "benders_two_step"))
    result, optimum = run_study(tmp_path, INTACT + study, **market), cost_in_one_piece(market)
    assert values(result, "welfare", "scenario", "activation_cost")["benders"] == pytest.approx(optimum, abs=1e-3)
    bounds = result.table("benders_iterations")
    assert (bounds["lower_bound"].fillna(-np.inf) <= optimum + 1e-3).all()
    assert (bounds["upper_bound"].fillna(np.inf) >= optimum - 1e-3).all()
    assert {cut.feasible for cut in cuts} == {True, False}
    for number, zone in enumerate(ZONES):
        for exports in np.random.default_rng(seed).uniform(-25, 25, (4, 2)):
            if (cost := zone_cost(market, zone, exports)) is not None:
                for cut in (cut for cut in cuts if cut.zone == number):
                    assert cut.value + cut.slope @ (exports - cut.export_mw) <= cost * cut.feasible + 1e-4
    check_ledger(result)


def test_what_a_zone_cannot_deliver_after_two_steps_is_recorded(tmp_path):
    study = INTACT + 'balancing = {method = "benders_two_step", cut_points = 2}'
    results = (run_study(tmp_path / str(seed), study, **random_market(seed)) for seed in range(6))
    result = next(each for each in results if "shortfalls" in each.tables)
    assert result.table("shortfalls")["mw"].min() > 0
    check_ledger(result)


def cost_with_export_to_hub(market, zone, activation_mw):
    buses, lines, bids = market["buses"], market["branches"], market["bids"].query("zone == @zone")
    own = (buses["zone"] == zone).to_numpy()
    watched = (lines["from_bus"].isin(buses["bus"][own]) | lines["to_bus"].isin(buses["bus"][own])).to_numpy()
    ptdf, rating = flow_matrix(buses["bus"], lines)[0][watched], lines["rating_mw"].to_numpy()[watched]
    sign, need = np.where(bids["direction"] == "up", 1, -1), market["needs"]["mw"].to_numpy() * own
    rows = ptdf[:, [int(bus[1:]) for bus in bids["bus"]]] * sign
    drawn = ptdf @ need + ptdf[:, 4] * (activation_mw - need.sum())
    limits, bounds = np.r_[rating + drawn, rating - drawn], [(0, mw) for mw in bids["mw"]]
    return linprog(sign * bids["price"], np.vstack([rows, -rows]), limits, sign[None], [activation_mw], bounds).fun


@pytest.mark.parametrize("seed", range(4))
def test_residual_supply_is_convex_and_matches_finite_differences(seed, tmp_path):
    market = random_market(seed)
    result = run_study(tmp_path, INTACT + 'balancing = {method = "hierarchical", hub = "b4"}', **market)
    for zone, steps in result.table("residual_supply").groupby("zone"):
        assert steps["price"].is_monotonic_increasing
        for step in steps[steps["to_mw"] - steps["from_mw"] > 0.1].itertuples():
            low, high = (cost_with_export_to_hub(market, zone, mw) for mw in (step.from_mw + 0.01, step.from_mw + 0.03))
            assert (low, (high - low) / 0.02) == pytest.approx((step.cost + 0.01 * step.price, step.price), abs=0.01)
    check_ledger(result)


def test_a_set_number_of_points_gives_so_many_steps(tmp_path):
    result = run(CASES / "chao-peck-hierarchical", tmp_path, settings={"balancing.curve_points": 10})
    assert len(result.table("residual_supply").query("zone == 'N'")) == 9


def test_the_platform_pays_the_operator_and_the_operator_its_bids_as_in_table_ii(tmp_path):
    result = run("chao-peck", tmp_path)
    paid = values(result, "ledger", ["payer", "payee"], "amount", scenario="hierarchical", stage="balancing")
    assert paid == pytest.approx(
        {("market", "tso:N"): 1080, ("tso:N", "market"): 1080, ("tso:N", "G2"): 270, ("tso:N", "G3"): 803}, abs=2
    )
    assert values(result, "overloads", ["scenario", "branch"], "mw") == pytest.approx(
        {("zonal", "2-3"): 16.81}, abs=0.01
    )


@pytest.mark.parametrize("cross_zonal", ["atc", "none"])
def test_nodal_balancing_is_n_1_secure_and_pays_no_bid_less_than_it_asks(cross_zonal, tmp_path):
    market = random_market(1)
    result = run_study(
        tmp_path, f'demand_utility = 9999\nbalancing = {{method = "nodal", cross_zonal = "{cross_zonal}"}}', **market
    )
    bids = result.table("activations").merge(market["bids"].astype({"bid": str})[["bid", "bus"]])
    sign, price = np.where(bids["direction"] == "up", 1, -1), bids["bus"].map(values(result, "prices", "bus", "price"))
    injection = (sign * bids["mw"]).groupby(bids["bus"]).sum() - market["needs"].set_index("bus")["mw"]
    assert worst_overload(secure_states(market["buses"]["bus"], market["branches"]), injection.to_numpy()[None]) < 1e-4
    assert (sign * (price - bids["price"]) > -1e-5)[bids["mw"] > 0].all()
    assert result.table("net_positions")["mw"].any() == (cross_zonal == "atc")
    check_ledger(result)


def test_filtering_withholds_the_bid_that_would_overload_a_line_and_says_why(tmp_path):
    result = run(CASES / "chao-peck", tmp_path, settings={"balancing.method": "filtered", "balancing.filter_share": 0})
    withheld = result.table("withheld_bids")
    assert withheld[["bid", "branch"]].to_numpy().tolist() == [["G2:up", "2-3"]]
    assert withheld["overload_mw"].item() == pytest.approx(186.81 - 170, abs=0.01)
    bids = result.table("activations").set_index("bid")
    assert (bids.loc["G2:up", "reason"], "overloads" in result.tables) == ("filtered", False)
    # The paper's operator pays G2 270 at 25, and G3 gives the rest of the 40 MW.
    assert bids.loc[["G2:up", "G3:up"], "mw"].tolist() == pytest.approx([270 / 25, 40 - 270 / 25], abs=0.05)


def test_the_three_areas_need_a_feasibility_cut(tmp_path):
    result = run("three-areas", tmp_path)
    assert values(result, "benders_iterations", "scenario", "feasibility_cuts")["benders"] > 0
    assert values(result, "welfare", "scenario", "activation_cost")["benders"] + 5991.10 == pytest.approx(19_642, abs=1)
    assert cli("report", "--store", tmp_path / "store", "--out", tmp_path / "r.html").code == 0
    assert "bounds on the activation cost" in (tmp_path / "r.html").read_text()


def test_a_method_that_cannot_take_indivisible_bids_refuses_them_by_name(tmp_path):
    case, method = copy_case("chao-peck", tmp_path), "hierarchical"
    (case / "bids.csv").write_text(f"period,bid,zone,direction,mw,price,min_mw\n{T0},block,N,up,40,26,40\n")
    done = cli("check", case, "--set", f"balancing.method={method}")
    assert (done.code, "takes only divisible bids" in done.err, "block" in done.err) == (2, True, True)
    assert cli("check", case, "--set", f"balancing.method={method}", "--set", 'balancing.zones=["S1"]').code == 0
    assert "needs a grid" in cli("check", CASES / "bid-rules", "--set", f"balancing.method={method}").err


def small_market(buses, branches, bids, needs, **more):
    """One period, with 100 MW each way between the zones A and B."""

    def in_period(header, lines):
        return "\n".join([f"period,{header}", *(f"{T0},{line}" for line in lines.split())])

    return {
        "buses": "bus,zone\n" + buses.replace(" ", "\n"),
        "branches": "branch,from_bus,to_bus,reactance_pu,rating_mw\n" + branches.replace(" ", "\n"),
        "bids": in_period("bid,zone,bus,direction,mw,price", bids),
        "needs": in_period("zone,bus,mw", needs),
        "atc": in_period("stage,from_zone,to_zone,mw", "balancing,A,B,100 balancing,B,A,100"),
        **more,
    }


@pytest.mark.parametrize("method", ["benders", "benders_two_step"])
def test_a_zone_without_bids_imports_exactly_its_need_at_its_neighbours_price(method, tmp_path):
    market = small_market("a,A b,B", "l,a,b,0.1,100", "x,A,a,up,50,30", "B,b,20")
    result = run_study(tmp_path, f'balancing.method = "{method}"', **market)
    assert values(result, "net_positions", "zone", "mw") == pytest.approx({"A": 20, "B": -20})
    assert values(result, "prices", "zone", "price") == pytest.approx({"A": 30, "B": 30})


def test_zones_that_balance_alone_do_not_trade_over_a_link(tmp_path):
    link = "link,from_bus,to_bus,capacity_mw\ndc,a,b,50"
    market = small_market("a,A b,B", "l,a,b,0.1,100", "x,A,a,up,50,30 y,B,b,up,50,90", "B,b,20", links=link)
    result = run_study(tmp_path, 'balancing = {method = "nodal", cross_zonal = "none"}', **market)
    assert values(result, "activations", "bid", "mw") == {"x": 0, "y": 20}


@pytest.mark.parametrize("method", ["nodal", "hierarchical", "benders", "benders_two_step"])
@pytest.mark.parametrize(("need_mw", "served_mw"), [(20, 20), (40, 25)])
def test_a_link_inside_a_zone_serves_its_island_as_far_as_it_can(method, need_mw, served_mw, tmp_path):
    link = "link,from_bus,to_bus,capacity_mw\ndc,a,island,25"
    market = small_market("a,A island,A b,B", "l,a,b,0.1,100", "x,A,a,up,50,30", f"A,island,{need_mw}", links=link)
    result = run_study(tmp_path, f'balancing.method = "{method}"', **market)
    assert values(result, "flows", "branch", "mw") == pytest.approx({"l": 0, "dc": served_mw}, abs=1e-4)
    found = result.table("welfare")[["activation_cost", "unserved_mw"]].iloc[0].tolist()
    assert found == pytest.approx([30 * served_mw, need_mw - served_mw], abs=1e-3)
    check_ledger(result)


@pytest.mark.parametrize("method", ["nodal", "benders"])
def test_a_need_behind_a_full_line_goes_unserved_at_its_own_bus(method, tmp_path):
    tables = small_market("a,A c,A b,B", "l,a,c,0.1,50 m,a,b,0.1,50", "x,A,a,up,200,30", "A,a,20 A,c,80")
    result = run_study(tmp_path, f'balancing.method = "{method}"', **tables)
    assert values(result, "flows", "branch", "mw") == pytest.approx({"l": 50, "m": 0}, abs=1e-4)
    assert (result.table("welfare")["unserved_mw"].round(4).tolist(), len(result.table("overloads"))) == ([30], 0)


@pytest.mark.parametrize(("need_mw", "left_mw"), [(0, 10), (-8, 6)])
def test_a_zone_forces_no_exchange_beyond_its_need_to_cure_the_schedule(need_mw, left_mw, tmp_path):
    """The day-ahead market overloads `tie`, which takes half of any exchange, by 10 MW. B may export its surplus."""
    result = run_study(
        tmp_path,
        INTACT + 'balancing.method = "hierarchical"',
        buses="bus,zone\na,A\nb,B",
        branches="branch,from_bus,to_bus,reactance_pu,rating_mw\ntie,a,b,0.1,50\ndetour,a,b,0.1,",
        units="unit,bus,capacity_mw,price\ncheap,a,900,10\ndear,b,900,50",
        loads="load,bus,demand_mw\nd,b,120",
        needs=f"period,zone,mw\n{T0},B,{need_mw}",
        atc=f"period,stage,from_zone,to_zone,mw\n{T0},day_ahead,A,B,900",
    )
    assert values(result, "net_positions", "zone", "mw", stage="balancing")["B"] == pytest.approx(-need_mw, abs=1e-3)
    assert result.table("overloads")["mw"].sum() == pytest.approx(left_mw, abs=1e-3)
