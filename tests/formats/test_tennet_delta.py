"""TenneT's balance delta and merit order list, on synthetic files."""

import json

import pandas as pd
import pytest

from meritflow.errors import InputError
from meritflow.formats.common.imported import Options
from meritflow.tasks.ingest.importing import import_files

DELTA = (
    "Timeinterval Start Loc;Isp;Power In Activated Afrr;Power Out Activated Afrr;Power In Igcc;Power In Mfrrda;"
    "Power Out Mfrrda;Highest Upward Regulation Price;Lowest Downward Regulation Price;Mid Price\n"
)
PRICES = (
    "Timeinterval Start Loc;Isp;Price Dispatch Up;Price Dispatch Down;Price Shortage;Price Surplus;Regulation State\n"
    "2025-01-01T00:00;1;95;;95;95;1\n2025-01-01T00:15;2;;;50;50;0\n"
)
QUIET, UP, DOWN = "0;0;7;0;0;;;50", "30;0;7;15;;90;;50", "0;60;7;0;0;;20;50"


def minutes(steps, day="2025-01-01", first=0):
    times = pd.date_range(day, periods=first + len(steps), freq="min", tz="Europe/Amsterdam")[first:]
    return DELTA + "".join(f"{times[at]:%Y-%m-%dT%H:%M};{first + at + 1};{step}\n" for at, step in enumerate(steps))


def take(folder, *texts, **options):
    source = folder / f"files{len(list(folder.iterdir()))}"
    source.mkdir()
    for at, text in enumerate(texts):
        (source / f"{at}.csv").write_text(text)
    return "\n".join(import_files("tennet", [source], folder / "data" / "study.toml", Options(**options)))


def rows(folder, table, *columns):
    return pd.read_csv(folder / "data" / f"{table}.csv")[list(columns)].to_numpy().tolist()


def test_the_state_follows_from_the_prices_and_the_course_of_the_delta(tmp_path):
    quarters = [QUIET] * 15, [UP] * 15, [DOWN] * 15, [DOWN] * 5 + [UP] * 10, [UP] * 5 + [DOWN] * 10, [UP, DOWN, UP] * 5
    notes = take(tmp_path, minutes([step for quarter in quarters for step in quarter]))
    assert rows(tmp_path, "regulation", "state") == [[0], [1], [-1], [1], [-1], [2]]
    assert sorted(rows(tmp_path, "needs", "period", "mw"))[-2:] == [["2025-01-01T00:15:00Z", mw] for mw in (-20, 30)]
    assert 'settlement.imbalance = "tennet", balancing.activation = "by_direction"' in notes


def test_files_that_part_within_a_quarter_hour_give_its_extreme_prices(tmp_path):
    early, late = minutes([UP, "40;0;0;0;0;120;;50", *[DOWN] * 5]), minutes(["0;70;0;0;0;;-5;50", *[UP] * 7], first=7)
    assert "incomplete" not in take(tmp_path, late, early)
    assert "Kept what the dataset had for 1 incomplete quarter-hour" in take(tmp_path, late)
    assert rows(tmp_path, "regulation", "up_price", "down_price", "mid_price") == [[120, -5, 50]]
    assert "there are of 1 incomplete quarter-hour" in take(tmp_path, minutes([UP], first=15))


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 92), ("2025-10-26", 100)])
def test_days_on_which_the_clocks_change_keep_every_quarter_hour(tmp_path, day, count):
    header, *lines = minutes([f"1;0;0;0;0;{at // 15};;50" for at in range(count * 15)], day).splitlines(keepends=True)
    assert f"The clocks change on {day}" in take(tmp_path, header + "".join(reversed(lines)))
    starts = pd.date_range(day, periods=count, freq="15min", tz="Europe/Amsterdam").tz_convert("UTC")
    expected = [[f"{start:%Y-%m-%dT%H:%M:%SZ}", at] for at, start in enumerate(starts)]
    assert rows(tmp_path, "regulation", "period", "up_price") == expected


def test_steps_of_twelve_seconds_in_utc_fill_a_quarter_hour(tmp_path):
    names = (
        "timeInterval_start power_afrr_in power_afrr_out max_upw_regulation_price min_downw_regulation_price mid_price"
    )
    times = pd.date_range("2025-10-26T00:00", periods=75, freq="12s")
    steps = [(f"{time:%Y-%m-%dT%H:%M:%SZ}", at, 0, at, None, 50) for at, time in enumerate(times)]
    points = [dict(zip(names.split(), step, strict=True)) for step in steps]
    assert "incomplete" not in take(
        tmp_path, json.dumps({"Response": {"TimeSeries": [{"Period": [{"points": points}]}]}})
    )
    assert rows(tmp_path, "regulation", "period", "up_price") == [["2025-10-26T00:00:00Z", 74]]
    assert rows(tmp_path, "needs", "mw") == [[37]]


def test_settlement_prices_are_outcomes_beside_a_delta_or_on_request(tmp_path):
    assert "2.csv" in take(tmp_path, PRICES, minutes([UP] * 15), "timestamp,price_shortage\n1,2\n")
    assert rows(tmp_path, "outcomes", "quantity", "value") == [
        ["shortage_price", 95],
        ["state", 1],
        ["surplus_price", 95],
    ]
    take(tmp_path, PRICES, outcomes=True)
    assert len(rows(tmp_path, "outcomes", "value")) == 6
    assert rows(tmp_path, "regulation", "state") == [[1], [0]]
    assert rows(tmp_path, "regulation", "up_price")[0] == [90]


def test_empty_power_is_told(tmp_path):
    notes = take(tmp_path, minutes([";60;0;0;0;;20;50", ";;;;;;;50"]))
    assert "as 0 MW in 1 row" in notes
    assert "skipped 1 row without activated power" in notes
    assert rows(tmp_path, "needs", "mw") == [[-60]]


def test_thresholds_are_totals_and_a_new_list_replaces_the_old(tmp_path):
    thresholds = [(1, 60, 55), (10, 40, 70), (15, None, 99), (20, -5, None)]
    steps = [dict(zip(("capacity_threshold", "price_down", "price_up"), each, strict=True)) for each in thresholds]
    point = {"timeInterval_start": "2025-01-01T00:00", "isp": "1", "Thresholds": steps}
    take(tmp_path, json.dumps({"Response": {"TimeSeries": [{"Period": {"Points": [point]}}]}}))
    assert rows(tmp_path, "bids", "mw", "price") == [[1, 60], [9, 40], [10, -5], [1, 55], [9, 70], [5, 99]]
    take(tmp_path, "Timeinterval Start Loc;Isp;Capacity Threshold;Price Down;Price Up\n2025-01-01T00:00;1;8;1;2\n")
    assert rows(tmp_path, "bids", "bid", "mw", "price") == [["NL/down/0001", 8, 1], ["NL/up/0001", 8, 2]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (minutes(["-1;0;0;0;0;;;50"]), "row 2, column Power In Activated Afrr: -1 is below 0"),
        (minutes([UP]) + f"2025-01-01T00:00;1;{DOWN}\n", "row 3.*an earlier row has other values"),
        (DELTA + f"2025-10-26T02:00;5;{UP}\n", "row 2.*happens twice"),
        (minutes([UP]).replace("Mid Price", "Other"), "the column Mid Price is missing"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        take(tmp_path, text)
