"""OMIE's files: each holds one day, named in the file's name, in numbered hours or quarter-hours."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from meritflow.errors import InputError, listing
from meritflow.formats.common.day_periods import day_minutes, in_study_periods, numbered_starts
from meritflow.formats.common.imported import PeriodError
from meritflow.formats.parsing.files import InputFile, Reading, find_encoding
from meritflow.settings import Frame
from meritflow.tables.sourced import Sourced

TIMEZONE = "Europe/Madrid"
HEADS, STEPS, CAPACITIES, PRICES = "cab", "det", "capacidad_inter_pbc", "marginalpdbc"
EXPECTED = "CAB, DET, capacidad_inter_pbc or marginalpdbc files, with names like CAB_20250621.1"
_NAME = re.compile(rf"(?:.*/)?({HEADS}|{STEPS}|{CAPACITIES}|{PRICES})_(\d{{8}})(?!\d)[^/.]*(?:\.(\d+))?[^/]*")
_MOST_HOURS = 25


@dataclass(frozen=True)
class DayFile:
    file: InputFile
    day: date
    version: int

    @property
    def minutes(self) -> int:
        return int(day_minutes(np.array([self.day], "datetime64[s]"), TIMEZONE)[0])

    def lines(self, reading: Reading) -> "pd.Series[str]":
        """Those that are not blank, by their number."""
        with self.file.open_text(find_encoding(self.file, reading)) as stream:
            lines = pd.Series([line.rstrip() for line in stream], dtype="str")
        lines = lines.set_axis(pd.RangeIndex(1, len(lines) + 1))
        return lines[lines.str.strip("\x1a") != ""]


def latest_versions(files: Sequence[InputFile], notes: list[str]) -> dict[tuple[date, str], DayFile]:
    """By day and kind."""
    latest: dict[tuple[date, str], DayFile] = {}
    strangers, outdated = [], []
    for file in files:
        if not (named := _NAME.fullmatch(file.name.lower())):
            strangers.append(file.name)
            continue
        try:
            found = DayFile(file, date.fromisoformat(named[2]), int(named[3] or 0))
        except ValueError:
            raise InputError(f"{file.name}: {named[2]} in its name is not a day.") from None
        if other := latest.get(key := (found.day, named[1])):
            other, found = sorted((other, found), key=lambda each: each.version)
            outdated.append(other.file.name)
        latest[key] = found
    if not latest:
        raise InputError(f"{listing(strangers)}: expected {EXPECTED}. Keep OMIE's names: they give the day.")
    if strangers:
        notes.append(f"Skipped, as they are not {EXPECTED}: {listing(strangers)}.")
    if outdated:
        notes.append(f"Skipped for a later version: {listing(outdated)}.")
    return dict(sorted(latest.items()))


def period_minutes(numbers: "pd.Series[float]") -> int:
    """No file says whether it counts hours or quarter-hours."""
    return 15 if numbers.max() > _MOST_HOURS else 60


def placed(rows: Sourced, column: str, source: DayFile, minutes: int, study: Frame) -> Sourced:
    """With the `period` that `column` numbers, repeated over shorter periods of the study."""
    if minutes % study.period_minutes:
        raise PeriodError(
            f"{rows.file} has periods of {minutes} minutes, but the study's period_minutes is "
            f"{study.period_minutes}. Set it to {minutes}."
        )
    starts = numbered_starts(rows, column, np.full(len(rows.frame), source.day, "datetime64[s]"), TIMEZONE, minutes)
    return in_study_periods(replace(rows, frame=rows.frame.assign(period=starts, minutes=minutes)), study)
