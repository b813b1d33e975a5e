"""The column of intervals in the Transparency Platform's exports, resolved to UTC."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Ints, Times
from meritflow.errors import Findings, InputError
from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading
from meritflow.formats.parsing.times import ZONE_MINUTES, parse_times, to_utc

TIME_HEADER = re.compile(r"(?:MTU|Time)(?: ?\((.+)\))?", re.IGNORECASE)
_INTERVAL = (
    r"^(?P<start>[^()]+?)(?: ?\((?P<start_label>[A-Z]+)\))? +- +(?P<end>[^()]+?)(?: ?\((?P<end_label>[A-Z/]+)\))?$"
)
_CLOCKS = {"UTC": "UTC", "WET": "Europe/Lisbon", "CET": "Europe/Brussels", "EET": "Europe/Athens"}
_MINUTE = np.timedelta64(60, "s")


def read_intervals(cells: Cells, time: str, subjects: pd.DataFrame, used: Flags, study: Reading) -> tuple[Times, Ints]:
    """Each row's start and length. The start is NaT in the empty rows of the hour that spring skips."""
    findings = Findings()
    parts = cells.frame[time].str.extract(_INTERVAL)
    cause = '"{}" is not an interval such as 31.01.2024 13:00 - 31.01.2024 13:15.'
    findings.problems += cells.refuse_cells(parts["start"].isna(), time, cause)
    findings.raise_problems()
    # Read together, since the last end may be the only date that shows whether the day comes first.
    both = replace(cells, frame=pd.concat([parts["start"], parts["end"]]).to_frame(time))
    clock, end = np.split(parse_times(both, time, study.knowing("UTC").expecting("day_first"), findings.problems), 2)
    findings.raise_problems()

    timezone = _timezone(cells, time, parts["end_label"])
    summer, winter = (to_utc(clock, timezone, np.full(len(clock), dst)) for dst in (True, False))
    labelled, stated = parts["start_label"].notna().to_numpy(), _new_site_starts(clock, parts["start_label"])
    is_winter, lonely = _old_site_winter(clock, (summer < winter) & ~labelled, subjects, study.hints.repeated_hour)
    start = np.where(labelled, stated, np.where(is_winter, winter, summer))
    impossible = np.where(labelled, (stated != summer) & (stated != winter), np.isnat(summer))
    minutes, uneven = _lengths(clock, end, start, timezone)
    for wrong, cause in (
        (impossible, f"does not exist in {timezone}."),
        (lonely, 'happens twice, but this row has no twin. Set input.repeated_hour to "summer" or "winter".'),
        (uneven & ~impossible, "is not an hour or an even part of one."),
    ):
        findings.problems += cells.refuse_cells(wrong & used, time, f'"{{}}" {cause}')
    findings.raise_problems()
    return start, minutes


def _new_site_starts(clock: Times, labels: "pd.Series[str]") -> Times:
    """The new site says which time a start is in, as in `02:00 (CEST)`."""
    ahead = labels.str.lower().map(ZONE_MINUTES).to_numpy(float, na_value=np.nan)
    starts: Times = clock - ahead.astype("timedelta64[m]")
    return starts


def _old_site_winter(clock: Times, repeated: Flags, subjects: pd.DataFrame, hint: str | None) -> tuple[Flags, Flags]:
    """The old site lists the autumn hour twice without a label, summer time first. Also the rows left in doubt."""
    is_winter, lonely = np.zeros((2, len(clock)), bool)
    twins = subjects.assign(clock=clock)[repeated].groupby([*subjects, "clock"])["clock"]
    is_winter[repeated], lonely[repeated] = twins.cumcount() % 2 == 1, twins.transform("size") % 2 == 1
    if hint in ("summer", "winter"):
        return np.where(lonely, hint == "winter", is_winter), np.zeros_like(lonely)
    return is_winter, lonely


def _lengths(clock: Times, end: Times, start: Times, timezone: str) -> tuple[Ints, Flags]:
    """In minutes, and which do not divide an hour. Across a change of the clocks, an end may be written an hour off."""
    written = (end - clock) // _MINUTE
    minutes = (written - 1) % 60 + 1
    true_end = pd.DatetimeIndex(start + minutes * _MINUTE, tz="UTC").tz_convert(timezone).tz_localize(None)
    return minutes, ((written != minutes) & (true_end.to_numpy() != end)) | (60 % minutes != 0)


def _timezone(cells: Cells, time: str, suffixes: "pd.Series[str]") -> str:
    """In a header, or after every interval, a bare `CET` stands for the local time all year."""
    header = TIME_HEADER.fullmatch(time)
    named = {header[1]} if header and header[1] else set(suffixes.dropna())
    clocks = {name.upper().partition("/")[0].replace("EST", "ET") for name in named}
    if len(clocks) != 1 or not clocks <= set(_CLOCKS):
        raise InputError(f"{cells.file}, column {time}: it must name one of the time zones {', '.join(_CLOCKS)}.")
    return _CLOCKS[clocks.pop()]
