"""Holes: periods for which a series, a domain or the ATCs have no rows, although they have some for others."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from meritflow.arrays import Times
from meritflow.errors import listing
from meritflow.periods import spell
from meritflow.tables.dataset import Dataset, periods_of
from meritflow.tables.sourced import MOST_LISTED

MARKET_STAGES = ("day_ahead", "balancing")


@dataclass(frozen=True)
class Hole:
    table: str
    periods: Times
    resource: str
    """For a domain or ATCs, the stage."""
    lead_hours: float = 0.0

    @property
    def subject(self) -> str:
        if self.table == "series":
            return f'"{self.resource}" at lead_hours {self.lead_hours:g}'
        return f"the {self.resource} {'ATC' if self.table == 'atc' else 'domain'}"

    @property
    def extent(self) -> str:
        return f"{len(self.periods)} period{'s' * (len(self.periods) > 1)}: {listing(map(spell, self.periods), 3)}"

    def describe(self, file: str) -> str:
        return f"{file}: {self.subject} has a hole of {self.extent}."


def describe_holes(holes: Sequence[Hole], files: Mapping[str, str]) -> list[str]:
    more = [f"{len(holes) - MOST_LISTED} more series have holes."] * (len(holes) > MOST_LISTED)
    remedy = ["The setting input.fill can fill holes in series."] * any(hole.table == "series" for hole in holes)
    if any(hole.table == "atc" for hole in holes):
        remedy.append("A row of atc holds for one period. Repeat it, or give 0 MW where nothing may be traded.")
    return [*(hole.describe(files[hole.table]) for hole in holes[:MOST_LISTED]), *more, *remedy]


def series_holes(dataset: Dataset, days: Sequence[date], shortest_lead: float = 0) -> Iterator[Hole]:
    """A series must cover every period of `days`, and skip none between a day's first and last."""
    if "series" not in dataset.given:
        return
    series, step = dataset.tables["series"], dataset.calendar.step
    # Worked out in place, since there may be many millions of rows.
    code, resources = pd.factorize(series["resource"], sort=True)
    leads = np.sort(series["lead_hours"].unique())
    code *= len(leads)
    code += np.searchsorted(leads, series["lead_hours"])
    kinds = np.sort(pd.unique(code))
    periods, blank, missing = periods_of(series), series["mw"].isna().to_numpy(), []
    wanted = [dataset.days[day] for day in days]
    for place, named in enumerate(wanted):
        rows = slice(*np.searchsorted(periods, [named[0], named[-1] + step]))
        if len(covered := periods[rows]):
            wanted[place] = named = np.union1d(named, np.arange(covered[0], covered[-1], step))
        absent = np.ones((len(kinds), len(named)), bool)
        absent[np.searchsorted(kinds, code[rows]), np.searchsorted(named, covered)] = blank[rows]
        missing.append(absent)
    every_period, absent = np.concatenate(wanted), np.hstack(missing)
    for kind in np.flatnonzero(absent.any(axis=1)):
        name, hours = resources[kinds[kind] // len(leads)], leads[kinds[kind] % len(leads)]
        if hours >= shortest_lead:
            yield Hole("series", every_period[absent[kind]], name, hours)


def domain_holes(dataset: Dataset, days: Sequence[date], stage: str) -> Iterator[Hole]:
    """A period with no rows would have no limits at all."""
    domain = dataset.tables["domain"]
    missing = np.setdiff1d(dataset.periods_in(days), periods_of(domain[domain["stage"] == stage]))
    if len(missing):
        yield Hole("domain", missing, stage)


def atc_holes(dataset: Dataset, days: Sequence[date], stages: Sequence[str] = MARKET_STAGES) -> Iterator[Hole]:
    """A period with no rows, between two of its day that have some, would close every border."""
    for stage in (stage for stage in stages if f"atc.{stage}" in dataset.given):
        atc = dataset.tables["atc"]
        given = dataset.calendar.split_into_days(np.unique(periods_of(atc[atc["stage"] == stage])))
        missing = []
        for day in (day for day in days if day in given):
            periods, own = dataset.days[day], given[day]
            missing += np.setdiff1d(periods[(periods > own[0]) & (periods < own[-1])], own).tolist()
        if missing:
            yield Hole("atc", np.array(missing, "datetime64[s]"), stage)
