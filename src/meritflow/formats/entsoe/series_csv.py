"""Load and generation as the Transparency Platform's old and new sites export them."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Ints, Times
from meritflow.errors import Findings, InputError, listing
from meritflow.formats.common.areas import PLATFORM_NAMES
from meritflow.formats.entsoe.series_curves import ACTUAL, DAY_AHEAD, LOAD, WEATHER, Curve, kind_named
from meritflow.formats.parsing.cells import Cells, plain_name, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.numbers import parse_bounded
from meritflow.formats.parsing.times import ZONE_MINUTES, parse_times, to_utc

_TIME = re.compile(r"(?:MTU|Time)(?: ?\((.+)\))?", re.IGNORECASE)
_MEGAWATT = re.compile(r"[\[(]MW[\])]")
_INTERVAL = r"^([^()]+?)(?: ?\(([A-Z]+)\))? +- +([^()]+?)(?: ?\(([A-Z/]+)\))?$"
_CLOCKS = {"UTC": "UTC", "WET": "Europe/Lisbon", "CET": "Europe/Brussels", "EET": "Europe/Athens"}
_LABELS = ("area", "productiontype")
_MISSING = ("", "-", "n/e", "n/a")
_MINUTE = np.timedelta64(60, "s")
_MEANINGS = (
    (r"Day-ahead Total (?P<kind>Load) Forecast MW(?: - (?P<area>.+))?", DAY_AHEAD),
    (r"Actual Total (?P<kind>Load) MW(?: - (?P<area>.+))?", ACTUAL),
    (r"Generation - (?P<kind>.+) MW Day.Ahead(?: ?/ ?(?P<area>.+))?", DAY_AHEAD),
    (r"(?P<kind>.+) - Actual Aggregated MW", ACTUAL),
    (r"Day-ahead MW", DAY_AHEAD),
    (r"(?:Actual|Generation) MW", ACTUAL),
)


@dataclass(frozen=True)
class _Meaning:
    lead_hours: float
    kind: str | None
    area: str | None


def read_csv_curves(file: InputFile, study: Reading, shared: Collection[str], notes: list[str]) -> Iterator[Curve]:
    """`shared` are the kinds that the command names."""
    cells = read_cells(file, lambda header: bool(_TIME.fullmatch(header) or _MEGAWATT.search(header)), study, _is_read)
    headers = pd.Index([str(header) for header in cells.frame.columns])
    if headers.has_duplicates:
        raise InputError(f"{file.name}: the column {headers[headers.duplicated()][0]} is there twice.")
    if not (time := next(filter(_TIME.fullmatch, headers), None)):
        raise InputError(f'{file.name}: the column of times, such as "MTU (CET/CEST)", is missing.')
    meanings = {header: meaning for header in headers if (meaning := _meaning(header))}
    if not meanings:
        raise InputError(f"{file.name}: no column is a day-ahead forecast or an actual of load or generation in MW.")
    if cells.frame.empty:
        raise InputError(f"{file.name} has no rows below its header.")
    labels = {plain_name(header): header for header in headers if plain_name(header) in _LABELS}
    if skipped := [header for header in headers if header not in (time, *meanings, *labels.values())]:
        notes.append(f"{file.name}: skipped the columns {listing(skipped)}.")

    findings, text = Findings(), cells.frame.astype("str").fillna("")
    cleared = {name: text[name].mask(text[name].str.lower().isin(_MISSING), "") for name in meanings}
    values = parse_bounded(replace(cells, frame=pd.DataFrame(cleared)), list(meanings), study, findings.problems)
    for name in labels.values():
        findings.problems += cells.refuse_cells(text[name] == "", name, "the cell is empty.")
    findings.raise_problems()

    groups = pd.DataFrame(
        {role: text[labels[role]] if role in labels else "" for role in ("area", "productiontype")}, text.index
    )
    used = np.any([~np.isnan(mw) for mw in values.values()], axis=0)
    start, minutes = _intervals(replace(cells, frame=text), time, groups, used, study)
    for _, group in groups.reset_index(drop=True).groupby(list(groups), sort=False):
        (area, production), rows = group.iloc[0], group.index.to_numpy()
        for name, meaning in meanings.items():
            if not (kind := kind_named(meaning.kind or production or _kind_of_file(file, shared))):
                notes.append(f'{file.name}: skipped the unknown production type "{meaning.kind or production}".')
                continue
            if not (meaning.kind or production):
                notes.append(f"{file.name} does not say what it holds: took it as {kind}.")
            given = rows[~np.isnan(values[name][rows])]
            if missing := int((~np.isnat(start[rows])).sum()) - len(given):
                notes.append(f"{file.name}, column {name}: left out {missing:,} missing values of {kind}.")
            where = _zone(meaning.area or area), kind, meaning.lead_hours
            yield Curve(*where, start[given], minutes[given], values[name][given], text.index.to_numpy()[given])


def _is_read(header: str) -> bool:
    return bool(_TIME.fullmatch(header) or _meaning(header) or plain_name(header) in _LABELS)


def _meaning(header: str) -> _Meaning | None:
    words = " ".join(_MEGAWATT.sub(" MW ", header).split())
    for pattern, lead in _MEANINGS:
        if found := re.fullmatch(pattern, words, re.IGNORECASE):
            return _Meaning(lead, found.groupdict().get("kind"), found.groupdict().get("area"))
    return None


def _zone(area: str) -> str | None:
    """`BZN|NL` and `Netherlands (NL)` are both `NL`."""
    country = re.fullmatch(r"[^|]+ \(([A-Z]{2})\)", area)
    name = re.sub(r"\W+", "_", country[1] if country else area.rpartition("|")[2]).strip("_")
    return PLATFORM_NAMES.get(name, name) or None


def _kind_of_file(file: InputFile, shared: Collection[str]) -> str:
    """The new site's wind and solar export names its kind only in the file's name."""
    name = re.sub("wind(and)?solar", "", plain_name(file.name.rpartition("/")[2]))
    named = [kind for kind in WEATHER if kind.removeprefix("wind_") in name] or [k for k in shared if k != LOAD]
    if len(named) != 1:
        raise InputError(
            f"{file.name}: its columns do not say what is generated. Put one of solar, onshore and offshore "
            "in the file's name, or give a single --share KIND=PATTERN."
        )
    return named[0]


def _intervals(cells: Cells, time: str, groups: pd.DataFrame, used: Flags, study: Reading) -> tuple[Times, Ints]:
    """Each row's start and length. The start is NaT in the empty rows of the hour that spring skips."""
    findings = Findings()
    parts = cells.frame[time].str.extract(_INTERVAL)
    cause = '"{}" is not an interval such as 31.01.2024 13:00 - 31.01.2024 13:15.'
    findings.problems += cells.refuse_cells(parts[0].isna(), time, cause)
    findings.raise_problems()
    # Read together, since the last end may be the only date that shows whether the day comes first.
    both = replace(cells, frame=pd.concat([parts[0], parts[2]]).to_frame(time))
    clock, end = np.split(parse_times(both, time, study.knowing("UTC").expecting("day_first"), findings.problems), 2)
    findings.raise_problems()

    timezone = _timezone(cells, time, parts[3])
    summer, winter = (to_utc(clock, timezone, np.full(len(clock), dst)) for dst in (True, False))
    labelled = parts[1].notna().to_numpy()
    stated = clock - parts[1].str.lower().map(ZONE_MINUTES).to_numpy(float, na_value=np.nan).astype("timedelta64[m]")
    cause = f'"{{}}" does not exist in {timezone}.'
    wrong = np.where(labelled, (stated != summer) & (stated != winter), np.isnat(summer))
    findings.problems += cells.refuse_cells(wrong & used, time, cause)

    # The old site lists the autumn hour twice without a label, summer time first.
    repeated, is_winter = (summer < winter) & ~labelled, np.zeros(len(clock), bool)
    twins = groups.assign(clock=clock)[repeated].groupby([*groups, "clock"])["clock"]
    is_winter[repeated], lonely = twins.cumcount() % 2 == 1, repeated.copy()
    lonely[repeated] = twins.transform("size") % 2 == 1
    if study.hints.repeated_hour in ("summer", "winter"):
        is_winter[lonely] = study.hints.repeated_hour == "winter"
    else:
        cause = '"{}" happens twice, but this row has no twin. Set input.repeated_hour to "summer" or "winter".'
        findings.problems += cells.refuse_cells(lonely & used, time, cause)
    start = np.where(labelled, stated, np.where(is_winter, winter, summer))

    # Across a change of the clocks, the end may be written an hour off.
    written = (end - clock) // _MINUTE
    minutes = (written - 1) % 60 + 1
    true_end = pd.DatetimeIndex(start + minutes * _MINUTE, tz="UTC").tz_convert(timezone).tz_localize(None)
    odd = ((written != minutes) & (true_end.to_numpy() != end)) | (60 % minutes != 0)
    findings.problems += cells.refuse_cells(odd & used & ~wrong, time, '"{}" is not an hour or an even part of one.')
    findings.raise_problems()
    return start, minutes


def _timezone(cells: Cells, time: str, suffixes: "pd.Series[str]") -> str:
    """In a header, or after every interval, a bare `CET` stands for the local time all year."""
    header = _TIME.fullmatch(time)
    named = {header[1]} if header and header[1] else set(suffixes.dropna())
    clocks = {name.upper().partition("/")[0].replace("EST", "ET") for name in named}
    if len(clocks) != 1 or not clocks <= set(_CLOCKS):
        raise InputError(f"{cells.file}, column {time}: it must name one of the time zones {', '.join(_CLOCKS)}.")
    return _CLOCKS[clocks.pop()]
