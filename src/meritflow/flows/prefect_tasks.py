"""Days as Prefect tasks, one for each stage: in this process, in a pool, or on Dask."""

import meritflow.flows.quiet  # noqa: F401

# isort: split
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache, partial
from typing import Any

import cloudpickle
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.context import hydrated_context, serialize_context
from prefect.futures import PrefectFuture
from prefect.task_runners import TaskRunner

from meritflow.errors import InputError, MeritflowError
from meritflow.flows.days import OpenPool, Outcome, Pool, attempt_day, in_this_process
from meritflow.flows.workers import worker_processes
from meritflow.tasks.day import DayJob


def _call(subject: str, work: Callable[[], Any]) -> Any:
    return work()


@cache
def named_task(name: str) -> Task[[str, Callable[[], Any]], Any]:
    """Its work comes as a callable, which Prefect neither hashes nor searches for futures."""
    return Task(_call, name=name, task_run_name=f"{name} {{subject}}", cache_policy=NO_CACHE, persist_result=False)


def choose_pool(workers: int, dask: str | None) -> OpenPool:
    if dask:
        return partial(_on_dask, dask)
    if workers == 1:
        return partial(in_this_process, _attempt_with_tasks)
    # Not Prefect's own process pool: a worker that dies while it holds that pool's message queue hangs the run.
    return partial(worker_processes, workers, partial(_attempt_in_flow, cloudpickle.dumps(serialize_context())))


def _attempt_with_tasks(job: DayJob) -> Outcome:
    def run_stage(stage: str, work: Callable[[], None]) -> None:
        named_task(stage)(job.day.date.isoformat(), work)

    return attempt_day(job, run_stage)


def _attempt_in_flow(context: bytes, job: DayJob) -> Outcome:
    """In a worker, as part of the parent's flow run and on the parent's server."""
    with hydrated_context(cloudpickle.loads(context)):
        return _attempt_with_tasks(job)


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
        yield Pool(partial(_submit, runner), max(threads, 2))


def _submit(runner: TaskRunner[Any], job: DayJob) -> Future[Outcome]:
    """A `day` task carries the job to a worker, where its stages run as tasks of their own."""
    plain: Future[Outcome] = Future()

    def pass_on(done: PrefectFuture[Outcome]) -> None:
        try:
            plain.set_result(done.result())
        except BaseException as error:
            plain.set_exception(error)

    parameters = {"subject": job.day.date.isoformat(), "work": partial(_attempt_with_tasks, job)}
    runner.submit(named_task("day"), parameters).add_done_callback(pass_on)
    return plain
