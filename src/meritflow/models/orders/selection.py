"""Which blocks to take: the most welfare over the whole day, as yet without regard to prices."""

from collections.abc import Sequence

import numpy as np
from pyomo.core import Binary, ConcreteModel, ConstraintList, Var, quicksum

from meritflow.arrays import Flags
from meritflow.models.clearing.book import Bids, Gap
from meritflow.models.clearing.volume_model import build_activation, lay_out
from meritflow.models.clearing.volumes import last_resorts, limit_exchanges, merge_equal_prices, rule_out_last_resorts
from meritflow.models.domains.capacity import Capacity
from meritflow.models.orders.book import OrderBook, Selection
from meritflow.models.solver import Infeasible, Objective, Program, compile_model


def build_selection(book: OrderBook, capacities: Sequence[Capacity]) -> tuple[ConcreteModel, list[Bids]]:
    """Also returns each period's steps, in the order of its volumes."""
    model = ConcreteModel()
    steps, volume_of_row = add_auctions(model, book, capacities)
    add_block_choices(model, book)
    tie_rows_to_their_blocks(model, book, volume_of_row)
    take_one_of_each_group(model, book)
    return model, steps


def add_auctions(
    model: ConcreteModel, book: OrderBook, capacities: Sequence[Capacity]
) -> tuple[list[Bids], dict[int, Var]]:
    all_steps, volume_of_row = [], {}
    for period, capacity in enumerate(capacities):
        rows = book.priced.rows_of(period)
        in_block = book.block[rows] >= 0
        steps, step_of_row = merge_equal_prices(book.priced.bids.only(rows), in_block)
        zones = book.needs.short_mw.shape[1]
        auction = build_activation(lay_out(zones, steps.zone.tolist(), steps.sign.tolist(), capacity))
        model.add_component(_part(period).rstrip("."), auction)
        for row in np.flatnonzero(in_block).tolist():
            volume_of_row[rows.start + row] = auction.volume[int(step_of_row[row])]
        all_steps.append(steps)
    return all_steps, volume_of_row


def add_block_choices(model: ConcreteModel, book: OrderBook) -> None:
    blocks = range(len(book.blocks.group))
    model.on = Var(blocks, domain=Binary)
    model.share = Var(blocks, bounds=lambda _, block: (0, 0 if book.blocks.switched[block] else 1))
    model.least_share = ConstraintList()
    for block in np.flatnonzero(~book.blocks.switched).tolist():
        model.least_share.add(model.share[block] <= model.on[block])
        model.least_share.add(model.share[block] >= float(book.blocks.min_share[block]) * model.on[block])


def tie_rows_to_their_blocks(model: ConcreteModel, book: OrderBook, volume_of_row: dict[int, Var]) -> None:
    model.together = ConstraintList()
    for row, volume in volume_of_row.items():
        block, mw = int(book.block[row]), float(book.priced.bids.mw[row])
        if book.blocks.switched[block]:
            model.together.add(volume <= mw * model.on[block])
            model.together.add(volume >= float(book.min_mw[row]) * model.on[block])
        else:
            model.together.add(volume == mw * model.share[block])


def take_one_of_each_group(model: ConcreteModel, book: OrderBook) -> None:
    group = book.blocks.group
    model.exclusive = ConstraintList()
    for each in np.unique(group[group >= 0]):
        model.exclusive.add(quicksum(model.on[block] for block in np.flatnonzero(group == each).tolist()) <= 1)


class Selector:
    """Proposes the best selection of those that have not been ruled out."""

    def __init__(self, book: OrderBook, capacities: Sequence[Capacity]) -> None:
        model, steps = build_selection(book, capacities)
        self._book, self._program = book, Program(compile_model(model))
        self._first: list[Objective] = []
        for period, capacity in enumerate(capacities):
            self._program.bound(f"{_part(period)}volume", 0.0, steps[period].mw)
            self._program.require(f"{_part(period)}zone_balance", (book.needs.net_mw - book.needs.firm_mw)[period])
            limit_exchanges(self._program, capacity, _part(period))
            rule_out_last_resorts(self._program, _part(period))
        merits = {f"{_part(period)}volume": each.merit for period, each in enumerate(steps)}
        self._cost = Objective(self._program.vector(on=book.blocks.hourly_fixed_cost, **merits))

    def best(self) -> Selection:
        program = self._program
        try:
            on = program.choose_integers(*self._first, self._cost)
        except Infeasible:
            if self._first:
                raise
            self._allow_last_resorts()
            return self.best()
        solution = program.minimise_given(on, *self._first, self._cost)
        overload_mw, unserved_mw = [float(each.cost @ solution.values) for each in self._first] or (0.0, 0.0)
        cost = float(self._cost.cost @ solution.values)
        return Selection(on > 0, solution["share"], cost, overload_mw, unserved_mw, Gap.of(program.gaps))

    def never_together(self, blocks: Flags) -> None:
        columns = self._program.columns("on")[blocks]
        self._program.add_rows(columns, np.ones((1, len(columns))), -np.inf, len(columns) - 1)

    def _allow_last_resorts(self) -> None:
        needs = self._book.needs
        by_period = [last_resorts(self._program, needs.at(at), _part(at)) for at in range(len(needs.short_mw))]
        self._first = [Objective(np.sum([each.cost for each in step], axis=0)) for step in zip(*by_period, strict=True)]


def _part(period: int) -> str:
    return f"period_{period}."
