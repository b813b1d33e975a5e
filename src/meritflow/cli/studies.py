"""The commands that set up, check and run studies."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from meritflow.cli.console import day_progress, print_plan, print_summary, say
from meritflow.cli.options import (
    Assignments,
    DatabaseOption,
    FirstDay,
    LastDay,
    StoreOption,
    StudyArgument,
    Until,
)
from meritflow.errors import counted

if TYPE_CHECKING:
    from meritflow.flows.prepare import Backtest


def run(
    study: StudyArgument,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    until: Until = None,
    assignments: Assignments = None,
    workers: Annotated[int, Option(min=1, metavar="N", help="How many days to compute at once.")] = 1,
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="Compute the days on this Dask scheduler.")] = None,
    direct: Annotated[bool, Option("--direct", help="Run without a Prefect server; same results.")] = False,
    store: StoreOption = None,
    database: DatabaseOption = None,
) -> None:
    """Run a study and store its results. Days that are stored already are not computed again."""
    from meritflow.flows.backtest import execute
    from meritflow.flows.execution import Execution
    from meritflow.storage.reader import RunReader
    from meritflow.storage.store import Store

    target = Store(store, database)
    backtest = _prepare(study, first_day, last_day, until, assignments)
    if not direct:
        say("Starting the Prefect flow. Without PREFECT_API_URL it waits for a temporary server; --direct needs none.")
    with day_progress(len(backtest.days)) as on_day:
        failures = execute(Execution(backtest, target, on_day), workers=workers, dask=dask, direct=direct)
    print_summary(RunReader(target, target.find_run(backtest.run_id), backtest.days))
    for day, cause in failures.items():
        say(f"{day} failed in {cause}")
    if failures:
        raise Exit(1)


def check(
    study: StudyArgument,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    until: Until = None,
    assignments: Assignments = None,
) -> None:
    """List all problems of a study and its data, or else the stages that would run."""

    backtest = _prepare(study, first_day, last_day, until, assignments)
    for name, frame in backtest.dataset.tables.items():
        print(f"{name}: {counted(len(frame), 'row')}")
    print(f"{backtest.study.name} is ready to run.")


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    example: Annotated[str, Option(metavar="NAME", help="The bundled example to start from.")] = "rts-gmlc",
) -> None:
    """Write an example's study and tables into a folder, to edit."""
    from meritflow.examples import write_example

    folder = folder.expanduser()
    write_example(example, folder)
    say(f"Wrote the example {example}. Run it with: meritflow run {shlex.quote(folder.as_posix())}")


def import_(
    format_name: Annotated[str, Argument(metavar="FORMAT", help="The publisher's format, such as rts-gmlc.")],
    into: Annotated[Path, Option(metavar="DATASET", help="The dataset's folder; it is made if need be.")],
    paths: Annotated[list[Path] | None, Argument(metavar="PATH...", help="Files, folders or zip archives.")] = None,
    islands: Annotated[Path | None, Option(metavar="FILE", help="nz-wits, nz-emi: each node's island.")] = None,
    zone: Annotated[str | None, Option(metavar="NAME", help="The zone, where the files name none or another.")] = None,
    share: Annotated[
        list[str] | None,
        Option(metavar="KIND=PATTERN", help="entsoe-series: share a series over the matching loads or units."),
    ] = None,
    zones: Annotated[Path | None, Option(metavar="FILE", help="matpower: each bus's zone.")] = None,
    outcomes: Annotated[
        bool, Option("--outcomes", help="Take the files as published outcomes to compare with, not as inputs.")
    ] = False,
    all_rows: Annotated[bool, Option("--all-rows", help="jao-domain: keep the rows that are not presolved.")] = False,
    process: Annotated[
        str | None, Option(metavar="MARKET", help="entsoe-bids: the market to read, such as aFRR or mFRR.")
    ] = None,
) -> None:
    """Add a publisher's files to a dataset."""
    from meritflow.formats.common.imported import Options
    from meritflow.study import STUDY_FILE
    from meritflow.tasks.ingest.importing import import_files

    options = Options(islands, zone, tuple(share or ()), zones, outcomes, all_rows, process)
    print(*import_files(format_name, paths or [], into.expanduser() / STUDY_FILE, options), sep="\n")


def _prepare(
    study: str, first_day: str | None, last_day: str | None, until: str | None, assignments: list[str] | None
) -> "Backtest":
    from meritflow.api import as_day
    from meritflow.flows.prepare import prepare
    from meritflow.study import parse_assignments

    overrides = parse_assignments(assignments or []) | ({"until": until} if until else {})
    backtest = prepare(study, overrides, as_day(first_day), as_day(last_day))
    print_plan(backtest)
    return backtest
