"""What a person at the terminal sees: results on standard output, all else on standard error."""

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from meritflow.errors import listing

if TYPE_CHECKING:
    from meritflow.flows.execution import OnDay
    from meritflow.flows.prepare import Backtest
    from meritflow.storage.reader import RunReader


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_grid(header: Sequence[str], rows: Sequence[Sequence[str]], right_aligned: Sequence[bool]) -> None:
    """Never cuts a number short, however narrow the terminal. `Text` keeps users' brackets from being markup."""
    columns = (
        Column(Text(name), justify="right" if right else "left")
        for name, right in zip(header, right_aligned, strict=True)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    Console(width=10_000).print(table)


def print_plan(backtest: "Backtest") -> None:
    days, study = backtest.days, backtest.study
    for remark in backtest.remarks:
        say(remark)
    say(f"{study.name}: {_span(days)}; scenario{'s' * (len(study.scenarios) > 1)} {', '.join(study.scenarios)}")
    for stage, text in backtest.plan.explain():
        say(f"  {stage:<17} {text}")


@contextmanager
def day_progress(days: int) -> Iterator["OnDay"]:
    """A bar on a terminal, and a line a day in a log."""
    console = Console(stderr=True)
    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
    seen: Counter[str] = Counter()
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Days", total=days)

        def on_day(day: date, status: str) -> None:
            seen[status] += 1
            progress.advance(bar)
            if not console.is_terminal and status != "stored before":
                say(f"[{seen.total()}/{days}] {day} {status}")

        yield on_day
    if seen["stored before"]:
        say(f"{seen['stored before']} of {days} days were stored before, and not computed again.")


def print_summary(reader: "RunReader") -> None:
    from meritflow.reports.accuracy import accuracy_table, published_inputs
    from meritflow.reports.sections import answer
    from meritflow.reports.summary import overhang_cost_grid, summarise

    if not reader.days:
        return
    record, (reference, *others) = reader.record, reader.scenarios
    print(f"Run {record.run_id} of {record.study}: {_span(reader.days)}; money in {record.settings['currency']}")
    if table := accuracy_table(reader):
        print_grid(table.header, table.rows, [at >= table.text_columns for at in range(len(table.header))])
        print(*published_inputs(reader), "", sep="\n")
    if len(reader.scenarios) > 1 and (answered := answer.section(reader)):
        print(answered.lead, end="\n\n")
    if figures := summarise(reader):
        compared = others if len(others) == 1 else []  # more columns of changes would not fit a terminal
        rows = [
            [figure.label, *map(figure.spelled, reader.scenarios), *(figure.change(reference, o) for o in compared)]
            for figure in figures
        ]
        header = ["", *reader.scenarios, *("change" for _ in compared)]
        print_grid(header, rows, [bool(name) for name in header])
    if grid := overhang_cost_grid(reader):
        print("\nPayments per MW of overhang removed, by the MW left after intelligent selection")
        print_grid(grid[0], grid[1:], [True] * len(grid[0]))
    notices = reader.table("notices", ["kind", "subject"]).to_pydict()
    kinds = Counter(notices["kind"])
    if kinds.pop("islanding", None):
        bridges = {name for kind, name in zip(*notices.values(), strict=True) if kind == "islanding"}
        say(f"Islanding outages, not studied: {listing(sorted(bridges))}.")
    if kinds:
        say(f"Notices: {', '.join(f'{count} {kind}' for kind, count in kinds.items())}. See: meritflow show notices")
    say(f'Tables for "meritflow show": {", ".join(reader.table_names)}')


def _span(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"
