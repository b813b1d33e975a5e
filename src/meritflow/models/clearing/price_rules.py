"""What a set of cleared volumes demands of the prices."""

from dataclasses import dataclass, replace

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.clearing.book import Bids, Volumes
from meritflow.models.clearing.rules import PriceChoice, Rules
from meritflow.models.domains.capacity import Atcs, Capacity
from meritflow.models.scarcity import scarcity_prices
from meritflow.models.tolerances import SLOPE_ERROR_MW, TINY_MW


@dataclass(frozen=True)
class PriceOrder:
    """Under ATCs: pairs of zones, of which the first is no dearer than the second."""

    pairs: Ints


@dataclass(frozen=True)
class PriceCone:
    """Flow-based: prices are a mix of `balance` rows, less shadow prices times `binding` PTDFs."""

    balance: Floats
    binding: Floats


@dataclass(frozen=True)
class PriceRules:
    floor: Floats
    ceiling: Floats
    """Between these, no accepted bid of the zone loses money."""
    rejected: Bids
    """What more could have been taken; it should not be left in the money."""
    short: Flags
    long: Flags
    coupling: PriceOrder | PriceCone
    choice: PriceChoice
    beyond_scarcity: Flags | bool = False
    """By rejected bid: it was passed over for a need that takes any price, so it yields to that need's price."""

    def in_units_of(self, unit: float) -> "PriceRules":
        rejected = self.rejected.in_units_of(unit)
        return replace(self, floor=self.floor / unit, ceiling=self.ceiling / unit, rejected=rejected)

    def rejecting_only(self, rows: Ints | Flags) -> "PriceRules":
        beyond = np.broadcast_to(self.beyond_scarcity, self.rejected.mw.shape)
        return replace(self, rejected=self.rejected.only(rows), beyond_scarcity=beyond[rows])

    def fair_range(self) -> tuple[Floats, Floats]:
        """The prices of each zone that also leave no rejected bid in the money."""
        low, high = self.floor.copy(), self.ceiling.copy()
        up = self.rejected.sign > 0
        np.minimum.at(high, self.rejected.zone[up], self.rejected.price[up] + self._error[up])
        np.maximum.at(low, self.rejected.zone[~up], self.rejected.price[~up] - self._error[~up])
        return low, high

    @property
    def _error(self) -> Floats:
        """Only a sloped bid that is taken in part has a slope here, and a price that is not quite exact."""
        return self.rejected.slope * SLOPE_ERROR_MW


def price_rules(
    bids: Bids, volumes: Volumes, capacity: Capacity, rules: Rules, could_rise: Flags | bool = True
) -> PriceRules:
    short, long = volumes.shortage_mw > TINY_MW, volumes.surplus_mw > TINY_MW
    floor, ceiling = accepted_limits(bids, volumes.accepted_mw, len(short))
    price, beyond = bids.marginal_price(volumes.accepted_mw), np.zeros(len(bids.mw), bool)
    if short.any() or long.any():
        shortage_price, surplus_price = scarcity_prices(rules.demand_utility, floor[:, None], ceiling[:, None])
        floor[short], ceiling[long] = shortage_price[short], surplus_price[long]
        competes_with_a_need = np.where(bids.sign < 0, short.any(), long.any())
        beyond = competes_with_a_need & (-bids.merit > rules.demand_utility) & (volumes.accepted_mw <= TINY_MW)
    left_mw = bids.mw - volumes.accepted_mw
    left = (left_mw > TINY_MW) & could_rise
    rejected = Bids(
        bids.zone[left],
        bids.sign[left],
        left_mw[left],
        price[left],
        (bids.slope * (volumes.accepted_mw > TINY_MW))[left],
    )
    coupling = price_coupling(volumes, capacity)
    return PriceRules(floor, ceiling, rejected, short, long, coupling, rules.price_range, beyond[left])


def accepted_limits(bids: Bids, accepted_mw: Floats, zones: int) -> tuple[Floats, Floats]:
    """By zone, the lowest and the highest price at which no accepted bid loses money."""
    floor, ceiling = np.full(zones, -np.inf), np.full(zones, np.inf)
    limit = bids.marginal_price(accepted_mw - SLOPE_ERROR_MW * (accepted_mw < bids.mw - TINY_MW))
    up, down = ((accepted_mw > TINY_MW) & (bids.sign == sign) for sign in (1, -1))
    np.maximum.at(floor, bids.zone[up], limit[up])
    np.minimum.at(ceiling, bids.zone[down], limit[down])
    return floor, ceiling


def price_coupling(volumes: Volumes, capacity: Capacity) -> PriceOrder | PriceCone:
    if isinstance(capacity, Atcs):
        flowing, unfilled = volumes.exchange_mw > TINY_MW, volumes.exchange_mw < capacity.mw - TINY_MW
        return PriceOrder(np.vstack([capacity.borders[flowing], capacity.borders[unfilled, ::-1]]))
    margin_mw = capacity.ram_mw + volumes.overload_mw - capacity.ptdf @ volumes.position_mw
    binding = capacity.ptdf[margin_mw < TINY_MW]
    if not len(binding) and len(capacity.balance) == 1:
        ring = np.arange(len(volumes.shortage_mw))
        return PriceOrder(np.column_stack([ring, np.roll(ring, 1)]))
    return PriceCone(capacity.balance, binding)
