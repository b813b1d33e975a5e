import os
import socket
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest

import meritflow

from support.servers import command, free_port, started, wait_until, workers_of
from support.studies import assert_same_results

STAGES = ("base_case", "day_ahead_domain", "day_ahead", "balancing_domain", "balancing", "security", "settlement")

NOTEBOOK = """
import asyncio, os, sys
from pathlib import Path
import meritflow

study, stores = sys.argv[1], Path(sys.argv[2])

async def cell():
    proxies = {name: value for name, value in os.environ.items() if "proxy" in name.lower()}
    beside = asyncio.to_thread(meritflow.run, study, store=stores / "thread", last_day="2024-03-01")
    beside = asyncio.ensure_future(beside)
    failing = asyncio.ensure_future(asyncio.to_thread(asyncio.run, fail()))
    await asyncio.sleep(0)
    meritflow.run(study, store=stores / "workers", workers=2)
    await asyncio.gather(beside, failing)
    print(proxies == {name: value for name, value in os.environ.items() if "proxy" in name.lower()})

async def fail():
    try:
        meritflow.run(study, store=__file__)
    except meritflow.InputError as error:
        print("cannot be made" in str(error))

asyncio.run(cell())
"""


@pytest.fixture
def office(tmp_path):
    """A working folder with scripts named like the library's modules, and a proxy that refuses all."""
    (folder := tmp_path / "working").mkdir()
    for name in ("secrets", "selectors", "getpass", "aiosqlite"):
        (folder / f"{name}.py").write_text(f"raise SystemExit('{name}.py was imported')")
    with socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{proxy.getsockname()[1]}"
        proxies = {"http_proxy": url, "https_proxy": url, "no_proxy": "intranet.invalid"}
        yield {"cwd": folder, **proxies, **{name.upper(): value for name, value in proxies.items()}}


@pytest.mark.xdist_group("temporary server")
def test_a_temporary_server_records_all_tasks_of_an_event_loop_and_threads(six_days, undisturbed, office, tmp_path):
    (tmp_path / "notebook.py").write_text(NOTEBOOK)
    since = datetime.now(UTC).replace(tzinfo=None).isoformat(" ")
    done = command("python", tmp_path / "notebook.py", six_days, tmp_path, **office)
    assert (done.returncode, done.stdout, done.stderr) == (0, "True\nTrue\n", "")
    assert_same_results(meritflow.open_run(store=tmp_path / "workers"), undisturbed)
    with closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"]) / "prefect.db")) as records:
        tasks = records.execute("SELECT name, state_type FROM task_run WHERE created >= ?", [since]).fetchall()
    assert [state for _, state in tasks if state != "COMPLETED"] == ["FAILED"]
    counts = Counter(name.split()[0] for name, _ in tasks)
    assert [counts[name] for name in ("ingest", *STAGES)] == [3] + [6 + 1] * len(STAGES)


@pytest.mark.xdist_group("prefect")
def test_a_flow_has_one_task_for_each_stage_and_day(six_days, undisturbed, prefect_url, office, tmp_path):
    words = ("python", "-m", "meritflow", "run", six_days, "--store", tmp_path, "--to", "2024-03-02")
    done = command(*words, PREFECT_API_URL=prefect_url, **office)
    assert done.returncode == 0, done.stderr
    result = meritflow.open_run(store=tmp_path)
    assert_same_results(result, undisturbed, result.days)
    flow_run = httpx.post(f"{prefect_url}/flow_runs/filter", json={"sort": "START_TIME_DESC"}).json()[0]
    assert (flow_run["state_type"], flow_run["name"].split()[-1]) == ("COMPLETED", result.id)

    def completed():
        found = httpx.post(f"{prefect_url}/task_runs/filter", json={"flow_runs": {"id": {"any_": [flow_run["id"]]}}})
        return [task["name"] for task in found.json() if task["state_type"] == "COMPLETED"]

    wanted = {f"{stage} 2024-03-0{day}" for stage in STAGES for day in (1, 2)}
    wait_until(lambda: wanted <= set(completed()), "the task runs")
    assert len(completed()) == len(set(completed()))
    logs = httpx.post(f"{prefect_url}/logs/filter", json={"logs": {"flow_run_id": {"any_": [flow_run["id"]]}}}).json()
    assert 0 < len(logs) < len(wanted)


@pytest.mark.xdist_group("prefect")
def test_a_flow_survives_the_death_of_a_worker(many_days, first_ten, prefect_url, tmp_path):
    words = ("meritflow", "run", many_days, "--to", "2024-03-10", "--workers", 2, "--store", tmp_path / "flow")
    with (tmp_path / "log").open("w") as log, started(*words, output=log, PREFECT_API_URL=prefect_url) as process:
        wait_until(lambda: " done" in (tmp_path / "log").read_text(), "the first day")
        workers_of(process)[0].kill()
        assert process.wait() == 0
    assert "Traceback" not in (tmp_path / "log").read_text()
    assert_same_results(meritflow.open_run(store=tmp_path / "flow"), first_ten)


DAYS_IN_MEMORY = """
import gc, sys
from meritflow.flows.backtest import execute
from meritflow.flows.execution import Execution
from meritflow.flows.prepare import prepare
from meritflow.storage.store import Store
from meritflow.tables.dataset import Day

def count(*_):
    gc.collect()
    print(sum(type(each) is Day for each in gc.get_objects()))

execute(Execution(prepare(sys.argv[1], {}), Store(sys.argv[2]), count))
"""


@pytest.mark.xdist_group("prefect")
def test_a_flow_keeps_one_day_in_memory_at_a_time(six_days, prefect_url, tmp_path):
    done = command("python", "-c", DAYS_IN_MEMORY, six_days, tmp_path, PREFECT_API_URL=prefect_url)
    assert [int(count) <= 1 for count in done.stdout.split()] == [True] * 6, done.stderr


def test_a_server_that_does_not_answer_is_named(six_days, tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"
    done = command("meritflow", "run", six_days, "--store", tmp_path, PREFECT_API_URL=url)
    assert (done.returncode, f"{url} does not answer" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
