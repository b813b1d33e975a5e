"""Misspelt zones in a dataset that has neither buses nor a domain to say which zones there are."""

import re
from collections.abc import Callable, Collection, Mapping

import pandas as pd

from meritflow.errors import Findings, did_you_mean, listing, nearest
from meritflow.tables.dataset import zone_names
from meritflow.tables.sourced import Sourced

_BORDER_TABLES = ("atc", "borders")
_ENDS = ["from_zone", "to_zone"]
_LEAST_LIKENESS = 0.5


def check_zone_names(tables: Mapping[str, Sourced], is_real: Callable[[str], object], findings: Findings) -> None:
    """A zone with nothing but borders may pass power on, so it is refused only if it stands in for another."""
    if "buses" in tables or "domain" in tables:
        return
    markets = zone_names({name: table.frame for name, table in tables.items() if name not in _BORDER_TABLES})
    for zone in sorted(markets):
        if twins := [other for other in sorted(markets) if other > zone and _folded(other) == _folded(zone)]:
            findings.doubt([f'"{zone}" and "{twins[0]}" are two zones. If they are one, spell them alike.'])
    for table in (tables[name] for name in _BORDER_TABLES if name in tables and markets):
        joined = set(table.frame["from_zone"].dropna()) | set(table.frame["to_zone"].dropna())
        for zone in sorted(joined - markets):
            if not is_real(zone) and (meant := _stands_in_for(zone, markets, table.frame)):
                meant = meant.replace("{", "{{").replace("}", "}}")
                cause = f'no other table has the zone "{{}}", and "{meant}" lacks this row. Did you mean "{meant}"?'
                for end in _ENDS:
                    findings.problems += table.refuse_cells(table.frame[end] == zone, end, cause)
            else:
                hint = "" if is_real(zone) else did_you_mean(zone, markets)
                findings.doubt(
                    [f'{table.file}: zone "{zone}" has nothing but borders, and only passes power on.{hint}']
                )
        if alone := sorted(markets - joined):
            findings.doubt([f"{table.file} gives these zones no border, so they cannot trade: {listing(alone)}."])


def _folded(zone: str) -> str:
    return re.sub(r"[\W_]+", "", zone.casefold())


def _stands_in_for(zone: str, markets: Collection[str], frame: pd.DataFrame) -> str | None:
    """A zone of a like name that lacks just these rows: it has no borders, or the same ones in other rows."""
    key = frame[frame.columns.intersection(["period", "stage", *_ENDS])]
    own, fitting = _neighbours(zone, key), []
    for other in sorted(set(markets) - own):
        if _folded(other) == _folded(zone):
            return other
        theirs = _neighbours(other, key)
        is_numbered_alike = re.sub(r"\d", "", zone) == re.sub(r"\d", "", other)
        lacks_them = own <= theirs and not key.replace({end: {zone: other} for end in _ENDS}).duplicated().any()
        if lacks_them or not (theirs or is_numbered_alike):
            fitting.append(other)
    return nearest(zone, fitting, _LEAST_LIKENESS)


def _neighbours(zone: str, frame: pd.DataFrame) -> set[str]:
    return {other for end, far in (_ENDS, _ENDS[::-1]) for other in frame.loc[frame[end] == zone, far].unique()}
