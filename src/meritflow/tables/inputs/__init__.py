"""The tables of a dataset. To add one, declare it in its subject's module."""

from meritflow.tables.inputs import capacity, common, energy, grid, reserves, settlement
from meritflow.tables.schema import declared_in

# The order in which users know them from listings and exports. A new table needs no entry.
_FIRST = """
    buses branches links units loads series bids bid_links needs atc domain virtual_hubs synchronous_areas borders
    reserve_offers reserve_requirements imbalance_vertices regulation imbalances rights domain_pages reserve_tenders
    orders outcomes
"""

INPUT_TABLES = declared_in(capacity, common, energy, grid, reserves, settlement, first=_FIRST.split())
