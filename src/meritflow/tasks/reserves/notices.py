"""What a reader of a reserve auction's results must be told."""

from collections.abc import Iterator

import numpy as np

from meritflow.arrays import Flags, Ints
from meritflow.errors import listing
from meritflow.models.reserves.gaps import Aim, Gap
from meritflow.models.reserves.merit_order import WATTS_PER_MW
from meritflow.tables.results.common import NOTICES
from meritflow.tables.rows import Rows, rows
from meritflow.tasks.dag.auction_rows import amount
from meritflow.tasks.dag.products import ReserveBook
from meritflow.tasks.dag.stage import Inputs

_OVER_THRESHOLD = "No cover is within the threshold."
_Finding = tuple[int, str, str]
"""The problem, the kind and the message."""


def reserve_notices(inputs: Inputs, book: ReserveBook, dispatch: Ints, overhang_remains: Flags) -> Rows:
    found = [
        *_shortages(book, dispatch),
        *((int(each), "overhang_remains", _OVER_THRESHOLD) for each in np.flatnonzero(overhang_remains)),
        *_without_limits(book),
        *_off_the_price(book, dispatch),
    ]
    return _notice_rows(inputs, book, found)


def unproven_rows(inputs: Inputs, book: ReserveBook, gaps: list[Gap], purpose: str = "") -> Rows:
    found = []
    for gap in gaps:
        is_money = gap.aim in (Aim.COST, Aim.PAYMENTS)
        size = amount(gap.size * book.hours[gap.problem]) if is_money else f"{amount(gap.size)} MW"
        message = (
            f"The search among the {book.direction[gap.problem]} offers{purpose} was cut short. "
            f"Another choice may lower the {gap.aim.name.lower()}{f' by up to {size}' if gap.size < np.inf else ''}."
        )
        found.append((gap.problem, "unproven", message))
    return _notice_rows(inputs, book, found)


def _notice_rows(inputs: Inputs, book: ReserveBook, found: list[_Finding]) -> Rows:
    found.sort(key=lambda finding: finding[0])
    problem = np.array([finding[0] for finding in found], int)
    return rows(
        NOTICES,
        period=inputs.day.periods[book.period[problem]],
        stage="reserves",
        kind=[kind for _, kind, _ in found],
        subject=book.market[problem],
        message=[message for _, _, message in found],
    )


def _shortages(book: ReserveBook, dispatch: Ints) -> Iterator[_Finding]:
    stacks, zones = book.stacks, book.limits.zones
    enough_offered = stacks.total(stacks.watts) >= stacks.required
    for problem in np.flatnonzero(stacks.total(dispatch) < stacks.required).tolist():
        within = " within the export limits" if enough_offered[problem] else ""
        yield problem, "short", f"The offers do not cover the requirement{within}."
    lacking_mw = (zones.core - zones.total(dispatch)) / WATTS_PER_MW
    for zone in np.flatnonzero(lacking_mw > 0).tolist():
        problem = zones.problem[zone]
        message = (
            f'Zone "{book.zone[zone]}" is {lacking_mw[zone]:g} MW short of its {book.direction[problem]} core share. '
            "Other zones make up for it as far as they can."
        )
        yield problem, "core_short", message


def _without_limits(book: ReserveBook) -> Iterator[_Finding]:
    zones, buys, named = book.limits.zones, book.buyer.astype(bool), book.zone.astype(bool)
    zonal = zones.in_problems(buys & named)
    for zone in np.flatnonzero(~buys & zonal[zones.problem]).tolist():
        problem = zones.problem[zone]
        whose = f'of zone "{book.zone[zone]}", which has no requirement,' if named[zone] else "without a zone"
        yield problem, "no_zone_limits", f"The {book.direction[problem]} offers {whose} took part without limits."


def _off_the_price(book: ReserveBook, dispatch: Ints) -> Iterator[_Finding]:
    stacks, zones = book.stacks, book.limits.zones
    if not book.limits.apply.any():
        return
    surplus_mw = (stacks.total(stacks.merit_order) - stacks.required) / WATTS_PER_MW
    for problem in np.flatnonzero(surplus_mw > 0).tolist():
        message = f"With the offers' minimums it is cheapest to buy {surplus_mw[problem]:g} MW more than is required."
        yield problem, "over_procured", f"Direction {book.direction[problem]}: {message}"
    as_cleared = stacks.local_price is None
    price = stacks.paid_price if as_cleared else zones.dearest(stacks.price, stacks.merit_order)[zones.of_offer]
    left_out = (np.maximum(dispatch, stacks.merit_order) < stacks.watts) & (stacks.price < price)
    # A zone without an award has only the others' price, which its export limit may keep it from.
    left_out &= (zones.ceiling > 0)[zones.of_offer]
    topped_up = (np.minimum(dispatch, stacks.merit_order) > 0) & (stacks.price > price)
    for kind, marked, what in (
        ("rejected_below_price", left_out, "Below their zone's price, but not taken in full, and not compensated"),
        ("awarded_above_price", topped_up, "Awarded above their zone's price, and topped up to their own"),
    ):
        for problem in np.unique(stacks.problem[marked]).tolist():
            offers = stacks.rows_of(problem)
            yield problem, kind, f"{what}: {listing(book.offer[offers][marked[offers]])}."
