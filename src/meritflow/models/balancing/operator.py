"""The blocking rule: an operator chooses again among its zone's bids, to relieve the branches that it watches."""

from dataclasses import replace

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats
from meritflow.models.balancing.problem import Problem
from meritflow.models.clearing.availability import Reason
from meritflow.models.clearing.book import Gap
from meritflow.models.dispatch.model import Dispatch, build_with_terms
from meritflow.models.dispatch.moves import DayOffers, bids_as_moves
from meritflow.models.dispatch.offers import Offers, OfferSites, placing
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Objective
from meritflow.models.tolerances import NOTICEABLE_FLOW_MW


def build_second_choice(grid: Grid, sites: OfferSites, offers: Offers, *, keeps_directions: bool) -> ConcreteModel:
    """The areas' balances keep the net total."""
    model = build_with_terms(grid, sites, offers)
    measure_changes(model)
    if keeps_directions:
        keep_upward_total(model, sites)
    return model


def measure_changes(model: ConcreteModel) -> None:
    """The right-hand side is the first choice."""
    model.more = Var(model.volume.index_set(), domain=NonNegativeReals)
    model.less = Var(model.volume.index_set(), domain=NonNegativeReals)
    model.first = Constraint(model.volume.index_set(), rule=lambda m, at: m.volume[at] - m.more[at] + m.less[at] == 0)


def keep_upward_total(model: ConcreteModel, sites: OfferSites) -> None:
    changes = (model.more[at] - model.less[at] for at, sign in enumerate(sites.sign) if sign > 0)
    model.upward_total = Constraint(expr=model.nothing[0] + quicksum(changes) == 0)


class Operator:
    """If it `redispatches`, all overload counts and it keeps only the net total of its bids.

    Otherwise only what is added to the schedule's overloads counts, and it keeps the upward and the downward total.
    """

    def __init__(self, problem: Problem, zone: int, *, redispatches: bool = False) -> None:
        book = problem.book
        self._problem, self._redispatches, self._watched = problem, redispatches, problem.branches_of(zone)
        self._bids = (book.bids.zone == zone) & ~book.is_need & (problem.sits_out == Reason.NONE)
        moves, self._column = bids_as_moves(book, self._bids)
        self._offers = DayOffers.of(problem.system, [moves]) if self._bids.any() else None
        self._flows: dict[Outages, SecureDispatch] = {}
        self.gaps: list[tuple[int, Gap]] = []
        """Of the periods in which a search among complex bids was cut short."""

    def excess_mw(self, period: int, overload_mw: Floats) -> Floats:
        """By branch: the part of these overloads that it acts on."""
        excess_mw: Floats = (overload_mw - self._allowed_mw(period)) * self._watched
        return excess_mw

    def choose_again(self, period: int, accepted_mw: Floats, flows_mw: Floats, link_mw: Floats) -> Floats:
        """Least overload, then least cost, then least change. `accepted_mw`, by bid of the period, gave the flows."""
        problem, rows = self._problem, self._problem.book.rows_of(period)
        own, overload_mw = self._bids[rows], problem.overloads(period, flows_mw, link_mw)[0]
        if not self._offers or not own.any() or not (self.excess_mw(period, overload_mw) > NOTICEABLE_FLOW_MW).any():
            return accepted_mw
        place, offers = self._column[problem.book.period[self._bids] == period], self._offers.in_period(period)
        if (terms := problem.book.terms.only(rows).only(own)).complex.any():
            offers = replace(offers, terms=terms.placed(place, len(offers.mw)))
        first_mw = np.bincount(place, accepted_mw[own], len(offers.mw)).astype(float)

        flow = self._flow(problem.outages[period], self._offers.sites, offers)
        flow.start_from(flows_mw, link_mw)
        flow.program.require("first", first_mw)
        without_bids_mw = -(placing(self._offers.sites, len(problem.system.buses)) @ first_mw)
        change = Objective(flow.program.vector(more=1.0, less=1.0))
        volumes = flow.least_overloading(without_bids_mw, offers, self._allowed_mw(period), change)
        if offers.terms and (gap := Gap(flow.program.gaps[0], 0.0, flow.program.gaps[1])):
            self.gaps.append((period, gap))
        chosen_mw = accepted_mw.copy()
        chosen_mw[own] = volumes[place]
        return chosen_mw

    def _allowed_mw(self, period: int) -> Floats:
        allowed_mw: Floats = self._problem.inherited_mw[period] * (not self._redispatches)
        return allowed_mw

    def _flow(self, outages: Outages, sites: OfferSites, offers: Offers) -> SecureDispatch:
        """One serves all periods without terms."""
        if not offers.terms and outages in self._flows:
            return self._flows[outages]
        model = build_second_choice(outages.grid, sites, offers, keeps_directions=not self._redispatches)
        flow = SecureDispatch(Dispatch(outages.grid, sites, model=model), outages, self._watched)
        return flow if offers.terms else self._flows.setdefault(outages, flow)
