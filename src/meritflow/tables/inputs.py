"""The tables of a dataset."""

from dataclasses import replace
from math import inf

from meritflow.tables.schema import PERIOD, PTDF, Column, Kind, Table, added, flag, number, optional, text

CLEARING_ACCOUNT = "market"
OPERATOR_PREFIX = "tso:"

_STAGE = text("stage", "`balancing` rows limit the change from day-ahead", choices=("day_ahead", "balancing"))
_DIRECTION = text("direction", choices=("up", "down"))
_RESERVE_DIRECTION = optional(text("direction", "`both`: a symmetric product", choices=("up", "down", "both")), "up")
_END = added(Column("end", Kind.TIME, "of a product longer than one period; exclusive"))
_SLOPE = optional(number("price_slope", "change in marginal price per MW", minimum=0), 0.0)


def _party(owner: str) -> Column:
    return optional(text("party", "who is paid or pays"), like=owner)


BUSES = Table("buses", "The grid's nodes and their bidding zones.", (text("bus"), text("zone")), key=("bus",))

BRANCHES = Table(
    "branches",
    "Lines, transformers and busbar couplers.",
    (
        text("branch"),
        text("from_bus"),
        text("to_bus"),
        number("reactance_pu", "on a 100 MVA base; 0 is a busbar coupler"),
        optional(number("rating_mw", "limit with the grid intact", minimum=0), inf),
        optional(number("curative_rating_mw", "lasting limit after an outage", minimum=0), like="rating_mw"),
        optional(number("emergency_rating_mw", "limit just after an outage", minimum=0), like="curative_rating_mw"),
        optional(number("phase_shift_deg", "a positive shift lowers the flow towards `to_bus`"), 0.0),
        optional(flag("closed", "an open branch carries nothing"), True),
        optional(flag("switchable", "the operator may open or close it; `closed` is then its normal state"), False),
        optional(
            number("switching_cost", "per period that it is preventively out of its normal state", minimum=0), 0.0
        ),
    ),
    key=("branch",),
)

LINKS = Table(
    "links",
    "Lossless, controllable HVDC links.",
    (text("link"), text("from_bus"), text("to_bus"), number("capacity_mw", "in either direction", minimum=0)),
    key=("link",),
)

UNITS = Table(
    "units",
    "Generating units.",
    (
        text("unit"),
        text("bus"),
        number("capacity_mw", "installed; also the availability where `series` gives none"),
        number("price", "marginal price per MWh at zero output"),
        optional(number("min_mw", "output that must run, as far as it is available"), 0.0),
        _SLOPE,
        optional(flag("flexible", "false: fixed after day-ahead"), True),
        _party("unit"),
    ),
    key=("unit",),
)

LOADS = Table(
    "loads",
    "Demand.",
    (text("load"), text("bus"), number("demand_mw", "used where `series` gives none"), _party("load")),
    key=("load",),
)

SERIES = Table(
    "series",
    "Forecasts and actuals of units' availability and loads' demand.",
    (
        PERIOD,
        text("resource", "a unit or a load"),
        number("lead_hours", "how long before delivery the value was known; 0 is the actual", minimum=0),
        replace(number("mw", "an empty cell is a hole"), may_be_empty=True),
        optional(flag("filled", "true: the value is a guess, and gets a notice. `input.fill` sets this"), False),
    ),
    key=("period", "resource", "lead_hours"),
)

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
        _SLOPE,
        _party("bid"),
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

ATC = Table(
    "atc",
    "Available transfer capacities. A direction that is missing is 0.",
    (PERIOD, _STAGE, text("from_zone"), text("to_zone"), number("mw", minimum=0)),
    key=("period", "stage", "from_zone", "to_zone"),
)

DOMAIN = Table(
    "domain",
    "Flow-based domains: net positions times PTDFs stay within each row's margin.",
    (PERIOD, _STAGE, text("constraint"), number("ram_mw", "remaining available margin")),
    key=("period", "stage", "constraint"),
    family=PTDF,
    batch=("period", "stage"),
)

DOMAIN_PAGES = Table(
    "domain_pages",
    "Kept by `import jao-domain`: which page of the API brought which row of `domain`. No run uses it.",
    (
        PERIOD,
        text("page", "a digest of its content"),
        number("row", "within the page; row 0 only records that the page has this period", minimum=0),
        number("page_rows", "how many rows the page has", minimum=0),
        number("query_rows", "how many rows all pages have together", minimum=0),
        optional(number("skip", "how many rows of the query come before the page", minimum=0)),
        optional(text("id", "JAO's, of the row")),
        optional(text("constraint", "before rows that share a name are numbered")),
    ),
    key=("period", "page", "row"),
    batch=("period",),
)

VIRTUAL_HUBS = Table(
    "virtual_hubs",
    "The `ptdf_` columns of `domain` that are the ends of HVDC links, and no zones. A link's hubs add up to zero.",
    (text("hub"), text("link"), added(text("zone", "where this end lands; the link is then a border of its own"))),
    key=("hub",),
)

SYNCHRONOUS_AREAS = Table(
    "synchronous_areas",
    "For `domain`: the zones of each area add up to zero with their virtual hubs. Zones not listed form one more area.",
    (text("zone"), text("area")),
    key=("zone",),
)

BORDERS = Table(
    "borders",
    "Which zones trade with each other, each border once. Default: from the grid, else every pair.",
    (text("from_zone"), text("to_zone")),
    key=("from_zone", "to_zone"),
)

RESERVE_OFFERS = Table(
    "reserve_offers",
    "Offers of reserve capacity.",
    (
        PERIOD,
        text("market"),
        text("offer"),
        number("mw", "an offer of 0 MW is ignored", minimum=0),
        number("price", "per MW and hour"),
        flag("interruptible", "true: it responds in full if dispatched at all"),
        _party("offer"),
        optional(text("bus", "needed by the `robust` method")),
        _RESERVE_DIRECTION,
        added(text("zone", "a country or control block; it need not be a bidding zone")),
        added(
            number("min_mw", "the least that may be bought; equal to `mw`, the offer is indivisible", minimum=0), 0.0
        ),
        _END,
    ),
    key=("period", "market", "offer"),
    own_zones=True,
)

RESERVE_REQUIREMENTS = Table(
    "reserve_requirements",
    "How much reserve each market buys. The zones of a market and direction clear together.",
    (
        PERIOD,
        text("market"),
        number("mw", minimum=0),
        _RESERVE_DIRECTION,
        optional(text("party", "who pays; by default `tso:ZONE`, or without a zone `tso:MARKET`")),
        added(text("zone")),
        added(number("core_mw", "the least that is bought in the zone itself", minimum=0), 0.0),
        added(number("export_mw", "the most that is bought there for other zones", minimum=0), inf),
        _END,
    ),
    key=("period", "market", "direction", "zone"),
    own_zones=True,
)

RESERVE_TENDERS = Table(
    "reserve_tenders",
    "Kept by `import regelleistung`: all demands it has read, until their auctions have offers. No run uses it.",
    (
        optional(replace(PERIOD, about="empty for `limits`, which hold for every auction")),
        text("market"),
        _RESERVE_DIRECTION,
        text("source", "the kind of file", choices=("tenders", "overview", "limits", "exchange")),
        text("zone"),
        number("mw", "the demand; for `exchange` the published net export"),
        optional(number("core_mw", minimum=0)),
        optional(number("export_mw", minimum=0)),
        _END,
    ),
    key=("period", "market", "direction", "source", "zone"),
    batch=("period", "market", "direction", "source"),
    own_zones=True,
)

IMBALANCE_VERTICES = Table(
    "imbalance_vertices",
    "The corners of the set of imbalances that `robust` reserve must withstand. Without it, past forecast errors.",
    (PERIOD, text("vertex"), text("bus"), number("mw", "positive: a surplus; a bus that is left out has none")),
    key=("period", "vertex", "bus"),
    batch=("period",),
)

REGULATION = Table(
    "regulation",
    "Published regulation states and prices. Without it, they follow from the run's own balancing.",
    (
        PERIOD,
        text("zone"),
        number("state", "0 none, 1 up, -1 down, 2 both"),
        optional(number("up_price", "needed in states 1 and 2")),
        optional(number("down_price", "needed in states -1 and 2")),
        optional(number("mid_price", "needed in states 0 and 2")),
        optional(number("incentive", "per MWh; by default `settlement.incentive`", minimum=0)),
    ),
    key=("period", "zone"),
)

IMBALANCES = Table(
    "imbalances",
    "The parties' imbalances. Without it, they follow from the schedules and the actuals.",
    (PERIOD, text("zone"), text("party"), number("mwh", "positive: a surplus")),
    key=("period", "zone", "party"),
)

RIGHTS = Table(
    "rights",
    "Financial transmission rights: obligations that pay the day-ahead price difference in every period.",
    (text("right"), _party("right"), text("from_bus"), text("to_bus"), number("mw", minimum=0)),
    key=("right",),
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
        _party("order"),
        optional(text("block", "its rows lie within one day, and are taken together")),
        optional(number("min_share", "the least share of its block that may be taken; by default 1", minimum=0)),
        optional(text("group", "at most one block of a group is taken")),
        optional(number("fixed_cost", "of its block, once for the day if it is on", minimum=0)),
        optional(number("min_mw", "the least of this row while its block is on", minimum=0), 0.0),
    ),
    key=("period", "order"),
)

STAGES_OF_QUANTITY = {
    **dict.fromkeys(("price", "net_position", "exchange"), ("day_ahead", "balancing")),
    "activated_mw": ("balancing",),
    **dict.fromkeys(("state", "shortage_price", "surplus_price"), ("imbalance",)),
    **dict.fromkeys(("reserve_price", "reserve_mean_price", "reserve_mw"), ("reserves",)),
}

OUTCOMES = Table(
    "outcomes",
    "What the real market published. Only the comparison reads it, and it adds no periods to a run.",
    (
        PERIOD,
        text("quantity", choices=tuple(STAGES_OF_QUANTITY)),
        text("subject", "a zone; for `exchange` `A>B`; for reserves `MARKET` or `MARKET/ZONE`"),
        number("value", "reserve prices are per MW and hour"),
        optional(
            text("stage", "needed where both markets run", choices=("day_ahead", "balancing", "imbalance", "reserves"))
        ),
        optional(text("direction", choices=("up", "down", "both"))),
    ),
    key=("period", "quantity", "subject", "stage", "direction"),
)

INPUT_TABLES = {
    table.name: table
    for table in (
        *(BUSES, BRANCHES, LINKS, UNITS, LOADS, SERIES),
        *(BIDS, BID_LINKS, NEEDS, ATC, DOMAIN, VIRTUAL_HUBS, SYNCHRONOUS_AREAS, BORDERS),
        *(RESERVE_OFFERS, RESERVE_REQUIREMENTS, IMBALANCE_VERTICES, REGULATION, IMBALANCES, RIGHTS),
        *(DOMAIN_PAGES, RESERVE_TENDERS, ORDERS, OUTCOMES),
    )
}
