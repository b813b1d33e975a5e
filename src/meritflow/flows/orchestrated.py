"""The backtest as a Prefect flow."""

import meritflow.flows.quiet  # noqa: F401

# isort: split
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from datetime import date

from prefect import State, flow
from prefect.client.orchestration import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings
from prefect.states import Failed

from meritflow.errors import MeritflowError, without_password
from meritflow.flows.execution import Execution
from meritflow.flows.prefect_tasks import choose_pool, named_task
from meritflow.flows.temporary_server import temporary_server

# A flow's parameters must be small and are sent to the server, so the prepared study goes past them.
_current: ContextVar[tuple[Execution, dict[date, str]]] = ContextVar("backtest")


def run_as_tasks(execution: Execution, workers: int, dask: str | None) -> dict[date, str]:
    """The body of a backtest flow. Returns the cause for each day that failed."""
    days = named_task("ingest")(execution.backtest.study.name, execution.ingest)
    return execution.compute(days, choose_pool(len(days), workers, dask))


def final_state(failures: Mapping[date, str]) -> State[None] | None:
    message = " ".join(f"{day} failed in {cause}" for day, cause in failures.items())
    return Failed(message=message) if failures else None


def _handed_over() -> tuple[Execution, dict[date, str]]:
    """A function of its own: the flow is pickled for its workers, along with the variables that it names."""
    return _current.get()


@flow(name="backtest", flow_run_name="{study} {run_id}", persist_result=False)
def _backtest_flow(study: str, run_id: str, workers: int, dask: str | None) -> State[None] | None:
    execution, failures = _handed_over()
    failures.update(run_as_tasks(execution, workers, dask))
    return final_state(failures)


@contextmanager
def prefect_server() -> Iterator[None]:
    """The configured server, or else one temporary server that all workers share."""
    with ExitStack() as stack:
        if url := PREFECT_API_URL.value():
            with get_client(sync_client=True) as client:
                if error := client.api_healthcheck():
                    cause = f"The Prefect server at {url} does not answer ({error}). --direct needs none."
                    raise MeritflowError(without_password(cause))
        else:
            url = stack.enter_context(temporary_server(str(PREFECT_HOME.value())))
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
            # Logs and task states are sent in the background, and must arrive before the server stops.
            stack.callback(APILogWorker.drain_all)
            stack.callback(EventsWorker.drain_all)
        yield


def run_as_flow(execution: Execution, workers: int, dask: str | None) -> dict[date, str]:
    failures: dict[date, str] = {}
    backtest = execution.backtest
    token = _current.set((execution, failures))
    try:
        with prefect_server():
            state = _backtest_flow(backtest.study.name, backtest.run_id, workers, dask, return_state=True)
            if not failures:
                state.result()
    finally:
        _current.reset(token)
    return failures
