"""The prices of an optimal power flow. Where its duals leave a choice, a rule makes it and not the solver's path."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from pyomo.core import ConcreteModel, NonNegativeReals, Var

from meritflow.arrays import Flags, Floats, Ints
from meritflow.models.clearing.price_model import aim_at, neutral_price
from meritflow.models.clearing.terms import GroupKind
from meritflow.models.dispatch.offers import Offers, OfferSites
from meritflow.models.scarcity import scarcity_prices
from meritflow.models.solver import (
    Infeasible,
    Matrix,
    Objective,
    Program,
    SolverError,
    compile_model,
    tie_weights,
)
from meritflow.models.tolerances import (
    PRICE_WIDENINGS,
    SLOPE_ERROR_MW,
    SOLVER_FEASIBLE,
    TINY_FACTOR,
    TINY_MW,
    price_unit,
    typical_price,
)


@dataclass(frozen=True)
class Hub:
    """A mix of buses whose price is of interest, and the price that it should come nearest to, if any."""

    weights: Floats
    aim: float = np.nan
    lacking: tuple[int, ...] = ()
    """1 if the market beyond it is left short, and -1 if it is left long."""


def lacking_signs(unserved_mw: Floats) -> tuple[int, ...]:
    return tuple(sign for sign in (1, -1) if (sign * unserved_mw > TINY_MW).any())


@dataclass(frozen=True)
class GridPrices:
    bus_price: Floats
    """Valid at every bus, even where nothing bounds it."""
    is_bounded: Flags
    shadow_price: Floats
    """For each limit: what one more MW of it would save."""
    hub_range: tuple[float, float] = (-np.inf, np.inf)
    """The lowest and the highest price of the hub that these shadow prices allow."""

    @property
    def published(self) -> Floats:
        return np.where(self.is_bounded, self.bus_price, np.nan)


@dataclass(frozen=True)
class Support:
    """By offer: the least and the most that one MW of it may earn, for it to want neither more nor less."""

    low: Floats
    high: Floats
    sheds: Flags
    held: Flags | bool = False
    """Offers whose terms keep them from giving less. They lose money only if no prices can pay them all."""

    @property
    def counts(self) -> Flags:
        return np.isfinite(self.low) | np.isfinite(self.high)

    @staticmethod
    def of(offers: Offers, sites: OfferSites, volumes: Floats, lacking: tuple[int, ...] = ()) -> "Support":
        """Shedding earns at least the price of scarcity. As it is a last resort, it caps no price.

        An offer that lost to a need, such as a buyer in a shortage, does not drive the price beyond scarcity.
        """
        taken = volumes > TINY_MW
        has_more, sheds = (
            (volumes < offers.mw - TINY_MW) & np.logical_not(offers.is_shedding),
            taken & offers.is_shedding,
        )
        held = np.zeros(len(taken), bool)
        if terms := offers.terms:
            has_more &= ~terms.complex | taken & (terms.kind != GroupKind.INCLUSIVE)
            held = taken & ~terms.could_fall(volumes, offers.cost)
        asked, error = offers.cost + offers.slope * volumes, offers.slope * SLOPE_ERROR_MW * (taken & has_more)
        low, high = np.where(taken, asked - error, -np.inf), np.where(has_more, asked + error, np.inf)
        if sheds.any() or lacking:
            site, sign = np.array(sites.site), np.array(sites.sign)
            lost_to_a_need = ~taken & np.isin(-sign, [*lacking, *sign[sheds]])
            high[lost_to_a_need] = high[lost_to_a_need].clip(min=-offers.shed_price)
            # shedding offers x offers: the prices of those taken at the same site
            price = np.where(taken & ~sheds & (site == site[sheds, None]), sign * low, np.nan)
            up_price, down_price = np.where(sign > 0, price, np.nan), np.where(sign < 0, price, np.nan)
            short_price, long_price = scarcity_prices(offers.shed_price, up_price, down_price)
            low[sheds] = np.where(sign[sheds] > 0, short_price, -long_price)
        return Support(low, high, sheds, held)

    def letting_held_offers_lose(self) -> "Support":
        return Support(np.where(self.held, -np.inf, self.low), self.high, self.sheds)


@dataclass(frozen=True)
class PriceFactors:
    """Prices are the pools' prices, less the full limits' shadow prices times their PTDFs. Both are the duals."""

    by_bus: Floats
    """Duals x buses."""
    by_offer: Floats
    """Duals x offers."""
    pools: int
    rank: Ints
    """Of the limits."""

    def supplied(self, support: Support) -> Flags:
        """The pools in which some offer counts."""
        supplied: Flags = np.abs(self.by_offer[: self.pools, support.counts]).max(axis=1, initial=0) > TINY_FACTOR
        return supplied

    def reached(self, support: Support) -> Flags:
        """The buses all of whose pools are supplied."""
        reached: Flags = np.count_nonzero(self.by_bus[: self.pools][~self.supplied(support)], axis=0) == 0
        return reached

    def are_pinned(self, support: Support) -> bool:
        """Whether the offers taken in part leave only one set of duals."""
        marginal = self.by_offer[:, np.isfinite(support.low) & np.isfinite(support.high)]
        unknown = self.supplied(support).sum() + len(self.rank)
        return bool(
            not (support.sheds | support.held).any()
            and 0 < unknown <= marginal.shape[1]
            and np.linalg.matrix_rank(marginal, 10 * TINY_FACTOR) == unknown
        )


def build_duals(pools: int, limits: int) -> ConcreteModel:
    """Each offer adds a row: it would rather sell neither more nor less."""
    model = ConcreteModel()
    model.pool_price = Var(range(pools))
    model.shadow_price = Var(range(limits), domain=NonNegativeReals)
    return model


@lru_cache(maxsize=64)
def _compiled(pools: int, limits: int) -> Matrix:
    return compile_model(build_duals(pools, limits))


def choose_prices(support: Support, factors: PriceFactors, hub: Hub | None) -> GridPrices:
    """Each rule holds among the prices that the ones before it leave.

    The hub comes nearest to its aim, though never by raising a price of scarcity behind a limit. What is left short
    takes the lowest price that fits, and what is left long the highest. Shadow prices are as small as they can be,
    and fall on limits of low rank first. Each pool in turn then takes the middle of its range, as in the zonal market.
    """
    typical = typical_price(support.low, support.high)
    supports = [support, support.letting_held_offers_lose()] if np.any(support.held) else [support]
    for each, widening in product(supports, PRICE_WIDENINGS):
        with suppress(Infeasible):
            return _Duals(each, factors, typical, widening).choose(hub)
    raise SolverError("No prices support the solver's dispatch.")


class _Duals:
    def __init__(self, support: Support, factors: PriceFactors, typical: float, widening: float) -> None:
        self._support, self._factors, self._unit = support, factors, price_unit(support.low, support.high)
        self._program = program = Program(_compiled(factors.pools, len(factors.rank)))
        self._columns, counts = np.arange(len(factors.by_bus)), support.counts
        low, high = support.low[counts] - widening * typical, support.high[counts] + widening * typical
        program.add_rows(self._columns, factors.by_offer[:, counts].T, low / self._unit, high / self._unit)
        idle = program.columns("pool_price")[~factors.supplied(support)]
        program.bound(idle, 0.0, 0.0)

    def choose(self, hub: Hub | None) -> GridPrices:
        program, factors, sheds = self._program, self._factors, self._support.sheds
        reached, hub_range = factors.reached(self._support), (-np.inf, np.inf)
        weights, aim = (hub.weights * reached, hub.aim / self._unit) if hub else (np.zeros(len(reached)), np.nan)
        at_hub = factors.by_bus @ weights / weights.sum() if weights.any() else None
        scarcity = [Objective(factors.by_offer[:, sheds].sum(axis=1))] * bool(sheds.any())
        if at_hub is not None and not scarcity:
            self._come_near(at_hub, aim)
        least = [Objective(program.vector(shadow_price=cost)) for cost in (1.0, tie_weights(factors.rank))]
        shadow_price = program.minimise(*scarcity, *least)["shadow_price"]
        program.bound("shadow_price", shadow_price, shadow_price)
        if at_hub is not None:
            low, high = self._common_range(weights) or program.range_of(at_hub)
            hub_range = low * self._unit, high * self._unit
            self._come_near(at_hub, aim)
        for objective in scarcity:
            program.keep_optimal(objective)
        is_bounded = self._take_middles(reached)
        duals = program.minimise(Objective(program.vector())).values * self._unit
        return GridPrices(duals @ factors.by_bus, is_bounded, duals[factors.pools :], hub_range)

    def _take_middles(self, reached: Flags) -> Flags:
        """Returns the buses whose price something bounds. The others come nearest to the mean of those."""
        by_bus, buses = self._factors.by_bus, np.flatnonzero(reached)
        # Buses in the same pools move together, so the first stands for them all.
        _, first, region = np.unique(by_bus[: self._factors.pools, buses], True, True, axis=1)
        price = np.full(len(first), np.nan)
        for at in np.argsort(first).tolist():
            price[at] = aim_at(*np.array(self._program.range_of(by_bus[:, buses[first[at]]])))
            if np.isfinite(price[at]):
                self._hold(by_bus[:, buses[first[at]]], price[at])
        for bus in buses[first[np.isnan(price)]].tolist():
            self._come_near(by_bus[:, bus], neutral_price(price))
        is_bounded = reached.copy()
        is_bounded[buses] = np.isfinite(price)[region]
        return is_bounded

    def _common_range(self, weights: Floats) -> tuple[float, float] | None:
        """The prices that suit the hub's part in each pool, if any do."""
        pools = self._factors.by_bus[: self._factors.pools] * weights
        parts = [self._program.range_of(self._factors.by_bus @ part / part.sum()) for part in pools[pools.any(axis=1)]]
        low, high = max(low for low, _ in parts), min(high for _, high in parts)
        return (min(low, high), high) if low <= high + SOLVER_FEASIBLE else None

    def _come_near(self, weights: Floats, aim: float) -> None:
        if np.isfinite(aim):
            self._hold(weights, np.clip(aim, *self._program.range_of(weights)))

    def _hold(self, weights: Floats, price: float) -> None:
        self._program.add_rows(self._columns, weights[None], price, price)
