"""Adding files to a dataset."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from meritflow.atomic import replacing
from meritflow.errors import Findings, InputError, counted
from meritflow.formats.common.imported import Imported, Options, PeriodError, Request
from meritflow.formats.common.spans import repeats
from meritflow.formats.common.zone_spellings import Spellings
from meritflow.formats.dataset.folder import find_tables, read_study_file, read_tables, table_changes
from meritflow.formats.dataset.transaction import Changes, change_files, holding
from meritflow.formats.parsing.files import Reading
from meritflow.formats.parsing.sources import find_files
from meritflow.formats.registry import Format, find_format
from meritflow.settings import Frame
from meritflow.study import resolve_study
from meritflow.tables.checks.dataset import duplicate_keys, looped_branches
from meritflow.tables.checks.holes import atc_holes, describe_holes, series_holes
from meritflow.tables.checks.plausibility import coarse_rows
from meritflow.tables.dataset import content_digest, in_key_order, periods_of
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.capacity import DOMAIN, DOMAIN_PAGES
from meritflow.tables.sourced import Sourced
from meritflow.tasks.ingest.datasets import build_dataset
from meritflow.tasks.ingest.import_summary import summarise
from meritflow.tasks.ingest.merging import merge
from meritflow.tasks.ingest.starter import is_starter, starter_study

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
    """New rows replace those for the same thing and time. Returns what to tell the user."""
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
    folder, recovered = study_file.parent / (read_frame(study_file).data if study_file.exists() else "."), list[str]()
    with holding(folder, recovered, make=True):
        # Read only now, as another import may have written the study while this one waited.
        frame = read_frame(study_file) if study_file.exists() else outside.usual
        reading = Reading(frame.timezone, frame.input)
        files = find_files(paths, outside.suffixes, reading.remarks) if outside.suffixes else []
        places, before = _read_dataset(folder, frame)
        stored = Spellings((name, table.frame) for name, table in before.items())
        before = stored.tables(before)
        request = Request(paths, files, frame, reading, options, {name: table.frame for name, table in before.items()})
        imported, frame, repeated = _read(outside, request, study_file, before)
        imported = _in_the_datasets_spelling(imported, request)
        changed, closing = _add(imported, before, repeated, frame)
        study, study_lines = starter_study(study_file, frame, imported)
        _write(table_changes(folder, changed, places), folder, study, study_file)

    counts: Counter[str] = Counter()
    for name, part in imported.parts:
        counts[name] += len(part.frame)
    known = {name: "; the dataset had them already" for name, count in counts.items() if count and name not in changed}
    lines = [f"Read {counted(count, 'row')} of {name}{known.get(name, '')}." for name, count in counts.items()]
    lines += looped_branches(dict(imported.parts))
    remarks = dict.fromkeys([*reading.remarks, *stored.remarks()])
    return [*recovered, *lines, *study_lines, *imported.notes, *remarks, *closing]


def _read(
    outside: Format, request: Request, study_file: Path, before: dict[str, Sourced]
) -> tuple[Imported, Frame, dict[str, Sourced]]:
    """Also returns the study's settings, and the stored tables that change with them.

    Files that need quarter-hours get them if the dataset has no study, or a starter with nothing hourly but domains.
    """
    try:
        return outside.read(request), request.frame, {}
    except InputError as error:
        timed = {name for name in before if INPUT_TABLES[name].by_period} - {DOMAIN_PAGES.name}
        has_only_domains = timed == {DOMAIN.name} and request.frame.period_minutes == 60 and is_starter(study_file)
        if not (has_only_domains or (isinstance(error, PeriodError) and not study_file.exists())):
            raise
    frame, repeated = request.frame.model_copy(update={"period_minutes": 15}), {}
    if has_only_domains:
        hours = before[DOMAIN.name]
        row, quarter = repeats(np.full(len(hours.frame), 4))
        rows = hours.frame.iloc[row]
        repeated[DOMAIN.name] = replace(
            hours, frame=rows.assign(period=periods_of(rows) + quarter * frame.calendar.step)
        )
        request.reading.remarks.append(
            f"These files need quarter-hours: set period_minutes = 15 in {study_file.name}, "
            "and repeated each hour's domain over its quarters."
        )
    existing = {name: table.frame for name, table in (before | repeated).items()}
    return outside.read(replace(request, frame=frame, existing=existing)), frame, repeated


def _write(changes: Changes, folder: Path, study: bytes | None, study_file: Path) -> None:
    if study and study_file.parent == folder:
        change_files(folder, {**changes, study_file: lambda draft: draft.write_bytes(study)})
    elif study:
        with replacing(study_file) as draft:
            draft.write_bytes(study)
            change_files(folder, changes)
    else:
        change_files(folder, changes)


def _read_dataset(folder: Path, frame: Frame) -> tuple[dict[str, Path], dict[str, Sourced]]:
    findings = Findings()
    places = find_tables(folder, findings)
    tables = read_tables(places, Reading(frame.timezone, frame.input), findings)
    if findings.problems:
        raise DatasetError(*findings.problems)
    return places, tables


def _in_the_datasets_spelling(imported: Imported, request: Request) -> Imported:
    spellings = Spellings(request.existing.items(), ((name, part.frame) for name, part in imported.parts))
    parts = [(name, spellings.table(name, part)) for name, part in imported.parts]
    withdrawn = [(name, spellings.frame(name, rows)) for name, rows in imported.withdrawn]
    request.reading.remarks.extend(spellings.remarks())
    return replace(imported, parts=parts, withdrawn=withdrawn)


def _add(
    imported: Imported, before: dict[str, Sourced], repeated: dict[str, Sourced], frame: Frame
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Returns the tables that changed, and what to say of the dataset as it is afterwards."""
    findings, tables, is_new = Findings(), before | repeated, {}
    for name, part in imported.parts:
        findings.problems += duplicate_keys(name, part)
    findings.raise_problems()
    for name, rows in imported.withdrawn:
        if table := tables.get(name):
            gone = pd.MultiIndex.from_frame(table.frame[rows.columns]).isin(pd.MultiIndex.from_frame(rows))
            tables[name] = replace(table, frame=table.frame[~gone])
    assumed: list[str] = []
    for name in dict.fromkeys(name for name, part in imported.parts if len(part.frame)):
        parts = [part for own, part in imported.parts if own == name]
        tables[name], is_new[name] = merge(name, tables.get(name), parts, frame.calendar, assumed)
    dataset = build_dataset(tables, set(), frame.calendar, findings, growing=True)
    findings.raise_problems()

    changed = {}
    for name in (name for name, table in tables.items() if table is not before.get(name)):
        new, old = (
            in_key_order(name, each[name].frame) if name in each else pd.DataFrame() for each in (tables, before)
        )
        if content_digest({name: new}) != content_digest({name: old}):
            changed[name] = new
    coarse = [remark for name, part in imported.parts for remark in coarse_rows(name, part, frame.calendar)]
    holes = [*series_holes(dataset, list(dataset.days)), *atc_holes(dataset, list(dataset.days))]
    summary = summarise({name: tables[name].frame for name in is_new}, is_new, dataset)
    doubts = dict.fromkeys([*assumed, *coarse, *findings.doubts])
    return changed, [*doubts, *describe_holes(holes, {name: name for name in tables}), *summary]
