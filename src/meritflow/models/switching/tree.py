"""The tree of a period's search, in which decisions and nodes alternate.

The root decides the preventive topology. Each topology that is tried gives a node. Where a node's dispatch leaves an
outage uncured, a further decision hangs below it, on the action after that outage. Bounds pass from the leaves up.
"""

from dataclasses import dataclass, field

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.switching.bounds import lagrangian_bounds, most_relief
from meritflow.models.switching.limits import Key, State
from meritflow.models.switching.relaxation import Choice, Relaxation, Solved
from meritflow.models.switching.remedies import Options
from meritflow.models.switching.topologies import Topologies


@dataclass
class Proof:
    """A lower bound for all choices below a node, and the shadow prices that it rests on."""

    bound: float
    prices: dict[tuple[Key, int], float] = field(default_factory=dict)
    """The largest on each curative limit and direction."""
    rests_on_prices: bool = True
    """False if some choice below had no solution, which no prices show."""

    @staticmethod
    def of(solved: Solved, switching_cost: float) -> "Proof":
        priced = zip(solved.binding.keys, solved.shadow_price.tolist(), strict=True)
        curative = {(key, 1 if price > 0 else -1): abs(price) for key, price in priced if key[0] == State.CURATIVE}
        return Proof(solved.cost + switching_cost, curative)

    def draw_on(self, other: "Proof") -> None:
        self.rests_on_prices &= other.rests_on_prices
        for limit, price in other.prices.items():
            self.prices[limit] = max(price, self.prices.get(limit, 0))


@dataclass(frozen=True)
class Node:
    decision: "Decision"
    row: int
    solved: Solved | None
    """None if no dispatch is secure."""
    proof: Proof


class Decision:
    """A choice among `topologies`. Its arrays have a row for each."""

    def __init__(
        self,
        topologies: Topologies,
        switching_cost: Floats,
        bound: Floats,
        excess_mw: Floats,
        above: Node | None = None,
        outage: int | None = None,
    ) -> None:
        self.topologies, self.switching_cost, self.bound, self.excess_mw = topologies, switching_cost, bound, excess_mw
        self.untried = np.ones(len(bound), bool)
        self._above, self._outage, self._unfinished_nodes = above, outage, 0

    @staticmethod
    def preventive(topologies: Topologies, switching_cost: Floats, least_cost: float) -> "Decision":
        return Decision(topologies, switching_cost, least_cost + switching_cost, np.zeros(len(switching_cost)))

    @staticmethod
    def curative(above: Node, options: Options) -> "Decision":
        """Curative actions are free, and deciding one only adds limits."""
        switching_cost = np.full(len(options.excess_mw), above.decision.switching_cost[above.row])
        bound = np.full(len(options.excess_mw), above.proof.bound)
        return Decision(options.topologies, switching_cost, bound, options.excess_mw.round(6), above, options.outage)

    def untried_below(self, cost: float) -> Ints:
        return np.flatnonzero(self.untried & (self.bound < cost))

    def take(self, row: int) -> Choice:
        """The choice that this row stands for. Its node is unfinished until `learn_from` gets it."""
        self.untried[row] = False
        self._unfinished_nodes += 1
        if self._above is None or self._above.solved is None or self._outage is None:
            return Choice(self.topologies.open[row])
        before = self._above.solved.choice
        return Choice(before.open, {**before.actions, self._outage: self.topologies.open[row]})

    def learn_from(self, node: Node, relaxation: Relaxation, enough: float) -> None:
        """Take a finished node's bound for its own row, and raise the other rows' bounds by its shadow prices."""
        proof, topologies = node.proof, self.topologies
        self.bound[node.row] = proof.bound
        self._unfinished_nodes -= 1
        if self._above:
            self._above.proof.draw_on(proof)
            # Many actions are alike where it matters, and what was proved below one then holds below the others.
            if proof.rests_on_prices and len(rows := self.untried_below(min(enough, proof.bound))):
                prices = {(key, sign): price for (key, sign), price in proof.prices.items() if key[2] == self._outage}
                relief = most_relief(relaxation, prices, topologies.open[node.row], topologies.only(rows))
                self._raise(rows, proof.bound - relief)
        if node.solved and len(rows := self.untried_below(enough)):
            cost = lagrangian_bounds(relaxation, node.solved, topologies.only(rows), self._outage)
            self._raise(rows, cost + self.switching_cost[rows])

    def conclude(self) -> Node | None:
        """When no more rows will be tried: the node above, if that finishes it. Its bound is the least of theirs."""
        if self._above is None or self._unfinished_nodes:
            return None
        if self.topologies.complete:
            self._above.proof.bound = float(self.bound.min())
        return self._above

    def _raise(self, rows: Ints, bound: Floats) -> None:
        self.bound[rows] = np.maximum(self.bound[rows], bound)
