import json
import subprocess
import sys

import pytest

import meritflow
from meritflow.tasks.stages import DAG

from support.studies import CASES, T0, cli, run


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("commands")
    run(CASES / "chao-peck", folder)
    return folder / "store"


def test_run_explains_its_stages_on_standard_error_and_sums_up_on_standard_output(tmp_path):
    done = cli("run", CASES / "chao-peck", "--direct", "--store", tmp_path, "--until", "security")
    assert "day_ahead_domain  the dataset's ATCs" in done.err
    assert 'settlement        skipped: until = "security"' in done.err
    assert ["System", "cost", "30,604.31"] in [line.split() for line in done.out.splitlines()]


def test_scenarios_share_the_stages_that_they_agree_on():
    settings = {"scenarios.a.balancing.cross_zonal": "atc", "scenarios.b.balancing.cross_zonal": "flow_based"}
    from meritflow.flows.prepare import prepare

    made = prepare(CASES / "ring-domain", settings).plan
    counts = {stage: len(made.steps_of(stage)) for stage in DAG.names}
    assert [counts[stage] for stage in ("base_case", "day_ahead", "balancing", "foresight")] == [1, 1, 2, 1]


def test_show_prints_csv_json_and_a_table(store):
    assert f"base,{T0},day_ahead,S2,,47.5" in cli("show", "prices", "--store", store, "--format", "csv").out
    first = json.loads(cli("show", "prices", "--store", store, "--format", "json").out)[0]
    named = {"scenario": "base", "period": T0, "stage": "day_ahead", "zone": "N"}
    assert first == {**named, "bus": None, "price": 25, "direction": None}
    assert "12468.75" in cli("show", "statements", "--store", store).out


def test_a_table_that_no_stage_wrote_is_empty_and_an_unknown_one_is_an_error(store):
    done = cli("show", "domain_limits", "--store", store, "--format", "csv")
    assert (done.code, done.out.count("\n")) == (0, 1)
    assert "has no rows of domain_limits. It has: " in done.err
    done = cli("show", "price", "--store", store)
    assert (done.code, 'Did you mean "prices"?' in done.err) == (2, True)


def test_json_stays_valid_and_loses_no_column(store):
    done = cli("query", "select 1 / 0 as ratio, date '2024-01-31' as day", "--store", store, "--format", "json")
    assert json.loads(done.out) == [{"ratio": None, "day": "2024-01-31"}]
    done = cli("query", "select 1 as mw, 2 as mw", "--store", store, "--format", "json")
    assert (done.code, done.out, "Rename with AS: mw." in done.err) == (2, "", True)


def test_a_date_beyond_the_calendar_is_printed(store):
    assert cli("query", "select 'infinity'::date, 'infinity'::timestamp", "--store", store).code == 0


def test_the_latest_run_is_the_default_and_earlier_ones_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("MERITFLOW_STORE", str(tmp_path / "store"))
    first = run(CASES / "chao-peck", tmp_path)
    second = run(CASES / "chao-peck", tmp_path, settings={"demand_utility": 500})
    assert [row["run"] for row in json.loads(cli("runs", "--format", "json").out)] == [second.id, first.id]
    assert (meritflow.open_run().id, meritflow.open_run(first.id[:8]).id) == (second.id, first.id)
    assert cli("show", "prices", "--run", "nothing").code == 2


def test_reading_a_store_that_is_not_there_makes_none(tmp_path):
    done = cli("show", "prices", "--store", tmp_path / "none")
    assert (done.code, "holds no runs" in done.err, (tmp_path / "none").exists()) == (2, True, False)
    assert "holds no runs" in cli("runs", "--store", tmp_path / "none").err


def test_init_suggests_a_command_that_can_be_pasted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "my study", "--example", "chao-peck").err.endswith("meritflow run 'my study'\n")


def test_a_tilde_that_the_shell_left_alone_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert cli("init", "~/one", "--example", "chao-peck").code == 0
    assert cli("import", "tables", tmp_path / "home/one/buses.csv", "--into=~/two").code == 0
    assert sorted(path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("*/*")) == ["home/one", "home/two"]


def test_init_never_overwrites(tmp_path):
    (tmp_path / "mine.txt").write_text("mine")
    assert cli("init", tmp_path, "--example", "rts-gmlc").code == 2
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], "prefect pyomo"),
        (["show", "prices"], "prefect pyomo"),
        (["run", CASES / "chao-peck", "--direct"], "prefect"),
    ],
)
def test_quick_commands_leave_the_slow_libraries_alone(arguments, absent, store, monkeypatch):
    monkeypatch.setenv("MERITFLOW_STORE", str(store))
    command = [sys.executable, "-X", "importtime", "-m", "meritflow", *arguments]
    imported = {
        line.split("|")[-1].strip()
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    }
    assert "typer" in imported
    assert not imported & set(absent.split())
