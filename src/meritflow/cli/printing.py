"""Tables on standard output."""

import csv
import io
import json
import math
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from meritflow.cli.console import print_grid, say
from meritflow.cli.options import Format
from meritflow.errors import InputError, listing

_MOST_ROWS_SHOWN = 60
_MONEY = ("amount", "before", "after", "change")


def print_table(table: pa.Table, output: Format, if_empty: str = "No rows.") -> None:
    if not len(table):
        say(if_empty)
    if output is Format.table:
        shown = [
            [_spell(name, v) for name, v in zip(table.column_names, row, strict=True)]
            for row in _rows(table[:_MOST_ROWS_SHOWN])
        ]
        numeric = [pa.types.is_floating(kind) or pa.types.is_integer(kind) for kind in table.schema.types]
        print_grid(table.column_names, shown, numeric)
        if len(table) > _MOST_ROWS_SHOWN:
            say(f"The first {_MOST_ROWS_SHOWN} of {len(table):,} rows. --format csv prints all.")
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    if output is Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(table.column_names)
        writer.writerows(map(_spell, table.column_names, row) for row in _rows(table))
    else:
        if repeated := [name for name, count in Counter(table.column_names).items() if count > 1]:
            raise InputError(f"JSON needs a name of its own for each column. Rename with AS: {listing(repeated)}.")
        records = (dict(zip(table.column_names, map(_finite, row), strict=True)) for row in _rows(table))
        sys.stdout.write("[")
        for at, record in enumerate(records):
            sys.stdout.write(("," if at else "") + "\n" + json.dumps(record, default=str, ensure_ascii=False))
        sys.stdout.write("\n]\n")


def _rows(table: pa.Table) -> Iterator[tuple[Any, ...]]:
    for batch in table.to_batches(max_chunksize=50_000):
        yield from zip(*map(_values, batch.columns), strict=True)


def _values(column: pa.Array) -> list[Any]:
    values: list[Any] = _plain(column).to_pylist()
    if pa.types.is_interval(column.type) or pa.types.is_nested(column.type):
        return list(map(_plain_value, values))
    return values


def _plain_value(value: object) -> object:
    """What `_plain` does for a column, for intervals and for the members of lists and structs."""
    if isinstance(value, pa.MonthDayNano):
        return _duration(*value)
    if isinstance(value, list | tuple):
        return list(map(_plain_value, value))
    if isinstance(value, dict):
        return {name: _plain_value(member) for name, member in value.items()}
    if isinstance(value, date | Decimal):
        return _plain(pa.array([value]))[0].as_py()
    return value


def _duration(months: int, days: int, nanoseconds: int) -> str:
    """In ISO 8601, as times are. Each part has its own sign."""
    minutes, seconds = divmod(Decimal(nanoseconds) / 10**9, 60)  # a Decimal's remainder keeps the sign
    hours, minutes = divmod(minutes, 60)
    calendar = "".join(f"{count}{unit}" for count, unit in ((months, "M"), (days, "D")) if count)
    clock = "".join(f"{count:f}{unit}" for count, unit in ((hours, "H"), (minutes, "M"), (seconds, "S")) if count)
    return f"P{calendar}T{clock or '0S'}" if clock or not calendar else f"P{calendar}"


def _plain(column: pa.Array) -> pa.Array:
    if pa.types.is_decimal(column.type):  # what DuckDB makes of a sum of integers, too
        return column.cast(pa.float64() if column.type.scale else pa.int64())
    if pa.types.is_date(column.type):  # SQL has dates that Python lacks
        return column.cast(pa.string())
    if pa.types.is_timestamp(column.type):
        seconds = column.cast(pa.timestamp("s"), safe=False)
        return pc.strftime(seconds, "%Y-%m-%dT%H:%M:%S" + ("Z" if column.type.tz else ""))
    return column


def _finite(value: object) -> object:
    """JSON has no word for what a division by zero gives."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _spell(column: str, value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.2f}" if column in _MONEY and round(value, 2) == value else repr(value).removesuffix(".0")
    return str(value)
