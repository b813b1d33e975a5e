"""One auction as a mixed-integer program: for minimums, and for interruptible offers within limits."""

from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import Binary, ConcreteModel, Constraint, NonNegativeReals, Var, quicksum

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.reserves.gaps import Aim, Gap
from meritflow.models.reserves.merit_order import WATTS_PER_MW, Stacks, to_watts
from meritflow.models.reserves.zones import Zones
from meritflow.models.solver import Infeasible, NoneFound, Objective, Program, compile_model, tie_weights


@dataclass(frozen=True)
class Auction:
    """Its offers in merit order, in MW, and a purchase to start from."""

    problem: int
    mw: Floats
    min_mw: Floats
    price: Floats
    interruptible: Flags
    zone: Ints
    start_mw: Floats
    core_mw: Floats
    ceiling_mw: Floats
    """These two are by zone."""
    required_mw: float
    """Like `core_mw`, only as far as the start meets it."""

    @staticmethod
    def of(stacks: Stacks, zones: Zones, minimum: Ints, problem: int) -> "Auction":
        offers, own = stacks.rows_of(problem), zones.rows_of(problem)
        start, zone = stacks.merit_order[offers], zones.of_offer[offers] - own.start
        offered, supplied = (np.bincount(zone, each, own.stop - own.start) for each in (stacks.watts[offers], start))
        return Auction(
            problem,
            stacks.watts[offers] / WATTS_PER_MW,
            minimum[offers] / WATTS_PER_MW,
            stacks.price[offers],
            stacks.interruptible[offers],
            zone,
            start / WATTS_PER_MW,
            np.minimum(zones.core[own], supplied) / WATTS_PER_MW,
            np.minimum(zones.ceiling[own], offered) / WATTS_PER_MW,
            min(stacks.required[problem], start.sum()) / WATTS_PER_MW,
        )


def build_auction(auction: Auction) -> ConcreteModel:
    model = ConcreteModel()
    add_volumes(model, auction)
    keep_zones_within_limits(model, auction)
    meet_the_requirement(model, auction)
    measure_response(model, auction)
    measure_what_is_given_up(model, auction)
    return model


def add_volumes(model: ConcreteModel, auction: Auction) -> None:
    mw, min_mw = auction.mw.tolist(), auction.min_mw.tolist()
    on_or_off = np.flatnonzero((auction.min_mw > 0) | auction.interruptible).tolist()
    model.volume = Var(range(len(mw)), bounds=lambda _, offer: (0, mw[offer]))
    model.taken = Var(on_or_off, domain=Binary)
    model.only_if_taken = Constraint(on_or_off, rule=lambda m, offer: m.volume[offer] <= mw[offer] * m.taken[offer])
    model.minimum = Constraint(on_or_off, rule=lambda m, offer: m.volume[offer] >= min_mw[offer] * m.taken[offer])


def keep_zones_within_limits(model: ConcreteModel, auction: Auction) -> None:
    zones = np.unique(auction.zone).tolist()
    supply = {zone: quicksum(model.volume[o] for o in np.flatnonzero(auction.zone == zone).tolist()) for zone in zones}
    core_mw, ceiling_mw = auction.core_mw.tolist(), auction.ceiling_mw.tolist()
    model.core_shortage = Var(zones, bounds=(0, 0))
    model.core_share = Constraint(zones, rule=lambda m, zone: supply[zone] + m.core_shortage[zone] >= core_mw[zone])
    model.export_limit = Constraint(zones, rule=lambda _, zone: supply[zone] <= ceiling_mw[zone])


def meet_the_requirement(model: ConcreteModel, auction: Auction) -> None:
    model.shortage = Var(bounds=(0, 0))
    model.surplus = Var(domain=NonNegativeReals)
    model.requirement = Constraint(
        expr=quicksum(model.volume.values()) + model.shortage - model.surplus == float(auction.required_mw)
    )


def measure_response(model: ConcreteModel, auction: Auction) -> None:
    responses = (
        mw * model.taken[offer] if auction.interruptible[offer] else model.volume[offer]
        for offer, mw in enumerate(auction.mw.tolist())
    )
    model.overhang = Var(domain=NonNegativeReals)
    model.response = Constraint(expr=quicksum(responses) - model.overhang <= float(auction.start_mw.sum()))


def measure_what_is_given_up(model: ConcreteModel, auction: Auction) -> None:
    start_mw = auction.start_mw.tolist()
    model.given_up = Var(range(len(start_mw)), domain=NonNegativeReals)
    model.giving_up = Constraint(
        range(len(start_mw)), rule=lambda m, offer: m.volume[offer] + m.given_up[offer] >= start_mw[offer]
    )


def least_cost(auction: Auction, gaps: list[Gap]) -> Ints:
    """Least shortage, then least cost, then least surplus."""
    program = Program(compile_model(build_auction(auction)))
    # With prices counted from the lowest, a negative one is no reason to buy more than is required.
    cost = program.vector(volume=auction.price - min(auction.price.min(), 0))
    aims = {Aim.COST: cost, Aim.SURPLUS: program.vector(surplus=1.0)}
    try:
        return _dispatch(program, auction, aims, gaps)
    except Infeasible:
        program.bound("shortage", 0.0, np.inf)
        program.bound("core_shortage", 0.0, np.inf)
        return _dispatch(program, auction, {Aim.SHORTAGE: program.vector(shortage=1.0, core_shortage=1.0)} | aims, gaps)


def least_overhang_at_the_price(auction: Auction, zone_price: Floats, gaps: list[Gap]) -> Ints:
    """The same MW at the same cost, moving only offers at their zone's price, which is given by offer."""
    program = Program(compile_model(build_auction(auction)))
    moves, surplus_mw = auction.price == zone_price, auction.start_mw.sum() - auction.required_mw
    program.bound("volume", np.where(moves, 0, auction.start_mw), np.where(moves, auction.mw, auction.start_mw))
    program.bound("surplus", surplus_mw, surplus_mw)
    aims = {Aim.COST: program.vector(volume=auction.price), Aim.OVERHANG: program.vector(overhang=1.0)}
    try:
        return _dispatch(program, auction, aims, gaps)
    except NoneFound:
        gaps.append(Gap(auction.problem, Aim.OVERHANG, np.inf))
        return to_watts(auction.start_mw)


def least_payments(auction: Auction, zone_price: Floats, threshold: int, gaps: list[Gap]) -> Ints | None:
    """With interruptible offers whole. None if the export limits then allow no cover."""
    whole = replace(auction, min_mw=np.where(auction.interruptible, auction.mw, auction.min_mw))
    program = Program(compile_model(build_auction(whole)))
    # Moving MW to a dearer zone costs the difference of the prices, though nobody is constrained by it.
    payments = program.vector(
        volume=np.maximum(auction.price, zone_price) - zone_price.min(), given_up=(zone_price - auction.price).clip(0)
    )
    within = {Aim.PAYMENTS: payments, Aim.OVERHANG: program.vector(overhang=1.0)}
    for allowed_mw, aims in ((threshold / WATTS_PER_MW, within), (np.inf, dict(reversed(within.items())))):
        program.bound("overhang", 0.0, allowed_mw)
        try:
            return _dispatch(program, auction, aims, gaps)
        except Infeasible as error:
            if isinstance(error, NoneFound) and allowed_mw == np.inf:
                gaps.append(Gap(auction.problem, Aim.OVERHANG, np.inf))
    return None


def _dispatch(program: Program, auction: Auction, aims: dict[Aim, Floats], gaps: list[Gap]) -> Ints:
    """The best by each aim in turn, and of those the earliest offers. Adds to `gaps` what it could not prove."""
    earliest = program.vector(volume=tie_weights(np.arange(len(program.columns("volume")))))
    objectives = [Objective(cost) for cost in (*aims.values(), earliest)]
    taken = program.choose_integers(*objectives)
    gaps += [Gap(auction.problem, aim, size) for aim, size in zip(aims, program.gaps[:-1], strict=True) if size]
    return to_watts(program.minimise_given(taken, *objectives)["volume"])
