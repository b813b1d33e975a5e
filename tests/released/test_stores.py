"""Stores that released versions wrote stay readable. Their latest run is of the case chao-peck."""

import json
import shutil
from collections import Counter
from datetime import date
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import meritflow

from support.studies import CASES, T0, cli, values


@pytest.fixture(params=sorted({"store-0.1.0", *(path.name for path in Path(__file__).parent.glob("store-*"))}))
def store(request, tmp_path):
    """A copy, since opening a store may migrate it."""
    return shutil.copytree(Path(__file__).with_name(request.param), tmp_path / "store")


def output(store, *arguments):
    done = cli(*arguments, "--store", store)
    assert done.code == 0, done.out + done.err
    return done.out


def test_every_row_of_every_run_loads(store):
    stored = Counter()
    for file in store.glob("results/*/*.parquet"):
        stored[file.parent.name] += pq.read_metadata(file).num_rows
    loaded = Counter()
    for listed in json.loads(output(store, "runs", "--format", "json")):
        run = meritflow.open_run(listed["run"], store=store)
        loaded.update({name: len(run.table(name)) for name in run.tables if name in stored})
        assert "is sound" in output(store, "verify", "--run", run.id)
    assert loaded == stored


def test_its_values_are_those_that_were_stored(store):
    run = meritflow.open_run(store=store)
    assert (run.scenarios, run.days) == (["base"], [date(2024, 1, 1)])
    assert values(run, "prices", "zone", "price", stage="day_ahead") == {"N": 25, "S1": 55, "S2": 47.5}


def test_the_commands_read_it(store, tmp_path):
    assert "chao-peck" in output(store, "runs")
    assert f"base,{T0},day_ahead,S2,,47.5" in output(store, "show", "prices", "--format", "csv")
    assert "12468.75" in output(store, "show", "statements")
    query = "SELECT sum(price) AS total FROM prices WHERE stage = 'day_ahead'"
    assert output(store, "query", query, "--format", "csv").split() == ["total", "127.5"]
    assert "is sound; checked 1 day." in output(store, "verify")
    output(store, "report", "--out", tmp_path / "report.html")
    assert "47.50" in (tmp_path / "report.html").read_text(encoding="utf-8").partition("Prices, ")[2]


def test_it_takes_a_new_run_and_keeps_the_old(store):
    old = meritflow.open_run(store=store).id
    new = meritflow.run(CASES / "chao-peck", store=store, settings={"demand_utility": 999}, direct=True).id
    assert new != old
    for run_id in (old, new):
        assert f"Run {run_id} is sound" in output(store, "verify", "--run", run_id)
