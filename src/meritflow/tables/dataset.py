"""A validated dataset, and its slices by market day."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from meritflow.arrays import Times
from meritflow.periods import SNAPSHOT_DAY, Calendar
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.settlement import OUTCOMES
from meritflow.tables.schema import PTDF

Frames = Mapping[str, pd.DataFrame]
"""Tables by name, with all declared columns. Periods are UTC without a time zone."""


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def content_digest(frames: Frames) -> str:
    """Depends on the values alone: not on the file format, or on how pandas happens to hold them."""
    found = hashlib.sha256()
    for name in sorted(frames):
        found.update(f"{name}:{len(frames[name])}".encode())
        for column, values in frames[name].items():
            found.update(f":{column}:".encode())
            if isinstance(values.dtype, np.dtype):
                found.update(np.ascontiguousarray(values.to_numpy()).view(np.uint8).data)
            else:
                encoded = pa.chunked_array(pa.array(values)).combine_chunks().fill_null("").dictionary_encode()
                found.update(json.dumps(encoded.dictionary.to_pylist()).encode())
                found.update(encoded.indices.to_numpy().data)
    return found.hexdigest()


def periods_of(frame: pd.DataFrame) -> Times:
    return frame["period"].to_numpy()


def hours_before(moment: np.datetime64, hours: float) -> np.datetime64:
    return moment - np.timedelta64(round(hours * 3600), "s")


def in_key_order(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The one order in which a table is kept, so that the order in its file cannot matter."""
    key = list(INPUT_TABLES[name].key or frame.columns)
    return frame if strictly_rising(frame, key) else frame.sort_values(key, kind="stable")


def strictly_rising(frame: pd.DataFrame, key: list[str]) -> bool:
    """Most large tables are, and this takes far less time and memory than sorting them or looking for repeats."""
    rises = np.zeros(max(len(frame) - 1, 0), bool)
    for column in reversed(key):
        earlier, later = frame[column].array[:-1], frame[column].array[1:]
        rises = np.asarray(earlier < later) | np.asarray(earlier == later) & rises
    return bool(rises.all())


def has_grid(frames: Frames) -> bool:
    """Buses with nothing between them only say which zone things are in, unless there is just one."""
    return "buses" in frames and ("branches" in frames or "links" in frames or len(frames["buses"]) == 1)


def zone_names(frames: Frames) -> set[str]:
    names: set[str] = set()
    for frame in (frame for name, frame in frames.items() if not INPUT_TABLES[name].own_zones):
        for column in frame.columns:
            if column in ("zone", "from_zone", "to_zone"):
                names.update(frame[column].dropna().unique())
            elif column.startswith(PTDF.name):
                names.add(column.removeprefix(PTDF.name))
    return names - set(frames["virtual_hubs"]["hub"] if "virtual_hubs" in frames else ())


@dataclass(frozen=True)
class Day:
    """All that the stages may know about one market day."""

    date: date
    periods: Times
    hours: float
    tables: Frames
    zones: tuple[str, ...]
    load_error: Mapping[str, float]
    """By zone, over the whole dataset: the RMSE of the day-ahead load forecast as a share of mean load."""
    static_digest: str
    digest: str
    start: np.datetime64
    history: Frames
    """The `series` of the hours before the day, if a stage looks back."""
    stray_outcomes: Times
    """On the dataset's first day: the period of each outcome that lies outside all days' periods."""


@dataclass(frozen=True)
class Dataset:
    tables: Frames
    """Each in key order."""
    calendar: Calendar

    @cached_property
    def given(self) -> frozenset[str]:
        """The names of the tables; one with a `stage` column also as `NAME.STAGE`."""
        names = set(self.tables)
        staged = (name for name in names if "stage" in self.tables[name])
        return frozenset(
            names
            | set(["grid"] * has_grid(self.tables))
            | {f"{name}.{s}" for name in staged for s in self.tables[name]["stage"].dropna().unique()}
        )

    @cached_property
    def zones(self) -> tuple[str, ...]:
        return tuple(sorted(zone_names(self.tables)))

    @cached_property
    def days(self) -> dict[date, Times]:
        """Every period that a table other than `outcomes` names. A dataset that names none is one snapshot."""
        inputs = (frame for name, frame in self._dated.items() if name != OUTCOMES.name)
        named = [pd.unique(periods_of(frame)) for frame in inputs if len(frame)]
        if not named:
            return {SNAPSHOT_DAY: np.array([self.calendar.start_of(SNAPSHOT_DAY)])}
        return self.calendar.split_into_days(np.unique(np.concatenate(named)))

    @cached_property
    def digest(self) -> str:
        strays = [content_digest({OUTCOMES.name: self.stray_outcomes})] if len(self.stray_outcomes) else []
        return digest(self._static_digest, [*map(self.day_digest, self.days), *strays])

    @cached_property
    def stray_outcomes(self) -> pd.DataFrame:
        """Those of periods that no run of this dataset has."""
        outcomes = self.tables.get(OUTCOMES.name)
        if outcomes is None:
            return pd.DataFrame()
        return outcomes[~np.isin(periods_of(outcomes), self.periods_in(self.days))]

    def day_digest(self, day: date) -> str:
        if day not in self._day_digests:
            own = content_digest(self.between(day, day))
            self._day_digests[day] = digest(self._static_digest, day, own, *self._strays_told_on(day))
        return self._day_digests[day]

    def day(self, day: date, load_error: Mapping[str, float], history_hours: float = 0) -> Day:
        tables = {**self.static, **self.between(day, day)}
        digests = self._static_digest, self.day_digest(day)
        start, history = self.calendar.start_of(day), self.history(day, history_hours)
        periods, hours, strays = self.days[day], self.calendar.hours, self._strays_told_on(day)
        return Day(day, periods, hours, tables, self.zones, load_error, *digests, start, history, strays)

    def _strays_told_on(self, day: date) -> Times:
        """The dataset's first day tells of them all, so that a run does so once."""
        if day != next(iter(self.days)) or self.stray_outcomes.empty:
            return np.zeros(0, "datetime64[s]")
        return periods_of(self.stray_outcomes)

    def history(self, day: date, hours: float) -> Frames:
        if not hours or "series" not in self.tables:
            return {}
        series, start = self.tables["series"], self.calendar.start_of(day)
        return {"series": series.iloc[slice(*np.searchsorted(periods_of(series), [hours_before(start, hours), start]))]}

    def history_digest(self, day: date, hours: float) -> str:
        return content_digest(self.history(day, hours))

    def between(self, first: date, last: date) -> dict[str, pd.DataFrame]:
        """The rows of the tables by period, from the first day to the last."""
        span = [self.calendar.start_of(first), self.calendar.end_of(last)]
        return {name: self._dated[name].iloc[slice(*own.searchsorted(span))] for name, own in self._periods.items()}

    def select_days(self, first: date | None, last: date | None) -> list[date]:
        return [day for day in self.days if (first or date.min) <= day <= (last or date.max)]

    def periods_in(self, days: Iterable[date]) -> Times:
        return np.concatenate([self.days[day] for day in days])

    def linked_days(self, day: date) -> list[date]:
        """The earlier days whose activations decide which of this day's bids are available."""
        if "bid_links" not in self._dated:
            return []
        linked = np.unique(self.between(day, day)["bid_links"]["linked_period"].to_numpy())
        return [earlier for earlier in self.calendar.split_into_days(linked) if earlier < day]

    @cached_property
    def static(self) -> dict[str, pd.DataFrame]:
        return {name: frame for name, frame in self.tables.items() if name not in self._dated}

    @cached_property
    def _dated(self) -> dict[str, pd.DataFrame]:
        dated = {name: frame for name, frame in self.tables.items() if INPUT_TABLES[name].by_period}
        if "bid_links" in self.tables and "bids" in dated:
            # A link belongs to the day of its bid, so that new links leave the other days as they were.
            links, period = self.tables["bid_links"], dated["bids"].drop_duplicates("bid").set_index("bid")["period"]
            own, linked = (period.reindex(links[column]).to_numpy() for column in ("bid", "linked_bid"))
            links = links.assign(period=own, linked_period=linked).dropna(subset=["period", "linked_period"])
            dated["bid_links"] = links.sort_values("period", kind="stable")
        return dated

    @cached_property
    def _periods(self) -> dict[str, Times]:
        return {name: periods_of(frame) for name, frame in self._dated.items()}

    @cached_property
    def _static_digest(self) -> str:
        return digest(content_digest(self.static), self.zones)

    @cached_property
    def _day_digests(self) -> dict[date, str]:
        return {}
