"""What the shadow prices of solved choices prove about topologies that have not been solved."""

from collections.abc import Mapping

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.switching.limits import Key, Limits, State
from meritflow.models.switching.relaxation import Relaxation, Solved
from meritflow.models.switching.topologies import Topologies


def lagrangian_bounds(relaxation: Relaxation, solved: Solved, others: Topologies, outage: int | None) -> Floats:
    """Lower bounds on the cost with each of `others` as the preventive topology, or as that after `outage`.

    A secure dispatch keeps each flow within its limit and each area in balance. So at any prices, its cost is at least

        cost + sum over limits of (shadow price x flow - |shadow price| x limit) - sum over areas of price x surplus.

    Flows are linear in the volumes, so the least that this can be is a constant plus one merit order per topology.
    """
    space, limits = relaxation.space, solved.binding
    after_outage = (limits.state == State.CURATIVE) & (limits.outage == outage)
    varies = after_outage | (outage is None)

    # These limits stay in the topologies that they were solved in.
    kept, kept_price = limits.only(~varies), solved.shadow_price[~varies]
    gain = space.gain(solved.choice.topologies)[solved.choice.topology_of(kept, space)]
    kept_on_lost, kept_on_switches = kept.weights(space, gain, np.ones(len(kept_price), bool))

    # These move to each of the others: topologies x limits, and x switches for `on_switches`.
    moved = limits.only(varies)
    arises = moved.can_arise(space, others.open[:, None])
    price = solved.shadow_price[varies] * arises
    on_lost, on_switches = moved.weights(space, others.gain[:, None], arises)

    # sum of shadow price x flow = weights @ reference flows of `branches`: topologies x those branches
    branches = np.r_[kept.branch, kept.outage, moved.branch, moved.outage, space.switches]
    of_kept = np.broadcast_to(np.r_[kept_price, kept_price * kept_on_lost], (len(price), 2 * len(kept_price)))
    of_switches = kept_price @ kept_on_switches + (price[:, :, None] * on_switches).sum(axis=1)
    weights = np.hstack([of_kept, price, price * on_lost, of_switches])

    worth_of_limits = np.abs(kept_price) @ solved.limit_mw[~varies] + np.abs(price) @ solved.limit_mw[varies]
    constant = weights @ relaxation.fixed_mw[branches] - worth_of_limits - solved.area_price @ relaxation.injection_mw
    # reduced cost = cost - area price + weights @ loading: topologies x offers
    margin = relaxation.offers.cost - relaxation.day.dispatch.by_offer(solved.area_price)
    bounds: Floats = constant + relaxation.merit_order.bound(margin + weights @ relaxation.day.loading(branches))
    return bounds


def most_relief(
    relaxation: Relaxation, prices: Mapping[tuple[Key, int], float], tried: Flags, others: Topologies
) -> Floats:
    """How much less a proof may be worth with each of `others` after an outage, than with the topology `tried`.

    `prices` has the largest shadow price that the proof put on each of that outage's limits, by direction. Only these
    terms of its Lagrangian bounds depend on the topology, so

        relief <= sum over limits of price x the most that the flow can be lower, in any balanced dispatch.
    """
    space, relief = relaxation.space, np.zeros(len(others.open))
    # `tried` and then the others x one limit x switches x switches
    gain = np.concatenate([space.gain(tried)[None], others.gain])[:, None]
    for (key, direction), price in prices.items():
        limit = Limits.of(space, [key])
        on_lost, on_switches = limit.weights(space, gain, np.ones(1, bool))
        weights = direction * np.hstack([on_lost, on_switches[:, 0]])
        # flow in another - flow in `tried` = change @ reference flows of `branches`: others x those branches
        change, branches = weights[1:] - weights[0], np.r_[limit.outage, space.switches]
        by_offers_mw = relaxation.merit_order.bound(change @ relaxation.day.loading(branches), sloped=False)
        relief -= price * np.minimum(change @ relaxation.fixed_mw[branches] + by_offers_mw, 0)
    return relief
