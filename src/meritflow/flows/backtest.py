"""Running a backtest, with or without Prefect."""

from datetime import date
from functools import partial

from meritflow.errors import InputError
from meritflow.flows.days import in_this_process
from meritflow.flows.execution import Execution
from meritflow.flows.interrupts import interruptible
from meritflow.flows.workers import whole_days_on_workers


@interruptible()
def execute(
    execution: Execution, *, workers: int = 1, dask: str | None = None, direct: bool = False
) -> dict[date, str]:
    """Returns the cause for each day that failed."""
    if direct and dask:
        raise InputError("--dask runs through Prefect, so it cannot go with --direct.")
    if not direct:
        from meritflow.flows.orchestrated import run_as_flow  # importing Prefect takes seconds

        return run_as_flow(execution, workers, dask)
    days = execution.ingest()
    workers = min(workers, len(days))
    return execution.compute(days, partial(whole_days_on_workers, workers) if workers > 1 else in_this_process)
