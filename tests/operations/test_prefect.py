import httpx
import pytest

import meritflow

from support.servers import command, free_port, started, wait_until, workers_of
from support.studies import assert_same_results, run

pytestmark = pytest.mark.xdist_group("prefect")


def test_a_flow_on_a_temporary_server_with_two_workers_equals_a_direct_run(six_days, undisturbed, tmp_path):
    done = command("meritflow", "run", six_days, "--store", tmp_path, "--workers", 2)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert_same_results(meritflow.open_run(store=tmp_path), undisturbed)


def test_a_flow_has_one_task_for_each_stage_and_day(six_days, undisturbed, prefect_url, tmp_path):
    done = command("meritflow", "run", six_days, "--store", tmp_path, "--to", "2024-03-02", PREFECT_API_URL=prefect_url)
    assert done.returncode == 0, done.stderr
    result = meritflow.open_run(store=tmp_path)
    assert_same_results(result, undisturbed, result.days)
    flow_run = httpx.post(f"{prefect_url}/flow_runs/filter", json={"sort": "START_TIME_DESC"}).json()[0]
    assert (flow_run["state_type"], flow_run["name"].split()[-1]) == ("COMPLETED", result.id)

    def completed():
        found = httpx.post(f"{prefect_url}/task_runs/filter", json={"flow_runs": {"id": {"any_": [flow_run["id"]]}}})
        return [task["name"] for task in found.json() if task["state_type"] == "COMPLETED"]

    stages = ("base_case", "day_ahead_domain", "day_ahead", "balancing_domain", "balancing", "security", "settlement")
    wanted = {f"{stage} 2024-03-0{day}" for stage in stages for day in (1, 2)}
    wait_until(lambda: wanted <= set(completed()), "the task runs")
    assert len(completed()) == len(set(completed()))
    logs = httpx.post(f"{prefect_url}/logs/filter", json={"logs": {"flow_run_id": {"any_": [flow_run["id"]]}}}).json()
    assert 0 < len(logs) < len(wanted)


def test_a_long_flow_computes_on_a_worker_and_survives_its_death(many_days, prefect_url, tmp_path):
    words = ("meritflow", "run", many_days, "--store", tmp_path / "flow")
    with (tmp_path / "log").open("w") as log, started(*words, output=log, PREFECT_API_URL=prefect_url) as process:
        wait_until(lambda: " done" in (tmp_path / "log").read_text(), "the first day")
        (worker,) = workers_of(process)
        worker.kill()
        assert process.wait() == 0
    assert "Traceback" not in (tmp_path / "log").read_text()
    assert_same_results(meritflow.open_run(store=tmp_path / "flow"), run(many_days, tmp_path))


def test_a_server_that_does_not_answer_is_named(six_days, tmp_path):
    url = f"http://127.0.0.1:{free_port()}/api"
    done = command("meritflow", "run", six_days, "--store", tmp_path, PREFECT_API_URL=url)
    assert (done.returncode, f"{url} does not answer" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
