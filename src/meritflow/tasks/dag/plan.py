"""Which stages run for each scenario, and which of them the scenarios share."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from meritflow.settings import Settings
from meritflow.tables.dataset import digest
from meritflow.tasks.dag.graph import Dag
from meritflow.tasks.dag.stage import Need, Product, Stage


@dataclass(frozen=True)
class Step:
    """A stage with the settings and inputs that it runs on. Steps with one key are computed once."""

    key: str
    stage: Stage
    settings: Settings
    sources: Mapping[str, str]
    """For each product that it reads, the key of the step that makes it."""


class Plan:
    """`given` names the tables that the dataset has."""

    def __init__(self, dag: Dag, scenarios: Mapping[str, Settings], given: frozenset[str]) -> None:
        self._dag, self._given = dag, given
        self.steps: dict[str, dict[str, Step]] = {scenario: {} for scenario in scenarios}
        """By scenario, then by stage."""
        self.skipped: dict[str, dict[str, str]] = {scenario: {} for scenario in scenarios}
        """The same for the other stages, with the reason."""
        for scenario, settings in scenarios.items():
            kept = dag.up_to(settings.until)
            for name in dag.names:
                if isinstance(chosen := self._choose(name, settings, self.steps[scenario], name in kept), Step):
                    self.steps[scenario][name] = chosen
                else:
                    self.skipped[scenario][name] = chosen

    def steps_of(self, stage: str) -> list[Step]:
        return list({own[stage].key: own[stage] for own in self.steps.values() if stage in own}.values())

    def a_scenario_of(self, step: Step) -> str:
        return next(name for name, own in self.steps.items() if step.key in (each.key for each in own.values()))

    @cached_property
    def all_steps(self) -> list[Step]:
        return [step for stage in self._dag.names for step in self.steps_of(stage)]

    def by_task(self) -> dict[str, list[Step]]:
        """A step runs in the task of its stage, or of the one that it serves. If that has ended, in the latest."""
        tasks: dict[str, list[Step]] = {}
        for step in self.all_steps:
            tasks.setdefault(step.stage.serves or step.stage.name, [])
            tasks[next(reversed(tasks))].append(step)
        return tasks

    def explain(self) -> list[tuple[str, str]]:
        """Each stage with how it runs or why it does not, by scenario where they differ."""
        lines = []
        for stage in self._dag.names:
            scenarios_by_text: dict[str, list[str]] = {}
            for scenario, own in self.steps.items():
                text = own[stage].stage.how if stage in own else f"skipped: {self.skipped[scenario][stage]}"
                scenarios_by_text.setdefault(text, []).append(scenario)
            for text, scenarios in scenarios_by_text.items():
                shared = len(self.steps) > 1 and len(self.steps_of(stage)) == 1 and stage in self.steps[scenarios[0]]
                note = f" ({', '.join(scenarios)})" if len(scenarios_by_text) > 1 else " (shared)" if shared else ""
                lines.append((stage, text + note))
        return lines

    def _choose(self, name: str, settings: Settings, planned: Mapping[str, Step], is_kept: bool) -> Step | str:
        """The first form of the stage that applies and has what it reads, or why there is none."""
        forms = [form for form in self._dag.forms[name] if form.applies(settings)]
        if not forms:
            return _switched_off(self._dag.forms[name], settings)
        if not is_kept:
            return f'until = "{settings.until}"'
        if (table := forms[0].replaced_by) in self._given:
            return f"the dataset has {self._describe(table, planned)}"
        made = {step.stage.hands_on: step.key for step in planned.values()}
        missing = [[need for need in form.reads if need not in made and need not in self._given] for form in forms]
        if all(missing):
            named = [[self._describe(need, planned) for need in each] for each in missing]
            least = (each for each in named if not any(set(other) < set(each) for other in named))
            return "needs " + ", or ".join(dict.fromkeys(map(" and ".join, least)))
        stage = forms[missing.index([])]
        sources = {product.name: made[product] for product in stage.products if product in made}
        values = [repr(settings.lookup(setting)) for setting in stage.all_settings]
        return Step(digest(name, stage.how, values, sources), stage, settings, sources)

    def _describe(self, need: Need, planned: Mapping[str, Step]) -> str:
        if isinstance(need, Product):
            maker = self._dag.maker[need.name]
            return need.made_by if maker in planned else f"the {maker} stage"
        table, _, stage = need.partition(".")
        return f"{table} rows of stage {stage}" if stage else "a grid" if table == "grid" else table


def _switched_off(forms: list[Stage], settings: Settings) -> str:
    switches = dict.fromkeys(form.switch for form in forms if form.switch)
    return " and ".join(f"{name} = {json.dumps(settings.lookup(name))}" for name in switches) or "off in these settings"
