"""From the tranches of either format to reserve offers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from meritflow.arrays import Times
from meritflow.errors import Findings, raise_any
from meritflow.formats.common.day_periods import in_study_periods, local_days, numbered_starts
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.common.stacks import replacing
from meritflow.formats.nz.islands import read_islands
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.tables.inputs.reserves import RESERVE_OFFERS
from meritflow.tables.sourced import Sourced

TIMEZONE = "Pacific/Auckland"
_MINUTES = 30
_IDENTITY = ["party", "node", "unit", "kind", "speed", "tranche"]


@dataclass(frozen=True)
class Tranches(Sourced):
    """Columns: period, party, node, unit, kind (IL, PLSR, TWDSR), speed (FIR, SIR), tranche, mw and price."""

    node_column: str
    """As the file names it."""


def trading_periods(rows: Sourced, day: str, number: str) -> Times:
    return numbered_starts(rows, number, local_days(rows, day, TIMEZONE), TIMEZONE, _MINUTES)


def latest(rows: Sourced, key: list[str], order: str, notes: list[str]) -> Sourced:
    """Of the rows for one offer, the last by the column `order`. Their place in the file never decides."""
    frame = rows.frame
    newest = frame.groupby(key, dropna=False, sort=False)[order].transform("max")
    kept = Sourced(rows.file, frame[~(frame[order] < newest)].drop_duplicates())
    cause = "another row has the same offer and period with other values, and this column does not say which is later."
    raise_any(kept.refuse_cells(kept.frame.duplicated(key, keep=False), order, cause))
    if skipped := len(frame) - len(kept.frame):
        notes.append(f"{rows.file}: skipped {skipped:,} rows that others repeat or amend.")
    return kept


def import_tranches(request: Request, read: Callable[[InputFile, Reading, list[str]], Tranches]) -> Imported:
    islands = read_islands(request)
    reading = request.reading.knowing(TIMEZONE).expecting("day_first")
    findings, files = Findings(), []
    for file in request.files:
        if _is_islands_file(file, request):
            continue
        with findings.collecting():
            tranches = read(file, reading, findings.remarks)
            files.append(in_study_periods(_offers(tranches, islands, request), request.frame))
            offering = tranches.frame["mw"] > 0
            loads = (offering & (tranches.frame["kind"] == "IL")).sum()
            findings.remarks.append(
                f"{file.name}: {loads:,} interruptible and {offering.sum() - loads:,} generator tranches; "
                f"skipped {(~offering).sum():,} of 0 MW."
            )
    findings.raise_problems()
    imported = replacing(RESERVE_OFFERS, "offer", files, request)
    assumed = "Took generators' tranches in full, though their energy dispatch may have limited them."
    return replace(imported, notes=[*findings.remarks, *imported.notes, assumed, *request.unconverted("NZD")])


def _is_islands_file(file: InputFile, request: Request) -> bool:
    """It may well lie in the folder with the offers."""
    path = request.options.islands
    return path is not None and Path(file.name).name == path.name and file.size == path.stat().st_size


def _offers(tranches: Tranches, islands: dict[str, str], request: Request) -> Sourced:
    frame = tranches.frame.assign(node=tranches.frame["node"].str.upper())
    island = frame["node"].map(islands).astype("str")
    lost = Sourced(tranches.file, frame[island.isna() & (frame["mw"] > 0)].drop_duplicates("node"))
    cause = '"{node}" is on no known island. List it in the file for --islands.'
    raise_any(lost.refuse(lost.frame["mw"] > 0, tranches.node_column, cause))
    first, *others = (frame[part].astype("str").fillna("") for part in _IDENTITY)
    for part in others:
        first = first + "/" + part
    buses = request.existing.get("buses", pd.DataFrame({"bus": []}))["bus"]
    offers = frame[["period", "party", "mw", "price"]].assign(
        offer=first,
        market=island + "-" + frame["speed"].astype("str"),
        interruptible=frame["kind"] == "IL",
        bus=frame["node"].where(frame["node"].isin(buses)),
        minutes=_MINUTES,
    )
    return Sourced(tranches.file, offers)
