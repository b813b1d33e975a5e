"""Data that may not be what was meant. It is remarked on, and refused only where it cannot be meant."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from meritflow.arrays import Times
from meritflow.errors import Findings, counted, listing
from meritflow.periods import Calendar, spell
from meritflow.tables.checks.holes import MARKET_STAGES
from meritflow.tables.dataset import Dataset, periods_of
from meritflow.tables.inputs.capacity import DOMAIN_PAGES
from meritflow.tables.inputs.reserves import RESERVE_TENDERS
from meritflow.tables.inputs.settlement import OUTCOMES
from meritflow.tables.sourced import Sourced

_MOST_TIMES_CAPACITY = 2
_MOST_FORECAST_BIAS = 0.25
_MOST_NAMED = 3
_ROWS_AT_ONCE = 500_000
_HOUR, _DAY = 3600, 86400


def check_availability(tables: Mapping[str, Sourced], findings: Findings) -> None:
    """Units of size 0 are exempt: their series gives their MW."""
    if not ((series := tables.get("series")) and (units := tables.get("units"))):
        return
    sized = units.frame[units.frame["capacity_mw"] > 0].drop_duplicates("unit").set_index("unit")["capacity_mw"]
    frame = series.frame
    times = (frame.groupby("resource")["mw"].max() / sized).dropna().round(6)
    if (times > _MOST_TIMES_CAPACITY).any():
        capacity = frame["resource"].map(sized).to_numpy(float)
        findings.problems += series.problems(
            frame["mw"].to_numpy() > _MOST_TIMES_CAPACITY * capacity,
            "mw",
            lambda at: (
                f'{frame["mw"].iloc[at]:g} MW is more than twice the capacity of unit "{frame["resource"].iloc[at]}", '
                f"{capacity[at]:g} MW in {units.file}. Is it in kW? A capacity_mw of 0 leaves the size to the series."
            ),
        )
    elif len(above := times[times > 1].sort_values(ascending=False, kind="stable")):
        named = listing((f'"{unit}" by up to {(share - 1) * 100:.3g}%' for unit, share in above.items()), _MOST_NAMED)
        findings.doubt([f"{series.file}: availability is above capacity_mw, and is taken as given: {named}."])


def biased_forecasts(dataset: Dataset, file: str) -> Iterator[str]:
    """A forecast and an actual that cover different plants would show as an imbalance that never was."""
    series = dataset.tables["series"]
    periods = periods_of(series)
    edges = [*np.unique(np.searchsorted(periods, periods[::_ROWS_AT_ONCE])), len(series)]
    pieces = [_paired_totals(series.iloc[first:last]) for first, last in pairwise(edges)]
    totals = pd.concat(pieces).groupby(level=["resource", "lead_hours"]).sum() * dataset.calendar.hours
    totals["gap"] = (totals["mw"] - totals["actual"]).abs()
    biased = totals[totals["gap"] > _MOST_FORECAST_BIAS * totals["actual"].abs()].reset_index()
    biased = biased.sort_values("gap", ascending=False, kind="stable").drop_duplicates("resource")
    for resource, lead, forecast, actual, _ in biased.head(_MOST_NAMED).itertuples(index=False):
        yield (
            f'{file}: the forecast and the actual of "{resource}" differ by more than a quarter: {forecast:,.1f} MWh '
            f"at lead_hours {lead:g} against {actual:,.1f} MWh. Do both cover the same plants or loads?"
        )
    if len(others := biased["resource"][_MOST_NAMED:]):
        yield f"{file}: so do those of {listing(others, _MOST_NAMED)}."


def _paired_totals(series: pd.DataFrame) -> pd.DataFrame:
    """Over the periods that have both values. In key order, an actual comes just before its forecasts."""
    is_actual, mw = (series["lead_hours"] == 0).to_numpy(), series["mw"].to_numpy()
    last_actual = np.maximum.accumulate(np.where(is_actual, np.arange(len(series)), 0))
    (resource, names), periods = pd.factorize(series["resource"]), periods_of(series)
    paired = (
        ~is_actual & is_actual[last_actual] & (resource[last_actual] == resource) & (periods[last_actual] == periods)
    )
    paired &= ~np.isnan(mw + mw[last_actual])
    lead, leads = pd.factorize(series["lead_hours"].to_numpy()[paired])
    kinds = pd.MultiIndex.from_product([names, leads], names=["resource", "lead_hours"])
    kind = resource[paired] * len(leads) + lead
    sides = {"mw": mw[paired], "actual": mw[last_actual[paired]]}
    return pd.DataFrame({side: np.bincount(kind, values, len(kinds)) for side, values in sides.items()}, kinds)


def coarse_rows(name: str, table: Sourced, calendar: Calendar) -> Iterator[str]:
    """Hourly rows in a study of quarter-hours stand for a quarter of their energy."""
    frame = table.frame
    if "period" not in frame or name in (OUTCOMES.name, RESERVE_TENDERS.name, DOMAIN_PAGES.name):
        return
    if "end" in frame and frame["end"].notna().any():
        return
    gaps = np.diff(np.sort(pd.unique(periods_of(frame)))).astype(np.int64)
    step = int(np.gcd.reduce(gaps))
    # Two periods that lie hours apart are more likely samples than a resolution.
    if calendar.period_minutes * 60 < step < _DAY and (gaps == step).sum() > (step > _HOUR):
        yield (
            f"{table.file}: its periods are {step // 60} minutes apart, but a row holds for only one period of "
            f"{calendar.period_minutes} minutes, so the time between is left out. Repeat the rows, or change "
            "period_minutes."
        )


def closed_borders(dataset: Dataset, file: str) -> Iterator[str]:
    """Where the lack of a row means 0 MW, and is no hole."""
    atc, periods = dataset.tables["atc"], dataset.periods_in(dataset.days)
    for stage in (stage for stage in MARKET_STAGES if f"atc.{stage}" in dataset.given):
        rows = atc[atc["stage"] == stage]
        given: Times = pd.unique(periods_of(rows))
        if len(missing := np.setdiff1d(periods, given)):
            yield (
                f"{file} has no {stage} rows for {counted(len(missing), 'period')}, in which nothing could be traded: "
                f"{listing(map(spell, missing), _MOST_NAMED)}."
            )
        counts = rows.groupby(["from_zone", "to_zone"], as_index=False).size()
        if len(patchy := counts[counts["size"] < len(given)]):
            named = listing(f"{one}>{other} in {len(given) - size:,}" for one, other, size in patchy.to_numpy())
            yield f"{file}: took {stage} directions as 0 MW in the periods that lack them: {named}."
