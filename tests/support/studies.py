"""Small studies, written to disk and run."""

import contextlib
import io
import shutil
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

import meritflow
from meritflow.cli import main
from meritflow.tables.derived import DERIVED_TABLES

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"
T0, T1, T2 = (f"2024-01-01T0{hour}:00:00Z" for hour in range(3))


def shared(*parts):
    """Other people's data, which is never part of this project."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        pytest.skip(f"needs third-party data in ../shared/{'/'.join(parts)}")
    return path


def write_study(folder, study="", **tables):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(textwrap.dedent(study), encoding="utf-8")
    for name, content in tables.items():
        text = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else textwrap.dedent(content).lstrip()
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return folder


def copy_case(name, folder):
    return Path(shutil.copytree(CASES / name, folder / name))


def run_study(folder, study="", **tables):
    return run(write_study(folder / "study", study, **tables), folder)


def run(study, folder, **options):
    return meritflow.run(study, **{"store": folder / "store", "direct": True, **options})


def values(run, table, index, column, **where):
    """One column of the selected rows, summed by `index`."""
    frame = run.table(table)
    for name, wanted in where.items():
        frame = frame[frame[name] == wanted]
    return frame.groupby(index)[column].sum(min_count=1).to_dict()


def assert_same_results(one, other, days=None):
    assert one.tables == other.tables or days
    for name in one.tables:
        left, right = one.table(name), other.table(name)
        if days and name in DERIVED_TABLES:
            continue
        if days:
            right = right[(right["day"] if "day" in right else right["period"].dt.date).isin(days)]
        pd.testing.assert_frame_equal(left, right.reset_index(drop=True), check_exact=True, obj=name)


@dataclass
class Done:
    code: int
    out: str
    err: str


def cli(*arguments):
    """The command line, in this process."""
    out, err, code = io.StringIO(), io.StringIO(), 0
    argv = ["meritflow", *map(str, arguments)]
    with mock.patch.object(sys, "argv", argv), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            code = stop.code
    return Done(code, out.getvalue(), err.getvalue())
