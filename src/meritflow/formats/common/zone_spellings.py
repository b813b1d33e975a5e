"""One European zone under several spellings: `DE`, `DE_LU`, `DE-LU` and `10Y1001A1001A82H` are the same."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from meritflow.formats.common.areas import PLATFORM_NAMES, ZONE_NAMES
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.settlement import OUTCOMES
from meritflow.tables.schema import PTDF
from meritflow.tables.sourced import Sourced

_COLUMNS = ("zone", "from_zone", "to_zone", "hub")
_DEFINING = ("buses", "domain")
_SAME = {"DE": "DE_LU"}
"""Luxembourg lies in Germany's bidding zone, which JAO and the German operators call `DE`."""

Named = Iterable[tuple[str, pd.DataFrame]]
"""Frames, each with the name of its table."""


def _bare(name: str) -> str:
    return name.rpartition("|")[2].replace("_", "").replace("-", "")


_KNOWN = {
    _bare(spelling): _SAME.get(name, name)
    for spelling, name in (
        *ZONE_NAMES.items(),
        *PLATFORM_NAMES.items(),
        *((name, name) for name in ZONE_NAMES.values()),
    )
}


@lru_cache(maxsize=4096)
def european_zone(spelling: str) -> str | None:
    """The same for all spellings of a zone. None for other names, which are the user's own."""
    return _KNOWN.get(_bare(spelling))


class Spellings:
    """Gives each zone the first of its spellings in these tables; those of `buses` and `domain` go before others.

    Reserve zones are chosen apart from bidding zones, as they are countries or control blocks.
    """

    def __init__(self, *sources: Named) -> None:
        self._chosen: dict[tuple[bool, str], str] = {}
        self._apart: dict[tuple[bool, str], set[str]] = defaultdict(set)
        self._changed: dict[str, str] = {}
        for source in sources:
            for name, frame in sorted(source, key=lambda each: (each[0] not in _DEFINING, each[0] == OUTCOMES.name)):
                for is_reserve, spellings in _zones_in(name, frame).items():
                    for spelling in sorted(spellings):
                        if zone := european_zone(spelling):
                            self._chosen.setdefault((is_reserve, zone), spelling)
                for together in _told_apart(name, frame):
                    self._keep_apart(together)

    def _keep_apart(self, spellings: Collection[str]) -> None:
        zones = [european_zone(spelling) for spelling in spellings]
        for spelling, zone in zip(spellings, zones, strict=True):
            if zone and zones.count(zone) > 1:
                self._apart[False, zone].add(spelling)

    def of(self, spelling: str, *, is_reserve: bool = False) -> str:
        key = is_reserve, european_zone(spelling) or ""
        chosen = spelling if spelling in self._apart.get(key, ()) else self._chosen.get(key, spelling)
        if chosen != spelling:
            self._changed[spelling] = chosen
        return chosen

    def frame(self, name: str, frame: pd.DataFrame) -> pd.DataFrame:
        """The same object, unless something is respelt."""
        is_reserve = INPUT_TABLES[name].own_zones
        changes = {
            old: new
            for old in _zones_in(name, frame).get(is_reserve, ())
            if (new := self.of(old, is_reserve=is_reserve)) != old
        }
        if name == OUTCOMES.name:
            return self._outcomes(frame)
        if not changes:
            return frame
        frame = frame.assign(**{column: frame[column].replace(changes) for column in _COLUMNS if column in frame})
        frame = frame.rename(columns={PTDF.name + old: PTDF.name + new for old, new in changes.items()})
        hubs = sorted(column for column in frame.columns if column.startswith(PTDF.name))
        return frame[[*(column for column in frame.columns if column not in hubs), *hubs]]

    def _outcomes(self, frame: pd.DataFrame) -> pd.DataFrame:
        changes = {}
        for subject in frame["subject"].dropna().unique():
            market, slash, zone = subject.rpartition("/")
            new = market + slash + ">".join(self.of(end, is_reserve=bool(slash)) for end in zone.split(">"))
            if new != subject:
                changes[subject] = new
        return frame.assign(subject=frame["subject"].replace(changes)) if changes else frame

    def table(self, name: str, table: Sourced) -> Sourced:
        frame = self.frame(name, table.frame)
        return table if frame is table.frame else replace(table, frame=frame)

    def tables(self, tables: Mapping[str, Sourced]) -> dict[str, Sourced]:
        return {name: self.table(name, table) for name, table in tables.items()}

    def remarks(self) -> list[str]:
        """On what has been respelt so far."""
        same = [f'Took the zone "{old}" as "{new}": both spell the same zone.' for old, new in self._changed.items()]
        return same + [
            f"{' and '.join(sorted(each))} spell the same zone, but stay apart, as one table sets them side by side."
            for each in self._apart.values()
        ]


def _zones_in(name: str, frame: pd.DataFrame) -> dict[bool, set[str]]:
    """By whether they are reserve zones."""
    if name == OUTCOMES.name:
        subjects = frame["subject"].dropna().unique()
        return {
            False: {end for subject in subjects if "/" not in subject for end in subject.split(">")},
            True: {subject.rpartition("/")[2] for subject in subjects if "/" in subject},
        }
    hubs = {column.removeprefix(PTDF.name) for column in frame.columns if column.startswith(PTDF.name)}
    named = {zone for column in _COLUMNS if column in frame for zone in frame[column].dropna().unique()}
    return {INPUT_TABLES[name].own_zones: hubs | named}


def _told_apart(name: str, frame: pd.DataFrame) -> list[Collection[str]]:
    if name in _DEFINING:
        return [_zones_in(name, frame)[False]]
    if "from_zone" in frame:
        return [set(ends) for ends in frame[["from_zone", "to_zone"]].dropna().drop_duplicates().to_numpy().tolist()]
    return []
