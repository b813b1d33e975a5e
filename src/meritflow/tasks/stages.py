"""All stages. To add one, give its module a list `STAGES`, and name the module here.

The order matters only where the products leave a choice, and among forms of one stage: the first that can run does.
"""

from meritflow.tasks.capacity import balancing_domain, day_ahead_domain
from meritflow.tasks.dag.graph import Dag
from meritflow.tasks.energy import balancing, day_ahead, orders
from meritflow.tasks.grid import base_case, security
from meritflow.tasks.reserves import markets as reserve_markets
from meritflow.tasks.settlement import accuracy, imbalance, ledger, market_power, rights, welfare

_MODULES = (
    base_case,
    day_ahead_domain,
    orders,
    day_ahead,
    market_power,
    balancing_domain,
    balancing,
    security,
    welfare,
    imbalance,
    reserve_markets,
    rights,
    ledger,
    accuracy,
)
DAG = Dag(stage for module in _MODULES for stage in module.STAGES)
