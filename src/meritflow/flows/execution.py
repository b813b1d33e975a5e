"""The two halves of a backtest that touch the store: recording it, and committing its days."""

import platform
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.metadata import version

from meritflow.flows.days import Submit, run_days
from meritflow.flows.prepare import Backtest
from meritflow.models.clearing.terms import TINY_MW
from meritflow.storage.reader import RunReader
from meritflow.storage.store import Store
from meritflow.storage.writer import RunWriter, save_dataset
from meritflow.tasks.day import DayJob
from meritflow.version import code_version

_LIBRARIES = ("highspy", "numpy", "pandas", "prefect", "pyarrow", "pyomo", "scipy", "sqlalchemy")

OnDay = Callable[[date, str], None]
"""Is told of each day: "stored before", "done" or "failed"."""


@cache
def versions() -> dict[str, str]:
    """Of the code, the libraries and the solver; highspy's version is that of the HiGHS inside it."""
    own = {"meritflow": code_version(), "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


@dataclass(frozen=True)
class Execution:
    backtest: Backtest
    store: Store
    on_day: OnDay

    def ingest(self) -> list[date]:
        """Store the dataset and record the run. Returns the days that are left to compute."""
        backtest = self.backtest
        self.store.create()
        save_dataset(self.store, backtest.dataset)
        self._writer.begin(backtest.study.name, backtest.dataset.digest, backtest.study.identity(), versions())
        left = self._writer.adopt(backtest.result_ids)
        for day in sorted(set(backtest.days) - set(left)):
            self.on_day(day, "stored before")
        return left

    def compute(self, days: list[date], submit: Submit, workers: int) -> dict[date, str]:
        """Commit each day as it ends. Returns the causes of those that failed."""
        failures = {}
        waits_for = {day: self.backtest.dataset.linked_days(day) for day in days}
        for outcome in run_days(waits_for, lambda day: submit(self._job(day, waits_for[day])), workers):
            if outcome.results is None:
                failures[outcome.day] = outcome.error
                self._writer.fail(outcome.day, outcome.error)
            else:
                self._writer.commit(outcome.day, self.backtest.result_ids[outcome.day], outcome.results)
                outcome.results = None  # Prefect holds on to a task's result until its flow ends
            self.on_day(outcome.day, "failed" if outcome.day in failures else "done")
        return dict(sorted(failures.items()))

    def _job(self, day: date, linked_days: list[date]) -> DayJob:
        if not linked_days:
            return self.backtest.job(day)
        reader = RunReader(self.store, self.store.find_run(self.backtest.run_id), linked_days)
        activated = reader.table("activations", ["scenario", "bid", "mw"]).to_pandas().query(f"mw > {TINY_MW}")
        return self.backtest.job(day, {name: frozenset(bids) for name, bids in activated.groupby("scenario")["bid"]})

    @property
    def _writer(self) -> RunWriter:
        return RunWriter(self.store, self.backtest.run_id)
