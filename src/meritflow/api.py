"""The Python entry points."""

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meritflow.errors import InputError, MeritflowError
from meritflow.storage.reader import RunReader, open_reader
from meritflow.storage.store import Store

if TYPE_CHECKING:
    import pandas as pd


class Run:
    """A stored run, as it stood when it was opened. Get one from `run` or `open_run`."""

    def __init__(self, reader: RunReader) -> None:
        self._reader = reader

    @property
    def id(self) -> str:
        return self._reader.record.run_id

    @property
    def scenarios(self) -> list[str]:
        return self._reader.scenarios

    @property
    def days(self) -> list[date]:
        """The market days that have results."""
        return self._reader.days

    @property
    def tables(self) -> list[str]:
        """The names of the result tables that have rows."""
        return self._reader.table_names

    def table(self, name: str) -> "pd.DataFrame":
        frame: pd.DataFrame = self._reader.table(name).to_pandas()
        return frame

    def __repr__(self) -> str:
        days = f"{len(self.days)} day{'s' * (len(self.days) != 1)}"
        return f"<Run {self.id} of {self._reader.record.study}: {days}, scenarios {self.scenarios}>"


def run(
    study: str | Path,
    *,
    store: str | Path | None = None,
    database: str | None = None,
    first_day: date | str | None = None,
    last_day: date | str | None = None,
    until: str | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int = 1,
    dask: str | None = None,
    direct: bool = False,
) -> Run:
    """Run a study: a `study.toml`, its folder or a bundled example. Days that are stored are not redone.

    `settings` maps dotted names to values, as `--set` does. Raises `InputError` for a wrong study or
    dataset, before anything is stored, and `MeritflowError` after the other days if one fails.
    """
    from meritflow.flows.backtest import execute
    from meritflow.flows.execution import Execution
    from meritflow.flows.prepare import prepare

    if workers < 1:
        raise InputError("workers must be at least 1.")
    overrides = {**(settings or {}), **({"until": until} if until else {})}
    target = Store(store, database)
    backtest = prepare(study, overrides, as_day(first_day), as_day(last_day))
    failures = execute(Execution(backtest, target, lambda *_: None), workers=workers, dask=dask, direct=direct)
    if failures:
        raise MeritflowError("\n".join(f"{day} failed in {cause}" for day, cause in failures.items()))
    return Run(RunReader(target, target.find_run(backtest.run_id)))


def open_run(run_id: str | None = None, *, store: str | Path | None = None, database: str | None = None) -> Run:
    """Open a stored run by its id or the start of it; by default the latest."""
    return Run(open_reader(store, database, run_id))


def as_day(day: date | str | None) -> date | None:
    if isinstance(day, datetime):
        return day.date()
    try:
        return date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError(f'"{day}" is not a day such as 2020-01-31.') from None
