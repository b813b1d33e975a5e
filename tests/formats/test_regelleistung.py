import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.errors import Findings, InputError
from meritflow.formats.common.imported import Options
from meritflow.formats.dataset.folder import find_tables, read_tables
from meritflow.formats.parsing.files import Reading
from meritflow.settings import Input
from meritflow.tasks.ingest.importing import import_files

from support.studies import run, shared, write_study

HEADER = (
    "DELIVERY_DATE;TYPE_OF_RESERVES;PRODUCT;ENERGY_PRICE_[EUR/MWh];ENERGY_PRICE_PAYMENT_DIRECTION;"
    "ALLOCATED_CAPACITY_[MW];COUNTRY"
)


def bid(product="POS_001", price="7,5", mw=5, day="03.02.2025", payer="GRID_TO_PROVIDER", kind="aFRR"):
    return f"{day};{kind};{product};{price};{payer};{mw};DE"


def stored(folder):
    tables = read_tables(find_tables(folder, Findings()), Reading("UTC", Input()), Findings())
    return tables["bids"].frame.reset_index(drop=True)


def load(folder, *files, zone=None):
    paths = [folder / f"list{at}.csv" for at in range(len(files))]
    for path, rows in zip(paths, files, strict=True):
        path.write_text("\n".join([HEADER, *rows]), encoding="utf-8")
    import_files("regelleistung", paths, folder / "data" / "study.toml", Options(zone=zone))
    return stored(folder / "data")


def test_the_sign_follows_from_direction_and_payer(tmp_path):
    rows = [bid(f"{s}_001", payer=p) for s in ("POS", "NEG") for p in ("GRID_TO_PROVIDER", "PROVIDER_TO_GRID")]
    rows[0], rows[3] = bid("POS_001", 1), bid("NEG_001", 2, payer="PROVIDER_TO_GRID")
    bids = load(tmp_path, rows, zone="X")
    assert bids.groupby("direction")["price"].agg(sorted).to_dict() == {"up": [-7.5, 1], "down": [-7.5, 2]}
    assert set(bids["zone"]) == {"X"}


@pytest.mark.parametrize(("day", "count"), [("2025-03-30", 92), ("2025-10-26", 100)])
@pytest.mark.parametrize("blocks", [False, True])
def test_a_day_on_which_the_clocks_change_keeps_every_period(tmp_path, day, count, blocks):
    products = [f"{h:02}_{h + 4:02}" for h in range(0, 24, 4)] if blocks else [f"{n + 1:03}" for n in range(count)]
    bids = load(tmp_path, [bid(f"POS_{product}", at, day=day) for at, product in enumerate(products)])
    expected = pd.date_range(day, periods=count, freq="15min", tz="Europe/Berlin").tz_convert(None)
    assert list(bids["period"]) == list(expected)
    assert bids["price"].is_monotonic_increasing


def test_a_corrected_list_replaces_only_bids_of_its_kind_and_period(tmp_path):
    load(tmp_path, [bid(mw=1), bid(mw=2), bid(mw=3, kind="mFRR"), bid("POS_002", mw=4), bid("POS_003")])
    bids = load(tmp_path, [bid(mw=7), bid(mw=8)], [bid(mw=9), bid("POS_003", mw=0)], [])
    assert sorted(bids["mw"]) == [3, 4, 9]


def test_bids_repeat_in_shorter_periods_and_are_refused_in_longer_ones(tmp_path):
    write_study(tmp_path / "data", "period_minutes = 60")
    with pytest.raises(InputError, match="Set period_minutes in the study to 15"):
        load(tmp_path, [bid()])
    write_study(tmp_path / "data", "period_minutes = 5")
    assert list(load(tmp_path, [bid()])["period"].dt.minute) == [0, 5, 10]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (bid("POS_097"), "PRODUCT: 2025-02-03 has the periods 1 to 96"),
        (bid("POS_HT"), "PRODUCT: .* neither"),
        (bid(price=-3), "ENERGY_PRICE.* has a sign"),
        (bid(mw=""), "ALLOCATED.* empty"),
        (bid(day="03.02.2025 08:00"), "DELIVERY_DATE: expected a day"),
        (bid(day="2/3/2025"), "DELIVERY_DATE: .*date_order"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=f"list0.csv, row 3, column {message}"):
        load(tmp_path, [bid(), row])


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.lists(st.builds(bid, st.sampled_from(["POS_001", "NEG_096"]), *[st.integers(1, 3)] * 2), min_size=1))
def test_the_order_of_rows_does_not_matter(tmp_path_factory, rows):
    folder = tmp_path_factory.mktemp("order")
    first = load(folder, rows)
    assert len(first) == len(rows)
    pd.testing.assert_frame_equal(first, load(folder, rows[::-1]))


def test_the_published_day_has_all_its_bids_and_clears(tmp_path):
    sample = shared("samples", "bids", "regelleistung_aFRR_energy_anonymous_2024-09-01.xlsx")
    folder = tmp_path / "data"
    import_files("regelleistung", [sample], folder / "study.toml")
    bids = stored(folder)
    assert (len(bids), bids["period"].nunique()) == (112_344, 96)
    needs = pd.DataFrame({"period": bids["period"].drop_duplicates().dt.tz_localize("UTC"), "zone": "DE"})
    needs.assign(mw=[300, -300] * 48).to_csv(folder / "needs.csv", index=False)
    assert run(folder, tmp_path).table("activations")["mw"].abs().sum() == pytest.approx(96 * 300)


def workbook(path, *sheets):
    with pd.ExcelWriter(path) as book:
        for at, rows in enumerate(sheets, 1):
            frame = pd.DataFrame([row.split(";") for row in rows], columns=HEADER.split(";"))
            frame.to_excel(book, sheet_name=f"{at:03}", index=False)
    return import_files("regelleistung", [path], path.parent / "data" / "study.toml")


def test_a_merit_order_may_run_on_into_the_next_sheet(tmp_path):
    workbook(tmp_path / "month.xlsx", [bid(price=30), bid(price=10)], [bid(price=20), bid("POS_002", price=5)])
    bids = stored(tmp_path / "data")
    assert list(zip(bids["bid"].str[-1], bids["price"], strict=True)) == [("1", 10), ("2", 20), ("3", 30), ("1", 5)]
    with pytest.raises(InputError, match=r"month\.xlsx, sheet 002, row 2, column PRODUCT"):
        workbook(tmp_path / "month.xlsx", [bid()], [bid("POS_HT")])


def test_the_numbering_on_a_day_of_changing_clocks_is_named_as_assumed(tmp_path):
    lines = workbook(tmp_path / "list.xlsx", [bid(day="25.10.2025"), bid(day="26.10.2025")])
    assert "the clocks change on 2025-10-26. Assumed" in "".join(lines)
