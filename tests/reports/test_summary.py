from meritflow.reports.summary import Figure, summarise


def lines(results):
    return {figure.label: [figure.spelled(each) for each in results.scenarios] for figure in summarise(results)}


def test_a_robust_purchase_shows_what_it_adds_and_what_it_avoids(stated):
    outcomes = {"scenario": ["a", "b"], "required_mw": 100, "bought_mw": 100, "procurement_cost": [200, 700]}
    overhang = {"overhang_mw": 0, "merit_order_overhang_mw": 0, "intelligent_overhang_mw": 0, "constrained_payments": 0}
    costs = {"scenario": ["b"], "merit_order_cost": 200, "added_cost": 320}
    security = {**costs, "merit_order_overload_mw": 20, "overload_mw": 0}
    assert lines(stated("ab", reserve_results={**outcomes, **overhang}, reserve_security=security)) == {
        "Reserve problems": ["1", "1"],
        "Reserve procurement cost": ["200.00", "700.00"],
        "Added cost over merit order, as offered": ["0.00%", "160.00%"],
        "Overload at the worst imbalance, MWh": ["10.0", "0.0"],
    }


def test_market_power_is_among_the_headline_figures(stated):
    zones = {"scenario": "a", "zone": ["A", "B"], "hhi": [10_000, 5_000], "pivotal_suppliers": [1, 0]}
    assert lines(stated("a", concentration=zones)) == {
        "Mean HHI of a zone's sales": ["7,500"],
        "Periods with a pivotal supplier": ["100.0%"],
    }


def test_a_change_is_as_exact_as_the_figures_beside_it():
    figure = Figure("Overloads", "MWh", {"a": 2.0, "b": 2.4})
    assert (figure.change("a", "b"), figure.change("b", "a")) == ("+0.4 (+20.0%)", "-0.4 (-16.7%)")
