"""Laying new rows over those of a table: a row replaces all that stood for the same thing in the time it covers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Ints, Times
from meritflow.errors import InputError, listing
from meritflow.formats.common.imported import Lasting
from meritflow.formats.common.spans import repeats
from meritflow.formats.parsing import limits
from meritflow.periods import Calendar
from meritflow.tables.dataset import periods_of
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.grid import SERIES
from meritflow.tables.resampling import common_step, series_days
from meritflow.tables.sourced import Sourced

_SECOND = np.timedelta64(1, "s")


def merge(
    name: str, stored: Sourced | None, new: Sequence[Sourced], calendar: Calendar, remarks: list[str]
) -> tuple[Sourced, Flags]:
    """Later parts replace earlier ones, and each row still knows its file. Also which of the rows are new."""
    parts = [stored, *new] if stored else list(new)
    if len(parts) == 1 and not isinstance(parts[0], Lasting):
        return parts[0], np.ones(len(parts[0].frame), bool)
    if other := next((part for part in parts if set(part.frame) != set(parts[0].frame)), None):
        apart = listing(sorted(set(other.frame.columns) ^ set(parts[0].frame.columns)))
        raise InputError(
            f"{other.file} and {parts[0].file} differ in the columns {apart}. Keep them in separate datasets."
        )
    table, frame = INPUT_TABLES[name], pd.concat([part.frame for part in parts], ignore_index=True)
    source = np.repeat(np.arange(len(parts)), [len(part.frame) for part in parts])
    merged = None
    if table is SERIES:
        merged = _merge_series(frame, source, parts, calendar, remarks, has_stored=bool(stored))
    elif "end" in table.names and not table.batch:
        merged = _merge_products(frame, source, [column for column in table.key if column != "period"], calendar)
    if merged is None:
        merged = frame[_is_last(source, [frame[column] for column in table.replaced_by])]
    rows = merged.index.to_numpy()
    files, numbers = (np.concatenate(each)[rows] for each in zip(*(part.places() for part in parts), strict=True))
    return Sourced(parts[-1].file, merged.reset_index(drop=True), origin=(files, numbers)), source[rows] >= bool(stored)


def _is_last(source: Ints, same: Sequence[object]) -> Flags:
    last = pd.Series(source).groupby([np.asarray(each) for each in same], dropna=False, sort=False).transform("max")
    return np.asarray(last.to_numpy() == source)


def _merge_series(
    frame: pd.DataFrame, source: Ints, parts: list[Sourced], calendar: Calendar, remarks: list[str], *, has_stored: bool
) -> pd.DataFrame | None:
    """Indexed by the row of `frame` that each came from. None if no value is finer than a period.

    A day of a series has one resolution, so coarser values are repeated at the step of the finest one that stays.
    """
    whole, moments = calendar.period_minutes * 60, periods_of(frame)
    stated = np.array([part.minutes * 60 if isinstance(part, Lasting) else 0 for part in parts])
    distinct = pd.unique(moments)
    if not (stated % whole).any() and (calendar.period_of(distinct) == distinct).all():
        return None
    start, stated = calendar.period_of(moments), stated[source]
    offset, day = (moments - start) // _SECOND, series_days(frame, start, calendar)
    lasts = np.where(stated > 0, stated, _seconds_shown(day, source, moments, offset, calendar, has_stored=has_stored))
    if (offset % lasts).any():
        return None  # shifted times, for the checks to name

    step = common_step(day, lasts, calendar)
    limits.within(int((lasts // step).sum()), limits.ROWS, parts[-1].file, "values at the finest step of its series")
    for at_part in np.unique(source[(lasts > step) & (stated == 0) & (source >= has_stored)]):
        minutes = lasts[(source == at_part) & (lasts > step)].max() / 60
        remarks.append(f"{parts[at_part].file}: took values to last {minutes:g} minutes, and to replace finer ones.")
    row, within = repeats(lasts // step)
    at = offset[row] + within * step[row]
    stays = _is_last(source[row], [day[row], start[row], at])
    row, at = row[stays], at[stays]
    step = common_step(day[row], lasts[row], calendar)
    row, at, step = (each[at % step == 0] for each in (row, at, step))
    merged: pd.DataFrame = frame.iloc[row].assign(period=start[row] + at * _SECOND)

    # Without one full period, a day would not show its step, and a lone quarter-hour would pass for an hour.
    listed = merged.groupby([day[row], start[row]])["mw"].transform("size").to_numpy()
    unclear = ~np.isin(day[row], day[row][listed * step == whole]) & (stated[row] > 0)
    copy, within = repeats(whole // step[unclear])
    rest = row[unclear][copy]
    blanks = frame.iloc[rest].assign(period=start[rest] + within * step[unclear][copy] * _SECOND, mw=np.nan)
    return pd.concat([merged, blanks]).drop_duplicates(list(SERIES.key)) if len(blanks) else merged


def _seconds_shown(
    day: Ints, source: Ints, moments: Times, offset: Ints, calendar: Calendar, *, has_stored: bool
) -> Ints:
    """How long each value lasts, by the times of its series and day in its own file.

    Values that all start periods last a period. Stray ones within periods correct single values of the finest step.
    """
    group = pd.factorize(day * (source.max() + 1) + source)[0]
    own = common_step(group, offset, calendar)
    order = np.lexsort((moments, group))
    neighbours = (np.diff(group[order]) == 0) & (np.diff(moments[order]) // _SECOND == own[order][1:])
    is_clear = np.isin(group, group[order][1:][neighbours]) | (own == calendar.period_minutes * 60)
    return np.where(is_clear | (has_stored & (source == 0)), own, common_step(day, offset, calendar))


def _merge_products(frame: pd.DataFrame, source: Ints, identity: list[str], calendar: Calendar) -> pd.DataFrame | None:
    """The same for rows that last until their `end`. What a later row leaves of an earlier one becomes rows again."""
    start, end = periods_of(frame), frame["end"].to_numpy()
    if np.isnat(end).all():
        return None
    end = np.where(np.isnat(end), start + calendar.step, end)
    if (end <= start).any() or ((end - start) % calendar.step).any():
        return None  # for the checks to name
    thing = frame.groupby(identity, dropna=False).ngroup().to_numpy()
    rows = np.flatnonzero(_is_last(source, [thing, start, end]))
    rows = rows[np.lexsort((start[rows], thing[rows]))]
    reached = np.asarray(pd.Series(end[rows]).groupby(thing[rows]).cummax(), "datetime64[s]")
    overlaps = (np.diff(thing[rows]) == 0) & (start[rows][1:] < reached[:-1])
    is_cut = np.isin(thing[rows], thing[rows][1:][overlaps])

    periods = (end - start)[rows[is_cut]] // calendar.step
    limits.within(int(periods.sum()), limits.ROWS, "the import", "periods of products that overlap")
    copy, within = repeats(periods)
    row = rows[is_cut][copy]
    period = start[row] + within * calendar.step
    stays = _is_last(source[row], [thing[row], period])
    row, period = row[stays], period[stays]
    first = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (period - np.roll(period, 1) != calendar.step))
    pieces = frame.iloc[row[first]].assign(period=period[first])
    ends = period[first] + np.diff(first, append=len(row)) * calendar.step
    return pd.concat(
        [frame.iloc[np.sort(rows[~is_cut])], pieces.assign(end=pieces["end"].mask(pieces["end"].notna(), ends))]
    )
