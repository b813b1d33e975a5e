import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.errors import InputError
from meritflow.formats.common.imported import Request
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.tennet.reader import read_tennet
from meritflow.models.settlement.imbalance import Regulation
from meritflow.settings import Frame
from meritflow.tasks.ingest.importing import import_files

from support.studies import run, shared

OLD = "Date,PTE,period_from,upward,downward,incentive_component,take_from_system,feed_into_system,Regulation_state\n"
NEW = "Timeinterval Start Loc;Isp;Price Dispatch Up;Price Dispatch Down;Price Shortage;Price Surplus;Regulation State\n"


def write(folder, *texts):
    paths = [Path(folder, f"{at}.csv") for at in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths


def read(paths):
    frame = Frame(period_minutes=15)
    imported = read_tennet(Request(paths, [InputFile.at(p) for p in paths], frame, Reading("UTC", frame.input)))
    return imported.parts[0][1].frame, "\n".join(imported.notes)


def settle(paths, folder):
    study = folder / "data" / "study.toml"
    import_files("tennet", paths, study)
    assert "had them already" in import_files("tennet", paths, study)[0]
    study.write_text(study.read_text() + '[settlement]\nimbalance = "tennet"\nincentive = 7\n')
    return run(study.parent, folder).table("imbalance_prices")[["shortage_price", "surplus_price"]].to_numpy()


def prices(frame):
    return np.transpose(Regulation(*frame.drop(columns=["period", "zone"]).to_numpy().T).tennet_prices())


def test_the_old_samples_give_all_published_prices():
    paths = [shared("samples", "tennet", name) for name in ("tennet_prices.csv", "bidpriceladder.csv")]
    frame, _ = read(paths)
    assert len(frame) == 8828
    assert frame["period"].diff().dropna().eq(pd.Timedelta(minutes=15)).all()
    published = pd.read_csv(paths[0], sep=";")[["take_from_system", "feed_into_system"]]
    np.testing.assert_allclose(prices(frame), published, atol=1e-9)


def test_a_run_on_the_current_export_gives_the_published_prices(tmp_path):
    path = shared("samples", "tennet", "settlement_prices_2024-10-27_excerpt.csv")
    published = pd.read_csv(path, sep=";").sort_values("Isp")[["Price Shortage", "Price Surplus"]]
    np.testing.assert_allclose(settle([path], tmp_path), published)


def test_blank_prices_are_zero_and_the_incentive_is_the_files(tmp_path):
    rows = "02/03/2019,1,00:00,,,0,,,-1\n02/03/2019,2,00:15,50,,10,60,40,1\n02/03/2019,3,00:30,,,0,31,31,0\n"
    assert settle(write(tmp_path, OLD + rows), tmp_path).tolist() == [[0, 0], [60, 40], [31, 31]]


def test_the_ladder_gives_the_mid_price_and_the_month_comes_first(tmp_path):
    ladder = "Date,PTE,minmin,posmin\n02/03/2019,1,,41\n"
    frame, notes = read(write(tmp_path, ladder, OLD + "02/03/2019,1,00:00,90,10,0,90,10,2\n"))
    assert frame[["period", "mid_price"]].iloc[0].tolist() == [pd.Timestamp("2019-02-02T23:00"), 20.5]
    assert "Derived" not in notes


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_short_and_long_days_keep_every_period(tmp_path, day, count):
    starts = pd.date_range(day, periods=count, freq="15min", tz="Europe/Amsterdam")
    rows = sorted(f"{start:%Y-%m-%dT%H:%M};{at + 1};;;{at};{at};0\n" for at, start in enumerate(starts))
    frame, notes = read(write(tmp_path, NEW + "".join(rows)))
    assert frame.sort_values("mid_price")["period"].tolist() == starts.tz_convert(None).tolist()
    assert "Derived one that gives the published prices" in notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2025-01-01T00:00;97;;;1;1;0", "row 2, column Isp.*1 to 96"),
        ("2025-01-01T05:00;1;;;1;1;0", "row 2, column Isp.*does not start"),
        ("2025-01-01T00:00;1;;;1;1;3", "row 2, column Regulation State"),
        ("2025-01-01T00:00;1;;;x;1;0", "row 2, column Price Shortage.*not a number"),
        ("2025-01-01T00:00;1;;;;1;0", "row 2, column Price Shortage.*empty"),
        ("2025-01-01T00:00;1;;;2;1;0", "row 2.*no regulation in state 0"),
        ("soon;1;;;1;1;0", "row 2, column Timeinterval Start Loc"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path, NEW + row + "\n"))


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(-1, 2), *[st.integers(-9999, 9999)] * 3), min_size=1, max_size=30))
def test_a_derived_mid_price_gives_the_prices_of_the_true_one(cases):
    state, up, down, mid = np.array(cases, float).T
    published = np.transpose(Regulation(state, up / 100, down / 100, mid / 100, 0 * mid).tennet_prices())
    rows = [
        f"2025-01-01;{at + 1};{up[at] / 100};{down[at] / 100};{short};{long};{state[at]:g}\n"
        for at, (short, long) in enumerate(published)
    ]
    with tempfile.TemporaryDirectory() as folder:
        frame, _ = read(write(folder, NEW + "".join(rows)))
    np.testing.assert_allclose(prices(frame), published, atol=1e-9)
    np.testing.assert_allclose(frame["up_price"], up / 100)


def test_the_answer_of_the_api_gives_the_published_prices(tmp_path):
    names = ("timeInterval_start", "isp", "dispatch_up", "dispatch_down", "shortage", "surplus", "regulation_state")
    rows = [
        ("2025-10-26T02:00", "9", "80.5", None, "80.5", "80.5", 1),
        ("2025-10-26T02:00", "13", "9", "-3", "9", "-3", 2),
    ]
    series = [{"Period": {"Points": [dict(zip(names, row, strict=True))]}} for row in rows]
    frame, _ = read(write(tmp_path, json.dumps({"Response": {"TimeSeries": series}})))
    assert frame["period"].tolist() == [pd.Timestamp("2025-10-26T00:00"), pd.Timestamp("2025-10-26T01:00")]
    assert prices(frame).tolist() == [[80.5, 80.5], [9, -3]]
    with pytest.raises(InputError, match="no rows under Response"):
        read(write(tmp_path, '{"error_message": "too many requests"}'))
