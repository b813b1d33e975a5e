import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.errors import InputError
from meritflow.formats.common.imported import Options
from meritflow.tasks.ingest.importing import import_files

from support.studies import run, shared, write_study


def bid(name, quarter=0, mw=10, price=50, extra="", kind="B74", quarters=1):
    start, end = (pd.Timestamp("2024-01-01") + pd.Timedelta(minutes=15 * n) for n in (quarter, quarter + quarters))
    return f"""<Bid_TimeSeries><mRID>{name}</mRID><businessType>{kind}</businessType>
    <acquiring_Domain.mRID>10YNL----------L</acquiring_Domain.mRID>
    <connecting_Domain.mRID>10YNO-1--------2</connecting_Domain.mRID>
    <flowDirection.direction>A01</flowDirection.direction>{extra}
    <Period><timeInterval><start>{start:%FT%RZ}</start><end>{end:%FT%RZ}</end></timeInterval>
    <resolution>PT{15 * quarters}M</resolution><Point><position>1</position><quantity.quantity>{mw}</quantity.quantity>
    <energy_Price.amount>{price}</energy_Price.amount></Point></Period></Bid_TimeSeries>"""


def link(name, condition):
    status = f"<status><value>{condition}</value></status>"
    return f"<Linked_BidTimeSeries><mRID>{name}</mRID>{status}</Linked_BidTimeSeries>"


def document(*bids, name="d", revision=1, hour=0, header=""):
    return f"""<ReserveBid_MarketDocument><mRID>{name}</mRID><revisionNumber>{revision}</revisionNumber>
    <createdDateTime>2023-12-31T{hour:02}:00:00Z</createdDateTime>{header}
    {"".join(bids)}</ReserveBid_MarketDocument>"""


def load(folder, *documents, **options):
    paths = [folder / f"{at}.xml" for at in range(len(documents))]
    for path, text in zip(paths, documents, strict=True):
        path.write_text(text)
    return "\n".join(import_files("entsoe-bids", paths, folder / "data/study.toml", Options(**options)))


def table(folder, name):
    paths = list((folder / "data").glob(f"{name}.*"))
    if not paths:
        return pd.DataFrame()
    return pd.read_csv(paths[0]) if paths[0].suffix == ".csv" else pd.read_parquet(paths[0])


def test_statnett_bids_clear_against_needs(tmp_path):
    files = sorted(shared("samples", "bids").glob("SN_*.xml"))
    study = tmp_path / "data/study.toml"
    assert "technical links: 8" in " ".join(import_files("entsoe-bids", files, study))
    bids = table(tmp_path, "bids")
    assert (len(bids), bids["mw"].sum(), len(table(tmp_path, "bid_links"))) == (31, 1052, 3)
    assert "had them already" in import_files("entsoe-bids", files, study)[0]
    (study.parent / "needs.csv").write_text("period,zone,mw\n2022-02-03T14:15Z,NO5,-50\n2022-02-03T14:30Z,NO5,10\n")
    accepted = run(study.parent, tmp_path).table("activations")
    accepted = accepted[(accepted["mw"] != 0) & (accepted["period"].dt.strftime("%F") == "2022-02-03")]
    assert sorted(accepted["mw"].abs()) == [10, 50]


def test_czech_need_is_an_elastic_surplus(tmp_path):
    load(tmp_path, shared("samples", "bids", "entsoe_elastic_demand_CZ_v7_6.xml").read_text())
    assert table(tmp_path, "needs")[["zone", "mw", "price"]].to_numpy().tolist() == [["CZ", -50, -60]]


def test_long_bid_covers_each_period_with_a_group_of_its_own(tmp_path):
    extra = "<divisible>A02</divisible><exclusiveBidsIdentification>g</exclusiveBidsIdentification>"
    load(tmp_path, document(bid("a", quarters=4, extra=extra)), zone="X")
    bids = table(tmp_path, "bids")
    assert (bids["group"].nunique(), set(bids["min_mw"]), set(bids["zone"])) == (4, {10}, {"X"})


def test_short_bid_is_refused_with_the_setting(tmp_path):
    write_study(tmp_path / "data", "period_minutes = 60")
    with pytest.raises(InputError, match="period_minutes = 15"):
        load(tmp_path, document(bid("a")))


def test_link_follows_its_bid_when_the_id_recurs_later(tmp_path):
    load(tmp_path, document(bid("a")))
    load(tmp_path, document(bid("b", 1, extra=link("a", "A55"))))
    load(tmp_path, document(bid("a", 5)))
    assert "had them already" in load(tmp_path, document(bid("a")))
    assert table(tmp_path, "bid_links").to_numpy().tolist() == [
        ["b", "a@2024-01-01T00:00Z", "activated", "unavailable"]
    ]
    assert len(table(tmp_path, "bids")) == 3


def test_cancelled_bid_is_never_activated(tmp_path):
    load(tmp_path, document(bid("a"), bid("b", 1, extra=link("a", "A56")), bid("n", kind="B75")))
    load(tmp_path, document(bid("a", mw=0), bid("n", mw=0, kind="B75")))
    assert table(tmp_path, "bids")[["bid", "available"]].to_numpy().tolist() == [["b", False]]
    assert table(tmp_path, "bid_links").empty
    assert table(tmp_path, "needs").empty


def test_higher_revision_replaces_the_whole_document(tmp_path):
    load(tmp_path, document(bid("a", mw=7), revision=2), document(bid("a"), bid("b"), hour=5))
    assert table(tmp_path, "bids")["mw"].tolist() == [7]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (document(bid("a", mw="1,5")), "not a number"),
        (document(bid("a", mw=-1)), "below 0"),
        (document(bid("a"), bid("a")), "is also in"),
        (document(bid("a", extra=link("b", "A99"))), "A99"),
        (document(bid("a", extra=link("a", "A55"))), "earlier period"),
        (document(bid("a")).replace("<position>1", "<position>2"), "from 1 to 1"),
        (document(bid("a")).replace("energy_Price", "price"), "capacity bid"),
        ("<Other/>", "not a ReserveBid"),
    ],
)
def test_bad_document_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"0\.xml, line \d+, element .*{cause}"):
        load(tmp_path, text)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.permutations(range(1, 5)))
def test_latest_document_wins_in_any_file_order(tmp_path_factory, hours):
    folder = tmp_path_factory.mktemp("order")
    load(folder, *(document(bid("a", mw=hour), name=f"d{hour}", hour=hour) for hour in hours))
    assert table(folder, "bids")["mw"].tolist() == [4]


MFRR, AFRR = (f"<process.processType>{code}</process.processType>" for code in ("A47", "A51"))
PLATFORM = """<sender_MarketParticipant.marketRole.type>A32</sender_MarketParticipant.marketRole.type>
<subject_MarketParticipant.mRID>operator</subject_MarketParticipant.mRID>
<subject_MarketParticipant.marketRole.type>A27</subject_MarketParticipant.marketRole.type>"""
INCLUSIVE = "<inclusiveBidsIdentification>g</inclusiveBidsIdentification>"


def product(code):
    return f"<standard_MarketProduct.marketProductType>{code}</standard_MarketProduct.marketProductType>"


def volumes(folder):
    return table(folder, "bids").set_index("bid")["mw"].to_dict()


def test_platform_bids_are_anonymous_and_its_empty_answer_is_skipped(tmp_path):
    nothing = "<Acknowledgement_MarketDocument><Reason><text>No data</text></Reason></Acknowledgement_MarketDocument>"
    notes = load(tmp_path, document(bid("a"), header=PLATFORM), nothing)
    assert "1.xml: skipped an acknowledgement, which holds no data. No data" in notes
    assert "party" not in table(tmp_path, "bids")


@pytest.mark.parametrize(("process", "mw"), [("mfrr", 3), ("A51", 5)])
def test_afrr_and_mfrr_never_share_a_merit_order(tmp_path, process, mw):
    both = document(bid("a", mw=3), header=MFRR), document(bid("a", mw=5), name="e", header=AFRR)
    with pytest.raises(InputError, match=r"different markets.*A47.*A51.*--process"):
        load(tmp_path, *both)
    assert f"Left out 1 bid with {8 - mw} MW" in load(tmp_path, *both, process=process)
    with pytest.raises(InputError, match=r"the dataset has .FRR bids for 2024-01-01T00:00Z"):
        load(tmp_path, both[mw == 3])
    assert volumes(tmp_path) == {"a": mw}


def test_non_standard_and_period_shift_bids_stay_out_of_the_standard_market(tmp_path):
    priceless = bid("shift", mw=1, extra=product("Z01")).replace("<energy_Price.amount>50</energy_Price.amount>", "")
    standard = bid("standard", 1, mw=2, extra=product("A07") + link("shift", "Z04"))
    text = document(priceless, standard, bid("slow", 1, mw=4, extra=product("A02")), header=MFRR)
    notes = load(tmp_path, text)
    assert volumes(tmp_path) == {"standard": 2}
    assert all(said in notes for said in ("1 MW that serve only for period shift", "Z04: 1", "mFRR-non-standard"))
    load(tmp_path, text, process="mFRR-non-standard")
    assert volumes(tmp_path) == {"slow": 4}


@pytest.mark.parametrize("imports", [[["ab"]], [["a", "b"]], [["a"], ["b"]]])
def test_one_id_in_two_products_is_two_bids_on_the_platform(tmp_path, imports):
    bids = {"a": bid("x", mw=1, extra=product("A05")), "b": bid("x", mw=2, extra=product("A07"))}
    for files in [*imports, ["b"], ["ba"]]:
        load(tmp_path, *(document(*map(bids.get, each), name=each, header=PLATFORM) for each in files))
    assert volumes(tmp_path) == {"x": 1, "x/A07": 2}


def test_a_provider_may_change_the_product_of_its_bid(tmp_path):
    for mw, code in ((1, "A05"), (2, "A07")):
        load(tmp_path, document(bid("x", mw=mw, extra=product(code))))
    assert volumes(tmp_path) == {"x": 2}


def test_a_bid_linked_to_an_activated_inclusive_group_is_barred(tmp_path):
    group = bid("a", extra=INCLUSIVE), bid("b", extra=INCLUSIVE)
    load(tmp_path, document(*group, bid("barred", 1, price=1, extra=link("g", "A55")), bid("dear", 1, price=90)))
    (tmp_path / "data/needs.csv").write_text("period,zone,mw\n2024-01-01T00:00Z,NO1,20\n2024-01-01T00:15Z,NO1,10\n")
    accepted = run(tmp_path / "data", tmp_path).table("activations")
    assert sorted(accepted.loc[accepted["mw"] != 0, "bid"]) == ["a", "b", "dear"]


def test_a_link_to_a_stored_group_holds_while_any_of_its_bids_is_left(tmp_path):
    load(tmp_path, document(bid("a", extra=INCLUSIVE), bid("b", extra=INCLUSIVE)))
    load(tmp_path, document(bid("c", 1, extra=link("g", "A56"))))
    load(tmp_path, document(bid("a", mw=0)))
    assert table(tmp_path, "bid_links").to_numpy().tolist() == [["c", "b", "not_activated", "unavailable"]]
    load(tmp_path, document(bid("b", mw=0)))
    assert table(tmp_path, "bids")[["bid", "available"]].to_numpy().tolist() == [["c", False]]
