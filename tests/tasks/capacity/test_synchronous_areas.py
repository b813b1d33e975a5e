"""A synthetic domain of two areas: WEST alone, and NORTH with SOUTH. A cable of 300 MW joins WEST and SOUTH."""

import json

import pytest

from meritflow.errors import InputError

from support.invariants import check_ledger
from support.studies import T0, cli, run, run_study, values

HUBS = ("NORTH", "SOUTH", "WEST", "SOUTH_end", "WEST_end")
ROWS = {"corridor": (500, "NORTH"), "cable": (300, "WEST_end")}
DOMAIN = "\n".join(
    [
        "period,stage,constraint,ram_mw," + ",".join(f"ptdf_{hub}" for hub in HUBS),
        *(
            f"{T0},day_ahead,{name} {sign},{ram_mw}," + ",".join(str(sign * (each == hub)) for each in HUBS)
            for name, (ram_mw, hub) in ROWS.items()
            for sign in (1, -1)
        ),
    ]
)
AREAS = {
    "domain": DOMAIN,
    "virtual_hubs": "hub,link,zone\nSOUTH_end,cable,SOUTH\nWEST_end,cable,WEST",
    "synchronous_areas": "zone,area\nWEST,continent",
}


def orders(west_mw):
    return (
        f"period,order,zone,side,mw,price\n{T0},hydro,NORTH,sell,2000,20\n{T0},gas,WEST,sell,2000,90\n"
        f"{T0},town,SOUTH,buy,100,500\n{T0},city,WEST,buy,{west_mw},500"
    )


def test_an_area_trades_no_more_than_its_cable_carries(tmp_path):
    result = run_study(tmp_path, orders=orders(1000), **AREAS)
    limits = values(result, "domain_limits", "zone", "max_mw", stage="day_ahead")
    assert [limits[zone] for zone in HUBS[:3]] == pytest.approx([500, 800, 300])
    assert values(result, "net_positions", "zone", "mw") == {"NORTH": 400, "SOUTH": -100, "WEST": -300}
    assert values(result, "prices", "zone", "price") == {"NORTH": 20, "SOUTH": 20, "WEST": 90}
    exchanges = values(result, "exchanges", ["from_zone", "to_zone"], "mw")
    assert {pair: mw for pair, mw in exchanges.items() if mw} == {("NORTH", "SOUTH"): 400, ("SOUTH", "WEST"): 300}
    rent = values(result, "ledger", "payee", "amount", kind="congestion_rent")
    assert rent == {"tso:SOUTH": 300 * 70 / 2, "tso:WEST": 300 * 70 / 2}
    check_ledger(result)


def test_balancing_gets_what_is_left_of_the_cable(tmp_path):
    result = run_study(
        tmp_path,
        '[scenarios.atc]\n[scenarios.flow_based]\nbalancing.cross_zonal = "flow_based"',
        orders=orders(260),
        bids=f"period,bid,zone,direction,mw,price\n{T0},cheap,NORTH,up,500,30\n{T0},dear,WEST,up,500,120",
        needs=f"period,zone,mw\n{T0},WEST,100",
        **AREAS,
    )
    assert values(result, "atcs", ["from_zone", "to_zone"], "mw", scenario="atc") == pytest.approx(
        {("NORTH", "SOUTH"): 140, ("SOUTH", "NORTH"): 860, ("SOUTH", "WEST"): 40, ("WEST", "SOUTH"): 560}
    )
    for scenario in result.scenarios:
        assert values(result, "activations", "bid", "mw", scenario=scenario) == pytest.approx({"cheap": 40, "dear": 60})


def test_without_stated_areas_all_zones_are_one(tmp_path):
    virtual_hubs = "hub,link\nSOUTH_end,cable\nWEST_end,cable"
    result = run_study(tmp_path, orders=orders(1000), domain=DOMAIN, virtual_hubs=virtual_hubs)
    assert values(result, "net_positions", "zone", "mw") == {"NORTH": 500, "SOUTH": -100, "WEST": -400}


def test_areas_need_to_know_where_each_cable_lands(tmp_path):
    tables = AREAS | {"virtual_hubs": "hub,link\nSOUTH_end,cable\nWEST_end,cable"}
    with pytest.raises(InputError, match=r'virtual_hubs.csv, row 2, column zone: .* where hub "SOUTH_end" lands'):
        run_study(tmp_path, orders=orders(1000), **tables)


def test_a_nordic_domain_keeps_jutland_apart_and_zealand_not(tmp_path):
    hubs = ("DK1", "DK1_DE", "DK1_SB", "DK2_SB", "DK2", "SE4")
    rows = [
        {"dateTimeUtc": T0, "cnecName": f"{hub} {sign}", "ram": ram_mw}
        | {f"ptdf_{each}": sign * (each == hub) for each in hubs}
        for hub, ram_mw in {"DK1_SB": 600, "DK1_DE": 150, "SE4": 5000}.items()
        for sign in (1, -1)
    ]
    (tmp_path / "domain.json").write_text(json.dumps(rows))
    assert cli("import", "jao-domain", tmp_path / "domain.json", "--into", tmp_path / "nordic").code == 0
    limits = values(run(tmp_path / "nordic", tmp_path), "domain_limits", "zone", "max_mw", stage="day_ahead")
    assert (limits["DK1"], limits["DK2"]) == pytest.approx((600 + 150, 600 + 5000))
