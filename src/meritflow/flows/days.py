"""Computing days, here or in worker processes."""

import multiprocessing
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from dataclasses import dataclass
from datetime import date

from meritflow.errors import MeritflowError
from meritflow.storage.writer import EncodedDay, encode_day
from meritflow.tasks.day import DayJob, StageRunner, compute_day, run_directly


@dataclass
class Outcome:
    day: date
    results: EncodedDay | None = None
    error: str = ""


DayRunner = Callable[[Iterable[DayJob]], Iterator[Outcome]]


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


def in_turn(jobs: Iterable[DayJob]) -> Iterator[Outcome]:
    return map(attempt_day, jobs)


def side_by_side(
    jobs: Iterable[DayJob], submit: Callable[[DayJob], Future[Outcome]], workers: int
) -> Iterator[Outcome]:
    """Keeps only a few days under way, so that memory does not grow with their number."""
    under_way: dict[Future[Outcome], date] = {}

    def finished() -> Iterator[Outcome]:
        for future in wait(under_way, return_when=FIRST_COMPLETED).done:
            day, error = under_way.pop(future), future.exception()
            yield Outcome(day, error=f"worker: {describe(error)}") if error else future.result()

    for job in jobs:
        under_way[submit(job)] = job.day.date
        if len(under_way) >= 2 * workers:
            yield from finished()
    while under_way:
        yield from finished()


def in_processes(jobs: Iterable[DayJob], workers: int) -> Iterator[Outcome]:
    # Spawned, because a process forked after a solve can hang inside HiGHS.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        yield from side_by_side(jobs, lambda job: pool.submit(attempt_day, job), workers)
