"""Writes every figure of results.md. Run `make results`, or name some blocks: `make results ONLY="dunn haberg"`.

Runs are kept in `meritflow-store/`, so a second call resumes. The New Zealand problems are not ours to ship: their
block stays as it is unless `NZ_RESERVES` names that study.
"""

import os
import re
import sys
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import pandas as pd

import meritflow

PAGE = Path(__file__).with_suffix(".md")
BLOCK = re.compile(r"(<!-- (\w+), written by `make results` -->\n\n).*?(\n<!-- end -->)", re.DOTALL)
YEAR = {"first_day": "2020-01-01", "last_day": "2020-12-31"}
EVERY_TWELFTH_DAY = [date(2020, 1, 10) + timedelta(days) for days in range(0, 357, 12)]
ASSUMPTIONS = {
    "as in the example": {},
    "move price 60": {"security.move_price": 60},
    "secure day-ahead": {"day_ahead.method": "nodal"},
}
CAPACITIES = ("atc", "recomputed_atc", "flow_based")
METHODS = ("zonal", "filtered", "blocked", "redispatched", "hierarchical", "benders", "benders_two_step", "nodal")


def run(study, **options):
    return meritflow.run(study, direct=True, **options)


def grid(header, rows):
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def crossed(setting, values):
    """Settings that add a scenario `VALUE_N` for each value under the Nth assumption."""
    return {
        f"scenarios.{value}_{at}.{name}": given
        for at, assumed in enumerate(ASSUMPTIONS.values())
        for value in values
        for name, given in {setting: value, **assumed}.items()
    }


def saved(cost, reference):
    return f"{reference - cost:,.0f} ({1 - cost / reference:.2%})"


def one_price_share(result):
    prices = result.table("prices").query("stage == 'balancing'").groupby(["scenario", "period"])["price"]
    return ((prices.max() - prices.min()).dropna() < 0.005).groupby("scenario").mean()


@cache
def the_year():
    return run("rts-gmlc", **YEAR, settings=crossed("balancing.cross_zonal", CAPACITIES))


@cache
def daily_cost():
    welfare = the_year().table("welfare")
    return welfare.pivot_table("system_cost", welfare["period"].dt.tz_localize(None).dt.floor("D"), "scenario", "sum")


def year():
    columns = []
    for at in range(len(ASSUMPTIONS)):
        left_over, fresh, flow_based = (daily_cost()[f"{kind}_{at}"] for kind in CAPACITIES)
        gain = (left_over - flow_based).round(2)
        columns.append(
            {
                "system cost on left-over ATCs": f"{left_over.sum():,.0f}",
                "**saved by flow-based balancing**": f"**{saved(flow_based.sum(), left_over.sum())}**",
                "of that, by the fresh base case": f"{(left_over - fresh).sum():,.0f}",
                "and by flow-based capacity": f"{(fresh - flow_based).sum():,.0f}",
                "days cheaper, and dearer": f"{(gain > 0).sum()}, {(gain < 0).sum()}",
                "months cheaper": f"{(gain.groupby(gain.index.month).sum() > 0).sum()}",
                "saved in January and November": f"{gain[gain.index.month.isin([1, 11])].sum():,.0f}",
            }
        )
    return grid(["2020, USD", *ASSUMPTIONS], [[name, *(each[name] for each in columns)] for name in columns[0]])


def parties():
    def total(table, column):
        return the_year().table(table).pivot_table(column, "party", "scenario", "sum")

    paid = total("statements", "amount")
    gain = paid.sub(total("own_costs", "cost"), fill_value=0)
    sellers = set(run("rts-gmlc").table("dispatch")["unit"])
    group = ["operators" if name.startswith("tso:") else "units" if name in sellers else "loads" for name in gain.index]
    by_group = gain.groupby(group).sum()
    changes = [by_group[f"flow_based_{at}"] - by_group[f"atc_{at}"] for at in range(len(ASSUMPTIONS))]
    rows = [[name, *(f"{change[name]:+z,.0f}" for change in changes)] for name in ("units", "loads", "operators")]
    return grid(["gain in 2020, USD", *ASSUMPTIONS], rows)


def side_by_side(result, columns, *more):
    """Rows for `current` and `proposed`, and the change in percent."""
    sums = result.table("welfare").groupby("scenario")[columns].sum()
    rows = [
        [name.replace("_", " "), f"{before:,.0f}", f"{after:,.0f}", f"{after / before - 1:+.1%}"]
        for name, before, after in sums.loc[["current", "proposed"]].T.itertuples()
    ]
    shares = one_price_share(result)
    rows.append(["periods with one price", f"{shares['current']:.0%}", f"{shares['proposed']:.0%}", ""])
    return [[*row, *rest] for row, *rest in zip(rows, *more, strict=True)]


def girod():
    columns = ["system_cost", "producer_surplus", "consumer_surplus", "congestion_rent", "congestion_cost"]
    papers = ["", "+29%", "+8%", "+121%", "+11%", "+26%", "40% to 76%"]
    rows = side_by_side(run("rts-gmlc"), [*columns, "social_welfare"], papers)
    dearer = side_by_side(run("rts-gmlc", settings={"demand_utility": 1000}), ["social_welfare"])[0]
    rows.insert(-1, ["the same at `demand_utility = 1000`", *dearer[1:], ""])
    return grid(["USD", "`current` (ATC)", "`proposed` (flow-based)", "change", "the paper's change"], rows)


def switching():
    settings = crossed("balancing.cross_zonal", CAPACITIES[::2])
    fixed, switched = (run(name, settings=settings) for name in ("rts-gmlc", "rts-gmlc-switching"))
    searches = switched.table("switching_results").groupby(["scenario", "stage"])[["cost", "bound"]].sum()
    columns = []
    for at in range(len(ASSUMPTIONS)):
        before, after = (
            [
                result.table("welfare").query(f"scenario == '{kind}_{at}'")["system_cost"].sum()
                for kind in CAPACITIES[::2]
            ]
            for result in (fixed, switched)
        )
        own = searches.loc[f"flow_based_{at}"]
        gaps = own["cost"] - own["bound"]
        columns.append(
            {
                "switching saves, on left-over ATCs": saved(after[0], before[0]),
                "flow-based balancing saves, without switching": saved(before[1], before[0]),
                "and with switching": saved(after[1], after[0]),
                "day-ahead base cases: above their bound by": f"{gaps['day_ahead'] / own['cost']['day_ahead']:.1%}",
                "hour-ahead base cases: the same": f"{gaps['balancing'] / own['cost']['balancing']:.1%}",
                "security analyses: above their bound by, USD": f"{gaps['security']:,.0f}",
            }
        )
    return grid(["six days, USD", *ASSUMPTIONS], [[name, *(each[name] for each in columns)] for name in columns[0]])


@cache
def the_designs(table):
    settings = crossed("balancing.method", METHODS)
    days = (run("rts-gmlc-designs", first_day=day, last_day=day, settings=settings) for day in EVERY_TWELFTH_DAY)
    return pd.concat(day.table(table) for day in days)


def designs():
    cost = the_designs("welfare").groupby("scenario")["system_cost"].sum()
    columns = [cost[[f"{method}_{at}" for method in METHODS]].set_axis(METHODS) for at in range(len(ASSUMPTIONS))]
    places = [each.round(2).rank(method="min").astype(int) for each in columns]
    rows = [
        [
            f"`{method}`",
            *(
                f"{place[method]}. " + ("the reference" if method == "zonal" else saved(each[method], each["zonal"]))
                for each, place in zip(columns, places, strict=True)
            ),
        ]
        for method in columns[0].sort_values().index
    ]
    return grid(["place, and USD saved against `zonal`", *ASSUMPTIONS], rows)


def overloads():
    sums = the_designs("overloads").groupby("scenario")[["mw", "added_mw"]].sum()
    unserved = the_designs("welfare").groupby("scenario")["unserved_mw"].sum()
    sums = sums.reindex(unserved.index, fill_value=0).assign(unserved=unserved)
    shown = [("mw", 0), ("added_mw", 0), ("unserved", 0), ("added_mw", 2), ("unserved", 2)]
    rows = [[f"`{each}`", *(f"{sums[name][f'{each}_{at}']:,.0f}" for name, at in shown)] for each in METHODS]
    return grid(["MWh", "overloads", "of them added", "needs unserved", "secure day-ahead: added", "unserved"], rows)


def papavasiliou():
    result = run("chao-peck")
    ledger = result.table("ledger").query("scenario == 'hierarchical' and stage != 'day_ahead'")
    price = result.table("prices").query("scenario == 'hierarchical' and stage == 'balancing' and zone == 'N'")
    rows = [
        ("the North's price on the platform", price[price["bus"].isna()]["price"].item(), "27.05"),
        ("the platform pays for the North's aggregate bid", ledger.query("kind == 'aggregate_bid'")["amount"], "1,080"),
        ("L3 pays for its imbalance", ledger.query("payer == 'L3'")["amount"], "1,080"),
        ("the operator pays G2", ledger.query("payee == 'G2'")["amount"], "270"),
        ("the operator pays G3", ledger.query("payee == 'G3'")["amount"], "803"),
        ("`zonal` overloads line 2-3 by, MW", result.table("overloads").query("scenario == 'zonal'")["mw"], ""),
    ]
    return grid(["", "ours", "the paper's"], [[name, f"{pd.Series(x).sum():,.2f}", paper] for name, x, paper in rows])


def haberg():
    result = run("three-areas")
    at_minimum = 5991.10  # what the units cost at their least output
    cost = result.table("welfare").set_index("scenario")["activation_cost"] + at_minimum
    tried = result.table("benders_exchanges").query("scenario == 'benders'")
    rounds = tried["iteration"].max()
    mw = tried[tried["iteration"] == rounds].set_index(["from_zone", "to_zone"])["mw"]

    def sent(start, end):
        return f"{mw.get((start, end), 0) - mw.get((end, start), 0):.1f}"

    rows = [
        ["cost without exchange", f"{cost['isolated']:,.2f}", "20,105"],
        ["cost at the optimum", f"{cost['benders']:,.2f}", "19,642"],
        ["NO1 to NO2, MW", sent("NO1", "NO2"), "10"],
        ["SE3 to NO1, MW", sent("SE3", "NO1"), "87.5"],
        ["iteration in which the bounds meet", str(rounds), "5"],
    ]
    return grid(["", "ours", "the paper's"], rows)


def dunn():
    if not (study := os.environ.get("NZ_RESERVES")):
        return None
    result = run(study)
    summary = result.table("reserve_summary").set_index("scenario")
    intelligent = summary.loc["intelligent"]
    bands = result.table("reserve_thresholds").query("scenario == 'payments' and threshold_mw == 0 and up_to_mw <= 30")
    rows = [
        ["with overhang under merit order", f"{intelligent['overhang_share']:.1%}", "19.7%"],
        ["of those, removed at no cost", f"{intelligent['removed_share']:.1%}", "15.2%"],
        ["of those, reduced at no cost", f"{intelligent['reduced_share']:.1%}", "5.2%"],
        ["with overhang after `intelligent`", f"{intelligent['left_share']:.1%}", "16.7%"],
        [
            "cost of removing all overhang, over procurement cost",
            f"{summary['added_cost_share']['payments']:.2%}",
            "0.39%",
        ],
        [
            "NZD per MW removed at threshold 0, for 0-10, 10-20 and 20-30 MW of overhang",
            ", ".join(f"{cost:.2f}" for cost in bands["cost_per_mw"]),
            "0.93, 0.68, 0.70",
        ],
    ]
    return grid(["", f"{intelligent['problems']:,.0f} problems", "the paper's 46,082"], rows)


BLOCKS = {
    each.__name__: each for each in (year, parties, girod, switching, designs, overloads, papavasiliou, haberg, dunn)
}


def write(name):
    if table := BLOCKS[name]():
        page = PAGE.read_text(encoding="utf-8")
        page = BLOCK.sub(lambda found: found[1] + table + found[3] if found[2] == name else found[0], page)
        PAGE.write_text(page, encoding="utf-8")
    print(name, table or "is left as it is.", sep="\n", flush=True)


if __name__ == "__main__":
    for block in sys.argv[1:] or BLOCKS:
        write(block)
