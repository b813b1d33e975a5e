"""The price rules as an optimisation problem."""

from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats, Ints, rank_in_group
from meritflow.models.clearing.book import Bids
from meritflow.models.clearing.price_rules import PriceCone, PriceOrder, PriceRules
from meritflow.models.clearing.rules import PriceChoice
from meritflow.models.solver import Infeasible, Objective, Program, compile_model
from meritflow.models.tolerances import CURVE_STEP, SOLVER_FEASIBLE, price_unit

_FIRST_DEPTH = 4


@dataclass(frozen=True)
class Prices:
    published: Floats
    """NaN where nothing bounds a zone's price either way."""
    settled: Floats
    """The same, with a valid price in place of NaN, for any energy that such a zone trades."""
    low: Floats
    high: Floats
    """The range in which each zone's price could lie, with the same volumes."""

    def times(self, unit: float) -> "Prices":
        return Prices(self.published * unit, self.settled * unit, self.low * unit, self.high * unit)


def aim_at(low: Floats, high: Floats, choice: PriceChoice = "midpoint") -> Floats:
    """The chosen point of each range, or its one finite end, or NaN."""
    low, high = np.where(np.isfinite(low), low, np.nan), np.where(np.isfinite(high), high, np.nan)
    low, high = np.fmin(low, high), np.fmax(low, high)
    aim: Floats = low if choice == "lowest" else high if choice == "highest" else (low + high) / 2
    return aim


def neutral_price(prices: Floats) -> float:
    known = prices[~np.isnan(prices)]
    return float(known.mean()) if len(known) else 0.0


def build_prices(rules: PriceRules) -> ConcreteModel:
    model = ConcreteModel()
    keep_accepted_bids_whole(model, rules)
    measure_forgone_profit(model, rules.rejected)
    couple_prices(model, rules.coupling)
    return model


def couple_prices(model: ConcreteModel, coupling: PriceOrder | PriceCone) -> None:
    if isinstance(coupling, PriceOrder):
        order_prices_along_exchanges(model, coupling)
    else:
        separate_prices_by_binding_rows(model, coupling)


def keep_accepted_bids_whole(model: ConcreteModel, rules: PriceRules) -> None:
    model.price = Var(range(len(rules.floor)), bounds=lambda _, zone: (rules.floor[zone], rules.ceiling[zone]))


def measure_forgone_profit(model: ConcreteModel, rejected: Bids) -> None:
    """Per MW. The rows are added in bulk, since a large book has thousands."""
    model.forgone = Var(range(len(rejected.mw)), domain=NonNegativeReals)


def order_prices_along_exchanges(model: ConcreteModel, order: PriceOrder) -> None:
    pairs = sorted({(one, other) for one, other in order.pairs.tolist() if one != other})
    model.no_dearer = Constraint(pairs, rule=lambda m, one, other: m.price[one] <= m.price[other])


def separate_prices_by_binding_rows(model: ConcreteModel, cone: PriceCone) -> None:
    model.pool_price = Var(range(len(cone.balance)))
    model.shadow_price = Var(range(len(cone.binding)), domain=NonNegativeReals)

    def explained(m: ConcreteModel, hub: int) -> object:
        pool = quicksum(float(cone.balance[area, hub]) * price for area, price in m.pool_price.items())
        congestion = quicksum(float(cone.binding[row, hub]) * price for row, price in m.shadow_price.items())
        return pool - congestion == (m.price[hub] if hub < len(m.price) else 0)

    model.explained = Constraint(range(cone.balance.shape[1]), rule=explained)


def solve_prices(rules: PriceRules) -> Prices:
    """Of a large book's rejected bids only the best matter, so more are taken in until the rest stay out of reach."""
    unit = price_unit(*rules.fair_range())
    rules = rules.in_units_of(unit).rejecting_only(np.argsort(rules.rejected.merit, kind="stable"))
    if (rules.floor > rules.ceiling + SOLVER_FEASIBLE).any():
        raise Infeasible("An accepted bid would lose money.")
    rank, depth = rank_in_group(rules.rejected.zone * 2 + (rules.rejected.sign > 0)), _FIRST_DEPTH
    while True:
        program, low, high = _price_ranges(rules.rejecting_only(rank < depth))
        rest = rules.rejected.only(rank >= depth)
        if (np.where(rest.sign > 0, high[rest.zone], -low[rest.zone]) <= rest.merit).all():
            return nearest_to_aims(program, low, high, rules.choice).times(unit)
        depth *= 4


def _price_ranges(rules: PriceRules) -> tuple[Program, Floats, Floats]:
    """The program narrowed to the prices that leave least in the money, and each zone's range in it."""
    program = Program(compile_model(build_prices(rules)))
    rejected, price = rules.rejected, program.columns("price")
    program.add_rows(
        np.column_stack([price[rejected.zone], program.columns("forgone")]),
        np.column_stack([rejected.sign, -np.ones(len(rejected.mw))]),
        -np.inf,
        rejected.merit,
    )
    # Of the prices that leave least in the money, a zone that is left short takes the lowest.
    for cost in (
        program.vector(forgone=np.where(rules.beyond_scarcity, 0.0, rejected.mw)),
        program.vector(price=rules.short.astype(float) - rules.long),
        program.vector(forgone=np.where(rules.beyond_scarcity, rejected.mw, 0.0)),
    ):
        if cost.any():
            program.keep_optimal(Objective(cost))
    low, high = program.ranges("price")
    return program, low, high


def nearest_to_aims(program: Program, low: Floats, high: Floats, choice: PriceChoice) -> Prices:
    """The aims of several zones need not fit together, so the prices that do are found by least squares.

    The program's prices must be multiples of their `price_unit`.
    """
    if (high - low < SOLVER_FEASIBLE).all():
        return Prices(low, low, low, high)
    price = program.columns("price")
    aim = aim_at(low, high, choice)
    empty = np.isnan(aim)
    target = np.where(empty, neutral_price(aim), aim)
    settled = program.minimise(Objective(program.vector()))["price"]
    for zones in (~empty, empty):
        if zones.any():
            settled = _hold_nearest(program, price[zones], target[zones], settled[zones])
    # The search for the least squares is not quite exact; an aim that it reached is.
    settled = np.where(np.abs(settled - target) < 20 * CURVE_STEP, target, settled)
    return Prices(np.where(empty, np.nan, settled), settled, low, high)


def _hold_nearest(program: Program, columns: Ints, target: Floats, valid: Floats) -> Floats:
    """Fix these prices as near their targets as they can be, and return all prices.

    The search needs bounds. The nearest prices are no further from the targets than any `valid` ones are.
    """
    reach = 2.0 ** np.ceil(np.log2(np.linalg.norm(valid - target) + 1))
    lower, upper = program.bounds_of(columns)
    program.bound(columns, np.maximum(lower, target - reach), np.minimum(upper, target + reach))
    cost, slope = program.vector(), program.vector()
    cost[columns], slope[columns] = -target, 1.0
    program.keep_optimal(Objective(cost, slope, scale=1.0))
    return program.minimise(Objective(program.vector()))["price"]
