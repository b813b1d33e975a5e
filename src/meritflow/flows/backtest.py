"""Running a backtest, with or without Prefect."""

from datetime import date
from functools import partial

from meritflow.flows.days import in_processes, in_turn
from meritflow.flows.execution import Execution


def execute(execution: Execution, *, workers: int = 1, direct: bool = False) -> dict[date, str]:
    """Returns the cause for each day that failed."""
    if not direct:
        from meritflow.flows.orchestrated import run_as_flow  # importing Prefect takes seconds

        return run_as_flow(execution, workers)
    days = execution.ingest()
    workers = min(workers, len(days))
    return execution.compute(days, partial(in_processes, workers=workers) if workers > 1 else in_turn)
