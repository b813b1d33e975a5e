import os
import sys
import time

import pandas as pd
import pytest

from meritflow import InputError
from meritflow.errors import StoreError
from meritflow.tasks.ingest.inbox import empty_inbox

from support.studies import T0, copy_case


def deliver(inbox, name, text, at=1):
    inbox.mkdir(exist_ok=True)
    (inbox / name).write_text(text)
    os.utime(inbox / name, (at, at))


def test_a_bad_file_is_set_aside_with_its_reason_and_the_rest_go_on(tmp_path):
    case, inbox, header = copy_case("chao-peck", tmp_path), tmp_path / "inbox", "period,resource,lead_hours,mw\n"
    deliver(inbox, "series_a.csv", f"{header}{T0},L3,0,345\n{T0},L9,0,5\n", at=1)
    deliver(inbox, "series_b.csv", f"{header}{T0},L3,1,1\n{T0},L33,0,1\n", at=2)
    deliver(inbox, "Loads new.csv", "load,bus,demand_mw\nL9,1,0\n", at=3)
    deliver(inbox, "notes.txt", "hello")
    deliver(inbox, "series_c.csv.part", header)
    (inbox / "series_fresh.csv").write_text(header)

    receipts = {each.file: each.taken for each in empty_inbox(inbox, case, settle_seconds=60)}
    assert receipts == {"Loads new.csv": True, "series_a.csv": True, "notes.txt": False, "series_b.csv": False}
    reason = (inbox / "rejected" / "series_b.csv.reason.txt").read_text()
    assert reason.startswith('series_b.csv, row 3, column resource: "L33" is not a unit or a load.')
    assert pd.read_csv(case / "series.csv")["mw"].tolist() == [345, 340, 300, 5]
    assert {path.name for path in inbox.iterdir()} == {"done", "rejected", "series_c.csv.part", "series_fresh.csv"}


def test_a_name_that_comes_again_overwrites_no_earlier_file(tmp_path):
    case, inbox = copy_case("chao-peck", tmp_path), tmp_path / "inbox"
    for mw in (1, 2):
        deliver(inbox, "loads.csv", f"load,bus,demand_mw\nL4,4,{mw}\n")
        empty_inbox(inbox, case, 0)
    assert sorted(path.name for path in (inbox / "done").iterdir()) == ["loads.2.csv", "loads.csv"]
    assert pd.read_csv(case / "loads.csv")["demand_mw"].tolist() == [300, 2, 300]


def test_good_files_are_not_blamed_for_a_broken_dataset(tmp_path):
    case, inbox = copy_case("chao-peck", tmp_path), tmp_path / "inbox"
    (case / "units.csv").write_text("nonsense")
    deliver(inbox, "loads.csv", "load,bus,demand_mw\nL4,4,1\n")
    with pytest.raises(InputError, match=r"units\.csv"):
        empty_inbox(inbox, case, 0)
    assert [path.name for path in inbox.iterdir()] == ["loads.csv"]


def test_a_misspelt_format_is_named_and_other_folders_are_left_alone(tmp_path):
    case, inbox = copy_case("chao-peck", tmp_path), tmp_path / "inbox"
    inbox.mkdir()
    for folder in ("tenet", "archive"):
        deliver(inbox / folder, "a.csv", "anything")
    (receipt,) = empty_inbox(inbox, case, 0)
    assert (receipt.file, receipt.taken, 'Did you mean "tennet"?' in receipt.lines[0]) == ("tenet/a.csv", False, True)
    assert (inbox / "archive" / "a.csv").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file that opens but gives an I/O error when read")
def test_a_file_whose_read_fails_waits_with_its_correction_and_is_tried_again(tmp_path, monkeypatch):
    case, inbox, header = copy_case("chao-peck", tmp_path), tmp_path / "inbox", "load,bus,demand_mw\n"
    inbox.mkdir()
    (inbox / "loads.csv").symlink_to("/proc/self/mem")
    deliver(inbox, "loads_corrected.csv", f"{header}L4,4,2\n", at=(inbox / "loads.csv").stat().st_mtime + 0.001)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    with pytest.raises(StoreError, match=r"loads\.csv could not be read: Input/output error"):
        empty_inbox(inbox, case, -1)
    assert {path.name for path in inbox.glob("[!.]*")} == {"loads.csv", "loads_corrected.csv"}

    def drive_comes_back(_):
        (inbox / "loads.csv").unlink()
        deliver(inbox, "loads.csv", f"{header}L4,4,1\n")

    monkeypatch.setattr(time, "sleep", drive_comes_back)
    assert [each.taken for each in empty_inbox(inbox, case, -1)] == [True, True]
    assert pd.read_csv(case / "loads.csv")["demand_mw"].tolist() == [300, 2, 300]
