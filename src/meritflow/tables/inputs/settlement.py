"""What is settled, and the published outcomes that a run is held against."""

from meritflow.tables.inputs.common import party
from meritflow.tables.schema import PERIOD, Table, number, optional, text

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
    (text("right"), party("right"), text("from_bus"), text("to_bus"), number("mw", minimum=0)),
    key=("right",),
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
