import pytest

from support.studies import T0, cli, copy_case, run, run_study, values, write_study

TENNET = 'settlement.imbalance = "tennet"\n'
HEADER = "period,zone,state,up_price,down_price,mid_price,incentive\n"


@pytest.mark.parametrize(
    ("row", "shortage", "surplus", "single"),
    [
        ("0,,,50,", 50, 50, 50),
        ("1,80,20,50,", 80, 80, 80),
        ("-1,80,-20,50,", -20, -20, -20),
        ("2,80,20,50,", 80, 20, 50),
        ("2,40,60,50,", 50, 50, 50),
        ("1,80,,50,10", 90, 70, 80),
    ],
)
def test_each_regulation_state_prices_as_tennet_does(row, shortage, surplus, single, tmp_path):
    result = run_study(
        tmp_path,
        f"[scenarios.single]\n[scenarios.tennet]\n{TENNET}",
        regulation=f"{HEADER}{T0},NL,{row}",
        imbalances=f"period,zone,party,mwh\n{T0},NL,short,-3\n{T0},NL,long,2",
    )
    paid = values(result, "statements", "party", "amount", scenario="tennet")
    assert paid == {"short": -3 * shortage, "long": 2 * surplus, "tso:NL": 3 * shortage - 2 * surplus}
    assert values(result, "operator_results", "scenario", "amount") == {"single": single, "tennet": paid["tso:NL"]}


def test_the_state_follows_from_the_runs_own_activations(tmp_path):
    # Zone "both" has a down bid that pays more than an up bid asks, so the two trade.
    books = {"idle": (0, 50.02), "short": (5, 50.02), "long": (-5, 50.02), "both": (5, 10)}
    bids = "".join(f"{T0},u{z},{z},up,10,{price}\n{T0},d{z},{z},down,10,30.01\n" for z, (_, price) in books.items())
    result = run_study(
        tmp_path,
        TENNET + "settlement.incentive = 1",
        bids="period,bid,zone,direction,mw,price\n" + bids,
        needs="period,zone,mw\n" + "".join(f"{T0},{zone},{mw}\n" for zone, (mw, _) in books.items()),
    )
    prices = result.table("imbalance_prices").set_index("zone")[["state", "shortage_price", "surplus_price"]]
    assert {zone: tuple(row) for zone, row in prices.iterrows()} == {
        "idle": (0, 41.02, 39.02),
        "short": (1, 51.02, 49.02),
        "long": (-1, 31.01, 29.01),
        "both": (2, 31.01, 19.01),
    }


def test_a_partys_resources_in_one_zone_are_netted_before_pricing(tmp_path):
    case = copy_case("chao-peck", tmp_path)
    (case / "loads.csv").write_text("load,bus,demand_mw,party\nL3,3,300,retail\nL2,2,15,retail\nL4,4,300,\nL6,6,300,\n")
    with (case / "series.csv").open("a") as series:
        series.write(f"{T0},L2,0,5\n")
    result = run(case, tmp_path, settings={"settlement.imbalance": "tennet", "settlement.incentive": 2})
    assert values(result, "imbalance_volumes", "party", "mwh") == {"retail": -30}
    price = values(result, "prices", "zone", "price", stage="balancing")["N"]
    assert values(result, "statements", "party", "amount", stage="imbalance")["retail"] == -30 * (price + 2)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("NL,3,1,1,1,", "regulation.csv, row 2, column state: 3 is not -1, 0, 1 or 2."),
        ("NL,2,80,20,,", "row 2, column mid_price: state 2 needs this price"),
        ("BE,0,,,1,", 'imbalances.csv, row 2, column period: regulation.csv has no row for zone "NL"'),
    ],
)
def test_a_state_without_its_prices_is_refused(row, message, tmp_path):
    write_study(tmp_path, regulation=f"{HEADER}{T0},{row}", imbalances=f"period,zone,party,mwh\n{T0},NL,short,-3")
    assert message in cli("check", tmp_path).err
