"""Checking that a stored run is whole, and agrees with itself."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from meritflow.errors import MeritflowError
from meritflow.storage import schema
from meritflow.storage.reader import RunReader
from meritflow.storage.store import as_utc
from meritflow.tables.inputs.common import CLEARING_ACCOUNT
from meritflow.tables.results.settlement import LEDGER, STATEMENTS
from meritflow.tables.rows import empty


def verify_run(reader: RunReader) -> Iterator[str]:
    """Every fault that is found."""
    store = reader.store
    for file in store.dataset_files(reader.record.dataset_id):
        try:
            store.files.read(file, [])
        except MeritflowError as error:
            yield str(error)
    result_ids = {each.day: each.result_id for each in store.days(reader.record.run_id) if each.result_id}
    for day, result_id in result_ids.items():
        tables, damaged = {}, set()
        for file in (file for its_day, file in reader.files if its_day == day):
            try:
                tables[file.table_name] = store.files.read(file)
                if len(tables[file.table_name]) != file.row_count:
                    yield f"{day}: the catalog has the wrong number of rows for {file.path}."
            except MeritflowError as error:
                damaged.add(file.table_name)
                yield str(error)
        if day not in reader.days:
            continue  # committed since the reader was made
        for name in schema.MIRRORS.keys() - damaged:
            if count := _rows_apart(reader, name, result_id, tables.get(name)):
                yield f"{day}: {count} rows of {name} are only in SQL or only in Parquet."
        if not damaged & {"ledger", "statements"}:
            ledger, statements = (tables.get(each.name, empty(each)).to_pandas() for each in (LEDGER, STATEMENTS))
            yield from (f"{day}: {fault}" for fault in ledger_faults(ledger, statements))


def _rows_apart(reader: RunReader, name: str, result_id: str, parquet: pa.Table | None) -> int:
    def plain(row: Any) -> tuple[Any, ...]:
        return tuple(as_utc(value) if isinstance(value, datetime) else value for value in row)

    mirror = schema.MIRRORS[name]
    with reader.store.database.reading() as connection:
        stored = {column["name"] for column in sa.inspect(connection).get_columns(name)} - {"result_id"}
        columns = [column for column in mirror.columns if column.name in stored]
        in_sql = Counter(map(plain, connection.execute(sa.select(*columns).where(mirror.c.result_id == result_id))))
    records = parquet.to_pylist() if parquet else []
    in_parquet = Counter(plain(record.get(column.name) for column in columns) for record in records)
    return (in_sql - in_parquet).total() + (in_parquet - in_sql).total()


def ledger_faults(ledger: pd.DataFrame, statements: pd.DataFrame) -> Iterator[str]:
    for name, table in (("ledger", ledger), ("statements", statements)):
        if count := (table["amount"] != table["amount_cents"] / 100).sum():
            yield f"{count} amounts in {name} are not their whole cents."
    if count := ((ledger["amount_cents"] <= 0) | ledger["payer"].isna() | ledger["payee"].isna()).sum():
        yield f"{count} ledger entries lack a payer, a payee or a positive amount."

    sides = pd.concat(
        [
            ledger.assign(party=ledger["payee"]),
            ledger.assign(party=ledger["payer"], amount_cents=-ledger["amount_cents"]),
        ]
    )
    is_account = sides["party"] == CLEARING_ACCOUNT
    left = sides[is_account].groupby(["scenario", "period"])["amount_cents"].sum().reset_index()
    for scenario, period, cents in left[left["amount_cents"] != 0].itertuples(index=False):
        yield f"the clearing account ends {period:%H:%M} UTC at {cents / 100:.2f} in scenario {scenario}."
    keys = ["scenario", "stage", "party"]
    owed, stated = (table.groupby(keys)["amount_cents"].sum() for table in (sides[~is_account], statements))
    if count := (owed.sub(stated, fill_value=0) != 0).sum():
        yield f"{count} statements differ from the sum of their ledger entries."
