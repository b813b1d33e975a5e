"""Which stages run for each scenario, in which order, and which of them the scenarios share."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import TopologicalSorter

from meritflow.errors import InputError, did_you_mean
from meritflow.settings import Settings
from meritflow.tables.dataset import digest
from meritflow.tasks.capacity import balancing_domain, day_ahead_domain
from meritflow.tasks.dag.stage import Need, Product, Stage
from meritflow.tasks.energy import balancing, day_ahead, orders
from meritflow.tasks.grid import base_case, security
from meritflow.tasks.reserves import markets as reserves
from meritflow.tasks.settlement import accuracy, imbalance, market_power, rights, welfare
from meritflow.tasks.settlement import ledger as settlement

_MODULES = (
    base_case,
    day_ahead_domain,
    orders,
    day_ahead,
    market_power,
    balancing_domain,
    balancing,
    security,
    welfare,
    imbalance,
    reserves,
    rights,
    settlement,
    accuracy,
)
STAGES: list[Stage] = [stage for module in _MODULES for stage in module.STAGES]
_MAKER = {stage.hands_on.name: stage.name for stage in STAGES if stage.hands_on}


def _earlier_stages() -> dict[str, set[str]]:
    """The DAG: each stage with all that can feed it, in an order in which they can run."""
    feeds: dict[str, dict[str, None]] = {stage.name: {} for stage in STAGES}
    for stage in STAGES:
        products = (need for need in (*stage.reads, *stage.may_read) if isinstance(need, Product))
        feeds[stage.name] |= dict.fromkeys(_MAKER[product.name] for product in products)
    earlier: dict[str, set[str]] = {}
    for name in TopologicalSorter(feeds).static_order():
        earlier[name] = set(feeds[name]).union(*(earlier[other] for other in feeds[name]))
    declared = list(feeds)
    return {name: earlier[name] for name in sorted(earlier, key=lambda n: max(map(declared.index, {n, *earlier[n]})))}


EARLIER_STAGES = _earlier_stages()


@dataclass(frozen=True)
class Step:
    """A stage with the settings and inputs that it runs on. Steps with one key are computed once."""

    key: str
    stage_number: int
    settings: Settings
    sources: Mapping[str, str]
    """For each product that it reads, the key of the step that makes it."""

    @property
    def stage(self) -> Stage:
        return STAGES[self.stage_number]


@dataclass(frozen=True)
class Plan:
    steps: Mapping[str, Mapping[str, Step]]
    """By scenario, then by stage name."""
    skipped: Mapping[str, Mapping[str, str]]
    """The same for the other stages, with the reason."""

    def steps_of(self, stage: str) -> list[Step]:
        return list({own[stage].key: own[stage] for own in self.steps.values() if stage in own}.values())

    def a_scenario_of(self, step: Step) -> str:
        return next(name for name, own in self.steps.items() if step.key in (each.key for each in own.values()))

    @property
    def stages(self) -> dict[str, list[Step]]:
        """The steps in order. Those that only serve another stage are no stage of their own, but end the one before."""
        stages: list[tuple[str, list[Step]]] = []
        for step in self.all_steps:
            if not stages or not (step.stage.follows or step.stage.name == stages[-1][0]):
                stages.append((step.stage.name, []))
            stages[-1][1].append(step)
        return dict(stages)

    @property
    def all_steps(self) -> list[Step]:
        return [step for stage in EARLIER_STAGES for step in self.steps_of(stage)]

    def explain(self) -> list[tuple[str, str]]:
        """Each stage with how it runs or why it does not, by scenario where they differ."""
        lines = []
        for stage in EARLIER_STAGES:
            scenarios_by_text: dict[str, list[str]] = {}
            for scenario, own in self.steps.items():
                text = own[stage].stage.how if stage in own else f"skipped: {self.skipped[scenario][stage]}"
                scenarios_by_text.setdefault(text, []).append(scenario)
            for text, scenarios in scenarios_by_text.items():
                shared = len(self.steps) > 1 and len(self.steps_of(stage)) == 1 and stage in self.steps[scenarios[0]]
                note = f" ({', '.join(scenarios)})" if len(scenarios_by_text) > 1 else " (shared)" if shared else ""
                lines.append((stage, text + note))
        return lines


def make_plan(scenarios: Mapping[str, Settings], given: frozenset[str]) -> Plan:
    plans = {name: _plan_scenario(settings, given) for name, settings in scenarios.items()}
    return Plan({name: plan[0] for name, plan in plans.items()}, {name: plan[1] for name, plan in plans.items()})


def _plan_scenario(settings: Settings, given: frozenset[str]) -> tuple[dict[str, Step], dict[str, str]]:
    steps: dict[str, Step] = {}
    skipped: dict[str, str] = {}
    wanted = _wanted(settings.until)

    def lacks(need: Need) -> bool:
        return need not in ({step.stage.hands_on for step in steps.values()} if isinstance(need, Product) else given)

    for name in EARLIER_STAGES:
        declared = [stage for stage in STAGES if stage.name == name]
        options = [stage for stage in declared if stage.applies(settings)]
        ready = next((stage for stage in options if not any(map(lacks, stage.reads))), None)
        if not options:
            skipped[name] = _switched_off(declared, settings)
        elif (options[0].follows or name) not in wanted and not options[0].despite_until:
            skipped[name] = f'until = "{settings.until}"'
        elif ready is None:
            missing = [[_describe(need, steps) for need in stage.reads if lacks(need)] for stage in options]
            least = (each for each in missing if not any(set(other) < set(each) for other in missing))
            skipped[name] = "needs " + ", or ".join(dict.fromkeys(map(" and ".join, least)))
        else:
            products = (need for need in (*ready.reads, *ready.may_read) if isinstance(need, Product))
            sources = {each.name: steps[_MAKER[each.name]].key for each in products if not lacks(each)}
            values = [repr(settings.lookup(setting)) for setting in ready.all_settings]
            steps[name] = Step(digest(name, ready.how, values, sources), STAGES.index(ready), settings, sources)
    return steps, skipped


def _switched_off(stages: list[Stage], settings: Settings) -> str:
    switches = dict.fromkeys(stage.switch for stage in stages if stage.switch)
    return " and ".join(f"{name} = {json.dumps(settings.lookup(name))}" for name in switches) or "off in these settings"


def _wanted(until: str | None) -> set[str]:
    if until in (None, "report"):
        return set(EARLIER_STAGES)
    if until not in EARLIER_STAGES:
        hint = did_you_mean(until, EARLIER_STAGES)
        raise InputError(f'until = "{until}" is not a stage.{hint} Known: {", ".join(EARLIER_STAGES)}.')
    served = next(stage.follows for stage in STAGES if stage.name == until)
    return {until, served or until, *EARLIER_STAGES[until]}


def _describe(need: Need, steps: Mapping[str, Step]) -> str:
    if isinstance(need, Product):
        return need.made_by if _MAKER[need.name] in steps else f"the {_MAKER[need.name]} stage"
    table, _, stage = need.partition(".")
    return f"{table} rows of stage {stage}" if stage else "a grid" if table == "grid" else table
