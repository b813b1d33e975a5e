"""Secure dispatch of a system's units for a day: from nothing, or by redispatch from a schedule."""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Floats
from meritflow.models.clearing.book import DayBook
from meritflow.models.dispatch.model import Dispatch, no_secure_dispatch
from meritflow.models.dispatch.moves import (
    DayOffers,
    Moves,
    bids_as_moves,
    last_resorts,
    links_as_moves,
    spilled_and_shed_mw,
    undoing_bids,
)
from meritflow.models.dispatch.offers import placing
from meritflow.models.dispatch.secure import SecureDispatch
from meritflow.models.network.grid import Grid
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Infeasible
from meritflow.models.switching.search import Rules, Switched, SwitchingSearch
from meritflow.models.system import Forecast, System, Units


@dataclass(frozen=True)
class Situation:
    """What a secure dispatch has to cope with."""

    system: System
    outages: Outages
    forecast: Forecast
    shed_price: float
    switching: Rules | None = None
    activated: tuple[DayBook, Floats] | None = None
    """Bids that are not the units' own, and what was accepted of each."""


@dataclass(frozen=True)
class SecureState:
    """Arrays of periods x units, loads, links or buses."""

    output_mw: Floats
    spilled_mw: Floats
    shed_mw: Floats
    """Of a load's own sign: what a negative load could not feed in is negative."""
    undone_mw: Floats
    """For each bid of `Situation.activated`: what had to be given up, at the price of shedding."""
    lost_mw: Floats
    """By period: all that was spilled, shed or undone."""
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


def least_cost_dispatch(situation: Situation, bids: DayBook | None = None) -> SecureState:
    """Every unit is free between its minimum and its availability, and so are any `bids`."""
    units, available_mw = situation.system.units, situation.forecast.available_mw
    floor_mw = units.floor_mw(available_mw)
    every = np.ones(len(units.name), bool)
    raising = Moves(units.bus, 1, every, available_mw - floor_mw, units.marginal_price(floor_mw), units.slope)
    state = _solve(
        situation, floor_mw, units.must_run_mw(available_mw), [raising], [bids_as_moves(bids)[0]] if bids else []
    )
    must_run = units.hourly_cost(floor_mw).sum(axis=1)
    return replace(
        state, hourly_objective=state.hourly_objective + must_run, hourly_bound=state.hourly_bound + must_run
    )


def least_redispatch(situation: Situation, schedule_mw: Floats, move_price: float | None = None) -> SecureState:
    """Raising a flexible unit costs its price; lowering it costs the move price less its own.

    So dear units are lowered first, and a swap of two units pays only if their prices are further apart than that.
    """
    units, available_mw = situation.system.units, situation.forecast.available_mw
    start_mw = units.deliverable_mw(schedule_mw, available_mw)
    if move_price is None:
        move_price = min(_widest_price_gap(units), situation.shed_price)
    price = units.marginal_price(start_mw)
    moves = [
        Moves(units.bus, 1, units.flexible, available_mw - start_mw, price, units.slope),
        Moves(units.bus, -1, units.flexible, start_mw - units.floor_mw(available_mw), move_price - price, units.slope),
    ]
    return _solve(situation, start_mw, np.where(units.flexible, units.must_run_mw(available_mw), start_mw), moves, [])


def _widest_price_gap(units: Units) -> float:
    """The highest price, plus the size of the lowest if that is negative."""
    highest, lowest = units.marginal_price(units.capacity_mw), units.marginal_price(units.min_mw)
    return float(highest.max() - lowest.min(initial=0.0)) if len(highest) else 0.0


def _solve(
    situation: Situation, start_mw: Floats, must_run_mw: Floats, unit_moves: list[Moves], bid_moves: list[Moves]
) -> SecureState:
    system, demand_mw, price = situation.system, situation.forecast.demand_mw, situation.shed_price
    fixed_mw = system.injections(start_mw, demand_mw)
    if situation.activated:
        book, accepted_mw = situation.activated
        undoing, undone_at = undoing_bids(book, accepted_mw, price)
        fixed_mw += system.by_site(book.site, book.period, book.bids.sign * accepted_mw, book.periods)
        bid_moves = [*bid_moves, undoing]
    shedding = last_resorts(system, must_run_mw, demand_mw, price)
    offers = DayOffers.of(system, [*unit_moves, *shedding, *links_as_moves(system, len(fixed_mw)), *bid_moves])
    periods = [(injection_mw, offers.in_period(period)) for period, injection_mw in enumerate(fixed_mw)]
    if rules := situation.switching:
        schedule_cost = system.units.hourly_cost(start_mw).sum(axis=1)
        search = SwitchingSearch(rules, offers.sites)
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
    *given_up_mw, forward_mw, backward_mw = made[len(unit_moves) : len(made) - len(bid_moves)]
    spilled_mw, shed_mw = spilled_and_shed_mw(given_up_mw)
    undone_mw = np.zeros(0)
    if situation.activated:
        undone_mw = np.zeros(len(accepted_mw))
        undone_mw[accepted_mw > 0] = made[-1][book.period[accepted_mw > 0], undone_at]
    return SecureState(
        start_mw - spilled_mw + sum(move.sign * mw for move, mw in zip(unit_moves, made, strict=False)),
        spilled_mw,
        shed_mw,
        undone_mw,
        taken_mw @ offers.is_shedding,
        forward_mw - backward_mw,
        fixed_mw + (placing(offers.sites, len(system.buses)) @ taken_mw.T).T,
        grids,
        switched,
        cost,
        bound,
    )
