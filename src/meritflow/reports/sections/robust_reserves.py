"""What buying reserve by location cost, which overloads it avoided, and the prices that it set."""

import pandas as pd

from meritflow.reports import charts
from meritflow.reports.parts import Chart, Section, Table, View, capped
from meritflow.reports.source import Results, read, read_period
from meritflow.reports.wording import local_time, number

_OVERLOAD_MW = 1e-4
_PROSE = (
    "A robust purchase keeps every limit at each vertex of the imbalance set, when all reserve responds in proportion "
    "to what was bought. Costs are at the offers' own prices; under pay as cleared, providers are paid the price "
    "at their bus."
)


def section(results: Results) -> Section | None:
    if (security := read(results, "reserve_security")).empty:
        return None
    added = View(
        "",
        charts.scenario_lines(results, security, "added_cost"),
        charts.time_axes(results, results.settings["currency"]),
    )
    drawn = [*_prices(results, security), Chart("Added cost over merit order", [added])]
    return Section("Reserves", [_PROSE], [_totals(results, security), *_limits(results)], drawn)


def _totals(results: Results, security: pd.DataFrame) -> Table:
    designs = [own for scenario in results.scenarios if len(own := security[security["scenario"] == scenario])]
    currency = results.settings["currency"]
    rows = [
        [f"{label}, {currency}", *(number(own[column].sum()) for own in designs)]
        for label, column in (
            ("Cost", "cost"),
            ("Cost of merit order", "merit_order_cost"),
            ("Added cost", "added_cost"),
        )
    ]
    for label, column in (("merit order", "merit_order_overload_mw"), ("this purchase", "overload_mw")):
        periods = (number((own[column] > _OVERLOAD_MW).sum(), 0) for own in designs)
        rows.append([f"Periods overloaded with {label}", *periods])
        rows.append([f"Largest overload with {label}, MW", *(number(own[column].max(), 1) for own in designs)])
    rows += [
        [f"Periods with status {status}", *(number((own["status"] == status).sum(), 0) for own in designs)]
        for status in sorted(set(security["status"]))
    ]
    return Table("Robust purchase against merit order", ["", *(own["scenario"].iloc[0] for own in designs)], rows)


def _limits(results: Results) -> list[Table]:
    limits = read(results, "reserve_limits").query("shadow_price > 0").fillna({"contingency": ""})
    if limits.empty:
        return []
    binding = (
        limits.groupby(["scenario", "branch", "contingency"])
        .agg(periods=("period", "nunique"), highest=("shadow_price", "max"))
        .sort_values("periods", ascending=False, kind="stable")
        .reset_index()
    )
    rows = (
        [scenario, branch, f"after losing {lost}" if lost else "intact grid", f"{periods:,}", number(highest)]
        for scenario, branch, lost, periods, highest in binding.itertuples(index=False)
    )
    header = ["Design", "Branch", "When", "Periods", "Highest shadow price"]
    rest = "See: meritflow show reserve_limits"
    return [capped("Limits that moved the purchase", header, rows, len(binding), rest=rest, text_columns=3)]


def _prices(results: Results, security: pd.DataFrame) -> list[Chart]:
    period = security["period"].iloc[int(security["added_cost"].argmax())]
    if (prices := read_period(results, "reserve_prices", period)).empty:
        return []
    layout = charts.axes("Bus", f"{results.settings['currency']} per MW and hour", "category")
    markets = sorted(prices.groupby(["market", "direction"]), key=lambda each: -each[1]["price"].nunique())
    views = [
        View(
            f"{market} {direction}",
            [
                charts.bars(scenario, own["bus"], own["price"], charts.colour_of(results, scenario))
                for scenario, own in problem.groupby("scenario", sort=False)
            ],
            layout,
        )
        for (market, direction), problem in markets
    ]
    note = "The period with the highest added cost."
    return [Chart(f"Reserve prices by bus, {local_time(results, period)}", views, note)]
