from datetime import date

from meritflow.reports.markdown import render_markdown
from meritflow.reports.sections import answer


def test_regret_decides_even_against_social_welfare(stated):
    found = answer.section(stated("ab", welfare={"scenario": ["a", "b"], "regret": [80, 60], "social_welfare": [5, 4]}))
    assert found.lead == "“b” wins: regret is 20.00 EUR (25.0%) lower than under “a”."
    assert "By social welfare, “a” wins" in found.prose[0]


def test_designs_within_a_cent_share_a_place(stated):
    welfare = {"scenario": list("abcdef"), "social_welfare": [10, 50, 40, 50.001, 40, -5]}
    found = answer.section(stated("abcdefg", welfare=welfare))
    assert found.lead == "“b” and “d” tie for first: social welfare is 10.00 EUR higher than under “c”."
    assert [row[0] + row[1] for row in found.tables[0].rows] == ["1b", "1d", "3c", "3e", "5a", "6f"]
    assert "Not ranked, for lack of these results: “g”." in found.prose


def test_one_design_wins_nothing(stated):
    found = answer.section(stated("a", welfare={"scenario": ["a"], "regret": [7]}))
    assert found.lead == "“a” is the only design ranked: regret is 7.00 EUR."


def test_reserves_rank_by_overhang_and_then_by_cost(stated):
    outcomes = {
        "scenario": list("abc"),
        "overhang_mw": [8, 0, 0],
        "procurement_cost": [100, 100, 100],
        "constrained_payments": [0, 25, 5],
    }
    found = answer.section(stated("abc", reserve_results=outcomes))
    assert found.lead == "“c” wins: reserve cost is 20.00 EUR (16.0%) lower than under “b”."
    assert found.tables[0].rows[2] == ["3", "a", "4.00", "+4.00", "100.00", "-5.00"]


def test_a_tie_in_regret_is_broken_by_reserves_and_not_by_social_welfare(stated):
    welfare = {"scenario": ["a", "b"], "regret": 7, "social_welfare": [5, 4]}
    assert answer.section(stated("ab", welfare=welfare)).lead == "“a” and “b” tie: regret is 7.00 EUR."
    outcomes = {"scenario": ["a", "b"], "overhang_mw": 0, "procurement_cost": [100, 90]}
    zones = {"scenario": ["a", "b"], "zone": "A", "social_welfare": 3}
    found = answer.section(stated("ab", welfare=welfare, reserve_results=outcomes, zone_welfare=zones))
    assert found.lead == "“b” wins: reserve cost is 10.00 EUR (10.0%) lower than under “a”."
    assert not found.charts  # no zone gains


def test_merit_order_is_judged_by_the_robust_purchase_on_its_own_schedule(stated):
    security = {"scenario": ["a", "b"], "overload_mw": 0, "merit_order_overload_mw": [40, 6]}
    outcomes = {"scenario": list("abcde"), "overhang_mw": 0, "procurement_cost": [9, 8, 5, 5, 5]}
    results = stated("abcde", reserve_security=security, reserve_results=outcomes)
    nodal = {"day_ahead": {"method": "nodal"}}
    results.own_settings = {
        "b": nodal,
        "c": {"balancing": {"cross_zonal": "none"}},
        "d": nodal,
        "e": {"grid": {"contingencies": "none"}},
    }
    found = answer.section(results)
    # Half-hours, so 6 MW are 3 MWh.
    assert [row[1:3] for row in found.tables[0].rows] == [["b", "0.00"], ["a", "0.00"], ["d", "3.00"], ["c", "20.00"]]
    assert "Not ranked, for lack of these results: “e”." in found.prose


def test_the_answer_says_who_gains_and_who_loses(odd_names, reader):
    found = answer.section(reader(odd_names))
    # Over 20 MWh, (200 - 20) against (200 - 50) per MWh.
    assert found.lead == "“together” wins: social welfare is 600.00 EUR higher than under “alone”."
    assert "the operators together net 600.00 EUR more" in found.prose[1]
    # Each seller is paid just its own price, so the one that loses 1,000 of sales loses nothing.
    assert "the other parties together net 0.00 EUR more" in found.prose[1]
    assert "loses most" not in found.prose[1]


def test_the_answer_leads_with_money_and_splits_it_into_its_causes(stated):
    kinds = {"a": "atc", "b": "recomputed_atc", "c": "flow_based"}
    results = stated("abc", welfare={"scenario": list("abc"), "regret": [80, 50, 40], "system_cost": [500, 470, 460]})
    results.own_settings = {name: {"balancing": {"cross_zonal": kind}} for name, kind in kinds.items()}
    found = answer.section(results)
    assert found.lead == "“c” wins: it saves 40.00 EUR against “a”, 8.0% of the system cost."
    assert "with ATCs, saves 30.00 EUR; flow-based capacity on top of it saves 10.00 EUR." in found.prose[1]
    results.own_settings["b"]["domain"] = {"frm": 0.1}  # no longer the step between the other two
    assert "tells them apart" in answer.section(results).prose[1]


def test_markdown_lists_failed_days_and_escapes_their_cause(stated):
    results = stated("a")
    results.days, results.failed_days = [], {date(2024, 1, 2): "<img> a|b\n[c](http://d)"}
    text = render_markdown(results)
    assert "**No day of the run has finished, so no design is ranked.**" in text
    assert r"| 2024-01-02 | \<img\> a\|b \[c\](http\://d) |" in text
