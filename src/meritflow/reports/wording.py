"""How numbers, names and times are spelled."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from meritflow.errors import listing
from meritflow.reports.source import Results


def number(value: Any, decimals: int = 2, *, signed: bool = False) -> str:
    if pd.isna(value):
        return ""
    return f"{value:{'+' if signed and round(value, decimals) else ''}z,.{decimals}f}"


def share(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:.1%}"


def money(results: Results, amount: float) -> str:
    return f"{number(amount, 0 if abs(amount) >= 1000 else 2)} {results.settings['currency']}"


def quoted(names: Iterable[str]) -> str:
    *first, last = (f"“{name}”" for name in names)
    return f"{listing(first, most=12)} and {last}" if first else last


def stage_name(stage: object) -> str:
    return "Day-ahead" if stage == "day_ahead" else str(stage).replace("_", " ").capitalize()


def local_time(results: Results, period: Any) -> str:
    """With the zone's abbreviation, which tells apart the two hours of a clock change."""
    return f"{period.tz_convert(results.settings['timezone']):%Y-%m-%d %H:%M %Z}"


def span(results: Results) -> str:
    days = results.days
    if len(days) < 2:
        return str(days[0]) if days else "no finished day"
    return f"{len(days):,} days from {days[0]} to {days[-1]}"
