"""The headline figures of a run, with its scenarios side by side."""

from dataclasses import dataclass
from typing import Literal, Protocol

import pandas as pd
import pyarrow as pa

_WELFARE_LINES = {
    "producer_surplus": "Producer surplus",
    "consumer_surplus": "Consumer surplus",
    "congestion_rent": "Congestion rent",
    "congestion_cost": "Congestion cost",
    "social_welfare": "Social welfare",
    "activation_cost": "Activation cost",
    "system_cost": "System cost",
    "regret": "Regret",
}
_SAME_PRICE = 0.005


class Results(Protocol):
    @property
    def scenarios(self) -> list[str]: ...

    def table(self, name: str, columns: list[str] | None = None) -> pa.Table: ...


@dataclass(frozen=True)
class Figure:
    label: str
    unit: Literal["money", "share", "MWh", "count"]
    by_scenario: dict[str, float]

    def spelled(self, scenario: str) -> str:
        value = self.by_scenario.get(scenario)
        if value is None:
            return ""
        return {"money": "{:z,.2f}", "share": "{:z.1%}", "MWh": "{:z,.1f}", "count": "{:,.0f}"}[self.unit].format(value)

    def change(self, reference: str, scenario: str) -> str:
        before, after = self.by_scenario.get(reference), self.by_scenario.get(scenario)
        if before is None or after is None:
            return ""
        if self.unit == "share":
            return f"{(after - before) * 100:+z.1f} points"
        relative = f" ({(after - before) / abs(before):+z.1%})" if abs(before) >= 0.005 else ""
        return f"{after - before:+z,.{2 if self.unit == 'money' else 0}f}{relative}"


def summarise(results: Results, hours: float) -> list[Figure]:
    """Only the figures that the run has."""
    welfare, base_cases = results.table("welfare").to_pandas(), results.table("base_cases").to_pandas()
    figures = [total(label, "money", welfare, column) for column, label in _WELFARE_LINES.items()]
    if welfare["unserved_mw"].any():
        figures.append(total("Unserved needs, MWh", "MWh", welfare, "unserved_mw", hours))
    if welfare.empty:
        figures.append(total("Base case cost", "money", base_cases[base_cases["stage"] == "day_ahead"], "cost"))
    figures.append(_one_price(results.table("prices").to_pandas()))
    return [figure for figure in figures if figure.by_scenario]


def total(
    label: str, unit: Literal["money", "MWh", "count"], frame: pd.DataFrame, column: str, factor: float = 1
) -> Figure:
    sums = frame.groupby("scenario")[column].sum(min_count=1).dropna() * factor
    return Figure(label, unit, {str(scenario): value for scenario, value in sums.items()})


def _one_price(prices: pd.DataFrame) -> Figure:
    by_period = prices[prices["stage"] == "balancing"].groupby(["scenario", "period"])["price"]
    same = (by_period.max() - by_period.min()).dropna() < _SAME_PRICE
    shares = same.groupby("scenario").mean()
    return Figure("Periods with one price", "share", {str(scenario): share for scenario, share in shares.items()})
