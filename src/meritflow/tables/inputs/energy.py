"""What is offered and needed in the day-ahead and balancing markets."""

from meritflow.tables.inputs.common import SLOPE, party
from meritflow.tables.schema import PERIOD, Table, added, flag, number, optional, text

_DIRECTION = text("direction", choices=("up", "down"))

BIDS = Table(
    "bids",
    "Balancing energy bids. Without them, flexible units offer all their room at their own price.",
    (
        PERIOD,
        text("bid"),
        text("zone"),
        _DIRECTION,
        number("mw", "a bid of 0 MW is ignored", minimum=0),
        number("price", "per MWh: what an up bid asks, or a down bid offers to pay"),
        optional(text("bus")),
        optional(
            number("min_mw", "the least that may be accepted; equal to `mw`, the bid is indivisible", minimum=0), 0.0
        ),
        SLOPE,
        party("bid"),
        optional(text("group", "a group lies within one period and zone")),
        optional(text("group_kind", choices=("exclusive", "multipart", "inclusive"))),
        optional(flag("available", "false: it takes part only if a link makes it available"), True),
        added(
            text("process_type", "ENTSO-E's code, by which `import entsoe-bids` keeps markets apart. No run uses it")
        ),
        added(text("product_type", "likewise")),
    ),
    key=("period", "bid"),
)

BID_LINKS = Table(
    "bid_links",
    "Conditions on a bid's availability. The ids that they name must be unique in the dataset.",
    (
        text("bid"),
        text("linked_bid", "a bid of an earlier period"),
        text("when", "what happened to the linked bid", choices=("activated", "not_activated")),
        text("becomes", "if links disagree, `unavailable` wins", choices=("available", "unavailable")),
    ),
    key=("bid", "linked_bid", "when"),
)

NEEDS = Table(
    "needs",
    "The operators' demand for balancing energy. Without it, needs follow from the forecasts.",
    (
        PERIOD,
        text("zone"),
        number("mw", "positive: the zone is short"),
        optional(text("bus")),
        optional(
            number("price", "makes the need elastic: the most that a shortage pays, or the least that a surplus takes")
        ),
    ),
    batch=("period", "zone"),
)

ORDERS = Table(
    "orders",
    "A day-ahead order book. It replaces the units and loads in that market.",
    (
        PERIOD,
        text("order"),
        text("zone"),
        text("side", choices=("sell", "buy")),
        number("mw", "an order of 0 MW is ignored", minimum=0),
        optional(number("price", "per MWh; empty: any price")),
        party("order"),
        optional(text("block", "its rows lie within one day, and are taken together")),
        optional(number("min_share", "the least share of its block that may be taken; by default 1", minimum=0)),
        optional(text("group", "at most one block of a group is taken")),
        optional(number("fixed_cost", "of its block, once for the day if it is on", minimum=0)),
        optional(number("min_mw", "the least of this row while its block is on", minimum=0), 0.0),
    ),
    key=("period", "order"),
)
