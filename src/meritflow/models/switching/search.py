"""Branch and bound over preventive topologies, and over curative actions for the outages that need it.

All topologies are listed, and each solved one bounds all the others at once through its shadow prices, so few are
ever solved. An outage is branched on only if no action cures it at the dispatch in hand.
"""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.dispatch.model import no_secure_dispatch
from meritflow.models.dispatch.offers import Offers, OfferSites, deterrent_price
from meritflow.models.solver import Infeasible
from meritflow.models.switching.redispatch import redispatch_after_outages
from meritflow.models.switching.relaxation import Choice, DayProgram, Relaxation, Solved
from meritflow.models.switching.remedies import Options, options_after, outages_that_need_action
from meritflow.models.switching.topologies import SwitchSpace, Topologies
from meritflow.models.switching.tree import Decision, Node, Proof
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


class SwitchingSearch:
    """Solves the periods of one day in turn, and holds what one hands on to the next."""

    def __init__(self, rules: Rules, sites: OfferSites) -> None:
        may_redispatch = rules.curative_shed_price is not None
        self.rules, self.program = rules, DayProgram(rules.space, sites, may_redispatch=may_redispatch)
        self.after_outage = DayProgram(rules.space, sites, may_redispatch=True) if may_redispatch else None
        self.last_open = rules.space.normal if rules.first_open is None else rules.first_open

    def solve(self, injection_mw: Floats, offers: Offers, schedule_cost: float) -> Switched:
        """A redispatch may cost next to nothing, so its gap is a share of what the schedule costs."""
        # What sheds nothing at the true costs is also the best of all that shed least.
        best = _PeriodSearch(self, injection_mw, offers, offers.cost, schedule_cost).run()
        if offers.shed_mw(best.volumes) > TINY_MW:
            deterred = offers.with_deterrent(deterrent_price(offers.cost, offers.cost + offers.slope * offers.mw))
            search = _PeriodSearch(self, injection_mw, deterred, offers.cost, schedule_cost)
            again = search.at_true_cost(search.run())
            best = replace(again, solves=best.solves + again.solves)
        self.last_open = best.open
        return best


def _next_decision(work: list[Decision]) -> Decision:
    """Depth first. Any other order finds and proves the same optimum, given enough solves."""
    return work[-1]


class _PeriodSearch:
    """Its costs are those of `offers`, which may exceed `true_cost` by a deterrent to shedding."""

    def __init__(
        self, day: SwitchingSearch, injection_mw: Floats, offers: Offers, true_cost: Floats, schedule_cost: float
    ) -> None:
        self._rules, self._space, self._last_open = day.rules, day.rules.space, day.last_open
        self._relaxation, self._after_outage = Relaxation(day.program, injection_mw, offers), day.after_outage
        self._offers, self._true_cost, self._schedule_cost = offers, true_cost, schedule_cost
        self._same_cost = SAME_COST * typical_price(true_cost[offers.mw > 0])
        self._redispatch_solves = 0
        self._best: Switched | None = None
        self._enough = np.inf
        """What costs this much or more need not be looked at."""

    def run(self) -> Switched:
        normal, reach = self._space.normal, self._rules.most_changes
        origin, reach = (normal, len(normal)) if reach is None else (self._last_open, reach)
        unswitched_cost = self._try_without_actions(normal, allowed=(normal != origin).sum() <= reach)
        if (self._last_open != normal).any():
            self._try_without_actions(self._last_open, allowed=True)
        found, bound = self._search_within(origin, reach)
        best = self._with_ties_broken(found)
        bound = min(bound, best.cost)
        return replace(
            best,
            bound=bound,
            is_proven=best.cost - bound <= 10 * self._same_cost,
            within_gap=bound >= self._enough,
            unswitched_cost=unswitched_cost,
            solves=self._solves,
        )

    def at_true_cost(self, found: Switched) -> Switched:
        deterrent = self._deterrent(found.volumes)
        bound = max(found.bound - deterrent, self._cost_with_no_grid(self._true_cost))
        return replace(found, cost=found.cost - deterrent, bound=bound)

    def _search_within(self, origin: Flags, reach: int) -> tuple[Switched, float]:
        """The best that is found at most `reach` changes from `origin`, and a lower bound on all that is there."""
        centre, bound = origin, np.inf
        seen: set[bytes] = set()
        while True:
            listed = self._space.preventive(centre, reach)
            is_new = [each.tobytes() not in seen for each in listed.open] if seen else True
            in_reach = (listed.open != origin).sum(axis=1) <= reach
            bound = min(bound, self._branch_and_bound(listed.only(in_reach & is_new)))
            if self._best is None:
                raise no_secure_dispatch(self._space.reference.normal)
            if listed.complete:
                return self._best, bound
            # With too many switches to list, the search moves on from the best so far, and proves little.
            bound = min(bound, self._cost_with_no_grid(self._offers.cost))
            if self._solves_left <= 0 or (self._best.open == centre).all():
                return self._best, bound
            centre = self._best.open
            seen.update(each.tobytes() for each in listed.open)

    def _branch_and_bound(self, topologies: Topologies) -> float:
        """Look for better solutions with these preventive topologies. Returns a lower bound on them all."""
        least_cost = self._cost_with_no_grid(self._offers.cost)
        root = Decision.preventive(topologies, self._switching_cost(topologies.open), least_cost)
        work = [root]
        while work:
            decision = _next_decision(work)
            if self._solves_left > 0 and len(rows := decision.untried_below(self._enough)):
                node = self._solve(decision, self._next_row(decision, rows, is_root=decision is root))
                if uncured := self._keep_or_branch(node):
                    work.append(Decision.curative(node, uncured))
                else:
                    decision.learn_from(node, self._relaxation, self._enough)
            else:
                work.remove(decision)
                if finished := decision.conclude():
                    finished.decision.learn_from(finished, self._relaxation, self._enough)
                    if finished.decision not in work:  # it ran out of rows first, and can conclude only now
                        work.append(finished.decision)
        return float(root.bound.min(initial=np.inf))

    def _next_row(self, decision: Decision, rows: Ints, *, is_root: bool) -> int:
        """The lowest bound, and among equals the least overload. But the last period's topology may be good again."""
        if is_root and decision.untried.all():
            return int(rows[(decision.topologies.open[rows] != self._last_open).sum(axis=1).argmin()])
        steps = np.rint(decision.bound[rows] / self._same_cost)  # so that rounding errors do not choose
        lowest = rows[steps == steps.min()]
        return int(lowest[decision.excess_mw[lowest].argmin()])

    def _solve(self, decision: Decision, row: int) -> Node:
        choice, switching_cost = decision.take(row), float(decision.switching_cost[row])
        no_actions = self._rules.most_curative == 0 and not self._after_outage
        try:
            solved = self._relaxation.solve(replace(choice, no_actions=no_actions), self._enough - switching_cost)
        except Infeasible:
            return Node(decision, row, None, Proof(np.inf, rests_on_prices=False))
        return Node(decision, row, solved, Proof.of(solved, switching_cost))

    def _keep_or_branch(self, node: Node) -> Options | None:
        """Keep a node's dispatch if it is secure and the best so far. If it is not secure, the outage to branch on."""
        solved, proof = node.solved, node.proof
        if solved is None or proof.bound >= self._enough:
            return None
        actions, uncured = ({}, []) if solved.choice.no_actions else self._cures(solved)
        if not uncured:
            self._keep_if_best(Switched(solved.choice.open, actions, solved.volumes, proof.bound))
        elif self._after_outage:
            period = self._relaxation.injection_mw, self._offers
            after = redispatch_after_outages(self._after_outage, *period, solved, uncured, self._solves_left)
            self._redispatch_solves += after.solves
            cost = proof.bound + after.shed_mw * (self._rules.curative_shed_price or 0)
            self._keep_if_best(
                Switched(solved.choice.open, actions | after.actions, solved.volumes, cost, after.shed_mw)
            )
            if after.is_exact:
                proof.bound = cost
        else:
            return max(uncured, key=lambda options: options.excess_mw.min())
        return None

    def _cures(self, solved: Solved) -> tuple[dict[int, Flags], list[Options]]:
        """The actions that the dispatch needs, and the options for the outages that no action cures."""
        is_open, flows_mw = solved.choice.open, solved.reference_flows_mw
        actions, uncured = {}, []
        for outage in outages_that_need_action(self._space, is_open, flows_mw):
            options = options_after(self._space, is_open, outage, flows_mw, self._rules.most_curative)
            if (cure := options.cure) is not None:
                actions[outage] = cure
            elif outage in solved.choice.actions:
                actions[outage] = solved.choice.actions[outage]
            else:
                uncured.append(options)
        return actions, uncured

    def _try_without_actions(self, is_open: Flags, *, allowed: bool) -> float:
        """Returns the true cost, or NaN if no dispatch is secure."""
        try:
            solved = self._relaxation.solve(Choice(is_open, no_actions=True))
        except Infeasible:
            return np.nan
        cost = solved.cost + float(self._switching_cost(is_open))
        if allowed:
            self._keep_if_best(Switched(is_open, {}, solved.volumes, cost))
        return cost - self._deterrent(solved.volumes)

    def _keep_if_best(self, found: Switched) -> None:
        if found.cost < (self._best.cost - self._same_cost if self._best else np.inf):
            whole, gap = max(abs(found.cost - self._deterrent(found.volumes)), self._schedule_cost), self._rules.gap
            self._best, self._enough = found, found.cost - self._same_cost - whole * gap / (1 + gap)

    def _with_ties_broken(self, best: Switched) -> Switched:
        """The usual tie-break among dispatches of equal cost, unless it leads to one that these actions miss."""
        choice = (
            Choice(best.open) if self._after_outage else Choice(best.open, best.actions, no_actions=not best.actions)
        )
        try:
            solved = self._relaxation.solve(choice, break_ties=True, sheds=self._offers.shed_mw(best.volumes) > TINY_MW)
        except Infeasible:
            return best
        actions, uncured = self._cures(solved)
        cost = solved.cost + float(self._switching_cost(best.open))
        if uncured or cost > best.cost + self._same_cost:
            return best
        return Switched(best.open, actions, solved.volumes, cost)

    @property
    def _solves(self) -> int:
        return self._relaxation.solves + self._redispatch_solves

    @property
    def _solves_left(self) -> int:
        return self._rules.most_solves - self._solves

    def _cost_with_no_grid(self, cost: Floats) -> float:
        return float(self._relaxation.merit_order.bound(cost[None])[0])

    def _deterrent(self, volumes: Floats) -> float:
        """What the search counts above the true cost."""
        return float((self._offers.cost - self._true_cost) @ volumes)

    def _switching_cost(self, is_open: Flags) -> Floats:
        cost: Floats = (is_open != self._space.normal) @ self._rules.hourly_cost
        return cost
