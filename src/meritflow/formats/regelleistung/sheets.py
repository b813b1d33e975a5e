"""What the files of the capacity auctions share: their cells, their countries, and the auction of each row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from meritflow.errors import InputError, counted, listing, raise_any
from meritflow.formats.common.day_periods import day_column, local_days, on_the_clock
from meritflow.formats.common.declared import parse_table
from meritflow.formats.common.spans import repeats
from meritflow.formats.parsing.cells import Cells, plain_name
from meritflow.formats.parsing.files import Reading
from meritflow.tables.schema import Column, Table, number, optional, text
from meritflow.tables.sourced import Sourced

TIMEZONE = "Europe/Berlin"
AUCTION = ["period", "market", "direction"]
_FIRST_DAY, _LAST_DAY = ("DATE_FROM", "DELIVERY_DATE"), ("DATE_TO",)
_MARKET, _PRODUCT, _ROUND = ("TYPE_OF_RESERVES", "PRODUCT_TYPE"), ("PRODUCT", "PRODUCTNAME"), ("TENDER_NUMBER", "ROUND")
NAMING = (*_FIRST_DAY, *_LAST_DAY, *_MARKET, *_PRODUCT, *_ROUND)
_BLOCK = r"^(?P<sign>NEGPOS|POS|NEG)(?:_(?P<first>[0-9]{2})_(?P<last>[0-9]{2}))?$"
_DIRECTIONS = {"POS": "up", "NEG": "down", "NEGPOS": "both"}
_NO_FIGURE = ("-", "\u2013", "n.a.", "N.A.", "n.a", "n/a", "N/A", "n.e.", "N.E.", "#N/A")
_LONGEST_DAYS = 31
_COUNTRIES = {
    **{"austria": "AT", "belgium": "BE", "croatia": "HR", "czechia": "CZ", "czechrepublic": "CZ", "denmark": "DK"},
    **{"france": "FR", "germany": "DE", "hungary": "HU", "italy": "IT", "luxembourg": "LU", "netherlands": "NL"},
    **{"poland": "PL", "slovakia": "SK", "slovenia": "SI", "switzerland": "CH"},
}


def country_code(name: str) -> str | None:
    plain = plain_name(name)
    return plain.upper() if len(plain) == 2 and plain.isalpha() else _COUNTRIES.get(plain)


def zones_of(rows: Sourced, column: str) -> "pd.Series[str]":
    names = rows.frame[column]
    zones = names.map({name: country_code(name) for name in names.dropna().unique()}).astype("str")
    raise_any(rows.refuse_cells(names.notna() & zones.isna(), column, '"{}" is no country code such as DE.'))
    return zones


def find_header(cells: Cells, *names: str) -> str | None:
    """The file's own spelling of the first of these that it has."""
    own = {plain_name(header): header for header in cells.frame.columns}
    return next((own[plain_name(name)] for name in names if plain_name(name) in own), None)


def required_header(cells: Cells, *names: str) -> str:
    if (header := find_header(cells, *names)) is None:
        raise InputError(f"{cells.file}: the column {names[0]} is missing.")
    return header


def without_placeholders(cells: Cells) -> Cells:
    """The publisher writes a dash or the like where there is no figure."""
    return replace(cells, frame=cells.frame.mask(cells.frame.isin(_NO_FIGURE), ""))


def parse_columns(cells: Cells, columns: Sequence[Column], reading: Reading) -> Sourced:
    problems: list[str] = []
    rows = parse_table(cells, Table("regelleistung", "", tuple(columns)), reading.knowing(TIMEZONE), problems)
    raise_any(problems)
    return rows


def read_auctions(cells: Cells, figures: Sequence[Column], reading: Reading, notes: list[str]) -> Sourced:
    """The figures of each row, with its `AUCTION`, its `end`, and the `hours` that a price per product pays for."""
    first_day, market, product = (required_header(cells, *names) for names in (_FIRST_DAY, _MARKET, _PRODUCT))
    last_day, tender = find_header(cells, *_LAST_DAY), find_header(cells, *_ROUND)
    naming = [day_column(first_day), text(market, choices=("FCR", "aFRR", "mFRR")), text(product)]
    naming += [day_column(last_day)] if last_day else []
    naming += [optional(number(tender, minimum=0), 1.0)] if tender else []
    rows = parse_columns(cells, [*naming, *figures], reading)
    frame = _in_time(rows, product, first_day, last_day or first_day, notes)
    frame["market"] = frame[market]
    if tender:
        has_figures = frame[[column.name for column in figures]].notna().any(axis=1)
        frame = _first_rounds(Sourced(rows.file, frame), tender, has_figures, notes)
    return Sourced(rows.file, frame)


def _in_time(rows: Sourced, product: str, first_day: str, last_day: str, notes: list[str]) -> pd.DataFrame:
    """A product of several days becomes one auction a day, since a day is the unit of a run."""
    position, names = pd.factorize(rows.frame[product])
    parts = pd.Series(names, dtype="str").str.upper().str.extract(_BLOCK)
    direction = parts["sign"].map(_DIRECTIONS).to_numpy(object)[position]
    first = parts["first"].astype(float).fillna(0).to_numpy(int)[position]
    last = parts["last"].astype(float).fillna(24).replace(0, 24).to_numpy(int)[position]
    cause = '"{}" is not a block of hours such as POS_00_04, NEG_20_24 or NEGPOS_00_24.'
    problems = rows.refuse_cells(pd.isna(direction) | (first >= last) | (last > 24), product, cause)
    days = local_days(rows, first_day, TIMEZONE)
    count = (local_days(rows, last_day, TIMEZONE) - days) // np.timedelta64(1, "D") + 1
    cause = f"a product ends on or after {first_day}, and lasts at most {_LONGEST_DAYS} days."
    raise_any(problems + rows.refuse_cells((count < 1) | (count > _LONGEST_DAYS), last_day, cause))

    row, later = repeats(count)
    days = days[row] + later.astype("timedelta64[D]")
    start, end = (on_the_clock(days + hour[row].astype("timedelta64[h]"), TIMEZONE) for hour in (first, last))
    hours = (end - start) / np.timedelta64(1, "h")
    if (count > 1).any():
        notes.append(f"{rows.file}: products of several days are cleared day by day, at their price per hour.")
    if len(changing := np.unique(days[hours != (last - first)[row]])):
        notes.append(
            f"The clocks change on {listing(np.datetime_as_string(changing, unit='D'))}. Assumed that "
            "a price per hour is paid for the block's real hours, and spread a price per block over them."
        )
    return rows.frame.iloc[row].assign(
        period=start, end=end, direction=pd.array(direction[row], "str"), hours=np.bincount(row, hours)[row]
    )


def _first_rounds(rows: Sourced, tender: str, has_figures: "pd.Series[bool]", notes: list[str]) -> pd.DataFrame:
    """A later round buys what the first left open. It counts only where the first is listed without figures."""
    frame = rows.frame
    rounds = frame.assign(listed=frame[tender], held=frame[tender].where(has_figures)).groupby(AUCTION)
    first = rounds[["listed", "held"]].transform("min")
    kept = (first["listed"] <= 1) & (frame[tender] == first["held"].fillna(first["listed"]))
    if not kept.all():
        left_out = counted(int((~kept).sum()), "row")
        notes.append(f"{rows.file}: left out {left_out} of another {tender} than the first with figures.")
    return frame[kept]


def per_hour(frame: pd.DataFrame, header: str) -> "pd.Series[float]":
    """`[EUR/MW]` is for the whole product, `[(EUR/MW)/h]` for an hour of it."""
    return frame[header] / frame["hours"] if plain_name(header).endswith("eurmw") else frame[header]


def among(rows: pd.DataFrame, others: pd.DataFrame, key: Sequence[str] = tuple(AUCTION)) -> "pd.Series[bool]":
    """Which rows are of an auction that the others have."""
    own, known = (pd.MultiIndex.from_frame(each[list(key)]) for each in (rows, others))
    return pd.Series(own.isin(known.unique()), rows.index)


def latest(frames: Sequence[pd.DataFrame], key: Sequence[str]) -> pd.DataFrame:
    """Of the rows with the same key, those of the last frame that has any."""
    rows = pd.concat([frame.assign(turn=turn) for turn, frame in enumerate(frames)], ignore_index=True)
    last = rows.groupby(list(key), dropna=False)["turn"].transform("max")
    return rows[rows["turn"] == last].drop(columns="turn")


def describe_auctions(rows: pd.DataFrame) -> str:
    if rows.empty:
        return "no auctions"
    days = rows["period"].dt.tz_localize("UTC").dt.tz_convert(TIMEZONE)
    first, last = f"{days.min():%Y-%m-%d}", f"{days.max():%Y-%m-%d}"
    auctions = counted(len(rows[AUCTION].drop_duplicates()), f"{listing(sorted(rows['market'].unique()))} auction")
    return f"{auctions} on {first}" if first == last else f"{auctions} between {first} and {last}"
