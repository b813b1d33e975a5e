"""Comparing a run with published outcomes."""

import pytest

import meritflow
from meritflow.tasks.stages import DAG

from support.studies import CASES, T0, T1, cli, run, run_study, write_study

LATER = "2024-01-02T00:00:00Z"
HEADER = "period,quantity,subject,value,stage,direction\n"
MARKET = {
    "orders": "period,order,zone,side,mw,price\n"
    + "".join(
        f"{period},hydro,A,sell,100,10\n{period},gas,B,sell,60,50\n{period},oil,B,sell,60,80\n{period},load,B,buy,100,\n"
        for period in (T0, LATER)
    ),
    "atc": f"period,stage,from_zone,to_zone,mw\n{T0},day_ahead,A,B,40\n{LATER},day_ahead,A,B,40\n",
}
"""A exports 40 MW at 10. In B gas is just used up, so any price from 50 to 80 clears."""


def compare(tmp_path, *lines, study=""):
    return run_study(tmp_path, study, **MARKET, outcomes=HEADER + "\n".join(lines))


def test_only_the_comparison_may_read_the_outcomes():
    assert {
        stage.name for forms in DAG.forms.values() for stage in forms if "outcomes" in (*stage.reads, *stage.may_read)
    } == {"accuracy"}


def test_accuracy_counts_over_the_whole_run(tmp_path):
    lines = f"{T0},price,A,10.005", f"{T0},price,B,50", f"{LATER},price,A,10.01", f"{LATER},price,B,81"
    done = compare(tmp_path, *lines, f"{T0},price,BB,1", f"{T0},net_position,A,40.05", f"{T0},net_position,B,-40.06")
    accuracy = done.table("accuracy").set_index("quantity").drop(columns=["scenario", "stage"])
    assert accuracy.loc["price"].tolist() == pytest.approx([5, 1, 2, 1, (0.005 + 15 + 0.01 + 16) / 4, 7.505])
    assert accuracy.loc["net_position"].tolist() == pytest.approx([2, 1, 1, 0, 0.055, 0.055])
    notice = done.table("notices").set_index("kind").loc["unmatched_outcomes"]
    assert notice["subject"] == "BB"
    assert 'Did you mean "B"?' in notice["message"]


def test_an_exchange_is_signed_unless_both_directions_are_published(tmp_path):
    done = compare(tmp_path, f"{T0},exchange,B>A,-40", f"{LATER},exchange,A>B,40", f"{LATER},exchange,B>A,0")
    assert done.table("deviations")["error"].tolist() == [0, 0, 0]


def test_outcomes_outside_the_run_add_no_periods_get_one_notice_and_are_stored(tmp_path):
    strays = (
        f"{T1},price,A,1",
        "2024-01-01T00:15Z,price,A,1",
        "2023-06-01T00:00Z,price,A,1",
        "2025-01-01T00:00Z,price,A,1",
    )
    done = compare(tmp_path, f"{T0},price,A,10", *strays)
    assert (len(done.days), done.table("prices")["period"].nunique()) == (2, 2)
    assert done.table("accuracy")["values"].tolist() == [1]
    assert done.table("notices")["message"].str.contains("4 outcomes from 2023-06-01").tolist() == [True]
    assert cli("reproduce", "--store", tmp_path / "store").code == 0
    assert compare(tmp_path, f"{T0},price,A,10", *strays[:3], "2025-01-01T00:00Z,price,A,2").id != done.id


def test_outcomes_of_a_market_that_did_not_run_are_missing(tmp_path):
    done = compare(tmp_path, f"{T0},reserve_price,FCR,3", f"{T0},state,A,1", study='until = "day_ahead"')
    assert done.table("accuracy")[["stage", "values", "missing"]].to_numpy().tolist() == [
        ["imbalance", 1, 1],
        ["reserves", 1, 1],
    ]
    assert done.table("notices")["kind"].tolist() == ["unmatched_outcomes"] * 2


def test_balancing_and_imbalance_outcomes_are_found(tmp_path):
    case = {name: (CASES / "crossed-ladder" / f"{name}.csv").read_text() for name in ("bids", "needs")}
    lines = "activated_mw,Z,30,,up", "activated_mw,Z,20,,down", "activated_mw,Z,10", "state,Z,2", "surplus_price,Z,40"
    outcomes = HEADER + "".join(f"2024-05-06T00:00Z,{line}\n" for line in (*lines, "price,Z,60,,down", "price,Z,40"))
    done = run_study(tmp_path, 'balancing.activation = "by_direction"', **case, outcomes=outcomes)
    assert done.table("deviations")["error"].tolist() == [0] * 7


def test_reserve_outcomes_are_found_by_market_and_by_zone(tmp_path):
    case = {path.stem: path.read_text() for path in (CASES / "reserve-zones").glob("*.csv")}
    lines = "reserve_price,aFRR,20", "reserve_price,aFRR/A,5,,up", "reserve_mw,aFRR/B,30", "reserve_mean_price,aFRR,8.9"
    outcomes = HEADER + "".join(f"2024-05-06T00:00Z,{line}\n" for line in (*lines, "reserve_price,aFRR,20,,down"))
    done = run_study(tmp_path, 'reserves.pricing = "pay_as_bid"', **case, outcomes=outcomes)
    assert done.table("deviations").set_index("direction")["error"].fillna(-1).to_dict()["down"] == -1
    assert done.table("accuracy")["exact"].sum() == 4


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([f"{T0},price,A,1", f"{T0},price,A,2"], "row 3, column quantity: .* is already in row 2"),
        ([f"{T0},exchange,A-B,1"], "row 2, column subject: .* A>B"),
        ([f"{T0},state,A,1,day_ahead"], "row 2, column stage: state belongs to imbalance"),
        ([f"{T0},prize,A,1"], 'row 2, column quantity: .* Did you mean "price"'),
    ],
)
def test_outcomes_that_cannot_be_meant_are_refused(tmp_path, lines, message):
    with pytest.raises(meritflow.InputError, match=f"outcomes.csv, {message}"):
        compare(tmp_path, *lines)


def test_summary_and_report_lead_with_accuracy_and_name_the_published_inputs(tmp_path):
    outcomes = f"{HEADER}{T0},price,A,10\n{T0},price,B,50\n"
    study = write_study(tmp_path / "study", 'published_inputs = ["the <French> exchange"]', **MARKET, outcomes=outcomes)
    printed = cli("run", study, "--direct", "--store", tmp_path / "store").out.splitlines()
    assert printed[3].split() == ["Day-ahead:", "price", "base", "2", "1", "2", "0", "7.50", "7.50"]
    assert "Published results that served as inputs: the <French> exchange." in printed
    assert cli("report", "--store", tmp_path / "store", "--out", tmp_path / "report.html").code == 0
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.index("gives 1 of 2 published prices exactly, and 1 more") < page.index("Prices, EUR")
    assert "the &lt;French&gt; exchange" in page
    assert "Replayed against published" in page


def test_a_header_like_a_new_column_only_gets_a_remark(tmp_path):
    case = {path.stem: path.read_text() for path in (CASES / "reserve-zones").glob("*.csv")}
    case["reserve_requirements"] = case["reserve_requirements"].replace("export_mw", "export")
    study = write_study(tmp_path / "study", **case)
    assert 'Did you mean "export_mw"?' in cli("check", study).err
    assert run(study, tmp_path).table("reserve_zones")["bought_mw"].tolist() == [90, 10]
