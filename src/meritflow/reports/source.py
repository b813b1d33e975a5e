"""What a report needs of a run, and ways to read a long one in little memory."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import Any, Protocol

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_BATCH_ROWS = 200_000


class Record(Protocol):
    @property
    def run_id(self) -> str: ...

    @property
    def study(self) -> str: ...

    @property
    def dataset_id(self) -> str: ...

    @property
    def versions(self) -> dict[str, str]: ...

    @property
    def started_at(self) -> datetime: ...


class Results(Protocol):
    @property
    def record(self) -> Record: ...

    @property
    def settings(self) -> dict[str, Any]: ...

    @property
    def scenarios(self) -> list[str]: ...

    @property
    def days(self) -> list[date]: ...

    @property
    def failed_days(self) -> dict[date, str]: ...

    @property
    def table_names(self) -> list[str]: ...

    @property
    def input_names(self) -> set[str]: ...

    def table(self, name: str, columns: list[str] | None = None) -> pa.Table: ...

    def by_day(self, name: str, columns: list[str] | None = None) -> Iterator[pa.Table]: ...


def read(results: Results, name: str, columns: list[str] | None = None) -> pd.DataFrame:
    """A whole table: for those with a few rows per period."""
    frame: pd.DataFrame = results.table(name, columns).to_pandas()
    return frame


def batches(results: Results, name: str, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
    """A big table, some whole days at a time: pandas takes as long over one small day as over fifty."""
    days: list[pa.Table] = []
    rows = 0
    for day in results.by_day(name, columns):
        days.append(day)
        rows += len(day)
        if rows >= _BATCH_ROWS:
            yield pa.concat_tables(days, promote_options="default").to_pandas()
            days, rows = [], 0
    if rows:
        yield pa.concat_tables(days, promote_options="default").to_pandas()


def read_period(results: Results, name: str, period: pd.Timestamp) -> pd.DataFrame:
    for day in results.by_day(name):
        if len(found := day.filter(pc.equal(day["period"], period))):
            frame: pd.DataFrame = found.to_pandas()
            return frame
    return pd.DataFrame(columns=["scenario", "stage"])


def period_hours(results: Results) -> float:
    return float(results.settings["period_minutes"] / 60)
