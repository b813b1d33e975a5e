"""The optimal power flow for one choice of switching, and what its duals prove about other choices."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.dispatch.model import Dispatch
from meritflow.models.dispatch.offers import Offers, OfferSites
from meritflow.models.solver import Objective
from meritflow.models.switching.limits import Key, Limits, State
from meritflow.models.switching.topologies import SwitchSpace, Topologies
from meritflow.models.tolerances import LEAST_WEIGHT, OVERLOAD_MW, SOLVER_DUAL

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


@dataclass(frozen=True)
class Solved:
    choice: Choice
    cost: float
    volumes: Floats
    reference_flows_mw: Floats
    binding: Limits
    shadow_price: Floats
    limit_mw: Floats
    area_price: Floats
    """By bus: the price at its area's slack."""


class Relaxation:
    """One program for all topologies: every limit is a mix of the reference grid's flows."""

    def __init__(self, space: SwitchSpace, sites: OfferSites, *, may_redispatch: bool) -> None:
        self._may_redispatch = may_redispatch
        self._space, grid = space, space.reference
        self._dispatch = Dispatch(grid, sites)
        self._program, self._net = self._dispatch.program, np.rint(self._dispatch.by_offer(np.ones(grid.buses)))
        self._loadings: dict[int, Floats] = dict(enumerate(self._dispatch.on_links, grid.branches))
        self._keys: list[Key] = []
        self._limits = Limits.of(space, [])
        self._useful: set[Key] = set()
        self.solves = 0

    def start_period(self, injection_mw: Floats, offers: Offers, at_least_mw: Floats | float = 0.0) -> None:
        self._injection_mw, self._offers = injection_mw, offers
        self._cost = self._dispatch.load(injection_mw, offers)
        self._fixed_mw = self._space.outages.with_links(self._space.reference.flows(injection_mw))
        self._program.bound("volume", at_least_mw, offers.mw)
        if len(self._keys) > len(self._useful) + _MOST_IDLE_ROWS:
            self._keys = sorted(self._useful)
            self._limits = Limits.of(self._space, self._keys)
        self._useful, self.solves = set(), 0

    def solve(self, choice: Choice, enough: float = np.inf, *, break_ties: bool = False, sheds: bool = False) -> Solved:
        """Stops early, with limits still broken, once the cost is known to reach `enough`."""
        self.solves += 1
        program, space = self._program, self._space
        gain = space.gain(np.array([choice.open, *choice.actions.values()]))
        weights, fixed_mw, limit_mw = self._rows(self._limits, choice, gain)
        program.replace_added_rows(program.columns("volume"), weights, -limit_mw - fixed_mw, limit_mw - fixed_mw)
        objectives: list[Objective] = [self._cost]
        if break_ties:
            objectives += [self._dispatch.shared_shedding(self._offers)] * sheds + [self._dispatch.tie_break]
        while True:
            solution = program.minimise(*objectives)
            cost = self._offers.hourly_cost(solution["volume"])
            flows_mw = self._fixed_mw + self._dispatch.flows_mw(solution["volume"], space.outages)
            if cost >= enough or not (broken := self._broken(choice, gain, flows_mw)):
                break
            weights, fixed_mw, added_mw = self._rows(Limits.of(space, broken), choice, gain)
            program.add_rows(program.columns("volume"), weights, -added_mw - fixed_mw, added_mw - fixed_mw)
            self._keys += broken
            self._limits, limit_mw = Limits.of(space, self._keys), np.r_[limit_mw, added_mw]
        shadow_price = -solution.added_duals
        binds = np.flatnonzero((np.abs(shadow_price) > SOLVER_DUAL * self._cost.unit) & np.isfinite(limit_mw))
        self._useful.update(self._keys[row] for row in binds.tolist())
        binding = self._limits.only(binds), shadow_price[binds], limit_mw[binds]
        return Solved(choice, cost, solution["volume"], flows_mw, *binding, self._dispatch.area_price(solution))

    def bounds(self, solved: Solved, others: Topologies, outage: int | None) -> Floats:
        """Lower bounds on the cost with each of `others` as the preventive topology, or as that after `outage`.

        Any shadow prices give a Lagrangian bound. With those of `solved`, it takes one merit order per topology.
        """
        space, limits = self._space, solved.binding
        varies = (
            np.ones(len(limits.state), bool)
            if outage is None
            else (limits.state == State.CURATIVE) & (limits.outage == outage)
        )
        fixed, varying = limits.only(~varies), limits.only(varies)
        own = np.array([solved.choice.open, *solved.choice.actions.values()])
        fixed_gain = space.gain(own)[self._topology_of(fixed, solved.choice)]
        fixed_share, fixed_switches = fixed.weights(space, fixed_gain, np.ones(len(fixed.state), bool))
        arises = varying.can_arise(space, others.open[:, None])
        share, switches = varying.weights(space, others.gain[:, None], arises)

        fixed_price, price = solved.shadow_price[~varies], solved.shadow_price[varies] * arises
        common = np.broadcast_to(np.r_[fixed_price, fixed_price * fixed_share], (len(price), 2 * len(fixed_price)))
        on_switches = fixed_price @ fixed_switches + (price[:, :, None] * switches).sum(axis=1)
        weights = np.hstack([common, price, price * share, on_switches])
        branches = np.r_[fixed.branch, fixed.outage, varying.branch, varying.outage, space.switches]
        constant = weights @ self._fixed_mw[branches]
        constant -= np.abs(fixed_price) @ solved.limit_mw[~varies] + np.abs(price) @ solved.limit_mw[varies]
        reduced_cost = (
            self._offers.cost - self._dispatch.by_offer(solved.area_price) + weights @ self._loading(branches)
        )
        bounds: Floats = constant - solved.area_price @ self._injection_mw + self._merit_order(reduced_cost)
        return bounds

    def most_relief(self, prices: Mapping[tuple[Key, int], float], tried: Flags, others: Topologies) -> Floats:
        """How much less a proof may be worth with each of `others` after an outage, than with the topology `tried`.

        `prices` has the largest shadow price that the proof put on each of that outage's limits, by direction.
        """
        space, relief = self._space, np.zeros(len(others.open))
        gain = np.concatenate([space.gain(tried)[None], others.gain])[:, None]
        for (key, sign), price in prices.items():
            share, switches = Limits.of(space, [key]).weights(space, gain, np.ones(1, bool))
            weights = sign * np.hstack([share, switches[:, 0]])
            change, branches = weights[1:] - weights[0], np.r_[key[2], space.switches]
            least_mw = self._merit_order(change @ self._loading(branches), sloped=False)
            relief -= price * np.minimum(change @ self._fixed_mw[branches] + least_mw, 0)
        return relief

    def copper_plate_bound(self, cost: Floats | None = None) -> float:
        return float(self._merit_order((self._offers.cost if cost is None else cost)[None])[0])

    def _merit_order(self, cost: Floats, *, sloped: bool = True) -> Floats:
        """For each row of costs, a bound on balancing the system with no grid; exact where no offer is sloped."""
        has = self._offers.mw > 0
        cost, mw, slope = cost[:, has], self._offers.mw[has], self._offers.slope[has] * sloped
        net, surplus_mw = self._net[has], self._injection_mw.sum()
        price = np.zeros((len(cost), 1))
        if (moves := net != 0).any():
            breaks = cost[:, moves] * net[moves]
            order = breaks.argsort(axis=1)
            marginal = (mw[moves][order].cumsum(axis=1) < mw[net < 0].sum() - surplus_mw).sum(axis=1)
            each = np.arange(len(cost))
            price[:, 0] = breaks[each, order[each, marginal.clip(max=order.shape[1] - 1)]]

        def value(price: Floats) -> Floats:
            margin = np.minimum(cost - net * price, 0)
            taken = np.minimum(-margin / np.maximum(slope, LEAST_WEIGHT * self._cost.unit), mw) if slope.any() else mw
            total: Floats = ((margin + slope * taken / 2) * taken).sum(axis=1) - price[:, 0] * surplus_mw
            return total

        return np.maximum(value(price), value(0 * price)) if slope.any() else value(price)

    def _topology_of(self, limits: Limits, choice: Choice) -> Ints:
        """For each limit, 0 for the preventive topology or the number of its outage among the actions."""
        number = np.zeros(len(self._space.response), int)
        number[list(choice.actions)] = np.arange(1, len(choice.actions) + 1)
        return np.where(limits.state == State.CURATIVE, number[limits.outage], 0)

    def _ratings(self, choice: Choice) -> Floats:
        """States x branches."""
        grid = self._space.reference
        just_after = self._space.outages.limit_mw if choice.no_actions else grid.emergency_rating_mw
        ratings = self._space.outages.with_links(
            np.array([grid.rating_mw, just_after, grid.curative_rating_mw]), np.inf
        )
        ratings[: State.CURATIVE * choice.only_curative] = np.inf
        return ratings

    def _rows(self, limits: Limits, choice: Choice, gain: Floats) -> tuple[Floats, Floats, Floats]:
        """For each limit: its MW per MW of each offer, its flow from the fixed injections, and its rating."""
        space, topology = self._space, self._topology_of(limits, choice)
        # A curative limit that no action can help holds whatever is decided later.
        decided = (topology > 0) | (limits.beyond_switching(space) & (not self._may_redispatch))
        arises = limits.can_arise(space, choice.open) & ((limits.state != State.CURATIVE) | decided)
        share, switches = limits.weights(space, gain[topology], arises)
        loading = self._loading(limits.branch) + share[:, None] * self._loading(limits.outage)
        loading += switches @ self._loading(space.switches)
        flows_mw = self._fixed_mw
        fixed_mw = flows_mw[limits.branch] + share * flows_mw[limits.outage] + switches @ flows_mw[space.switches]
        return (
            loading * arises[:, None],
            fixed_mw,
            np.where(arises, self._ratings(choice)[limits.state, limits.branch], np.inf),
        )

    def _loading(self, branches: Ints) -> Floats:
        """These branches x offers, in the reference grid."""
        if new := sorted(set(branches.tolist()) - self._loadings.keys()):
            found = self._dispatch.by_offer(self._space.reference.ptdf_of(np.array(new)))
            self._loadings.update(zip(new, found, strict=True))
        return np.array([self._loadings[branch] for branch in branches.tolist()]).reshape(len(branches), len(self._net))

    def _broken(self, choice: Choice, gain: Floats, reference_mw: Floats) -> list[Key]:
        space, ratings = self._space, self._ratings(choice)
        found: dict[Key, float] = {}

        def note(state: State, flows_mw: Floats, outages: Ints | None) -> None:
            """`flows_mw` is branches x outages."""
            size_mw = np.abs(flows_mw)
            excess_mw = size_mw.max(axis=1, initial=0) - ratings[state]
            for branch in np.flatnonzero(excess_mw > OVERLOAD_MW).tolist():
                found[state, branch, branch if outages is None else int(outages[size_mw[branch].argmax()])] = excess_mw[
                    branch
                ]

        if not choice.only_curative:
            flows_mw = space.in_topology(gain[0], reference_mw[:, None])
            note(State.INTACT, flows_mw, None)
            for lost, after_mw in space.flows_after_each(choice.open, gain[0], flows_mw[:, 0]):
                note(State.EMERGENCY, after_mw, lost)
        for outage, own_gain in zip(choice.actions, gain[1:], strict=True):
            note(State.CURATIVE, space.after_outage(own_gain, outage, reference_mw[:, None]), np.array([outage]))
        new = sorted(found.keys() - set(self._keys), key=lambda key: (-found[key], key))
        return new[: max(_ROWS_PER_ROUND, len(new) // 2)]
