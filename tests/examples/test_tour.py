"""The example that `make demo` runs shows the whole pipeline."""

import pytest

from meritflow.reports.sections import SECTIONS
from meritflow.storage.reader import open_reader

from support.invariants import check_ledger
from support.studies import run, values

pytestmark = pytest.mark.xdist_group("tour")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tour")


@pytest.fixture(scope="module")
def one_day(folder):
    return run("tour", folder, first_day="2020-01-04", last_day="2020-01-04")


def test_both_methods_remove_overhang_and_the_energy_markets_parties_are_paid_for_it(one_day):
    outcomes = one_day.table("reserve_results").query("scenario == 'proposed'")
    assert (len(outcomes), set(outcomes["status"])) == (24, {"optimal"})
    left_mw = outcomes[["merit_order_overhang_mw", "intelligent_overhang_mw", "overhang_mw"]].sum().tolist()
    assert left_mw[0] > left_mw[1] > left_mw[2] == 0
    assert {"constrained_on", "constrained_off"} <= set(values(one_day, "ledger", "kind", "amount"))
    check_ledger(one_day)
    buyers = values(one_day, "ledger", "payer", "amount", kind="reserve_share")
    assert set(buyers) == {"tso:1", "tso:2", "tso:3"}
    loads = set(one_day.table("reserve_dispatch").query("interruptible")["party"])
    assert loads < set(values(one_day, "statements", "party", "amount", stage="day_ahead"))


@pytest.mark.usefixtures("one_day")
def test_one_report_shows_energy_reserve_and_settlement(folder):
    results = open_reader(folder / "store", None, None)
    sections = {found.title: found for build in SECTIONS if (found := build(results))}
    assert {"Base cases", "Flow-based domain", "Activations", "Reserves", "Statements"} <= set(sections)
    assert "cleared apart from energy" in " ".join(sections["Reserves"].prose)
