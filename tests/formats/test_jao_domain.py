import json

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.errors import InputError
from meritflow.formats.common.imported import Options
from meritflow.tasks.ingest.importing import import_files

from support.studies import run, shared, values, write_study

HEADER = "DateTimeUtc;CneName;ContName;Presolved;Ram;Ptdf_AT;Ptdf_BE;Ptdf_ALBE;Ptdf_ALDE;Ptdf_DE_NO2_BigHub;Ptdf_CH\n"


def export(*margins, time="2024/02/01 22:00:00"):
    return HEADER + "".join(f"{time};line;;True;{mw};0.125;-0.5;0.1;0.2;0.3;\n" for mw in margins)


def answer(*margins, **envelope):
    row = {"dateTimeUtc": "2024-02-01T22:00:00Z", "cneName": "line", "contName": None, "ptdf_CH": None}
    ptdfs = {"ptdf_AT": 0.125, "ptdf_BE": -0.5, "ptdf_ALBE": 0.1, "ptdf_ALDE": 0.2, "ptdf_DE_NO2_BigHub": 0.3}
    return json.dumps({"data": [row | ptdfs | {"ram": mw} for mw in margins], **envelope})


def load(folder, *texts, **options):
    paths = [folder / f"{at}.{'csv' if text.startswith('Date') else 'json'}" for at, text in enumerate(texts)]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    notes = import_files("jao-domain", paths, folder / "data/study.toml", Options(**options))
    if not (path := next((folder / "data").glob("domain.*"), None)):
        return None, "\n".join(notes)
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


def marked(*rows, header="Presolved;Cnec"):
    lines = (f"2025/01/15 10:00:00;{name};{marks};{mw};1;0\n" for mw, (name, marks) in enumerate(rows, 1))
    return f"DateTimeUtc;CneName;{header};Ram;Ptdf_BE;Ptdf_FR\n" + "".join(lines)


def as_json(text):
    names, *rows = (line.split(";") for line in text.splitlines())
    words = {"true": True, "false": False, "": None}
    return json.dumps(
        [{n[0].lower() + n[1:]: words.get(c, c) for n, c in zip(names, row, strict=True)} for row in rows]
    )


CORE = marked(("a", "true;true"), ("b", "false;true"), ("c", "true;false"), ("d", "true;"), ("e", ";true"))
NORDIC = marked(
    *(("a", "true;true"), ("b", "false;true"), ("c", "true;false")),
    *(("Border_CNEC_NO1-NO2", "true;true"), ("NetPosition_NO1", "true;true")),
    header="NonRedundant;Significant",
)


@pytest.mark.parametrize("form", [str, as_json])
@pytest.mark.parametrize(
    ("text", "presolved", "in_auction"),
    [(CORE, "ad", "abde"), (NORDIC, "a", "ab"), (marked(("a", ";"), ("b", ";")), "ab", "ab")],
)
def test_only_rows_that_reach_the_auction_limit_it(tmp_path, form, text, presolved, in_auction):
    domain, notes = load(tmp_path, form(text))
    assert "".join(domain["constraint"]) == presolved
    assert (f"Left out {len(in_auction) - len(presolved)} of 5 rows as redundant" in notes) == (presolved != in_auction)
    assert "".join(load(tmp_path, form(text), all_rows=True)[0]["constraint"]) == in_auction


def test_a_file_without_presolved_rows_points_to_the_option(tmp_path):
    with pytest.raises(InputError, match="--all-rows"):
        load(tmp_path, marked(("a", "false;true")))


@pytest.mark.parametrize(("form", "row"), [(str, 32), (as_json, 31)])
def test_reading_in_pieces_changes_neither_rows_nor_their_numbers(tmp_path, monkeypatch, form, row):
    monkeypatch.setattr("meritflow.formats.parsing.delimited._PIECE_CHARACTERS", 200)
    monkeypatch.setattr("meritflow.formats.parsing.json_cells._LONGEST_VALUE", 200)
    monkeypatch.setattr("meritflow.formats.parsing.json_cells._PIECE_ROWS", 7)
    name = '"two\nlines"' if form is str else "line"
    rows = [(name, "true;" if at % 10 == 9 else ";") for at in range(30)]
    assert sorted(load(tmp_path, form(marked(*rows)))[0]["ram_mw"]) == [10, 20, 30]
    with pytest.raises(InputError, match=f'row {row}, column .nec: "maybe" is not true or false'):
        load(tmp_path, form(marked(*rows, ("z", "true;maybe"))))


def pages(margins, size=2, first_id=0, with_skip=True, per_hour=3):
    """Of one query. A margin of 0 stands for a row that is not presolved."""
    rows = [
        {"id": first_id + at, "dateTimeUtc": f"2025-01-15T{10 + at // per_hour}:00:00Z", "cneName": "line"}
        | {"presolved": mw > 0, "ram": mw, "ptdf_BE": mw / 100, "ptdf_FR": 0}
        for at, mw in enumerate(margins)
    ]
    return [
        json.dumps(
            {"data": rows[at : at + size], "totalRowsWithFilter": len(rows)} | ({"skip": at} if with_skip else {})
        )
        for at in range(0, len(rows), size)
    ]


def one_by_one(folder, texts):
    """The last domain, and for each import whether it missed pages."""
    results = [load(folder, text) for text in texts]
    return results[-1][0], ["Pages are missing" in notes for _, notes in results]


@pytest.mark.parametrize(("order", "with_skip"), [((0, 1, 2), True), ((2, 0, 1), True), ((1, 2, 0), False)])
def test_pages_add_up_in_separate_imports(tmp_path, order, with_skip):
    texts = pages([1, 2, 3, 4, 0, 0], with_skip=with_skip)
    domain, missing = one_by_one(tmp_path, [texts[at] for at in order])
    assert sorted(zip(domain["period"].str[11:13], domain["ram_mw"], domain["ptdf_BE"], strict=True)) == [
        ("10", 1, 0.01),
        ("10", 2, 0.02),
        ("10", 3, 0.03),
        ("11", 4, 0.04),
    ]
    assert missing == [True, True, False]
    assert "domain; the dataset had them already" in load(tmp_path, texts[0])[1]


@pytest.mark.parametrize(
    ("with_skip", "again", "margins"),
    [
        (True, pages([7, 0, 9], first_id=50)[::-1], [7, 9]),
        (True, pages([7, 8, 3])[:1], [3, 7, 8]),
        (True, pages([7, 8], size=1), [7, 8]),
        (True, pages([7], size=1), [7]),
        (True, pages([1, 8, 3], size=1)[1:2], [1, 3, 8]),
        (False, pages([7, 0, 9], first_id=50, with_skip=False), [7, 9]),
        (False, pages([0, 8, 3], with_skip=False)[:1], [3, 8]),
    ],
)
def test_a_corrected_publication_replaces_earlier_pages(tmp_path, with_skip, again, margins):
    load(tmp_path, *pages([1, 2, 3], with_skip=with_skip))
    domain, missing = one_by_one(tmp_path, again)
    assert (sorted(domain["ram_mw"]), missing[-1]) == (margins, False)


def test_the_last_row_may_lie_across_two_of_the_parsers_blocks(tmp_path):
    row = len(export(1)) - len(HEADER)
    text = export(*[1] * (2**20 // row + 1)).replace("True", "0   ").replace("0   ", "True", 1)
    assert len(load(tmp_path, text)[0]) == 1


def test_hubs_in_lower_case_are_still_zones_and_the_ends_of_links(tmp_path):
    domain, notes = load(
        tmp_path, export(100).replace("Ptdf_ALBE;Ptdf_ALDE", "ptdf albe;Ptdf Alde").replace("_AT", "_at")
    )
    assert "ptdf_AT" in domain
    assert "on its own: ALBE/ALDE." in notes
