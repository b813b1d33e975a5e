"""Running a plan's stages on one market day."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from meritflow.tables.dataset import Day
from meritflow.tasks.day_data import DayData
from meritflow.tasks.plan import EARLIER_STAGES, Plan, Step
from meritflow.tasks.stage import Inputs, Output
from meritflow.tasks.state_rows import fill_notices

StageRunner = Callable[[str, Callable[[], None]], None]
"""Is given a stage's name and its work, and calls that: at once, or as a Prefect task."""


@dataclass(frozen=True)
class DayJob:
    """All that a worker needs; it touches neither the dataset's files nor the store."""

    day: Day
    plan: Plan
    activated_earlier: Mapping[str, frozenset[str]]
    """By scenario."""
    code_version: str


def run_directly(_stage: str, work: Callable[[], None]) -> None:
    work()


def compute_day(job: DayJob, run_stage: StageRunner = run_directly) -> dict[str, pa.Table]:
    """The day's result tables, with all scenarios in each."""
    data = DayData(job.day)
    outputs: dict[str, Output] = {}

    def compute(steps: list[Step]) -> None:
        for step in steps:
            products = {name: outputs[key].product for name, key in step.sources.items()}
            earlier = job.activated_earlier.get(job.plan.a_scenario_of(step), frozenset())
            outputs[step.key] = output = step.stage.compute(Inputs(step.stage, step.settings, data, products, earlier))
            assert all(rows.table in step.stage.writes for rows in output.tables), "a stage wrote an undeclared table"

    for stage in EARLIER_STAGES:
        if steps := job.plan.steps_of(stage):
            run_stage(stage, partial(compute, steps))

    fills = fill_notices(job.day)
    parts: dict[str, list[pa.Table]] = {}
    for scenario, own in job.plan.steps.items():
        made = [*fills, *(rows for step in own.values() for rows in outputs[step.key].tables)]
        for rows in (rows for rows in made if len(rows.data)):
            named = rows.data.add_column(0, "scenario", pa.repeat(pa.scalar(scenario, pa.string()), len(rows.data)))
            parts.setdefault(rows.table.name, []).append(named)
    outputs.clear()  # Prefect holds on to a task's arguments until its flow ends
    return {name: pa.concat_tables(each, promote_options="default").combine_chunks() for name, each in parts.items()}
