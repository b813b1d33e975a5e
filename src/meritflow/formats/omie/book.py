"""A day's order book, from the heads of its orders (CAB) and their steps (DET)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from meritflow.errors import InputError, counted, raise_any
from meritflow.formats.common.declared import complete
from meritflow.formats.omie.days import DayFile, period_minutes, placed
from meritflow.formats.parsing.cells import Cells
from meritflow.formats.parsing.files import Reading
from meritflow.formats.parsing.numbers import parse_bounded
from meritflow.settings import Frame
from meritflow.tables.inputs.energy import ORDERS
from meritflow.tables.sourced import Sourced

_Layouts = Mapping[int, Mapping[str, tuple[int, int]]]
"""By the length of a line: where each field starts and ends. OMIE changed both files on 19 March 2025."""

# fmt: off
_HEADS: _Layouts = {
    94: {"order": (0, 10), "version": (10, 15), "unit": (15, 22), "side": (52, 53), "fixed_term": (54, 71),
         "border": (78, 80)},
    169: {"order": (0, 7), "version": (7, 10), "unit": (10, 17), "side": (47, 48), "fixed_term": (98, 115),
          "variable_term": (115, 132), "border": (153, 155)},
}
_STEPS: _Layouts = {
    60: {"order": (0, 10), "version": (10, 15), "number": (15, 18), "block": (18, 20), "step": (20, 22),
         "group": (22, 24), "price": (24, 41), "mw": (41, 48), "min_mw": (48, 55), "min_share": (55, 60)},
    57: {"order": (0, 7), "version": (7, 10), "number": (10, 12), "step": (12, 14), "price": (31, 48),
         "mw": (48, 55), "indivisible": (55, 56)},
}
# fmt: on
_TEXTS = ("unit", "side", "indivisible")
_SIDES = {"V": "sell", "C": "buy"}
_PORTUGAL = 2
_ORDER = ["order", "version"]


def read_book(heads: DayFile, steps: DayFile, reading: Reading, study: Frame, notes: list[str]) -> Sourced:
    rows = _joined(_read_fields(heads, _HEADS, reading), _read_fields(steps, _STEPS, reading), notes)
    frame, minutes = rows.frame, period_minutes(rows.frame["number"])
    # Standing orders are written for the longest day of the year.
    beyond, empty = frame["number"] * minutes > steps.minutes, frame["mw"] == 0
    for dropped, what in ((beyond, "for periods that this day does not have"), (empty & ~beyond, "of 0 MW")):
        if dropped.any():
            notes.append(f"{rows.file}: skipped {counted(int(dropped.sum()), 'step')} {what}.")
    frame = frame[~beyond & ~empty]
    if "variable_term" in frame:
        frame = _as_scalable_orders(frame)
        notes.append(
            f"{rows.file} has the layout used until 18 March 2025, whose conditions are approximated: an order with a "
            "minimum income is on or off for the day, asks at least its variable term for every step, and sells its "
            "indivisible steps in full. Other indivisible steps, load gradients and scheduled stops are ignored."
        )
    frame = placed(Sourced(rows.file, _orders(frame, f"{steps.day}")), "number", steps, minutes, study).frame
    blocks = counted(frame["block"].nunique(), "block")
    notes.append(f"{rows.file}: read the orders of {counted(frame['party'].nunique(), 'unit')}, with {blocks}.")
    return Sourced(rows.file, complete(ORDERS, {name: frame[name].array for name in ORDERS.names}, frame.index))


def _read_fields(source: DayFile, layouts: _Layouts, reading: Reading) -> Sourced:
    name, lines = source.file.name, source.lines(reading)
    if lines.empty:
        raise InputError(f"{name} is empty.")
    lengths = lines.str.len()
    usual = int(lengths.mode().iloc[0])
    if (wrong := (lengths != usual) | (usual not in layouts)).any():
        expected = usual if usual in layouts else " or ".join(map(str, layouts))
        raise InputError(
            f"{name}, row {wrong.idxmax()}: the line has {lengths[wrong].iloc[0]} characters, not {expected}. "
            "The file is damaged, or has a layout that cannot be read."
        )
    fields = {field: lines.str.slice(*span).str.strip() for field, span in layouts[usual].items()}
    cells, problems = Cells(name, pd.DataFrame(fields), point_is_decimal=True), list[str]()
    numbers = parse_bounded(cells, [field for field in fields if field not in _TEXTS], reading, problems)
    for field, values in numbers.items():
        problems += cells.refuse_cells(fields[field] == "", field, "it is empty.")
        problems += cells.refuse_cells((values < 0) & (field != "price"), field, "{} is below 0.")
    raise_any(problems)
    return Sourced(name, cells.frame.assign(**numbers))


def _joined(heads: Sourced, steps: Sourced, notes: list[str]) -> Sourced:
    """Each step with the head of its order."""
    if ("variable_term" in heads.frame) != ("indivisible" in steps.frame):
        raise InputError(f"{heads.file} and {steps.file} have the layouts of different years.")
    problems = heads.refuse_cells(~heads.frame["side"].isin(_SIDES), "side", '"{}" is neither V (sell) nor C (buy).')
    problems += heads.refuse(heads.frame["order"].duplicated(), "order", "an earlier row has order {order:.0f} too.")
    raise_any(problems)
    rows = Sourced(steps.file, steps.frame.join(heads.frame.set_index(_ORDER), on=_ORDER))
    cause = "version {version:.0f} of order {order:.0f} is not in the day's CAB file."
    raise_any(rows.refuse(rows.frame["side"].isna(), "order", cause))
    if bare := int((~heads.frame["order"].isin(steps.frame["order"])).sum()):
        notes.append(f"{heads.file}: skipped {counted(bare, 'order')} with no steps in {steps.file}.")
    return rows


def _as_scalable_orders(frame: pd.DataFrame) -> pd.DataFrame:
    """The older minimum income condition, in the terms of the order type that succeeded it."""
    conditional = (frame["side"] == "V") & ((frame["fixed_term"] > 0) | (frame["variable_term"] > 0))
    return frame.assign(
        price=frame["price"].mask(frame["variable_term"] > 0, np.maximum(frame["price"], frame["variable_term"])),
        min_mw=frame["mw"].where(conditional & (frame["indivisible"] == "S"), 0.0),
        **dict.fromkeys(("block", "group", "min_share"), 0.0),
    )


def _orders(frame: pd.DataFrame, day: str) -> pd.DataFrame:
    """Standing orders keep their number from day to day, so the names of blocks and groups carry the day."""
    order, step, block, group = (
        frame[name].astype("int64").astype("str") for name in ("order", "step", "block", "group")
    )
    in_block = frame["block"] > 0
    conditional = ~in_block & (frame.filter(["fixed_term", "variable_term", "min_mw"]) > 0).any(axis=1)
    for_the_day = ~in_block & conditional.groupby(frame["order"]).transform("any")
    name = order.mask(in_block, order + "/B" + block)
    return frame.assign(
        order=name + "/" + step,
        zone=np.where(frame["border"] == _PORTUGAL, "PT", "ES"),
        side=frame["side"].map(_SIDES),
        party=frame["unit"].where(frame["unit"] != "", order),
        block=(name + f"@{day}").where(in_block | for_the_day),
        group=(order + "/G" + group + f"@{day}").where(in_block & (frame["group"] > 0)),
        min_share=frame["min_share"].where(in_block),
        fixed_cost=frame["fixed_term"].where(for_the_day),
        min_mw=_spread_minimum(frame).where(for_the_day, 0.0),
    )


def _spread_minimum(frame: pd.DataFrame) -> "pd.Series[float]":
    """A minimum volume is that of the order in its period, and may reach beyond the step that carries it."""
    steps = frame.sort_values("step", kind="stable")
    by_period = steps.groupby(["order", "block", "number"])
    before_mw = by_period["mw"].cumsum() - steps["mw"]
    left_mw = (by_period["min_mw"].transform("max") - before_mw).round(6)
    return left_mw.clip(0, steps["mw"]).reindex(frame.index)
