"""Days as Prefect tasks, one for each stage: in this process, in a pool, or on Dask."""

import meritflow.flows.quiet  # noqa: F401

# isort: split
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache, partial
from multiprocessing import current_process
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner

from meritflow.errors import InputError, MeritflowError
from meritflow.flows.attempts import Outcome, attempt_day
from meritflow.flows.days import OpenPool, Pool, in_this_process
from meritflow.flows.workers import whole_days_on_workers
from meritflow.tasks.day import DayJob
from meritflow.tasks.stages import DAG

_DAYS_WORTH_A_WORKER = 25
"""Fewer are done sooner in this process than a single worker can make up for its start."""

_begun: ContextVar[list[str]] = ContextVar("tasks")


@contextmanager
def listing_tasks(subjects: list[str]) -> Iterator[None]:
    """Adds the subject of each task that begins in this process."""
    token = _begun.set(subjects)
    try:
        yield
    finally:
        _begun.reset(token)


def _call(subject: str, work: Callable[[], Any]) -> Any:
    _begun.get([]).append(subject)
    return work()


@cache
def named_task(name: str) -> Task[[str, Callable[[], Any]], Any]:
    """Its work comes as a callable, which Prefect neither hashes nor searches for futures."""
    return Task(_call, name=name, task_run_name=f"{name} {{subject}}", cache_policy=NO_CACHE, persist_result=False)


def _says_more_than_the_state(record: logging.LogRecord) -> bool:
    """Each stage's task would also send a line of the log to say that it has completed."""
    is_stage = getattr(record, "task_name", None) in DAG.names
    return not (is_stage and record.getMessage().startswith("Finished in state Completed"))


logging.getLogger("prefect.task_runs").addFilter(_says_more_than_the_state)


def choose_pool(days: int, workers: int, dask: str | None) -> OpenPool:
    if dask:
        return partial(_on_dask, dask)
    workers = min(workers, days)
    # A daemon, such as another pool's worker, may start no processes.
    if workers > 1 or (days >= _DAYS_WORTH_A_WORKER and not current_process().daemon):
        # Not Prefect's own process pool: a worker that dies while it holds that pool's message queue hangs the run.
        return partial(whole_days_on_workers, workers)
    return partial(in_this_process, partial(attempt_day, run_stage=_as_task))


def _as_task(stage: str, day: date, work: Callable[[], None]) -> None:
    named_task(stage)(day.isoformat(), work)


@contextmanager
def _on_dask(address: str) -> Iterator[Pool]:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError('--dask needs the dask extra: pip install ".[dask]" in the source.') from None
    with DaskTaskRunner(address=address, client_kwargs={"timeout": 15}) as runner:
        try:
            threads = sum(runner.client.nthreads().values())
        except (OSError, ValueError) as error:
            raise MeritflowError(f"The Dask scheduler at {address} does not answer: {error}") from None
        yield Pool(partial(_submit, runner), 2 * max(threads, 2) - 1)


def _submit(runner: TaskRunner[Any], job: DayJob) -> Future[Outcome]:
    """A `day` task carries the job to a worker, where its stages run as tasks of their own."""
    plain: Future[Outcome] = Future()

    def pass_on(done: PrefectFuture[Outcome]) -> None:
        try:
            plain.set_result(done.result())
        except BaseException as error:
            plain.set_exception(error)

    parameters = {"subject": job.day.date.isoformat(), "work": partial(attempt_day, job, _as_task)}
    runner.submit(named_task("day"), parameters).add_done_callback(pass_on)
    return plain
