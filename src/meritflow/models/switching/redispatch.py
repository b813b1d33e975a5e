"""Curative redispatch: after an outage flexible units go wherever they are needed for free, and the rest is shed."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats
from meritflow.models.dispatch.offers import Offers
from meritflow.models.solver import Infeasible
from meritflow.models.switching.relaxation import Choice, DayProgram, Relaxation, Solved
from meritflow.models.switching.remedies import Options
from meritflow.models.tolerances import TINY_MW


@dataclass(frozen=True)
class Redispatched:
    actions: dict[int, Flags]
    shed_mw: float
    """Summed over the outages."""
    solves: int
    is_exact: bool
    """Whether no other dispatch on this topology could do better."""


def redispatch_after_outages(
    day: DayProgram, injection_mw: Floats, offers: Offers, solved: Solved, uncured: list[Options], most_solves: int
) -> Redispatched:
    """For each outage, the action that sheds least. What is shed before the outage stays shed.

    If nothing is, what an outage sheds does not depend on the dispatch before it. With all actions tried, then

        cost of any dispatch on this topology >= cost of `solved` + expected cost of `shed_mw`.
    """
    before_mw = solved.volumes * offers.is_shedding
    only_shedding_costs = Offers(offers.mw, np.where(offers.is_shedding, 1.0, 0 * offers.mw), 0 * offers.slope)
    relaxation = Relaxation(day, injection_mw, only_shedding_costs, at_least_mw=before_mw)
    actions, shed_mw, tried_all = {}, 0.0, all(options.topologies.complete for options in uncured)
    for options in uncured:
        least_mw = np.inf
        for row in np.argsort(options.excess_mw.round(6), kind="stable").tolist():
            if least_mw < np.inf and relaxation.solves >= most_solves:
                tried_all = False
                break
            after = options.topologies.open[row]
            with suppress(Infeasible):
                choice = Choice(solved.choice.open, {options.outage: after}, only_curative=True)
                if (mw := relaxation.solve(choice).cost - before_mw.sum()) < least_mw - TINY_MW:
                    least_mw, actions[options.outage] = max(mw, 0), after
            if least_mw < TINY_MW:
                break
        shed_mw += least_mw
    return Redispatched(actions, shed_mw, relaxation.solves, shed_mw < TINY_MW or (tried_all and not before_mw.any()))
