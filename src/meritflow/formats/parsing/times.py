"""Dates and times as people write them, resolved to UTC without guessing."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Times
from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
ZONE_MINUTES = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **{"west": 60, "cet": 60, "cest": 120, "eet": 120, "eest": 180, "nzst": 720, "nzdt": 780},
}
_SPELLING = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ]) ?(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?"
    r"[-/., ] ?(?P<c>\d{4}|\d{1,2})|(?P<compact>\d{8}))"
    r"(?:[t ,_]*(?P<hour>\d{1,2}?)[:.h]?(?P<minute>\d{2})(?:[:.]?(?P<second>\d{2})(?:[.,]0+)?)?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?\(?(?P<zone>[a-z]{1,4})?(?:(?P<sign>[+-])(?P<oh>\d{1,2}?):?(?P<om>\d{2})?)?\)?"
)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?")
_NOT_A_TIME = np.datetime64("NaT", "s")


@dataclass(frozen=True)
class _Readings:
    """A spelling's clock time if the day comes first and if the month does; None where impossible."""

    day_first: datetime | None = None
    month_first: datetime | None = None
    offset_minutes: int | None = None


def parse_times(
    cells: Cells, column: str, reading: Reading, problems: list[str], same_thing: Sequence[str] = ()
) -> Times:
    """NaT for an empty cell. Rows equal in the columns `same_thing` differ only in their time."""
    values = cells.frame[column]
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return np.asarray(values.dt.tz_convert(None), "datetime64[s]")
    position, spellings = pd.factorize(values.astype("str").fillna(""))
    readings = [_read(spelling) for spelling in spellings]
    order, why = _choose_order(readings, reading)
    if order is None:
        doubtful = np.array([each.day_first != each.month_first for each in readings])[position]
        cause = (
            '"{}" may have the day or the month first, and the other dates do not settle it. '
            'Set input.date_order to "day_first" or "month_first" in the study.'
        )
        problems += cells.refuse_cells(doubtful & (doubtful.cumsum() == 1), column, cause)
        return np.full(len(values), _NOT_A_TIME)

    clocks = [each.day_first if order == "day_first" else each.month_first for each in readings]
    if why:
        at = next(at for at, each in enumerate(readings) if clocks[at] and each.day_first != each.month_first)
        first = order.replace("_", " ")
        reading.remarks.append(
            f'{cells.file}: read "{spellings[at]}" with the {first}, as {clocks[at]:%Y-%m-%d}. {why}'
        )
    clock = np.array(clocks, "datetime64[s]")
    cause = '"{}" is not a date and time like the others. Write it as 2024-01-31T13:00+01:00.'
    problems += cells.refuse_cells((np.isnat(clock) & (spellings != ""))[position], column, cause)
    offset = np.array([each.offset_minutes for each in readings], "timedelta64[m]")
    summer, winter = (
        np.where(np.isnat(offset), to_utc(clock, reading.timezone, np.full(len(clock), dst)), clock - offset)
        for dst in (True, False)
    )
    cause = f'"{{}}" does not exist in {reading.timezone}: the clocks skip that hour.'
    problems += cells.refuse_cells((np.isnat(summer) & ~np.isnat(clock))[position], column, cause)

    repeated = (summer < winter)[position]
    is_winter = np.full(len(values), reading.hints.repeated_hour == "winter")
    if repeated.any() and reading.hints.repeated_hour is None:
        cause = (
            f'"{{}}" happens twice in {reading.timezone}. Add the UTC offset, or set input.repeated_hour '
            'to "in_order", "summer" or "winter" in the study.'
        )
        problems += cells.refuse_cells(repeated & (repeated.cumsum() == 1), column, cause)
        return np.where(repeated, _NOT_A_TIME, summer[position])
    if repeated.any() and reading.hints.repeated_hour == "in_order":
        twins = cells.frame[repeated].groupby([column, *same_thing], dropna=False)[column]
        is_winter[repeated] = twins.cumcount() == 1
        lonely = repeated.copy()
        lonely[repeated] = twins.transform("size") != 2
        cause = '"{}" happens twice, but this row has no single twin to be ordered against. Add the UTC offset.'
        problems += cells.refuse_cells(lonely, column, cause)
    return np.where(is_winter, winter[position], summer[position])


def to_utc(clock: Times, timezone: str, is_summer: Flags) -> Times:
    """NaT for a time that the clocks skip. `is_summer` counts only for the hour that they repeat."""
    local = pd.DatetimeIndex(clock).tz_localize(timezone, ambiguous=is_summer, nonexistent="NaT")
    return local.tz_convert(None).to_numpy("datetime64[s]")


def _choose_order(readings: list[_Readings], reading: Reading) -> tuple[str | None, str]:
    """The file's own dates count first, then the study, then the format. Also why, if the user should know."""
    orders = {
        "day_first": [each.day_first for each in readings],
        "month_first": [each.month_first for each in readings],
    }
    failures = {order: clocks.count(None) for order, clocks in orders.items()}
    fitting = [order for order in orders if failures[order] == min(failures.values())]
    stated, usual = reading.hints.date_order, reading.usual_date_order
    if orders["day_first"] == orders["month_first"]:
        return "day_first", ""
    if len(fitting) == 1:
        overruled = stated not in (None, fitting[0])
        return fitting[0], f'Its dates rule out input.date_order = "{stated}".' if overruled else ""
    if stated:
        return stated, "That is the study's input.date_order, but not this format's habit." * (
            usual not in (None, stated)
        )
    return usual, "That order is assumed, from this format's habit. Set input.date_order if it is wrong."


def _read(spelling: str) -> _Readings:
    spelling = " ".join(spelling.lower().split())
    if _SERIAL.fullmatch(spelling):  # a spreadsheet's count of days
        moment = datetime(1899, 12, 30) + timedelta(minutes=round(float(spelling.replace(",", ".")) * 1440))
        return _Readings(moment, moment)
    found = _SPELLING.fullmatch(spelling)
    if not found or found["zone"] not in (None, *ZONE_MINUTES):
        return _Readings()
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + 12 * found["half"].startswith("p") if hour <= 12 else 99
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        return _Readings()
    offset = ZONE_MINUTES.get(found["zone"])
    if found["sign"]:
        offset = int(f"{found['sign']}1") * (int(found["oh"]) * 60 + int(found["om"] or 0))
    time = timedelta(hours=hour, minutes=minute, seconds=second)
    day_first, month_first = (_on_day(*date, time) for date in _dates(found))
    return _Readings(day_first, month_first, offset)


def _dates(found: re.Match[str]) -> list[tuple[str, str, str]]:
    """Year, month and day, if the day comes first and if the month does."""
    if compact := found["compact"]:
        return [(compact[:4], compact[4:6], compact[6:])] * 2
    a, b, c = found["a"], found["b"], found["c"]
    if len(a) == 4 and a.isdigit():
        return [(a, b, c)] * 2
    if a.isalpha():
        return [(c, a, b)] * 2
    if b.isalpha() or found["mark"] == ".":
        return [(c, b, a)] * 2
    return [(c, b, a), (c, a, b)]


def _on_day(year: str, month: str, day: str, time: timedelta) -> datetime | None:
    if month.isalpha():
        month = next((str(at + 1) for at, name in enumerate(_MONTHS) if name.startswith(month)), "")
    try:
        moment = datetime(int(year) + 2000 * (len(year) == 2), int(month), int(day)) + time
    except (ValueError, OverflowError):
        return None
    return moment if 1900 < moment.year < 2200 else None
