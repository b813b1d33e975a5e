"""The tables of a run. To add one, declare it in its subject's module."""

from meritflow.tables.results import capacity, common, energy, grid, reserves, settlement
from meritflow.tables.schema import declared_in

# The order in which users know them from listings and exports. A new table needs no entry.
_FIRST = """
    base_cases switching switching_results domains domain_limits atcs dispatch shedding activations withheld_bids
    residual_supply benders_iterations benders_exchanges shortfalls overloads net_positions exchanges awards
    hub_positions prices price_parts shadow_prices day_ahead_results rights_payouts rights_adequacy market_shares
    concentration flows welfare zone_welfare reserve_results reserve_zones reserve_dispatch reserve_sweep
    reserve_prices reserve_security reserve_limits imbalance_prices imbalance_volumes ledger statements deviations
    notices
"""

RESULT_TABLES = declared_in(capacity, common, energy, grid, reserves, settlement, first=_FIRST.split())
