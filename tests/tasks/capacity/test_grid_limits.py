"""Synthetic grids with links, islands and odd branches, worked by hand."""

import pytest

from meritflow.errors import InputError

from support.studies import T0, cli, run_study, values, write_study

TWO_ZONES = {
    "buses": "bus,zone\na,A\nb,B",
    "units": "unit,bus,capacity_mw,price\nhydro,a,900,10\ngas,b,900,50",
    "loads": "load,bus,demand_mw\ncity,b,600",
}
BRANCHES = "branch,from_bus,to_bus,reactance_pu,rating_mw"
LINKS = "link,from_bus,to_bus,capacity_mw"
ATC = "period,stage,from_zone,to_zone,mw"
DAY_AHEAD = 'until = "day_ahead"\n'


def notices(result, kind):
    return result.table("notices").query("kind == @kind")["message"].tolist() if "notices" in result.tables else []


def test_full_links_hand_their_share_to_the_others(tmp_path):
    links = f"{LINKS}\nbig,a,b,700\nback,b,a,400\nsmall,a,b,100"
    result = run_study(tmp_path, DAY_AHEAD, links=links, atc=f"{ATC}\n{T0},day_ahead,A,B,800", **TWO_ZONES)
    assert values(result, "flows", "branch", "mw") == pytest.approx({"big": 250, "back": -250, "small": 100}, abs=1e-4)
    assert not notices(result, "beyond_links")


def test_an_exchange_beyond_the_links_is_noticed(tmp_path):
    tables = TWO_ZONES | {"buses": "bus,zone\na,A\nb,B\nm,M", "links": f"{LINKS}\nfirst,a,m,150\nsecond,m,b,700"}
    result = run_study(tmp_path, DAY_AHEAD, atc=f"{ATC}\n{T0},day_ahead,A,B,500", **tables)
    assert values(result, "flows", "branch", "mw") == pytest.approx({"first": 150, "second": 150}, abs=1e-4)
    assert notices(result, "beyond_links") == ["The market trades 350.0 MW that no HVDC link can carry."]


@pytest.mark.parametrize(
    "capacity",
    [
        {"atc": f"{ATC}\n{T0},day_ahead,A,B,500\n{T0},balancing,A,B,500"},
        {"domain": f"period,stage,constraint,ram_mw,ptdf_A,ptdf_B\n{T0},day_ahead,out,500,1,0"},
    ],
    ids=["atc", "domain"],
)
def test_islands_that_nothing_joins_do_not_trade(tmp_path, capacity):
    study = 'until = "balancing"\n[scenarios.on]\n[scenarios.off]\ngrid.links = false'
    result = run_study(tmp_path, study, links=f"{LINKS}\ndc,a,b,900", **capacity, **TWO_ZONES)
    assert values(result, "net_positions", "scenario", "mw", zone="A", stage="day_ahead") == {"on": 500, "off": 0}
    assert values(result, "net_positions", "scenario", "mw", zone="A", stage="balancing")["off"] == 0
    assert set(result.table("notices").query("kind == 'not_joined'")["scenario"]) == {"off"}


def test_zones_that_get_no_capacity_are_said_not_to_trade(tmp_path):
    result = run_study(
        tmp_path,
        'until = "balancing"\n[scenarios.zonal]\n[scenarios.nodal]\nbalancing.method = "nodal"',
        buses=TWO_ZONES["buses"],
        branches=f"{BRANCHES}\none,a,b,0.1,100\ntwo,a,b,0.1,100",
        bids=f"period,bid,zone,direction,mw,price\n{T0},cheap,A,up,50,10\n{T0},dear,B,up,50,90",
        needs=f"period,zone,mw\n{T0},B,30",
    )
    assert values(result, "net_positions", "scenario", "mw", zone="A") == {"nodal": 30, "zonal": 0}
    assert result.table("notices").query("kind == 'no_capacity'")["scenario"].tolist() == ["zonal"]


def test_a_branch_with_both_ends_at_one_bus_carries_nothing(tmp_path):
    branches = f"{BRANCHES},phase_shift_deg\none,a,b,0.1,100,\ntwo,a,b,0.1,100,\nloop,a,a,0.1,1,30"
    result = run_study(tmp_path, DAY_AHEAD, branches=branches, **TWO_ZONES)
    assert values(result, "flows", "branch", "mw") == pytest.approx({"one": 50, "two": 50, "loop": 0})
    done = cli("check", tmp_path / "study")
    assert "both ends at one bus carry nothing: loop" in done.out + done.err


def test_a_matpower_branch_may_have_both_ends_at_one_bus(tmp_path):
    case = tmp_path / "loop.m"
    bus, branch = "{} {} {} 0 0 0 1 1 0 230 1 1.1 0.9;", "{} {} 0 0.1 0 100 100 100 0 0 1 -360 360;"
    case.write_text(
        "function mpc = loop\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        f"mpc.bus = [{bus.format(1, 3, 0)} {bus.format(2, 1, 40)}];\n"
        "mpc.gen = [1 0 0 0 0 1 100 1 90 0];\n"
        f"mpc.branch = [{branch.format(1, 2)} {branch.format(2, 2)}];\n"
    )
    done = cli("import", "matpower", case, "--into", tmp_path / "dataset")
    assert done.code == 0
    assert "both ends at one bus carry nothing: branch_2" in done.out + done.err


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("x,a,m,0.1,\ny,m,b,0.2,\ncap,a,b,-0.3,", "no power flow, as"),
        ("x,a,m,0.1,\ny,m,b,0.2,\ncap,a,b,-0.3,\nz,a,b,0.7,", 'flow after the outage of "z"'),
        ("x,a,m,0.1,\ny,m,b,0.2,\ncap,a,b,-0.3,\nz,a,b,0.7,\ns,a,b,0.9,true", 'with s open after the outage of "z"'),
    ],
    ids=["intact", "outage", "switched"],
)
def test_reactances_that_cancel_but_for_rounding_are_refused(tmp_path, lines, message):
    branches = f"branch,from_bus,to_bus,reactance_pu,switchable\n{lines}"
    with pytest.raises(InputError, match=message):
        run_study(tmp_path, DAY_AHEAD, branches=branches, **TWO_ZONES | {"buses": "bus,zone\na,A\nb,B\nm,A"})


def test_a_topology_whose_reactances_cancel_is_refused(tmp_path):
    branches = "branch,from_bus,to_bus,reactance_pu,switchable\nx,a,b,0.1,\ncap,a,b,-0.1,\ns,a,b,0.2,true"
    study = write_study(tmp_path / "study", 'grid.contingencies = "none"', branches=branches, **TWO_ZONES)
    done = cli("run", study, "--direct", "--store", tmp_path / "store")
    assert done.code == 2
    assert "no power flow with s open" in done.err
