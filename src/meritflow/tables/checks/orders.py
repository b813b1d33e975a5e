"""Checks that the blocks of an order book do not contradict themselves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meritflow.arrays import Flags
from meritflow.periods import Calendar
from meritflow.tables.dataset import periods_of
from meritflow.tables.sourced import Sourced


def check_orders(orders: Sourced, calendar: Calendar) -> Iterator[str]:
    frame = orders.frame
    cause = 'order "{order}" has a minimum of {min_mw:g} MW, above its volume of {mw:g} MW.'
    yield from orders.refuse((frame["min_mw"] > frame["mw"]) & (frame["mw"] > 0), "min_mw", cause)
    yield from orders.refuse(frame["min_share"] > 1, "min_share", "{min_share:g} is above 1, which is the whole block.")

    tied = frame[(frame["block"].notna() | frame["group"].notna()) & frame["period"].notna() & (frame["mw"] > 0)]
    midnights = [calendar.start_of(day) for day in calendar.split_into_days(np.unique(periods_of(tied)))]
    tied = tied.assign(day=np.searchsorted(np.array(midnights, "datetime64[s]"), periods_of(tied), side="right"))
    rows = replace(orders, frame=tied)

    def departs(within: str, column: str) -> Flags:
        first = tied.groupby(within)[column].transform("first")
        return np.asarray(tied[within].notna() & tied[column].notna() & (tied[column] != first))

    for kind in ("block", "group"):
        cause = f'{kind} "{{{kind}}}" has rows on another day too. Give each day\'s {kind} a name of its own.'
        yield from rows.refuse(departs(kind, "day"), kind, cause)
    for column in ("min_share", "group"):
        yield from rows.refuse(departs("block", column), column, 'an earlier row of block "{block}" has another value.')
    tied["fixed_cost"] = tied["fixed_cost"].where(tied["fixed_cost"] > 0)
    cause = 'an earlier row of block "{block}" has another value. Give its cost for the day once, or alike in each row.'
    yield from rows.refuse(departs("block", "fixed_cost"), "fixed_cost", cause)
