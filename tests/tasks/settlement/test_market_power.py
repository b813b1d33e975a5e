"""Market power, against values that follow from the inputs by arithmetic."""

import shutil
from math import nan
from pathlib import Path

import pytest

from meritflow.examples import __file__ as examples_file
from meritflow.flows.prepare import prepare
from meritflow.models.domains.imports import tie_limit_mw
from meritflow.reports.sections import market_power
from meritflow.storage.reader import open_reader
from meritflow.tasks.dag.day_data import DayData

from support.studies import T0, cli, run, run_study, values, write_study

ON = "[market_power]\nenabled = true\n"
ONE_HOUR = f"period,resource,lead_hours,mw\n{T0},town,24,100\n{T0},town,0,100\n"
TWO_ZONES = {"buses": "bus,zone\na,A\nb,B\n", "loads": "load,bus,demand_mw\ntown,a,100\n", "series": ONE_HOUR}
UNITS = "unit,bus,capacity_mw,price,min_mw,price_slope,party\n"


def near(expected):
    return pytest.approx(expected, abs=1e-4, nan_ok=True)


def by_party(done, column, zone="A"):
    return values(done, "market_shares", "party", column, zone=zone)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market-power")
    source = Path(examples_file).with_name("market-power")
    shutil.copytree(source, folder / "study")
    shutil.copy(source.with_suffix(".toml"), folder / "study" / "study.toml")
    return run(folder / "study", folder), folder


def test_the_suppliers_of_the_example(example):
    # North exports 100 MW at 20, then at 30. South's price is 40, where the smelter buys 100 MW, and 20 MW less for
    # each unit of price: its elasticity is 20 x 40 / 400, then 20 x 40 / 550. At the peak South has 50 MW to spare.
    expected = {
        "party": ["alder", "birch", "cedar", "damson"] * 2,
        "available_mw": near([500, 200, 400, 100] * 2),
        "sold_mw": near([300, 100, 200, 100, 350, 200, 350, 100]),
        "share": near([3 / 4, 1 / 4, 2 / 3, 1 / 3, 7 / 11, 4 / 11, 7 / 9, 2 / 9]),
        "residual_supply_index": near([1, 2, 2 / 3, 5 / 3, 250 / 450, 550 / 450, 200 / 450, 500 / 450]),
        "pivotal": [False, False, True, False, True, False, True, False],
        "lerner_index": near([nan, nan, 1 / 3, 1 / 6, nan, nan, 7 / 9 * 11 / 16, 2 / 9 * 11 / 16]),
        "markup": near([1 / 2, 0, 0, 1 / 8, 0, 1 / 3, 0, 1 / 8]),
    }
    assert example[0].table("market_shares")[list(expected)].to_dict("list") == expected


def test_the_zones_of_the_example(example):
    expected = {
        "zone": ["North", "South"] * 2,
        "hhi": near([6250, 5e4 / 9, 65e4 / 121, 53e4 / 81]),
        "capacity_hhi": near([29e4 / 49, 6800] * 2),
        "import_mw": near([100, 100, 50, 100]),
        "pivotal_suppliers": [0, 1, 1, 1],
        "lerner_index": near([nan, 5 / 18, nan, 53 / 81 * 11 / 16]),
    }
    assert example[0].table("concentration")[list(expected)].to_dict("list") == expected


def test_the_report_puts_the_most_often_pivotal_first(example):
    zones, suppliers = market_power.section(open_reader(example[1] / "store", None, None)).tables
    assert zones.rows[0] == ["North", "base", "5,811", "5,918", "75", "50.0%", ""]
    assert suppliers.rows[0] == ["South", "cedar", "base", "72.2%", "100.0%", "0.44", "0.43", "0.0%"]
    assert [row[1] for row in suppliers.rows] == ["cedar", "alder", "birch", "damson"]


def test_switched_off_it_is_skipped_with_the_reason(example, tmp_path):
    study = example[1] / "study"
    done = cli("check", study, "--set", "market_power.enabled=false")
    assert "skipped: market_power.enabled = false" in done.out + done.err
    assert "concentration" not in run(study, tmp_path, settings={"market_power.enabled": False}).tables
    assert market_power.section(open_reader(tmp_path / "store", None, None)) is None


def test_a_given_elasticity_holds_in_every_zone(example, tmp_path):
    done = run(example[1] / "study", tmp_path, settings={"market_power.elasticity": 4})
    assert list(done.table("market_shares")["lerner_index"][:4]) == near([3 / 16, 1 / 16, 1 / 6, 1 / 12])


def test_a_party_cannot_be_replaced_by_imports_from_itself(tmp_path):
    units = UNITS + "g1,a,100,10,0,0,big\ng2,a,30,20,0,0,small\ng3,b,500,30,0,0,big\ng4,b,20,40,0,0,far\n"
    atc = f"period,stage,from_zone,to_zone,mw\n{T0},day_ahead,B,A,80\n"
    done = run_study(tmp_path, ON, units=units, atc=atc, **TWO_ZONES)
    assert by_party(done, "residual_supply_index") == near({"big": 0.5, "small": 1.8})
    assert values(done, "concentration", "zone", "import_mw") == {"A": 80, "B": 0}
    # B has neither demand nor sales.
    assert values(done, "concentration", "zone", "hhi") == near({"A": 1e4, "B": nan})
    assert by_party(done, "residual_supply_index", "B") == near({"big": nan, "far": nan})
    assert by_party(done, "pivotal", "B") == {"big": 0, "far": 0}


def test_a_domain_limits_imports_by_its_tightest_row(tmp_path):
    rows = (("in", 30, -0.5), ("loose", 90, -1), ("out", 10, 1))
    domain = "period,stage,constraint,ram_mw,ptdf_A,ptdf_B\n"
    domain += "".join(f"{T0},day_ahead,{name},{ram},{ptdf},0\n" for name, ram, ptdf in rows)
    units = UNITS + "g1,a,200,10,0,0,home\ng2,b,500,30,0,0,far\n"
    done = run_study(tmp_path, 'until = "market_power"\n' + ON, units=units, domain=domain, **TWO_ZONES)
    assert values(done, "concentration", "zone", "import_mw") == near({"A": 60, "B": 10})
    assert by_party(done, "residual_supply_index") == near({"home": 0.6})


@pytest.mark.parametrize(
    ("buyer", "lerner_index"),
    [("30,-50,1", 110 / 20), ("90,-50,1", nan), ("15,-50,1", nan), ("30,-50,0", nan)],
    ids=["buys 10 MW", "buys all it can", "buys nothing", "has no slope"],
)
def test_only_a_buyer_inside_its_sloped_range_makes_demand_elastic(buyer, lerner_index, tmp_path):
    units = UNITS + f"g1,a,200,20,0,0,only\npump,a,0,{buyer},only\n"
    done = run_study(tmp_path, ON, units=units, **TWO_ZONES)
    assert by_party(done, "lerner_index") == near({"only": lerner_index})


def test_must_run_output_has_a_share_and_no_markup(tmp_path):
    units = UNITS + "g1,a,60,50,40,0,forced\ng2,a,200,20,0,0,free\n"
    done = run_study(tmp_path, ON, units=units, **TWO_ZONES)
    assert by_party(done, "share") == near({"forced": 0.4, "free": 0.6})
    assert by_party(done, "markup") == near({"forced": nan, "free": 0})


def test_on_the_grid_a_zone_imports_over_its_closed_tie_lines_and_links(tmp_path):
    study = write_study(
        tmp_path / "study",
        'until = "market_power"\nday_ahead.method = "nodal"\ngrid.contingencies = "none"\n' + ON,
        buses="bus,zone\na,A\na2,A\nb,B\nc,C\n",
        branches="branch,from_bus,to_bus,reactance_pu,rating_mw\n1,a,a2,1,\n2,a,b,1,40\n3,b,a2,1,25\n4,b,c,1,7\n",
        links="link,from_bus,to_bus,capacity_mw\ndc,c,a,100\ninner,a,a2,900\n",
        units=UNITS + "g1,a,900,20,0,0,home\ng2,b,900,30,0,0,far\n",
        loads=TWO_ZONES["loads"],
        series=ONE_HOUR,
    )
    assert values(run(study, tmp_path), "concentration", "zone", "import_mw") == {"A": 165, "B": 72, "C": 107}
    backtest = prepare(study, {})
    system = DayData(backtest.job(backtest.days[0]).day).system
    assert list(tie_limit_mw(system, system.grid.with_closed(system.branches != "3"))) == [140, 47, 107]
