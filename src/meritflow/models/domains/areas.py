"""Which positions of a given domain add up to zero, and over which borders its zones then trade."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from meritflow.arrays import Floats, Ints
from meritflow.models.domains.flow_based import even_border_ptdf


@dataclass(frozen=True, eq=False)
class GivenHubs:
    """The hubs are the zones, and then the virtual hubs at the ends of HVDC links."""

    area: Ints
    """By zone: its synchronous area, from 0. If there are several, every virtual hub has a `zone`."""
    island: Ints
    """By zone. The dataset's grid, if it has one, may rule out all trade between some."""
    link: Ints
    """By virtual hub."""
    zone: Ints
    """By virtual hub: where it lands, or -1 if that is not said."""
    neighbours: Ints
    """Pairs of zones that trade over AC lines, if they lie in one area."""

    @cached_property
    def balance(self) -> Floats:
        """Sums x hubs. Each area adds up to zero with its virtual hubs, and so do each link and each island."""
        no_zones, no_hubs = np.full(len(self.area), -1), np.full(len(self.link), -1)
        by_area = np.r_[self.area, self.area[self.zone] if self.area.any() else no_hubs]
        sums = np.zeros((0, len(by_area)))
        for group in (by_area, np.r_[no_zones, self.link], np.r_[self.island, no_hubs]):
            for number in np.unique(group[group >= 0]):
                # The markets count on each sum saying something new.
                if np.linalg.matrix_rank(more := np.vstack([sums, group == number])) > len(sums):
                    sums = more
        return sums

    @cached_property
    def cables(self) -> Ints:
        """The pairs of hubs that a link joins, as far as it is said where they land."""
        pairs = [
            (one, other)
            for one, other in combinations(np.flatnonzero(self.zone >= 0).tolist(), 2)
            if self.link[one] == self.link[other]
        ]
        cables: Ints = len(self.area) + np.array(pairs, int).reshape(-1, 2)
        return cables

    @cached_property
    def borders(self) -> Ints:
        """The AC borders, and then one for each of `cables`."""
        return np.vstack([self._ac_borders, self.zone[self.cables - len(self.area)]])

    @cached_property
    def border_ptdf(self) -> Floats:
        """Borders x hubs. A zone's AC lines carry its position and what its virtual hubs bring in."""
        zones, hubs = len(self.area), len(self.area) + len(self.link)
        in_zone = np.arange(zones)[:, None] == np.r_[np.arange(zones), self.zone]
        return np.vstack([even_border_ptdf(zones, self._ac_borders) @ in_zone, -even_border_ptdf(hubs, self.cables)])

    @property
    def _ac_borders(self) -> Ints:
        one, other = self.neighbours.T
        borders: Ints = self.neighbours[(self.area[one] == self.area[other]) & (self.island[one] == self.island[other])]
        return borders
