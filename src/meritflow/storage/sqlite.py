"""What an SQLite catalog needs so that its readers hold up no writer, and need no right to write."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from meritflow.errors import StoreError

SWITCH_TRIES = 40
_PAUSE_SECONDS = 0.05
_VFS_WITHOUT_LOCKS = "win32-none" if os.name == "nt" else "unix-none"


def use_write_ahead_log(connection: sa.Connection, catalog: Path) -> None:
    """In SQLite's default mode a commit waits for every reader. The file remembers the change, which needs it alone."""
    if connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal":
        return
    patience = connection.exec_driver_sql("PRAGMA busy_timeout").scalar()
    connection.exec_driver_sql("PRAGMA busy_timeout = 0")
    for _ in range(SWITCH_TRIES):
        try:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL").close()
        except sa.exc.OperationalError as error:
            if not getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise
            time.sleep(_PAUSE_SECONDS)
        else:
            connection.exec_driver_sql(f"PRAGMA busy_timeout = {patience}")
            return
    raise StoreError(
        f"Another program is using {catalog}, which is still in a mode where readers block writers. "
        "Close it there for one run, which changes the mode for good."
    )


def is_archive(catalog: Path) -> bool:
    """We may not write there, and the files that SQLite would have to make even for a read are not there."""
    writable = os.access(catalog, os.W_OK) and os.access(catalog.resolve().parent, os.W_OK)
    return not (writable or _beside(catalog, "shm").exists() or _beside(catalog, "journal").exists())


@contextmanager
def archive_engine(catalog: Path) -> Iterator[sa.Engine]:
    """Reads without locks, so a read during which the catalog's owner wrote is void."""

    def state() -> tuple[int, int, bool]:
        status = catalog.stat()
        return status.st_mtime_ns, status.st_size, _beside(catalog, "wal").exists()

    *_, has_log = before = state()
    options = f"mode=ro&vfs={_VFS_WITHOUT_LOCKS}" if has_log else "immutable=1"

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(f"{catalog.resolve().as_uri()}?{options}", uri=True, isolation_level=None)
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps the log's index in memory instead of in a file
        return connection

    yield sa.create_engine("sqlite://", creator=connect, poolclass=sa.NullPool)
    if state() != before:
        raise StoreError(f"{catalog} was written while it was read. Try again.")


def _beside(catalog: Path, ending: str) -> Path:
    return Path(f"{catalog.resolve()}-{ending}")
