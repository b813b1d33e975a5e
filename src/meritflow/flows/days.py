"""Computing days in an order that respects their links, here or on workers."""

from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from datetime import date
from itertools import islice

from meritflow.flows.attempts import Outcome, attempt_day, lost
from meritflow.tasks.day import DayJob


@dataclass(frozen=True)
class Pool:
    submit: Callable[[DayJob], Future[Outcome]]
    room: int
    """How many days it takes at a time. They are few, so that memory does not grow with the length of the run."""


OpenPool = Callable[[], AbstractContextManager[Pool]]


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
            return _finished(lost(day, error))

    waiting, unfinished = list(waits_for), set(waits_for)
    while unfinished:
        to_repeat: list[date] = []
        under_way: dict[Future[Outcome], date] = {}
        with open_pool() as pool:
            while under_way or (waiting and not to_repeat):
                ready = (day for day in waiting if not to_repeat and unfinished.isdisjoint(waits_for[day]))
                for day in list(islice(ready, pool.room - len(under_way))):
                    waiting.remove(day)
                    under_way[start(pool, day)] = day
                # One at a time, so that the workers get their next day before any more are stored.
                future = min(wait(under_way, return_when=FIRST_COMPLETED).done, key=under_way.__getitem__)
                outcome = _outcome(under_way.pop(future), future)
                if outcome.lost:
                    to_repeat.append(outcome.day)
                else:
                    yield outcome
                    unfinished.remove(outcome.day)
        for day in sorted(to_repeat):
            with open_pool() as pool:
                outcome = _outcome(day, start(pool, day))
            yield outcome
            unfinished.remove(day)


def _outcome(day: date, future: Future[Outcome]) -> Outcome:
    error = future.exception()
    return lost(day, error) if error else future.result()


def _finished(outcome: Outcome) -> Future[Outcome]:
    done: Future[Outcome] = Future()
    done.set_result(outcome)
    return done
