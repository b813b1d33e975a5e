"""`prefect.yaml` on a real server, deployed and run by a process worker."""

import os
import shutil

import httpx
import pandas as pd
import pytest

import meritflow

from support.servers import Patient, command, python_without_privileges, started, wait_until
from support.studies import ROOT, copy_case

pytestmark = pytest.mark.xdist_group("prefect")


def test_deployed_flows_ingest_catch_up_and_report(six_days, undisturbed, prefect_url, tmp_path):
    study, inbox, store = shutil.copytree(six_days, tmp_path / "study"), tmp_path / "inbox", tmp_path / "store"
    (study / "study.toml").write_text('timezone = "Europe/Brussels"\n' + (six_days / "study.toml").read_text())
    series = pd.read_csv(study / "series.csv")
    inbox.mkdir()
    series[series["period"] < "2024-03-03"].drop(index=0).to_csv(study / "series.csv", index=False)
    series[series["period"] >= "2024-03-03"].to_csv(inbox / "series_march.csv", index=False)
    (inbox / "series_bad.csv").write_text("period,resource,lead_hours,mw\nsoon,d1,0,1\n")
    for path in inbox.iterdir():
        os.utime(path, (1, 1))
    paths = {"STUDY": study, "STORE": store, "INBOX": inbox, "REPORTS": tmp_path / "reports"}
    environment = {f"MERITFLOW_{name}": str(path) for name, path in paths.items()} | {"PREFECT_API_URL": prefect_url}
    api = httpx.Client(base_url=prefect_url, timeout=30, transport=Patient())

    def run_due(deployment, time):
        found = api.get(f"/deployments/name/{deployment}").json()
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": time}}
        made = api.post(f"/deployments/{found['id']}/create_flow_run", json={"state": state})
        assert made.is_success, made.text
        return made.json()["id"]

    def ended(run_id):
        def final():
            state = api.get(f"/flow_runs/{run_id}").json()["state"]
            return state if state["type"] in ("COMPLETED", "FAILED", "CRASHED") else None

        return wait_until(final, "the flow run", seconds=240)

    worker = ("prefect", "worker", "start", "--pool", "meritflow", "--type", "process", "--install-policy", "never")
    with api, started(*worker, PREFECT_WORKER_QUERY_SECONDS="1", **environment):
        wait_until(lambda: api.get("/work_pools/meritflow").is_success, "the work pool")
        shutil.copy(ROOT / "prefect.yaml", tmp_path)
        deployed = command("prefect", "--no-prompt", "deploy", "--all", cwd=tmp_path, **environment)
        assert deployed.returncode == 0, deployed.stdout + deployed.stderr
        deployments = api.post("/deployments/filter").json()
        assert {each["name"]: len(each["schedules"]) for each in deployments} == dict.fromkeys(
            ["inbox", "nightly", "daily", "weekly"], 1
        )
        for each in deployments:  # the test says when a run is due, not the clock
            api.post(f"/deployments/{each['id']}/pause_deployment").raise_for_status()

        assert ended(run_due("ingest/inbox", "2024-03-05T23:00:00Z"))["type"] == "COMPLETED"
        assert (inbox / "rejected" / "series_bad.csv.reason.txt").exists()
        # It is already 6 March in Brussels. The first day has a hole, which must not hold up the others.
        state = ended(run_due("backtest/nightly", "2024-03-05T23:30:00Z"))
        assert (state["type"], state["message"].split(":")[0]) == ("FAILED", "2024-03-01 failed in ingest")
        assert [day.day for day in meritflow.open_run(store=store).days] == [2, 3, 4, 5]
        assert ended(run_due("report/weekly", "2024-03-06T05:00:00Z"))["type"] == "COMPLETED"
        assert "proposed" in (tmp_path / "reports" / "weekly-2024-03-05.html").read_text()
        assert "2024-03-01" in api.get("/artifacts/meritflow-weekly/latest").json()["data"]


RETRIES = """
import sys
from pathlib import Path
from meritflow.flows import scheduled
from meritflow.storage import database

inbox, study = map(Path, sys.argv[1:])
scheduled.RETRY_SECONDS[:], database.RETRY_SECONDS = [0.0, 0.0], ()
empty_inbox, rounds = scheduled.empty_inbox, []

def counted(*arguments):
    rounds.append(1)
    if len(rounds) == 2:
        inbox.chmod(0o700)
    if len(rounds) == 3:
        (inbox / "loads.csv").chmod(0o600)
    return empty_inbox(*arguments)

scheduled.empty_inbox = counted
for folder in (inbox, inbox / "misspelt"):
    print(scheduled.ingest(str(folder), str(study), 0, return_state=True).name, len(rounds))
    rounds.clear()
"""


def test_a_folder_or_file_that_cannot_be_read_is_retried_and_bad_input_is_not(prefect_url, tmp_path):
    study, inbox = copy_case("chao-peck", tmp_path), tmp_path / "inbox"
    inbox.mkdir()
    (inbox / "loads.csv").write_text("load,bus,demand_mw\nL4,4,1\n")
    for path in (inbox / "loads.csv", inbox):
        path.chmod(0)
    done = python_without_privileges(RETRIES, inbox, study, PREFECT_API_URL=prefect_url)
    assert done.stdout.splitlines() == ["Completed 3", "Failed 1"], done.stderr
    assert (inbox / "done" / "loads.csv").exists()
