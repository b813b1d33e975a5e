"""Computing days, here or in worker processes."""

import multiprocessing
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import islice

from meritflow.errors import MeritflowError
from meritflow.storage.writer import EncodedDay, encode_day
from meritflow.tasks.day import DayJob, StageRunner, compute_day, run_directly


@dataclass
class Outcome:
    day: date
    results: EncodedDay | None = None
    error: str = ""


Submit = Callable[[DayJob], Future[Outcome]]


def attempt_day(job: DayJob, run_stage: StageRunner = run_directly) -> Outcome:
    """One day's failure is a result like any other, so that the other days go on."""
    current = "storing"

    def run_named(stage: str, work: Callable[[], None]) -> None:
        nonlocal current
        current = stage
        run_stage(stage, work)

    try:
        return Outcome(job.day.date, encode_day(job.day.date, compute_day(job, run_named)))
    except Exception as error:
        return Outcome(job.day.date, error=f"{current}: {describe(error)}")


def describe(error: BaseException) -> str:
    return str(error) if isinstance(error, MeritflowError) else f"{type(error).__name__}: {error}"


def at_once(attempt: Callable[[DayJob], Outcome]) -> Submit:
    def submit(job: DayJob) -> Future[Outcome]:
        done: Future[Outcome] = Future()
        done.set_result(attempt(job))
        return done

    return submit


@contextmanager
def worker_processes(workers: int) -> Iterator[Submit]:
    # Spawned, because a process forked after a solve can hang inside HiGHS.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield lambda job: pool.submit(attempt_day, job)


def run_days(
    waits_for: Mapping[date, list[date]], start: Callable[[date], Future[Outcome]], workers: int
) -> Iterator[Outcome]:
    """Starts a day once the caller has dealt with the outcomes of those that it waits for.

    Only a few days are under way at a time, so that memory does not grow with their number.
    """
    waiting, unfinished = list(waits_for), set(waits_for)
    failed: set[date] = set()
    under_way: dict[Future[Outcome], date] = {}
    while unfinished:
        ready = (day for day in waiting if unfinished.isdisjoint(waits_for[day]))
        for day in list(islice(ready, 2 * workers - 1 - len(under_way))):
            waiting.remove(day)
            if blocked_by := failed.intersection(waits_for[day]):
                future: Future[Outcome] = Future()
                future.set_result(
                    Outcome(day, error=f"balancing: its bids are linked to {min(blocked_by)}, which failed.")
                )
            else:
                future = start(day)
            under_way[future] = day
        for future in wait(under_way, return_when=FIRST_COMPLETED).done:
            day, error = under_way.pop(future), future.exception()
            outcome = Outcome(day, error=f"worker: {describe(error)}") if error else future.result()
            if outcome.error:
                failed.add(day)
            yield outcome
            unfinished.remove(day)
