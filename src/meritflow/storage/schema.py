"""The SQL tables: the catalog, and the result tables that operators' tools read."""

import sqlalchemy as sa

from meritflow.tables.results import RESULT_TABLES
from meritflow.tables.schema import Kind

FORMAT = "0002"
"""The newest migration."""

metadata = sa.MetaData()
_TIME = sa.DateTime(timezone=True)
_TYPES: dict[Kind, sa.types.TypeEngine] = {  # type: ignore[type-arg]
    Kind.TEXT: sa.Text(),
    Kind.NUMBER: sa.Double(),
    Kind.INTEGER: sa.BigInteger(),
    Kind.FLAG: sa.Boolean(),
    Kind.TIME: _TIME,
    Kind.DAY: sa.Date(),
}


def _file_list(name: str, owner: sa.Table) -> sa.Table:
    (key,) = owner.primary_key
    return sa.Table(
        name,
        metadata,
        sa.Column(key.name, sa.Text, sa.ForeignKey(key), primary_key=True),
        sa.Column("path", sa.Text, primary_key=True),
        sa.Column("table_name", sa.Text, nullable=False),
        sa.Column("sha256", sa.Text, nullable=False),
        sa.Column("row_count", sa.BigInteger, nullable=False),
    )


datasets = sa.Table(
    "datasets",
    metadata,
    sa.Column("dataset_id", sa.Text, primary_key=True),
    sa.Column("created_at", _TIME, nullable=False),
)
dataset_files = _file_list("dataset_files", datasets)

runs = sa.Table(
    "runs",
    metadata,
    sa.Column("run_id", sa.Text, primary_key=True),
    sa.Column("study", sa.Text, nullable=False),
    sa.Column("dataset_id", sa.Text, sa.ForeignKey(datasets.c.dataset_id), nullable=False),
    sa.Column("settings", sa.Text, nullable=False),
    sa.Column("versions", sa.Text, nullable=False),
    sa.Column("created_at", _TIME, nullable=False),
    sa.Column("started_at", _TIME, nullable=False),
)

# One computed day. Runs whose inputs for that day are equal share it.
results = sa.Table(
    "results",
    metadata,
    sa.Column("result_id", sa.Text, primary_key=True),
    sa.Column("day", sa.Date, nullable=False),
    sa.Column("versions", sa.Text, nullable=False),
    sa.Column("created_at", _TIME, nullable=False),
)
result_files = _file_list("result_files", results)

days = sa.Table(
    "days",
    metadata,
    sa.Column("run_id", sa.Text, sa.ForeignKey(runs.c.run_id), primary_key=True),
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("status", sa.Text, nullable=False),
    sa.Column("result_id", sa.Text, sa.ForeignKey(results.c.result_id)),
    sa.Column("error", sa.Text),
)

MIRRORS = {
    table.name: sa.Table(
        table.name,
        metadata,
        sa.Column("result_id", sa.Text, sa.ForeignKey(results.c.result_id), nullable=False, index=True),
        *(sa.Column(column.name, _TYPES[column.kind]) for column in table.columns),
    )
    for table in RESULT_TABLES.values()
    if table.in_sql
}
