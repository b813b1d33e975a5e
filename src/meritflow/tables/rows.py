"""Turning arrays into rows of a declared result table."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from meritflow.arrays import Ints, Labels, Times
from meritflow.tables.schema import Column, Kind, Table

ARROW_TYPES = {
    Kind.TEXT: pa.string(),
    Kind.NUMBER: pa.float64(),
    Kind.INTEGER: pa.int64(),
    Kind.FLAG: pa.bool_(),
    Kind.TIME: pa.timestamp("us", "UTC"),
    Kind.DAY: pa.date32(),
}


@dataclass(frozen=True)
class Picked:
    """Text given as positions in a list of labels, which spares building each string."""

    labels: Labels | Sequence[str]
    positions: Ints


@dataclass(frozen=True)
class Rows:
    """Rows of a result table, still without their scenario."""

    table: Table
    data: pa.Table


def rows(table: Table, /, **columns: Any) -> Rows:
    """Rows from arrays of one length. Single values are repeated, and columns left out stay empty."""
    length = next(
        len(values.positions if isinstance(values, Picked) else values)
        for values in columns.values()
        if isinstance(values, Picked | np.ndarray | list)
    )
    names = [*table.names[1:], *(name for name in columns if name not in table.names)]
    arrays = [_to_arrow(table.column(name), columns.get(name), length) for name in names]
    return Rows(table, pa.Table.from_arrays(arrays, names))


def rows_by_period(table: Table, periods: Times, label: str, labels: Labels | Sequence[str], /, **columns: Any) -> Rows:
    """One row per period and label, from matrices of that shape."""
    flat = {name: values.ravel() if isinstance(values, np.ndarray) else values for name, values in columns.items()}
    flat[label] = Picked(labels, np.tile(np.arange(len(labels)), len(periods)))
    return rows(table, period=np.repeat(periods, len(labels)), **flat)


def empty(table: Table) -> pa.Table:
    return pa.schema([(column.name, ARROW_TYPES[column.kind]) for column in table.columns]).empty_table()


def _to_arrow(column: Column, values: Any, length: int) -> pa.Array:
    arrow_type = ARROW_TYPES[column.kind]
    if isinstance(values, Picked):
        return pa.array(values.labels, arrow_type).take(values.positions)
    if not isinstance(values, np.ndarray | list):
        return pa.repeat(pa.scalar(values, arrow_type), length)
    if column.kind is Kind.NUMBER:
        rounded = np.round(np.asarray(values, dtype=float), column.decimals) + 0.0  # no negative zero
        return pa.array(rounded, mask=~np.isfinite(rounded))
    if column.kind is Kind.TIME:
        return pa.array(np.asarray(values, dtype="datetime64[us]"), arrow_type)
    return pa.array(values, arrow_type)
