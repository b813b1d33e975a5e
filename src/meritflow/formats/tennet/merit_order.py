"""TenneT's merit order list: each direction's price at rising totals of MW."""

import pandas as pd

from meritflow.errors import counted, raise_any
from meritflow.formats.tennet.sheets import Content, Sheet, quarter_hours
from meritflow.tables.sourced import Sourced


def read_bids(sheet: Sheet, zone: str, notes: list[str]) -> Sourced:
    """A bid reaches from the last threshold with a price in its direction to its own."""
    file, header = sheet.cells.file, sheet.names["threshold"]
    frame = sheet.numbers(Content.MERIT_ORDER.value)
    frame = frame.assign(period=quarter_hours(sheet, frame["number"].to_numpy())).drop_duplicates()
    rows = Sourced(file, frame)
    problems = rows.refuse(~(frame["threshold"] >= 0), header, "expected a total of 0 MW or more.")
    cause = "an earlier row has other prices at {threshold:g} MW in this quarter-hour."
    raise_any(problems or rows.refuse(frame.duplicated(["period", "threshold"]), header, cause))

    stacks = []
    for direction in ("up", "down"):
        steps = frame.assign(price=frame[f"bid_{direction}"]).dropna(subset="price").sort_values("threshold")
        totals = steps.groupby("period")["threshold"]
        bid = f"{zone}/{direction}/" + (totals.cumcount() + 1).astype("str").str.zfill(4)
        mw = totals.diff().fillna(steps["threshold"]).round(6)
        stacks.append(steps.assign(bid=bid, zone=zone, direction=direction, mw=mw))
    notes.append(
        f"{file}: read the merit order of {counted(frame['period'].nunique(), 'quarter-hour')}, "
        "taking the MW between two thresholds as one divisible bid at the upper one's price."
    )
    return Sourced(file, pd.concat(stacks))
