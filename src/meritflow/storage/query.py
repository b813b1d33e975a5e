"""Read-only SQL over a run's result tables."""

import duckdb
import pyarrow as pa
import pyarrow.dataset

from meritflow.errors import InputError, StoreError
from meritflow.storage.reader import RunReader
from meritflow.tables.derived import DERIVED_TABLES
from meritflow.tables.results import RESULT_TABLES
from meritflow.tables.rows import empty

# DuckDB sees only the tables that it is handed: no files, no network, no extensions.
_SEALED = """
    SET TimeZone = 'UTC';
    SET temp_directory = '';
    SET enable_external_access = false;
    SET lock_configuration = true;
"""
_NO_DOWNLOADS = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}


def run_query(reader: RunReader, sql: str) -> pa.Table:
    with duckdb.connect(config={**_NO_DOWNLOADS, "python_enable_replacements": False}) as connection:
        try:
            statements = connection.extract_statements(sql)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise InputError("query takes one statement that only reads, such as SELECT.")
            for name in RESULT_TABLES:
                connection.register(name, _lazily(reader, name))
            for name in DERIVED_TABLES:
                connection.register(name, reader.table(name))
            connection.execute(_SEALED)
            return connection.sql(sql).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _lazily(reader: RunReader, name: str) -> pa.Table | pyarrow.dataset.Dataset:
    """A year's ledger is large, so only the columns and rows that the query needs are read."""
    files = reader.store.files
    paths = [files.locate(file) for _, file in reader.files if file.table_name == name]
    try:
        if not paths:
            return reader.table(name)
        stored = pyarrow.dataset.dataset(paths, filesystem=files.system)
        return stored.replace_schema(pa.unify_schemas([empty(RESULT_TABLES[name]).schema, stored.schema]))
    except (OSError, pa.ArrowException):
        raise StoreError(f'The files of {name} cannot be read. "meritflow verify" says which.') from None
