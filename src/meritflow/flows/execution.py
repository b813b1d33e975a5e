"""The two halves of a backtest that touch the store: recording it, and committing its days."""

import platform
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.metadata import version

from meritflow.flows.days import DayRunner
from meritflow.flows.prepare import Backtest
from meritflow.storage.store import Store
from meritflow.storage.writer import RunWriter, save_dataset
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
        left = self._writer.adopt({day: backtest.result_id(day) for day in backtest.days})
        for day in sorted(set(backtest.days) - set(left)):
            self.on_day(day, "stored before")
        return left

    def compute(self, days: list[date], run_days: DayRunner) -> dict[date, str]:
        """Commit each day as it ends. Returns the causes of those that failed."""
        failures = {}
        for outcome in run_days(map(self.backtest.job, days)):
            if outcome.results is None:
                failures[outcome.day] = outcome.error
                self._writer.fail(outcome.day, outcome.error)
            else:
                self._writer.commit(outcome.day, self.backtest.result_id(outcome.day), outcome.results)
                outcome.results = None  # Prefect holds on to a task's result until its flow ends
            self.on_day(outcome.day, "failed" if outcome.day in failures else "done")
        return dict(sorted(failures.items()))

    @property
    def _writer(self) -> RunWriter:
        return RunWriter(self.store, self.backtest.run_id)
