"""Prices by bus that support a robust purchase: no offer would rather sell more, or less."""

from dataclasses import dataclass

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats, Ints
from meritflow.models.reserves.robust import ReserveOffers
from meritflow.models.solver import Objective, Program, compile_model
from meritflow.models.tolerances import SOLVER_FEASIBLE, price_unit


@dataclass(frozen=True)
class LocalPrices:
    market_price: Floats
    """Of reserve that loads no limit."""
    shadow_price: Floats
    """By limit: what one more MW of it would save."""

    def at(self, market: Ints, loading: Floats) -> Floats:
        """By site; `loading` is limits x sites."""
        return self.market_price[market] - self.shadow_price @ loading


def build_pricing(market: Ints, loading: Floats) -> ConcreteModel:
    model = ConcreteModel()
    model.market_price = Var(range(market.max() + 1))
    model.shadow_price = Var(range(len(loading)), domain=NonNegativeReals)
    model.local_price = Var(range(len(market)))
    charge_for_loading(model, market, loading)
    return model


def charge_for_loading(model: ConcreteModel, market: Ints, loading: Floats) -> None:
    def rule(_: ConcreteModel, offer: int) -> object:
        charge = quicksum(mw * model.shadow_price[limit] for limit, mw in enumerate(loading[:, offer].tolist()))
        return model.local_price[offer] + charge == model.market_price[int(market[offer])]

    model.charged = Constraint(range(len(market)), rule=rule)


def price_locally(offers: ReserveOffers, bought_mw: Floats, loading: Floats) -> LocalPrices:
    """Of the purchase's dual prices, those that pay least, as merit order does with its dearest accepted offer."""
    program = Program(compile_model(build_pricing(offers.market, loading)))
    taken, has_more = bought_mw > SOLVER_FEASIBLE, bought_mw < offers.mw - SOLVER_FEASIBLE
    unit = price_unit(offers.price)
    asked = offers.price / unit
    program.bound("local_price", np.where(taken, asked, -np.inf), np.where(has_more, asked, np.inf))
    solution = program.minimise(
        Objective(program.vector(local_price=bought_mw * taken)), Objective(program.vector(shadow_price=1.0))
    )
    return LocalPrices(solution["market_price"] * unit, solution["shadow_price"] * unit)
