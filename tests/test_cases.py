"""Worked cases, each a study with a folder `expected/`.

In `TABLE.csv` or `TABLE.anything.csv`, a header `price~0.02` is a value and its tolerance; other columns select rows.
The values of the selected rows are summed. Selecting no row gives 0, except for prices, which must exist.
A file without value columns, such as one for `notices`, lists rows that must exist.
With `refused.txt` the study must be refused, in a message that holds each word of that file.
"""

import io

import pandas as pd
import pytest

from support.studies import CASES, cli, shared

OTHER_PEOPLES = ["cwe-domain", "nz-reserves", "tennet-2024"]


def read_text_table(source):
    return pd.read_csv(source, dtype=str, na_filter=False)


def differences(expected, got):
    keys = [column for column in expected if "~" not in column]
    headers = expected.columns.difference(keys)
    groups = {}
    for place, (_, *key) in enumerate(got[keys].itertuples()):
        groups.setdefault(tuple(key), []).append(place)
    for want in expected.to_dict("records"):
        key = [want[column] for column in keys]
        selected = got.iloc[groups.get(tuple(key), [])]
        if headers.empty and selected.empty:
            yield f"no row for {key}"
        for header in (header for header in headers if want[header]):
            column, tolerance = header.split("~")
            total = pd.to_numeric(selected[column]).sum(skipna=False, min_count=int("price" in column))
            if not abs(total - float(want[header])) <= float(tolerance):
                yield f"{key}: {column} is {total}, not {want[header]}"


@pytest.mark.parametrize("name", [*sorted(case.name for case in CASES.iterdir()), *OTHER_PEOPLES])
def test_case_gives_its_expected_values(name, tmp_path):
    case = shared("cases", name) if name in OTHER_PEOPLES else CASES / name
    done = cli("run", case, "--direct", "--store", tmp_path)
    if (refused := case / "expected" / "refused.txt").exists():
        assert done.code == 2
        words = refused.read_text(encoding="utf-8").lower().split()
        assert words
        assert [word for word in words if word not in done.err.lower()] == [], done.err
        return
    assert done.code == 0, done.err
    files = sorted(case.glob("expected/*.csv"))
    assert files
    for file in files:
        shown = cli("show", file.name.split(".")[0], "--store", tmp_path, "--format", "csv").out
        assert list(differences(read_text_table(file), read_text_table(io.StringIO(shown)))) == [], file.name


@pytest.mark.parametrize(
    ("expected", "wrong"),
    [
        ("zone,mw~0.1\nA,3\nC,0", 0),
        ("mw~0.1\n7", 0),
        ("zone\nA\nC", 1),
        ("zone,mw~0.1\nA,1", 1),
        ("zone,price~0.1\nB,0\nC,0", 2),
    ],
)
def test_a_wrong_or_missing_value_fails_a_case(expected, wrong):
    got = read_text_table(io.StringIO("zone,mw,price\nA,1,5\nA,2,5\nB,4,"))
    assert len(list(differences(read_text_table(io.StringIO(expected)), got))) == wrong
