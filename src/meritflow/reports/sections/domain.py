"""The flow-based domain of one period, with the ATC box and the market point."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meritflow.arrays import Floats
from meritflow.reports import charts
from meritflow.reports.parts import Chart, Json, Section, View
from meritflow.reports.projection import Region, atc_region, flow_based_region
from meritflow.reports.source import Results, read, read_period
from meritflow.reports.wording import local_time, stage_name
from meritflow.tables.schema import PTDF

_PROSE = (
    "The domain is the set of net positions that the grid allows, the ATC box those that the ATCs allow, and the "
    "market point where the market cleared. For balancing, all three are changes from day-ahead. Each picture is "
    "the period with the most exchange, seen from the two zones that traded most; other zones take any position."
)
_LEAST_REACH_MW = 100.0
# Stored limits and PTDFs are rounded, which must not empty a domain that is a single point.
_SLACK_MW = 1e-5
_SHARED_COLOUR = "#5a6878"


@dataclass(frozen=True)
class _Mark:
    """A set or a point. Designs with equal ones share a trace, as copies would hide each other and fill the legend."""

    kind: str
    corners: tuple[tuple[float | None, float | None], ...]

    @classmethod
    def of(cls, kind: str, corners: Floats) -> "_Mark":
        return cls(kind, tuple(zip(charts.numbers(corners[:, 0]), charts.numbers(corners[:, 1]), strict=True)))


def section(results: Results) -> Section | None:
    limits = read(results, "domain_limits")
    if "domains" not in results.table_names or limits["zone"].nunique() < 2:
        return None
    positions = read(results, "net_positions")
    drawn = [
        _chart(results, str(stage), own, positions[positions["stage"] == stage])
        for stage, own in sorted(limits.groupby("stage"), key=lambda each: each[0] != "day_ahead")
    ]
    return Section("Flow-based domain", [_PROSE], charts=drawn)


def _chart(results: Results, stage: str, limits: pd.DataFrame, positions: pd.DataFrame) -> Chart:
    exchange = positions["mw"].abs().groupby(positions["period"]).sum()
    period = exchange.reindex(limits["period"].unique(), fill_value=0).sort_index().nlargest(1).index[0]
    limits, positions = limits[limits["period"] == period], positions[positions["period"] == period]
    zones = sorted(limits["zone"].unique())
    traded = positions["mw"].abs().groupby(positions["zone"]).sum()
    pair = sorted(sorted(zones, key=lambda zone: -traded.get(zone, 0))[:2])
    domains, atcs = (read_period(results, name, period) for name in ("domains", "atcs"))
    known_mw = np.abs(np.concatenate([limits["min_mw"], limits["max_mw"], positions["mw"]]))
    reach_mw = 2 * float(known_mw[np.isfinite(known_mw)].max(initial=_LEAST_REACH_MW))

    marks: dict[str, list[_Mark]] = {}
    is_cut = False
    for scenario in results.scenarios:
        own_limits, own_domain, own_atcs, point = (
            frame[(frame["scenario"] == scenario) & (frame["stage"] == stage)]
            for frame in (limits, domains, atcs, positions)
        )
        regions = {}
        if len(own_limits) and len(own_domain):
            regions["domain"] = _domain(own_domain, own_limits, zones, pair)
        if len(own_atcs):
            regions["ATC box"] = _box(own_atcs, pair)
        for kind, region in regions.items():
            corners = region.outline(reach_mw)
            is_cut |= bool(np.isclose(np.abs(corners), reach_mw).any())
            marks.setdefault(scenario, []).append(_Mark.of(kind, corners))
        if len(point):
            at = point.set_index("zone")["mw"].reindex(pair).to_numpy(float)
            marks.setdefault(scenario, []).append(_Mark.of("market point", at[None]))

    quantity = "Change in net position" if stage == "balancing" else "Net position"
    layout = charts.axes(*(f"{quantity} of zone {zone}, MW" for zone in pair))
    views = [View("All designs" * (len(marks) > 1), _traces(results, marks), layout)] if marks else []
    if len(set(map(tuple, marks.values()))) > 1:
        views += [View(scenario, _traces(results, {scenario: own}), layout) for scenario, own in marks.items()]
    notes = ["With two zones one exports what the other imports, so each set is a line."] * (len(zones) == 2)
    notes += [f"A set that reaches further is cut off at {reach_mw:,.0f} MW."] * is_cut
    title = f"{stage_name(stage)}, {local_time(results, period)}"
    return Chart(title, views, " ".join(notes), height=480)


def _domain(rows: pd.DataFrame, limits: pd.DataFrame, zones: list[str], pair: list[str]) -> Region:
    ptdf = rows[[PTDF.name + zone for zone in zones]].fillna(0).to_numpy(float)
    by_zone = limits.set_index("zone").reindex(zones)
    bounds = np.column_stack([by_zone["min_mw"].fillna(-np.inf), by_zone["max_mw"].fillna(np.inf)])
    axes = zones.index(pair[0]), zones.index(pair[1])
    slack = np.array([-_SLACK_MW, _SLACK_MW])
    return flow_based_region(ptdf, rows["ram_mw"].to_numpy(float) + _SLACK_MW, axes, bounds + slack)


def _box(atcs: pd.DataFrame, pair: list[str]) -> Region:
    exports = [(atcs["from_zone"] == zone).to_numpy(float) - (atcs["to_zone"] == zone).to_numpy(float) for zone in pair]
    return atc_region(np.array(exports), atcs["mw"].to_numpy(float))


def _traces(results: Results, marks: dict[str, list[_Mark]]) -> list[Json]:
    owners: dict[_Mark, list[str]] = {}
    for scenario, own in marks.items():
        for mark in own:
            owners.setdefault(mark, []).append(scenario)
    traces = []
    for mark, (first, *others) in sorted(owners.items(), key=lambda each: each[0].kind == "market point"):
        who = "all designs" if others and 1 + len(others) == len(results.scenarios) else ", ".join([first, *others])
        traces.append(
            _trace(f"{who}: {mark.kind}", mark, _SHARED_COLOUR if others else charts.colour_of(results, first))
        )
    return traces


def _trace(name: str, mark: _Mark, colour: str) -> Json:
    corners = np.array(mark.corners, float).reshape(-1, 2)
    if mark.kind == "market point":
        marker = {"color": colour, "size": 12, "symbol": "diamond", "line": {"color": "white", "width": 1}}
        return charts.points(name, *corners.T, mode="markers", marker=marker)
    is_box = mark.kind == "ATC box"
    return charts.points(
        name,
        *np.vstack([corners, corners[:1]]).T,
        mode="lines" if len(corners) > 2 else "lines+markers",
        fill="toself",
        fillcolor=colour + ("40" if is_box else "14"),
        line={"color": colour, "width": 1.5, "dash": "dash" if is_box else "solid"},
    )
