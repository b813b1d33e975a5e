"""Ingest: from the tables as read to a dataset that is known to be fit for its study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

from meritflow.errors import Findings, listing
from meritflow.formats.common.zone_spellings import Spellings, european_zone
from meritflow.periods import Calendar
from meritflow.tables.checks.dataset import check_dataset, looped_branches
from meritflow.tables.checks.holes import MARKET_STAGES, Hole, atc_holes, domain_holes, series_holes
from meritflow.tables.checks.plausibility import biased_forecasts, check_availability, closed_borders, coarse_rows
from meritflow.tables.checks.zones import check_zone_names
from meritflow.tables.dataset import Dataset, in_key_order, zone_names
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.capacity import DOMAIN_PAGES
from meritflow.tables.inputs.reserves import RESERVE_TENDERS
from meritflow.tables.resampling import average_to_periods
from meritflow.tables.sourced import Sourced
from meritflow.tasks.dag.plan import Plan

_LOAD_PREFIX = "load:"
_MAY_BE_EMPTY = ("bids", "needs", "reserve_offers", "imbalances")
"""With no rows, these say that there were none, and nothing is simulated in their place."""


def build_dataset(
    tables: Mapping[str, Sourced],
    unreadable: set[str],
    calendar: Calendar,
    findings: Findings,
    *,
    growing: bool = False,
) -> Dataset:
    """Records the problems in `findings`. Rows too broken to be placed are left out, so that checks go on.

    While the dataset is `growing` by imports, what a later one may bring is remarked on, and not refused.
    """
    tables = {name: table for name, table in tables.items() if name not in (DOMAIN_PAGES.name, RESERVE_TENDERS.name)}
    blank = {name for name, table in tables.items() if table.frame.empty and name not in _MAY_BE_EMPTY}
    for name in sorted(blank):
        findings.ignored(tables[name].file, "it has no rows.")
    tables = {name: table for name, table in tables.items() if name not in blank}
    if "synchronous_areas" in tables and "domain" not in tables:
        findings.ignored(tables.pop("synchronous_areas").file, "it applies only to a domain table.")
    spellings = Spellings((name, table.frame) for name, table in tables.items())
    tables = spellings.tables(tables)
    findings.remarks += spellings.remarks()
    findings.clues += spellings.remarks()
    if "series" in tables:
        tables["series"] = average_to_periods(tables["series"], calendar, findings.remarks)
    unfinished = Findings()
    awaited = _awaited_zones(tables, unfinished)
    findings.problems += check_dataset(tables, calendar, unreadable, awaited)
    if not unreadable:
        check_zone_names(tables, european_zone, unfinished)
    findings.doubt([*unfinished.doubts, *unfinished.problems * growing])
    findings.problems += unfinished.problems * (not growing)
    findings.remarks += looped_branches(tables)
    check_availability(tables, findings)
    if "units" in tables and "loads" in tables:
        tables["loads"] = _apart_from_units(tables["loads"], tables["units"], findings)
    frames = {}
    for name, table in tables.items():
        frame = table.frame
        if findings.problems:
            placing = frame.columns.intersection(["period", "resource", "lead_hours", "stage"])
            frame = frame.dropna(subset=[each for each in placing if not INPUT_TABLES[name].column(each).optional])
        frames[name] = in_key_order(name, frame).reset_index(drop=True)
    dataset = Dataset(frames, calendar)
    if not findings.problems:
        findings.doubt(_doubts(dataset, tables))
    return dataset


def _awaited_zones(tables: Mapping[str, Sourced], findings: Findings) -> set[str]:
    """Publishers' zones that have no bus yet. Without a grid, buses come zone by zone, with loads and units."""
    if "buses" not in tables or "branches" in tables or "links" in tables:
        return set()
    buses, frames = tables["buses"], {name: table.frame for name, table in tables.items()}
    if "domain" in frames:
        wanted = zone_names({name: frames[name] for name in ("domain", "virtual_hubs") if name in frames})
    else:
        wanted = set(filter(european_zone, zone_names(frames)))
    present = set(buses.frame["zone"].dropna())
    if "domain" in frames and not present <= wanted:
        return set()  # more likely misspelt
    if awaited := wanted - present:
        files = [tables[name].file for name, frame in frames.items() if awaited & zone_names({name: frame})]
        findings.problems.append(
            f"These zones of {listing(files)} are still missing from {buses.file}: {listing(sorted(awaited), 50)}. "
            "Before a run, import their series or add a bus for each."
        )
    return awaited


def _apart_from_units(loads: Sourced, units: Sourced, findings: Findings) -> Sourced:
    """Ids are unique only within a table, so a unit `1` and a load `1` are not thereby one party."""
    frame, own_parties = loads.frame, units.frame.loc[units.frame["party"] == units.frame["unit"], "unit"]
    if not (clashes := (frame["party"] == frame["load"]) & frame["load"].isin(own_parties)).any():
        return loads
    remark = (
        f"{loads.file}: these loads have a unit's id, and are settled apart from it, as the party {_LOAD_PREFIX}ID: "
        f"{listing(frame.loc[clashes, 'load'])}. To join them, give both a party that is not their id."
    )
    findings.doubt([remark])
    return replace(loads, frame=frame.assign(party=frame["party"].mask(clashes, _LOAD_PREFIX + frame["load"])))


def _doubts(dataset: Dataset, tables: Mapping[str, Sourced]) -> Iterator[str]:
    for name, table in tables.items():
        yield from coarse_rows(name, table, dataset.calendar)
    if "series" in tables:
        yield from biased_forecasts(dataset, tables["series"].file)
    if "atc" in tables:
        yield from closed_borders(dataset, tables["atc"].file)


def find_holes(dataset: Dataset, plan: Plan, days: Sequence[date]) -> list[Hole]:
    """Those that the planned stages would fall into on these days."""
    steps = plan.all_steps
    leads = [lead for step in steps if (lead := step.stage.lead_hours(step.settings)) is not None]
    if any(step.settings.forecasts.error_ratios or step.settings.forecasts.load_error is not None for step in steps):
        leads.append(0)  # synthetic forecasts are made from the actuals
    holes = list(series_holes(dataset, days, min(leads))) if leads else []
    for stage in MARKET_STAGES:
        if any(f"atc.{stage}" in step.stage.reads for step in steps):
            holes += atc_holes(dataset, days, [stage])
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
