"""The reserve markets."""

from meritflow.tables.results.common import ZONE, result
from meritflow.tables.schema import flag, integer, number, text

_PROBLEM = (text("market"), text("direction"))

RESERVE_RESULTS = result(
    "reserve_results",
    "The outcome of each reserve market.",
    *_PROBLEM,
    number(
        "price",
        "of the dearest offer in the merit-order dispatch, or paid as bid the dearest award; empty if there is none",
    ),
    number(
        "least_payment_price",
        "the lowest price that minimises the constrained payments, where all awards share one price",
    ),
    number("required_mw"),
    number("bought_mw"),
    number("overhang_mw", "response above the requirement"),
    number("merit_order_overhang_mw", "what merit order would leave"),
    number("intelligent_overhang_mw", "what intelligent selection would leave"),
    number("procurement_cost", "MW bought x hours x the price paid: the zone's, the offer's or the bus's"),
    number("constrained_payments", "constrained-on plus constrained-off, for the product's length"),
    text("status", "`optimal`, `short` (in all, or of a core share), or `overhang_remains` above the threshold"),
    in_sql=True,
)

RESERVE_ZONES = result(
    "reserve_zones",
    "What a reserve market bought in each zone. A market without zones has one row, with an empty zone.",
    *_PROBLEM,
    ZONE,
    number("bought_mw"),
    number("price", "marginal, per MW and hour; paid as bid, the zone's own dearest award"),
    number("mean_price", "what its awards are paid on average, per MW and hour, without constrained payments"),
    number("required_mw", "empty if the zone has only offers"),
    number("hours", "the product's length"),
)

RESERVE_DISPATCH = result(
    "reserve_dispatch",
    "Every reserve offer that faced a requirement, in merit order.",
    *_PROBLEM,
    text("offer"),
    text("party"),
    number("offered_mw"),
    number("price", "the offer's own"),
    flag("interruptible"),
    number("merit_order_mw", "what merit order would dispatch"),
    number("mw", "dispatched"),
    number("response_mw", "what responds in an event"),
    text("constrained", "`on` or `off` if it is paid for being moved; offers at the price move for free"),
    text("zone"),
)

RESERVE_SWEEP = result(
    "reserve_sweep",
    "The `payments` method at each of `reserves.sweep_mw`, for the problems whose overhang is above it.",
    *_PROBLEM,
    number("threshold_mw"),
    number("initial_overhang_mw", "after intelligent selection"),
    number("overhang_mw"),
    number("constrained_payments"),
)

RESERVE_PRICES = result(
    "reserve_prices",
    "The `robust` method's price of reserve at each bus of a market's synchronous area.",
    *_PROBLEM,
    text("bus"),
    number("price", "per MW and hour"),
    number("mw", "bought at this bus"),
)

RESERVE_SECURITY = result(
    "reserve_security",
    "What the `robust` method cost and achieved, for all reserve markets of a period together.",
    integer("vertices", "of the imbalance set"),
    integer("scaled_vertices", "those that exceed the reserve bought, and were scaled down to it"),
    number("cost", "of the purchase at the offers' own prices, for the period"),
    number("merit_order_cost", "the same for merit order"),
    number("added_cost", "the difference"),
    number("schedule_overload_mw", "the largest with no imbalance, in the intact grid or after an outage"),
    number("merit_order_overload_mw", "the largest with no imbalance or at a vertex, had merit order been bought"),
    number("overload_mw", "the same for this purchase"),
    text(
        "status", "the first that holds: `schedule_overloaded`, `insecure`, `no_imbalances`, `beyond_reserve`, `secure`"
    ),
)

RESERVE_LIMITS = result(
    "reserve_limits",
    "The limits that the `robust` method had to enforce, and that its purchase fills or exceeds.",
    text("vertex", "its name, or the past period whose forecast errors it is"),
    text("branch"),
    text("contingency", "the branch that is lost; empty: the intact grid"),
    number("limit_mw"),
    number("flow_mw", "positive towards `to_bus`"),
    number("shadow_price", "per MW and hour: what one more MW of the limit would save"),
)
