"""The day-ahead and balancing markets."""

from meritflow.tables.results.common import STAGE, ZONE, result
from meritflow.tables.schema import integer, number, text

ACTIVATIONS = result(
    "activations",
    "Every balancing bid, and how much of it was accepted.",
    text("bid", "a unit's own bids are `UNIT:up` and `UNIT:down`"),
    ZONE,
    text("direction"),
    text("party"),
    number("offered_mw"),
    number("price", "the bid's own"),
    number("mw", "accepted; never negative"),
    text(
        "reason",
        "why not all: `out_of_the_money`, `indivisible`, `group`, `link`, `unavailable`, `filtered`, `congestion`, "
        "or `not_needed` where no need calls for its direction",
    ),
)

WITHHELD_BIDS = result(
    "withheld_bids",
    "What `filtered` kept from the market, each bid with the first situation that cut it back.",
    text("bid"),
    ZONE,
    text("neighbour", "with which the zone trades in that situation; empty for no exchange"),
    number("export_mw", "to that neighbour"),
    text("branch", "to whose overload that situation's merit order adds most"),
    text("contingency"),
    number("overload_mw"),
    number("mw", "withheld"),
)

RESIDUAL_SUPPLY = result(
    "residual_supply",
    "The steps of each zone's residual supply function under `hierarchical`, as far as the market could ask.",
    ZONE,
    number("from_mw", "net activation, of which the zone's need takes its part and the rest is exported"),
    number("to_mw"),
    number("price", "the step's mean"),
    number("cost", "at `from_mw`, for the period"),
    number("price_slope", "by which the price rises with each MW of the step"),
)

BENDERS_ITERATIONS = result(
    "benders_iterations",
    "Bounds on the least activation cost, for the period; empty while there is none.",
    integer("iteration"),
    number("lower_bound"),
    number("upper_bound", "the best exchange so far or, in two steps, the interpolation of evaluated ones"),
    integer("optimality_cuts", "made in this iteration, or before the first"),
    integer("feasibility_cuts"),
)

BENDERS_EXCHANGES = result(
    "benders_exchanges",
    "The exchanges that each iteration tried.",
    integer("iteration"),
    text("from_zone"),
    text("to_zone"),
    number("mw"),
)

SHORTFALLS = result("shortfalls", "Exchanges that a zone was given and could not deliver or take.", ZONE, number("mw"))

OVERLOADS = result(
    "overloads",
    "What the balancing market leaves for the security analysis, on its own forecast and with no curative action.",
    STAGE,
    text("branch"),
    text("contingency", "the outage that overloads it most; empty for the intact grid"),
    number("mw", "above the limit"),
    number("added_mw", "the part of that above the branch's worst overload in the day-ahead schedule"),
)

AWARDS = result(
    "awards",
    "Every day-ahead order, and how much of it was accepted.",
    text("order"),
    ZONE,
    text("side"),
    text("party"),
    number("offered_mw"),
    number("price", "the order's own; empty: any"),
    number("mw", "accepted"),
    text("reason", "why not all: `out_of_the_money`, `marginal`, `block`, `group`, `curtailed`"),
)

PRICE_PARTS = result(
    "price_parts",
    "Nodal day-ahead prices, split in two.",
    text("bus"),
    number("energy", "the load-weighted mean price of the bus's synchronous area"),
    number("congestion", "the rest"),
)

SHADOW_PRICES = result(
    "shadow_prices",
    "The limits that bind the nodal day-ahead market.",
    text("branch", "or HVDC link"),
    text("contingency", "the branch that is out; empty for the intact grid"),
    number("flow_mw", "positive towards `to_bus`"),
    number("price", "per MWh: what one more MW of the limit would save"),
)

DAY_AHEAD_RESULTS = result(
    "day_ahead_results",
    "The outcome of a day-ahead market that clears on the grid, in money for the period.",
    number("cost", "of the dispatch, plus shedding"),
    number("nodal_cost", "the same under nodal prices, which no method can beat"),
    number("congestion_rent"),
    text("status", "`optimal`, `unproven`, or `no_zonal_prices` where `splitting` had to fall back on nodal prices"),
)
