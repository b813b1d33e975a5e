"""Synthetic. A link of 300 MW runs beside two lines of 100 MW.

Without its outage 400 MW can be sent, as one line must do for two. With it, 200 MW: the lines must take it all.
"""

import numpy as np
import pandas as pd
import pytest

from support.invariants import check_ledger
from support.power_flow import flow_matrix, random_system
from support.studies import T0, run_study, values

ON = "grid.link_outages = true\n"
BRANCHES = "branch,from_bus,to_bus,reactance_pu,rating_mw"
GRID = {
    "buses": "bus,zone\na,A\nb,B",
    "branches": f"{BRANCHES}\none,a,b,0.1,100\ntwo,a,b,0.1,100",
    "links": "link,from_bus,to_bus,capacity_mw\ndc,b,a,300",
    "units": "unit,bus,capacity_mw,price\nhydro,a,600,10\ngas,b,600,50",
    "loads": "load,bus,demand_mw\ncity,b,500",
}


def scenarios(setting, *choices):
    return "".join(f'[scenarios.{choice}]\n{setting} = "{choice}"\n' for choice in choices)


def test_every_market_sends_only_what_survives_the_loss_of_the_link(tmp_path):
    study = ON + scenarios("day_ahead.method", "zonal", "nodal", "splitting")
    result = run_study(tmp_path, study + "[scenarios.off]\ngrid.link_outages = false", **GRID)
    sent = {"zonal": 200, "nodal": 200, "splitting": 200, "off": 400}
    for stage in ("day_ahead", "balancing", "security"):
        assert values(result, "dispatch", "scenario", "mw", unit="hydro", stage=stage) == pytest.approx(sent)
    assert result.table("welfare")["regret"].abs().max() < 1e-4
    assert result.table("notices").query("kind == 'link_outages'")["scenario"].tolist() == ["off"]
    # Half of each MW sent lands on each line, so one more MW of one line's rating would be worth 2 x (50 - 10).
    assert values(result, "shadow_prices", "contingency", "price", scenario="nodal") == pytest.approx({"dc": 80})
    assert result.table("shadow_prices")["contingency"].notna().all()
    assert values(result, "prices", "bus", "price", scenario="nodal", stage="day_ahead") == {"a": 10, "b": 50}
    check_ledger(result)


def test_balancing_gets_what_the_loss_of_the_link_leaves(tmp_path):
    series = f"period,resource,lead_hours,mw\n{T0},city,24,150\n{T0},city,1,260\n{T0},city,0,260"
    study = f'{ON}until = "balancing"\nbalancing.cross_zonal = "flow_based"\n'
    methods = ("zonal", "nodal", "filtered")
    result = run_study(tmp_path, study + scenarios("balancing.method", *methods), series=series, **GRID)
    sent = values(result, "dispatch", "scenario", "mw", unit="hydro", stage="balancing")
    assert sent == pytest.approx(dict.fromkeys(methods, 200), abs=1e-3)


def test_operators_keep_bids_behind_a_link_in_their_zone_within_its_loss(tmp_path):
    methods = ("zonal", "nodal", "hierarchical", "benders")
    result = run_study(
        tmp_path,
        f'{ON}until = "balancing"\n' + scenarios("balancing.method", *methods),
        **{name: GRID[name] for name in ("branches", "links")},
        buses="bus,zone\na,A\nb,A",
        bids=f"period,bid,zone,bus,direction,mw,price\n{T0},far,A,a,up,400,10\n{T0},near,A,b,up,400,50",
        needs=f"period,zone,bus,mw\n{T0},A,b,350",
    )
    far = values(result, "activations", "scenario", "mw", bid="far")
    assert far == pytest.approx({"zonal": 350, "nodal": 200, "hierarchical": 200, "benders": 200}, abs=1e-3)


def test_an_overload_names_the_lost_link_and_redispatch_cures_it(tmp_path):
    atc = f"period,stage,from_zone,to_zone,mw\n{T0},day_ahead,A,B,260"
    study = (
        ON + 'grid.contingencies = "none"\n[scenarios.before]\n[scenarios.after]\nsecurity.curative_redispatch = true'
    )
    lines = f"{BRANCHES},curative_rating_mw,emergency_rating_mw\none,a,b,0.1,150,100,120\ntwo,a,b,0.1,150,100,120"
    result = run_study(tmp_path, study, atc=atc, **GRID | {"branches": lines})
    sent = values(result, "dispatch", "scenario", "mw", unit="hydro", stage="security")
    assert sent == pytest.approx({"before": 200, "after": 240})
    overloads = values(result, "overloads", ["branch", "contingency"], "mw", scenario="before")
    assert overloads == pytest.approx({("one", "dc"): 30, ("two", "dc"): 30})


def test_a_spare_line_is_closed_after_the_loss_of_the_link(tmp_path):
    lines = (
        f"{BRANCHES},emergency_rating_mw,closed,switchable,switching_cost\none,a,b,0.1,100,500,,,\n"
        "two,a,b,0.1,100,500,,,\nspare,a,b,0.2,100,500,false,true,1000000"
    )
    study = ON + 'grid.contingencies = "none"\nswitching.gap = 0\nuntil = "day_ahead"'
    result = run_study(tmp_path, study, **GRID | {"branches": lines})
    # With the spare closed, each of the other lines takes 2/5.
    assert values(result, "base_cases", "stage", "cost") == pytest.approx({"day_ahead": 250 * 10 + 250 * 50})
    assert values(result, "dispatch", "unit", "mw") == pytest.approx({"hydro": 250, "gas": 250})
    assert result.table("switching")[["branch", "closed", "contingency"]].drop_duplicates().to_numpy().tolist() == [
        ["spare", True, "dc"]
    ]


def test_reserve_is_held_where_the_loss_of_the_link_cannot_cut_it_off(tmp_path):
    result = run_study(
        tmp_path,
        ON + 'grid.contingencies = "none"\nreserves.method = "robust"',
        reserve_offers=(
            f"period,market,offer,mw,price,interruptible,bus\n{T0},m,far,80,1,false,a\n{T0},m,near,80,9,false,b"
        ),
        reserve_requirements=f"period,market,mw\n{T0},m,80",
        imbalance_vertices=f"period,vertex,bus,mw\n{T0},short,b,-80",
        **GRID | {"loads": "load,bus,demand_mw\ncity,b,170"},
    )
    assert values(result, "reserve_dispatch", "offer", "mw") == pytest.approx({"far": 30, "near": 50})


def test_a_link_between_synchronous_areas_is_reported_and_not_studied(tmp_path):
    result = run_study(
        tmp_path, ON + 'until = "day_ahead"', **{name: GRID[name] for name in GRID if name != "branches"}
    )
    assert values(result, "dispatch", "unit", "mw") == {"hydro": 300, "gas": 200}
    assert result.table("notices")[["kind", "subject"]].to_numpy().tolist() == [["islanding", "dc"]]


@pytest.mark.parametrize("seed", [5, 6])
def test_switched_grids_withstand_the_loss_of_each_link_by_another_power_flow(seed, tmp_path):
    tables = random_system(seed, buses=6, chords=4, zones=2)
    buses, branches = tables["buses"]["bus"], tables["branches"]
    branches = branches.assign(rating_mw=35, curative_rating_mw=35, emergency_rating_mw=50)
    tables["branches"] = branches = branches.assign(switchable=branches.index >= 7)
    links = pd.DataFrame({"link": ["p", "q"], "from_bus": ["b0", "b4"], "to_bus": ["b3", "b2"], "capacity_mw": 90})
    result = run_study(tmp_path, ON + 'grid.contingencies = "none"', links=links, **tables)
    flow_mw = pd.Series(values(result, "flows", "branch", "mw", stage="security"))
    actions = result.table("switching").query("stage == 'security'")

    def injected(lines, names):
        ends = (lines[end].to_numpy() == buses.to_numpy()[:, None] for end in ("from_bus", "to_bus"))
        return np.subtract(*ends, dtype=float) @ flow_mw[lines[names]].to_numpy()

    def largest_mw(lost, switched):
        closed = branches[branches["branch"].map(switched.groupby("branch")["closed"].last()).ne(False)]
        matrix, offset = flow_matrix(buses, closed)
        return np.abs(matrix @ (injected(branches, "branch") + injected(lost, "link")) + offset).max()

    before = actions[actions["contingency"].isna()]
    for link in links["link"]:
        lost, after = links[links["link"] == link], actions[actions["contingency"] == link]
        assert largest_mw(lost, before) < 50.001
        assert largest_mw(lost, pd.concat([before, after])) < 35.001
    assert np.abs(flow_mw[links["link"]]).max() > 1
