import pytest

from support.invariants import check_ledger
from support.studies import CASES, T0, run, run_study, values

DESIGNS = (
    '[scenarios.atc]\n[scenarios.flow_based]\nbalancing.cross_zonal = "flow_based"\n[scenarios.off]\ngrid.links = false'
)
ISLAND = {
    "branches": "branch,from_bus,to_bus,reactance_pu,rating_mw\nx,a1,a2,0.1,500\ny,a1,a2,0.1,500",
    "links": "link,from_bus,to_bus,capacity_mw\ncable,a2,island,80",
    "units": "unit,bus,capacity_mw,price\ncheap,a1,900,10\ndear,island,900,50",
    "loads": "load,bus,demand_mw\nmain,a2,100\nport,island,60",
    "series": f"period,resource,lead_hours,mw\n{T0},port,1,100\n{T0},port,0,100",
}


def test_an_area_of_one_bus_trades_over_its_link(tmp_path):
    result = run_study(tmp_path, DESIGNS, buses="bus,zone\na1,A\na2,A\nisland,B", **ISLAND)
    assert values(result, "base_cases", "scenario", "cost", stage="day_ahead") == {
        "atc": 1600,
        "flow_based": 1600,
        "off": 4000,
    }
    assert values(result, "atcs", "from_zone", "mw", scenario="atc") == pytest.approx({"A": 20, "B": 140})
    for scenario in ("atc", "flow_based"):
        flows = values(result, "flows", "stage", "mw", scenario=scenario, branch="cable")
        assert flows == pytest.approx({"day_ahead": 60, "balancing": 80, "security": 80})
        assert values(result, "prices", "zone", "price", scenario=scenario, stage="balancing") == {"A": 10, "B": 50}
        assert values(result, "ledger", "payee", "amount", scenario=scenario, kind="congestion_rent") == {
            "tso:A": 400,
            "tso:B": 400,
        }
    check_ledger(result)


def test_a_zone_may_span_synchronous_areas(tmp_path):
    result = run_study(tmp_path, DESIGNS, buses="bus,zone\na1,A\na2,B\nisland,B", **ISLAND)
    cost = values(result, "welfare", "scenario", "system_cost")
    assert (cost["flow_based"], cost["off"]) == (1800 + 20 * 50, 1000 + 100 * 50)


def test_a_link_inside_a_meshed_grid_is_traded_within_its_capacity(tmp_path):
    settings = {"until": "settlement", "scenarios.with.grid.links": True, "scenarios.without.grid.links": False}
    result = run(CASES / "ring-shifter-hvdc", tmp_path, settings=settings)
    traded = values(result, "hub_positions", "period", "mw", stage="day_ahead")
    assert traded == values(result, "flows", "period", "mw", stage="day_ahead", branch="dc")
    assert 0 < max(map(abs, traded.values())) <= 60
    assert result.table("welfare")["regret"].min() > -1e-4


def test_a_single_bus_is_a_grid_too(tmp_path):
    tables = {
        "buses": "bus,zone\nb,A",
        "units": "unit,bus,capacity_mw,price\ng,b,100,10",
        "loads": "load,bus,demand_mw\nd,b,50",
    }
    result = run_study(tmp_path, series=f"period,resource,lead_hours,mw\n{T0},d,0,150", **tables)
    assert values(result, "shedding", "stage", "mw") == {"security": 50}
