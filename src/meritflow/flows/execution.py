"""The two halves of a backtest that touch the store: recording it, and committing its days."""

import platform
from collections.abc import Callable
from datetime import date
from functools import cache, partial
from importlib.metadata import version

import pyarrow as pa

from meritflow.errors import StoreError
from meritflow.flows.attempts import Outcome
from meritflow.flows.days import Days
from meritflow.flows.interrupts import stop_if_interrupted
from meritflow.flows.prepare import Backtest
from meritflow.flows.runners.cluster import on_dask
from meritflow.flows.runners.pool import OpenPool, in_this_process
from meritflow.flows.runners.workers import on_workers
from meritflow.models.tolerances import TINY_MW
from meritflow.storage.reader import RunReader
from meritflow.storage.store import Store
from meritflow.storage.writer import RunWriter, save_dataset
from meritflow.tasks.day import DayJob
from meritflow.version import code_version

_LIBRARIES = ("highspy", "numpy", "pandas", "prefect", "pyarrow", "pyomo", "scipy", "sqlalchemy")

Attempt = Callable[[DayJob], Outcome]
OnDay = Callable[[date, str], None]
"""Is told of each day: "stored before", "done" or "failed"."""


@cache
def versions() -> dict[str, str]:
    """Of the code, the libraries and the solver; highspy's version is that of the HiGHS inside it."""
    own = {"meritflow": code_version(), "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


class Execution:
    def __init__(self, backtest: Backtest, store: Store, on_day: OnDay) -> None:
        self.backtest, self.store, self.on_day = backtest, store, on_day
        self.stages_begun = 0
        self._failures: dict[date, str] = {}

    @property
    def failures(self) -> dict[date, str]:
        """The cause for each day that failed."""
        return dict(sorted(self._failures.items()))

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

    def compute(self, days: list[date], attempt: Attempt, workers: int, dask: str | None = None) -> None:
        """Commit each day as it ends."""
        for day, cause in self.backtest.incomplete.items():
            self._fail(day, f"ingest: {cause}")
        waits_for = {day: self.backtest.dataset.linked_days(day) for day in days if day not in self._failures}
        Days(waits_for, partial(self._work, attempt), self._keep, _pool(min(workers, len(waits_for)), dask)).run()

    def _work(self, attempt: Attempt, day: date) -> Callable[[], Outcome]:
        if not (linked_days := self.backtest.dataset.linked_days(day)):
            return partial(attempt, self.backtest.job(day))
        if failed := self._failures.keys() & linked_days:
            return partial(Outcome, day, error=f"balancing: its bids are linked to {min(failed)}, which failed.")
        reader = RunReader(self.store, self.store.find_run(self.backtest.run_id), linked_days)
        return partial(attempt, self.backtest.job(day, activated_bids(reader.table("activations"))))

    def _keep(self, outcome: Outcome) -> None:
        stop_if_interrupted()
        self.stages_begun += outcome.stages_begun
        if outcome.results is None:
            self._fail(outcome.day, outcome.error)
            return
        try:
            self._writer.commit(outcome.day, self.backtest.result_ids[outcome.day], outcome.results)
        except StoreError as error:
            self._fail(outcome.day, f"storing: {error}")
        else:
            self.on_day(outcome.day, "done")

    def _fail(self, day: date, cause: str) -> None:
        """If not even the failure can be recorded, the run stops here."""
        self._failures[day] = cause
        self._writer.fail(day, cause)
        self.on_day(day, "failed")

    @property
    def _writer(self) -> RunWriter:
        return RunWriter(self.store, self.backtest.run_id, versions())


def _pool(workers: int, dask: str | None) -> OpenPool:
    if dask:
        return partial(on_dask, dask)
    return partial(on_workers, workers) if workers > 1 else in_this_process


def activated_bids(activations: pa.Table) -> dict[str, frozenset[str]]:
    """By scenario."""
    activated = activations.select(["scenario", "bid", "mw"]).to_pandas().query(f"mw > {TINY_MW}")
    return {scenario: frozenset(bids) for scenario, bids in activated.groupby("scenario")["bid"]}
