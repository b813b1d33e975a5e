"""Curative actions for given flows."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.switching.topologies import SwitchSpace, Topologies
from meritflow.models.tolerances import OVERLOAD_MW

_WORTH_AN_ACTION_MW = 1.0


@dataclass(frozen=True)
class Options:
    """What can be done after one outage, and the worst overload that each option leaves."""

    outage: int
    topologies: Topologies
    excess_mw: Floats

    @property
    def cure(self) -> Flags | None:
        """The topology with the fewest actions that overloads nothing."""
        works = np.flatnonzero(self.excess_mw <= OVERLOAD_MW)
        return self.topologies.open[works[0]] if len(works) else None


def options_after(space: SwitchSpace, is_open: Flags, outage: int, reference_mw: Floats, most_actions: int) -> Options:
    topologies = space.curative(is_open, most_actions, outage)
    # The same as `after_outage`, arranged as two matrix products because there may be thousands of topologies.
    response, switches = space.response_to(outage), space.switches
    # in the topology = reference - response @ gain @ the switches' reference values: topologies x branches
    flows_mw = reference_mw - (topologies.gain @ reference_mw[switches]) @ space.response.T
    spread = response - (topologies.gain @ response[switches]) @ space.response.T
    # after = flow - spread x the lost branch's flow / its own spread: topologies x branches
    flows_mw -= spread * (flows_mw[:, [outage]] / spread[:, [outage]])
    return Options(outage, topologies, (np.abs(flows_mw) - space.curative_rating_mw).max(axis=1))


def outages_that_need_action(space: SwitchSpace, is_open: Flags, reference_mw: Floats) -> list[int]:
    gain, rating_mw = space.gain(is_open), space.curative_rating_mw[:, None]
    flows_mw = space.in_topology(gain, reference_mw[:, None])[:, 0]
    blocks = space.flows_after_each(is_open, gain, flows_mw)
    # Each block's flows are branches x outages.
    return [int(outage) for lost, mw in blocks for outage in lost[(np.abs(mw) > rating_mw + OVERLOAD_MW).any(axis=0)]]


def best_actions(
    space: SwitchSpace, is_open: Flags, outages: Ints, reference_mw: Floats, most_actions: int
) -> dict[int, Flags]:
    """For each outage the topology with the largest least margin, where that is not the one that it starts from."""
    actions = {}
    for outage in outages.tolist():
        options = options_after(space, is_open, outage, reference_mw, most_actions)
        excess_mw = options.excess_mw.clip(min=-1e9).round(6)
        best = np.lexsort((excess_mw + _WORTH_AN_ACTION_MW * options.topologies.changes, excess_mw > OVERLOAD_MW))[0]
        if options.topologies.changes[best]:
            actions[outage] = options.topologies.open[best]
    return actions
