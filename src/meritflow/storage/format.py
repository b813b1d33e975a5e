"""Whether a database holds a store, may take one, or belongs to something else."""

import threading

import sqlalchemy as sa

from meritflow.errors import InputError, listing
from meritflow.storage.schema import FORMAT, metadata

_OWN_TABLES = {"dataset_files", "result_files"}
"""Every format has these, and another application is unlikely to."""

_alembic = threading.Lock()
"""Alembic keeps the migration under way in global variables."""


def read_format(connection: sa.Connection, database: str) -> str | None:
    """None if there is room for a new store."""
    tables = set(sa.inspect(connection).get_table_names())
    if not tables >= {*_OWN_TABLES, "alembic_version"}:
        _check_room(connection, tables, database)
        return None
    versions: list[str] = list(connection.scalars(sa.text("SELECT version_num FROM alembic_version")))
    if len(versions) != 1 or not (versions[0].isdigit() and len(versions[0]) == len(FORMAT)):
        raise InputError(
            f"Another application has changed the table alembic_version in {database}: it holds "
            f"{listing(versions) or 'nothing'} instead of a format such as {FORMAT}. The store was left as it is."
        )
    if versions[0] > FORMAT:
        raise InputError(
            f"The store in {database} has the format {versions[0]}, which is newer than this meritflow knows "
            f"({FORMAT}). Upgrade meritflow; the store was left as it is."
        )
    return versions[0]


def _check_room(connection: sa.Connection, tables: set[str], database: str) -> None:
    if taken := sorted(tables & {*metadata.tables, "alembic_version"}):
        raise InputError(
            f"The database {database} holds no store, but another application's {listing(taken)}. "
            "Give meritflow a database of its own; this one was left as it is."
        )
    if connection.dialect.name == "postgresql":
        encoding = connection.scalar(sa.text("SHOW server_encoding"))
        if encoding != "UTF8":
            raise InputError(
                f"The database {database} has the encoding {encoding}, but names may be in any script, which needs "
                "UTF8. Make one with: CREATE DATABASE meritflow ENCODING 'UTF8' TEMPLATE template0"
            )


def upgrade(connection: sa.Connection) -> None:
    with _alembic:
        from alembic import command, config  # slow to import, and rarely needed

        setup = config.Config(attributes={"connection": connection})
        setup.set_main_option("script_location", "meritflow.storage:migrations")
        command.upgrade(setup, FORMAT)
