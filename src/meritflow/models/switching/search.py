"""Branch and bound over preventive topologies, and over curative actions for the outages that need it.

All topologies are listed, and each solved one bounds all the others at once through its shadow prices, so few are
ever solved. An outage is branched on only if no action cures it at the dispatch in hand.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.dispatch.secure import Offers, OfferSites, no_secure_dispatch
from meritflow.models.solver import Infeasible
from meritflow.models.switching.relaxation import Choice, Relaxation, Solved
from meritflow.models.switching.remedies import Options, options_after, outages_that_need_action
from meritflow.models.switching.topologies import SwitchSpace, Topologies

_SAME_COST = 1e-4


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


@dataclass
class _Alternatives:
    """The preventive topologies or, below `parent`, the topologies after one outage."""

    topologies: Topologies
    bound: Floats
    switching_cost: Floats
    parent: Choice | None = None
    outage: int | None = None
    untried: Flags = field(init=False)

    def __post_init__(self) -> None:
        self.untried = np.ones(len(self.bound), bool)

    @property
    def least(self) -> float:
        return float(self.bound[self.untried].min(initial=np.inf))

    def choice(self, row: int) -> Choice:
        if self.parent is None or self.outage is None:
            return Choice(self.topologies.open[row])
        return replace(self.parent, actions={**self.parent.actions, self.outage: self.topologies.open[row]})


class SwitchingSearch:
    """Solves the periods of one day in turn."""

    def __init__(self, rules: Rules, sites: OfferSites, is_shedding: Flags) -> None:
        self._rules, self._space, self._is_shedding = rules, rules.space, is_shedding
        self._relaxation = Relaxation(rules.space, sites)
        self._after_outage = Relaxation(rules.space, sites) if rules.curative_shed_price is not None else None
        self._last = rules.space.normal if rules.first_open is None else rules.first_open

    def solve(self, injection_mw: Floats, offers: Offers) -> Switched:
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
        self._last, solves = best.open, self._relaxation.solves + self._extra_solves
        return replace(best, bound=min(self._closed_bound, best.cost), unswitched_cost=unswitched_cost, solves=solves)

    @property
    def _spent(self) -> bool:
        return self._relaxation.solves + self._extra_solves >= self._rules.most_solves

    @property
    def _enough(self) -> float:
        """What costs this much or more need not be looked at."""
        if self._best is None:
            return np.inf
        return self._best.cost - _SAME_COST - abs(self._best.cost) * self._rules.gap / (1 + self._rules.gap)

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
        return cost

    def _explore(self, topologies: Topologies) -> None:
        root = _Alternatives(topologies, np.full(len(topologies.open), -np.inf), self._switching_cost(topologies.open))
        pending = [root]
        while not self._spent and (among := min(pending, key=lambda each: each.least)).least < self._enough:
            row: int | None = int(np.where(among.untried, among.bound.round(4), np.inf).argmin())
            if among is root and root.untried.all():
                row = int((topologies.open != self._last).sum(axis=1).argmin())
            # Dive until the choice is secure or hopeless, since good solutions are what closes the rest.
            while row is not None and not self._spent:
                below, row = self._try(among, row)
                pending += filter(None, [below])
                among = below or among
        self._closed_bound = min(self._closed_bound, *(each.least for each in pending))

    def _try(self, among: _Alternatives, row: int) -> tuple[_Alternatives | None, int | None]:
        """Returns what must be decided next, if anything, and its most promising option."""
        rules, switching_cost = self._rules, float(among.switching_cost[row])
        among.untried[row] = False
        is_fixed = rules.most_curative == 0 and not self._after_outage
        try:
            solved = self._relaxation.solve(
                replace(among.choice(row), no_actions=is_fixed), self._enough - switching_cost
            )
        except Infeasible:
            return None, None
        cost = solved.cost + switching_cost
        below = None
        if cost >= self._enough:
            self._closed_bound = min(self._closed_bound, cost)
        else:
            actions, uncured = (solved.choice.actions, []) if is_fixed else self._cures(solved)
            found = Switched(solved.choice.open, dict(actions), solved.volumes, cost)
            if not uncured:
                self._offer(found)
            elif self._after_outage:
                self._offer(self._with_curative_redispatch(self._after_outage, found, uncured))
            else:
                below = max(uncured, key=lambda options: options.excess_mw.min())
        if len(rest := np.flatnonzero(among.untried & (among.bound < self._enough))):
            bounds = self._relaxation.bounds(solved, among.topologies.only(rest), among.outage)
            among.bound[rest] = np.maximum(among.bound[rest], bounds + among.switching_cost[rest])
        if below is None:
            return None, None
        if not below.topologies.complete:
            self._closed_bound = min(self._closed_bound, cost)
        each = np.ones(len(below.excess_mw))
        return _Alternatives(below.topologies, cost * each, switching_cost * each, solved.choice, below.outage), int(
            below.excess_mw.round(6).argmin()
        )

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

    def _with_curative_redispatch(self, program: Relaxation, found: Switched, uncured: list[Options]) -> Switched:
        """After each outage flexible units go wherever they are needed, and what is shed before it stays shed."""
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
                    if mw < least_mw - 1e-6:
                        least_mw, found.actions[options.outage] = max(mw, 0), after
                if least_mw < 1e-6:
                    break
            shed_mw += least_mw
            exact &= options.topologies.complete
        if shed_mw > 1e-6 and (before_mw.any() or not exact):
            self._closed_bound = min(self._closed_bound, found.cost)
        return replace(
            found, cost=found.cost + shed_mw * (self._rules.curative_shed_price or 0), curative_shed_mw=shed_mw
        )

    def _offer(self, found: Switched) -> None:
        if found.cost < (self._best.cost - _SAME_COST if self._best else np.inf):
            self._best = found

    def _with_ties_broken(self, best: Switched) -> Switched:
        """The usual tie-break among dispatches of equal cost, unless it leads to one that these actions miss."""
        is_fixed = not best.actions and not self._after_outage
        try:
            choice = Choice(best.open, {} if self._after_outage else best.actions, no_actions=is_fixed)
            solved = self._relaxation.solve(choice, break_ties=True)
        except Infeasible:
            return best
        actions, uncured = self._cures(solved)
        if uncured or solved.cost + self._switching_cost(best.open) > best.cost + _SAME_COST:
            return best
        cost = solved.cost + float(self._switching_cost(best.open))
        return Switched(best.open, actions, solved.volumes, cost)
