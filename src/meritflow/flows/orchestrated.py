"""The backtest as a Prefect flow."""

import meritflow.flows.runners.quiet  # noqa: F401

# isort: split
from contextvars import ContextVar
from functools import partial

from prefect import State, flow
from prefect.context import serialize_context
from prefect.exceptions import FailedRun
from prefect.runtime import flow_run
from prefect.states import Failed

from meritflow.flows.execution import Execution
from meritflow.flows.prefect_tasks import attempt_in_flow, named_task
from meritflow.flows.runners.server import Expected, prefect_server

# A flow's parameters go to the server, and its closure to each worker, so the prepared study goes past both.
_current: ContextVar[tuple[Execution, Expected]] = ContextVar("backtest")


def run_as_tasks(execution: Execution, workers: int, dask: str | None) -> State[None] | None:
    """The body of a backtest flow."""
    days = named_task("ingest")(execution.backtest.study.name, execution.ingest)
    execution.compute(days, partial(attempt_in_flow, serialize_context(), not dask), workers, dask)
    message = " ".join(f"{day} failed in {cause}" for day, cause in execution.failures.items())
    return Failed(message=message) if message else None


def _run_current(workers: int, dask: str | None) -> State[None] | None:
    """A function of its own: the flow is pickled for its workers, along with the variables that it names."""
    execution, expected = _current.get()
    try:
        return run_as_tasks(execution, workers, dask)
    finally:
        expected.flow_run_id, expected.tasks = flow_run.id, 1 + execution.stages_begun


@flow(name="backtest", flow_run_name="{study} {run_id}", persist_result=False)
def _backtest_flow(study: str, run_id: str, workers: int, dask: str | None) -> State[None] | None:
    return _run_current(workers, dask)


def run_as_flow(execution: Execution, workers: int, dask: str | None) -> None:
    with prefect_server() as expected:
        token = _current.set((execution, expected))
        try:
            _backtest_flow(execution.backtest.study.name, execution.backtest.run_id, workers, dask)
        except FailedRun:
            if not execution.failures:
                raise
        finally:
            _current.reset(token)
