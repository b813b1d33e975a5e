"""Tenders and overviews have a row for each auction, and a column for each country and figure."""

import re
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from meritflow.errors import InputError, raise_any
from meritflow.formats.parsing.cells import Cells, plain_name
from meritflow.formats.parsing.files import Reading
from meritflow.formats.regelleistung.sheets import AUCTION, country_code, per_hour, read_auctions
from meritflow.tables.schema import number, optional

TOTAL, CROSS_BORDER = "", "crossborder"
"""These stand in the place of a zone."""
_FIGURES = {
    "demand": "mw",
    "coreportion": "core_mw",
    "exportlimit": "export_mw",
    "marginalcapacityprice": "reserve_price",
    "settlementcapacityprice": "reserve_price",
    "averagecapacityprice": "reserve_mean_price",
    "allocatedvolume": "reserve_mw",
    "importexport": "net_export",
    "deficitsurplus": "net_export",
}
_HEADER = re.compile(
    rf"(?P<place>.+?)(?P<level>block|country|area)?(?P<figure>{'|'.join(_FIGURES)})(?P<unit>mw|eurmw|eurmwh)?"
)
_UNUSED = re.compile(r"gate.*time|allocationdeadline|tendertype|.*(mincapacityprice|sumofoffered|energyprice).*")


def figure_of(header: str) -> str | None:
    match = _HEADER.fullmatch(plain_name(header))
    return _FIGURES[match["figure"]] if match else None


def has_figure(headers: Iterable[str], *figures: str) -> bool:
    return any(figure_of(header) in figures for header in headers)


def read_figures(cells: Cells, reading: Reading, notes: list[str]) -> pd.DataFrame:
    """A row for each auction and zone, with a column for each figure. A country's own goes before its block's."""
    cells = replace(
        cells, frame=cells.frame.loc[:, [not _UNUSED.fullmatch(plain_name(h)) for h in cells.frame.columns]]
    )
    found = {header: match for header in cells.frame.columns if (match := _HEADER.fullmatch(plain_name(header)))}
    signed = ("net_export", "reserve_price", "reserve_mean_price")
    columns = [optional(number(header, minimum=None if figure_of(header) in signed else 0)) for header in found]
    rows = read_auctions(cells, columns, reading, notes)
    repeated = rows.frame.duplicated([*AUCTION, *found])
    cause = "an earlier row has other figures for the same day, market and product."
    raise_any(rows.refuse(rows.frame.duplicated(AUCTION) & ~repeated, "PRODUCT", cause))
    frame, pieces = rows.frame[~repeated], []
    for header, match in sorted(found.items(), key=lambda each: each[1]["level"] == "block"):
        if match["level"] != "area":
            values = per_hour(frame, header)
            zone = _zone(cells.file, header, match)
            pieces.append(frame[[*AUCTION, "end"]].assign(zone=zone, **{_FIGURES[match["figure"]]: values}))
        elif (frame[header] > 0).any():
            notes.append(f"{cells.file}: ignored {header}, as the bids name no control area.")
    key = [*AUCTION, "end", "zone"]
    figures = pd.concat(pieces).groupby(key).first().reindex(columns=list(dict.fromkeys(_FIGURES.values())))
    return figures.dropna(how="all").reset_index()


def _zone(file: str, header: str, match: re.Match[str]) -> str:
    if match["figure"].endswith("price") and match["unit"] not in ("eurmw", "eurmwh"):
        raise InputError(f"{file}, column {header}: expected the unit [EUR/MW] or [(EUR/MW)/h] in its name.")
    zone = {"total": TOTAL, "crossborder": CROSS_BORDER}.get(match["place"], country_code(match["place"]))
    if zone is None:
        raise InputError(f"{file}, column {header}: unknown country. Begin the name with its code, as in DE_.")
    return zone
