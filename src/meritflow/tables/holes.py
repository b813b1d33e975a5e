"""Holes: periods for which a series or a domain has no rows, although it has some for others."""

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


@dataclass(frozen=True)
class Hole:
    table: str
    subject: str
    periods: Times

    def describe(self, file: str) -> str:
        count = f"{len(self.periods)} period{'s' * (len(self.periods) > 1)}"
        return f"{file}: {self.subject} has a hole of {count}: {listing(map(spell, self.periods), 3)}."


def describe_holes(holes: Sequence[Hole], files: Mapping[str, str]) -> list[str]:
    more = [f"{len(holes) - MOST_LISTED} more series have holes."] * (len(holes) > MOST_LISTED)
    return [*(hole.describe(files[hole.table]) for hole in holes[:MOST_LISTED]), *more]


def series_holes(dataset: Dataset, days: Sequence[date], shortest_lead: float = 0) -> Iterator[Hole]:
    """A series must cover every period of `days`, and skip none between a day's first and last."""
    if "series" not in dataset.given:
        return
    series, step = dataset.tables["series"], dataset.calendar.step
    resource, resources = pd.factorize(series["resource"], sort=True)
    lead, leads = pd.factorize(series["lead_hours"], sort=True)
    which, kinds = pd.factorize(resource * len(leads) + lead, sort=True)
    periods, missing = periods_of(series), []
    wanted = [dataset.days[day] for day in days]
    for place, named in enumerate(wanted):
        rows = slice(*np.searchsorted(periods, [named[0], named[-1] + step]))
        if len(covered := periods[rows]):
            wanted[place] = named = np.union1d(named, np.arange(covered[0], covered[-1], step))
        absent = np.ones((len(kinds), len(named)), bool)
        absent[which[rows], np.searchsorted(named, covered)] = False
        missing.append(absent)
    every_period, absent = np.concatenate(wanted), np.hstack(missing)
    for kind in np.flatnonzero(absent.any(axis=1)):
        name, hours = resources[kinds[kind] // len(leads)], leads[kinds[kind] % len(leads)]
        if hours >= shortest_lead:
            yield Hole("series", f'"{name}" at lead_hours {hours:g}', every_period[absent[kind]])


def domain_holes(dataset: Dataset, days: Sequence[date], stage: str) -> Iterator[Hole]:
    """A period with no rows would have no limits at all."""
    domain = dataset.tables["domain"]
    missing = np.setdiff1d(dataset.periods_in(days), periods_of(domain[domain["stage"] == stage]))
    if len(missing):
        yield Hole("domain", f"the {stage} domain", missing)
