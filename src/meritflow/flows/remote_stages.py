"""Days whose stages are run from this process, one by one, and computed on workers.

Prefect's bookkeeping then goes on beside the computing, and a task whose worker dies is seen to fail.
"""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import copy_context
from datetime import date
from functools import partial

from meritflow.flows.attempts import Here, Outcome, StageRunner, attempt_day
from meritflow.flows.days import Pool
from meritflow.flows.workers import processes
from meritflow.storage.writer import EncodedDay
from meritflow.tasks.day import DayJob

_DAYS_PER_WORKER = 4
"""So that a worker has another day's stage to go on with while one is being recorded, and one stored."""

_in_this_worker: dict[date, Here] = {}


def _begin(job: DayJob) -> None:
    _in_this_worker[job.day.date] = Here(job)


def _compute(day: date, stage: str) -> None:
    computation = _in_this_worker.pop(day)  # a day that fails is forgotten
    computation.compute(stage)
    _in_this_worker[day] = computation


def _finish(day: date) -> EncodedDay:
    return _in_this_worker.pop(day).finish()


class _OnWorker:
    def __init__(self, worker: Executor, job: DayJob) -> None:
        self._worker, self._day = worker, job.day.date
        worker.submit(_begin, job).result()

    def compute(self, stage: str) -> None:
        self._worker.submit(_compute, self._day, stage).result()

    def finish(self) -> EncodedDay:
        return self._worker.submit(_finish, self._day).result()


@contextmanager
def stages_on_workers(count: int, run_stage: StageRunner) -> Iterator[Pool]:
    room = _DAYS_PER_WORKER * count
    with ThreadPoolExecutor(room) as threads, ExitStack() as stack:
        workers = [stack.enter_context(processes(1)) for _ in range(count)]
        under_way: dict[Future[Outcome], Executor] = {}

        def submit(job: DayJob) -> Future[Outcome]:
            for future in [each for each in under_way if each.done()]:
                del under_way[future]
            worker = min(workers, key=Counter(under_way.values()).__getitem__)
            future = threads.submit(copy_context().run, attempt_day, job, run_stage, partial(_OnWorker, worker))
            under_way[future] = worker
            return future

        yield Pool(submit, room)
