"""What the reserve auctions bought, their stack, and the overhang that each method leaves."""

from typing import Any

import numpy as np
import pandas as pd

from meritflow.reports import charts
from meritflow.reports.overhang import has_interruptible_offers, overhang_mwh
from meritflow.reports.parts import Chart, Json, Section, Table, View
from meritflow.reports.sections import reserve_zones, robust_reserves
from meritflow.reports.source import Results, read, read_period
from meritflow.reports.summary import overhang_cost_grid
from meritflow.reports.wording import local_time, number, quoted

_UNTAKEN_OFFERS = 3
_PROSE = (
    "An interruptible offer that is dispatched at all responds in full; overhang is the response above the "
    "requirement. Intelligent selection lowers it for free, by choosing among the offers at the price. Constrained "
    "payments go further: a dearer offer is constrained on and topped up to its own price, or a cheaper one is "
    "constrained off and keeps its profit. The stack is the market and period in which merit order leaves the most."
)
_BESIDE_ENERGY = (
    "Reserve is cleared apart from energy: an award holds no capacity back from the energy markets. Its cost is in the "
    "statements, but not in welfare, system cost or regret."
)


def section(results: Results) -> Section | None:
    if (outcomes := read(results, "reserve_results")).empty:
        return None
    if robust := robust_reserves.section(results):
        return robust  # that method refuses interruptible offers, so the run has no overhang to show
    tables, prices = reserve_zones.parts(results)
    beside_energy = [_BESIDE_ENERGY] * ("welfare" in results.table_names)
    if not has_interruptible_offers(results):
        dearest = outcomes.iloc[int(outcomes["price"].fillna(-np.inf).argmax())]
        prose = "The stack is that of the auction with the highest price."
        return Section(
            "Reserves", [prose, *beside_energy], tables, [*prices, *_stack(results, outcomes, dearest, "bought")]
        )
    by_period = outcomes.groupby(["scenario", "period"])["overhang_mw"].sum().reset_index()
    lines = View("", charts.scenario_lines(results, by_period, "overhang_mw"), charts.time_axes(results, "MW"))
    tables.append(_overhang_by_method(results, outcomes))
    if grid := overhang_cost_grid(results):
        title = f"{results.settings['currency']} per MW of overhang removed, by the MW left after intelligent selection"
        note = "What constrained payments would cost if the threshold's MW of overhang were allowed to remain."
        tables.append(Table(title, grid[0], grid[1:], note=note))
    worst = outcomes.iloc[int(outcomes["merit_order_overhang_mw"].argmax())]
    drawn = [*_stack(results, outcomes, worst, "overhang"), Chart("Overhang, all markets together", [lines]), *prices]
    return Section("Reserves", [_PROSE, *beside_energy], tables, drawn)


def _overhang_by_method(results: Results, outcomes: pd.DataFrame) -> Table:
    def left(auctions: pd.DataFrame, column: str) -> list[str]:
        mwh = overhang_mwh(results, auctions.assign(overhang_mw=auctions[column]))
        return [number((mwh > 0).sum(), 0), number(mwh.sum(), 1)]

    designs = {name: own for name in results.scenarios if len(own := outcomes[outcomes["scenario"] == name])}
    first = next(iter(designs.values()))  # no setting changes the merit order or intelligent selection
    rows = [
        ["Merit order", *left(first, "merit_order_overhang_mw"), ""],
        ["Intelligent selection", *left(first, "intelligent_overhang_mw"), ""],
        *(
            [f"Design {quoted([name])}", *left(own, "overhang_mw"), number(own["constrained_payments"].sum())]
            for name, own in designs.items()
        ),
    ]
    payments = f"Constrained payments, {results.settings['currency']}"
    return Table("Overhang that is left", ["Dispatch", "Auctions with overhang", "Overhang, MWh", payments], rows)


def _stack(results: Results, outcomes: pd.DataFrame, worst: "pd.Series[Any]", quantity: str) -> list[Chart]:
    offers = read_period(results, "reserve_dispatch", worst["period"])
    if offers.empty:
        return []
    problem = ["period", "market", "direction"]
    offers, outcomes = (frame[(frame[problem] == worst[problem]).all(axis=1)] for frame in (offers, outcomes))
    # A few dear offers that nobody takes would flatten all the others.
    place = offers.groupby("scenario").cumcount()
    shown = place <= place.where(offers["response_mw"] > 0, 0).max() + _UNTAKEN_OFFERS
    offers, note = offers[shown], "" if shown.all() else "The dearest offers, which no design takes, are left out."
    layout = charts.axes("Offers in merit order, MW", f"{results.settings['currency']} per MW and hour")
    mw = dict(zip(outcomes["scenario"], outcomes[f"{quantity}_mw"], strict=True))
    unit = "MW of overhang" if quantity == "overhang" else "MW bought"
    views = [
        View(f"{scenario}: {number(mw[scenario], 1)} {unit}", _steps(own, worst["required_mw"]), layout)
        for scenario in results.scenarios
        if len(own := offers[offers["scenario"] == scenario])
    ]
    title = f"Reserve stack: {worst['market']} {worst['direction']}, {local_time(results, worst['period'])}"
    return [Chart(title, views, note, height=400)] if views else []


def _steps(offers: pd.DataFrame, required_mw: float) -> list[Json]:
    """Thick lines rather than bars, which would hide the offers at a price of zero."""
    end = offers["offered_mw"].cumsum()
    start = end - offers["offered_mw"]
    dispatched, responding = start + offers["mw"], start + offers["response_mw"]
    # A constrained-off offer has lost the MW between its dispatch and its place in the merit order.
    is_on, is_off = (offers["constrained"] == way for way in ("on", "off"))
    unmoved = dispatched.mask(is_on, start)
    given_up = responding.mask(is_off, start + offers["merit_order_mw"])
    traces = []
    for name, left, right, colour in (
        ("Dispatched", start, unmoved, charts.PALETTE[0]),
        ("Constrained on", unmoved, dispatched, charts.PALETTE[2]),
        ("Responds beyond its dispatch", dispatched, responding, charts.PALETTE[1]),
        ("Constrained off", responding, given_up, charts.PALETTE[3]),
        ("Not taken", given_up, end, "#b6bfc9"),
    ):
        if (has := right - left > 1e-6).any():
            price, gap = offers["price"][has], np.full(has.sum(), np.nan)
            x, y = np.column_stack([left[has], right[has], gap]), np.column_stack([price, price, gap])
            names = [charts.label(offer) for offer in offers["offer"][has] for _ in range(3)]
            line = {"color": colour, "width": 9}
            traces.append(charts.points(name, x.ravel(), y.ravel(), mode="lines", line=line, text=names))
    height = [min(0, offers["price"].min()), max(1, offers["price"].max())]
    dotted = {"color": "#14293d", "width": 1.5, "dash": "dot"}
    return [*traces, charts.points("Requirement", [required_mw] * 2, height, mode="lines", line=dotted)]
