"""What an import brought, in figures that the user can hold against the source: periods, zones and totals."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Floats
from meritflow.errors import listing
from meritflow.periods import Calendar, spell
from meritflow.tables.dataset import Dataset, Frames, periods_of
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.capacity import DOMAIN_PAGES
from meritflow.tables.resampling import common_step, series_days
from meritflow.tables.schema import PTDF

_MOST_ZONES = 30
_SIZES = {"units": "capacity_mw", "loads": "demand_mw", "links": "capacity_mw", "rights": "mw"}
_ENERGY_BY = {"bids": "direction", "orders": "side", "reserve_offers": "direction", "reserve_requirements": "direction"}
_COUNTED_BY = {"regulation": "state", "outcomes": "quantity"}


def summarise(tables: Frames, is_new: Mapping[str, Flags], dataset: Dataset) -> list[str]:
    """A line for each table that has new rows, on those. `tables` are as they are stored: not yet averaged."""
    lines, calendar = [], dataset.calendar
    for name in (name for name in INPUT_TABLES if name in is_new and name != DOMAIN_PAGES.name):
        frame = tables[name]
        if name == "series":
            frame = frame.assign(mwh=frame["mw"] * _hours_of_values(frame, calendar))
        frame = frame if is_new[name].all() else frame[is_new[name]]
        zones = sorted(_zones(name, frame, dataset.tables))
        facts = [
            *_span(frame, calendar),
            *[f"zone{'s' * (len(zones) > 1)} {listing(zones, _MOST_ZONES)}"] * bool(zones),
        ]
        lines.append(f"Imported {name}: {'; '.join([*facts, 'in total ' + _totals(name, frame, calendar)])}.")
    return lines


def _span(frame: pd.DataFrame, calendar: Calendar) -> Iterator[str]:
    if "period" in frame and frame["period"].notna().any():
        first, last = (moment.to_datetime64() for moment in (frame["period"].min(), frame["period"].max()))
        days = " to ".join(dict.fromkeys(str(calendar.day_of(moment)) for moment in (first, last)))
        yield f"first period {spell(first)}, last {spell(last)} ({days} in {calendar.timezone})"


def _zones(name: str, frame: pd.DataFrame, tables: Frames) -> set[str]:
    def values(*columns: str) -> set[str]:
        return {value for column in columns if column in frame for value in frame[column].dropna().unique()}

    zones = values("zone", "from_zone", "to_zone")
    zones |= {column.removeprefix(PTDF.name) for column in frame.columns if column.startswith(PTDF.name)}
    if name == "outcomes":
        subjects = frame.loc[
            frame["subject"].str.contains("/") | ~frame["quantity"].str.startswith("reserve"), "subject"
        ]
        zones |= {end for subject in subjects.unique() for end in subject.rpartition("/")[2].split(">")}
    buses, resources = values("bus", "from_bus", "to_bus"), values("resource")
    for table, key in (("units", "unit"), ("loads", "load")):
        if table in tables:
            buses |= set(tables[table].loc[tables[table][key].isin(resources), "bus"])
    if "buses" in tables and not zones:
        zones = set(tables["buses"].loc[tables["buses"]["bus"].isin(buses), "zone"])
    return zones - set(tables["virtual_hubs"]["hub"] if "virtual_hubs" in tables else ())


def _totals(name: str, frame: pd.DataFrame, calendar: Calendar) -> str:
    if name in _SIZES:
        return f"{_figure(frame[_SIZES[name]].sum())} MW"
    if name in _COUNTED_BY:
        counts = frame[_COUNTED_BY[name]].value_counts().sort_index()
        return ", ".join(
            f"{count:,} of {kind}" if isinstance(kind, str) else f"{count:,} in state {kind:g}"
            for kind, count in counts.items()
        )
    if name == "series":
        totals = frame.groupby("lead_hours")["mwh"].sum()
        return ", ".join(f"{_figure(mwh)} MWh at lead_hours {lead:g}" for lead, mwh in totals.items())
    if name in _ENERGY_BY:
        hours = (
            ((frame["end"] - frame["period"]).dt.total_seconds() / 3600).fillna(calendar.hours)
            if "end" in frame
            else calendar.hours
        )
        totals, unit = (
            (frame["mw"] * hours).groupby(frame[_ENERGY_BY[name]]).sum(),
            "MW x h" if "end" in frame else "MWh",
        )
        return ", ".join(f"{_figure(total)} {unit} {kind}" for kind, total in totals.items())
    if name in ("needs", "imbalances"):
        short = frame["mw"] * calendar.hours if name == "needs" else -frame["mwh"]
        return f"{_figure(short.clip(lower=0).sum())} MWh short, {_figure(-short.clip(upper=0).sum())} MWh in surplus"
    rows = f"{len(frame):,} row{'s' * (len(frame) != 1)}"
    if name in ("atc", "domain"):
        what, column = ("capacities", "mw") if name == "atc" else ("margins", "ram_mw")
        return f"{rows}, with {what} of {_figure(frame[column].sum())} MW"
    return rows


def _hours_of_values(series: pd.DataFrame, calendar: Calendar) -> Floats | float:
    moments = periods_of(series)
    if (calendar.period_of(distinct := pd.unique(moments)) == distinct).all():
        return calendar.hours
    start = calendar.period_of(moments)
    return common_step(series_days(series, start, calendar), (moments - start).astype(np.int64), calendar) / 3600


def _figure(total: float) -> str:
    return f"{round(total, 2) + 0.0:,.2f}".rstrip("0").removesuffix(".")
