"""How concentrated each zone's day-ahead market is, and who is pivotal in it."""

import pandas as pd

from meritflow.reports import charts
from meritflow.reports.parts import Chart, Section, Table, View, capped
from meritflow.reports.source import Results, batches, read
from meritflow.reports.wording import number, share

_KEYS = ["zone", "party", "scenario"]
_MEANS = ["share", "pivotal", "lerner_index", "markup"]
_PROSE = (
    "The HHI adds up the squares of the parties' shares, in percent: a monopoly has 10,000. A party is pivotal when "
    "its rivals and imports cannot meet the zone's price-taking demand; its residual supply index is then below 1.",
    "Units bid their costs here, so these figures show room for market power, not its use. The Lerner index is the "
    "markup that a Cournot supplier of that share would take, and is empty where demand is not elastic.",
)


def section(results: Results) -> Section | None:
    if (zones := read(results, "concentration")).empty:
        return None
    views = [
        View(f"Zone {zone}", charts.scenario_lines(results, own, "hhi"), charts.time_axes(results, "HHI"))
        for zone, own in zones.groupby("zone")
        if own["hhi"].notna().any()
    ]
    tables = [_zones(zones), *_suppliers(results)]
    return Section("Market power", _PROSE, tables, [Chart("Concentration of sales", views)] if views else [])


def _zones(zones: pd.DataFrame) -> Table:
    rows = [
        [
            str(zone),
            str(scenario),
            *(number(own[column].mean(), 0) for column in ("hhi", "capacity_hhi", "import_mw")),
            share((own["pivotal_suppliers"] > 0).mean()),
            number(own["lerner_index"].mean()),
        ]
        for (zone, scenario), own in zones.groupby(["zone", "scenario"])
    ]
    header = ["Zone", "Design", "HHI of sales", "HHI of capacity", "Possible import, MW", "Someone is pivotal"]
    rest = "See: meritflow show concentration"
    return capped("Zones, mean over periods", [*header, "Lerner index"], rows, len(rows), rest=rest, text_columns=2)


def _suppliers(results: Results) -> list[Table]:
    sums, counts, lowest = [], [], []
    for batch in batches(results, "market_shares", [*_KEYS, *_MEANS, "residual_supply_index"]):
        groups = batch.groupby(_KEYS)
        sums.append(groups[_MEANS].sum())
        counts.append(groups[_MEANS].count())
        lowest.append(groups["residual_supply_index"].min())
    if not sums:
        return []
    means = pd.concat(sums).groupby(_KEYS).sum() / pd.concat(counts).groupby(_KEYS).sum()
    means["lowest"] = pd.concat(lowest).groupby(_KEYS).min()
    ranked = means.reset_index().sort_values(["pivotal", "share"], ascending=False)
    rows = (
        [
            *(each[key] for key in _KEYS),
            *(share(each[column]) for column in ("share", "pivotal")),
            *(number(each[column]) for column in ("lowest", "lerner_index")),
            share(each["markup"]),
        ]
        for _, each in ranked.iterrows()
    )
    header = ["Zone", "Party", "Design", "Share", "Pivotal", "Lowest residual supply index", "Lerner index", "Markup"]
    title = "Suppliers, mean over the periods in which they have capacity"
    return [capped(title, header, rows, len(ranked), rest="See: meritflow show market_shares", text_columns=3)]
