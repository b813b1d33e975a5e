"""Opening a store, and finding runs in it."""

import json
import os
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from meritflow.errors import InputError, StoreError, listing
from meritflow.storage import schema
from meritflow.storage.database import Database, retried
from meritflow.storage.files import Files, StoredFile

DEFAULT_STORE = "meritflow-store"


@dataclass(frozen=True)
class RunRecord:
    run_id: str
    study: str
    dataset_id: str
    settings: dict[str, Any]
    versions: dict[str, str]
    started_at: datetime


@dataclass(frozen=True)
class DayRecord:
    day: date
    status: str
    result_id: str | None
    error: str | None


class Store:
    """A day's files are written first; its SQL transaction then makes the whole day visible at once."""

    def __init__(self, root: str | Path | None = None, database: str | None = None) -> None:
        """Touches nothing yet."""
        root = str(root or os.environ.get("MERITFLOW_STORE") or DEFAULT_STORE)
        self.files = Files(root if "://" in root else str(Path(root).expanduser().absolute()))
        if database := database or os.environ.get("MERITFLOW_DATABASE"):
            self.database = Database(database)
        elif self.files.folder:
            self.database = Database(sa.URL.create("sqlite", database=str(self.files.folder / "catalog.sqlite")))
        else:
            raise InputError(f"The store {self.files} is no folder, so its catalog needs --database.")

    @retried
    def create(self) -> None:
        if self.files.folder:
            try:
                self.files.folder.mkdir(parents=True, exist_ok=True)
            except (FileExistsError, NotADirectoryError, PermissionError) as error:
                raise InputError(f"The store {self.files} cannot be made: {error.strerror}.") from None
        self.database.migrate()

    @retried
    def runs(self) -> list[RunRecord]:
        """The latest first."""
        if self.database.absent or self.database.stored_format() is None:
            return []
        with suppress(StoreError):  # an archive that cannot be written is read in the format that it has
            self.database.migrate()
        with self.database.reading() as connection:
            found = connection.execute(sa.select(schema.runs).order_by(schema.runs.c.started_at.desc())).all()
        return [
            RunRecord(
                row.run_id,
                row.study,
                row.dataset_id,
                json.loads(row.settings),
                json.loads(row.versions),
                as_utc(row.started_at),
            )
            for row in found
        ]

    def find_run(self, run_id: str | None = None) -> RunRecord:
        """The run whose id starts with `run_id`, or else the latest."""
        runs = self.runs()
        if not runs:
            raise InputError(
                f'The store {self.files} holds no runs. Make one with "meritflow run", or name another with --store.'
            )
        matches = [run for run in runs if run.run_id.startswith(run_id)] if run_id else runs[:1]
        if len(matches) != 1:
            cause = "is the start of several runs" if matches else "is not a run in this store"
            raise InputError(f'"{run_id}" {cause}: {listing(run.run_id for run in matches or runs)}.')
        return matches[0]

    @retried
    def days(self, run_id: str) -> list[DayRecord]:
        days = schema.days.c
        query = sa.select(days.day, days.status, days.result_id, days.error).where(days.run_id == run_id)
        with self.database.reading() as connection:
            return [DayRecord(*row) for row in connection.execute(query.order_by(days.day))]

    @retried
    def dataset_files(self, dataset_id: str) -> list[StoredFile]:
        files = schema.dataset_files.c
        query = sa.select(files.table_name, files.path, files.sha256, files.row_count).order_by(files.path)
        with self.database.reading() as connection:
            return [StoredFile(*file) for file in connection.execute(query.where(files.dataset_id == dataset_id))]

    @retried
    def result_files(self, run_id: str) -> list[tuple[date, StoredFile]]:
        days, files = schema.days.c, schema.result_files.c
        query = (
            sa.select(days.day, files.table_name, files.path, files.sha256, files.row_count)
            .where(days.run_id == run_id, days.result_id == files.result_id)
            .order_by(days.day, files.table_name)
        )
        with self.database.reading() as connection:
            return [(day, StoredFile(*file)) for day, *file in connection.execute(query)]


def as_utc(moment: datetime) -> datetime:
    """SQLite drops the offset, so what it returns is the UTC that was stored."""
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
