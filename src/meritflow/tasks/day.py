"""Running a plan's stages on one market day."""

from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa

from meritflow.tables.dataset import Day
from meritflow.tasks.dag.day_data import DayData
from meritflow.tasks.dag.plan import Plan
from meritflow.tasks.dag.stage import Inputs, Output
from meritflow.tasks.dag.state_rows import fill_notices


@dataclass(frozen=True)
class DayJob:
    """All that a worker needs; it touches neither the dataset's files nor the store."""

    day: Day
    plan: Plan
    activated_earlier: Mapping[str, frozenset[str]]
    """By scenario."""
    code_version: str


class DayRun:
    """A day under way. Its stages are computed in the plan's order."""

    def __init__(self, job: DayJob) -> None:
        self._job, self._data, self._stages = job, DayData(job.day), job.plan.stages
        self._outputs: dict[str, Output] = {}

    def compute(self, stage: str) -> None:
        job, outputs = self._job, self._outputs
        for step in self._stages[stage]:
            sources = {name: outputs[key] for name, key in step.sources.items()}
            earlier = job.activated_earlier.get(job.plan.a_scenario_of(step), frozenset())
            output = step.stage.compute(Inputs(step.stage, step.settings, self._data, sources, earlier))
            assert all(rows.table in step.stage.writes for rows in output.tables), "a stage wrote an undeclared table"
            outputs[step.key] = output

    def finish(self) -> dict[str, pa.Table]:
        """The day's result tables, with all scenarios in each."""
        fills = fill_notices(self._job.day)
        parts: dict[str, list[pa.Table]] = {}
        for scenario, own in self._job.plan.steps.items():
            made = [*fills, *(rows for step in own.values() for rows in self._outputs[step.key].tables)]
            for rows in (rows for rows in made if len(rows.data)):
                named = rows.data.add_column(0, "scenario", pa.repeat(pa.scalar(scenario, pa.string()), len(rows.data)))
                parts.setdefault(rows.table.name, []).append(named)
        self._outputs.clear()  # Prefect holds on to a task's arguments until its flow ends
        return {
            name: pa.concat_tables(each, promote_options="default").combine_chunks() for name, each in parts.items()
        }


def compute_day(job: DayJob) -> dict[str, pa.Table]:
    run = DayRun(job)
    for stage in job.plan.stages:
        run.compute(stage)
    return run.finish()
