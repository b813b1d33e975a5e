"""What sets the balancing designs apart: overloads and redispatch, residual supply, and Benders' bounds."""

import numpy as np
import pandas as pd

from meritflow.reports import charts
from meritflow.reports.parts import Chart, Section, Table, View
from meritflow.reports.source import Results, read, read_period
from meritflow.reports.summary import summarise
from meritflow.reports.wording import local_time

_COLUMNS = (
    "Regret",
    "Overloads after balancing, MWh",
    "Overloads added by balancing, MWh",
    "Congestion cost",
    "Producer surplus",
    "Consumer surplus",
    "Operators' result in real time",
)
_PROSE = (
    "Overloads are each branch's worst, intact or after an outage, on the balancing forecast; the added ones "
    "are those that the day-ahead schedule did not have. The security analysis then removes them, and covers the "
    "last forecast error, at the congestion cost."
)


def section(results: Results) -> Section | None:
    if all(each["balancing"]["method"] == "zonal" for each in results.settings["scenarios"].values()):
        return None
    by_label = {figure.label: figure for figure in summarise(results)}
    figures = [by_label[label] for label in _COLUMNS if label in by_label]
    regret = by_label["Regret"].by_scenario if "Regret" in by_label else {}
    ranked = sorted(results.scenarios, key=lambda scenario: regret.get(scenario, np.inf))
    rows = [[scenario, *(figure.spelled(scenario) for figure in figures)] for scenario in ranked]
    table = Table(f"The designs, {results.settings['currency']}", ["Design", *(each.label for each in figures)], rows)
    return Section("Balancing designs", [_PROSE], [table], [*_residual_supply(results), *_bounds(results)])


def _residual_supply(results: Results) -> list[Chart]:
    if (pieces := read(results, "residual_supply", ["period"])).empty:
        return []
    period = pd.Timestamp(pieces["period"].mode().iloc[0])
    layout = charts.axes("The zone's net activation, MW", f"{results.settings['currency']} per MWh")
    views = [
        View(
            str(scenario),
            [
                charts.points(zone, own[["from_mw", "to_mw"]].to_numpy().ravel(), own["price"].repeat(2), mode="lines")
                for zone, own in curves.groupby("zone")
            ],
            layout,
        )
        for scenario, curves in read_period(results, "residual_supply", period).groupby("scenario")
    ]
    return [Chart(f"Residual supply functions, {local_time(results, period)}", views, "The period with most steps.")]


def _bounds(results: Results) -> list[Chart]:
    iterations = read(results, "benders_iterations")
    if iterations.empty:
        return []
    period = iterations["period"].iloc[int(iterations["iteration"].argmax())]
    layout = charts.axes("Iteration", results.settings["currency"])
    views = [
        View(
            str(scenario),
            [
                charts.points(f"{side.title()} bound", own["iteration"], own[f"{side}_bound"], mode="lines+markers")
                for side in ("upper", "lower")
            ],
            layout,
        )
        for scenario, own in iterations[iterations["period"] == period].groupby("scenario")
    ]
    return [
        Chart(
            f"Benders' bounds on the activation cost, {local_time(results, period)}",
            views,
            "The period with most iterations.",
        )
    ]
