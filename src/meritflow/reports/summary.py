"""The headline figures of a run, with its scenarios side by side."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from meritflow.reports.deliverability import reserve_overload_mwh
from meritflow.reports.overhang import has_interruptible_offers
from meritflow.reports.source import Results, batches, read

_WELFARE_LINES = {
    "system_cost": "System cost",
    "regret": "Regret",
    "producer_surplus": "Producer surplus",
    "consumer_surplus": "Consumer surplus",
    "congestion_rent": "Congestion rent",
    "congestion_cost": "Congestion cost",
    "social_welfare": "Social welfare",
    "activation_cost": "Activation cost",
}
_WITHOUT_PERCENTAGE = ("Consumer surplus", "Social welfare")
"""Their size is set by `demand_utility`, so any percentage could be had for the same money."""
Unit = Literal["money", "share", "small share", "MWh", "count"]
_SPELLINGS = {"money": "{:z,.2f}", "share": "{:z.1%}", "small share": "{:z.2%}", "MWh": "{:z,.1f}", "count": "{:,.0f}"}
_RESERVE_LINES: dict[str, tuple[str, Unit]] = {
    "problems": ("Reserve problems", "count"),
    "overhang_share": ("With overhang in merit order", "share"),
    "removed_share": ("  of which removable at no cost", "share"),
    "reduced_share": ("  of which reducible at no cost", "share"),
    "left_share": ("Left with overhang", "share"),
    "procurement_cost": ("Reserve procurement cost", "money"),
    "constrained_payments": ("Constrained payments", "money"),
    "added_cost_share": ("Added cost over merit order", "small share"),
}
_SAME_PRICE = 0.005


@dataclass(frozen=True)
class Figure:
    label: str
    unit: Unit
    by_scenario: dict[str, float]

    def spelled(self, scenario: str) -> str:
        value = self.by_scenario.get(scenario)
        return "" if value is None else _SPELLINGS[self.unit].format(value)

    def change(self, reference: str, scenario: str) -> str:
        before, after = self.by_scenario.get(reference), self.by_scenario.get(scenario)
        if before is None or after is None or self.spelled(reference) == self.spelled(scenario):
            return ""
        if self.unit.endswith("share"):
            return f"{(after - before) * 100:+z.{1 if self.unit == 'share' else 2}f} points"
        has_base = abs(before) >= 0.005 and self.label not in _WITHOUT_PERCENTAGE
        relative = f" ({(after - before) / abs(before):+z.1%})" if has_base else ""
        return f"{'+' * (after > before)}{_SPELLINGS[self.unit].format(after - before)}{relative}"


def summarise(results: Results) -> list[Figure]:
    """Only the figures that the run has."""
    welfare, base_cases = results.table("welfare").to_pandas(), results.table("base_cases").to_pandas()
    hours = results.settings["period_minutes"] / 60
    figures = [total(label, "money", welfare, column) for column, label in _WELFARE_LINES.items()]
    regret = {name: round(value, 2) for name, value in total("", "money", welfare, "regret").by_scenario.items()}
    if len(regret) > 2:
        places = {name: 1.0 + sum(other < own for other in regret.values()) for name, own in regret.items()}
        figures.insert(2, Figure("Rank by regret", "count", places))
    for label, table, column in (
        ("Overloads after balancing, MWh", "overloads", "mw"),
        ("Overloads added by balancing, MWh", "overloads", "added_mw"),
        ("Shortfalls, MWh", "shortfalls", "mw"),
    ):
        if found := total(label, "MWh", read(results, table, ["scenario", column]), column, hours).by_scenario:
            figures.append(Figure(label, "MWh", dict.fromkeys(welfare["scenario"], 0.0) | found))
    if welfare["unserved_mw"].any():
        figures.append(total("Unserved needs, MWh", "MWh", welfare, "unserved_mw", hours))
    if welfare.empty:
        figures.append(total("Base case cost", "money", base_cases[base_cases["stage"] == "day_ahead"], "cost"))
    figures.append(_one_price(results))
    if welfare["netted_mw"].any():
        figures.append(total("Netted between zones, MWh", "MWh", welfare, "netted_mw", hours))
    figures += _savings_of_cooperation(results, welfare)
    operators = results.table("operator_results").to_pandas().query("stage in ('balancing', 'security', 'imbalance')")
    figures.append(total("Operators' result in real time", "money", operators, "amount"))
    figures += [*_market_power(results), *_reserves(results)]
    return [figure for figure in figures if figure.by_scenario]


def overhang_cost_grid(results: Results) -> list[list[str]]:
    """Table 1 of Dunn et al., header first. Scenarios can differ only in their thresholds, so it holds them all."""
    costs = results.table("reserve_thresholds").to_pandas().drop_duplicates(["threshold_mw", "above_mw"])
    if costs.empty:
        return []
    by_band = ["above_mw", "up_to_mw"]
    grid = costs.pivot(index="threshold_mw", columns=by_band, values="cost_per_mw").sort_index(axis=1)
    return [
        ["Threshold, MW", *(f"{above:g}-{up_to:g}" for above, up_to in grid.columns)],
        *([f"{mw:g}", *("" if pd.isna(cost) else f"{cost:.2f}" for cost in row)] for mw, row in grid.iterrows()),
        ["Problems", *(f"{count:,}" for count in costs.groupby(by_band)["problems"].max())],
    ]


def total(label: str, unit: Unit, frame: pd.DataFrame, column: str, factor: float = 1) -> Figure:
    sums = frame.groupby("scenario")[column].sum(min_count=1) * factor
    return Figure(label, unit, _by_name(sums))


def _market_power(results: Results) -> list[Figure]:
    zones = read(results, "concentration", ["scenario", "period", "hhi", "pivotal_suppliers"])
    pivotal = (zones.groupby(["scenario", "period"])["pivotal_suppliers"].sum() > 0).astype(float)
    return [
        Figure("Mean HHI of a zone's sales", "count", _by_name(zones.groupby("scenario")["hhi"].mean())),
        Figure("Periods with a pivotal supplier", "share", _by_name(pivotal.groupby("scenario").mean())),
    ]


def _reserves(results: Results) -> list[Figure]:
    summary = read(results, "reserve_summary")
    lines = {column: total(label, unit, summary, column) for column, (label, unit) in _RESERVE_LINES.items()}
    if (security := read(results, "reserve_security", ["scenario", "added_cost", "merit_order_cost"])).empty:
        if summary.empty or has_interruptible_offers(results):
            return list(lines.values())
        outcomes = read(results, "reserve_results", ["scenario", "status"])
        short = outcomes.assign(short=(outcomes["status"] == "short").astype(float))
        extras = (lines["constrained_payments"], total("Reserve problems short", "count", short, "short"))
        return [lines["problems"], lines["procurement_cost"], *(x for x in extras if any(x.by_scenario.values()))]
    # A robust purchase refuses interruptible offers, so there is no overhang, and the other methods buy merit order.
    sums = security.groupby("scenario").sum()
    shares = (sums["added_cost"] / sums["merit_order_cost"].where(sums["merit_order_cost"] > 0)).reindex(
        summary["scenario"], fill_value=0
    )
    return [
        lines["problems"],
        lines["procurement_cost"],
        Figure("Added cost over merit order, as offered", "small share", _by_name(shares)),
        Figure("Overload at the worst imbalance, MWh", "MWh", reserve_overload_mwh(results)),
    ]


def _by_name(values: "pd.Series[float]") -> dict[str, float]:
    return {str(scenario): value for scenario, value in values.dropna().items()}


def _one_price(results: Results) -> Figure:
    spreads = []
    for prices in batches(results, "prices", ["scenario", "period", "stage", "direction", "price"]):
        balancing = prices[prices["stage"] == "balancing"]
        by_period = balancing.groupby(["scenario", "period", "direction"], dropna=False)["price"]
        spreads.append((by_period.max() - by_period.min()).dropna())
    shares = (pd.concat(spreads) < _SAME_PRICE).groupby("scenario").mean().to_dict() if spreads else {}
    return Figure("Periods with one price", "share", {str(scenario): share for scenario, share in shares.items()})


def _savings_of_cooperation(results: Results, welfare: pd.DataFrame) -> list[Figure]:
    """Against the first scenario in which every zone balances alone."""
    scenarios = results.settings["scenarios"]
    alone = next((name for name in scenarios if scenarios[name]["balancing"]["cross_zonal"] == "none"), None)
    figures = []
    for label, column, sign in (
        ("activation cost saved", "activation_cost", -1),
        ("welfare gained", "social_welfare", 1),
    ):
        sums = total(label, "money", welfare, column, sign).by_scenario
        if alone in sums:
            gains = {name: value - sums[alone] for name, value in sums.items() if name != alone}
            figures.append(Figure(f"Cooperation: {label}", "money", gains))
    return figures
