"""Computing days in an order that respects their links, here or on workers."""

from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import date
from itertools import islice

from meritflow.errors import MeritflowError
from meritflow.storage.writer import EncodedDay, encode_day
from meritflow.tasks.day import DayJob, StageRunner, compute_day, run_directly
from meritflow.version import code_version


@dataclass
class Outcome:
    day: date
    results: EncodedDay | None = None
    error: str = ""
    lost: bool = False
    """Its worker died, which need not be the day's fault."""


@dataclass(frozen=True)
class Pool:
    submit: Callable[[DayJob], Future[Outcome]]
    workers: int


OpenPool = Callable[[], AbstractContextManager[Pool]]


def attempt_day(job: DayJob, run_stage: StageRunner = run_directly) -> Outcome:
    """One day's failure is a result like any other, so that the other days go on."""
    if job.code_version != code_version():
        return Outcome(job.day.date, error=f"worker: it has meritflow {code_version()}, not {job.code_version}.")
    current = "ingest"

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


def in_this_process(attempt: Callable[[DayJob], Outcome] = attempt_day) -> AbstractContextManager[Pool]:
    return nullcontext(Pool(lambda job: _finished(attempt(job)), 1))


def run_days(
    waits_for: Mapping[date, list[date]],
    make_job: Callable[[date], DayJob],
    open_pool: OpenPool,
    failed: Mapping[date, str],
) -> Generator[Outcome, None, None]:
    """A day starts once the caller has dealt with those that it waits for, and put them in `failed` if so.

    When a worker dies, the days that were under way are each tried once more, alone on fresh workers.
    """

    def start(pool: Pool, day: date) -> Future[Outcome]:
        if blocked_by := failed.keys() & waits_for[day]:
            return _finished(Outcome(day, error=f"balancing: its bids are linked to {min(blocked_by)}, which failed."))
        try:
            return pool.submit(make_job(day))
        except BrokenExecutor as error:
            return _finished(_lost(day, error))

    waiting, unfinished = list(waits_for), set(waits_for)
    while unfinished:
        lost: list[date] = []
        under_way: dict[Future[Outcome], date] = {}
        with open_pool() as pool:
            while under_way or (waiting and not lost):
                # Few days are under way at a time, so that memory does not grow with their number.
                ready = (day for day in waiting if not lost and unfinished.isdisjoint(waits_for[day]))
                for day in list(islice(ready, 2 * pool.workers - 1 - len(under_way))):
                    waiting.remove(day)
                    under_way[start(pool, day)] = day
                for future in wait(under_way, return_when=FIRST_COMPLETED).done:
                    outcome = _outcome(under_way.pop(future), future)
                    if outcome.lost:
                        lost.append(outcome.day)
                    else:
                        yield outcome
                        unfinished.remove(outcome.day)
        for day in sorted(lost):
            with open_pool() as pool:
                outcome = _outcome(day, start(pool, day))
            yield outcome
            unfinished.remove(day)


def _outcome(day: date, future: Future[Outcome]) -> Outcome:
    error = future.exception()
    return _lost(day, error) if error else future.result()


def _lost(day: date, error: BaseException) -> Outcome:
    return Outcome(day, error=f"worker: {describe(error)}", lost=True)


def _finished(outcome: Outcome) -> Future[Outcome]:
    done: Future[Outcome] = Future()
    done.set_result(outcome)
    return done
