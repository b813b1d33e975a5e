"""Synthetic files that are imported over, or beside, each other."""

import json
import random

import pandas as pd
import pytest

from support.studies import cli, run, values, write_study

MIDNIGHT = pd.Timestamp("2024-01-01")
TOWN = {
    "buses": "bus,zone\nb,NL",
    "units": "unit,bus,capacity_mw,price\ng,b,9999,1",
    "loads": "load,bus,demand_mw\nd,b,1",
}
MERIT_ORDER = (
    "DELIVERY_DATE,TYPE_OF_RESERVES,PRODUCT,ENERGY_PRICE_[EUR/MWh],ENERGY_PRICE_PAYMENT_DIRECTION,"
    "OFFERED_CAPACITY_[MW],COUNTRY\n2024-01-01,mFRR,POS_005,100,GRID_TO_PROVIDER,50,DE\n"
)
CORE = "DateTimeUtc,CneName,Ram,Ptdf_DE,Ptdf_FR,Ptdf_NL\n2024-01-01 00:00,line,100,0.5,0,0.1\n"


def at(minute):
    return MIDNIGHT + pd.Timedelta(minutes=minute)


def add(dataset, kind, text, name="file.csv"):
    (file := dataset.parent / name).write_text(text)
    done = cli("import", kind, file, "--into", dataset)
    assert done.code == 0, done.err
    return done.out


def platform(minutes, mw_by_start, area="BZN|NL"):
    rows = (
        f"{at(start):%d.%m.%Y %H:%M} - {at(start + minutes):%d.%m.%Y %H:%M},{area},{mw}\n"
        for start, mw in mw_by_start.items()
    )
    return "entsoe-series", "MTU (UTC),Area,Day-ahead Total Load Forecast (MW)\n" + "".join(rows)


def own(mw_by_start):
    rows = "".join(f"{at(start)},d,24,{mw}\n" for start, mw in mw_by_start.items())
    return "tables", "period,resource,lead_hours,mw\n" + rows, "series.csv"


def stored(dataset):
    series = pd.read_csv(dataset / "series.csv", parse_dates=["period"])
    return dict(zip(series["period"].dt.hour * 60 + series["period"].dt.minute, series["mw"], strict=True))


@pytest.fixture
def town(tmp_path):
    return write_study(tmp_path / "ds", 'until = "day_ahead"', **TOWN)


QUARTERS = dict.fromkeys(range(0, 120, 15), 100)


@pytest.mark.parametrize(
    ("first", "then", "hourly_mw"),
    [
        (platform(15, QUARTERS), platform(60, {0: 200, 60: 200}), [200, 200]),
        (platform(15, QUARTERS), platform(60, {60: 200}), [100, 200]),
        (platform(60, {0: 100, 60: 300}), platform(15, {0: 500}), [200, 300]),
        (platform(15, {0: 500}), platform(15, {15: 100, 30: 100, 45: 100}), [200]),
        (own(QUARTERS), own({0: 200}), [200, 100]),
        (own(QUARTERS), own({30: 500}), [200, 100]),
        (own(QUARTERS), own({0: 200, 30: 400}), [300, 100]),
        (own({0: 100, 60: 300}), own({75: 700}), [100, 400]),
    ],
)
def test_a_value_replaces_just_the_time_that_it_covers(first, then, hourly_mw, town, tmp_path):
    add(town, *first)
    add(town, *then)
    assert run(town, tmp_path).table("dispatch")["mw"].tolist() == hourly_mw
    assert "had them already" in add(town, *then)


def test_any_sequence_of_resolutions_leaves_the_latest_value_of_each_minute(town):
    draw, latest = random.Random(1), dict.fromkeys(range(180), 1)
    add(town, *platform(60, {0: 1, 60: 1, 120: 1}))
    for mw in range(2, 10):
        minutes = draw.choice([10, 15, 30, 60])
        starts = draw.sample(range(0, 180, minutes), 2)
        add(town, *platform(minutes, dict.fromkeys(starts, mw)))
        latest |= {start + minute: mw for start in starts for minute in range(minutes)}
        assert pd.Series(stored(town)).reindex(range(180)).ffill().to_dict() == latest


def test_a_lone_quarter_hour_does_not_pass_for_its_hour(town):
    assert "hole of 1 period" in add(town, *platform(15, {0: 500}))


def test_a_reserve_product_replaces_just_the_time_that_it_covers(tmp_path):
    def require(*spans):
        rows = "".join(f"{at(first * 60)},FCR,{mw},{at(last * 60)}\n" for first, last, mw in spans)
        add(tmp_path / "ds", "tables", "period,market,mw,end\n" + rows, "reserve_requirements.csv")
        table = pd.read_csv(tmp_path / "ds" / "reserve_requirements.csv", parse_dates=["period", "end"])
        return list(zip(table["period"].dt.hour, table["end"].dt.hour, table["mw"], strict=True))

    require((0, 4, 10), (4, 8, 10))
    assert require((0, 1, 20), (5, 6, 30)) == [(0, 1, 20), (1, 4, 10), (4, 5, 10), (5, 6, 30), (6, 8, 10)]
    assert require((0, 7, 40)) == [(0, 7, 40), (7, 8, 10)]


def test_an_import_ends_with_its_own_periods_zones_and_totals(town):
    add(town, *platform(60, {0: 1000}))
    assert add(town, *platform(15, {60: 100, 75: 200, 90: 300, 105: 400})).splitlines()[-1] == (
        "Imported series: first period 2024-01-01T01:00:00Z, last 2024-01-01T01:45:00Z (2024-01-01 in UTC); "
        "zone NL; in total 250 MWh at lead_hours 24."
    )


@pytest.mark.parametrize(("spelling", "order"), [("DE_LU", 1), ("DE-LU", -1), ("10Y1001A1001A82H", 1)])
def test_german_bids_serve_german_needs_however_the_zone_is_spelt(spelling, order, tmp_path):
    dataset = write_study(tmp_path / "ds", "period_minutes = 15")
    needs = "tables", f"period,zone,mw\n{at(0)},{spelling},30\n", "needs.csv"
    for file in [("regelleistung", MERIT_ORDER), needs][::order]:
        said = add(dataset, *file)
    assert "both spell the same zone" in said
    add(dataset, "tables", f"period,zone,mw\n{at(0)},DE,40\n", "needs.csv")
    assert list(values(run(dataset, tmp_path), "activations", "price", "mw").items()) == [(100, 40)]


def test_a_dataset_that_holds_two_spellings_runs_as_one_zone(tmp_path):
    bids = f"period,bid,zone,direction,mw,price\n{at(0)},x,DK1,up,50,70"
    outcomes = f"period,quantity,subject,value\n{at(0)},price,10YDK-1--------W,70"
    dataset = write_study(tmp_path / "ds", bids=bids, needs=f"period,zone,mw\n{at(0)},DK_1,30", outcomes=outcomes)
    assert 'Took the zone "DK_1" as "DK1"' in cli("check", dataset).err
    result = run(dataset, tmp_path)
    assert values(result, "prices", "zone", "price") == {"DK1": 70}
    assert result.table("accuracy")["exact"].tolist() == [1]


def test_spellings_that_the_buses_tell_apart_stay_apart(tmp_path):
    dataset = write_study(tmp_path / "ds", 'until = "day_ahead"', **TOWN | {"buses": "bus,zone\nb,DE\nc,DE_LU"})
    assert "DE and DE_LU spell the same zone, but stay apart" in cli("check", dataset).err


@pytest.mark.parametrize("order", [1, -1])
def test_domains_and_series_combine_in_any_order_and_check_names_what_is_missing(order, tmp_path):
    dataset = write_study(tmp_path / "ds")
    for file in [("jao-domain", CORE), platform(60, {0: 5}, "BZN|DE-LU")][::order]:
        add(dataset, *file)
    done = cli("check", dataset)
    assert (done.code, "still missing from buses.csv: FR, NL." in done.err) == (2, True)
    for area in ("BZN|FR", "BZN|NL", "Germany (DE)"):
        add(dataset, *platform(60, {0: 7}, area))
    assert pd.read_csv(dataset / "series.csv")["mw"].tolist() == [7, 7, 7]
    assert "missing" not in cli("check", dataset).err


def test_hourly_domains_and_quarter_hourly_bids_give_one_dataset_in_either_order(tmp_path):
    files = [("jao-domain", CORE), ("regelleistung", MERIT_ORDER)]
    for name, order in (("one", files), ("other", files[::-1])):
        for file in order:
            add(tmp_path / name, *file)
        assert "period_minutes = 15" in (tmp_path / name / "study.toml").read_text()
    for table in ("domain.csv", "bids.csv"):
        assert (tmp_path / "one" / table).read_text() == (tmp_path / "other" / table).read_text()


def test_pages_of_a_domain_join_in_a_dataset_that_spells_germany_otherwise(tmp_path):
    dataset = write_study(tmp_path / "ds", needs=f"period,zone,mw\n{at(0)},DE_LU,1")
    for number in (1, 2):
        row = {
            "id": number,
            "dateTimeUtc": f"{at(0)}",
            "cneName": f"line{number}",
            "ram": 9,
            "ptdf_DE": 0.5,
            "ptdf_FR": 0,
        }
        add(dataset, "jao-domain", json.dumps({"totalRowsWithFilter": 2, "data": [row]}), "page.json")
    assert pd.read_csv(dataset / "domain.csv")["ptdf_DE_LU"].tolist() == [0.5, 0.5]
