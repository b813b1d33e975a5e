"""Day-ahead markets that clear on the grid, and transmission rights."""

from meritflow.reports.parts import Section, Table, capped
from meritflow.reports.source import Results, period_hours, read
from meritflow.reports.wording import number, share

_MARKET = (
    "No prices give a cheaper secure dispatch than nodal ones, so the cost above nodal is what one price per zone "
    "costs. Periods for which no zonal prices exist were cleared at nodal prices."
)
_RIGHTS = (
    "Under nodal prices the congestion rent funds all rights that fit the grid together. Holders are paid in full "
    "either way, and the operators bear what is lacking."
)


def market_section(results: Results) -> Section | None:
    if (found := read(results, "day_ahead_results")).empty:
        return None
    found = found.assign(above=found["cost"] - found["nodal_cost"], failed=found["status"] != "optimal")
    totals = found.groupby("scenario", sort=False).agg(
        {"cost": "sum", "above": "sum", "congestion_rent": "sum", "failed": "mean"}
    )
    tables = [
        Table(
            f"Day-ahead outcome, {results.settings['currency']}",
            ["Design", "Cost", "Above nodal", "Congestion rent", "Periods without zonal prices"],
            [[name, *(number(x, 2) for x in money), share(failed)] for name, *money, failed in totals.itertuples()],
        )
    ]
    if not (limits := read(results, "shadow_prices")).empty:
        by_limit = limits.fillna({"contingency": ""}).groupby(["scenario", "branch", "contingency"])["price"]
        ranked = by_limit.agg(["size", "mean", "sum"]).sort_values("sum", ascending=False, kind="stable")
        listed = (
            [name, branch, lost or "none", f"{count:,}", number(mean, 2), number(total * period_hours(results), 2)]
            for name, branch, lost, count, mean, total in ranked.reset_index().itertuples(index=False)
        )
        header = ["Design", "Branch", "Outage", "Periods", "Mean shadow price", "Worth of one more MW"]
        rest = "See: meritflow show shadow_prices"
        tables.append(capped("Binding limits", header, listed, len(ranked), rest=rest, text_columns=3))
    return Section("Day-ahead on the grid", [_MARKET], tables)


def rights_section(results: Results) -> Section | None:
    if (found := read(results, "rights_adequacy")).empty:
        return None
    totals = found.groupby("scenario", sort=False).agg(
        {"congestion_rent": "sum", "payouts": "sum", "feasible": "mean", "funded": "mean"}
    )
    adequacy = Table(
        f"Revenue adequacy, {results.settings['currency']}",
        ["Design", "Congestion rent", "Payouts", "Periods feasible", "Periods funded"],
        [
            [name, number(rent, 2), number(paid, 2), share(feasible), share(funded)]
            for name, rent, paid, feasible, funded in totals.itertuples()
        ],
    )
    payouts = read(results, "rights_payouts", ["scenario", "right", "party", "amount"])
    earned = payouts.groupby(["scenario", "right", "party"])["amount"].sum().sort_values(ascending=False, kind="stable")
    listed = ([*names, number(amount, 2)] for *names, amount in earned.reset_index().itertuples(index=False))
    header, rest = ["Design", "Right", "Holder", "Payout"], "See: meritflow show rights_payouts"
    by_right = capped("Payouts", header, listed, len(earned), rest=rest, text_columns=3)
    return Section("Transmission rights", [_RIGHTS], [adequacy, by_right])
