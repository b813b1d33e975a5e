"""Adding files to a dataset."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from meritflow.errors import Findings, InputError, counted, listing
from meritflow.formats.files import Reading
from meritflow.formats.folder import find_tables, read_study_file, read_tables, write_tables
from meritflow.formats.imported import Imported, Options, PeriodError, Request
from meritflow.formats.registry import find_format
from meritflow.formats.sources import find_files
from meritflow.locks import exclusively
from meritflow.settings import Frame
from meritflow.study import resolve_study
from meritflow.tables.checks import duplicate_keys, looped_branches
from meritflow.tables.dataset import Dataset, content_digest, in_key_order
from meritflow.tables.holes import describe_holes, series_holes
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.sourced import Sourced
from meritflow.tasks.ingest import build_dataset
from meritflow.tasks.starter import keep_study

_NO_OPTIONS = Options()


class DatasetError(InputError):
    """The dataset was unreadable before anything was added to it."""


def read_frame(study_file: Path) -> Frame:
    findings = Findings()
    frame = resolve_study("", read_study_file(study_file), {}, findings, study_file.name).frame
    findings.raise_problems()
    return frame


def import_files(
    format_name: str, paths: Sequence[Path], study_file: Path, options: Options = _NO_OPTIONS
) -> list[str]:
    """Rows with a key that is already there replace the old ones. Returns what to tell the user."""
    outside = find_format(format_name)
    if missing := [f"{path} does not exist." for path in paths if not path.exists()]:
        raise InputError(*missing)
    if outside.suffixes and not paths:
        raise InputError(f"Name the files, folders or zip archives to read as {outside.name}.")
    if unused := [
        f"--{name.replace('_', '-')}" for name, value in vars(options).items() if value and name not in outside.options
    ]:
        raise InputError(f"{outside.name} takes no {' or '.join(unused)}.")
    if study_file.parent.is_file():
        raise InputError(f"{study_file.parent} is a file, not a dataset folder.")
    frame = read_frame(study_file) if study_file.exists() else outside.usual
    reading = Reading(frame.timezone, frame.input)
    files = find_files(paths, outside.suffixes, reading.remarks) if outside.suffixes else []
    folder = study_file.parent / frame.data
    with exclusively(folder):
        places, before = _read_dataset(folder, frame)
        existing = {name: table.frame for name, table in before.items()}
        request = Request(paths, files, frame, reading, options, existing)
        try:
            imported = outside.read(request)
        except PeriodError:
            if study_file.exists():
                raise
            frame = frame.model_copy(update={"period_minutes": 15})
            imported = outside.read(replace(request, frame=frame))
        dataset, changed = _add(imported, before, frame)
        write_tables(folder, changed, places)

    counts: Counter[str] = Counter()
    for name, part in imported.parts:
        counts[name] += len(part.frame)
    known = {name: "; the dataset had them already" for name, count in counts.items() if count and name not in changed}
    lines = [f"Read {counted(count, 'row')} of {name}{known.get(name, '')}." for name, count in counts.items()]
    lines += keep_study(study_file, frame, imported)
    holes = describe_holes(list(series_holes(dataset, list(dataset.days))), {"series": "series"})
    lines += looped_branches(dict(imported.parts))
    return [*lines, *imported.notes, *dict.fromkeys(reading.remarks), *holes]


def _read_dataset(folder: Path, frame: Frame) -> tuple[dict[str, Path], dict[str, Sourced]]:
    findings = Findings()
    places = find_tables(folder, findings) if folder.exists() else {}
    tables = read_tables(places, Reading(frame.timezone, frame.input), findings)
    if findings.problems:
        raise DatasetError(*findings.problems)
    return places, tables


def _add(imported: Imported, before: dict[str, Sourced], frame: Frame) -> tuple[Dataset, dict[str, pd.DataFrame]]:
    """Returns the dataset as it is afterwards, and the tables that changed."""
    findings, tables = Findings(), dict(before)
    for name, part in imported.parts:
        findings.problems += duplicate_keys(name, part)
    findings.raise_problems()
    for name, rows in imported.withdrawn:
        if table := tables.get(name):
            gone = pd.MultiIndex.from_frame(table.frame[rows.columns]).isin(pd.MultiIndex.from_frame(rows))
            tables[name] = replace(table, frame=table.frame[~gone])
    for name in {name for name, part in imported.parts if len(part.frame)}:
        tables[name] = _merge(name, [*filter(None, [tables.get(name)]), *(p for n, p in imported.parts if n == name)])
    dataset = build_dataset(tables, set(), frame.calendar, findings)
    findings.raise_problems()

    changed = {}
    for name in (name for name, table in tables.items() if table is not before.get(name)):
        new, old = (
            in_key_order(name, each[name].frame) if name in each else pd.DataFrame() for each in (tables, before)
        )
        if content_digest({name: new}) != content_digest({name: old}):
            changed[name] = new
    return dataset, changed


def _merge(name: str, parts: list[Sourced]) -> Sourced:
    """Of the rows that stand for the same thing, those of the last part stay. Each still knows its file."""
    if len(parts) == 1:
        return parts[0]
    if other := next((part for part in parts if set(part.frame) != set(parts[0].frame)), None):
        apart = listing(sorted(set(other.frame.columns) ^ set(parts[0].frame.columns)))
        raise InputError(
            f"{other.file} and {parts[0].file} differ in the columns {apart}. Keep them in separate datasets."
        )
    frame = pd.concat([part.frame for part in parts])
    source = np.repeat(np.arange(len(parts)), [len(part.frame) for part in parts])
    same = [frame[column].to_numpy() for column in INPUT_TABLES[name].replaced_by]
    kept = pd.Series(source).groupby(same, dropna=False, sort=False).transform("max").to_numpy() == source
    files, row_numbers = (np.concatenate(each)[kept] for each in zip(*(part.places() for part in parts), strict=True))
    return Sourced(parts[-1].file, frame[kept].reset_index(drop=True), origin=(files, row_numbers))
