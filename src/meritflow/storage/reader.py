"""Reading a stored run's tables."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa

from meritflow.errors import InputError, did_you_mean
from meritflow.storage.store import RunRecord, Store
from meritflow.tables.derived import DERIVED_TABLES
from meritflow.tables.results import RESULT_TABLES
from meritflow.tables.rows import empty


class RunReader:
    """Sees the days that were committed when it was made, so that its tables agree with each other."""

    def __init__(self, store: Store, record: RunRecord, days: list[date] | None = None) -> None:
        self.store, self.record = store, record
        wanted = None if days is None else set(days)
        self.files = [each for each in store.result_files(record.run_id) if wanted is None or each[0] in wanted]
        self.failed_days = {
            each.day: each.error or ""
            for each in store.days(record.run_id)
            if each.status == "failed" and (wanted is None or each.day in wanted)
        }

    @property
    def settings(self) -> dict[str, Any]:
        return self.record.settings

    @property
    def scenarios(self) -> list[str]:
        return list(self.record.settings["scenarios"])

    @property
    def days(self) -> list[date]:
        return list(dict.fromkeys(day for day, _ in self.files))

    @property
    def input_names(self) -> set[str]:
        """Of the tables of the run's dataset."""
        return {file.table_name for file in self.store.dataset_files(self.record.dataset_id)}

    @property
    def table_names(self) -> list[str]:
        stored = {file.table_name for _, file in self.files}
        derived = [name for name, each in DERIVED_TABLES.items() if each.source.name in stored]
        return [*(name for name in RESULT_TABLES if name in stored), *derived]

    def by_day(self, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
        """A column that is younger than a file is empty in it."""
        declared = empty(RESULT_TABLES[name]).schema
        for file in (file for _, file in self.files if file.table_name == name):
            day = self.store.files.read(file, columns)
            for column in columns or declared.names:
                if column not in day.column_names:
                    day = day.append_column(column, pa.nulls(file.row_count, declared.field(column).type))
            yield day

    def table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        """Empty, with the declared columns, if no stage of the run wrote it."""
        if derived := DERIVED_TABLES.get(name):
            return derived.derive(self.table(derived.source.name)).select(columns or list(derived.table.names))
        if name not in RESULT_TABLES:
            known = [*RESULT_TABLES, *DERIVED_TABLES]
            raise InputError(f'"{name}" is not a result table.{did_you_mean(name, known)} Known: {", ".join(known)}.')
        blank = empty(RESULT_TABLES[name])
        parts = [blank.select(columns) if columns else blank, *self.by_day(name, columns)]
        return pa.concat_tables(parts, promote_options="default")


def open_reader(store: str | Path | None, database: str | None, run_id: str | None) -> RunReader:
    source = Store(store, database)
    return RunReader(source, source.find_run(run_id))
