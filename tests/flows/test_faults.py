"""Whatever goes wrong, readers see whole days, and a rerun ends as if nothing had."""

import os
import resource
import signal
import subprocess
import sys
from functools import partial

import psutil
import pytest
import sqlalchemy as sa

import meritflow
from meritflow.flows.runners.workers import on_workers
from meritflow.storage import writer
from meritflow.storage.files import Files
from meritflow.tasks.grid import security

from support.databases import Place
from support.servers import alive, started, wait_until, workers_of
from support.studies import ROOT, assert_same_results, cli


def whole_days(place, undisturbed):
    """How many days a reader sees. They must be the undisturbed run's, in SQL as in Parquet."""
    try:
        seen = meritflow.open_run(**place.options)
    except meritflow.InputError:
        return 0
    assert cli("verify", *place.flags).code == 0
    assert place.sql("SELECT COUNT(*) FROM welfare") == [(2 * 4 * len(seen.days),)]
    if seen.days:
        assert_same_results(seen, undisturbed, seen.days)
    return len(seen.days)


def finish(study, place, undisturbed):
    assert cli("run", study, "--direct", *place.flags).code == 0
    assert whole_days(place, undisturbed) == 6


def test_kill_9_while_migrating_writing_files_or_committing(six_days, undisturbed, place):
    """Each attempt starts from what the one before left, and dies at a later step of its work."""
    seen = []
    for fatal in (5, 22, 9, 20, 27, 55):
        words = [sys.executable, ROOT / "tests/support/dying.py", fatal, "run", six_days, "--direct", *place.flags]
        assert subprocess.run(list(map(str, words)), capture_output=True).returncode == -signal.SIGKILL
        seen.append(whole_days(place, undisturbed))
    assert seen[0] == 0 < seen[-1] < 6
    finish(six_days, place, undisturbed)


def test_a_write_that_breaks_off_fails_its_days_and_leaves_no_drafts(
    six_days, undisturbed, place, monkeypatch, no_waiting
):
    """From the third day on the system takes only a file's first 100 bytes, as a full disk would."""
    write, usual = Files.write, resource.getrlimit(resource.RLIMIT_FSIZE)

    def write_with_little_room(self, files):
        if any(place.folder.glob("results/*/2024-03-02-*")):
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, usual[1]))
        try:
            return write(self, files)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, usual)

    with monkeypatch.context() as patch:
        patch.setattr(Files, "write", write_with_little_room)
        done = cli("run", six_days, "--direct", *place.flags)
    assert (done.code, "not be written: File too large" in done.err, whole_days(place, undisturbed)) == (1, True, 2)
    assert not list(place.folder.rglob("*.draft"))
    finish(six_days, place, undisturbed)


def test_a_catalog_that_cannot_grow_stops_the_run_cleanly(six_days, undisturbed, tmp_path, no_waiting):
    place = Place(tmp_path)
    cli("run", six_days, "--direct", "--to", "2024-03-02", *place.flags)

    def fill_up(connection, _):
        connection.execute("PRAGMA max_page_count = 1")  # SQLite takes this as: no more than there are

    sa.event.listen(sa.NullPool, "connect", fill_up)
    try:
        done = cli("run", six_days, "--direct", *place.flags)
    finally:
        sa.event.remove(sa.NullPool, "connect", fill_up)
    assert (done.code, "disk is full" in done.err, whole_days(place, undisturbed)) == (1, True, 2)
    finish(six_days, place, undisturbed)


@pytest.mark.parametrize("place", ["postgresql"], indirect=True)
@pytest.mark.parametrize(("drops", "code", "days"), [(2, 0, 6), (999, 1, 2)])
def test_a_dropped_connection_is_retried(drops, code, days, six_days, undisturbed, place, monkeypatch, no_waiting):
    set_day, left = writer.RunWriter._set_day, iter(range(drops))

    def drop(self, connection, day, **values):
        if day.day >= 3 and next(left, None) is not None:
            connection.exec_driver_sql("SELECT pg_terminate_backend(pg_backend_pid())")
        set_day(self, connection, day, **values)

    with monkeypatch.context() as patch:
        patch.setattr(writer.RunWriter, "_set_day", drop)
        assert cli("run", six_days, "--direct", *place.flags).code == code
    assert whole_days(place, undisturbed) == days
    finish(six_days, place, undisturbed)


def test_two_runs_at_once_on_a_new_store(six_days, undisturbed, place):
    words = ("meritflow", "run", six_days, "--direct", *place.flags)
    with started(*words) as one, started(*words) as other:
        assert (one.wait(), other.wait()) == (0, 0)
    assert whole_days(place, undisturbed) == 6


def test_a_day_that_fails_is_recorded_and_the_others_finish(six_days, undisturbed, place, monkeypatch):
    dispatch_rows = security.dispatch_rows
    with monkeypatch.context() as patch:
        patch.setattr(
            security, "dispatch_rows", lambda i, *rest: 1 / 0 if i.day.date.day == 2 else dispatch_rows(i, *rest)
        )
        done = cli("run", six_days, "--direct", *place.flags)
    cause = "security: ZeroDivisionError: division by zero"
    assert (done.code, f"2024-03-02 failed in {cause}" in done.err, whole_days(place, undisturbed)) == (1, True, 5)
    ((stored,),) = place.sql("SELECT error FROM days WHERE status = 'failed'")
    assert stored.startswith(f"{cause} (tasks/grid/security.py:")
    finish(six_days, place, undisturbed)
    assert place.sql("SELECT error FROM days WHERE status = 'failed'") == []


def test_ctrl_c_does_not_reach_a_worker_that_is_still_loading(six_days, tmp_path):
    """Only the worker is signalled, since its parent would otherwise often kill it before it could complain."""
    words = ("meritflow", "run", six_days, "--direct", "--workers", 2, "--store", tmp_path)
    with (tmp_path / "log").open("w") as log, started(*words, output=log) as process:
        worker = wait_until(lambda: workers_of(process), "a worker")[0]
        wait_until(lambda: worker.cpu_times().user > 0.1, "its imports")
        worker.send_signal(signal.SIGINT)
        assert process.wait() == 0
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_a_script_with_workers_needs_no_main_guard(six_days, undisturbed, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(f"import meritflow\nprint('once')\nmeritflow.run({str(six_days)!r}, direct=True, workers=2)")
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")
    assert_same_results(meritflow.open_run(store=tmp_path / "meritflow-store"), undisturbed)


@pytest.mark.parametrize("count", [1, 2])
def test_a_worker_that_dies_halfway_through_a_result_does_not_hang_the_run(count):
    send_half = (
        "import os, multiprocessing.connection as pipes\n"
        "pipes.Connection._send = lambda pipe, data: (os.write(pipe.fileno(), data[:-1]), os._exit(1))"
    )
    with on_workers(count) as pool:
        assert "process died" in str(pool.submit(partial(exec, send_half, {})).exception(60))


def test_a_worker_that_is_killed_costs_no_day(six_days, undisturbed, tmp_path):
    with started("meritflow", "run", six_days, "--direct", "--workers", 2, "--store", tmp_path) as process:
        wait_until(lambda: workers_of(process), "a worker")[0].kill()
        assert process.wait() == 0
    assert_same_results(meritflow.open_run(store=tmp_path), undisturbed)


def on(server, *values):
    return pytest.param(server, *values, marks=[pytest.mark.xdist_group(server)] if server != "direct" else [])


@pytest.mark.parametrize(
    ("server", "how", "workers"),
    [
        on("direct", "ctrl-c", 1),
        on("direct", "ctrl-c", 2),
        on("direct", "kill -9", 2),
        on("prefect", "ctrl-c", 2),
        on("temporary server", "ctrl-c", 1),
        on("temporary server", "kill -9", 2),
    ],
)
def test_a_run_stops_when_told_and_no_process_outlives_it(server, how, workers, many_days, tmp_path, request):
    words = ["meritflow", "run", many_days, "--workers", workers, "--store", tmp_path]
    words += ["--direct"] * (server == "direct")
    environment = {"PREFECT_API_URL": request.getfixturevalue("prefect_url")} if server == "prefect" else {}
    with (tmp_path / "log").open("w") as log, started(*words, output=log, **environment) as process:
        wait_until(lambda: " done" in (tmp_path / "log").read_text(), "the first day")
        children = psutil.Process(process.pid).children(recursive=True)
        assert len(workers_of(process)) == (workers if workers > 1 else 0)
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.kill()
        assert process.wait(30) == (130 if how == "ctrl-c" else -signal.SIGKILL)
        wait_until(lambda: not any(map(alive, children)), "the children to end", seconds=15)
    assert "Traceback" not in (tmp_path / "log").read_text()
    assert 0 < len(meritflow.open_run(store=tmp_path).days) < 30
    assert not any(word in (tmp_path / "log").read_text() for word in ("failed", "Warning"))
    assert cli("verify", "--store", tmp_path).code == 0
