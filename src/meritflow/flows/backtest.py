"""Running a backtest, with or without Prefect."""

from datetime import date

from meritflow.flows.days import at_once, attempt_day, worker_processes
from meritflow.flows.execution import Execution


def execute(execution: Execution, *, workers: int = 1, direct: bool = False) -> dict[date, str]:
    """Returns the cause for each day that failed."""
    if not direct:
        from meritflow.flows.orchestrated import run_as_flow  # importing Prefect takes seconds

        return run_as_flow(execution, workers)
    days = execution.ingest()
    workers = min(workers, len(days))
    if workers <= 1:
        return execution.compute(days, at_once(attempt_day), 1)
    with worker_processes(workers) as submit:
        return execution.compute(days, submit, workers)
