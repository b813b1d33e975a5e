"""The flows that `prefect.yaml` deploys.

The database is no parameter, since Prefect stores those: it comes from the worker's `MERITFLOW_DATABASE`.
"""

import meritflow.flows.runners.quiet  # noqa: F401

# isort: split
from collections.abc import Callable
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

from prefect import State, flow, get_run_logger
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.runtime import flow_run

from meritflow.atomic import replacing
from meritflow.errors import InputError, StoreError
from meritflow.flows.execution import Execution
from meritflow.flows.orchestrated import run_as_tasks
from meritflow.flows.prefect_tasks import named_task
from meritflow.flows.prepare import prepare, read_study
from meritflow.reports.markdown import render_markdown
from meritflow.reports.page import render_report
from meritflow.storage.reader import RunReader
from meritflow.storage.store import Store
from meritflow.tasks.ingest.inbox import empty_inbox

RETRY_SECONDS = [10.0, 60.0, 300.0]


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, OSError | StoreError)


def _with_retries(name: str, subject: str, work: Callable[[], Any]) -> Any:
    """A disk or a database may come back. Bad input stays bad, and a fault in the code a fault."""
    retries = {"retries": len(RETRY_SECONDS), "retry_delay_seconds": RETRY_SECONDS, "retry_condition_fn": _may_pass}
    return named_task(name).with_options(**retries)(subject, work)  # type: ignore[arg-type]


def _absolute(name: str, path: str) -> str:
    if "://" not in path and not Path(path).is_absolute():
        raise InputError(
            f'{name} is "{path}", but must be an absolute path: a deployed run starts in a temporary folder.'
        )
    return path


def last_complete_day(timezone: str) -> date:
    """By the time that the run was due, so that a late start changes nothing."""
    due: date = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone)).date()
    return due - timedelta(days=1)


@flow(name="ingest", persist_result=False)
def ingest(inbox: str, study: str, settle_seconds: float = 60) -> None:
    """Take the inbox's files into the study's dataset, and set the bad ones aside."""
    work = partial(empty_inbox, Path(_absolute("inbox", inbox)), Path(_absolute("study", study)), settle_seconds)
    receipts = _with_retries("inbox", Path(inbox).name, work)
    for receipt in receipts:
        log = get_run_logger().info if receipt.taken else get_run_logger().warning
        log("%s %s: %s", "Took" if receipt.taken else "Set aside", receipt.file, " ".join(receipt.lines))
    if rejected := [{"file": each.file, "reason": " ".join(each.lines)} for each in receipts if not each.taken]:
        create_table_artifact(rejected, key="meritflow-rejected", description="Files that were set aside")


@flow(name="backtest", persist_result=False)
def backtest(study: str, store: str, workers: int = 1, dask: str | None = None) -> State[None] | None:
    """Run every day up to the last complete one. Only those that are new or have changed are computed."""
    frame = read_study(_absolute("study", study)).frame
    last_day = min(last_complete_day(frame.timezone), frame.last_day or date.max)
    target = Store(_absolute("store", store))
    prepared = _with_retries("check", str(last_day), partial(prepare, study, {}, None, last_day, due=last_day))
    execution = Execution(prepared, target, lambda day, status: get_run_logger().debug("%s %s", day, status))
    _with_retries("store", str(last_day), target.create)
    return run_as_tasks(execution, workers, dask)


@flow(name="report", persist_result=False)
def report(study: str, store: str, out: str, span: Literal["daily", "weekly"] = "daily") -> None:
    """Report on the last complete day, or the seven up to it, from the study's latest run."""
    source, found = Store(_absolute("store", store)), read_study(_absolute("study", study))
    last_day = last_complete_day(found.frame.timezone)
    days = [last_day - timedelta(days=back) for back in range(7 if span == "weekly" else 1)]
    path = Path(_absolute("out", out)) / f"{span}-{last_day}.html"

    def write() -> str:
        record = next((run for run in source.runs() if run.study == found.name), None)
        if record is None or not (reader := RunReader(source, record, days)).days:
            raise InputError(f"The store has no results of {found.name} from {days[-1]} to {last_day}.")
        with replacing(path) as draft:
            draft.write_text(render_report(reader), encoding="utf-8")
        return render_markdown(reader)

    summary = _with_retries("report", str(last_day), write)
    create_markdown_artifact(summary, key=f"meritflow-{span}", description=f"The full report: {path}")
