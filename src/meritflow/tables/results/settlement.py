"""Payments, welfare, market power and accuracy."""

from meritflow.tables.results.common import SCENARIO, STAGE, ZONE, result
from meritflow.tables.schema import Column, Kind, Table, flag, integer, number, text

RIGHTS_PAYOUTS = result(
    "rights_payouts",
    "What each transmission right earned.",
    text("right"),
    text("party"),
    number("mw"),
    number("spread", "the day-ahead price at `to_bus` less that at `from_bus`"),
    number("amount", "for the period; negative: the holder pays"),
)

RIGHTS_ADEQUACY = result(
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

MARKET_SHARES = result(
    "market_shares",
    "Each supplier's place in a zone's day-ahead market.",
    ZONE,
    text("party"),
    number("available_mw"),
    number("sold_mw"),
    number("share", "of what was sold in the zone"),
    number("residual_supply_index", "what others and imports could supply, over the zone's demand"),
    flag("pivotal", "demand cannot be met without it"),
    number("lerner_index", "its share over the elasticity of demand; empty where demand is not elastic"),
    number("markup", "price less its dearest accepted offer, over the price"),
)

CONCENTRATION = result(
    "concentration",
    "Concentration of each zone's day-ahead market.",
    ZONE,
    number("hhi", "sum of squared shares of sales, in percent: 10,000 for a monopoly"),
    number("capacity_hhi", "the same for available capacity"),
    number("import_mw", "the most that the zone could import"),
    integer("pivotal_suppliers"),
    number("lerner_index", "share-weighted mean; empty where demand is not elastic"),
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

WELFARE = result(
    "welfare",
    "What a design achieved, in money for the period.",
    *_WELFARE_COLUMNS,
    number("regret", "system cost above that of a secure nodal dispatch that knew the actuals"),
    number("netted_mw", "shortage in some zones that was met from the surplus in others"),
    in_sql=True,
)

ZONE_WELFARE = result("zone_welfare", "Welfare by zone; it adds up to `welfare`.", ZONE, *_WELFARE_COLUMNS)

IMBALANCE_PRICES = result(
    "imbalance_prices",
    "What a party pays per MWh that it is short, and gets per MWh of surplus.",
    ZONE,
    number("shortage_price"),
    number("surplus_price"),
    number("state", "of regulation: 0 none, 1 up, -1 down, 2 both"),
    number("mid_price"),
)

IMBALANCE_VOLUMES = result(
    "imbalance_volumes",
    "Each party's imbalance in a zone.",
    ZONE,
    text("party"),
    number("mwh", "positive: a surplus"),
    number("price", "at which it was settled"),
)

_CENTS = integer("amount_cents", "the same in hundredths, for exact sums")

LEDGER = result(
    "ledger",
    "Every payment.",
    STAGE,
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
        SCENARIO,
        Column("day", Kind.DAY),
        STAGE,
        text("party"),
        number("amount", "positive: the party receives"),
        _CENTS,
    ),
    in_sql=True,
)

OWN_COSTS = Table(
    "own_costs",
    "What the day's energy cost each party itself; `statements` less this is its gain. It adds up to the system cost.",
    (
        SCENARIO,
        Column("day", Kind.DAY),
        text("party"),
        number("cost", "its units' output and its accepted bids at their own prices, and what was shed at the utility"),
    ),
)

DEVIATIONS = result(
    "deviations",
    "Each published outcome beside what the run found.",
    STAGE,
    text("quantity"),
    text("subject"),
    text("direction"),
    number("published"),
    number("replayed", "empty where the run has no such value"),
    number("error", "replayed less published"),
    flag("in_range", "it is exact, or a price that would also clear the market"),
)
