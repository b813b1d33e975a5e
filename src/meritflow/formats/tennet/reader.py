"""Which of the dataset's tables each of TenneT's files goes to."""

from dataclasses import replace

import pandas as pd

from meritflow.errors import Findings, InputError, counted
from meritflow.formats.common.activated import BY_DIRECTION, needs_by_direction
from meritflow.formats.common.imported import Imported, Request, read_each
from meritflow.formats.common.stacks import replacing
from meritflow.formats.parsing.files import InputFile
from meritflow.formats.tennet.delta import by_quarter_hour, read_steps, regulation_of
from meritflow.formats.tennet.merit_order import read_bids
from meritflow.formats.tennet.prices import as_outcomes, as_regulation, ladder_mids, read_prices
from meritflow.formats.tennet.sheets import Content, read_sheet
from meritflow.tables.inputs.energy import BIDS, NEEDS
from meritflow.tables.inputs.settlement import OUTCOMES, REGULATION
from meritflow.tables.sourced import Sourced

_NO_PERIODS = pd.Series(pd.DatetimeIndex([]))


def read_tennet(request: Request) -> Imported:
    if (minutes := request.frame.period_minutes) != 15:
        raise InputError(f"TenneT settles quarter-hours, but the study's period_minutes is {minutes}. Set it to 15.")
    zone, notes = request.zone(request.options.zone or "NL"), list[str]()

    def read(file: InputFile) -> tuple[Content, Sourced]:
        sheet = read_sheet(file, request.reading)
        if sheet.content is Content.DELTA:
            return sheet.content, read_steps(sheet, notes)
        if sheet.content is Content.MERIT_ORDER:
            return sheet.content, read_bids(sheet, zone, notes)
        return sheet.content, read_prices(sheet, notes)

    found = read_each(request, read, notes)
    files = {content: [table for each, table in found if each is content] for content in Content}
    if files[Content.LADDER] and not files[Content.PRICES]:
        names = ", ".join(ladder.file for ladder in files[Content.LADDER])
        raise InputError(f"{names}: a bid price ladder has no regulation states. Import it together with the prices.")

    imported = replacing(BIDS, "bid", files[Content.MERIT_ORDER], request)
    imported.notes[:0] = notes
    replayed = _add_delta(files[Content.DELTA], zone, request, imported)
    bids = [part.frame for name, part in imported.parts if name == BIDS.name]
    bids += [request.existing[BIDS.name]] if BIDS.name in request.existing else []
    if bids and (bare := int((~replayed.isin(pd.concat(bids)["period"])).sum())):
        imported.notes.append(
            f"There is no merit order for {counted(bare, 'quarter-hour')} of the balance delta. "
            "A run leaves their needs unserved, which does not change their imbalance prices."
        )
    findings, mids = Findings(), ladder_mids(files[Content.LADDER])
    for table in files[Content.PRICES]:
        compared = table.frame["period"].isin(replayed) | request.options.outcomes
        if compared.any():
            imported.parts.append((OUTCOMES.name, as_outcomes(replace(table, frame=table.frame[compared]), zone)))
            imported.notes.append(f"{table.file}: took {counted(int(compared.sum()), 'quarter-hour')} as outcomes.")
        if not compared.any() or not compared.all():
            with findings.collecting():
                rows = as_regulation(replace(table, frame=table.frame[~compared]), mids, zone, imported.notes)
                imported.parts.append((REGULATION.name, rows))
            imported.published_inputs.append("TenneT's regulation states and settlement prices")
    findings.raise_problems()
    # Settlement prices alone set no rules: scripts append their own [settlement] to that starter study.
    if files[Content.DELTA] or files[Content.MERIT_ORDER] or request.options.outcomes:
        imported.rules.update({"settlement.imbalance": "tennet", **BY_DIRECTION})
    imported.notes.extend(request.unconverted("EUR"))
    return imported


def _add_delta(files: list[Sourced], zone: str, request: Request, imported: Imported) -> "pd.Series[pd.Timestamp]":
    """Returns the quarter-hours that it covers."""
    if not files:
        return _NO_PERIODS
    needs = request.existing.get(NEEDS.name)
    known = _NO_PERIODS if needs is None else needs.loc[needs["zone"] == zone, "period"]
    quarters = by_quarter_hour(files, known, imported.notes)
    imported.parts.append((REGULATION.name, regulation_of(quarters, zone)))
    imported.parts.append((NEEDS.name, needs_by_direction(quarters, zone)))
    imported.published_inputs.append("the activated power and its prices in TenneT's balance delta")
    imported.notes.append(
        "Derived states and prices from the balance delta, and took the mean aFRR and mFRRda of each direction as "
        "needs. To compare with settlement prices that come in another import, give that one --outcomes."
    )
    return quarters.frame["period"]
