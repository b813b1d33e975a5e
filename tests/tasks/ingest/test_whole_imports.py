"""An import takes effect whole or not at all."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from meritflow.formats.dataset.transaction import holding

from support.studies import T0, T1, cli, write_study

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs resource limits and fork")

BIDS = f"period,bid,zone,direction,mw,price,remark\n{T0},x,A,up,50,20,{'long ' * 2000}\n"
NEEDS = f"period,zone,mw\n{T0},A,10\n"

# Each child is killed just before one more of its renames, and leaves its own copy of the dataset.
KILLED = """
import itertools, os, shutil, signal, sys
from pathlib import Path
from meritflow.formats.dataset.transaction import change_files
folder = Path(sys.argv[1])
for fatal in range(5):
    copy = shutil.copytree(folder, folder.with_name(f"killed{fatal}"))
    if not os.fork():
        count = itertools.count()
        def hook(event, arguments):
            if event in ("os.rename", "os.remove") and next(count) == fatal:
                os.kill(os.getpid(), signal.SIGKILL)
        sys.addaudithook(hook)
        write = lambda path: path.write_text((folder / "needs.csv").read_text().replace("10", "11"))
        change_files(copy, {copy / "bids.csv": None, copy / "needs.csv": write, copy / "new.txt": write})
        os._exit(0)
    assert os.wait()[1] == signal.SIGKILL
"""


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def dataset(tmp_path):
    return write_study(tmp_path / "ds", bids=BIDS, needs=NEEDS)


@pytest.fixture
def files(tmp_path):
    many = "".join(f"{T1},{zone},10\n" for zone in range(1000))
    folder = write_study(tmp_path / "new", bids=BIDS.replace(T0, T1), needs=NEEDS + many)
    return [folder / "bids.csv", folder / "needs.csv"]


@pytest.mark.parametrize("room", [10, 5_000, 20_000], ids=["for nothing", "not for the backup", "for one table"])
def test_a_full_disk_leaves_the_dataset_as_it_was(room, dataset, files, monkeypatch):
    import resource

    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # Python would leave cut-off files of its own
    before, limit = contents(dataset), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limit[1]))
    try:
        done = cli("import", "tables", *files, "--into", dataset)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        signal.signal(signal.SIGXFSZ, handler)
    assert (done.code, "File too large. Nothing was changed." in done.err) == (1, True)
    assert contents(dataset) == before
    assert cli("import", "tables", *files, "--into", dataset).code == 0
    assert (dataset / "before-import" / "bids.csv").read_text() == BIDS


def test_a_table_that_cannot_be_replaced_undoes_those_before_it(dataset, files):
    (dataset / "needs.csv").unlink()
    (dataset / "needs.csv").mkdir()
    before = contents(dataset)
    done = cli("import", "tables", *files, "--into", dataset)
    assert (done.code, "needs.csv could not be written" in done.err) == (1, True)
    assert contents(dataset) == before


def test_a_kill_at_any_step_leaves_all_or_nothing(dataset, tmp_path):
    subprocess.run([sys.executable, "-c", KILLED, dataset], check=True, timeout=60)
    (edited := tmp_path / "killed3" / "needs.csv").write_text(NEEDS.replace("10", "12"))
    said = [cli("check", tmp_path / f"killed{step}").err for step in range(5)]
    assert ["Undid an import" in each for each in said] == [False, False, True, True, False]
    assert [contents(tmp_path / f"killed{step}") for step in range(3)] == [contents(dataset)] * 3
    assert (edited.read_text()[-3:], edited.with_name("bids.csv").read_text()) == ("12\n", BIDS)
    assert sorted(contents(tmp_path / "killed4")) == ["needs.csv", "new.txt", "study.toml"]


def test_imports_take_turns_whatever_their_temporary_folder(dataset, tmp_path):
    waiting = "import sys, pathlib, meritflow.formats.dataset.transaction as t\n"
    waiting += "with t.holding(pathlib.Path(sys.argv[1]), []): print(flush=True); input()"
    command, entered = [sys.executable, "-c", waiting, dataset], threading.Event()

    def enter():
        with holding(dataset, []):
            entered.set()

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, **pipes) as other:
        other.stdout.readline()
        (thread := threading.Thread(target=enter)).start()
        assert not entered.wait(0.3)
        other.communicate(b"\n")
    thread.join()
    assert entered.is_set()


def test_reading_a_dataset_writes_nothing_to_it(dataset):
    dataset.chmod(0o555)
    before = contents(dataset), dataset.stat().st_mtime_ns
    assert cli("check", dataset).code == 0
    assert (contents(dataset), dataset.stat().st_mtime_ns) == before
    dataset.chmod(0o755)
