"""Branch limits in any topology, as mixes of the reference grid's flows."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, ratio
from meritflow.models.switching.topologies import SwitchSpace
from meritflow.models.tolerances import TINY_FACTOR


class State(IntEnum):
    INTACT = 0
    EMERGENCY = 1
    """Just after an outage."""
    CURATIVE = 2
    """After the operator has acted."""


Key = tuple[int, int, int]
"""State, watched branch and lost branch. For the intact grid the last repeats the watched one."""


@dataclass(frozen=True)
class Limits:
    state: Ints
    branch: Ints
    outage: Ints
    cross_response: Floats
    own_response: Floats
    switch_response: Floats
    """How the watched branch, the lost one and the switches respond to what is lost."""

    @staticmethod
    def of(space: SwitchSpace, keys: list[Key]) -> "Limits":
        state, branch, outage = np.array(keys, int).reshape(-1, 3).T
        switches = space.switches.tolist()
        responses = np.array([space.response_to(lost)[[watched, lost, *switches]] for _, watched, lost in keys])
        responses = responses.reshape(len(keys), 2 + len(switches))
        return Limits(state, branch, outage, responses[:, 0], responses[:, 1], responses[:, 2:])

    @property
    def keys(self) -> list[Key]:
        return list(zip(self.state.tolist(), self.branch.tolist(), self.outage.tolist(), strict=True))

    def only(self, rows: Flags | Ints) -> "Limits":
        return Limits(*(values[rows] for values in vars(self).values()))

    def beyond_switching(self, space: SwitchSpace) -> Flags:
        """The flows after an outage that no switch affects, such as on the other line out of a wind farm."""
        # effect = the watched branch's response + LODF x the lost one's: limits x switches
        lodf = ratio(-self.cross_response, self.own_response)[:, None]
        effect = space.response[self.branch] + lodf * space.response[self.outage]
        beyond: Flags = (np.abs(effect).max(axis=1, initial=0) < TINY_FACTOR) & ~np.isin(self.outage, space.switches)
        return beyond

    def can_arise(self, space: SwitchSpace, is_open: Flags) -> Flags:
        """A branch that is open cannot fail. `is_open` is by switch, or topologies x 1 x switches."""
        # is open and is the lost branch: [topologies x] limits x switches
        arises: Flags = ~(is_open & (space.switches == self.outage[:, None])).any(axis=-1)
        return arises

    def weights(self, space: SwitchSpace, gain: Floats, arises: Flags) -> tuple[Floats, Floats]:
        """Each limited flow is the branch's reference flow, plus these shares of the lost one's and the switches'.

        `gain` is limits x switches x switches. If it is topologies x 1 x switches x switches instead, the results get
        a leading axis of topologies.
        """
        # A branch's value in the topology = its reference value - via @ those of the switches,
        # where via = gain @ the branch's response to the switches: limits x switches
        via_watched = (gain @ space.response[self.branch][:, :, None])[..., 0]
        via_lost = (gain @ space.response[self.outage][:, :, None])[..., 0]
        cross = self.cross_response - (via_watched * self.switch_response).sum(axis=-1)
        own = self.own_response - (via_lost * self.switch_response).sum(axis=-1)
        # flow after the outage = watched + LODF x lost, both in the topology, where LODF = -cross / own: by limit
        lodf = np.divide(-cross, own, out=np.zeros(own.shape), where=arises & (self.state != State.INTACT))
        return lodf, -(via_watched + lodf[..., None] * via_lost)
