"""Offers made for the numbered periods of a local day, placed in the study's periods."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Ints, Times
from meritflow.errors import InputError
from meritflow.formats.declared import complete
from meritflow.formats.imported import Imported, Request
from meritflow.formats.times import to_utc
from meritflow.settings import Frame
from meritflow.tables.schema import PERIOD, Column, Table
from meritflow.tables.sourced import Sourced

_MINUTE = np.timedelta64(60, "s")


def day_column(name: str) -> Column:
    return replace(PERIOD, name=name)


def local_days(rows: Sourced, column: str, timezone: str) -> Times:
    """The dates of a column that was read in `timezone`."""
    clock = pd.DatetimeIndex(rows.frame[column]).tz_localize("UTC").tz_convert(timezone).tz_localize(None)
    cause = f"expected a day, without a time other than midnight in {timezone}."
    if problems := rows.refuse_cells(clock != clock.normalize(), column, cause):
        raise InputError(*problems)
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

    if problems := rows.problems((numbers < 1) | (numbers > counts) | (numbers % 1 != 0), column, cause):
        raise InputError(*problems)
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
    repeats = minutes // study.period_minutes
    frame = offers.frame.iloc[np.repeat(np.arange(len(minutes)), repeats)].drop(columns="minutes")
    within = np.arange(len(frame)) - np.repeat(repeats.cumsum() - repeats, repeats)
    return Sourced(offers.file, frame.assign(period=frame["period"].to_numpy() + within * study.calendar.step))


def replacing(table: Table, name: str, files: Sequence[Sourced], request: Request) -> Imported:
    """Ids in the column `name` are `STACK/NUMBER`. The last file with a stack in a period has all of it there.

    Rows of 0 MW are left out, but still take away what they replace.
    """
    imported = Imported()
    if not files:
        return imported
    known = [request.existing[table.name]] if table.name in request.existing else []
    frames = [*known, *(file.frame for file in files)]
    ids = pd.concat([frame[["period", name]] for frame in frames], ignore_index=True)
    sizes = [len(frame) for frame in frames]
    source = pd.Series(np.repeat(np.arange(len(frames)), sizes))
    stack = ids[name].astype("str").str.replace(r"/\d+$", "/", regex=True)
    last = source.groupby([ids["period"], stack], sort=False, dropna=False).transform("max")
    stays = np.split((source == last).to_numpy(), np.cumsum(sizes)[:-1])
    if known and not stays[0].all():
        imported.withdrawn.append((table.name, known[0][["period", name]][~stays[0]]))
    for file, kept in zip(files, stays[len(known) :], strict=True):
        if not kept.all():
            imported.notes.append(f"{file.file}: later files replace {(~kept).sum():,} of its offers.")
        frame = file.frame[kept & (file.frame["mw"] > 0).to_numpy()]
        values = {column: frame[column].array for column in table.names if column in frame}
        imported.parts.append((table.name, Sourced(file.file, complete(table, values, frame.index))))
    return imported
