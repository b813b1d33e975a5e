"""Writing datasets, runs and days. Every step can be repeated, by this process or by another."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from itertools import groupby
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from meritflow.storage import schema
from meritflow.storage.database import retried
from meritflow.storage.files import Encoded, StoredFile, encode
from meritflow.storage.store import Store
from meritflow.tables.dataset import Dataset
from meritflow.tables.inputs.settlement import OUTCOMES

_FORGET_DAY = schema.days.delete().filter_by(run_id=sa.bindparam("run_id"), day=sa.bindparam("day"))


@dataclass(frozen=True)
class EncodedDay:
    """A day's results, ready to store. Workers make these, so that the committing process has little to do."""

    files: list[Encoded]
    mirrored: Mapping[str, pa.Table]


def encode_day(day: date, tables: Mapping[str, pa.Table]) -> EncodedDay:
    files = [encode(table, "results", name, day.isoformat()) for name, table in tables.items()]
    return EncodedDay(files, {name: table for name, table in tables.items() if name in schema.MIRRORS})


@retried
def save_dataset(store: Store, dataset: Dataset) -> None:
    listed = {file.path for file in store.dataset_files(dataset.digest)}
    if listed and not store.files.lost(listed):
        return
    files = store.files.write(_dataset_files(dataset))
    with store.database.writing() as connection:
        if not _holds(connection, schema.datasets.c.dataset_id, dataset.digest):
            connection.execute(schema.datasets.insert().values(dataset_id=dataset.digest, created_at=_now()))
        _list_files(connection, schema.dataset_files, files, dataset_id=dataset.digest)


def _dataset_files(dataset: Dataset) -> Iterator[Encoded]:
    """By month, so that a dataset that grows each night shares most files with its earlier versions."""
    parts = [("all", dataset.static | {name: frame for name, frame in dataset.tables.items() if frame.empty})]
    for month, days in groupby(dataset.days, lambda day: f"{day:%Y-%m}"):
        within = list(days)
        parts.append((month, dataset.between(within[0], within[-1])))
    if len(dataset.stray_outcomes):
        strays = dataset.stray_outcomes
        for _, frames in parts[1:]:
            frames[OUTCOMES.name] = frames[OUTCOMES.name].drop(strays.index, errors="ignore")
        parts.append(("outside", {OUTCOMES.name: strays}))
    for label, frames in parts:
        for name, frame in frames.items():
            if len(frame) or label == "all":
                table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
                yield encode(table, "datasets", name, label)


class RunWriter:
    def __init__(self, store: Store, run_id: str, versions: Mapping[str, str]) -> None:
        self._store, self._run_id, self._versions = store, run_id, json.dumps(versions)

    @retried
    def begin(self, study: str, dataset_id: str, settings: Mapping[str, Any]) -> None:
        """Record the run or, if it is there, make it the latest again, under the name that it has now."""
        runs, now = schema.runs, _now()
        with self._store.database.writing() as connection:
            renew = runs.update().where(runs.c.run_id == self._run_id).values(study=study, started_at=now)
            if not connection.execute(renew).rowcount:
                described = {"settings": json.dumps(settings), "versions": self._versions}
                values = {"run_id": self._run_id, "study": study, "dataset_id": dataset_id, **described}
                connection.execute(runs.insert().values(**values, created_at=now, started_at=now))

    @retried
    def adopt(self, result_ids: Mapping[date, str]) -> list[date]:
        """Take over the days that this run or another has computed already, and return the rest.

        A day that has lost a file is computed again, which puts the file back.
        """
        days, files, wanted = schema.days.c, schema.result_files.c, set(result_ids.values())
        with self._store.database.reading() as connection:
            computed = wanted.intersection(connection.scalars(sa.select(schema.results.c.result_id)))
            listed = [row for row in connection.execute(sa.select(files.result_id, files.path)) if row[0] in wanted]
        lost = self._store.files.lost(path for _, path in listed)
        computed -= {result_id for result_id, path in listed if path in lost}
        with self._store.database.writing() as connection:
            own = set(connection.scalars(sa.select(days.result_id).where(days.run_id == self._run_id)))
            for day, result_id in result_ids.items():
                if result_id in computed and result_id not in own:
                    self._set_day(connection, day, status="done", result_id=result_id)
        return [day for day, result_id in result_ids.items() if result_id not in computed]

    @retried
    def commit(self, day: date, result_id: str, encoded: EncodedDay) -> None:
        files = self._store.files.write(encoded.files)
        with self._store.database.writing() as connection:
            if self._make_room(connection, day, result_id):
                _list_files(connection, schema.result_files, files, result_id=result_id)
                for name, table in encoded.mirrored.items():
                    _mirror(connection, schema.MIRRORS[name], table, result_id)
            self._set_day(connection, day, status="done", result_id=result_id)

    def _make_room(self, connection: sa.Connection, day: date, result_id: str) -> bool:
        """False if the result is stored and whole.

        Other libraries write other bytes, and so other names, than those of a lost file. Then the whole day is
        replaced, so that its tables still come from one computation.
        """
        results, made = schema.results, {"versions": self._versions, "created_at": _now()}
        if not _holds(connection, results.c.result_id, result_id):
            connection.execute(results.insert(), {"result_id": result_id, "day": day, **made})
            return True
        listed = sa.select(schema.result_files.c.path).filter_by(result_id=result_id)
        if not self._store.files.lost(connection.scalars(listed)):
            return False
        connection.execute(results.update().filter_by(result_id=result_id).values(made))
        for mirror in schema.MIRRORS.values():
            connection.execute(mirror.delete().filter_by(result_id=result_id))
        return True

    @retried
    def fail(self, day: date, cause: str) -> None:
        days = schema.days.c
        done = sa.select(days.day).where(days.run_id == self._run_id, days.day == day, days.status == "done")
        with self._store.database.writing() as connection:
            if not connection.execute(done).first():  # another process may have succeeded meanwhile
                self._set_day(connection, day, status="failed", error=cause)

    def _set_day(self, connection: sa.Connection, day: date, **values: str) -> None:
        key = {"run_id": self._run_id, "day": day}
        connection.execute(_FORGET_DAY, key)
        connection.execute(schema.days.insert(), key | values)


def _holds(connection: sa.Connection, key: sa.Column[str], value: str) -> bool:
    return connection.execute(sa.select(key).where(key == value)).first() is not None


def _mirror(connection: sa.Connection, mirror: sa.Table, table: pa.Table, result_id: str) -> None:
    """Each distinct value is converted once: row by row, that takes longer than SQLite's insert."""
    dialect, columns = connection.dialect, {"result_id": [result_id] * len(table)}
    as_tuples = dialect.name == "sqlite"
    for name in table.column_names:
        coded = table[name].combine_chunks().dictionary_encode(null_encoding="encode")
        distinct = coded.dictionary.to_pylist()
        if as_tuples and (convert := mirror.c[name].type.dialect_impl(dialect).bind_processor(dialect)):
            distinct = list(map(convert, distinct))
        columns[name] = [distinct[code] for code in coded.indices.to_numpy().tolist()]
    if as_tuples:
        insert = mirror.insert().compile(dialect=dialect, column_keys=list(columns))
        rows = zip(*(columns[name] for name in insert.positiontup or ()), strict=True)
        connection.exec_driver_sql(str(insert), list(rows))
    else:
        rows = zip(*columns.values(), strict=True)
        connection.execute(mirror.insert(), [dict(zip(columns, row, strict=True)) for row in rows])


def _list_files(connection: sa.Connection, table: sa.Table, files: list[StoredFile], **owner: str) -> None:
    """In place of any that the owner had."""
    connection.execute(table.delete().filter_by(**owner))
    if files:
        connection.execute(table.insert(), [asdict(file) | owner for file in files])


def _now() -> datetime:
    return datetime.now(UTC)
