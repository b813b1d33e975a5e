"""Read-only SQL over a run's result tables."""

from itertools import dropwhile, pairwise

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
            for name in RESULT_TABLES:
                connection.register(name, _lazily(reader, name))
            for name in DERIVED_TABLES:
                connection.register(name, reader.table(name))
            connection.execute(_SEALED)
            if not _only_reads(connection, sql):
                raise InputError("query takes one statement that only reads, such as SELECT, PIVOT or EXPLAIN.")
            return connection.sql(sql).to_arrow_table()
        except duckdb.Error as error:
            raise InputError(str(error)) from None


def _only_reads(connection: duckdb.DuckDBPyConnection, sql: str) -> bool:
    """A statement's type does not tell: a PIVOT first makes a type for its columns, and EXPLAIN ANALYZE runs anything.

    What DuckDB's grammar takes as a subquery is a query, though.
    """
    if [each.type for each in connection.extract_statements(sql)] == [duckdb.StatementType.SELECT]:
        return True
    text = sql.encode()  # tokens are placed by bytes
    places = pairwise([*duckdb.tokenize(sql), (len(text), None)])
    tokens = [text[start:end].decode() for (start, kind), (end, _) in places if kind != duckdb.token_type.comment]
    while tokens and tokens[-1].startswith(";"):
        tokens.pop()
    if any(token.startswith(";") for token in tokens):
        return False
    if tokens and tokens[0].upper().startswith("EXPLAIN"):
        tokens = list(dropwhile(lambda token: token.upper().startswith(("ANALYZE", "ANALYSE")), tokens[1:]))
        if len(tokens) > 1 and tokens[0].startswith("(") and tokens[1].upper().startswith(("ANALY", "FORMAT")):
            tokens = list(dropwhile(lambda token: not token.startswith(")"), tokens))[1:]
    try:
        connection.extract_statements(f"SELECT EXISTS ({''.join(tokens)}\n)")
    except duckdb.ParserException:
        return False
    return True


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
