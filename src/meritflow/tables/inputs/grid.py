"""The grid, and the units and loads on it."""

from dataclasses import replace
from math import inf

from meritflow.tables.inputs.common import SLOPE, party
from meritflow.tables.schema import PERIOD, Table, flag, number, optional, text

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
        SLOPE,
        optional(flag("flexible", "false: fixed after day-ahead"), True),
        party("unit"),
    ),
    key=("unit",),
)

LOADS = Table(
    "loads",
    "Demand.",
    (text("load"), text("bus"), number("demand_mw", "used where `series` gives none"), party("load")),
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
