"""Connections and transactions, and bringing a database to the current format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from meritflow.errors import InputError, MeritflowError
from meritflow.storage.schema import FORMAT

_SQLITE_WAIT_SECONDS = 120


class StoreError(MeritflowError):
    """The store could not be read or written. The cause may pass."""


class Database:
    def __init__(self, url: str | sa.URL) -> None:
        try:
            self.url = sa.make_url(url)
        except (sa.exc.ArgumentError, ValueError):
            raise InputError("--database is not a URL such as sqlite:///catalog.db.") from None
        if self.url.get_backend_name() != "sqlite":
            raise InputError(f"--database: {self.url.get_backend_name()} is not supported. Use SQLite.")
        # Transactions are begun by hand, since the driver would not begin one before a read or a CREATE.
        self._engine = sa.create_engine(
            self.url,
            poolclass=sa.NullPool,
            connect_args={"timeout": _SQLITE_WAIT_SECONDS, "isolation_level": None},
        )

    @property
    def absent(self) -> bool:
        return not Path(self.url.database or "").is_file()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Writers take turns, so each can look before it inserts."""
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    def stored_format(self) -> str | None:
        with self.reading() as connection:
            if not sa.inspect(connection).has_table("alembic_version"):
                return None
            return connection.scalar(sa.text("SELECT version_num FROM alembic_version"))  # type: ignore[no-any-return]

    def migrate(self) -> None:
        if self.stored_format() == FORMAT:
            return
        from alembic import command, config  # slow to import, and rarely needed

        with self.writing() as connection:
            setup = config.Config(attributes={"connection": connection})
            setup.set_main_option("script_location", "meritflow.storage:migrations")
            command.upgrade(setup, FORMAT)

    @contextmanager
    def _transaction(self, opening: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(opening)
                yield connection
        except sa.exc.DBAPIError as error:
            raise StoreError(f"The database {self.url.render_as_string()} failed: {error.orig}") from None
