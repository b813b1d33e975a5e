"""TenneT's settlement prices, from the old site (with its bid price ladder) or the current export and API."""

import numpy as np
import pandas as pd

from meritflow.arrays import Flags, Floats
from meritflow.errors import Findings, raise_any
from meritflow.formats.common.declared import complete
from meritflow.formats.parsing.cells import plain_name
from meritflow.formats.tennet.sheets import Content, Sheet, quarter_hours
from meritflow.tables.inputs.settlement import OUTCOMES, REGULATION
from meritflow.tables.sourced import Sourced

_HALF_CENT = 0.00501
_PRICES = ("state", "up", "down", "shortage", "surplus")
_LADDER = ("best_down", "best_up")


def read_prices(sheet: Sheet, notes: list[str]) -> Sourced:
    """The settlement prices, or the ladder."""
    file, names, findings = sheet.cells.file, sheet.names, Findings()
    is_prices = sheet.content is Content.PRICES
    frame = sheet.numbers(("number", *_PRICES, "incentive", *_LADDER))
    frame["period"] = quarter_hours(sheet, frame["number"].to_numpy())
    frame = frame.drop_duplicates()
    table = Sourced(file, frame)
    cause = "an earlier row has other values for this quarter-hour."
    findings.problems += table.refuse(frame["period"].duplicated(), names["number"], cause)
    if is_prices:
        unpublished = frame[list(_PRICES)].isna().all(axis=1)
        wrong = ~unpublished & ~frame["state"].isin((-1, 0, 1, 2))
        findings.problems += table.refuse(wrong, names["state"], "the state must be -1, 0, 1 or 2.")
        if unpublished.any():
            notes.append(f"{file}: skipped {unpublished.sum():,} rows with neither a state nor prices.")
        frame = frame[~unpublished]
        if plain_name(names["number"]) == "isp":
            for role in ("shortage", "surplus"):
                findings.problems += Sourced(file, frame).refuse(frame[role].isna(), names[role], "it is empty.")
        else:
            frame = _blanks_as_zero(frame)
    findings.raise_problems()
    what = "settlement prices" if is_prices else "the bid price ladder"
    assumed = "" if plain_name(names["number"]) == "isp" else ", taking a blank price that is needed as 0"
    notes.append(f"{file}: read {what} of {len(frame):,} quarter-hours{assumed}.")
    return Sourced(file, frame)


def _blanks_as_zero(frame: pd.DataFrame) -> pd.DataFrame:
    """The old site left a price of 0 blank, like one of a direction that was not regulated."""
    return frame.assign(
        up=frame["up"].mask(frame["up"].isna() & frame["state"].isin((1, 2)), 0.0),
        down=frame["down"].mask(frame["down"].isna() & frame["state"].isin((-1, 2)), 0.0),
    ).fillna({"shortage": 0.0, "surplus": 0.0})


def ladder_mids(ladders: list[Sourced]) -> "pd.Series[float]":
    """The mean of the best bids, by period."""
    if not ladders:
        return pd.Series(np.zeros(0), pd.DatetimeIndex([]))
    rows = pd.concat([ladder.frame for ladder in ladders]).drop_duplicates("period", keep="last")
    best = rows.set_index("period")[list(_LADDER)].dropna(how="all").fillna(0.0)
    return pd.Series(_to_cent(best.mean(axis=1).to_numpy()), best.index)


def _to_cent(price: Floats) -> Floats:
    """Halves go away from zero, whichever way binary fractions have tipped them."""
    return np.asarray(np.sign(price) * np.floor(abs(price) * 100 + 0.5 + 1e-6) / 100)


def as_regulation(table: Sourced, mids: "pd.Series[float]", zone: str, notes: list[str]) -> Sourced:
    frame = table.frame
    state, up, down = (frame[role].to_numpy() for role in ("state", "up", "down"))
    # Never left empty: the study's own incentive would be added to prices that are already final.
    incentive = frame["incentive"].fillna(0.0).to_numpy() if "incentive" in frame else np.zeros(len(frame))
    shortage = np.round(frame["shortage"].to_numpy() - incentive, 6)
    surplus = np.round(frame["surplus"].to_numpy() + incentive, 6)
    impossible = np.where(state == 2, surplus - shortage, abs(surplus - shortage)) > _HALF_CENT
    cause = "no regulation in state {state:g} gives {shortage:g} for a shortage and {surplus:g} for a surplus."
    problems = table.refuse(impossible, "Regulation state", cause)
    raise_any(problems + table.refuse(incentive < 0, "incentive_component", "{incentive:g} is below 0."))

    def gives_published(mid: Floats) -> Flags:
        single = np.select([state == 1, state == -1], [up, down], mid)
        short = np.where(state == 2, np.maximum(up, mid), single)
        long = np.where(state == 2, np.minimum(down, mid), single)
        return np.asarray((abs(short - shortage) < _HALF_CENT) & (abs(long - surplus) < _HALF_CENT))

    # Where the mid price set a published price it is known. Elsewhere any price between the two will do.
    between = _to_cent((shortage + surplus) / 2)
    implied = np.select([state == 0, shortage > up, surplus < down], [shortage, shortage, surplus], between)
    overruled = ~gives_published(implied)
    up = np.where(overruled & (state > 0), shortage, up)
    down = np.where(overruled & (state != 1), surplus, down)
    ladder = mids.reindex(frame["period"]).to_numpy()
    derived = np.isin(state, (0, 2)) & ~gives_published(ladder)

    if (unlisted := derived & np.isnan(ladder)).any():
        notes.append(
            f"{table.file}: {unlisted.sum():,} quarter-hours in states 0 and 2 have no mid price. "
            "Derived one that gives the published prices; in state 2 it need not be TenneT's own."
        )
    for rows, what in ((derived & ~unlisted, "the ladder's mid price"), (overruled, "the dispatch price")):
        if rows.any():
            notes.append(
                f"{table.file}: in {rows.sum():,} quarter-hours, first in row {frame.index[rows][0]}, "
                f"{what} does not give the published prices. Derived one that does."
            )
    values = {"period": frame["period"], "zone": zone, "state": state, "up_price": up, "down_price": down}
    values |= {"mid_price": np.where(derived, implied, ladder), "incentive": incentive}
    return Sourced(table.file, complete(REGULATION, values, frame.index))


def as_outcomes(table: Sourced, zone: str) -> Sourced:
    published = table.frame.rename(columns={"shortage": "shortage_price", "surplus": "surplus_price"})
    rows = published.melt("period", ["state", "shortage_price", "surplus_price"], "quantity", ignore_index=False)
    values = {name: rows[name].array for name in ("period", "quantity", "value")}
    return Sourced(table.file, complete(OUTCOMES, {**values, "subject": zone, "stage": "imbalance"}, rows.index))
