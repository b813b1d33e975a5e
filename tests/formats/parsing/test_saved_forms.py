"""The dataset's own tables, as people save them."""

import io
from datetime import datetime

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meritflow import InputError
from meritflow.flows.prepare import read_study
from meritflow.formats.common.declared import complete, read_table
from meritflow.formats.parsing.files import InputFile, Reading
from meritflow.settings import Input
from meritflow.tables.inputs import INPUT_TABLES
from meritflow.tables.inputs.energy import NEEDS
from meritflow.tables.schema import Kind

LOCAL = [datetime(2024, 3, 14, 13), datetime(2024, 4, 3)]
UTC = [datetime(2024, 3, 14, 12), datetime(2024, 4, 2, 22)]


def read(content, table=NEEDS, name="file.csv", **hints):
    content, problems = content.encode() if isinstance(content, str) else content, []
    file = InputFile(name, lambda: io.BytesIO(content), len(content))
    found = read_table(file, table, Reading("Europe/Brussels", Input(**hints)), problems)
    if problems:
        raise InputError(*problems)
    return found.frame.reset_index(drop=True)


def two_rows(table):
    """Values for every column, with ids that tempt a reader to take them for numbers or gaps."""
    by_kind = {Kind.TEXT: ["007", "Süd; NA"], Kind.NUMBER: [1234.5, 0.25], Kind.FLAG: [True, False], Kind.TIME: LOCAL}
    values = {column.name: list(column.choices[:2]) or by_kind[column.kind] for column in table.columns}
    return pd.DataFrame(values | ({"ptdf_NO2": [-0.125, 1.0]} if table.family else {}))


def as_xlsx(frame):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        pd.DataFrame({"Read me": ["notes"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def shouted(frame):
    return frame.rename(columns=lambda name: f" {name.upper().replace('_', ' ')} ").iloc[:, ::-1]


def flags_as(frame, yes, no):
    return frame.assign(**{name: frame[name].map({True: yes, False: no}) for name in frame.select_dtypes(bool)})


def csv(frame, encoding="utf-8", **options):
    return frame.to_csv(index=False, **options).encode(encoding)


FORMS = {
    "plain": csv,
    "byte order mark": lambda frame: csv(frame, "utf-8-sig", lineterminator="\r\n"),
    "Unicode text from Excel": lambda frame: csv(frame, "utf-16", sep="\t"),
    "UTF-16 without a mark": lambda frame: csv(frame, "utf-16-le"),
    "German Excel": lambda f: csv(
        flags_as(f, "WAHR", "FALSCH"), "cp1252", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"
    ),
    "American dates": lambda frame: csv(flags_as(frame, "Yes", "no"), date_format="%m/%d/%y %I:%M %p"),
    "British dates": lambda frame: csv(flags_as(frame, 1, 0), date_format="%d/%m/%Y %H:%M:%S"),
    "named months": lambda frame: csv(frame, date_format="%d %b %Y %H:%M"),
    "grouped thousands": lambda frame: csv(frame, float_format="{:,.4f}".format),
    "header case and order": lambda frame: csv(shouted(frame)),
    "title and empty rows": lambda frame: b"Export, March\n\n" + csv(frame, lineterminator=",\n,,\n\n"),
    "xlsx": as_xlsx,
    "Parquet": lambda frame: frame.to_parquet(),
}


@pytest.mark.parametrize("table", INPUT_TABLES.values(), ids=INPUT_TABLES)
def test_every_table_reads_the_same_in_every_ordinary_form(table):
    rows = two_rows(table)
    expected = complete(table, dict(rows.assign(**dict.fromkeys({"period", "end"} & set(rows), UTC))))
    for name, save in FORMS.items():
        pd.testing.assert_frame_equal(read(save(rows), table), expected, obj=name)


@pytest.mark.parametrize(
    ("content", "hint", "column", "expected"),
    [
        ("period,zone,mw\n03/04/2024,A,1", {"date_order": "month_first"}, "period", [datetime(2024, 3, 3, 23)]),
        ("period;zone;mw\n2024-01-01;A;1,234", {"decimal": ","}, "mw", [1.234]),
        ("period;zone;mw\n2024-01-01;A;1.234", {"decimal": ","}, "mw", [1234]),
        ("period,zone,mw\n2024-10-27 02:00,A,1", {"repeated_hour": "winter"}, "period", [datetime(2024, 10, 27, 1)]),
        (
            "period,zone,mw\n2024-10-27 02:00,A,1\n2024-10-27 02:00,A,2",
            {"repeated_hour": "in_order"},
            "period",
            [datetime(2024, 10, 27, 0), datetime(2024, 10, 27, 1)],
        ),
        ("period,zone,mw\n2024-01-01,Север,1".encode("cp1251"), {"encoding": "cp1251"}, "zone", ["Север"]),
    ],
)
def test_what_could_be_read_two_ways_names_the_setting_that_decides(content, hint, column, expected):
    with pytest.raises(InputError, match=f"row 2.*input.{next(iter(hint))}"):
        read(content)
    assert read(content, **hint)[column].tolist() == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("period,zone,mw\n2024-03-31 02:30,A,1", "does not exist in Europe/Brussels"),
        ("period,zone,mw\n13/01/2024,A,1\n01/14/2024,A,1\n15/01/2024,A,1", "row 3, column period"),
        ("period;zone;mw\n2024-01-01;A;\uff15", "is not a number"),
        ("period,zone,mw\n2024-01-01,Süd,1\n".encode() + b"2024-01-01,\xe9,1", "row 3: this is neither UTF-8"),
        (b"PK\x03\x04 and no more", "not a readable workbook"),
    ],
)
def test_what_cannot_be_read_says_why(content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@given(
    st.lists(st.decimals(-99999, 99999, places=3).map(float), min_size=1, max_size=4),
    st.sampled_from(
        [(",", ".", ""), (";", ",", ""), (";", ",", "."), ("\t", ".", ","), (";", ".", "'"), (";", ",", " ")]
    ),
)
def test_numbers_are_read_right_or_not_at_all(numbers, marks):
    separator, decimal, group = marks
    spelled = [f"{n:,.3f}".rstrip("0").rstrip(".").translate({ord(","): group, ord("."): decimal}) for n in numbers]
    content = "\n".join(
        separator.join(row) for row in [("period", "zone", "mw"), *(("2024-01-01", "A", n) for n in spelled)]
    )
    try:
        found = read(content)
    except InputError:
        found = read(content, decimal=decimal)
    assert found["mw"].tolist() == numbers


@given(st.text(st.sampled_from(list('period,zone;mw\n\r"\t 0123.-:/Té\0')), max_size=60))
def test_no_text_makes_the_reader_crash(text):
    try:
        assert read("period,zone,mw\n" + text)["mw"].notna().all()
    except InputError as error:
        assert str(error).startswith("file.csv")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_file_may_be_saved_by_notepad(encoding, tmp_path):
    text = 'Currency =\u00a0"€"\r\nTimezone = "europe/oslo"\r\n[Balancing]\r\ncross_zonal = "Flow_Based"\r\n'
    (tmp_path / "study.toml").write_bytes(text.encode(encoding))
    study = read_study(tmp_path)
    found = (study.frame.currency, study.frame.timezone, study.scenarios["base"].balancing.cross_zonal)
    assert found == ("€", "Europe/Oslo", "flow_based")


def test_two_sheets_with_the_same_table_are_refused():
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        for name in ("old", "new"):
            pd.DataFrame({"period": ["2024-01-01"], "zone": "A", "mw": 1}).to_excel(book, sheet_name=name)
    with pytest.raises(InputError, match=r"sheet old and .* sheet new both hold"):
        read(buffer.getvalue())
