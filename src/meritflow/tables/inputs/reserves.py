"""What is offered and required in the reserve markets."""

from dataclasses import replace
from math import inf

from meritflow.tables.inputs.common import party
from meritflow.tables.schema import PERIOD, Column, Kind, Table, added, flag, number, optional, text

_RESERVE_DIRECTION = optional(text("direction", "`both`: a symmetric product", choices=("up", "down", "both")), "up")
_END = added(Column("end", Kind.TIME, "of a product longer than one period; exclusive"))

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
        party("offer"),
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
