"""What a set of cleared volumes demands of the prices."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.clearing.book import Bids, Volumes
from meritflow.models.clearing.rules import PriceChoice, Rules
from meritflow.models.clearing.terms import TINY_MW
from meritflow.models.domains.capacity import Atcs, Capacity

SLOPE_ERROR_MW = 1e-5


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
    floor[short], ceiling[long] = (
        floor[short].clip(min=rules.demand_utility),
        ceiling[long].clip(max=-rules.demand_utility),
    )
    price = bids.marginal_price(volumes.accepted_mw)
    left_mw = bids.mw - volumes.accepted_mw
    left = (left_mw > TINY_MW) & could_rise
    rejected = Bids(
        bids.zone[left],
        bids.sign[left],
        left_mw[left],
        price[left],
        (bids.slope * (volumes.accepted_mw > TINY_MW))[left],
    )
    return PriceRules(floor, ceiling, rejected, short, long, price_coupling(volumes, capacity), rules.price_range)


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
