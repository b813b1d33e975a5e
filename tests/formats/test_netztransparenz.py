"""The activated volumes of netztransparenz.de, on synthetic files."""

import pandas as pd
import pytest

from meritflow.errors import InputError
from meritflow.formats.common.imported import Options
from meritflow.tasks.ingest.importing import import_files

from support.studies import write_study

ASSURED = "Datum;Zeitzone;von;bis;Einheit;Amprion (Positiv);Deutschland (Positiv);Deutschland (Negativ)\n"
OPERATIONAL = "Datum;Zeitzone;von;bis;Datenkategorie;Datentyp;Einheit;Deutschland (Positiv);Deutschland (Negativ)\n"
ROW = "01.09.2024;CEST;00:00;00:15;MW;0;5,5;0\n"


def take(folder, files, **options):
    source = folder / f"files{len(list(folder.iterdir()))}"
    source.mkdir()
    for name, text in files.items():
        (source / f"{name}.csv").write_text(text, encoding="utf-8-sig")
    return "\n".join(import_files("netztransparenz", [source], folder / "data" / "study.toml", Options(**options)))


def rows(folder, table, *columns):
    return sorted(pd.read_csv(folder / "data" / f"{table}.csv")[list(columns)].to_numpy().tolist())


def test_both_directions_are_needs_and_the_autumn_hours_stay_apart(tmp_path):
    text = ASSURED + (
        "27.10.2024;CEST;02:00;02:15;MW;0;1.200,500;3,250\n"
        "27.10.2024;CET;02:00;02:15;MW;0;0,000;0,000\n"
        "27.10.2024;UTC;02:00;02:15;MW;N.A.;N.A.;7,000\n"
        "27.10.2024;UTC;02:15;02:30;MW;N.A.;N.A.;N.A.\n"
    )
    notes = take(tmp_path, {"aFRR": text, "prices": "period,price\n1,2\n"})
    assert rows(tmp_path, "needs", "period", "mw") == [
        ["2024-10-27T00:00:00Z", -3.25],
        ["2024-10-27T00:00:00Z", 1200.5],
        ["2024-10-27T01:00:00Z", 0],
        ["2024-10-27T02:00:00Z", -7],
    ]
    assert all(said in notes for said in ("not given in 2 quarter-hours", "prices.csv", "by_direction"))


def test_quality_assured_volumes_replace_operational_ones_as_outcomes(tmp_path):
    operational = OPERATIONAL + "31.08.2024;UTC;22:00;22:15;SRL;Betrieblich;MW;9;9\n"
    take(tmp_path, {"a": ASSURED + ROW, "b": operational}, outcomes=True, zone="DE_LU")
    assert rows(tmp_path, "outcomes", "subject", "direction", "value") == [["DE_LU", "down", 0], ["DE_LU", "up", 5.5]]


def test_afrr_and_mfrr_are_not_mixed(tmp_path):
    files = {"Aktivierte aFRR": ASSURED + ROW, "Aktivierte MRL": ASSURED + ROW.replace("5,5", "8")}
    with pytest.raises(InputError, match="separate markets"):
        take(tmp_path, files)
    take(tmp_path, {"aFRR": ASSURED + ROW})
    assert "Replaced other needs in 1 period" in take(tmp_path, {"mFRR": files["Aktivierte MRL"]})
    bids = "period,bid,zone,direction,mw,price\n2024-08-31T22:00Z,aFRR/DE/up/0001,DE,up,9,1\n"
    write_study(tmp_path / "data", "period_minutes = 15", bids=bids)
    with pytest.raises(InputError, match="the bids of zone DE are aFRR"):
        take(tmp_path, {"mFRR": ASSURED + ROW})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ASSURED + ROW.replace("CEST", "EST"), "row 2, column Zeitzone"),
        (ASSURED + ROW.replace("00:00", "00:01"), "row 2, column von"),
        (ASSURED + ROW.replace("5,5", "-5"), "row 2, column Deutschland .Positiv.: -5 is below 0"),
        (ASSURED + ROW.replace("MW", "MWh"), "row 2, column Einheit"),
        (ASSURED + ROW + ROW.replace("5,5", "6"), "row 3, column von: an earlier row"),
        (OPERATIONAL + "01.09.2024;UTC;00:00;00:15;PRL;Betrieblich;MW;9;9\n", "neither the activated aFRR"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        take(tmp_path, {"volumes": text})
