"""Running a backtest, with or without Prefect."""

from datetime import date

from meritflow.errors import InputError
from meritflow.flows.attempts import attempt_day
from meritflow.flows.execution import Execution
from meritflow.flows.interrupts import interruptible
from meritflow.flows.runners.cluster import check_address


@interruptible()
def execute(
    execution: Execution, *, workers: int = 1, dask: str | None = None, direct: bool = False
) -> dict[date, str]:
    """Returns the cause for each day that failed."""
    if dask:
        if direct:
            raise InputError("--dask runs through Prefect, so it cannot go with --direct.")
        check_address(dask)
    if direct:
        execution.compute(execution.ingest(), attempt_day, workers)
    else:
        from meritflow.flows.orchestrated import run_as_flow  # importing Prefect takes seconds

        run_as_flow(execution, workers, dask)
    return execution.failures
