"""Clearing prices, by market and zone."""

import pandas as pd

from meritflow.reports import charts
from meritflow.reports.parts import Chart, Section, View, capped
from meritflow.reports.source import Results, batches
from meritflow.reports.wording import number, stage_name

_KEYS = ["stage", "zone", "scenario", "period"]


def section(results: Results) -> Section | None:
    parts, nodal = [], False
    for batch in batches(results, "prices", [*_KEYS, "bus", "direction", "price"]):
        batch["zone"] += (", " + batch["direction"]).fillna("")
        at_bus = batch["bus"].notna()
        # A zone's own price stands for it; only where it has none do its buses' prices.
        only_buses = at_bus.groupby([batch[key] for key in _KEYS]).transform("all")
        nodal |= bool(only_buses.any())
        parts.append(batch[~at_bus | only_buses].groupby(_KEYS)["price"].agg(["mean", "min", "max"]))
    if not parts:
        return None
    prices = pd.concat(parts).reset_index()
    unit = f"{results.settings['currency']}/MWh"
    views, rows = [], []
    for (stage, zone), own in prices.groupby(["stage", "zone"]):
        if own["mean"].notna().any():
            lines = charts.scenario_lines(results, own, "mean")
            views.append(View(f"{stage_name(stage)}, zone {zone}", lines, charts.time_axes(results, unit)))
        for scenario in results.scenarios:
            if len(each := own[own["scenario"] == scenario]):
                figures = map(number, (each["mean"].mean(), each["min"].min(), each["max"].max()))
                rows.append([stage_name(stage), str(zone), scenario, *figures, number(each["mean"].isna().sum(), 0)])
    prose = []
    if nodal:
        prose.append("Where prices are nodal, a zone shows the plain mean of its buses, and their lowest and highest.")
    if prices["mean"].isna().any():
        prose.append("A price is empty where nothing bounds it. Such periods count in no mean.")
    header = ["Market", "Zone", "Design", "Mean", "Lowest", "Highest", "Empty periods"]
    table = capped(
        f"Prices, {unit}", header, rows, len(rows), rest="See: meritflow show prices", text_columns=3, most=60
    )
    return Section("Prices", prose, [table], [Chart("Clearing prices", views)] if views else [])
