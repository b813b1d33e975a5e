"""Adding a publisher's files to a dataset."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from meritflow.errors import Findings, InputError
from meritflow.formats.files import Reading
from meritflow.formats.folder import find_tables, read_study_file, read_tables, write_tables
from meritflow.formats.imported import Request
from meritflow.formats.registry import find_format
from meritflow.settings import Frame
from meritflow.study import STUDY_FILE, resolve_study
from meritflow.tables.dataset import content_digest, in_key_order
from meritflow.tables.holes import series_holes
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.sourced import MOST_LISTED, Sourced
from meritflow.tasks.ingest import build_dataset


def import_files(format_name: str, paths: Sequence[Path], folder: Path) -> list[str]:
    """Rows with a key that is already there replace the old ones. Returns what to tell the user."""
    outside, findings, study_file = find_format(format_name), Findings(), folder / STUDY_FILE
    if missing := [f"{path} does not exist." for path in paths if not path.exists()]:
        raise InputError(*missing)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a dataset folder.")
    frame = outside.usual
    if study_file.exists():
        frame = resolve_study(folder.name, read_study_file(study_file), {}, findings, STUDY_FILE).frame
        findings.raise_problems()
    data = folder / frame.data
    reading = Reading(frame.timezone, frame.input, findings.remarks)
    imported = outside.read(Request(tuple(paths), frame, reading))

    files = find_tables(data, findings) if data.exists() else {}
    before = read_tables(files, reading, findings)
    findings.raise_problems()
    merged = {name: _merge(name, before.get(name), new) for name, new in imported.tables.items()}
    dataset = build_dataset(before | merged, set(), frame.calendar, findings)
    findings.raise_problems()

    changed = {
        name: dataset.tables[name]
        for name in merged.keys() & dataset.tables.keys()
        if name not in before
        or content_digest({name: dataset.tables[name]})
        != content_digest({name: in_key_order(name, before[name].frame)})
    }
    write_tables(data, changed, files)
    lines = [
        f"Read {len(new):,} rows of {name}" + ("." if name in changed else "; the dataset had them already.")
        for name, new in imported.tables.items()
    ]
    if not study_file.exists():
        study_file.write_text(starter_study(frame), encoding="utf-8")
        lines.append(f"Wrote a starter {study_file}.")
    holes = [hole.describe("series") for hole in series_holes(dataset, list(dataset.days))]
    more = [f"{len(holes) - MOST_LISTED} more series have holes."] * (len(holes) > MOST_LISTED)
    return [*lines, *imported.notes, *findings.remarks, *holes[:MOST_LISTED], *more]


def starter_study(frame: Frame) -> str:
    return (
        f'data = "."\ntimezone = "{frame.timezone}"\nperiod_minutes = {frame.period_minutes}\n'
        f'currency = "{frame.currency}"\n'
    )


def _merge(name: str, old: Sourced | None, new: pd.DataFrame) -> Sourced:
    if old is not None:
        key = list(INPUT_TABLES[name].key)
        replaced = pd.MultiIndex.from_frame(old.frame[key]).isin(pd.MultiIndex.from_frame(new[key]))
        new = pd.concat([old.frame[~replaced], new])
    return Sourced(f"the imported {name}", new.set_axis(pd.RangeIndex(1, len(new) + 1)))
