"""The secure dispatches that the domains are computed from."""

from meritflow.reports import charts
from meritflow.reports.parts import Chart, Section, Table, View
from meritflow.reports.source import Results, period_hours, read
from meritflow.reports.wording import number, stage_name

_MEANINGS = {
    "day_ahead": "The day-ahead one is the cheapest, and its cost is that of all output.",
    "balancing": (
        "The balancing one is the least redispatch of the day-ahead market's schedule. Its cost includes the move "
        "price, which only steers it, so the two costs cannot be compared."
    ),
}
_PROSE = (
    "A base case is the dispatch that the operators expect on their forecast: within the grid's limits, also after "
    "each studied outage. Flow-based domains are computed from it, and nobody is paid for it."
)


def section(results: Results) -> Section | None:
    if (cases := read(results, "base_cases", ["scenario", "period", "stage", "cost", "shed_mw"])).empty:
        return None
    currency, prose, views, rows = results.settings["currency"], [_PROSE], [], []
    for stage, meaning in _MEANINGS.items():
        if (of_stage := cases[cases["stage"] == stage]).empty:
            continue
        prose.append(meaning)
        lines = charts.scenario_lines(results, of_stage, "cost")
        views.append(View(stage_name(stage), lines, charts.time_axes(results, currency)))
        for scenario in results.scenarios:
            if len(own := of_stage[of_stage["scenario"] == scenario]):
                shed_mwh = own["shed_mw"].sum() * period_hours(results)
                rows.append([stage_name(stage), scenario, number(own["cost"].sum()), number(shed_mwh, 1)])
    header = ["Base case", "Design", f"Cost, {currency}", "Shed or spilled, MWh"]
    totals = Table("The whole run", header, rows, text_columns=2)
    return Section("Base cases", [" ".join(prose)], [totals], [Chart("Cost per period", views)])
