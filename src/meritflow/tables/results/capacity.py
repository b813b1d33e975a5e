"""The capacities that the markets were given."""

from meritflow.tables.results.common import SCENARIO, STAGE, ZONE, result
from meritflow.tables.schema import PERIOD, PTDF, Table, flag, number, text

DOMAINS = Table(
    "domains",
    "Flow-based domains; non-redundant rows only, unless `domain.keep_redundant` is set.",
    (
        SCENARIO,
        PERIOD,
        STAGE,
        text("constraint"),
        text("branch", "the monitored branch, in a computed domain"),
        text("contingency", "the branch that is out, if any"),
        number("ram_mw", "the margin that the market gets"),
        number("raw_ram_mw", "the margin before it was raised to the minimum, or for balancing to zero"),
        flag("redundant"),
    ),
    family=PTDF,
)

DOMAIN_LIMITS = result(
    "domain_limits",
    "The least and greatest net position that a domain allows each zone; empty where it sets none.",
    STAGE,
    ZONE,
    number("min_mw"),
    number("max_mw"),
)

ATCS = result(
    "atcs",
    "Available transfer capacities.",
    STAGE,
    text("from_zone"),
    text("to_zone"),
    number("mw", "empty: unlimited"),
)
