"""Worked cases. In `expected/`, a header `price~0.02` is a value and its tolerance; other columns select rows."""

import io

import pandas as pd
import pytest

from support.studies import CASES, cli, shared

OTHER_PEOPLES = ["cwe-domain", "nz-reserves", "tennet-2024"]


@pytest.mark.parametrize("name", [*sorted(case.name for case in CASES.iterdir()), *OTHER_PEOPLES])
def test_case_gives_its_expected_values(name, tmp_path):
    case = shared("cases", name) if name in OTHER_PEOPLES else CASES / name
    assert cli("run", case, "--direct", "--store", tmp_path).code == 0
    files = sorted(case.glob("expected/*.csv"))
    assert files
    for file in files:
        shown = cli("show", file.name.split(".")[0], "--store", tmp_path, "--format", "csv").out
        got, expected = (pd.read_csv(source, dtype=str, na_filter=False) for source in (io.StringIO(shown), file))
        keys = [column for column in expected if "~" not in column]
        for header in expected.columns.difference(keys):
            column, tolerance = header.split("~")
            sums = pd.to_numeric(got[column]).groupby([got[key] for key in keys]).sum(min_count=1).rename("got")
            both = expected[expected[header] != ""].merge(sums.reset_index(), how="left", on=keys)
            found = both["got"] if "price" in column else both["got"].fillna(0)
            wrong = both[~((found - both[header].astype(float)).abs() <= float(tolerance))]
            assert wrong.empty, f"{file.name}:\n{wrong}"
