"""Offers made for the numbered periods of a local day, placed in the study's periods."""

from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Ints, Times
from meritflow.errors import InputError, raise_any
from meritflow.formats.common.spans import repeats
from meritflow.formats.parsing.times import to_utc
from meritflow.settings import Frame
from meritflow.tables.schema import PERIOD, Column
from meritflow.tables.sourced import Sourced

_MINUTE = np.timedelta64(60, "s")


def day_column(name: str) -> Column:
    return replace(PERIOD, name=name)


def local_days(rows: Sourced, column: str, timezone: str) -> Times:
    """The dates of a column that was read in `timezone`."""
    clock = pd.DatetimeIndex(rows.frame[column]).tz_localize("UTC").tz_convert(timezone).tz_localize(None)
    cause = f"expected a day, without a time other than midnight in {timezone}."
    raise_any(rows.refuse_cells(clock != clock.normalize(), column, cause))
    return clock.to_numpy("datetime64[s]")


def on_the_clock(clock: Times, timezone: str) -> Times:
    return to_utc(clock, timezone, np.ones(len(clock), bool))


def day_minutes(days: Times, timezone: str) -> Ints:
    start, end = (on_the_clock(days + np.timedelta64(ahead, "D"), timezone) for ahead in (0, 1))
    return (end - start) // _MINUTE


def numbered_starts(rows: Sourced, column: str, days: Times, timezone: str, minutes: int) -> Times:
    """Numbers count the time since midnight, not the clock's hours, so a day on which it changes has more or fewer."""
    numbers = rows.frame[column].to_numpy(float)
    midnight, counts = on_the_clock(days, timezone), day_minutes(days, timezone) // minutes

    def cause(at: int) -> str:
        day = np.datetime_as_string(days[at], unit="D")
        return f"{day} has the periods 1 to {counts[at]} in {timezone}, and no period {numbers[at]:g}."

    raise_any(rows.problems((numbers < 1) | (numbers > counts) | (numbers % 1 != 0), column, cause))
    starts: Times = midnight + (numbers.astype(np.int64) - 1) * minutes * _MINUTE
    return starts


def in_study_periods(offers: Sourced, study: Frame) -> Sourced:
    """Repeat each row for every period within the `minutes` that follow its `period`."""
    minutes = offers.frame["minutes"].to_numpy(np.int64)
    if (unfit := minutes[minutes % study.period_minutes != 0]).size:
        raise InputError(
            f"{offers.file}: offers for {unfit[0]} minutes do not fit periods of {study.period_minutes} minutes. "
            f"Set period_minutes in the study to {np.gcd(unfit[0], 60)} or a divisor of that."
        )
    source, within = repeats(minutes // study.period_minutes)
    frame = offers.frame.iloc[source].drop(columns="minutes")
    return Sourced(offers.file, frame.assign(period=frame["period"].to_numpy() + within * study.calendar.step))
