"""The commands that check and compare stored runs."""

from typing import Annotated

from typer import Exit, Option

from meritflow.cli.console import day_progress, say
from meritflow.cli.options import DatabaseOption, Format, FormatOption, RunOption, StoreOption
from meritflow.errors import InputError, counted


def verify(run: RunOption = None, store: StoreOption = None, database: DatabaseOption = None) -> None:
    """Check a run's file hashes, that SQL and Parquet agree, and that its ledger adds up."""
    from meritflow.storage.audit import verify_run
    from meritflow.storage.reader import open_reader

    reader = open_reader(store, database, run)
    for day, cause in reader.failed_days.items():
        say(f"{day} has no results: it failed in {cause}")
    faults = list(verify_run(reader))
    verdict = f"has {counted(len(faults), 'fault')}" if faults else "is sound"
    print(*faults, f"Run {reader.record.run_id} {verdict}; checked {counted(len(reader.days), 'day')}.", sep="\n")
    raise Exit(1 if faults else 0)


def reproduce(run: RunOption = None, store: StoreOption = None, database: DatabaseOption = None) -> None:
    """Recompute a run from its stored inputs and settings, and report any difference."""
    from meritflow.flows.reproduce import changed_versions, reproduce_run
    from meritflow.storage.reader import open_reader

    reader = open_reader(store, database, run)
    for change in changed_versions(reader):
        say(f"Since the run, {change}.")
    differences = []
    with day_progress(len(reader.days)) as on_day:
        for day, found in reproduce_run(reader):
            differences += [f"{day}, {each}" for each in found]
            on_day(day, "differs" if found else "identical")
    verdict = "came out differently" if differences else "was reproduced exactly"
    print(
        *differences, f"Run {reader.record.run_id} {verdict}; recomputed {counted(len(reader.days), 'day')}.", sep="\n"
    )
    raise Exit(1 if differences else 0)


def changes(
    run: RunOption = None,
    since: Annotated[str | None, Option(metavar="ID", help="Default: the same study's run before it.")] = None,
    output: FormatOption = Format.table,
    store: StoreOption = None,
    database: DatabaseOption = None,
) -> None:
    """Show how each party's statements changed since an earlier run, as after a correction of the data."""
    from meritflow.cli.printing import print_table
    from meritflow.storage.changes import statement_changes
    from meritflow.storage.reader import open_reader

    after = open_reader(store, database, run)
    own = [each.run_id for each in after.store.runs() if each.study == after.record.study]
    earlier = [since] if since else own[own.index(after.record.run_id) + 1 :]
    if not earlier:
        raise InputError(f"Run {after.record.run_id} is the first of its study. Name another with --since.")
    before = open_reader(store, database, earlier[0])
    say(f"From run {before.record.run_id} to run {after.record.run_id}, on the days and scenarios that both have.")
    print_table(statement_changes(before, after), output, "No statement changed.")
