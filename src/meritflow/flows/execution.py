"""The two halves of a backtest that touch the store: recording it, and committing its days."""

import platform
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.metadata import version

import pyarrow as pa

from meritflow.errors import StoreError
from meritflow.flows.days import OpenPool, run_days
from meritflow.flows.interrupts import stop_if_interrupted
from meritflow.flows.prepare import Backtest
from meritflow.models.tolerances import TINY_MW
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
        self._writer.begin(backtest.study.name, backtest.dataset.digest, backtest.study.identity())
        left = self._writer.adopt(backtest.result_ids)
        for day in sorted(set(backtest.days) - set(left)):
            self.on_day(day, "stored before")
        return left

    def compute(self, days: list[date], open_pool: OpenPool) -> dict[date, str]:
        """Commit each day as it ends. Returns the causes of those that failed."""
        failures: dict[date, str] = {}
        for day, cause in self.backtest.incomplete.items():
            self._fail(day, f"ingest: {cause}", failures)
        waits_for = {day: self.backtest.dataset.linked_days(day) for day in days if day not in failures}
        with closing(run_days(waits_for, self._job, open_pool, failures)) as outcomes:
            for outcome in outcomes:
                stop_if_interrupted()
                if outcome.results is None:
                    self._fail(outcome.day, outcome.error, failures)
                    continue
                try:
                    self._writer.commit(outcome.day, self.backtest.result_ids[outcome.day], outcome.results)
                except StoreError as error:
                    self._fail(outcome.day, f"storing: {error}", failures)
                else:
                    self.on_day(outcome.day, "done")
                outcome.results = None  # Prefect holds on to a task's result until its flow ends
        return dict(sorted(failures.items()))

    def _fail(self, day: date, cause: str, failures: dict[date, str]) -> None:
        """If not even the failure can be recorded, the run stops here."""
        failures[day] = cause
        self._writer.fail(day, cause)
        self.on_day(day, "failed")

    def _job(self, day: date) -> DayJob:
        if not (linked_days := self.backtest.dataset.linked_days(day)):
            return self.backtest.job(day)
        reader = RunReader(self.store, self.store.find_run(self.backtest.run_id), linked_days)
        return self.backtest.job(day, activated_bids(reader.table("activations")))

    @property
    def _writer(self) -> RunWriter:
        return RunWriter(self.store, self.backtest.run_id, versions())


def activated_bids(activations: pa.Table) -> dict[str, frozenset[str]]:
    """By scenario."""
    activated = activations.select(["scenario", "bid", "mw"]).to_pandas().query(f"mw > {TINY_MW}")
    return {scenario: frozenset(bids) for scenario, bids in activated.groupby("scenario")["bid"]}
