import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.errors import InputError
from meritflow.formats.common.imported import Options, Request
from meritflow.formats.entsoe.series import read_entsoe_series
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.settings import Frame
from meritflow.tasks.ingest.importing import import_files

from support.studies import shared, write_study

OLD = "Time (CET/CEST),Actual Total Load [MW] - BZN|DE-LU\n"
NEW = "MTU (CET/CEST),Area,Actual Total Load (MW)\n"
HOUR = "02.01.2024 00:00 - 02.01.2024 01:00"


def read(text, name="file.csv", existing=None, **options):
    frame, data = Frame(period_minutes=15), text.encode()
    file = InputFile(name, lambda: io.BytesIO(data), len(data))
    request = Request([], [file], frame, Reading("UTC", frame.input), Options(**options), existing or {})
    return pd.concat([part.frame for table, part in read_entsoe_series(request).parts if table == "series"])


def sample(name):
    return read(shared("samples", "series", name).read_text(encoding="utf-8"), name)


def document(points, curve="A03", resolution="PT15M"):
    listed = "".join(f"<Point><position>{at}</position><quantity>{mw}</quantity></Point>\n" for at, mw in points)
    return (
        "<GL_MarketDocument><type>A69</type><process.processType>A01</process.processType><TimeSeries>"
        "<inBiddingZone_Domain.mRID>10YBE----------2</inBiddingZone_Domain.mRID>"
        f"<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name><curveType>{curve}</curveType>"
        "<MktPSRType><psrType>B16</psrType></MktPSRType><Period><timeInterval><start>2024-05-01T10:00Z</start>"
        f"<end>2024-05-01T12:00Z</end></timeInterval><resolution>{resolution}</resolution>\n{listed}"
        "</Period></TimeSeries></GL_MarketDocument>"
    )


@pytest.mark.parametrize(
    ("name", "forecast", "actual"),
    [
        ("old_gui_load_15min_2022.csv", 391_590_626, 401_547_463),
        ("new_gui_load_NL_2025.csv", 396_383_562.66, 466_557_640.42),
    ],
)
def test_a_year_of_load_has_its_known_totals(name, forecast, actual):
    by_lead = sample(name).groupby("lead_hours")
    assert by_lead["period"].nunique().tolist() == [35_040] * 2
    assert by_lead["mw"].sum().tolist() == pytest.approx([actual, forecast], abs=0.005)


@pytest.mark.parametrize(
    ("name", "resources", "count"),
    [
        ("GL_load_dayahead_NL.xml", ["NL_load"], 96),
        ("GL_wind_solar_forecast_NL.xml", ["NL_solar", "NL_wind_offshore", "NL_wind_onshore"], 96),
        ("old_gui_wind_solar_2023-07-04.csv", ["BE_solar", "BE_wind_offshore", "BE_wind_onshore"], 96),
        ("new_gui_wind_offshore_NL_oneday.csv", ["NL_wind_offshore"], 192),
    ],
)
def test_the_one_day_samples_fill_their_day(name, resources, count):
    assert sample(name)["resource"].value_counts().to_dict() == dict.fromkeys(resources, count)


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("site", ["old", "new"])
def test_short_and_long_days_keep_every_period(day, hours, site):
    starts, hour = pd.date_range(day, periods=hours, freq="h", tz="Europe/Brussels"), pd.Timedelta(hours=1)
    old = [f"{t:%d.%m.%Y %H:%M} - {t.tz_localize(None) + hour:%d.%m.%Y %H:%M}" for t in starts]
    new = [f"{t:%d/%m/%Y %H:%M (%Z)} - {t + hour:%d/%m/%Y %H:%M (%Z)},BZN|FR" for t in starts]
    header, rows = (OLD, old) if site == "old" else (NEW, new)
    series = read(header + "".join(f"{row},{at}\n" for at, row in enumerate(rows)))
    assert (
        series["period"].tolist() == pd.date_range(starts[0], periods=4 * hours, freq="15min").tz_convert(None).tolist()
    )
    assert series["mw"].tolist() == [at // 4 for at in range(4 * hours)]


def test_missing_values_are_left_out():
    assert read(f"{OLD}{HOUR},n/e\n02.01.2024 01:00 - 02.01.2024 01:15,5\n")["mw"].tolist() == [5]


def test_generation_by_type_reads_only_what_follows_the_weather():
    old = f"Area,MTU,Solar  - Actual Aggregated [MW],Nuclear  - Actual Aggregated [MW]\nBZN|FR,{HOUR} (CET),1,2\n"
    new = f"MTU (CET/CEST),Area,Production Type,Generation (MW)\n{HOUR},BZN|FR,Solar,1\n{HOUR},BZN|FR,Nuclear,2\n"
    pd.testing.assert_frame_equal(read(old), read(new))
    assert set(read(new)["resource"]) == {"FR_solar"}


def test_series_are_shared_by_size_within_the_zone():
    existing = {
        "buses": pd.DataFrame({"bus": ["a", "b"], "zone": ["X", "Y"]}),
        "loads": pd.DataFrame({"load": ["l1", "l2", "l3"], "bus": ["a", "a", "b"], "demand_mw": [1, 3, 9]}),
        "units": pd.DataFrame({"unit": ["pv1", "pv2", "gas"], "bus": "a", "capacity_mw": [4, 1, 9]}),
    }
    load = read(f"{OLD}{HOUR},100\n", existing=existing, zone="X")
    solar = read(document([(1, 10)]), existing=existing, zone="X", share=("solar=pv*",))
    assert pd.concat([load, solar]).groupby("resource")["mw"].mean().to_dict() == {
        "l1": 25,
        "l2": 75,
        "pv1": 8,
        "pv2": 2,
    }


def test_later_imports_leave_the_added_rows_alone(tmp_path):
    study = write_study(tmp_path / "data", "period_minutes = 15") / "study.toml"

    def add(mw):
        (tmp_path / "a.xml").write_text(document([(1, mw)]))
        (tmp_path / "b.csv").write_text(f"{OLD}{HOUR},{mw}\n")
        import_files("entsoe-series", [tmp_path / "a.xml", tmp_path / "b.csv"], study)
        return {path.relative_to(study.parent): path.read_bytes() for path in study.parent.rglob("*") if path.is_file()}

    first = add(5)
    assert add(5) == first
    changed = [str(path) for path, content in add(9).items() if content != first.get(path)]
    assert changed
    assert [path for path in changed if not path.endswith("series.csv")] == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{OLD}{HOUR},many\n", "row 2, column Actual.*not a number"),
        (f"{OLD}today,1\n", "row 2, column Time.*not an interval"),
        (f"{OLD}31.03.2024 02:00 - 31.03.2024 03:00,1\n", "row 2.*does not exist"),
        (f"{OLD}27.10.2024 02:00 - 27.10.2024 03:00,1\n", "row 2.*no twin"),
        (f"{OLD}02.01.2024 00:00 - 03.01.2024 00:00,1\n", "row 2.*not an hour"),
        (f"{OLD}{HOUR},1\n{HOUR},2\n", "row 3.*another value"),
        (f"MTU (UTC),Area,Day-ahead (MW)\n{HOUR},BZN|FR,1\n", "do not say what is generated"),
        (document([(9, 1)]), "line 2, element position"),
        (document([(1, "NaN")]), "line 2, element quantity"),
        (document([(1, 1)], curve="A05"), "element curveType"),
        (document([(1, 1)], resolution="P1D"), "element resolution"),
        (document([]), "found no day-ahead or actual values"),
    ],
    ids=range(12),
)
def test_bad_input_is_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(max_examples=20)
@given(st.lists(st.integers(0, 2), min_size=8, max_size=8))
def test_a03_fills_the_gaps_that_a01_leaves_as_holes(values):
    changes = [(at + 1, mw) for at, mw in enumerate(values) if at == 0 or mw != values[at - 1]]
    assert read(document(changes))["mw"].tolist() == values
    assert read(document(changes, "A01"))["mw"].tolist() == [mw for _, mw in changes]


def test_an_export_whose_rows_a_spreadsheet_has_quoted_whole_is_read():
    text = f'"MTU (UTC),""Area"",""Actual Total Load (MW)"""\r\n"{HOUR},""BZN|NL"",""7.5"""\r\n'
    assert read(text)["mw"].tolist() == [7.5] * 4
    with pytest.raises(InputError, match="row 2, column Actual Total Load"):
        read(text.replace("7.5", "x"))
