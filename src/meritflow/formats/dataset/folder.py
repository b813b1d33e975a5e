"""A dataset's folder: finding, reading and rewriting its tables and its study file."""

import re
import shutil
import tomllib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from meritflow.errors import Findings, InputError, nearest
from meritflow.formats.common.declared import read_table
from meritflow.formats.dataset.transaction import Changes, change_files
from meritflow.formats.parsing import limits
from meritflow.formats.parsing.files import InputFile, Reading, find_encoding
from meritflow.settings import Input
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.schema import Table
from meritflow.tables.sourced import Sourced

BACKUP_FOLDER = "before-import"
_SUFFIXES = (".csv", ".parquet", ".xlsx")
_MOST_CSV_ROWS = 200_000


def read_study_file(path: Path) -> dict[str, Any]:
    file = InputFile.at(path)
    limits.within(file.size, limits.STUDY_BYTES, file.name, "bytes")
    with file.open_text(find_encoding(file, Reading("UTC", Input()))) as stream:
        text = stream.read().replace("\u00a0", " ")  # as pasted from a web page
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file.name} is nested too deeply to be a study.") from None
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"at line (\d+)", str(error))
        shown = f" The line is: {text.splitlines()[int(line[1]) - 1].strip()}" if line else ""
        raise InputError(f"{file.name} is not valid TOML: {error}.{shown}") from None
    except ValueError:
        raise InputError(f"{file.name} holds a number with thousands of digits.") from None


def find_tables(folder: Path, findings: Findings) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name = re.sub(r"[ -]+", "_", path.stem.strip().casefold())
        if not path.is_file() or path.name.startswith((".", "~$")):
            continue
        if path.suffix.lower() not in _SUFFIXES:
            if name in INPUT_TABLES:
                findings.ignored(path.name, f"a table ends in {', '.join(_SUFFIXES)}.")
        elif name not in INPUT_TABLES:
            if alike := nearest(name, INPUT_TABLES):
                findings.ignored(path.name, f'no table has that name. Did you mean "{alike}{path.suffix}"?')
            else:
                findings.remarks.append(f"Ignored {path.name}: no table has that name.")
        elif name in found:
            findings.problems.append(f"{found[name].name} and {path.name} are the same table. Keep one.")
        else:
            found[name] = path
    return found


def read_tables(paths: Mapping[str, Path], reading: Reading, findings: Findings) -> dict[str, Sourced]:
    """The tables that could be read at all."""
    tables = {}
    for name, path in paths.items():
        with findings.collecting():
            tables[name] = read_table(InputFile.at(path), INPUT_TABLES[name], reading, findings.problems)
        pa.default_memory_pool().release_unused()
    return tables


def write_tables(folder: Path, frames: Mapping[str, pd.DataFrame], replacing: Mapping[str, Path]) -> None:
    change_files(folder, table_changes(folder, frames, replacing))


def table_changes(folder: Path, frames: Mapping[str, pd.DataFrame], replacing: Mapping[str, Path]) -> Changes:
    changes: Changes = {}
    for name, frame in frames.items():
        old = replacing.get(name)
        as_parquet = len(frame) > _MOST_CSV_ROWS or (old is not None and old.suffix.lower() == ".parquet")
        target = folder / f"{name}.{'parquet' if as_parquet else 'csv'}"
        # The old file may hold columns and formatting that the new one lacks.
        if old and not (kept := folder / BACKUP_FOLDER / old.name).exists():
            changes[kept] = partial(shutil.copyfile, old)
        if old and target.exists() and old.samefile(target):
            target = old  # where letter case does not count
        elif old:
            changes[old] = None
        changes[target] = partial(_write, _without_defaults(INPUT_TABLES[name], frame), as_parquet=as_parquet)
    return changes


def _without_defaults(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    def says_nothing(name: str) -> bool:
        column = table.column(name)
        default = frame[column.default_from] if column.default_from else column.default
        return column.optional and bool((frame[name].isna() | (frame[name] == default)).all())

    return frame[[name for name in frame.columns if not says_nothing(name)]]


def _write(frame: pd.DataFrame, path: Path, *, as_parquet: bool) -> None:
    frame = frame.assign(**{str(name): frame[name].dt.tz_localize("UTC") for name in frame.select_dtypes("datetime")})
    if as_parquet:
        frame.to_parquet(path, index=False, compression="zstd")
    else:
        frame.to_csv(path, index=False, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%SZ")
