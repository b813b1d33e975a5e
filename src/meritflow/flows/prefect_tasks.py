"""A day's stages as Prefect tasks, wherever the day is computed."""

import meritflow.flows.runners.quiet  # noqa: F401

# isort: split
import logging
from collections.abc import Callable
from functools import cache
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, hydrated_context

from meritflow.flows.attempts import Outcome, attempt_day
from meritflow.flows.runners.server import send_the_rest
from meritflow.tasks.day import DayJob
from meritflow.tasks.stages import DAG


def attempt_in_flow(context: dict[str, Any], then_send: bool, job: DayJob) -> Outcome:
    """A worker joins the flow run, and its server, by `context`. One that ends with the run must `then_send` all."""
    if FlowRunContext.get():
        return attempt_day(job, _as_task)
    with hydrated_context(context):
        outcome = attempt_day(job, _as_task)
        if then_send:
            send_the_rest()
    return outcome


def _as_task(stage: str, day: str, work: Callable[[], None]) -> None:
    once = [work]  # Prefect holds on to a task's arguments until its flow ends, and this one leads to the whole day
    named_task(stage)(day, lambda: once.pop()())


def _call(subject: str, work: Callable[[], Any]) -> Any:
    return work()


@cache
def named_task(name: str) -> Task[[str, Callable[[], Any]], Any]:
    """Its work comes as a callable, which Prefect neither hashes nor searches for futures."""
    return Task(_call, name=name, task_run_name=f"{name} {{subject}}", cache_policy=NO_CACHE, persist_result=False)


def _says_more_than_the_state(record: logging.LogRecord) -> bool:
    """Each stage's task would also send a line of the log to say that it has completed."""
    is_stage = getattr(record, "task_name", None) in DAG.names
    return not (is_stage and record.getMessage().startswith("Finished in state Completed"))


logging.getLogger("prefect.task_runs").addFilter(_says_more_than_the_state)
