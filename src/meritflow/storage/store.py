"""Opening a store, and finding runs in it."""

import json
import os
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from meritflow.errors import InputError, listing
from meritflow.storage import schema
from meritflow.storage.database import Database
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
        self.root = Path(root or os.environ.get("MERITFLOW_STORE") or DEFAULT_STORE).expanduser().absolute()
        database = database or os.environ.get("MERITFLOW_DATABASE")
        self.database = Database(database or sa.URL.create("sqlite", database=str(self.root / "catalog.sqlite")))
        self.files = Files(self.root)

    def create(self) -> None:
        try:
            self.root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"The store {self.root} cannot be made: {error.strerror}.") from None
        self.database.migrate()

    def runs(self) -> list[RunRecord]:
        """The latest first."""
        if self.database.absent or self.database.stored_format() is None:
            return []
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
                _utc(row.started_at),
            )
            for row in found
        ]

    def find_run(self, run_id: str | None = None) -> RunRecord:
        """The run whose id starts with `run_id`, or else the latest."""
        runs = self.runs()
        if not runs:
            raise InputError(
                f'The store {self.root} holds no runs. Make one with "meritflow run", or name another with --store.'
            )
        matches = [run for run in runs if run.run_id.startswith(run_id)] if run_id else runs[:1]
        if len(matches) != 1:
            cause = "is the start of several runs" if matches else "is not a run in this store"
            raise InputError(f'"{run_id}" {cause}: {listing(run.run_id for run in matches or runs)}.')
        return matches[0]

    def days(self, run_id: str) -> list[DayRecord]:
        days = schema.days.c
        query = sa.select(days.day, days.status, days.result_id, days.error).where(days.run_id == run_id)
        with self.database.reading() as connection:
            return [DayRecord(*row) for row in connection.execute(query.order_by(days.day))]

    def result_files(self, run_id: str) -> list[tuple[date, StoredFile]]:
        days, files = schema.days.c, schema.result_files.c
        query = (
            sa.select(days.day, files.table_name, files.path, files.sha256, files.row_count)
            .where(days.run_id == run_id, days.result_id == files.result_id)
            .order_by(days.day, files.table_name)
        )
        with self.database.reading() as connection:
            return [(day, StoredFile(*file)) for day, *file in connection.execute(query)]


def _utc(moment: datetime) -> datetime:
    """SQLite drops the offset, so what it returns is the UTC that was stored."""
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
