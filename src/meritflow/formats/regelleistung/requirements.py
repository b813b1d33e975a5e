"""From all demands read so far to the requirements of the auctions that have offers.

Tenders come by the year and lists by the month or day, in any order. A demand without offers would be an auction
that falls short, so it waits in `reserve_tenders` until its list is imported.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from meritflow.errors import listing
from meritflow.formats.common.declared import complete
from meritflow.formats.common.imported import Imported, Request
from meritflow.formats.regelleistung.sheets import AUCTION, among, describe_auctions, latest
from meritflow.tables.inputs.reserves import RESERVE_OFFERS, RESERVE_REQUIREMENTS, RESERVE_TENDERS
from meritflow.tables.inputs.settlement import OUTCOMES
from meritflow.tables.schema import Table
from meritflow.tables.sourced import Sourced

_SHARE_PERCENT, _LEAST_EXPORT_MW = 30, 100
"""The FCR cooperation's rule for each control block, after Annex VI of the System Operation Guideline."""
_WITHOUT_CORE = ("DK", "SI")
"""Each is only a part of a control block."""
_LIMITS = ["core_mw", "export_mw"]


def requirements(read: Sequence[pd.DataFrame], lists: Sequence[Sourced], request: Request) -> Imported:
    """`read` has each file's rows for `reserve_tenders`. Requirements that no file touches stay as they are."""
    new = latest(
        [_stored(RESERVE_TENDERS), *(_as(RESERVE_TENDERS, each) for each in read)], RESERVE_TENDERS.replaced_by
    )
    known = latest([_stored(RESERVE_TENDERS, request), new], RESERVE_TENDERS.replaced_by)
    offers = [_stored(RESERVE_OFFERS, request), *(each.frame for each in lists)]
    offered = pd.concat([each[[*AUCTION, "end"]].drop_duplicates(AUCTION) for each in offers]).drop_duplicates(AUCTION)
    stored = _stored(RESERVE_REQUIREMENTS, request)

    demands = _demands(known, offered)
    # With no offers at all there is no run to spoil, and the user may bring offers of their own.
    due = among(demands, offered) | offered.empty
    touched = among(demands, new[new["source"] != "exchange"])
    touched |= (demands["source"] != "tenders") & bool((new["source"] == "limits").any())
    written, waiting = demands[due & (touched | ~among(demands, stored))], demands[~due]
    imported = Imported(notes=_assumptions(written, known))
    imported.withdrawn.append((RESERVE_REQUIREMENTS.name, pd.concat([written, waiting])[AUCTION]))
    imported.parts.extend(
        part(table, rows) for table, rows in ((RESERVE_REQUIREMENTS, written), (RESERVE_TENDERS, new))
    )

    exchanges = known[known["source"] == "exchange"]
    supplied = exchanges[among(exchanges, new)].merge(demands, on=[*AUCTION, "zone"], suffixes=("_exported", ""))
    imported.parts.append(
        outcomes(supplied.assign(quantity="reserve_mw", value=supplied["mw"] + supplied["mw_exported"]))
    )
    if len(waiting):
        imported.notes.append(
            f"The demands of {describe_auctions(waiting)} have no offers, and stay out of runs. "
            f"They wait in {RESERVE_TENDERS.name} until their lists are imported."
        )
    if len(lacking := offered[~among(offered, demands) & ~among(offered, stored)]):
        imported.notes.append(
            f"There is no demand yet for {describe_auctions(lacking)}. "
            "Import LIST_OF_TENDERS or, for FCR, RESULT_OVERVIEW."
        )
    if offered.empty and len(demands):
        imported.notes.append("There are no offers yet. Import RESULT_LIST_ANONYM; runs then cover its auctions only.")
    return imported


def _demands(known: pd.DataFrame, offered: pd.DataFrame) -> pd.DataFrame:
    """For each auction its tender, else the overview's demands, else those of the table of limits."""
    tenders, overview, limits = (known[known["source"] == source] for source in ("tenders", "overview", "limits"))
    # Limits follow from the demand, so those given for another year's demand do not apply.
    overview = overview.drop(columns=_LIMITS).merge(
        limits[["market", "zone", "mw", *_LIMITS]], "left", on=["market", "zone", "mw"], indicator="limited"
    )
    by_rule = (overview["limited"] == "left_only") & (overview["market"] == "FCR")
    share = overview["mw"] * _SHARE_PERCENT / 100
    overview = overview.assign(
        source=overview["source"].mask(by_rule, "rule"),
        core_mw=overview["core_mw"].mask(by_rule, np.ceil(share) * ~overview["zone"].isin(_WITHOUT_CORE)),
        export_mw=overview["export_mw"].mask(by_rule, np.maximum(np.floor(share), _LEAST_EXPORT_MW)),
    )
    standing = offered.merge(limits.drop(columns=["period", "end"]), on=["market", "direction"])
    return latest([standing, overview.drop(columns="limited"), tenders], AUCTION)


def _assumptions(written: pd.DataFrame, known: pd.DataFrame) -> list[str]:
    if (by_rule := written[written["source"] == "rule"]).empty:
        return []
    lacking = "no tender, and no limits for that demand" if (known["source"] == "limits").any() else "no tender"
    return [
        f"For {listing(sorted(by_rule['zone'].unique()), 12)}, {describe_auctions(by_rule)} have {lacking}. "
        f"Assumed the cooperation's general rule, in whole MW: a core share of at least {_SHARE_PERCENT}% of the "
        f"overview's demand (none for {' and '.join(_WITHOUT_CORE)}), and exports of at most {_SHARE_PERCENT}% "
        f"or {_LEAST_EXPORT_MW} MW, whichever is more."
    ]


def outcomes(figures: pd.DataFrame) -> tuple[str, Sourced]:
    """Figures with an empty `zone` are the whole market's."""
    subject = (figures["market"].astype("str") + "/" + figures["zone"].astype("str")).str.removesuffix("/")
    return part(OUTCOMES, figures.assign(subject=subject, stage="reserves"))


def part(table: Table, rows: pd.DataFrame) -> tuple[str, Sourced]:
    return table.name, Sourced.numbered(f"the imported {table.name}", _as(table, rows))


def _as(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    return complete(table, {name: rows[name].array for name in table.names if name in rows})


def _stored(table: Table, request: Request | None = None) -> pd.DataFrame:
    return request.existing[table.name] if request and table.name in request.existing else complete(table, {})
