"""The columns that result tables share, and the tables that stages of several subjects write."""

from meritflow.tables.schema import PERIOD, Column, Table, number, text

SCENARIO = text("scenario")
STAGE = text("stage", "the market or step that the row belongs to")
ZONE = text("zone")


def result(name: str, about: str, *columns: Column, in_sql: bool = False) -> Table:
    return Table(name, about, (SCENARIO, PERIOD, *columns), in_sql=in_sql)


DISPATCH = result("dispatch", "Each unit's output after a stage.", STAGE, text("unit"), number("mw"))

SHEDDING = result(
    "shedding",
    "Load that a stage left unserved, must-run output that it spilled, and activated bids that it undid.",
    STAGE,
    text("resource", "a load, a unit or a bid"),
    number("mw"),
)

NET_POSITIONS = result(
    "net_positions",
    "Each zone's export.",
    STAGE,
    ZONE,
    number("mw", "export is positive; for `balancing`, the change from day-ahead"),
)

EXCHANGES = result(
    "exchanges",
    "What the zones trade over each border, in both directions. Where no ATCs limit it, the flow that trade causes.",
    STAGE,
    text("from_zone"),
    text("to_zone"),
    number("mw", "net, so 0 in one of the two directions; for `balancing`, the change from day-ahead"),
)

HUB_POSITIONS = result(
    "hub_positions",
    "The market's position on a domain's HVDC links and virtual hubs.",
    STAGE,
    text("hub"),
    number("mw", "for `balancing`, the change from day-ahead"),
)

PRICES = result(
    "prices",
    "Clearing prices.",
    STAGE,
    ZONE,
    text("bus", "empty for a zonal price"),
    number("price", "per MWh; empty where nothing bounds it"),
    text("direction", "`up` or `down` where balancing clears by direction; else empty"),
    in_sql=True,
)

FLOWS = result(
    "flows",
    "Physical flows on the intact grid after a stage.",
    STAGE,
    text("branch", "or HVDC link"),
    number("mw", "positive towards `to_bus`"),
)

NOTICES = result(
    "notices",
    "What needs attention. A notice about the whole day stands at its first period.",
    STAGE,
    text("kind"),
    text("subject", "the branch, zone or market concerned"),
    text("message"),
)
