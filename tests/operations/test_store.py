import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import meritflow
from meritflow.storage import schema, writer
from meritflow.storage.store import Store

from support.studies import assert_same_results, run


def test_the_migrations_build_the_declared_schema(tmp_path):
    store = Store(tmp_path)
    store.create()
    with store.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []


def test_sql_holds_the_same_statements_as_parquet(six_days, tmp_path):
    result = run(six_days, tmp_path)
    with closing(sqlite3.connect(tmp_path / "store" / "catalog.sqlite")) as sql:
        query = "SELECT party, SUM(amount_cents) FROM run_statements WHERE run_id = ? GROUP BY party"
        stored = dict(sql.execute(query, [result.id]))
    assert stored == result.table("statements").groupby("party")["amount_cents"].sum().to_dict()


def test_a_day_that_breaks_off_in_its_transaction_leaves_no_trace(six_days, undisturbed, tmp_path, monkeypatch):
    set_day = writer.RunWriter._set_day

    def break_off(self, connection, day, **values):
        if day.day == 3:
            raise KeyboardInterrupt
        set_day(self, connection, day, **values)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(writer.RunWriter, "_set_day", break_off)
        run(six_days, tmp_path)
    assert [day.day for day in meritflow.open_run(store=tmp_path / "store").days] == [1, 2]
    with closing(sqlite3.connect(tmp_path / "store" / "catalog.sqlite")) as sql:
        assert sql.execute("SELECT MAX(day) FROM statements").fetchone() == ("2024-03-02",)
    assert_same_results(run(six_days, tmp_path), undisturbed)
