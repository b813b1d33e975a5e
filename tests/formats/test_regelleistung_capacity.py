"""Synthetic files in the layouts of regelleistung.net's capacity auctions."""

from itertools import permutations

import pandas as pd
import pytest

from meritflow.errors import Findings, InputError
from meritflow.formats.common.imported import Options
from meritflow.formats.dataset.folder import find_tables, read_tables
from meritflow.formats.parsing.files import Reading
from meritflow.settings import Input
from meritflow.tasks.ingest.importing import import_files

from support.studies import run

NAMING = "DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT"
HOURLY, PER_BLOCK = "[(EUR/MW)/h]", "[EUR/MW]"
FEBRUARY, MARCH = "2024-02-01", "2024-03-01"
LIMITS = "country,demand_mw,core_mw,export_limit_mw\nDE,500,7,8\nBE,90,1,2"


def auction(day=FEBRUARY, market="aFRR", product="POS_00_04", last=None):
    return f"{day};{last or day};{market};{product}"


FCR = auction(market="FCR", product="NEGPOS_00_04")


def bids(*rows, unit=HOURLY):
    header = f"{NAMING};CAPACITY_PRICE_{unit};OFFERED_CAPACITY_[MW];ALLOCATED_CAPACITY_[MW];COUNTRY;NOTE"
    return "\n".join([header, *rows])


def month(day):
    return bids(f"{auction(day)};2,5;30;25;DE;", f"{auction(day)};4;5;5;AT;")


TENDERS = "\n".join(
    [
        f"{NAMING};ROUND;TOTAL_DEMAND_[MW];GERMANY_BLOCK_DEMAND_[MW];GERMANY_BLOCK_EXPORT_LIMIT_[MW];"
        "AUSTRIA_BLOCK_DEMAND_[MW];AUSTRIA_BLOCK_CORE_PORTION_[MW];CZECH_REPUBLIC_BLOCK_DEMAND_[MW]",
        *(f"{auction(day)};1;30;20;8;10;5;-" for day in ("2024-01-01", FEBRUARY, MARCH)),
        f"{auction()};2;3;3;0;0;0;n.a.",
    ]
)
OVERVIEW = "\n".join(
    [
        f"{NAMING};TOTAL_MARGINAL_CAPACITY_PRICE_{HOURLY};GERMANY_AVERAGE_CAPACITY_PRICE_{PER_BLOCK};"
        "GERMANY_IMPORT(-)_EXPORT(+)_[MW];AUSTRIA_IMPORT(-)_EXPORT(+)_[MW];AUSTRIA_ALLOCATED_VOLUME_[MW]",
        f"{auction()};4;10;5;-5;-",
        f"{auction(MARCH)};4;-;5;-5;6",
    ]
)


def fcr_overview(exchange="DEFICIT(-)_SURPLUS(+)", sign=1, countries=("GERMANY", "BELGIUM", "DENMARK")):
    figures = ("DEMAND_[MW]", f"SETTLEMENTCAPACITY_PRICE_{PER_BLOCK}", f"{exchange}_[MW]")
    header = ";".join(f"{country}_{figure}" for country in countries for figure in figures)
    return (
        f"DATE_FROM;DATE_TO;PRODUCT_TYPE;PRODUCTNAME;TENDER_NUMBER;CROSSBORDER_{figures[1]};{header}\n"
        f"{FCR};1;40;500;40;{sign * 70};93;100;{sign * -65};25;40;{sign * -5}\n"
        f"{FCR};2;0;0;0;0;0;0;0;0;0;0"
    )


def load(folder, *files, **options):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"file{at}.csv" for at in range(len(files))]
    for path, content in zip(paths, files, strict=True):
        path.write_text(content, encoding="utf-8")
    return "\n".join(import_files("regelleistung", paths, folder / "data" / "study.toml", Options(**options)))


def stored(folder):
    tables = read_tables(find_tables(folder / "data", Findings()), Reading("UTC", Input()), Findings())
    return {name: table.frame.reset_index(drop=True) for name, table in tables.items()}


def rows(folder, table, *columns):
    return sorted(stored(folder)[table][list(columns)].itertuples(index=False, name=None))


def test_a_bid_enters_as_offered_and_may_be_indivisible(tmp_path):
    said = load(tmp_path, bids(f"{FCR};10;9;4;FR;", f"{FCR};6;3;3;NL;INDIVISIBLE", unit=PER_BLOCK))
    found = rows(tmp_path, "reserve_offers", "zone", "direction", "mw", "min_mw", "price")
    assert found == [("FR", "both", 9, 0, 2.5), ("NL", "both", 3, 3, 1.5)]
    assert "awarded bids only" in said
    assert "1 bids were not awarded in full" in said
    assert 'reserves.pricing = "pay_as_cleared"' in said


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 3), ("2024-10-27", 5), (FEBRUARY, 4)])
@pytest.mark.parametrize("unit", [HOURLY, PER_BLOCK])
def test_a_block_lasts_its_real_hours(tmp_path, day, hours, unit):
    load(tmp_path, bids(f"{auction(day)};60;1;1;DE;", unit=unit))
    [(start, end, price)] = rows(tmp_path, "reserve_offers", "period", "end", "price")
    assert start == pd.Timestamp(day, tz="Europe/Berlin").tz_convert(None)
    assert (end - start, price) == (pd.Timedelta(hours=hours), 60 if unit == HOURLY else 60 / hours)


def test_a_weekly_product_is_spread_over_its_days(tmp_path):
    week = auction("2019-03-25", "FCR", "NEGPOS_00_24", "2019-03-31")
    load(tmp_path, bids(f"{week};1670;1;1;DE;", unit=PER_BLOCK))
    assert rows(tmp_path, "reserve_offers", "price") == [(10,)] * 7


def test_a_list_replaces_the_offers_of_its_auctions_only(tmp_path):
    down = auction(product="NEG_00_04")
    load(tmp_path, bids(f"{auction()};1;1;1;DE;", f"{auction()};1;2;2;AT;", f"{down};1;3;3;DE;"))
    load(tmp_path, bids(f"{auction()};1;4;4;AT;"), bids(f"{auction()};1;5;5;DE;"))
    assert rows(tmp_path, "reserve_offers", "mw") == [(3,), (5,)]


def test_only_auctions_with_offers_are_run_and_a_later_list_finds_its_demands(tmp_path):
    said = load(tmp_path, TENDERS, OVERVIEW, month(FEBRUARY))
    assert "demands of 2 aFRR auctions between 2024-01-01 and 2024-03-01 have no offers" in said
    assert "left out 1 row of another ROUND" in said
    found = rows(tmp_path, "reserve_requirements", "zone", "mw", "core_mw", "export_mw")
    assert found == [("AT", 10, 5, float("inf")), ("DE", 20, 0, 8)]
    load(tmp_path, month(MARCH))
    # Austria buys its core of 5 MW at 4, and Germany the other 25 MW at 2.5, for four hours.
    assert list(run(tmp_path / "data", tmp_path).table("reserve_results")["procurement_cost"]) == [330, 330]


def test_an_edited_requirement_outlives_the_import_of_another_month(tmp_path):
    load(tmp_path, TENDERS, month(FEBRUARY))
    path = tmp_path / "data" / "reserve_requirements.csv"
    path.write_text(path.read_text().replace(",20.0,", ",22.0,"))
    load(tmp_path, month(MARCH))
    assert rows(tmp_path, "reserve_requirements", "mw") == [(10,), (10,), (20,), (22,)]


@pytest.mark.parametrize(
    "files",
    [(TENDERS, OVERVIEW, month(FEBRUARY)), (LIMITS, fcr_overview(), bids(f"{FCR};1;1;1;DE;"))],
    ids=["aFRR", "FCR"],
)
def test_the_order_of_imports_does_not_matter(tmp_path, files):
    load(tmp_path, *files)
    together = stored(tmp_path)
    for at, order in enumerate(permutations(files)):
        for file in order:
            load(tmp_path / str(at), file)
        apart = stored(tmp_path / str(at))
        assert set(apart) == set(together)
        for name, frame in together.items():
            pd.testing.assert_frame_equal(apart[name], frame, obj=name)


def test_an_overview_gives_prices_per_hour_and_volumes_from_demand_and_exchange(tmp_path):
    load(tmp_path, OVERVIEW, TENDERS)
    assert [row[1:] for row in rows(tmp_path, "outcomes", "period", "quantity", "subject", "value")] == [
        ("reserve_mean_price", "aFRR/DE", 2.5),
        ("reserve_mw", "aFRR/AT", 5),
        ("reserve_mw", "aFRR/DE", 25),
        ("reserve_price", "aFRR", 4),
        ("reserve_mw", "aFRR/AT", 6),
        ("reserve_mw", "aFRR/DE", 25),
        ("reserve_price", "aFRR", 4),
    ]


@pytest.mark.parametrize("sign", [1, -1])
def test_fcr_limits_follow_the_general_rule_and_prices_show_the_sign_of_exports(tmp_path, sign):
    said = load(tmp_path, fcr_overview("IMPORT(-)_EXPORT(+)", sign, ("DE", "BE", "DK")))
    found = rows(tmp_path, "reserve_requirements", "zone", "mw", "core_mw", "export_mw")
    assert found == [("BE", 93, 28, 100), ("DE", 500, 150, 150), ("DK", 25, 0, 100)]
    assert [value for _, _, value in rows(tmp_path, "outcomes", "quantity", "subject", "value")] == [
        *(28, 570, 20),
        *(25, 10, 10),
    ]
    assert "general rule" in said
    assert ("reversed the sign" in said) == (sign < 0)


def test_a_tender_goes_before_own_limits_and_those_before_the_rule(tmp_path):
    load(tmp_path, fcr_overview(), LIMITS)
    assert rows(tmp_path, "reserve_requirements", "zone", "core_mw") == [("BE", 28), ("DE", 7), ("DK", 0)]
    header = "GERMANY_BLOCK_DEMAND_[MW];GERMANY_BLOCK_CORE_PORTION_[MW];GERMANY_COUNTRY_DEMAND_[MW]"
    load(tmp_path, f"{NAMING};{header};DENMARK_COUNTRY_DEMAND_[MW]\n{FCR};525;158;500;25")
    load(tmp_path, fcr_overview(), LIMITS)
    assert rows(tmp_path, "reserve_requirements", "zone", "mw", "core_mw") == [("DE", 500, 158), ("DK", 25, 0)]


def test_mfrr_without_countries_is_german(tmp_path):
    mfrr = auction(market="mFRR")
    offers = f"{NAMING};CAPACITY_PRICE_{HOURLY};ALLOCATED_CAPACITY_[MW]\n{mfrr};3;9"
    load(tmp_path, offers, f"{NAMING};TOTAL_DEMAND_[MW]\n{mfrr};9")
    for table in ("reserve_offers", "reserve_requirements"):
        assert rows(tmp_path, table, "market", "zone", "mw") == [("mFRR", "DE", 9)]


def test_an_old_bid_with_both_prices_offers_capacity_and_energy(tmp_path):
    header = "ENERGY_PRICE_[EUR/MWh];ENERGY_PRICE_PAYMENT_DIRECTION;OFFERED_CAPACITY_[MW]"
    said = load(tmp_path, f"{NAMING};CAPACITY_PRICE_{PER_BLOCK};{header}\n{auction()};8;70;GRID_TO_PROVIDER;5")
    assert rows(tmp_path, "reserve_offers", "price") == [(2,)]
    assert rows(tmp_path, "bids", "price") == [(70,)] * 16
    assert 'balancing.activation = "by_direction", demand_utility = 15000' in said


def test_a_list_can_be_taken_as_outcomes_but_a_tender_cannot(tmp_path):
    load(tmp_path, month(FEBRUARY), outcomes=True)
    assert set(stored(tmp_path)) == {"outcomes"}
    found = {row[:2]: row[2] for row in rows(tmp_path, "outcomes", "subject", "quantity", "value")}
    assert [found["aFRR", f"reserve_{name}"] for name in ("mw", "price", "mean_price")] == [30, 4, 2.75]
    with pytest.raises(InputError, match=r"file0\.csv holds no outcomes"):
        load(tmp_path, TENDERS, outcomes=True)


def test_markets_with_different_pricing_are_told_apart(tmp_path):
    load(tmp_path, month(FEBRUARY))
    assert "Import FCR into a dataset of its own" in load(tmp_path, bids(f"{FCR};1;1;1;DE;"))


def test_the_energy_markets_overview_is_not_taken_for_a_capacity_auction(tmp_path):
    overview = f"{NAMING};GERMANY_MARGINAL_ENERGY_PRICE_[EUR/MWh]\n{auction(product='POS_001')};15000"
    assert "file0.csv is not read" in load(tmp_path, overview, month(FEBRUARY))
    with pytest.raises(InputError, match="is not read"):
        load(tmp_path, overview)


@pytest.mark.parametrize("file", [bids(), TENDERS.splitlines()[0], OVERVIEW.splitlines()[0]])
def test_a_download_without_rows_adds_nothing(tmp_path, file):
    assert "no auctions" in load(tmp_path, file)
    assert not stored(tmp_path)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (bids(f"{auction(product='POS_HT')};1;1;1;DE;"), "row 2, column PRODUCT: .* not a block"),
        (bids(f"{auction(last='2024-01-31')};1;1;1;DE;"), "row 2, column DATE_TO"),
        (bids(f"{auction()};-;1;1;DE;"), "row 2, column CAPACITY_PRICE.* empty"),
        (bids(f"{auction()};1;1;1;Atlantis;"), "row 2, column COUNTRY"),
        (bids(f"{auction()};1;1;1;DE;", unit="[USD]"), "CAPACITY_PRICE.* is missing"),
        (TENDERS.replace("AUSTRIA", "ATLANTIS"), "column ATLANTIS.*unknown country"),
        (f"{OVERVIEW}\n{auction()};9;10;5;-5;-", "row 4, column PRODUCT: an earlier row has other figures"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, file, message):
    with pytest.raises(InputError, match=f"file0.csv.*{message}"):
        load(tmp_path, file)
