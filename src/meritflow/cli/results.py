"""The commands that read a store."""

from typing import Annotated

from typer import Argument

from meritflow.cli.options import DatabaseOption, Format, FormatOption, RunOption, StoreOption


def runs(output: FormatOption = Format.table, store: StoreOption = None, database: DatabaseOption = None) -> None:
    """List the stored runs, the latest first."""
    import pyarrow as pa

    from meritflow.cli.printing import print_table
    from meritflow.storage.store import Store

    source = Store(store, database)
    columns = ("run", "study", "scenarios", "first_day", "last_day", "days_done", "days_failed", "started")
    listed = []
    for record in source.runs():
        days = source.days(record.run_id)
        done = [each.day for each in days if each.status == "done"]
        span = min(done, default=None), max(done, default=None)
        scenarios = ", ".join(record.settings["scenarios"])
        listed.append(
            (
                record.run_id,
                record.study,
                scenarios,
                *span,
                len(done),
                len(days) - len(done),
                record.started_at,
            )
        )
    table = pa.table({name: [row[at] for row in listed] for at, name in enumerate(columns)})
    print_table(table, output, 'The store holds no runs. Make one with "meritflow run", or name another with --store.')


def show(
    table: Annotated[str, Argument(metavar="TABLE", help="A result table, such as prices or welfare.")],
    run: RunOption = None,
    output: FormatOption = Format.table,
    store: StoreOption = None,
    database: DatabaseOption = None,
) -> None:
    """Print a result table."""
    from meritflow.cli.printing import print_table
    from meritflow.storage.reader import open_reader

    reader = open_reader(store, database, run)
    others = f"It has: {', '.join(reader.table_names)}." if reader.days else "None of its days has finished."
    if_empty = f"Run {reader.record.run_id} of {reader.record.study} has no rows of {table}. {others}"
    print_table(reader.table(table.lower()), output, if_empty)


def query(
    sql: Annotated[str, Argument(metavar="SQL", help="One SELECT, PIVOT or EXPLAIN, in DuckDB's dialect.")],
    run: RunOption = None,
    output: FormatOption = Format.table,
    store: StoreOption = None,
    database: DatabaseOption = None,
) -> None:
    """Run read-only SQL over a run's result tables."""
    from meritflow.cli.printing import print_table
    from meritflow.storage.query import run_query
    from meritflow.storage.reader import open_reader

    print_table(run_query(open_reader(store, database, run), sql), output)
