"""Computing days on a pool, in an order that respects their links."""

from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from datetime import date
from itertools import islice

from meritflow.flows.attempts import Outcome, describe
from meritflow.flows.runners.pool import OpenPool


@dataclass(frozen=True)
class Days:
    waits_for: Mapping[date, list[date]]
    """Each day to compute, with the days whose outcomes must be kept before its work is asked for."""
    work_of: Callable[[date], Callable[[], Outcome]]
    keep: Callable[[Outcome], None]
    open_pool: OpenPool

    def run(self) -> None:
        """A worker's death need not be a day's fault, so each day that it cost is tried once more, alone."""
        waiting = list(self.waits_for)
        while waiting:
            lost, waiting = self._until_a_worker_dies(waiting)
            for day in sorted(lost):
                lost_again, _ = self._until_a_worker_dies([day])
                if lost_again:
                    self.keep(Outcome(day, error=f"worker: {lost_again[day]}"))

    def _until_a_worker_dies(self, days: list[date]) -> tuple[dict[date, str], list[date]]:
        """On a fresh pool. Returns the days that were lost, with the cause, and those that have not begun."""
        waiting, unfinished = list(days), set(days)
        under_way: dict[Future[Outcome], date] = {}
        lost: dict[date, str] = {}
        with self.open_pool() as pool:
            while under_way or (waiting and not lost):
                ready = (day for day in waiting if unfinished.isdisjoint(self.waits_for[day]))
                for day in list(islice(ready, 0 if lost else pool.room - len(under_way))):
                    waiting.remove(day)
                    under_way[pool.submit(self.work_of(day))] = day
                # One at a time, so that the workers get their next day before any more are stored.
                future = min(wait(under_way, return_when=FIRST_COMPLETED).done, key=under_way.__getitem__)
                day = under_way.pop(future)
                try:
                    outcome = future.result()
                except Exception as error:
                    lost[day] = describe(error)
                else:
                    self.keep(outcome)
                    unfinished.remove(day)
        return lost, waiting
