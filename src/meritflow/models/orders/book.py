"""A day's orders, and a choice among its blocks."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, total_by
from meritflow.models.clearing.book import DayBook, Gap, Needs


@dataclass(frozen=True)
class Blocks:
    min_share: Floats
    group: Ints
    """-1 for none."""
    hourly_fixed_cost: Floats
    """The day's fixed cost over a period's hours, so that it adds to sums of MW x price."""
    switched: Flags
    """It is on or off, and its rows are then divisible. The others are taken in one proportion."""


@dataclass(frozen=True)
class OrderBook:
    priced: DayBook
    needs: Needs
    """The orders that take any price."""
    block: Ints
    """By priced row; -1 for a plain order."""
    min_mw: Floats
    blocks: Blocks

    @cached_property
    def rows_in_blocks(self) -> Ints:
        return np.flatnonzero(self.block >= 0)

    def by_block(self, values: Floats) -> Floats:
        rows = self.rows_in_blocks
        return total_by(self.block[rows], values[rows], len(self.blocks.group))

    def by_row(self, values: Floats | Flags) -> Floats:
        """Each row gets its block's value, and a plain order 0."""
        return np.append(values, 0.0)[self.block]

    def hourly_profit(self, accepted_mw: Floats, price: Floats) -> Floats:
        """By block, over the day, if it is taken."""
        bids = self.priced.bids
        margin = bids.sign * (price[self.priced.period, bids.zone] - bids.price)
        return self.by_block(margin * accepted_mw) - self.blocks.hourly_fixed_cost


@dataclass(frozen=True)
class Selection:
    on: Flags
    share: Floats
    """By block. A switched one has none."""
    hourly_cost: float
    """What the sellers ask, fixed costs included, less what the buyers offer; of the orders that blocks can move."""
    overload_mw: float = 0.0
    unserved_mw: float = 0.0
    """These two are summed over the periods."""
    gap: Gap = field(default_factory=Gap)

    def firm_mw(self, book: OrderBook) -> Floats:
        """By row: what this choice takes whatever the price."""
        switched_on = book.by_row(self.on & book.blocks.switched)
        return switched_on * book.min_mw + book.by_row(self.share) * book.priced.bids.mw

    def rest_of(self, book: OrderBook) -> tuple[DayBook, Needs]:
        """The divisible steps and needs that are left to each period's own auction."""
        priced, bids, firm_mw = book.priced, book.priced.bids, self.firm_mw(book)
        is_divisible = (book.block < 0) | (book.by_row(self.on & book.blocks.switched) > 0)
        left_mw = np.where(is_divisible, bids.mw - firm_mw, 0.0)
        sold_mw = priced.by_zone(bids.sign * firm_mw, book.needs.short_mw.shape[1])
        return replace(priced, bids=replace(bids, mw=left_mw), available=left_mw > 0), replace(
            book.needs, firm_mw=sold_mw
        )
