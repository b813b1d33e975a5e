"""Running the stages on one market day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from meritflow.settings import Settings
from meritflow.tables.dataset import Day
from meritflow.tasks.dag.day_data import DayData
from meritflow.tasks.dag.plan import Plan, Step
from meritflow.tasks.dag.stage import Inputs, Output
from meritflow.tasks.dag.state_rows import fill_notices
from meritflow.tasks.stages import DAG

TaskRunner = Callable[[str, Callable[[], None]], None]
"""Is given a task's name and its work, and calls that: at once, or through Prefect."""


@dataclass(frozen=True)
class DayJob:
    """All that a worker needs; it touches neither the dataset's files nor the store."""

    day: Day
    scenarios: Mapping[str, Settings]
    given: frozenset[str]
    activated_earlier: Mapping[str, frozenset[str]]
    """By scenario."""
    code_version: str


def compute_day(job: DayJob, run_task: TaskRunner = lambda _, work: work()) -> dict[str, pa.Table]:
    """The day's result tables, with all scenarios in each."""
    plan, data = Plan(DAG, job.scenarios, job.given), DayData(job.day)
    outputs: dict[str, Output] = {}

    def compute(steps: list[Step]) -> None:
        for step in steps:
            sources = {name: outputs[key] for name, key in step.sources.items()}
            earlier = job.activated_earlier.get(plan.a_scenario_of(step), frozenset())
            output = step.stage.compute(Inputs(step.stage, step.settings, data, sources, earlier))
            undeclared = [rows.table.name for rows in output.tables if rows.table not in step.stage.writes]
            assert not undeclared, f"{step.stage.name} does not list {undeclared} in its `writes`"
            outputs[step.key] = output

    try:
        for name, steps in plan.by_task().items():
            run_task(name, partial(compute, steps))
        return _tables(job.day, plan, outputs)
    finally:
        outputs.clear()  # Prefect holds on to a task's work until its flow ends


def _tables(day: Day, plan: Plan, outputs: Mapping[str, Output]) -> dict[str, pa.Table]:
    fills = fill_notices(day)
    parts: dict[str, list[pa.Table]] = {}
    for scenario, own in plan.steps.items():
        made = [*fills, *(rows for step in own.values() for rows in outputs[step.key].tables)]
        for rows in (rows for rows in made if len(rows.data)):
            named = rows.data.add_column(0, "scenario", pa.repeat(pa.scalar(scenario, pa.string()), len(rows.data)))
            parts.setdefault(rows.table.name, []).append(named)
    return {name: pa.concat_tables(each, promote_options="default").combine_chunks() for name, each in parts.items()}
