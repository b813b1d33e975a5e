"""Connections and transactions, and bringing a database to the current format."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar

import sqlalchemy as sa

from meritflow.errors import InputError, StoreError
from meritflow.storage import sqlite
from meritflow.storage.format import read_format, upgrade
from meritflow.storage.schema import FORMAT

RETRY_SECONDS: tuple[float, ...] = (0.2, 1, 3)
_SQLITE_WAIT_SECONDS = 120
_POSTGRESQL_LOCK = 0x6D65726974  # any number that other users of the database are unlikely to pick
_P = ParamSpec("_P")
_T = TypeVar("_T")


def retried(action: Callable[_P, _T]) -> Callable[_P, _T]:
    """For actions that can safely be repeated: after a lost connection nobody knows if a commit went through."""

    @wraps(action)
    def attempt(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        for seconds in RETRY_SECONDS:
            try:
                return action(*args, **kwargs)
            except StoreError:
                time.sleep(seconds)
        return action(*args, **kwargs)

    return attempt


class Database:
    """Each transaction has a connection of its own, so none can go stale while a day is computed."""

    def __init__(self, url: str | sa.URL) -> None:
        try:
            self._url = sa.make_url(url)
        except (sa.exc.ArgumentError, ValueError):
            raise InputError("--database is not a URL such as postgresql://user@host/name.") from None
        self._sqlite = self._url.get_backend_name() == "sqlite"
        if self._sqlite:
            if self._url.database in (None, "", ":memory:"):
                raise InputError("--database: an SQLite catalog must be a file, as in sqlite:///catalog.db.")
            # Transactions are begun by hand, since the driver would not begin one before a read or a CREATE.
            arguments: dict[str, object] = {"timeout": _SQLITE_WAIT_SECONDS, "isolation_level": None}
        elif self._url.get_backend_name() in ("postgresql", "postgres"):
            if "@" in (self._url.host or ""):
                raise InputError("--database: write an @ in a password as %40.")
            self._url = self._url.set(drivername="postgresql+psycopg")
            arguments = {"connect_timeout": self._url.query.get("connect_timeout", 10), "client_encoding": "utf8"}
        else:
            raise InputError(f"--database: {self._url.get_backend_name()} is not supported. Use sqlite or postgresql.")
        try:
            self._engine = sa.create_engine(self._url, poolclass=sa.NullPool, connect_args=arguments)
        except ImportError:
            raise InputError('PostgreSQL needs the postgres extra: pip install ".[postgres]" in the source.') from None

    def __str__(self) -> str:
        """Without the password, which may also stand among the URL's parameters."""
        return self._url.set(query={}).render_as_string(hide_password=True)

    @property
    def absent(self) -> bool:
        return self._sqlite and not self._file.is_file()

    @property
    def _file(self) -> Path:
        return Path((self._url.database or "").removeprefix("file:"))

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        snapshot = "BEGIN" if self._sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
        archived = self._sqlite and not self.absent and sqlite.is_archive(self._file)
        with (
            sqlite.archive_engine(self._file) if archived else nullcontext(self._engine) as engine,
            self._transaction(engine) as connection,
        ):
            connection.exec_driver_sql(snapshot)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Writers take turns, so each can look before it inserts."""
        if self._sqlite and not self.absent and sqlite.is_archive(self._file):
            raise StoreError(f"The database {self} cannot be written: it or its folder is read-only.")
        with self._transaction(self._engine) as connection:
            if self._sqlite:
                sqlite.use_write_ahead_log(connection, self._file)
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                # Under a stricter default, a writer that has waited would not see what the one before it wrote.
                connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_POSTGRESQL_LOCK})")
            yield connection

    def stored_format(self) -> str | None:
        with self.reading() as connection:
            return read_format(connection, str(self))

    def migrate(self) -> None:
        if self.stored_format() == FORMAT:
            return
        with self.writing() as connection:
            if read_format(connection, str(self)) != FORMAT:  # another process may have had its turn first
                upgrade(connection)

    @contextmanager
    def _transaction(self, engine: sa.Engine) -> Iterator[sa.Connection]:
        try:
            with engine.begin() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            raise StoreError(f"The database {self} failed: {' '.join(str(error.orig).split())}") from None
