"""The backtest as a Prefect flow."""

import meritflow.flows.quiet  # noqa: F401

# isort: split
from collections.abc import Mapping
from contextvars import ContextVar
from datetime import date

from prefect import State, flow
from prefect.exceptions import FailedRun
from prefect.runtime import flow_run
from prefect.states import Failed

from meritflow.flows.execution import Execution
from meritflow.flows.prefect_tasks import choose_pool, listing_tasks, named_task
from meritflow.flows.server import Reported, prefect_server

# A flow's parameters must be small and are sent to the server, so the prepared study goes past them.
_current: ContextVar[tuple[Execution, dict[date, str], Reported]] = ContextVar("backtest")


def run_as_tasks(execution: Execution, workers: int, dask: str | None) -> dict[date, str]:
    """The body of a backtest flow. Returns the cause for each day that failed."""
    days = named_task("ingest")(execution.backtest.study.name, execution.ingest)
    return execution.compute(days, choose_pool(len(days), workers, dask))


def final_state(failures: Mapping[date, str]) -> State[None] | None:
    message = " ".join(f"{day} failed in {cause}" for day, cause in failures.items())
    return Failed(message=message) if failures else None


def _handed_over() -> tuple[Execution, dict[date, str], Reported]:
    """A function of its own: the flow is pickled for its workers, along with the variables that it names."""
    return _current.get()


@flow(name="backtest", flow_run_name="{study} {run_id}", persist_result=False)
def _backtest_flow(study: str, run_id: str, workers: int, dask: str | None) -> State[None] | None:
    execution, failures, reported = _handed_over()
    reported.flow_run_id = flow_run.id
    failures.update(run_as_tasks(execution, workers, dask))
    return final_state(failures)


def run_as_flow(execution: Execution, workers: int, dask: str | None) -> dict[date, str]:
    failures: dict[date, str] = {}
    backtest, reported = execution.backtest, Reported()
    token = _current.set((execution, failures, reported))
    try:
        with prefect_server(reported), listing_tasks(reported.tasks):
            _backtest_flow(backtest.study.name, backtest.run_id, workers, dask)
    except FailedRun:
        if not failures:
            raise
    finally:
        _current.reset(token)
    return failures
