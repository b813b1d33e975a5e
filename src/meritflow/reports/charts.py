"""Plotly traces and layouts in one style. Every label passes through `label`, as Plotly reads HTML in them."""

import html
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from meritflow.reports.parts import Json
from meritflow.reports.source import Results

# Okabe and Ito's colours, which colour-blind readers can tell apart.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#4b5563", "#8c6d31")
MOST_DAYS_BY_PERIOD = 14


def label(text: object) -> str:
    return html.escape(str(text), quote=False)


def colour_of(results: Results, scenario: object) -> str:
    return PALETTE[results.scenarios.index(str(scenario)) % len(PALETTE)]


def numbers(values: Any) -> list[float | None]:
    """Rounded to keep the file small. JSON has no NaN, and Plotly leaves a gap for null."""
    return [each if np.isfinite(each) else None for each in np.asarray(values, float).round(2).tolist()]


def axes(x: str, y: str, x_type: str = "linear") -> Json:
    """The type is stated, or Plotly would take zones called 1 and 2 for numbers."""
    return {
        "xaxis": {"title": {"text": label(x)}, "type": x_type},
        "yaxis": {"title": {"text": label(y), "standoff": 12}},
    }


def bars(name: object, categories: Iterable[object], values: Any, colour: str) -> Json:
    x = [label(each) for each in categories]
    return {"type": "bar", "name": label(name), "x": x, "y": numbers(values), "marker": {"color": colour}}


def points(name: object, x: Any, y: Any, **style: Any) -> Json:
    return {"type": "scatter", "name": label(name), "x": numbers(x), "y": numbers(y), **style}


def is_long(results: Results) -> bool:
    return len(results.days) > MOST_DAYS_BY_PERIOD


def over_time(results: Results, name: object, by_period: "pd.Series[float]", colour: str) -> Json:
    """A line in local time: by period, or in a long run the mean of each market day."""
    values = by_period.sort_index()
    local = pd.DatetimeIndex(values.index).tz_convert(results.settings["timezone"]).tz_localize(None)
    if is_long(results):
        values = values.groupby(local.normalize()).mean()
        local = pd.DatetimeIndex(values.index)
    return {
        "type": "scatter",
        "mode": "lines" if len(values) > 48 else "lines+markers",
        "name": label(name),
        "x": local.strftime("%Y-%m-%d" if is_long(results) else "%Y-%m-%d %H:%M").tolist(),
        "y": numbers(values),
        "line": {"color": colour, "width": 1.5, "shape": "hv"},
    }


def time_axes(results: Results, y: str) -> Json:
    x = f"{'Mean of each day' if is_long(results) else 'Period'}, {results.settings['timezone']}"
    return {**axes(x, y, "date"), "hovermode": "x unified"}


def scenario_lines(results: Results, frame: pd.DataFrame, column: str) -> list[Json]:
    """`frame` has one row for each scenario and period."""
    return [
        over_time(results, scenario, own.set_index("period")[column], colour_of(results, scenario))
        for scenario in results.scenarios
        if len(own := frame[frame["scenario"] == scenario])
    ]
