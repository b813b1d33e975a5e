"""Periods and market days. A period is its start in UTC; a day is a date in the study's time zone."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from meritflow.arrays import Times

SNAPSHOT_DAY = date(2000, 1, 1)


@dataclass(frozen=True)
class Calendar:
    timezone: str
    period_minutes: int

    @property
    def hours(self) -> float:
        return self.period_minutes / 60

    @property
    def step(self) -> np.timedelta64:
        return np.timedelta64(self.period_minutes * 60, "s")

    def start_of(self, day: date) -> np.datetime64:
        midnight = datetime.combine(day, time(), ZoneInfo(self.timezone))
        return np.datetime64(midnight.astimezone(UTC).replace(tzinfo=None), "s")

    def end_of(self, day: date) -> np.datetime64:
        return self.start_of(day + timedelta(days=1))

    def day_of(self, moment: np.datetime64) -> date:
        seconds = timedelta(seconds=int(moment.astype("datetime64[s]").astype(np.int64)))
        return (datetime(1970, 1, 1, tzinfo=UTC) + seconds).astimezone(ZoneInfo(self.timezone)).date()

    def split_into_days(self, moments: Times) -> dict[date, Times]:
        """Group sorted moments by market day."""
        days = {}
        first = 0
        while first < len(moments):
            day = self.day_of(moments[first])
            last = int(np.searchsorted(moments, self.end_of(day)))
            days[day] = moments[first:last]
            first = last
        return days

    def period_of(self, moments: Times) -> Times:
        """The start of the period that holds each moment. Periods are counted from local midnight."""
        distinct, position = np.unique(moments, return_inverse=True)
        starts = [
            within - (within - self.start_of(day)) % self.step for day, within in self.split_into_days(distinct).items()
        ]
        return np.concatenate(starts)[position] if starts else moments


def spell(period: np.datetime64) -> str:
    return f"{np.datetime_as_string(period, unit='s')}Z"
