"""The two ways to tell a market how much its zones may exchange."""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, Labels


@dataclass(frozen=True)
class Atcs:
    """A limit for each directed border. With no borders, every zone is on its own."""

    borders: Ints
    mw: Floats

    def left_after(self, exchange_mw: Floats) -> "Atcs":
        """An exchange uses up its own direction and frees the other."""
        back = np.roll(exchange_mw, len(exchange_mw) // 2)
        return Atcs(self.borders, np.maximum(self.mw - exchange_mw + back, 0))


ISOLATED = Atcs(np.zeros((0, 2), int), np.zeros(0))
NO_CABLES = np.zeros((0, 2), int)


def both_ways(borders: Ints) -> Ints:
    """Directed borders in the order that `Atcs` keeps: all forward, then all backward."""
    return np.vstack([borders, borders[:, ::-1]])


@dataclass(frozen=True)
class Domain:
    """The positions x with `ptdf` x <= `ram_mw` and `balance` x = 0."""

    ptdf: Floats
    ram_mw: Floats
    raw_ram_mw: Floats
    balance: Floats
    labels: Labels
    """For each row its name, its branch and its contingency."""

    def only(self, rows: Ints | Flags) -> "Domain":
        return Domain(self.ptdf[rows], self.ram_mw[rows], self.raw_ram_mw[rows], self.balance, self.labels[rows])

    def seen_from(self, position_mw: Floats) -> "Domain":
        """Limits on a change of position. Staying put is always allowed, even outside the domain."""
        margin_mw = self.ram_mw - self.ptdf @ position_mw
        return replace(self, ram_mw=np.maximum(margin_mw, 0), raw_ram_mw=margin_mw)


Capacity = Atcs | Domain
