"""The terms that make a bid more than a divisible step: minimum volumes and groups."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.tolerances import TINY_MW


class GroupKind(IntEnum):
    NONE = 0
    EXCLUSIVE = 1
    MULTIPART = 2
    INCLUSIVE = 3


@dataclass(frozen=True)
class Terms:
    min_mw: Floats
    group: Ints
    """Any number that a group's bids share; -1 for none."""
    kind: Ints

    @staticmethod
    def none(bids: int) -> "Terms":
        return Terms(np.zeros(bids), np.full(bids, -1), np.zeros(bids, int))

    def only(self, rows: Ints | Flags | slice) -> "Terms":
        return Terms(self.min_mw[rows], self.group[rows], self.kind[rows])

    @cached_property
    def complex(self) -> Flags:
        return (self.min_mw > 0) | (self.group >= 0)

    def placed(self, place: Ints, size: int) -> "Terms":
        """The same bids at these places among `size` others, which have no terms."""
        terms = Terms.none(size)
        terms.min_mw[place], terms.group[place], terms.kind[place] = self.min_mw, self.group, self.kind
        return terms

    def groups(self, kind: GroupKind) -> list[Ints]:
        """The bids of each group of that kind."""
        members = np.flatnonzero(self.kind == kind)
        members = members[np.argsort(self.group[members], kind="stable")]
        return np.split(members, np.flatnonzero(np.diff(self.group[members])) + 1) if len(members) else []

    def least_in_group(self, values: Floats) -> Floats:
        """For each bid, the least value in its group; a bid on its own keeps its value."""
        grouped = self.group >= 0
        least = np.full(self.group.max(initial=0) + 1, np.inf)
        np.minimum.at(least, self.group[grouped], values[grouped])
        return np.where(grouped, least[self.group], values)

    def any_in_group(self, marked: Flags) -> Flags:
        return self.least_in_group(np.where(marked, 0.0, 1.0)) < 1

    def behind(self, marked: Flags, merit: Floats) -> Flags:
        """The parts of multipart groups that have a better-priced part among the `marked`."""
        is_behind: Flags = (self.kind == GroupKind.MULTIPART) & (
            self.least_in_group(np.where(marked, merit, np.inf)) < merit
        )
        return is_behind

    def blocked_by_group(self, mw: Floats, accepted_mw: Floats, merit: Floats) -> Flags:
        """The bids that could not be taken any further without a change to another bid of their group."""
        accepted = accepted_mw > TINY_MW
        outdone = (self.kind == GroupKind.EXCLUSIVE) & self.any_in_group(accepted)
        tied_down = (self.kind == GroupKind.INCLUSIVE) & self.any_in_group(self.min_mw > 0) & (self.min_mw == 0)
        blocked: Flags = (outdone | tied_down) & ~accepted | self.behind(accepted_mw < mw - TINY_MW, merit)
        return blocked

    def could_fall(self, accepted_mw: Floats, merit: Floats) -> Flags:
        """The bids of which a little less could be taken, with no change to any other."""
        has_worse_part = self.behind(accepted_mw > TINY_MW, -merit)
        free: Flags = (accepted_mw > self.min_mw + TINY_MW) & (self.kind != GroupKind.INCLUSIVE) & ~has_worse_part
        return free

    def could_rise(self, mw: Floats, accepted_mw: Floats, merit: Floats) -> Flags:
        """The bids that are divisible from where they stand."""
        return ((accepted_mw > TINY_MW) | (self.min_mw <= 0)) & ~self.blocked_by_group(mw, accepted_mw, merit)
