"""Ingest: from the tables as read to a dataset that is known to be fit for its study."""

from collections.abc import Mapping, Sequence
from datetime import date

from meritflow.errors import Findings
from meritflow.periods import Calendar
from meritflow.tables.checks import check_dataset, looped_branches
from meritflow.tables.dataset import Dataset, in_key_order
from meritflow.tables.holes import Hole, domain_holes, series_holes
from meritflow.tables.inputs import DOMAIN_PAGES, INPUT_TABLES, RESERVE_TENDERS
from meritflow.tables.resampling import average_to_periods
from meritflow.tables.sourced import Sourced
from meritflow.tasks.plan import Plan

_MAY_BE_EMPTY = ("bids", "needs", "reserve_offers", "imbalances")
"""With no rows, these say that there were none, and nothing is simulated in their place."""


def build_dataset(
    tables: Mapping[str, Sourced], unreadable: set[str], calendar: Calendar, findings: Findings
) -> Dataset:
    """Records the problems in `findings`. Rows too broken to be placed are left out, so that checks go on."""
    tables = {name: table for name, table in tables.items() if name not in (DOMAIN_PAGES.name, RESERVE_TENDERS.name)}
    blank = {name for name, table in tables.items() if table.frame.empty and name not in _MAY_BE_EMPTY}
    for name in sorted(blank):
        findings.ignored(tables[name].file, "it has no rows.")
    tables = {name: table for name, table in tables.items() if name not in blank}
    if "synchronous_areas" in tables and "domain" not in tables:
        findings.ignored(tables.pop("synchronous_areas").file, "it applies only to a domain table.")
    if "series" in tables:
        tables["series"] = average_to_periods(tables["series"], calendar, findings.remarks)
    findings.problems += check_dataset(tables, calendar, unreadable)
    findings.remarks += looped_branches(tables)
    frames = {}
    for name, table in tables.items():
        frame = table.frame
        if findings.problems:
            placing = frame.columns.intersection(["period", "resource", "lead_hours", "stage"])
            frame = frame.dropna(subset=[each for each in placing if not INPUT_TABLES[name].column(each).optional])
        frames[name] = in_key_order(name, frame).reset_index(drop=True)
    return Dataset(frames, calendar)


def find_holes(dataset: Dataset, plan: Plan, days: Sequence[date]) -> list[Hole]:
    """Those that the planned stages would fall into on these days."""
    steps = plan.all_steps
    leads = [lead for step in steps if (lead := step.stage.lead_hours(step.settings)) is not None]
    if any(step.settings.forecasts.error_ratios or step.settings.forecasts.load_error is not None for step in steps):
        leads.append(0)  # synthetic forecasts are made from the actuals
    holes = list(series_holes(dataset, days, min(leads))) if leads else []
    for stage in ("day_ahead", "balancing"):
        if any(f"domain.{stage}" in step.stage.reads for step in steps):
            holes += domain_holes(dataset, days, stage)
    return holes


def check_fit(dataset: Dataset, plan: Plan) -> list[str]:
    problems = [each for step in plan.all_steps for each in step.stage.objections(step.settings, dataset)]
    for scenario, own in plan.steps.items():
        if not own:
            problems.append(
                f"No stage of scenario {scenario} can run on these tables: {', '.join(dataset.tables) or 'none'}. "
                "A simulation needs buses, units and loads; a replay needs orders, or bids and needs; "
                "reserves need reserve_offers and reserve_requirements; imbalance settlement needs regulation."
            )
        elif "balancing" in own and "balancing_domain" not in own and "atc" in dataset.given:
            problems.append(
                f'Scenario {scenario}: balancing.cross_zonal = "flow_based" needs a domain table, or a grid with '
                "units and loads. The dataset has only ATCs."
            )
    return problems
