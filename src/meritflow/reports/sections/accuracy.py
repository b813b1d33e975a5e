"""The replay beside what the real market published."""

import pandas as pd

from meritflow.reports import charts
from meritflow.reports.accuracy import accuracy_table, published_inputs, quantity_name
from meritflow.reports.parts import Chart, Json, Section, Table, View, capped
from meritflow.reports.source import Results, read
from meritflow.reports.wording import local_time, number, quoted
from meritflow.tables.derived import exact_within, is_in_mw

_MOST_SERIES = 120
_MOST_POINTS = 5000
_PUBLISHED = "#14293d"
_TERMS = (
    "Exact is within 0.005, or 0.05 MW. A published price is in range if it is exact or would also clear the market. "
    "Errors are absolute."
)


def section(results: Results) -> Section | None:
    if not (table := accuracy_table(results)):
        return None
    deviations = read(results, "deviations").fillna({"direction": ""})
    # Prices come first: they are what a market is judged by.
    deviations = deviations.sort_values("quantity", key=lambda each: ~each.str.endswith("price"), kind="stable")
    drawn = [_over_time(results, deviations), _against_each_other(results, deviations)]
    prose = [*published_inputs(results), _TERMS]
    return Section("Accuracy", prose, [table, *_largest(results, deviations)], drawn, lead=_verdict(results))


def _verdict(results: Results) -> str:
    accuracy = read(results, "accuracy")
    is_price = accuracy["quantity"].str.endswith("price")
    what, counted = ("prices", accuracy[is_price]) if is_price.any() else ("values", accuracy)
    sums = counted.groupby("scenario")[["values", "exact", "in_range"]].sum()
    counts = dict(zip(sums.index, sums.to_numpy().tolist(), strict=True))
    best = max((name for name in results.scenarios if name in counts), key=lambda name: counts[name][1:])
    values, exact, in_range = counts[best]
    who = f"{quoted([best])} comes nearest: it" if len(sums) > 1 else "The replay"
    more = f", and {in_range - exact:,} more would also clear the market" if in_range > exact else ""
    return f"{who} gives {exact:,} of {values:,} published {what} exactly{more}."


def _unit(results: Results, stage: object, quantity: object) -> str:
    if not str(quantity).endswith("price"):
        return "MW" if is_in_mw(str(quantity)) else "State"
    return f"{results.settings['currency']}{' per MW and hour' if stage == 'reserves' else '/MWh'}"


def _over_time(results: Results, deviations: pd.DataFrame) -> Chart:
    series = deviations.groupby(["stage", "quantity", "subject", "direction"], sort=False)
    views = []
    for (stage, quantity, subject, direction), own in list(series)[:_MOST_SERIES]:
        published = own.drop_duplicates("period").set_index("period")["published"]
        dotted = charts.over_time(results, "Published", published, _PUBLISHED)
        dotted["line"] |= {"dash": "dot", "width": 2}
        lines = [*charts.scenario_lines(results, own, "replayed"), dotted]
        label = f"{quantity_name(stage, quantity)}, {subject} {direction}".strip()
        views.append(View(label, lines, charts.time_axes(results, _unit(results, stage, quantity))))
    note = f"The first {_MOST_SERIES} of {series.ngroups:,} series." if series.ngroups > _MOST_SERIES else ""
    return Chart("Replayed and published, over time", views, note)


def _against_each_other(results: Results, deviations: pd.DataFrame) -> Chart:
    views, thinned = [], False
    for (stage, quantity), own in deviations.groupby(["stage", "quantity"], sort=False):
        ends = [own["published"].min(), own["published"].max()]
        traces: list[Json] = [charts.points("Exact", ends, ends, mode="lines", line={"color": "#b6bfc9", "width": 1})]
        for scenario, rows in own.dropna(subset="replayed").groupby("scenario", sort=False):
            distinct = rows.drop_duplicates(["published", "replayed"])
            shown = distinct.loc[distinct["error"].abs().nlargest(_MOST_POINTS).index]
            thinned |= len(shown) < len(distinct)
            marker = {"color": charts.colour_of(results, scenario), "size": 5, "opacity": 0.6}
            traces.append(charts.points(scenario, shown["published"], shown["replayed"], mode="markers", marker=marker))
        unit = _unit(results, stage, quantity)
        views.append(
            View(quantity_name(stage, quantity), traces, charts.axes(f"Published, {unit}", f"Replayed, {unit}"))
        )
    note = f"Of each design, the {_MOST_POINTS:,} values with the largest errors." if thinned else ""
    return Chart("Replayed against published", views, note, height=420)


def _largest(results: Results, deviations: pd.DataFrame) -> list[Table]:
    off = deviations[~deviations["in_range"] & deviations["error"].notna()]
    off = off.assign(size=off["error"].abs() / exact_within(off["quantity"])).sort_values("size", ascending=False)
    lines = (
        [
            local_time(results, row["period"]),
            row["scenario"],
            quantity_name(row["stage"], row["quantity"]),
            f"{row['subject']} {row['direction']}".strip(),
            *(number(row[column]) for column in ("published", "replayed")),
        ]
        for _, row in off.iterrows()
    )
    header = ["Period", "Design", "Quantity", "Subject", "Published", "Replayed"]
    rest = "See: meritflow show deviations"
    return [capped("The largest deviations", header, lines, len(off), rest=rest, text_columns=4, most=10)] * bool(
        len(off)
    )
