"""Further rows for the dataset's own tables, from files such as `series_2024-03-01.csv`."""

import re
from pathlib import Path

from meritflow.errors import Findings, InputError
from meritflow.formats.common.declared import read_table
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.parsing.files import InputFile
from meritflow.tables.inputs import INPUT_TABLES


def read_own_tables(request: Request) -> Imported:
    findings, imported = Findings(), Imported()
    for file in request.files:
        with findings.collecting():
            table = INPUT_TABLES[_table_of(file)]
            imported.parts.append((table.name, read_table(file, table, request.reading, findings.problems)))
    findings.raise_problems()
    return imported


def _table_of(file: InputFile) -> str:
    words = re.sub(r"[\W_]+", "_", Path(file.name).stem.casefold()) + "_"
    if name := next((name for name in INPUT_TABLES if words.startswith(f"{name}_")), None):
        return name
    raise InputError(f"{file.name}: the name must start with that of a table: {', '.join(INPUT_TABLES)}.")
