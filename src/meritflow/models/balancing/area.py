"""One operator's optimal power flow: its bids and needs, the branches that it watches, and its ways out."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.balancing.problem import Problem
from meritflow.models.clearing.availability import Reason
from meritflow.models.dispatch.model import Dispatch, build_with_terms
from meritflow.models.dispatch.moves import DayOffers, Moves, bids_as_moves, links_as_moves, undoing
from meritflow.models.dispatch.offers import Offers, placing
from meritflow.models.dispatch.prices import Hub
from meritflow.models.dispatch.secure import Priced, SecureDispatch
from meritflow.models.network.outages import Outages
from meritflow.models.solver import Infeasible
from meritflow.models.tolerances import TINY_MW


@dataclass(frozen=True)
class Actions:
    """What the operators do in a day, which each area fills in period by period."""

    accepted_mw: Floats
    link_change_mw: Floats
    unserved_mw: Floats
    """Periods x buses; positive where a shortage is left."""
    shortfall_mw: Floats
    """Periods x zones: what was sold to other zones, or bought from them, and could not be delivered or taken."""

    @staticmethod
    def none(problem: Problem) -> "Actions":
        shapes = problem.book.period.shape, problem.link_mw.shape, problem.local_need_mw.shape, problem.need_mw.shape
        return Actions(*map(np.zeros, shapes))


class Area:
    """`ways_out` is buses x ways: where one MW of each export is taken out of the grid.

    The operator sets the HVDC `links`: by default those with both ends in its zones. Unless it `takes_terms`, bids
    with a minimum or a group are left to the caller.
    """

    def __init__(
        self,
        problem: Problem,
        zones: Flags,
        ways_out: Floats,
        watched: Flags | None = None,
        view: Callable[[Outages], Outages] = lambda outages: outages,
        links: Flags | None = None,
        *,
        takes_terms: bool = False,
    ) -> None:
        system, book = problem.system, problem.book
        self._problem, self._watched, self._view, self.ways_out = problem, watched, view, ways_out
        self._zones = zones
        self.bids = zones[book.bids.zone] & (problem.sits_out == Reason.NONE) & (takes_terms | ~book.terms.complex)
        bids, self._column = bids_as_moves(book, self.bids)
        self._need_mw = problem.local_need_mw * zones[system.bus_zone]
        buses = np.arange(len(system.buses))
        unserved = [undoing(buses, sign, sign * self._need_mw, problem.demand_utility) for sign in (1, -1)]
        own = zones[system.bus_zone]
        self._links = own[system.links.from_bus] & own[system.links.to_bus] if links is None else links
        link_changes = [
            replace(move, able=self._links, mw=(move.mw - move.sign * problem.link_mw).clip(0))
            for move in links_as_moves(system, book.periods)
        ]
        count = ways_out.shape[1]
        site = len(system.buses) + len(system.zones) + len(system.links.name) + np.arange(count)
        exports = [Moves(site, sign, np.ones(count, bool), np.zeros((book.periods, count)), 0.0) for sign in (-1, 1)]
        self._offers = DayOffers.of(system, [bids, *unserved, *link_changes, *exports], ways_out)
        self._first_export = len(self._offers.sites.site) - 2 * count
        self._flows: dict[Outages, SecureDispatch] = {}

    def start_period(self, period: int, *, may_leave_unserved: bool = True) -> SecureDispatch:
        book, offers = self._problem.book, self._offers.in_period(period)
        rows = self.bids & (book.period == period)
        if (terms := book.terms.only(rows)).complex.any():
            offers = replace(offers, terms=terms.placed(self._column[rows[self.bids]], len(offers.mw)))
        self._period, self._own, self._fixed_mw = period, offers, -self._need_mw[period]
        self._flow = self._flow_for(self._problem.outages[period], offers)
        self._flow.start_from(self._problem.flows_mw[period], self._problem.link_mw[period])
        if not may_leave_unserved:
            self.leave_unserved(0 * self._own.mw)
        return self._flow

    def leave_unserved(self, volumes: Floats) -> Floats:
        """For the rest of the period, serve just the needs that these volumes serve. Returns the others, by bus."""
        self._own = replace(self._own, mw=self._own.mw * ~self._offers.is_shedding)
        self._fixed_mw = self._fixed_mw + self.unserved_mw(volumes)
        return self.unserved_mw(volumes)

    def evaluate(self, export_mw: Floats, room_mw: float = 0.0) -> Priced:
        """One point of a convex cost of exports, which may miss by `room_mw`. Unserved needs cost a deterrent."""
        offers = replace(self._own.with_deterrent(self._problem.deterrent_price(self._period)), is_shedding=False)
        return self._flow.priced(self._injection_mw(export_mw), self._with_exports(offers, room_mw, 0.0))

    def evaluate_nearest(self, export_mw: Floats) -> Priced:
        """For exports that rounding may have put just out of reach."""
        try:
            return self.evaluate(export_mw)
        except Infeasible:
            return self.evaluate(export_mw + self.export_change_mw(self.nearest(export_mw).volumes), TINY_MW)

    def activate(self, export_mw: Floats, hub: Hub | None = None, *, may_overload: bool = True) -> Priced:
        """The cheapest activation for these exports or, if they are out of reach, for the nearest."""
        injection_mw = self._injection_mw(export_mw)
        with suppress(Infeasible):
            return self._flow.priced(injection_mw, self._own, hub, break_ties=True)
        if may_overload:
            with suppress(Infeasible):
                self._tolerate_overloads(injection_mw, self._own)
                return self._flow.priced(injection_mw, self._own, hub, break_ties=True)
            self.tolerate_overloads()
        missed = self._flow.volumes(injection_mw, self._with_exports(self._at_no_cost, np.inf, 1.0))
        change_mw = self.export_change_mw(missed)
        # Rounding can put even the nearest exports just out of reach.
        offers = self._with_exports(self._own, TINY_MW, 0.0)
        priced = self._flow.priced(self._injection_mw(export_mw + change_mw), offers, hub, break_ties=True)
        return replace(priced, volumes=np.r_[priced.volumes[: self._first_export], missed[self._first_export :]])

    def nearest(self, export_mw: Floats) -> Priced:
        """Its cost is the distance, in MW, from these exports to the nearest that the area can deliver."""
        offers = self._with_exports(self._at_no_cost, np.inf, 1.0)
        return self._flow.priced(self._injection_mw(export_mw), offers, break_ties=True)

    def furthest_mw(self, way: int, room: tuple[Floats, Floats]) -> Floats:
        """The most (`way` 1) or least (-1) export within `room`."""
        cost = np.repeat([-way, way], self.ways_out.shape[1]).astype(float)
        offers = self._with_exports(self._at_no_cost, np.concatenate(room), cost)
        return self.export_change_mw(self._flow.volumes(self._fixed_mw, offers))

    def tolerate_overloads(self, room: tuple[Floats, Floats] | None = None) -> Floats:
        """Accept the overloads that the area cannot cure with its exports anywhere within `room`.

        Returns volumes that do as well as can be.
        """
        room_mw = np.concatenate(room) if room else 0.0
        return self._tolerate_overloads(self._fixed_mw, self._with_exports(self._own, room_mw, 0.0))

    def export_change_mw(self, volumes: Floats) -> Floats:
        more_mw, less_mw = np.split(volumes[self._first_export :], 2)
        return more_mw - less_mw

    def export_price(self, priced: Priced) -> Floats:
        return priced.prices.bus_price @ self.ways_out

    def fill_in(self, day: Actions, priced: Priced) -> None:
        """Enter the area's part of the period."""
        rows = self.bids & (self._problem.book.period == self._period)
        day.accepted_mw[rows] = priced.volumes[self._column[rows[self.bids]]]
        places = slice(self._first_export - 2 * self._links.sum(), self._first_export)
        forward_mw, backward_mw = np.split(priced.volumes[places], 2)
        day.link_change_mw[self._period, self._links] = forward_mw - backward_mw
        day.unserved_mw[self._period] += self.unserved_mw(priced.volumes)
        day.shortfall_mw[self._period, self._zones] = np.abs(self.export_change_mw(priced.volumes)).sum()

    def _flow_for(self, outages: Outages, offers: Offers) -> SecureDispatch:
        """One serves all periods without terms."""
        if not offers.terms and outages in self._flows:
            return self._flows[outages]
        seen, sites = self._view(outages), self._offers.sites
        model = build_with_terms(seen.grid, sites, offers) if offers.terms else None
        flow = SecureDispatch(Dispatch(seen.grid, sites, may_overload=True, model=model), seen, self._watched)
        return flow if offers.terms else self._flows.setdefault(outages, flow)

    def _tolerate_overloads(self, injection_mw: Floats, offers: Offers) -> Floats:
        """Needs are left unserved rather than add to an overload, but never to cure one that the schedule has."""
        try:
            return self._flow.tolerate_overloads(injection_mw, offers, self._flow.inherited_mw)
        except Infeasible:
            return self._flow.tolerate_overloads(injection_mw, replace(offers, is_shedding=False))

    def unserved_mw(self, volumes: Floats) -> Floats:
        """By bus; positive where a shortage is left."""
        placed = placing(self._offers.sites, len(self._problem.system.buses))
        unserved_mw: Floats = placed @ (volumes * self._offers.is_shedding)
        return unserved_mw

    @property
    def _at_no_cost(self) -> Offers:
        return Offers(self._own.mw, 0 * self._own.cost, 0 * self._own.slope)

    def _injection_mw(self, export_mw: Floats) -> Floats:
        injection_mw: Floats = self._fixed_mw - self.ways_out @ export_mw
        return injection_mw

    def _with_exports(self, offers: Offers, mw: Floats | float, cost: Floats | float) -> Offers:
        changed = replace(offers, mw=offers.mw.copy(), cost=offers.cost.copy())
        changed.mw[self._first_export :], changed.cost[self._first_export :] = mw, cost
        return changed
