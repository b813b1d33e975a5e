"""The cheapest reserve whose activation breaks no limit at any vertex of the imbalance set, after Jokić."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from pyomo.core import ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Floats, Ints, total_by
from meritflow.models.network.limits import NO_LIMITS, FlowLimits, broken_limits
from meritflow.models.reserves.activation import Activation
from meritflow.models.solver import Matrix, Objective, Program, compile_model, tie_weights
from meritflow.models.tolerances import OVERLOAD_MW


@dataclass(frozen=True)
class ReserveOffers:
    """One period's, in merit order. Their buses and directions are those of the `Activation`."""

    market: Ints
    """Numbered from 0 without gaps; each direction of a market has its own number."""
    mw: Floats
    price: Floats


@dataclass(frozen=True)
class Purchase:
    bought_mw: Floats
    vertex: Ints
    limits: FlowLimits
    flow_mw: Floats
    """These three are by limit that the purchase fills or exceeds."""


def build_purchase(market: tuple[int, ...], branches: int) -> ConcreteModel:
    """The limits are left out: few of them ever bind, so they are added when broken."""
    model = ConcreteModel()
    model.volume = Var(range(len(market)), domain=NonNegativeReals)
    model.overload = Var(range(branches), domain=NonNegativeReals)
    meet_each_requirement(model, market)
    return model


def meet_each_requirement(model: ConcreteModel, market: tuple[int, ...]) -> None:
    """The right-hand sides are set each period."""
    model.requirement = Constraint(
        range(max(market) + 1),
        rule=lambda _, own: quicksum(model.volume[offer] for offer, each in enumerate(market) if each == own) == 0,
    )


@lru_cache(maxsize=32)
def _compiled(market: tuple[int, ...], branches: int) -> Matrix:
    return compile_model(build_purchase(market, branches))


def buy_robustly(activation: Activation, offers: ReserveOffers) -> Purchase:
    """Where no purchase is secure: the cheapest of those with the least overload, summed over the branches."""
    program = Program(_compiled(tuple(offers.market.tolist()), activation.outages.grid.branches))
    program.bound("volume", 0.0, offers.mw)
    # Reserve does nothing until there is an imbalance, so no purchase cures what the schedule overloads.
    program.bound("overload", activation.overloads(activation.schedule_mw[None]), np.inf)
    program.require("requirement", total_by(offers.market, activation.merit_order_mw, offers.market.max() + 1))
    objectives = (
        Objective(program.vector(overload=1.0)),
        Objective(program.vector(volume=offers.price)),
        Objective(program.vector(volume=tie_weights(np.arange(len(offers.mw))))),
    )
    vertex, limits = np.zeros(0, int), NO_LIMITS
    while True:
        solution = program.minimise(*objectives)
        bought_mw, allowed_mw = solution["volume"], solution["overload"]
        flows_mw = activation.flows(bought_mw)
        known = set(zip(vertex.tolist(), limits.identities(), strict=True))
        at, added = _worst_broken(activation, flows_mw, allowed_mw, known)
        if not len(at):
            flow_mw = _flow_at(vertex, limits, flows_mw)
            full = flow_mw > limits.limit_mw + allowed_mw[limits.branch] - 10 * OVERLOAD_MW
            return Purchase(bought_mw, vertex[full], limits.only(full), flow_mw[full])
        loading = activation.loading(at, added, activation.bus, activation.sign)
        volumes = np.broadcast_to(program.columns("volume"), loading.shape)
        program.add_rows(
            np.column_stack([volumes, program.columns("overload")[added.branch]]),
            np.column_stack([loading, -np.ones(len(at))]),
            -np.inf,
            added.limit_mw - _flow_at(at, added, flows_mw) + loading @ bought_mw,
        )
        vertex, limits = np.r_[vertex, at], limits.followed_by(added)


def _flow_at(vertex: Ints, limits: FlowLimits, flows_mw: Floats) -> Floats:
    return limits.flow_mw(flows_mw)[vertex, np.arange(len(vertex))]


def _worst_broken(
    activation: Activation, flows_mw: Floats, allowed_mw: Floats, known: set[tuple[int, tuple[int, int, float]]]
) -> tuple[Ints, FlowLimits]:
    """For each branch, the new limit that is broken most, and at which vertex."""
    worst_mw, found = allowed_mw + OVERLOAD_MW, {}
    for vertex, each in enumerate(flows_mw):
        broken, excess_mw = broken_limits(activation.outages, each)
        for row, identity in enumerate(broken.identities()):
            if excess_mw[row] > worst_mw[branch := identity[0]] and (vertex, identity) not in known:
                worst_mw[branch], found[branch] = excess_mw[row], (vertex, broken, row)
    limits = NO_LIMITS
    for _, broken, row in found.values():
        limits = limits.followed_by(broken.only(np.array([row])))
    return np.array([vertex for vertex, _, _ in found.values()], int), limits
