"""What each reserve market bought in each zone, and at what prices."""

import pandas as pd

from meritflow.reports import charts
from meritflow.reports.parts import Chart, Table, View, capped
from meritflow.reports.source import Results, read
from meritflow.reports.wording import number

_MARKET = ["market", "direction", "scenario"]
_MOST_ROWS = 60
_NO_ZONE = "no zone"


def parts(results: Results) -> tuple[list[Table], list[Chart]]:
    if (zones := read(results, "reserve_zones")).empty:
        return [], []
    zones["zone"] = zones["zone"].fillna(_NO_ZONE)
    return [_means(results, zones)], [_prices(results, zones)]


def _means(results: Results, zones: pd.DataFrame) -> Table:
    """MW are means over all of a market's hours, also those in which the zone had no part."""
    hours = zones.drop_duplicates([*_MARKET, "period"]).groupby(_MARKET)["hours"].sum()
    required, bought = (zones[column] * zones["hours"] for column in ("required_mw", "bought_mw"))
    amounts = zones.assign(required=required, bought=bought, paid=bought * zones["mean_price"])
    sums = amounts.groupby([*_MARKET, "zone"])[["required", "bought", "paid"]].sum(min_count=1)
    sums = sums.reset_index().merge(hours.reset_index())
    rows = (
        [
            *(f"{row['market']} {row['direction']}", row["scenario"], row["zone"]),
            *(number(row[column] / row["hours"], 1) for column in ("required", "bought")),
            number(row["paid"] / row["bought"]) if row["bought"] else "",
            number(row["paid"]),
        ]
        for row in sums.to_dict("records")
    )
    paid = f"Paid, {results.settings['currency']}"
    header = ["Market", "Design", "Zone", "Mean MW required", "Mean MW bought", "Paid per MW and hour", paid]
    rest = "See the table reserve_zones."
    return capped("Reserve bought", header, rows, len(sums), rest=rest, text_columns=3, most=_MOST_ROWS)


def _prices(results: Results, zones: pd.DataFrame) -> Chart:
    layout = charts.time_axes(results, f"{results.settings['currency']} per MW and hour")
    colours = {zone: charts.PALETTE[at % len(charts.PALETTE)] for at, zone in enumerate(sorted(set(zones["zone"])))}
    views = []
    for (market, direction, scenario), own in zones.groupby(_MARKET):
        lines = [
            charts.over_time(results, _zone_name(zone), rows.set_index("period")["price"], colours[zone])
            for zone, rows in own.groupby("zone")
        ]
        views.append(View(f"{scenario}: {market} {direction}", lines, layout))
    return Chart("Marginal price of reserve", views, "Zones with one price lie on one line." * (len(colours) > 1))


def _zone_name(zone: object) -> str:
    return "No zone" if zone == _NO_ZONE else f"Zone {zone}"
