"""Secure dispatch of a system's units for a day: from nothing, or by redispatch from a schedule."""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.book import DayBook
from meritflow.models.dispatch.model import Dispatch, no_secure_dispatch
from meritflow.models.dispatch.moves import DayOffers, Moves, bids_as_moves, last_resorts, links_as_moves, undoing
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Infeasible
from meritflow.models.switching.search import Rules, Switched, SwitchingSearch
from meritflow.models.system import Forecast, System


@dataclass(frozen=True)
class Situation:
    """What a secure dispatch has to cope with."""

    system: System
    outages: Outages
    forecast: Forecast
    shed_price: float
    other_mw: Floats | float = 0.0
    """Injections by period and bus that are neither a unit's nor a load's."""
    switching: Rules | None = None


@dataclass(frozen=True)
class SecureState:
    """Arrays of periods x units, loads or buses."""

    output_mw: Floats
    spilled_mw: Floats
    shed_mw: Floats
    """Of a load's own sign: what a negative load could not feed in is negative."""
    cut_mw: Floats
    """The part of the other injections that had to be undone, at the price of shedding."""
    link_mw: Floats
    injection_mw: Floats
    """Into the AC grid."""
    grids: list[Grid]
    switched: list[Switched]
    """Empty if there was nothing to switch."""
    hourly_objective: Floats
    hourly_bound: Floats

    @property
    def produced_mw(self) -> Floats:
        """What is spilled has been produced, and has its cost."""
        return self.output_mw + self.spilled_mw

    @property
    def lost_mw(self) -> Floats:
        lost: Floats = np.abs(np.hstack([self.spilled_mw, self.shed_mw, self.cut_mw])).sum(axis=1)
        return lost


def least_cost_dispatch(situation: Situation, bids: DayBook | None = None) -> SecureState:
    """Every unit is free between its minimum and its availability, and so are any `bids`."""
    units, available_mw = situation.system.units, situation.forecast.available_mw
    floor_mw = units.floor_mw(available_mw)
    every = np.ones(len(units.name), bool)
    raising = Moves(units.bus, 1, every, available_mw - floor_mw, units.marginal_price(floor_mw), units.slope)
    state = _solve(situation, floor_mw, floor_mw, [raising], [bids_as_moves(bids)[0]] if bids else [])
    must_run = units.hourly_cost(floor_mw).sum(axis=1)
    return replace(
        state, hourly_objective=state.hourly_objective + must_run, hourly_bound=state.hourly_bound + must_run
    )


def least_redispatch(situation: Situation, schedule_mw: Floats) -> SecureState:
    """Raising a flexible unit costs its price; lowering it costs the highest unit price less its own.

    So dear units are lowered first, and no unit is moved only because another is cheaper.
    """
    units, available_mw = situation.system.units, situation.forecast.available_mw
    start_mw = np.clip(schedule_mw, units.floor_mw(available_mw), available_mw)
    floor_mw = np.where(units.flexible, units.floor_mw(available_mw), start_mw)
    price = units.marginal_price(start_mw)
    top_price = units.marginal_price(units.capacity_mw).max(initial=0.0)
    moves = [
        Moves(units.bus, 1, units.flexible, available_mw - start_mw, price, units.slope),
        Moves(units.bus, -1, units.flexible, start_mw - floor_mw, top_price - price, units.slope),
    ]
    return _solve(situation, start_mw, floor_mw, moves, [])


def _solve(
    situation: Situation, start_mw: Floats, floor_mw: Floats, unit_moves: list[Moves], bid_moves: list[Moves]
) -> SecureState:
    system, demand_mw = situation.system, situation.forecast.demand_mw
    other_mw = np.broadcast_to(situation.other_mw, (len(demand_mw), len(system.buses)))
    buses = np.arange(len(system.buses))
    price = situation.shed_price
    shedding = [
        *last_resorts(system, floor_mw, demand_mw, price),
        undoing(buses, -1, other_mw, price),
        undoing(buses, 1, -other_mw, price),
    ]
    fixed_mw = system.injections(start_mw, demand_mw) + other_mw
    offers = DayOffers.of(system, [*unit_moves, *shedding, *links_as_moves(system, len(fixed_mw)), *bid_moves])
    periods = [(injection_mw, offers.in_period(period)) for period, injection_mw in enumerate(fixed_mw)]
    if rules := situation.switching:
        schedule_cost = system.units.hourly_cost(start_mw).sum(axis=1)
        search = SwitchingSearch(rules, offers.sites, offers.is_shedding)
        switched = [search.solve(*period, cost) for period, cost in zip(periods, schedule_cost, strict=True)]
        taken_mw, grids = (
            np.array([each.volumes for each in switched]),
            [rules.space.grid(each.open) for each in switched],
        )
        cost, bound = np.array([(each.cost, each.bound) for each in switched]).T
    else:
        grid = situation.outages.grid
        dispatch, switched = SecureDispatch(Dispatch(grid, offers.sites), situation.outages), []
        try:
            taken_mw, grids = np.array([dispatch.volumes(*period) for period in periods]), [grid] * len(periods)
        except Infeasible:
            raise no_secure_dispatch(grid) from None
        cost = bound = ((offers.cost + offers.slope * taken_mw / 2) * taken_mw).sum(axis=1)

    made = offers.by_move(taken_mw)
    spilled_mw, shed_mw, held_back_mw, cut_up_mw, cut_down_mw, forward_mw, backward_mw, *_ = made[len(unit_moves) :]
    shed_mw, cut_mw, link_mw = shed_mw - held_back_mw, cut_up_mw - cut_down_mw, forward_mw - backward_mw
    output_mw = start_mw - spilled_mw + sum(move.sign * mw for move, mw in zip(unit_moves, made, strict=False))
    injection_mw = (
        system.injections(output_mw, demand_mw - shed_mw) + other_mw - cut_mw + link_mw @ system.link_patterns.T
    )
    return SecureState(output_mw, spilled_mw, shed_mw, cut_mw, link_mw, injection_mw, grids, switched, cost, bound)
