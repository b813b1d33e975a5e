"""What a section is made of. Text is plain here; each output escapes it in its own way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

Json = dict[str, Any]
MOST_ROWS = 25


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """So many leading columns hold words; the rest hold numbers."""
    note: str = ""


@dataclass(frozen=True)
class View:
    """One of the pictures of a chart, which the reader picks from a list. Traces and layout are Plotly's."""

    label: str
    traces: Sequence[Json]
    layout: Json = field(default_factory=dict)


@dataclass(frozen=True)
class Chart:
    title: str
    views: Sequence[View]
    note: str = ""
    height: int = 340


@dataclass(frozen=True)
class Section:
    title: str
    prose: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    lead: str = ""
    """The finding in one sentence, set large."""


def capped(
    title: str,
    header: Sequence[str],
    rows: Iterable[Sequence[str]],
    count: int,
    *,
    rest: str,
    text_columns: int = 1,
    most: int = MOST_ROWS,
) -> Table:
    """The first of `count` rows. If some are left out, the table says so, and `rest` says where they are."""
    note = f"The first {most:,} of {count:,} rows. {rest}" if count > most else ""
    return Table(title, header, list(islice(rows, most)), text_columns, note)
