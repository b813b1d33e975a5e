"""The optimal power flow for one choice of switching, with the curative limits of undecided outages relaxed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.dispatch.model import Dispatch
from meritflow.models.dispatch.offers import Offers, OfferSites
from meritflow.models.solver import Objective
from meritflow.models.switching.limits import Key, Limits, State
from meritflow.models.switching.merit_order import MeritOrder
from meritflow.models.switching.topologies import SwitchSpace
from meritflow.models.tolerances import OVERLOAD_MW, SOLVER_DUAL

_ROWS_PER_ROUND = 8
_MOST_IDLE_ROWS = 60


@dataclass(frozen=True)
class Choice:
    open: Flags
    actions: Mapping[int, Flags] = field(default_factory=dict)
    """The topology after each outage that has been decided. The other outages' curative limits are relaxed."""
    no_actions: bool = False
    """Instead, curative limits hold with no action at all."""
    only_curative: bool = False
    """Only the states in `actions` count, as for a redispatch after the outage."""

    @property
    def topologies(self) -> Flags:
        """The preventive one, then that after each decided outage."""
        return np.array([self.open, *self.actions.values()])

    def topology_of(self, limits: Limits, space: SwitchSpace) -> Ints:
        """For each limit, the row of `topologies` in which it holds."""
        row = np.zeros(len(space.response), int)
        row[list(self.actions)] = np.arange(1, len(self.actions) + 1)
        return np.where(limits.state == State.CURATIVE, row[limits.outage], 0)


@dataclass(frozen=True)
class Solved:
    choice: Choice
    cost: float
    volumes: Floats
    reference_flows_mw: Floats
    binding: Limits
    shadow_price: Floats
    """For each of `binding`: positive where the flow presses forward, and negative where backward."""
    limit_mw: Floats
    area_price: Floats
    """By bus: the price at its area's slack."""


class DayProgram:
    """One program for all periods and topologies of a day, and the limits that have become its rows."""

    def __init__(self, space: SwitchSpace, sites: OfferSites, *, may_redispatch: bool) -> None:
        self.space, self.may_redispatch, self.dispatch = space, may_redispatch, Dispatch(space.reference, sites)
        self.net = np.rint(self.dispatch.by_offer(np.ones(space.reference.buses)))
        """What one MW of each offer adds to the system."""
        self.limits = Limits.of(space, [])
        self._useful: set[Key] = set()
        self._loadings: dict[int, Floats] = dict(enumerate(self.dispatch.on_links, space.reference.branches))

    def add_limits(self, keys: list[Key]) -> None:
        self.limits = Limits.of(self.space, self.limits.keys + keys)

    def note_useful(self, limits: Limits) -> None:
        self._useful.update(limits.keys)

    def drop_idle_limits(self) -> None:
        """Those that have not been useful since the last call, if they are many."""
        if len(self.limits.state) > len(self._useful) + _MOST_IDLE_ROWS:
            self.limits = Limits.of(self.space, sorted(self._useful))
        self._useful = set()

    def loading(self, branches: Ints) -> Floats:
        """MW per MW in the reference grid: these branches x offers."""
        if new := sorted(set(branches.tolist()) - self._loadings.keys()):
            found = self.dispatch.by_offer(self.space.reference.ptdf_of(np.array(new)))
            self._loadings.update(zip(new, found, strict=True))
        return np.array([self._loadings[branch] for branch in branches.tolist()]).reshape(len(branches), len(self.net))


class Relaxation:
    """One period, for any choice. It loads the day's program, so an earlier one on it can no longer be solved."""

    def __init__(self, day: DayProgram, injection_mw: Floats, offers: Offers, at_least_mw: Floats | float = 0) -> None:
        self.day, self.space, self.injection_mw, self.offers = day, day.space, injection_mw, offers
        self._cost = day.dispatch.load(injection_mw, offers)
        day.dispatch.program.bound("volume", at_least_mw, offers.mw)
        day.drop_idle_limits()
        self.fixed_mw = day.space.outages.with_links(day.space.reference.flows(injection_mw))
        """The reference grid's flows with no offer taken."""
        self.merit_order = MeritOrder(offers, day.net, injection_mw.sum(), self._cost.unit)
        self.solves = 0

    def solve(self, choice: Choice, enough: float = np.inf, *, break_ties: bool = False, sheds: bool = False) -> Solved:
        """Stops early, with limits still broken, once the cost is known to reach `enough`."""
        self.solves += 1
        day, dispatch, program = self.day, self.day.dispatch, self.day.dispatch.program
        objectives: list[Objective] = [self._cost]
        if break_ties:
            objectives += [dispatch.shared_shedding(self.offers)] * sheds + [dispatch.tie_break]
        gain = self.space.gain(choice.topologies)
        loading, fixed_mw, limit_mw = self._rows(day.limits, choice, gain)
        program.replace_added_rows(program.columns("volume"), loading, -limit_mw - fixed_mw, limit_mw - fixed_mw)
        while True:
            solution = program.minimise(*objectives)
            cost = self.offers.hourly_cost(solution["volume"])
            flows_mw = self.fixed_mw + dispatch.flows_mw(solution["volume"], self.space.outages)
            if cost >= enough or not (broken := self._worst_broken(choice, gain, flows_mw)):
                break
            loading, fixed_mw, added_mw = self._rows(Limits.of(self.space, broken), choice, gain)
            program.add_rows(program.columns("volume"), loading, -added_mw - fixed_mw, added_mw - fixed_mw)
            day.add_limits(broken)
            limit_mw = np.r_[limit_mw, added_mw]
        shadow_price = -solution.added_duals
        binds = np.flatnonzero((np.abs(shadow_price) > SOLVER_DUAL * self._cost.unit) & np.isfinite(limit_mw))
        binding, area_price = day.limits.only(binds), dispatch.area_price(solution)
        day.note_useful(binding)
        return Solved(
            choice, cost, solution["volume"], flows_mw, binding, shadow_price[binds], limit_mw[binds], area_price
        )

    def _ratings(self, choice: Choice) -> Floats:
        """States x branches."""
        grid, outages = self.space.reference, self.space.outages
        just_after = outages.limit_mw if choice.no_actions else grid.emergency_rating_mw
        ratings = outages.with_links(np.array([grid.rating_mw, just_after, grid.curative_rating_mw]), np.inf)
        if choice.only_curative:
            ratings[[State.INTACT, State.EMERGENCY]] = np.inf
        return ratings

    def _rows(self, limits: Limits, choice: Choice, gain: Floats) -> tuple[Floats, Floats, Floats]:
        """For each limit: its MW per MW of each offer, its flow from the fixed injections, and its rating."""
        space, topology, loading_of = self.space, choice.topology_of(limits, self.space), self.day.loading
        # A curative limit that no action can help holds whatever is decided later.
        decided = (topology > 0) | (limits.beyond_switching(space) & (not self.day.may_redispatch))
        holds = limits.can_arise(space, choice.open) & ((limits.state != State.CURATIVE) | decided)
        on_lost, on_switches = limits.weights(space, gain[topology], holds)
        # flow = watched + on_lost x lost + on_switches @ switches: limits x offers, and then by limit
        loading = loading_of(limits.branch) + on_lost[:, None] * loading_of(limits.outage)
        loading += on_switches @ loading_of(space.switches)
        flows_mw = self.fixed_mw
        fixed_mw = flows_mw[limits.branch] + on_lost * flows_mw[limits.outage] + on_switches @ flows_mw[space.switches]
        rating_mw = np.where(holds, self._ratings(choice)[limits.state, limits.branch], np.inf)
        return loading * holds[:, None], fixed_mw, rating_mw

    def _worst_broken(self, choice: Choice, gain: Floats, reference_mw: Floats) -> list[Key]:
        """Of the limits that are no rows yet."""
        ratings = self._ratings(choice)
        broken: dict[Key, float] = {}
        for state, outages, flows_mw in self._states(choice, gain, reference_mw):
            size_mw = np.abs(flows_mw)
            excess_mw = size_mw.max(axis=1, initial=0) - ratings[state]
            for branch in np.flatnonzero(excess_mw > OVERLOAD_MW).tolist():
                lost = branch if outages is None else int(outages[size_mw[branch].argmax()])
                broken[state, branch, lost] = excess_mw[branch]
        new = sorted(broken.keys() - self.day.limits.keys, key=lambda key: (-broken[key], key)) if broken else []
        return new[: max(_ROWS_PER_ROUND, len(new) // 2)]

    def _states(
        self, choice: Choice, gain: Floats, reference_mw: Floats
    ) -> Iterator[tuple[State, Ints | None, Floats]]:
        """The states that count, each with some outages and its flows after them: branches x outages."""
        space = self.space
        if not choice.only_curative:
            flows_mw = space.in_topology(gain[0], reference_mw[:, None])
            yield State.INTACT, None, flows_mw
            for lost, after_mw in space.flows_after_each(choice.open, gain[0], flows_mw[:, 0]):
                yield State.EMERGENCY, lost, after_mw
        for outage, own_gain in zip(choice.actions, gain[1:], strict=True):
            yield State.CURATIVE, np.array([outage]), space.after_outage(own_gain, outage, reference_mw[:, None])
