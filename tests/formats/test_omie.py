"""OMIE's layouts, on synthetic files."""

import tomllib

import pandas as pd
import pytest

from meritflow.errors import InputError
from meritflow.tasks.ingest.importing import import_files

BORDERS = (
    "OMIE - Mercado de electricidad;Fecha Emisión :01/01/2025 - 13:40;;;Capacidad y ocupación;;;;\n\n"
    "Periodo;Fecha;Frontera;Capacidad importación;Ocupación Importación;Capacidad libre de importación;"
    "Capacidad exportación;Ocupación exportación;Capacidad libre de exportación;\n"
)


def head(order, side="V", fixed=0, border=1):
    return f"{order:10}{3:5}{f'U{order}':7}{'CAÑÓN 2':30}{side}O{fixed:17.3f}{500:7.1f}{border:2}20250101120000\n"


def step(order, hour, price, mw, *, number=1, block=0, group=0, least=0, ratio=0):
    return f"{order:10}{3:5}{hour:3}{block:2}{number:2}{group:2}{price:17.3f}{mw:7.1f}{least:7.1f}{ratio:5.3f}\n"


def take(folder, **files):
    """A keyword's last part is the file's version."""
    source = folder / f"files{len(list(folder.iterdir()))}"
    source.mkdir()
    for name, text in files.items():
        (source / ".".join(name.rsplit("_", 1))).write_text(text, encoding="latin-1")
    return "\n".join(import_files("omie", [source], folder / "data" / "study.toml"))


def table(folder, name):
    return pd.read_csv(folder / "data" / f"{name}.csv")


def test_steps_blocks_and_orders_for_the_day_keep_their_terms(tmp_path):
    steps = [
        step(1, 1, -500, 12345.6),
        step(2, 1, 30, 10, block=1, group=1, ratio=0.5),
        step(2, 1, 35, 20, block=2, group=1, ratio=1),
        step(3, 1, 40, 50, least=70),
        step(3, 1, 60, 50, number=2),
        step(3, 2, 40, 50),
    ]
    take(tmp_path, CAB_20250402_1=head(1, "C", border=2) + head(2) + head(3, fixed=900), DET_20250402_1="".join(steps))
    orders = table(tmp_path, "orders").astype(object).fillna("")
    assert orders["period"].tolist() == ["2025-04-01T22:00:00Z"] * 5 + ["2025-04-01T23:00:00Z"]
    terms = ["order", "zone", "side", "mw", "price", "block", "min_share", "group", "fixed_cost", "min_mw"]
    assert orders[terms].to_numpy().tolist() == [
        ["1/1", "PT", "buy", 12345.6, -500, "", "", "", "", 0],
        ["2/B1/1", "ES", "sell", 10, 30, "2/B1@2025-04-02", 0.5, "2/G1@2025-04-02", "", 0],
        ["2/B2/1", "ES", "sell", 20, 35, "2/B2@2025-04-02", 1, "2/G1@2025-04-02", "", 0],
        ["3/1", "ES", "sell", 50, 40, "3@2025-04-02", "", "", 900, 50],
        ["3/2", "ES", "sell", 50, 60, "3@2025-04-02", "", "", 900, 20],
        ["3/1", "ES", "sell", 50, 40, "3@2025-04-02", "", "", 900, 0],
    ]


@pytest.mark.parametrize(
    ("day", "listed", "count", "minutes"),
    [("20250330", 25, 23, 60), ("20250621", 25, 24, 60), ("20241027", 25, 25, 60), ("20251026", 100, 100, 15)],
)
def test_a_day_has_the_periods_of_its_clock(tmp_path, day, listed, count, minutes):
    steps = "".join(step(1, at, at, 5) for at in range(1, listed + 1))
    notes = take(tmp_path, **{f"CAB_{day}_1": head(1), f"DET_{day}_1": steps})
    starts = pd.date_range(day, periods=count, freq=f"{minutes}min", tz="Europe/Madrid")
    assert pd.to_datetime(table(tmp_path, "orders")["period"]).tolist() == starts.tolist()
    assert ("that this day does not have" in notes) == (listed > count)
    assert tomllib.loads((tmp_path / "data" / "study.toml").read_text())["period_minutes"] == minutes


@pytest.mark.parametrize(("period", "start"), [("2", "23:00"), ("H2Q3", "23:30")])
def test_portugal_is_a_border_france_an_order_and_morocco_already_in_the_book(tmp_path, period, start):
    rows = ("2;-3.056,0;-319,5;0;3.960,0;0;0", "3;-1.300,0;0;0;1.750,0;1.100,0;0", "5;-600,0;0;0;900,0;810,0;0")
    text = BORDERS + "".join(f"{period};02/10/2025;{row};\n" for row in rows) + ";;;;;;;;;\n"
    assert "for only 1 of the day's" in take(tmp_path, capacidad_inter_pbc_20251002_1=text)
    assert table(tmp_path, "atc")[["from_zone", "mw"]].to_numpy().tolist() == [["ES", 3960], ["PT", 3056]]
    assert table(tmp_path, "outcomes")[["subject", "value"]].to_numpy().tolist() == [["ES>PT", -319.5]]
    orders = table(tmp_path, "orders")
    assert orders[["period", "side", "mw"]].to_numpy().tolist() == [[f"2025-10-01T{start}:00Z", "buy", 1100]]
    assert "price" not in orders


def test_portugals_price_comes_first_and_the_highest_version_counts(tmp_path):
    prices = "MARGINALPDBC;\n2025;04;02;1;{};20.5;\n*\n".format
    notes = take(tmp_path, marginalpdbc_20250402_10=prices(31), marginalpdbc_20250402_2=prices(99), notes_csv="x")
    assert table(tmp_path, "outcomes").set_index("subject")["value"].to_dict() == {"ES": 20.5, "PT": 31}
    assert "notes.csv" in notes


def test_a_new_book_replaces_its_day_but_not_the_french_exchange_or_other_days(tmp_path):
    take(tmp_path, capacidad_inter_pbc_20250402_1=BORDERS + "1;02/04/2025;3;-9,0;-9,0;0;9,0;0;0;\n")
    heads, steps = head(1, fixed=5), step(1, 1, 10, 5)
    take(tmp_path, CAB_20250402_1=heads, DET_20250402_1=steps, CAB_20250403_1=heads, DET_20250403_1=steps)
    notes = take(tmp_path, CAB_20250402_2=head(2), DET_20250402_2=step(2, 3, 10, 5))
    assert table(tmp_path, "orders")["order"].tolist() == ["FR/exchange", "2/1", "1/1"]
    assert "No capacidad_inter_pbc yet for 2025-04-03:" in notes


def test_an_older_minimum_income_becomes_an_order_for_the_day(tmp_path):
    zeros = f"{0:17.3f}" * 2 + f"{0:7.1f}" * 2
    heads = f"{7:7}{1:3}{'U7':37}VNO{zeros}{800:17.3f}{45:17.3f}{400:7.1f}{0:7.1f}{0:7.1f} 220240101120000\n"
    steps = "".join(
        f"{7:7}{1:3} 1{at:2}{0:17.3f}{p:17.3f}{100:7.1f}{f}\n" for at, p, f in ((1, 0, "SN"), (2, 60, "NN"))
    )
    assert "approximated" in take(tmp_path, CAB_20240102_1=heads, DET_20240102_1=steps)
    orders = table(tmp_path, "orders")[["zone", "price", "fixed_cost", "min_mw"]]
    assert orders.to_numpy().tolist() == [["PT", 45, 800, 100], ["PT", 60, 800, 0]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"DET_20250402_1": step(1, 1, 1, 1) * 2 + "  1\n"},
            r"DET_20250402.1, row 3: the line has 3 characters, not 60",
        ),
        ({"DET_20250402_1": step(2, 1, 1, 1)}, "row 1, column order: version 3 of order 2 is not in"),
        ({"DET_20250402_1": step(1, 1, 7, 1).replace("7.000", "7.x00")}, "row 1, column price.*not a number"),
        ({"DET_20250402_1": step(1, 0, 1, 1)}, "no period 0"),
        ({}, "Import it with DET_20250402"),
        ({"marginalpdbc_20250402_1": "2025;04;03;1;1;1;\n"}, "row 1, column day: this row is not of 2025-04-02"),
        ({"marginalpdbc_20250402_1": "<html>\n"}, "row 1: expected year, month"),
        ({"marginalpdbc_20250402_1": "MARGINALPDBC;\n*\n"}, "has no rows"),
    ],
)
def test_a_bad_file_is_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        take(tmp_path, CAB_20250402_1=head(1), **files)
