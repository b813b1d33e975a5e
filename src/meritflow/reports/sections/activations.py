"""The balancing energy that was activated."""

import pandas as pd

from meritflow.reports import charts
from meritflow.reports.parts import Chart, Section, View, capped
from meritflow.reports.source import Results, batches, period_hours
from meritflow.reports.wording import number

_KEYS = ["zone", "scenario", "period", "direction"]


def section(results: Results) -> Section | None:
    parts = [batch.groupby(_KEYS)["mw"].sum() for batch in batches(results, "activations", [*_KEYS, "mw"])]
    if not parts:
        return None
    mw = pd.concat(parts).unstack("direction", fill_value=0).reindex(columns=["up", "down"], fill_value=0)
    by_period = mw.groupby(["scenario", "period"]).sum().reset_index()
    layout = charts.time_axes(results, "MW")
    views = [View(way.capitalize(), charts.scenario_lines(results, by_period, way), layout) for way in ("up", "down")]
    mwh = mw.groupby(["zone", "scenario"]).sum() * period_hours(results)
    up, down = mwh["up"].to_dict(), mwh["down"].to_dict()
    rows = [
        [zone, scenario, number(up[zone, scenario], 1), number(down[zone, scenario], 1)]
        for zone in mwh.index.unique("zone")
        for scenario in results.scenarios
        if (zone, scenario) in up
    ]
    header, rest = ["Zone", "Design", "Up, MWh", "Down, MWh"], "See: meritflow show activations"
    table = capped("Activated energy", header, rows, len(rows), rest=rest, text_columns=2, most=60)
    return Section("Activations", tables=[table], charts=[Chart("Accepted bids, all zones together", views)])
