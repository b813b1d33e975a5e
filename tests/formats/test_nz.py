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

HEADERS = {
    "nz-wits": "Company,Grid_Exit_Point,Trading_Date,Trading_Period,Band1_6s_price,Band1_6s_max,Last_Amended_Date",
    "nz-emi": "TradingDate,TradingPeriod,ParticipantCode,PointOfConnection,Unit,ProductType,ReserveType,"
    "ProductDescription,IsLatestYesNo,Tranche,Megawatts,DollarsPerMegawattHour",
}
both = pytest.mark.parametrize("name", HEADERS)


def wits(period=1, mw=5, day="03/02/2025", node="AAA0111", amended=""):
    return f"ACME,{node} ,{day},{period},.5,{mw},{amended}"


def emi(period=1, mw=5, day="2025-02-03", node="AAA0111", kind="interruptible load", latest="Y"):
    return f"{day},{period},ACME,{node},,Reserve,FIR,Fast instantaneous reserves; {kind},{latest},1,{mw},.5"


ROW = {"nz-wits": wits, "nz-emi": emi}


def stored(folder):
    tables = read_tables(find_tables(folder, Findings()), Reading("UTC", Input()), Findings())
    return tables["reserve_offers"].frame.reset_index(drop=True)


def load(folder, name, rows):
    (folder / "islands.csv").write_text("node,island\nAAA0111,NI\nBBB0111,SI\n", encoding="utf-8")
    (folder / "offers.csv").write_text("\n".join([HEADERS[name], *rows]), encoding="utf-8")
    import_files(name, [folder / "offers.csv"], folder / "data" / "study.toml", Options(folder / "islands.csv"))
    return stored(folder / "data")


@both
@pytest.mark.parametrize(("day", "count"), [("2025-09-28", 46), ("2025-04-06", 50)])
def test_a_day_on_which_the_clocks_change_keeps_every_period(tmp_path, name, day, count):
    offers = load(tmp_path, name, [ROW[name](n, n, day) for n in range(1, count + 1)])
    expected = pd.date_range(day, periods=count, freq="30min", tz="Pacific/Auckland").tz_convert(None)
    assert list(offers["period"]) == list(expected)
    assert list(offers["mw"]) == list(range(1, count + 1))
    with pytest.raises(InputError, match=f"row 2, column Trading_?Period: {day} has the periods 1 to {count}"):
        load(tmp_path, name, [ROW[name](count + 1, day=day)])


@both
def test_a_tranche_that_falls_to_zero_disappears(tmp_path, name):
    load(tmp_path, name, [ROW[name](), ROW[name](node="BBB0111")])
    assert list(load(tmp_path, name, [ROW[name](mw=0)])["market"]) == ["SI-FIR"]
    assert len(load(tmp_path, name, [])) == 1


@both
def test_offers_repeat_in_shorter_periods_and_name_only_known_buses(tmp_path, name):
    write_study(tmp_path / "data", "period_minutes = 15", buses="bus,zone\nAAA0111,NI\n")
    offers = load(tmp_path, name, [ROW[name](), ROW[name](node="BBB0111")])
    assert list(offers["bus"].fillna("")) == ["AAA0111", ""] * 2
    assert offers["period"][0] == pd.Timestamp("2025-02-02 11:00")


def test_the_last_amendment_counts(tmp_path):
    rows = [wits(mw=2, amended="01/02/2025 10:00:00"), wits(mw=1, amended="02/01/2025 10:00:00")]
    assert list(load(tmp_path, "nz-wits", rows)["mw"]) == [2]


def test_only_latest_rows_count_and_the_description_gives_the_kind(tmp_path):
    offers = load(tmp_path, "nz-emi", [emi(mw=1), emi(mw=2, latest="N"), emi(mw=3, kind="tail water depressed")])
    assert dict(zip(offers["mw"], offers["interruptible"], strict=True)) == {1: True, 3: False}


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("nz-wits", [wits(node="CCC0111")], "Grid_Exit_Point: .* no known island"),
        ("nz-wits", [wits(mw=1), wits(mw=2)], "Last_Amended_Date: another row"),
        ("nz-wits", [wits(mw="x")], "Band1_6s_max: .* not a number"),
        ("nz-emi", [emi(kind="flywheel")], "ProductDescription: .* not a known kind"),
        ("nz-emi", [emi(kind="non-interruptible load")], "ProductDescription: .* not a known kind"),
        ("nz-emi", [emi(kind="interruptible or partly loaded")], "ProductDescription: .* not a known kind"),
        ("nz-emi", [emi().replace("FIR", "SIR")], "ReserveType: SIR contradicts"),
        ("nz-emi", [emi(mw=-1)], "Megawatts: -1 is below 0"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, name, rows, message):
    with pytest.raises(InputError, match=f"offers.csv, row 2, column {message}"):
        load(tmp_path, name, rows)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(1, 48), st.integers(1, 9), min_size=1))
def test_both_formats_give_the_same_offers_in_any_order(tmp_path_factory, offered):
    rows = list(offered.items())
    one = load(tmp_path_factory.mktemp("wits"), "nz-wits", [wits(*row) for row in rows])
    other = load(tmp_path_factory.mktemp("emi"), "nz-emi", [emi(*row) for row in rows[::-1]])
    pd.testing.assert_frame_equal(one, other)
    assert one["mw"].sum() == sum(offered.values())


def test_the_published_emi_rows_offer_no_reserve(tmp_path):
    nz = shared("samples", "nz")
    lines = import_files("nz-emi", [nz / "emi_offers_sample.csv"], tmp_path / "study.toml", Options(nz / "islands.csv"))
    assert "skipped 197 energy rows" in "".join(lines)
    assert "0 interruptible and 0 generator tranches; skipped 2 of 0 MW" in "".join(lines)


def test_the_published_wits_day_has_all_its_tranches_and_clears(tmp_path):
    nz, folder = shared("samples", "nz"), tmp_path / "data"
    import_files("nz-wits", sorted(nz.glob("*reserves2013*")), folder / "study.toml", Options(nz / "islands.csv"))
    offers = stored(folder)
    assert offers["interruptible"].value_counts().to_dict() == {True: 1461, False: 7563}
    wanted = offers[["period", "market"]].drop_duplicates()
    wanted = wanted.assign(period=wanted["period"].dt.tz_localize("UTC"), mw=100)
    wanted.to_csv(folder / "reserve_requirements.csv", index=False)
    dispatch = run(folder, tmp_path).table("reserve_dispatch")
    cleared = dispatch.groupby(["period", "market"])["mw"].sum()
    assert len(cleared) == 4 * 48
    assert cleared.min() >= 100 - 1e-6


def test_skipped_rows_are_counted_however_they_are_spelled(tmp_path):
    energy = "2025-02-03,1,ACME,AAA0111,AAA0,{},,,{},1,5,.5".format
    rows = [energy("Energy", "Y"), energy("ENERGY", "Y"), energy("Energy", "N"), emi(latest="N"), emi(latest="no")]
    assert len(load(tmp_path, "nz-emi", [*rows, emi()])) == 1
    paths, options = [tmp_path / "offers.csv"], Options(tmp_path / "islands.csv")
    lines = import_files("nz-emi", paths, tmp_path / "data" / "study.toml", options)
    assert "skipped 3 energy rows and 2 reserve rows" in "".join(lines)


@pytest.mark.parametrize(
    ("words", "kind"),
    [("interruptible load reserve (ILR)", "IL"), ("part-loaded plant", "PLSR"), ("tailwater depressed", "TWDSR")],
)
def test_the_key_words_of_a_description_are_enough(tmp_path, words, kind):
    assert load(tmp_path, "nz-emi", [emi(kind=words)])["offer"].tolist() == [f"ACME/AAA0111//{kind}/FIR/1"]
