"""The first release's catalog, brought to today's format in both databases."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic import command, config

import meritflow
from meritflow.storage.schema import FORMAT

from support.databases import postgresql_database
from support.studies import CASES, cli

FIRST_STORE = Path(__file__).with_name("store-0.1.0")


def copy_catalog(source, target):
    """The released store's rows, in the tables that the first migration makes."""
    with source.connect() as old, target.begin() as new:
        setup = config.Config(attributes={"connection": new})
        setup.set_main_option("script_location", "meritflow.storage:migrations")
        command.upgrade(setup, "0001")
        tables = sa.MetaData()
        tables.reflect(old)
        new.execute(sa.text("SET LOCAL TIME ZONE 'UTC'"))
        for table in (table for table in tables.sorted_tables if table.name != "alembic_version"):
            if rows := old.execute(table.select()).mappings().all():
                new.execute(table.insert(), rows)


@pytest.fixture(params=["sqlite", "postgresql"])
def released(request, tmp_path):
    store = shutil.copytree(FIRST_STORE, tmp_path / "store")
    sqlite = sa.create_engine(f"sqlite:///{store}/catalog.sqlite", poolclass=sa.NullPool)
    if request.param == "sqlite":
        yield store, str(sqlite.url), sqlite
        return
    with postgresql_database() as url:
        engine = sa.create_engine(sa.make_url(url).set(drivername="postgresql+psycopg"), poolclass=sa.NullPool)
        copy_catalog(sqlite, engine)
        yield store, url, engine


def test_stored_prices_and_users_views_survive_and_new_prices_have_a_direction(released):
    store, url, engine = released

    def sql(statement):
        with engine.begin() as connection:
            found = connection.execute(sa.text(statement))
            return [tuple(row) for row in found] if found.returns_rows else None

    sql("CREATE VIEW mine AS SELECT run_id, period, stage, zone, bus, price FROM run_prices")
    before = sorted(sql("SELECT * FROM mine"), key=str)
    assert before
    assert sql("SELECT version_num FROM alembic_version") == [("0001",)]

    old = meritflow.open_run(store=store, database=url)
    assert sql("SELECT version_num FROM alembic_version") == [(FORMAT,)]
    assert sorted(sql("SELECT * FROM mine"), key=str) == before
    assert old.table("prices")["direction"].isna().all()
    where = "--store", store, "--database", url
    assert cli("query", "SELECT count(direction) AS n FROM prices", "--format", "csv", *where).out.split() == ["n", "0"]

    new = meritflow.run(CASES / "crossed-ladder", store=store, database=url, direct=True)
    assert sql("SELECT direction, price FROM run_prices WHERE direction > '' ORDER BY 1") == [("down", 60), ("up", 40)]
    for run in (old, new):
        assert "is sound" in cli("verify", "--run", run.id, *where).out


def test_a_released_store_that_cannot_be_written_still_opens(tmp_path):
    store = shutil.copytree(FIRST_STORE, tmp_path / "store")
    where = "--store", store, "--database", f"sqlite:///file:{store}/catalog.sqlite?mode=ro&uri=true"
    assert "47.5" in cli("show", "prices", *where).out
    assert "is sound" in cli("verify", *where).out
    with closing(sqlite3.connect(store / "catalog.sqlite")) as connection:
        assert connection.execute("SELECT * FROM alembic_version").fetchall() == [("0001",)]
