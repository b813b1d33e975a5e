"""Branch and bound over preventive topologies, and over curative actions for the outages that need it.

All topologies are listed, and each solved one bounds all the others at once through its shadow prices, so few are
ever solved. An outage is branched on only if no action cures it at the dispatch in hand.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.dispatch.model import no_secure_dispatch
from meritflow.models.dispatch.offers import Offers, OfferSites, deterrent_price
from meritflow.models.solver import Infeasible
from meritflow.models.switching.limits import Key, State
from meritflow.models.switching.relaxation import Choice, Relaxation, Solved
from meritflow.models.switching.remedies import Options, options_after, outages_that_need_action
from meritflow.models.switching.topologies import SwitchSpace, Topologies
from meritflow.models.tolerances import SAME_COST, TINY_MW, typical_price


@dataclass(frozen=True)
class Rules:
    space: SwitchSpace
    hourly_cost: Floats
    """For each switch that is out of its normal state."""
    most_curative: int
    gap: float
    most_solves: int
    most_changes: int | None = None
    first_open: Flags | None = None
    """With `most_changes`: the topology that the first period's changes are counted from."""
    curative_shed_price: float | None = None
    """If set, units may be redispatched for free after an outage, and load shed at this expected cost."""


@dataclass(frozen=True)
class Switched:
    """A period's result. Costs are per hour."""

    open: Flags
    actions: dict[int, Flags]
    volumes: Floats
    cost: float
    curative_shed_mw: float = 0.0
    bound: float = -np.inf
    unswitched_cost: float = np.nan
    solves: int = 0
    is_proven: bool = False
    within_gap: bool = False


@dataclass
class _Proof:
    """A lower bound for all choices below some point of the search, and the shadow prices that it rests on."""

    bound: float = np.inf
    prices: dict[tuple[Key, int], float] = field(default_factory=dict)
    """The largest on each curative limit and direction."""
    rests_on_prices: bool = True

    def draw_on(self, other: "_Proof") -> None:
        self.rests_on_prices &= other.rests_on_prices
        for limit, price in other.prices.items():
            self.prices[limit] = max(price, self.prices.get(limit, 0))

    @staticmethod
    def of(solved: Solved, cost: float) -> "_Proof":
        limits = solved.binding
        rows = zip(
            limits.state.tolist(),
            limits.branch.tolist(),
            limits.outage.tolist(),
            solved.shadow_price.tolist(),
            strict=True,
        )
        return _Proof(
            cost,
            {
                ((state, branch, outage), 1 if price > 0 else -1): abs(price)
                for state, branch, outage, price in rows
                if state == State.CURATIVE
            },
        )


class SwitchingSearch:
    """Solves the periods of one day in turn."""

    def __init__(self, rules: Rules, sites: OfferSites, is_shedding: Flags) -> None:
        self._rules, self._space, self._is_shedding = rules, rules.space, is_shedding
        may_redispatch = rules.curative_shed_price is not None
        self._relaxation = Relaxation(rules.space, sites, may_redispatch=may_redispatch)
        self._after_outage = Relaxation(rules.space, sites, may_redispatch=True) if may_redispatch else None
        self._last = rules.space.normal if rules.first_open is None else rules.first_open

    def solve(self, injection_mw: Floats, offers: Offers, schedule_cost: float) -> Switched:
        """A redispatch may cost next to nothing, so its gap is a share of what the schedule costs."""
        self._schedule_cost, self._offers = schedule_cost, offers
        self._same_cost = SAME_COST * typical_price(offers.cost[offers.mw > 0])
        # What sheds nothing at the true costs is also the best of all that shed least.
        best = self._search(injection_mw, offers)
        if offers.shed_mw(best.volumes) > TINY_MW:
            price = deterrent_price(offers.cost, offers.cost + offers.slope * offers.mw)
            first_solves, best = best.solves, self._search(injection_mw, offers.with_deterrent(price))
            deterrent = self._deterrent(best.volumes)
            bound = max(best.bound - deterrent, self._relaxation.copper_plate_bound(offers.cost))
            best = replace(best, cost=best.cost - deterrent, bound=bound, solves=first_solves + best.solves)
        self._last = best.open
        return best

    def _deterrent(self, volumes: Floats) -> float:
        """What the search counts above the true cost."""
        return float((self._period[1].cost - self._offers.cost) @ volumes)

    def _search(self, injection_mw: Floats, offers: Offers) -> Switched:
        rules, space, self._period = self._rules, self._space, (injection_mw, offers)
        self._relaxation.start_period(injection_mw, offers)
        self._best: Switched | None = None
        self._closed_bound, self._extra_solves = np.inf, 0
        origin, reach = (
            (space.normal, len(space.normal)) if rules.most_changes is None else (self._last, rules.most_changes)
        )

        unswitched_cost = self._without_actions(space.normal, allowed=(space.normal != origin).sum() <= reach)
        if (self._last != space.normal).any():
            self._without_actions(self._last, allowed=True)
        centre = origin
        seen: set[bytes] = set()
        while True:
            topologies = space.preventive(centre, reach)
            wanted = [key not in seen for key in map(np.ndarray.tobytes, topologies.open)] if seen else True
            self._explore(topologies.only(((topologies.open != origin).sum(axis=1) <= reach) & wanted))
            if self._best is None:
                raise no_secure_dispatch(space.reference.normal)
            if topologies.complete:
                break
            # With too many switches to list, the search moves on from the best so far, and proves little.
            self._closed_bound = min(self._closed_bound, self._relaxation.copper_plate_bound())
            if self._spent or (self._best.open == centre).all():
                break
            centre = self._best.open
            seen.update(map(np.ndarray.tobytes, topologies.open))

        best = self._with_ties_broken(self._best)
        solves = self._relaxation.solves + self._extra_solves
        bound = min(self._closed_bound, best.cost)
        return replace(
            best,
            bound=bound,
            is_proven=best.cost - bound <= 10 * self._same_cost,
            within_gap=bound >= self._enough,
            unswitched_cost=unswitched_cost,
            solves=solves,
        )

    @property
    def _spent(self) -> bool:
        return self._relaxation.solves + self._extra_solves >= self._rules.most_solves

    @property
    def _enough(self) -> float:
        """What costs this much or more need not be looked at."""
        if self._best is None:
            return np.inf
        whole = max(abs(self._best.cost - self._deterrent(self._best.volumes)), self._schedule_cost)
        return self._best.cost - self._same_cost - whole * self._rules.gap / (1 + self._rules.gap)

    def _rounded(self, cost: Floats) -> Floats:
        """So that rounding errors do not choose among equal bounds."""
        steps: Floats = np.rint(cost / self._same_cost)
        return steps

    def _switching_cost(self, is_open: Flags) -> Floats:
        cost: Floats = (is_open != self._space.normal) @ self._rules.hourly_cost
        return cost

    def _without_actions(self, is_open: Flags, *, allowed: bool) -> float:
        try:
            solved = self._relaxation.solve(Choice(is_open, no_actions=True))
        except Infeasible:
            return np.nan
        cost = solved.cost + float(self._switching_cost(is_open))
        if allowed:
            self._offer(Switched(is_open, {}, solved.volumes, cost))
        return cost - self._deterrent(solved.volumes)

    def _explore(self, topologies: Topologies) -> None:
        """The preventive topologies, the one with the lowest bound first."""
        switching_cost = self._switching_cost(topologies.open)
        bound = self._relaxation.copper_plate_bound() + switching_cost
        untried = np.ones(len(bound), bool)
        while not self._spent and len(rest := np.flatnonzero(untried & (bound < self._enough))):
            # The last period's topology is likely to be good again.
            order = (topologies.open[rest] != self._last).sum(axis=1) if untried.all() else self._rounded(bound[rest])
            untried[row := rest[order.argmin()]] = False
            solved, proof = self._try(Choice(topologies.open[row]), float(switching_cost[row]))
            bound[row] = proof.bound
            if solved and len(rest := np.flatnonzero(untried & (bound < self._enough))):
                found = self._relaxation.bounds(solved, topologies.only(rest), None) + switching_cost[rest]
                bound[rest] = np.maximum(bound[rest], found)
        self._closed_bound = min(self._closed_bound, bound.min(initial=np.inf))

    def _try(self, choice: Choice, switching_cost: float) -> tuple[Solved | None, _Proof]:
        """Solve a choice, and decide whatever outages its dispatch leaves uncured."""
        is_fixed = self._rules.most_curative == 0 and not self._after_outage
        try:
            solved = self._relaxation.solve(replace(choice, no_actions=is_fixed), self._enough - switching_cost)
        except Infeasible:
            return None, _Proof(rests_on_prices=False)
        proof = _Proof.of(solved, solved.cost + switching_cost)
        if proof.bound >= self._enough:
            return solved, proof
        actions, uncured = ({}, []) if is_fixed else self._cures(solved)
        found = Switched(choice.open, actions, solved.volumes, proof.bound)
        if not uncured:
            self._offer(found)
        elif self._after_outage:
            found, is_exact = self._with_curative_redispatch(self._after_outage, found, uncured)
            self._offer(found)
            proof.bound = found.cost if is_exact else proof.bound
        else:
            self._decide(max(uncured, key=lambda options: options.excess_mw.min()), choice, switching_cost, proof)
        return solved, proof

    def _decide(self, options: Options, parent: Choice, switching_cost: float, proof: _Proof) -> None:
        """Go through one outage's actions, and raise the parent's `proof` to the least of theirs."""
        topologies, outage = options.topologies, options.outage
        bound, untried = np.full(len(options.excess_mw), proof.bound), np.ones(len(options.excess_mw), bool)
        while not self._spent and len(rest := np.flatnonzero(untried & (bound < self._enough))):
            untried[row := rest[np.lexsort((options.excess_mw[rest].round(6), self._rounded(bound[rest])))[0]]] = False
            solved, below = self._try(
                replace(parent, actions={**parent.actions, outage: topologies.open[row]}), switching_cost
            )
            bound[row] = below.bound
            proof.draw_on(below)
            # Many actions are alike where it matters, and what was proved below one then holds below the others.
            if below.rests_on_prices and len(
                rest := np.flatnonzero(untried & (bound < min(self._enough, below.bound)))
            ):
                prices = {limit: price for limit, price in below.prices.items() if limit[0][2] == outage}
                relief = self._relaxation.most_relief(prices, topologies.open[row], topologies.only(rest))
                bound[rest] = np.maximum(bound[rest], below.bound - relief)
            if solved and len(rest := np.flatnonzero(untried & (bound < self._enough))):
                found = self._relaxation.bounds(solved, topologies.only(rest), outage) + switching_cost
                bound[rest] = np.maximum(bound[rest], found)
        if topologies.complete:
            proof.bound = float(bound.min())

    def _cures(self, solved: Solved) -> tuple[dict[int, Flags], list[Options]]:
        """The actions that the dispatch needs, and the options for the outages that no action cures."""
        is_open, flows_mw = solved.choice.open, solved.reference_flows_mw
        actions, uncured = {}, []
        for outage in outages_that_need_action(self._space, is_open, flows_mw):
            options = options_after(self._space, is_open, outage, flows_mw, self._rules.most_curative)
            cure = options.cure
            if (cure := solved.choice.actions.get(outage) if cure is None else cure) is None:
                uncured.append(options)
            else:
                actions[outage] = cure
        return actions, uncured

    def _with_curative_redispatch(
        self, program: Relaxation, found: Switched, uncured: list[Options]
    ) -> tuple[Switched, bool]:
        """After each outage flexible units go wherever they are needed, and what is shed before it stays shed.

        Also says whether no other dispatch on this topology could do better.
        """
        injection_mw, offers = self._period
        shedding, shed_mw, exact = self._is_shedding, 0.0, True
        before_mw = found.volumes * shedding
        program.start_period(injection_mw, Offers(offers.mw, 1.0 * shedding, 0 * offers.slope), before_mw)
        for options in uncured:
            least_mw = np.inf
            for row in np.argsort(options.excess_mw.round(6), kind="stable").tolist():
                after = options.topologies.open[row]
                if least_mw < np.inf and self._spent:
                    exact = False
                    break
                self._extra_solves += 1
                with suppress(Infeasible):
                    mw = (
                        program.solve(Choice(found.open, {options.outage: after}, only_curative=True)).cost
                        - before_mw.sum()
                    )
                    if mw < least_mw - TINY_MW:
                        least_mw, found.actions[options.outage] = max(mw, 0), after
                if least_mw < TINY_MW:
                    break
            shed_mw += least_mw
            exact &= options.topologies.complete
        cost = found.cost + shed_mw * (self._rules.curative_shed_price or 0)
        return replace(found, cost=cost, curative_shed_mw=shed_mw), shed_mw < TINY_MW or (exact and not before_mw.any())

    def _offer(self, found: Switched) -> None:
        if found.cost < (self._best.cost - self._same_cost if self._best else np.inf):
            self._best = found

    def _with_ties_broken(self, best: Switched) -> Switched:
        """The usual tie-break among dispatches of equal cost, unless it leads to one that these actions miss."""
        is_fixed = not best.actions and not self._after_outage
        try:
            choice = Choice(best.open, {} if self._after_outage else best.actions, no_actions=is_fixed)
            sheds = self._offers.shed_mw(best.volumes) > TINY_MW
            solved = self._relaxation.solve(choice, break_ties=True, sheds=sheds)
        except Infeasible:
            return best
        actions, uncured = self._cures(solved)
        if uncured or solved.cost + self._switching_cost(best.open) > best.cost + self._same_cost:
            return best
        cost = solved.cost + float(self._switching_cost(best.open))
        return Switched(best.open, actions, solved.volumes, cost)
