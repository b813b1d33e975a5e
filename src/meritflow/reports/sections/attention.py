"""The days and periods that need attention."""

from collections.abc import Iterator

import pandas as pd

from meritflow.errors import counted, listing
from meritflow.reports.parts import Section, Table, capped
from meritflow.reports.source import Results, read
from meritflow.reports.wording import local_time, number, stage_name

_COLUMNS = ["scenario", "period", "kind", "detail", "mw"]


def section(results: Results) -> Section:
    notices = read(results, "notices")
    is_islanding = notices["kind"] == "islanding"  # a fact about the grid, repeated every day
    is_of_links = notices["kind"] == "link_outages"  # the same
    events = pd.concat([each[_COLUMNS] for each in _events(results, notices[~is_islanding & ~is_of_links])])
    prose, tables = [], []
    if failed := sorted(results.failed_days.items()):
        prose.append(f"{counted(len(failed), 'day')} failed, and no figure here covers that time.")
        rows = ([str(day), cause] for day, cause in failed)
        rest = "Running the study again retries them all."
        tables.append(capped("Failed days", ["Day", "Cause"], rows, len(failed), rest=rest, text_columns=2))
    if len(events):
        prose.append(f"There are findings in {counted(events['period'].nunique(), 'period')}.")
        tables += [_overview(results, events), _worst(results, events)]
    if not prose:
        prose.append("No period needs attention.")
    if bridges := sorted(set(notices["subject"][is_islanding])):
        prose.append(f"Outages that would split the grid were not studied: {listing(bridges)}.")
    prose += sorted(set(notices["message"][is_of_links]))
    return Section("Needs attention", prose, tables)


def _events(results: Results, notices: pd.DataFrame) -> Iterator[pd.DataFrame]:
    welfare = read(results, "zone_welfare", ["scenario", "period", "zone", "unserved_mw"]).query("unserved_mw > 0")
    yield welfare.assign(kind="Unserved need", detail="Zone " + welfare["zone"], mw=welfare["unserved_mw"])
    shedding = read(results, "shedding", ["scenario", "period", "stage", "mw"]).query("mw > 0")
    shed = shedding.groupby(["scenario", "period", "stage"], as_index=False)[["mw"]].sum()
    yield shed.assign(kind="Load shed or output spilled", detail=shed["stage"].map(stage_name))
    cases = read(results, "base_cases").query("status != 'optimal'")
    yield cases.assign(kind="Base case: " + cases["status"], detail=cases["stage"].map(stage_name), mw=cases["shed_mw"])
    reserves = read(results, "reserve_results").query("status != 'optimal'")
    short_mw = reserves["required_mw"] - reserves["bought_mw"]
    short_mw = short_mw.where(short_mw > 0)  # enough was bought in all, but one zone lacks its core share
    yield reserves.assign(
        kind="Reserves: " + reserves["status"].str.replace("_", " "),
        detail=reserves["market"],
        mw=short_mw.where(reserves["status"] == "short", reserves["overhang_mw"]),
    )
    # These notices repeat a finding above, which has its size too.
    has_welfare = notices["scenario"].isin(welfare["scenario"]) & (notices["stage"] == "balancing")
    repeats = notices["kind"].isin(["shed", "base_case_sheds"]) | ((notices["kind"] == "unserved") & has_welfare)
    notices = notices[~repeats]
    yield notices.assign(
        kind="Notice: " + notices["kind"].str.replace("_", " "), detail=notices["message"], mw=float("nan")
    )


def _overview(results: Results, events: pd.DataFrame) -> Table:
    counts = events.groupby(["kind", "scenario"])["period"].nunique().to_dict()
    rows = [
        [kind, *(number(counts.get((kind, scenario), 0), 0) for scenario in results.scenarios)]
        for kind in events["kind"].unique()
    ]
    return Table("Periods with each finding", ["Finding", *results.scenarios], rows)


def _worst(results: Results, events: pd.DataFrame) -> Table:
    ordered = events.sort_values(["mw", "period"], ascending=[False, True], kind="stable")
    rows = (
        [local_time(results, period), scenario, kind, detail, number(mw, 1)]
        for scenario, period, kind, detail, mw in ordered.itertuples(index=False)
    )
    rest = "See the tables zone_welfare, shedding, base_cases, reserve_results and notices."
    header = ["Period", "Design", "Finding", "Detail", "MW"]
    return capped("Findings, the largest first", header, rows, len(events), rest=rest, text_columns=4)
