"""Balancing in which bids only serve needs: an auction for the shortages, and then one for the surpluses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.clearing.auction import Auctions, DayClearing
from meritflow.models.clearing.availability import Reason, reasons_to_sit_out
from meritflow.models.clearing.book import DayBook, Needs, Volumes
from meritflow.models.clearing.price_model import aim_at
from meritflow.models.clearing.rules import Rules
from meritflow.models.clearing.terms import GroupKind
from meritflow.models.domains.capacity import Atcs, Capacity
from meritflow.models.tolerances import TINY_MW


def clear_by_direction(
    book: DayBook,
    needs: Needs,
    capacities: Sequence[Capacity],
    rules: Rules,
    withheld: Flags | None = None,
    *,
    netted: bool,
) -> Auctions:
    """If `netted`, opposite needs cancel first, as far as the capacity allows, and each zone has one price."""
    zones = needs.short_mw.shape[1]
    netting, up, down = (DayClearing(book, zones, rules) for _ in range(3))
    is_upward, nothing = (book.bids.sign > 0) != book.is_need, np.zeros(zones)
    for period, capacity in enumerate(capacities):
        rows, left, room = book.rows_of(period), needs.at(period), capacity
        terms, upward = book.terms.only(rows), is_upward[rows]
        sits_out = reasons_to_sit_out(book, rows, up.accepted_mw + down.accepted_mw, withheld)
        # Bids that must be taken together cannot be, if they are in different auctions.
        torn = (terms.kind == GroupKind.INCLUSIVE) & terms.any_in_group(upward) & terms.any_in_group(~upward)
        sits_out[torn & (sits_out == Reason.NONE)] = Reason.GROUP
        if netted:
            volumes = netting.clear_next(np.full(len(upward), Reason.NOT_NEEDED), left, room)
            left, room = Needs(volumes.shortage_mw, volumes.surplus_mw), _left_of(room, volumes)
        volumes = up.clear_next(np.where(upward, sits_out, Reason.NOT_NEEDED), Needs(left.short_mw, nothing), room)
        outdone = (terms.kind == GroupKind.EXCLUSIVE) & terms.any_in_group(up.accepted_mw[rows] > TINY_MW)
        sits_out[outdone & (sits_out == Reason.NONE)] = Reason.GROUP
        down.clear_next(
            np.where(upward, Reason.NOT_NEEDED, sits_out), Needs(nothing, left.long_mw), _left_of(room, volumes)
        )
    together = _add_up(up.auctions(), down.auctions(), is_upward)
    if not netted:
        return together
    cancelled = netting.auctions()
    return replace(
        together,
        needs=needs,
        hub_mw=together.hub_mw + cancelled.hub_mw,
        exchange_mw=together.exchange_mw + cancelled.exchange_mw,
        by_direction={},
    )


def _left_of(capacity: Capacity, used: Volumes) -> Capacity:
    return capacity.left_after(used.exchange_mw) if isinstance(capacity, Atcs) else capacity.seen_from(used.position_mw)


def _add_up(up: Auctions, down: Auctions, is_upward: Flags) -> Auctions:
    """A zone's one price is that of the direction with more energy. With none, it lies between the best bids."""
    assert up.price_range
    assert down.price_range
    book, zones = up.book, up.price.shape[1]
    # The other end of the range is only the best bid that was not needed.
    has_up, has_down = np.isfinite(up.price_range[0]), np.isfinite(down.price_range[1])
    lead = np.zeros(up.price.shape)
    for upward, downward in (
        (_needed_mw(up), _needed_mw(down)),
        (book.by_zone(up.accepted_mw, zones), book.by_zone(down.accepted_mw, zones)),
        (has_up * 1.0, has_down * 1.0),
    ):
        lead = np.where(lead == 0, np.sign(upward - downward) * (np.abs(upward - downward) > TINY_MW), lead)

    def leading(upward: Floats, downward: Floats, between: Floats) -> Floats:
        return np.select([lead > 0, lead < 0], [upward, downward], between)

    price = leading(up.price, down.price, aim_at(up.price, down.price))
    low, high = (leading(*ends, price) for ends in zip(up.price_range, down.price_range, strict=True))
    reason = np.where(is_upward, up.reason, down.reason)
    is_priced = np.where(is_upward, has_up[book.period, book.bids.zone], has_down[book.period, book.bids.zone])
    return Auctions(
        book,
        Needs(up.needs.short_mw, down.needs.long_mw),
        up.accepted_mw + down.accepted_mw,
        np.where((reason == Reason.OUT_OF_THE_MONEY) & ~is_priced, Reason.NOT_NEEDED, reason),
        shortage_mw=up.shortage_mw,
        surplus_mw=down.surplus_mw,
        hub_mw=up.hub_mw + down.hub_mw,
        exchange_mw=up.exchange_mw + down.exchange_mw,
        overload_mw=np.maximum(up.overload_mw, down.overload_mw),
        price=price,
        settled_price=np.where(np.isnan(price), (up.settled_price + down.settled_price) / 2, price),
        bid_price=np.where(is_upward, up.bid_price, down.bid_price),
        price_range=(low, high),
        by_direction={"up": _priced_where(up, has_up), "down": _priced_where(down, has_down)},
        gaps=[*up.gaps, *down.gaps],
    )


def _needed_mw(auctions: Auctions) -> Floats:
    book, needs = auctions.book, auctions.needs
    return needs.short_mw + needs.long_mw + book.by_zone(auctions.accepted_mw * book.is_need, needs.long_mw.shape[1])


def _priced_where(auctions: Auctions, has_price: Flags) -> Auctions:
    return replace(auctions, price=np.where(has_price, auctions.price, np.nan))
