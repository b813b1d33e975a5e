"""The backtest as a Prefect flow, with one task for each stage and day."""

import meritflow.flows.quiet  # noqa: F401

# isort: split
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from datetime import date
from functools import cache

from prefect import State, Task, flow, task
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.futures import PrefectFuture
from prefect.logging.handlers import APILogWorker
from prefect.server.api.server import SubprocessASGIServer
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.states import Failed
from prefect.task_runners import ProcessPoolTaskRunner
from prefect.utilities.annotations import quote

from meritflow.errors import MeritflowError
from meritflow.flows.days import Outcome, at_once, attempt_day
from meritflow.flows.execution import Execution
from meritflow.tasks.day import DayJob

# A flow's parameters must be small and are sent to the server, so the prepared study goes past them.
_current: ContextVar[tuple[Execution, dict[date, str]]] = ContextVar("backtest")


def _handed_over() -> tuple[Execution, dict[date, str]]:
    """A function of its own: the flow is pickled for its workers, along with the variables that it names."""
    return _current.get()


def _call(day: str, work: Callable[[], object]) -> object:
    return work()


@cache
def _stage_task(stage: str) -> Task[[str, Callable[[], object]], object]:
    return Task(_call, name=stage, task_run_name=f"{stage} {{day}}", cache_policy=NO_CACHE, persist_result=False)


def _attempt_with_tasks(job: DayJob) -> Outcome:
    def run_stage(stage: str, work: Callable[[], None]) -> None:
        _stage_task(stage)(job.day.date.isoformat(), work)

    return attempt_day(job, run_stage)


@task(name="day", task_run_name="{day}", cache_policy=NO_CACHE, persist_result=False)
def _day_task(day: str, job: DayJob) -> Outcome:
    """Carries a day to a worker, where its stages run as tasks of their own."""
    return _attempt_with_tasks(job)


def _submit(job: DayJob) -> Future[Outcome]:
    plain: Future[Outcome] = Future()

    def pass_on(done: PrefectFuture[Outcome]) -> None:
        try:
            plain.set_result(done.result())
        except BaseException as error:
            plain.set_exception(error)

    _day_task.submit(job.day.date.isoformat(), quote(job)).add_done_callback(pass_on)  # type: ignore[call-overload]
    return plain


@flow(name="backtest", flow_run_name="{study} {run_id}", persist_result=False)
def _backtest_flow(study: str, run_id: str, workers: int) -> State[None] | None:
    execution, failures = _handed_over()
    days: list[date] = _stage_task("ingest")(study, execution.ingest)  # type: ignore[assignment]
    failures.update(execution.compute(days, _submit if workers > 1 else at_once(_attempt_with_tasks), workers))
    return Failed(message="; ".join(f"{day}: {cause}" for day, cause in failures.items())) if failures else None


@contextmanager
def prefect_server() -> Iterator[None]:
    """The configured server, or else one temporary server that all workers share."""
    with ExitStack() as stack:
        if url := PREFECT_API_URL.value():
            with get_client(sync_client=True) as client:
                if error := client.api_healthcheck():
                    raise MeritflowError(f"The Prefect server at {url} does not answer ({error}). --direct needs none.")
        else:
            server = stack.enter_context(SubprocessASGIServer())
            stack.enter_context(temporary_settings({PREFECT_API_URL: server.api_url}))
            # Logs and task states are sent in the background, and must arrive before the server stops.
            stack.callback(APILogWorker.drain_all)
            stack.callback(EventsWorker.drain_all)
        yield


def run_as_flow(execution: Execution, workers: int) -> dict[date, str]:
    failures: dict[date, str] = {}
    backtest = execution.backtest
    chosen = _backtest_flow.with_options(task_runner=ProcessPoolTaskRunner(workers)) if workers > 1 else _backtest_flow
    token = _current.set((execution, failures))
    try:
        with prefect_server():
            state = chosen(backtest.study.name, backtest.run_id, workers, return_state=True)
            if not failures:
                state.result()
    finally:
        _current.reset(token)
    return failures
