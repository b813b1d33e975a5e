"""The capacity auctions of regelleistung.net, from the files as downloaded to the published results."""

import pytest

from meritflow.tasks.ingest.importing import import_files

from support.studies import run, shared


def replay(paths, folder):
    import_files("regelleistung", paths, folder / "data" / "study.toml")
    return run(folder / "data", folder)


def errors(result, quantity):
    deviations = result.table("deviations")
    return deviations[deviations["quantity"] == quantity].set_index("subject")["error"].abs()


def test_february_2024_of_afrr_costs_what_was_awarded_and_has_the_published_prices(tmp_path):
    result = replay([shared("history", "afrr-capacity")], tmp_path)
    auctions = result.table("reserve_results")
    assert len(auctions) == 348
    assert auctions["procurement_cost"].sum() / 4 == pytest.approx(3_528_774.28, abs=0.005, rel=0)
    assert "short" not in set(result.table("notices")["kind"])
    for subject in ("aFRR", "aFRR/DE"):
        assert (errors(result, "reserve_price")[subject] < 0.005).sum() >= 0.99 * 348
    assert (errors(result, "reserve_mw")["aFRR/DE"] < 0.05).mean() > 0.9


@pytest.mark.parametrize("pattern", ["*", "*.xlsx"], ids=["given limits", "general rule"])
def test_every_country_with_an_fcr_award_gets_its_published_price(tmp_path, pattern):
    deviations = replay(sorted(shared("history", "fcr").glob(pattern)), tmp_path).table("deviations")
    by_quantity = deviations.pivot(index=["period", "subject"], columns="quantity")
    awarded = by_quantity[by_quantity["published", "reserve_mw"] > 0]
    assert len(awarded) == 50
    assert (4 * awarded["error", "reserve_price"].abs() < 0.005).all()  # to the cent of a four-hour block
