"""The activated aFRR and mFRR that the German operators publish on netztransparenz.de."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from meritflow.arrays import Times
from meritflow.errors import Findings, InputError, counted, listing, raise_any
from meritflow.formats.common.activated import BY_DIRECTION, needs_by_direction
from meritflow.formats.common.day_periods import in_study_periods
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, Request, read_each
from meritflow.formats.parsing.cells import Cells, NoHeaderError, plain_name, read_cells
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.formats.parsing.numbers import parse_bounded
from meritflow.formats.parsing.times import parse_times
from meritflow.tables.inputs.energy import BIDS, NEEDS
from meritflow.tables.inputs.settlement import OUTCOMES
from meritflow.tables.sourced import Sourced

_TOTALS = {"up_mw": "Deutschland (Positiv)", "down_mw": "Deutschland (Negativ)"}
_NEEDED = ("Datum", "Zeitzone", "von", *_TOTALS.values())
_HEADERS = {plain_name(name): name for name in (*_NEEDED, "Einheit", "Datenkategorie", "Datentyp")}
_HOURS_AHEAD = {"UTC": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_PRODUCTS = {"aFRR": "afrr|srl", "mFRR": "mfrr|mrl"}
_OTHER_DATA = r"(?<![a-z])(prl|fcr|igcc)(?![a-z])|optimierung|difference|differenz"
_NOT_GIVEN = r"(?i)n\.? ?[ae]\.?|n/[ae]|-"


@dataclass(frozen=True)
class _Volumes:
    rows: Sourced
    products: frozenset[str]
    """Empty if neither the file nor its name says."""
    is_provisional: bool


def read_netztransparenz(request: Request) -> Imported:
    if 15 % (minutes := request.frame.period_minutes):
        raise InputError(f"These files hold quarter-hours, but the study's period_minutes is {minutes}. Set it to 15.")
    imported, zone = Imported(rules=dict(BY_DIRECTION)), request.zone(request.options.zone or "DE")
    files = read_each(request, lambda file: _read_file(file, request.reading, imported.notes), imported.notes)
    _keep_products_apart(files, zone, request, imported.notes)
    if len({file.is_provisional for file in files}) > 1:
        imported.notes.append("Where both give a quarter-hour, quality-assured values replace operational ones.")
    for file in sorted(files, key=lambda each: not each.is_provisional):
        rows = in_study_periods(file.rows, request.frame)
        if request.options.outcomes:
            imported.parts.append((OUTCOMES.name, _as_outcomes(rows, zone)))
        else:
            imported.parts.append((NEEDS.name, needs_by_direction(rows, zone)))
    if not request.options.outcomes:
        imported.published_inputs.append("the activated volumes in Germany")
        imported.notes.extend(_replaced([part.frame for _, part in imported.parts], request))
    return imported


def _read_file(file: InputFile, study: Reading, notes: list[str]) -> _Volumes:
    cells = read_cells(file, lambda header: plain_name(header) in _HEADERS, study)
    frame = cells.frame.rename(columns=lambda header: _HEADERS.get(plain_name(header), header)).astype("str")
    if unclear := [name for name in _NEEDED if list(frame.columns).count(name) != 1]:
        error = InputError if set(_TOTALS.values()) & set(frame.columns) else NoHeaderError
        raise error(*(f"{file.name}: expected one column {name}." for name in unclear))
    if frame.empty:
        raise InputError(f"{file.name} has no rows below its header.")
    products, is_provisional = _what_it_holds(file, frame)
    totals = {name: frame[name].mask(frame[name].str.fullmatch(_NOT_GIVEN), "") for name in _TOTALS.values()}
    cells, findings = replace(cells, frame=frame.assign(**totals)), Findings()
    reading = study.knowing("UTC", decimal=study.hints.decimal or ",").expecting("day_first")
    volumes = parse_bounded(cells, list(totals), reading, findings.problems)
    for name, mw in volumes.items():
        findings.problems += cells.refuse_cells(mw < 0, name, "{} is below 0, but both directions count positive.")
    if "Einheit" in frame:
        findings.problems += cells.refuse_cells(frame["Einheit"].str.upper() != "MW", "Einheit", '"{}" is not MW.')
    period = _starts(cells, reading, findings)
    frame = pd.DataFrame({"period": period, **{role: volumes[name] for role, name in _TOTALS.items()}}, frame.index)
    frame = frame.drop_duplicates()
    cause = "an earlier row has other values for this quarter-hour."
    raise_any(Sourced(file.name, frame).refuse(frame["period"].duplicated(), "von", cause))

    lacking = frame[list(_TOTALS)].isna()
    frame = frame[~lacking.all(axis=1)].assign(minutes=15)
    notes.append(
        f"{file.name}: read the activated {listing(products) or 'MW'} of {counted(len(frame), 'quarter-hour')}."
    )
    if (gaps := lacking.any(axis=1)).any():
        notes.append(
            f"{file.name}: left out the volumes that are not given in {counted(int(gaps.sum()), 'quarter-hour')}, "
            f"first in row {gaps.idxmax()}."
        )
    return _Volumes(Sourced(file.name, frame), frozenset(products), is_provisional)


def _what_it_holds(file: InputFile, frame: pd.DataFrame) -> tuple[list[str], bool]:
    """The products, and whether the values are operational. Only some layouts have columns for that."""
    category, kind = (
        (" ".join(frame[column].unique()) if column in frame else PurePosixPath(file.name).name).lower()
        for column in ("Datenkategorie", "Datentyp")
    )
    products = [product for product, pattern in _PRODUCTS.items() if re.search(pattern, category)]
    if re.search(_OTHER_DATA, category) or ("Datenkategorie" in frame and not products):
        raise NoHeaderError(f'{file.name}: "{category}" is neither the activated aFRR nor the activated mFRR.')
    return products, "betrieblich" in kind


def _starts(cells: Cells, reading: Reading, findings: Findings) -> Times:
    """Each row names its own time zone, which tells the two autumn hours apart."""
    frame = cells.frame
    days = parse_times(cells, "Datum", reading, findings.problems)
    clock = frame["von"].str.extract(r"^([01]?\d|2[0-3]):(00|15|30|45)(?::00)?$").astype(float)
    ahead = frame["Zeitzone"].str.upper().map(_HOURS_AHEAD)
    findings.problems += cells.refuse_cells(frame["Datum"] == "", "Datum", "the cell is empty.")
    findings.problems += cells.refuse_cells(clock[0].isna(), "von", '"{}" is not the start of a quarter-hour.')
    findings.problems += cells.refuse_cells(ahead.isna(), "Zeitzone", '"{}" is not CET, CEST or UTC.')
    findings.raise_problems()
    starts: Times = days + ((clock[0] - ahead) * 60 + clock[1]).to_numpy(np.int64).astype("timedelta64[m]")
    return starts


def _keep_products_apart(files: list[_Volumes], zone: str, request: Request, notes: list[str]) -> None:
    """Needs name no product, so a zone can hold only one."""
    advice = "They are separate markets: import each into a dataset, or a --zone, of its own."
    products = {product: file.rows.file for file in files for product in sorted(file.products)}
    if len(products) > 1:
        raise InputError(f"{products['aFRR']} holds aFRR, and {products['mFRR']} mFRR. {advice}")
    if unnamed := [file.rows.file for file in files if not file.products]:
        notes.append(f"Neither the name nor a column says whether this is aFRR or mFRR: {listing(unnamed)}.")
    if (bids := request.existing.get(BIDS.name)) is None:
        return
    ids = bids.loc[bids["zone"] == zone, "bid"]
    offered = {product for product in _PRODUCTS if ids.str.startswith(f"{product}/").any()}
    if len(offered) > 1:
        notes.append(f"The bids of zone {zone} are both aFRR and mFRR, and either will serve these volumes.")
    elif offered and products and offered != products.keys():
        (product, name), other = products.popitem(), offered.pop()
        raise InputError(f"{name} holds {product}, but the bids of zone {zone} are {other}. {advice}")


def _replaced(needs: list[pd.DataFrame], request: Request) -> list[str]:
    if (known := request.existing.get(NEEDS.name)) is None:
        return []
    both = known.merge(pd.concat(needs), how="left", on=["period", "zone", "mw"], indicator=True)
    gone = both.loc[both["_merge"] == "left_only", ["period", "zone"]]
    if not (count := gone.merge(pd.concat(needs)[["period", "zone"]])["period"].nunique()):
        return []
    return [f"Replaced other needs in {counted(count, 'period')}. To keep aFRR beside mFRR, give each its own --zone."]


def _as_outcomes(volumes: Sourced, zone: str) -> Sourced:
    frame = volumes.frame.rename(columns={"up_mw": "up", "down_mw": "down"})
    rows = frame.melt("period", ["up", "down"], "direction", ignore_index=False).dropna()
    values = {name: rows[name].array for name in ("period", "direction", "value")}
    shared = {"quantity": "activated_mw", "subject": zone, "stage": "balancing"}
    return Sourced(volumes.file, complete(OUTCOMES, {**values, **shared}, rows.index))
