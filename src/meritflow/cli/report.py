"""The command that writes a run's report, or its statements."""

from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Option

from meritflow.cli.options import DatabaseOption, FirstDay, LastDay, RunOption, StoreOption
from meritflow.errors import InputError

OutOption = Annotated[
    str, Option("--out", metavar="FILE", help="An .html file for the report; .xlsx or .csv for the statements.")
]


def report(
    run: RunOption = None,
    out: OutOption = "report.html",
    first_day: FirstDay = None,
    last_day: LastDay = None,
    store: StoreOption = None,
    database: DatabaseOption = None,
) -> None:
    """Write a run's report as one HTML file, or its statements as xlsx or CSV."""
    from meritflow.api import as_day
    from meritflow.atomic import replacing
    from meritflow.reports.export import write_statements
    from meritflow.reports.page import render_report
    from meritflow.storage.reader import RunReader
    from meritflow.storage.store import Store

    path = Path(out).expanduser()
    if path.suffix.lower() not in (".html", ".xlsx", ".csv"):
        raise InputError(f'--out "{out}" must end in .html for the report, or in .xlsx or .csv for the statements.')
    if path.is_dir():
        raise InputError(f'--out "{out}" is a folder. Name a file.')
    first, last = as_day(first_day), as_day(last_day)
    source = Store(store, database)
    record = source.find_run(run)
    days = _days_between([each.day for each in source.days(record.run_id)], first, last) if first or last else None
    results = RunReader(source, record, days)
    if path.suffix.lower() == ".html":
        with replacing(path) as draft:
            draft.write_bytes(render_report(results).encode())
    else:
        write_statements(results, path)
    print(path)


def _days_between(days: list[date], first: date | None, last: date | None) -> list[date]:
    if chosen := [day for day in days if (first or date.min) <= day <= (last or date.max)]:
        return chosen
    covered = f"covers {days[0]} to {days[-1]}" if days else "has no days"
    raise InputError(f"No market day lies from {first or 'the start'} to {last or 'the end'}: the run {covered}.")
