import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from meritflow.errors import InputError
from meritflow.tasks.ingest.importing import import_files

from support.studies import shared, write_study

MARGIN = "flowBasedStudy_Domain.flowBasedMargin_Quantity.quantity"


def document(margins, curve="A01"):
    factors = "".join(
        f"<PTDF_Domain><mRID>{code}</mRID><pTDF_Quantity.quantity>{ptdf}</pTDF_Quantity.quantity></PTDF_Domain>"
        for code, ptdf in (("10YNL----------L", 0.25), ("ELSEWHERE", -0.5))
    )
    rows = "".join(
        f"<Constraint_TimeSeries><mRID>line</mRID><Monitored_RegisteredResource><{MARGIN}>{mw}</{MARGIN}>{factors}"
        "</Monitored_RegisteredResource></Constraint_TimeSeries>"
        for mw in margins
    )
    return f"""<CriticalNetworkElement_MarketDocument><TimeSeries><curveType>{curve}</curveType><Period>
    <timeInterval><start>2024-01-01T00:00Z</start><end>2024-01-01T02:00Z</end></timeInterval>
    <resolution>PT60M</resolution><Point><position>1</position>{rows}</Point>
    </Period></TimeSeries></CriticalNetworkElement_MarketDocument>"""


def load(folder, source):
    if isinstance(source, str):
        (folder / "in.xml").write_text(source)
        source = folder / "in.xml"
    notes = import_files("entsoe-domain", [source], folder / "data/study.toml")
    path = next((folder / "data").glob("domain.*"))
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path), "\n".join(notes)


def test_cwe_archive_keeps_all_its_rows(tmp_path):
    domain, _ = load(tmp_path, shared("samples", "domains", "DayAhead_CWE_20181230T2300Z_20181231T2300Z.zip"))
    assert (len(domain), domain["period"].nunique()) == (1888, 24)
    assert list(domain.filter(like="ptdf_")) == [f"ptdf_{zone}" for zone in ("AT", "BE", "DE_LU", "FR", "NL")]


def test_new_domain_replaces_the_whole_period(tmp_path):
    load(tmp_path, document([1, 2, 3]))
    domain, notes = load(tmp_path, document([4]))
    assert domain[["ram_mw", "ptdf_NL", "ptdf_ELSEWHERE"]].to_numpy().tolist() == [[4, 0.25, -0.5]]
    assert "No zone name is known for ELSEWHERE" in notes
    assert "had them already" in load(tmp_path, document([4]))[1]


def test_bad_margin_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r'in\.xml, line 3, element flowBased.*"NaN" is not a number'):
        load(tmp_path, document(["NaN"]))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 999), min_size=1, max_size=4), st.sampled_from([15, 60]), st.sampled_from([1, 2]))
def test_every_row_holds_in_every_period_that_it_covers(tmp_path_factory, margins, minutes, hours):
    folder = tmp_path_factory.mktemp("rows")
    write_study(folder / "data", f"period_minutes = {minutes}")
    domain, _ = load(folder, document(margins, "A03" if hours == 2 else "A01"))
    assert [sorted(mw) for _, mw in domain.groupby("period")["ram_mw"]] == [sorted(margins)] * (hours * 60 // minutes)
