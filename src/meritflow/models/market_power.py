"""Structural measures of market power. Arrays have one row per period, and NaN where a measure has no meaning."""

from dataclasses import dataclass

import numpy as np

from meritflow.arrays import Flags, Floats, Ints, Labels, total_by
from meritflow.models.system import Forecast, System
from meritflow.models.tolerances import TINY_MW


@dataclass(frozen=True)
class Suppliers:
    """A supplier is a party's units in one zone."""

    zone: Ints
    party: Labels
    of_unit: Ints

    @staticmethod
    def of(system: System) -> "Suppliers":
        parties, party = np.unique(system.units.party, return_inverse=True)
        pair = system.unit_zone * len(parties) + party
        _, first_unit, of_unit = np.unique(pair, return_index=True, return_inverse=True)
        return Suppliers(system.unit_zone[first_unit], system.units.party[first_unit], of_unit)

    def total(self, by_unit: Floats) -> Floats:
        return total_by(self.of_unit, by_unit, len(self.zone))

    def elsewhere(self, by_supplier: Floats) -> Floats:
        """What each supplier's party has in the other zones."""
        parties, party = np.unique(self.party, return_inverse=True)
        return total_by(party, by_supplier, len(parties))[:, party] - by_supplier


@dataclass(frozen=True)
class Shares:
    """Periods x suppliers, and for `hhi` periods x zones."""

    mw: Floats
    share: Floats
    hhi: Floats


@dataclass(frozen=True)
class ResidualSupply:
    """Periods x suppliers, and for `import_mw` periods x zones."""

    index: Floats
    pivotal: Flags
    import_mw: Floats


def shares_of(system: System, suppliers: Suppliers, unit_mw: Floats) -> Shares:
    """What a unit buys is not set against what its party's other units sell."""
    mw = suppliers.total(unit_mw.clip(0))
    zone_mw = system.by_zone(suppliers.zone, mw)
    hhi = _over(1e4 * system.by_zone(suppliers.zone, mw**2), np.where(zone_mw > TINY_MW, zone_mw**2, 0), least=0)
    return Shares(mw, _over(mw, zone_mw[:, suppliers.zone]), hhi)


def residual_supply(system: System, suppliers: Suppliers, forecast: Forecast, limit_mw: Floats) -> ResidualSupply:
    """Whether a zone's price-taking demand can be met if a party withholds all its units, in every zone.

    Imports stay within `limit_mw`, and within what the other zones together have beyond their own demand.
    """
    zone, own_mw = suppliers.zone, suppliers.total(forecast.available_mw.clip(0))
    supply_mw = system.by_zone(zone, own_mw)
    must_buy_mw = system.by_zone(system.unit_zone, (-forecast.available_mw).clip(0))
    demand_mw = system.by_zone(system.load_zone, forecast.demand_mw) + must_buy_mw
    spare_mw = supply_mw - demand_mw
    abroad_mw = spare_mw.sum(axis=1, keepdims=True) - spare_mw
    rival_import_mw = np.minimum(limit_mw[:, zone], (abroad_mw[:, zone] - suppliers.elsewhere(own_mw)).clip(0))
    rest_mw = supply_mw[:, zone] - own_mw + rival_import_mw
    pivotal = (rest_mw < demand_mw[:, zone] - TINY_MW) & (own_mw > TINY_MW)
    return ResidualSupply(_over(rest_mw, demand_mw[:, zone]), pivotal, np.minimum(limit_mw, abroad_mw.clip(0)))


def demand_elasticity(system: System, forecast: Forecast, output_mw: Floats, load_mw: Floats, price: Floats) -> Floats:
    """Periods x zones, at the cleared point. Only a buyer that is inside its sloped range responds to the price."""
    floor_mw, ceiling_mw = system.units.floor_mw(forecast.available_mw), np.minimum(forecast.available_mw, 0)
    responds = (output_mw > floor_mw + TINY_MW) & (output_mw < ceiling_mw - TINY_MW)
    mw_per_price = system.by_zone(system.unit_zone, np.nan_to_num(_over(responds * 1.0, system.units.slope, least=0)))
    demand_mw = system.by_zone(system.load_zone, load_mw) + system.by_zone(system.unit_zone, (-output_mw).clip(0))
    elasticity = _over(mw_per_price * price, demand_mw)
    return np.where(elasticity > 0, elasticity, np.nan)


def markups(system: System, suppliers: Suppliers, forecast: Forecast, output_mw: Floats, price: Floats) -> Floats:
    """Periods x suppliers. Must-run output is no offer, and a price must be positive to measure against."""
    accepted = output_mw > system.units.floor_mw(forecast.available_mw).clip(0) + TINY_MW
    dearest = np.full((len(output_mw), len(suppliers.zone)), np.nan)
    period, unit = np.nonzero(accepted)
    np.fmax.at(dearest, (period, suppliers.of_unit[unit]), system.units.marginal_price(output_mw)[period, unit])
    return _over(price[:, suppliers.zone] - dearest, price[:, suppliers.zone], least=0)


def _over(part: Floats, whole: Floats, least: float = TINY_MW) -> Floats:
    quotient: Floats = part / np.where(whole > least, whole, np.nan)
    return quotient
