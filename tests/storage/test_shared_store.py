"""A store among other programs, threads and users."""

import shutil
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from threading import Barrier

import psycopg
import pyarrow.parquet as pq
import pytest

import meritflow
from meritflow.errors import StoreError
from meritflow.storage import database, schema, sqlite
from meritflow.storage.store import Store

from support.databases import postgresql_database
from support.servers import program, python_without_privileges
from support.studies import CASES, ROOT, assert_same_results, cli

CASE = CASES / "chao-peck"


@contextmanager
def open_read(store):
    with closing(sqlite3.connect(store / "catalog.sqlite", isolation_level=None)) as other:
        other.execute("BEGIN")
        other.execute("SELECT * FROM runs").fetchall()
        yield other


def test_three_threads_make_new_stores_at_once(six_days, undisturbed, tmp_path):
    together = Barrier(3)

    def run(name):
        together.wait()
        Store(tmp_path / name).create()
        return meritflow.run(six_days, store=tmp_path / name, direct=True, last_day="2024-03-02")

    with ThreadPoolExecutor(3) as threads:
        for result in threads.map(run, "abc"):
            assert len(result.days) == 2
            assert_same_results(result, undisturbed, result.days)


MIGRATE = """
import sys
import alembic.command, psycopg
from meritflow.storage.database import Database
print(flush=True)
for url in sys.stdin:
    Database(url.strip()).migrate()
    print("done", flush=True)
"""


def test_three_processes_migrate_one_catalog_at_once(tmp_path):
    old = shutil.copy(ROOT / "tests/released/store-0.1.0/catalog.sqlite", tmp_path / "old.db")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with postgresql_database() as strict, ExitStack() as stack:
        with psycopg.connect(strict) as owner:
            owner.execute(f"ALTER DATABASE {owner.info.dbname} SET default_transaction_isolation = serializable")
        processes = [stack.enter_context(subprocess.Popen(program("python", "-c", MIGRATE), **pipes)) for _ in range(3)]
        assert [each.stdout.readline() for each in processes] == ["\n"] * 3
        for url in (f"sqlite:///{tmp_path}/new.db", f"sqlite:///{old}", strict):
            for each in processes:
                print(url, file=each.stdin, flush=True)
            assert [each.stdout.readline() for each in processes] == ["done\n"] * 3
            assert database.Database(url).stored_format() == schema.FORMAT


READ = """
import os, sys, meritflow
from meritflow.storage.audit import verify_run
from meritflow.storage.reader import open_reader
for store in sys.argv[1:]:
    reader = open_reader(store, None, None)
    print(len(reader.store.runs()), list(verify_run(reader)), os.access(store + "/catalog.sqlite", os.W_OK))
"""


def test_an_open_read_blocks_no_commit_and_read_only_copies_are_whole(tmp_path, monkeypatch, no_waiting):
    monkeypatch.setattr(database, "_SQLITE_WAIT_SECONDS", 0)
    store = tmp_path / "store #1"
    meritflow.run(CASE, store=store, direct=True)
    with open_read(store) as other:
        meritflow.run(CASE, store=store, direct=True, settings={"demand_utility": 999})
        assert other.execute("SELECT count(*) FROM runs").fetchone() == (1,)
        # In another process, since closing a file drops all of a process's locks on it.
        for name in ("copy", "in use", "no index"):
            subprocess.run(["cp", "-r", store, tmp_path / name], check=True)
    (tmp_path / "no index" / "catalog.sqlite-shm").unlink()
    assert len(Store(tmp_path / "copy").runs()) == 2

    archives = [store, tmp_path / "in use", tmp_path / "no index", tmp_path / "copy"]
    for path in [*archives[:3], *tmp_path.glob("*/catalog.*")]:
        path.chmod(0o555)
    before = set(tmp_path.rglob("*"))
    done = python_without_privileges(READ, *archives)
    assert done.stdout.splitlines() == ["2 [] False"] * 4, done.stderr
    assert set(tmp_path.rglob("*")) == before


def test_a_read_without_locks_is_void_if_the_owner_wrote_meanwhile(tmp_path):
    Store(tmp_path).create()
    with (
        pytest.raises(StoreError, match="written while it was read"),
        sqlite.archive_engine(tmp_path / "catalog.sqlite"),
    ):
        meritflow.run(CASE, store=tmp_path, direct=True)


def test_a_reader_that_blocks_an_older_catalog_is_named(tmp_path, monkeypatch, no_waiting):
    monkeypatch.setattr(sqlite, "SWITCH_TRIES", 1)
    store = shutil.copytree(ROOT / "tests/released/store-0.1.0", tmp_path / "store")
    with open_read(store):
        assert "47.5" in cli("show", "prices", "--store", store).out
        done = cli("run", CASE, "--direct", "--store", store)
    assert (done.code, "Another program is using" in done.err) == (1, True)
    assert cli("run", CASE, "--direct", "--store", store).code == 0


def test_lost_files_come_back_although_pyarrow_now_writes_other_bytes(place, monkeypatch):
    with monkeypatch.context() as older:
        older.setattr(pq, "write_table", partial(pq.write_table, version="1.0"))
        prices = meritflow.run(CASE, direct=True, **place.options).table("prices")
    lost = [next(place.folder.glob(f"{folder}/*")) for folder in ("datasets/units", "results/prices")]
    for file in lost:
        file.unlink()
    assert meritflow.run(CASE, direct=True, **place.options).table("prices").equals(prices)
    assert not any(file.exists() for file in lost)
    assert cli("verify", *place.flags).code == 0


def test_days_behind_symbolic_links_are_reused(tmp_path):
    store = tmp_path / "store"
    meritflow.run(CASE, store=store, direct=True)
    for path in (store / "results/prices", next(store.glob("results/flows/*")), store / "datasets"):
        path.symlink_to(path.rename(tmp_path / path.name))
    assert "1 of 1 days were stored before" in cli("run", CASE, "--direct", "--store", store).err
    assert cli("query", "SELECT count(*) FROM prices, flows", "--store", store).code == 0
    next(tmp_path.glob("*.parquet")).unlink()
    assert "stored before" not in cli("run", CASE, "--direct", "--store", store).err
    assert cli("verify", "--store", store).code == 0


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_that_is_not_in_utf8_is_refused_by_its_encoding(encoding, tmp_path):
    with postgresql_database(f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0") as url:
        for words in (["run", CASE, "--direct"], ["runs"]):
            done = cli(*words, "--store", tmp_path, "--database", url)
            assert (done.code, f"has the encoding {encoding}" in done.err) == (2, True)


def test_another_applications_database_is_named_and_left_alone(place):
    place.folder.mkdir()

    def refusal():
        done = cli("run", CASE, "--direct", *place.flags)
        assert (done.code, "Upgrade" in done.err) == (2, False)
        return done.err

    place.sql("CREATE TABLE prices (article TEXT)")
    assert "another application's prices." in refusal()
    place.sql("DROP TABLE prices")
    place.sql("CREATE TABLE alembic_version (version_num TEXT)")
    for version in ("ae1027a6acf", "0001", schema.FORMAT):
        place.sql("DELETE FROM alembic_version")
        place.sql(f"INSERT INTO alembic_version VALUES ('{version}')")
        assert "another application's alembic_version." in refusal()
        assert place.sql("SELECT * FROM alembic_version") == [(version,)]
