"""The one optimal power flow: take offers so that each synchronous area balances, within limits on the flows.

Flows are no variables. Few limits ever bind, so each becomes a row of PTDFs only once a solution has broken it.
"""

from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats, ratio, total_by
from meritflow.models.clearing.book import Bids
from meritflow.models.clearing.terms_model import honour_terms
from meritflow.models.dispatch.offers import Offers, OfferSites, placing
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Matrix, Objective, Program, Solution, SolverError, compile_model, tie_weights


def build_dispatch(grid: Grid, sites: OfferSites, *, may_overload: bool = False) -> ConcreteModel:
    model = ConcreteModel()
    add_offer_volumes(model, sites)
    add_overloads(model, grid.branches if may_overload else 0)
    balance_each_area(model, grid, sites)
    return model


def build_with_terms(grid: Grid, sites: OfferSites, offers: Offers) -> ConcreteModel:
    """For one period's offers, which may have minimums and groups."""
    model, sign = build_dispatch(grid, sites, may_overload=True), np.array(sites.sign)
    if offers.terms:
        honour_terms(model, Bids(0 * sign, sign, offers.mw, sign * offers.cost, offers.slope), offers.terms)
    return model


def add_offer_volumes(model: ConcreteModel, sites: OfferSites) -> None:
    model.volume = Var(range(len(sites.site)), domain=NonNegativeReals)


def add_overloads(model: ConcreteModel, branches: int) -> None:
    """By how much each branch's limits are widened: not at all, until a period asks for it."""
    model.overload = Var(range(branches), bounds=(0, 0))


def balance_each_area(model: ConcreteModel, grid: Grid, sites: OfferSites) -> None:
    """The right-hand side, set each period, is what the fixed injections leave the area short of."""
    supplied_mw = (grid.in_area @ placing(sites, grid.buses)).round(14).tolist()
    model.nothing = Var([0], bounds=(0, 0))  # Pyomo refuses an equation without a variable

    def balance(m: ConcreteModel, area: int) -> object:
        return m.nothing[0] + quicksum(mw * m.volume[offer] for offer, mw in enumerate(supplied_mw[area]) if mw) == 0

    model.area_balance = Constraint(range(len(grid.slacks)), rule=balance)


@lru_cache(maxsize=32)
def _compiled(grid: Grid, sites: OfferSites, may_overload: bool) -> Matrix:
    return compile_model(build_dispatch(grid, sites, may_overload=may_overload))


class Dispatch:
    """The model as a program, and the way from its volumes to buses and branches and back."""

    def __init__(
        self, grid: Grid, sites: OfferSites, *, may_overload: bool = False, model: ConcreteModel | None = None
    ) -> None:
        """`model` is that of `build_dispatch`, with further rules."""
        self._grid, self.sites, self._placing = grid, sites, placing(sites, grid.buses)
        self._by_offer = self._placing.T
        self.on_links: Floats = (np.array(sites.links)[:, None] == sites.site) * np.array(sites.sign, float)
        """Links x offers: what one MW of each offer sends over each link."""
        self.program = Program(_compiled(grid, sites, may_overload) if model is None else compile_model(model))
        self.tie_break = Objective(self.program.vector(volume=tie_weights(np.arange(len(sites.site)))))
        """Move least, and prefer earlier offers."""

    def load(self, injection_mw: Floats, offers: Offers) -> Objective:
        """Set a period's fixed injections and offers. Returns their cost."""
        program, grid = self.program, self._grid
        program.require("area_balance", -total_by(grid.area, injection_mw, len(grid.slacks)))
        program.bound("volume", 0.0, offers.mw)
        slope = program.vector(volume=offers.slope) if offers.slope.any() else None
        return Objective(program.vector(volume=offers.cost), slope)

    def shared_shedding(self, offers: Offers) -> Objective:
        """Least when all that sheds gives up the same share, as far as the limits allow."""
        mw = offers.mw * offers.is_shedding
        return Objective(self.program.vector(), self.program.vector(volume=ratio(np.array(mw.max()), mw)))

    def flows_mw(self, volumes: Floats, outages: Outages) -> Floats:
        """What the offers taken add to the flows of the fixed injections, in the form that `outages` takes."""
        return outages.with_links(self._grid.ptdf(self._placing @ volumes), self.on_links @ volumes)

    def by_offer(self, by_bus: Floats) -> Floats:
        """From values per MW injected at each bus, along the last axis, to those per MW of each offer."""
        values: Floats = (self._by_offer @ by_bus.T).T
        return values

    def area_price(self, solution: Solution) -> Floats:
        """By bus: the price at its area's slack."""
        return solution.duals("area_balance")[self._grid.area]


def no_secure_dispatch(grid: Grid) -> SolverError:
    """Shedding and spilling can bring every injection to zero, which leaves only the phase shifters' flows."""
    shifters = np.count_nonzero(grid.shift)
    return SolverError(
        f"No dispatch is secure, even with all load shed: the loop flows of the {shifters} phase shifters overload "
        "a branch, before or after an outage. Check phase_shift_deg and the ratings in branches."
    )
