"""Base cases and switching."""

from meritflow.tables.results.common import STAGE, result
from meritflow.tables.schema import flag, integer, number, text

BASE_CASES = result(
    "base_cases",
    "The secure dispatches that domains are computed from.",
    STAGE,
    number("cost", "the objective, in money for the period"),
    number("bound", "no secure dispatch costs less"),
    number("shed_mw", "load shed plus must-run output spilled"),
    text("status", "`shed` if load is shed; else `optimal`, or with switching `within_gap` or `unproven`"),
)

SWITCHING = result(
    "switching",
    "The switching actions. Branches in their normal state have no row.",
    text("stage", "`day_ahead`, `balancing`, `security`, or `STAGE_domain` for those that a domain counts on"),
    text("branch"),
    flag("closed", "its state after the action"),
    text("contingency", "the outage after which it is taken; empty: preventive"),
)

SWITCHING_RESULTS = result(
    "switching_results",
    "Each optimisation of the topology, in its own objective.",
    STAGE,
    number("cost"),
    number("bound", "no switching can do better"),
    number("cost_without_actions", "in the normal topology, with no curative action"),
    number("curative_shed_mw", "summed over all outages, under `security.curative_redispatch`"),
    integer("solves", "the work done, in optimal power flows"),
    text("status", "`optimal`, `within_gap` or `unproven`"),
)
