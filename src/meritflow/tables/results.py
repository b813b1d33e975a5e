"""The tables of a run."""

from meritflow.tables.schema import PERIOD, PTDF, Column, Kind, Table, flag, integer, number, text

_SCENARIO = text("scenario")
_STAGE = text("stage", "the market or step that the row belongs to")
_ZONE = text("zone")


def _result(name: str, about: str, *columns: Column, in_sql: bool = False) -> Table:
    return Table(name, about, (_SCENARIO, PERIOD, *columns), in_sql=in_sql)


BASE_CASES = _result(
    "base_cases",
    "The secure dispatches that domains are computed from.",
    _STAGE,
    number("cost", "the objective, in money for the period"),
    number("bound", "no secure dispatch costs less"),
    number("shed_mw", "load shed plus must-run output spilled"),
    text("status", "`shed` if load is shed; else `optimal`, or with switching `within_gap` or `unproven`"),
)

SWITCHING = _result(
    "switching",
    "The switching actions. Branches in their normal state have no row.",
    text("stage", "`day_ahead`, `balancing`, `security`, or `STAGE_domain` for those that a domain counts on"),
    text("branch"),
    flag("closed", "its state after the action"),
    text("contingency", "the outage after which it is taken; empty: preventive"),
)

SWITCHING_RESULTS = _result(
    "switching_results",
    "Each optimisation of the topology, in its own objective.",
    _STAGE,
    number("cost"),
    number("bound", "no switching can do better"),
    number("cost_without_actions", "in the normal topology, with no curative action"),
    number("curative_shed_mw", "summed over all outages, under `security.curative_redispatch`"),
    integer("solves", "the work done, in optimal power flows"),
    text("status", "`optimal`, `within_gap` or `unproven`"),
)

DOMAINS = Table(
    "domains",
    "Flow-based domains; non-redundant rows only, unless `domain.keep_redundant` is set.",
    (
        _SCENARIO,
        PERIOD,
        _STAGE,
        text("constraint"),
        text("branch", "the monitored branch, in a computed domain"),
        text("contingency", "the branch that is out, if any"),
        number("ram_mw", "the margin that the market gets"),
        number("raw_ram_mw", "the margin before it was raised to the minimum, or for balancing to zero"),
        flag("redundant"),
    ),
    family=PTDF,
)

DOMAIN_LIMITS = _result(
    "domain_limits",
    "The least and greatest net position that a domain allows each zone; empty where it sets none.",
    _STAGE,
    _ZONE,
    number("min_mw"),
    number("max_mw"),
)

ATCS = _result(
    "atcs",
    "Available transfer capacities.",
    _STAGE,
    text("from_zone"),
    text("to_zone"),
    number("mw", "empty: unlimited"),
)

DISPATCH = _result("dispatch", "Each unit's output after a stage.", _STAGE, text("unit"), number("mw"))

SHEDDING = _result(
    "shedding",
    "Load that a stage left unserved, must-run output that it spilled, and activated bids that it undid.",
    _STAGE,
    text("resource", "a load, a unit or a bid"),
    number("mw"),
)

ACTIVATIONS = _result(
    "activations",
    "Every balancing bid, and how much of it was accepted.",
    text("bid", "a unit's own bids are `UNIT:up` and `UNIT:down`"),
    _ZONE,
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

WITHHELD_BIDS = _result(
    "withheld_bids",
    "The bids that `filtered` kept from the market, each with the first situation that it would congest.",
    text("bid"),
    _ZONE,
    text("neighbour", "with which the zone trades in that situation; empty for no exchange"),
    number("export_mw", "to that neighbour"),
    text("branch", "which it would overload"),
    text("contingency"),
    number("overload_mw"),
)

RESIDUAL_SUPPLY = _result(
    "residual_supply",
    "The steps of each zone's residual supply function under `hierarchical`, as far as the market could ask.",
    _ZONE,
    number("from_mw", "net activation, of which the zone's need takes its part and the rest is exported"),
    number("to_mw"),
    number("price", "the step's mean"),
    number("cost", "at `from_mw`, for the period"),
    number("price_slope", "by which the price rises with each MW of the step"),
)

BENDERS_ITERATIONS = _result(
    "benders_iterations",
    "Bounds on the least activation cost, for the period; empty while there is none.",
    integer("iteration"),
    number("lower_bound"),
    number("upper_bound", "the best exchange so far or, in two steps, the interpolation of evaluated ones"),
    integer("optimality_cuts", "made in this iteration, or before the first"),
    integer("feasibility_cuts"),
)

BENDERS_EXCHANGES = _result(
    "benders_exchanges",
    "The exchanges that each iteration tried.",
    integer("iteration"),
    text("from_zone"),
    text("to_zone"),
    number("mw"),
)

SHORTFALLS = _result(
    "shortfalls", "Exchanges that a zone was given and could not deliver or take.", _ZONE, number("mw")
)

OVERLOADS = _result(
    "overloads",
    "What the balancing market leaves for the security analysis, on its own forecast and with no curative action.",
    _STAGE,
    text("branch"),
    text("contingency", "the outage that overloads it most; empty for the intact grid"),
    number("mw", "above the limit"),
)

NET_POSITIONS = _result(
    "net_positions",
    "Each zone's export.",
    _STAGE,
    _ZONE,
    number("mw", "export is positive; for `balancing`, the change from day-ahead"),
)

EXCHANGES = _result(
    "exchanges",
    "What the zones trade over each border, in both directions. Where no ATCs limit it, the flow that trade causes.",
    _STAGE,
    text("from_zone"),
    text("to_zone"),
    number("mw", "net, so 0 in one of the two directions; for `balancing`, the change from day-ahead"),
)

AWARDS = _result(
    "awards",
    "Every day-ahead order, and how much of it was accepted.",
    text("order"),
    _ZONE,
    text("side"),
    text("party"),
    number("offered_mw"),
    number("price", "the order's own; empty: any"),
    number("mw", "accepted"),
    text("reason", "why not all: `out_of_the_money`, `marginal`, `block`, `group`, `curtailed`"),
)

HUB_POSITIONS = _result(
    "hub_positions",
    "The market's position on a domain's HVDC links and virtual hubs.",
    _STAGE,
    text("hub"),
    number("mw", "for `balancing`, the change from day-ahead"),
)

PRICES = _result(
    "prices",
    "Clearing prices.",
    _STAGE,
    _ZONE,
    text("bus", "empty for a zonal price"),
    number("price", "per MWh; empty where nothing bounds it"),
    text("direction", "`up` or `down` where balancing clears by direction; else empty"),
    in_sql=True,
)

PRICE_PARTS = _result(
    "price_parts",
    "Nodal day-ahead prices, split in two.",
    text("bus"),
    number("energy", "the load-weighted mean price of the bus's synchronous area"),
    number("congestion", "the rest"),
)

SHADOW_PRICES = _result(
    "shadow_prices",
    "The limits that bind the nodal day-ahead market.",
    text("branch", "or HVDC link"),
    text("contingency", "the branch that is out; empty for the intact grid"),
    number("flow_mw", "positive towards `to_bus`"),
    number("price", "per MWh: what one more MW of the limit would save"),
)

DAY_AHEAD_RESULTS = _result(
    "day_ahead_results",
    "The outcome of a day-ahead market that clears on the grid, in money for the period.",
    number("cost", "of the dispatch, plus shedding"),
    number("nodal_cost", "the same under nodal prices, which no method can beat"),
    number("congestion_rent"),
    text("status", "`optimal`, `unproven`, or `no_zonal_prices` where `splitting` had to fall back on nodal prices"),
)

RIGHTS_PAYOUTS = _result(
    "rights_payouts",
    "What each transmission right earned.",
    text("right"),
    text("party"),
    number("mw"),
    number("spread", "the day-ahead price at `to_bus` less that at `from_bus`"),
    number("amount", "for the period; negative: the holder pays"),
)

RIGHTS_ADEQUACY = _result(
    "rights_adequacy",
    "Whether the rights fit the grid together, and whether the day-ahead rent funds them.",
    flag("feasible", "on the topology, outages and limits of the period"),
    number("overload_mw", "the worst that their flows would cause"),
    text("branch", "where"),
    text("contingency"),
    number("congestion_rent"),
    number("payouts"),
    flag("funded", "the rent covers the payouts"),
)

MARKET_SHARES = _result(
    "market_shares",
    "Each supplier's place in a zone's day-ahead market.",
    _ZONE,
    text("party"),
    number("available_mw"),
    number("sold_mw"),
    number("share", "of what was sold in the zone"),
    number("residual_supply_index", "what others and imports could supply, over the zone's demand"),
    flag("pivotal", "demand cannot be met without it"),
    number("lerner_index", "its share over the elasticity of demand; empty where demand is not elastic"),
    number("markup", "price less its dearest accepted offer, over the price"),
)

CONCENTRATION = _result(
    "concentration",
    "Concentration of each zone's day-ahead market.",
    _ZONE,
    number("hhi", "sum of squared shares of sales, in percent: 10,000 for a monopoly"),
    number("capacity_hhi", "the same for available capacity"),
    number("import_mw", "the most that the zone could import"),
    integer("pivotal_suppliers"),
    number("lerner_index", "share-weighted mean; empty where demand is not elastic"),
)

FLOWS = _result(
    "flows",
    "Physical flows on the intact grid after a stage.",
    _STAGE,
    text("branch", "or HVDC link"),
    number("mw", "positive towards `to_bus`"),
)

_WELFARE_COLUMNS = (
    number("producer_surplus", "of the accepted balancing bids"),
    number("consumer_surplus", "of the needs that were served"),
    number("congestion_rent", "of the balancing market"),
    number("congestion_cost", "redispatch at the units' own prices, plus shedding"),
    number("social_welfare", "surpluses plus rent, less congestion cost"),
    number("activation_cost", "what accepted up bids ask, less what accepted down bids offer"),
    number("unserved_mw", "shortage or surplus that the balancing market left"),
    number("system_cost", "cost of the final dispatch, plus shedding"),
)

WELFARE = _result(
    "welfare",
    "What a design achieved, in money for the period.",
    *_WELFARE_COLUMNS,
    number("regret", "system cost above that of a secure nodal dispatch that knew the actuals"),
    number("netted_mw", "shortage in some zones that was met from the surplus in others"),
    in_sql=True,
)

ZONE_WELFARE = _result("zone_welfare", "Welfare by zone; it adds up to `welfare`.", _ZONE, *_WELFARE_COLUMNS)

_PROBLEM = (text("market"), text("direction"))

RESERVE_RESULTS = _result(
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

RESERVE_ZONES = _result(
    "reserve_zones",
    "What a reserve market bought in each zone. A market without zones has one row, with an empty zone.",
    *_PROBLEM,
    _ZONE,
    number("bought_mw"),
    number("price", "marginal, per MW and hour; paid as bid, the zone's own dearest award"),
    number("mean_price", "what its awards are paid on average, per MW and hour, without constrained payments"),
    number("required_mw", "empty if the zone has only offers"),
    number("hours", "the product's length"),
)

RESERVE_DISPATCH = _result(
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

RESERVE_SWEEP = _result(
    "reserve_sweep",
    "The `payments` method at each of `reserves.sweep_mw`, for the problems whose overhang is above it.",
    *_PROBLEM,
    number("threshold_mw"),
    number("initial_overhang_mw", "after intelligent selection"),
    number("overhang_mw"),
    number("constrained_payments"),
)

RESERVE_PRICES = _result(
    "reserve_prices",
    "The `robust` method's price of reserve at each bus of a market's synchronous area.",
    *_PROBLEM,
    text("bus"),
    number("price", "per MW and hour"),
    number("mw", "bought at this bus"),
)

RESERVE_SECURITY = _result(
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

RESERVE_LIMITS = _result(
    "reserve_limits",
    "The limits that the `robust` method had to enforce, and that its purchase fills or exceeds.",
    text("vertex", "its name, or the past period whose forecast errors it is"),
    text("branch"),
    text("contingency", "the branch that is lost; empty: the intact grid"),
    number("limit_mw"),
    number("flow_mw", "positive towards `to_bus`"),
    number("shadow_price", "per MW and hour: what one more MW of the limit would save"),
)

IMBALANCE_PRICES = _result(
    "imbalance_prices",
    "What a party pays per MWh that it is short, and gets per MWh of surplus.",
    _ZONE,
    number("shortage_price"),
    number("surplus_price"),
    number("state", "of regulation: 0 none, 1 up, -1 down, 2 both"),
    number("mid_price"),
)

IMBALANCE_VOLUMES = _result(
    "imbalance_volumes",
    "Each party's imbalance in a zone.",
    _ZONE,
    text("party"),
    number("mwh", "positive: a surplus"),
    number("price", "at which it was settled"),
)

_CENTS = integer("amount_cents", "the same in hundredths, for exact sums")

LEDGER = _result(
    "ledger",
    "Every payment.",
    _STAGE,
    text("kind"),
    text("payer"),
    text("payee"),
    number("amount", "always positive"),
    _CENTS,
)

STATEMENTS = Table(
    "statements",
    "Each party's balance for a market day.",
    (
        _SCENARIO,
        Column("day", Kind.DAY),
        _STAGE,
        text("party"),
        number("amount", "positive: the party receives"),
        _CENTS,
    ),
    in_sql=True,
)

DEVIATIONS = _result(
    "deviations",
    "Each published outcome beside what the run found.",
    _STAGE,
    text("quantity"),
    text("subject"),
    text("direction"),
    number("published"),
    number("replayed", "empty where the run has no such value"),
    number("error", "replayed less published"),
    flag("in_range", "it is exact, or a price that would also clear the market"),
)

NOTICES = _result(
    "notices",
    "What needs attention. A notice about the whole day stands at its first period.",
    _STAGE,
    text("kind"),
    text("subject", "the branch, zone or market concerned"),
    text("message"),
)

RESULT_TABLES = {table.name: table for table in list(globals().values()) if isinstance(table, Table)}
"""In the order in which they are declared."""
