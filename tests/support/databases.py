"""A PostgreSQL database of its own for each test, on this machine's server."""

import contextlib
import getpass
import os
import uuid

import psycopg
import pytest

from meritflow.storage.store import Store

SERVER = os.environ.get("MERITFLOW_TEST_POSTGRES", f"postgresql://{getpass.getuser()}@127.0.0.1:5432")


@contextlib.contextmanager
def postgresql_database(options=""):
    try:
        admin = psycopg.connect(f"{SERVER}/postgres", autocommit=True, connect_timeout=3)
    except psycopg.OperationalError:
        pytest.skip("no PostgreSQL on 127.0.0.1:5432; MERITFLOW_TEST_POSTGRES can name another on loopback")
    name = f"meritflow_test_{uuid.uuid4().hex}"
    with admin:
        admin.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield f"{SERVER}/{name}"
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


class Place:
    """Where a test's store lies, in the forms that the API and the command line take."""

    def __init__(self, store, database=None):
        self.folder, self.database = store, database
        self.options = {"store": store, "database": database}
        self.flags = ["--store", store, *(["--database", database] if database else [])]

    def open(self):
        return Store(self.folder, self.database)

    def sql(self, statement):
        with self.open().database.writing() as connection:
            found = connection.exec_driver_sql(statement)
            return [tuple(row) for row in found] if found.returns_rows else None
