import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.errors import InputError
from meritflow.tasks.importing import import_files

from support.studies import run, shared, values, write_study

HEADER = "DateTimeUtc;CneName;ContName;Presolved;Ram;Ptdf_AT;Ptdf_BE;Ptdf_ALBE;Ptdf_ALDE;Ptdf_DE_NO2_BigHub;Ptdf_CH\n"


def export(*margins, time="2024/02/01 22:00:00"):
    return HEADER + "".join(f"{time};line;;True;{mw};0.125;-0.5;0.1;0.2;0.3;\n" for mw in margins)


def answer(*margins, **envelope):
    row = {"dateTimeUtc": "2024-02-01T22:00:00Z", "cneName": "line", "contName": None, "ptdf_CH": None}
    ptdfs = {"ptdf_AT": 0.125, "ptdf_BE": -0.5, "ptdf_ALBE": 0.1, "ptdf_ALDE": 0.2, "ptdf_DE_NO2_BigHub": 0.3}
    return json.dumps({"data": [row | ptdfs | {"ram": mw} for mw in margins], **envelope})


def load(folder, *texts):
    paths = [folder / f"{at}.{'csv' if text.startswith('Date') else 'json'}" for at, text in enumerate(texts)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    notes = import_files("jao-domain", paths, folder / "data/study.toml")
    path = next((folder / "data").glob("domain.*"))
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path), "\n".join(notes)


def test_core_limits_match_a_separate_lp(tmp_path):
    import_files("jao-domain", [shared("samples", "domains", "core-2022-09-17")], tmp_path / "data/study.toml")
    result = run(tmp_path / "data", tmp_path)
    least, most = (values(result, "domain_limits", "zone", end, stage="day_ahead") for end in ("min_mw", "max_mw"))
    for zone, limits in {"DE": (-17543, 10284), "FR": (-9599, 6956), "BE": (-7404, 6559)}.items():
        assert (least[zone], most[zone]) == pytest.approx(limits, abs=1)


def test_only_links_with_both_ends_become_virtual_hubs(tmp_path):
    domain, notes = load(tmp_path, export(100))
    assert pd.to_datetime(domain["period"], utc=True).tolist() == [pd.Timestamp("2024-02-01T22:00Z")]
    assert "ptdf_CH" not in domain
    assert "on its own: ALBE/ALDE." in notes
    assert "ordinary zones: DE_NO2_BigHub." in notes


def test_pages_of_one_query_add_up(tmp_path):
    domain, _ = load(tmp_path, answer(1, 2, totalRowsWithFilter=3), answer(3, totalRowsWithFilter=3))
    assert sorted(domain["ram_mw"]) == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (export("x"), 'row 2, column Ram: "x" is not a number'),
        (export(1).replace("Ram", "Fmax"), "Ram is missing"),
        (answer(None), "row 1, column ram: the cell is empty"),
        (answer(True), "not a number"),
        (answer(), "no rows"),
        (answer(1)[:-5], "not JSON"),
        ("[" * 100, "levels"),
    ],
)
def test_bad_file_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, text)


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 9999).map(lambda n: n / 8), min_size=1, max_size=4))
def test_csv_and_json_give_the_same_domain(tmp_path_factory, margins):
    folder = tmp_path_factory.mktemp("same")
    assert sorted(load(folder, export(*margins))[0]["ram_mw"]) == sorted(margins)
    assert "domain; the dataset had them already" in load(folder, answer(*margins))[1]


def test_switzerland_is_no_core_zone_although_it_has_ptdfs(tmp_path):
    domain, notes = load(tmp_path, export(100).replace("0.3;\n", "0.3;0.04\n"))
    assert "ptdf_CH" not in domain
    assert "Dropped the hub CH" in notes


def test_an_outer_hub_may_be_named_for_its_cable(tmp_path):
    _, notes = load(tmp_path, export(100).replace("DE_NO2_BigHub", "NL_NO2_NorNed"))
    assert "ordinary zones: NL_NO2_NorNed." in notes


def test_nordic_rows_are_named_by_their_cnec(tmp_path):
    row = {"dateTimeUtc": "2025-02-01T22:00:00Z", "cnecName": "cap", "cneName": None, "ram": 5, "ptdf_NO1": 1}
    domain, _ = load(tmp_path, json.dumps([row | {"ptdf_NO2": 0}]))
    assert domain["constraint"].tolist() == ["cap"]


def test_quarter_hours_set_the_period_of_a_new_study_but_not_of_an_old_one(tmp_path):
    text = export(1, time="2024/02/01 22:15:00")
    assert len(load(tmp_path, text)[0]) == 1
    assert "period_minutes = 15" in (tmp_path / "data/study.toml").read_text()
    write_study(tmp_path / "hourly/data", "period_minutes = 60")
    with pytest.raises(InputError, match="Set period_minutes = 15"):
        load(tmp_path / "hourly", text)
